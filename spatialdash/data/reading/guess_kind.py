"""Guessing what a row of the table represents, and which built-in boundaries fit the table."""

import geopandas as gpd
import numpy as np
import pandas as pd

from ..errors import DataError, fix, keyword, remark, remedy
from ..projection import looks_like_degrees
from ..shaping.coverage import date_columns
from ..shaping.groups import group_column, has_plain_labels
from ..shaping.ids import ID_LIKE, fitting_boundaries, with_id
from ..shaping.labels import kind_of
from ..shaping.places import degree_columns
from ..shaping.repeats import labels_within
from ..shaping.times import is_time_like
from ..shaping.wide import PEOPLE, by_stratum
from ..sheet import USUAL_NAMES, Sheet, as_text, header_key
from .draft import Draft
from .guess_columns import id_column

_MOST_OFFERS = 4


def cases_and_controls(draft: Draft) -> None:
    """Decide whether the rows are people who are cases or controls, unless the choice of reader has said so."""
    if draft.is_open("points"):
        draft.guess("", points=_are_cases_and_controls(draft))
    if not draft.reading.points:
        return
    if draft.is_open("window") and draft.reading.geometry:
        draft.guess("It is the only file of shapes.", window=draft.reading.geometry, geometry=None)
    if draft.is_open("group") and (column := group_column(draft.files.main)):
        draft.guess("Its name suggests that it tells cases from controls.", group=column)


def _are_cases_and_controls(draft: Draft) -> bool:
    files, main = draft.files, draft.files.main
    if set(draft.reading.keywords()) & {"group", "case", "matched"}:
        return True
    if (
        set(draft.reading.keywords()) & {"per_case", "cases", "population", "population_table", "time", "id"}
        or draft.reading.weights
    ):
        return False
    has_counts = main.could_be_counts() or any(map(main.matches, (*USUAL_NAMES["population"], "expected")))
    if has_counts or not (coordinates(main) or main.geometry is not None) or (group := group_column(main)) is None:
        return False
    has_people = files.shapes is not None and any(map(files.shapes.matches, USUAL_NAMES["population"]))
    if "control" in " ".join(main.levels(group)).casefold():
        return True
    return not (has_people or date_columns(main)) and (has_plain_labels(main, group) or files.shapes is None)


def coordinates(sheet: Sheet) -> dict[str, str]:
    """Return the coordinate columns, keyed by "x" and "y" or by "lon" and "lat"."""
    for pair in (("x", "y"), ("lon", "lat")):
        if all(columns := [sheet.find(role) for role in pair]):
            return dict(zip(pair, map(str, columns), strict=True))
    return dict(zip(("lon", "lat"), degree_columns(sheet), strict=False))


def boundaries(draft: Draft) -> None:
    """Find built-in boundaries for a table that has no locations of its own."""
    main, people, reading = draft.files.main, draft.files.people, draft.reading
    if not draft.is_open("geometry") or main.geometry is not None or {"x", "y", "lon", "lat"} & set(reading.keywords()):
        return
    if people is not None and (people.geometry is not None or coordinates(people)):
        return
    if coordinates(main) and (reading.id or main.could_be_counts() or main.usual("id")):
        return
    ids = with_id(main, reading.id) if reading.id else main
    if reading.id and (column := ids.find("id", reading.id)):
        ids = ids.without_columns([other for other in ids.frame if other != column])
    headings = Sheet(pd.DataFrame({"heading": list(map(as_text, main.columns))}), main.label)
    if name := fitting_boundaries(ids) or (not reading.id and fitting_boundaries(headings)):
        draft.guess("Most of the table's ids are in these built-in boundaries.", geometry=name)


def line_list(draft: Draft) -> None:
    """Decide whether each row is one case, and then whether the cases are put in areas by their coordinates."""
    tables, main = draft.tables, draft.tables.main
    if draft.is_open("per_case") and tables.column("cases"):
        draft.guess("It has counts.", per_case=False)
    elif draft.is_open("per_case") and _seems_line_list(draft):
        draft.guess("It has no column of counts, and its rows are places or repeat their areas.", per_case=True)
        text = (
            f"{main.label} has no column of cases, so it was read as a line list and each row was counted as one "
            f"case. If it has counts, name them with {keyword('cases')}."
        )
        draft.notes.append(remark(text, code="line_list"))
    if not draft.reading.per_case:
        if tables.column("cases") is None:
            main.find("cases", tables.names["cases"] or None)  # raises an error if the table lacks the named column
            raise _no_cases_error(draft)
    elif draft.reading.cumulative:
        raise DataError(
            f"{keyword('cumulative')} is for running totals, but a line list has one row for each case.",
            code="bad_setting",
        )
    elif _seems_located_by_coordinates(draft):
        if draft.is_open("id"):
            draft.guess("Each case is put in an area by its location.", id=False)
        if not any(tables.places.values()) and main.geometry is None:
            draft.guess("Its name is a usual one for a coordinate.", **_in_their_units(main, draft.reading.crs))


def _seems_located_by_coordinates(draft: Draft) -> bool:
    tables, main = draft.tables, draft.tables.main
    if draft.reading.id or not (any(tables.places.values()) or coordinates(main) or main.geometry is not None):
        return False
    if tables.shapes is not None:
        return tables.shapes.geometry is not None and bool((tables.shapes.geometry.geom_type != "Point").any())
    usual = main.usual("id")
    return tables.people is None and not any(main.repeats([column]).any() for column in usual)


def _in_their_units(sheet: Sheet, crs: object) -> dict[str, str]:
    """Return the coordinate columns by role, treating an x and y that look like degrees as longitude and latitude."""
    found = coordinates(sheet)
    if "x" in found and crs is None:
        x, y = (values[np.isfinite(values)] for values in map(sheet.parsed, found.values()))
        if len(x) == len(y) > 0 and (x % 1).any() and looks_like_degrees(gpd.points_from_xy(x, y).total_bounds):
            return {"lon": found["x"], "lat": found["y"]}
    return found


def _seems_line_list(draft: Draft) -> bool:
    tables, main, reading = draft.tables, draft.tables.main, draft.reading
    if reading.cases or reading.expected or reading.cumulative or tables.amounts() or main.could_be_counts():
        return False
    if (group := group_column(main)) and "control" in " ".join(main.levels(group)).casefold():
        return False
    if tables.people is None and tables.shapes is None and not (tables.time or date_columns(main)):
        return False
    if _seems_located_by_coordinates(draft):
        return True
    if (key := id_column(draft, per_case=True)[0]) is None:
        return False
    whole = with_id(tables.whole, key)  # the filtered rows may be too few to judge by
    if not _figures(whole):
        return bool(whole.repeats([key]).any())
    # A table of counts has one row for each area in each group or period, and a line list does not.
    keys = [key, *(column for name in (*tables.strata, *filter(None, [tables.time])) for column in whole.matches(name))]
    is_even = np.ptp(np.bincount(whole.groups([key]))) == 0
    is_grid = is_even and not whole.repeats([*keys, *labels_within(whole, keys, ())]).any()
    return bool(whole.repeats(keys).any() and not is_grid)


def _figures(sheet: Sheet) -> list[str]:
    """The columns of numbers that could be counts of cases."""
    others = {
        *sheet.named_like(rf"{ID_LIKE}|{PEOPLE}|denominator|expected|rate|percent|%"),
        *coordinates(sheet).values(),
    }
    numeric = [column for column in sheet.columns[:200] if column not in others and sheet.is_numeric(column)]
    return [column for column in numeric if not (kind_of(column) or is_time_like(sheet, column))]


def cases_alone(draft: Draft) -> None:
    """Ask before reading counts without a population, if a column could be one and the user did not rule that out."""
    tables, main, given = draft.tables, draft.tables.main, draft.given
    if draft.reading.per_case or given.time or given.cumulative or given.time_unit or not draft.is_open("population"):
        return
    if tables.time and tables.has_no_people() and (cases := tables.column("cases")):
        counts = main.parsed(cases, whole=True)
        figures = [column for column in _figures(main) if column != cases][:_MOST_OFFERS]
        if larger := [column for column in figures if not (main.parsed(column, whole=True) < counts).any()]:
            offers = " or ".join(fix(population=column) for column in larger)
            none = f" If there is none, choose {fix(population=False)}."
            raise DataError(
                f"{main.label} has no column that is named as a population. Choose {offers}.{none}",
                code="no_population",
            )


def _no_cases_error(draft: Draft) -> DataError:
    main = draft.tables.main
    count_columns = [c for c in main.could_be_counts(plainly=True) if header_key(c) not in ("n", "number", "total")]
    used_columns = [
        column for role in ("population", "expected") for column in main.matches(getattr(draft.given, role) or "")
    ]
    candidates = [column for column in count_columns or _figures(main) if column not in used_columns]
    offers = " or ".join(fix(cases=column) for column in candidates) if len(candidates) <= _MOST_OFFERS else ""
    way_out = f"Name it with {offers or keyword('cases')}."
    if by_stratum(main, ["age"]):
        way_out += f" Or, if it has the cases of each age in a column, read them all with {fix(strata='age')}."
    elif not main.could_be_counts() and group_column(main):
        way_out += f" If its rows are cases and controls, read it as points, with {keyword('group')}."
    else:
        key = max(main.named_like(ID_LIKE) or main.columns[:1], key=lambda column: len(main.levels(column)))
        if not candidates or np.ptp(np.bincount(main.groups([key]))):
            way_out += remedy(f" If it is a line list with one row for each case, choose {fix(per_case=True)}.")
    way_out += " A plain table always works: a row for each area, with the columns id, cases and population."
    return DataError(f"{main.label} has no column of cases. {way_out} {main.choices()}", code="no_cases")
