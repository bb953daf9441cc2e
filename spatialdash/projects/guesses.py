"""A first guess at what each dropped table is for, and at what its columns hold."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import geopandas as gpd

from ..data.errors import DataError
from ..data.projection import looks_like_degrees
from ..data.shaping.ids import ID_LIKE, fitting_boundaries, own_key, with_id
from ..data.shaping.labels import counterpart, is_total, kind_of
from ..data.shaping.places import degree_columns
from ..data.shaping.times import guess_time, is_time_like
from ..data.shaping.wide import PEOPLE, Wide, by_period, by_stratum
from ..data.sheet import USUAL_NAMES, Sheet

COLUMN_ROLES = {
    "counts": ("id", "cases", "population", "expected", "name", "time", "lon", "lat", "x", "y"),
    "cases": ("id", "population", "time", "lon", "lat", "x", "y"),
    "points": ("group", "matched", "lon", "lat", "x", "y"),
}


def role_of(sheet: Sheet) -> str:
    """What a table is for, as far as it shows by itself. A table of "places" could be cases, or the areas' centers."""
    if sheet.geometry is not None:
        return "geometry"
    if _found(sheet, "rate") and not _found(sheet, "id") and not _found(sheet, "cases"):
        return "rates"
    wide, has_cases = by_period(sheet, None), _found(sheet, "cases")
    # A census may have columns of births and deaths too.
    is_census = wide and wide.stem_for("population", None, or_else=False) and not {"", "cases"} & set(wide.runs)
    if (sheet.captions or is_census) and not has_cases:
        return "population_table"
    if has_cases or sheet.could_be_counts():
        return "source"
    if re.search(r"(?i)(^|[\W_])pop", sheet.label) or (_found(sheet, "population") and not _has_bare(wide)):
        return "population_table"
    return "places" if degree_columns(sheet) and not (wide or _found(sheet, "group")) else "source"


def boundaries_for(sheet: Sheet) -> str | None:
    """The built-in boundaries for a table that came with no shapes, unless its rows are people with locations."""
    has_counts = _found(sheet, "cases") or sheet.could_be_counts() or _has_bare(by_period(sheet, None))
    return None if sheet.geometry is not None or (_places(sheet) and not has_counts) else fitting_boundaries(sheet)


def guess_columns(sheets: Mapping[str, Sheet]) -> dict[str, Any]:
    """The column for each role, the `kind` of table and its `strata`. A role that is None is left to the reader."""
    main, people, shapes = sheets["source"], sheets.get("population_table"), sheets.get("geometry")
    found: dict[str, Any] = dict.fromkeys(role for roles in COLUMN_ROLES.values() for role in roles)
    found |= {role: _found(main, role) for role in ("cases", "expected", "name", "group")}
    places = _places(main)
    key = found["id"] = _id(main, shapes or people, has_places=bool(places))
    main = with_id(main, key)
    where = _totals(main) if key and found["cases"] else {}
    for column, total in where.items():
        main = main.only(main.text(column) == total)
    repeats = key is not None and len(main.levels(key)) < 0.9 * len(main.frame)
    own_people = None if people else _population(main)
    found["population"] = own_people or (None if found["expected"] else _found(people or shapes, "population"))
    wide = None if found["cases"] else by_period(main, None)
    is_wide = bool(wide and (_has_bare(wide) or not places))

    if found["cases"] or own_people or found["expected"] or main.could_be_counts() or is_wide:
        kind = "counts"
    elif (found["group"] or not (shapes or people)) and (group := found["group"] or _outcome(main)):
        kind, found["group"] = "points", group
    else:
        kind = "cases" if repeats or places else "counts"
    if not (kind == "counts" and shapes):  # named columns would be taken in place of the shapes, unchecked
        found |= places
    strata = _strata(main, people or (main if own_people else None)) if repeats or kind == "cases" else []
    if kind == "cases":
        found["id"] = None if places else key
        if not (people or found["population"]):  # only the permutation scan is possible, which needs the dates
            found["time"] = next((column for column in main.columns if is_time_like(main, column)), None)
    elif kind == "counts" and not is_wide:
        found["cases"] = found["cases"] or _only_figures(main, set(found.values()))
        found["time"] = guess_time(main, [str(key), *strata], whole=False) if repeats else None
    return found | {"kind": kind, "strata": strata, "where": where}


def _has_bare(wide: Wide | None) -> bool:
    """Whether some headings are periods and nothing else."""
    return wide is not None and "" in wide.runs


def _id(main: Sheet, other: Sheet | None, *, has_places: bool) -> str | None:
    with suppress(DataError):
        if other is not None:
            return own_key(main, other, [])
    likely = [] if has_places else main.named_like(ID_LIKE)
    return _found(main, "id") or max(likely, key=lambda column: len(main.levels(column)), default=None)


def _totals(sheet: Sheet) -> dict[str, str]:
    """The rows to read, where a table mixes totals such as "All ages" with their parts."""
    chosen = {}
    for column in filter(kind_of, sheet.columns):
        totals = [label for label in sheet.levels(column) if is_total(label) and label.casefold() != "total"]
        if len(totals) == 1 < len(sheet.levels(column)):
            chosen[column] = totals[0]
            sheet = sheet.only(sheet.text(column) == totals[0])
    return chosen


def _population(main: Sheet) -> str | None:
    found = [column] if (column := _found(main, "population")) else main.named_like(rf"{PEOPLE}|denominator")
    found = [column for column in found if main.is_numeric(column) and not re.search(r"(?i)rate|per\b|%", str(column))]
    return found[0] if len(found) == 1 else None


def _places(sheet: Sheet) -> dict[str, str]:
    """The columns of coordinates. An `x` and a `y` that look like degrees are taken for longitude and latitude."""
    lon, lat, x, y = (_found(sheet, role) for role in ("lon", "lat", "x", "y"))
    if lon and lat:
        return {"lon": lon, "lat": lat}
    if not (x and y):
        return {}
    with suppress(DataError):
        if looks_like_degrees(gpd.points_from_xy(sheet.numbers(x), sheet.numbers(y)).total_bounds):
            return {"lon": x, "lat": y}
    return {"x": x, "y": y}


def _outcome(sheet: Sheet) -> str | None:
    """A column that could tell cases from controls among people with locations."""
    named = sheet.named_like("outcome|diagnos|result") if _places(sheet) else []
    return next((column for column in named if len(set(sheet.levels(column)) - {""}) == 2), None)


def _found(sheet: Sheet | None, role: str) -> str | None:
    try:
        return None if sheet is None or role not in USUAL_NAMES else sheet.find(role)
    except DataError:
        return None


def _only_figures(sheet: Sheet, taken: set[str | None]) -> str | None:
    """The one column whose name suggests counts, or else the one column of figures."""
    keys = {*taken, *sheet.named_like(ID_LIKE)}
    figures = [
        c
        for c in sheet.columns[:200]
        if c not in keys and sheet.is_numeric(c) and not (kind_of(c) or is_time_like(sheet, c))
    ]
    return next((found[0] for found in (sheet.could_be_counts(plainly=True), figures) if len(found) == 1), None)


def _strata(main: Sheet, people: Sheet | None) -> list[str]:
    """One column for each of age, sex, race and ethnicity by which both the cases and the population are given."""
    strata: dict[str | None, str] = {}
    for column in main.columns if people else ():
        is_known = people and kind_of(column) and (counterpart(people, column) or by_stratum(people, [column]))
        if is_known and len(main.levels(column)) > 1:
            strata.setdefault(kind_of(column), column)
    return list(strata.values())
