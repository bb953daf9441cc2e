"""The answer in plain language, for the people who asked. Small counts are always suppressed in it."""

import datetime
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...data.errors import Remark, as_note
from ...data.phrases import counted, joined, number
from ...data.shaping.labels import kind_of
from ...models.wording import noun_of, small_counts
from ...outputs.document import page_head
from ...outputs.saving import replacing
from ...outputs.tables import captioned, grid, tag
from .findings import is_untested, lead, share_text, towns_of
from .population import OUTDATED, ROUGH_SHARE
from .report import InquiryReport
from .result import InquiryResult

USUAL_THRESHOLD = 5
_MOST_ROWS = 12
_STYLE = "body { font-size: 16px; } h2 { font-size: 19px; } table { font-size: 14px; } table, img { max-width: 520px; }"
_ANSWERS = {
    "raised": "There were more {cases} than expected, and chance alone is an unlikely explanation.{beyond} This does "
    "not tell us why.",
    "ordinary": "There were more {cases} than expected, and more than chance alone would give. But places differ for "
    "many everyday reasons, and this area does not clearly stand out from the others.",
    "cannot_tell": "These records cannot say whether {town} has too many {cases}. They are kept for the whole of "
    "{area}, and only about {share} of the people there live in {town}.",
    "unconfirmed": "There were more {cases} than expected. We cannot tell from these numbers whether the risk here is "
    "higher, or whether this is one of the places that are high by chance.",
    "borderline": "There were more {cases} than expected, but the evidence is not clear. It could be chance, or it "
    "could be a higher risk.",
    "as_expected": "The number of {cases} is within the range that chance alone could give. This does not prove that "
    "there is no added risk.",
    "lower": "There were fewer {cases} than expected.",
    "suppressed": "This page cannot give the numbers, because they could identify people who were ill. That is a "
    "rule for all very small counts. It does not mean that the result is good or bad.",
}
_LIMITS = (
    "It cannot say what caused anyone's illness, or whether the air, water or soil is safe. That takes other kinds of "
    "study.",
    "It counts people by the place on their record. Someone who moved away before becoming ill may be missed, and "
    "someone who had just arrived may be counted.",
    "It covers the whole area. A higher risk in one street, school or workplace could be hidden in the total.",
    "It does not give any one person's risk. If you are worried about your own health, talk to your doctor.",
)


def write(result: InquiryResult, path: Path, title: str | None = None) -> Path:
    """See `InquiryResult.report_for_residents`."""
    page = _page(result.with_suppression(result.suppress or USUAL_THRESHOLD), title)
    with replacing(path) as draft:
        draft.write_text(page, "utf-8", "replace")
    return path


def _page(result: InquiryResult, title: str | None) -> str:
    data, place = result.data, result.place
    asked_about = towns_of(result) if result.verdict == "cannot_tell" else place.name
    title = title or f"Were there more {noun_of(data)}s{result.of_disease} than expected in {asked_about}?"
    about = f"Data: {data.title or 'untitled'} · Prepared on {datetime.date.today().isoformat()}"
    unfinished = "" if result.final else "The analysis was stopped early, so this answer is not final. "
    caption = "The black line is around the area that we studied. The shading shows distance, and not illness."
    where = captioned(InquiryReport(result).picture(), caption, f"A map of {place.name}")
    sections = {
        "What we found": _paragraphs([*_found(result), *_notes(result, OUTDATED)]),
        "Could it be chance?": _paragraphs(_chance(result)),
        "Do other places differ as much?": _paragraphs(_variation(result)),
        f"What does this mean for {towns_of(result)}?": _paragraphs(_town(result)),
        "Could a real increase have been missed?": _paragraphs(_missed(result)),
        "Has it changed over time?": _paragraphs(_trend(result)),
        "The area that we studied": _paragraphs(_area(result)) + where,
        "A closer look": _closer_look(result),
        "What this study cannot tell you": f"<ul>{''.join(tag('li', text) for text in _limits(result))}</ul>",
        "Privacy and further details": _paragraphs(_details(result)),
    }
    body = "".join(f"<section>{tag('h2', heading)}{part}</section>" for heading, part in sections.items() if part)
    return (
        f"{page_head(title, _STYLE)}<body>{tag('h1', title)}{tag('p', _counted(data), class_='description')}"
        f"{tag('p', about, class_='about')}"
        f"{tag('p', unfinished + _answer(result), class_='finding')}"
        f"{body}{tag('p', data.map_credit, class_='about')}</body></html>\n"
    )


def _answer(result: InquiryResult) -> str:
    if result.verdict == "suppressed":
        return _ANSWERS["suppressed"]
    answer = _ANSWERS[result.verdict].format(
        cases=f"{noun_of(result.data)}s",
        beyond=" The difference is also larger than is usual between places." * result.allows_for_variation,
        town=towns_of(result),
        area=result.place.name,
        share=share_text(result.town_share),
    )
    if result.verdict == "raised" and result.place.has_small_town:
        answer += f" This is about the whole of {result.place.name}, and may or may not be true of {towns_of(result)}."
    return f"{lead(result)}: {answer[0].lower()}{answer[1:]}"


def _notes(result: InquiryResult, code: str) -> list[str]:
    return [note for note in result.warnings if as_note(note).code == code]


def _here(result: InquiryResult) -> str:
    """Return the phrase for where the figures apply. A town's resident would take "here" to mean the town."""
    return f"in {result.place.name} as a whole" if result.place.towns and result.town_share != 1 else "here"


def _counted(data: AreaData) -> str:
    """Describe the data without its file name or its standardization, which the page explains later."""
    plain = replace(data.subject, origin="")
    return f"What was counted: {plain.sentence(counted(len(data), 'area'), data.periods)}"


def _paragraphs(texts: list[str]) -> str:
    return "".join(tag("p", text) for text in texts if text)


def _about(expected: float) -> str:
    return number(expected, 2)


def _beside_usual(ratio: float) -> str:
    """Put a risk ratio into words, such as "30% higher"."""
    if ratio >= 2:
        return f"{number(ratio, 2)} times as high"
    if not (percent := round(100 * abs(ratio - 1))):
        return "the same"
    return f"{percent}% {'higher' if ratio > 1 else 'lower'}"


def _found(result: InquiryResult) -> list[str]:
    if result.verdict == "suppressed":
        return []
    data = result.data
    when = f" {when}" if (when := data.subject.when(data.periods)) else ""
    where = "in this area" if _here(result) == "here" else _here(result)
    found = (
        f"The records show {counted(result.cases, noun_of(data))}{result.of_disease} {where}{when}. "
        f"The expected number was about {_about(result.expected)}."
    )
    if data.expected_from == "column":
        return [found, "The expected number came with the records. It is the number that would be usual for this area."]
    whose = "the other areas in these records" if data.expected_from == "data" else "a wider population"
    happened = "died from this cause" if noun_of(data) == "death" else "became ill"
    size = "the number of births here" if data.subject.denominator == "births" else "the number of people who live here"
    allowed = joined([size, *(f"their {kind_of(s) or s}" for s in data.strata)])
    return [
        found,
        f"The expected number is what this area would have if people here {happened} as often as people in {whose}. "
        f"It takes account of {allowed}.",
    ]


def _chance(result: InquiryResult) -> list[str]:
    if result.verdict == "suppressed":
        return []
    usual = "Counts go up and down by chance, even where the risk is the same as everywhere else."
    if result.cases > result.expected:
        usual += f" By chance alone, a count this high would turn up in this area {_often(result.p_value)}."
    low = _beside_usual(result.sir_low) if result.cases else "much lower"
    texts = [
        usual,
        f"Taken on their own, the numbers suggest that the risk {_here(result)}, compared with the usual risk, is "
        f"somewhere between {low} and {_beside_usual(result.sir_high)}.",
    ]
    if result.is_imprecise:
        texts[-1] += " The true range is wider, because there were few other people to compare this area with."
    if result.verdict in ("as_expected", "lower") or (result.verdict == "cannot_tell" and result.sir_low <= 1):
        return texts
    if result.settings["named_beforehand"]:
        fair = "This area was chosen for study before its cases were known, which makes the test a fair one."
        return [*texts, fair, _diseases(result, result.p_value)]
    picked = (
        "We treated this area as one that came to attention because of its cases. Among many places, some will be "
        "high by chance, and those are the ones that get noticed. The risk in such a place tends to look higher than "
        "it is."
    )
    if is_untested(result):
        return [*texts, f"{picked} This study has not allowed for that."]
    often = _often(result.p_anywhere)
    if result.p_anywhere < 1.5 / (1 + result.n_completed):  # no replicate reached it
        often += " at most"
    meaning = "So chance is still an unlikely explanation." if result.settings["n_diseases"] == 1 else ""
    if result.p_anywhere > result.alpha:
        meaning = "That is too often to rule out chance. The cases of the coming years would be a fairer test."
    return [
        *texts,
        f"{picked} So we also asked how often chance alone would make at least one place in these records stand out "
        f"this much. The answer is {often}. {meaning}",
        _diseases(result, result.p_anywhere),
    ]


def _diseases(result: InquiryResult, p_value: float) -> str:
    if (n_diseases := result.settings["n_diseases"]) == 1 or is_untested(result):
        return ""
    meaning = "chance is still an unlikely explanation"
    if p_value > result.alpha / n_diseases or result.verdict == "borderline":
        meaning = "we cannot rule out chance"
    return (
        f"We looked at {n_diseases:,} diseases or groups. The more we look at, the more likely it is that one of them "
        f"is high by chance. When we allow for that, {meaning}."
    )


def _variation(result: InquiryResult) -> list[str]:
    if result.verdict not in ("raised", "ordinary"):
        return []
    usual = "Even where nothing is wrong, places differ in things such as people's habits, work and health care."
    if not result.allows_for_variation:
        return [f"{usual} These records have too few other places to show how large such differences usually are."]
    meaning = "The difference in this area is larger than that would explain."
    if result.verdict == "ordinary":
        meaning = "Such differences could explain this area's count. A higher risk here is still possible."
    return [f"{usual} So we measured how much the places in these records differ from each other. {meaning}"]


def _town(result: InquiryResult) -> list[str]:
    if result.verdict == "suppressed" or not result.town_share < 1:
        return []
    town, cases = towns_of(result), f"{noun_of(result.data)}s"
    share = f"About {share_text(result.town_share)} of the people in {result.place.name} live in {town}."
    if _notes(result, ROUGH_SHARE):
        share += " That is a rough estimate, and the true share may be smaller."
    texts = [f"{share} The records do not say which of the {cases} were there."]
    if not math.isnan(result.town_sir_high):
        low = _beside_usual(result.town_sir_low) if result.town_sir_low else "much lower"
        texts.append(
            f"If the rest of the area has the usual risk, the risk in {town} could be anywhere between {low} and "
            f"{_beside_usual(result.town_sir_high)}. The true range is wider, because "
            "the risk in the rest may differ too."
        )
    if result.place.has_small_town:
        texts.append(f"An answer for the town itself would take a count of its {cases} by their home addresses.")
    return texts


def _trend(result: InquiryResult) -> list[str]:
    if (table := result.trend).empty:
        return []
    trend, counts = table.iloc[0], f"Compared with the expected number, the {noun_of(result.data)}s {_here(result)}"
    if trend["p_value"] > 0.05:
        return [f"{counts} show no clear rise or fall over time."]
    way = "rose" if trend["percent_change"] > 0 else "fell"
    return [f"{counts} {way} by about {number(abs(trend['percent_change']), 2)}% a {trend['per']}."]


def _often(probability: float) -> str:
    """Put a probability into words, such as "about 3 times in 100"."""
    if probability < 0.00095:
        return "less than 1 time in 1,000"
    if probability > 0.995:
        return "almost every time"
    out_of = 1000 if probability < 0.0095 else 100
    return f"about {counted(round(probability * out_of), 'time')} in {out_of:,}"


def _missed(result: InquiryResult) -> list[str]:
    if result.verdict in ("raised", "suppressed") or math.isnan(result.detectable_sir):
        return []
    if math.isinf(result.detectable_sir):
        return ["Yes. This study could not have shown that an increase of any size was unusual."]
    where, ratio = _here(result), result.detectable_sir
    if result.town_share < 1:
        where, ratio = f"in {towns_of(result)} alone", result.town_detectable_sir
    return [
        f"Yes, if it was not large enough to stand out. If the risk {where} were {_beside_usual(ratio)}, this study "
        f"would call it unusual {_often(result.settings['power'])}. A smaller increase would be missed more often, and "
        "it could still matter."
    ]


def _area(result: InquiryResult) -> list[str]:
    place = result.place
    studied = f"We studied {place.name}."
    if place.source:
        return [f"{studied} An area counts as a whole if its middle is within that distance."]
    if place.towns:
        return [f"{studied} The records are kept by area, and not by the boundary of {joined(place.towns)}."]
    return [studied]


def _closer_look(result: InquiryResult) -> str:
    """Return the breakdown tables as HTML, skipping any that are long or mostly suppressed."""
    tables, report = [], InquiryReport(result)
    rows_by_breakdown = report.rows()
    for name, columns in report.breakdowns().items():
        rows = rows_by_breakdown[name]
        if not 1 < len(rows) <= _MOST_ROWS:
            continue
        if rows["cases"].isna().mean() > 0.5:
            which = "distance" if name == "distance" else next(iter(columns)).lower()
            tables.append(tag("p", f"The cases by {which} are not shown, to protect privacy."))
            continue
        title = f"Distance from {result.place.origin}" if name == "distance" else next(iter(columns))
        texts = {
            title: list(rows["group"]),
            "Cases": np.where(rows["cases"].isna(), "not shown", columns["Cases"]).tolist(),
            "Expected": ["not shown" if pd.isna(value) else _about(value) for value in rows["expected"]],
        }
        tables.append(grid(texts) + (_paragraphs([_by_distance(result)]) if name == "distance" else "<br>"))
    caution = "Smaller counts vary more by chance, so one high or low line in a table says little on its own."
    return tag("p", caution) + "".join(tables) if tables and result.verdict != "suppressed" else ""


def _by_distance(result: InquiryResult) -> str:
    tests = result.distance_tests
    if tests.empty or tests["p_value"].isna().any():
        return ""
    if tests["p_value"][1] > result.alpha:
        return "These counts show no clear rise or fall with distance."
    if tests["direction"][1] == "rises":
        return "For the number of people, there were more cases farther away than close by."
    closer = "For the number of people, there were more cases close by than farther away."
    if result.settings["named_beforehand"]:
        return f"{closer} That does not show what caused them."
    return f"{closer} That pattern is common around any place that was noticed for its cases."


def _limits(result: InquiryResult) -> list[str]:
    unadjusted = not result.data.strata and result.data.expected_from != "column"
    others = "how old people are, their habits and work" if unadjusted else "people's habits and work"
    return [
        _LIMITS[0],
        f"It does not take account of other ways in which places differ, such as {others}, or how often they are "
        "tested. These can raise or lower the count.",
        *_LIMITS[1:],
    ]


def _details(result: InquiryResult) -> list[str]:
    doubts = [note for note in (*result.data.warnings, *result.warnings) if not isinstance(note, Remark)]
    noted = f" It also lists {counted(len(doubts), 'caution')} about these records or this study." if doubts else ""
    return [
        f"To protect privacy, this page does not show counts {small_counts(result.suppress or 0)}, or other numbers "
        "from which they could be worked out. That is why a table may show some lines together, or a count roughly.",
        f"The office that gave you this page has a technical appendix with the methods.{noted}",
    ]
