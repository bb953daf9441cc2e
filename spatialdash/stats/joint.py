"""The scan of several data sets at once, whose statistic is the sum of theirs (Kulldorff et al. 2007)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..runtime.compiled import kernel
from .search import Search
from .statistic import Statistic, log_likelihood_ratio
from .zones import Zones


@dataclass(frozen=True)
class Together:
    """Draws a replicate of each data set, and sets them side by side as `JointSearch` takes them."""

    draws: tuple[Any, ...]
    n_areas: int

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return np.dstack([draw(rng, count).reshape(count, self.n_areas, -1) for draw in self.draws]).reshape(count, -1)


@dataclass(frozen=True, kw_only=True)
class JointSearch(Search):
    """A `Search` whose tables have the columns of one data set after those of another.

    A zone's statistic is the sum over the `searches` in which it has an excess, or over those with a deficit.
    If `signed`, it is the sum over them all, in which a deficit counts against an excess.
    """

    searches: tuple[Search, ...]
    signed: bool

    @classmethod
    def of(cls, searches: Sequence[Search], signed: bool) -> "JointSearch":
        """The `searches` have the same zones and runs."""
        first = searches[0]
        statistic = first.statistic._replace(total=sum(search.statistic.total for search in searches))
        expected = np.hstack([search.expected for search in searches])
        return cls(first.zones, expected, statistic, first.runs, searches=tuple(searches), signed=signed)

    def during(self, runs: np.ndarray) -> Self:
        return replace(super().during(runs), searches=tuple(search.during(runs) for search in self.searches))

    @property
    def run_totals(self) -> np.ndarray:
        return self._totals.sum(axis=0)

    def terms(self, cases: np.ndarray, expected: np.ndarray, run: int) -> np.ndarray:
        """Each data set's log-likelihood ratio for a zone with these counts, with a minus sign for a deficit."""
        sets = zip(cases, expected, self._totals[:, run], self._odds, strict=True)
        return np.array([np.sign(c - e) * log_likelihood_ratio(c, e, total, odds) for c, e, total, odds in sets])

    @cached_property
    def _totals(self) -> np.ndarray:
        return np.array([search.run_totals for search in self.searches])

    @cached_property
    def _odds(self) -> np.ndarray:
        return np.array([search.statistic.odds for search in self.searches], float)

    def _of_centers(
        self, part: Zones, centers: np.ndarray, sums: np.ndarray, taken: np.ndarray, floor: float
    ) -> tuple[np.ndarray, np.ndarray]:
        best, where = np.full((len(centers), 1), floor), np.zeros((len(centers), 1, 3), np.int64)
        _joint(part.arrays, centers, taken, sums[..., None], *self._shared, best, where)
        return best[:, 0], where[:, 0]

    @cached_property
    def _many_runs(self) -> None:
        return None

    @property
    def _fits_bytes(self) -> bool:
        return False

    def _raise_maxima(self, first: int, part: Zones, sums: np.ndarray, best: np.ndarray, where: np.ndarray) -> None:
        centers, taken = np.arange(len(part.lengths)), np.zeros(len(self.expected), bool)
        found = np.zeros((1, len(best), 3), np.int64)
        _joint(part.arrays, centers, taken, sums, *self._shared, best[None], found)
        raised = found[0, :, 1] > 0
        where[raised] = found[0, raised, :2] + (first, 0)

    @property
    def _shared(self) -> tuple[Any, ...]:
        return self._expected, self.runs, self._totals, self._odds, self.statistic, self.signed


@kernel
def _summed(
    cases: np.ndarray, expected: np.ndarray, totals: np.ndarray, odds: np.ndarray, sought: Statistic, signed: bool
) -> float:
    excess = deficit = n_cases = 0.0
    for own in range(len(cases)):
        if 0 < expected[own] < totals[own]:
            llr = log_likelihood_ratio(cases[own], expected[own], totals[own], odds[own])
            if cases[own] > expected[own]:
                excess += llr
            else:
                deficit += llr
        if signed or cases[own] > expected[own]:
            n_cases += cases[own]
    if signed:
        excess, deficit = excess - deficit, deficit - excess
    return max(excess if sought.high and n_cases >= sought.min_cases else 0.0, deficit if sought.low else 0.0)


@kernel
def _joint(
    zones: tuple[np.ndarray, ...],
    centers: np.ndarray,
    taken: np.ndarray,
    cases: np.ndarray,
    expected: np.ndarray,
    runs: np.ndarray,
    totals: np.ndarray,
    odds: np.ndarray,
    sought: Statistic,
    signed: bool,
    best: np.ndarray,
    where: np.ndarray,
) -> None:
    """Raise `best`, which has a column for each replicate, and a row for each of the `centers` or one for them all."""
    members, complete, starts, firsts, weights = zones
    n_sets, n_areas, n_lanes = len(totals), cases.shape[1], cases.shape[2]
    n_steps = (len(cases) - 1) // n_sets
    counts, means = np.empty((n_areas, n_sets, n_lanes)), np.empty((n_areas, n_sets))
    c, e, bounds = np.empty((n_sets, n_lanes)), np.empty(n_sets), np.empty(n_lanes)
    for run in range(len(runs)):
        for own in range(n_sets):
            before, after = own * n_steps + runs[run, 0], own * n_steps + runs[run, 1] + 1
            for area in range(n_areas):
                means[area, own] = expected[after, area] - expected[before, area]
                for lane in range(n_lanes):
                    counts[area, own, lane] = cases[after, area, lane] - cases[before, area, lane]
        for slot in range(len(centers)):
            row = slot if len(best) > 1 else 0
            so_far = best[row]
            for chain in range(firsts[centers[slot]], firsts[centers[slot] + 1]):
                c[:] = 0
                e[:] = 0
                for k in range(starts[chain], starts[chain + 1]):
                    member = np.uint32(members[k])
                    if taken[member]:
                        break
                    bounds[:] = 0
                    for own in range(n_sets):
                        e[own] += means[member, own]
                        # The second screen of `stats.search`, summed over the data sets.
                        mean, share = e[own], e[own] / totals[own, run]
                        scale = weights[chain] / (mean * (1 - share)) if 0 < share < 1 else 0.0
                        rising, falling = 0.5 + 1 / odds[own], 1 + 0.5 / odds[own]
                        up = scale * (rising + (falling - rising) * share) if scale and sought.high else 0.0
                        down = scale * (falling + (rising - falling) * share) if scale and sought.low else 0.0
                        for lane in range(n_lanes):
                            c[own, lane] += counts[member, own, lane]
                            excess = c[own, lane] - mean
                            bounds[lane] += excess * excess * (up if excess > 0 else down)
                    n_promising = 0
                    for lane in range(n_lanes):
                        n_promising += bounds[lane] > so_far[lane]
                    for lane in range(n_lanes if n_promising and complete[k] else 0):
                        if bounds[lane] > so_far[lane]:
                            value = weights[chain] * _summed(c[:, lane], e, totals[:, run], odds, sought, signed)
                            if value > so_far[lane] * (1 + 1e-11):  # the first of equal zones stays
                                so_far[lane] = value
                                where[row, lane, 0], where[row, lane, 1] = chain, k - starts[chain] + 1
                                where[row, lane, 2] = run
