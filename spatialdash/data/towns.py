"""The world's towns, by which clusters are named and maps are labeled. `scripts/build_context.py` makes their file."""

from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from ..stats.sphere import directions

CREDIT = "Towns: GeoNames (CC BY 4.0)"
STEPS_PER_DEGREE = 500
_EARTH_KM = 6371
_NEAR_KM = 40
_NEIGHBORS = 8


@cache
def towns() -> pd.DataFrame:
    """The `name`, `region`, `population`, `lon` and `lat` of each town, the largest first.

    The region is a country's code, or a state's as in "US-NY".
    """
    table = pd.read_parquet(Path(__file__).parent / "bundled" / "towns.parquet")
    table[["lon", "lat"]] /= STEPS_PER_DEGREE
    return table.sort_values("population", ascending=False, kind="stable", ignore_index=True)


def towns_within(west: float, south: float, east: float, north: float) -> pd.DataFrame:
    """The towns in a box of degrees, which may reach across the 180th meridian."""
    table = towns()
    return table[table["lat"].between(south, north) & ((table["lon"] - west) % 360 <= east - west)]


class NearestTowns:
    """Names any group of `shapes` after the largest town in it, or else after the one that it is nearest to.

    A large town counts as nearer than a small one at the same distance, since it reaches further from its center.
    """

    def __init__(self, shapes: gpd.GeoSeries, least_population: int = 0) -> None:
        self._names, self._ranks = np.full(len(shapes), "", object), np.full(len(shapes), np.inf)
        if not shapes.crs:
            return
        degrees = shapes.to_crs(4326)
        west, south, east, north = degrees.total_bounds
        if not np.isfinite(west + south + east + north):
            return
        near = towns_within(west - 2, south - 1, east + 2, north + 1)
        near = near[near["population"] >= least_population]
        if near.empty:
            return
        names, people = near["name"].to_numpy(object), near["population"].to_numpy(float)
        middles = directions(*degrees.representative_point().get_coordinates().to_numpy().T)
        places = directions(near["lon"].to_numpy(), near["lat"].to_numpy())
        distances, found = KDTree(places).query(middles, list(range(1, min(_NEIGHBORS, len(near)) + 1)))
        remoteness = np.where(distances * _EARTH_KM <= _NEAR_KM, distances / people[found] ** 0.5, np.inf)
        self._ranks = remoteness.min(axis=1)
        self._names[:] = np.where(
            np.isfinite(self._ranks), names[found[np.arange(len(found)), remoteness.argmin(axis=1)]], ""
        )
        town, area = _inside(degrees, middles, near, places)
        largest = np.full(len(shapes), len(near))
        np.minimum.at(largest, area, town)
        has_one = largest < len(near)
        self._names[has_one], self._ranks[has_one] = names[largest[has_one]], -people[largest[has_one]]

    def of(self, rows: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """The town of each group, or "". `rows` holds the groups one after the other, and `sizes` their lengths."""
        order = np.lexsort((self._ranks[rows], np.repeat(np.arange(len(sizes)), sizes)))
        return self._names[rows[order[np.cumsum(sizes) - sizes]]]


def _inside(degrees: gpd.GeoSeries, middles: np.ndarray, near: pd.DataFrame, places: np.ndarray) -> np.ndarray:
    """Pairs of a town and the area that it lies in. An area that is only a point has the towns closest to it."""
    shapes = degrees.to_numpy()
    if shapely.area(shapes).any():
        return shapely.STRtree(shapely.points(near[["lon", "lat"]])).query(shapes, "intersects")[::-1]
    tree = KDTree(middles)
    spacing = tree.query(middles, 2)[0][:, 1].clip(max=5 * _NEAR_KM / _EARTH_KM)
    distances, area = tree.query(places)
    town = np.flatnonzero(distances <= spacing[area])
    return np.array([town, area[town]])
