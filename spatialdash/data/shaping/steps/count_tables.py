"""Completing a table of counts: unknown counts, rows for each cause, running totals and the population."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...dates import read_periods
from ...errors import DataError, fix, keyword, public
from ...phrases import quoted
from ...sheet import Sheet, first_rows
from ..cleaning import without, without_unknown
from ..combining import with_population
from ..repeats import labels_within
from ..running import doubt_running_totals, in_longer_periods, new_cases
from ..times import doubt_periods, is_time_like, with_week_numbers
from ..unknown import advice_on_absent_rows, doubt_hidden_rows, hides_rows, without_incomplete_areas
from . import line_lists, population
from .summing import sum_parts
from .tables import AMOUNTS, Tables


def complete(tables: Tables) -> None:
    """Give the main table one count for each area, stratum and period, with its population."""
    reading, key, cases = tables.reading, tables.id_column, str(tables.column("cases"))
    cases_only = bool(tables.time or reading.cumulative or reading.time_unit) and tables.has_no_people()
    if key is None:
        if cases_only or reading.cumulative or reading.time_unit or tables.people is not None:
            raise DataError(
                f"{tables.main.label} needs area ids. Name their column with {keyword('id')}. {tables.main.choices()}",
                code="no_ids",
            )
        return None
    tables.main = replace(tables.main, row_ids=tables.main.text(key))
    is_joined = not cases_only and population_is_elsewhere(tables)
    n_rows = len(tables.main.frame)
    if reading.skip_unknown and (cases_only or reading.cumulative):  # in these tables, a dropped row would count as 0
        _skip_incomplete(tables, key, cases)
    joining = population.matched(tables) if is_joined else None
    skip_unknown(tables, ["cases"] if is_joined else AMOUNTS)
    if reading.cumulative and tables.time is not None:
        _keep_last_totals(tables, key)
    is_short = hides_rows(tables.main) or len(tables.main.frame) < n_rows
    sum_parts(tables, has_own_people=not (is_joined or cases_only), is_short=is_short)
    _follow_time(tables, key, cases)
    if cases_only:
        return _fill_in(tables, key, cases)
    if joining is not None:
        _add_population(tables, *joining, cases)
    if reading.time_unit is not None:
        _lengthen_periods(tables, key, cases)


def population_is_elsewhere(tables: Tables) -> bool:
    """Whether the population is in a table of its own, or in that of the shapes."""
    if tables.people is not None:
        return True
    if tables.column("population") or tables.column("expected") or tables.strata or tables.shapes is None:
        return False
    return tables.column("population", tables.shapes) is not None


def skip_unknown(tables: Tables, roles: Sequence[str] = AMOUNTS) -> None:
    """If asked to, leave out the rows whose count is not known, or that have cases but nobody at risk."""
    if not tables.reading.skip_unknown:
        return
    columns = [column for column in map(tables.column, roles) if column and any(tables.main.levels(column))]
    tables.keep(without_unknown(tables.main, columns, tables.notes), "Without the rows whose count is not known")
    for column in columns[1:]:
        main = tables.main
        nobody = (main.parsed(column, whole=True) == 0) & (main.parsed(columns[0], whole=True) > 0)
        remaining = without(
            main, nobody, column, f"with cases but 0 for {column!r}", tables.notes, code="unknown_counts"
        )
        tables.keep(remaining, "Without the rows that have nobody at risk")


def _skip_incomplete(tables: Tables, key: str, cases: str) -> None:
    main, unknown = tables.main, ~(tables.main.parsed(cases, whole=True) >= 0)
    if tables.time is not None:
        periods = main.coded(tables.time)[0]
        unseen = (np.bincount(periods, ~unknown) == 0)[periods]
        main = without(main, unseen, tables.time, "of periods with no count", tables.notes, code="unknown_counts")
        unknown = unknown[~unseen]
    tables.keep(
        without_incomplete_areas(main, key, unknown, tables.notes), "Without the areas whose counts are not all known"
    )


def _keep_last_totals(tables: Tables, key: str) -> None:
    """Keep only the last running total of each period, where a period has totals for several days."""
    main, series = tables.main, _series(tables, key)
    finer = [column for column in series[1:] if is_time_like(main, column)]
    if finer:
        groups = main.groups([*(column for column in series if column not in finer), str(tables.time)])
        order = np.lexsort([*(pd.factorize(read_periods(main, c, []), sort=True)[0] for c in finer), groups])
        lasts = np.sort(order[np.append(np.diff(groups[order]) != 0, True)])
        tables.keep(main.only(lasts).without_columns(finer), "Only the last running total of each period")


def _series(tables: Tables, key: str) -> list[str]:
    """Return the columns that identify one time series of counts."""
    return [key, *tables.strata_columns(), *labels_within(tables.main, tables.keys(), tables.amounts())]


def _follow_time(tables: Tables, key: str, cases: str) -> None:
    if (time := tables.time) is None:
        if tables.reading.cumulative or tables.reading.time_unit:
            setting = keyword("cumulative" if tables.reading.cumulative else "time_unit")
            raise DataError(
                f"{setting} needs a column of periods. Name it with {keyword('time')}. {tables.main.choices()}",
                code="no_time",
            )
        return
    if tables.main.mmwr:
        tables.main = with_week_numbers(tables.main, time)
    if tables.reading.cumulative:
        new = new_cases(tables.main, _series(tables, key), time, cases, tables.postponed, tables.notes)
        tables.keep(new, "The new cases in place of running totals")
    doubt_periods(tables.main, time, cases, tables.notes)
    if tables.reading.cumulative is None:
        doubt_running_totals(tables.main, _series(tables, key), time, cases, tables.notes)


def _add_population(tables: Tables, people: Sheet, keys: tuple[str, str], cases: str) -> None:
    reading = tables.reading
    if (column := people.find("population", tables.names["population"] or None)) is None:
        raise DataError(
            f"{people.label} has no column of population. Name it with {keyword('population')}. {people.choices()}",
            code="no_population",
        )
    if reading.interpolate:
        periods = None if tables.time is None else read_periods(tables.main, tables.time, [])
        people = population.interpolated(tables, people, keys[1], periods)
    options = {"skip_unknown": reading.skip_unknown, "skip_unmatched": reading.skip_unmatched}
    options["has_shapes"] = tables.shapes is not None
    added = {"population": column} | ({"expected": "expected"} if tables.strata_of_people else {})
    for role, theirs in added.items():
        name = tables.names[role] = role if theirs == cases else theirs
        joined = with_population(
            tables.main, people, keys, theirs, tables.strata, tables.time, tables.notes, name=name, **options
        )
        tables.keep(joined, "Without the rows that have no population")


def _lengthen_periods(tables: Tables, key: str, cases: str) -> None:
    main = tables.main
    amounts = [column for column in tables.amounts() if any(main.levels(column))]
    values = {column: main.numbers(column, counts=True) for column in amounts}
    size = tables.column("population")
    series, time = _series(tables, key), str(tables.time)
    main.refuse(main.repeats([*series, time]), key, "the id and period are repeated", "Remove the duplicates.")
    unit = str(tables.reading.time_unit)
    tables.keep(
        in_longer_periods(main, series, time, unit, values, size if size in values else None), f"Summed by {unit}"
    )


def _fill_in(tables: Tables, key: str, cases: str) -> None:
    """Count each absent row as 0, unless the table may lack it because its count was suppressed."""
    time = str(tables.time)
    tables.main = main = with_week_numbers(tables.main, time)
    keys = tables.keys()
    areas, n_cells = main.coded(key)[0], main.groups(keys[1:]).max() + 1
    n_lacking = n_cells - np.bincount(areas[first_rows(main.groups(keys))])
    if hides_rows(main):
        problem = "the area has no row for some periods, whose counts may be suppressed,"
        offer = "" if n_lacking.all() else f" Or leave those areas out with {fix(skip_unknown=True)}."
        is_refused = n_lacking.all() or not tables.reading.skip_unknown
        main.refuse(
            (n_lacking > 0)[areas] & is_refused, key, problem, advice_on_absent_rows(main) + offer, "hidden_rows"
        )
        main = without_incomplete_areas(main, key, (n_lacking > 0)[areas], tables.notes)
        tables.keep(main, "Without the areas that have hidden rows")
        if tables.shapes is not None and set(tables.shapes.levels(tables.shapes_key)) - tables.listed:
            tables.notes.append(
                public(
                    f"The shapes with no row of counts were left out. {advice_on_absent_rows(main)}", code="hidden_rows"
                )
            )
    counts = main.numbers(cases, counts=True)
    if not (hides_rows(main) or tables.reading.cumulative):
        doubt_hidden_rows(main.label, counts, n_lacking.sum(), tables.notes)
    if (is_repeat := pd.Series(main.groups(keys)).duplicated().to_numpy()).any():
        tables.notes.append(
            public(
                f"{main.label}: {main.rows(is_repeat)} repeat a location and period, and were summed. "
                "If they are totals or duplicates, those cases now count twice: remove them.",
                f"{main.label}: some rows repeat a location and period, and were summed. Duplicates now count twice.",
                code="repeated_rows",
            )
        )
    places = [found for role, name in tables.places.items() for found in main.matches(name or main.find(role) or "")]
    known = {cases, *keys, *places, *main.named_like(r"code|fips|(^|_)u?id$|lat|long")}
    if unused := [c for c in main.columns if c not in known and main.is_numeric(c) and not is_time_like(main, c)]:
        tables.notes.append(
            public(
                f"{main.label} was read as cases alone, which only the permutation scan accepts. If one of "
                f"{quoted(unused)} is the population, name it with {keyword('population')}.",
                code="cases_only",
            )
        )
    is_whole = not hides_rows(main) and tables.listed <= set(main.levels(key))
    line_lists.fill_in(tables, counts, every_shape=is_whole)
