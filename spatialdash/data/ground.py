"""Distances on the ground, however the map's own coordinates stretch them."""

import math
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ..stats import sphere
from .placement import Placement
from .projection import centroids, is_true_to_scale, local_plane

_EARTH_METERS = 6_371_008.8
_TOLERANCE = 0.005


@dataclass(frozen=True)
class Ground:
    """Where the areas lie, in coordinates that give true distances in the data's `distance_unit`.

    Attributes
    ----------
    places : ndarray
        A row for each area: (x, y) on a plane, or (x, y, z) on the sphere. Circles grow by distances between these.
    flat : ndarray
    The locations on a plane, for methods that need one, such as elliptic scans.
    earth : float
        The radius of the sphere, which is infinite for a plane.
    placement : Placement or None
        How the data's `x` and `y` lie on the Earth. None if they are the `places` themselves.
    plane : pyproj.CRS or None
        The projection of `flat`, whose unit is `meters` long.
    """

    places: np.ndarray
    flat: np.ndarray
    earth: float = math.inf
    placement: Placement | None = None
    plane: Any = None
    meters: float = 1.0

    @classmethod
    def of(cls, xy: np.ndarray, placement: Placement, shapes: gpd.GeoSeries) -> "Ground":
        """Choose the first that is true to scale: `xy` as given, a plane centered on the map, or the sphere.

        Coordinates that are not in the `shapes`' own coordinate system are used as they are.
        """
        if not (placement.crs and placement.is_direct):
            return cls(xy, xy)
        lon, lat = placement.from_xy(xy).to_crs(4326).get_coordinates().to_numpy().T
        if is_true_to_scale(placement.crs, lon, lat, _TOLERANCE) or not np.isfinite(lon + lat).all():
            return cls(xy, xy)
        if shapes.crs and np.allclose(xy, centroids(shapes), rtol=1e-9, atol=1e-3):
            lon, lat = _true_centroids(shapes.to_crs(4326))  # a projection that stretches also moves a centroid
        plane = local_plane(lon, lat)
        earth = math.inf if is_true_to_scale(plane, lon, lat, _TOLERANCE) else _EARTH_METERS / placement.meters
        unplaced = cls(xy, xy, earth, placement, plane, placement.meters)
        points = gpd.GeoSeries.from_xy(lon, lat, crs=4326)
        return replace(unplaced, places=unplaced.locate(points), flat=unplaced._on_plane(points))

    @property
    def is_sphere(self) -> bool:
        """Whether distances are great-circle distances."""
        return math.isfinite(self.earth)

    @property
    def span(self) -> float:
        """The longer side of the box around the areas."""
        return float(np.ptp(self.flat, axis=0).max())

    def at(self, xy: np.ndarray) -> np.ndarray:
        """Convert rows of the data's (x, y) to the coordinates of `places`."""
        return xy if self.placement is None else self.locate(self.placement.from_xy(xy))

    def flat_at(self, xy: np.ndarray) -> np.ndarray:
        """Convert rows of the data's (x, y) to the coordinates of `flat`."""
        return xy if self.placement is None or self.plane is None else self._on_plane(self.placement.from_xy(xy))

    def locate(self, points: gpd.GeoSeries) -> np.ndarray:
        """Convert points that have a coordinate system to the coordinates of `places`. This needs a `placement`."""
        if self.is_sphere:
            return self.earth * sphere.directions(*points.to_crs(4326).get_coordinates().to_numpy().T)
        return self._on_plane(points)

    def reach(self, radius: float | None) -> float | None:
        """Convert a distance on the ground to the straight-line distance between `places`."""
        return radius and sphere.chord(radius, self.earth)

    def between(self, places: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The ground distance from each of some `places` to the same row of `others`."""
        return sphere.arc(np.linalg.norm(places - others, axis=-1), self.earth)

    def _on_plane(self, points: gpd.GeoSeries) -> np.ndarray:
        return points.to_crs(self.plane).get_coordinates().to_numpy() / self.meters


def _true_centroids(shapes: gpd.GeoSeries) -> tuple[np.ndarray, np.ndarray]:
    """The longitude and latitude of each shape's centroid on the sphere. A shape with no area has one of its points."""
    inside = sphere.directions(*shapes.representative_point().get_coordinates().to_numpy().T)
    parts, owners = shapely.get_parts(shapes.to_numpy(), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    moments = np.zeros_like(inside)
    if len(rings):
        corners, ring = shapely.get_coordinates(rings, return_index=True)
        is_hole = np.append(False, part[1:] == part[:-1])
        of_rings = sphere.ring_moments(sphere.directions(*corners.T), ring)
        np.add.at(moments, owners[part], np.where(is_hole[:, None], -of_rings, of_rings))
    has_area = (np.linalg.norm(moments, axis=1) > 1e-13) & shapely.is_valid(shapes.to_numpy())
    x, y, z = np.where(has_area[:, None], moments, inside).T
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))
