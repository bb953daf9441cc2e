"""What the reports of counts by area share."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from ..data.areas import AreaData
from . import scales
from .insets import Inset, bounds_with, is_detailed, laid_out, placed
from .pictures import Picture
from .report import Report

AREAS_LISTED = 15


def as_drawn(data: AreaData, xy: Any, crs: Any, insets: Sequence[Inset]) -> np.ndarray:
    """Where some of the data's (x, y) are on a map that is drawn in `crs`."""
    xy = np.reshape(xy, (-1, 2))
    if not len(xy):
        return xy
    points = data.placement.from_xy(xy)
    if not crs:
        return points.get_coordinates().to_numpy()
    degrees = points.to_crs(4326)
    return placed(degrees.x.to_numpy(), degrees.y.to_numpy(), crs, insets).T


class Coloring(NamedTuple):
    """How a column of `areas` is mapped. The report prints those that have a `caption`."""

    title: str
    scale: scales.Scale
    caption: str = ""


class AreaReport(Report):
    """The report of a result that has `data` and a table of `areas`. Pages draw the same maps from it."""

    tables: tuple[str, ...] = ("areas",)
    has_own_columns = True
    usual_map = "smr"  # what `plot` draws by default
    hovers_counts = True  # whether an area's hover text begins with its counts

    def colorings(self) -> dict[str, Coloring]:
        """The maps, by the column that each shows."""
        return {"smr": Coloring(scales.ratio_title(self.result.data), scales.ratio_scale(self.result.data))}

    def hover(self, areas: pd.DataFrame) -> dict[str, list[str]]:
        """The method's own lines in each area's hover text."""
        return {}

    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        return {"areas": self.result.areas}

    def pictures(self) -> dict[str, bytes]:
        if not any(coloring.caption for coloring in self.colorings().values()):
            return {}
        areas = self.result.areas
        shapes, insets = laid_out(areas.geometry)
        missing = scales.missing_label(self.result.suppress)
        style: dict[str, Any] = {"feet": self.result.data.distance_unit == "ft", "insets": insets}
        width = 7 if is_detailed(shapes, insets) else 3.4
        return {
            coloring.caption: Picture(bounds_with(shapes, insets), shapes.crs, **style, width=width)
            .areas(shapes, areas[column], coloring.scale, coloring.title, missing)
            .png()
            for column, coloring in self.colorings().items()
            if coloring.caption
        }

    def command_files(self) -> dict[str, str | None]:
        return {"areas.csv": "areas"}
