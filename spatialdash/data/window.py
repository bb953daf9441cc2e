"""The study window: the polygon in which points can lie, projected so that distances are true."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from .errors import DataError, fix, keyword, public
from .formats.files import open_source
from .projection import as_crs, could_be_degrees, local_plane, looks_like_degrees, plane_for
from .shaping.places import locate
from .sheet import Sheet

WindowSource = Any  # a shapely polygon, a `Window`, or a `Source`

# A repair that changes the area by more than this fraction would be a guess at what the user meant.
_HARMLESS_REPAIR = 0.001


@dataclass(frozen=True)
class Window:
    """The study window, as a valid polygon in planar coordinates.

    Attributes
    ----------
    polygon : shapely geometry
    crs : pyproj.CRS or None
        The plane's coordinate system. Where there is one, its unit is the meter.
    given_crs : pyproj.CRS or None
        The coordinate system that the window was given in. Coordinates without a CRS are read in this system.
    warnings : tuple of str
        Any repairs that were made to the polygon.
    """

    polygon: shapely.Geometry
    crs: pyproj.CRS | None
    given_crs: pyproj.CRS | None
    warnings: tuple[str, ...] = ()

    @property
    def unit(self) -> str:
        """The unit of distances, which is "m" or "map units"."""
        return "map units" if self.crs is None else "m"

    @property
    def span(self) -> float:
        """The longer side of the bounding box."""
        west, south, east, north = self.polygon.bounds
        return max(east - west, north - south)

    def to_plane(self, places: Any) -> np.ndarray:
        """Project rows of coordinates in `given_crs`, or a GeoSeries of points, to rows of planar (x, y)."""
        if isinstance(places, gpd.GeoSeries):
            return shapely.get_coordinates(self.shapes_to_plane(places))
        xy = _transform(places, self.given_crs, self.crs)
        if not np.isfinite(xy).all():
            raise DataError(
                f"The point {tuple(places[~np.isfinite(xy).all(axis=1)][0].tolist())} is not in the window's "
                f"coordinate system ({self.given_crs and self.given_crs.name}). In degrees, longitude comes first."
            )
        return xy

    def shapes_to_plane(self, shapes: gpd.GeoSeries) -> np.ndarray:
        """Project shapes to the plane. Shapes without a CRS are assumed to be in `given_crs`."""
        own = as_crs(shapes.crs)
        if own is None:
            return shapely.transform(shapes.to_numpy(), self.to_plane)
        if self.crs is None and own.is_geographic:
            raise DataError(
                f"The shapes are in degrees, but the window has no coordinate system. Give it a {keyword('crs')}."
            )
        return shapely.force_2d((shapes if self.crs is None else shapes.to_crs(self.crs)).to_numpy())

    def from_plane(self, xy: np.ndarray) -> np.ndarray:
        """Convert rows of planar (x, y) back to coordinates in `given_crs`."""
        return _transform(xy, self.crs, self.given_crs)


def circle(center: tuple[float, float], *, radius: float, crs: Any = "EPSG:4326") -> gpd.GeoSeries:
    """Make a circular study window.

    Parameters
    ----------
    center : (float, float)
        Longitude and latitude, or coordinates in `crs`.
    radius : float
        In meters.
    crs : default "EPSG:4326"
        The coordinate system of `center` and of the result.

    Returns
    -------
    GeoSeries
        One polygon of 120 sides, in `crs`.
    """
    if not 0 < radius <= 5e6:
        raise DataError(f"The radius is {radius}. Give it in meters, above 0 and up to 5,000,000.")
    lon, lat = gpd.GeoSeries([shapely.Point(center)], crs=as_crs(crs)).to_crs(4326).get_coordinates().to_numpy().T
    if not could_be_degrees(np.concatenate([lon, lat, lon, lat])):
        raise DataError(
            f"{tuple(center)} is not a longitude and a latitude. Put the longitude first, or set {keyword('crs')}."
        )
    disc = shapely.Point(0, 0).buffer(radius, quad_segs=30)
    return gpd.GeoSeries([disc], crs=local_plane(lon, lat, decimals=9)).to_crs(crs)


def read_window(source: WindowSource, crs: Any = None) -> Window:
    """Check and project a window: a polygon, the polygons of a DataFrame or file, or a table of vertices.

    `crs` is assumed for a window without a coordinate system. A window that has one is converted to `crs`.
    """
    if isinstance(source, Window):
        return source
    crs = as_crs(crs)
    parts = (
        gpd.GeoSeries([source])
        if isinstance(source, shapely.Geometry)
        else outline_in(open_source(source, "window"), crs)
    )
    for part in parts:
        if not isinstance(part, shapely.Polygon | shapely.MultiPolygon) or part.is_empty:
            kind = "empty" if part is None or part.is_empty else f"a {part.geom_type}"
            raise DataError(f"The window is {kind}. Give it a polygon, or make one with spatialdash.circle.")
    own = as_crs(parts.crs)
    parts = parts.force_2d().set_crs(own or crs, allow_override=True)
    given = crs or own
    plane = plane_for(parts, given)
    as_given = parts
    parts = parts.to_crs(plane) if plane else parts
    # A valid polygon that crosses the 180th meridian looks invalid in degrees.
    flaws = list(shapely.is_valid_reason(as_given[~as_given.is_valid & ~parts.is_valid].to_numpy()))
    mended = parts.make_valid(method="structure", keep_collapsed=False)  # projecting can cross a sliver's sides too
    if not mended.area.sum() or abs(parts.area.sum() / mended.area.sum() - 1) > _HARMLESS_REPAIR:
        raise DataError(
            f"The window is not a valid polygon ({flaws[0] if flaws else 'once projected'}). Check the order of its "
            "corners, or repair it with shapely.make_valid."
        )
    notes = (
        [
            public(
                f"The window's border was repaired ({flaws[0]}), which hardly changed its area.", code="window_repaired"
            )
        ]
        if flaws
        else []
    )
    if given is None and looks_like_degrees(parts.total_bounds):
        notes.append(
            public(
                f"The window was taken as planar, but it looks like degrees. If it is, set {fix(crs='EPSG:4326')}.",
                code="no_crs",
            )
        )
    return Window(mended.union_all(), plane, given, tuple(notes))


def outline_in(sheet: Sheet, crs: pyproj.CRS | None) -> gpd.GeoSeries:
    """The polygons of a table, or the polygon whose vertices it lists."""
    if sheet.geometry is not None:
        return sheet.geometry
    corners = locate([sheet], dict.fromkeys(["x", "y", "lon", "lat"]), crs, []).shapes
    if len(corners) < 3:
        raise DataError(f"{sheet.label} has fewer than three corners. List the window's corners in order.")
    return gpd.GeoSeries([shapely.Polygon(corners.get_coordinates().to_numpy())], crs=corners.crs)


def _transform(xy: np.ndarray, source: pyproj.CRS | None, target: pyproj.CRS | None) -> np.ndarray:
    if source is target:
        return np.asarray(xy, float)
    return np.column_stack(_transformer(source, target).transform(xy[:, 0], xy[:, 1]))


@lru_cache(maxsize=32)
def _transformer(source: pyproj.CRS, target: pyproj.CRS) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source, target, always_xy=True)
