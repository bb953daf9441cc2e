"""Periods of time: whole numbers such as years, quarters, months or dates."""

import numpy as np
import pandas as pd

from .errors import DataError
from .phrases import listing
from .sheet import Sheet

_YEAR = r"(?:1[89]|2[01])\d\d"
_MONTH = r"(?:0[1-9]|1[0-2])"
# In order, so that 202003 is a month before it is a number. Each has a pandas frequency, or None for numbers.
_SPELLINGS = (
    (rf"({_YEAR})({_MONTH})([0-3]\d)", "D"),
    (rf"({_YEAR})({_MONTH})", "M"),
    (r"(-?\d{1,9})", None),
    (r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T]00:00(?::00)?)?", "D"),
    (r"(\d{4})[-/](\d\d?)", "M"),
    (r"(\d{4})[- ]?([Qq][1-4])", "Q"),
)
_WAY_OUT = "Write them all alike: as years or other whole numbers, 2020Q1, 2020-03 or 2020-03-31."


def read_periods(sheet: Sheet, column: str, notes: list[str]) -> pd.Index:
    """Each row's period, or a `DataError` that names the rows that have none."""
    cells = pd.Series(sheet.text(column), dtype=object)
    sheet.refuse((cells == "").to_numpy(), column, "the period is missing", "Fill it in, or leave those rows out.")
    codes, texts = pd.factorize(cells)
    spellings = _SPELLINGS[2:] if "week" in column.casefold() else _SPELLINGS
    pattern, frequency = max(spellings, key=lambda spelling: texts.str.fullmatch(spelling[0]).sum())
    if _are_spans(texts):
        pattern, frequency = r"(\d{4}).+", None
        notes.append(
            f"{sheet.label}, column {column!r}: {texts[0]!r} is read as a span of years, and goes by its first."
        )
    fields = pd.Series(texts).str.extract(f"^{pattern}$").fillna("")
    parsed = [_period("-".join(row), frequency) for row in fields.to_numpy()]
    sheet.refuse(pd.isna(np.array(parsed, object))[codes], column, "the period cannot be read", _WAY_OUT)
    periods = pd.Index(parsed)
    if gaps := _gaps(periods.unique().sort_values()):
        notes.append(
            f"{sheet.label}, column {column!r}: there are no rows between {listing(gaps)}. That time counts as not "
            "observed, and a cluster may span it. If it had no cases, give it rows with 0."
        )
    return periods[codes]


def between(periods: pd.Index, start: object, end: object) -> np.ndarray:
    """Which `periods` overlap the time from `start` to `end`. Either may be None, a year, a month or a date."""
    chosen = np.ones(len(periods), bool)
    numbered = not isinstance(periods, pd.DatetimeIndex | pd.PeriodIndex)
    firsts, lasts = (
        (periods.start_time, periods.end_time) if isinstance(periods, pd.PeriodIndex) else (periods, periods)
    )
    for name, limit in (("start", start), ("end", end)):
        if limit is None:
            continue
        sheet = Sheet(pd.DataFrame({name: [limit]}), name)
        try:
            value = read_periods(sheet, name, [])[0]
            if numbered:
                low = high = value.year if hasattr(value, "year") else value
            else:
                span = (
                    value
                    if isinstance(value, pd.Period)
                    else pd.Period(str(value), "D" if hasattr(value, "year") else "Y")
                )
                low, high = span.start_time, span.end_time
        except ValueError as error:
            raise DataError(f"{name}={limit!r} is not a period. Write it like {period_text(periods[0])}.") from error
        chosen &= lasts >= low if name == "start" else firsts <= high
    return chosen


def period_text(period: object) -> str:
    """A period as a person writes it."""
    return str(period.date() if isinstance(period, pd.Timestamp) else period)


def span_text(start: object, end: object) -> str:
    """A run of periods."""
    return period_text(start) if start == end else f"{period_text(start)} to {period_text(end)}"


def _are_spans(texts: pd.Index) -> bool:
    """Whether they are like 2008-09, 2009-10: equally long runs of years, and not months."""
    years = pd.Series(texts).str.extract(r"^(\d{4})[-–/](?:\d\d)?(\d\d)$").astype(float)
    return len(texts) > 1 and bool(years.notna().all(axis=None)) and ((years[1] - years[0]) % 100).nunique() == 1


def _period(text: str, frequency: str | None) -> object:
    try:
        if frequency is None:
            return int(text)
        if frequency == "Q":
            return pd.Period(text.replace("-", "").upper(), "Q")
        year, month, day = map(int, [*text.split("-"), "1"][:3])
        date = pd.Timestamp(year, month, day)
        return date if frequency == "D" else date.to_period(frequency)
    except ValueError:
        return None


def _gaps(periods: pd.Index) -> list[str]:
    """Neighboring periods that lie further apart than the nearest two."""
    counted = periods
    if isinstance(periods, pd.DatetimeIndex):
        monthly = periods.day.nunique() == 1 or periods.is_month_end.all()
        counted = periods.to_period("M" if monthly else "D")
    steps = np.diff(counted.asi8 if isinstance(counted, pd.PeriodIndex) else counted)
    after = np.flatnonzero(steps > min(steps, default=0))
    return [f"{period_text(periods[k])} and {period_text(periods[k + 1])}" for k in after]
