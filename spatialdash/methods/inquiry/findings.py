"""The verdict in words: a lead, the evidence and the next step."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ...data.phrases import counted, in_order, joined, number
from ...models.verdicts import VERDICTS, brief
from ...models.wording import against_expected, chance, noun_of, p_text, period_label, sentences, small_counts
from ...stats.ratios import upper_tail

if TYPE_CHECKING:
    from .result import InquiryResult

_RARE_PEAK = 0.01
_LEADS = {
    "raised": VERDICTS["unusual"],
    "ordinary": VERDICTS["ordinary"],
    **dict.fromkeys(["unconfirmed", "borderline", "as_expected"], VERDICTS["chance"]),
    "lower": "Fewer than expected",
    "cannot_tell": "Cannot tell",
}
_NEXT_STEPS = {
    "raised": "Verify the records, then investigate.",
    "ordinary": "Keep it under routine review.",
    "unconfirmed": "Test it again on later years.",
    "borderline": "Test it again on later years.",
    "as_expected": "Look again if more are reported.",
    "lower": "These records give no reason to investigate.",
}


def lead(result: "InquiryResult") -> str:
    """The verdict in a few words, with which the finding and the page for residents both begin."""
    if result.verdict == "unconfirmed" and is_untested(result):
        return "Not tested"
    if result.verdict == "raised" and not result.allows_for_variation:
        return "More than chance"
    return _LEADS[result.verdict]


def is_untested(result: "InquiryResult") -> bool:
    """Whether the verdict needs replicates, and there are too few."""
    return math.isnan(result.detectable_sir)


def finding(result: "InquiryResult") -> str:
    """Return the most detailed wording of the verdict that fits in 45 words."""
    if result.verdict == "suppressed":
        return summary(result)
    name, towns = in_order(result.place.name), towns_of(result)
    wordings = [(name, towns, True), (name, towns, False), ("the study area", towns, False)]
    return brief(_verdict(result, *wording) for wording in [*wordings, ("the study area", "the town", False)])


def summary(result: "InquiryResult") -> str:
    """Return the full finding, followed by the detectable ratio, the town, the trend and any peak."""
    name, towns = in_order(result.place.name), towns_of(result)
    if result.verdict == "suppressed":
        counts = small_counts(result.suppress or 0)
        return f"The figures for {name} are suppressed, as they would reveal a count {counts}."
    if towns and result.place.towns[0] not in name and result.verdict != "cannot_tell":
        name += f" (including {towns})"
    power_sentence = (
        _would_have_shown(result) if result.verdict in ("ordinary", "unconfirmed", "borderline", "lower") else ""
    )
    town = town_sentence(result) if result.verdict != "cannot_tell" else ""
    return sentences(
        _verdict(result, name, towns, True), power_sentence, town, trend_sentence(result), peak_sentence(result)
    )


def towns_of(result: "InquiryResult") -> str:
    """Return the named towns as a phrase, or "" if there are none."""
    return in_order(joined(result.place.towns)) if result.place.towns else ""


def share_text(share: float) -> str:
    """Format a town's share of the study area as a percentage."""
    return f"{number(100 * share, 1 if share < 0.1 else 2)}%"


def ratio_text(ratio: float) -> str:
    """Format a town's ratio or a detectable ratio."""
    return f"{ratio:.2f}" if ratio < 10 else number(ratio, 2)


def town_sentence(result: "InquiryResult") -> str:
    """Return a sentence on what the figures mean for a town that is only part of the study area."""
    if not result.town_share < 1 or math.isnan(result.town_sir_high):
        return ""
    detectable = result.town_detectable_sir
    return (
        f"About {share_text(result.town_share)} of the people live in {towns_of(result)}. If the others are at the "
        f"usual risk, the town's {result.data.ratio_name} is between {_town_limits(result, 'and')}"
        f"{f', and one of {ratio_text(detectable)} would have shown' if math.isfinite(detectable) else ''}."
    )


def trend_sentence(result: "InquiryResult") -> str:
    """Return a sentence on the trend over the periods, or "" if there is no estimate."""
    if (table := result.trend).empty:
        return ""
    trend, ratio = table.iloc[0], result.data.ratio_name
    change, low, high = (f"{trend[name]:+,.1f}%" for name in ("percent_change", "change_low", "change_high"))
    way = "rises" if trend["percent_change"] > 0 else "falls"
    way = f"{way} over time" if trend["p_value"] <= 0.05 else "shows no clear trend"
    return f"The area's {ratio} {way}: {change} a {trend['per']} (95% CI {low} to {high})."


def peak_sentence(result: "InquiryResult") -> str:
    """Return a sentence on any one period that is far above the others, which the total could hide."""
    rows = result.by_period.dropna(subset=["cases", "expected"]).query("expected > 0")
    if len(rows) < 3:
        return ""
    cases, expected = (rows[name].to_numpy(float) for name in ("cases", "expected"))
    tails = upper_tail(cases, expected * ((cases.sum() - cases) / (expected.sum() - expected)).clip(1))
    if tails.min() * len(rows) > _RARE_PEAK:
        return ""
    peak = rows.iloc[tails.argmin()]
    return (
        f"It was highest in {period_label(result.data, peak['period'])}, with {against_expected(peak, result.data)}, "
        "which a scan in space and time can test."
    )


def _verdict(result: "InquiryResult", name: str, towns: str, with_interval: bool) -> str:
    verdict, noun = result.verdict, noun_of(result.data)
    interval = f", 95% CI {result.sir_low:.2f} to {result.sir_high:.2f}" if with_interval else ""
    counts = f"had {counted(result.cases, noun)} against {number(result.expected)} expected"
    ratio = f"({result.data.ratio_name} {result.sir:.2f}{interval})"
    if verdict == "cannot_tell":
        found = f"{towns} is {share_text(result.town_share)} of {name}, which {counts}"
        found += f" {ratio}." if with_interval else "."
        return sentences(f"{lead(result)}: {found}", _of_the_town(result), f"Count its {noun}s by address.")
    step = _NEXT_STEPS[verdict]
    if verdict == "raised" and result.place.has_small_town:
        step = f"Check addresses: {towns} is only {share_text(result.town_share)} of it."
    elif lead(result) == "Not tested":
        step = ""
    return sentences(f"{lead(result)}: {name} {counts} {ratio}{_evidence(result)}", step)


def _evidence(result: "InquiryResult") -> str:
    """Return the rest of the finding after the counts, including its leading punctuation."""
    verdict, is_named = result.verdict, result.settings["named_beforehand"]
    p_chance = result.p_value if is_named else result.p_anywhere
    if verdict == "raised" and not result.allows_for_variation:
        return f"{_p(result, p_chance, ', with')}. Too few areas remain to judge ordinary variation."
    if verdict == "raised":
        return f", more than chance or ordinary variation explains{_p(result, result.p_overdispersed)}."
    if verdict == "ordinary":
        return f". That is beyond chance, but ordinary areas can differ as much{_p(result, result.p_overdispersed)}."
    if verdict == "borderline":
        return f". The evidence of an excess is borderline (one-sided p = {p_text(result.p_value, result.alpha)})."
    if verdict == "as_expected":
        return f". {_would_have_shown(result)}".rstrip()
    if verdict == "lower":
        return "."
    if is_untested(result):
        return ". The verdict needs more Monte Carlo replicates."
    if result.settings["n_diseases"] > 1:
        return f". Chance can give such an excess{'' if is_named else ' somewhere'}{_p(result, p_chance)}."
    return f", but chance gives such an excess somewhere on {chance(result.p_anywhere)} of maps."


def _p(result: "InquiryResult", p_value: float, before: str = "") -> str:
    """Format a p-value adjusted for the number of diseases, after the words `before` or else in parentheses."""
    if np.isnan(p_value):
        return ""
    n_diseases = result.settings["n_diseases"]
    text = f"p = {p_text(min(p_value * n_diseases, 1), result.alpha)}"
    text += f", allowing for {n_diseases:,} diseases" if n_diseases > 1 else ""
    return f"{before} {text}" if before else f" ({text})"


def _would_have_shown(result: "InquiryResult") -> str:
    if not math.isfinite(detectable := result.detectable_sir):
        return "" if math.isnan(detectable) else "No excess could have passed this test."
    ratio, power = result.data.ratio_name, f"with {100 * result.settings['power']:g}% power"
    if result.town_share < 1 and result.verdict == "as_expected":
        return f"An {ratio} of {ratio_text(result.town_detectable_sir)} in the town would have shown, {power}."
    return f"An {ratio} of {ratio_text(detectable)} in the study area would have shown, {power}."


def _town_limits(result: "InquiryResult", word: str) -> str:
    return f"{ratio_text(result.town_sir_low)} {word} {ratio_text(result.town_sir_high)}"


def _of_the_town(result: "InquiryResult") -> str:
    ratio, detectable = result.data.ratio_name, result.town_detectable_sir
    if math.isnan(result.town_sir_high):
        return f"The town would need an {ratio} of {ratio_text(detectable)} to stand out." * math.isfinite(detectable)
    limits = f"If the rest has the usual risk, the town's {ratio} is {_town_limits(result, 'to')}."
    return sentences(limits, f"It would take {ratio_text(detectable)} to stand out." * math.isfinite(detectable))
