"""Periods of time: whole numbers such as years, quarters, months or dates."""

import re

import numpy as np
import pandas as pd

from .errors import DataError
from .limits import limits
from .phrases import listing
from .sheet import Sheet

_YEAR = r"(?P<y>(?:1[89]|2[01])\d\d)"
_MONTH = r"(?P<m>0[1-9]|1[0-2])"
_Y = r"(?P<y>\d{4})"
_SHORT_Y = r"(?P<y>\d{4}|\d\d)"
_NAME = r"(?P<m>[a-z]{3,9})\.?"
_TIME = r"(?:[ t]\d\d?:\d\d[\d:.]*\s*(?:[ap]m|z|[+-][\d:]+)?)?"
# Tried in order, so 202003 is read as a month and not a number. Each has a pandas frequency, or None for numbers.
_SPELLINGS = (
    (rf"{_YEAR}{_MONTH}(?P<d>[0-3]\d)", "D"),
    (rf"{_YEAR}{_MONTH}", "M"),
    (r"(?P<y>-?\d{1,9})(?:[.,]0+)?", None),
    (rf"{_Y}[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?){_TIME}", "D"),
    (rf"(?P<a>\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)[-/.]{_SHORT_Y}{_TIME}", "D"),
    (rf"(?P<d>\d\d?)\.?[- ]?{_NAME}[-, ]*{_SHORT_Y}{_TIME}", "D"),
    (rf"{_NAME} (?P<d>\d\d?),? {_Y}{_TIME}", "D"),
    (rf"{_Y}-?w(?P<w>\d\d)", "D"),
    (rf"{_Y}(?:[-/]|-?m)(?P<m>\d\d?)", "M"),
    (rf"(?P<m>\d\d?)[-/.]{_Y}", "M"),
    (rf"{_NAME}[- ]{_SHORT_Y}", "M"),
    (rf"{_Y}[- ]?q(?P<q>[1-4])", "Q"),
    (rf"q(?P<q>[1-4])[- /]?{_Y}", "Q"),
)
_MONTHS = "january february march april may june july august september october november december"
_WAY_OUT = "Write them as years or other whole numbers, or all like 2020Q1, 2020-03 or 2020-03-31."
_EPOCH = pd.Timestamp(1899, 12, 30)  # the day from which spreadsheets count dates
_SERIALS = range(20_000, 70_000)  # their day numbers from 1954 to 2091


def read_periods(sheet: Sheet, column: str, notes: list[str]) -> pd.Index:
    """Each row's period, ignoring any time of day. Raises a `DataError` that names the rows without a valid one."""
    cells = sheet.text(column)
    place = f"{sheet.label}, column {column!r}"
    sheet.refuse(cells == "", column, "the period is missing", "Fill it in, or leave those rows out.")
    codes, texts = pd.factorize(pd.Series(cells, dtype=object))
    spellings: tuple[tuple[str, str | None], ...] = _SPELLINGS[2:] if "week" in str(column).casefold() else _SPELLINGS
    if _are_spans(texts):
        spellings = ((rf"{_Y}.+", None),)
        notes.append(f"{place}: {texts[0]!r} is read as a span of years, and is labeled by its first year.")
    matches = [[re.fullmatch(pattern, text.lower(), re.ASCII) for text in texts] for pattern, _ in spellings]
    frequency = spellings[max(range(len(matches)), key=lambda k: sum(map(bool, matches[k])))][1]
    alike = [found for found, (_, kind) in zip(matches, spellings, strict=True) if kind == frequency]
    fields: list[dict[str, str]] = [
        next((match.groupdict() for match in found if match), {}) for found in zip(*alike, strict=True)
    ]
    dayfirst = _day_comes_first(fields, sheet, column, codes)
    parsed = [_period(parts, frequency, dayfirst) for parts in fields]
    sheet.refuse(pd.isna(np.array(parsed, object))[codes], column, "the period cannot be read", _WAY_OUT)
    periods = pd.Index(parsed)
    if frequency is None and all(number in _SERIALS for number in periods):
        periods = _EPOCH + pd.to_timedelta(periods, "D")
        notes.append(f"{place}: {texts[0]} is read as a spreadsheet's number for the date {period_text(periods[0])}.")
    if gaps := _gaps(periods.unique().sort_values()):
        notes.append(
            f"{place}: there are no rows between {listing(gaps)}. That time is treated as unobserved, and a cluster "
            "may span it. If it had no cases, give it rows with 0."
        )
    return periods[codes]


def _day_comes_first(fields: list[dict[str, str]], sheet: Sheet, column: str, codes: np.ndarray) -> bool:
    """Whether the day comes first in dates like 03/04/2020. An unambiguous date decides it, as do dots."""
    a, b = (np.array([int(parts.get(key, 0)) for parts in fields]) for key in "ab")
    if sheet.dayfirst is not None:
        return sheet.dayfirst
    if max(a.max(), b.max()) > 12:
        return bool((a > 12).sum() > (b > 12).sum())
    doubtful = (a != b) & np.array([parts.get("mark") != "." for parts in fields])
    way_out = "The file does not show which. Pass dayfirst=True or dayfirst=False."
    sheet.refuse(doubtful[codes], column, "either the day or the month could come first", way_out)
    return True


def between(periods: pd.Index, start: object, end: object) -> np.ndarray:
    """Which `periods` overlap the time from `start` to `end`. Either may be None, a year, a month or a date."""
    chosen = np.ones(len(periods), bool)
    numbered = not isinstance(periods, pd.DatetimeIndex | pd.PeriodIndex)
    firsts = lasts = periods
    if isinstance(periods, pd.PeriodIndex):
        firsts, lasts = periods.start_time, periods.end_time
    for name, limit in (("start", start), ("end", end)):
        if limit is None:
            continue
        sheet = Sheet(pd.DataFrame({name: [limit]}), name)
        try:
            value = read_periods(sheet, name, [])[0]
            if numbered:
                low = high = value.year if hasattr(value, "year") else value
            else:
                if not isinstance(value, pd.Period):
                    value = pd.Period(str(value), "D" if hasattr(value, "year") else "Y")
                low, high = value.start_time, value.end_time
        except ValueError as error:
            raise DataError(f"{name}={limit!r} is not a period. Write it like {period_text(periods[0])}.") from error
        chosen &= lasts >= low if name == "start" else firsts <= high
    return chosen


def evenly(periods: pd.Index) -> pd.Index:
    """Evenly spaced periods from the first of `periods` to the last, with the longest step that includes them all."""
    distinct = periods.unique().sort_values()
    counted = _countable(distinct)
    numbers = counted.asi8 if isinstance(counted, pd.PeriodIndex) else counted.to_numpy()
    step = int(np.gcd.reduce(np.diff(numbers))) or 1
    limits.check("rows", np.ptp(numbers) / step, "The number of periods")
    if not isinstance(counted, pd.PeriodIndex):
        return pd.RangeIndex(numbers[0], numbers[-1] + 1, step)
    every = pd.period_range(counted[0], counted[-1])[::step]
    if not isinstance(distinct, pd.DatetimeIndex):
        return every
    ends = every.end_time.normalize()
    return ends if distinct.isin(ends).all() else every.start_time + (distinct[0] - counted[0].start_time)


def unit_of(periods: pd.Index) -> str:
    """What one of the `periods` is called: "day", "week", "month", "quarter", "year" or just "period"."""
    if isinstance(periods, pd.PeriodIndex):
        return "quarter" if periods.freqstr.startswith("Q") else "month"
    if isinstance(periods, pd.DatetimeIndex):
        return {1: "day", 7: "week"}.get(periods.diff().min().days, "period")
    return "year" if periods[0] > 1700 and periods[-1] < 2250 and periods.diff().max() == 1 else "period"


def in_years(periods: pd.Index) -> np.ndarray:
    """The time from the first of the `periods` to each, in years. Whole numbers are taken to be years."""
    times = periods.start_time if isinstance(periods, pd.PeriodIndex) else periods
    since = times - times[0]
    return np.array(since.days / 365.2425 if isinstance(times, pd.DatetimeIndex) else since, float)


def period_text(period: object) -> str:
    return str(period.date() if isinstance(period, pd.Timestamp) else period)


def span_text(start: object, end: object) -> str:
    return period_text(start) if start == end else f"{period_text(start)} to {period_text(end)}"


def _are_spans(texts: pd.Index) -> bool:
    """Whether the texts are spans of years of equal length, such as 2008-09 and 2009-10, rather than months."""
    years = pd.Series(texts).str.extract(r"^(\d{4})[-–/](?:\d\d)?(\d\d)$").astype(float)
    return len(texts) > 1 and bool(years.notna().all(axis=None)) and ((years[1] - years[0]) % 100).nunique() == 1


def _period(parts: dict[str, str], frequency: str | None, dayfirst: bool) -> object:
    if not parts:
        return None
    year = int(parts["y"])
    if frequency is None:
        return year
    if len(parts["y"]) == 2:  # a two-digit year
        year += 1900 if year >= 50 else 2000
    if "a" in parts:
        parts = parts | dict(zip("dm" if dayfirst else "md", (parts["a"], parts["b"]), strict=True))
    month = parts.get("m") or str(3 * int(parts.get("q", 1)))
    named = [k for k, name in enumerate(_MONTHS.split(), 1) if name.startswith(month)]
    try:
        if "w" in parts:
            return pd.Timestamp.fromisocalendar(year, int(parts["w"]), 1)
        date = pd.Timestamp(year, named[0] if named else int(month), int(parts.get("d", 1)))
        if not 1700 < year < 2250:
            return None
        return date if frequency == "D" else date.to_period(frequency)
    except ValueError:
        return None


def _countable(periods: pd.Index) -> pd.Index:
    """Convert dates to daily periods, or to monthly periods if each date stands for a month."""
    if not isinstance(periods, pd.DatetimeIndex):
        return periods
    return periods.to_period("M" if periods.day.nunique() == 1 or periods.is_month_end.all() else "D")


def _gaps(periods: pd.Index) -> list[str]:
    """The pairs of consecutive periods that are further apart than the closest pair."""
    counted = _countable(periods)
    steps = np.diff(counted.asi8 if isinstance(counted, pd.PeriodIndex) else counted)
    after = np.flatnonzero(steps > min(steps, default=0))
    return [f"{period_text(periods[k])} and {period_text(periods[k + 1])}" for k in after]
