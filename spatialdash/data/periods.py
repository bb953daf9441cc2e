"""Periods of time: whole numbers such as years, quarters, months or dates."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .dates import read_periods
from .errors import DataError
from .limits import limits
from .phrases import listing
from .sheet import Sheet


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
            raise DataError(
                f"The {name} {limit!r} is not a period. Write it like {period_text(periods[0])}.", code="bad_setting"
            ) from error
        chosen &= lasts >= low if name == "start" else firsts <= high
    return chosen


def one_period(periods: pd.Index, value: object) -> Any:
    """The period that is written as `value`, or else the only one that overlaps that year, month or date."""
    by_text = {period_text(period): period for period in periods}
    if (text := period_text(value)) in by_text:
        return by_text[text]
    with suppress(DataError):  # the error below also lists the periods
        if len(overlapping := periods[between(periods, value, value)]) == 1:
            return overlapping[0]
    raise DataError(f"There is no period {text}. They are {listing(list(by_text))}.")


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
    return "year" if periods[0] > 1700 and periods[-1] < 2250 and not periods.diff().min() > 1 else "period"


def in_years(periods: pd.Index) -> np.ndarray:
    """The time from the first of the `periods` to each, in years. Whole numbers are taken to be years."""
    times = periods.start_time if isinstance(periods, pd.PeriodIndex) else periods
    since = times - times[0]
    return np.array(since.days / 365.2425 if isinstance(times, pd.DatetimeIndex) else since, float)


def period_text(period: object) -> str:
    return str(period.date() if isinstance(period, pd.Timestamp) else period)


def span_text(start: object, end: object) -> str:
    return period_text(start) if start == end else f"{period_text(start)} to {period_text(end)}"


def _countable(periods: pd.Index) -> pd.Index:
    """Convert dates to daily periods, or to monthly periods if each date stands for a month."""
    if not isinstance(periods, pd.DatetimeIndex):
        return periods
    return periods.to_period("M" if periods.day.nunique() == 1 or periods.is_month_end.all() else "D")


def gaps(periods: pd.Index) -> list[str]:
    """The pairs of consecutive periods that are further apart than the closest pair."""
    counted = _countable(periods)
    steps = np.diff(counted.asi8 if isinstance(counted, pd.PeriodIndex) else counted)
    is_gap = steps > min(steps, default=0)
    if periods.dtype.kind == "i":  # week 202301 follows week 202252
        weeks = np.asarray(periods % 100)
        is_gap &= ~((periods[:-1] > 190_000) & np.isin(weeks[:-1], (52, 53)) & (weeks[:-1] + steps == 101))
    after = np.flatnonzero(is_gap)
    return [f"{period_text(periods[k])} and {period_text(periods[k + 1])}" for k in after]
