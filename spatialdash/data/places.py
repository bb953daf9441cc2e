"""Where each area is: its shape for maps, and its planar coordinates for distances."""

from collections.abc import Container, Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .errors import DataError
from .phrases import counted, listing
from .projection import as_crs, could_be_degrees, looks_like_degrees, on_local_plane
from .sheet import Sheet

_PLANAR, _DEGREES = ("x", "y"), ("lon", "lat")


def join_shapes(counts: Sheet, id_column: str | None, shapes: Sheet, notes: list[str]) -> Sheet:
    """The rows of `shapes` in the order of `counts`, matched by id."""
    if shapes.geometry is None and not any(shapes.find(role) for role in _PLANAR + _DEGREES):
        raise DataError(f"{shapes.label} has no shapes or coordinates. Pass a GeoPackage or a GeoDataFrame.")
    if id_column is None or counts.row_ids is None:
        raise DataError(f"{counts.label} needs ids to be matched to its geometry. Pass id=. {counts.choices()}")
    key = shapes.find("id", id_column if shapes.matches(id_column) else None)
    if key is None:
        raise DataError(
            f"{shapes.label} has no id column. Name its ids {id_column!r}, as in the counts. {shapes.choices()}"
        )
    ids = pd.Index(shapes.keyed(key).row_ids)
    positions = ids.get_indexer(counts.row_ids)
    counts.refuse(
        positions < 0,
        None,
        "the id has no shape",
        f"{shapes.label} has ids such as {listing(list(map(repr, ids[:3])))}. Make the ids match, leading "
        "zeros too, or leave those rows out.",
    )
    if unused := list(map(repr, ids.difference(counts.row_ids))):
        notes.append(
            f"{shapes.label} has {counted(len(unused), 'shape')} with no row of counts, left out: "
            f"{listing(unused)}. To include an area with no cases, give it a row with 0."
        )
    return Sheet(shapes.frame.iloc[positions], shapes.label, shapes.all_text, counts.row_ids)


def locate(
    sheets: list[Sheet], names: Mapping[str, str | None], crs: Any, notes: list[str], taken: Container[Any] = ()
) -> tuple[np.ndarray, gpd.GeoSeries]:
    """Planar coordinates and a shape for each row. The shape is a point where none is given.

    `names` holds the columns that the user named for x, y, lon and lat. The `taken` ones have other roles.
    """
    crs = as_crs(crs)
    shapes = _shapes(sheets, crs)
    named = [pair for pair in (_PLANAR, _DEGREES) if any(names[role] is not None for role in pair)]
    if len(named) > 1:
        raise DataError("Both x, y and lon, lat were given. Pass one pair.")
    for pair in named or (_PLANAR, _DEGREES):
        found = _find_pair(sheets, pair, names)
        if found is None or (not named and any(column in taken for column in found[1])):
            continue
        sheet, columns = found
        xy = np.column_stack([sheet.numbers(column) for column in columns])
        both = f"{sheet.label}: the columns {columns[0]!r} and {columns[1]!r}"
        if not named and shapes is not None and not _follow(xy, _centroids(shapes)):
            notes.append(f"{both} do not match the shapes, whose centroids were used. To use them, name them.")
            continue
        in_degrees = crs is not None and crs.is_geographic
        if pair == _DEGREES or (shapes is None and in_degrees):
            way_out = "Check that longitude and latitude are not swapped, and that they are in degrees."
            sheet.refuse((xy[:, 0] < -180) | (xy[:, 0] > 360), columns[0], "the value is no longitude", way_out)
            sheet.refuse(np.abs(xy[:, 1]) > 90, columns[1], "the value is no latitude", way_out)
            points = gpd.GeoSeries.from_xy(*xy.T, crs=crs if in_degrees else 4326)
            return _centroids(points), points if shapes is None else shapes
        points = gpd.GeoSeries.from_xy(*xy.T, crs=crs)
        if not named and _are_degrees(points, shapes):
            notes.append(
                f"{both} were taken as planar, but they look like degrees, which would stretch distances. "
                "Pass them as lon= and lat= if they are, and as x= and y= if they are not."
            )
        return xy, points if shapes is None else shapes
    if shapes is None:
        raise DataError(
            f"{sheets[0].label} does not say where its rows are. Name its coordinates with x= and y=, or lon= and "
            f"lat=, or give it a geometry. {sheets[0].choices()}"
        )
    if shapes.crs is None and could_be_degrees(shapes.total_bounds):
        notes.append(
            "The geometry has no coordinate system and was taken as planar, but it could be in degrees. "
            "If it is, pass crs='EPSG:4326'."
        )
    return _centroids(shapes), shapes


def _centroids(shapes: gpd.GeoSeries) -> np.ndarray:
    planar = on_local_plane(shapes) if shapes.crs and shapes.crs.is_geographic else shapes
    return planar.centroid.get_coordinates().to_numpy()


def _follow(xy: np.ndarray, centroids: np.ndarray) -> bool:
    """Whether `xy` could be the same places in other units: they are nearly a linear function of them."""
    if np.ptp(xy[:, 0]) > 180 and could_be_degrees(np.concatenate([xy.min(axis=0), xy.max(axis=0)])):
        return True  # longitudes that jump at the 180th meridian
    xy, centroids = xy - xy.mean(axis=0), centroids - centroids.mean(axis=0)
    residuals = xy - centroids @ np.linalg.lstsq(centroids, xy)[0]
    return bool((residuals**2).sum() <= 0.25 * (xy**2).sum())


def _find_pair(
    sheets: list[Sheet], pair: tuple[str, str], names: Mapping[str, str | None]
) -> tuple[Sheet, list[str]] | None:
    given = [name for role in pair if (name := names[role]) is not None]
    for sheet in [sheet for sheet in sheets if all(map(sheet.matches, given))] or sheets:
        columns = [column for role in pair if (column := sheet.find(role, names[role])) is not None]
        if len(columns) == 2:
            return sheet, columns
    if given:
        raise DataError(f"Only one of {pair[0]} and {pair[1]} was found. Pass both. {sheets[0].choices()}")
    return None


def _shapes(sheets: list[Sheet], crs: Any) -> gpd.GeoSeries | None:
    for sheet in reversed(sheets):
        if sheet.geometry is None:
            continue
        shapes = sheet.geometry.reset_index(drop=True)
        kinds = shapes.geom_type.where(~shapes.is_empty)
        sheet.refuse(kinds.isna().to_numpy(), None, "the shape is missing", "Add it, or leave those rows out.")
        sheet.refuse(
            ~kinds.isin(["Polygon", "MultiPolygon", "Point"]).to_numpy(),
            None,
            "the shape is neither a polygon nor a point",
            "Replace it with one, such as its centroid.",
        )
        own = as_crs(shapes.crs)
        if own and crs and not own.equals(crs, ignore_axis_order=True):
            raise DataError(
                f"{sheet.label} is in {own.name}, but crs= says {crs.name}. Leave crs= out, or convert the "
                "frame with .to_crs()."
            )
        shapes = shapes.force_2d().set_crs(own or crs, allow_override=True)
        if shapes.crs and shapes.crs.is_geographic and not could_be_degrees(shapes.total_bounds):
            raise DataError(
                f"{sheet.label} is said to be in degrees ({shapes.crs.name}), but its coordinates are out of "
                "their range. Give it its true coordinate system with .set_crs(..., allow_override=True)."
            )
        return shapes
    return None


def _are_degrees(points: gpd.GeoSeries, shapes: gpd.GeoSeries | None) -> bool:
    if shapes is not None and shapes.crs and shapes.crs.is_geographic:
        west, south, east, north = shapes.total_bounds
        return bool((points.x.between(west, east) & points.y.between(south, north)).all())
    return points.crs is None and looks_like_degrees(points.total_bounds) and bool((points.x % 1).any())
