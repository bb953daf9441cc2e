"""Samplers place a simulated study's people. Any sampler can be used for cases or controls, and `a + b` draws both.

Coordinates are in the system that the window was given in. Distances are in meters when the window has a
coordinate system, and otherwise in its own units. Points that fall outside the window are dropped.
"""

from .around import Disc, Normal
from .base import Sampler, Sum
from .exposed import Exposed
from .from_data import AlongLines, Fixed, FromAreas, Jitter, Resampled
from .intensity import Intensity
from .spread import Clustered, Poisson, Systematic, Uniform

__all__ = [
    "AlongLines",
    "Clustered",
    "Disc",
    "Exposed",
    "Fixed",
    "FromAreas",
    "Intensity",
    "Jitter",
    "Normal",
    "Poisson",
    "Resampled",
    "Sampler",
    "Sum",
    "Systematic",
    "Uniform",
]
