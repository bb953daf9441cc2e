"""Choosing the days to analyze, and warning of doubtful dates."""

import datetime
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import param
from scipy.special import bdtr

from ...data.errors import DataError, Remark, keyword, public
from ...data.periods import period_text
from ...data.phrases import counted, number
from .cases import Cases
from .columns import days_in

DAY = pd.Timedelta(days=1)
_MOST_STRAYS = 3
_SHORTEST_GAP = 30  # days
TELLING_CASES = 20  # a period with no cases, where this many were expected, is treated as missing data
_LATEST_DAYS, _USUAL_WEEKS = 7, 8
# The latest days look incomplete if they have less than this share of the usual cases, with a p-value below _RARELY.
_LOW_SHARE, _RARELY = 0.7, 0.002


class Day(param.Parameter):
    """None, or a date, which is held as text like "2024-06-28". It may be given as "today" or "yesterday"."""

    def __set__(self, owner: Any, value: Any) -> None:
        super().__set__(owner, None if value is None else period_text(_date(value, str(self.name))))


def _date(value: Any, name: str) -> pd.Timestamp:
    if isinstance(value, str) and value in ("today", "yesterday"):
        return today() - DAY if value == "yesterday" else today()
    is_written = isinstance(value, str) and re.fullmatch(r"\d{4}[-/]\d\d?[-/]\d\d?", value.strip())
    with suppress(ValueError):
        if (is_written or isinstance(value, datetime.date | np.datetime64)) and 1700 < pd.Timestamp(value).year < 2250:
            return pd.Timestamp(pd.Timestamp(value).date())
    raise ValueError(f"{name} must be a date like 2024-06-28, 'today' or 'yesterday', not {value!r}.")


def today() -> pd.Timestamp:
    return pd.Timestamp(datetime.date.today())


def days_to(last: pd.Timestamp, n_days: int) -> pd.DatetimeIndex:
    """`n_days` consecutive days that end on `last`."""
    return pd.date_range(end=last, periods=n_days, name="period")


def first_day(cases: Cases) -> pd.Timestamp:
    """Return the first day that the data covers, ignoring outlying early dates such as birthdays."""
    if cases.sheet is None:
        return cases.data.periods[0]
    days = cases.all_days
    if len(days) <= TELLING_CASES:
        return pd.Timestamp(days[0])
    early, late = days[[len(days) // 50 + _MOST_STRAYS, -1 - len(days) // 50 - _MOST_STRAYS]]
    margin = max((late - early) // 2, np.timedelta64(365, "D"))
    return pd.Timestamp(days[days.searchsorted(early - margin)])


def last_day(cases: Cases) -> pd.Timestamp:
    """Return the last day that the data covers, ignoring future dates and outlying late ones."""
    if first_day(cases) > today():
        raise DataError(
            f"Every date in the data is after today. Check the dates, or name the day with {keyword('as_of')}."
        )
    days = cases.all_days[cases.all_days <= today().to_datetime64()]
    if cases.columns.reported is not None and cases.sheet is not None:  # report dates extend the coverage
        days = np.append(days, days_in(cases.sheet, cases.columns.reported))
        days = np.sort(days[days <= today().to_datetime64()])
    if n_strays := _n_strays(days):
        return pd.Timestamp(days[-1 - n_strays])
    periods = cases.data.periods
    is_listed = cases.sheet is not None or (periods[-1] > today() and len(days) < len(cases.all_days))
    return pd.Timestamp(days[-1]) if is_listed and len(days) else min(periods[-1], today())


def _n_strays(days: np.ndarray) -> int:
    """Count the last cases that are isolated by a long gap. Recent ones are exempt, as a season may be starting."""
    if len(days) <= TELLING_CASES or today() - pd.Timestamp(days[-1]) < _SHORTEST_GAP * DAY:
        return 0
    gaps = np.diff(days).astype(int)
    longest = max(_SHORTEST_GAP, 2 * gaps[:-_MOST_STRAYS][-365:].max(), TELLING_CASES * np.median(gaps))
    return max((n for n in range(1, _MOST_STRAYS + 1) if gaps[-n] > longest), default=0)


def note_other_days(cases: Cases, as_of: pd.Timestamp, is_given: bool, notes: list[str]) -> None:
    """Say which cases were left out for being dated long before the others, or after the last day that is analyzed."""
    if (is_early := cases.day < first_day(cases).to_datetime64()).any():
        notes.append(
            public(
                f"Left out {counted(is_early.sum(), 'case')} dated long before the others"
                f"{cases.rows_text(cases.row[is_early])}. Correct the dates.",
                "Cases dated long before the others were left out.",
                code="early_dates",
            )
        )
    later = cases.day > as_of.to_datetime64()
    doubtful = later & (cases.day > today().to_datetime64()) if is_given else later
    if doubtful.any():
        notes.append(
            public(
                f"Left out {counted(doubtful.sum(), 'case')} dated in the future or long after all the others, from "
                f"{cases.day[doubtful].min()} on{cases.rows_text(cases.row[doubtful])}. Correct the dates, or name a "
                f"later day with {keyword('as_of')}.",
                "Cases dated in the future, or long after all the others, were left out.",
                code="future_dates",
            )
        )
    if n_others := ((later | (cases.reported > as_of.to_datetime64())) & ~doubtful).sum():
        verb = "dated" if cases.columns.reported is None else "dated or reported"
        notes.append(Remark(f"Left out {counted(n_others, 'case')} {verb} after {period_text(as_of)}.", "later_cases"))


def short_history(cases: Cases, days: pd.DatetimeIndex, baseline: int) -> list[str]:
    """Warn if the data covers only `days` of the baseline, unless the disease is rare enough to explain the gap."""
    n_cases = ((cases.all_days >= days[0].to_datetime64()) & (cases.all_days <= days[-1].to_datetime64())).sum()
    if len(days) == baseline or (cases.sheet is not None and n_cases * (baseline / len(days) - 1) < 5):
        return []
    return [
        public(
            f"The data begins on {period_text(days[0])}, so the baseline has only {len(days):,} of its {baseline:,} "
            "days. With less history, an outbreak is harder to tell from an area's usual level.",
            code="short_history",
        )
    ]


def incomplete_days(cases: Cases, days: pd.DatetimeIndex) -> list[str]:
    """A warning if the last of these `days` have far fewer cases than the same weekdays of the weeks before."""
    counts = cases.by_day(days)
    # If the data ends in the baseline's first two weeks, there are no usual weeks to compare with.
    if len(cases.all_days) >= TELLING_CASES and days[min(14, len(days)) - 1] > cases.all_days[-1]:
        return [
            f"The data has no case after {cases.all_days[-1]}, so it looks incomplete. Check that it is up to date."
        ]
    n_empty = len(counts) - len(np.trim_zeros(counts, "b"))
    shortfalls = []
    for n_days in {*range(1, _LATEST_DAYS + 1), max(n_empty, 1)}:
        end = len(counts) - max(n_days, _LATEST_DAYS)
        if (n_weeks := min(end // 7, _USUAL_WEEKS)) < 2:
            continue
        before = counts[end - 7 * n_weeks : end]
        usual = before.reshape(n_weeks, 7).mean(axis=0)[(np.arange(len(counts) - n_days, len(counts)) - end) % 7].sum()
        seen = counts[-n_days:].sum()
        if seen < _LOW_SHARE * usual:
            # Conditional on the total of both periods, the latest count is binomial.
            chance = bdtr(seen, seen + round(usual * n_weeks), 1 / (1 + n_weeks))
            shortfalls.append((chance, n_days, seen, usual))
    chance, n_days, seen, usual = min(shortfalls, default=(1, 0, 0, 0))
    if chance > _RARELY:
        return []
    latest = "day looks" if n_days == 1 else f"{n_days:,} days look"
    return [
        f"The last {latest} incomplete, with {counted(seen, 'case')} where about {number(usual, 2)} are usual. If "
        "reports are still to come, a signal may be late, and areas that report sooner may give a false one."
    ]
