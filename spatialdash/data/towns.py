"""The world's towns, by which clusters are named and maps are labeled. `scripts/build_context.py` makes their file."""

import re
import unicodedata
from functools import cache
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from ..stats.sphere import directions
from .boundaries import boundaries

CREDIT = "Towns: GeoNames (CC BY 4.0)"
STEPS_PER_DEGREE = 500
_EARTH_KM = 6371
_NEAR_KM = 40
_NEIGHBORS = 8
_PEOPLE_PER_KM2, _WIDEST_TOWN_KM = 2000, 5  # used to estimate how far a town reaches from its center
_KM_PER_DEGREE = 111
_REGION_KM = 100
_BORDER_DEGREES = 0.03  # the possible error of the bundled borders
VILLAGE = 5000  # people. If an area and a smaller town share a name, the name means the area.
ANONYMOUS_TOWN = 20_000  # people. The name of a town this large identifies nobody.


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


def town_names(table: pd.DataFrame) -> list[str]:
    """The name of each of some `towns`, with its state or country."""
    return list(table["name"] + ", " + table["region"].str.removeprefix("US-"))


def name_key(name: str) -> str:
    """A name without letter case, accents or punctuation."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c))
    return " ".join(re.findall(r"\w+", letters))


def spellings(name: str) -> list[str]:
    """Return the key of a name, then its keys with any trailing state or country written in its other forms."""
    others = [f"{place} {key}" for place, keys, _ in split_region(name) for key in keys]
    return list(dict.fromkeys([name_key(name), *others]))


def split_region(name: str) -> list[tuple[str, list[str], shapely.Geometry]]:
    """Each way to read a name as a place in a state or a country: the place's key, the region's keys and its shape."""
    key = name_key(name)
    return [
        (key.removesuffix(f" {own}"), keys, shape)
        for keys, shape in (_regions() if " " in key else ())
        for own in keys
        if key.endswith(f" {own}")
    ]


def is_in(shapes: gpd.GeoSeries, region: shapely.Geometry) -> bool:
    """Whether any of some shapes lies in a `region` that is given in degrees."""
    middles = shapes.representative_point().to_crs(4326).to_numpy() if shapes.crs else np.empty(0, object)
    return bool(np.any(shapely.dwithin(middles, region, _BORDER_DEGREES)))


@cache
def _regions() -> list[tuple[list[str], shapely.Geometry]]:
    states, countries = boundaries("us_states"), boundaries("countries")
    rows = [
        *states[["geometry", "postal", "name"]].to_numpy(),
        *countries[["geometry", "iso2", "id", "name"]].to_numpy(),
    ]
    return [([name_key(name) for name in names if isinstance(name, str) and name], shape) for shape, *names in rows]


def reach_km(population: Any) -> Any:
    """About how far a town of this population reaches from its center."""
    return np.sqrt(population / _PEOPLE_PER_KM2 / np.pi)


def town_near(x: float, y: float, crs: Any) -> str:
    """The town at or near a place where people live, or ""."""
    nearest = NearestTowns(gpd.GeoSeries.from_xy([x], [y], crs=crs), ANONYMOUS_TOWN)
    return nearest.of(np.array([0]), np.array([1]))[0]


class NearestTowns:
    """Names any group of `shapes` after the largest town that reaches into it, or else after the nearest.

    A large town counts as nearer than a small one at the same distance, since it reaches further from its center.
    """

    def __init__(self, shapes: gpd.GeoSeries, least_population: int = 0) -> None:
        self._names, self._ranks = np.full(len(shapes), "", object), np.full(len(shapes), np.inf)
        if not shapes.crs:
            return
        degrees = shapes.to_crs(4326)
        self._bounds = degrees.bounds.to_numpy()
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
        remoteness = np.where(distances * _EARTH_KM <= _NEAR_KM, distances / people[found] ** 0.25, np.inf)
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

    def is_region(self, rows: np.ndarray) -> bool:
        """Whether a group contains its town, and is too wide to be called near it."""
        if not (self._ranks[rows] < 0).any():
            return False
        west, south, east, north = self._bounds[rows].T
        width = (east.max() - west.min()) * np.cos(np.radians(south.mean()))
        return bool(max(width, north.max() - south.min()) * _KM_PER_DEGREE > _REGION_KM)


def _inside(degrees: gpd.GeoSeries, middles: np.ndarray, near: pd.DataFrame, places: np.ndarray) -> np.ndarray:
    """Return pairs of a town and an area that it reaches into. A point area gets the towns that are closest to it."""
    shapes = degrees.to_numpy()
    reach = reach_km(near["population"].to_numpy(float)).clip(max=_WIDEST_TOWN_KM)
    if shapely.area(shapes).any():
        centers = shapely.points(near[["lon", "lat"]])
        holding = shapely.STRtree(centers).query(shapes, "intersects")[::-1]
        discs = shapely.buffer(centers, reach / _KM_PER_DEGREE + 1e-6, quad_segs=2)
        town, area = reached = shapely.STRtree(discs).query(shapes, "intersects")[::-1]
        # A county or a country is not named after a town just over its border. A port may lie off its coarse coast.
        is_small = np.sqrt(shapely.area(shapes)) * _KM_PER_DEGREE < 2 * _WIDEST_TOWN_KM
        regions = near["region"].to_numpy(object)
        own = pd.DataFrame({"area": holding[1], "region": regions[holding[0]]}).value_counts().reset_index()
        own = own.drop_duplicates("area").set_index("area")["region"].reindex(area)
        is_port = ~np.isin(town, holding[0]) & (own.isna() | (own == regions[town])).to_numpy()
        return np.hstack([holding, reached[:, is_small[area] | is_port]])
    tree = KDTree(middles)
    spacing = np.nan_to_num(tree.query(middles, 2)[0][:, 1], posinf=0).clip(max=5 * _NEAR_KM / _EARTH_KM)
    distances, area = tree.query(places)
    town = np.flatnonzero(distances <= np.maximum(spacing[area], reach / _EARTH_KM))
    return np.array([town, area[town]])
