"""What the models that estimate a relative risk surface share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import param
import shapely
import xarray as xr
from scipy.spatial import KDTree

from ..data.errors import DataError, keyword, public
from ..data.limits import check_step
from ..data.phrases import number
from ..data.window import Window
from ..settings import Choice, Positive
from ..stats.surface.grid import Grid, grid_over
from ..stats.surface.risk import Smoothing
from .base import Model, R, claim_run
from .results import Result

_DEGREES = WeakKeyDictionary[Grid, tuple[Window, np.ndarray]]()

CORRECTIONS = {
    None: "no correction for multiple testing",
    "fdr": "the Benjamini-Hochberg correction",
    "sidak": "the Šidák correction",
    "bonferroni": "the Bonferroni correction",
    "max": "the family-wise error rate of the whole map controlled",
}

SURFACE_REFERENCES = {
    "Davies and Hazelton 2010": "Davies TM, Hazelton ML (2010). Stat Med 29:2423.",
    "Hazelton and Davies 2009": "Hazelton ML, Davies TM (2009). Biom J 51:98.",
    "Kelsall and Diggle 1995": "Kelsall JE, Diggle PJ (1995). Bernoulli 1:3.",
    "Terrell 1990": "Terrell GR (1990). J Am Stat Assoc 85:470.",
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
        """The unit of surface areas, which is "km²", or "square units" for a window with no CRS."""
        return "square units" if self.window.crs is None else "km²"

    @property
    def cell_size(self) -> tuple[float, float]:
        """The width and the height of a cell."""
        return float(self._grid.dx), float(self._grid.dy)

    def _area(self, cells: np.ndarray) -> float:
        return float(cells.sum() * self._grid.dx * self._grid.dy / (1 if self.window.crs is None else 1e6))

    def _dataset(self, layers: Mapping[str, np.ndarray]) -> xr.Dataset:
        grid = self._grid
        window = self.window
        coords: dict[str, Any] = {"x": grid.x.copy(), "y": grid.y.copy()}
        if window.given_crs is not None and window.given_crs.is_geographic:
            lon, lat = _in_degrees(grid, window).copy()
            coords |= {"lon": (("y", "x"), lon), "lat": (("y", "x"), lat)}
        return xr.Dataset(
            {name: (("y", "x"), grid.image(values)) for name, values in layers.items()},
            coords=coords,
            attrs={} if window.crs is None else {"crs": window.crs.to_wkt()},
        )

    def _doubts_on_bandwidth(self, bandwidth: float) -> list[str]:
        if bandwidth < max(self._grid.dx, self._grid.dy):
            return [
                public(
                    "The bandwidth is smaller than a grid cell, so the grid is too coarse for this result to be "
                    f"trusted. Raise {keyword('resolution')}, or use a smaller window.",
                    code="coarse_grid",
                )
            ]
        parts = shapely.get_parts(self.window.polygon)
        by_rule = not (self._settings["bandwidth"] or self._settings.get("bandwidths"))
        if len(parts) > 1 and by_rule and bandwidth > np.sqrt(shapely.area(parts).max()) / 2:
            return [
                public(
                    f"The rule chose a bandwidth of {number(bandwidth)} {self.window.unit} from the gaps between the "
                    f"window's parts, which smooths away any cluster within one. Give {keyword('bandwidth')} a smaller "
                    "value.",
                    code="bandwidth_from_gaps",
                )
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
            public(
                f"Of the area that shows a raised risk, {share:.0%} is over three bandwidths from anyone, where the "
                "estimate only compares the tails of kernels. Disregard that part, or fit the window to where people "
                "live.",
                code="empty_ground",
            ),
        )

    def _estimate_sentence(self, chosen: float | None = None) -> str:
        settings = self._settings
        kind = "a fixed bandwidth"
        if settings["adaptive"]:
            kind = "an adaptive bandwidth (Davies and Hazelton 2010) with a global value"
        bandwidth = "from the oversmoothing rule (Terrell 1990)"
        if given := chosen or settings["bandwidth"]:
            bandwidth = f"of {number(given)} {self.window.unit}"
        return (
            f"The log relative risk (Kelsall and Diggle 1995) was estimated on a {settings['resolution']} × "
            f"{settings['resolution']} grid, with Gaussian kernels, {'' if settings['edge_correction'] else 'no '}edge "
            f"correction and {kind} {bandwidth}."
        )

    def _test_sentence(self, null: str) -> str:
        against = "against the asymptotic normal distribution (Hazelton and Davies 2009)"
        if is_calibrated(self._settings):
            against = f"by comparing {self._score_name} with its values in {null}"
        return (
            f"Each cell was tested for a raised risk at a one-sided significance level of {self._settings['alpha']:g} "
            f"{against}, with {CORRECTIONS[correction_of(self._settings)]}."
        )

    @property
    def _score_name(self) -> str:
        what = "log relative risk" if self._settings["adaptive"] else "difference of the densities' square roots"
        return f"the standardized {what}"


class SurfaceModel(Model[R]):
    """A kernel estimate of relative risk, which is tested in each cell of a grid."""

    bandwidth: float | None = Positive(
        None, label="Bandwidth", doc="The kernel's standard deviation. By default the oversmoothing rule chooses it."
    )
    adaptive: bool = param.Boolean(False, label="Adaptive bandwidth", doc="Smooth more where people are sparse.")
    edge_correction: bool = param.Boolean(True, label="Edge correction", doc="Allow for the people beyond the window.")
    resolution: int = param.Integer(
        128, bounds=(4, 2048), label="Grid", doc="Cells along each side. A cell should be smaller than the bandwidth."
    )
    test: str = param.Selector(
        objects=["asymptotic", "calibrated"], label="Test", doc="The asymptotic test misleads when cases are few."
    )
    correction: str | None = Choice(
        objects=list(CORRECTIONS), aliases={"none": None}, label="Correction", doc="Adjusts for testing every cell."
    )

    def _surface_nanoseconds(self, n_points: float) -> float:
        each_cell = 20 + self.resolution / 20
        if self.adaptive:
            each_cell += 150 + 0.1 * n_points
        return self.resolution**2 * each_cell + 50 * n_points

    def _smoothing(self, window: Window) -> Smoothing:
        grid = checked_grid(window, self.resolution)
        if self.test == "calibrated" and self.correction in ("sidak", "bonferroni"):
            raise DataError(
                f"No Monte Carlo p-value is small enough for {CORRECTIONS[self.correction]} over {grid.n_inside:,} "
                "cells. Use the correction 'max', which also controls the whole map's error rate, or the "
                "asymptotic test."
            )
        return Smoothing(grid, self.bandwidth, self.adaptive, self.edge_correction)


def claim_surfaces(
    model: SurfaceModel[Any], window: Window, n_points: float, n_in_a_batch: int, widths: Sequence[float | None]
) -> None:
    """On a server, reserve memory and time for a batch of surfaces. A width of None means the default bandwidth."""
    n_bandwidths, is_narrow = len(widths), any(width and width < window.span / 300 for width in widths)
    n_cells, what = model.resolution**2, "A surface of so many cells and people"
    way_out = (
        f"Lower {keyword('resolution')} or the number of people"
        + ", or try fewer bandwidths" * (n_bandwidths > 1)
        + "."
    )
    each_core = (500 if model.adaptive else 110) * n_cells * n_bandwidths + 60 * n_cells + 200 * n_points
    claim_run(model, what, way_out, shared=(100 + 40 * n_bandwidths) * n_cells, each_core=each_core)
    each = model._surface_nanoseconds(n_points)
    if model.adaptive and is_narrow:  # far from everyone, such kernels are summed one by one, in logarithms
        each += 10 * n_cells * n_points
    check_step(n_in_a_batch * n_bandwidths * each, what, way_out)


def _in_degrees(grid: Grid, window: Window) -> np.ndarray:
    """Return each cell's longitude and latitude. They are cached, since a fine grid is slow to convert."""
    if (known := _DEGREES.get(grid)) is None or known[0] is not window:
        degrees = window.from_plane(np.stack(np.meshgrid(grid.x, grid.y), axis=-1).reshape(-1, 2))
        known = _DEGREES[grid] = window, degrees.T.reshape(2, *grid.inside.shape)
    return known[1]


def checked_grid(window: Window, resolution: int) -> Grid:
    """The grid over a window. Raises a `DataError` if no cell is inside."""
    grid = grid_over(window.polygon, resolution)
    if not grid.n_inside:
        raise DataError(f"No grid cell has its center in the window, which is too thin. Raise {keyword('resolution')}.")
    return grid


def window_text(window: Window) -> str:
    """A study area, for a methods paragraph."""
    if window.given_crs is None:
        return f"a study area of {number(window.polygon.area)} square units"
    return f"a study area of {number(window.polygon.area / 1e6)} km² (coordinates in {window.given_crs.name})"


def is_calibrated(settings: Mapping[str, Any]) -> bool:
    """Whether the cells are tested against simulations, as they always are with the correction "max"."""
    return settings["test"] == "calibrated" or correction_of(settings) == "max"


def correction_of(settings: Mapping[str, Any]) -> str | None:
    """Return the correction for multiple testing. A search over several bandwidths always uses "max"."""
    return "max" if settings.get("bandwidths") else settings["correction"]
