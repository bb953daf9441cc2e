"""Example data. Some data sets are included in the package, and the others are downloaded on first use."""

from .bundled import (
    FORT_DODGE_DESIGNS,
    fort_dodge,
    new_york,
    north_carolina,
    synthetic_line_list,
    synthetic_outbreak,
    synthetic_points,
    syracuse,
)
from .fetched import navarre, new_mexico, new_york_unrounded, pennsylvania, scotland
from .registry import synthetic_cancer_registry, synthetic_registry, write_cancer_registry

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
    "synthetic_cancer_registry",
    "synthetic_line_list",
    "synthetic_outbreak",
    "synthetic_points",
    "synthetic_registry",
    "syracuse",
    "write_cancer_registry",
]
