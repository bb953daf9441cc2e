"""Could this study find a cluster? Is there one here?"""

from . import _moved, datasets, sampling  # noqa: F401
from ._version import __version__
from .data.areas import AreaData
from .data.counts import read_areas
from .data.errors import DataError, DataWarning
from .data.limits import limits
from .data.points import PointData, read_points
from .data.window import circle
from .methods.bayes_cluster.model import BayesCluster
from .methods.bayes_cluster.priors import gamma_prior, lognormal_prior, risk_prior
from .methods.bayes_cluster.result import BayesResult
from .methods.besag_newell.model import BesagNewell, BesagNewellResult
from .methods.disease_map.adjusted import adjusted_rates
from .methods.disease_map.model import DiseaseMap
from .methods.disease_map.result import DiseaseMapResult
from .methods.glm.model import GLMDetection
from .methods.glm.result import GLMResult
from .methods.inquiry.model import Inquiry
from .methods.inquiry.result import InquiryResult
from .methods.power.analyses import focused_test
from .methods.power.curves import PowerCurves
from .methods.power.model import PowerStudy
from .methods.power.result import PowerResult
from .methods.power.sizing import SampleSizeResult
from .methods.risk.model import RiskResult, RiskSurface
from .methods.scan.model import Scan
from .methods.scan.result import ScanResult
from .methods.scan.satscan import read_satscan
from .methods.scan_power.model import ScanPower, ScanPowerResult
from .methods.stone.model import Stone, StoneResult
from .methods.surveillance.model import Surveillance
from .methods.surveillance.result import SurveillanceResult
from .methods.tango.model import Tango, TangoResult
from .models.choropleth import choropleth
from .models.zone_list import zones
from .outputs.document import report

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
    "Inquiry",
    "InquiryResult",
    "PointData",
    "PowerCurves",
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
    "Surveillance",
    "SurveillanceResult",
    "Tango",
    "TangoResult",
    "__version__",
    "adjusted_rates",
    "choropleth",
    "circle",
    "datasets",
    "focused_test",
    "gamma_prior",
    "limits",
    "lognormal_prior",
    "read_areas",
    "read_points",
    "read_satscan",
    "report",
    "risk_prior",
    "sampling",
    "zones",
]
