"""Working out the `Subject` of the tables that are being read."""

from typing import Any

import pandas as pd

from ..dates import last_years
from ..phrases import joined
from ..shaping.choosing import conditions_of
from ..shaping.coverage import date_columns, dates_in
from ..shaping.labels import counterpart, is_cause, is_total, kind_of
from ..shaping.steps.line_lists import coverages
from ..shaping.steps.tables import Tables
from ..shaping.times import is_time_like, period_column
from ..sheet import Sheet, header_key
from .subject import DEATHS, Subject, denominator_of
from .wording import rows_in_words

_MOST_OUTCOMES = 3


def subject_of(tables: Tables) -> Subject:
    """It is called while the main table still has its own rows, of which only the chosen ones are left."""
    main, reading = tables.main, tables.reading
    causes = [column for column in main.columns[:200] if is_cause(column)]
    # A column of names says more than its twin with the codes.
    outcomes = max((main.levels(c) for c in causes), key=lambda names: len(str(names[0])), default=[])
    is_named = len(outcomes) == 1 or (len(outcomes) <= _MOST_OUTCOMES and any(map(is_cause, reading.where or ())))
    outcome = joined(outcomes) if outcomes and is_named and all(outcomes) and not is_total(outcomes[0]) else ""

    column = tables.stacked.get("cases", reading.cases)
    if reading.per_case:
        dates = date_columns(main) if tables.time is None else [tables.time]
        telling, origin = [*dates[:1], *causes[:1] * (not dates)], "one for each row"
    else:
        telling = [column, *causes, *(value for c in main.named_like("^measure") for value in main.levels(c)[:1])]
        origin = f"the column{'s' * ('cases' in tables.stacked)} {column!r}" if column else "the counts"
    time, time_column = _time(tables)
    return Subject(
        noun="deaths" if any(DEATHS.search(header_key(name)) for name in telling if name) else "cases",
        outcome=outcome,
        every=causes[0] if len(outcomes) > 1 and not any(map(is_cause, reading.where or ())) else "",
        rows=rows_in_words(_rows(tables, causes if outcome else [], is_dated=time is not None or bool(tables.time))),
        origin=f"{origin} of {main.title}" if main.title else "" if reading.per_case or column == "cases" else origin,
        denominator=denominator_of(tables),
        years=len(reading.years) if isinstance(reading.years, list) else reading.years,
        time=pd.Index(sorted(reading.years)) if isinstance(reading.years, list) else time,
        last_years=last_years(main.levels(time_column)) if time_column else {},
    )


def _rows(tables: Tables, causes: list[str], *, is_dated: bool) -> dict[str, Any]:
    """The choices of rows, but for totals and times, and any sex, age or cause that all the rows share."""
    main, rows = tables.main, {}
    for name, wanted in (tables.reading.where or {}).items():
        is_time = is_dated and any(is_time_like(main, column) for column in main.matches(name))
        conditions = conditions_of({name: wanted})
        if not (is_time or all(each.test == "not" and all(map(is_total, each.values)) for each in conditions)):
            rows[name] = wanted
    chosen = {column for name in rows for column in main.matches(name)}
    for column in [c for c in main.columns[:200] if kind_of(c) in ("sex", "age") and c not in chosen]:
        if not tables.reading.per_case and len(labels := main.levels(column)) == 1 and labels[0]:
            rows |= {} if is_total(labels[0]) or any(kind_of(c) == kind_of(column) for c in rows) else {column: labels}
    return {causes[0]: main.levels(causes[0])} | rows if rows and causes and not chosen & set(causes) else rows


def _time(tables: Tables) -> tuple[pd.Index | None, str | None]:
    """The years or months that a table without periods is of, and the column that has its periods in any case."""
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
