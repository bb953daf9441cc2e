"""Simulated case-control studies, kept as running sums in place of their surfaces."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .compiled import kernel
from .grid import Grid
from .risk import Estimator, oversmoothing_bandwidth

Draw = Callable[[np.random.Generator, Grid], np.ndarray]

# A bandwidth below this share of a cell is zero but for round-off: the points coincide.
_LEAST_BANDWIDTH = 1e-6


@dataclass(frozen=True)
class Tally:
    """What a number of simulations add up to. Two tallies add.

    Attributes
    ----------
    sums : ndarray, shape (3, cells)
        One-sided rejections, two-sided rejections, and the sum of the p-values.
    mean, squares : ndarray
        The mean log relative risk, and the sum of squared deviations from it.
    n_estimated : int
        The simulations that gave a surface. The rest reject nowhere.
    records : tuple of ndarray
        A row for each simulation: cases, controls, bandwidth (NaN when it gave no surface).
    """

    sums: np.ndarray
    mean: np.ndarray
    squares: np.ndarray
    n_estimated: int
    records: tuple[np.ndarray, ...]

    def __add__(self, other: "Tally") -> "Tally":
        # Merging means and squares (Chan et al. 1983) avoids the cancellation of raw sums of squares.
        n = self.n_estimated + other.n_estimated
        share, gap = other.n_estimated / max(n, 1), other.mean - self.mean
        return Tally(
            self.sums + other.sums,
            self.mean + gap * share,
            self.squares + other.squares + gap**2 * (self.n_estimated * share),
            n,
            self.records + other.records,
        )


@dataclass(frozen=True)
class StudySimulator:
    """Draws a study, estimates its risk surface and tests each cell. A `Draw` gives points in the window."""

    grid: Grid
    cases: Draw
    controls: Draw
    alpha: float
    bandwidth: float | None
    batch_size = 25

    def __call__(self, rng: np.random.Generator, count: int) -> Tally:
        n_cells, estimate = self.grid.n_inside, Estimator(self.grid)
        sums, mean, squares = np.zeros((3, n_cells)), np.zeros(n_cells), np.zeros(n_cells)
        records, n_estimated = np.full((count, 3), np.nan), 0
        for record in records:
            cases, controls = self.cases(rng, self.grid), self.controls(rng, self.grid)
            record[:2] = len(cases), len(controls)
            if not (len(cases) and len(controls)):
                continue
            bandwidth = self.bandwidth or oversmoothing_bandwidth(cases, controls)
            if bandwidth < _LEAST_BANDWIDTH * self.grid.dx:
                continue
            surface = estimate(cases, controls, bandwidth)
            record[2] = bandwidth
            n_estimated += 1
            _accumulate(surface.log_rr, surface.z, self.alpha, n_estimated, sums, mean, squares)
        return Tally(sums, mean, squares, n_estimated, (records,))


@kernel
def _accumulate(
    log_rr: np.ndarray,
    z: np.ndarray,
    alpha: float,
    n: int,
    sums: np.ndarray,
    mean: np.ndarray,
    squares: np.ndarray,
) -> None:
    for cell in range(len(z)):
        p = 0.5 * math.erfc(z[cell] * math.sqrt(0.5))
        sums[0, cell] += p < alpha
        sums[1, cell] += min(p, 1 - p) < alpha / 2
        sums[2, cell] += p
        gap = log_rr[cell] - mean[cell]
        mean[cell] += gap / n
        squares[cell] += gap * (log_rr[cell] - mean[cell])
