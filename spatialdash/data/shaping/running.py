"""Running totals, and short periods that are summed into longer ones."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..dates import read_periods
from ..errors import DataError, fix, keyword, public, question
from ..limits import limits
from ..periods import period_text
from ..phrases import counted, listing, number
from ..sheet import Sheet, header_key
from .choosing import Condition
from .combining import coarsened, written
from .repeats import summed

# A count that is not a running total falls about as often as it rises.
_FEWEST_RISES, _MOST_FALLS = 8, 0.1
_LARGE = 10
_BACKLOG = 5
_DAYS = {"day": 1, "week": 7, "mmwr": 7, "month": 30, "quarter": 91, "year": 365}


def doubt_running_totals(sheet: Sheet, series: Sequence[str], time: str, cases: str, notes: list[str]) -> None:
    """Ask whether the counts are cumulative if they hardly ever fall within a series, or if their name says so."""
    groups = sheet.groups(series)
    when, periods = pd.factorize(read_periods(sheet, time, []), sort=True)
    order = np.lexsort((when, groups))
    counts, follows = sheet.parsed(cases, whole=True)[order], np.diff(groups[order]) == 0
    steps = np.diff(counts)[follows]
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    # A large count is seldom the same twice by chance, but a running total often is.
    signs = rises + ((steps == 0) & (counts[1:][follows] >= _LARGE)).sum() * (rises > 1 and not falls)
    # Every area may well rise from one year to the next, so two periods are enough only if they are dates.
    is_series = len(periods) > 2 or (isinstance(periods, pd.DatetimeIndex) and not falls)
    never_fall = is_series and signs >= _FEWEST_RISES and falls <= _MOST_FALLS * (signs - _FEWEST_RISES)
    is_named = when.max() and re.search(r"cumul|(^|_)cum(_|$)|ytd|to_date", header_key(cases))
    text = (
        f"{sheet.label}: the counts look like running totals, since they rise {counted(rises, 'time')} and fall "
        f"{counted(falls, 'time')} from one period to the next. If they are, each case would count many times and "
        f"clusters would be false: choose {fix(cumulative=True)}. If they are new cases, as in a growing outbreak, "
        f"choose {fix(cumulative=False)}."
    )
    if never_fall and is_named:
        raise DataError(text, code="running_totals")
    if never_fall or is_named:
        notes.append(question(text, code="running_totals"))


def new_cases(
    sheet: Sheet, series: Sequence[str], time: str, cases: str, where: Sequence[Condition], notes: list[str]
) -> Sheet:
    """Convert running totals to new cases, and add the rows that a series lacks before its last period.

    The period filters in `where` are applied afterwards, since each difference needs the previous total.
    """
    groups = sheet.groups(series)
    when, periods = pd.factorize(read_periods(sheet, time, []), sort=True)
    shape = groups.max() + 1, len(periods)
    limits.check("rows", shape[0] * shape[1], f"A row for each area in each of {len(periods):,} periods")
    way_out = f"Give each area one running total for each period, or name what tells them apart in {keyword('strata')}."
    sheet.refuse(
        pd.Series(groups * shape[1] + when).duplicated(keep=False).to_numpy(), time, "the period is repeated", way_out
    )
    rows, totals = np.full(shape, len(groups)), np.full(shape, np.nan)
    rows[groups, when] = np.arange(len(groups))
    totals[groups, when] = sheet.numbers(cases, counts=True)
    is_absent = np.isnan(totals)
    if len(restarts := _restarts(totals, periods)):
        notes.append(
            public(
                f"{sheet.label}: the running totals were read as starting again each year, since most of them fall at "
                f"{listing(list(map(period_text, periods[restarts])))}.",
                code="running_totals_restart",
            )
        )
    filled_totals = [
        pd.DataFrame(part).ffill(axis=1).fillna(0).to_numpy() for part in np.split(totals, restarts, axis=1)
    ]
    rises = np.hstack([np.diff(part, prepend=0) for part in filled_totals])
    stops = np.hstack([(part[:, -1:] == 0) & (np.diff(part, prepend=0) <= -_LARGE) for part in filled_totals])
    way_out = "Read as a correction, that would erase all of its cases. Leave out the periods that were not reported."
    problem = "the running total falls back to 0, and stops there,"
    sheet.refuse(stops[groups, when], cases, problem, way_out, "running_total_stops")
    if (falls := rises < 0).any():
        drops = -rises[groups, when]
        notes.append(
            public(
                f"{sheet.label}: a running total falls in {counted(int(falls.sum()), 'row')}, and most in "
                f"{sheet.rows(np.arange(len(drops)) == drops.argmax(), series[0])}, by {number(drops.max())}. Each "
                "fall was read as a correction and taken off the latest cases before it, so that the final totals "
                "hold.",
                f"{sheet.label}: some running totals fall. Each fall was read as a correction of the cases before it.",
                code="running_totals_fall",
            )
        )
    new_counts = np.hstack(
        [np.diff(np.minimum.accumulate(part[:, ::-1], axis=1)[:, ::-1], prepend=0) for part in filled_totals]
    )
    # An absent row takes its other columns from the next row of its series.
    following = np.where(is_absent, shape[1], np.arange(shape[1]))
    following = np.minimum.accumulate(following[:, ::-1], axis=1)[:, ::-1]
    group, period = np.nonzero(following < shape[1])
    if n_added := len(group) - len(groups):
        notes.append(
            public(
                f"{sheet.label} lacks {counted(n_added, 'row')} before or between an area's running totals, and no new "
                "cases were counted there. That is wrong if small totals were suppressed.",
                code="missing_rows",
            )
        )
    # Columns such as the year of a date would be wrong in the added rows, so the choice is made by period.
    samples = sheet.only(np.unique(when, return_index=True)[1])
    texts, chosen = samples.text(time), np.ones(shape[1], bool)
    for condition in where:
        chosen &= condition.kept(samples, str(samples.find("where", condition.column)))
    if not (rows_chosen := chosen[period]).any():
        raise DataError(
            f"{keyword('where')} leaves no period of {sheet.label}. Choose other values.", code="no_rows_left"
        )
    group, period, by_period = group[rows_chosen], period[rows_chosen], new_counts.sum(axis=0)
    if chosen[0] and shape[1] > 1 and by_period[0] > max(_BACKLOG * by_period[1:6].mean(), 20):
        notes.append(
            public(
                f"{sheet.label}: the first period has {counted(by_period[0], 'case')}, since a running total includes "
                "all earlier ones. That can look like an outbreak. Leave it out with "
                f"{fix(where={time: {'not': texts[0]}})}.",
                f"{sheet.label}: the first period holds all earlier cases too, which can look like an outbreak.",
                code="backlog",
            )
        )
    filled = sheet.only(rows[group, following[group, period]])
    return filled.with_column(time, texts[period]).with_column(cases, new_counts[group, period])


def _restarts(totals: np.ndarray, periods: pd.Index) -> np.ndarray:
    """Return the positions of the periods in which year-to-date totals restart: a new year begins and most collapse."""
    if isinstance(periods, pd.DatetimeIndex):  # a week belongs to the year of its middle day
        turns = (np.diff(periods.year) > 0) | (np.diff((periods + pd.Timedelta(days=3)).year) > 0)
    else:
        turns = np.diff(periods.year if isinstance(periods, pd.PeriodIndex) else periods // 100) > 0
    found = []
    for k in np.flatnonzero(turns):
        before, after = totals[:, k : k + 2][(totals[:, k] > 0) & ~np.isnan(totals[:, k + 1])].T
        if 2 * after.sum() < before.sum() and (after < before).mean() > 0.5:
            found.append(k + 1)
    return np.array(found, int)


def in_longer_periods(
    sheet: Sheet, series: Sequence[str], time: str, unit: str, amounts: dict[str, np.ndarray], population: str | None
) -> Sheet:
    """`sheet` summed into periods of this `unit`. The population of a period that is partly observed is scaled down."""
    dates = read_periods(sheet, time, [])
    sheet = sheet.with_column(time, written(coarsened(dates, unit, each_case=False)[0], time))
    if population is not None:
        n_parts = np.bincount(sheet.groups([*series, time])).max()
        if dates.nunique() > 1:  # even the longest period may be partly observed
            starts = getattr(dates, "start_time", dates).unique().sort_values()
            n_whole = _DAYS[unit] / np.median(starts.diff().days[1:])
            n_parts = n_parts if n_parts > 0.75 * n_whole or n_whole < 2 else round(n_whole)
        amounts = amounts | {population: amounts[population] / n_parts}
    return summed(sheet, [*series, time], amounts)
