"""What the reports of values on a grid share."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from . import scales
from .pictures import Picture
from .report import Report


class SurfaceReport(Report):
    """The report of a result that has a `window` and a `grid`."""

    has_people = True

    def table(self, name: str) -> pd.DataFrame:
        if name != "grid":
            return super().table(name)
        cells = self.result.grid.to_dataframe().reset_index()
        return cells[shapely.intersects_xy(self.result.window.polygon, cells["x"], cells["y"])].reset_index(drop=True)

    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        cells = self.table("grid")
        dx, dy = self.result.cell_size
        squares = shapely.box(cells["x"] - dx / 2, cells["y"] - dy / 2, cells["x"] + dx / 2, cells["y"] + dy / 2)
        return {"grid": gpd.GeoDataFrame(cells, geometry=np.asarray(squares), crs=self.result.window.crs)}

    def formats(self) -> list[str]:
        return [*super().formats(), ".tif"]

    def writers(self) -> dict[str, Callable[[Path], None]]:
        return {".tif": partial(_write_geotiff, self.result)}

    def command_files(self) -> dict[str, str | None]:
        return {"grid.csv": "grid", "map.tif": None}

    def picture_of(self, values: Any, scale: scales.Scale, title: str) -> Picture:
        """A map of one layer of the grid."""
        window = self.result.window
        return Picture(window.polygon.bounds, window.crs).surface(values, window.polygon, scale, title)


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
