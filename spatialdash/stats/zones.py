"""Zones: the groups of neighboring areas that a method tries as clusters."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .compiled import kernel
from .pool import in_order

# Distances are held for a few centers at a time, never for all pairs.
_DISTANCES_AT_ONCE = 250_000
# A share that equals the cap on paper must do so after round-off too.
_CAP_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Zones:
    """Nested zones. Each center has a chain of areas, or several, and its zones are the beginnings of a chain.

    Attributes
    ----------
    members : ndarray of int32
        All chains, end to end.
    complete : ndarray of bool
        Whether a zone ends at this place in `members`. None ends among areas with identical coordinates.
    starts : ndarray of int64
        Where each chain starts, and where the last one ends.
    firsts : ndarray of int64, optional
        Each center's first chain, and then the number of chains. By default each has one.
    weights : ndarray, optional
        What the statistics along each chain are multiplied by.
    """

    members: np.ndarray
    complete: np.ndarray
    starts: np.ndarray
    firsts: np.ndarray | None = None
    weights: np.ndarray | None = None

    @cached_property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """All five, for a kernel."""
        firsts = np.arange(len(self.starts)) if self.firsts is None else self.firsts
        weights = np.ones(len(self.starts) - 1) if self.weights is None else self.weights
        return self.members, self.complete, self.starts, firsts, weights

    @property
    def lengths(self) -> np.ndarray:
        """How many members each center's chains have in all."""
        return np.diff(self.starts[self.arrays[3]])

    def areas(self, chain: int, n_areas: int) -> np.ndarray:
        """The first `n_areas` areas of a chain."""
        return self.members[self.starts[chain] : self.starts[chain] + n_areas]

    def center(self, chain: int) -> int:
        """Whose a chain is."""
        return chain if self.firsts is None else int(self.firsts.searchsorted(chain, "right")) - 1

    def part(self, first: int, last: int) -> "Zones":
        """The chains from `first` up to but without `last`."""
        starts = self.starts[first : last + 1]
        chosen = slice(starts[0], starts[-1])
        return Zones(self.members[chosen], self.complete[chosen], starts - starts[0])

    def owners(self) -> np.ndarray:
        """For each place in `members`, its chain."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def sums(self, values: np.ndarray) -> np.ndarray:
        """For each place in `members`, the sum of the areas' `values` along its chain up to there."""
        return _running_sums(values[self.members].astype(float), self.starts)


def circular_zones(
    xy: np.ndarray,
    size: np.ndarray,
    fractpop: float,
    *,
    radius: float | None = None,
    max_areas: int | None = None,
    strict: bool = False,
    centers: np.ndarray | None = None,
    total: float | None = None,
    workers: int | None = None,
) -> Zones:
    """From each center, add the nearest areas within `radius` while their share of `size` is at most `fractpop`.

    With `strict` the share stays below `fractpop`. The `centers` are by default the areas, and the `total` the sum
    of `size`. Ties in distance go to the smaller x and then the smaller y, so that the rows' order does not matter.
    `xy` may have a third column.
    """
    cap = fractpop * (size.sum() if total is None else total)
    limits = reached(cap) if strict else allowed(cap), math.inf if radius is None else radius, math.inf
    return _chains(xy if centers is None else centers, xy, size, *limits, max_areas or len(xy), workers)


def zones_reaching(xy: np.ndarray, size: np.ndarray, goal: float, *, workers: int | None = None) -> Zones:
    """From each area, add the nearest areas until their `size` reaches `goal`, or none is left."""
    return _chains(xy, xy, size, math.inf, math.inf, reached(goal), len(xy), workers)


def allowed(cap: float) -> float:
    """What a sum may be that is at most `cap` on paper."""
    return cap * (1 + _CAP_TOLERANCE)


def reached(goal: float) -> float:
    """What a sum must be to have reached `goal` on paper."""
    return goal * (1 - _CAP_TOLERANCE)


def _chains(
    centers: np.ndarray,
    xy: np.ndarray,
    size: np.ndarray,
    cap: float,
    radius: float,
    goal: float,
    most: int,
    workers: int | None,
) -> Zones:
    by_place = np.lexsort(xy.T[::-1]).astype(np.int32)
    axes, sizes = np.ascontiguousarray(xy[by_place].T), size[by_place].astype(float)
    places = np.append(0, np.diff(axes).any(axis=0).cumsum())
    # Coordinates far from the origin lose digits when they are subtracted.
    limits = float(cap), float(radius + _CAP_TOLERANCE * (radius + np.abs(xy).max())) ** 2, float(goal), float(most)
    step = max(1, _DISTANCES_AT_ONCE // len(xy))

    def chains(first: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        some = centers[first : first + step]
        squared = sum((some[:, k, None] - axis) ** 2 for k, axis in enumerate(axes))
        members, complete, lengths = _cut_chains(np.argsort(squared, axis=1), squared, places, sizes, limits)
        return by_place[members], complete, lengths

    members, complete, lengths = (
        np.concatenate(parts) for parts in zip(*in_order(chains, range(0, len(centers), step), workers), strict=True)
    )
    return Zones(members, complete, np.concatenate([[0], lengths.cumsum()]))


@kernel
def _running_sums(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    for center in range(len(starts) - 1):
        for k in range(starts[center] + 1, starts[center + 1]):
            values[k] += values[k - 1]
    return values


@kernel
def _cut_chains(
    order: np.ndarray, squared: np.ndarray, places: np.ndarray, size: np.ndarray, limits: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    cap, squared_radius, goal, most = limits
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
            if held > cap or distance[area] > squared_radius or k >= most:
                break
            members[start + k] = area
            complete[start + k] = k + 1 == settled or places[chain[k + 1]] != places[area]
            if complete[start + k]:
                lengths[center] = k + 1
                if held >= goal:
                    break
        start += lengths[center]
    return members[:start], complete[:start].copy(), lengths
