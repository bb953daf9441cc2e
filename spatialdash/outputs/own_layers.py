"""A user's own layers on the plane of a map, for live and printed maps alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyproj
import shapely

from ..data.errors import public
from ..data.projection import as_crs
from ..settings.layers import MapLayer
from .insets import Inset, placed
from .shapes import Bounds

# None of these is a color of a scale, of a cluster's outline or of a case.
_COLORS = ("#00875a", "#c2188f", "#8a5a00", "#008b9e", "#5f6b00")
_MARKERS = ("triangle", "square", "diamond")
_MOST_NAMED = 20
_MOST_CORNERS = 50_000


class Drawn(NamedTuple):
    """A layer's `points` with their `names`, and its `lines`, which include the borders of its polygons."""

    title: str
    color: str
    marker: str
    points: np.ndarray
    names: list[str]
    lines: list[np.ndarray]

    @property
    def is_named(self) -> bool:
        """Whether its points are few enough to have their names beside them."""
        return any(self.names) and len(self.names) <= _MOST_NAMED


def on_map(
    layers: Sequence[MapLayer], crs: pyproj.CRS | None, bounds: Bounds, insets: Sequence[Inset] = ()
) -> tuple[list[Drawn], list[str]]:
    """Project the layers to `crs`. Return those that can be drawn near `bounds`, and a warning for each other one."""
    drawn, warnings = [], list[str]()
    span = float(np.ptp(np.reshape(bounds, (2, 2)), axis=0).max())
    for k, layer in enumerate(layers):
        if (as_crs(layer.shapes.crs) is None) != (crs is None):
            lacking = "The layer" if crs else "The data"
            reason = f"{lacking} has no coordinate system, so the two cannot be lined up. Give it one."
        else:
            shapes = _projected(layer, crs, insets)
            is_near = shapely.intersects(shapely.envelope(shapes), shapely.box(*bounds).buffer(span / 4))
            reason = "" if is_near.any() else "It lies outside this map. Check its coordinates and their system."
        if reason:
            warnings.append(public(f"The layer “{layer.title}” is not drawn. {reason}", code="layer_not_drawn"))
            continue
        parts, rows = shapely.get_parts(shapes[is_near], return_index=True)
        dimensions = shapely.get_dimensions(parts)
        lines = np.concatenate([parts[dimensions == 1], shapely.get_rings(parts[dimensions == 2])])
        if shapely.get_num_coordinates(lines).sum() > _MOST_CORNERS:
            lines = shapely.simplify(lines, span / 3000)
        points, names = shapely.get_coordinates(parts[dimensions == 0]), layer.names[is_near][rows[dimensions == 0]]
        style = _COLORS[k % len(_COLORS)], _MARKERS[k % len(_MARKERS)]
        drawn.append(Drawn(layer.title, *style, points, list(names), list(map(shapely.get_coordinates, lines))))
    return drawn, warnings


def _projected(layer: MapLayer, crs: pyproj.CRS | None, insets: Sequence[Inset]) -> np.ndarray:
    if crs is None:
        return layer.shapes.to_numpy()
    shapes = shapely.transform(
        layer.shapes.to_crs(4326).to_numpy(), lambda xy: placed(xy[:, 0], xy[:, 1], crs, insets).T
    )
    shapes[~np.isfinite(shapely.bounds(shapes)).all(axis=1)] = None
    return shapes
