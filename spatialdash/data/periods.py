"""Periods of time: whole numbers such as years, quarters, months or dates."""

import numpy as np
import pandas as pd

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
    pattern, frequency = max(_SPELLINGS, key=lambda spelling: texts.str.fullmatch(spelling[0]).sum())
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


def period_text(period: object) -> str:
    """A period as a person writes it."""
    return str(period.date() if isinstance(period, pd.Timestamp) else period)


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
