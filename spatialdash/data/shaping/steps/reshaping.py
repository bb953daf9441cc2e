"""The first step: choosing rows, and giving each table a row for each count and a column for each key."""

import re
from dataclasses import replace

import numpy as np

from ...errors import DataError, remark
from ...phrases import quoted
from ...sheet import Sheet
from ..choosing import Condition
from ..ids import with_id
from ..labels import counterpart, is_total, kind_of
from ..times import is_time_like, with_time
from ..unknown import with_zeros_for
from .stacking import stack_counts, stack_people
from .tables import Tables


def reshape(tables: Tables) -> None:
    """Rows are chosen both before and after the columns are stacked, since stacking makes new columns to choose by."""
    tables.main = replace(tables.main, mmwr=tables.time_unit == "mmwr")
    waiting = [condition for condition in tables.where if not _choose(tables, condition)]
    if not tables.per_case:
        stack_counts(tables)
    if tables.people is not None:
        tables.people = stack_people(tables, replace(tables.people, mmwr=tables.main.mmwr))
    if tables.time is not None:
        strata = [column for name in tables.strata for column in tables.main.matches(name)]
        tables.main, tables.time = with_time(tables.main, tables.time, tables.notes, strata)
    for condition in waiting:
        if not _choose(tables, condition):
            _choose_elsewhere(tables, condition)
    if tables.people is not None:
        tables.people = _people_chosen(tables, tables.people)
    tables.main = with_id(tables.main, tables.id)
    _drop_empty_population(tables)
    if tables.zero and (cases := tables.column("cases")):
        tables.main = with_zeros_for(tables.main, cases, tables.zero)


def _choose(tables: Tables, condition: Condition) -> bool:
    """Apply a condition to the main table, if that has its column."""
    main = tables.main
    if not main.matches(condition.column):
        return False
    column = str(main.find("where", condition.column))
    if tables.cumulative and is_time_like(main, column):
        tables.postponed.append(condition)  # a period's new cases need the total before it
    else:
        tables.main = main.only(condition.kept(main, column))
    tables.summable |= {column} if condition.has_several else set()
    return True


def _choose_elsewhere(tables: Tables, condition: Condition) -> None:
    """Deal with a condition on a column that the main table lacks."""
    main, name = tables.main, condition.column
    if tables.people is not None and counterpart(tables.people, name):
        return
    if tables.shapes is not None and tables.shapes.matches(name):
        tables.postponed.append(condition)
    else:
        raise DataError(f"{main.label} has no column {name!r} for where=. {main.choices()}")


def _people_chosen(tables: Tables, people: Sheet) -> Sheet:
    """The population of the chosen rows, as far as its table has their columns."""
    for condition in tables.where:
        if (column := counterpart(people, condition.column)) is None:
            continue
        is_shared = bool(tables.main.matches(condition.column))
        is_timed = tables.time is not None or tables.interpolate or tables.cumulative
        if is_shared and is_timed and is_time_like(people, column):
            continue  # the rows are matched by their periods later
        found = condition.found(people, column)
        # Cases of one sex or age must not be set against everyone. Other values, such as a unit, may differ.
        must_have = not is_shared or (kind_of(column) and not is_total(condition.values[0]))
        if condition.negated and not np.any(found, axis=0).all():
            people = people.only(~np.any(found, axis=0))
        elif not condition.negated and (must_have or all(rows.any() for rows in found)):
            people = people.only(condition.kept(people, column))
        tables.summable |= {column} if condition.has_several else set()
        if not is_shared and len(people.levels(column)) == 1 and is_time_like(people, column):
            people = people.without_columns([column])  # one year's population then serves every period
    return people


def _drop_empty_population(tables: Tables) -> None:
    """A column of population that only says "Not Applicable" gives way to one from elsewhere, or to none."""
    main = tables.main
    if tables.names["population"] is None and len(found := main.matches("population")) == 1:
        texts = main.levels(found[0])
        if len(texts) < 5 and any(texts) and not any(re.search(r"\d", text) for text in texts):
            tables.main = main.without_columns(found)
            tables.notes.append(
                remark(f"{main.label}: the column {found[0]!r} holds only {quoted(texts)}, and was not used.")
            )
