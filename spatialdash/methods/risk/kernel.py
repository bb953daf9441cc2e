"""The random labeling (permutation) test of a risk surface (Kelsall and Diggle 1995)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...stats.montecarlo import permutation_within, tie_level
from ...stats.surface.grid import Grid
from ...stats.surface.risk import Estimator, Smoothing, Surface, whole_map_statistics


@dataclass(frozen=True)
class Shuffles:
    """The combined results of a number of permutations.

    Attributes
    ----------
    reaching : ndarray, shape (2, cells)
        The number of permutations with a log relative risk at least as high as the observed one, and at least as low.
    statistics : ndarray, shape (shuffles, 4)
        The `whole_map_statistics` of each permutation.
    """

    reaching: np.ndarray
    statistics: np.ndarray

    def __add__(self, other: "Shuffles") -> "Shuffles":
        return Shuffles(self.reaching + other.reaching, np.concatenate([self.statistics, other.statistics]))


@dataclass(frozen=True)
class LabelShuffler:
    """Permutes the case and control labels among the `points`, or within their matched `sets`.

    `smoothings` has an entry for each bandwidth, and `observed_log_rr` is the surface of the first.
    """

    points: np.ndarray
    n_cases: int
    sets: np.ndarray | None
    smoothings: tuple[Smoothing, ...]
    observed_log_rr: np.ndarray
    batch_size = 25

    def __call__(self, rng: np.random.Generator, count: int) -> Shuffles:
        estimators = list(map(Estimator, self.smoothings))
        high, low = tie_level(self.observed_log_rr), -tie_level(-self.observed_log_rr)
        reaching = np.zeros((2, len(high)), int)
        statistics = np.empty((count, 4))
        for row in statistics:
            order = rng.permutation(len(self.points)) if self.sets is None else permutation_within(rng, self.sets)
            cases, controls = np.split(self.points[order], [self.n_cases])
            surfaces = [surface for estimate in estimators if (surface := estimate(cases, controls))]
            reaching[0] += surfaces[0].log_rr >= high
            reaching[1] += surfaces[0].log_rr <= low
            row[:] = most_extreme(surfaces, self.smoothings[0].grid)
        return Shuffles(reaching, statistics)


def most_extreme(surfaces: Sequence[Surface], grid: Grid) -> np.ndarray:
    """The `whole_map_statistics`, each at the bandwidth that makes it most extreme."""
    statistics = np.array([whole_map_statistics(surface, grid) for surface in surfaces])
    return np.append(statistics[:, :3].max(axis=0), statistics[:, 3].min())
