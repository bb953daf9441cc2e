"""The kernel estimate of relative risk and its asymptotic test (Kelsall and Diggle 1995)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...runtime.compiled import brief_kernel, kernel
from .adaptive import adaptive_surface
from .edges import EdgeLadder, EdgeMasses
from .grid import Grid
from .smoothing import fixed_surface, workspace

WHOLE_MAP_STATISTICS = ("max_log_rr", "integral", "max_score", "min_score")
# A bandwidth below this fraction of a cell is zero apart from round-off, which means that the points coincide.
_LEAST_BANDWIDTH = 1e-6


class Surface(NamedTuple):
    """Both densities, the logarithm of their ratio, and two test statistics, for each cell inside the window.

    The asymptotic `z` is `log_rr √g` in units of its standard error, so it misses excess cases where controls are
    sparse. Tests by simulation use `score`, which is `2 (√f − √g)` in the same units. The two agree near the null.
    """

    case_density: np.ndarray
    control_density: np.ndarray
    log_rr: np.ndarray
    z: np.ndarray
    score: np.ndarray
    bandwidth: float


def oversmoothing_bandwidth(cases: np.ndarray, controls: np.ndarray) -> float:
    """Terrell's (1990) bandwidth for the pooled points, at the geometric mean of the two counts.

    It is zero when the middle half of the points coincide.
    """
    pooled = np.concatenate([cases.T, controls.T], axis=1)
    pooled.sort()
    return _spread(pooled) * (625 / (384 * math.sqrt(len(cases) * len(controls)))) ** (1 / 6)


@brief_kernel
def _spread(ordered: np.ndarray) -> float:
    """The mean SD of the two sorted axes, or their mean interquartile range over 1.34 if that is less."""
    n = ordered.shape[1]
    sd = iqr = 0.0
    for axis in ordered:
        sd += axis.std() * math.sqrt(n / (n - 1))
        for sign, rank in ((-1, 0.25 * (n - 1)), (1, 0.75 * (n - 1))):
            below = int(rank)
            iqr += sign * (axis[below] - axis[0] + (rank - below) * (axis[below + 1] - axis[below]))
    return min(sd, iqr / 1.34) / 2


@dataclass(frozen=True)
class Smoothing:
    """How to estimate a surface. With no `bandwidth`, the oversmoothing rule picks it."""

    grid: Grid
    bandwidth: float | None = None
    adaptive: bool = False
    correct_edges: bool = True

    @cached_property
    def masses(self) -> EdgeMasses:
        """The edge corrections, which every estimator of a run shares."""
        return EdgeMasses(self.grid)


class Estimator:
    """Estimates surfaces on one thread. It reuses its memory, so a surface is valid until the next one."""

    def __init__(self, smoothing: Smoothing) -> None:
        grid = smoothing.grid
        self._smoothing = smoothing
        self._work = workspace(len(grid.x))
        self._out = np.empty((5, grid.n_inside))
        self._bandwidth = math.nan
        self._masses = (np.ones(grid.n_inside),) * 2
        self._edges = EdgeLadder(grid) if smoothing.correct_edges else None

    def __call__(self, cases: np.ndarray, controls: np.ndarray) -> Surface | None:
        """The surface, or None when a group is empty or the points coincide."""
        if not (len(cases) and len(controls)):
            return None
        grid = self._smoothing.grid
        bandwidth = float(self._smoothing.bandwidth or oversmoothing_bandwidth(cases, controls))
        if bandwidth < _LEAST_BANDWIDTH * grid.dx:
            return None
        rows = self._out
        if self._smoothing.adaptive:
            pooled = np.concatenate([cases, controls])
            self._fixed(pooled, pooled, bandwidth)
            rows = adaptive_surface(grid, cases, controls, bandwidth, self._out[0], self._edges)
        else:
            self._fixed(cases, controls, bandwidth)
        return Surface(rows[0], rows[1], rows[2], rows[3], rows[4], bandwidth)

    def largest_scores(self, people: np.ndarray, orders: np.ndarray, n_cases: int) -> list[float]:
        """The statistic of the whole-map test, with the first `n_cases` of each of the `orders` as the cases.

        The first order is that of the `people`.
        """
        if self._smoothing.adaptive:
            surfaces = (self(*np.split(people[order], [n_cases])) for order in orders)
            return [surface.score.max() if surface else math.nan for surface in surfaces]
        if (surface := self(people[:n_cases], people[n_cases:])) is None:
            return [math.nan] * len(orders)
        scores = [surface.score.max()]
        for order in orders[1:]:  # the rule's bandwidth does not depend on the labels
            self._fixed(people[order[:n_cases]], people[order[n_cases:]], surface.bandwidth)
            scores.append(surface.score.max())
        return scores

    def _fixed(self, cases: np.ndarray, controls: np.ndarray, bandwidth: float) -> None:
        smoothing, grid = self._smoothing, self._smoothing.grid
        if smoothing.correct_edges and bandwidth != self._bandwidth:
            mass = smoothing.masses.exact if smoothing.bandwidth else smoothing.masses.nearly
            self._masses = mass(bandwidth, self._work), mass(bandwidth / math.sqrt(2), self._work)
            self._bandwidth = bandwidth
        cells = grid.cells(cases), grid.cells(controls)
        fixed_surface(*cells, grid.runs, grid.dx, grid.dy, bandwidth, self._masses, self._work, self._out)


def whole_map_statistics(surface: Surface, grid: Grid) -> tuple[float, float, float, float]:
    """The largest log relative risk, the integral of its square, and the largest and smallest score."""
    return _extremes(surface.log_rr, surface.score, grid.dx * grid.dy)


@kernel
def _extremes(log_rr: np.ndarray, score: np.ndarray, cell_area: float) -> tuple[float, float, float, float]:
    lowest, highest = _range(score)
    return _range(log_rr)[1], np.dot(log_rr, log_rr) * cell_area, highest, lowest


@kernel
def _range(values: np.ndarray) -> tuple[float, float]:
    """The least and the greatest. The compiler vectorizes that only for integers, so their bits are compared."""
    bits, flip = values.view(np.int64), np.int64(2**63 - 1)
    least, greatest = flip, ~flip
    for k in range(len(bits)):
        ordered = bits[k] ^ (bits[k] >> 63 & flip)
        least, greatest = min(least, ordered), max(greatest, ordered)
    ends = np.array([least ^ (least >> 63 & flip), greatest ^ (greatest >> 63 & flip)]).view(np.float64)
    return ends[0], ends[1]
