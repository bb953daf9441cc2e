"""Working out the `Subject` of the tables that are being read."""

import re
from typing import Any

import pandas as pd

from ..dates import is_dated, last_years
from ..errors import DataError, fix, keyword, public
from ..phrases import counted, joined
from ..shaping.choosing import conditions_of
from ..shaping.coverage import date_columns, dates_in, length_in_years, years_of
from ..shaping.labels import counterpart, is_cause, is_total, kind_of
from ..shaping.steps.line_lists import coverages
from ..shaping.steps.tables import Tables
from ..shaping.times import is_time_like, period_column
from ..sheet import Sheet, header_key
from .subject import DEATHS, Subject
from .wording import rows_in_words

_MOST_OUTCOMES = 3


def subject_of(tables: Tables) -> Subject:
    """Describe what the tables count.

    Call this after the main table's rows are filtered, but before they are summed.
    """
    main, reading = tables.main, tables.reading
    causes = [column for column in main.columns[:200] if is_cause(column)]
    # Prefer a column of names to the matching column of codes.
    outcomes = max((main.levels(c) for c in causes), key=lambda names: len(str(names[0])), default=[])
    is_chosen = any(map(is_cause, reading.where or ()))
    is_named = len(outcomes) == 1 or (len(outcomes) <= _MOST_OUTCOMES and is_chosen)
    outcome = joined(outcomes) if outcomes and is_named and all(outcomes) and not is_total(outcomes[0]) else ""

    column = tables.stacked.get("cases", reading.cases)
    if reading.per_case:
        dates = date_columns(main) if tables.time is None else [tables.time]
        noun_clues, origin = [*dates[:1], *causes[:1] * (not dates)], "one for each row"
    else:
        noun_clues = [column, *causes, *(value for c in main.named_like("^measure") for value in main.levels(c)[:1])]
        origin = f"the column{'s' * ('cases' in tables.stacked)} {column!r}" if column else "the counts"
    time, time_column = _time(tables)
    _check_years(tables, None if time_column and last_years(main.levels(time_column)) else time)
    return Subject(
        noun="deaths" if any(DEATHS.search(header_key(name)) for name in noun_clues if name) else "cases",
        outcome=outcome,
        is_outcome_chosen=is_chosen,
        every=causes[0] if len(outcomes) > 1 and not is_chosen else "",
        rows=rows_in_words(_rows(tables, has_time=time is not None or bool(tables.time))),
        origin=f"{origin} of {main.title}" if main.title else "" if reading.per_case or column == "cases" else origin,
        weights=str(reading.weights or ""),
        years=len(reading.years) if isinstance(reading.years, list) else reading.years,
        time=pd.Index(sorted(reading.years)) if isinstance(reading.years, list) else time,
        last_years=last_years(main.levels(time_column)) if time_column else {},
        censuses=_censuses(tables),
    )


def _censuses(tables: Tables) -> tuple[int, ...]:
    """Return the census years, from the population table or else from the column's name, as in "POP2010"."""
    people = tables.people
    if people is not None and (column := period_column(people)) and (dates := dates_in(people, column)) is not None:
        years = {*years_of(dates).tolist(), *last_years(people.levels(column)).values()}
    else:
        name = "" if "population" in tables.stacked else str(tables.reading.population or "")
        years = set(map(int, re.findall(r"(?<!\d)\d{4}(?!\d)", name)))
    return tuple(sorted(year for year in years if 1700 < year < 2250))


def _check_years(tables: Tables, time: pd.Index | None) -> None:
    """Check the `years` setting against the `time` that the table's own dates cover, if it has dates."""
    years, label = tables.reading.years, tables.main.label
    if years is None or time is None or "years" in tables.reading.reasons:
        return
    shown, length = Subject().when(time), length_in_years(time)
    way_out = f"To keep only some years, use {keyword('where')}."
    if isinstance(years, list) and tables.reading.per_case and not set(years_of(time)) <= set(years):
        raise DataError(
            f"{label} has cases {shown}, and {keyword('years')} only says how long the cases took. {way_out}",
            code="years_differ",
        )
    given = len(years) if isinstance(years, list) else years
    # years=1 is how users say that a population is in person-years. A census year says nothing about the cases.
    if given != 1 and not 0.8 < given / length < 1.25 and (tables.reading.per_case or date_columns(tables.main)):
        text = f"{label} has cases {shown}, but the rates are for {counted(given, 'year')}. Choose {fix(years=length)}."
        tables.notes.append(public(f"{text} {way_out}", code="years_differ"))


def _rows(tables: Tables, *, has_time: bool) -> dict[str, Any]:
    """Return the row filters to describe, without those on totals or time, plus any sex or age that all rows share."""
    main, sheets, rows = tables.main, list(filter(None, (tables.main, tables.people))), {}
    for name, wanted in (tables.reading.where or {}).items():
        is_time = has_time and any(is_time_like(sheet, c) for sheet in sheets for c in sheet.matches(name))
        conditions = conditions_of({name: wanted})
        is_time = is_time and all(is_dated(value) for each in conditions for value in each.values)
        if not (is_time or all(each.test == "not" and all(map(is_total, each.values)) for each in conditions)):
            rows[name] = wanted
    chosen = {column for name in rows for column in main.matches(name)}
    for column in [c for c in main.columns[:200] if kind_of(c) in ("sex", "age") and c not in chosen]:
        if not tables.reading.per_case and len(labels := main.levels(column)) == 1 and labels[0]:
            rows |= {} if is_total(labels[0]) or any(kind_of(c) == kind_of(column) for c in rows) else {column: labels}
    return rows


def _time(tables: Tables) -> tuple[pd.Index | None, str | None]:
    """Return the years or months that a table without periods covers, and the table's time column if it has one."""
    main, people = tables.main, tables.people
    if tables.time is not None:
        return None, tables.time
    if tables.reading.per_case:
        return next(iter(coverages(tables).values()), None), None
    for column in date_columns(main):
        if (years := _years(main, column)) is not None:
            return years, column
    census = None if people is None else period_column(people)
    if people and census and any(counterpart(people, each.column) == census for each in tables.where):
        return _years(people, census), None
    return None, None


def _years(sheet: Sheet, column: str) -> pd.Index | None:
    dates = dates_in(sheet, column)
    return dates.unique().sort_values() if dates is not None and dates.dtype.kind == "i" else None
