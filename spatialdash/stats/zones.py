"""Zones: the groups of neighboring areas that a method tries as clusters."""

import math
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..runtime.compiled import kernel
from ..runtime.pool import Workers, check_stopped, in_order

# Distances are held for a few centers at a time, never for all pairs.
_DISTANCES_AT_ONCE = 2_000_000
_AREA_BITS = 2**26 - 1
_FIT_IN_CACHE = 600  # areas, in the first-level cache
# The most chain members that are kept in memory, at five bytes each.
MOST_HELD = 80_000_000
# A share that equals the cap in exact arithmetic must still do so after round-off.
_CAP_TOLERANCE = 1e-12


class _Limits(NamedTuple):
    cap: float
    squared_radius: float
    goal: float
    most: int


@dataclass(frozen=True)
class Zones:
    """Nested zones. A chain is a center's list of neighbors, nearest first, and each zone is the start of a chain.

    Attributes
    ----------
    members : ndarray of int32
        All chains, end to end.
    complete : ndarray of bool
        Whether a zone ends at this place in `members`. A zone never splits areas with identical coordinates.
    starts : ndarray of int64
        Where each chain starts, and where the last one ends.
    firsts : ndarray of int64, optional
        The index of each center's first chain, and then the number of chains. By default each center has one chain.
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
        """The five attributes with their defaults filled in, as a kernel takes them."""
        firsts = np.arange(len(self.starts)) if self.firsts is None else self.firsts
        weights = np.ones(len(self.starts) - 1) if self.weights is None else self.weights
        return self.members, self.complete, self.starts, firsts, weights

    @cached_property
    def tour(self) -> np.ndarray:
        """The order in which to visit the chains. On a large map, neighbors are kept together for the CPU cache."""
        n_chains = len(self.starts) - 1
        if self.firsts is not None or n_chains < _FIT_IN_CACHE:
            return np.arange(n_chains)
        return np.argsort(_gathered(self.members, self.starts), kind="stable")

    @property
    def lengths(self) -> np.ndarray:
        """How many members each center's chains have in all."""
        return np.diff(self.starts[self.arrays[3]])

    def areas(self, chain: int, n_areas: int) -> np.ndarray:
        return self.members[self.starts[chain] : self.starts[chain] + n_areas]

    def center(self, chain: int) -> int:
        """The center from which a chain starts."""
        return chain if self.firsts is None else int(self.firsts.searchsorted(chain, "right")) - 1

    def parts(self) -> Iterator[tuple[int, "Zones"]]:
        """Yield the zones in parts, each with the number of its first chain."""
        yield 0, self

    def around(self, chain: int, n_areas: int) -> tuple[int, "Zones", int]:
        """Locate a chain's center: return its part's first chain number, the part, and the center's index in the part.

        `Rebuilt` cuts the chain off at `n_areas` if its center has no other chains.
        """
        return 0, self, self.center(chain)

    def first_chain(self, center: int) -> "Zones":
        """Return the zones of a center's first chain, without any weight on their statistics."""
        first, after = self.arrays[3][center : center + 2]
        return self.part(first, min(first + 1, after))

    def part(self, first: int, last: int) -> "Zones":
        """The chains from `first` up to, but not including, `last`."""
        starts = self.starts[first : last + 1]
        chosen = slice(starts[0], starts[-1])
        return Zones(self.members[chosen], self.complete[chosen], starts - starts[0])

    def among(self, kept: np.ndarray) -> "Zones":
        """Return the chains with only the `kept` areas. The zones' sums are unchanged if the other areas hold zeros."""
        members, complete, starts = _among(self.members, self.complete, self.starts, kept)
        return Zones(members, complete, starts, self.firsts, self.weights)

    def owners(self) -> np.ndarray:
        """Return the index of the chain that each position in `members` belongs to."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def sums(self, values: np.ndarray) -> np.ndarray:
        """For each place in `members`, the sum of the areas' `values` along its chain up to there."""
        return _running_sums(values[self.members].astype(float), self.starts)


@dataclass(frozen=True)
class Circles:
    """Builds the chain of any center: the nearest areas, as far as the `limits` allow.

    Ties in distance go to the smaller x and then the smaller y, so that the rows' order does not matter.
    """

    centers: np.ndarray
    rows: np.ndarray
    axes: np.ndarray
    places: np.ndarray
    size: np.ndarray
    limits: _Limits
    first_guess: float
    weights = np.ones(1)

    @classmethod
    def of(
        cls,
        xy: np.ndarray,
        size: np.ndarray,
        cap: float = math.inf,
        *,
        goal: float = math.inf,
        radius: float | None = None,
        max_areas: int | None = None,
        centers: np.ndarray | None = None,
    ) -> "Circles":
        """Set up chains whose total `size` is at most `cap`, and which end on reaching `goal`. `xy` may be 3-D."""
        rows = np.lexsort(xy.T[::-1]).astype(np.int32)
        axes = np.ascontiguousarray(xy[rows].T, float)
        # Coordinates far from the origin lose digits when they are subtracted.
        reach = math.inf if radius is None else radius + _CAP_TOLERANCE * (radius + np.abs(xy).max())
        return cls(
            np.array(xy if centers is None else centers, float, order="C"),
            rows,
            axes,
            np.append(0, np.diff(axes).any(axis=0).cumsum()),
            size[rows].astype(float),
            _Limits(float(cap), float(reach) ** 2, float(goal), max_areas or len(xy)),
            float(np.ptp(xy, axis=0).max() ** 2 / len(xy)) or 1.0,
        )

    def __call__(self, centers: slice, n_areas: int | None = None) -> Zones:
        """The zones of these centers, limited to `n_areas` areas if that is given."""
        some = self.centers[centers]
        limits = self.limits._replace(most=n_areas or self.limits.most)
        keys, ends = _near(some, self.axes, self.size, limits, self.first_guess)
        for start, end in pairwise(ends.tolist()):
            keys[start:end].sort()  # numpy's sort is several times faster than numba's
        return Zones(*_cut_chains(keys, ends, some, self.axes, self.places, self.size, self.rows, limits))

    @property
    def blocks(self) -> list[slice]:
        return center_blocks(len(self.centers), _DISTANCES_AT_ONCE // len(self.rows))


def center_blocks(n_centers: int, size: int) -> list[slice]:
    """Split the centers into blocks of `size`, limited to between 1 and 150."""
    step = min(max(size, 1), 150)
    return [slice(first, first + step) for first in range(0, n_centers, step)]


class Builder(Protocol):
    """Builds the zones of a slice of centers. Each center has one chain for each of the `weights`."""

    @property
    def weights(self) -> np.ndarray: ...

    @property
    def blocks(self) -> list[slice]: ...

    def __call__(self, centers: slice, n_areas: int | None = None) -> Zones: ...


@dataclass(frozen=True)
class Rebuilt:
    """Zones that are too many to keep in memory. They are rebuilt a part at a time, and otherwise act like `Zones`."""

    build: Builder
    lengths: np.ndarray

    def parts(self) -> Iterator[tuple[int, Zones]]:
        for block in self.build.blocks:
            check_stopped()
            yield block.start * len(self.build.weights), self.build(block)

    def around(self, chain: int, n_areas: int) -> tuple[int, Zones, int]:
        center, n_chains = self.center(chain), len(self.build.weights)
        return center * n_chains, self.build(slice(center, center + 1), n_areas if n_chains == 1 else None), 0

    def areas(self, chain: int, n_areas: int) -> np.ndarray:
        center, own = divmod(chain, len(self.build.weights))
        return self.build(slice(center, center + 1), int(n_areas)).areas(own, n_areas)

    def center(self, chain: int) -> int:
        return chain // len(self.build.weights)

    def first_chain(self, center: int) -> Zones:
        return self.build(slice(center, center + 1)).first_chain(0)


class _Packed:
    """A `Builder` that caches its first blocks in `n_bytes` of memory, usually at little over two bytes a zone."""

    def __init__(self, build: Builder, n_bytes: int = 0) -> None:
        self._build, self._room = build, n_bytes
        self.weights, self.blocks = build.weights, build.blocks
        self._parts: dict[tuple[int, int], Zones] = {}

    def add(self, part: Zones) -> None:
        """Keep the zones of the next block, while there is room."""
        if self._room > 0:
            members = part.members.astype(np.uint16) if part.members.max(initial=0) < 2**16 else part.members
            block, complete = self.blocks[len(self._parts)], np.packbits(part.complete)
            self._parts[block.start, block.stop] = replace(part, members=members, complete=complete)
            self._room -= members.nbytes + complete.nbytes

    def __call__(self, centers: slice, n_areas: int | None = None) -> Zones:
        if (part := self._parts.get((centers.start, centers.stop))) is None or n_areas:
            return self._build(centers, n_areas)
        complete = np.unpackbits(part.complete, count=len(part.members)).view(bool)
        return replace(part, members=part.members.astype(np.int32), complete=complete)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Packed, (self._build,)  # rebuilding the zones elsewhere is faster than sending the cache


def built(build: Builder, workers: Workers = None) -> Zones:
    with closing(in_order(build, build.blocks, workers)) as parts:
        return _joined(list(parts))


def built_or_not(build: Builder, workers: Workers = None) -> Zones | Rebuilt:
    """Build every center's zones, or return a `Rebuilt` if they would take too much memory."""
    kept, lengths, n_members = [], [], 0
    packed = _Packed(build, 5 * MOST_HELD)
    with closing(in_order(build, build.blocks, workers)) as parts:
        for part in parts:
            kept.append(part)
            lengths.append(part.lengths)
            n_members += len(part.members)
            while kept and n_members > MOST_HELD:
                packed.add(kept.pop(0))
    return _joined(kept) if kept else Rebuilt(packed, np.concatenate(lengths))


def _joined(parts: list[Zones]) -> Zones:
    def ends(bounds: Iterable[np.ndarray]) -> np.ndarray:
        return np.append(0, np.concatenate(list(map(np.diff, bounds))).cumsum())

    members, complete, starts, firsts, weights = zip(*(part.arrays for part in parts), strict=True)
    several = () if parts[0].firsts is None else (ends(firsts), np.concatenate(weights))
    return Zones(np.concatenate(members), np.concatenate(complete), ends(starts), *several)


def circular_zones(
    xy: np.ndarray,
    size: np.ndarray,
    fractpop: float,
    *,
    radius: float | None = None,
    strict: bool = False,
    centers: np.ndarray | None = None,
    total: float | None = None,
    workers: Workers = None,
) -> Zones:
    """From each center, add the nearest areas within `radius` while their share of `size` is at most `fractpop`.

    With `strict` the share stays below `fractpop`. The `centers` are by default the areas, and the `total` the sum
    of `size`.
    """
    cap = fractpop * (size.sum() if total is None else total)
    cap = reached(cap) if strict else allowed(cap)
    return built(Circles.of(xy, size, cap, radius=radius, centers=centers), workers)


def zones_reaching(xy: np.ndarray, size: np.ndarray, goal: float, *, workers: Workers = None) -> Zones:
    """From each area, add the nearest areas until their `size` reaches `goal`, or none is left."""
    return built(Circles.of(xy, size, goal=reached(goal)), workers)


def whole_map(n_areas: int) -> Zones:
    """Return a single zone that holds every area."""
    return Zones(np.arange(n_areas, dtype=np.int32), np.arange(n_areas) == n_areas - 1, np.array([0, n_areas]))


def allowed(cap: float) -> float:
    """The largest sum that counts as at most `cap`, allowing for round-off."""
    return cap * (1 + _CAP_TOLERANCE)


def reached(goal: float) -> float:
    """The smallest sum that counts as reaching `goal`, allowing for round-off."""
    return goal * (1 - _CAP_TOLERANCE)


@kernel
def _running_sums(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    for center in range(len(starts) - 1):
        for k in range(starts[center] + 1, starts[center + 1]):
            values[k] += values[k - 1]
    return values


@kernel
def _among(
    members: np.ndarray, complete: np.ndarray, starts: np.ndarray, kept: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    left, ends, new_starts = np.empty_like(members), np.empty_like(complete), np.zeros_like(starts)
    n = 0
    for chain in range(len(starts) - 1):
        for k in range(starts[chain], starts[chain + 1]):
            if kept[members[k]]:
                left[n], ends[n] = members[k], False
                n += 1
            if complete[k] and n > new_starts[chain]:
                ends[n - 1] = True
        new_starts[chain + 1] = n
    return left[:n], ends[:n], new_starts


@kernel
def _gathered(members: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Group neighboring centers. For each center, return the nearby center that stands for its group."""
    n = len(starts) - 1
    group = np.full(n, -1)
    for center in range(n):
        if group[center] < 0:
            group[center] = center
            for k in range(starts[center], min(starts[center] + 200, starts[center + 1])):
                if members[k] < n and group[members[k]] < 0:
                    group[members[k]] = center
    return group


@kernel
def _squared(axes: np.ndarray, area: int, center: np.ndarray) -> float:
    squared = (center[0] - axes[0, area]) ** 2 + (center[1] - axes[1, area]) ** 2
    return squared + (center[2] - axes[2, area]) ** 2 if len(axes) > 2 else squared


@kernel
def n_at_most(ordered: np.ndarray, value: float) -> int:
    """The number of items that are at most `value`. numba's own searchsorted takes seconds to compile."""
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ordered[middle] <= value else (low, middle)
    return low


@kernel
def _near(
    centers: np.ndarray, axes: np.ndarray, size: np.ndarray, limits: _Limits, first_guess: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return sort keys for slightly more areas than each center's chain needs, and where each center's keys end.

    A key holds the leading bits of a squared distance and then the area's index, so a plain sort orders by both.
    """
    n = len(size)
    reach = first_guess
    keys, ends = np.empty(len(centers) * n + 1, np.int64), np.zeros(len(centers) + 1, np.int64)
    for k, center in enumerate(centers):
        n_tries = 0
        while True:
            reach = min(reach, limits.squared_radius)
            width = math.sqrt(reach) * (1 + 1e-9) + 1e-12 * abs(center[0]) + 1e-150
            end = np.uint64(ends[k])
            held = 0.0
            first, last = n_at_most(axes[0], center[0] - width), n_at_most(axes[0], center[0] + width)
            for area in range(np.uint64(first), np.uint64(last)):
                squared = _squared(axes, area, center)
                keys[end] = np.float64(squared).view(np.int64) & ~_AREA_BITS | np.int64(area)
                end += np.uint64(squared <= reach)
                held += size[area] * (squared <= reach)  # a product, to keep the loop free of branches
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
    starts = np.zeros(len(centers) + 1, np.int64)
    for slot, center in enumerate(centers):
        chain = keys[ends[slot] : ends[slot + 1]]
        held = 0.0
        start = starts[slot]
        starts[slot + 1] = start
        for k in range(1, len(chain)):  # reorder distances that differ only in the bits that the keys dropped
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
                starts[slot + 1] = start + k + 1
                if held >= limits.goal:
                    break
    return members[: starts[-1]].copy(), complete[: starts[-1]].copy(), starts
