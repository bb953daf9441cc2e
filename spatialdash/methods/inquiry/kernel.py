"""The statistics of an inquiry, and their Monte Carlo replicates."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, kl_div

from ...runtime.lanes import LANES
from ...stats.ratios import upper_tail
from ...stats.scan import deal
from ...stats.search import Search

# The columns of a replicate's statistics.
HOMOGENEITY, TREND, ANYWHERE, WEIGHTED = range(4)
_MOST_CASES = 1e12


def least_count(passes: Callable[[float], bool], start: float) -> float:
    """Return the smallest whole count from `start` for which the monotone test `passes` is true, or infinity."""
    failing, passing = start - 1, start
    while not passes(passing):
        failing, passing = passing, passing + 2 * (passing - failing)
        if passing > _MOST_CASES:
            return math.inf
    while passing - failing > 1:
        middle = (failing + passing) // 2
        failing, passing = (failing, middle) if passes(middle) else (middle, passing)
    return passing


def likelihood_ratio(observed: np.ndarray, expected: float, total: float) -> np.ndarray:
    """Return a zone's log-likelihood ratio, or 0 without an excess. Pass an infinite `total` if it is not fixed."""
    outside = 0 if math.isinf(total) else kl_div(np.maximum(total - observed, 0), total - expected)
    return np.where(observed > expected, kl_div(observed, expected) + outside, 0)


def conditional_p(cases: float, expected: float, variance: float) -> float:
    """The one-sided p-value if the `expected` count is itself an estimate with this `variance`.

    The estimate is as precise as one from `expected² / variance` cases, and those are compared with the study area's
    by the binomial test. In a single stratum this is the exact comparison of two Poisson counts.
    """
    if not (variance and cases):
        return float(upper_tail(np.array(cases), np.array(expected)))
    return float(betainc(cases, expected**2 / variance + 1, variance / (expected + variance)))


@dataclass(frozen=True)
class Bands:
    """Tests of whether `total` cases fall into distance bands by their expected `shares`. `scores` define the trend."""

    shares: np.ndarray
    scores: np.ndarray
    total: int

    def of(self, cases: np.ndarray) -> np.ndarray:
        """Return the homogeneity statistic and the signed root of the trend statistic, stacked on the last axis."""
        expected = cases.sum(axis=-1, keepdims=True) * self.shares
        centered = self.scores - self.scores @ self.shares
        homogeneity = ((cases - expected) ** 2 / expected).sum(axis=-1)
        return np.stack([homogeneity, cases @ centered / np.sqrt(expected @ centered**2)], axis=-1)

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return np.abs(self.of(deal(rng, self.total, self.shares, count)))


@dataclass(frozen=True)
class Anywhere:
    """Simulates the largest log-likelihood ratio on the map, over all circles and the study area (`inside`).

    The number of cases is fixed if `search` has a finite total. Otherwise the counts are Poisson, and circles whose
    statistic is below `floor` are skipped.
    """

    search: Search
    inside: np.ndarray
    floor: float = 0.0

    def of(self, cases: np.ndarray) -> np.ndarray:
        """The study area's own log-likelihood ratio, which is 0 without an excess."""
        observed, expected = cases[..., self.inside].sum(axis=-1), self.search.expected[self.inside].sum()
        return likelihood_ratio(observed, expected, self.search.statistic.total)

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        means, total = self.search.expected, self.search.statistic.total
        if math.isinf(total):  # the batched search needs a fixed total
            cases = rng.poisson(means, (count, len(means))).astype(float)
            found = (self.search.candidates(row, self.floor) for row in cases)
            maxima = np.array([max(zones)[0] if zones else 0.0 for zones in found])
        else:
            cases = deal(rng, round(total), means / means.sum(), count)
            maxima = self.search.maxima(cases)[0]
        return np.maximum(maxima, self.of(cases))


@dataclass(frozen=True)
class Replicates:
    """Simulates a row per replicate, with the columns HOMOGENEITY to WEIGHTED. A test that is None gives NaN."""

    bands: Bands | None
    anywhere: Anywhere | None
    weighted: Callable[[np.random.Generator, int], np.ndarray] | None
    batch_size = LANES

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        statistics = np.full((count, 4), np.nan)
        if self.bands is not None:
            statistics[:, [HOMOGENEITY, TREND]] = self.bands(rng, count)
        if self.anywhere is not None:
            statistics[:, ANYWHERE] = self.anywhere(rng, count)
        if self.weighted is not None:
            statistics[:, WEIGHTED] = self.weighted(rng, count)
        return statistics
