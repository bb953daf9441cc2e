"""The digest: one page with the signals of every disease, to read each morning."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ...data.errors import DataError, Note, Remark, as_note
from ...data.periods import period_text
from ...data.phrases import counted, joined
from ...data.reading.wording import in_words
from ...outputs.document import page_head
from ...outputs.tables import Columns, grid, tag
from ...settings import labels_of
from .model import Surveillance
from .report import SurveillanceReport
from .result import SurveillanceResult

# Each disease's result, or why it has none. The disease of a file that names none is "".
Outcomes = Mapping[str, SurveillanceResult | DataError]
_KEY = (
    "A new signal shares no case with an earlier one. An ongoing one has gained a case, and an unchanged one has not. "
    "The recurrence interval is the time in which chance alone gives one cluster this strong of that disease."
)


def headline(outcomes: Outcomes) -> str:
    """How many signals of each status there are, and what failed."""
    results = _results(outcomes)
    tables = [result.signals.drop_duplicates("signal") for result in results.values()]
    statuses = [status for table in tables for status in table["status"]]
    kinds = [f"{statuses.count(name)} {name}" for name in ("new", "ongoing", "unchanged") if name in statuses]
    text = f"{counted(len(statuses), 'signal')}" if statuses else "No signal"
    text += f" among {counted(len(results), 'disease')}" if len(outcomes) > 1 else ""
    text += f": {joined(kinds)}." if kinds else "."
    if set(statuses) - {"unchanged"} and not any(result.signals["alert"].any() for result in results.values()):
        text += " An earlier run of this day has already raised what is new."
    failed = [name for name in outcomes if name not in results]
    return f"{text} The analysis of {joined(failed)} failed." if failed else text


def digest(outcomes: Outcomes, reports: Mapping[str, str], about: str, warnings: Sequence[str]) -> str:
    """The page. `reports` are the file names of the diseases' own reports."""
    results = _results(outcomes)
    title = f"Surveillance digest for {period_text(max(result.as_of for result in results.values()))}"
    description = next(iter(results.values())).data.description
    parts = [tag("h1", title), tag("p", description, class_="description"), tag("p", about, class_="about")]
    parts.append(tag("p", headline(outcomes), class_="finding"))
    doubts = [in_words(text, labels_of(Surveillance)) for text in warnings if not isinstance(text, Remark)]
    if signals := _signals(results):
        parts += [tag("h2", "Signals"), grid(signals), tag("p", _KEY, class_="about")]
    if doubts:
        parts += [tag("h2", "Warnings"), f'<ul class="warnings">{"".join(tag("li", text) for text in doubts)}</ul>']
    rows = ""
    for name, outcome in outcomes.items():
        label = name or "All cases"
        cell = f"<td>{tag('a', label, href=reports[name])}</td>" if name in reports else tag("td", label)
        rows += f"<tr>{cell}{''.join(tag('td', text) for text in _figures(outcome))}</tr>"
    head = "".join(tag("th", text, scope="col") for text in ("Disease", "Cases in 7 days", "In the baseline", "Result"))
    parts += [tag("h2", "What was analyzed"), f"<table><thead><tr>{head}</tr></thead>{rows}</table>"]
    if reports:
        parts.append(tag("p", "A link leads to the maps, the epidemic curves and the methods.", class_="about"))
    body = "\n".join(parts)
    return f"{page_head(title)}\n<body>\n{body}\n</body>\n</html>\n"


def warnings_of(outcomes: Outcomes, notes: Sequence[str]) -> list[str]:
    """The `notes`, and each failure and warning once. One that is not of every disease names those that it is of."""
    diseases: dict[str, list[str]] = {}
    for name, outcome in outcomes.items():
        texts = [outcome.note] if isinstance(outcome, DataError) else [*outcome.data.warnings, *outcome.warnings]
        for text in dict.fromkeys(texts):
            diseases.setdefault(text, []).append(name)
    own = [text if len(of) == len(outcomes) else _of_diseases(as_note(text), of) for text, of in diseases.items()]
    return [*notes, *own]


def _of_diseases(note: Note, diseases: list[str]) -> Note:
    return type(note)(f"{joined(diseases)}: {note.marked}", note.code)


def table_of(outcomes: Outcomes, table: str) -> pd.DataFrame:
    """One `table` of every disease's result, after a column `disease`."""
    parts = []
    for name, result in _results(outcomes).items():
        part = getattr(result, table).drop(columns="disease", errors="ignore")
        part.insert(0, "disease", name)
        parts.append(part)
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def _results(outcomes: Outcomes) -> dict[str, SurveillanceResult]:
    return {name: outcome for name, outcome in outcomes.items() if not isinstance(outcome, DataError)}


def _signals(results: Mapping[str, SurveillanceResult]) -> Columns:
    tables = [pd.DataFrame({"Disease": name} | SurveillanceReport(own).columns()) for name, own in results.items()]
    if not (tables := [table for table in tables if len(table)]):
        return {}
    table = pd.concat(tables).sort_values("Status", kind="stable")  # new, ongoing, unchanged
    return {str(title): list(texts) for title, texts in table.items() if any(texts)}


def _figures(outcome: SurveillanceResult | DataError) -> list[str]:
    if isinstance(outcome, DataError):
        return ["–", "–", "Failed: see the warnings"]
    cases, n_signals = outcome.curve(None)["cases"], outcome.signals["signal"].nunique()
    result = counted(n_signals, "signal") if n_signals else "No signal"
    result += f": {outcome.why_not_scanned}" if outcome.why_not_scanned else ""
    return [f"{cases[-7:].sum():,}", f"{cases.sum():,}", result]
