"""The sampler for a population whose density is known."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import param

from ..data.errors import DataError
from ..data.window import Window
from ..settings.forms import INPUT
from ..stats.surface.grid import Grid
from ..stats.surface.patterns import Draw, Rng
from .base import N_LABEL, Sampler, claim_points
from .forms import PEOPLE
from .spread import triangles

if TYPE_CHECKING:
    import xarray as xr

# The intensity's integral and maximum are estimated on a grid with this many cells on each side.
_SURVEY = 512
# A margin, in case a function's true maximum lies between the points of that grid.
_HEADROOM = 1.25


class Intensity(Sampler):
    """An inhomogeneous Poisson process, drawn by thinning a uniform one.

    Parameters
    ----------
    intensity : callable or xarray.DataArray
        A function of arrays `(x, y)`, or a raster with coordinates `x` and `y` that covers the window. Both are in
        the window's own coordinates.
    n : int, optional
        The mean number of points, so that only the shape of `intensity` matters. Without it, `intensity` is in
        points per square meter, or per square unit of a window with no CRS.

    References
    ----------
    Lewis and Shedler (1979), Naval Research Logistics Quarterly 26:403.
    """

    intensity = param.Parameter(doc="A function of x and y, or a raster.", metadata=INPUT)
    n = param.Integer(
        None, bounds=(1, None), label=N_LABEL, doc="How many people the study enrolls, on average.", metadata=PEOPLE
    )

    def __init__(self, intensity: "Callable[[Any, Any], Any] | xr.DataArray", *, n: int | None = None) -> None:
        import xarray as xr  # imported here to keep startup fast

        is_raster = isinstance(intensity, xr.DataArray) and set(intensity.dims) == {"x", "y"} <= set(intensity.coords)
        if not (callable(intensity) or is_raster):
            raise ValueError("intensity must be a function of (x, y), or an xarray.DataArray with coordinates x and y.")
        super().__init__(intensity=intensity, n=n)

    @property
    def total(self) -> int:
        if self.n is None:
            raise DataError("This calculation needs the number of points that Intensity draws. Give it n=.")
        return self.n

    def prepare(self, window: Window) -> Draw:
        function = self.intensity if callable(self.intensity) else _lookup(self.intensity)

        def at(points: np.ndarray) -> np.ndarray:
            xy = window.from_plane(points)
            values = np.broadcast_to(np.asarray(function(*xy.T), float), len(points))
            if (bad := ~(np.isfinite(values) & (values >= 0))).any():
                raise DataError(
                    f"The intensity is {values[bad][0]} at {tuple(xy[bad][0].tolist())}. It must be 0 or more all "
                    "over the window. If a raster's missing values mean no people, use raster.fillna(0)."
                )
            return values

        grid = Grid(window.polygon, _SURVEY)
        pieces = triangles(window)
        surveyed = at(np.stack(np.meshgrid(grid.x, grid.y), axis=-1)[grid.inside])
        if not surveyed.any():
            raise DataError("The intensity is 0 all over the window. Check that both are in the same coordinates.")
        ceiling = _HEADROOM * surveyed.max() if callable(self.intensity) else float(self.intensity.max())
        n_candidates = ceiling * (window.polygon.area if self.n is None else self.n / surveyed.mean())
        claim_points(n_candidates, "Give the mean number of points as n=, or check the intensity's units.")

        def draw(rng: Rng, population: int) -> np.ndarray:
            candidates = pieces.scatter(rng, rng.poisson(n_candidates))
            values = at(candidates)
            if (values > ceiling).any():
                raise DataError("The intensity has a peak too narrow to be found. Give it as a raster.")
            return candidates[rng.random(len(candidates)) * ceiling < values]

        return draw

    def describe(self, unit: str) -> str:
        return "on average, from an inhomogeneous Poisson process with a given intensity"


def _lookup(raster: "xr.DataArray") -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """Return a function that gives the raster's value at each point, and NaN beyond its edge."""
    raster = raster.sortby(["x", "y"]).transpose("x", "y")
    values = np.pad(raster.to_numpy().astype(float), 1, constant_values=np.nan)
    edges = []
    for axis in "xy":
        centers = np.pad(raster[axis].to_numpy().astype(float), 1, "reflect", reflect_type="odd")
        edges.append((centers[1:] + centers[:-1]) / 2)
    return lambda x, y: values[np.searchsorted(edges[0], x), np.searchsorted(edges[1], y)]
