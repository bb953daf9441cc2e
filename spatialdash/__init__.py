"""Could this study find a cluster? Is there one here?"""

from . import datasets, sampling
from ._version import __version__
from .data.areas import AreaData, read_areas
from .data.errors import DataError, DataWarning
from .data.points import PointData, read_points
from .data.window import circle
from .models.glm import GLMDetection, GLMResult
from .models.power import PowerStudy
from .models.power_result import PowerResult
from .models.risk import RiskResult, RiskSurface
from .models.scan import Scan, ScanResult
from .models.sizing import SampleSizeResult

__all__ = [
    "AreaData",
    "DataError",
    "DataWarning",
    "GLMDetection",
    "GLMResult",
    "PointData",
    "PowerResult",
    "PowerStudy",
    "RiskResult",
    "RiskSurface",
    "SampleSizeResult",
    "Scan",
    "ScanResult",
    "__version__",
    "circle",
    "datasets",
    "read_areas",
    "read_points",
    "sampling",
]
