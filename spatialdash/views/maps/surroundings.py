"""The water, borders and town names on a Bokeh map. They are added to the figure, so an overlay holds only its data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from bokeh.models import ColumnDataSource, CustomJS, Label

from ...data.towns import CREDIT
from ...outputs.context import COAST, LAND, TOWN, WATER, Context
from ...outputs.scales import BORDER, INK
from ...outputs.shapes import globe, is_world_map
from .drawing import nested

_PIXELS_PER_TOWN = 24_000
# A map that shares its zoom with another gets range events before it has a size.
_ONCE_LAID_OUT = "if (plot.properties.inner_width.is_unset || plot.properties.inner_height.is_unset) return\n"
# Takes the clusters' numbers and then the towns in order, and shows each on the first side that has room.
_THIN_LABELS = """
if (plot.isThinning) return
plot.isThinning = true
queueMicrotask(() => {  // once both axes have moved, and before the map is painted
  plot.isThinning = false
  const {x_range, y_range, inner_width: width, inner_height: height} = plot
  // Each is a center and half of a size, in pixels. The first is the scale bar's.
  const boxes = corner ? [[corner.includes("left") ? 0 : width, corner.includes("top") ? height : 0, 210, 26]] : []
  const ruler = plot.ruler ??= document.createElement("canvas").getContext("2d")
  ruler.font = "11px helvetica"
  const thin = (source, shown, most, gap, sidesOf) => {
    const kept = {x: [], y: [], text: [], dx: [], dy: []}, {x, y, text} = source.data, dots = []
    for (let k = 0; k < text.length && kept.text.length < most; k++) {
      const across = width * (x[k] - x_range.start) / x_range.span, up = height * (y[k] - y_range.start) / y_range.span
      if (!(across > 0 && across < width && up > 0 && up < height)) continue
      if (dots.some(([a, u]) => Math.hypot(a - across, u - up) < 3.2 * gap)) continue
      dots.push([across, up])  // even if it finds no room, so that a suburb is not named in its city's place
      const wide = ruler.measureText(text[k]).width / 2 + 2
      const hasRoom = ([dx, dy]) => Math.abs(across + dx - width / 2) < width / 2 - wide
        && up + dy > 14 && up + dy < height
        && boxes.every(([a, u, w, h]) => Math.abs(a - across - dx) > w + wide || Math.abs(u - up - dy) > h + 7)
      const side = sidesOf(wide).find(hasRoom)
      if (!side) continue
      boxes.push([across + side[0], up + side[1], wide + gap, 8 + gap])
      const label = {x: x[k], y: y[k], text: text[k], dx: side[0], dy: -side[1]}
      for (const key in kept) kept[key].push(label[key])
    }
    if (shown.latest != (shown.latest = JSON.stringify(kept))) shown.data = kept
  }
  if (numbers) thin(numbers, numbered, Infinity, 0, (wide) => [[0, 9], [2 * wide, 2], [-2 * wide, 2], [0, -9]])
  if (towns) thin(towns, named, 1 + width * height / room, 14,
    (wide) => [[wide + 4, 0], [-wide - 4, 0], [0, -10], [0, 10]])
})
"""
_FADE_BORDERS = """
const pixels = size * plot.inner_width / plot.x_range.span
if (pixels > 0) glyph.line_alpha = Math.round(10 * Math.min(1, Math.max(0, (pixels - 6) / 30))) / 10
"""


def surround(figure: Any, context: Context) -> None:
    """Put the water and borders below everything else, even below any tiles, and the states' borders above."""
    figure.background_fill_color = "white" if is_world_map(context.crs) else LAND
    if is_world_map(context.crs):
        x, y = shapely.get_coordinates(globe(context.crs).simplify(10_000)).T
        figure.patch(x, y, fill_color=LAND, line_color=None, level="image")
    if not context.water.is_empty:
        water = nested(np.array([context.water]), max(np.ptp(context.bounds), 1))
        style = {"fill_color": WATER, "line_color": COAST, "line_width": 0.6, "level": "image"}
        figure.multi_polygons(source=ColumnDataSource(water, name="water"), **style)
    _lines(figure, context.borders, line_color=COAST, line_width=1, level="image")
    _lines(figure, context.borders_above, line_color=BORDER, line_width=0.7)
    for inset in context.insets:
        x, y = inset.frame[2:]
        style = {"text_font_size": "10px", "text_color": TOWN, "text_baseline": "top", "text_align": "right"}
        figure.add_layout(Label(x=x, y=y, text=inset.name, x_offset=-3, y_offset=-3, **style))


def add_edge(figure: Any, lines: Sequence[np.ndarray]) -> None:
    """Draw the edge of the study area, which tells its palest areas from the land around them."""
    _lines(figure, lines, line_color=BORDER, line_width=1.4, level="underlay")


def add_labels(figure: Any, context: Context | None, numbers: Any = None, corner: str = "") -> None:
    """Label the towns, and draw the cluster numbers in place of the renderer `numbers`, where there is room.

    The labels avoid the `corner` that has the scale bar.
    """
    sources: dict[str, Any] = dict.fromkeys(("towns", "named", "numbers", "numbered"))
    if context is not None and len(towns := context.labels):
        columns = {axis: towns[axis].to_numpy(np.float32) for axis in "xy"} | {"text": list(towns["name"])}
        sources |= {"towns": ColumnDataSource(columns, name="towns"), "named": _local_source("town names")}
        on_top = {"source": sources["named"], "level": "overlay"}
        figure.scatter(size=4.5, fill_color=TOWN, line_color="white", line_width=0.7, **on_top)
        halo = {"text_color": "white", "text_outline_color": "white", "text_outline_width": 3, "text_alpha": 0.8}
        for style in (halo, {"text_color": TOWN}):
            _texts(figure, text_font_size="11px", **style, **on_top)
        small = {"x_units": "screen", "y_units": "screen", "text_font_size": "9px", "text_color": BORDER}
        figure.add_layout(Label(x=3, y=1, text=CREDIT, name="credit", level="overlay", **small))
    if numbers is not None:
        numbers.visible = False
        sources |= {"numbers": numbers.data_source, "numbered": _local_source("shown numbers")}
        font = {"text_font_size": "11px", "text_font_style": "bold", "text_color": "white"}
        badge = {"background_fill_color": INK, "padding": (2, 1), "border_radius": 2}
        _texts(figure, source=sources["numbered"], level="overlay", **font, **badge)
    thin = on_view_change(figure, _THIN_LABELS, room=_PIXELS_PER_TOWN, corner=corner, **sources)
    if numbers is not None:
        numbers.data_source.js_on_change("data", thin)


def fade_borders(figure: Any, areas: Any, shapes: np.ndarray) -> None:
    """Let the borders of the renderer `areas` fade as a typical one of its `shapes` shrinks on screen."""
    areas.glyph.syncable = False
    on_view_change(figure, _FADE_BORDERS, glyph=areas.glyph, size=float(shapely.area(shapes).mean()) ** 0.5)


def on_view_change(figure: Any, code: str, **args: Any) -> CustomJS:
    """Run this JavaScript whenever the figure, which it knows as `plot`, is moved, zoomed or resized."""
    callback = CustomJS(args={"plot": figure, **args}, code=_ONCE_LAID_OUT + code)
    for owner, names in (
        (figure, ("inner_width", "inner_height")),
        (figure.x_range, ("end",)),
        (figure.y_range, ("end",)),
    ):
        for name in names:
            owner.js_on_change(name, callback)
    return callback


def _local_source(name: str) -> ColumnDataSource:
    """A source that the browser fills, and does not send back."""
    return ColumnDataSource({name: [] for name in ("x", "y", "text", "dx", "dy")}, name=name, syncable=False)


def _texts(figure: Any, **style: Any) -> None:
    figure.text(text_align="center", text_baseline="middle", x_offset="dx", y_offset="dy", **style)


def _lines(figure: Any, lines: Sequence[np.ndarray], **style: Any) -> None:
    if lines:  # as one line with gaps, since each array is a message of its own
        x, y = np.concatenate([part for line in lines for part in (line, [[np.nan] * 2])]).astype(np.float32).T
        figure.line(x.copy(), y.copy(), **style)
