"""A scan's finding (its verdict, evidence and next step) and the other sentences of its summary."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ....data.periods import unit_of
from ....data.phrases import counted, joined, number
from ....models.verdicts import VERDICTS, brief
from ....models.wording import (
    adjusted_for,
    against_expected,
    noun_of,
    replicates,
    sentences,
    summed_sentence,
    zone_place,
)
from ..paragraph import minimums
from ..sizes import COLUMNS

_MOST_NAMED = 5
_UNTESTED = "It was not tested against ordinary variation. Next, run the checks."
_FEW_AREAS = 12
_LOOK_AT_POWER = "Next, see what the scan could have missed."


def leading(clusters: pd.DataFrame) -> pd.Series:
    """Return the cluster that a finding is about: the first unusual one, or else the most likely one."""
    return clusters.iloc[int((clusters["verdict"] == "unusual").to_numpy(bool, na_value=False).argmax())]


def finding(result: Any) -> str:
    """Return the scan's finding in at most `MOST_WORDS` words. A long place name is dropped to fit."""
    clusters, settings = result.clusters, result.settings
    if clusters.empty:
        sought = {"high": "more", "low": "fewer", "both": "more or fewer"}[settings["direction"]]
        zone = f"zone with {minimums(settings)}" if minimums(settings) else "zone"
        if not result.has_unlisted:
            return f"No cluster: no {zone} has {sought} {noun_of(result.data)}s than expected."
        lead = VERDICTS["chance"] if result.n_completed else "Not tested"
        return f"{lead}: the strongest zone is not shown, as that could reveal a small count."
    return brief(_wordings(result, clusters, leading(clusters)))


def details(result: Any, adjustments: list[str]) -> str:
    """Return the sentences that the summary adds to the finding."""
    clusters = result.clusters
    summed = summed_sentence(result.data) if result.periods.empty else ""
    if clusters.empty or not result.n_completed:
        adjusted = f"The search was made{adjusted_for(adjustments)}." if adjustments else ""
        return sentences(adjusted, summed)
    best = leading(clusters)
    recurrence = ""
    if pd.notna(best.get("recurrence")):
        recurrence = (
            f"Its recurrence interval, the time between such signals by chance, is {result.recurrence_text(best)}."
        )
    about = _whole(result, best), _size(result, best), _data_sets(result, best), recurrence
    return sentences(*about, _tally(result, clusters, adjustments), summed)


def _wordings(result: Any, clusters: pd.DataFrame, best: pd.Series) -> Iterator[str]:
    """Yield wordings of the finding, longest first. If only a small core is unusual, they describe that core."""
    data, numbered = result.data, f"cluster {best['cluster']}"
    core = result.small_core(best["cluster"])
    zone, part = best, ""
    if core is not None:
        zone, part = (
            (best, "Only a part of it is unusual.") if result.suppress else (core, f"It is part of {numbered}.")
        )
    kind = "deficit" if best.get("direction") == "low" else "excess"
    counts = against_expected(zone, data)
    places = [zone_place(zone, data, with_center=wanted) for wanted in (True, not zone["place"])]
    places = [f"{numbered}, {place}" if best["cluster"] > 1 and zone is best else place for place in places]
    n_others = int((clusters["verdict"] == "unusual").sum()) - 1
    others = f"{counted(n_others, 'other cluster')} {'is' if n_others == 1 else 'are'} unusual too." * (n_others > 0)
    duration = "" if best["verdict"] == "chance" or (part and zone is best) else _duration(result, zone, kind)
    lead, evidence, step = _judgment(result, best)
    brief_evidence = _equation(result, best, "p_overdispersed" if "p_overdispersed" in best else "p_value")

    def wording(place: str, evidence: str, *remarks: str) -> str:
        found = f"{place}{',' * (',' in place)} had {counts}"
        if lead in (VERDICTS["chance"], "Not tested"):
            found = f"the strongest {kind} is {counts}, in {place}"
        return sentences(f"{lead}: {found}{evidence}.", *remarks, step)

    yield from (wording(place, evidence, duration, part, others) for place in places)
    yield from (wording(place, brief_evidence, duration, part, others) for place in places)
    yield from (wording(place, brief_evidence, duration, part) for place in (*places, numbered))


def _duration(result: Any, zone: pd.Series, kind: str) -> str:
    """Return a sentence of caution if the cluster's dates may mislead, or ""."""
    if pd.isna(zone.get("lasting")):
        return ""
    periods, cells = result.data.periods, result.searches.cells
    if zone["lasting"]:
        is_whole = (zone["start"], zone["end"]) == (periods[0], periods[-1])
        return f"The {kind} is lasting" + ("." if is_whole else f", across the other {unit_of(periods)}s too.")
    first, last = cells.steps_of(zone.to_frame().T)[0]
    return "It may have lasted longer." if last - first + 1 == cells.time.longest > 1 else ""


def _equation(result: Any, best: pd.Series, name: str) -> str:
    return "" if pd.isna(best[name]) else f" (p = {result.p_text(best[name])})".replace("= <", "< ")


def _judgment(result: Any, best: pd.Series) -> tuple[str, str, str]:
    """Return the verdict in words, the evidence that follows the counts, and the next step."""
    if not result.n_completed:
        return "Not tested", "", ""
    data, verdict, by_chance = result.data, best["verdict"], _equation(result, best, "p_value")
    others = "dates" if data.cases_only else "population" if data.noun == "area" else "controls"
    verify = f"Next, verify its {noun_of(data)}s and {others}."
    if pd.isna(verdict):
        if not best["significant"]:  # its figures are suppressed
            return VERDICTS["chance"], "", ""
        if best.get("suppressed"):
            return "More than chance", "", f"Its verdict is suppressed too. {verify}"
        return "More than chance", by_chance, "" if result.has_verdicts else _UNTESTED
    if verdict == "chance":
        return VERDICTS[verdict], by_chance, _LOOK_AT_POWER if result.has_power else "This does not rule a cluster out."
    step = next(filter(None, (check.advice.next_step for check in result.failed_checks)), verify)
    if "p_overdispersed" not in best:
        return VERDICTS[verdict], f", more than chance explains{by_chance}", step
    by_variation, beyond = _equation(result, best, "p_overdispersed"), f". That is more than chance{by_chance}, but"
    if verdict == "unusual":
        return VERDICTS[verdict], f", beyond ordinary variation{by_variation}", step
    if len(data) < _FEW_AREAS or not result.shows_variation:  # the cluster itself is then the only sign of variation
        return VERDICTS[verdict], f"{beyond} the data is too thin to exclude variation{by_variation}", verify
    kind = "periods" if result.settings["stratify_by_area"] or not best["center"] else "areas"
    step = "Next, check known risk factors, and monitor it."
    return VERDICTS[verdict], f"{beyond} {kind} here can differ this much{by_variation}", step


def _whole(result: Any, best: pd.Series) -> str:
    """Describe the whole cluster if the finding described only its core."""
    if result.suppress or result.small_core(best["cluster"]) is None:
        return ""
    return f"That cluster is {zone_place(best, result.data)}, with {against_expected(best, result.data)}."


def _size(result: Any, best: pd.Series) -> str:
    if pd.isna(best["rr_corrected"]):
        return ""
    estimate, low, high = (number(best[name]).replace("inf", "infinity") for name in COLUMNS)
    ratio = "odds ratio" if result.data.noun == "point" else "relative risk"
    interval = f"95% confidence interval {low} to {high}"
    if best["rr_corrected"] == 1:
        close = "only just significant" + (", or only just above the minimum" if minimums(result.settings) else "")
        return f"It is {close}, so its true {ratio} is unclear ({interval})."
    allowing = ", allowing for ordinary variation" if pd.notna(best.get("p_overdispersed")) else ""
    return f"Corrected for selection, its {ratio} is {estimate} ({interval}{allowing})."


def _data_sets(result: Any, best: pd.Series) -> str:
    if result.settings["data_sets"] is None or result.suppress or not best["significant"]:
        return ""
    own = result.by_data_set.query(f"cluster == {best['cluster']}").dropna(subset="relative_risk")
    own = own.sort_values("llr", ascending=best.get("direction") == "low")
    risks = [f"{number(risk)} for {name}" for name, risk in zip(own["data_set"], own["relative_risk"], strict=True)]
    return f"Its relative risk is {joined(risks[:_MOST_NAMED]).replace('inf for', 'infinite for')}."


def _tally(result: Any, clusters: pd.DataFrame, adjustments: list[str]) -> str:
    """Say how many clusters have each verdict, and how the p-values were calculated."""
    level = f"at alpha {result.alpha:g}{adjusted_for(adjustments)}"
    source = "by a Gumbel approximation to" if result.extrapolates else "from"
    basis = f"{source} {replicates(result.n_completed)}{' (stopped early)' * result.stopped_early}"
    if not (n_significant := int(clusters["significant"].sum())):
        return f"No significant cluster {level}, {basis}."
    if result.settings["allow_overdispersion"] or "p_overdispersed" not in clusters or clusters["verdict"].isna().any():
        return f"The scan has {counted(n_significant, 'significant cluster')} {level}, {basis}."
    n_unusual = int((clusters["verdict"] == "unusual").sum())
    return (
        f"In all, {counted(n_significant, 'cluster')} {'is' if n_significant == 1 else 'are'} more than chance "
        f"{level}, and {n_unusual or 'none'} {'are' if n_unusual > 1 else 'is'} unusual, {basis}."
    )
