"""A scan's finding, which is its verdict, the evidence and the next step, and the further sentences of its summary."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...data.periods import unit_of
from ...data.phrases import counted, joined, number
from ...models.verdicts import VERDICTS, brief
from ...models.wording import (
    adjusted_for,
    against_expected,
    noun_of,
    replicates,
    sentences,
    summed_sentence,
    zone_place,
)
from .paragraph import minimums
from .sizes import COLUMNS

_MOST_NAMED = 5
_UNTESTED = "It was not tested against ordinary variation. Next, run the checks."
_LOOK_AT_POWER = "Next, see what the scan could have missed."


def leading(clusters: pd.DataFrame) -> pd.Series:
    """The cluster that a finding is about: the first that is unusual, or else the most likely."""
    return clusters.iloc[int((clusters["verdict"] == "unusual").to_numpy(bool, na_value=False).argmax())]


def finding(result: Any) -> str:
    """In at most `MOST_WORDS`, for which a long place name gives way."""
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
    """What the summary adds to the finding."""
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
    about = _core(result, best), _size(result, best), _data_sets(result, best), recurrence
    return sentences(*about, _tally(result, clusters, adjustments), summed)


def _wordings(result: Any, clusters: pd.DataFrame, best: pd.Series) -> Iterator[str]:
    """From the fullest to the shortest."""
    data = result.data
    kind = "deficit" if best.get("direction") == "low" else "excess"
    numbered = f"cluster {best['cluster']}"
    counts = against_expected(best, data)
    places = [zone_place(best, data, with_center=wanted) for wanted in (True, not best["place"])]
    places = [f"{numbered}, {place}" if best["cluster"] > 1 else place for place in places]
    lasting = ""
    if pd.notna(best.get("lasting")) and best["lasting"] and best["verdict"] != "chance":
        is_whole = (best["start"], best["end"]) == (data.periods[0], data.periods[-1])
        lasting = f"The {kind} is lasting" + ("." if is_whole else f", across the other {unit_of(data.periods)}s too.")
    n_unusual = int((clusters["verdict"] == "unusual").sum())
    others = f"{counted(n_unusual - 1, 'other cluster')} {'is' if n_unusual == 2 else 'are'} unusual too."
    lead, evidence, step = _judgment(result, best)
    optional = [lasting, others if n_unusual > 1 else "", _core(result, best, briefly=True)]
    for n_kept in (3, 2, 1):
        for place in places if n_kept > 1 else (*places, numbered):
            found = f"{place}{',' * (',' in place)} had {counts}"
            if lead in (VERDICTS["chance"], "Not tested"):
                found = f"the strongest {kind} is {counts}, in {place}"
            yield sentences(f"{lead}: {found}{evidence}.", *optional[:n_kept], step)


def _judgment(result: Any, best: pd.Series) -> tuple[str, str, str]:
    """The verdict's words, what follows the counts, and the next step."""

    def p(name: str, remark: str = "") -> str:
        if pd.isna(best[name]):
            return ""
        return f" (p = {result.p_text(best[name])}{remark})".replace("= <", "< ")

    if not result.n_completed:
        return "Not tested", "", ""
    data, verdict = result.data, best["verdict"]
    doubts = (check.advice.next_step for check in result.failed_checks)
    verify = f"Next, verify its {noun_of(data)}s" + (" and population." if data.noun == "area" else " and controls.")
    step = next(filter(None, doubts), "Next, verify its cases and dates." if data.cases_only else verify)
    if pd.isna(verdict):
        if not best["significant"]:  # its figures are suppressed
            return VERDICTS["chance"], "", ""
        untested = "" if pd.notna(best.get("p_overdispersed")) or best.get("suppressed") else _UNTESTED
        return "More than chance", p("p_value"), untested if result.final else ""
    if verdict == "chance":
        return (
            VERDICTS[verdict],
            p("p_value"),
            _LOOK_AT_POWER if result.has_power else "This does not rule a cluster out.",
        )
    if verdict == "ordinary":
        kind = "periods" if result.settings["stratify_by_area"] or not best["center"] else "areas"
        evidence = f". That is more than chance{p('p_value')}, but {kind} here can differ this much"
        return VERDICTS[verdict], evidence + p("p_overdispersed"), "Next, check known risk factors, and monitor it."
    if "p_overdispersed" not in best:
        return VERDICTS[verdict], f", more than chance explains{p('p_value')}", step
    return VERDICTS[verdict], f", beyond ordinary variation{p('p_overdispersed')}", step


def _core(result: Any, best: pd.Series, briefly: bool = False) -> str:
    """Which areas are the unusual ones, if they are no more than half of the cluster."""
    core, data = best.get("core"), result.data
    if not isinstance(core, list) or best["verdict"] != "unusual" or 2 * len(core) > best["n_areas"]:
        return ""
    first = data.labels[data.column("id") == core[0]][0]
    if briefly:
        return f"Its core is {first if len(core) == 1 else counted(len(core), 'area')}."
    return "" if len(core) == 1 else f"The areas that stand out most are the {len(core):,} around {first}."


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
    """How many clusters have each verdict, and on what the p-values rest."""
    level = f"at alpha {result.alpha:g}{adjusted_for(adjustments)}"
    source = "by a Gumbel approximation to" if result.extrapolates else "from"
    basis = f"{source} {replicates(result.n_completed)}"
    if not (n_significant := int(clusters["significant"].sum())):
        return f"No significant cluster {level}, {basis}."
    if result.settings["allow_overdispersion"] or "p_overdispersed" not in clusters or clusters["verdict"].isna().any():
        return f"The scan has {counted(n_significant, 'significant cluster')} {level}, {basis}."
    n_unusual = int((clusters["verdict"] == "unusual").sum())
    return (
        f"In all, {counted(n_significant, 'cluster')} {'is' if n_significant == 1 else 'are'} more than chance "
        f"{level}, and {n_unusual or 'none'} {'are' if n_unusual > 1 else 'is'} unusual, {basis}."
    )
