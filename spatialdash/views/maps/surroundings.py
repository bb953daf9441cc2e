"""The water, borders and town names on a Bokeh map. They are added to the figure, so an overlay holds only its data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from bokeh.models import ColumnDataSource, CustomJS, Label

from ...data.towns import CREDIT
from ...outputs.context import COAST, LAND, TOWN, WATER, Context
from ...outputs.scales import BORDER, INK
from .drawing import nested

_PIXELS_PER_TOWN = 24_000
# Takes the clusters' numbers and then the towns in order, and shows each that has room.
_THIN_LABELS = """
cancelAnimationFrame(plot.waiting)
plot.waiting = requestAnimationFrame(() => {
  const {x_range, y_range, inner_width: width, inner_height: height} = plot
  const boxes = []
  const thin = (source, shown, most, boxOf) => {
    const kept = {x: [], y: [], text: []}, {x, y, text} = source.data
    for (let k = 0; k < text.length && kept.text.length < most; k++) {
      const [across, up, wide, high] = boxOf(text[k],
        width * (x[k] - x_range.start) / x_range.span, height * (y[k] - y_range.start) / y_range.span)
      const inView = across > wide / 2 && across < width - wide / 2 && up > high / 2 && up < height
      const overlaps = ([a, u, w, h]) => Math.abs(a - across) < w + wide && Math.abs(u - up) < h + high
      if (!inView || boxes.some(overlaps)) continue
      boxes.push([across, up, wide, high])
      for (const key in kept) kept[key].push(source.data[key][k])
    }
    if (JSON.stringify(kept) != JSON.stringify(shown.data)) shown.data = kept
  }
  if (numbers) thin(numbers, numbered, Infinity, (text, x, y) => [x, y + 10, 4 * text.length + 4, 9])
  if (towns) thin(towns, named, 1 + width * height / room, (text, x, y) => [x, y - 8, 3 * text.length + 12, 15])
})
"""
_FADE_BORDERS = """
const pixels = size * plot.inner_width / plot.x_range.span
if (pixels > 0) glyph.line_alpha = Math.round(10 * Math.min(1, Math.max(0, (pixels - 6) / 30))) / 10
"""


def surround(figure: Any, context: Context) -> None:
    """Put the water and borders below everything else, even below any tiles, and the states' borders above."""
    figure.background_fill_color = LAND
    if not context.water.is_empty:
        water = nested(np.array([context.water]), max(np.ptp(context.bounds), 1))
        style = {"fill_color": WATER, "line_color": COAST, "line_width": 0.6, "level": "image"}
        figure.multi_polygons(source=ColumnDataSource(water, name="water"), **style)
    _lines(figure, context.borders, line_color=COAST, line_width=1, level="image")
    _lines(figure, context.borders_above, line_color=BORDER, line_width=0.7, level="guide")
    for inset in context.insets:
        x, y = inset.frame[:2]
        style = {"text_font_size": "10px", "text_color": TOWN, "x_offset": 3, "y_offset": 1}
        figure.add_layout(Label(x=x, y=y, text=inset.name, **style))


def add_labels(figure: Any, context: Context | None, numbers: Any = None) -> None:
    """Name the towns, and show the clusters' numbers in place of the renderer `numbers`, as far as they have room."""
    sources: dict[str, Any] = dict.fromkeys(("towns", "named", "numbers", "numbered"))
    if context is not None and len(towns := context.labels):
        columns = {axis: towns[axis].to_numpy(np.float32) for axis in "xy"} | {"text": list(towns["name"])}
        sources |= {"towns": ColumnDataSource(columns, name="towns"), "named": _local_source("town names")}
        on_top = {"source": sources["named"], "level": "overlay"}
        figure.scatter(size=4.5, fill_color=TOWN, line_color="white", line_width=0.7, **on_top)
        style = {"text_font_size": "11px", "text_color": TOWN, "text_baseline": "top", "y_offset": 4}
        _texts(figure, background_fill_color="white", background_fill_alpha=0.65, **style, **on_top)
        corner = {"x_units": "screen", "y_units": "screen", "text_font_size": "9px", "text_color": BORDER}
        figure.add_layout(Label(x=3, y=1, text=CREDIT, name="credit", level="overlay", **corner))
    if numbers is not None:
        numbers.visible = False
        sources |= {"numbers": numbers.data_source, "numbered": _local_source("shown numbers")}
        style = {"text_font_size": "12px", "text_font_style": "bold", "text_color": "white", "y_offset": -2}
        _texts(
            figure,
            source=sources["numbered"],
            level="overlay",
            background_fill_color=INK,
            text_baseline="bottom",
            **style,
        )
    thin = CustomJS(args={"plot": figure, "room": _PIXELS_PER_TOWN, **sources}, code=_THIN_LABELS)
    on_view_change(figure, thin)
    if numbers is not None:
        numbers.data_source.js_on_change("data", thin)


def fade_borders(figure: Any, areas: Any, shapes: np.ndarray) -> None:
    """Let the borders of the renderer `areas` fade as a typical one of its `shapes` shrinks on screen."""
    areas.glyph.syncable = False
    size = float(np.median(shapely.area(shapes))) ** 0.5
    on_view_change(figure, CustomJS(args={"plot": figure, "glyph": areas.glyph, "size": size}, code=_FADE_BORDERS))


def on_view_change(figure: Any, callback: CustomJS) -> None:
    for owner, names in (
        (figure, ("inner_width", "inner_height")),
        (figure.x_range, ("end",)),
        (figure.y_range, ("end",)),
    ):
        for name in names:
            owner.js_on_change(name, callback)


def _local_source(name: str) -> ColumnDataSource:
    """A source that the browser fills, and does not send back."""
    return ColumnDataSource({"x": [], "y": [], "text": []}, name=name, syncable=False)


def _texts(figure: Any, **style: Any) -> None:
    figure.text(text_align="center", padding=(2, 1), border_radius=2, **style)


def _lines(figure: Any, lines: Sequence[np.ndarray], **style: Any) -> None:
    if lines:  # as one line with gaps, since each array is a message of its own
        x, y = np.concatenate([part for line in lines for part in (line, [[np.nan] * 2])]).astype(np.float32).T
        figure.line(x.copy(), y.copy(), **style)
