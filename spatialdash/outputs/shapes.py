"""Areas and clusters as they are drawn."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from ..data.meridian import cut_at_meridian
from ..data.projection import local_plane
from ..stats.sphere import directions

Bounds = Sequence[float] | np.ndarray  # (west, south, east, north)

FEET = {"ft": 0.3048, "mi": 1609.344}  # in meters, for the scale bar of a map in feet
# Angles from the center of a local projection, in degrees. It stretches distances 1.2 and 2.4 times at these angles.
_FAR, _TOO_FAR = 60, 120
_SHARE_FAR = 0.1  # so that a country's few distant islands do not cost its map the scale bar


def projected(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    """Project shapes to a local plane, or to a world map if they span too far. Shapes with no CRS are unchanged."""
    if not shapes.crs:
        return shapes
    lon, lat = shapes.representative_point().to_crs(4326).get_coordinates().to_numpy().T
    places = directions(lon, lat)
    middle = places.mean(axis=0)
    nearness, length = places @ middle, np.linalg.norm(middle)
    far, too_far = (nearness <= length * np.cos(np.radians(angle)) for angle in (_FAR, _TOO_FAR))
    if far.mean() > _SHARE_FAR or too_far.any():
        return _on_world_map(shapes.to_crs(4326))
    return shapes.to_crs(local_plane(lon, lat))


def is_world_map(crs: pyproj.CRS | None) -> bool:
    """Whether this is the projection of a world map, on which no scale bar is true."""
    return bool(crs and crs.coordinate_operation and crs.coordinate_operation.method_name == "Equal Earth")


def crosses_180(shapes: gpd.GeoSeries) -> bool:
    """Whether the shapes lie on both sides of the 180th meridian, where a web map would tear them apart."""
    return bool(shapes.crs and np.ptp(shapes.to_crs(4326).total_bounds[::2]) > 180)


@lru_cache(maxsize=4)
def globe(crs: pyproj.CRS) -> shapely.Geometry:
    """The part of a world map's plane that shows the Earth."""
    lon_0 = crs.to_json_dict()["conversion"]["parameters"][0]["value"]
    edge = shapely.box(lon_0 - 179.999, -89.9, lon_0 + 179.999, 89.9).segmentize(0.1)
    return gpd.GeoSeries([edge], crs=4326).to_crs(crs).iloc[0]


def unprojected(drawn: gpd.GeoSeries, crs: pyproj.CRS) -> gpd.GeoSeries:
    """Convert polygons from the `projected` plane back to the data's own `crs`."""
    if is_world_map(drawn.crs):  # what lies beyond the map's edge would come back on its other side
        drawn = drawn.intersection(globe(drawn.crs))
    shapes = drawn.to_crs(crs)
    if crs.is_geographic:
        return gpd.GeoSeries(cut_at_meridian(shapes.to_numpy()), shapes.index, crs)
    return shapes


def _on_world_map(degrees: gpd.GeoSeries) -> gpd.GeoSeries:
    """Project to Equal Earth, centered on Greenwich, or on the 180th meridian if the shapes lie around the Pacific."""
    shapes = cut_at_meridian(degrees.to_numpy())
    west, _, east, _ = shapely.bounds(shapely.get_parts(shapes)).T
    west, east = np.where(west > 180, [west - 360, east - 360], [west, east])  # points can run from 0 to 360
    gap_at_greenwich, gap_at_180 = np.nanmin(np.maximum(west, -east)), 180 - np.nanmax(np.maximum(-west, east))
    crs = pyproj.CRS(
        proj="eqearth", lon_0=180 if gap_at_greenwich > max(gap_at_180, 0) else 0, datum="WGS84", units="m"
    )
    # Projection moves only the vertices, so long straight borders need more of them to curve.
    long = shapely.is_valid(shapes) & (shapely.length(shapes) > 2)
    shapes[long] = shapely.segmentize(shapes[long], 2)
    return gpd.GeoSeries(shapes, degrees.index, 4326).to_crs(crs)


def drawable(shapes: np.ndarray, dot: float) -> np.ndarray:
    """A valid polygon for each shape. One with no area becomes a disc of the radius `dot`."""
    polygons, broken = shapes.copy(), ~shapely.is_valid(shapes)
    polygons[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    flat = shapely.area(polygons) <= 1e-15
    polygons[flat] = shapely.buffer(shapely.centroid(shapes[flat]), dot)
    return polygons


def outlines(shapes: gpd.GeoSeries, groups: Iterable[Any], *, vague: bool = False) -> list[shapely.Geometry]:
    """Outline each group of rows of projected `shapes`. With `vague`, points get a rough circle, for privacy."""
    west, south, east, north = shapes.total_bounds
    return [_outline(shapes, list(rows), max(east - west, north - south) or 1.0, vague) for rows in groups]


def _outline(shapes: gpd.GeoSeries, rows: list[int], span: float, vague: bool) -> shapely.Geometry:
    members = shapely.make_valid(shapes.to_numpy()[rows], method="structure")
    if (shapely.area(members) > 0).all():
        # Widened by a hair, to close the slivers between borders that do not quite meet.
        return shapely.union_all(members).buffer(span / 20_000, join_style="bevel")
    if not vague:
        return _around_points(shapes, rows, span / max(25, 5 * len(shapes) ** 0.5))
    xy, step = shapely.get_coordinates(members), span / 100
    middle = step * np.round((xy.min(axis=0) + xy.max(axis=0)) / 2 / step)
    return shapely.Point(middle).buffer(step * max(np.ceil(np.hypot(*(xy - middle).T).max() / step + 0.5), 4))


def _around_points(shapes: gpd.GeoSeries, rows: list[int], margin: float) -> shapely.Geometry:
    """Buffer a group that includes points by `margin`, stopping halfway to any place outside the group."""
    members = shapes.to_numpy()[rows]
    is_flat = shapely.area(members) == 0
    own = shapely.centroid(members[is_flat])
    points = shapely.multipoints(own)
    around = (points.convex_hull if is_flat.all() else points).buffer(margin)
    near = np.setdiff1d(shapes.sindex.query(around, "dwithin", distance=margin), rows)
    # Where a member and a non-member have the same location, the member wins.
    sites = np.concatenate([own, shapely.point_on_surface(shapes.to_numpy()[near])])
    xy, firsts = np.unique(shapely.get_coordinates(sites).round(int(7 - np.log10(margin))), axis=0, return_index=True)
    if (is_other := firsts >= len(own)).any():
        cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(xy), extend_to=around, ordered=True))
        around = around - shapely.union_all(shapely.make_valid(cells[is_other], method="structure"))
        parts = shapely.get_parts(around)
        around = shapely.multipolygons(parts[shapely.intersects(parts, points)])
    # Short segments keep the outline accurate when it is saved in another projection.
    return shapely.union_all([around.segmentize(margin / 2), *drawable(members[~is_flat], margin)])


def outer_edge(polygons: np.ndarray, span: float) -> list[np.ndarray]:
    """The border around some valid `polygons`, without the specks and slivers that a map of this `span` cannot show."""
    lines = shapely.get_rings(shapely.get_parts(_union(polygons)))
    kept = lines[shapely.area(shapely.polygons(lines)) > (span / 500) ** 2]
    return list(map(shapely.get_coordinates, kept))


def _union(polygons: np.ndarray) -> shapely.Geometry:
    """Merge polygons. Try the much faster coverage union first, which is valid if neighbors share vertices exactly."""
    with suppress(shapely.GEOSException):
        if (whole := shapely.coverage_union_all(polygons)).is_valid:
            return whole
    return shapely.union_all(polygons)


def without_gaps(shape: shapely.Geometry, middles: np.ndarray) -> shapely.Geometry:
    """Fill the holes in a cluster's outline that contain none of the areas' `middles`, such as lakes."""

    def filled(part: shapely.Polygon) -> shapely.Polygon:
        holes = [ring for ring in part.interiors if shapely.contains_xy(shapely.Polygon(ring), *middles.T).any()]
        return shapely.Polygon(part.exterior, holes)

    parts = shapely.get_parts(shape)
    return shapely.union_all(list(map(filled, parts))) if shapely.get_num_interior_rings(parts).any() else shape


def close_up(lines: Sequence[np.ndarray], whole: Bounds, least: float = 0.02) -> np.ndarray:
    """Return the bounds of a close-up of `lines`. `least` is the smallest margin, as a share of the `whole` map."""
    corners = np.concatenate(lines)
    low, high = corners.min(axis=0), corners.max(axis=0)
    margin = max(0.2 * (high - low).max(), np.ptp(np.reshape(whole, (2, 2)), axis=0).max() * least)
    return np.concatenate([low - margin, high + margin])


def rings(shape: shapely.Geometry) -> list[np.ndarray]:
    """The coordinates of each outer and inner border of a polygon."""
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shape))]
