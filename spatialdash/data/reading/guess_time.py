"""Guessing the column of periods, and how many years a line list covers."""

import pandas as pd

from ..dates import is_dated
from ..errors import DataError, Note, fix, keyword, question, remark
from ..phrases import listing, number
from ..shaping.coverage import date_columns, dates_in, is_rare, length_in_years, years_of
from ..shaping.ids import JOINER
from ..shaping.labels import counterpart
from ..shaping.steps.line_lists import coverages
from ..shaping.steps.reshaping import read_time
from ..shaping.steps.tables import Tables
from ..shaping.times import guess_time, is_time_like, period_column
from ..sheet import Sheet
from .draft import Draft
from .subject import denominator_of


def periods(draft: Draft) -> None:
    """Find the periods that tell a table's counts apart, or the dates of a line list that needs them."""
    tables, reading = draft.tables, draft.reading
    if not draft.is_open("time"):
        return
    if tables.time is not None:
        draft.guess("The table has a column of counts for each period.", time=tables.time)
    elif not reading.per_case:
        if tables.id_column is not None and (name := guess_time(tables.main, tables.keys())):
            draft.guess("It tells apart the rows of each area.", time=name)
            read_time(tables, name)
    elif tables.has_no_people() or reading.time_unit:
        if column := case_date(tables.main):
            draft.guess("It is the only column that can be the cases' date.", time=column)
            tables.time = column
    elif (census := _several_periods(draft)) is not None and (column := case_date(tables.main)):
        draft.guess("The population is given by period, and this is the cases' date.", time=column)
        tables.time = column
        if census.dtype.kind == "i" and getattr(dates_in(tables.main, column), "dtype", census.dtype).kind != "i":
            draft.guess("The population is given by year.", time_unit="year")


def case_date(sheet: Sheet) -> str | None:
    """The column, or the columns, with each case's date. If several could be, the user is asked."""
    columns = date_columns(sheet)
    finer = [column for column in columns if getattr(dates_in(sheet, column), "dtype", None) != "int64"]
    if len(finer or columns) > 1:
        offers = " or ".join(fix(time=column) for column in finer or columns)
        raise DataError(f"{sheet.label} has several dates for each case. Choose {offers}.", code="several_dates")
    if columns and not finer and JOINER in (parts := guess_time(sheet, []) or ""):
        return parts
    return next(iter(finer or columns), None)


def _several_periods(draft: Draft) -> pd.Index | None:
    """Return the population's periods if it has several that the user did not list to be summed, or else None."""
    people = draft.tables.people
    if people is None or (column := period_column(people)) is None:
        return None
    is_listed = any(each.test == "in" and counterpart(people, each.column) == column for each in draft.tables.where)
    is_several = draft.reading.interpolate or (len(people.levels(column)) > 1 and not is_listed)
    return dates_in(people, column) if is_several else None


def years(draft: Draft) -> None:
    """Find how many years a line list covers, if it has a single census or is counted by calendar year."""
    tables, main = draft.tables, draft.tables.main
    if not (draft.reading.per_case and draft.is_open("years") and _needs_years(tables)):
        return
    spans = {column: span for column, span in coverages(tables).items() if tables.time in (None, column)}
    lengths = {column: length_in_years(span) for column, span in spans.items()}
    if not lengths or max(lengths.values()) < 1:
        return
    (column, length), *_ = lengths.items()
    if tables.time and length == len(set(years_of(spans[column]))):
        return
    if max(lengths.values()) > 1.25 * min(lengths.values()) or max(lengths.values()) - min(lengths.values()) >= 1:
        offers = " or ".join(f"{fix(years=own)} as in {name!r}" for name, own in lengths.items())
        text = f"The dates in {main.label} cover different times. For rates per year, choose {offers}."
        return draft.notes.append(question(text, code="several_dates"))
    draft.guess(f"The dates in {column!r} cover that many years.", years=length)
    if length != 1:
        text = (
            f"{main.label} covers {number(length)} years, so a rate counts each person that many times. If the "
            f"population is in person-years already, set {keyword('years')} to 1."
        )
        draft.notes.append(remark(text, code="years_covered"))
    _doubt_rare_years(draft, column, spans[column])


def _needs_years(tables: Tables) -> bool:
    """Whether rates need the years covered: the population is a head count, and the rows are not filtered by season."""
    people, main = tables.people, tables.main
    census = None if people is None else period_column(people)
    is_summed = people is not None and census is not None and len(people.levels(census)) > 1
    of_time = [each for each in tables.where if any(is_time_like(main, c) for c in main.matches(each.column))]
    is_season = not all(is_dated(value) for each in of_time for value in each.values)
    if is_season or tables.rates is not None or tables.has_no_people() or denominator_of(tables) != "people":
        return False
    return tables.reading.time_unit == "year" if tables.time else not is_summed


def _doubt_rare_years(draft: Draft, column: str, span: pd.Index) -> None:
    """Warn of years with next to no cases, which may be mistyped or only partly covered."""
    dates = dates_in(draft.tables.main, column)
    if dates is None or not (rare := sorted(set(years_of(dates[is_rare(dates)]).tolist()))):
        return
    counted = [year for year in rare if year in years_of(span)]
    effect = "They count as time at risk" if counted == rare else "Those far from the rest add no time at risk"
    text = (
        f"{draft.tables.main.label} has next to no cases in {listing(rare)}. {effect}. If those dates are wrong, or "
        f"those years were not covered, choose {fix(where={column: {'not': rare}})}."
    )
    draft.notes.append(Note(text, "rare_years"))
