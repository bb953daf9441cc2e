"""Tests of a study area against ordinary variation, which is the background variation in true risk between areas."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import betainc, kl_div, ndtri, stdtr

from ...stats.ratios import upper_tail
from ...stats.scan import DealtUnevenly
from ...stats.search import Search
from ...stats.variation.fields import Neighbors
from ...stats.variation.model import Variation
from ...stats.variation.weighted_search import Weights
from .kernel import least_count, likelihood_ratio

FEWEST_OTHERS = 5
# In the fit, the study area counts as at most this many standard deviations above the other areas. A far larger excess
# would inflate the fitted variation until it passed for ordinary.
FARTHEST = 6
_MOST_REFITS = 8
# Another area is an outlier if ordinary variation would give one as high on less than this share of maps.
_OUTLYING = 1e-4
_AREAS_TO_AN_OUTLIER, _MOST_OUTLIERS = 10, 10


@dataclass(frozen=True)
class MapCounts:
    """Each area's `cases`, its `expected` count under the null, and whether it is `inside` the study area.

    If `is_internal`, the expected counts come from the map's own rates and sum to its cases. Cases and expected counts
    are already divided by `dispersion`, the variance-to-mean ratio, so that the Poisson tests apply.
    """

    cases: np.ndarray
    expected: np.ndarray
    inside: np.ndarray
    is_internal: bool
    dispersion: float = 1.0

    def with_place(self, count: float) -> Self:
        """Return a copy with `count` cases in the study area, spread in proportion to the expected counts."""
        shares = self.expected * self.inside / self.expected[self.inside].sum()
        cases = np.where(self.inside, count * shares, self.cases)
        scale = cases.sum() / self.expected.sum() if self.is_internal else 1
        return replace(self, cases=cases, expected=scale * self.expected)

    @property
    def likelihood_ratio(self) -> float:
        """The study area's log-likelihood ratio against chance alone."""
        total = self.cases.sum() if self.is_internal else math.inf
        return float(likelihood_ratio(self.cases[self.inside].sum(), self.expected[self.inside].sum(), total))

    @cached_property
    def others(self) -> np.ndarray:
        """A mask of the areas outside the study area that have anybody at risk and are not `outlying`."""
        return ~self.inside & (self.expected > 0) & ~self.outlying

    @cached_property
    def outlying(self) -> np.ndarray:
        """A mask of the few other areas whose counts are so high that they would inflate the estimated variation.

        Outliers can mask each other, so the highest areas are all left out at first and then put back one by one.
        """
        rows = np.flatnonzero(~self.inside & (self.expected > 0))
        cases, expected = self.cases[rows], self.expected[rows]
        outlying = np.zeros(len(self.cases), bool)
        if len(rows) < _AREAS_TO_AN_OUTLIER or not cases.any():
            return outlying
        means = expected * cases.sum() / expected.sum()
        order = np.argsort((means - cases) / np.sqrt(means + _variance(cases, means) * means**2))
        for n_out in range(min(len(rows) // _AREAS_TO_AN_OUTLIER, _MOST_OUTLIERS), 0, -1):
            out, rest = order[:n_out], order[n_out:]
            if cases[rest].sum() >= 1:
                means = expected * cases[rest].sum() / expected[rest].sum()
                tails = _tail(cases[out], means[out], _variance(cases[rest], means[rest]))
                if tails.max() * len(rows) < _OUTLYING:
                    outlying[rows[out]] = True
                    break
        return outlying

    @property
    def shows_variation(self) -> bool:
        """Whether there are enough other areas to tell how much areas ordinarily differ."""
        return bool(self.others.sum() >= FEWEST_OTHERS and self.cases[self.others].sum() >= 1)

    @cached_property
    def level(self) -> float:
        """The ratio of the other areas' cases to their expected counts."""
        return float(self.cases[self.others].sum() / self.expected[self.others].sum())

    @cached_property
    def variance(self) -> float:
        """The squared coefficient of variation of the other areas' true risks."""
        return _variance(self.cases[self.others], self.level * self.expected[self.others])


def _variance(cases: np.ndarray, means: np.ndarray) -> float:
    """Estimate the true risks' squared coefficient of variation by setting Pearson's statistic to its mean."""
    from scipy.optimize import brentq  # imported here to keep startup fast

    def surplus(variance: float) -> float:
        return ((cases - means) ** 2 / (means + variance * means**2)).sum() - (len(cases) - 1)

    largest = ((cases / means - 1) ** 2).sum() / (len(cases) - 1)
    return float(brentq(surplus, 0, 2 * largest)) if surplus(0) > 0 else 0.0


def _tail(cases: np.ndarray, means: np.ndarray, variance: float) -> np.ndarray:
    """The negative binomial probability of at least so many `cases`."""
    if not variance:
        return upper_tail(cases, means)
    return np.where(cases > 0, betainc(cases.clip(1e-300), 1 / variance, variance * means / (1 + variance * means)), 1)


def p_of_one_area(count: float, expected: float, counts: MapCounts) -> float:
    """Return the p-value of a single area named beforehand, given its `expected` count at the reference rates.

    It is the negative binomial tail, whose normal score is referred to t because the variance is an estimate.
    """
    mean = expected if counts.is_internal else expected * counts.level
    tail = _tail(np.array(count), np.array(mean), counts.variance)
    return float(stdtr(counts.others.sum() - 1, ndtri(tail)))


@dataclass(frozen=True)
class Weighted:
    """The scan's weighted statistic for the study area, under a `variation` fitted to the whole map.

    If the study area `was_picked` because of its cases, the fit discounts it, like a scan's most likely cluster.
    """

    counts: MapCounts
    neighbors: Neighbors
    was_picked: bool
    variation: Variation

    @classmethod
    def fitted(cls, counts: MapCounts, neighbors: Neighbors, was_picked: bool) -> Self:
        mean = counts.level * counts.expected[counts.inside].sum()
        most = mean * (1 + FARTHEST * math.sqrt(counts.variance + 1 / mean))
        capped = np.where(counts.inside, most / max(counts.cases[counts.inside].sum(), most), 1) * counts.cases
        capped = np.where(counts.outlying, counts.level * counts.expected, capped)
        expected = counts.expected * capped.sum() / counts.expected.sum()
        strongest = np.flatnonzero(counts.inside) if was_picked else None
        return cls(counts, neighbors, was_picked, Variation.fitted(neighbors, capped, expected, strongest))

    @property
    def expected(self) -> np.ndarray:
        """The expected counts, scaled to the map's cases."""
        return self.counts.expected * self.counts.cases.sum() / self.counts.expected.sum()

    def test(self) -> "WeightedTest":
        """Build the test that computes the statistic for the data and for replicates."""
        weights, inside = Weights.of(self.variation, self.expected), self.counts.inside
        draw = DealtUnevenly(self.expected[:, None], np.array([round(self.counts.cases.sum())]), self.variation)
        return WeightedTest(weights, inside, weights.information_of(inside), draw)

    def critical_count(self, critical: float, least: float) -> float:
        """Return the smallest count, at least `least`, at which the study area's statistic would exceed `critical`.

        The other areas keep their cases. The variation is refitted at each trial, since an excess increases it.
        """
        count = least
        for _ in range(_MOST_REFITS):
            trial = self.fitted(self.counts.with_place(count), self.neighbors, self.was_picked)
            needed = trial.needed(critical, count)
            if math.isinf(needed) or needed <= count + 0.01 * (count - trial.expected[self.counts.inside].sum()):
                return needed
            count = needed
        return count

    def needed(self, critical: float, least: float) -> float:
        """Like `critical_count`, but without refitting, so that the weighted excess is linear in the count."""
        test, inside = self.test(), self.counts.inside
        excess, count = float(test.excess(self.counts.cases[None])[0]), self.counts.cases[inside].sum()
        each = test.information / self.expected[inside].sum()
        return least_count(lambda trial: bool(test.statistic(excess + each * (trial - count)) > critical), least)


@dataclass(frozen=True)
class WeightedTest:
    """Simulates the study area's weighted statistic or, with a `search`, the maximum over it and all circles."""

    weights: Weights
    inside: np.ndarray
    information: float
    draw: DealtUnevenly
    search: Search | None = None

    def excess(self, cases: np.ndarray) -> np.ndarray:
        """The study area's weighted excess in each row of `cases`."""
        return self.weights.terms(cases)[self.inside, 0].sum(axis=0)

    def statistic(self, excess: np.ndarray | float) -> np.ndarray:
        """The statistic of a weighted excess. It is 0 for a deficit."""
        return kl_div(self.information + np.maximum(excess, 0), self.information)

    def of(self, cases: np.ndarray) -> np.ndarray:
        """The study area's statistic in each row of `cases`."""
        return self.statistic(self.excess(cases))

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        cases = self.draw(rng, count)
        own = self.of(cases)
        return own if self.search is None else np.maximum(own, self.search.maxima(cases)[0])
