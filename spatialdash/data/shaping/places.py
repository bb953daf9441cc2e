"""The location of each area: a shape for maps, and planar coordinates for distances."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from ..boundaries import NAMES
from ..errors import DataError, detail, fix, keyword, public, question, remark
from ..phrases import counted, listing, quoted
from ..projection import as_crs, centroids, could_be_degrees, looks_like_degrees, on_local_plane
from ..sheet import Sheet
from .unknown import advice_on_absent_rows

_PLANAR, _DEGREES = ("x", "y"), ("lon", "lat")


class Located(NamedTuple):
    """The `xy` and the shape of each row. `plane` is the projection of `xy`, if they came from columns of degrees.

    `columns` maps each coordinate role, such as "lon", to the column that was used.
    """

    xy: np.ndarray
    shapes: gpd.GeoSeries
    plane: Any = None
    columns: Mapping[str, str] = {}


def join_shapes(counts: Sheet, shapes: Sheet, key: str, listed: Iterable[str], notes: list[str]) -> Sheet:
    """The rows of `shapes` in the order of `counts`, matched on their column `key`.

    Unmatched shapes cause a warning, except those in `listed`, whose rows were already dropped with a warning.
    """
    ids = pd.Index(shapes.keyed(key).row_ids)
    positions = ids.get_indexer(counts.row_ids)
    if unused := list(map(repr, ids.difference(counts.row_ids).difference(list(listed)))):
        notes.append(
            public(
                f"{shapes.label} has {counted(len(unused), 'shape')} with no row of counts, left out"
                f"{detail(f': {listing(unused)}')}. {advice_on_absent_rows(counts)}",
                code="areas_without_counts",
            )
        )
    return replace(shapes.only(positions), row_ids=counts.row_ids)


def locate(
    sheets: list[Sheet], names: Mapping[str, str | None], crs: Any, notes: list[str], taken: Container[Any] = ()
) -> Located:
    """Planar coordinates and a shape for each row. The shape is a point where none is given.

    `names` holds the columns that the user named for x, y, lon and lat. The columns in `taken` have other roles.
    """
    crs = as_crs(crs)
    shapes = shapes_of(sheets, crs, notes)
    named_pairs = [pair for pair in (_PLANAR, _DEGREES) if any(names[role] is not None for role in pair)]
    if len(named_pairs) > 1:
        raise DataError("Both planar coordinates and degrees were named. Name one pair.", code="bad_setting")
    for pair in named_pairs or (_PLANAR, _DEGREES):
        found = _find_pair(sheets, pair, names)
        if found is None and pair == _DEGREES and shapes is None:
            found = next(((sheet, columns) for sheet in sheets if (columns := degree_columns(sheet))), None)
        if found is None or (not named_pairs and any(column in taken for column in found[1])):
            continue
        sheet, columns = found
        is_optional = not named_pairs and shapes is not None
        xy = np.column_stack([(sheet.parsed if is_optional else sheet.numbers)(column) for column in columns])
        both = f"{sheet.label}: the columns {columns[0]!r} and {columns[1]!r}"
        if is_optional and not ((np.abs(xy) < 1e100).all() and _follow(xy, centroids(shapes))):
            notes.append(
                public(
                    f"{both} do not match the shapes, so centroids were used. Name the columns to use them.",
                    code="centroids_used",
                )
            )
            continue
        used = dict(zip(pair, columns, strict=True))
        in_degrees = crs is not None and crs.is_geographic
        if pair == _DEGREES or (shapes is None and in_degrees):
            way_out = "Check that longitude and latitude are not swapped, and that they are in degrees."
            sheet.refuse((xy[:, 0] < -180) | (xy[:, 0] > 360), columns[0], "the value is not a longitude", way_out)
            sheet.refuse(np.abs(xy[:, 1]) > 90, columns[1], "the value is not a latitude", way_out)
            if (unplaced := np.hypot(*xy.T) == 0).any() and np.median(np.hypot(*xy.T)) > 10:
                way_out = "Correct it, or leave those rows out."
                sheet.refuse(unplaced, None, "the location is 0, 0, a sign of failed geocoding,", way_out)
            points = gpd.GeoSeries.from_xy(*xy.T, crs=crs if in_degrees else 4326)
            _doubt_swap(points, shapes, both, notes)
            planar = on_local_plane(points)
            return Located(planar.get_coordinates().to_numpy(), points if shapes is None else shapes, planar.crs, used)
        points = gpd.GeoSeries.from_xy(*xy.T, crs=crs)
        _refuse_degrees_as_meters(points, sheet.label)
        if not named_pairs and _are_degrees(points, shapes):
            notes.append(
                question(
                    f"{both} were taken as planar, but they look like degrees, which would stretch distances. If they "
                    f"are degrees, choose {fix(lon=columns[0], lat=columns[1])}. If not, choose {fix(**used)}.",
                    code="planar_or_degrees",
                )
            )
            used = {}
        return Located(xy, points if shapes is None else shapes, columns=used)
    if shapes is None:
        raise DataError(
            f"{sheets[0].label} has no locations for its rows. Name its coordinates with {keyword('x')} and "
            f"{keyword('y')}, or {keyword('lon')} and {keyword('lat')}, or give it a {keyword('geometry')}. That can "
            f"be a file of shapes, or one of {quoted(NAMES)}. " + sheets[0].choices(),
            code="no_locations",
        )
    if shapes.crs is None and could_be_degrees(shapes.total_bounds):
        notes.append(
            public(
                "The geometry has no coordinate system and was taken as planar, but it could be in degrees. "
                f"If it is, set {fix(crs='EPSG:4326')}.",
                code="no_crs",
            )
        )
    return Located(centroids(shapes), shapes)


def degree_columns(sheet: Sheet) -> list[str]:
    """The longitude and latitude of a table of points, under names such as INTPTLONG and centroid_lat."""
    found = [
        sheet.named_like(rf"(^|_|intpt|pt)({words})(_|\d|$)") for words in ("lon|long|lng|longitude", "lat|latitude")
    ]
    return [columns[0] for columns in found] if all(len(columns) == 1 for columns in found) else []


def _seem_degrees(shapes: gpd.GeoSeries) -> bool:
    return looks_like_degrees(shapes.total_bounds) and bool((shapes.bounds.to_numpy() % 0.5).any())


def _refuse_degrees_as_meters(shapes: gpd.GeoSeries, label: str) -> None:
    if shapes.crs and shapes.crs.is_projected and _seem_degrees(shapes):
        raise DataError(
            f"{label} is said to be in {shapes.crs.name}, but its coordinates look like degrees. Read that way, the "
            "whole map would be tiny. If they are degrees, give it the coordinate system EPSG:4326.",
            code="wrong_crs",
        )


def _doubt_swap(points: gpd.GeoSeries, shapes: gpd.GeoSeries | None, both: str, notes: list[str]) -> None:
    if shapes is not None and shapes.crs:
        lon, lat = shapes.representative_point().to_crs(4326).get_coordinates().to_numpy().T
        as_given, swapped = np.hypot(points.x - lon, points.y - lat), np.hypot(points.y - lon, points.x - lat)
        if np.median(swapped) < np.median(as_given) / 3:
            raise DataError(
                f"{both} are swapped: they match the shapes the other way round. Exchange {keyword('lon')} and "
                f"{keyword('lat')}.",
                code="swapped_coordinates",
            )
    elif points.y.median() < -60:
        notes.append(
            public(
                f"{both} put the data in Antarctica. Check that longitude and latitude are not swapped.",
                code="swapped_coordinates",
            )
        )


def _follow(xy: np.ndarray, middles: np.ndarray) -> bool:
    """Whether `xy` could be the shapes' `middles` in other units, that is, nearly a linear function of them."""
    if np.ptp(xy[:, 0]) > 180 and could_be_degrees(np.concatenate([xy.min(axis=0), xy.max(axis=0)])):
        return True  # longitudes that jump at the 180th meridian
    xy, middles = xy - xy.mean(axis=0), middles - middles.mean(axis=0)
    residuals = xy - middles @ np.linalg.lstsq(middles, xy)[0]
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
        raise DataError(
            f"Only one of {pair[0]} and {pair[1]} was found. Pass both. {sheets[0].choices()}", code="no_locations"
        )
    return None


def shapes_of(sheets: list[Sheet], crs: Any, notes: list[str]) -> gpd.GeoSeries | None:
    """Return the validated shapes of the last sheet that has geometry, or None."""
    for sheet in reversed(sheets):
        if sheet.geometry is None:
            continue
        shapes = sheet.geometry.reset_index(drop=True)
        kinds = shapes.geom_type.where(~shapes.is_empty)
        sheet.refuse(kinds.isna().to_numpy(), None, "the shape is missing", "Add it, or leave those rows out.")
        other_kind = ~kinds.isin(["Polygon", "MultiPolygon", "Point"]).to_numpy()
        way_out = "Replace it with one, such as its centroid."
        sheet.refuse(other_kind, None, "the shape is neither a polygon nor a point", way_out)
        own = as_crs(shapes.crs)
        if own and crs and not own.equals(crs, ignore_axis_order=True):
            raise DataError(
                f"{sheet.label} is in {own.name}, but {keyword('crs')} says {crs.name}. Leave {keyword('crs')} out, or "
                "convert the frame with .to_crs().",
                code="wrong_crs",
            )
        shapes = shapes.force_2d().set_crs(own or crs, allow_override=True)
        finite = np.isfinite(shapes.bounds).all(axis=1) & (shapes.bounds.abs() < 1e12).all(axis=1)
        sheet.refuse(~finite.to_numpy(), None, "the shape's coordinates are not valid", "Export it again.")
        if shapes.crs is None and _seem_degrees(shapes):
            notes.append(
                remark(
                    f"{sheet.label} has no coordinate system. Its coordinates look like longitude and latitude, and "
                    f"were read that way. If they are not, give its {keyword('crs')}.",
                    code="no_crs",
                )
            )
            shapes = shapes.set_crs(4326)
        _refuse_degrees_as_meters(shapes, sheet.label)
        if shapes.crs and shapes.crs.is_geographic and not could_be_degrees(shapes.total_bounds):
            raise DataError(
                f"{sheet.label} is said to be in degrees ({shapes.crs.name}), but its coordinates are out of "
                "their range. Check that longitude comes first, or give it its true coordinate system.",
                code="wrong_crs",
            )
        return shapes
    return None


def _are_degrees(points: gpd.GeoSeries, shapes: gpd.GeoSeries | None) -> bool:
    if shapes is not None and shapes.crs and shapes.crs.is_geographic:
        west, south, east, north = shapes.total_bounds
        return bool((points.x.between(west, east) & points.y.between(south, north)).all())
    return points.crs is None and looks_like_degrees(points.total_bounds) and bool((points.x % 1).any())
