"""What the models that estimate a relative risk surface share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import param
import shapely
import xarray as xr
from scipy.spatial import KDTree

from ..data.errors import DataError
from ..data.phrases import number
from ..data.window import Window
from ..settings import Real
from ..stats.surface.grid import Grid
from ..stats.surface.risk import Smoothing
from .base import MonteCarloModel, Result

CORRECTIONS = {
    None: "no correction for the number of cells",
    "fdr": "the Benjamini-Hochberg correction",
    "sidak": "the Šidák correction",
    "bonferroni": "the Bonferroni correction",
    "max": "the error rate of the whole map held",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurfaceResult(Result):
    """Values on a grid.

    Attributes
    ----------
    window : Window
        The study's polygon, and the plane that the grid is on.
    """

    window: Window
    _grid: Grid

    @property
    def area_unit(self) -> str:
        """What surface areas are in: "km²", or "square units" for a window with no CRS."""
        return "square units" if self.window.crs is None else "km²"

    @property
    def cell_size(self) -> tuple[float, float]:
        """The width and the height of a cell."""
        return float(self._grid.dx), float(self._grid.dy)

    def _area(self, cells: np.ndarray) -> float:
        return float(cells.sum() * self._grid.dx * self._grid.dy / (1 if self.window.crs is None else 1e6))

    def _dataset(self, layers: Mapping[str, np.ndarray]) -> xr.Dataset:
        grid, window = self._grid, self.window
        coords: dict[str, Any] = {"x": grid.x.copy(), "y": grid.y.copy()}
        if window.given_crs is not None and window.given_crs.is_geographic:
            degrees = window.from_plane(np.stack(np.meshgrid(grid.x, grid.y), axis=-1).reshape(-1, 2))
            lon, lat = degrees.T.reshape(2, *grid.inside.shape)
            coords |= {"lon": (("y", "x"), lon), "lat": (("y", "x"), lat)}
        return xr.Dataset(
            {name: (("y", "x"), grid.image(values)) for name, values in layers.items()},
            coords=coords,
            attrs={} if window.crs is None else {"crs": window.crs.to_wkt()},
        )

    def _doubts_on_bandwidth(self, bandwidth: float) -> list[str]:
        if bandwidth < max(self._grid.dx, self._grid.dy):
            return [
                "The bandwidth is smaller than a grid cell, so the grid is too coarse for this result to be trusted. "
                "Raise the resolution, or use a smaller window."
            ]
        parts = shapely.get_parts(self.window.polygon)
        if len(parts) > 1 and not self._settings["bandwidth"] and bandwidth > np.sqrt(shapely.area(parts).max()) / 2:
            return [
                f"The rule chose a bandwidth of {number(bandwidth)} {self.window.unit} from the gaps between the "
                "window's parts, which smooths away any cluster within one. Set a smaller bandwidth."
            ]
        return []

    def _on_empty_ground(self, cells: np.ndarray, people: np.ndarray, bandwidth: float) -> tuple[str, ...]:
        """A warning if many of the `cells` that show a raised risk are far from everyone."""
        rows, columns = np.argwhere(self._grid.inside)[cells].T
        if not (len(rows) and len(people)):
            return ()
        centers = np.column_stack([self._grid.x[columns], self._grid.y[rows]])
        share = np.mean(KDTree(people).query(centers)[0] > 3 * bandwidth)
        if share < 0.1:
            return ()
        return (
            f"Of the area that shows a raised risk, {share:.0%} is over three bandwidths from anyone, where the "
            "estimate only compares the tails of kernels. Disregard that part, or fit the window to where people live.",
        )


R = TypeVar("R", bound=SurfaceResult)


class _Correction(param.Selector):
    def __set__(self, owner: Any, value: Any) -> None:
        super().__set__(owner, None if value == "none" else value)


class SurfaceModel(MonteCarloModel[R]):
    """A kernel estimate of relative risk, tested in each cell of a grid."""

    alpha = Real(doc="The false-alarm risk you accept, one-sided.")
    bandwidth = Real(
        None,
        bounds=(0, None),
        inclusive_bounds=(False, True),
        label="Bandwidth",
        doc="How far each person is smoothed.",
    )
    adaptive = param.Boolean(False, label="Adaptive bandwidth", doc="Smooths more where people are sparse.")
    edge_correction = param.Boolean(True, label="Edge correction", doc="Allows for the people beyond the window.")
    resolution = param.Integer(
        128, bounds=(4, 2048), label="Grid (cells)", doc="A cell should be smaller than the bandwidth."
    )
    test = param.Selector(
        objects=["asymptotic", "calibrated"], label="Test", doc="The normal tail misleads when cases are few."
    )
    correction = _Correction(objects=list(CORRECTIONS), label="Correction", doc="Allows for testing every cell.")

    def _smoothing(self, window: Window) -> Smoothing:
        grid = Grid(window.polygon, self.resolution)
        if not grid.n_inside:
            raise DataError("No grid cell has its center in the window, which is too thin. Raise the resolution.")
        if self.test == "calibrated" and self.correction in ("sidak", "bonferroni"):
            raise DataError(
                f"No simulated p-value is small enough for {CORRECTIONS[self.correction]} over {grid.n_inside:,} "
                "cells. Use the correction 'max', which also holds the whole map's error rate, or the asymptotic test."
            )
        return Smoothing(grid, self.bandwidth, self.adaptive, self.edge_correction)


def is_calibrated(settings: Mapping[str, Any]) -> bool:
    """Whether the cells are tested against simulations. The correction "max" has no other form."""
    return settings["test"] == "calibrated" or settings["correction"] == "max"
