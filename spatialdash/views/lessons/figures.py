"""Maps and charts for a projector: large letters, thick lines, and no tools.

They are made of Bokeh's own parts. HoloViews takes a tenth of a second for each figure, on the thread that serves
every visitor, and a class opens up to 180 figures at once.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import panel as pn
from bokeh import models
from bokeh.events import Tap

from ...outputs.scales import INK, RATIO
from ...outputs.tables import tag
from ..live import same, write
from .frame import LESSON_STYLE, large

# Text on a canvas cannot be sized relative to the window. This keeps it a little smaller than the text around it.
_FIT_LETTERS = """
const size = `${Math.round(Math.max(13, Math.min(innerWidth * 0.0135, innerHeight * 0.025)))}px`
for (const [part, name] of letters) part.setv({[name]: size}, {sync: false})
"""


class Marks(NamedTuple):
    """One layer of a figure: its kind of Bokeh glyph, the columns that may change, and what stays."""

    glyph: type[models.Glyph]
    columns: Mapping[str, Any]
    style: Mapping[str, Any]
    label: str = ""
    source: Any = None  # one that several figures share, in place of its own


def line(x: Any, y: Any, label: str = "", *, color: str, width: float = 2, dash: str = "solid") -> Marks:
    """A line, which a NaN breaks."""
    style = {"line_color": color, "line_width": width, "line_dash": dash, "line_join": "round"}
    return Marks(models.Line, {"x": np.asarray(x, float), "y": np.asarray(y, float)}, style, label)


def outlines(rings: Sequence[np.ndarray], color: str, width: float) -> Marks:
    """Any number of lines."""
    gap = np.full((1, 2), np.nan)
    xy = np.concatenate([gap, *(part for ring in rings for part in (ring, gap))])
    return line(xy[:, 0].copy(), xy[:, 1].copy(), color=color, width=width)


def dots(x: Any, y: Any, label: str = "", *, color: str, size: float, **style: Any) -> Marks:
    """Markers of one style."""
    style = {"fill_color": color, "line_color": color, "size": size} | style
    return Marks(models.Scatter, {"x": np.array(x, float), "y": np.array(y, float)}, style, label)


def bars(left: Any, heights: Any, width: float, colors: Sequence[str]) -> Marks:
    """Bars that stand on zero."""
    left = np.array(left, float)
    columns = {"left": left, "right": left + width, "top": np.array(heights, float), "fill_color": list(colors)}
    return Marks(models.Quad, columns, {"bottom": 0, "line_color": None})


class Tile:
    """A figure under its title."""

    def __init__(self, title: str = "") -> None:
        self._title = large()
        self._pane = pn.pane.Bokeh(sizing_mode="stretch_both", margin=0)
        self._subject: object = None
        self._sources: dict[str, Any] = {}
        self.layout = pn.Column(self._title, self._pane, sizing_mode="stretch_both", css_classes=["tile"])
        self.name(title)

    def name(self, title: str, *, chosen: bool = False) -> None:
        self._title.object = tag("h2", title or "\u00a0", class_="title chosen" if chosen else "title")

    def show_map(
        self,
        layers: Mapping[str, Marks],
        *,
        tooltips: Sequence[tuple[str, str]] = (),
        on_tap: Callable[[float, float], None] | None = None,
        margin: float = 0.03,
    ) -> None:
        """Draw a map that fits its first layer, for which the `tooltips` are."""
        if self._updated(layers, "map"):
            return
        renderers = self._renderers(layers)
        x, y = (models.DataRange1d(renderers=renderers[:1], range_padding=margin, syncable=False) for _ in "xy")
        plot = _plot("map", renderers, x_range=x, y_range=y, match_aspect=True, min_border=0)
        if tooltips:
            plot.add_tools(models.HoverTool(tooltips=list(tooltips), renderers=renderers[:1]))
        if on_tap:
            plot.on_event(Tap, lambda event: on_tap(event.x, event.y))
        plot.styles = {"background": "var(--map-paper)", "border-radius": "4px"}
        self._pane.object = plot

    def show_chart(
        self,
        layers: Mapping[str, Marks],
        xlabel: str,
        ylabel: str,
        *,
        top: float | None = None,
        xticks: Mapping[float, str] | Sequence[float] = (),
        yticks: Mapping[float, str] | Sequence[float] = (),
        logx: bool = False,
        legend: str = "",
    ) -> None:
        """Draw a chart. `top` fixes the y axis while the data changes."""
        if self._updated(layers, "chart"):
            self._pane.object.below[0].axis_label = xlabel or None
            return
        renderers = self._renderers(layers)
        below, left = _axis(xlabel, xticks, 6), _axis(ylabel, yticks, 3)
        letters = [[axis, f"{name}_label_text_font_size"] for axis in (below, left) for name in ("axis", "major")]
        letters += [[each.glyph, "text_font_size"] for each in renderers if isinstance(each.glyph, models.Text)]
        keys = []
        if legend:
            labeled = zip(layers.values(), renderers, strict=True)
            items = [models.LegendItem(label=marks.label, renderers=[each]) for marks, each in labeled if marks.label]
            keys = [models.Legend(items=items, location=legend, border_line_color=None, padding=2, margin=2, spacing=2)]
            letters.append([keys[0], "label_text_font_size"])
        plot = _plot(
            "chart",
            renderers,
            x_range=models.DataRange1d(range_padding=0.06, syncable=False),
            y_range=models.DataRange1d(start=0, syncable=False) if top is None else models.Range1d(0, top),
            x_scale=models.LogScale() if logx else models.LinearScale(),
            below=[below],
            left=[left],
            center=keys,
        )
        plot.js_on_change("outer_width", models.CustomJS(args={"letters": letters}, code=_FIT_LETTERS))
        plot.styles = {"filter": "var(--chart-filter)"}
        self._pane.object = plot
        self.layout.css_classes = ["tile", "chart"]

    def _updated(self, layers: Mapping[str, Marks], subject: object) -> bool:
        """If the figure is of this `subject`, send it the columns that have changed."""
        if subject != self._subject:
            self._subject = subject
            return False
        for name, marks in layers.items():
            _fill(self._sources[name], marks.columns)
        return True

    def _renderers(self, layers: Mapping[str, Marks]) -> list[Any]:
        self._sources = {name: marks.source or models.ColumnDataSource(name=name) for name, marks in layers.items()}
        renderers = []
        for name, marks in layers.items():
            _fill(source := self._sources[name], marks.columns)
            fields = {} if marks.source else {key: {"field": key} for key in marks.columns}
            glyph = marks.glyph(**fields, **marks.style)
            renderers.append(models.GlyphRenderer(data_source=source, glyph=glyph, nonselection_glyph=None))
        return renderers


def arranged(*parts: Any, columns: str, rows: str, wide: Sequence[Any] = ()) -> pn.Column:
    """A grid, with CSS's sizes of `columns` and `rows`. The `wide` parts take a whole row, as all do on a phone."""
    for part in wide:
        part.styles = part.styles | {"grid-column": "1 / -1"}
    sizes = {"--columns": columns, "--rows": rows}
    return pn.Column(
        *parts, sizing_mode="stretch_both", styles=sizes, css_classes=["picture"], stylesheets=[LESSON_STYLE]
    )


def key(low: str, colors: Sequence[str], high: str, title: str = "") -> pn.pane.HTML:
    """A row of colors between what its ends mean."""
    swatches = "".join(tag("i", "", style=f"background: {color}") for color in colors)
    scale = f"{tag('span', low)}<span>{swatches}</span>{tag('span', high)}"
    return large(f'<p class="key">{tag("span", title)}<span class="scale">{scale}</span></p>')


def ratio_key() -> pn.pane.HTML:
    return key("below 0.5", RATIO.colors, "2 or more", "SIR (observed ÷ expected):")


def _fill(source: Any, columns: Mapping[str, Any]) -> None:
    if changed := {
        key: new for key, new in columns.items() if key not in source.data or not same(new, source.data[key])
    }:
        write(source, changed)


def _plot(name: str, renderers: list[Any], **options: Any) -> Any:
    bare = {"toolbar_location": None, "outline_line_color": None, "title": None, "sizing_mode": "stretch_both"}
    bare |= {"background_fill_color": None, "border_fill_color": None}
    return models.Plot(name=name, renderers=renderers, **bare, **options)


def _axis(label: str, ticks: Mapping[float, str] | Sequence[float], about: int) -> Any:
    texts = ticks if isinstance(ticks, Mapping) else {tick: f"{tick:,g}" for tick in ticks}
    return models.LinearAxis(
        axis_label=label or None,
        ticker=models.FixedTicker(ticks=list(texts)) if texts else models.BasicTicker(desired_num_ticks=about),
        major_label_overrides=dict(texts),
        axis_label_text_font_style="normal",
        major_label_text_color=INK,
        minor_tick_line_color=None,
    )
