"""Statistics that accompany the daily scan: a null that preserves clumps, a test for clumps, and a map-wide test."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import betainc, ndtri, stdtr
from scipy.stats import rankdata

FORTNIGHT = 14
_FEWEST_FORTNIGHTS = 3
_FORTNIGHTS_OF_AN_OUTBREAK = 3
_FIRST_REPLICATES, _ALL_REPLICATES = 24, 199
_MOST_AREAS_TESTED = 500
# The usual level comes from the last three to eight weeks. Seasons change it, so use the fewest weeks that hold
# _RECENT_CASES cases.
_RECENT_WEEKS, _RECENT_CASES, _FEWEST_RECENT_DAYS = (3, 8), 80, 14
_UNSEEN_SEASON = 0.12  # the seasonal coefficient of variation assumed for the part of a year without data
_DURATIONS = np.arange(2, 29)
# The 27 durations overlap so much that they amount to about this many tests. benchmarks/surveillance.py checks it.
_N_TESTS = 6
_SCATTERS = np.append(0, np.geomspace(1e-4, 4, 48))


def usual_pattern(cases: np.ndarray, at_risk: np.ndarray) -> np.ndarray:
    """Return each period's expected share of each area's cases, given `at_risk` and the map-wide time trend."""
    means = at_risk * (cases.sum(axis=1) / at_risk.sum(axis=1).clip(1e-300))[:, None]
    means = means * (cases.sum(axis=0) / means.sum(axis=0).clip(1e-300))
    return means / means.sum(axis=1, keepdims=True).clip(1e-300)


@dataclass(frozen=True)
class Rotated:
    """A null model that preserves clumps: each area's series of cases is rotated in time by a random amount.

    Time runs from 0 to 1 along the area's cumulative `usual_pattern`, so that seasons and weekends stay in place. Each
    case has an `area`, and its day is the interval of that time from `begins` to `begins + length`. A case that
    `is_loose` moves independently. `step_ends` holds the ends of the scan's time steps, with a row for each area.
    """

    area: np.ndarray
    begins: np.ndarray
    length: np.ndarray
    is_loose: np.ndarray
    step_ends: np.ndarray

    @classmethod
    def of(cls, cases: np.ndarray, pattern: np.ndarray, loose: np.ndarray, firsts: np.ndarray) -> Self:
        """Build the null from tables of areas by days. The scan's time steps begin on the days `firsts`."""
        area, day = np.repeat(np.nonzero(cases), cases[cases > 0].astype(int), axis=1)
        length = pattern[area, day]
        step_ends = np.add.reduceat(pattern, firsts, axis=1).cumsum(axis=1).clip(max=1)
        step_ends[:, -1] = 1
        return cls(area, pattern.cumsum(axis=1)[area, day] - length, length, loose[area, day], step_ends)

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        n_areas = len(self.step_ends)
        ends = (self.step_ends + np.arange(n_areas)[:, None]).ravel()
        spread = np.where(self.is_loose, 1, self.length)
        counts = np.empty((count, len(ends)), np.float32)
        for row in counts:
            times = (self.begins + spread * rng.random(len(spread)) + rng.random(n_areas)[self.area]) % 1
            row[:] = np.bincount(ends.searchsorted(self.area + times.clip(1e-9, 1 - 1e-9)), minlength=len(row))
        return counts


def by_fortnight(table: np.ndarray) -> np.ndarray:
    """A table of areas by days, summed into whole fortnights that are counted back from the last day."""
    n_fortnights = table.shape[1] // FORTNIGHT
    whole_fortnights = table[:, table.shape[1] - n_fortnights * FORTNIGHT :]
    return whole_fortnights.reshape(len(table), n_fortnights, FORTNIGHT).sum(axis=2)


def clumping(cases: np.ndarray, at_risk: np.ndarray, rng: np.random.Generator) -> tuple[float, float] | None:
    """Return the dispersion of a table of areas by fortnights and its p-value, or None if the table is too small.

    Households cause clumps in every area all year, and an outbreak does not. So each area contributes only its rank
    among the replicates, and the six weeks with the most clumps are left out.
    """
    pattern, totals = usual_pattern(cases, at_risk), cases.sum(axis=1).astype(int)
    tested = np.argsort(-totals, kind="stable")[: min((totals > 1).sum(), _MOST_AREAS_TESTED)]
    if cases.shape[1] < _FEWEST_FORTNIGHTS or len(tested) < 2:
        return None
    cases, pattern, totals = cases[tested], pattern[tested], totals[tested]
    n_aside = min(_FORTNIGHTS_OF_AN_OUTBREAK, cases.shape[1] // 6)
    expected = totals[:, None] * pattern
    for n_replicates in (_FIRST_REPLICATES, _ALL_REPLICATES):
        tables = np.concatenate([cases[None], rng.multinomial(totals, pattern, (n_replicates, len(totals)))])
        # Pearson's chi-squared terms, minus the part that independent cases contribute. Without clumps their mean is 0.
        terms = ((tables - expected) ** 2 - tables) / expected.clip(1e-9)
        sums = np.pad(terms.sum(axis=1).cumsum(axis=1), ((0, 0), (1, 0)))
        worst = (sums[:, n_aside:] - sums[:, : sums.shape[1] - n_aside]).argmax(axis=1)
        since = np.arange(cases.shape[1]) - worst[:, None]
        is_kept = (since < 0) | (since >= n_aside)
        by_area = (terms * is_kept[:, None]).sum(axis=2)
        scores = -np.log(rankdata(-by_area.round(6), axis=0)).sum(axis=1)
        if (p_value := float((scores >= scores[0]).mean())) > 0.25:
            break
    excess = by_area[0].sum() - by_area[1:].sum(axis=1).mean()
    return float(1 + excess / max(((pattern > 0) * is_kept[0]).sum(), 1)), p_value


class Change(NamedTuple):
    """The whole map's `cases` in the last `n_days`, those `expected` from the weeks before, and the p-value."""

    n_days: int
    cases: float
    expected: float
    p_value: float


def whole_map_change(cases: np.ndarray, at_risk: np.ndarray, *, high: bool, low: bool) -> Change | None:
    """Test the run of recent days that differs most from the weeks before. Return None if there are too few days.

    The count is negative binomial. Its variance allows for Poisson noise, for the error in the earlier weeks' level,
    and for the errors that the same forecast made on earlier days, which seasons cause.
    """
    n_days = len(cases)
    durations = _DURATIONS[n_days - _FEWEST_RECENT_DAYS >= _DURATIONS][:, None]
    if not len(durations):
        return None
    # Each duration has a row, and each day on which its run could end has a column.
    ends = np.arange(1, n_days + 1)
    starts = (ends - durations).clip(0)
    n_weeks = int(np.clip(np.ceil(_RECENT_CASES / max(7 * cases.mean(), 1)), *_RECENT_WEEKS))
    firsts = (starts - 7 * n_weeks).clip(0)
    sums, exposure = (np.append(0, np.cumsum(series)) for series in (cases, at_risk * _weekly_pattern(cases, at_risk)))
    observed, before = sums[ends] - sums[starts], (sums[starts] - sums[firsts]).clip(0.5)
    ratio = (exposure[ends] - exposure[starts]) / (exposure[starts] - exposure[firsts]).clip(1e-300)
    is_known = (starts - firsts >= _FEWEST_RECENT_DAYS) & (ratio > 0) & (ratio < 1e9)
    ratio = np.where(is_known, ratio, 1)
    expected = before * ratio
    if not is_known[:, -1].any():
        return None
    is_earlier = is_known & (ends <= n_days - np.maximum(durations, 7))
    n_independent = is_earlier.sum(axis=1) / np.maximum(durations[:, 0], 7)
    scatter = _scatter(observed - expected, expected * (1 + ratio), expected, is_earlier)
    scatter += _UNSEEN_SEASON**2 * max(1 - n_days / 365, 0)
    count, mean, chance = observed[:, -1], expected[:, -1], 1 / before[:, -1]
    # With no extra scatter these are the exact binomial tails, conditional on the total of both periods.
    size, larger_size = 1 / (chance + scatter), 1 / (chance / (1 + chance) + scatter)
    larger_mean = mean * (1 + chance)
    above = np.where(count > 0, betainc(count.clip(1e-9), larger_size, larger_mean / (larger_mean + larger_size)), 1)
    below = betainc(size, count + 1, size / (mean + size))
    tails = np.min([tail for tail, is_sought in ((above, high), (below, low)) if is_sought], axis=0)
    # The scatter is itself estimated, so use a t distribution with Satterthwaite's degrees of freedom.
    freedom = (n_independent + 4) / (scatter / (1 / mean + chance + scatter)).clip(0.1) ** 2
    p_values = np.where(is_known[:, -1], stdtr(freedom, ndtri(tails.clip(1e-300))), np.inf)
    best = p_values.argmin()
    p_value = min(1.0, p_values[best] * _N_TESTS * (high + low))
    return Change(int(durations[best, 0]), float(count[best]), float(mean[best]), float(p_value))


def _weekly_pattern(cases: np.ndarray, at_risk: np.ndarray) -> np.ndarray:
    """Return each day's weekday effect, estimated without the last week and shrunk toward 1 if cases are few."""
    weekday = np.arange(len(cases)) % 7
    counts, exposure = (np.bincount(weekday[:-7], series[:-7], 7) for series in (cases, at_risk))
    return ((counts + 5) / (exposure * counts.sum() / max(exposure.sum(), 1e-300) + 5))[weekday]


def _scatter(errors: np.ndarray, variance: np.ndarray, expected: np.ndarray, is_used: np.ndarray) -> np.ndarray:
    """Return each row's smallest squared coefficient of variation that explains the `errors` beyond `variance`."""
    low, high = np.zeros(len(errors), int), np.full(len(errors), len(_SCATTERS) - 1)
    while (low < high).any():
        middle = (low + high) // 2
        # One earlier epidemic must not hide the next, so no error counts as more than three standard deviations.
        squares = (errors**2 / (variance + _SCATTERS[middle][:, None] * expected**2)).clip(max=9)
        suffices = ((squares - 1) * is_used).sum(axis=1) <= 0
        low, high = np.where(suffices, low, np.minimum(middle + 1, high)), np.where(suffices, middle, high)
    return _SCATTERS[low]
