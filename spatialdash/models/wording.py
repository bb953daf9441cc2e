"""Findings as sentences."""

from collections.abc import Sequence

import pandas as pd

from ..data.areas import AreaData
from ..data.periods import span_text
from ..data.phrases import counted, number


def percent(share: float) -> str:
    """A share as a whole percentage, rounded down so that 79.6% never reads as having reached 80%."""
    return f"{int(100 * share + 1e-9)}%"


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


def zone_place(zone: pd.Series, data: AreaData) -> str:
    """How many areas a zone has, and around which."""
    if data.noun == "point":  # the one at its center is nobody's business
        shape = "an ellipse" if zone.get("axis_ratio", 1) > 1 else "a circle"
        return f"{shape} of {zone['n_areas']:,} {'person' if zone['n_areas'] == 1 else 'people'}"
    if not zone["center"]:
        return f"the whole map{_when(zone)}"
    center = data.labels[data.column("id") == zone["center"]][0]
    return f"{counted(zone['n_areas'], data.noun)}{',' if zone['n_areas'] == 1 else ' around'} {center}{_when(zone)}"


def _when(zone: pd.Series) -> str:
    if "start" not in zone:
        return ""
    word = "from" if zone["start"] != zone["end"] else "on" if isinstance(zone["start"], pd.Timestamp) else "in"
    return f" {word} {span_text(zone['start'], zone['end'])}"


def against_expected(counts: pd.Series) -> str:
    """A zone's or an area's cases beside its expected count."""
    cases = "a suppressed count" if pd.isna(counts["cases"]) else counted(counts["cases"], "case")
    return cases if pd.isna(counts["expected"]) else f"{cases} against {number(counts['expected'])} expected"


def adjusted_for(covariates: Sequence[str]) -> str:
    """A clause that names the covariates, if there are any."""
    return f" after adjusting for {', '.join(covariates)}" if covariates else ""


def recurrence_sentence(recurrence: float, periods: pd.Index, unmatched: bool) -> str:
    """How often chance would raise such an alarm. If it was `unmatched` in the simulations, that is a bound."""
    if isinstance(periods, pd.PeriodIndex):
        unit = "quarter" if periods.freqstr.startswith("Q") else "month"
    elif isinstance(periods, pd.DatetimeIndex):
        unit = {1: "day", 7: "week"}.get(periods.diff().min().days, "period")
    else:
        unit = "year" if periods[0] > 1700 and periods[-1] < 2250 and periods.diff().max() == 1 else "period"
    often = "at most" if unmatched else "about"
    return f"Chance alone would give such a signal {often} once in {counted(round(recurrence), unit)}."


def cluster_sentence(
    clusters: pd.DataFrame,
    data: AreaData,
    alpha: float,
    n_simulations: int,
    covariates: Sequence[str],
    direction: str = "high",
) -> str:
    """Where the strongest excess or deficit is, how many cases against how many expected, and how sure."""
    adjusted = adjusted_for(covariates)
    if clusters.empty:
        sought = {"high": "more", "low": "fewer", "both": "more or fewer"}[direction]
        return f"No cluster{adjusted}: no zone has {sought} cases than expected."
    best = clusters.iloc[0]
    article, kind = ("a", "deficit") if best.get("direction") == "low" else ("an", "excess")
    place, counts = zone_place(best, data), against_expected(best)
    if (
        "coefficient" in best
        and pd.notna(best["cases"])
        and not 0.8 < best["relative_risk"] * best["expected"] / best["cases"] < 1.25
    ):
        counts += f" (a fitted relative risk of {best['relative_risk']:.2f})"
    if not n_simulations:
        return f"Not tested: the strongest {kind}{adjusted} is in {place}, with {counts}."
    p_value, n_significant = p_text(best["p_value"], alpha), clusters["significant"].sum()
    if not n_significant:
        return (
            f"No cluster at this alpha ({alpha:g}){adjusted}: the strongest {kind}, {counts} in {place}, "
            f"could be chance (p = {p_value})."
        )
    found = f"{counted(n_significant, 'cluster')} at alpha {alpha:g}{adjusted}: "
    found += f"{'the strongest is ' if n_significant > 1 else ''}{place}, with {counts}"
    if pd.isna(best["p_value"]):
        return f"{found}."
    matched = round(best["p_value"] * (1 + n_simulations)) - 1
    return (
        f"{found}, {article} {kind} that chance matched "
        f"in {f'{matched:,}' if matched else 'none'} of {counted(n_simulations, 'simulated map')} (p = {p_value})."
    )
