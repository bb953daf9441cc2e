"""The example site: a front page, and a page for each model on bundled data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from importlib.resources import files
from typing import Any

import panel as pn

from .. import datasets
from ..data.areas import AreaData
from ..datasets.fetched import already_fetched
from ..models.areas import AreaModel
from ..models.bayes_cluster import BayesCluster
from ..models.besag_newell import BesagNewell
from ..models.disease_map import DiseaseMap
from ..models.glm import GLMDetection
from ..models.risk import RiskSurface
from ..models.scan import Scan
from .area_dashboard import AreaDashboard
from .bayes_dashboard import BayesDashboard
from .cluster_dashboard import BesagNewellDashboard, ScanDashboard
from .disease_dashboard import DiseaseDashboard
from .frame import Dashboard
from .glm_dashboard import GLMDashboard
from .page import as_page
from .power_dashboard import PowerDashboard
from .risk_dashboard import RiskDashboard
from .text import html, tag


@dataclass(frozen=True)
class Entry:
    """A dashboard, and what the front page says of it."""

    name: str
    question: str
    use: str
    example: str
    dashboard: Callable[[], Dashboard]


@cache
def _examples() -> dict[str, AreaData]:
    bundled = {
        "Leukemia, New York": datasets.new_york(),
        "Sudden infant deaths, N. Carolina": datasets.north_carolina(),
    }
    return bundled | {areas.title: areas for areas in already_fetched()}


def _on_examples(view: type[AreaDashboard], model: type[AreaModel[Any]], **settings: Any) -> Dashboard:
    examples: dict[str, Any] = dict(_examples())
    if model is Scan:
        examples["Synthetic cases and controls"] = datasets.synthetic_points()
    if model is GLMDetection:
        examples["Synthetic outbreak, over ten years"] = datasets.synthetic_outbreak()
    return view(model(next(iter(examples.values())), **settings), examples)


def _power() -> Dashboard:
    study = datasets.fort_dodge().copy(n_simulations=1000)  # the paper's 10,000 are one choice away
    designs = [datasets.fort_dodge(n_cases=a, n_controls=b) for a, b in datasets.FORT_DODGE_DESIGNS]
    return PowerDashboard(study, "Lymphoma near a feedlot, Fort Dodge, Iowa.", designs)


def _risk() -> Dashboard:
    return RiskDashboard(RiskSurface(datasets.synthetic_points(), test="calibrated", correction="max"))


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
        partial(_on_examples, DiseaseDashboard, DiseaseMap),
    ),
    "scan": Entry(
        "Scan",
        ScanDashboard.question,
        "For counts by area. Tries circles of every size around every area, and says whether the strongest excess "
        "is more than chance.",
        "Opens on the New York tracts (Kulldorff's scan statistic).",
        partial(_on_examples, ScanDashboard, Scan, fractpop=0.15),
    ),
    "besag_newell": Entry(
        "Besag–Newell",
        BesagNewellDashboard.question,
        "For a cluster of a size that you have in mind. Grows a circle from every area until it holds k cases.",
        "Opens on the New York tracts (Besag and Newell 1991).",
        partial(_on_examples, BesagNewellDashboard, BesagNewell, k=19),
    ),
    "bayes": Entry(
        "Bayesian",
        BayesDashboard.question,
        "For probabilities in place of p-values. Weighs every way to place a few clusters, of high or of low risk.",
        "Opens on the New York tracts (Wakefield and Kim 2013).",
        partial(_on_examples, BayesDashboard, BayesCluster),
    ),
    "glm": Entry(
        "Model-based",
        GLMDashboard.question,
        "For counts with covariates. Allows for age, housing or exposure first, and then searches what is left.",
        "Opens on the New York tracts, with three covariates to tick (Gómez-Rubio et al. 2019).",
        partial(_on_examples, GLMDashboard, GLMDetection, fractpop=0.15),
    ),
}
_LINKS = {route: entry.name for route, entry in ENTRIES.items()}


def _picture(route: str) -> str:
    return (files("spatialdash.views") / "pictures" / f"{route}.svg").read_text(encoding="utf-8")


def front_page() -> pn.Column:
    """Says which question each dashboard answers."""
    cards = "".join(
        f'<a class="card" href="./{route}">{_picture(route)}{tag("h2", entry.question)}{tag("p", entry.use)}'
        f"{tag('p', entry.example, class_='help')}{tag('p', f'{entry.name} →', class_='open')}</a>"
        for route, entry in ENTRIES.items()
    )
    intro = "Pick your question. Each page starts on an example, and its map follows the sliders."
    own = (
        "Everything runs on this computer, with no internet. For your own data, the same dashboards open from "
        "Python or JupyterLab: the README shows how."
    )
    title = tag("h1", "Disease clusters: plan a study, or test a map")
    body = f'{title}{tag("p", intro)}<div class="cards">{cards}</div>{tag("p", own)}'
    return as_page(html(f'<main class="front">{body}</main>'), links=_LINKS)


def example_page(route: str) -> pn.Column:
    """One visitor's own copy of a dashboard."""
    entry = ENTRIES[route]
    return as_page(entry.dashboard().fill_window(), entry.question, _LINKS, route)
