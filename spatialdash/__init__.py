"""Could this study find a cluster? Is there one here?"""

from . import datasets, sampling
from ._version import __version__
from .data.areas import AreaData, read_areas
from .data.errors import DataError, DataWarning
from .models.glm import GLMDetection, GLMResult
from .models.power import PowerResult, PowerStudy
from .models.scan import Scan, ScanResult

__all__ = [
    "AreaData",
    "DataError",
    "DataWarning",
    "GLMDetection",
    "GLMResult",
    "PowerResult",
    "PowerStudy",
    "Scan",
    "ScanResult",
    "__version__",
    "datasets",
    "read_areas",
    "sampling",
]
