"""Where a simulated study's people live. Any sampler serves for cases or for controls.

Distances are in the units of the window. Points that fall outside it are dropped.
"""

from typing import Any

import numpy as np
import param
from numpy.typing import ArrayLike

from .settings import Coordinates, Real, Settings
from .stats.grid import Grid

__all__ = ["Disc", "Fixed", "Normal", "Sampler", "Uniform"]

_MOST_TRIES_AT_ONCE = 1_000_000


class Sampler(Settings):
    """A way to draw points. A subclass gives `_draw`, and `n`, the number that it aims for."""

    def draw(self, rng: np.random.Generator, grid: Grid) -> np.ndarray:
        """One draw's points that lie in the window of `grid`, as rows of (x, y)."""
        points = self._draw(rng, grid)
        within = grid.contains(points)
        return points if within.all() else points[within]

    def _draw(self, rng: np.random.Generator, grid: Grid) -> np.ndarray:
        raise NotImplementedError

    def __repr__(self) -> str:
        def short(value: Any) -> str:
            if isinstance(value, np.ndarray):
                return str(value.tolist()) if len(value) <= 4 else f"<{len(value)} points>"
            return repr(value)

        return f"{type(self).__name__}({', '.join(f'{k}={short(v)}' for k, v in self._values().items())})"


class _Counted(Sampler):
    n = param.Integer(100, bounds=(1, None), label="Number", doc="How many people the study enrolls.")


class _AroundCenters(_Counted):
    centers = Coordinates(doc="The (x, y) of each center. They share the points evenly.")

    def _origins(self) -> np.ndarray:
        return self.centers[np.arange(self.n) % len(self.centers)]


class Normal(_AroundCenters):
    """`n` points in all, Gaussian around one or more centers.

    Parameters
    ----------
    centers : sequence of (x, y)
    sigma : float
        The standard deviation along each axis.
    n : int
    """

    sigma = Real(1.0, bounds=(0, None), label="Sigma", doc="Their spread: 86% live within two sigmas of the center.")

    def __init__(self, centers: ArrayLike, *, sigma: float, n: int) -> None:
        super().__init__(centers=centers, sigma=sigma, n=n)

    def _draw(self, rng: np.random.Generator, grid: Grid) -> np.ndarray:
        return self._origins() + rng.normal(0, self.sigma, (self.n, 2))


class Disc(_AroundCenters):
    """`n` points in all, uniform in a disc around one or more centers.

    Parameters
    ----------
    centers : sequence of (x, y)
    radius : float
    n : int
    """

    radius = Real(1.0, bounds=(0, None), label="Radius", doc="They are spread evenly this far from the center.")

    def __init__(self, centers: ArrayLike, *, radius: float, n: int) -> None:
        super().__init__(centers=centers, radius=radius, n=n)

    def _draw(self, rng: np.random.Generator, grid: Grid) -> np.ndarray:
        area, turn = rng.random((self.n, 2)).T
        offsets = self.radius * np.sqrt(area) * np.exp(2j * np.pi * turn)
        return self._origins() + np.column_stack([offsets.real, offsets.imag])


class Uniform(_Counted):
    """Exactly `n` points, uniform in the window.

    Parameters
    ----------
    n : int
    """

    def __init__(self, n: int) -> None:
        super().__init__(n=n)

    def _draw(self, rng: np.random.Generator, grid: Grid) -> np.ndarray:
        west, south, east, north = grid.bounds
        points = np.empty((0, 2))
        while (lacking := self.n - len(points)) > 0:
            tries = min(int(1.1 * lacking / grid.inside.mean()) + 10, _MOST_TRIES_AT_ONCE)
            drawn = rng.uniform((west, south), (east, north), (tries, 2))
            points = np.concatenate([points, drawn[grid.contains(drawn)]])
        return points[: self.n]


class Fixed(Sampler):
    """The same points in every simulation, such as observed cases.

    Parameters
    ----------
    points : sequence of (x, y)
    """

    points = Coordinates(doc="The (x, y) of each point.")

    def __init__(self, points: ArrayLike) -> None:
        super().__init__(points=points)

    @property
    def n(self) -> int:
        """The number of points."""
        return len(self.points)

    def _draw(self, rng: np.random.Generator, grid: Grid) -> np.ndarray:
        return self.points
