"""Summing the rows that divide an area's cases by something other than its strata and periods, such as by cause."""

import re

import numpy as np
import pandas as pd

from ...errors import keyword, public
from ...phrases import joined, quoted
from ...sheet import Sheet, header_key
from ..labels import SEXES, is_cause, kind_in, only_sex_of
from ..repeats import distinct_labels, holds_measures, how_to_choose, labels_within, refuse_nested, summed
from ..times import is_time_like
from .tables import Tables


def sum_parts(tables: Tables, *, has_own_people: bool, is_short: bool) -> None:
    """Sum the rows that can be summed without asking the user. `break_down` handles any that still repeat.

    `is_short` says that some rows with unknown counts are missing.
    """
    main, keys, amounts, cases = tables.main, tables.keys(), tables.amounts(), str(tables.column("cases"))
    labels = labels_within(main, keys, amounts)
    if not labels or main.repeats([*keys, *labels]).any():
        return
    is_broken_down = bool(tables.time or tables.strata)
    times = [column for column in labels if is_time_like(main, column)]
    kinds = [column for column in labels if kind_in(main, column)]
    summable = tables.summable | set(times if tables.reading.time is False else ())
    summable |= set(kinds if tables.reading.strata == [] or not has_own_people else ())
    # Age, sex and period also divide the population, so those columns are kept for use as strata and time.
    if has_own_people or not is_broken_down:
        keys += [column for column in (*times, *kinds) if column not in summable]
    if not main.repeats(keys).any():
        return
    summed_columns = [column for column in labels if column not in keys]
    unrequested = [column for column in summed_columns if column not in summable]
    is_requested = not main.repeats([*keys, *(column for column in summed_columns if column in summable)]).any()
    size = tables.column("population") if has_own_people else None
    size = size if size and any(main.levels(size)) else None
    splitters = [column for column in summed_columns if column in summable and column in (*times, *kinds)]
    same_people = not size or main.groups([*keys, *splitters, size]).max() == main.groups([*keys, *splitters]).max()
    has_causes = any(map(is_cause, summed_columns))
    if any(holds_measures(main, column) for column in unrequested) or (
        has_causes and not (same_people or is_requested)
    ):
        main.refuse(
            main.repeats(keys), keys[0], "the id is repeated", how_to_choose(main, keys, amounts), "repeated_id"
        )
    if is_broken_down and has_own_people and size is None and not is_requested:
        return  # expected counts add up, so the rows can stay as they are
    is_usual = main.repeats(keys).mean() > 0.2 and (is_broken_down or size is not None)
    if not (is_requested or (same_people and (is_usual or has_causes))):
        return
    others = [
        column for column in amounts if column not in (cases, size) and has_own_people and any(main.levels(column))
    ]
    values = {column: main.numbers(column, counts=True) for column in [cases, *others]}
    refuse_nested(main, summed_columns, keys, values[cases])
    if size and (same_people or has_causes):
        values[size] = _counted_once(
            main, size, [*keys, *splitters], [column for column in summed_columns if is_cause(column)]
        )
    elif size:
        values[size] = main.numbers(size, counts=True)
    tables.n_years_summed *= max([1, *(len(main.levels(column)) for column in splitters if size and column in times)])
    reported_columns = [
        column for column in distinct_labels(main, summed_columns) if not str(column).endswith(" as written")
    ]
    tables.keep(summed(main, keys, values), f"Summed over {joined(list(map(str, reported_columns or summed_columns)))}")
    if reported_columns:
        population = " with the population"
        if same_people or has_causes:
            population = ", and the population was counted once"
            if size and splitters:
                population = _summed_in_part(splitters, reported_columns)
        _tell_of_sum(tables, reported_columns, population, is_short=is_short)


def _summed_in_part(splitters: list[str], columns: list[str]) -> str:
    """Say that the population was summed over the `splitters`, such as age, and not over the other `columns`."""
    if others := [column for column in columns if column not in splitters]:
        return f". The population was summed over {quoted(splitters)}, and counted once over {quoted(others)}"
    return " with the population"


def _counted_once(sheet: Sheet, size: str, keys: list[str], causes: list[str]) -> np.ndarray:
    """Return the population at risk of any of the causes in each group's first row, and 0 in its other rows."""
    sizes, groups = pd.Series(sheet.numbers(size, counts=True)), sheet.groups(keys)
    people = sizes.groupby(groups).transform("max")
    for column in causes if sizes.ne(people).any() else ():  # only one sex is at risk of a sex-specific disease
        codes, labels = sheet.coded(column)
        sexes = np.array([only_sex_of([label]) for label in labels], object)[codes]
        people = np.maximum(people, sum(sizes.where(sexes == sex, 0).groupby(groups).transform("max") for sex in SEXES))
    return np.where(pd.Series(groups).duplicated(), 0, people)


def _tell_of_sum(tables: Tables, columns: list[str], people: str, *, is_short: bool) -> None:
    """Warn that the rows were summed over `columns`. `people` says what became of the population."""
    note = f"{tables.main.label} is also broken down by {quoted(columns)}, over which the cases were summed{people}."
    if any(re.search(r"multiple|(^|_)mcd(_|$)", header_key(column)) for column in columns):
        note += " These causes overlap, since a death with several of them counts once for each."
    if is_short:
        note += " Suppressed rows are missing from the sums, so small areas will seem to have too few cases."
    tables.notes.append(public(f"{note} To keep only some, use {keyword('where')}.", code="rows_summed"))
