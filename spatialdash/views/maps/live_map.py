"""A view's map: a live figure with the user's own layers, which may share its zoom with other views' maps."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.events import RangesUpdate
from bokeh.models import CustomJS

from ...data.errors import warn
from ...models.results import shown_of
from ...outputs.own_layers import Drawn, on_map
from ...settings.layers import MapLayer
from ..live import Layer, LiveFigure
from .canvas import Canvas

# Linked maps may be in different documents, as a notebook's cells are, so they find each other through the window.
_ZOOM_TOGETHER = """
const maps = (window.linkedMaps ??= {})[group] ??= new Set()
const move = (from, to) => {
  let hasMoved = false
  for (const axis of ["x_range", "y_range"]) {
    const [lead, range] = [from[axis], to[axis]], middle = (lead.start + lead.end) / 2
    const half = lead.span / (lead.reset_end - lead.reset_start) * (range.reset_end - range.reset_start) / 2
    if (Math.abs(range.start - middle + half) + Math.abs(range.end - middle - half) < half / 1000) continue
    range.setv({start: middle - half, end: middle + half})
    hasMoved = true
  }
  if (hasMoved) setTimeout(() => Bokeh.index.find_one(to)?.trigger_ranges_update_event())
}
for (const other of maps) if (!other.document) maps.delete(other)
const [first] = maps
if (first && !maps.has(plot)) move(first, plot)
maps.add(plot)
for (const other of maps) move(plot, other)
"""


class LiveMap(LiveFigure):
    """A live map that reads the `own_layers` and `zoom_group` of its `view` each time it is shown.

    Attributes
    ----------
    warnings : list of str
    The reasons that any of the user's layers are not drawn.
    """

    def __init__(self, view: Any) -> None:
        super().__init__()
        self.warnings: list[str] = []
        self._owner = view
        self._own: dict[str, Layer] = {}

    def show(self, layers: Mapping[str, Layer], options: Mapping[str, Any], subject: object = None) -> None:
        if (canvas := options.get("canvas")) is None:  # only the part in view has changed
            return super().show(layers, options, subject)
        if not self.has_drawn(subject):
            self._own, self.warnings = own_layers(canvas, self._owner.own_layers)
        hooks = [*options["hooks"], partial(_link, self._owner.zoom_group, canvas)]
        super().show({**layers, **self._own}, {**options, "hooks": hooks}, self._with_own(subject))

    def has_drawn(self, subject: object) -> bool:
        """Whether the map is of `subject`, with the view's present layers and link."""
        return self.shows(self._with_own(subject))

    def _with_own(self, subject: object) -> object:
        return subject, self._owner.own_layers, self._owner.zoom_group


def plot_of(result: Any, canvas: Canvas, layers: Mapping[str, Layer], *, torn: bool = False) -> hv.Overlay:
    """Return a result's `layers` as a standalone overlay, with the user's layers on top."""
    own, warnings = own_layers(canvas, shown_of(result).layers)
    warn(warnings)
    return canvas.plot({**layers, **own}, torn=torn)


def own_layers(canvas: Canvas, layers: tuple[MapLayer, ...]) -> tuple[dict[str, Layer], list[str]]:
    """The user's layers as they are drawn on a `canvas`, and a warning for each that is not."""
    drawn, warnings = on_map(layers, canvas.plane, canvas.viewport.whole, canvas.insets)
    made = {f"own {k} {part}": layer for k, own in enumerate(drawn) for part, layer in _parts(canvas, own).items()}
    return made, warnings


def _parts(canvas: Canvas, own: Drawn) -> dict[str, Layer]:
    parts = {}
    if own.lines:
        parts["lines"] = canvas.lines(own.lines, own.title, on_top=True, color=own.color, line_width=1.6)
    if len(own.points):
        size = float(np.clip(60 / np.sqrt(len(own.points)), 6, 13))
        style: dict[str, Any] = {"color": own.color, "marker": own.marker, "line_color": "white", "line_width": 1}
        parts["points"] = canvas.points(own.points, own.title, size=size, on_top=True, **style)
    if own.is_named:
        names = canvas.labels(own.points, own.names)
        style = {"text_color": own.color, "text_font_size": "11px", "background_fill_alpha": 0.75}
        parts["names"] = replace(names, element=lambda: names.element().opts(**style, backend="bokeh"), finish=_lift)
    return parts


def _lift(plot: Any, element: Any) -> None:
    plot.handles["glyph"].y_offset = -7  # in pixels, which HoloViews' own offset is not


def _link(group: str, canvas: Canvas, plot: Any, element: Any) -> None:
    if group:  # maps of other areas have other bounds, and so another group
        arguments = {"plot": plot.state, "group": f"{group} {np.round(canvas.viewport.whole, 6).tolist()}"}
        plot.state.js_on_event(RangesUpdate, CustomJS(args=arguments, code=_ZOOM_TOGETHER))
