"""The base report for methods that estimate values on a grid."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..data.errors import DataError
from ..data.limits import claim
from ..data.phrases import quoted
from . import scales
from .pictures import IN_REPORTS, Look, Picture, height_over_width
from .report import Report
from .saving import Layer


class SurfaceReport(Report):
    """The report of a result that has a `window` and a `grid`."""

    has_people = True
    way_to_save_less = "Choose GeoTIFF, which is the smallest, or lower the resolution, or save it from a script."

    def __init__(self, result: Any, case_locations: bool = False) -> None:
        super().__init__(result, case_locations)
        claim(200 * result.settings["resolution"] ** 2, "Saving so fine a grid", "Lower the resolution.")

    def table(self, name: str) -> pd.DataFrame:
        if name != "grid":
            return super().table(name)
        grid = self.result.grid
        x, y = np.meshgrid(grid["x"], grid["y"])
        inside = shapely.intersects_xy(self.result.window.polygon, x, y)
        layers = {name: values.to_numpy() for name, values in grid.variables.items() if values.ndim == 2}
        return pd.DataFrame({name: values[inside] for name, values in ({"y": y, "x": x} | layers).items()}, copy=False)

    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        return {"grid": self._with_squares(self.table("grid"))}

    def saved_layers(self) -> dict[str, Layer]:
        return {"grid": Layer(self.table("grid"), self._with_squares)}

    def _with_squares(self, cells: pd.DataFrame) -> gpd.GeoDataFrame:
        dx, dy = self.result.cell_size
        squares = shapely.box(cells["x"] - dx / 2, cells["y"] - dy / 2, cells["x"] + dx / 2, cells["y"] + dy / 2)
        return gpd.GeoDataFrame(cells, geometry=np.asarray(squares), crs=self.result.window.crs)

    def formats(self) -> list[str]:
        return [*super().formats(), ".tif"]

    def writers(self) -> dict[str, Callable[[Path], None]]:
        return {".tif": partial(_write_geotiff, self.result)}

    def command_files(self) -> dict[str, str | None]:
        return {"grid.csv": "grid", "map.tif": None}

    @property
    def height_over_width(self) -> float:  # type: ignore[override]
        return height_over_width(self.result.window.polygon.bounds)

    def other_layer(self, name: str, look: Look) -> Picture:
        """A map of any layer of the grid, with classes of about equal size."""
        layers = {name: values for name, values in self.result.grid.items() if values.ndim == 2}
        if name not in layers:
            raise DataError(f"The grid has no layer {name!r}. Choose one of {quoted(layers, 20)}.")
        values = layers[name].astype(float)
        return self.picture_of(values, scales.rate_scale(values.to_numpy().ravel()), name, look)

    def picture_of(self, values: Any, scale: scales.Scale, title: str, look: Look = IN_REPORTS) -> Picture:
        """A map of one layer of the grid."""
        window = self.result.window
        return Picture(window.polygon.bounds, window.crs, look=look).surface(values, window.polygon, scale, title)


def _write_geotiff(result: Any, path: Path) -> None:
    import rasterio  # here, as nothing else needs it

    grid = result.grid
    dx, dy = result.cell_size
    crs = result.window.crs
    corner = rasterio.Affine(dx, 0, float(grid["x"][0]) - dx / 2, 0, -dy, float(grid["y"][-1]) + dy / 2)
    bands = grid.to_dataarray().to_numpy()[:, ::-1]
    shape = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    at = {"crs": crs and crs.to_wkt(), "transform": corner}
    with rasterio.open(path, "w", "GTiff", **shape, **at, dtype="float64", nodata=np.nan, compress="deflate") as file:
        file.write(bands)
        file.descriptions = tuple(map(str, grid.data_vars))
