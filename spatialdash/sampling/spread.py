"""Samplers that spread people over the whole window."""

import math

import numpy as np
import param
from numpy.typing import ArrayLike

from ..data.phrases import counted, number
from ..data.window import Window
from ..settings import Coordinates, Real, form
from ..stats.surface.grid import Grid
from ..stats.surface.patterns import Draw, Individuals, Pieces, Rng, in_discs
from .base import Counted, Independent, claim_points, place_names


class Uniform(Independent):
    """Exactly `n` points, uniformly distributed in the window."""

    def __init__(self, n: int) -> None:
        super().__init__(n=n)

    def individuals(self, window: Window) -> Individuals:
        pieces = triangles(window)
        return lambda rng, population, n: pieces.scatter(rng, n)

    def describe(self, unit: str) -> str:
        return "uniformly over the window"


class Poisson(Counted):
    """Complete spatial randomness: a Poisson number of points, uniform in the window or in discs.

    Parameters
    ----------
    n : int
        The mean total number of points.
    centers : sequence of (x, y), optional
    radius : float, optional
        If both are given, the points lie in discs around the centers.
    """

    centers = Coordinates(optional=True, doc="The (x, y) of each disc's center.")
    radius = Real(None, bounds=(0, None), label="Radius", doc="The points are uniform within this distance.")

    def __init__(self, n: int, *, centers: ArrayLike | None = None, radius: float | None = None) -> None:
        if (centers is None) != (radius is None):
            raise ValueError("Give Poisson both centers and radius, or neither.")
        super().__init__(n=n, centers=centers, radius=radius)

    def prepare(self, window: Window) -> Draw:
        n, radius = self.n, self.radius
        if self.centers is None:
            pieces = triangles(window)
            return lambda rng, population: pieces.scatter(rng, rng.poisson(n))
        centers = window.to_plane(self.centers)
        return lambda rng, population: in_discs(rng, rng.choice(centers, rng.poisson(n)), radius)

    def describe(self, unit: str) -> str:
        if self.centers is None:
            return "on average, from a homogeneous Poisson process over the window"
        discs = f"within {number(self.radius)} {unit} of {place_names(self.centers)}"
        return f"on average, from a homogeneous Poisson process {discs}"


class Systematic(Counted):
    """A square lattice with a random offset, which has `n` points in the window on average."""

    independent = False

    def __init__(self, n: int) -> None:
        super().__init__(n=n)

    def prepare(self, window: Window) -> Draw:
        west, south, east, north = window.polygon.bounds
        spacing = math.sqrt(window.polygon.area / self.n)
        claim_points((east - west) * (north - south) / spacing**2, "Use Uniform for such a sparse window.")
        lattice = np.mgrid[west:east:spacing, south:north:spacing].reshape(2, -1).T
        grid = sieve(window)

        def draw(rng: Rng, population: int) -> np.ndarray:
            points = lattice + spacing * rng.random(2)
            return points[grid.contains(points)]

        return draw

    def individuals(self, window: Window) -> Individuals:
        return Uniform(1).individuals(window)

    def describe(self, unit: str) -> str:
        return "on average, on a square lattice with a random offset"


class Clustered(Counted):
    """A Neyman-Scott process: random parents, each with a Poisson number of people uniform in a disc around it.

    Parents outside the window count too, so its edge is as dense as its middle. Within one simulated study, samplers
    with the same `n_clusters` and `radius` share their parents, so that cases and controls live in the same villages.

    Parameters
    ----------
    n : int
        The mean number of points in the window.
    n_clusters : int
        The mean number of parents in the window.
    radius : float

    References
    ----------
    Neyman and Scott (1958), Journal of the Royal Statistical Society B 20:1.
    """

    n_clusters = param.Integer(
        10,
        bounds=(1, None),
        softbounds=(1, 100),
        label="Clusters",
        doc="The mean number of villages in the window.",
        metadata=form(ceiling=1_000_000),
    )
    radius = Real(1.0, bounds=(0, None), label="Radius", doc="The radius of each village.")

    def __init__(self, n: int, *, n_clusters: int, radius: float) -> None:
        super().__init__(n=n, n_clusters=n_clusters, radius=radius)

    def prepare(self, window: Window) -> Draw:
        radius = self.radius
        offspring = self.n / self.n_clusters
        grid = sieve(window)
        low, high = np.reshape(window.polygon.bounds, (2, 2)) + radius * np.array([[-1], [1]])
        n_parents = self.n_clusters * np.prod(high - low) / window.polygon.area
        kind = self.n_clusters, int(np.float64(radius).view(np.uint64))
        claim_points(n_parents * max(offspring, 1), "Make the radius smaller.")

        def draw(rng: Rng, population: int) -> np.ndarray:
            villages = np.random.default_rng([population, *kind])
            parents = villages.uniform(low, high, (villages.poisson(n_parents), 2))
            points = in_discs(rng, np.repeat(parents, rng.poisson(offspring, len(parents)), axis=0), radius)
            return points[grid.contains(points)]

        return draw

    def describe(self, unit: str) -> str:
        clusters = f"{counted(self.n_clusters, 'cluster')} of radius {number(self.radius)} {unit}"
        return f"on average, from a Neyman-Scott process with a mean of {clusters}"


def triangles(window: Window) -> Pieces:
    """The window cut into triangles, for drawing uniform points."""
    return Pieces.of_polygons(np.array([window.polygon]), np.ones(1))


def sieve(window: Window) -> Grid:
    """A grid that is used only to test quickly which points are in the window."""
    return Grid(window.polygon, 128)
