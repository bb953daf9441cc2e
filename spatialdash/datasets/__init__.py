"""Data to try things on. Some ships with the package, and the papers' other data sets are fetched on first use."""

from .bundled import FORT_DODGE_DESIGNS, fort_dodge, new_york, north_carolina, synthetic_outbreak, synthetic_points
from .fetched import navarre, new_mexico, new_york_unrounded, pennsylvania, scotland

__all__ = [
    "FORT_DODGE_DESIGNS",
    "fort_dodge",
    "navarre",
    "new_mexico",
    "new_york",
    "new_york_unrounded",
    "north_carolina",
    "pennsylvania",
    "scotland",
    "synthetic_outbreak",
    "synthetic_points",
]
