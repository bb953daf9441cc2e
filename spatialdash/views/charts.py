"""The small charts below the map."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
from bokeh.models import DataRange1d

from .live import Layer
from .maps import INK

_BARS, _MARK = "#a9b4bf", "#b2182b"


def chart_options(xlabel: str, ylabel: str) -> dict[str, Any]:
    """Overlay options for a chart whose axes follow its data."""
    return {
        "xlabel": xlabel,
        "ylabel": ylabel,
        "responsive": True,
        "toolbar": None,
        "show_legend": False,
        "hooks": [_tidy],
    }


def histogram(values: np.ndarray, marked: float | None, label: str) -> dict[str, Layer]:
    """A histogram with one value marked."""
    counts, edges = np.histogram(values, 30) if len(values) else (np.zeros(1), np.arange(2))
    columns = {"top": counts, "left": edges[:-1], "right": edges[1:]}
    bars = Layer(lambda: hv.Histogram((edges, counts)).opts(color=_BARS, line_color=_BARS), columns)
    on_the_right = marked is not None and marked > (edges[0] + edges[-1]) / 2
    return {"bars": bars, **_mark(marked, max(counts.max(), 1), label, on_the_right)}


def curve(x: np.ndarray, y: np.ndarray, marked: float, label: str) -> dict[str, Layer]:
    """A line with one x marked."""
    line = _line({"x": x, "y": y}, color=INK)
    return {"line": line, **_mark(marked, 1.25 * (y.max() or 1), label, marked > x.mean())}


def power_curve(table: pd.DataFrame, goal: float) -> dict[str, Layer]:
    """Power against the number of cases, with its intervals, and a line at the goal."""
    x, gaps = table["n_cases"].to_numpy(float), np.full(len(table), np.nan)
    power, low, high = (100 * table[column].to_numpy() for column in ("power", "power_low", "power_high"))
    lines: dict[str, Any] = {
        "goal": ({"x": np.array([0, x.max()]), "y": np.full(2, 100 * goal)}, {"color": _MARK, "line_width": 1.5}),
        "intervals": (
            {"x": np.repeat(x, 3), "y": np.column_stack([low, high, gaps]).ravel()},
            {"color": _BARS, "line_width": 5},
        ),
        "curve": ({"x": x, "y": power}, {"color": INK}),
    }
    return {name: _line(columns, **style) for name, (columns, style) in lines.items()}


def _line(columns: dict[str, np.ndarray], **style: Any) -> Layer:
    return Layer(lambda: hv.Curve(columns).opts(**style), columns)


def _mark(x: float | None, height: float, label: str, on_the_right: bool) -> dict[str, Layer]:
    place = np.nan if x is None else x
    stem = {"x": np.array([place, place]), "y": np.array([0.0, height])}

    def text(align: str, shown: bool) -> Layer:
        columns = {"x": stem["x"][1:], "y": stem["y"][1:], "text": [f" {label} " if shown else ""]}
        style = {"text_align": align, "text_baseline": "top", "text_color": _MARK, "text_font_size": "12px"}
        return Layer(lambda: hv.Labels(columns, ["x", "y"], "text").opts(**style), columns)

    return {
        "mark": _line(stem, color=_MARK, line_width=2),
        "label_before": text("right", on_the_right),
        "label_after": text("left", not on_the_right),
    }


def _tidy(plot: Any, element: hv.Overlay) -> None:
    figure = plot.state
    figure.name, figure.outline_line_color = "chart", None
    figure.toolbar.update(active_drag=None, active_scroll=None)
    figure.x_range, figure.y_range = DataRange1d(range_padding=0.06), DataRange1d(start=0)
    figure.yaxis.ticker.desired_num_ticks = 3
    for axis in figure.axis:
        axis.update(axis_label_text_font_style="normal", axis_label_text_font_size="12px", minor_tick_line_color=None)
