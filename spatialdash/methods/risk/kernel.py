"""The random labeling (permutation) test of a risk surface (Kelsall and Diggle 1995)."""

from dataclasses import dataclass

import numpy as np

from ...stats.montecarlo import tie_level
from ...stats.surface.risk import Estimator, Smoothing, whole_map_statistics


@dataclass(frozen=True)
class Shuffles:
    """The combined results of a number of permutations.

    Attributes
    ----------
    reaching : ndarray, shape (2, cells)
        The number with a log relative risk at least as high as the observed one, and the number at least as low.
    statistics : ndarray, shape (shuffles, 4)
        The `whole_map_statistics` of each.
    """

    reaching: np.ndarray
    statistics: np.ndarray

    def __add__(self, other: "Shuffles") -> "Shuffles":
        return Shuffles(self.reaching + other.reaching, np.concatenate([self.statistics, other.statistics]))


@dataclass(frozen=True)
class LabelShuffler:
    """Permutes the case and control labels among the `points`. `smoothing` has the bandwidth of the observed data."""

    points: np.ndarray
    n_cases: int
    smoothing: Smoothing
    observed_log_rr: np.ndarray
    batch_size = 25

    def __call__(self, rng: np.random.Generator, count: int) -> Shuffles:
        estimate = Estimator(self.smoothing)
        high, low = tie_level(self.observed_log_rr), -tie_level(-self.observed_log_rr)
        reaching = np.zeros((2, len(high)), int)
        statistics = np.empty((count, 4))
        for row in statistics:
            shuffled = self.points[rng.permutation(len(self.points))]
            surface = estimate(shuffled[: self.n_cases], shuffled[self.n_cases :])
            assert surface is not None  # the same counts and bandwidth gave the observed one
            reaching[0] += surface.log_rr >= high
            reaching[1] += surface.log_rr <= low
            row[:] = whole_map_statistics(surface, self.smoothing.grid)
        return Shuffles(reaching, statistics)
