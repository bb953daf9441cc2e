"""Insets for the distant parts of the United States. They affect only the display, never a statistic."""

from collections.abc import Sequence
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from ..data.projection import local_plane
from .shapes import is_world_map, projected

# Each box is (west, south, east, north). Longitudes run on past -180, so that the Aleutians are in one piece.
_CONTIGUOUS = (-125, 24.3, -66.8, 49.5)
_MAIN_PLANE = pyproj.CRS(proj="aeqd", lon_0=-96, lat_0=38, datum="WGS84", units="m")
_LEAST_WIDTH = 3e6
_MANY_AREAS = 1000
# Where each part is on the Earth, and where its frame is on the main plane, in km.
_PARTS = {
    "Alaska": ((-190, 51, -129.9, 72), (-2480, -1450, -1450, -680)),
    "Hawaii": ((-179, 18, -154, 29), (-1420, -1450, -880, -1060)),
    "Puerto Rico": ((-68, 17.5, -64.4, 18.6), (380, -1450, 1000, -1190)),
    "Guam, N. Marianas": ((-216, 13, -213, 21), (1750, -1130, 2250, -760)),
    "American Samoa": ((-172, -15, -168, -10), (1750, -1450, 2250, -1160)),
}


class Inset(NamedTuple):
    """A region that is drawn in its own `frame`. Its coordinates in `crs` are multiplied by `scale`, plus `shift`."""

    name: str
    frame: np.ndarray
    crs: pyproj.CRS
    scale: float
    shift: np.ndarray


def laid_out(shapes: gpd.GeoSeries) -> tuple[gpd.GeoSeries, tuple[Inset, ...]]:
    """The shapes as a map draws them, and its insets. Only a map of the whole United States has any."""
    if not shapes.crs:
        return shapes, ()
    lon, lat = _degrees(shapes)
    is_main = _within(_CONTIGUOUS, lon, lat)
    rows = {name: inside for name, (box, _) in _PARTS.items() if (inside := _within(box, lon, lat)).any()}
    is_american = rows and is_main.any() and np.any([is_main, *rows.values()], axis=0).all()
    if not is_american or np.ptp(shapes[is_main].to_crs(_MAIN_PLANE).total_bounds[::2]) < _LEAST_WIDTH:
        return projected(shapes), ()
    insets, drawn = [], shapes.to_crs(_MAIN_PLANE)
    for name, inside in rows.items():
        crs = local_plane(lon[inside], lat[inside])
        own = shapes[inside].to_crs(crs)
        corners, frame = own.total_bounds.reshape(2, 2), 1000 * np.reshape(_PARTS[name][1], (2, 2))
        room = np.ptp(frame, axis=0) - [40e3, 90e3]  # with a margin, and a line for the name
        scale = min(2, *(room / np.ptp(corners, axis=0).clip(1)))
        shift = frame.mean(axis=0) - np.array([0, 25e3]) - scale * corners.mean(axis=0)
        insets.append(Inset(name, frame.ravel().astype(float), crs, scale, shift))
        drawn[inside] = own.affine_transform([scale, 0, 0, scale, *shift]).to_numpy()
    return drawn, tuple(insets)


def placed(lon: np.ndarray, lat: np.ndarray, crs: pyproj.CRS, insets: Sequence[Inset]) -> np.ndarray:
    """Project longitudes and latitudes to the map's x and y, moving places that belong in an inset into it."""
    xy = np.array(_from_degrees(crs).transform(lon, lat))
    for inset in insets:
        inside = _within(_PARTS[inset.name][0], lon, lat)
        own = np.array(_from_degrees(inset.crs).transform(lon[inside], lat[inside]))
        xy[:, inside] = inset.scale * own + inset.shift[:, None]
    return xy


def inset_at(x: float, y: float, insets: Sequence[Inset]) -> Inset | None:
    return next((inset for inset in insets if shapely.contains_xy(shapely.box(*inset.frame), x, y)), None)


def on_earth(x: float, y: float, crs: pyproj.CRS | None, insets: Sequence[Inset]) -> gpd.GeoSeries:
    """Return the real location of a point on the map, undoing the scale and shift of any inset."""
    if inset := inset_at(x, y, insets):
        (x, y), crs = (np.array([x, y]) - inset.shift) / inset.scale, inset.crs
    return gpd.GeoSeries.from_xy([x], [y], crs=crs)


def bounds_with(shapes: gpd.GeoSeries, insets: Sequence[Inset]) -> np.ndarray:
    """The box around the shapes and the frames of the insets."""
    boxes = np.array([shapes.total_bounds, *(inset.frame for inset in insets)])
    return np.concatenate([boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)])


def is_detailed(shapes: gpd.GeoSeries, insets: Sequence[Inset]) -> bool:
    """Whether a map is too fine to be read at a fraction of the page's width."""
    return bool(insets) or len(shapes) >= _MANY_AREAS or is_world_map(shapes.crs)


def _from_degrees(crs: pyproj.CRS) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(4326, crs, always_xy=True)


def _degrees(shapes: gpd.GeoSeries) -> np.ndarray:
    return shapes.representative_point().to_crs(4326).get_coordinates().to_numpy().T


def _within(box: Sequence[float], lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    west, south, east, north = box
    return ((lon - west) % 360 <= east - west) & (south <= lat) & (lat <= north)
