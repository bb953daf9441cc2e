"""Could this study find a cluster? Is there one here?"""

from importlib import import_module as _import
from importlib.util import find_spec as _find

from . import _moved  # noqa: F401
from ._version import __version__ as __version__

# A name is imported when it is first used, so that a script or a command waits only for the methods that it runs.
# __init__.pyi lists the same names for editors.
_PUBLIC = {
    "data.areas": "AreaData",
    "data.counts": "read_areas",
    "data.errors": "DataError DataWarning Note",
    "data.limits": "limits",
    "data.points": "PointData read_points",
    "data.window": "circle",
    "methods.bayes_cluster.model": "BayesCluster",
    "methods.bayes_cluster.priors": "gamma_prior lognormal_prior risk_prior",
    "methods.bayes_cluster.result": "BayesResult",
    "methods.besag_newell.model": "BesagNewell BesagNewellResult",
    "models.rates.adjusted": "adjusted_rates",
    "methods.disease_map.model": "DiseaseMap",
    "methods.disease_map.result": "DiseaseMapResult",
    "methods.glm.model": "GLMDetection",
    "methods.glm.result": "GLMResult",
    "methods.inquiry.model": "Inquiry",
    "methods.inquiry.result": "InquiryResult",
    "methods.power.analyses": "focused_test",
    "methods.power.curves": "PowerCurves",
    "methods.power.model": "PowerStudy",
    "methods.power.result": "PowerResult",
    "methods.power.sizing": "SampleSizeResult",
    "methods.risk.model": "RiskResult RiskSurface",
    "methods.scan.model": "Scan",
    "methods.scan.result": "ScanResult",
    "methods.scan.satscan": "read_satscan",
    "methods.scan_power.model": "ScanPower",
    "methods.scan_power.result": "ScanPowerResult",
    "methods.stone.model": "Stone StoneResult",
    "methods.surveillance.model": "Surveillance",
    "methods.surveillance.result": "SurveillanceResult",
    "methods.hot_spots.model": "HotSpots",
    "methods.hot_spots.result": "HotSpotsResult",
    "methods.screen.model": "Screen",
    "methods.screen.result": "ScreenResult",
    "methods.tango.model": "Tango TangoResult",
    "datasets.simulated": "simulate",
    "models.choropleth": "choropleth",
    "models.zone_list": "zones",
    "outputs.document": "report suppress_together",
    "views.filters": "Filters",
    "views.lessons.export": "export_lessons",
    "views.site.team": "Site",
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names.split()}
_PACKAGES = ("datasets", "sampling")
__all__ = sorted(["__version__", *_PACKAGES, *_HOMES])


def __getattr__(name: str) -> object:
    if name in _HOMES:
        globals()[name] = getattr(_import(f"{__name__}.{_HOMES[name]}"), name)
    elif name in _PACKAGES:
        _import(f"{__name__}.{name}")
    elif name.isidentifier() and not name.startswith("_") and _find(f"{__name__}.{name}"):
        # Programs may reach a module through its parents, as in sd.data.window.Window.
        for module in (name, *(module for module in _PUBLIC if not module.startswith("views."))):
            _import(f"{__name__}.{module}")
    else:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
