"""A figure that is drawn once, and afterwards is sent only the columns that change."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary, WeakSet, ref

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
import panel as pn
from bokeh.events import RangesUpdate
from bokeh.models import ColorBar, ColumnDataSource, CustomJS, Title

# The repaint draws nothing, but brings an open tooltip up to date.
_TAKE_NOTES = """
Object.assign(cb_obj.document.get_model_by_id(cb_obj.tags[0]).data, cb_obj.data)
cb_context.index.find_one(cb_obj.document.get_model_by_id(cb_obj.tags[1]))?.request_paint()
"""
# A Title does not wrap. Our own line breaks are marked, so that they can be made anew.
_WRAP_NOTE = """
const letters = Math.floor((figure.outer_width || 900) / 5.6)
const pattern = new RegExp(`(?=.{${letters + 1}})(.{1,${letters}}) `, "g")
note.setv({text: note.text.replaceAll("\\u200b\\n", " ").replace(pattern, "$1\\u200b\\n")}, {sync: false})
"""
_GUIDES = "#3c4146"
_FIGURES: WeakSet["LiveFigure"] = WeakSet()


@dataclass(frozen=True)
class Layer:
    """How to make an element, and those columns of its Bokeh data source that can change.

    If the number of rows can change, `columns` must hold every column. If there is a `stand_in`, a live figure draws
    that cheaper element, and takes all its columns from `in_view`. That function is given the map's visible
    (west, south, east, north), or None before the map has moved.

    A layer that is `on_top` is on Bokeh's overlay canvas, so that changing it does not repaint every area.
    A `backdrop` stands for the areas of a large map that are not in view, so a live map has to follow its view.
    `finish` is a HoloViews hook, for what the element's options cannot say. A `note` stands under the figure.
    """

    element: Callable[[], hv.Element]
    columns: Mapping[str, Any]
    stand_in: Callable[[], hv.Element] | None = None
    in_view: Callable[[Sequence[float] | None], Mapping[str, Any]] | None = None
    on_top: bool = False
    backdrop: bool = False
    finish: Callable[[Any, hv.Element], None] | None = None
    note: str = ""
    hover_labels: Sequence[str] = ()


class LiveFigure:
    """Redrawing an overlay would resend its geometry, blank it and lose its zoom. This writes to its sources."""

    def __init__(self, **layout: Any) -> None:
        self.pane = pn.pane.HoloViews(
            None, linked_axes=False, backend="bokeh", **{"sizing_mode": "stretch_both", "margin": 0} | layout
        )
        self._layers: Mapping[str, Layer] = {}
        self._sources: WeakKeyDictionary[Any, str] = WeakKeyDictionary()
        self._notes: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()
        self._captions: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()
        self.canvas: Any = None  # of the map that it shows, if it shows one
        self._subject: object = None
        self._view: Sequence[float] | None = None
        self._columns: dict[str, Mapping[str, Any]] = {}
        self._hooks: list[Callable[..., None]] = []
        _FIGURES.add(self)

    def show(self, layers: Mapping[str, Layer], options: Mapping[str, Any], subject: object = None) -> None:
        """Update the figure. It is drawn anew, with the overlay's `options`, only for a new `subject`."""
        is_new = not self.shows(subject) or _hover_labels(layers) != _hover_labels(self._layers)
        before = self._columns
        self._layers = layers
        self._columns = {
            name: layer.in_view(self._view) if layer.in_view else layer.columns for name, layer in layers.items()
        }
        if is_new:
            self._subject = subject
            options = dict(options)
            self.canvas = options.pop("canvas", None)
            self._sources.clear()
            self._hooks = [partial(self._adopt, name) for name in layers] + [*options.get("hooks", ()), _on_paper]
            if any(layer.backdrop for layer in layers.values()):
                self._hooks.append(self._follow_view)
            # HoloViews keeps options in a global store, where hooks would keep the whole page alive.
            hooks = [partial(_call_hook, ref(self), k) for k in range(len(self._hooks))]
            elements = [
                (layer.stand_in or layer.element)().opts(hooks=[hooks.pop(0)], backend="bokeh")
                for layer in layers.values()
            ]
            self.pane.object = hv.Overlay(elements).opts(**{**options, "hooks": hooks}, backend="bokeh")
            return
        for source, name in list(self._sources.items()):
            old, new = before[name], self._columns[name]
            if source in self._captions:
                _in_turn(source, partial(self._captions[source].update, text=layers[name].note))
            if changed := {key: values for key, values in new.items() if not same(values, old[key])}:
                _in_turn(source, partial(_send, source, self._notes.get(source), changed))
        if any(source.document and not source.document.session_context for source in self._sources):
            pn.io.push_notebook(self.pane)

    def shows(self, subject: object) -> bool:
        """Whether the figure is drawn, and of `subject`."""
        return bool(self._layers) and subject == self._subject

    def is_in(self, document: Any) -> bool:
        """Whether the figure is drawn in this Bokeh document."""
        return any(source.document is document for source in self._sources)

    def clear(self) -> None:
        """Take the figure away."""
        self._layers = {}
        self._columns = {}
        self.canvas = None
        self.pane.object = None

    def _adopt(self, name: str, plot: Any, element: hv.Element) -> None:
        source = plot.handles["source"]
        source.name = name
        plot.state.output_backend = "canvas"  # WebGL is slower without a graphics card, and garbles thin lines
        if finish := self._layers[name].finish:
            finish(plot, element)
        if note := self._layers[name].note:
            self._captions[source] = add_note(note, plot)
        if self._layers[name].on_top:
            plot.handles["glyph_renderer"].level = "overlay"
        if "hover_0" in self._columns[name]:
            # New hover text goes through a second source, as any change to the first would repaint every area.
            self._notes[source] = notes = ColumnDataSource(tags=[source.id, plot.state.id])
            notes.js_on_change("data", CustomJS(code=_TAKE_NOTES))
            source.js_on_change("tags", CustomJS(args={"notes": notes}, code=""))  # This adds it to the page.
        self._sources[source] = name
        # The columns may have changed since the element was made.
        source.data = dict(source.data if self._layers[name].stand_in is None else {}) | dict(self._columns[name])

    def _follow_view(self, plot: Any, element: hv.Overlay) -> None:
        def moved(event: RangesUpdate) -> None:
            self._view = event.x0, event.y0, event.x1, event.y1
            self.show(self._layers, {}, self._subject)

        plot.state.on_event(RangesUpdate, moved)


def _on_paper(plot: Any, element: hv.Element) -> None:
    """Keep a template's dark theme off a figure, whose own marks are made for white."""
    figure = plot.state
    figure.update(border_fill_color="white", styles={**figure.styles, "background": "white"})
    if figure.background_fill_color == "#ffffff":  # a theme replaces any value that is Bokeh's default
        figure.background_fill_color = "white"
    for guide in (*figure.axis, *figure.legend, *figure.select(ColorBar), *figure.select(Title)):
        for name in guide.properties():
            if name.endswith("text_color") or name in ("axis_line_color", "major_tick_line_color"):
                setattr(guide, name, _GUIDES)
            elif name == "background_fill_color" and guide.background_fill_color:
                guide.background_fill_color = "white"


def _hover_labels(layers: Mapping[str, Layer]) -> list[str]:
    return [label for layer in layers.values() for label in layer.hover_labels]


def _call_hook(figure: ref[LiveFigure], k: int, plot: Any, element: Any) -> None:
    if (alive := figure()) is not None:
        alive._hooks[k](plot, element)


def _send(source: Any, notes: Any, changed: dict[str, Any]) -> None:
    """Change some columns of a source. If they are all hover text, they go through its `notes`."""
    # Of the changes that a page holds back, only the last to `notes` is sent, so each repeats the earlier ones.
    changed = ({} if notes is None else dict(notes.data)) | changed
    if notes is not None and all(key.startswith("hover_") for key in changed):
        dict.update(source.data, changed)  # This bypasses Bokeh, so nothing is sent.
        notes.data = changed
    else:
        source.data.update(changed)
        if notes is not None:
            notes.data = {}


def add_note(text: str, plot: Any, element: Any = None) -> Title:
    """Put a text under a figure. With the text given, this is a HoloViews hook."""
    note = Title(text=text, text_font_size="11px", text_font_style="normal", standoff=3, name="note")
    plot.state.add_layout(note, "below")
    wrap = CustomJS(args={"note": note, "figure": plot.state}, code=_WRAP_NOTE)
    plot.state.js_on_change("outer_width", wrap)
    note.js_on_change("text", wrap)
    return note


def write(source: Any, columns: dict[str, Any], whole: bool = False) -> None:
    """Change some columns of a source, or its `whole` data, from any callback."""
    _in_turn(source, partial(source.update, data=columns) if whole else partial(source.data.update, columns))


def _in_turn(source: Any, change: Callable[[], Any]) -> None:
    """Make a change now, or as soon as the source's page can be changed."""
    document = source.document
    if document is not None and document.session_context is not None and document is not pn.state.curdoc:
        document.add_next_tick_callback(change)
    else:
        change()


def replace(source: Any, columns: dict[str, Any]) -> None:
    """Give new data to a source that was added to a live figure beside its layers."""
    write(source, columns, whole=True)
    if (document := source.document) is not None and document.session_context is None:
        pn.io.push_notebook(*(figure.pane for figure in list(_FIGURES) if figure.is_in(document)))


def same(new: Any, old: Any) -> bool:
    """Whether two columns are equal."""
    if new is old:
        return True
    if isinstance(new, list) and new and isinstance(new[0], list | str):
        return new == old
    if isinstance(new, list):
        return len(new) == len(old) and all(map(same, new, old))
    return np.array_equal(new, old, equal_nan=np.asarray(new).dtype.kind == "f")
