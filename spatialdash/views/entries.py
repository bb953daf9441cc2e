"""The dashboards that the site offers: on its examples, or on a visitor's own data."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

from .. import datasets
from ..data.areas import AreaData
from ..data.points import PointData
from ..datasets.fetched import already_fetched
from ..methods.bayes_cluster.dashboard import BayesDashboard
from ..methods.bayes_cluster.model import BayesCluster
from ..methods.besag_newell.dashboard import BesagNewellDashboard, usual_k
from ..methods.besag_newell.model import BesagNewell
from ..methods.disease_map.dashboard import DiseaseDashboard
from ..methods.disease_map.model import DiseaseMap
from ..methods.glm.dashboard import GLMDashboard
from ..methods.glm.model import GLMDetection
from ..methods.power.dashboard import PowerDashboard
from ..methods.risk.dashboard import RiskDashboard
from ..methods.risk.model import RiskSurface
from ..methods.scan.dashboard import ScanDashboard
from ..methods.scan.model import Scan
from ..methods.scan.satscan import project_settings
from ..methods.scan_power.dashboard import ScanPowerDashboard, usual_size
from ..methods.scan_power.model import ScanPower
from ..methods.stone.dashboard import StoneDashboard
from ..methods.stone.model import Stone
from ..methods.tango.dashboard import TangoDashboard
from ..methods.tango.model import Tango
from ..models.areas import AreaModel
from .frame.areas import AreaDashboard
from .frame.dashboard import Dashboard

_MANY_AREAS = 10_000


@dataclass(frozen=True)
class Card:
    """What the front page says of a page."""

    name: str
    question: str
    use: str
    example: str
    in_header: bool = field(default=True, kw_only=True)


@dataclass(frozen=True)
class Entry(Card):
    """The card of a dashboard, and what makes it."""

    dashboard: Callable[..., Dashboard]


@cache
def _examples() -> dict[str, AreaData]:
    bundled = {
        "Leukemia, New York": datasets.new_york(),
        "Sudden infant deaths, N. Carolina": datasets.north_carolina(),
    }
    return bundled | {areas.title: areas for areas in already_fetched()}


def _of_areas(view: type[AreaDashboard], model: type[AreaModel[Any]], data: Any = None, **settings: Any) -> Dashboard:
    if data is not None:
        if model is BesagNewell:
            settings["k"] = usual_k(data)
        # An example's fractpop could be less than one of a few areas holds.
        if settings.pop("fractpop", None) and len(data) > _MANY_AREAS:
            settings["fractpop"] = 0.01
        if model is Scan and len(getattr(data, "periods", ())) > 1:
            settings["analysis"] = "space_time"
        if model is ScanPower:
            settings["cluster_size"] = usual_size(data)
        project = project_settings(data, model)
        settings = {
            name: value for name, value in settings.items() if name not in {"analysis", "fractpop"} & set(project)
        }
        return view(model(data, **project | settings))
    examples: dict[str, Any] = dict(_examples())
    if model is Scan:
        examples["Synthetic cases and controls"] = datasets.synthetic_points()
    if model in (Scan, ScanPower, Tango, Stone, GLMDetection):
        examples["Synthetic outbreak, over ten years"] = datasets.synthetic_outbreak()
    return view(model(next(iter(examples.values())), **settings), examples)


def _power(**settings: Any) -> Dashboard:
    study = datasets.fort_dodge().copy(n_simulations=1000, **settings)  # the paper's 10,000 are one choice away
    designs = [datasets.fort_dodge(n_cases=a, n_controls=b) for a, b in datasets.FORT_DODGE_DESIGNS]
    return PowerDashboard(study, "Lymphoma near a feedlot, Fort Dodge, Iowa.", designs)


def _risk(data: PointData | None = None, **settings: Any) -> Dashboard:
    return RiskDashboard(
        RiskSurface(data or datasets.synthetic_points(), test="calibrated", correction="max", **settings)
    )


ENTRIES = {
    "power": Entry(
        "Power study",
        PowerDashboard.question,
        "For planning. Say how many cases and controls you expect and where they live, and see where the study "
        "would detect a raised risk.",
        "Opens on lymphoma around a feedlot in Iowa (Buller et al. 2021).",
        _power,
    ),
    "risk": Entry(
        "Risk surface",
        RiskDashboard.question,
        "For addresses of cases and controls. Maps their relative risk, and outlines where it is more than chance.",
        "Opens on a synthetic example: made-up people, with one planted cluster.",
        _risk,
    ),
    "disease_map": Entry(
        "Disease map",
        DiseaseDashboard.question,
        "For a first look at counts by area. Smooths the ratios of small areas, and maps how surely each is raised.",
        "Opens on leukemia in 281 New York census tracts (empirical Bayes).",
        partial(_of_areas, DiseaseDashboard, DiseaseMap),
    ),
    "scan": Entry(
        "Scan",
        ScanDashboard.question,
        "For counts by area. Tries circles of every size around every area, and says whether the strongest excess "
        "is more than chance.",
        "Opens on the New York tracts (Kulldorff's scan statistic).",
        partial(_of_areas, ScanDashboard, Scan, fractpop=0.15),
    ),
    "scan_power": Entry(
        "Detectability",
        ScanPowerDashboard.question,
        "For when a scan finds nothing. Plants a cluster around each area in turn, and maps how often it is found.",
        "Opens on the New York tracts.",
        partial(_of_areas, ScanPowerDashboard, ScanPower, fractpop=0.15, cluster_size=15),
        in_header=False,
    ),
    "tango": Entry(
        "Tango",
        TangoDashboard.question,
        "For one test of the whole map: are neighbors more alike than chance would make them?",
        "Opens on the New York tracts (Tango 1995).",
        partial(_of_areas, TangoDashboard, Tango),
        in_header=False,
    ),
    "stone": Entry(
        "Stone",
        StoneDashboard.question,
        "For a plant or a dump that you suspect. Click it, and see whether the risk falls with distance.",
        "Opens on the New York tracts (Stone 1988).",
        partial(_of_areas, StoneDashboard, Stone),
        in_header=False,
    ),
    "besag_newell": Entry(
        "Besag–Newell",
        BesagNewellDashboard.question,
        "For a cluster of a size that you have in mind. Grows a circle from every area until it holds k cases.",
        "Opens on the New York tracts (Besag and Newell 1991).",
        partial(_of_areas, BesagNewellDashboard, BesagNewell, k=19),
    ),
    "bayes": Entry(
        "Bayesian",
        BayesDashboard.question,
        "For probabilities in place of p-values. Weighs every way to place a few clusters, of high or of low risk.",
        "Opens on the New York tracts (Wakefield and Kim 2013).",
        partial(_of_areas, BayesDashboard, BayesCluster),
    ),
    "glm": Entry(
        "Model-based",
        GLMDashboard.question,
        "For counts with covariates. Allows for age, housing or exposure first, and then searches what is left.",
        "Opens on the New York tracts, with three covariates to tick (Gómez-Rubio et al. 2019).",
        partial(_of_areas, GLMDashboard, GLMDetection, fractpop=0.15),
    ),
}


def suited_to(data: AreaData | PointData) -> list[str]:
    """The routes of the dashboards that take `data`."""
    if isinstance(data, PointData):
        return ["risk", "scan"]
    return ["scan"] if data.cases_only else [route for route in ENTRIES if route not in ("power", "risk")]
