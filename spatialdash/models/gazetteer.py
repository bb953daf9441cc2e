"""Finding areas by an id, by their own name or by the name of a town."""

import re
from difflib import get_close_matches
from functools import cached_property
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..data.areas import AreaData
from ..data.errors import DataError
from ..data.phrases import listing, quoted
from ..data.towns import VILLAGE, is_in, name_key, reach_km, spellings, split_region, town_names, towns_within
from .areas import once_for_each_map

_MOST_SUGGESTED = 4000
_MOST_CANDIDATES = 8
_OFFSHORE_DEGREES = 0.02
_KIND_OF_AREA = re.compile(
    r" (county|parish|borough|city|town|township|village|district|municipality|municipio)$", re.I
)
_UNITS_IN_A_KM = {"m": 1000, "km": 1, "ft": 3280.84}


class Found(NamedTuple):
    """A named place, with the `rows` of its areas and its `xy`. A town also has its name and `population`."""

    rows: np.ndarray
    xy: np.ndarray
    town: str = ""
    population: float = 0


class Gazetteer:
    """The names on one map: those of its areas and, if it has a coordinate system, of the towns in them."""

    def __init__(self, data: AreaData) -> None:
        self._data = data
        self._ids = {id: row for row, id in enumerate(data.column("id"))}

    @cached_property
    def names(self) -> np.ndarray:
        """The name of each area in a sentence, without the state if all areas share it."""
        parts = [name.partition(", ") for name in self._names]
        return np.array([part[0] for part in parts], object) if len({part[2] for part in parts}) == 1 else self._names

    @property
    def suggestions(self) -> list[str]:
        """Names to suggest while the user types. Other names can still be found if typed in full."""
        areas = list(self._data.labels) if len(self._data) <= _MOST_SUGGESTED else []
        return list(dict.fromkeys([*town_names(self._towns[:_MOST_SUGGESTED]), *areas]))

    @property
    def townspeople(self) -> np.ndarray:
        """For each area, the population of the towns whose centers lie in it."""
        return np.bincount(self._towns["row"], self._towns["population"], len(self._data))

    def find(self, name: str) -> Found:
        """The one place with this id or name. Letter case, accents and a last word such as "County" may be left out.

        A US state or a country may follow the name, in full or by its code.
        """
        if len(found := self.matches(name)) == 1:
            return found[0]
        if not found:
            raise self._unknown(name)
        candidates = listing([self._described(place) for place in found], most=_MOST_CANDIDATES)
        raise DataError(
            f"{name!r} could be {len(found)} places: {candidates}. Give one in full, or by the ids of its areas."
        )

    def matches(self, name: str) -> list[Found]:
        """Every place that a name could stand for, the areas first."""
        if name in self._ids:
            return [self._found(np.array([self._ids[name]]))]
        if len(labeled := np.flatnonzero(self._data.labels == name)) == 1 and name not in self._names:
            return [self._found(labeled)]
        for key in spellings(name):
            areas = self._areas_called(key)
            # A town inside an area of the same name means that area. A village elsewhere must be given with its state.
            towns = [
                town
                for town in self._towns_called(key)
                if not any(town.rows[0] in area.rows or town.population < VILLAGE for area in areas)
            ]
            if areas or towns:
                return [*areas, *towns]
        shapes = self._data.table.geometry  # for areas whose names do not say where they are
        return [
            area
            for place, _, region in split_region(name)
            for area in self._areas_called(place)
            if is_in(shapes.iloc[area.rows], region)
        ]

    def _found(self, rows: np.ndarray) -> Found:
        return Found(rows, self._data.xy[rows].mean(axis=0))

    @cached_property
    def _names(self) -> np.ndarray:
        data = self._data
        own = data.sheet().text(data.name_column) if data.name_column else np.full(len(data), "")
        return np.where(own == "", "area " + data.column("id"), own)

    @cached_property
    def _keys(self) -> np.ndarray:
        """For each area, its name in full, without its state, and also without a last word such as "County"."""
        keys = []
        for name, _, state in (text.partition(", ") for text in self._names):
            keys.append(list(map(name_key, (f"{name} {state}", name, _KIND_OF_AREA.sub("", name)))))
        return np.array(keys, object)

    def _areas_called(self, key: str) -> list[Found]:
        """Find the areas with this name. Adjoining areas that share it, such as a city's tracts, are one place."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components  # here, as it slows every start

        matches = self._keys == key
        rows = np.flatnonzero(matches[:, :2].any(axis=1) if matches[:, :2].any() else matches.any(axis=1))
        if len(rows) < 2:
            return [self._found(rows)] if len(rows) else []
        keys, pairs = self._keys[:, 0], self._data.touching
        pairs = pairs[keys[pairs[:, 0]] == keys[pairs[:, 1]]]
        parts = connected_components(coo_array((np.ones(len(pairs)), pairs.T), (len(keys), len(keys))))[1][rows]
        return [self._found(rows[parts == part]) for part in np.unique(parts)]

    @property
    def _towns(self) -> pd.DataFrame:
        return _towns_on(self._data)

    @cached_property
    def _town_keys(self) -> np.ndarray:
        forms = self._towns["name"], town_names(self._towns)
        return np.array([list(map(name_key, names)) for names in forms], object)

    def _towns_called(self, key: str) -> list[Found]:
        """Find the towns with this name. Each gets the area at its point, and others that a town of its size covers."""
        data, found = self._data, []
        towns = self._towns[(self._town_keys == key).any(axis=0)].drop_duplicates("row")
        for name, town in zip(town_names(towns), towns.itertuples(), strict=True):
            xy = np.array([town.x, town.y])
            distances = data.ground.between(data.ground.places, data.ground.at(xy[None]))
            covered = np.flatnonzero(distances < reach_km(town.population) * _UNITS_IN_A_KM.get(data.distance_unit, 0))
            found.append(Found(np.append(town.row, covered[covered != town.row]), xy, name, float(town.population)))
        return found

    def _described(self, place: Found) -> str:
        label, ids = self._data.labels[place.rows[0]], list(self._data.column("id")[place.rows])
        if place.town:
            return f"{place.town!r} (a town in {label})"
        if len(place.rows) == 1:
            return repr(label)
        return f"{self._names[place.rows[0]]!r} (the ids {listing(ids, most=2)})"

    def _is_left_out(self, name: str) -> bool:
        """Whether `name` is an area that was left out of the data, or a town in such an area."""
        shapes, wanted = self._data.left_out, set(spellings(name))
        names = [label.rpartition(" (")[0] or label for label in shapes.index]
        if len(shapes) and shapes.crs:
            degrees = shapes.to_crs(4326)
            near = towns_within(*degrees.total_bounds)
            names += town_names(
                near.iloc[degrees.sindex.query(gpd.points_from_xy(near["lon"], near["lat"]), "within")[0]]
            )
        forms = (
            form for text in names for form in (text, text.split(",")[0], _KIND_OF_AREA.sub("", text.split(",")[0]))
        )
        return not wanted.isdisjoint(map(name_key, forms))

    def _unknown(self, name: str) -> DataError:
        if self._is_left_out(name):
            return DataError(
                f"{name!r} is in an area that was left out when the data was read, as the data's warnings explain. "
                "Add its counts and population, or choose another place."
            )
        known = {name_key(text.split(",")[0]): text for text in [*town_names(self._towns), *self._names]}
        alike = [known[key] for key in get_close_matches(name_key(name.split(",")[0]), known, 3, 0.7)]
        way_out = f"Did you mean {quoted(alike)}?" if alike else f"The areas are {listing(list(self._data.labels))}."
        if not self._data.table.crs:
            return DataError(f"No area is called {name!r}, and towns need a map with a coordinate system. {way_out}")
        return DataError(f"No area or town on this map is called {name!r}. {way_out}")


@once_for_each_map
def _towns_on(data: AreaData) -> pd.DataFrame:
    """The towns on the map, each with the `row` of its area and its `x` and `y`."""
    shapes = data.table.geometry
    if not shapes.crs:
        return towns_within(0, 1, 0, 0).assign(row=0, x=0.0, y=0.0)  # none
    degrees = shapes.to_crs(4326)
    near = towns_within(*degrees.total_bounds + np.array([-0.5, -0.5, 0.5, 0.5]))
    points = gpd.GeoSeries.from_xy(near["lon"], near["lat"], crs=4326)
    xy = data.placement.to_xy(points)
    rows = np.full(len(near), -1)
    if data.has_polygons:
        town, area = degrees.sindex.query(points, "intersects")
        rows[town] = area
        # A port may lie off a coarse coast. A town just over the border of the state does not belong to it.
        is_port = (rows < 0) & near["region"].isin(near["region"][rows >= 0]).to_numpy()
        town, area = degrees.sindex.query(points[is_port], "dwithin", distance=_OFFSHORE_DEGREES)
        rows[np.flatnonzero(is_port)[town]] = area
    elif len(near):
        tree = KDTree(data.xy)
        distances, nearest = tree.query(xy)
        rows = np.where(distances <= tree.query(data.xy, 2)[0][nearest, 1], nearest, -1)
    return near.assign(row=rows, x=xy[:, 0], y=xy[:, 1])[rows >= 0]
