"""Edge corrections. There are two interpolators, because they need different precision.

`EdgeMasses` gives all cells one bandwidth and is exact to round-off. `EdgeLadder` gives each cell its own, to 1e-5.
"""

import math

import numpy as np

from ...runtime.compiled import kernel
from .grid import Grid
from .smoothing import edge_mass, workspace

# The mass is interpolated to 1e-13 between Chebyshev nodes, in each of 16 rungs in a doubling of the bandwidth.
_NODES = np.cos(np.pi * (np.arange(7) + 0.5) / 7) / 2 + 0.5
_MOST_VALUES_KEPT, _MOST_CELLS = 12_000_000, 70_000
_RUNGS_PER_DOUBLING = 8


class EdgeMasses:
    """The share of each cell's kernel that lies in the window. It is safe to share between threads."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._tables = dict[int, np.ndarray]()

    def exact(self, bandwidth: float, work: np.ndarray) -> np.ndarray:
        grid = self._grid
        mass = np.empty(self._grid.n_inside)
        edge_mass(grid.runs, grid.dx / bandwidth, grid.dy / bandwidth, work, mass)
        return np.minimum(mass, 1)

    def nearly(self, bandwidth: float, work: np.ndarray) -> np.ndarray:
        """Equal to `exact` within round-off, and much faster once a similar bandwidth has been requested."""
        grid = self._grid
        if bandwidth < 2 * max(grid.dx, grid.dy) or grid.n_inside > _MOST_CELLS:  # where the cap at 1 makes a kink
            return self.exact(bandwidth, work)
        rung, part = divmod(16 * math.log2(bandwidth), 1)
        if (table := self._tables.get(int(rung))) is None:
            if len(self._tables) * len(_NODES) * grid.n_inside > _MOST_VALUES_KEPT:
                self._tables.clear()
            table = self._tables[int(rung)] = np.array([self.exact(2 ** ((rung + node) / 16), work) for node in _NODES])
        return _between_nodes(table, part)


class EdgeLadder:
    """The edge mass at each cell's own bandwidth, by cubic interpolation of its logarithm in the log bandwidth."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._first, self._logs = 0, np.empty((0, grid.n_inside))

    def __call__(self, bandwidths: np.ndarray) -> np.ndarray:
        heights = np.log2(bandwidths / self._grid.dx) * _RUNGS_PER_DOUBLING
        self._extend(math.floor(heights.min()) - 1, math.floor(heights.max()) + 3)
        return np.minimum(np.exp(_cubic(self._logs, heights - self._first)), 1)

    def _extend(self, first: int, end: int) -> None:
        if not len(self._logs):
            self._first = first
        below, above = range(first, self._first), range(self._first + len(self._logs), end)
        if below or above:
            self._logs = np.concatenate([self._rungs(below), self._logs, self._rungs(above)])
            self._first = min(first, self._first)

    def _rungs(self, rungs: range) -> np.ndarray:
        grid = self._grid
        masses = np.empty((len(rungs), grid.n_inside))
        work = workspace(len(grid.x))
        for rung, mass in zip(rungs, masses, strict=True):
            step = 2 ** (-rung / _RUNGS_PER_DOUBLING)
            edge_mass(grid.runs, step, step * grid.dy / grid.dx, work, mass)
        return np.log(masses)


@kernel
def _between_nodes(table: np.ndarray, place: float) -> np.ndarray:
    weights = np.ones(len(_NODES))
    for k, node in enumerate(_NODES):
        for other in _NODES:
            weights[k] *= (place - other) / (node - other) if other != node else 1
    return np.dot(weights, table)


@kernel
def _cubic(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each column of `table` at its own fractional row, by Lagrange's formula on the four nearest rows."""
    values = np.empty(len(rows))
    for cell in range(len(rows)):
        k = min(int(rows[cell]), len(table) - 3)
        t = rows[cell] - k
        outer = (t + 1) * table[k + 2, cell] - (t - 2) * table[k - 1, cell]
        inner = (t - 1) * table[k, cell] - t * table[k + 1, cell]
        values[cell] = t * (t - 1) * outer / 6 + (t + 1) * (t - 2) * inner / 2
    return values
