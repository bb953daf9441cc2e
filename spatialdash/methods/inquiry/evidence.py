"""An inquiry's tests taken together: their verdict, and the smallest excess that they could detect."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import gammaincinv

from ...stats.montecarlo import critical_value, p_values
from ...stats.ratios import exact_interval
from .comparison import Comparison
from .kernel import ANYWHERE, WEIGHTED, conditional_p, least_count
from .ordinary import MapCounts, Weighted, p_of_one_area


@dataclass(frozen=True)
class Evidence:
    """The tests of the study area, before any suppression.

    `observed` has the statistics, and `null` a row of them for each replicate. `weighted` is None if one area was named
    beforehand, or if the map cannot show ordinary variation.
    """

    comparison: Comparison
    counts: MapCounts
    weighted: Weighted | None
    observed: np.ndarray
    null: np.ndarray
    named_beforehand: bool
    alpha: float
    n_diseases: int

    @property
    def level(self) -> float:
        """The Bonferroni-corrected significance level for each disease."""
        return self.alpha / self.n_diseases

    @property
    def is_simulated(self) -> bool:
        """Whether the verdict on an excess rests on replicates."""
        return not self.named_beforehand or self.weighted is not None

    @property
    def lacks_replicates(self) -> bool:
        """Whether there are too few replicates for any p-value to reach `level`."""
        return self.is_simulated and 1 / (1 + len(self.null)) > self.level

    def simulated_p(self, column: int) -> float:
        """The Monte Carlo p-value of one of the statistics. It is NaN if that was not simulated."""
        observed = np.abs(self.observed[column])
        return np.nan if np.isnan(observed) else float(p_values(observed, self.null[:, column]))

    @property
    def p_chance(self) -> float:
        """The p-value against chance alone, which allows for any search of the map."""
        return self._p_exact(self.comparison.cases) if self.named_beforehand else self.simulated_p(ANYWHERE)

    @property
    def p_overdispersed(self) -> float:
        """The p-value against ordinary variation between areas, which includes chance. It is at least `p_chance`."""
        if not self.counts.shows_variation:
            return np.nan
        own = self._p_alone(self.comparison.cases) if self.weighted is None else self.simulated_p(WEIGHTED)
        return float(np.maximum(own, self.p_chance))

    @property
    def verdict(self) -> str:
        """The verdict on the study area as a whole. See `InquiryResult.verdict`."""
        comparison = self.comparison
        low, high = exact_interval(np.array(comparison.cases), 0.95)
        if conditional_p(comparison.cases, comparison.expected, 0) > self.alpha and low <= comparison.expected:
            return "lower" if high < comparison.expected and not comparison.is_imprecise else "as_expected"
        if not self._is_excess(comparison.cases):
            return "borderline"
        if self.lacks_replicates or self.p_chance > self.level:
            return "unconfirmed"
        return "ordinary" if self.p_overdispersed > self.level else "raised"

    def detectable(self, power: float, *, refits: bool = True) -> float:
        """Return the smallest true ratio that gives the verdict "raised" with `power`, holding the other areas fixed.

        It is NaN while there are too few replicates, and infinite if no count would give that verdict. With
        `refits=False` the variation is not refitted, which is quicker but underestimates the ratio somewhat.
        """
        if self.lacks_replicates:
            return np.nan
        anywhere, weighted = (critical_value(self.null[:, column], self.level) for column in (ANYWHERE, WEIGHTED))

        def passes(count: float) -> bool:
            if not self._is_excess(count):
                return False
            if not self.named_beforehand:
                return self.counts.with_place(count).likelihood_ratio > anywhere
            is_alone = self.weighted is None and self.counts.shows_variation
            return max(self._p_exact(count), self._p_alone(count) if is_alone else 0) <= self.level

        count = least_count(passes, math.floor(self.comparison.expected) + 1)
        if self.weighted is not None and math.isfinite(count):
            count = (self.weighted.critical_count if refits else self.weighted.needed)(weighted, count)
        return float(gammaincinv(count, power) / self.comparison.expected) if math.isfinite(count) else math.inf

    def with_others(self, cases: np.ndarray) -> Self:
        """Return a copy that has `cases` in the areas outside the study area."""
        counts = replace(
            self.counts, cases=np.where(self.counts.inside, self.counts.cases, cases / self.counts.dispersion)
        )
        if counts.shows_variation != self.counts.shows_variation:
            return self
        return replace(self, counts=counts, weighted=self.weighted and replace(self.weighted, counts=counts))

    def _is_excess(self, count: float) -> bool:
        """Whether both the exact test and the confidence interval would show an excess."""
        low, _ = exact_interval(np.array(count), 0.95)
        return bool(low > self.comparison.expected and self._p_exact(count) <= self.alpha)

    def _p_exact(self, count: float) -> float:
        comparison = self.comparison
        return max(
            conditional_p(count, comparison.expected, variance)
            for variance in {0, comparison.variance * comparison.is_imprecise}
        )

    def _p_alone(self, count: float) -> float:
        return p_of_one_area(count, self.comparison.expected, self.counts)
