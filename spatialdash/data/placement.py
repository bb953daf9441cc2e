"""Converting between map locations and the `x` and `y` in which distances are measured."""

from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np

from .projection import as_crs, on_local_plane


@dataclass(frozen=True)
class Placement:
    """`x` and `y` are `coordinates @ matrix + shift`, for coordinates in `crs`.

    A user's own `x` and `y` can be in any units, so the relation is found from the areas' centroids.
    """

    crs: Any
    matrix: np.ndarray = field(default_factory=lambda: np.eye(2))
    shift: np.ndarray = field(default_factory=lambda: np.zeros(2))

    @classmethod
    def of(cls, shapes: gpd.GeoSeries, xy: np.ndarray) -> "Placement":
        """Find the simplest transformation that fits the centroids about as well as any other."""
        tried = []
        for plane in [shapes, *([on_local_plane(shapes)] if shapes.crs else [])]:
            centroids = gpd.GeoSeries(plane.to_numpy()).centroid.get_coordinates().to_numpy()
            middle, apart = centroids.mean(axis=0), xy - centroids
            change = np.linalg.lstsq(centroids - middle, apart - apart.mean(axis=0), 1e-9)[0]
            for leniency, matrix, shift in (
                (2, np.eye(2), np.zeros(2)),
                (1, np.eye(2) + change, apart.mean(axis=0) - middle @ change),
            ):
                misfit = np.linalg.norm(centroids @ matrix + shift - xy) / leniency
                tried.append((misfit, cls(plane.crs, matrix, shift)))
        return min(tried, key=lambda pair: pair[0])[1]

    @property
    def is_direct(self) -> bool:
        """Whether `x` and `y` are simply the coordinates in a projected `crs`."""
        is_same = np.allclose(self.matrix, np.eye(2), rtol=0, atol=1e-6) and np.abs(self.shift).max() < 1
        return bool(is_same and self.crs and self.crs.is_projected)

    @property
    def meters(self) -> float:
        """The length of the unit of `crs`."""
        return self.crs.axis_info[0].unit_conversion_factor

    def to_xy(self, points: gpd.GeoSeries) -> np.ndarray:
        """The points as rows of (x, y). Points with no CRS are assumed to be in the coordinates of the shapes."""
        points = points.to_crs(self.crs) if self.crs and as_crs(points.crs) else points
        return points.get_coordinates().to_numpy() @ self.matrix + self.shift

    def from_xy(self, xy: np.ndarray) -> gpd.GeoSeries:
        return gpd.GeoSeries.from_xy(*((xy - self.shift) @ np.linalg.pinv(self.matrix)).T, crs=self.crs)
