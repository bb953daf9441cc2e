"""What the charts are made of: their options, and layers of bars, lines, dots and text."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import CustomJSTickFormatter, DataRange1d, FixedTicker

from ..outputs.scales import RED
from .frame.host import prepare_notebook
from .live import Layer


def chart_options(xlabel: str, ylabel: str | None = None) -> dict[str, Any]:
    """Overlay options for a chart whose axes follow its data. With no `ylabel` it has no y axis."""
    return {
        "xlabel": xlabel,
        **({"ylabel": "", "yaxis": None} if ylabel is None else {"ylabel": ylabel}),
        "responsive": True,
        "toolbar": None,
        "show_legend": False,
        "legend_opts": {
            "padding": 2,
            "margin": 2,
            "spacing": 2,
            "glyph_height": 14,
            "label_height": 14,
            "border_line_color": None,
            "label_text_font_size": "12px",
        },
        "hooks": [_tidy],
    }


def as_chart(layers: Mapping[str, Layer], xlabel: str, ylabel: str) -> hv.Overlay:
    """A chart on its own, outside a dashboard."""
    prepare_notebook()
    chart = hv.Overlay([layer.element() for layer in layers.values()])
    return chart.opts(xlabel=xlabel, ylabel=ylabel, frame_width=480, backend="bokeh")


def bars_layer(left: np.ndarray, heights: np.ndarray, width: float, label: str, color: str) -> Layer:
    """Bars that stand on zero. With a `label` they are in the legend."""
    columns = {"left": left, "bottom": np.zeros(len(left)), "right": left + width, "top": heights}
    element = partial(hv.Rectangles, columns, list(columns), label=label)
    return Layer(lambda: element().opts(color=color, line_alpha=0, show_legend=bool(label)), columns)


def line_layer(columns: dict[str, np.ndarray], label: str = "", **style: Any) -> Layer:
    """A line through the `x` and `y` of `columns`."""
    return Layer(lambda: hv.Curve(columns, label=label).opts(**style, show_legend=bool(label)), columns)


def dots_layer(x: np.ndarray, y: np.ndarray, label: str = "", **style: Any) -> Layer:
    """Markers of one style."""
    columns = {"x": x, "y": y}
    return Layer(lambda: hv.Scatter(columns, label=label).opts(**style, show_legend=bool(label)), columns)


def text_layer(x: float, y: float, text: str, **style: Any) -> Layer:
    """One short text."""
    columns = {"x": np.array([x], float), "y": np.array([y], float), "text": [text]}
    return Layer(lambda: hv.Labels(columns, ["x", "y"], "text").opts(**style, text_font_size="12px"), columns)


def mark_layers(x: float | None, height: float, label: str, on_the_right: bool) -> dict[str, Layer]:
    """An upright line at `x`, with its `label` on the side that has room."""
    place = np.nan if x is None else x
    stem = {"x": np.array([place, place]), "y": np.array([0.0, height])}

    def text(align: str, shown: bool) -> Layer:
        return text_layer(
            place, height, f" {label} " if shown else "", text_align=align, text_baseline="top", text_color=RED
        )

    return {
        "mark": line_layer(stem, color=RED, line_width=2),
        "label_before": text("right", on_the_right),
        "label_after": text("left", not on_the_right),
    }


def _tidy(plot: Any, element: hv.Overlay) -> None:
    figure = plot.state
    figure.name, figure.outline_line_color = "chart", None
    figure.toolbar.update(active_drag=None, active_scroll=None)
    figure.x_range = DataRange1d(range_padding=0.06, syncable=False)
    figure.y_range = DataRange1d(start=0, syncable=False)
    if not isinstance(figure.xaxis[0].ticker, FixedTicker):
        figure.xaxis.formatter = CustomJSTickFormatter(
            code="return tick.toLocaleString('en-US', {maximumSignificantDigits: 6})"
        )
    figure.yaxis.ticker.desired_num_ticks = 3
    for axis in figure.axis:
        axis.update(axis_label_text_font_style="normal", axis_label_text_font_size="12px", minor_tick_line_color=None)
