"""The kernel estimate of relative risk and its asymptotic test (Kelsall and Diggle 1995)."""

import math
from typing import NamedTuple

import numpy as np

from .compiled import kernel
from .grid import Grid
from .smoothing import fixed_surface, workspace


class Surface(NamedTuple):
    """One value for each cell inside the window."""

    case_density: np.ndarray
    control_density: np.ndarray
    log_rr: np.ndarray
    z: np.ndarray


def oversmoothing_bandwidth(cases: np.ndarray, controls: np.ndarray) -> float:
    """Terrell's (1990) bandwidth for the pooled points, at the geometric mean of the two counts.

    It is zero when the middle half of the points coincide.
    """
    pooled = np.concatenate([cases.T, controls.T], axis=1)
    pooled.sort()
    return _spread(pooled) * (625 / (384 * math.sqrt(len(cases) * len(controls)))) ** (1 / 6)


@kernel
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


class Estimator:
    """Estimates surfaces on one grid. It reuses its memory, so a surface is valid until the next one."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._work, self._out = workspace(len(grid.x)), np.empty((len(Surface._fields), grid.n_inside))

    def __call__(self, cases: np.ndarray, controls: np.ndarray, bandwidth: float) -> Surface:
        """Edge-corrected densities of both groups, the logarithm of their ratio, and its z-score."""
        grid = self._grid
        cells = grid.cells(cases), grid.cells(controls)
        fixed_surface(*cells, grid.runs, grid.dx, grid.dy, float(bandwidth), self._work, self._out)
        return Surface(*self._out)
