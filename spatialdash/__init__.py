"""Could this study find a cluster? Is there one here?"""

from . import datasets, sampling
from ._version import __version__
from .data.areas import AreaData
from .data.counts import read_areas
from .data.errors import DataError, DataWarning
from .data.limits import limits
from .data.points import PointData, read_points
from .data.window import circle
from .models.bayes_cluster import BayesCluster
from .models.bayes_result import BayesResult
from .models.besag_newell import BesagNewell, BesagNewellResult
from .models.choropleth import choropleth
from .models.disease_map import DiseaseMap, DiseaseMapResult
from .models.glm import GLMDetection
from .models.glm_result import GLMResult
from .models.power import PowerStudy
from .models.power_result import PowerResult
from .models.priors import gamma_prior, lognormal_prior, risk_prior
from .models.risk import RiskResult, RiskSurface
from .models.satscan import read_satscan
from .models.scan import Scan
from .models.scan_power import ScanPower, ScanPowerResult
from .models.scan_result import ScanResult
from .models.sizing import SampleSizeResult
from .models.stone import Stone, StoneResult
from .models.tango import Tango, TangoResult
from .models.zone_list import zones

__all__ = [
    "AreaData",
    "BayesCluster",
    "BayesResult",
    "BesagNewell",
    "BesagNewellResult",
    "DataError",
    "DataWarning",
    "DiseaseMap",
    "DiseaseMapResult",
    "GLMDetection",
    "GLMResult",
    "PointData",
    "PowerResult",
    "PowerStudy",
    "RiskResult",
    "RiskSurface",
    "SampleSizeResult",
    "Scan",
    "ScanPower",
    "ScanPowerResult",
    "ScanResult",
    "Stone",
    "StoneResult",
    "Tango",
    "TangoResult",
    "__version__",
    "choropleth",
    "circle",
    "datasets",
    "gamma_prior",
    "limits",
    "lognormal_prior",
    "read_areas",
    "read_points",
    "read_satscan",
    "risk_prior",
    "sampling",
    "zones",
]
