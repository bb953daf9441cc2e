"""Samplers that place people around centers, such as a source of pollution or a town."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..data.errors import DataError
from ..data.phrases import counted, number
from ..data.window import Window
from ..settings import Coordinates, PerCenter
from ..stats.surface.patterns import Draw, Individuals, Rng, in_discs
from .base import N_HELP, N_LABEL, Sampler, place_names
from .forms import PEOPLE


class _AroundCenters(Sampler):
    centers = Coordinates(doc="The (x, y) of each center.")
    n = PerCenter(100, whole=True, label=N_LABEL, doc=N_HELP, metadata=PEOPLE)

    _spread: ClassVar[str]  # the setting that says how far people live from their center

    def prepare(self, window: Window) -> Draw:
        centers, spreads = self._on_plane(window)
        order = np.arange(len(centers))
        center = np.repeat(order, self.n) if isinstance(self.n, tuple) else np.resize(order, self.n)
        origins, spread = centers[center], spreads[center]
        return lambda rng, population: self._scatter(rng, origins, spread)

    def individuals(self, window: Window) -> Individuals:
        centers, spreads = self._on_plane(window)
        weights = np.broadcast_to(self.n, len(centers)).astype(float)

        def draw(rng: Rng, population: int, n: int) -> np.ndarray:
            center = rng.choice(len(centers), n, p=weights / weights.sum())
            return self._scatter(rng, centers[center], spreads[center])

        return draw

    @staticmethod
    def _scatter(rng: Rng, origins: np.ndarray, spread: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _on_plane(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The centers, and the spread around each."""
        centers = window.to_plane(self.centers)
        for name in ("n", self._spread):
            if isinstance(values := getattr(self, name), tuple) and len(values) != len(centers):
                raise DataError(
                    f"{type(self).__name__} has {counted(len(centers), 'center')} but {len(values)} values of "
                    f"{name}. Give one value, or one for each center."
                )
        return centers, np.broadcast_to(getattr(self, self._spread), len(centers))

    def _places(self) -> str:
        return place_names(self.centers) + (f" ({_each(self.n)} of them)" if isinstance(self.n, tuple) else "")


class Normal(_AroundCenters):
    """Points with a normal distribution around one or more centers.

    Parameters
    ----------
    centers : sequence of (x, y)
    sigma : float, or one for each center
        The standard deviation along each axis.
    n : int, or one for each center
        A single number is the total, which is divided evenly among the centers.
    """

    _spread = "sigma"
    sigma = PerCenter(1.0, label="Sigma", doc="The standard deviation. 86% of the points lie within two sigmas.")

    def __init__(self, centers: ArrayLike, *, sigma: float | Sequence[float], n: int | Sequence[int]) -> None:
        super().__init__(centers=centers, sigma=sigma, n=n)

    @staticmethod
    def _scatter(rng: Rng, origins: np.ndarray, spread: np.ndarray) -> np.ndarray:
        return origins + spread[:, None] * rng.standard_normal(origins.shape)

    def describe(self, unit: str) -> str:
        spread = f"a standard deviation of {_each(self.sigma)} {unit}"
        return f"from a normal distribution with {spread} around {self._places()}"


class Disc(_AroundCenters):
    """Points that are uniform in a disc around one or more centers.

    Parameters
    ----------
    centers : sequence of (x, y)
    radius : float, or one for each center
    n : int, or one for each center
        A single number is the total, which is divided evenly among the centers.
    """

    _spread = "radius"
    radius = PerCenter(1.0, label="Radius", doc="The points are uniform within this distance of a center.")

    def __init__(self, centers: ArrayLike, *, radius: float | Sequence[float], n: int | Sequence[int]) -> None:
        super().__init__(centers=centers, radius=radius, n=n)

    @staticmethod
    def _scatter(rng: Rng, origins: np.ndarray, spread: np.ndarray) -> np.ndarray:
        return in_discs(rng, origins, spread)

    def describe(self, unit: str) -> str:
        return f"uniformly within {_each(self.radius)} {unit} of {self._places()}"


def _each(values: float | tuple[float, ...]) -> str:
    return " and ".join(map(number, np.atleast_1d(values)))
