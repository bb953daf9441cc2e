"""Moran's I and its local statistics, for observed counts and for replicates of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...stats.montecarlo import tie_level
from ...stats.scan import deal

_FLAT = 1e-12  # values that differ by less than this share of their size differ by round-off


class Statistics(NamedTuple):
    """Statistics with a row per data set. `own` is an area's standardized value, and `lag` its neighbors' mean."""

    morans_i: np.ndarray
    own: np.ndarray
    lag: np.ndarray
    gi_star: np.ndarray
    score: np.ndarray  # the statistic of the local test


class Batch(NamedTuple):
    """Moran's I and the most extreme score of each replicate, and how many of them reach each area's own score."""

    morans_i: np.ndarray
    largest: np.ndarray
    n_reaching: np.ndarray


@dataclass(frozen=True)
class Neighborhoods:
    """The `cases` of areas with these `sizes`, which are their expected counts or their populations.

    `adjacent` is a sparse matrix of ones, with a row of neighbors for each area. `trials` are those of a prevalence.
    Calling it simulates null replicates.
    """

    adjacent: Any
    cases: np.ndarray
    sizes: np.ndarray
    total: int
    trials: np.ndarray | None
    is_plain: bool
    batch_size = 128

    @cached_property
    def n_neighbors(self) -> np.ndarray:
        return self.adjacent.sum(axis=1)

    @cached_property
    def observed(self) -> Statistics:
        return Statistics(*(values[0] for values in self.statistics(self.cases[None])))

    def statistics(self, cases: np.ndarray) -> Statistics:
        values = cases / self.sizes if self.is_plain else self._residuals(cases)
        n_areas, n_members = len(self.sizes), self.n_neighbors + 1
        spread = values.std(axis=1, keepdims=True)
        spread[spread <= _FLAT * (np.abs(values).max() if self.is_plain else 1)] = np.inf
        own = (values - values.mean(axis=1, keepdims=True)) / spread
        around = (self.adjacent @ own.T).T
        lag = around / self.n_neighbors.clip(min=1)
        gi_star = (own + around) / np.sqrt((n_members * (n_areas - n_members)).clip(min=1) / (n_areas - 1))
        morans_i = (own * lag).sum(axis=1) / np.count_nonzero(self.n_neighbors)
        # If the counts are underdispersed, standardizing would inflate the scores, so undo that.
        score = gi_star if self.is_plain else self._without_skew(gi_star * np.minimum(spread, 1))
        return Statistics(morans_i, own, lag, gi_star, score * (self.n_neighbors > 0))

    def __call__(self, rng: np.random.Generator, count: int) -> Batch:
        if self.trials is None:
            cases = deal(rng, self.total, self.sizes / self.sizes.sum(), count)
        else:
            cases = rng.binomial(np.ceil(self.trials).astype(int), self._chances, (count, len(self.trials)))
        found = self.statistics(cases)
        scores = np.abs(found.score)
        return Batch(found.morans_i, scores.max(axis=1), (scores >= tie_level(np.abs(self.observed.score))).sum(axis=0))

    @cached_property
    def _means(self) -> np.ndarray:
        return self.sizes * self.cases.sum() / self.sizes.sum()

    @cached_property
    def _chances(self) -> np.ndarray:
        """Each person's chance of being a case, which for a rare outcome is taken as 0."""
        return 0 * self.sizes if self.trials is None else (self._means / np.ceil(self.trials)).clip(max=0.999)

    @cached_property
    def _deviations(self) -> np.ndarray:
        return np.sqrt(self._means * (1 - self._chances))

    def _residuals(self, cases: np.ndarray) -> np.ndarray:
        return (cases - self.sizes * cases.sum(axis=1, keepdims=True) / self.sizes.sum()) / self._deviations

    def _without_skew(self, scores: np.ndarray) -> np.ndarray:
        """Correct for skewness (Wilson and Hilferty 1931), or the smallest areas would dominate the maximum."""
        area_skew = (1 - 2 * self._chances) / self._deviations
        skew = (area_skew + self.adjacent @ area_skew) / (self.n_neighbors + 1) ** 1.5
        root = np.cbrt(1 + (skew * scores).clip(min=0) / 2)
        return 3 * scores / (1 + root + root**2)
