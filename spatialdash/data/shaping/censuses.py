"""Interpolating populations: linear between censuses, and constant before the first and after the last."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..dates import read_periods
from ..errors import DataError, keyword
from ..limits import limits
from ..periods import period_text
from ..sheet import Sheet, first_rows, group_numbers
from .breakdown import stratum_labels

_FURTHEST_YEARS = 50


def between_censuses(
    people: Sheet, key: str, strata: Sequence[str], time: str, column: str, periods: pd.Index
) -> Sheet:
    """Return `people` with a row for each area, stratum and period, holding the population at the period's midpoint."""
    labels = [people.text(key), *(stratum_labels(people, str(people.find("strata", name)), []) for name in strata)]
    group = group_numbers(labels, len(people.frame))
    dates = _middles(read_periods(people, time, []))
    way_out = f"Give each one row, or name the column that tells them apart in {keyword('strata')}."
    repeated = pd.MultiIndex.from_arrays([group, dates]).duplicated(keep=False)
    people.refuse(repeated, key, "the census is repeated", way_out)
    firsts = first_rows(group)
    limits.check("rows", len(firsts) * len(periods), f"A row for each area in each of {len(periods):,} periods")
    counts = people.numbers(column, negative=False, whole=True)
    midpoints = _middles(periods)
    if max(midpoints.min() - dates.max(), dates.min() - midpoints.max()) > _FURTHEST_YEARS:
        raise DataError(
            f"The periods, such as {period_text(periods[0])}, lie far from every census in {people.label}. "
            "Write both as years or dates.",
            code="no_population",
        )
    groups = np.split(np.lexsort((dates, group)), np.bincount(group).cumsum()[:-1])
    values = [np.interp(midpoints, dates[rows], counts[rows]) for rows in groups]
    table = people.only(np.repeat(firsts, len(periods))).with_column(column, np.concatenate(values))
    return table.with_column(time, np.tile(np.array(list(map(period_text, periods)), object), len(firsts)))


def person_time(censuses: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The weight of each of the sorted `censuses` in the person-time of each period. `edges` bound the periods."""
    knots = np.union1d(censuses, edges)
    heights = np.array([np.interp(knots, censuses, unit) for unit in np.eye(len(censuses))])
    so_far = np.pad(((heights[:, 1:] + heights[:, :-1]) / 2 * np.diff(knots)).cumsum(axis=1), ((0, 0), (1, 0)))
    return np.diff(so_far[:, knots.searchsorted(edges)])


def _middles(periods: pd.Index) -> np.ndarray:
    """Return the periods' midpoints in fractional years, so that censuses can be given by year and cases by date."""
    if not isinstance(periods, pd.DatetimeIndex | pd.PeriodIndex):
        return periods.to_numpy(float) + 0.5
    spans = periods.to_period("D") if isinstance(periods, pd.DatetimeIndex) else periods
    days = (spans.start_time.day_of_year - 1 + spans.end_time.day_of_year) / 2
    return np.asarray(spans.year + days / (365 + spans.is_leap_year))
