"""The maps and tables that each kind of result puts in a report, and what it does not show."""

from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd

from ..data.phrases import counted, number
from ..methods.bayes_cluster.result import BayesResult
from ..methods.besag_newell.model import BesagNewellResult
from ..methods.disease_map.model import DiseaseMapResult
from ..methods.glm.result import GLMResult
from ..methods.power.result import PowerResult
from ..methods.power.sizing import SampleSizeResult
from ..methods.risk.model import RiskResult
from ..methods.scan.result import ScanResult
from ..methods.scan_power.model import ScanPowerResult
from ..methods.stone.model import StoneResult
from ..methods.tango.model import TangoResult
from ..models.clusters import ClusterResult
from ..models.wording import p_text
from . import scales, tables
from .pictures import Picture, power_curve
from .shapes import outline, projected, rings

_AREAS_LISTED = 15
_NO_CAUSE = (
    "It does not show a cause. Diagnosis, reporting, moving house and wrong population figures can all make an excess."
)
_NO_PERSON = "It is about areas, and not about any one person's risk."
_POWER_LIMITS = [
    "It is a simulation of the design as it was described. If cases or controls live elsewhere, so does the power.",
    "It does not allow for wrong addresses, for confounding, or for how the controls are chosen.",
]


@dataclass
class Sections:
    """`pictures` maps captions to PNGs, and `tables` maps titles to markup."""

    title: str
    pictures: dict[str, bytes]
    limits: list[str]
    tables: dict[str, str] = field(default_factory=dict)


@singledispatch
def sections(result: Any, case_locations: bool) -> Sections:
    """People are drawn only with `case_locations`."""
    raise TypeError(f"There is no report of a {type(result).__name__}.")


@sections.register
def _(result: ClusterResult, case_locations: bool) -> Sections:
    data, shown = result.data, result.clusters[: max(result.n_outlined, 1)]
    of_people, n_solid = data.noun == "point", int(result.standing.sum())
    caption = "Cases ÷ expected. Small areas look extreme by chance: trust the outlines, not the colors."
    pictures = {"The strongest clusters." if of_people else caption: _cluster_map(result, shown, case_locations)}
    found = {"The strongest clusters": tables.grid(tables.cluster_columns(result, shown))} if len(shown) else {}
    if n_solid and not of_people and all(shown["center"]):
        rows = pd.Index(data.column("id"))
        members = [", ".join(data.labels[rows.get_indexer(ids)]) for ids in shown["areas"][:n_solid]]
        found["Their areas"] = tables.facts({f"Cluster {k}": text for k, text in enumerate(members, 1)})
    if isinstance(result, GLMResult):
        found["The baseline"] = tables.grid(tables.coefficient_columns(result))
        found["How well it fits"] = tables.facts(tables.diagnostic_facts(result))
    if isinstance(result, ScanResult) and result.n_redrawn and not of_people:
        edges_map = ("oliveira_f", scales.MEMBERSHIP, "In a significant cluster")
        pictures |= _area_maps(result, {"How often, when the counts are redrawn (Oliveira’s F).": edges_map})
    if isinstance(result, ScanResult) and result.settings["fractpops"]:
        found["Their p-values under other limits"] = tables.survival_strip(result)
    return Sections("Is there a cluster?", pictures, _cluster_limits(result), found)


def _cluster_map(result: ClusterResult, shown: pd.DataFrame, case_locations: bool) -> bytes:
    data = result.data
    shapes, rows, of_people = projected(data.table.geometry), pd.Index(data.column("id")), data.noun == "point"
    n_solid = int(result.standing.sum())
    lines = [rings(outline(shapes, list(rows.get_indexer(ids)), vague=of_people)) for ids in shown["areas"]]
    boundary = data.boundary.to_crs(shapes.crs) if data.boundary is not None and shapes.crs else data.boundary
    edges = [] if boundary is None else rings(boundary.iloc[0])
    frame = edges or [shapes.total_bounds.reshape(2, 2)]
    corners = np.concatenate([*frame, *(ring for own in lines for ring in own)])
    picture = Picture([*corners.min(axis=0), *corners.max(axis=0)], meters=shapes.crs is not None)
    picture.lines(edges, width=0.6)
    if not of_people:
        missing = scales.missing_label(result.suppress)
        areas, scale, title = result.areas, scales.ratio_scale(data), "Cases ÷ expected"
        if isinstance(result, ScanResult) and len(result.periods) and len(shown):
            areas, scale, title = result.during(1), scales.RATIO, f"{title}, while cluster 1 lasts"
        picture.areas(shapes, areas["smr"], scale, title, missing)
    elif case_locations:
        xy, is_case = shapes.get_coordinates().to_numpy(), data.column("cases") > 0
        _people(picture, xy[is_case], xy[~is_case])
    solid = list(zip(lines[:n_solid], shown.get("direction", ["high"] * n_solid), strict=False))
    for side, label, color in (
        ("high", "Significant cluster", scales.INK),
        ("low", "Significantly low", scales.LOW_INK),
    ):
        picture.lines([ring for own, its in solid if its == side for ring in own], label, color=color)
    picture.lines([ring for own in lines[n_solid:] for ring in own], "Next strongest, could be chance", dashed=True)
    for k, own in enumerate(lines, 1):
        picture.number(k, own)
    return picture.png()


def _cluster_limits(result: ClusterResult) -> list[str]:
    limits = [
        _NO_CAUSE,
        "A cluster's edge is approximate, and its relative risk is overstated, since it was chosen for being extreme.",
        "Finding no cluster does not show that there is none. "
        "Small ones, and those that are not round, are easily missed.",
        "The p-values allow for the zones that were tried, but not for other settings, diseases or years that were.",
    ]
    if isinstance(result, BesagNewellResult):
        limits[-1] = (
            "Only the adjusted p allows for the circles that were tried, and not for other values of k that were."
        )
    elif not isinstance(result, GLMResult):
        limits.append(
            "It takes the counts to vary by chance alone outside clusters. More variation makes p-values too small."
        )
    if result.settings.get("family") == "permutation":
        limits.append(
            "With no population, one that grew in one place looks like an outbreak. A lasting excess is not seen."
        )
    if isinstance(result, StoneResult):
        limits.append("The p-value holds only if the source was chosen before the cases were seen.")
    return limits if result.data.noun == "point" else [*limits, _NO_PERSON]


@sections.register
def _(result: ScanPowerResult, case_locations: bool) -> Sections:
    risk, enough = f"{result.relative_risk:g}", f"{result.threshold:.0%}"
    maps = {
        f"The power to detect a relative risk of {risk}.": ("power", scales.POWER, "Power"),
        f"The smallest that has a power of {enough}.": ("detectable_rr", scales.DETECTABLE, "Detectable relative risk"),
    }
    worst = result.areas.dropna(subset="power").nsmallest(_AREAS_LISTED, "power")
    columns = {
        "Around": list(result.data.labels[worst.index]),
        "Expected in the cluster": tables.counts(worst["planted_expected"]),
        "Power": tables.chances(worst["power"]),
        "Detectable relative risk": tables.risks(worst["detectable_rr"]),
    }
    limits = [
        "It does not say where a cluster is, or that there is none. "
        "It says where a scan that found none could be wrong.",
        "It is for one round cluster of this size, that lasts the whole study. A detection need only overlap it.",
    ]
    found = {"Where a cluster is most easily missed": tables.grid(columns)}
    return Sections("What could a scan have missed?", _area_maps(result, maps), limits, found)


@sections.register
def _(result: TangoResult, case_locations: bool) -> Sections:
    maps = {"Cases ÷ expected.": ("smr", scales.ratio_scale(result.data), "Cases ÷ expected")}
    if not result.suppress:
        maps["Each area’s share of the index."] = ("contribution", scales.CONTRIBUTION, "Share of the index")
    limits = [
        "It does not say where a cluster is. "
        "Low rates count as well as high ones, and so do single areas that stand out.",
        "The p-value does not allow for other values of kappa that were tried.",
        _NO_CAUSE,
    ]
    return Sections("Do the cases cluster at all?", _area_maps(result, maps), limits)


@sections.register
def _(result: DiseaseMapResult, case_locations: bool) -> Sections:
    areas, ratio, above = result.areas, scales.ratio_scale(result.data), f"above {result.threshold:g}"
    maps = {
        "Raw.": ("smr", ratio, "Cases ÷ expected"),
        "Smoothed.": ("rr_mean", ratio, "Smoothed relative risk"),
        f"How likely the relative risk is {above}.": ("exceedance", scales.EXCEEDANCE, f"Probability {above}"),
    }
    top = areas.dropna(subset="exceedance").nlargest(_AREAS_LISTED, "exceedance")
    level = f"{100 * result.settings['confidence']:g}%"
    columns = tables.area_columns(result, top) | {
        f"Raw ({level})": tables.with_interval(top, "smr", "smr_low", "smr_high"),
        f"Smoothed ({level})": tables.with_interval(top, "rr_mean", "rr_low", "rr_high"),
        above.capitalize(): tables.chances(top["exceedance"]),
    }
    limits = [
        "It is no test for a cluster. Each probability is of one area alone, and some are high by chance.",
        "Smoothing shrinks a true excess in a small area too.",
        _NO_CAUSE,
        _NO_PERSON,
    ]
    found = {f"The areas likeliest to be {above}": tables.grid(columns)}
    return Sections("Which rates are more than noise?", _area_maps(result, maps), limits, found)


@sections.register
def _(result: BayesResult, case_locations: bool) -> Sections:
    maps = {
        "In a cluster of high risk?": ("high", scales.HIGH, "Probability of high risk"),
        "In a cluster of low risk?": ("low", scales.LOW, "Probability of low risk"),
    }
    top, counts = result.areas.dropna(subset="high").nlargest(_AREAS_LISTED, "high"), result.n_clusters
    probabilities = {"Before the data": tables.chances(top["prior_high"]), "After": tables.chances(top["high"])}
    numbers = {
        "Clusters": list(map(str, counts.index)),
        "Before the data": tables.chances(result.prior_n_clusters),
        "After": tables.chances(counts),
    }
    found = {
        "The areas likeliest to be at high risk": tables.grid(tables.area_columns(result, top) | probabilities),
        "How many clusters, high and low": tables.grid(numbers),
    }
    limits = [
        "These are probabilities under the priors in the settings, and not p-values. Other priors give others.",
        _NO_CAUSE,
        _NO_PERSON,
    ]
    return Sections("How probable is a cluster?", _area_maps(result, maps), limits, found)


@sections.register
def _(result: RiskResult, case_locations: bool) -> Sections:
    grid, window = result.grid, result.window
    picture = Picture(window.polygon.bounds, meters=window.crs is not None)
    picture.surface(np.exp(grid["log_rr"].clip(-9, 9)), window.polygon, scales.RATIO, "Relative risk")
    picture.contour(grid["high"], 0.5, "Significantly high").contour(grid["low"], 0.5, "Significantly low", dashed=True)
    if case_locations:
        _people(picture, result.data.cases, result.data.controls)
    high, low = (f"{number(area, 2)} {result.area_unit}" for area in result.significant_area())
    figures = {
        "People": f"{counted(len(result.data.cases), 'case')} and {counted(len(result.data.controls), 'control')}",
        "Within the contours": f"{high} high, and {low} low",
        "A raised risk anywhere": f"p = {p_text(result.p_value, result.alpha)}" if result.n_completed else "not tested",
        "Bandwidth": f"{number(result.bandwidth)} {window.unit}",
    }
    limits = [
        _NO_CAUSE,
        "It is only as good as the controls, who must live like the people at risk.",
        "Where few people live, the colors are extreme by chance.",
    ]
    pictures = {"Cases over controls.": picture.png()}
    return Sections("Where are cases denser than controls?", pictures, limits, {"Figures": tables.facts(figures)})


@sections.register
def _(result: PowerResult, case_locations: bool) -> Sections:
    power, window, means = result.grid["power"], result.window, result.simulations.mean()
    title = "False positives" if result.settings["null"] else "Power"
    picture = Picture(window.polygon.bounds, meters=window.crs is not None)
    picture.surface(power, window.polygon, scales.POWER, title)
    picture.contour(power, result.threshold, "Enough power")
    if case_locations:
        xy, is_case = result.example[["x", "y"]].to_numpy(), (result.example["group"] == "case").to_numpy()
        _people(picture, xy[is_case], xy[~is_case])
    figures = {
        "Mean counts": f"{number(means['n_cases'])} cases and {number(means['n_controls'])} controls",
        "Highest": tables.chances([result.peak_power])[0],
        f"Area at {result.threshold:.0%} or more": f"{number(result.powered_area(), 2)} {result.area_unit}",
    }
    pictures = {"The share of simulated studies that show a raised risk at each place.": picture.png()}
    return Sections("Could this study find a cluster?", pictures, _POWER_LIMITS, {"Figures": tables.facts(figures)})


@sections.register
def _(result: SampleSizeResult, case_locations: bool) -> Sections:
    curve = result.curve
    columns = {
        "Cases": tables.counts(curve["n_cases"]),
        "Controls": tables.counts(curve["n_controls"]),
        "Power (95% interval)": tables.with_interval(curve, "power", "power_low", "power_high"),
    }
    pictures = {"Power at each size tried.": power_curve(curve, result.goal)}
    found = {"Sizes tried": tables.grid(columns)}
    return Sections("How many cases does this study need?", pictures, _POWER_LIMITS, found)


def _area_maps(result: Any, maps: dict[str, tuple[str, scales.Scale, str]]) -> dict[str, bytes]:
    areas = result.areas
    shapes, missing = projected(areas.geometry), scales.missing_label(result.suppress)
    return {
        caption: Picture(shapes.total_bounds, meters=shapes.crs is not None, width=3.4)
        .areas(shapes, areas[column], scale, title, missing)
        .png()
        for caption, (column, scale, title) in maps.items()
    }


def _people(picture: Picture, cases: np.ndarray, controls: np.ndarray) -> None:
    picture.points(controls, "Controls", scales.CONTROL, 2).points(cases, "Cases", scales.CASE, 8)
