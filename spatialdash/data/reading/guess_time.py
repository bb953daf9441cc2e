"""Guessing the column of periods, and how many years a line list covers."""

import pandas as pd

from ..errors import DataError, fix, keyword, question, remark
from ..phrases import number
from ..shaping.coverage import date_columns, dates_in, length_in_years
from ..shaping.ids import JOINER
from ..shaping.labels import counterpart
from ..shaping.steps.line_lists import coverages
from ..shaping.steps.reshaping import read_time
from ..shaping.times import guess_time, period_column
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
    """The periods of the population, if it has several and they were not listed to be summed."""
    people = draft.tables.people
    if people is None or (column := period_column(people)) is None:
        return None
    is_listed = any(each.test == "in" and counterpart(people, each.column) == column for each in draft.tables.where)
    is_several = draft.reading.interpolate or (len(people.levels(column)) > 1 and not is_listed)
    return dates_in(people, column) if is_several else None


def years(draft: Draft) -> None:
    """Find how many years of a line list's cases are set against one census."""
    tables, reading = draft.tables, draft.reading
    if not (reading.per_case and draft.is_open("years") and tables.time is None and tables.rates is None):
        return
    census = None if tables.people is None else period_column(tables.people)
    is_summed = tables.people is not None and census is not None and len(tables.people.levels(census)) > 1
    if is_summed or tables.has_no_people() or denominator_of(tables) != "people":
        return
    lengths = {column: length_in_years(span) for column, span in coverages(tables).items()}
    if not lengths or max(lengths.values()) < 1:
        return
    (column, length), *_ = lengths.items()
    if max(lengths.values()) > 1.25 * min(lengths.values()) or max(lengths.values()) - min(lengths.values()) >= 1:
        offers = " or ".join(f"{fix(years=own)} as in {name!r}" for name, own in lengths.items())
        text = f"The dates in {tables.main.label} cover different times. For rates per year, choose {offers}."
        draft.notes.append(question(text, code="several_dates"))
        return
    draft.guess(f"The dates in {column!r} cover that many years.", years=length)
    if length != 1:
        text = (
            f"{tables.main.label} covers {number(length)} years, so a rate counts each person that many times. If the "
            f"population is in person-years already, set {keyword('years')} to 1."
        )
        draft.notes.append(remark(text, code="years_covered"))
