"""Random point patterns: the building blocks of the samplers, and whole studies drawn from two samplers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from .grid import Grid

Rng = np.random.Generator
# The integer identifies the population that cases and controls share, such as the villages of a cluster process.
Draw = Callable[[Rng, int], np.ndarray]
# Draws the given number of people from that population, each independently of the others.
Individuals = Callable[[Rng, int, int], np.ndarray]

_MOST_DRAWS_FOR_NULL_CASES = 10_000


class Study(NamedTuple):
    """The points in the window, and how many more fell outside it."""

    cases: np.ndarray
    controls: np.ndarray
    n_cases_outside: int
    n_controls_outside: int


@dataclass(frozen=True)
class Design:
    """Draws a study, with both groups from one population: a fresh one each time, unless `population` is set.

    Under the `null` hypothesis, the same number of cases is drawn from the controls' distribution. Controls that are
    not `independent`, such as fixed points or a lattice, have no such distribution, so the labels are permuted.
    """

    grid: Grid
    cases: Draw
    controls: Draw
    null: bool = False
    independent: bool = True
    population: int | None = None

    def __call__(self, rng: Rng) -> Study:
        population = new_population(rng) if self.population is None else self.population
        cases, n_cases_outside = self.within(self.cases(rng, population))
        controls, n_controls_outside = self.within(self.controls(rng, population))
        if not (self.null and len(controls)):
            return Study(cases, controls, n_cases_outside, n_controls_outside)
        if not self.independent:
            shuffled = rng.permutation(np.concatenate([cases, controls]))
            return Study(shuffled[: len(cases)], shuffled[len(cases) :], n_cases_outside, n_controls_outside)
        pool = np.empty((0, 2))
        # The pool must be large, or the cases would inherit the controls' fixed split between centers.
        for _ in range(_MOST_DRAWS_FOR_NULL_CASES):
            if len(pool := np.concatenate([pool, self.within(self.controls(rng, population))[0]])) >= 4 * len(cases):
                break
        chosen = rng.choice(len(pool), min(len(cases), len(pool)), replace=False)
        return Study(pool[chosen], controls, 0, n_controls_outside)

    def within(self, points: np.ndarray) -> tuple[np.ndarray, int]:
        """The points in the window, and the number of the others."""
        inside = self.grid.contains(points)
        return (points, 0) if inside.all() else (points[inside], int((~inside).sum()))


def geocoded(draw: Draw, error: float, share_unlocated: float) -> Draw:
    """Loses a share of the people at random, and moves the others by normal noise with the SD `error`."""

    def spoiled(rng: Rng, population: int) -> np.ndarray:
        points = draw(rng, population)
        if share_unlocated:
            points = points[rng.random(len(points)) >= share_unlocated]
        return points + error * rng.standard_normal(points.shape) if error else points

    return spoiled if error or share_unlocated else draw


def new_population(rng: Rng) -> int:
    """A random integer that identifies a new population, for the second argument of a `Draw`."""
    return int(rng.integers(2**63))


def in_discs(rng: Rng, origins: np.ndarray, radius: np.ndarray | float) -> np.ndarray:
    area, turn = rng.random((len(origins), 2)).T
    offsets = radius * np.sqrt(area) * np.exp(2j * np.pi * turn)
    return origins + np.column_stack([offsets.real, offsets.imag])


class Pieces:
    """Segments or triangles, each with a weight, to scatter points over evenly."""

    def __init__(self, corners: np.ndarray, weights: np.ndarray) -> None:
        self._origins, self._sides = corners[:, 0], corners[:, 1:] - corners[:, :1]
        self.weight = float(weights.sum())
        self._cumulative = weights.cumsum()

    @classmethod
    def of_polygons(cls, polygons: np.ndarray, densities: np.ndarray) -> "Pieces":
        """The triangles of polygons, each of which has a density of people."""
        parts, owners = shapely.get_parts(polygons, return_index=True)
        solid = shapely.area(parts) > 0
        triangles, part = shapely.get_parts(shapely.constrained_delaunay_triangles(parts[solid]), return_index=True)
        corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
        return cls(corners, shapely.area(triangles) * densities[owners[solid]][part])

    @classmethod
    def of_lines(cls, lines: np.ndarray) -> "Pieces":
        xy, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
        ends = np.stack([xy[:-1], xy[1:]], axis=1)[line[:-1] == line[1:]]
        return cls(ends, np.hypot(*(ends[:, 1] - ends[:, 0]).T))

    def scatter(self, rng: Rng, n: int) -> np.ndarray:
        random = rng.random((n, 1 + self._sides.shape[1]))
        piece = np.searchsorted(self._cumulative, random[:, 0] * self._cumulative[-1], "right")
        steps = random[:, 1:]
        beyond = steps.sum(axis=1) > 1  # in the other half of a triangle's parallelogram
        steps[beyond] = 1 - steps[beyond]
        return self._origins[piece] + np.einsum("ns,nsd->nd", steps, self._sides[piece])
