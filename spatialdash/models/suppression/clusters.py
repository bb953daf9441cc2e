"""What a list of clusters reveals about the counts, through the clusters' totals and borders.

An area is in a cluster because it has enough cases, and outside because it has too few. With the zeros and the large
counts visible, that can leave a hidden count only one possible value. So where a border would rule out the higher small
counts, zeros are hidden too. Where it would rule out the lower ones, the two counts from the threshold up are hidden
too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import filterfalse

import numpy as np
from scipy.special import xlogy

from ...data.areas import AreaData
from ...stats.assumptions import nearest_neighbors
from ...stats.disclosure import small
from .release import Claim, Need, Total

# Statistics differ a little between families and shapes, so a comparison within this margin could go either way.
_CLOSE = 0.02


@dataclass(frozen=True, eq=False)
class ClusterList:
    """The clusters of a search that may be listed while counts `below` a threshold are suppressed.

    Attributes
    ----------
    expected : ndarray
        The expected counts, with a row for each area, and a column for each period if the search was `by_period`.
    members : list of ndarray
        Each cluster's cells, the strongest first.
    significant : ndarray of bool
    critical : float
        The critical value of the statistic.
    direction : {"high", "low", "both"}
    chosen_by : {"likelihood", "ratio", "count"}
        Whether a zone is the likeliest of all, has the highest SIR around a source, or just reaches a number of cases.
    """

    data: AreaData
    below: int
    expected: np.ndarray
    by_period: bool
    members: Sequence[np.ndarray]
    significant: np.ndarray
    critical: float
    direction: str = "high"
    chosen_by: str = "likelihood"

    @cached_property
    def offered(self) -> list[int]:
        """The indices of the clusters whose totals are claimed.

        A cluster is skipped if it has too few cases, or if it overlaps a stronger one, since their difference could be
        a small count. The list ends at the first skipped cluster that is not significant.
        """
        taken = np.zeros(self.expected.size, bool)
        offered = []
        for k, cells in enumerate(self.members):
            if not (taken[cells].any() or self._is_too_small(k)):
                offered.append(k)
                taken[cells] = True
            elif not self.significant[k]:
                break
        return offered

    @property
    def claim(self) -> Claim:
        """The clusters' totals, and the cells to hide because the borders bound their counts."""
        n_periods, totals = self.expected.shape[1], []
        for k in self.offered:
            need = Need.FINDING if k == 0 or self.significant[k] else Need.OPTIONAL
            areas = np.unique(self.members[k] // n_periods)
            is_lasting = len(areas) * n_periods == len(self.members[k])  # the cluster spans every period
            totals.append(Total(areas, need) if is_lasting else Total(self.members[k], need, by_period=True))
        if self.data.noun == "point":
            return Claim(totals, self.expected)
        capped = np.zeros(self.expected.size, bool)
        for k in filter(self._is_too_small, self._listed):
            capped[self.members[k]] = True  # visible zeros would reveal how a small total is split
        return Claim(totals, self.expected, by_period=self.by_period, bounded=self._bounded(), capped=capped)

    @property
    def _listed(self) -> list[int]:
        return [k for k in range(len(self.members)) if self.significant[k] or k in self.offered]

    @cached_property
    def _cases(self) -> np.ndarray:
        return self.data.by_period("cases").ravel() if self.by_period else self.data.column("cases")

    def _counts_of(self, k: int) -> tuple[np.ndarray, np.ndarray]:
        return self._cases[self.members[k]].sum(), self.expected.ravel()[self.members[k]].sum()

    def _statistic(self, cases: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """Approximate the statistic of a zone with these counts."""
        total, cases, expected = self._cases.sum(), np.maximum(cases, 0), np.maximum(expected, 1e-9)
        if self.chosen_by == "ratio":
            return np.maximum(cases / expected, 1e-9)
        rest = np.maximum(total - cases, 0)
        llr = xlogy(cases, cases / expected) + xlogy(rest, rest / np.maximum(total - expected, 1e-9))
        is_sought = {"high": cases > expected, "low": cases < expected}.get(self.direction, True)
        return np.maximum(llr * is_sought, 1e-9)

    def _is_too_small(self, k: int) -> bool:
        """Whether cluster `k` has too few cases to publish its total.

        If only the highest small counts would be significant, withholding one would reveal it. The two counts from the
        threshold up are then withheld too.
        """
        cases, expected = self._counts_of(k)
        if not self.significant[k] or cases >= self.below + 2 or self.chosen_by == "count":
            return bool(small(cases, self.below))
        lower, highest = self._statistic(np.array([self.below - 3, self.below - 1]), expected)
        return bool(small(cases, self.below) or 0.9 * lower < self.critical < 1.1 * highest)

    def _bounded(self) -> np.ndarray:
        bounded, listed = np.zeros(self.expected.size, bool), self._listed
        for k in filterfalse(self._is_too_small, listed):
            if self.chosen_by == "count":  # without its last area, the zone had too few cases
                bounded[self.members[k]] |= small(self._cases[self.members[k]], self.below).any()
            else:
                bounded[self._bounded_by_border(k)] = True
        if listed and self.chosen_by == "likelihood":  # no single cell scored above the weakest cluster
            weakest, expected = self._statistic(*self._counts_of(listed[-1])), self.expected.ravel()
            every = np.arange(len(expected))
            bounded |= self._is_bounded(every, lambda count: 1 - self._statistic(np.array(count), expected) / weakest)
        return bounded

    def _bounded_by_border(self, k: int) -> np.ndarray:
        """Return the cells to hide because cluster `k` scored above the zones with one cell more or one fewer."""
        n_periods = self.expected.shape[1]
        areas, periods = np.divmod(self.members[k], n_periods)
        during = np.arange(max(periods.min() - 1, 0), min(periods.max() + 2, n_periods))
        near = (np.unique(self._nearest[areas])[:, None] * n_periods + during).ravel()
        sign = np.where(np.isin(near, self.members[k]), -1, 1)
        cases, expected = self._counts_of(k)

        def margin(count: int) -> np.ndarray:
            rival = self._statistic(cases + sign * count, expected + sign * self.expected.ravel()[near])
            return 1 - rival / self._statistic(cases, expected)

        return near[self._is_bounded(near, margin)]

    def _is_bounded(self, cells: np.ndarray, margin: Callable[[int], np.ndarray]) -> np.ndarray:
        """Return a mask of the `cells` to hide, given that a reader can rule out counts with a negative `margin`."""
        cases, below = self._cases[cells], self.below

        def only(count: int, rival: int, beyond: int) -> np.ndarray:
            return (margin(count) > -_CLOSE) & (margin(rival) < _CLOSE) & (margin(rival) < margin(beyond))

        is_low, is_high = only(1, 2, 0), only(below - 1, below - 2, below)
        is_bounded = (is_low & (cases < below)) | (is_high & (cases > 0) & (cases < below + 2))
        return is_bounded & (self.expected.ravel()[cells] > 0)

    @cached_property
    def _nearest(self) -> np.ndarray:
        return nearest_neighbors(self.data.ground.places)
