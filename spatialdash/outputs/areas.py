"""What the reports of counts by area share."""

from typing import NamedTuple

import geopandas as gpd
import pandas as pd

from . import scales
from .pictures import Picture
from .report import Report
from .shapes import is_world_map, projected

AREAS_LISTED = 15


class Coloring(NamedTuple):
    """How a column of `areas` is mapped. The report prints those that have a `caption`."""

    title: str
    scale: scales.Scale
    caption: str = ""


class AreaReport(Report):
    """The report of a result that has `data` and a table of `areas`. Pages draw the same maps from it."""

    tables: tuple[str, ...] = ("areas",)
    usual_map = "smr"  # what `plot` draws by default
    hovers_counts = True  # whether an area's hover text begins with its counts

    def colorings(self) -> dict[str, Coloring]:
        """The maps, by the column that each shows."""
        return {"smr": Coloring(scales.SIR, scales.ratio_scale(self.result.data))}

    def hover(self, areas: pd.DataFrame) -> dict[str, list[str]]:
        """The method's own lines in each area's hover text."""
        return {}

    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        return {"areas": self.result.areas}

    def pictures(self) -> dict[str, bytes]:
        areas = self.result.areas
        shapes = projected(areas.geometry)
        missing = scales.missing_label(self.result.suppress)
        feet, world = self.result.data.distance_unit == "ft", is_world_map(shapes.crs)
        return {
            coloring.caption: Picture(
                shapes.total_bounds, meters=shapes.crs is not None, feet=feet, world=world, width=3.4
            )
            .areas(shapes, areas[column], coloring.scale, coloring.title, missing)
            .png()
            for column, coloring in self.colorings().items()
            if coloring.caption
        }

    def command_files(self) -> dict[str, str | None]:
        return {"areas.csv": "areas"}
