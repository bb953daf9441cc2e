"""Zones that grow along a network, by the length of the shortest path."""

import heapq
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..runtime.compiled import kernel
from .zones import Zones, center_blocks

_DISTANCES_AT_ONCE = 2_000_000
# Paths of equal length must tie, whatever the order in which their links were summed.
_DIGITS = 11


@dataclass(frozen=True)
class Paths:
    """Builds the chain of each area: the areas that are nearest along the links of `graph`.

    The areas are the first nodes of the graph, and any others are junctions. Ties go by the `order` of the areas.
    A chain's `size` is at most `cap`, and it reaches no further than `radius` and than the `most` nearest areas.
    With `first_found`, a node keeps the first path that reaches it, even if a later one is shorter.
    """

    graph: Any
    order: np.ndarray
    size: np.ndarray
    cap: float
    radius: float
    most: int
    first_found: bool = False
    weights = np.ones(1)

    @classmethod
    def of(cls, ends: np.ndarray, lengths: np.ndarray, order: np.ndarray, *limits: Any) -> "Paths":
        """Build paths from two-way links, each a row of `ends`. Of duplicate links, the shortest is kept."""
        from scipy.sparse import csr_array  # here, as it slows every start

        ends, lengths = np.vstack([ends, ends[:, ::-1]]), np.tile(lengths, 2)
        by_length = np.argsort(lengths, kind="stable")
        pairs, shortest = np.unique(ends[by_length], axis=0, return_index=True)
        n_nodes = max(int(ends.max()) + 1, len(order))
        lengths = lengths[by_length][shortest].clip(1e-300)  # a sparse matrix may take 0 for no link
        return cls(csr_array((lengths, pairs.T.astype(np.int32)), (n_nodes, n_nodes)), order, *limits)

    def distances(self, centers: np.ndarray) -> np.ndarray:
        """Return path lengths from `centers` to every area, infinite beyond `radius` or where there is no path."""
        from scipy.sparse.csgraph import dijkstra

        limit = self.radius * (1 + 10.0**-_DIGITS) + 1e-290
        if not self.first_found:
            return dijkstra(self.graph, indices=centers, limit=limit)[:, : len(self.size)]
        found = _first_found(self.graph.indptr, self.graph.indices, self.graph.data, centers)[:, : len(self.size)]
        return np.where(found <= limit, found, np.inf)

    def __call__(self, centers: slice, n_areas: int | None = None) -> Zones:
        rows = np.arange(len(self.size))[centers]
        distances = np.round(self.distances(rows) / self.graph.sum(), _DIGITS + 3)
        distances[np.arange(len(rows)), rows] = -1
        nearest = self.order[np.argsort(distances[:, self.order], axis=1, kind="stable")][:, : n_areas or self.most]
        fits = np.isfinite(np.take_along_axis(distances, nearest, 1)) & (self.size[nearest].cumsum(axis=1) <= self.cap)
        members = nearest[fits].astype(np.int32)
        return Zones(members, np.ones(len(members), bool), np.append(0, fits.sum(axis=1).cumsum()))

    @property
    def blocks(self) -> list[slice]:
        return center_blocks(len(self.size), _DISTANCES_AT_ONCE // self.graph.shape[0])


@kernel
def _first_found(starts: np.ndarray, neighbors: np.ndarray, lengths: np.ndarray, centers: np.ndarray) -> np.ndarray:
    distances = np.full((len(centers), len(starts) - 1), np.inf)
    for row, center in enumerate(centers):
        distances[row, center] = 0
        queue = [(0.0, np.int64(center))]
        while queue:
            so_far, node = heapq.heappop(queue)
            for k in range(starts[node], starts[node + 1]):
                if distances[row, neighbors[k]] == np.inf:
                    distances[row, neighbors[k]] = so_far + lengths[k]
                    heapq.heappush(queue, (so_far + lengths[k], np.int64(neighbors[k])))
    return distances
