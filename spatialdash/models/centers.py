"""The centers of circles, from settings that give them as ids, as places or as the step of a grid."""

import math
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from ..data.areas import AreaData
from ..data.errors import DataError, keyword, public
from ..data.phrases import listing, number

_MOST_CENTERS = 100_000


class CenterPlaces(NamedTuple):
    """Each center's `xy`, its position in the coordinates of `ground.places`, and the row of the nearest area."""

    xy: np.ndarray
    places: np.ndarray
    rows: np.ndarray


def center_places(data: AreaData, centers: Any, step: float | None, notes: list[str]) -> CenterPlaces:
    """Return the circles' centers, from the settings `centers` and `step`."""
    xy = data.xy
    ground = data.ground
    if centers is not None and step is not None:
        raise DataError(
            f"{keyword('centers')} and {keyword('step')} each say where the circles are centered. Leave one out."
        )
    if centers is None and step is None:
        return CenterPlaces(xy, ground.places, np.arange(len(xy)))
    if isinstance(centers, tuple):
        rows = pd.Index(data.column("id")).get_indexer(centers)
        if unknown := [repr(id) for id, row in zip(centers, rows, strict=True) if row < 0]:
            raise DataError(
                f"{keyword('centers')} has ids that no area has: {listing(unknown)}. "
                f"The ids are {listing(list(data.column('id')))}. Give coordinates as a list of pairs, [(x, y)]."
            )
        return CenterPlaces(xy[rows], ground.places[rows], rows)
    from scipy.spatial import KDTree  # here, as it slows every start

    chosen = _grid(data, step) if step is not None else np.unique(_on_plane(data, centers, notes), axis=0)
    places = ground.at(chosen)
    return CenterPlaces(chosen, places, KDTree(ground.places).query(places)[1])


def _grid(data: AreaData, step: float) -> np.ndarray:
    low, high = data.xy.min(axis=0), data.xy.max(axis=0)
    stretch = 1 if data.ground.is_sphere or not data.ground.span else (high - low).max() / data.ground.span
    spacing = step * stretch
    counts = np.floor((high - low) / spacing + 1e-9) + 1
    if counts.prod() > _MOST_CENTERS:
        raise DataError(
            f"A step of {step:g} {data.distance_unit} gives {counts.prod():,.0f} centers, on a map that is "
            f"{number(data.ground.span)} {data.distance_unit} across. Raise {keyword('step')}."
        )
    axes = ((a + b) / 2 + spacing * (np.arange(n) - (n - 1) / 2) for a, b, n in zip(low, high, counts, strict=True))
    return np.column_stack([axis.ravel() for axis in np.meshgrid(*axes)])


def _on_plane(data: AreaData, centers: Any, notes: list[str]) -> np.ndarray:
    shapes = data.table.geometry
    xy = data.xy
    if isinstance(centers, gpd.GeoSeries):
        if shapes.crs is None:
            raise DataError(
                "The centers have a coordinate system and the areas have none. Give them as pairs of x and y."
            )
        places = data.placement.to_xy(centers)
    elif shapes.crs and shapes.crs.is_geographic and not _near(xy, shapes.total_bounds.reshape(2, 2)).all():
        places = _degrees_or_not(data, centers, notes)
    else:
        places = centers
    if not (near := _near(places, xy)).all():
        (west, south), (east, north) = xy.min(axis=0), xy.max(axis=0)
        raise DataError(
            f"The center {tuple(places[~near][0].tolist())} is far off the map, whose x runs from {number(west)} to "
            f"{number(east)} and y from {number(south)} to {number(north)}. Degrees go in a GeoSeries with a CRS, "
            "longitude first."
        )
    return places


def _degrees_or_not(data: AreaData, pairs: np.ndarray, notes: list[str]) -> np.ndarray:
    """Convert `pairs` to x and y if they are degrees, which could be mistaken for a place near the map's middle."""
    shapes = data.table.geometry
    corners = shapes.total_bounds.reshape(2, 2)
    if _near(pairs, corners).all():
        notes.append(
            public(
                "The centers were taken as longitude and latitude. To say so, pass a GeoSeries with a CRS.",
                code="centers_in_degrees",
            )
        )
        return data.placement.to_xy(gpd.GeoSeries.from_xy(*pairs.T, crs=shapes.crs))
    if (np.abs(pairs) <= 180).all() and _near(pairs, data.xy).all():
        if (swapped := _near(pairs[:, ::-1], corners) & ~_near(pairs, corners)).any():
            first, second = pairs[swapped][0]
            raise DataError(f"({first:g}, {second:g}) has its latitude first. Give it as ({second:g}, {first:g}).")
        notes.append(
            public(
                f"The centers were taken as x and y, in {data.distance_unit}. As longitude and latitude they would be "
                "far off the map: if they are degrees, check their signs.",
                code="centers_on_plane",
            )
        )
    return pairs


def _near(places: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Whether each place is no further from the box around `corners` than that box is long."""
    low, high = corners.min(axis=0), corners.max(axis=0)
    margin = (high - low).max() or math.inf
    return np.all((places >= low - margin) & (places <= high + margin), axis=1)
