"""Cutting polygons in longitude and latitude at the 180th meridian."""

from functools import reduce

import numpy as np
import shapely
from shapely.affinity import translate

_WORLD = shapely.box(-180, -90, 180, 90)


def cut_at_meridian(shapes: np.ndarray) -> np.ndarray:
    """Wrap shapes into longitudes -180 to 180, splitting any polygon that crosses the 180th meridian."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    jumps = np.append(False, (np.abs(np.diff(corners[:, 0])) > 180) & (np.diff(ring) == 0))
    shapes = shapes.copy()
    for row in np.unique(owner[part[ring[jumps | (np.abs(corners[:, 0]) > 180 + 1e-6)]]]):
        # Antarctica's coast can be a hole in a ring around the pole, so no ring is assumed to be the outer one.
        pieces = [
            reduce(shapely.symmetric_difference, map(_inside, rings[part == k])) for k in np.where(owner == row)[0]
        ]
        if (whole := shapely.union_all(pieces)).area > 0:  # a band around the whole globe is right as it is
            shapes[row] = whole
    return shapes


def _inside(ring: shapely.Geometry) -> shapely.Geometry:
    lon, lat = shapely.get_coordinates(ring).T
    lon = np.unwrap(lon, period=360)
    if abs(lon[-1] - lon[0]) > 180:  # it goes around a pole
        pole = np.copysign(90, lat.mean())
        lon, lat = np.r_[lon, lon[-1], lon[0]], np.r_[lat, pole, pole]
    whole = shapely.make_valid(shapely.Polygon(np.c_[lon, lat]), method="structure", keep_collapsed=False)
    sides = np.array([translate(whole, turn) for turn in (-360, 0, 360)])
    pieces = shapely.get_parts(shapely.intersection(shapely.make_valid(sides, method="structure"), _WORLD))
    return shapely.union_all(pieces[shapely.area(pieces) > 0])
