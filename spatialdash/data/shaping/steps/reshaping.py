"""The first step: choosing rows, and giving each table a row for each count and a column for each key."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...errors import DataError, Remark, fix, keyword, remark
from ...phrases import quoted
from ...reading.ledger import Ledger, sum_of
from ...reading.wording import rows_in_words
from ...sheet import Sheet
from ..choosing import Condition, chosen
from ..cleaning import without
from ..ids import with_id
from ..labels import SEXES, counterpart, is_total, kind_of, subtotal_bands
from ..times import is_time_like, with_time
from ..unknown import with_zeros_for
from .stacking import layout_of, stack_counts, stack_people
from .surveys import with_outcomes_as_numbers
from .tables import Tables


def reshape(tables: Tables) -> None:
    """Filter the rows and stack wide tables. Filters run before and after stacking, which creates new columns."""
    reading = tables.reading
    tables.whole = tables.main = replace(tables.main, mmwr=reading.time_unit == "mmwr")
    if reading.per_case:
        layout, tables.ledger = None, Ledger(tables.main, lambda sheet: len(sheet.frame), per_case=True)
    elif reading.weights:
        for column in (outcomes := _cases_column(tables)):
            tables.main = with_outcomes_as_numbers(tables.main, column)
        layout, tables.ledger = None, Ledger(tables.main, sum_of(outcomes))
    else:
        layout = layout_of(tables)
        tables.ledger = Ledger(tables.main, sum_of(layout.columns if layout else _cases_column(tables)))
    unapplied = _choose(tables, tables.where)
    if layout:
        stack_counts(tables, layout)
    if tables.people is not None:
        tables.people = stack_people(tables, replace(tables.people, mmwr=tables.main.mmwr))
    _set_aside_strata(tables)
    if tables.time is not None:
        read_time(tables, tables.time)
    for condition in _choose(tables, unapplied):
        _choose_elsewhere(tables, condition)
    if tables.people is not None:
        tables.people = _people_chosen(tables, _without_subtotals(tables, tables.people))
    tables.main = with_id(tables.main, tables.id)
    _drop_empty_population(tables)
    if reading.zero is not None and (cases := tables.column("cases")):
        tables.main = with_zeros_for(tables.main, cases, [reading.zero])


def read_time(tables: Tables, name: str) -> None:
    """Put the periods into one column, which is then `tables.time`."""
    strata = [column for stratum in tables.strata for column in tables.main.matches(stratum)]
    tables.main, tables.time = with_time(tables.main, name, tables.notes, strata)


def _cases_column(tables: Tables) -> list[str]:
    with suppress(DataError):  # if several columns could be the cases, inference asks the user
        return list(filter(None, [tables.column("cases")]))
    return []


def _choose(tables: Tables, conditions: list[Condition]) -> list[Condition]:
    """Apply the conditions whose columns the main table has, and return the others."""
    main, others = tables.main, []
    rows = np.ones(len(main.frame), bool)
    for condition in conditions:
        if not main.matches(condition.column):
            others.append(condition)
            continue
        column = str(main.find("where", condition.column))
        if tables.reading.cumulative and is_time_like(main, column):
            tables.postponed.append(condition)  # a period's new cases need the total before it
        else:
            rows &= _kept(tables, condition, main, column)
            choice = rows_in_words({column: {condition.test: condition.values}})
            tables.keep(chosen(main, rows), f"Only rows where {choice}")
        tables.summable |= {column} if condition.has_several else set()
    return others


def _kept(tables: Tables, condition: Condition, sheet: Sheet, column: str) -> np.ndarray:
    """Mark the rows that meet `condition`. Both sexes may be chosen, for their population, even if one has no case."""
    is_lenient = (
        kind_of(column) == "sex" and condition.test == "in" and (tables.people or set(SEXES) <= set(condition.values))
    )
    return rows if is_lenient and (rows := condition.fits(sheet, column)).any() else condition.kept(sheet, column)


def _choose_elsewhere(tables: Tables, condition: Condition) -> None:
    """Deal with a condition on a column that the main table lacks."""
    main, name = tables.main, condition.column
    if tables.people is not None and counterpart(tables.people, name):
        return
    if tables.shapes is not None and tables.shapes.matches(name):
        tables.postponed.append(condition)
    else:
        raise DataError(
            f"{main.label} has no column {name!r} for {keyword('where')}. {main.choices()}", code="no_column"
        )


def _without_subtotals(tables: Tables, people: Sheet) -> Sheet:
    """Leave out an age band such as 65+, if it stands beside the bands that make it up."""
    if (column := counterpart(people, "age")) is None:
        return people
    rows = people.is_among(column, subtotal_bands(people.levels(column)))
    return without(people, rows, column, "of subtotals", tables.notes, kind=Remark, code="total_rows")


def _people_chosen(tables: Tables, people: Sheet) -> Sheet:
    """Apply the `where` filters to the population table, as far as it has their columns."""
    is_timed = tables.time is not None or tables.reading.interpolate or tables.reading.cumulative
    for condition in tables.where:
        if (column := counterpart(people, condition.column)) is None:
            continue
        is_shared = bool(tables.main.matches(condition.column))
        if is_shared and is_timed and is_time_like(people, column):
            continue  # the rows are matched by their periods later
        # Cases of one sex or age must not be compared with everyone. Other columns, such as a unit, may differ.
        must_have = not is_shared or (kind_of(column) and not is_total(condition.values[0]))
        if is_shared and condition.test == "not" and _is_subtotal(tables.main, condition):
            continue
        if condition.test != "in":
            people = people.only(rows) if (rows := condition.fits(people, column)).any() else people
        elif must_have or all(rows.any() for rows in condition.found(people, column)):
            people = people.only(_kept(tables, condition, people, column))
        tables.summable |= {column} if condition.has_several else set()
    return people


def _is_subtotal(main: Sheet, condition: Condition) -> bool:
    """Whether an excluded age band was only a subtotal, whose narrower bands are still in the table."""
    column = main.matches(condition.column)[0]
    return kind_of(column) == "age" and not condition.fits(main, column).all()


def _set_aside_strata(tables: Tables) -> None:
    """Set aside strata that only the population has. These need reference rates, and are refused without them."""
    if tables.rates is not None and tables.people is not None:
        tables.strata_of_people = [name for name in tables.strata if not tables.main.matches(name)]
        tables.strata = [name for name in tables.strata if name not in tables.strata_of_people]
    elif tables.people is not None:
        for name in [n for n in tables.strata if not counterpart(tables.main, n) and counterpart(tables.people, n)]:
            raise DataError(
                f"{tables.main.label} has no column {name!r}, so its own rates by {name} are not known. Give reference "
                f"{keyword('rates')} by {name}, or choose {fix(strata=[])}. {tables.main.choices()}",
                code="no_column",
            )


def _drop_empty_population(tables: Tables) -> None:
    """Drop a population column that holds only text such as "Not Applicable", so that another source can be used."""
    main = tables.main
    if len(found := main.matches("population")) == 1:
        texts = main.levels(found[0])
        if len(texts) < 5 and any(texts) and not any(re.search(r"\d", text) for text in texts):
            tables.main = main.without_columns(found)
            text = f"{main.label}: the column {found[0]!r} holds only {quoted(texts)}, and was not used."
            tables.notes.append(remark(text, code="column_not_used"))
