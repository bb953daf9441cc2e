"""The controls that say how uploaded files are read. They are made from the settings of a `Reading`."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn
import param

from ...data.errors import Fix, as_note
from ...data.reading.settings import CASES, COUNTS, FILES, POINTS, SETTINGS, Reading
from ...data.reading.wording import fix_in_words
from ...data.satscan.folder import is_project
from ...data.shaping.ids import census_key, county_and_state
from ...data.shaping.labels import kind_in
from ...data.shaping.steps.surveys import outcome_columns
from ...data.shaping.times import is_time_like
from ...data.shaping.wide import by_stratum
from ...data.sheet import Sheet
from ...outputs.tables import tag
from ...projects.uploads import Outcome
from ..controls.widgets import Controls, button, section
from ..text import THEME, html
from .rows import RowChooser, choice_boxes

BOUNDARIES = {
    "US counties": "us_counties",
    "US states": "us_states",
    "US ZIP codes": "us_zips",
    "Countries": "countries",
}
_KINDS = {"The count of an area": COUNTS, "One case (a line list)": CASES, "One case or control": POINTS}
_MOST_COLUMNS = 2000
# These get a control only once a message has named them, or they have been set.
_ON_DEMAND = [
    "decimal",
    "dayfirst",
    "encoding",
    "rates_per",
    "zero",
    "interpolate",
    "skip_unknown",
    "skip_unmatched",
    "sheet",
    "layer",
]
_WRAPPING = (
    ".bk-btn { white-space: normal !important; text-align: left; color: var(--link); border: 1px solid var(--link); }"
)


def field_of(setting: str) -> str:
    """The form's parameter for a setting. Param keeps `name` for itself."""
    return "area_name" if setting == "name" else setting


_FIELDS: dict[str, Any] = {field_of(name): param.Parameter(a.default, label=a.label) for name, a in SETTINGS.items()}
Form = param.parameterized_class("Form", _FIELDS | {"kind": param.Parameter(label=SETTINGS["per_case"].label)})


def labels_for(reading: Reading) -> dict[str, str]:
    """The labels that differ for this kind of table."""
    if reading.kind == COUNTS:
        return {}
    return {"skip_unknown": "Leave out rows with a blank"} | (
        {"window": "Shapes (study area)"} if reading.points else {}
    )


def questions(controls: Controls, form: Any, outcome: Outcome, follow: Callable[[Fix], None]) -> list[Any]:
    """A button for each remedy that is offered, and controls for what else the files leave open."""
    notes, labels = list(map(as_note, outcome.notes)), labels_for(outcome.reading)
    offers = {fix_in_words(offer): offer for note in notes for offer in note.fixes if not set(offer) & set(_ON_DEMAND)}
    options = {
        "height": None,
        "sizing_mode": "stretch_width",
        "margin": (0, 0, 6, 0),
        "stylesheets": [THEME, _WRAPPING],
    }
    made: list[Any] = [button(label, partial(follow, offer), **options) for label, offer in offers.items()]
    for name in _ON_DEMAND:
        about = SETTINGS[name]
        if any(name in note.settings for note in notes) or getattr(form, name) != about.default:
            if about.default is False:
                made.append(controls.checkbox(form, name, label=labels.get(name), help=""))
            elif about.options:
                unsure = {} if about.default else {"Not sure": None}
                made.append(controls.select(form, name, unsure | dict(about.options), help=""))
            else:
                made.append(controls.entry(form, name))
    return [section("To decide"), *made] if made else []


def file_controls(
    controls: Controls, form: Any, reading: Reading, files: Mapping[str, Path], remove: Callable[[str], None]
) -> list[Any]:
    """The files, and what each is for."""
    listed = [
        pn.Row(
            html(tag("p", name, class_="help"), align="center"),
            button("Remove", partial(remove, name), height=24),
            sizing_mode="stretch_width",
            margin=(0, 0, 4, 0),
        )
        for name in files
    ]
    if reading.source in files and is_project(files[reading.source]):
        projects = {name: name for name in files if is_project(files[name])}
        menu = controls.select(form, "source", projects, label="SaTScan project", help="", unset=lambda: reading.source)
        return [section("Files"), *listed, menu]
    roles = [role for role in FILES if role != "window"] if not reading.points and len(files) > 1 else FILES[:2]
    menus = []
    for role in roles:
        options = {name: name for name in files} | (BOUNDARIES if role == "geometry" and not reading.points else {})
        is_window = role == "geometry" and reading.points
        menus.append(_menu(controls, form, reading, role, options, "window" if is_window else role))
    return [section("Files"), *listed, *_in_pairs(menus)]


def column_controls(controls: Controls, form: Any, outcome: Outcome, chooser: RowChooser) -> list[Any]:
    """Which column is which, and which rows to read."""
    if (files := outcome.files) is None:
        return []
    reading, main, shapes = outcome.reading, files.main, files.shapes_for(outcome.reading)

    def columns(*sheets: Sheet | None) -> dict[str, Any]:
        return {str(name): str(name) for sheet in filter(None, sheets) for name in sheet.columns[:_MOST_COLUMNS]}

    options = {name: columns(main) for name, about in SETTINGS.items() if about.holds in ("column", "key")}
    options["id"] |= {key: key for key in (census_key(main), county_and_state(main)) if key}
    options |= dict.fromkeys(("population", "expected", "name"), columns(main, files.people, shapes))
    options["geometry_id"] = columns(shapes)
    if reading.weights is None and not outcome_columns(main):  # it cannot be a survey's respondents
        del options["weights"]
    groups = sorted(main.levels(reading.group))[:30] if reading.group in main.frame else []
    options["case"] = {value: value for value in groups}
    if reading.time or reading.time_unit:
        options |= {name: dict(SETTINGS[name].options) for name in ("time_unit", "cumulative")}
    menus = {
        name: _menu(controls, form, reading, name, options[name])
        for name, about in SETTINGS.items()
        if options.get(name) and (reading.kind in about.suits or (name == "cases" and form.kind is None))
    }
    coordinates = [menus.pop(name) for name in ("lon", "lat", "x", "y")]  # apart, so that each pair shares a row
    kind = next(label for label, own in _KINDS.items() if own == reading.kind)
    kind = "One respondent of a survey" if reading.weights else kind
    made = [
        section("Columns"),
        controls.select(form, "kind", {f"{kind} (auto)" if form.kind is None else "(auto)": None} | _KINDS, help=""),
        *_in_pairs(list(menus.values())),
        *_in_pairs(coordinates),
    ]
    if not reading.points and (strata := _possible_strata(main, reading)):
        made.append(controls.checklist(form, "strata", {column: column for column in strata}, help=""))
    made += [*chooser.controls(controls, form, main, reading), *choice_boxes(controls, form)]
    if not reading.points:
        found = f"The dates cover {reading.years}. " if "years" in reading.reasons else ""
        made.append(
            controls.entry(form, "years", help=f"{found}A rate per year needs it, unless the rows are by year.")
        )
    return [*made, controls.entry(form, "crs", help="Only for data that has none, such as EPSG:32618.")]


def _menu(controls: Controls, form: Any, reading: Reading, name: str, options: dict[str, Any], shown: str = "") -> Any:
    """A list whose first entry leaves a setting to be guessed, and says what the guess for the `shown` setting is."""
    guess = getattr(reading, shown or name) if (shown or name) in reading.reasons else None
    label = next((text for text, value in options.items() if value == guess), guess)
    can_lack = SETTINGS[name].holds in ("file", "column", "key") and name not in (
        "source",
        "cases",
        "geometry_id",
        "group",
    )
    choices = {f"{label} (auto)" if guess else _unset(reading, name): None} | ({"(none)": False} if can_lack else {})
    return controls.select(form, field_of(name), choices | options, label=labels_for(reading).get(shown), help="")


def _unset(reading: Reading, name: str) -> str:
    is_sought = SETTINGS[name].holds in ("file", "column", "key") and getattr(reading, name) is None
    return "(none found)" if is_sought and reading.steps else "(auto)"


def _possible_strata(main: Sheet, reading: Reading) -> list[str]:
    top, taken = main.only(slice(5000)), (reading.id, reading.cases, reading.population, reading.time, reading.name)

    def could_be(column: str) -> bool:
        if kind_in(top, column):
            return 1 < len(top.levels(column)) <= 120
        varies = reading.id not in main.frame or top.groups([reading.id, column]).max() > top.groups([reading.id]).max()
        return varies and 1 < len(top.levels(column)) <= min(120, len(main.frame) / 3) and not is_time_like(top, column)

    found = [str(column) for column in main.columns[:200] if column not in taken and could_be(column)]
    kinds = {kind_in(top, column) for column in found if column in top.frame}
    return found + [kind for kind in ("age", "sex") if kind not in kinds and by_stratum(main, [kind])]


def _in_pairs(made: list[Any]) -> list[pn.Row]:
    for control in made:
        control.styles = {"flex": "1 1 0", "min-width": "0"}
    return [
        pn.Row(*made[k : k + 2], sizing_mode="stretch_width", styles={"gap": "10px"}) for k in range(0, len(made), 2)
    ]
