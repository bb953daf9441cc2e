"""The time that a line list covers. Periods without cases and unobserved periods both have no rows."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ..dates import is_dated, read_periods
from ..errors import DataError
from ..periods import between
from ..sheet import Sheet, header_key
from .choosing import Condition
from .times import is_time_like

_OF_BIRTHS = re.compile(r"birth|born|(^|_)[dy]ob(_|$)|naci|nasc|naiss|geburt")
_OF_FOLLOW_UP = re.compile(r"follow|last_|discharg|updat|extract|export")
_OF_DEATHS = re.compile(r"death|died|(^|_)dod(_|$)")
_SAMPLED = 20_000
_OF_A_LIFETIME = 25  # dates that are this many years before the others are births, whatever they are called
_STRAY = 0.03  # as a share of a typical year's cases
# A stretch of time with no cases counts as unobserved if this many would be expected in it.
_TELLING_CASES = 8


def date_columns(sheet: Sheet) -> list[str]:
    """Return the columns that could hold each case's date."""
    named_as_dates = sheet.named_like("(^|_)date(_|$)")  # these may hold a spreadsheet's serial day numbers
    found = [c for c in sheet.columns[:200] if c in named_as_dates or is_time_like(sheet, c)]
    found = [c for c in found if not _OF_BIRTHS.search(header_key(c)) and dates_in(sheet, c) is not None]
    median_years = {column: np.median(years_of(dates_in(sheet, column))) for column in found}
    found = [c for c in found if median_years[c] > max(median_years.values()) - _OF_A_LIFETIME]
    found = [column for column in found if not _OF_FOLLOW_UP.search(header_key(column))] or found
    # A date of death is the case's date only if nearly every row has one, as in a table of deaths.
    partial_death_dates = [c for c in found if _OF_DEATHS.search(header_key(c)) and (sheet.text(c) == "").mean() > 0.02]
    found = [column for column in found if column not in partial_death_dates] or found
    return [column for column in found if len(sheet.levels(column)) > 1] or found


def dates_in(sheet: Sheet, column: str) -> pd.Index | None:
    """Return the readable years or dates in a column, or None. A column with many distinct values is sampled."""
    return sheet.remembered(column, ("dates", sheet.dayfirst, sheet.mmwr), partial(_dates_in, sheet, column))


def _dates_in(sheet: Sheet, column: str) -> pd.Index | None:
    # A column of days has few distinct values however long it is, unlike one with the time of day.
    step = 1 + len(sheet.frame) // _SAMPLED if len(sheet.levels(column)) > _SAMPLED else 1
    sample = sheet.only(slice(None, None, step))
    codes, texts = sample.coded(column)
    is_date = np.array([is_dated(text) or bool(re.fullmatch(r"[2-6]\d{4}", text)) for text in texts])[codes]
    if is_date.mean() > 0.5:
        for dayfirst in (sheet.dayfirst, False):  # the years can be read even if the order of day and month is unknown
            with suppress(DataError):
                return read_periods(replace(sample.only(is_date), dayfirst=dayfirst), column, [])
    return None


def years_of(periods: pd.Index) -> np.ndarray:
    return np.asarray(getattr(periods, "year", periods))


def without_strays(dates: pd.Index | None) -> pd.Index | None:
    """Drop the dates in an isolated year that has almost no cases, since such a year is probably mistyped."""
    if dates is None:
        return None
    years = years_of(dates)
    return dates[~is_rare(dates) | np.isin(years - 1, years) | np.isin(years + 1, years)]


def is_rare(dates: pd.Index) -> np.ndarray:
    """Mark the dates that lie in a year with almost no cases."""
    year, counts = np.unique(years_of(dates), return_inverse=True, return_counts=True)[1:]
    return counts[year] <= _STRAY * np.median(counts[year])


def observed(every: pd.Index, held: pd.Index, choices: Sequence[Condition], whole: pd.Index | None) -> pd.Index:
    """Return the periods in `every` that were observed. `held` is the period of each case.

    A period without cases counts as unobserved if the row filters (`choices`) exclude it, or if its year is missing
    from the dates of the unfiltered table (`whole`).
    """
    seen = np.ones(len(every), bool)
    for choice in [choice for choice in choices if all(map(is_dated, choice.values))]:
        ends: dict[str, list[tuple]] = {"from": [(choice.values[0], None)], "to": [(None, choice.values[0])]}
        with suppress(DataError):  # the choice may be of another kind of period
            spans = ends.get(choice.test) or [(value, value) for value in choice.values]
            seen &= np.any([between(every, *span) for span in spans], axis=0) != (choice.test == "not")
    if whole is not None and len(whole) > _TELLING_CASES * len(years := np.unique(years_of(whole))):
        seen &= np.isin(years_of(every), years)
    return every[seen | every.isin(held)]


def covered(dates: pd.Index, choices: Sequence[Condition], whole: pd.Index | None) -> pd.Index:
    """Return the years of case ascertainment, or the months if `dates` are finer than years.

    A rare disease may have no case in the first or the last years of the `whole` table.
    """
    held, others = (_in_months(own) for own in (dates, dates if whole is None else whole))
    first, last = min(held.min(), others.min()), max(held.max(), others.max())
    if isinstance(held, pd.PeriodIndex):
        every = pd.period_range(f"{first.year}-01", f"{last.year}-12", freq="M")
        every = _without_empty_ends(observed(every, held, (), whole), others)
    else:
        every = pd.RangeIndex(first, last + 1)
    return _without_empty_ends(observed(every, held, choices, whole), held)


def length_in_years(periods: pd.Index) -> float:
    """Return the length in years of the periods that `covered` returns."""
    years = len(periods) / (12 if isinstance(periods, pd.PeriodIndex) else 1)
    return int(years) if years.is_integer() else round(years, 4)


def _in_months(dates: pd.Index) -> pd.Index:
    dates = dates.start_time if isinstance(dates, pd.PeriodIndex) else dates
    return dates.to_period("M") if isinstance(dates, pd.DatetimeIndex) else dates


def _without_empty_ends(every: pd.Index, held: pd.Index) -> pd.Index:
    """Trim from `every` the time before the first case or after the last, if it is too long to be empty by chance."""
    longest = _TELLING_CASES * len(every) / len(held)
    before, after = every < held.min(), every > held.max()
    return every[~(before & (before.sum() > longest)) & ~(after & (after.sum() > longest))]
