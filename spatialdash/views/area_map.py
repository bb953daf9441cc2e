"""What every map of areas is made of: their projected shapes, the usual color scales, and outlines."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from bokeh.events import Tap

from ..data.areas import AreaData
from ..data.phrases import number
from ..data.projection import on_local_plane
from .live import Layer
from .maps import DIVERGING, Canvas, rings

Hover = Mapping[str, Sequence[str]]

# Classes that mirror each other around 1.
RATIO_BREAKS = (0.5, 0.67, 0.83, 1.2, 1.5, 2)
# For a common disease, whose ratios all lie near 1.
_CLOSE_BREAKS = (0.8, 0.89, 0.95, 1.05, 1.12, 1.25)
_PROBABILITY_BREAKS = (0.001, 0.01, 0.2, 0.5, 0.8, 0.95)
REDS = ("#ffffff", "#fff5ee", "#fee3d2", "#fcbfa2", "#f7906e", "#e05545", "#a5182b")
BLUES = ("#ffffff", "#f2f7fc", "#dbe9f6", "#b1d2e8", "#73b2d8", "#3786c0", "#14508f")
NOBODY = "Nobody at risk"


class AreaMap:
    """Holds one data set's projected shapes, and makes layers on them."""

    def __init__(self, data: AreaData) -> None:
        self.data = data
        self.shapes = projected(data.table.geometry)
        self.row = {id: row for row, id in enumerate(data.column("id"))}
        self.outline = lru_cache(maxsize=256)(self._outline_of)
        self.canvas = Canvas(self.shapes.crs, self.shapes.total_bounds)
        cases, expected = data.column("cases"), data.column("expected")
        close = ((cases > expected / 1.4) & (cases < expected * 1.4))[expected > 0].mean() >= 0.75
        self.ratio_breaks = _CLOSE_BREAKS if close else RATIO_BREAKS

    def counts(self, areas: gpd.GeoDataFrame) -> dict[str, list[str]]:
        """The first lines of each area's hover text."""
        return {
            "Area": list(self.data.labels),
            "Cases": [number(cases) for cases in areas["cases"]],
            "Expected": [number(expected) for expected in areas["expected"]],
            "Cases ÷ expected": with_interval(areas["smr"], areas["smr_low"], areas["smr_high"]),
        }

    def ratios(self, values: Any, hover: Hover, title: str, **style: Any) -> dict[str, Layer]:
        """Relative risks, on the one diverging scale."""
        scale: dict[str, Any] = {"breaks": self.ratio_breaks, "colors": DIVERGING, "title": title}
        return self.canvas.choropleth(self.shapes, np.asarray(values), hover, missing=NOBODY, **scale | style)

    def probabilities(
        self, values: Any, hover: Hover, title: str, breaks: Sequence[float] = _PROBABILITY_BREAKS, **style: Any
    ) -> dict[str, Layer]:
        """Probabilities, on a scale that also tells small ones apart."""
        ticks = [f"{100 * edge:g}%" for edge in breaks]
        return self.ratios(values, hover, title, **{"breaks": breaks, "ticks": ticks, "colors": REDS} | style)

    def highlight(self, ids: Sequence[str], width: float = 9) -> Layer:
        """A yellow line around the chosen areas."""
        lines = self.outline(tuple(ids)) if len(ids) else []
        return self.canvas.lines(lines, color="#ffd000", line_width=width, line_join="round")

    def at(self, x: float, y: float, reach: float = 0.025) -> int | None:
        """The row of the area at a place on the map, or within this share of the map's span of it."""
        near = self._tree.query_nearest(shapely.Point(x, y), max_distance=reach * self.canvas.span)
        return min(near, key=lambda row: self.shapes.iloc[row].area, default=None)

    def on_click(self, choose: Callable[[str], None]) -> Callable[[Any, Any], None]:
        """A HoloViews hook that calls `choose` with the id of the area at or near a click."""

        def clicked(event: Tap) -> None:
            if (row := self.at(event.x, event.y)) is not None:
                choose(self.data.column("id")[row])

        return lambda plot, element: plot.state.on_event(Tap, clicked)

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes.to_numpy())

    def _outline_of(self, ids: tuple[str, ...]) -> list[np.ndarray]:
        members = self.shapes.to_numpy()[[self.row[id] for id in ids]]
        members = shapely.make_valid(members, method="structure")
        if (shapely.area(members) > 0).all():
            # Widened by a hair, to close the slivers between borders that do not quite meet.
            return rings(shapely.union_all(members).buffer(self.canvas.span / 20_000, join_style="bevel"))
        margin = self.canvas.span / max(60, 6 * len(self.data) ** 0.5)
        return rings(shapely.GeometryCollection(list(members)).convex_hull.buffer(margin))


def projected(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    """Shapes on a plane of true scale, if they have a CRS."""
    return on_local_plane(shapes) if shapes.crs else shapes


def with_interval(middle: Any, low: Any, high: Any) -> list[str]:
    """Ratios with their intervals."""
    return [
        "none expected" if np.isnan(a) else f"{a:.2f} ({b:.2f} to {c:.2f})"
        for a, b, c in zip(middle, low, high, strict=True)
    ]
