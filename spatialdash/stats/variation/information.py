"""The quadratic form `a' M⁻¹ a` for every zone along a chain, exactly and without the dense inverse.

With `M = L D L'`, the form is the squared length of the sum of the areas' vectors `D^(-1/2) L⁻¹ e`. An area's vector
has entries only along its path to the root of the factor's elimination tree, which on a map is a few times the square
root of the number of areas long. The tree is renumbered so that such a path is a few unbroken stretches.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.compiled import kernel, vector_kernel
from ..zones import Zones
from .triangle import Triangle


class Paths(NamedTuple):
    """The areas' sparse vectors, each stored along its path to the root of the elimination tree.

    An area's path begins at its `first` node, and `starts` locates its entries in `values`. For each node, `ends` gives
    the end of its stretch of consecutive nodes, and `onward` gives the node at which the path continues.
    """

    first: np.ndarray
    starts: np.ndarray
    values: np.ndarray
    ends: np.ndarray
    onward: np.ndarray

    @classmethod
    def of(cls, triangle: Triangle, weights: np.ndarray) -> "Paths":
        """Compute each area's vector from the factorized matrix, multiplied by the area's weight."""
        n = len(weights)
        has_parent = np.diff(triangle.starts) > 0
        parents = np.full(n, n)
        parents[has_parent] = triangle.rows[triangle.starts[:-1][has_parent]]
        numbers, depths, ends, onward = _stretches(parents)
        starts = np.append(0, depths[triangle.places].cumsum())
        lower = triangle.starts, triangle.rows, triangle.values
        values = _vectors(*lower, 1 / np.sqrt(triangle.diagonal), parents, triangle.places, weights, starts)
        return cls(numbers[triangle.places], starts, values, ends, onward)


def information(zones: Zones, weights: np.ndarray, paths: Paths) -> np.ndarray:
    """Return the information `a' P a` of the zone ending at each position in the chains. `P = W - W M⁻¹ W`."""
    return _information(zones.members, zones.starts, weights, *paths)


@kernel
def _stretches(parents: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Renumber the nodes so that each follows its largest child. Return the numbers, depths, `ends` and `onward`."""
    n = len(parents)
    sizes, largest = np.ones(n + 1, np.int64), np.full(n + 1, -1)
    for node in range(n):  # a child comes before its parent
        parent = parents[node]
        sizes[parent] += sizes[node]
        if largest[parent] < 0 or sizes[node] > sizes[largest[parent]]:
            largest[parent] = node
    numbers, depths = np.full(n + 1, n), np.zeros(n + 1, np.int64)
    ends, onward, end = np.empty(n, np.int64), np.empty(n, np.int64), n
    for top in range(n - 1, -1, -1):
        depths[top] = depths[parents[top]] + 1
        if numbers[top] == n:
            node, number = top, end
            while node >= 0:
                number -= 1
                numbers[node], ends[number], onward[number] = number, end, numbers[parents[top]]
                node = largest[node]
            end = number
    return numbers, depths, ends, onward


@kernel
def _vectors(
    column_starts: np.ndarray,
    rows: np.ndarray,
    lower: np.ndarray,
    scales: np.ndarray,
    parents: np.ndarray,
    places: np.ndarray,
    weights: np.ndarray,
    starts: np.ndarray,
) -> np.ndarray:
    values, column = np.empty(starts[-1]), np.zeros(len(parents))
    for area, node in enumerate(places):
        column[node] = weights[area]
        for k in range(starts[area], starts[area + 1]):
            value, column[node] = column[node], 0.0
            values[k] = value * scales[node]
            for p in range(np.uint64(column_starts[node]), np.uint64(column_starts[node + 1])):
                column[np.uint32(rows[p])] -= lower[p] * value
            node = parents[node]
    return values


@vector_kernel
def _information(
    members: np.ndarray,
    chain_starts: np.ndarray,
    weights: np.ndarray,
    first: np.ndarray,
    starts: np.ndarray,
    values: np.ndarray,
    ends: np.ndarray,
    onward: np.ndarray,
) -> np.ndarray:
    n = len(weights)
    forms, sums = np.empty(len(members), np.float32), np.empty(n)
    for chain in range(len(chain_starts) - 1):
        sums[:] = 0
        form = 0.0
        for k in range(chain_starts[chain], chain_starts[chain + 1]):
            area = members[k]
            node, start, growth = first[area], np.uint64(starts[area]), 0.0
            while node < n:
                place, length = np.uint64(node), np.uint64(ends[node] - node)
                for j in range(length):
                    value, before = values[start + j], sums[place + j]
                    growth += value * (2 * before + value)
                    sums[place + j] = before + value
                node, start = onward[node], start + length
            form += weights[area] - growth
            forms[k] = max(form, 0.0)
    return forms
