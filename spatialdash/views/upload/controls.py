"""The controls that say how uploaded files are read."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn

from ...data.satscan.folder import is_project
from ...data.shaping.choosing import reworded
from ...data.shaping.ids import census_key
from ...data.shaping.labels import kind_of
from ...data.shaping.times import is_time_like
from ...data.shaping.wide import by_stratum
from ...data.sheet import MARKS_FOR_ZERO, Sheet
from ...outputs.tables import tag
from ...projects.guesses import COLUMN_ROLES
from ...projects.recipe import FILE_ROLES, Reading, Recipe, setting_of
from ..controls.widgets import Controls, button, section
from ..frame.details import flexible
from ..text import html
from .rows import RowChooser, choice_boxes, worded

_KINDS = {"The count of an area": "counts", "One case (a line list)": "cases", "One case or control": "points"}
BOUNDARIES = {"US counties": "us_counties", "US states": "us_states", "Countries": "countries"}
_UNITS = {"(as they are)": None, "day": "day", "week from Monday": "week", "MMWR week": "mmwr"}
_UNITS |= {unit: unit for unit in ("month", "quarter", "year")}
_TOTALS = {"(as they seem)": None, "New cases": False, "Running totals": True}
_MOST_COLUMNS = 2000
_CODE_PAGES = (1252, 1250, 1251, 1253, 1254, 1257, 932, 949, 950)
_ENCODINGS = (*(f"cp{page}" for page in _CODE_PAGES), "gb18030", "mac_roman")
# Asked only once a message has named them.
_QUESTIONS: dict[str, Mapping[str, Any] | None] = {
    "decimal": {"Not sure": None, "A point: 1,234.5": ".", "A comma: 1.234,5": ","},
    "dayfirst": {"Not sure": None, "3 April": True, "March 4": False},
    "encoding": {"Guess": None} | {name: name for name in _ENCODINGS},
    "rates_per": {"person": 1} | {f"{n:,} people": n for n in (1000, 10_000, 100_000)},
    "cumulative": _TOTALS,
    "zero": {"0": None} | {mark or "A blank cell": mark for mark in MARKS_FOR_ZERO},
    "interpolate": None,
    "skip_unknown": None,
    "skip_unmatched": None,
    "sheet": None,
    "layer": None,
}


def for_page(message: str, kind: str = "counts") -> str:
    """`message`, with the Python arguments that it names spelled as the page's controls."""
    return reworded(message, lambda where: f"“{worded(where)}”", partial(_with_labels, kind))


def _label(name: str, kind: str) -> str:
    return "Leave out rows with a blank" if name == "skip_unknown" and kind != "counts" else Recipe.param[name].label


def _with_labels(kind: str, message: str) -> str:
    def label(found: re.Match[str]) -> str:
        name = {"per_case": "kind", "window": "geometry"}.get(found[1], setting_of(found[1]))
        return f"“{_label(name, kind)}”" if name in Recipe.param else found[0]

    message = re.sub(
        r": decimal='\.' or decimal=','| or dayfirst=False",
        "",
        message.replace("Give its decimal mark", "Choose its decimal="),
    )
    return (
        re.sub(r"(?<![\w'\"-])([a-z_]+)=(?:True|100_000|'[-–\N{EM DASH}]?')?", label, message)
        .replace("Pass ", "Choose ")
        .replace("pass “", "set “")
    )


def questions(controls: Controls, recipe: Recipe, reading: Reading) -> list[Any]:
    """Controls for what the files leave open, if they do."""
    said = " ".join([reading.error, *getattr(reading.data, "warnings", ())])
    made = choice_boxes(controls, recipe, said)
    for name, options in _QUESTIONS.items():
        if f"{name}=" in said or getattr(recipe, name) != Recipe.param[name].default:
            if Recipe.param[name].default is False:
                made.append(controls.checkbox(recipe, name, label=_label(name, recipe.kind), help=""))
            else:
                made.append(
                    controls.select(recipe, name, options, help="") if options else controls.entry(recipe, name)
                )
    return [section("To decide"), *made] if made else []


def file_controls(
    controls: Controls, recipe: Recipe, files: Mapping[str, Path], remove: Callable[[str], None]
) -> list[Any]:
    """The files, and what each is for."""
    names = list(files)
    listed = [
        pn.Row(
            html(tag("p", name, class_="help"), align="center"),
            button("Remove", partial(remove, name), height=24),
            sizing_mode="stretch_width",
            margin=(0, 0, 4, 0),
        )
        for name in names
    ]
    if recipe.source in files and is_project(files[recipe.source]):
        projects = {name: name for name in names if is_project(files[name])}
        return [*listed, controls.select(recipe, "source", projects, label="SaTScan project", help="")]
    roles = FILE_ROLES if recipe.kind != "points" and len(names) > 1 else ("source", "geometry")
    options = {"None": None} | {name: name for name in names}
    labels = {"geometry": "Shapes (study area)"} if recipe.kind == "points" else {}
    built_in = {"geometry": BOUNDARIES} if recipe.kind != "points" else {}
    menus = [controls.select(recipe, r, options | built_in.get(r, {}), label=labels.get(r), help="") for r in roles]
    return [*listed, section("Files"), *_in_pairs(menus)]


def column_controls(controls: Controls, recipe: Recipe, reading: Reading, chooser: RowChooser) -> list[Any]:
    """Which column is which, and which rows to read."""
    if (main := reading.sheets.get("source")) is None:
        return []

    def columns(*roles: str) -> dict[str, Any]:
        sheets = [reading.sheets[role] for role in roles if role in reading.sheets]
        return {str(name): str(name) for sheet in sheets for name in sheet.columns[:_MOST_COLUMNS]}

    made: list[Any] = []
    coordinates: list[Any] = []  # apart, so that each pair shares a row
    for role in COLUMN_ROLES[recipe.kind]:
        options = columns("source", "population_table", "geometry") if role == "population" else columns("source")
        options |= {key: key} if role == "id" and (key := census_key(main)) else {}
        unset = "(automatic)" if role in ("id", "cases", "population", "time") and recipe.kind == "counts" else "(none)"
        menu = controls.select(recipe, setting_of(role), {unset: None} | options, help="")
        (coordinates if role in ("lon", "lat", "x", "y") else made).append(menu)
    if recipe.kind == "points":
        values = sorted(set(main.text(recipe.group)))[:30] if recipe.group in main.frame else []
        made.insert(1, controls.select(recipe, "case", {"(as it says)": None} | {v: v for v in values}, help=""))
    elif recipe.geometry:
        made.append(controls.select(recipe, "geometry_id", {"(what matches)": None} | columns("geometry"), help=""))
    is_timed = recipe.kind != "points" and (recipe.time or len(getattr(reading.data, "periods", ())))
    if is_timed or recipe.time_unit:
        made.append(controls.select(recipe, "time_unit", _UNITS, help=""))
    if is_timed and recipe.kind == "counts" and recipe.cumulative is None:  # once it is set, it is among the questions
        made.append(controls.select(recipe, "cumulative", _TOTALS, help=""))
    top, taken = main.only(slice(5000)), (recipe.id, recipe.cases, recipe.population, recipe.time, recipe.area_name)
    few = [
        str(c)
        for c in main.columns[:200]
        if c not in taken and 1 < len(top.levels(c)) <= (120 if kind_of(c) else min(120, len(main.frame) / 3))
    ]
    few = [c for c in few if recipe.id not in main.frame or kind_of(c) or _varies(top, recipe.id, c)]
    few += [kind for kind in ("age", "sex") if not any(kind_of(c) == kind for c in few) and by_stratum(main, [kind])]
    strata = (
        [controls.checklist(recipe, "strata", {c: c for c in few}, help="")] if few and recipe.kind != "points" else []
    )
    return [
        section("Columns"),
        controls.select(recipe, "kind", _KINDS, help=""),
        *_in_pairs(made),
        *_in_pairs(coordinates),
        *strata,
        *chooser.controls(controls, recipe, main),
        controls.entry(recipe, "crs", help="Only for data that has none, such as 32618."),
    ]


def _varies(sheet: Sheet, key: str, column: str) -> bool:
    return sheet.groups([key, column]).max() > sheet.groups([key]).max() and not is_time_like(sheet, column)


def _in_pairs(made: list[Any]) -> list[pn.Row]:
    for control in made:
        control.styles = flexible()
    return [
        pn.Row(*made[k : k + 2], sizing_mode="stretch_width", styles={"gap": "10px"}) for k in range(0, len(made), 2)
    ]
