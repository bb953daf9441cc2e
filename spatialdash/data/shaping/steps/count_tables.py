"""Completing a table of counts: unknown counts, rows for each cause, running totals and the population."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...dates import read_periods
from ...errors import DataError, public
from ...phrases import quoted
from ...sheet import Sheet, header_key
from ..cleaning import without, without_unknown
from ..combining import with_population
from ..labels import kind_of
from ..repeats import CAUSES, distinct_labels, holds_measures, how_to_choose, labels_within, refuse_nested, summed
from ..running import doubt_running_totals, in_longer_periods, new_cases
from ..times import doubt_periods, guess_time, is_time_like, with_time, with_week_numbers
from ..unknown import advice_on_absent_rows, doubt_hidden_rows, hides_rows, without_incomplete_areas
from . import line_lists, population
from .tables import Tables

_SKIP = " with skip_unknown=True"


def complete(tables: Tables) -> None:
    """Give the main table one count for each area, stratum and period, with its population."""
    key, cases = tables.id_column, str(tables.column("cases"))
    cases_only = bool(tables.time or tables.cumulative or tables.time_unit) and tables.has_no_people()
    if key is None:
        if cases_only or tables.cumulative or tables.time_unit or tables.people is not None:
            raise DataError(f"{tables.main.label} needs area ids. Name their column with id=. {tables.main.choices()}")
        return _skip_unknown(tables)
    tables.main = replace(tables.main, row_ids=tables.main.text(key))
    is_joined = not cases_only and _population_is_elsewhere(tables)
    is_broken_down = bool(tables.time or tables.strata)
    if tables.time is None:
        _find_time(tables, key, whole=not (is_joined or tables.cumulative))
    if tables.skip_unknown and (cases_only or tables.cumulative):  # there, an absent row would count as 0
        _skip_incomplete(tables, key, cases)
    joining = population.matched(tables) if is_joined else None
    _skip_unknown(tables, is_joined)
    _sum_causes(tables, key, cases, has_own_people=not (is_joined or cases_only), is_broken_down=is_broken_down)
    if tables.time is None and _find_time(tables, key, whole=True):
        joining = population.matched(tables) if is_joined else None
    _follow_time(tables, key, cases)
    if re.search(r"average|(^|_)(avg|mean)(_|$)", header_key(cases)):
        tables.notes.append(
            public(
                f"{tables.main.label}: {cases!r} seems to be an average. The tests take it for a count, so they "
                "understate the evidence. Multiply it by the number of years that it covers."
            )
        )
    if cases_only:
        return _fill_in(tables, key, cases)
    if joining is not None:
        _add_population(tables, *joining, cases)
    if tables.time_unit is not None:
        _lengthen_periods(tables, key, cases)


def _population_is_elsewhere(tables: Tables) -> bool:
    if tables.people is not None:
        return True
    if tables.column("population") or tables.column("expected") or tables.strata or tables.shapes is None:
        return False
    return tables.column("population", tables.shapes) is not None


def _keys(tables: Tables, key: str) -> list[str]:
    return [key, *tables.strata_columns(), *filter(None, [tables.time])]


def _amounts(tables: Tables) -> list[str]:
    return list(dict.fromkeys(filter(None, map(tables.column, tables.names))))


def _find_time(tables: Tables, key: str, *, whole: bool) -> bool:
    name = guess_time(tables.main, _keys(tables, key), whole=whole)
    if name is not None:
        tables.main, tables.time = with_time(tables.main, name, tables.notes)
    return tables.time is not None


def _skip_unknown(tables: Tables, is_joined: bool = False) -> None:
    if tables.skip_unknown:
        columns = filter(None, map(tables.column, ["cases"] if is_joined else tables.names))
        filled = [column for column in columns if any(tables.main.levels(column))]
        tables.main = without_unknown(tables.main, filled, tables.notes)


def _skip_incomplete(tables: Tables, key: str, cases: str) -> None:
    main, unknown = tables.main, ~(tables.main.parsed(cases, whole=True) >= 0)
    if tables.time is not None:
        periods = main.coded(tables.time)[0]
        unseen = (np.bincount(periods, ~unknown) == 0)[periods]
        main, unknown = without(main, unseen, tables.time, "of periods with no count", tables.notes), unknown[~unseen]
    tables.main = without_incomplete_areas(main, key, unknown, tables.notes)


def _sum_causes(tables: Tables, key: str, cases: str, *, has_own_people: bool, is_broken_down: bool) -> None:
    """Sum the rows that divide the cases but not the people, such as causes, and any that `where` has listed."""
    main, keys, amounts = tables.main, _keys(tables, key), _amounts(tables)
    labels = labels_within(main, keys, amounts)
    if not labels or main.repeats([*keys, *labels]).any():
        return  # any duplicates are refused later
    sizes = [column for column in amounts if column != cases and has_own_people and any(main.levels(column))]
    # Ages, sexes and periods divide the people too, so they are left for `strata` and `time`.
    kept = [
        c for c in labels if c not in tables.summable and (is_time_like(main, c) or (kind_of(c) and has_own_people))
    ]
    kept = [] if is_broken_down and not has_own_people else kept
    over = [column for column in labels if column not in kept]
    keys += kept
    if not main.repeats(keys).any():
        return
    asked = [column for column in over if column in tables.summable]
    is_asked = not main.repeats([*keys, *asked]).any()
    size = tables.column("population") if has_own_people else None
    same_people = not size or size not in sizes or main.groups([*keys, size]).max() == main.groups(keys).max()
    same_people &= not (is_asked and any(kind_of(c) or is_time_like(main, c) for c in asked))
    named = [column for column in over if column not in asked]
    if any(holds_measures(main, column) for column in named):
        main.refuse(main.repeats(keys), key, "the id is repeated", how_to_choose(main, keys, amounts))
    if is_broken_down and has_own_people and size is None and not is_asked:
        return  # expected counts add up, so the rows can stay as they are
    has_causes = any(re.search(CAUSES, header_key(column)) for column in named)
    is_usual = (
        main.repeats(keys).mean() > 0.2 and same_people and (is_broken_down or (size is not None and size in sizes))
    )
    if not (is_asked or is_usual or (has_causes and same_people)):
        return
    values = {column: main.numbers(column, negative=False, whole=True, offer=_SKIP) for column in [cases, *sizes]}
    refuse_nested(main, over, keys, values[cases])
    if same_people and size:
        values.pop(size, None)
    tables.main = summed(main, keys, values)
    if told := [column for column in distinct_labels(main, over) if not str(column).endswith(" as written")]:
        _tell_of_sum(tables, told, counted_once=same_people, is_short=hides_rows(main) or _was_thinned(tables, cases))


def _was_thinned(tables: Tables, cases: str) -> bool:
    return any(f"with no number for {cases!r}" in note for note in tables.notes)


def _tell_of_sum(tables: Tables, columns: list[str], *, counted_once: bool, is_short: bool) -> None:
    people = ", and the population was counted once" if counted_once else " with the population"
    note = f"{tables.main.label} is also broken down by {quoted(columns)}, over which the cases were summed{people}."
    if any(re.search(r"multiple|(^|_)mcd(_|$)", header_key(column)) for column in columns):
        note += " These causes overlap, since a death with several of them counts once for each."
    if is_short:
        note += " Suppressed rows are missing from the sums, so small areas will seem to have too few cases."
    tables.notes.append(public(f"{note} To keep only some, choose them with where=."))


def _series(tables: Tables, key: str) -> list[str]:
    """The columns that are the same along one series of counts in time."""
    further = labels_within(tables.main, _keys(tables, key), _amounts(tables))
    return [key, *tables.strata_columns(), *further]


def _follow_time(tables: Tables, key: str, cases: str) -> None:
    if (time := tables.time) is None:
        if tables.cumulative or tables.time_unit:
            asked = "cumulative=True" if tables.cumulative else "time_unit="
            raise DataError(f"{asked} needs a column of periods. Name it with time=. {tables.main.choices()}")
        return
    if tables.main.mmwr:
        tables.main = with_week_numbers(tables.main, time)
    if tables.cumulative:
        tables.main = new_cases(tables.main, _series(tables, key), time, cases, tables.postponed, tables.notes)
    doubt_periods(tables.main, time, cases, tables.notes)
    if tables.cumulative is None:
        doubt_running_totals(tables.main, _series(tables, key), time, cases, tables.notes)


def _add_population(tables: Tables, people: Sheet, keys: tuple[str, str], cases: str) -> None:
    column = people.find("population", tables.names["population"])
    if column is None:
        raise DataError(f"{people.label} has no column of population. Name it with population=. {people.choices()}")
    if tables.interpolate:
        periods = None if tables.time is None else read_periods(tables.main, tables.time, [])
        people = population.interpolated(tables, people, keys[1], periods)
    name = tables.names["population"] = "population" if column == cases else column
    options = {
        "skip_unknown": tables.skip_unknown,
        "skip_unmatched": tables.skip_unmatched,
        "has_shapes": tables.shapes is not None,
    }
    tables.main = with_population(
        tables.main, people, keys, column, tables.strata, tables.time, tables.notes, name=name, **options
    )


def _lengthen_periods(tables: Tables, key: str, cases: str) -> None:
    main = tables.main
    amounts = [column for column in _amounts(tables) if any(main.levels(column))]
    values = {column: main.numbers(column, negative=False, whole=True, offer=_SKIP) for column in amounts}
    size = tables.column("population")
    series, time = _series(tables, key), str(tables.time)
    main.refuse(main.repeats([*series, time]), key, "the id and period are repeated", "Remove the duplicates.")
    tables.main = in_longer_periods(main, series, time, str(tables.time_unit), values, size if size in values else None)


def _fill_in(tables: Tables, key: str, cases: str) -> None:
    """Count each absent row as 0, unless the table may lack it because its count was suppressed."""
    time = str(tables.time)
    tables.main = main = with_week_numbers(tables.main, time)
    keys = _keys(tables, key)
    areas, n_cells = main.coded(key)[0], main.groups(keys[1:]).max() + 1
    n_lacking = n_cells - np.bincount(areas[np.unique(main.groups(keys), return_index=True)[1]])
    if hides_rows(main):
        problem = "the area has no row for some periods, whose counts may be suppressed,"
        offer = "" if n_lacking.all() else " Or leave those areas out with skip_unknown=True."
        is_refused = n_lacking.all() or not tables.skip_unknown
        main.refuse((n_lacking > 0)[areas] & is_refused, key, problem, advice_on_absent_rows(main) + offer)
        tables.main = main = without_incomplete_areas(main, key, (n_lacking > 0)[areas], tables.notes)
        if tables.shapes is not None and set(tables.shapes.levels(tables.shapes_key)) - tables.listed:
            tables.notes.append(
                public(f"The shapes with no row of counts were left out. {advice_on_absent_rows(main)}")
            )
    counts = main.numbers(cases, negative=False, whole=True, offer=_SKIP)
    if not (hides_rows(main) or tables.cumulative):
        doubt_hidden_rows(main.label, counts, n_lacking.sum(), tables.notes)
    if (again := pd.Series(main.groups(keys)).duplicated().to_numpy()).any():
        tables.notes.append(
            public(
                f"{main.label}: {main.rows(again)} repeat a location and period, and were summed. "
                "If they are totals or duplicates, those cases now count twice: remove them.",
                f"{main.label}: some rows repeat a location and period, and were summed. Duplicates now count twice.",
            )
        )
    places = [found for role, name in tables.places.items() for found in main.matches(name or main.find(role) or "")]
    known = {cases, *keys, *places, *main.named_like(r"code|fips|(^|_)u?id$|lat|long")}
    if unused := [c for c in main.columns if c not in known and main.is_numeric(c) and not is_time_like(main, c)]:
        tables.notes.append(
            public(
                f"{main.label} was read as cases alone, which only the permutation scan accepts. If one of "
                f"{quoted(unused)} is the population, name it with population=."
            )
        )
    is_whole = not hides_rows(main) and tables.listed <= set(main.levels(key))
    line_lists.fill_in(tables, counts, every_shape=is_whole)
