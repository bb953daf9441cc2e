"""Coordinate systems, and projecting longitude and latitude onto a plane."""

from typing import Any

import numpy as np
import pyproj
import shapely

from ..stats.sphere import directions
from .errors import DataError, keyword

# UTM and national grids distort distances by less than this. Web Mercator does not, away from the equator.
_SCALE_TOLERANCE = 0.01


def as_crs(crs: Any) -> pyproj.CRS | None:
    """`crs` as a pyproj CRS, or None if it does not tie the coordinates to the Earth."""
    if crs is None:
        return None
    try:
        known = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError as error:
        raise DataError(f"{crs!r} is not a coordinate system. Give a code such as 'EPSG:4326'.") from error
    return known if known.is_geographic or known.is_projected else None


def local_plane(lon: np.ndarray, lat: np.ndarray, decimals: int = 4) -> pyproj.CRS:
    """An azimuthal equidistant projection, in meters, centered on the points.

    The center is the mean direction from the Earth's center, which also works across the 180th meridian.
    """
    x, y, z = (axis.mean() for axis in directions(lon, lat).T)
    lon_0, lat_0 = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(decimals)
    return pyproj.CRS(proj="aeqd", lon_0=float(lon_0), lat_0=float(lat_0), datum="WGS84", units="m")


def on_local_plane(shapes: Any) -> Any:
    """A GeoSeries with a CRS, projected to its own `local_plane`."""
    degrees = shapes.representative_point().to_crs(4326)
    return shapes.to_crs(local_plane(degrees.x.to_numpy(), degrees.y.to_numpy()))


def could_be_degrees(bounds: np.ndarray) -> bool:
    """Whether (west, south, east, north) fit longitude and latitude."""
    west, south, east, north = bounds
    return bool(west >= -180 and east <= 360 and south >= -90 and north <= 90)


def looks_like_degrees(bounds: np.ndarray) -> bool:
    """Whether the bounds could be degrees and are also far from the origin, where an invented plane would start."""
    box = shapely.box(*bounds)
    return could_be_degrees(bounds) and box.distance(shapely.Point(0, 0)) > max(box.length / 4, 10)


def plane_for(shapes: Any, crs: pyproj.CRS | None) -> pyproj.CRS | None:
    """`crs` if it measures true meters near the `shapes`, and otherwise their `local_plane`."""
    if crs is None:
        return None
    lon, lat = shapes.to_crs(4326).get_coordinates().to_numpy().T
    if not could_be_degrees(np.array([lon.min(), lat.min(), lon.max(), lat.max()])):
        raise DataError(
            f"The coordinates do not fit {shapes.crs.name}. Check {keyword('crs')}, and that longitude comes first."
        )
    in_meters = crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1
    return crs if in_meters and is_true_to_scale(crs, lon, lat, _SCALE_TOLERANCE) else local_plane(lon, lat)


def is_true_to_scale(crs: pyproj.CRS, lon: np.ndarray, lat: np.ndarray, tolerance: float) -> bool:
    """Whether a projection stretches no distance by more than this fraction, at any of these places."""
    some = np.r_[0 : len(lon) : 1 + len(lon) // 200, lon.argmin(), lon.argmax(), lat.argmin(), lat.argmax()]
    factors = pyproj.Proj(crs).get_factors(lon[some], lat[some])
    return np.allclose([factors.tissot_semimajor, factors.tissot_semiminor], 1, rtol=0, atol=tolerance)


def centroids(shapes: Any) -> np.ndarray:
    """The (x, y) of each shape's centroid, in its own projection, or on the `local_plane` if it is in degrees."""
    planar = on_local_plane(shapes) if shapes.crs and shapes.crs.is_geographic else shapes
    # A boundary that crosses itself has parts of negative area, which can put the centroid anywhere.
    sound = planar.where(planar.is_valid, planar[~planar.is_valid].make_valid().reindex(planar.index))
    return sound.centroid.get_coordinates().to_numpy()
