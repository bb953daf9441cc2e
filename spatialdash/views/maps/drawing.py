"""Areas as a browser draws them: with fewer corners, and on a large map as a picture until it is zoomed in."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ...outputs.shapes import drawable, outer_edge

MOST_POLYGONS = 5000
_MOST_CORNERS = 60_000
_CORNERS_EACH = 12
_PIXELS = 1200


class Drawing:
    """Projected `shapes`, for display alone. No statistic uses what is simplified here."""

    def __init__(self, shapes: gpd.GeoSeries) -> None:
        self.shapes = shapes
        self.bounds = shapes.total_bounds
        self.span = float(np.ptp(self.bounds.reshape(2, 2), axis=0).max()) or 1.0
        self.are_points = bool((shapely.get_type_id(shapes.to_numpy()) == 0).all())
        self.is_large = len(shapes) > MOST_POLYGONS and not self.are_points

    def prepare(self) -> None:
        """Precompute what a live map needs."""
        if not self.are_points:
            _ = self.picture if self.is_large else (self.whole, self.edge)

    @cached_property
    def tree(self) -> shapely.STRtree:
        """A spatial index of the shapes."""
        return shapely.STRtree(self.shapes.to_numpy())

    @cached_property
    def simple(self) -> gpd.GeoSeries:
        """The simplified shapes as drawn. They are the originals if the map is large or any shape has no area."""
        if self.is_large or not shapely.area(self.shapes.to_numpy()).all():
            return self.shapes
        return gpd.GeoSeries(self.polygons, crs=self.shapes.crs)

    @cached_property
    def polygons(self) -> np.ndarray:
        """A valid polygon for each shape."""
        return self._simplified(self.shapes.to_numpy(), self.span)

    @cached_property
    def whole(self) -> dict[str, Any]:
        """Bokeh's coordinate columns for all the polygons."""
        return nested(self.polygons, self.span)

    @cached_property
    def edge(self) -> list[np.ndarray]:
        """The outer border of all the shapes. A large map has none, as it would take seconds to find."""
        return [] if self.is_large else outer_edge(self.polygons, self.span)

    def within(self, view: Sequence[float] | None) -> tuple[np.ndarray, dict[str, Any]]:
        """Return the rows of the shapes in `view` and their Bokeh columns, or no rows if there are too many to draw."""
        rows = np.sort(self.tree.query(shapely.box(*(self.bounds if view is None else view))))
        rows = rows[: 0 if len(rows) > MOST_POLYGONS / 2 else None]
        span = self.span if view is None else view[2] - view[0]
        return rows, nested(self._simplified(self.shapes.to_numpy()[rows], span), span)

    @cached_property
    def picture(self) -> np.ndarray:
        """Each pixel's row of the shapes, or -1. It fills `bounds`, from the south up."""
        from rasterio import Affine, features  # here, as few maps need it

        west, south, east, north = self.bounds
        width, height = (max(round(_PIXELS * side / self.span), 2) for side in (east - west, north - south))
        place = Affine((east - west) / width, 0, west, 0, (north - south) / height, south)
        coarse = shapely.simplify(self.shapes.to_numpy(), self.span / _PIXELS / 4)
        return features.rasterize(
            zip(coarse, range(len(coarse)), strict=True), (height, width), -1, transform=place, dtype="int32"
        )

    def _simplified(self, shapes: np.ndarray, span: float) -> np.ndarray:
        """Simplify the shapes, keeping shared borders.

        They stay valid, or GeoViews would drop some and shift values.
        """
        polygons = drawable(shapes, span / 200)
        budget = max(_MOST_CORNERS, _CORNERS_EACH * len(shapes))
        tolerance = span / 5000
        if shapely.get_num_coordinates(polygons).sum() <= budget:
            return polygons
        while shapely.get_num_coordinates(polygons).sum() > budget and tolerance < span / 300:
            polygons = shapely.coverage_simplify(polygons, tolerance)
            tolerance *= 3
        return drawable(polygons, span / 200)


def nested(polygons: np.ndarray, span: float) -> dict[str, Any]:
    """Return Bokeh's `xs` and `ys` as nested lists of rounded numbers, since each array would be a separate message."""
    parts, owners = shapely.get_parts(polygons, return_index=True)
    rings, wholes = shapely.get_rings(parts, return_index=True)
    corners = shapely.get_coordinates(rings).round(int(6 - np.log10(span)))
    columns = {}
    for name, values in zip(("xs", "ys"), corners.T, strict=True):
        nested = values.tolist()
        for counts in (shapely.get_num_coordinates(rings), np.bincount(wholes), np.bincount(owners)):
            nested = [
                nested[end - count : end] for count, end in zip(counts.tolist(), counts.cumsum().tolist(), strict=True)
            ]
        columns[name] = nested
    return columns
