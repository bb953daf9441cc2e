"""What the upload page says of a reading: what was counted, what was decided, and what became of every row."""

from collections.abc import Sequence

import numpy as np

from ...data.areas import AreaData
from ...data.errors import Question, Remark
from ...data.phrases import counted
from ...data.points import PointData
from ...data.reading.settings import SETTINGS, Reading
from ...data.reading.wording import fix_in_words, in_words
from ...data.satscan.project import ProjectData
from ...data.sheet import Sheet
from ...methods import suited_to
from ...models.method import TASKS
from ...outputs.tables import grid, tag
from ...projects.uploads import Outcome
from ..parts.details import heading
from .controls import BOUNDARIES, labels_for

_ROWS_SHOWN = 5
_OF_LAYOUT = ("no_cases", "no_ids", "no_population", "repeated_id")


def finding(data: AreaData | PointData, reading: Reading) -> str:
    """How much was read, and what it is."""
    return tag("p", _amounts(data, reading), class_="finding", data_state="read") + tag(
        "p", data.description, class_="description"
    )


def _amounts(data: AreaData | PointData, reading: Reading) -> str:
    if isinstance(data, PointData):
        return f"Read {counted(len(data.cases), 'case')} and {counted(len(data.controls), 'control')}."
    text = f"Read {counted(data.column('cases').sum(), 'case')} in {counted(len(data), 'area')}"
    if len(data.periods):
        text += f" and {counted(len(data.periods), 'period')}"
    if data.has_population:
        text += f", with a population of {np.sum(data.column('population')) / max(len(data.periods), 1):,.0f}"
    if data.cases_only:
        text += ". With no population, it suits only surveillance and the space-time permutation scan"
    if isinstance(data, ProjectData):
        return f"{text}. The scan opens with the settings of {data.title}."
    if reading.per_case:
        text += ". It was read as a line list, with each row counted as one case"
    if reading.weights:
        text += ". These are effective counts, after weighting"
    if reading.cumulative:
        text += ". The counts were read as running totals"
    built_in = {
        name: f"the built-in map of {title.replace('Countries', 'countries')}" for title, name in BOUNDARIES.items()
    }
    shapes = built_in.get(reading.geometry, reading.geometry)
    return text + (f". Each of these areas was matched to a shape in {shapes}." if shapes else ".")


def messages(notes: Sequence[str], reading: Reading, class_: str = "warning") -> str:
    """Each of the notes, but for those that only tell how a file was read."""
    shown = [note for note in notes if not isinstance(note, Remark)]
    shown.sort(key=lambda note: not isinstance(note, Question))
    role = {"role": "alert"} if class_ == "error" else {}
    return "".join(tag("p", in_words(note, labels_for(reading)), class_=class_, **role) for note in shown)


def account(reading: Reading, notes: Sequence[str]) -> str:
    """The ledger, the decisions and any remarks, in one fold."""
    remarks = [tag("li", in_words(note, labels_for(reading))) for note in notes if isinstance(note, Remark)]
    parts = [f"<ul>{''.join(remarks)}</ul>"] if remarks else []
    if not reading.steps:
        summary = f"{counted(len(remarks), 'note')} on how the files were read"
    else:
        ledger, decisions = reading.ledger, reading.decisions
        (_, _, first), (_, _, last) = reading.steps[0], reading.steps[-1]
        summary = f"How the files were read: {last:,.0f} of the table's {counted(first, 'case')} are analyzed"
        summary = summary if last <= first and not reading.weights else "How the files were read"
        amounts = {
            name.capitalize(): [f"{value:,.1f}".removesuffix(".0") for value in ledger[name]]
            for name in ("rows", "cases")
        }
        settings = [fix_in_words({name: value}) for name, value in reading.keywords().items()]
        reasons = [why if guessed else "You chose it." for why, guessed in decisions[["reason", "guessed"]].values]
        parts = [grid({"Step": list(ledger["step"])} | amounts), grid({"Decision": settings, "Why": reasons}), *parts]
    return f'<details class="read-notes">{tag("summary", summary)}{"".join(parts)}</details>' if parts else ""


def plain_table(outcome: Outcome) -> str:
    """The table to make by hand, if the layout of a file was not understood."""
    if outcome.error is None or outcome.error.code not in _OF_LAYOUT:
        return ""
    columns = {"id": ["37001", "37001", "37003"], "year": ["2020", "2021", "2020"]}
    columns |= {"cases": ["13", "9", "4"], "population": ["171,415", "173,877", "36,444"]}
    title = heading("If nothing here fits, save a plain table like this example")
    return f'{title}<div class="preview">{grid(columns)}</div>'


def onward(data: AreaData | PointData, routes: Sequence[str]) -> str:
    """The methods that suit `data`, by task. Planning comes last, since these cases have been observed already."""
    groups = ""
    for task in sorted(TASKS, key=lambda task: task == "plan"):
        methods = [method for method in suited_to(data).values() if method.task == task and method.name in routes]
        if links := "".join(tag("a", m.title, href=f"./{m.name}?data=own", title=m.question) for m in methods):
            groups += f"<div>{tag('p', TASKS[task], class_='section')}{links}</div>"
    return f'<nav class="onward" aria-label="Methods"><p>If that looks right,<br>go on to:</p>{groups}</nav>'


def preview(sheet: Sheet, reading: Reading) -> str:
    """The top of the table, with the role of each column."""
    top, settings = sheet.only(slice(_ROWS_SHOWN)), reading.for_its_kind().keywords()
    named = {name: value for name, value in settings.items() if SETTINGS[name].holds in ("column", "key")}
    roles = {column: SETTINGS[name].label for name, column in named.items() if name != "geometry_id"}
    roles |= dict.fromkeys(reading.strata or (), "Stratum")
    columns = {
        f"{name} → {roles[name]}" if name in roles else str(name): [text[:40] for text in top.text(name)]
        for name in top.columns[:60]
    }
    title = heading(f"The top of {sheet.label}, which has {counted(len(sheet.frame), 'row')}")
    return f'{title}<div class="preview">{grid(columns)}</div>'
