"""The study window: the polygon in which points can lie."""

from dataclasses import dataclass
from typing import Any

import pyproj
import shapely

from .errors import DataError
from .files import Source, open_source
from .projection import as_crs


@dataclass(frozen=True)
class Window:
    """A valid polygon on a plane, and that plane's coordinate system if it is known."""

    polygon: shapely.Geometry
    crs: pyproj.CRS | None


def read_window(source: shapely.Geometry | Source, crs: Any = None) -> Window:
    """Check a polygon, or merge the polygons of a frame or a GeoPackage."""
    crs = as_crs(crs)
    if isinstance(source, shapely.Geometry):
        parts = [source]
    else:
        sheet = open_source(source, "window")
        if sheet.geometry is None:
            raise DataError(f"{sheet.label} has no polygons. Pass a shapely polygon or a GeoDataFrame.")
        own = as_crs(sheet.geometry.crs)
        parts = list(sheet.geometry.to_crs(crs) if own and crs else sheet.geometry)
        crs = crs or own
    for part in parts:
        if not isinstance(part, shapely.Polygon | shapely.MultiPolygon) or part.is_empty:
            kind = "empty" if part is None or part.is_empty else f"a {part.geom_type}"
            raise DataError(f"The window is {kind}. Pass a polygon, such as shapely.Point(x, y).buffer(radius).")
        if not part.is_valid:
            raise DataError(
                f"The window is not a valid polygon ({shapely.is_valid_reason(part)}). "
                "Repair it with shapely.make_valid."
            )
    if crs and crs.is_geographic:
        raise DataError(
            "The window is in degrees, where distances are distorted. Project it first: "
            "frame.to_crs(frame.estimate_utm_crs())."
        )
    return Window(shapely.force_2d(shapely.union_all(parts)), crs)
