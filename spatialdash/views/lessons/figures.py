"""Maps and charts for a projector: large letters, thick lines, and no tools."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import panel as pn
import shapely
from bokeh.models import CustomJS, FixedTicker, Range1d, Text

from ...lessons.base import counties
from ...outputs.scales import INK, RATIO, Scale
from ...outputs.shapes import rings
from ...outputs.tables import tag
from ..chart_parts import chart_options
from ..live import Layer, LiveFigure
from ..maps.areas import AreaMap
from ..maps.canvas import Canvas
from .frame import large

_SMALLEST_RADIUS = 12_000
# Text on a canvas cannot be sized relative to the window. This keeps it a little smaller than the text around it.
_FIT_LETTERS = """
const size = `${Math.round(Math.max(13, Math.min(innerWidth * 0.0135, innerHeight * 0.025)))}px`
for (const [part, name] of letters) part.setv({[name]: size}, {sync: false})
"""


class Tile:
    """A figure under its title."""

    def __init__(self, title: str = "") -> None:
        self._title = large()
        self._figure = LiveFigure()
        styles = {"min-width": "0", "min-height": "0"}
        self.layout = pn.Column(self._title, self._figure.pane, sizing_mode="stretch_both", styles=styles)
        self.name(title)

    def name(self, title: str, *, chosen: bool = False) -> None:
        self._title.object = tag("h2", title or "\u00a0", class_="title chosen" if chosen else "title")

    def show_map(self, canvas: Canvas, layers: Mapping[str, Layer], *hooks: Any) -> None:
        options = canvas.live_options(_bare, *hooks, still=True) | {"toolbar": None, "show_legend": False}
        self._figure.show(layers, options)

    def show_chart(
        self,
        layers: Mapping[str, Layer],
        xlabel: str,
        ylabel: str,
        *,
        top: float | None = None,
        ticks: Sequence[float] = (),
        **options: Any,
    ) -> None:
        """Draw a chart. `top` fixes the y axis while the data changes. A new `xlabel` redraws the chart."""
        usual = chart_options(xlabel, ylabel)
        usual["hooks"].append(partial(_enlarge, top, ticks))
        self._figure.show(layers, usual | options, xlabel)


class CountyMap(AreaMap):
    """The layers of a map of the lessons' counties."""

    def __init__(self, margin_share: float = 0.01) -> None:
        super().__init__(counties())
        self.canvas = Canvas(self.shapes.crs, self.shapes.total_bounds, margin_share)

    def ratios(self, values: Any, scale: Scale = RATIO) -> dict[str, Layer]:
        """The counties, colored by their SIR or on another `scale`."""
        hover = {"County": list(self.data.labels), "Value": [f"{value:.2f}" for value in values]}
        return self.colored(values, hover, "", scale)

    def around(self, groups: Sequence[Sequence[str]], width: float = 4) -> Layer:
        """A line around each group of counties."""
        lines = [line for ids in groups for line in self.outline(tuple(ids))]
        return self.canvas.lines(lines, on_top=True, color=INK, line_width=width, line_join="round")

    def circles(self, table: pd.DataFrame, **style: Any) -> Layer:
        """The circle of each row of `zones`. It passes through the middle of its furthest county."""
        middles = self.shapes.centroid.to_numpy()[[self.row[id] for id in table["center"]]]
        discs = shapely.buffer(middles, np.maximum(table["radius"].to_numpy(float), _SMALLEST_RADIUS), quad_segs=16)
        return self.canvas.lines([ring for disc in discs for ring in rings(disc)], on_top=True, **style)


def arranged(*parts: Any, columns: str, rows: str, wide: Sequence[Any] = ()) -> pn.Column:
    """A grid, with CSS's sizes of `columns` and `rows`. The `wide` parts take a whole row."""
    for part in wide:
        part.styles = part.styles | {"grid-column": "1 / -1"}
    grid = {"display": "grid", "grid-template-columns": columns, "grid-template-rows": rows, "gap": "0.6vh 1.5vw"}
    return pn.Column(*parts, sizing_mode="stretch_both", styles=grid | {"min-width": "0", "min-height": "0"})


def key(low: str, colors: Sequence[str], high: str) -> pn.pane.HTML:
    """A row of colors between what its ends mean."""
    swatches = "".join(tag("i", "", style=f"background: {color}") for color in colors)
    return large(f'<p class="key">{tag("span", low)}<span>{swatches}</span>{tag("span", high)}</p>')


def ratio_key() -> pn.pane.HTML:
    return key("SIR (observed ÷ expected) below 0.5", RATIO.colors, "2 or more")


def _bare(plot: Any, element: Any) -> None:
    figure = plot.state
    figure.update(right=[], min_border=0, outline_line_color=None)
    figure.update(**dict.fromkeys(f"min_border_{side}" for side in ("left", "right", "top", "bottom")))
    figure.toolbar.update(active_drag=None, active_scroll=None)


def _enlarge(top: float | None, ticks: Sequence[float], plot: Any, element: Any) -> None:
    figure = plot.state
    if top is not None:
        figure.y_range = Range1d(0, top)
    if ticks:
        figure.xaxis.ticker = FixedTicker(ticks=list(ticks))
    figure.axis.major_label_text_color = INK
    letters = [[axis, f"{name}_label_text_font_size"] for axis in figure.axis for name in ("axis", "major")]
    letters += [[text, "text_font_size"] for text in figure.select({"type": Text})]
    letters += [[legend, "label_text_font_size"] for legend in figure.legend]
    figure.js_on_change("outer_width", CustomJS(args={"letters": letters}, code=_FIT_LETTERS))
