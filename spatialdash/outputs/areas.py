"""The base report and map layout for methods that analyze counts by area."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from ..data.areas import AreaData
from ..data.errors import DataError
from ..data.phrases import quoted
from ..models.areas import once_for_each_map, rows_of
from ..models.wording import ratio_in_full
from . import scales
from .insets import Inset, bounds_with, is_detailed, laid_out, placed
from .pictures import IN_REPORTS, Look, Picture, height_over_width
from .report import Report
from .shapes import Bounds, outlines, projected, rings
from .tables import Columns, area_columns, with_interval

AREAS_LISTED = 15


def as_drawn(data: AreaData, xy: Any, crs: Any, insets: Sequence[Inset]) -> np.ndarray:
    """Convert points from the data's (x, y) to their positions on a map that is drawn in `crs`."""
    xy = np.reshape(xy, (-1, 2))
    if not len(xy):
        return xy
    points = data.placement.from_xy(xy)
    if not crs:
        return points.get_coordinates().to_numpy()
    degrees = points.to_crs(4326)
    return placed(degrees.x.to_numpy(), degrees.y.to_numpy(), crs, insets).T


class Layout(NamedTuple):
    """The `shapes` of the areas as a map draws them, and those that were `left_out` of the data."""

    shapes: gpd.GeoSeries
    left_out: gpd.GeoSeries
    insets: tuple[Inset, ...]
    bounds: np.ndarray
    feet: bool

    @classmethod
    def of(cls, data: AreaData, *, with_insets: bool = True) -> "Layout":
        """Return the layout of this data, which its pages and reports share."""
        return _layout_of(data, with_insets)

    def picture(self, width: float, bounds: Bounds | None = None, look: Look = IN_REPORTS) -> Picture:
        """Start a picture of the whole map or of `bounds`. Of the areas, it draws only those left out of the data."""
        bounds = self.bounds if bounds is None else bounds
        picture = Picture(bounds, self.shapes.crs, feet=self.feet, insets=self.insets, width=width, look=look)
        return picture.left_out(self.left_out)


@once_for_each_map
def _layout_of(data: AreaData, with_insets: bool) -> Layout:
    both = gpd.GeoSeries(pd.concat([data.table.geometry, data.left_out], ignore_index=True))
    drawn, insets = laid_out(both) if with_insets and data.noun == "area" else (projected(both), ())
    left_out = drawn.iloc[len(data) :].set_axis(data.left_out.index)
    return Layout(drawn.iloc[: len(data)], left_out, insets, bounds_with(drawn, insets), data.distance_unit == "ft")


class Coloring(NamedTuple):
    """The legend title and color scale for a column of `areas`. The report prints the maps that have a `caption`.

    For a rate, `unreliable` names the column that flags unreliable values.
    """

    title: str
    scale: scales.Scale
    caption: str = ""
    unreliable: str = ""


def raw_colorings(data: AreaData) -> dict[str, Coloring]:
    """Return the colorings of the unsmoothed ratio and, for prevalence data, of the prevalence, by column name."""
    colorings = {"smr": Coloring(scales.ratio_title(data), scales.ratio_scale(data))}
    if data.is_prevalence:
        colorings["prevalence"] = Coloring("Prevalence", scales.prevalence_scale(data))
    return colorings


def raw_column(data: AreaData) -> str:
    """Return the unsmoothed column that a map shows by default."""
    return "prevalence" if data.is_crude_prevalence else "smr"


def raw_caption(data: AreaData, column: str) -> str:
    """Return the caption for the map of an unsmoothed column."""
    return "Prevalence" if column == "prevalence" else f"{ratio_in_full(data).capitalize()}s"


class AreaReport(Report):
    """The report of a result that has `data` and a table of `areas`. Pages draw the same maps from it."""

    tables: tuple[str, ...] = ("areas",)
    has_own_columns = True
    usual_map = ""  # what `plot` draws by default, if not the `raw_column`
    hovers_counts = True  # whether an area's hover text begins with its counts

    @property
    def main_column(self) -> str:
        """The column that a map opens on."""
        return self.usual_map or raw_column(self.result.data)

    @cached_property
    def _layout(self) -> Layout:
        return Layout.of(self.result.data)

    @cached_property
    def areas(self) -> gpd.GeoDataFrame:
        """The result's table of areas, cached because the result rebuilds it on each access. Do not modify it."""
        return self.result.areas

    def colorings(self) -> dict[str, Coloring]:
        """Return the coloring of each map that the report offers, by column name."""
        return raw_colorings(self.result.data)

    def coloring(self, column: str) -> Coloring:
        """Return the coloring for a column. One not in `colorings` gets the SIR scale if a ratio, or else quantiles."""
        if coloring := self.colorings().get(column):
            return coloring
        known = self.areas_in().select_dtypes(["number", "bool"]).drop(columns=["x", "y"], errors="ignore")
        if column not in known:
            raise DataError(
                f"There is no column {column!r} to map. Choose one of {quoted([*{**self.colorings(), **known}], 40)}."
            )
        is_ratio = column.startswith(("smr", "rr_"))
        scale = scales.ratio_scale(self.result.data) if is_ratio else scales.rate_scale(known[column].astype(float))
        return Coloring(column, scale, unreliable="unreliable" * ("rate" in column and "unreliable" in known))

    def areas_in(self, period: Any = None) -> pd.DataFrame:
        """Return the table of areas to map, for one of the `periods` or for all periods combined."""
        return self.areas

    def borders(self) -> dict[str, list[list[str]]]:
        """The ids of the groups of areas that its maps outline, by their label in the legend."""
        return {}

    def missing_label(self) -> str:
        """Return the legend's label for areas with no value, or "" if every area always has one."""
        return scales.missing_label(self.result.suppress)

    @property
    def is_wide(self) -> bool:  # type: ignore[override]
        return is_detailed(self._layout.shapes, self._layout.insets)

    @property
    def height_over_width(self) -> float:  # type: ignore[override]
        return height_over_width(self._layout.bounds)

    def draw(self, look: Look, column: str | None, period: Any) -> Picture:
        return self.plain_map(column or self.main_column, period, look=look)

    def plain_map(self, column: str, period: Any = None, *, width: float = 7, look: Look = IN_REPORTS) -> Picture:
        """A map of one column."""
        areas, layout, (title, scale, _, unreliable) = self.areas_in(period), self._layout, self.coloring(column)
        values, picture = areas[column].astype(float), layout.picture(width, look=look)
        picture.areas(layout.shapes, values, scale, title, self.missing_label())
        for label, groups in self.borders().items():
            borders = outlines(layout.shapes, rows_of(self.result.data, groups))
            picture.lines([ring for border in borders for ring in rings(border)], label)
        if unreliable:
            picture.unreliable(layout.shapes[(areas[unreliable].eq(True) & values.notna()).to_numpy(bool)])
        return picture

    def formatted(self) -> Columns:
        areas = self.result.areas
        ratios = with_interval(areas, "smr", "smr_low", "smr_high") if self.hovers_counts else []
        counted = (
            area_columns(self.result, areas) | {f"{self.result.data.ratio_name} (95% CI)": ratios} if ratios else {}
        )
        return counted | self.hover(areas)

    def hover(self, areas: pd.DataFrame) -> dict[str, list[str]]:
        """Return the lines that this method adds to each area's hover text."""
        return {}

    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        return {"areas": self.result.areas}

    def pictures(self) -> dict[str, bytes]:
        return self.maps_of(self._pictured_columns())

    def main_picture(self) -> dict[str, bytes]:
        return self.maps_of(self._pictured_columns()[:1])

    def _pictured_columns(self) -> Sequence[str]:
        """Return the columns to map: those that a page shows and, unless `is_on_screen`, those with a caption."""
        usual = [column for column, coloring in self.colorings().items() if coloring.caption]
        shown = self.shown
        return shown.kinds if shown.is_on_screen and shown.kinds else [*usual, *shown.kinds]

    def maps_of(self, columns: Sequence[str]) -> dict[str, bytes]:
        """A plain map of each of these columns, by its caption."""
        if not columns:
            return {}
        is_alone = len(columns) == 1 and (self.shown.is_on_screen or len(self.colorings()) == 1)
        width = 7 if self.is_wide or is_alone else 3.4
        pictures = {}
        for column in dict.fromkeys(columns):
            title, _, caption, _ = self.coloring(column)
            pictures[caption or f"{title}."] = self.printed(self.plain_map(column, self.shown.period, width=width))
        return pictures

    def command_files(self) -> dict[str, str | None]:
        return {"areas.csv": "areas"}
