"""Elliptic and flexibly shaped zones. Each center has several chains."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..runtime.compiled import kernel
from .zones import Circles, Zones, allowed, center_blocks

# Rows of an axis ratio, and the long axis' angle from east in degrees. North is among each ratio's angles.
ELLIPSES = np.array(
    [(1, 0)]
    + [(ratio, 90 - 180 * k / n) for ratio, n in ((1.5, 4), (2, 6), (3, 9), (4, 12), (5, 15)) for k in range(n)]
)


def stretched(xy: np.ndarray, ratio: float, angle: float) -> np.ndarray:
    """Coordinates in which this ellipse becomes a circle whose radius is the semi-minor axis."""
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    x, y = xy.T  # not a matrix product, which may round two equal rows differently
    return np.column_stack([(x * cos + y * sin) / ratio, y * cos - x * sin])


@dataclass(frozen=True)
class Ellipses:
    """Builds a chain for each center and each of `ELLIPSES`, from the `circles` of their stretched coordinates."""

    circles: tuple[Circles, ...]
    weights: np.ndarray

    @classmethod
    def of(cls, xy: np.ndarray, size: np.ndarray, cap: float, weights: np.ndarray, **limits: Any) -> "Ellipses":
        """The `limits` are those of `Circles.of`, with any `centers`."""
        centers = limits.pop("centers", xy)
        circles = (Circles.of(stretched(xy, *s), size, cap, centers=stretched(centers, *s), **limits) for s in ELLIPSES)
        return cls(tuple(circles), weights)

    def __call__(self, centers: slice, n_areas: int | None = None) -> Zones:
        shapes = [circles(centers, n_areas) for circles in self.circles]
        starts = np.append(0, np.column_stack([zones.lengths for zones in shapes]).cumsum())
        members, complete = np.empty(starts[-1], np.int32), np.empty(starts[-1], bool)
        for k, zones in enumerate(shapes):
            shifts = starts[k : -1 : len(shapes)] - zones.starts[:-1]
            places = np.arange(len(zones.members)) + np.repeat(shifts, zones.lengths)
            members[places], complete[places] = zones.members, zones.complete
        firsts = np.arange(0, len(starts), len(shapes))
        return Zones(members, complete, starts, firsts, np.tile(self.weights, len(firsts) - 1))

    @property
    def blocks(self) -> list[slice]:
        return center_blocks(len(self.circles[0].centers), 200_000 // len(self.circles[0].rows))


def flexible_zones(
    nearest: Zones, touching: np.ndarray, size: np.ndarray, fractpop: float, budget: int
) -> Zones | None:
    """The connected sets that hold a center, among its `nearest` areas, of which there are fewer than 63.

    `touching` has sorted pairs of areas. Returns None if the chains would have more than `budget` members.
    """
    borders = np.searchsorted(touching[:, 0], np.arange(len(size) + 1)), np.ascontiguousarray(touching[:, 1])
    inputs = nearest.members, nearest.starts, *borders, size.astype(float), allowed(fractpop * size.sum()), budget
    firsts = np.zeros(len(size) + 1, np.int64)
    n_members = _connected(*inputs, np.empty(0, np.int32), np.empty(0, bool), np.empty(0, np.int64), firsts)
    if n_members > budget:
        return None
    chains = np.empty(n_members, np.int32), np.empty(n_members, bool), np.zeros(firsts[-1] + 1, np.int64)
    _connected(*inputs, *chains, firsts)
    return Zones(*chains, firsts)


@kernel
def _connected(
    near: np.ndarray,
    near_starts: np.ndarray,
    border_starts: np.ndarray,
    borders: np.ndarray,
    size: np.ndarray,
    cap: float,
    budget: int,
    members: np.ndarray,
    complete: np.ndarray,
    starts: np.ndarray,
    firsts: np.ndarray,
) -> int:
    """Enumerate each connected set once, depth first, making a chain of each path. With empty `starts`, only count."""
    n_members = n_chains = 0
    touches, path, held = np.zeros(64, np.int64), np.zeros(64, np.int64), np.zeros(64)
    # For each depth, as bits: the areas that may be added next, and those that are in the set or were tried.
    open_, closed = np.zeros(64, np.int64), np.zeros(64, np.int64)
    for center in range(len(size)):
        areas = near[near_starts[center] : near_starts[center + 1]]
        open_[0] = closed[0] = 0
        for a in range(len(areas)):
            open_[0] |= (areas[a] == center) << a
            touches[a] = 0
            for other in borders[border_starts[areas[a]] : border_starts[areas[a] + 1]]:
                for b in range(len(areas)):
                    touches[a] |= (areas[b] == other) << b
        depth = written = 0
        while depth >= 0:
            if open_[depth]:
                a = 0
                while not open_[depth] >> a & 1:
                    a += 1
                open_[depth] ^= 1 << a
                closed[depth] |= 1 << a
                if held[depth] + size[areas[a]] <= cap:
                    path[depth] = areas[a]
                    held[depth + 1] = held[depth] + size[areas[a]]
                    closed[depth + 1] = closed[depth]
                    open_[depth + 1] = (open_[depth] | touches[a]) & ~closed[depth]
                    written = min(written, depth)
                    depth += 1
                continue
            if written < depth:
                if len(starts):
                    for k in range(depth):
                        members[n_members + k], complete[n_members + k] = path[k], k >= written
                    starts[n_chains + 1] = n_members + depth
                n_members += depth
                n_chains += 1
                written = depth
                if n_members > budget:
                    return n_members
            depth -= 1
        firsts[center + 1] = n_chains
    return n_members
