"""A day's finding and its methods, in words."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from ...data.areas import AreaData
from ...data.periods import period_text, span_text
from ...data.phrases import counted, in_order, joined, number
from ...models.paragraphs import paragraph
from ...models.wording import distance, replicates, sentences, zone_place
from ..scan.families import family_named
from .cases import DAYS_OF_ONE_HOUSEHOLD
from .following import Signal
from .scanning import Cluster, adjusts_for_weekday

if TYPE_CHECKING:
    from .result import SurveillanceResult

STATUSES = {"new": "new", "ongoing": "ongoing with new cases", "unchanged": "unchanged"}
_A_SIGNAL = {"new": "A new signal", "ongoing": "An ongoing signal", "unchanged": "An unchanged signal"}
_REFERENCES = {
    "Kulldorff 2001": "Kulldorff M (2001). J R Stat Soc A 164:61.",
    "Kulldorff et al. 2005": "Kulldorff M, Heffernan R, Hartman J, Assunção R, Mostashari F (2005). PLoS Med 2:e59.",
}


def finding(result: "SurveillanceResult") -> str:
    """Return the finding: whether there is a signal, the strongest one, and which recurrence interval to believe."""
    when = f"{f'for {in_order(result.disease)} ' if result.disease else ''}on {period_text(result.as_of)}"
    if not result.is_scanned:
        return f"The scan {when} has yet to be done."
    signals, rises, _ = result.followed
    if signals:
        return sentences(_of_signals(result, signals, when), *(_of_whole_map(result, rise, "too") for rise in rises))
    day = result.scanned
    why = "" if result.suppress else f": {day.reason}"
    if rises:
        of_places = f"The scan for places could not be made{why}." if day.is_untested else _of_places(result, rises[0])
        return sentences(*(_of_whole_map(result, rise, when) for rise in rises), of_places)
    if day.is_untested:
        return f"The scan {when} could not be made{why}."
    if result.suppress:
        return f"No signal {when}."
    if not day.clusters:
        sought = "fewer" if result.settings["direction"] == "low" else "more"
        return f"No signal {when}: {day.reason or f'no zone has {sought} cases than expected'}."
    return (
        f"No signal {when}. The strongest cluster, with {_counts(result, day.clusters[0])}, has a recurrence interval "
        f"of {day.clusters[0].interval}, and a signal needs {result.settings['signal']:,g}."
    )


def _of_signals(result: "SurveillanceResult", signals: Sequence[Signal], when: str) -> str:
    best, statuses = signals[0], [signal.status for signal in signals]
    if len(signals) == 1:
        start = f"{_A_SIGNAL[best.status]} {when}:"
    else:
        kinds = joined([f"{statuses.count(name)} {text}" for name, text in STATUSES.items() if name in statuses])
        start = f"{len(signals)} signals {when} ({kinds}). The strongest is"
    start += f" {'a drop in ' * (best.whole.direction == 'low')}{_place(best.whole, result.data)}"
    if result.suppress:
        return f"{start}."
    return f"{start}, with {_counts(result, best.whole)}. {_about(result, best)}"


def described(result: "SurveillanceResult", signal: Signal) -> str:
    """Describe one signal in a few sentences, for a list of signals."""
    whole = signal.whole
    if whole.kind == "whole_map":
        return sentences(
            _of_whole_map(result, signal, ""), "" if result.followed.signals else _of_places(result, signal)
        )
    place = f"{'A drop in ' * (whole.direction == 'low')}{_place(whole, result.data)}"
    return f"{place}, with {_counts(result, whole)}. {_about(result, signal)}"


def _about(result: "SurveillanceResult", signal: Signal) -> str:
    """Describe a signal's new cases, its recurrence interval and any caveats."""
    whole, noun = signal.whole, result.cases.noun
    its = "Its"
    if signal.status == "ongoing" and (signal.is_new.any() or whole.direction == "low"):
        gain = "spread" if whole.direction == "low" else f"gained {counted(signal.is_new.sum(), noun)}"
        its = f"It has {gain}, and its"
    rarity = f"{its} recurrence interval is {whole.interval}"
    if result.scanned.checked.doubts_interval:
        failed = {check.name for check in result.failed_checks}
        cause = "the cases come in clumps" if "clumping" in failed else "the earlier rates were uneven"
        rarity += f", but {cause}, so believe the one that allows for that: {whole.interval_clumped}"
        rarity += f". That is {'still unusual' if signal.verdict == 'unusual' else 'ordinary for this disease'}"
    elif whole.recurrence_clumped < result.settings["signal"]:
        rarity += ", which is the one to believe, as the earlier cases show no household clumps"
    is_owed = [cluster.end < result.as_of for cluster in signal.clusters]
    found = f"{'It' if all(is_owed) else 'Part of it'} was found on {period_text(signal.clusters[-1].end)}"
    return sentences(
        f"{rarity}.",
        f"It is compared with the level before {period_text(whole.since)}." if whole.since else "",
        f"{found}, by a run that was cut short." * any(is_owed),
        "Its cases have since gone from the data." * (whole.direction == "high" and not whole.cases),
    )


def _of_whole_map(result: "SurveillanceResult", rise: Signal, when: str) -> str:
    whole = rise.whole
    verb = "risen" if whole.direction == "high" else "fallen"
    start = f"The whole map's count has {verb}{' further' * (rise.status == 'ongoing')} {when}".strip()
    start += "" if rise.status == "new" else f", as was first raised on {rise.first}"
    if result.suppress:
        return f"{start}."
    return (
        f"{start}: {_counts(result, whole)} from {span_text(whole.start, whole.end)}, with a recurrence interval of "
        f"{whole.interval}."
    )


def _of_places(result: "SurveillanceResult", rise: Signal) -> str:
    """Say where a map-wide change is concentrated, on a day with no local signal."""
    for cluster in [] if result.suppress else result.scanned.clusters[:1]:
        if 2 * (cluster.cases - cluster.expected) / (rise.whole.cases - rise.whole.expected) >= 1:
            where = f"{_place(cluster, result.data)}, with {_counts(result, cluster)}"
            return f"No one place is a signal yet, but much of that is in {where}."
    return "No one place is a signal."


def _place(cluster: Cluster, data: AreaData) -> str:
    names = ("place", "center", "start", "end")
    zone = {name: getattr(cluster, name) for name in names} | {"areas": cluster.areas, "n_areas": len(cluster.areas)}
    # A map of built-in ZIP codes has only those with a case, so an earlier day's areas may be missing from it.
    is_on_map = set(cluster.areas) <= set(data.column("id"))
    return zone_place(pd.Series(zone | ({} if is_on_map else {"place": ""})), data, with_center=is_on_map)


def _counts(result: "SurveillanceResult", cluster: Cluster) -> str:
    return f"{counted(cluster.cases, result.cases.noun)} against {number(cluster.expected)} expected"


def methods(result: "SurveillanceResult") -> str:
    """Return the methods paragraph for a paper."""
    settings, day, cases, data = result.settings, result.scanned, result.cases, result.data
    family, columns, radius = family_named(settings["family"]), cases.columns, settings["radius"]
    n_cases = "the cases" if result.suppress else counted(cases.between(day.baseline[0], result.as_of).sum(), "case")
    model = "space-time permutation scan statistic (Kulldorff 2001; Kulldorff et al. 2005)"
    weekday = ["day of the week"] * adjusts_for_weekday(settings)
    strata = [*weekday, *cases.strata]
    null = f"the dates were permuted among the cases{f' of the same {joined(strata)}' if strata else ''}"
    if family.has_denominator:
        model, null = f"{family.title} scan statistic (Kulldorff 2001)", family.null_hypothesis
        others = {"a time trend": settings["trend"] is not None, "each area's total": settings["stratify_by_area"]}
        if adjustments := [*(f"the {name}" for name in weekday), *(name for name in others if others[name])]:
            model += f", adjusted for {joined(adjustments)}"
    sought = {"high": "", "low": " for low rates", "both": " for high and low rates"}[settings["direction"]]
    zones = "circles centered on each area" if settings["network"] is None else "zones that grew along a network"
    identity = "its area and date" if columns.case_id is None else f"its id ({columns.case_id})"
    return paragraph(
        result,
        _REFERENCES,
        f"We analyzed {n_cases} in {counted(len(data), 'area')} ({span_text(day.baseline[0], result.as_of)}){sought} "
        f"with the prospective {model}.",
        f"Each day saw only the cases that had been reported by then ({columns.reported})." * bool(columns.reported),
        f"The cases of a household ({columns.household}) within {DAYS_OF_ONE_HOUSEHOLD} days of its first counted as "
        "one." * bool(columns.household),
        f"Candidate clusters were {zones}, whose areas held at most {100 * settings['fractpop']:g}% of the "
        f"{'people at risk' if family.has_denominator else 'cases'}"
        f"{'' if radius is None else f' and lay within {distance(radius, data.distance_unit)}'}.",
        f"A cluster lasted from {settings['min_duration']} to {counted(day.longest, 'day')} and ended on the last day.",
        f"One of high rates had at least {counted(settings['min_cases'], 'case')}." * (settings["direction"] != "low"),
        "A secondary cluster was the best candidate of its center, and was left out if it held the center of a more "
        "likely cluster or had its own center in one.",
        f"P-values came from up to {replicates(settings['n_simulations'])}, in which {null}.",
        "Where fewer than nine replicates reached a cluster's statistic, they came from a Gumbel distribution that was "
        "fitted to the replicates." * (settings["direction"] == "high"),
        f"A cluster was a signal if its recurrence interval, 1/p, was at least {counted(settings['signal'], 'day')}, "
        "and overlapping clusters were one signal.",
        "A second interval, which allows for clumps, came from replicates that rotated each area's cases in time.",
        f"A signal was ongoing if it shared a case with an earlier one, a case being recognized by {identity}.",
        "The areas of a signal that was older than the longest cluster were also compared with their share of the "
        "cases before it began, by Fisher's exact test."
        * any(s.whole.since is not None for s in result.followed.signals),
        "The whole map's count in the last 2 to 28 days was compared with the level of the weeks before, by a negative "
        "binomial test that allowed for the usual scatter.",
        f"The analysis was repeated for each day from {span_text(*result.planned[[0, -1]])}." * (result.n_planned > 1),
    )
