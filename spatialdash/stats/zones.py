"""Zones: the groups of neighboring areas that a method tries as clusters."""

import math
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .compiled import kernel
from .pool import in_order

# Distances are held for a few centers at a time, never for all pairs.
_DISTANCES_AT_ONCE = 2_000_000
_AREA_BITS = 2**26 - 1
# A share that equals the cap on paper must do so after round-off too.
_CAP_TOLERANCE = 1e-12


class _Limits(NamedTuple):
    cap: float
    squared_radius: float
    goal: float
    most: int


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
    axes, sizes = np.ascontiguousarray(xy[by_place].T, float), size[by_place].astype(float)
    places = np.append(0, np.diff(axes).any(axis=0).cumsum())
    # Coordinates far from the origin lose digits when they are subtracted.
    limits = _Limits(float(cap), float(radius + _CAP_TOLERANCE * (radius + np.abs(xy).max())) ** 2, float(goal), most)
    centers, first_guess = np.array(centers, float, order="C"), float(np.ptp(xy, axis=0).max() ** 2 / len(xy)) or 1.0

    def chains(first: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        some = centers[first : first + step]
        keys, ends = _near(some, axes, sizes, limits, first_guess)
        for start, end in pairwise(ends.tolist()):
            keys[start:end].sort()  # numpy's is several times quicker than numba's
        return _cut_chains(keys, ends, some, axes, places, sizes, by_place, limits)

    step = int(np.clip(_DISTANCES_AT_ONCE // len(xy), 1, 150))
    with closing(in_order(chains, range(0, len(centers), step), workers)) as parts:
        members, complete, lengths = map(np.concatenate, zip(*parts, strict=True))
    return Zones(members, complete, np.concatenate([[0], lengths.cumsum()]))


@kernel
def _running_sums(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    for center in range(len(starts) - 1):
        for k in range(starts[center] + 1, starts[center + 1]):
            values[k] += values[k - 1]
    return values


@kernel
def _squared(axes: np.ndarray, area: int, center: np.ndarray) -> float:
    squared = (center[0] - axes[0, area]) ** 2 + (center[1] - axes[1, area]) ** 2
    return squared + (center[2] - axes[2, area]) ** 2 if len(axes) > 2 else squared


@kernel
def _near(
    centers: np.ndarray, axes: np.ndarray, size: np.ndarray, limits: _Limits, first_guess: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each center, a few more areas than its chain will have, and where each center's end.

    A key is the leading bits of a squared distance and then the area, so that a plain sort orders both.
    """
    n, reach = len(size), first_guess
    keys, ends = np.empty(len(centers) * n + 1, np.int64), np.zeros(len(centers) + 1, np.int64)
    for k, center in enumerate(centers):
        n_tries = 0
        while True:
            reach = min(reach, limits.squared_radius)
            width = math.sqrt(reach) * (1 + 1e-9) + 1e-12 * abs(center[0])
            end, held = np.uint64(ends[k]), 0.0
            first, last = (
                np.searchsorted(axes[0], center[0] - width),
                np.searchsorted(axes[0], center[0] + width, "right"),
            )
            for area in range(np.uint64(first), np.uint64(last)):
                squared = _squared(axes, area, center)
                keys[end] = np.float64(squared).view(np.int64) & ~_AREA_BITS | np.int64(area)
                end += np.uint64(squared <= reach)
                held += size[area] * (squared <= reach)
            count = np.int64(end) - ends[k]
            full = max(held / min(limits.cap, limits.goal), count / limits.most) * (1 - 1e-9)
            n_tries += 1
            if full <= 1 and count < n and reach < limits.squared_radius:
                reach = max(reach * min(1.25 / full, 16) if full else 16 * reach, 1e-12 * first_guess)
                continue
            reach *= min(1.25 / full, 1) if full else 1
            if full < 2 or n_tries > 2:
                break
        ends[k + 1] = end
    return keys, ends


@kernel
def _cut_chains(
    keys: np.ndarray,
    ends: np.ndarray,
    centers: np.ndarray,
    axes: np.ndarray,
    places: np.ndarray,
    size: np.ndarray,
    rows: np.ndarray,
    limits: _Limits,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    members, complete = np.empty(ends[-1], np.int32), np.empty(ends[-1], np.bool_)
    lengths = np.zeros(len(centers), np.int64)
    start = 0
    for slot, center in enumerate(centers):
        chain, held = keys[ends[slot] : ends[slot + 1]], 0.0
        for k in range(1, len(chain)):  # distances that differ only in the bits that were dropped
            while k and chain[k] ^ chain[k - 1] <= _AREA_BITS:
                if _squared(axes, chain[k - 1] & _AREA_BITS, center) <= _squared(axes, chain[k] & _AREA_BITS, center):
                    break
                chain[k - 1], chain[k] = chain[k], chain[k - 1]
                k -= 1
        for k in range(min(len(chain), limits.most)):
            area = chain[k] & _AREA_BITS
            held += size[area]
            if held > limits.cap:
                break
            members[start + k] = rows[area]
            complete[start + k] = k + 1 == len(chain) or places[chain[k + 1] & _AREA_BITS] != places[area]
            if complete[start + k]:
                lengths[slot] = k + 1
                if held >= limits.goal:
                    break
        start += lengths[slot]
    return members[:start].copy(), complete[:start].copy(), lengths
