"""What part of a live map is in view: equal scales on both axes, going to a place, and the scale bar."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakSet

import numpy as np
from bokeh.models import ColumnDataSource, CustomJS, ImperialLength, Metric, MetricLength, Range1d, ScaleBar

from ...outputs.insets import Inset
from ...outputs.scales import YELLOW
from ...outputs.shapes import FEET, Bounds
from ..live import replace
from .surroundings import on_view_change

# Keeps the same scale on both axes, whatever the shape of the frame, without undoing the user's zoom.
# A new destination is fitted to the frame, and again if a panel that opens with it changes the frame.
_FIT = """
plot.is_due ||= cb_obj == destination  // a destination can come before the map has been laid out
if (plot.properties.inner_width.is_unset || plot.properties.inner_height.is_unset) return
const [w, h] = [plot.inner_width, plot.inner_height], {x_range: x, y_range: y} = plot
if (!(w > 0 && h > 0)) return
const around = (low, high, length) => [(low + high - length) / 2, (low + high + length) / 2]
const scaleOf = ([west, south, east, north]) => Math.max((east - west) / w, (north - south) / h)
const isNew = plot.is_due
plot.is_due = false
const isThere = isNew || plot.arrived == `${x.start} ${y.end}`
const view = isThere ? destination.data.bounds[0] : [x.start, y.start, x.end, y.end]
const scale = isThere ? scaleOf(view) : scaleOf(whole) * (x.end - x.start) / (x.reset_end - x.reset_start)
for (const [range, k, pixels] of [[x, 0, w], [y, 1, h]]) {
  const [reset_start, reset_end] = around(whole[k], whole[k + 2], scaleOf(whole) * pixels)
  const [start, end] = around(view[k], view[k + 2], scale * pixels)
  range.setv({start, end, reset_start, reset_end})
}
if (isThere) plot.arrived = `${x.start} ${y.end}`
cb_context.index.find_one(plot)?.trigger_ranges_update_event()
"""
_HIDE_IN_INSETS = """
const [x, y] = [plot.x_range, plot.y_range].map(range => (range.start + range.end) / 2)
bar.visible = !frames.some(([west, south, east, north]) => west < x && x < east && south < y && y < north)
"""


class Viewport:
    """The view of every figure that is drawn of one map, whose `whole` is (west, south, east, north)."""

    def __init__(self, whole: Sequence[float]) -> None:
        self.whole = list(map(float, whole))
        self._ranges: list[Any] = []
        self._destinations: WeakSet[Any] = WeakSet()
        self._n_moves = 0
        self._first_view = self.whole

    def open_on(self, x: float, y: float, reach: float) -> None:
        """Begin with a view of about this `reach` around a place, unless the whole map is hardly larger."""
        corners = np.reshape(self.whole, (2, 2))
        sides = np.ptp(corners, axis=0)
        if (share := 2 * reach / sides.min()) < 0.8:
            middle = np.clip([x, y], corners[0] + share * sides / 2, corners[1] - share * sides / 2)
            self._first_view = [*(middle - share * sides / 2), *(middle + share * sides / 2)]

    def lead(self, figure: Any) -> None:
        """Fit the map to `figure`. A map that is drawn anew keeps the zoom of the one before."""
        keys = "start", "end", "reset_start", "reset_end"
        views = [dict(zip(keys, [*self._first_view[k::2], *self.whole[k::2]], strict=True)) for k in (0, 1)]
        views = [{key: getattr(old, key) for key in views[0]} for old in self._ranges] or views
        self._ranges = [figure.x_range, figure.y_range]
        for axis, view in zip(self._ranges, views, strict=True):
            axis.update(**view, min_interval=None)
        destination = ColumnDataSource(self._columns(self.whole, None), name="destination")
        self._destinations.add(destination)
        figure.scatter(source=destination, size=20, fill_color=None, line_color=YELLOW, line_width=4, level="overlay")
        fit = CustomJS(args={"plot": figure, "whole": self.whole, "destination": destination}, code=_FIT)
        destination.js_on_change("data", fit)
        for side in ("inner_width", "inner_height"):
            figure.js_on_change(side, fit)

    def follow(self, figure: Any) -> None:
        """Make `figure` share the zoom of the leading figure."""
        figure.x_range, figure.y_range = self._ranges

    def go_to(self, bounds: Bounds | None, ring: np.ndarray | None = None) -> None:
        """Show these `bounds`, or with None the whole map, and put a ring around one place."""
        self._n_moves += 1
        for destination in list(self._destinations):
            replace(destination, self._columns(self.whole if bounds is None else bounds, ring))

    def _columns(self, bounds: Bounds, ring: np.ndarray | None) -> dict[str, Any]:
        x, y = (float("nan"),) * 2 if ring is None else map(float, ring)
        # The counter forces a change event, even if the user has panned away and asks for the same place again.
        return {"bounds": [list(map(float, bounds))], "x": [x], "y": [y], "move": [self._n_moves]}


def add_scale_bar(figure: Any, unit: str, corner: str, insets: Sequence[Inset]) -> None:
    """A scale bar in a `corner`: in km for a map in "m", in miles for one in "ft", or in its own units."""
    x_range = figure.x_range
    style = {"range": x_range, "border_line_color": None, "bar_length": 0.1, "padding": 3, "location": corner}
    style |= {"margin": 4, "background_fill_alpha": 0.7, "label_text_font_size": "11px", "label_location": "left"}
    ticks = [digit * 10.0**power for power in range(-6, 10) for digit in (1, 2, 5)]
    if unit == "ft":  # Bokeh converts only within one system of units, so the bar follows a range in feet
        foot = FEET["ft"]
        feet = style["range"] = Range1d(x_range.start / foot, x_range.end / foot)
        code = "feet.setv({start: cb_obj.start / foot, end: cb_obj.end / foot})"
        for end in ("start", "end"):
            x_range.js_on_change(end, CustomJS(args={"feet": feet, "foot": foot}, code=code))
        dimensional = ImperialLength(include=list(FEET), ticks=ticks)
    elif unit == "m":  # left to itself, Bokeh writes 2,000 km as 2 Mm
        dimensional = MetricLength(include=["m", "km"], ticks=ticks)
    else:
        dimensional = Metric(base_unit=unit, include=[unit], ticks=ticks)
    bar = ScaleBar(unit=unit, dimensional=dimensional, level="overlay", **style)
    figure.add_layout(bar)
    if insets:  # each has a scale of its own
        bar.syncable = False
        frames = [inset.frame.tolist() for inset in insets]
        on_view_change(figure, _HIDE_IN_INSETS, bar=bar, frames=frames)
