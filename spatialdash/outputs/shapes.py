"""Areas and clusters as they are drawn."""

import geopandas as gpd
import numpy as np
import shapely

from ..data.projection import on_local_plane

FEET = {"ft": 0.3048, "mi": 1609.344}  # in meters, for the scale bar of a map in feet


def projected(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    """Shapes on a plane of true scale, if they have a CRS."""
    return on_local_plane(shapes) if shapes.crs else shapes


def drawable(shapes: np.ndarray, dot: float) -> np.ndarray:
    """A valid polygon for each shape. One with no area becomes a disc of the radius `dot`."""
    polygons, broken = shapes.copy(), ~shapely.is_valid(shapes)
    polygons[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    flat = shapely.area(polygons) <= 1e-15
    polygons[flat] = shapely.buffer(shapely.centroid(shapes[flat]), dot)
    return polygons


def outline(shapes: gpd.GeoSeries, rows: list[int], *, vague: bool = False) -> shapely.Geometry:
    """The polygon around some projected `shapes`. A `vague` one is a circle that points at nobody."""
    west, south, east, north = shapes.total_bounds
    span = max(east - west, north - south) or 1.0
    members = shapely.make_valid(shapes.to_numpy()[rows], method="structure")
    if (shapely.area(members) > 0).all():
        # Widened by a hair, to close the slivers between borders that do not quite meet.
        return shapely.union_all(members).buffer(span / 20_000, join_style="bevel")
    if not vague:
        return shapely.GeometryCollection(list(members)).convex_hull.buffer(span / max(25, 5 * len(shapes) ** 0.5))
    xy, step = shapely.get_coordinates(members), span / 100
    middle = step * np.round((xy.min(axis=0) + xy.max(axis=0)) / 2 / step)
    return shapely.Point(middle).buffer(step * max(np.ceil(np.hypot(*(xy - middle).T).max() / step + 0.5), 4))


def rings(shape: shapely.Geometry) -> list[np.ndarray]:
    """The coordinates of each outer and inner border of a polygon."""
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shape))]
