"""Findings as sentences."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data.areas import AreaData
from ..data.periods import unit_of
from ..data.phrases import counted, in_order, joined, number
from ..stats.disclosure import small

LONGER_UNITS = {"m": ("km", 1000), "ft": ("mi", 5280)}


def percent(share: float) -> str:
    """A share as a whole percentage, rounded down so that 79.6% never reads as having reached 80%."""
    return f"{int(100 * share + 1e-9)}%"


def replicates(n: int) -> str:
    """A number of Monte Carlo replicates, in words."""
    return counted(n, "Monte Carlo replicate")


def noun_of(data: AreaData) -> str:
    """Return the noun for what the data counts: "case" or "death"."""
    return "death" if data.subject.noun == "deaths" else "case"


def ratio_in_full(data: AreaData) -> str:
    """What the data's `ratio_name` stands for."""
    return f"standardized {'mortality' if data.subject.noun == 'deaths' else 'incidence'} ratio"


def period_label(data: AreaData, period: object) -> str:
    """One period in words. A span of years has both of its ends."""
    return data.subject.span(period, period)


def cases_text(total: float, below: int | None, noun: str = "case") -> str:
    """A total of cases, unless it is itself small enough to suppress."""
    return f"fewer than {below} {noun}s" if below and small(np.array(total), below) else counted(total, noun)


def small_counts(below: int) -> str:
    """Describe the counts that a threshold suppresses, as a phrase to follow the word "counts"."""
    return "of 0 or 1" if below == 2 else f"from 1 to {below - 1}"


def unlisted_sentence(result: Any, adjusted: str = "") -> str:
    """The finding of a search whose strongest zone is not significant, and may not be shown."""
    verdict = f"No significant cluster at alpha {result.alpha:g}{adjusted}" if result.n_completed else "Not tested"
    return f"{verdict}: the strongest zone is not shown, as that could reveal a small count."


def chance(probability: float) -> str:
    """A probability as a percentage that never reads as certainty."""
    if probability < 0.001 or probability > 0.999:
        return "under 0.1%" if probability < 0.5 else "over 99.9%"
    return f"{probability:.0%}" if 0.01 <= probability <= 0.99 else f"{probability:.1%}"


def p_text(p_value: float, alpha: float) -> str:
    """A p-value with enough digits to be on the right side of `alpha`."""
    if pd.isna(p_value):
        return "suppressed"
    if p_value < min(1e-6, alpha / 10):
        return f"{max(p_value, 1e-300):.1e}"
    texts = (number(p_value, digits) for digits in range(2, 17))
    return next((text for text in texts if (float(text) <= alpha) == (p_value <= alpha)), repr(p_value))


def zone_place(zone: pd.Series, data: AreaData, *, with_center: bool = True) -> str:
    """How many areas a zone has, in or near which town, and around which area."""
    near = ""
    if zone.get("place"):
        near = f" {'including' if data.is_region(zone['areas']) else 'in or near'} {zone['place']}"
    if data.noun == "point":  # the person at its center must not be identified
        shape = "an ellipse" if zone.get("axis_ratio", 1) > 1 else "a circle"
        if pd.isna(n_people := zone["n_areas"]):
            return f"{shape} of a few people{near}"
        return f"{shape} of {n_people:,.0f} {'person' if n_people == 1 else 'people'}{near}"
    if not zone["center"]:
        return f"the whole map{_when(zone, data)}"
    if not with_center:
        return f"{counted(zone['n_areas'], data.noun)}{near}{_when(zone, data)}"
    center = data.labels[data.column("id") == zone["center"]][0]
    if zone["n_areas"] == 1:
        return f"{counted(1, data.noun)}, {center}{near and f',{near}'}{_when(zone, data)}"
    return f"{counted(zone['n_areas'], data.noun)}{near and f'{near},'} around {center}{_when(zone, data)}"


def _when(zone: pd.Series, data: AreaData) -> str:
    if "start" not in zone:
        return ""
    word = "on" if isinstance(zone["start"], pd.Timestamp) else "in"
    if zone["start"] != zone["end"] or zone["end"] in data.subject.last_years:
        word = "from"
    return f" {word} {data.subject.span(zone['start'], zone['end'])}"


def against_expected(counts: pd.Series, data: AreaData) -> str:
    """A zone's or an area's cases beside its expected count."""
    cases = "a suppressed count" if pd.isna(counts["cases"]) else counted(counts["cases"], noun_of(data))
    return cases if pd.isna(counts["expected"]) else f"{cases} against {number(counts['expected'])} expected"


def adjusted_for(covariates: Sequence[str]) -> str:
    """A clause that names the covariates, if there are any."""
    return f" after adjusting for {in_order(joined(covariates))}" if covariates else ""


def summed_sentence(data: AreaData) -> str:
    """Return a caution that a purely spatial search summed the data's periods, or "" if it has fewer than two."""
    periods = data.periods
    if len(periods) < 2:
        return ""
    return f"The counts were summed over {counted(len(periods), unit_of(periods))}, so a brief excess may be missed."


def sentences(*texts: str) -> str:
    """Join the `texts` that are not empty."""
    return " ".join(filter(None, texts))


def cluster_sentence(result: Any, covariates: Sequence[str] = (), remark: str = "") -> str:
    """Where the most likely cluster is, its counts, any `remark` on them, and its p-value."""
    clusters, alpha = result.clusters, result.alpha
    adjusted = adjusted_for(covariates)
    if clusters.empty and result.has_unlisted:
        return unlisted_sentence(result, adjusted)
    if clusters.empty:
        return f"No cluster{adjusted}: no zone has more {noun_of(result.data)}s than expected."
    best = clusters.iloc[0]
    kind = "deficit" if best.get("direction") == "low" else "excess"
    place = zone_place(best, result.data)
    counts = against_expected(best, result.data) + remark
    if not result.n_completed:
        return f"Not tested: the strongest {kind}{adjusted} is in {place}, with {counts}."
    p_value = p_text(best["p_value"], alpha)
    if not (n_significant := clusters["significant"].sum()):
        return (
            f"No significant cluster at alpha {alpha:g}{adjusted}: the strongest {kind}, {counts} in {place}, "
            f"could be due to chance (p = {p_value})."
        )
    found = f"{counted(n_significant, 'significant cluster')} at alpha {alpha:g}{adjusted}: "
    found += f"{'the most likely is ' if n_significant > 1 else ''}{place}, with {counts}"
    if pd.isna(best["p_value"]):
        return f"{found}."
    return f"{found} (p = {p_value}, from {replicates(result.n_completed)})."


def distance(length: float, unit: str) -> str:
    """A distance in the data's `unit`, written in km or miles once it is long enough."""
    larger, size = LONGER_UNITS.get(unit, (unit, 1))
    return f"{number(length / size, 4)} {larger}" if length >= size else f"{number(length)} {unit}"
