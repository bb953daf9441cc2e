"""The edge correction of a fixed bandwidth, for the many nearby bandwidths of a run of simulations."""

import math

import numpy as np

from .compiled import kernel
from .grid import Grid
from .smoothing import edge_mass

# Between Chebyshev nodes in each quarter of a doubling, the mass is interpolated to 1e-13.
_NODES = np.cos(np.pi * (np.arange(10) + 0.5) / 10) / 2 + 0.5
_MOST_VALUES_KEPT, _MOST_CELLS = 8_000_000, 70_000


class EdgeMasses:
    """Gives the share of each cell's kernel that lies in the window. Threads may share it, and get the same answers."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._tables = grid, dict[int, np.ndarray]()

    def exact(self, bandwidth: float, work: np.ndarray) -> np.ndarray:
        """At one bandwidth. `work` is a `workspace`."""
        grid, mass = self._grid, np.empty(self._grid.n_inside)
        edge_mass(grid.runs, grid.dx / bandwidth, grid.dy / bandwidth, work, mass)
        return np.minimum(mass, 1)

    def nearly(self, bandwidth: float, work: np.ndarray) -> np.ndarray:
        """The same but for round-off, and much sooner once a bandwidth near it has been asked for."""
        grid = self._grid
        if bandwidth < 2 * max(grid.dx, grid.dy) or grid.n_inside > _MOST_CELLS:  # where the cap at 1 makes a kink
            return self.exact(bandwidth, work)
        rung, part = divmod(4 * math.log2(bandwidth), 1)
        if (table := self._tables.get(int(rung))) is None:
            if len(self._tables) * len(_NODES) * grid.n_inside > _MOST_VALUES_KEPT:
                self._tables.clear()
            table = self._tables[int(rung)] = np.array([self.exact(2 ** ((rung + node) / 4), work) for node in _NODES])
        return _between_nodes(table, part)


@kernel
def _between_nodes(table: np.ndarray, place: float) -> np.ndarray:
    weights = np.ones(len(_NODES))
    for k, node in enumerate(_NODES):
        for other in _NODES:
            weights[k] *= (place - other) / (node - other) if other != node else 1
    return np.dot(weights, table)
