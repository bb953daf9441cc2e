"""Samplers that place people around centers, such as a source of pollution or a town."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..data.errors import DataError
from ..data.phrases import counted, number
from ..data.window import Window
from ..settings import Coordinates, PerCenter
from ..stats.surface.patterns import Draw, in_discs
from .base import N_HELP, N_LABEL, Sampler, place_names


class _AroundCenters(Sampler):
    centers = Coordinates(doc="The (x, y) of each center.")
    n = PerCenter(100, whole=True, label=N_LABEL, doc=N_HELP)

    def _each_point(self, window: Window, spread: str) -> tuple[np.ndarray, np.ndarray]:
        """Each point's center, and that center's value of the setting `spread`."""
        centers = window.to_plane(self.centers)
        for name in ("n", spread):
            if isinstance(values := getattr(self, name), tuple) and len(values) != len(centers):
                raise DataError(
                    f"{type(self).__name__} has {counted(len(centers), 'center')} but {len(values)} values of "
                    f"{name}. Give one value, or one for each center."
                )
        order = np.arange(len(centers))
        center = np.repeat(order, self.n) if isinstance(self.n, tuple) else np.resize(order, self.n)
        return centers[center], np.broadcast_to(getattr(self, spread), len(centers))[center]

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

    sigma = PerCenter(1.0, label="Sigma", doc="The standard deviation. 86% of the points lie within two sigmas.")

    def __init__(self, centers: ArrayLike, *, sigma: float | Sequence[float], n: int | Sequence[int]) -> None:
        super().__init__(centers=centers, sigma=sigma, n=n)

    def prepare(self, window: Window) -> Draw:
        origins, sigma = self._each_point(window, "sigma")
        return lambda rng, population: origins + sigma[:, None] * rng.standard_normal(origins.shape)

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

    radius = PerCenter(1.0, label="Radius", doc="The points are uniform within this distance of a center.")

    def __init__(self, centers: ArrayLike, *, radius: float | Sequence[float], n: int | Sequence[int]) -> None:
        super().__init__(centers=centers, radius=radius, n=n)

    def prepare(self, window: Window) -> Draw:
        origins, radius = self._each_point(window, "radius")
        return lambda rng, population: in_discs(rng, origins, radius)

    def describe(self, unit: str) -> str:
        return f"uniformly within {_each(self.radius)} {unit} of {self._places()}"


def _each(values: float | tuple[float, ...]) -> str:
    return " and ".join(map(number, np.atleast_1d(values)))
