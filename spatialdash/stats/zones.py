"""Zones: the groups of neighboring areas that a method tries as clusters."""

from dataclasses import dataclass

import numpy as np

from .compiled import kernel
from .pool import in_order

# Distances are held for a few centers at a time, never for all pairs.
_DISTANCES_AT_ONCE = 250_000
# A share that equals the cap on paper must do so after round-off too.
_CAP_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Zones:
    """Nested zones. Each center has a chain of areas, and its zones are the beginnings of that chain.

    Attributes
    ----------
    members : ndarray of int32
        All chains, end to end.
    complete : ndarray of bool
        Whether a zone ends at this place in `members`. None ends among areas with identical coordinates.
    starts : ndarray of int64
        Where each center's chain starts, and where the last one ends.
    """

    members: np.ndarray
    complete: np.ndarray
    starts: np.ndarray

    def areas(self, center: int, n_areas: int) -> np.ndarray:
        """The first `n_areas` areas of a center's chain."""
        return self.members[self.starts[center] : self.starts[center] + n_areas]


def circular_zones(
    xy: np.ndarray, size: np.ndarray, fractpop: float, *, strict: bool = False, workers: int | None = None
) -> Zones:
    """From each area, add the nearest areas while their share of `size` is at most `fractpop`.

    With `strict` the share stays below `fractpop`. Ties in distance go to the smaller x and then the
    smaller y, so that the order of the rows does not matter.
    """
    by_place = np.lexsort((xy[:, 1], xy[:, 0])).astype(np.int32)
    x, y, sizes = xy[by_place, 0], xy[by_place, 1], size[by_place].astype(float)
    cap = fractpop * sizes.sum() * (1 - _CAP_TOLERANCE if strict else 1 + _CAP_TOLERANCE)
    step = max(1, _DISTANCES_AT_ONCE // len(xy))

    def chains(first: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        centers = xy[first : first + step]
        squared = (centers[:, :1] - x) ** 2 + (centers[:, 1:] - y) ** 2
        members, complete, lengths = _cut_chains(np.argsort(squared, axis=1), squared, x, y, sizes, cap)
        return by_place[members], complete, lengths

    members, complete, lengths = (
        np.concatenate(parts) for parts in zip(*in_order(chains, range(0, len(xy), step), workers), strict=True)
    )
    return Zones(members, complete, np.concatenate([[0], lengths.cumsum()]))


@kernel
def _cut_chains(
    order: np.ndarray, squared: np.ndarray, x: np.ndarray, y: np.ndarray, size: np.ndarray, cap: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    n_centers, n = order.shape
    members, complete = np.empty(order.size, np.int32), np.empty(order.size, np.bool_)
    lengths = np.zeros(n_centers, np.int64)
    start = 0
    for center in range(n_centers):
        chain, distance = order[center], squared[center]
        held, settled = 0.0, 0
        for k in range(n):
            if k == settled:  # the sort was not stable: put the next run of equal distances in order
                settled += 1
                while settled < n and distance[chain[settled]] == distance[chain[k]]:
                    place = settled
                    while place > k and chain[place - 1] > chain[place]:
                        chain[place - 1], chain[place] = chain[place], chain[place - 1]
                        place -= 1
                    settled += 1
            area = chain[k]
            held += size[area]
            if held > cap:
                break
            members[start + k] = area
            complete[start + k] = k + 1 == settled or x[chain[k + 1]] != x[area] or y[chain[k + 1]] != y[area]
            if complete[start + k]:
                lengths[center] = k + 1
        start += lengths[center]
    return members[:start], complete[:start].copy(), lengths
