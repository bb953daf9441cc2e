"""Coordinate systems: getting off degrees and onto a plane."""

from typing import Any

import numpy as np
import pyproj

from .errors import DataError


def as_crs(crs: Any) -> pyproj.CRS | None:
    """`crs` as pyproj's, or None when it does not tie the coordinates to the Earth."""
    if crs is None:
        return None
    try:
        known = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError as error:
        raise DataError(f"crs={crs!r} is not a coordinate system. Give a code such as 'EPSG:4326'.") from error
    return known if known.is_geographic or known.is_projected else None


def local_plane(lon: np.ndarray, lat: np.ndarray) -> pyproj.CRS:
    """An azimuthal equidistant projection, in meters, centered on the points.

    The center is the mean direction from the Earth's middle, which is right across the 180th meridian too.
    """
    lon, lat = np.radians(lon), np.radians(lat)
    x, y, z = (np.cos(lat) * np.cos(lon)).mean(), (np.cos(lat) * np.sin(lon)).mean(), np.sin(lat).mean()
    lon_0, lat_0 = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(4)
    return pyproj.CRS(proj="aeqd", lon_0=float(lon_0), lat_0=float(lat_0), datum="WGS84", units="m")


def on_local_plane(shapes: Any) -> Any:
    """A GeoSeries with a CRS, projected to its own `local_plane`."""
    degrees = shapes.representative_point().to_crs(4326)
    return shapes.to_crs(local_plane(degrees.x.to_numpy(), degrees.y.to_numpy()))


def could_be_degrees(bounds: np.ndarray) -> bool:
    """Whether (west, south, east, north) fit longitude and latitude."""
    west, south, east, north = bounds
    return bool(west >= -180 and east <= 360 and south >= -90 and north <= 90)


def meters_per_unit(crs: pyproj.CRS | None) -> float | None:
    """The length of a projected CRS's unit, or None when there is no CRS."""
    return None if crs is None else float(crs.axis_info[0].unit_conversion_factor)
