"""Simulated case-control studies. Only running sums are kept, and not each study's risk surface."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...runtime.compiled import kernel
from ...stats.surface.patterns import Design, Study
from ...stats.surface.risk import WHOLE_MAP_STATISTICS, Estimator, Smoothing, whole_map_statistics
from ...stats.surface.significance import cutoff, normal_tails

COUNTS = ("n_cases", "n_controls", "n_cases_outside", "n_controls_outside", "n_high", "n_low")
RECORDED = (*COUNTS, "bandwidth", *WHOLE_MAP_STATISTICS)
POINTS_HELD = 200_000


@dataclass(frozen=True)
class Tally:
    """The running sums over a number of simulated studies. Two tallies can be added.

    Attributes
    ----------
    sums : ndarray, shape (4, cells)
        Rejections in the upper tail, the lower tail and the two-sided test, and the sum of the normal p-values.
    mean, squares : ndarray
        The mean log relative risk, and the sum of squared deviations from it.
    n_simulated, n_estimated : int
        The number of studies, and the number that gave a surface. The others count as rejecting nowhere.
    records : tuple of ndarray
        A row for each simulation, with the columns `RECORDED`.
    """

    sums: np.ndarray
    mean: np.ndarray
    squares: np.ndarray
    n_simulated: int
    n_estimated: int
    records: tuple[np.ndarray, ...]

    def __add__(self, other: "Tally") -> "Tally":
        # Merging means and squares (Chan et al. 1983) avoids the cancellation of raw sums of squares.
        n = self.n_estimated + other.n_estimated
        share = other.n_estimated / max(n, 1)
        gap = other.mean - self.mean
        return Tally(
            self.sums + other.sums,
            self.mean + gap * share,
            self.squares + other.squares + gap**2 * (self.n_estimated * share),
            self.n_simulated + other.n_simulated,
            n,
            self.records + other.records,
        )


@dataclass(frozen=True)
class StudySimulator:
    """Draws a study, estimates its risk surface, and tests each cell's score by `null_tails`, or else its z."""

    design: Design
    smoothing: Smoothing
    alpha: float
    correction: str | None
    null_tails: Callable[[np.ndarray], np.ndarray] | None
    batch_size = 25

    def __call__(self, rng: np.random.Generator, count: int) -> Tally:
        grid = self.smoothing.grid
        estimate = Estimator(self.smoothing)
        sums = np.zeros((4, grid.n_inside))
        mean, squares = np.zeros((2, grid.n_inside))
        records = np.full((count, len(RECORDED)), np.nan)
        n_estimated = 0
        for record, (cases, controls, *outside) in zip(records, drawn(self.design, rng, count), strict=True):
            record[: len(COUNTS)] = len(cases), len(controls), *outside, 0, 0
            if (surface := estimate(cases, controls)) is None:
                continue
            n_estimated += 1
            normal = normal_tails(surface.z)
            p = self.null_tails(surface.score) if self.null_tails else normal
            rejected = _accumulate(surface.log_rr, normal[0], p, self._cutoffs(p), n_estimated, sums, mean, squares)
            record[COUNTS.index("n_high") :] = *rejected, surface.bandwidth, *whole_map_statistics(surface, grid)
        return Tally(sums, mean, squares, count, n_estimated, (records,))

    def _cutoffs(self, p: np.ndarray) -> tuple[float, float, float]:
        """The p-value cutoffs for the upper tail, the lower tail and the two-sided test."""
        if self.correction != "fdr":
            return (float(cutoff(p[0], self.alpha, self.correction)),) * 3
        upper, lower, both = (cutoff(tail, self.alpha, "fdr") for tail in (*p, 2 * np.minimum(*p)))
        return upper, lower, both


@dataclass(frozen=True)
class NullSimulator:
    """Returns one row of cell scores for each simulated study that gives a surface."""

    design: Design
    smoothing: Smoothing
    batch_size = 25

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return np.reshape([scores.copy() for scores in self.scores(rng, count)], (-1, self.smoothing.grid.n_inside))

    def scores(self, rng: np.random.Generator, count: int) -> Iterator[np.ndarray]:
        """Each study's scores in turn, which are valid until the next are taken."""
        estimate = Estimator(self.smoothing)
        surfaces = (estimate(*study[:2]) for study in drawn(self.design, rng, count))
        return (surface.score for surface in surfaces if surface)


def drawn(design: Design, rng: np.random.Generator, count: int) -> Iterator[Study]:
    """Draw studies in groups. Drawing holds the GIL, so doing it between kernels would stall the other threads."""
    held: list[Study] = []
    for done in range(1, count + 1):
        held.append(design(rng))
        if done == count or len(held) * (len(held[0].cases) + len(held[0].controls)) > POINTS_HELD:
            yield from held
            held = []


@kernel
def _accumulate(
    log_rr: np.ndarray,
    normal_p: np.ndarray,
    p: np.ndarray,
    cutoffs: tuple[float, float, float],
    n: int,
    sums: np.ndarray,
    mean: np.ndarray,
    squares: np.ndarray,
) -> tuple[int, int]:
    n_high = n_low = 0
    for cell in range(len(log_rr)):
        high, low = p[0, cell] <= cutoffs[0], p[1, cell] <= cutoffs[1]
        n_high = n_high + high
        n_low = n_low + low
        sums[0, cell] += high
        sums[1, cell] += low
        sums[2, cell] += 2 * min(p[0, cell], p[1, cell]) <= cutoffs[2]
        sums[3, cell] += normal_p[cell]
        gap = log_rr[cell] - mean[cell]
        mean[cell] += gap / n
        squares[cell] += gap * (log_rr[cell] - mean[cell])
    return n_high, n_low
