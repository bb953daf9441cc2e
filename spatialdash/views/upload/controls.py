"""The controls that say how uploaded files are read."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn

from ...data.satscan.folder import is_project
from ...data.shaping.combining import TIME_UNITS
from ...outputs.tables import tag
from ..controls.widgets import Controls, button, section
from ..frame.details import flexible
from ..text import html
from .recipe import COLUMN_ROLES, FILE_ROLES, Reading, Recipe, setting_of

_KINDS = {"The count of an area": "counts", "One case (a line list)": "cases", "One case or control": "points"}
_CODE_PAGES = (1252, 1250, 1251, 1253, 1254, 1257, 932, 949, 950)
_ENCODINGS = (*(f"cp{page}" for page in _CODE_PAGES), "gb18030", "mac_roman")
# Asked only once a message has named them.
_QUESTIONS: dict[str, Mapping[str, Any] | None] = {
    "decimal": {"Not sure": None, "A point: 1,234.5": ".", "A comma: 1.234,5": ","},
    "dayfirst": {"Not sure": None, "3 April": True, "March 4": False},
    "encoding": {"Guess": None} | {name: name for name in _ENCODINGS},
    "rates_per": {"person": 1} | {f"{n:,} people": n for n in (1000, 10_000, 100_000)},
    "interpolate": None,
    "skip_unknown": None,
    "skip_unmatched": None,
    "sheet": None,
    "layer": None,
}


def for_page(message: str) -> str:
    """`message`, with the Python arguments that it names spelled as the page's controls."""

    def label(found: re.Match[str]) -> str:
        name = {"per_case": "kind", "window": "geometry"}.get(found[1], setting_of(found[1]))
        return f"“{Recipe.param[name].label}”" if name in Recipe.param else found[0]

    message = re.sub(
        r": decimal='\.' or decimal=','| or dayfirst=False",
        "",
        message.replace("Give its decimal mark", "Choose its decimal="),
    )
    return (
        re.sub(r"(?<![\w'\"-])([a-z_]+)=(?:True|100_000)?", label, message)
        .replace("Pass ", "Choose ")
        .replace("pass “", "set “")
    )


def questions(controls: Controls, recipe: Recipe, reading: Reading) -> list[Any]:
    """Controls for what the files leave open, if they do."""
    said = " ".join([reading.error, *getattr(reading.data, "warnings", ())])
    made = []
    for name, options in _QUESTIONS.items():
        if f"{name}=" in said or getattr(recipe, name) != Recipe.param[name].default:
            if Recipe.param[name].default is False:
                made.append(controls.checkbox(recipe, name, help=""))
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
    return [
        *listed,
        section("Files"),
        *_in_pairs([controls.select(recipe, r, options, label=labels.get(r), help="") for r in roles]),
    ]


def column_controls(controls: Controls, recipe: Recipe, reading: Reading) -> list[Any]:
    """Which column is which."""
    if (main := reading.sheets.get("source")) is None:
        return []

    def columns(*roles: str) -> dict[str, Any]:
        frames = [reading.sheets[role].frame for role in roles if role in reading.sheets]
        names = [str(name) for frame in frames for name in frame.columns if frame[name].dtype != "geometry"]
        return {"(none)": None} | dict(zip(names, names, strict=True))

    made = []
    for role in COLUMN_ROLES[recipe.kind]:
        options = columns("source", "population_table", "geometry") if role == "population" else columns("source")
        made.append(controls.select(recipe, setting_of(role), options, help=""))
    if recipe.kind == "points":
        values = sorted(set(main.text(recipe.group)))[:30] if recipe.group in main.frame else []
        made.insert(1, controls.select(recipe, "case", {"(as it says)": None} | {v: v for v in values}, help=""))
    elif recipe.geometry:
        made.append(
            controls.select(
                recipe, "geometry_id", {"(what matches)": None} | dict(list(columns("geometry").items())[1:]), help=""
            )
        )
    if recipe.kind == "cases" and recipe.time:
        made.append(controls.select(recipe, "time_unit", {"(as they are)": None} | {u: u for u in TIME_UNITS}, help=""))
    few = [
        str(c)
        for c in main.frame.columns
        if main.frame[c].dtype != "geometry"
        and 1 < len(set(main.only(slice(5000)).text(c))) <= min(120, len(main.frame) / 3)
    ]
    few = [column for column in few if column not in (recipe.id, recipe.cases, recipe.time, recipe.area_name)]
    strata = (
        [controls.checklist(recipe, "strata", {c: c for c in few}, help="")] if few and recipe.kind != "points" else []
    )
    return [
        section("Columns"),
        controls.select(recipe, "kind", _KINDS, help=""),
        *_in_pairs(made),
        *strata,
        controls.entry(recipe, "crs", help="Only for data that has none, such as 32618."),
    ]


def _in_pairs(made: list[Any]) -> list[pn.Row]:
    for control in made:
        control.styles = flexible()
    return [
        pn.Row(*made[k : k + 2], sizing_mode="stretch_width", styles={"gap": "10px"}) for k in range(0, len(made), 2)
    ]
