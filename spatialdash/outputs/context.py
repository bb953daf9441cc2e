"""What lies around the data on a map: water, borders and towns. All of it is bundled, so no map needs the internet."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy.spatial import KDTree

from ..data.boundaries import backdrop
from ..data.towns import towns, towns_within
from .insets import Inset, placed
from .shapes import Bounds, globe, is_world_map

LAND, WATER, COAST, TOWN = "#efeee9", "#dbe2e8", "#b4bbc1", "#3f474f"
# The bundled coasts are off by a few km, and by about 1 km in the United States. A closer map would show them wrongly.
_LEAST_SPAN, _LEAST_SPAN_IN_THE_US = 100e3, 30e3
_LEAST_SPAN_FOR_STATES = 1000e3
_FURTHEST = 6500e3
_DETAIL = 1200  # a map's span divided by the size of the smallest detail that is kept
_MOST_TOWNS = 2000
_PREFERENCE = 5  # a town in the study area is labeled before one outside it with this many times the people


@dataclass(frozen=True, eq=False)
class Context:
    """The water, borders and towns around `bounds`, out to the edges of a wide window. `crs` is in meters."""

    crs: pyproj.CRS
    bounds: Bounds
    insets: Sequence[Inset] = ()

    @cached_property
    def water(self) -> shapely.Geometry:
        """The seas and the largest lakes."""
        if not self._shows_coasts:
            return shapely.Polygon()
        land = shapely.union_all(self._drawn(backdrop("land")))
        outer = globe(self.crs) if is_world_map(self.crs) else shapely.box(*self._extent)
        water = outer - (land - shapely.union_all(self._drawn(backdrop("lake"))))
        return water - shapely.union_all([shapely.box(*inset.frame) for inset in self.insets])

    @cached_property
    def borders(self) -> list[np.ndarray]:
        """The borders between countries and between US states, and the frames of any insets."""
        if not self._shows_coasts:
            return []
        frames = [shapely.box(*inset.frame) for inset in self.insets]
        lines = self._drawn(backdrop("country border"))
        if not (is_world_map(self.crs) or self.borders_above):
            lines = np.append(lines, self._drawn(backdrop("state border")))
        return _lines(
            [
                *shapely.difference(lines, shapely.union_all(frames) if frames else shapely.Polygon()),
                *shapely.boundary(frames),
            ]
        )

    @cached_property
    def borders_above(self) -> list[np.ndarray]:
        """The US state borders on a map that spans many states. They are drawn over the data to orient the reader."""
        is_wide = self._span >= _LEAST_SPAN_FOR_STATES and not is_world_map(self.crs)
        return _lines(self._drawn(backdrop("state border"))) if is_wide else []

    @cached_property
    def towns(self) -> pd.DataFrame:
        """Each town's `name`, `region`, `x` and `y`, sorted by priority for a label."""
        table = towns_within(*self._degrees)
        if self.insets:  # towns in neighboring countries would lie under the insets
            table = towns()[towns()["region"].str.match("US-|PR|VI|GU|MP|AS")]
        x, y = placed(table["lon"].to_numpy(), table["lat"].to_numpy(), self.crs, self.insets)
        table = table.assign(x=x, y=y)
        table = table[_inside(table, self._extent)]
        rank = table["population"] * np.where(_inside(table, self.bounds), _PREFERENCE, 1)
        return table.assign(rank=rank).sort_values("rank", ascending=False, kind="stable", ignore_index=True)

    @cached_property
    def labels(self) -> pd.DataFrame:
        """The largest towns and those with no larger one nearby, which a live map may label as it is zoomed."""
        table = self.towns
        if len(table) <= _MOST_TOWNS:
            return table
        table = table[: 10 * _MOST_TOWNS]
        xy = table[["x", "y"]].to_numpy()
        room = np.full(len(xy), np.inf)  # the approximate distance from each town to a larger one
        for start in range(_MOST_TOWNS // 4, len(xy), 500):
            room[start : start + 500] = KDTree(xy[:start]).query(xy[start : start + 500])[0]
        return table.iloc[np.sort(np.argsort(-table["rank"].to_numpy() * room**2, kind="stable")[:_MOST_TOWNS])]

    def labels_in(self, view: Bounds, points_wide: float, taken: np.ndarray) -> pd.DataFrame:
        """Choose the towns to label in a `view` that is `points_wide`, clear of each other and of the `taken` places.

        The middle of each label is `dx` and `dy` points from its town.
        """
        per_point = (view[2] - view[0]) / points_wide
        west, south, east, north = np.array(view) / per_point
        table = self.towns[_inside(self.towns, view)][:300]
        boxes = [(x, y + 6, 5.0, 5.0) for x, y in taken / per_point]  # (x, y, half width, half height)
        chosen: dict[int, tuple[float, float]] = {}
        dots: list[tuple[float, float]] = []
        for row, name, x, y in zip(table.index, table["name"], table["x"], table["y"], strict=True):
            if any(math.dist((x, y), dot) < 28 * per_point for dot in dots):
                continue
            dots.append((x, y))  # even if its label does not fit, so that a suburb is not labeled instead of its city
            wide = 1.8 * len(name) + 1
            for dx, dy in ((wide + 3, 0), (-wide - 3, 0), (0, -7), (0, 6)):
                across, up = x / per_point + dx, y / per_point + dy
                is_inside = west + wide < across < east - wide and south + 5 < up < north - 5
                if is_inside and all(abs(across - a) > wide + w or abs(up - u) > 4 + h for a, u, w, h in boxes):
                    boxes.append((across, up, wide + 10, 14))
                    chosen[row] = dx, dy
                    break
        sides = pd.DataFrame(list(chosen.values()), list(chosen), ["dx", "dy"])
        return table.join(sides, how="inner")[: round(points_wide * (north - south) / 7000) + 1]

    @cached_property
    def _span(self) -> float:
        return float(np.ptp(np.reshape(self.bounds, (2, 2)), axis=0).max())

    @cached_property
    def _extent(self) -> np.ndarray:
        corners = np.reshape(self.bounds, (2, 2))
        width, height = np.ptp(corners, axis=0).clip(2000)
        reach = np.array([max(0.75 * width, 2.2 * height), max(0.75 * height, 0.55 * width)])
        reach = reach if is_world_map(self.crs) else np.maximum(reach.clip(max=_FURTHEST), [width / 1.9, height / 1.9])
        return np.concatenate([corners.mean(axis=0) - reach, corners.mean(axis=0) + reach])

    @cached_property
    def _degrees(self) -> tuple[float, float, float, float]:
        """A box of longitude and latitude around the extent. It may reach across the 180th meridian."""
        to_degrees = pyproj.Transformer.from_crs(self.crs, 4326, always_xy=True).transform
        if is_world_map(self.crs):
            middle = to_degrees(0, 0)[0]
            return middle - 179.99, -89.9, middle + 179.99, 89.9
        west, south, east, north = self._extent
        middle = to_degrees((west + east) / 2, (south + north) / 2)[0]
        lon, lat = to_degrees(*np.meshgrid(np.linspace(west, east, 31), np.linspace(south, north, 31)))
        known = np.isfinite(lon + lat)
        if not (known.any() and np.isfinite(middle)):
            return 0, 0, 0, 0
        lon, lat = (lon[known] - middle + 180) % 360 - 180, lat[known]
        if np.ptp(lon) > 300:  # a pole is in view
            return (
                middle - 179.99,
                lat.min() if lat.mean() > 0 else -90,
                middle + 179.99,
                90 if lat.mean() > 0 else lat.max(),
            )
        pad = 0.03 * np.ptp(lon)
        return middle + lon.min() - pad, lat.min() - pad, middle + lon.max() + pad, lat.max() + pad

    @cached_property
    def _shows_coasts(self) -> bool:
        if self._span < _LEAST_SPAN_IN_THE_US or self._degrees[0] == self._degrees[2]:
            return False
        return self._span >= _LEAST_SPAN or self._is_american

    @property
    def _is_american(self) -> bool:
        largest = towns_within(*self._degrees)[:20]
        return not largest.empty and bool(largest["region"].str.startswith("US-").all())

    def _drawn(self, shapes: np.ndarray) -> np.ndarray:
        """Clip shapes in degrees to the map's extent, simplify them and project them to the map's plane."""
        west, south, east, north = self._degrees
        turns = [turn for turn in (-360, 0, 360) if west + turn < 180 and east + turn > -180]
        parts = np.concatenate([shapely.clip_by_rect(shapes, west + turn, south, east + turn, north) for turn in turns])
        parts = shapely.get_parts(shapely.simplify(parts, self._span / _DETAIL / 2e5, preserve_topology=False))
        drawn = (
            gpd.GeoSeries(shapely.segmentize(parts[shapely.length(parts) > 0], 2), crs=4326).to_crs(self.crs).to_numpy()
        )
        drawn = shapely.get_parts(drawn[np.isfinite(shapely.bounds(drawn)).all(axis=1)])
        drawn = drawn[shapely.length(drawn) > 8 * self._span / _DETAIL]
        return shapely.make_valid(drawn, method="structure", keep_collapsed=False)


def _lines(shapes: Sequence[shapely.Geometry] | np.ndarray) -> list[np.ndarray]:
    return [shapely.get_coordinates(line) for line in shapely.get_parts(shapes) if line.length]


def _inside(table: pd.DataFrame, box: Bounds) -> pd.Series:
    return table["x"].between(box[0], box[2]) & table["y"].between(box[1], box[3])
