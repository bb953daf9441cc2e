"""Finding the areas that belong on the map but are not in the data, so that a map can mark them."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...areas import AreaData, labels_from
from ...errors import DataError
from ...sheet import Sheet
from ..ids import respelled, with_id
from ..places import locate
from .tables import Tables

_DRAWN_KINDS = ["Polygon", "MultiPolygon", "Point"]
# A group of shapes, such as a state, is a region if the data's groups hold about this many areas or more.
_AREAS_IN_A_REGION = 8
# Data that spreads over this share of its region is meant to cover all of it.
_MOST_OF_A_REGION = 2 / 3
_NEAR = 0.1  # of the map's span


class Candidates:
    """The areas present after the tables are matched, before any is dropped for a missing count or population."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._listed = set(tables.listed)
        self._has_shapes = tables.shapes is not None
        self._sheet = tables.shapes or tables.main
        self._key = tables.shapes_key if self._has_shapes else tables.id_column

    def left_out_of(self, areas: AreaData) -> gpd.GeoSeries:
        """The shapes that the user asked for and that `areas` lacks, indexed by their labels."""
        sheet, data_shapes, reading = self._sheet, areas.table.geometry, self._tables.reading
        if not self._has_shapes and (reading.per_case or reading.weights):  # a row's place may be a person's home
            return areas.left_out
        ids = sheet.text(self._key) if self._key else np.array(sheet.frame.index.map(str), object)
        is_analyzed = _among(ids, areas.column("id"))
        is_requested = is_analyzed | _among(ids, self._listed) | (not self._has_shapes)
        if self._tables.boundaries == "us_zips":  # most ZIP codes of a region have no row in a table of cases
            sheet, ids = sheet.only(is_requested), ids[is_requested]
            is_analyzed, is_requested = is_analyzed[is_requested], is_requested[is_requested]
        if is_analyzed.all() or (shapes := self._shapes(sheet, data_shapes)) is None:
            return areas.left_out
        is_drawn = shapes.geom_type.isin(_DRAWN_KINDS).to_numpy() & np.isfinite(shapes.bounds.to_numpy()).all(axis=1)
        sheet, shapes = sheet.only(is_drawn), shapes[is_drawn].force_2d()
        ids, is_analyzed, is_requested = ids[is_drawn], is_analyzed[is_drawn], is_requested[is_drawn]
        middles = shapes.representative_point().to_numpy()
        if not is_requested.all():
            gaps = _gaps(shapes.to_numpy(), middles, is_requested, _other_regions(sheet, ids, middles, is_requested))
            is_requested |= gaps & ~_among(ids, self._not_chosen(ids) if gaps.any() else [])
        rows = np.flatnonzero(is_requested & ~is_analyzed & ~pd.Series(ids).duplicated().to_numpy())
        # A county's old shape, or that of a state's total, lies under the areas that were analyzed.
        rows = np.delete(rows, data_shapes.sindex.query(middles[rows], "intersects")[0])
        name_columns = sheet.matches(areas.name_column) if areas.name_column else []
        labels = labels_from(ids[rows], sheet.text(name_columns[0])[rows] if name_columns else ids[rows])
        return gpd.GeoSeries(shapes.to_numpy()[rows], labels, data_shapes.crs)

    def _shapes(self, sheet: Sheet, own: gpd.GeoSeries) -> gpd.GeoSeries | None:
        """Return each row's shape, which may be missing, or None if they cannot be drawn with the data's shapes."""
        if sheet.geometry is not None:
            return sheet.geometry
        tables = self._tables
        with suppress(DataError):  # a dropped row may have invalid coordinates
            points = locate([sheet], tables.places, tables.crs, []).shapes
            return points if points.crs == own.crs else None
        return None

    def _not_chosen(self, ids: np.ndarray) -> Iterator[str]:
        """The areas that `where` removed by a column that describes the areas themselves, such as their state."""
        tables = self._tables
        whole = with_id(tables.whole, tables.id)
        for key in whole.matches(tables.id) if tables.id else ():
            for condition in tables.where:
                for column in whole.matches(condition.column):
                    is_of_areas = whole.groups([key, column]).max() == whole.groups([key]).max()
                    if is_of_areas and not (rows := condition.fits(whole, column)).all():
                        with suppress(DataError):
                            yield from respelled(whole.only(~rows), key, ids, []).levels(key)


def _among(ids: np.ndarray, others: Iterable[str]) -> np.ndarray:
    return pd.Index(ids, object).isin(set(others))


def _hull(middles: np.ndarray) -> shapely.Geometry:
    return shapely.convex_hull(shapely.multipoints(middles))


def _other_regions(sheet: Sheet, ids: np.ndarray, middles: np.ndarray, is_asked: np.ndarray) -> np.ndarray:
    """Mark the shapes in regions that have no area of the data, unless the data surrounds the region.

    Regions are identified by a column of the shapes or by an id prefix, such as the state part of a county's code.
    """
    is_outside = ~shapely.intersects_xy(_hull(middles[is_asked]), *shapely.get_coordinates(middles).T)
    groupings = [sheet.coded(column)[0] for column in sheet.columns[:50]]
    groupings += [pd.factorize(ids.astype(f"U{length}"))[0] for length in range(1, 6)]
    found = np.zeros(len(ids), bool)
    for groups in groupings:
        sizes, has_data = np.bincount(groups), np.bincount(groups, is_asked) > 0
        if has_data.all() or (has_data.sum() > 1 and is_asked.sum() < _AREAS_IN_A_REGION * has_data.sum()):
            continue
        # A few stray labels are not regions.
        if np.average(sizes[~has_data], weights=sizes[~has_data]) >= min(_AREAS_IN_A_REGION, sizes[has_data].mean()):
            found |= (~has_data & (np.bincount(groups, is_outside) > 0))[groups]
    return found


def _gaps(shapes: np.ndarray, middles: np.ndarray, is_asked: np.ndarray, is_elsewhere: np.ndarray) -> np.ndarray:
    """Mark the shapes that lie among the data's areas, or next to them in a region that the data nearly covers."""
    xy = shapely.get_coordinates(middles)
    found = ~is_elsewhere & (is_asked | shapely.intersects_xy(_hull(middles[is_asked]), *xy.T))
    if found.sum() >= _MOST_OF_A_REGION * (~is_elsewhere).sum():
        rest = np.flatnonzero(~found & ~is_elsewhere)
        reach = _NEAR * np.ptp(xy[is_asked], axis=0).max() or None
        found[rest[shapely.STRtree(shapes[found]).query_nearest(shapes[rest], reach, all_matches=False)[0]]] = True
    return found & ~is_asked
