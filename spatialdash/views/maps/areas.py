"""What every map of areas is made of: their projected shapes, the usual color scales, and outlines."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import geopandas as gpd
import holoviews as hv
import numpy as np
import shapely
from bokeh.events import Tap

from ...data.areas import AreaData
from ...models.areas import once_for_each_map
from ...models.gazetteer import Gazetteer
from ...models.results import report_of
from ...models.suppression.gate import PREVALENCES
from ...outputs import scales, shapes, tables
from ...outputs.areas import Layout, as_drawn
from ...outputs.context import Context
from ...outputs.insets import is_detailed, on_earth
from ..frame.host import prepare_notebook
from ..live import Layer
from .canvas import Canvas
from .drawing import Drawing
from .finder import Finder
from .live_map import plot_of

Hover = Mapping[str, Sequence[str]]


@once_for_each_map
def _base_map(data: AreaData, with_insets: bool) -> tuple[Layout, Drawing, Context | None]:
    """The projected shapes and their surroundings, which every page on this data shares."""
    layout = Layout.of(data, with_insets=with_insets)
    crs, bounds = layout.shapes.crs, tuple(map(float, layout.bounds))
    return layout, Drawing(layout.shapes), Context(crs, bounds, layout.insets) if crs else None


def prepare_pages(data: AreaData) -> None:
    """Work out on a background thread what each page needs of this data, so that opening one holds up nobody."""
    AreaMap(data).prepare()
    _ = data.ground, Gazetteer(data).suggestions


class AreaMap:
    """Holds one data set's projected shapes, and makes layers on them for results with this `suppress`."""

    def __init__(self, data: AreaData, suppress: int | None = None, *, with_insets: bool = True) -> None:
        self.data = data
        self.suppress = suppress
        (self.shapes, left_out, self.insets, bounds, feet), self.drawing, context = _base_map(data, with_insets)
        self.row = {id: row for row, id in enumerate(data.column("id"))}
        self.outline = lru_cache(maxsize=256)(self._outline_of)
        self.canvas = canvas = Canvas(self.shapes.crs, bounds, feet=feet, insets=self.insets, context=context)
        self._left_out = canvas.left_out(left_out)
        if data.noun == "area":  # individual people must not be searchable by id
            canvas.finder = Finder(bounds, canvas.context, data, self.shapes.to_numpy())
            canvas.is_detailed = is_detailed(self.shapes, self.insets)
        self._texts: dict[bytes, dict[str, list[str]]] = {}
        self.ratio_scale = scales.ratio_scale(data)

    def counts(self, areas: gpd.GeoDataFrame) -> dict[str, list[str]]:
        """The first lines of each area's hover text."""
        figures = areas[["cases", "expected", "smr", "smr_low", "smr_high"]].to_numpy(float).tobytes()
        if figures not in self._texts:  # most sliders change none of them
            self._texts = dict(list(self._texts.items())[-1:])
            self._texts[figures] = {
                "Area": list(self.data.labels),
                "Cases": tables.counts(areas["cases"]),
                "Expected": tables.counts(areas["expected"]),
                f"{self.data.ratio_name} (95% CI)": tables.with_interval(areas, "smr", "smr_low", "smr_high"),
            }
            if self.data.is_prevalence and PREVALENCES[0] in areas:
                self._texts[figures]["Prevalence (95% CI)"] = tables.with_percent_interval(areas, *PREVALENCES)
        return dict(self._texts[figures])

    def prepare(self) -> None:
        """Precompute what the first map needs."""
        self.drawing.prepare()
        self.canvas.prepare()
        self.data.places([])  # which finds the towns near each area

    def colored(
        self, values: Any, hover: Hover, title: str, scale: scales.Scale | None = None, **style: Any
    ) -> dict[str, Layer]:
        """Return layers that color the areas by `values`, by default on the diverging scale of relative risks."""
        scale = scale or self.ratio_scale
        style.setdefault("always_key", bool(self.suppress))
        style.setdefault("ticks", scale.names or scale.ticks)
        style.setdefault("between", not scale.names)
        style.setdefault("missing", scales.missing_label(self.suppress))
        if self.canvas.is_detailed:  # a detailed map is shown alone, and needs its full height
            style["bar"] = "right"
        layers = self.canvas.choropleth(
            self.drawing,
            np.asarray(values, float),
            hover,
            breaks=scale.breaks,
            colors=scale.colors,
            title=title,
            **style,
        )
        return layers | self._left_out

    def blank(self) -> dict[str, Layer]:
        """The areas, with no figures."""
        values, hover = np.zeros(len(self.data)), {"Area": list(self.data.labels)}
        layers = self.canvas.choropleth(self.drawing, values, hover, breaks=(), colors=["#ffffff"], title="", bar="")
        return layers | self._left_out

    def maps(self, result: Any, period: Any = None, **style: Any) -> dict[str, dict[str, Layer]]:
        """The layers of each map that the result's report describes, by the column that it shows."""
        report = report_of(result)
        mapped = report.areas_in(period)
        areas = report.areas if period is None else mapped
        hover = (self.counts(areas) if report.hovers_counts else {}) | report.hover(areas)
        style |= {"missing": (missing := report.missing_label()), "always_key": bool(missing and self.suppress)}
        borders = {
            f"border_{k}": self.canvas.lines(
                [ring for ids in groups for ring in self.outline(tuple(ids))],
                label,
                on_top=True,
                color=scales.INK,
                line_width=2,
            )
            for k, (label, groups) in enumerate(report.borders().items())
            if groups
        }
        return {
            column: self.colored(mapped[column], hover, coloring.title, coloring.scale, **style) | borders
            for column, coloring in report.colorings().items()
        }

    def highlight(self, ids: Sequence[str], width: float = 7) -> Layer:
        """A yellow line around the chosen areas."""
        lines = self.outline(tuple(ids)) if len(ids) else []
        return self.canvas.lines(lines, on_top=True, color=scales.YELLOW, line_width=width, line_join="round")

    def go_to(self, ids: Sequence[str] | None) -> None:
        """Zoom to these areas, or with None to the whole map."""
        viewport = self.canvas.viewport
        viewport.go_to(None if ids is None else shapes.close_up(self.outline(tuple(ids)), viewport.whole))

    def marks(self, xy: np.ndarray) -> Layer:
        """Return a layer of crosses at `xy`, given in the data's x and y."""
        xy = as_drawn(self.data, xy, self.shapes.crs, self.insets)
        return self.canvas.points(
            xy, "", on_top=True, size=14 if len(xy) < 20 else 5, color=scales.INK, marker="x", line_width=2
        )

    def on_place(self, choose: Callable[[Any], None]) -> Callable[[Any, Any], None]:
        """A HoloViews hook that calls `choose` with the place of a click on or near the areas."""

        def clicked(event: Tap) -> None:
            if self.at(event.x, event.y, 0.1) is not None:
                place = on_earth(event.x, event.y, self.shapes.crs, self.insets)
                if not shapes.is_world_map(place.crs) or place.within(shapes.globe(place.crs)).all():
                    choose(place if place.crs else self.data.placement.to_xy(place))

        return lambda plot, element: plot.state.on_event(Tap, clicked)

    def at(self, x: float, y: float, reach: float = 0.025) -> int | None:
        """The row of the area at a place on the map, or within this share of the map's span of it."""
        near = self.drawing.tree.query_nearest(shapely.Point(x, y), max_distance=reach * self.canvas.span)
        return min(near, key=lambda row: self.shapes.iloc[row].area, default=None)

    def on_click(self, choose: Callable[[str], None]) -> Callable[[Any, Any], None]:
        """A HoloViews hook that calls `choose` with the id of the area at or near a click."""

        def clicked(event: Tap) -> None:
            if (row := self.at(event.x, event.y)) is not None:
                choose(self.data.column("id")[row])

        return lambda plot, element: plot.state.on_event(Tap, clicked)

    def _outline_of(self, ids: tuple[str, ...]) -> list[np.ndarray]:
        vague = bool(self.suppress) and self.data.noun == "point"
        outline = shapes.outlines(self.drawing.simple, [[self.row[id] for id in ids]], vague=vague)[0]
        return shapes.rings(shapes.without_gaps(outline, self._middles))

    @cached_property
    def _middles(self) -> np.ndarray:
        return self.shapes.representative_point().get_coordinates().to_numpy()


def plot(result: Any, *, kind: str | None = None, period: Any = None, insets: bool = True) -> hv.Overlay:
    """One of the maps of a result's `areas`, on its own."""
    prepare_notebook()
    area_map = AreaMap(result.data, result.suppress, with_insets=insets)
    maps = area_map.maps(result, report_of(result).period_named(period))
    if (kind := kind or report_of(result).main_column) not in maps:
        raise ValueError(f"kind must be one of {', '.join(maps)}, not {kind!r}.")
    return plot_of(result, area_map.canvas, maps[kind], torn=shapes.crosses_180(area_map.shapes))
