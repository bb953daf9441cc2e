"""Counting a line list into areas and periods, and filling in a table of cases that has no population."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...areas import LineList
from ...dates import read_periods
from ...errors import DataError, Remark, keyword, public
from ...periods import unit_of
from ...phrases import listing, quoted
from ...reading.ledger import sum_of
from ...sheet import USUAL_NAMES, Sheet
from ..breakdown import Breakdown, stratum_labels
from ..cleaning import without
from ..combining import coarsened, count_cases
from ..coverage import covered, date_columns, dates_in, observed, without_strays, years_of
from ..ids import respelled, with_id
from ..labels import kind_of
from ..times import doubt_periods, with_time, with_week_numbers
from . import matching, population
from .tables import Tables


def _doubt(tables: Tables) -> None:
    """Warn of ages in other units than years, and of duplicates."""
    main = tables.main
    if any(kind_of(name) == "age" for name in tables.strata):
        for column in [c for c in main.named_like(r"^age_?(units?|type)$") if len(set(main.levels(c)) - {""}) > 1]:
            tables.notes.append(
                public(
                    f"{main.label}, column {column!r} holds {quoted(main.levels(column))}, but every age was read as "
                    "years. Convert the other ages to years.",
                    f"{main.label}, column {column!r} holds other units, but every age was read as years.",
                    code="age_units",
                )
            )
    # Identical rows are normal in a line list, unless some column is otherwise unique to each case.
    copies = pd.Series(main.groups(main.columns)).duplicated().to_numpy()
    n_distinct = (~copies).sum()
    if n_distinct > 2 * copies.sum() > 0 and any(len(main.levels(column)) == n_distinct for column in main.columns):
        in_surveillance = " Only surveillance counts a case id once." * bool(tables.time)
        tables.notes.append(
            public(
                f"{main.label}: {main.rows(copies)} repeat earlier rows, and were counted. "
                f"If they are duplicates, remove them.{in_surveillance}",
                f"{main.label}: some rows repeat earlier rows, and were counted.",
                code="repeated_rows",
            )
        )


def count(tables: Tables) -> None:
    """Replace the line list with a table of counts."""
    reading, time, notes = tables.reading, tables.time, tables.notes
    if time is None and reading.time_unit is not None:
        raise DataError(
            f"{keyword('time_unit')} groups dates into periods. Name their column with {keyword('time')}.",
            code="no_time",
        )
    _doubt(tables)
    if time is not None:
        tables.main = with_week_numbers(tables.main, time)
        doubt_periods(tables.main, time, None, notes)
        if tables.id_column is not None:
            strata = {column: stratum_labels(tables.main, column, []) for column in tables.strata_columns()}
            tables.line_list = LineList(tables.main, tables.id_column, read_periods(tables.main, time, []), strata)
    if time is not None and tables.has_no_people():
        return fill_in(tables, None)
    if tables.has_no_people():
        raise DataError(
            f"A line list needs a population or dates. Give a {keyword('population_table')}, or a "
            f"{keyword('geometry')} that has it, or name the column of dates with {keyword('time')}.",
            code="no_population",
        )
    people, keys = population.matched(tables)
    if tables.shapes is not None:
        lacking = ~people.is_among(keys[1], tables.shapes.levels(tables.shapes_key))
        people = without(people, lacking, keys[1], "whose id has no shape", notes, code="unmatched_rows")
    people = _without_other_regions(tables, people, keys)
    if reading.interpolate:
        dates = None if time is None else coarsened(read_periods(tables.main, time, []), reading.time_unit)[1]
        people = population.interpolated(tables, people, keys[1], dates)
    periods = partial(_observed, tables)
    counted = count_cases(
        tables.main, people, keys, tables.strata, time, reading.time_unit, reading.skip_unmatched, notes, None, periods
    )
    tables.id_column, tables.names["cases"], tables.ledger.cases_in = keys[1], "cases", sum_of(["cases"])
    tables.keep(counted, "Without the cases that have no population")
    tables.places = dict.fromkeys(tables.places)
    if tables.people is None:  # the shapes have become the table
        tables.shapes = None


def _without_other_regions(tables: Tables, people: Sheet, keys: tuple[str, str]) -> Sheet:
    """Drop the areas that a filter such as one on region excludes, which would otherwise seem to have no cases."""
    whole = with_id(tables.whole, tables.id)
    if tables.id is None or keys[0] not in whole.frame:
        return people
    n_areas = len(whole.levels(keys[0]))
    for condition in tables.where:
        for column in whole.matches(condition.column):
            is_telling = len(whole.frame) > 3 * n_areas or len(whole.levels(column)) == n_areas < len(whole.frame)
            is_of_areas = is_telling and whole.groups([keys[0], column]).max() < n_areas
            if (is_of_areas or column == keys[0]) and not (rows := condition.fits(whole, column)).all():
                others = respelled(whole.only(~rows), keys[0], people.levels(keys[1]), []).levels(keys[0])
                outside = people.is_among(keys[1], others)
                why = f"of the areas with another {column!r}"
                people = without(people, outside, keys[1], why, tables.notes, kind=Remark, code="other_regions")
                tables.listed |= set(others)
    return people


def coverages(tables: Tables) -> dict[str, pd.Index]:
    """For each column that could be the cases' date, the years or months that it covers."""
    dates = {column: without_strays(dates_in(tables.main, column)) for column in date_columns(tables.whole)}
    whole = {column: without_strays(_whole_dates(tables, column)) for column in dates}
    return {column: covered(own, tables.where, whole[column]) for column, own in dates.items() if own is not None}


def _whole_dates(tables: Tables, column: str) -> pd.Index | None:
    """The dates of all of a line list's cases, whether or not their rows were chosen."""
    with suppress(DataError):
        return dates_in(*with_time(tables.whole, column, []))
    return None


def _observed(tables: Tables, held: pd.Index, every: pd.Index) -> pd.Index:
    """Return the periods to count the cases into. With a population, these are the periods at risk."""
    whole = None if tables.has_no_people() else _whole_dates(tables, str(tables.time))
    if whole is not None and every.dtype.kind == "i" and unit_of(every) == "year":
        seen = covered(held, tables.where, pd.Index(years_of(whole)))
    else:
        seen = observed(every, held, tables.where, whole)
    if len(lacking := observed(every, held, tables.where, None).difference(seen)):
        years = listing(np.unique(years_of(lacking)).tolist())
        text = f"{tables.main.label} has no case at all in {years}, so that time counts as unobserved. Check its dates."
        tables.notes.append(public(text, code="missing_periods"))
    return seen


def fill_in(tables: Tables, counts: np.ndarray | None, *, every_shape: bool = True) -> None:
    """Complete a table of cases without a population, by giving 0 cases to each period that has no row."""
    main, key, strata = tables.main, tables.id_column, tables.strata_columns()
    if key is None:
        raise DataError(
            f"{main.label} has no population, and no location ids. Name them with {keyword('id')}, or give a "
            f"{keyword('geometry')} to count the cases into. {main.choices()}",
            code="no_ids",
        )
    ids = main.ids(key)
    matching.settle_boundaries(tables)
    if tables.shapes is None:
        own_key = key
        parts = Breakdown(replace(main, row_ids=ids), time=tables.time, id_column=key)
        areas = parts.by_area(tables.places, None, tables.notes)
    else:
        own_key = tables.shapes_key
        areas = tables.shapes.keyed(own_key)
        if not every_shape or tables.boundaries not in (None, "us_counties"):
            areas = areas.only(areas.is_among(own_key, main.levels(key)))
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
    unit, periods = tables.reading.time_unit, partial(_observed, tables)
    counted = count_cases(main, areas, keys, strata, tables.time, unit, False, tables.notes, counts, periods)
    tables.id_column, tables.names["cases"], tables.ledger.cases_in = own_key, "cases", sum_of(["cases"])
    tables.keep(counted, "A row for each area and period")
    tables.cases_only = True
