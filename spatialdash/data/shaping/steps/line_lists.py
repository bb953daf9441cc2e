"""Counting a line list into areas and periods, and filling in a table of cases that has no population."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...areas import LineList
from ...dates import read_periods
from ...errors import DataError, public
from ...phrases import quoted
from ...sheet import USUAL_NAMES
from ..breakdown import Breakdown, stratum_labels
from ..cleaning import without, without_blanks, without_unknown
from ..combining import coarsened, count_cases
from ..labels import kind_of
from ..times import doubt_periods, with_week_numbers
from . import matching, population
from .tables import Tables


def has_places(tables: Tables) -> bool:
    main = tables.main
    named = any(name is not None for name in tables.places.values())
    usual = any(main.find(a) and main.find(b) for a, b in (("x", "y"), ("lon", "lat")))
    return tables.shapes is not None and bool(named or usual or main.geometry is not None)


def seems_one(tables: Tables) -> bool:
    """Whether the main table seems to be a line list, which is then said in a note."""
    main = tables.main
    named = any(name is not None and role != "population" for role, name in tables.names.items())
    if named or tables.cumulative or any(map(tables.column, tables.names)) or main.could_be_counts():
        return False
    id_column = None if tables.id is None and has_places(tables) else main.find("id", tables.id)
    keys = [column for name in (id_column, *tables.strata, tables.time) if name for column in main.matches(name)]
    seems = main.repeats(keys).any() if id_column else has_places(tables)
    if seems and (tables.people is not None or tables.shapes is not None or tables.time):
        tables.notes.append(
            public(
                f"{main.label} has no column of cases, so it was read as a line list and each row was counted as one "
                "case. If it has counts, name them with cases=."
            )
        )
        return True
    return False


def check(tables: Tables, by_place: bool) -> None:
    """Refuse or leave out the cases with a blank that is needed, and warn of duplicates."""
    main = tables.main
    places = [main.find(role, name) for role, name in tables.places.items()] if by_place else []
    needed = [None if tables.skip_unmatched else tables.id_column, tables.time, *places, *tables.strata_columns()]
    tables.main = main = without_blanks(main, filter(None, needed), tables.skip_unknown, tables.notes)
    if any(kind_of(name) == "age" for name in tables.strata):
        for column in [c for c in main.named_like(r"^age_?(units?|type)$") if len(set(main.levels(c)) - {""}) > 1]:
            tables.notes.append(
                public(
                    f"{main.label}, column {column!r} holds {quoted(main.levels(column))}, but every age was read as "
                    "years. Convert the other ages to years.",
                    f"{main.label}, column {column!r} holds other units, but every age was read as years.",
                )
            )
    # Identical rows are normal in a line list, unless some column is otherwise unique to each case.
    copies = pd.Series(main.groups(main.columns)).duplicated().to_numpy()
    n_distinct = (~copies).sum()
    if n_distinct > 2 * copies.sum() > 0 and any(len(main.levels(column)) == n_distinct for column in main.columns):
        tables.notes.append(
            public(
                f"{main.label}: {main.rows(copies)} repeat earlier rows, and were counted. "
                "If they are duplicates, remove them.",
                f"{main.label}: some rows repeat earlier rows, and were counted.",
            )
        )


def count(tables: Tables) -> None:
    """Replace the line list with a table of counts."""
    time, unit, notes = tables.time, tables.time_unit, tables.notes
    if time is None and unit is not None:
        raise DataError("time_unit= groups dates into periods. Name their column with time=.")
    if time is not None:
        tables.main = with_week_numbers(tables.main, time)
        doubt_periods(tables.main, time, None, notes)
        if tables.id_column is not None:
            strata = {column: stratum_labels(tables.main, column, []) for column in tables.strata_columns()}
            tables.line_list = LineList(tables.main, tables.id_column, read_periods(tables.main, time, []), strata)
    if time is not None and tables.has_no_people():
        return fill_in(tables, None)
    if tables.people is None and tables.shapes is None:
        raise DataError("A line list needs a population. Give a population_table=, or a geometry= that has it.")
    people, keys = population.matched(tables, per_case=True)
    if tables.shapes is not None:
        lacking = ~np.isin(people.text(keys[1]), tables.shapes.levels(tables.shapes_key))
        people = without(people, lacking, keys[1], "whose id has no shape", notes)
    if tables.interpolate:
        dates = None if time is None else coarsened(read_periods(tables.main, time, []), unit)[1]
        people = population.interpolated(tables, people, keys[1], dates)
    counted = count_cases(tables.main, people, keys, tables.strata, time, unit, tables.skip_unmatched, notes)
    tables.main, tables.id_column = counted, keys[1]
    tables.names["cases"] = "cases"
    tables.places = dict.fromkeys(tables.places)
    if tables.people is None:  # the shapes have become the table
        tables.shapes = None
    if tables.skip_unknown:
        filled = [column for column in map(tables.column, tables.names) if column and any(counted.levels(column))]
        tables.main = without_unknown(counted, filled, notes)


def fill_in(tables: Tables, counts: np.ndarray | None, *, every_shape: bool = True) -> None:
    """Complete a table of cases without a population, by giving 0 cases to each period that has no row."""
    main, key, strata = tables.main, tables.id_column, tables.strata_columns()
    if key is None:
        raise DataError(
            f"{main.label} has no population, and no location ids. Name them with id=, or give a geometry= to "
            f"count the cases into. {main.choices()}"
        )
    ids = main.ids(key)
    matching.settle_boundaries(tables)
    if tables.shapes is None:
        own_key = key
        areas = Breakdown(replace(main, row_ids=ids), time=tables.time).by_area(tables.places, None, tables.notes)
    else:
        own_key = tables.shapes_key
        areas = tables.shapes.keyed(own_key)
        if not every_shape or tables.boundaries in ("us_states", "countries"):
            areas = areas.only(np.isin(areas.text(own_key), main.levels(key)))
        tables.shapes = None
        if not any(map(areas.matches, filter(None, tables.places.values()))):
            tables.places = dict.fromkeys(tables.places)
    column = None if counts is None else tables.column("cases")
    others = [name for name in (column, tables.time, *strata, *USUAL_NAMES["time"]) if name]
    dropped = [found for name in others for found in areas.matches(name) if found != own_key]
    areas = replace(areas.without_columns(dropped), row_ids=None)
    if strata:
        levels = pd.DataFrame({name: stratum_labels(main, name, []) for name in strata}).drop_duplicates()
        areas = replace(areas, frame=areas.frame.merge(levels, "cross"))
    keys = key, own_key
    tables.main = count_cases(main, areas, keys, strata, tables.time, tables.time_unit, False, tables.notes, counts)
    tables.id_column, tables.cases_only = own_key, True
    tables.names["cases"] = "cases"
