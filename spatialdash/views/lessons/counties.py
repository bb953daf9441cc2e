"""The layers of a map of the lessons' counties."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import shapely
from bokeh import models

from ...lessons.base import counties
from ...outputs.scales import BORDER, INK, RATIO, YELLOW, Scale
from ...outputs.shapes import rings
from ..maps.areas import AreaMap
from .figures import Marks, Tile, dots, outlines

_SMALLEST_RADIUS = 12_000


class CountyMaps:
    """The maps of one page. They share their borders, which are then sent to the browser once."""

    def __init__(self) -> None:
        self._source = models.ColumnDataSource(dict(_borders()), name="areas")
        self._tiles: list[Tile] = []

    def show(
        self,
        tile: Tile,
        values: Any,
        layers: Mapping[str, Marks],
        *,
        scale: Scale = RATIO,
        on_tap: Callable[[float, float], None] | None = None,
        margin: float = 0.03,
    ) -> None:
        """Color the counties by their SIR or on another `scale`, under some other `layers`."""
        self._tiles += [] if tile in self._tiles else [tile]
        value, color = (f"{name}_{self._tiles.index(tile)}" for name in ("value", "color"))
        values = np.array(values, float)
        columns = {value: values, color: [scale.colors[k] for k in np.digitize(values, scale.breaks)]}
        style = {"xs": "xs", "ys": "ys", "fill_color": {"field": color}, "line_color": BORDER, "line_width": 0.5}
        areas = Marks(models.Patches, columns, style, source=self._source)
        tooltips = [("County", "@name"), ("Value", f"@{value}{{0.00}}")]
        tile.show_map({"areas": areas, **layers}, tooltips=tooltips, on_tap=on_tap, margin=margin)


def around(groups: Sequence[Sequence[str]], width: float = 4, color: str = INK) -> Marks:
    """A line around each group of counties."""
    return outlines([ring for ids in groups if len(ids) for ring in _area_map().outline(tuple(ids))], color, width)


def highlight(ids: Sequence[str], width: float) -> Marks:
    """A yellow line around some counties."""
    return around([ids], width, YELLOW)


def circles(table: pd.DataFrame, color: str, width: float) -> Marks:
    """The circle of each row of `zones`. It passes through the middle of its furthest county."""
    turn = np.linspace(0, 2 * np.pi, 65)
    unit = np.column_stack([np.cos(turn), np.sin(turn)])
    radii = np.maximum(table["radius"].to_numpy(float), _SMALLEST_RADIUS)
    return outlines(
        [_middle(id) + radius * unit for id, radius in zip(table["center"], radii, strict=True)], color, width
    )


def cross(id: str) -> Marks:
    """A cross in the middle of a county."""
    return dots(*_middle(id)[:, None], color=INK, size=14, marker="x", line_width=2)


def county_at(x: float, y: float) -> str | None:
    """The id of the county at or near a place on the map."""
    row = _area_map().at(x, y)
    return None if row is None else counties().column("id")[row]


@cache
def _area_map() -> AreaMap:
    return AreaMap(counties())


@cache
def _middle(id: str) -> np.ndarray:
    return shapely.get_coordinates(_area_map().shapes.iloc[_area_map().row[id]].centroid)[0]


@cache
def _borders() -> dict[str, list[Any]]:
    """As plain lists of whole meters, with a NaN between islands. An array for each would be a message of its own."""
    xs, ys = [], []
    for shape in _area_map().shapes:
        corners = outlines(rings(shape), BORDER, 1).columns
        xs.append(corners["x"][1:-1].round().tolist())
        ys.append(corners["y"][1:-1].round().tolist())
    return {"xs": xs, "ys": ys, "name": list(counties().labels)}
