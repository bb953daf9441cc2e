"""The small charts below the map."""

from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
from bokeh.models import CustomJSTickFormatter, DataRange1d, FixedTicker

from ..outputs.scales import INK
from .live import Layer

_BARS, _MARK, _BLUE = "#a9b4bf", "#b2182b", "#17578f"


def chart_options(xlabel: str, ylabel: str) -> dict[str, Any]:
    """Overlay options for a chart whose axes follow its data."""
    return {
        "xlabel": xlabel,
        "ylabel": ylabel,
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


def funnel(limits: pd.DataFrame, areas: pd.DataFrame, chosen: int) -> dict[str, Layer]:
    """Each area's raw and smoothed ratio against its expected count, within the limits of chance."""
    x, top = limits["expected"].to_numpy(), 1.1 * np.fmax(areas["smr"].max(), limits["high_998"].iloc[-1])
    styles = {"overall": "solid", "low_95": "dashed", "high_95": "dashed", "low_998": "dotted", "high_998": "dotted"}
    layers = {
        name: _line(
            {"x": x, "y": limits[name].where(limits[name] <= top).to_numpy()}, color=INK, line_width=1, line_dash=dash
        )
        for name, dash in styles.items()
    }
    sizes = areas["expected"].where(areas["expected"] > 0).to_numpy()
    raw, smoothed = areas["smr"].to_numpy(), areas["rr_mean"].to_numpy()
    return layers | {
        "smoothed": _dots(sizes, smoothed, "Smoothed", color="#5b9bd5", size=3, alpha=0.7),
        "raw": _dots(sizes, raw, "Raw", line_color=INK, fill_alpha=0, size=4, line_alpha=0.55),
        "picked": _dots(
            sizes[[chosen] * 2], np.array([raw[chosen], smoothed[chosen]]), color="#ffd000", line_color=INK, size=7
        ),
    }


def density(table: pd.DataFrame, threshold: float, raw: float) -> dict[str, Layer]:
    """A posterior density, shaded above the `threshold`, with the `raw` ratio marked below it."""
    x, y = table["relative_risk"].to_numpy(float), table["density"].to_numpy(float)
    edge = np.concatenate([[threshold], x[x > threshold]]) if len(x) and x[-1] > threshold else np.full(1, threshold)
    heights = np.interp(edge, x, y, left=0, right=0) if len(x) else np.zeros(1)
    tail = {"x": np.concatenate([edge, edge[::-1]]), "y": np.concatenate([heights, 0 * heights])}
    return {
        "tail": Layer(lambda: hv.Area((edge, heights)).opts(color="#d3c4e4", line_alpha=0), tail),
        "density": _line({"x": x, "y": y}, color=_BLUE),
        "raw_ratio": _dots(np.array([raw]), np.zeros(1), color=INK, marker="triangle", size=13),
        "raw_label": _text(raw, 0, "raw\n", text_align="center", text_baseline="bottom", text_color=INK),
        **_mark(threshold, 1.2 * y.max(initial=0.1), "Threshold", bool(len(x)) and threshold > x.mean()),
    }


def over_time(history: pd.DataFrame | None, marked: int, name: str) -> dict[str, Layer]:
    """A cluster's cases as bars, dark while it lasts, under a line of the expected. One period can be `marked`."""
    if history is None:
        history = pd.DataFrame({"cases": [np.nan], "expected": np.nan, "during": False})
    x, cases = np.arange(len(history), dtype=float), history["cases"].to_numpy()
    top = 1.05 * np.nanmax([*cases, *history["expected"], 1])
    place = np.array([marked if marked >= 0 else np.nan], float)
    return {
        "period": _bars(place - 0.5, np.array([top]), 1, "", "#ffe766"),
        "outside": _bars(x - 0.4, np.where(history["during"], np.nan, cases), 0.8, "Cases", _BARS),
        "during": _bars(x - 0.4, np.where(history["during"], cases, np.nan), 0.8, "", _MARK),
        "expected": _line({"x": x, "y": history["expected"].to_numpy()}, "Expected", color=INK, line_width=1.5),
        "name": _text(-0.5, top, f"{name}’s areas", text_align="left", text_baseline="top", text_color=_MARK),
    }


def paired_bars(first: pd.Series, second: pd.Series, labels: tuple[str, str]) -> dict[str, Layer]:
    """Two bars at each whole number."""
    x = first.index.to_numpy(float)
    return {
        "first": _bars(x - 0.4, first.to_numpy(), 0.4, labels[0], _BARS),
        "second": _bars(x, second.to_numpy(), 0.4, labels[1], _BLUE),
    }


def settling(x: pd.Series, y: pd.Series, limit: float, label: str) -> dict[str, Layer]:
    """A line that should end below a `limit`."""
    ends = np.array([0, x.max()], float)
    return {
        "limit": _line({"x": ends, "y": np.full(2, limit)}, color=_MARK, line_width=1.5),
        "limit_label": _text(ends[1], limit, label, text_align="right", text_baseline="top", text_color=_MARK),
        "error": _line({"x": x.to_numpy(float), "y": y.to_numpy()}, color=INK),
    }


def _bars(left: np.ndarray, heights: np.ndarray, width: float, label: str, color: str) -> Layer:
    columns = {"left": left, "bottom": np.zeros(len(left)), "right": left + width, "top": heights}
    element = partial(hv.Rectangles, columns, list(columns), label=label)
    return Layer(lambda: element().opts(color=color, line_alpha=0, show_legend=bool(label)), columns)


def _line(columns: dict[str, np.ndarray], label: str = "", **style: Any) -> Layer:
    return Layer(lambda: hv.Curve(columns, label=label).opts(**style, show_legend=bool(label)), columns)


def _dots(x: np.ndarray, y: np.ndarray, label: str = "", **style: Any) -> Layer:
    columns = {"x": x, "y": y}
    return Layer(lambda: hv.Scatter(columns, label=label).opts(**style, show_legend=bool(label)), columns)


def _text(x: float, y: float, text: str, **style: Any) -> Layer:
    columns = {"x": np.array([x], float), "y": np.array([y], float), "text": [text]}
    return Layer(lambda: hv.Labels(columns, ["x", "y"], "text").opts(**style, text_font_size="12px"), columns)


def _mark(x: float | None, height: float, label: str, on_the_right: bool) -> dict[str, Layer]:
    place = np.nan if x is None else x
    stem = {"x": np.array([place, place]), "y": np.array([0.0, height])}

    def text(align: str, shown: bool) -> Layer:
        return _text(
            place, height, f" {label} " if shown else "", text_align=align, text_baseline="top", text_color=_MARK
        )

    return {
        "mark": _line(stem, color=_MARK, line_width=2),
        "label_before": text("right", on_the_right),
        "label_after": text("left", not on_the_right),
    }


def _tidy(plot: Any, element: hv.Overlay) -> None:
    figure = plot.state
    figure.name, figure.outline_line_color = "chart", None
    figure.toolbar.update(active_drag=None, active_scroll=None)
    figure.x_range, figure.y_range = (
        DataRange1d(range_padding=0.06, syncable=False),
        DataRange1d(start=0, syncable=False),
    )
    if not isinstance(figure.xaxis[0].ticker, FixedTicker):
        figure.xaxis.formatter = CustomJSTickFormatter(
            code="return tick.toLocaleString('en-US', {maximumSignificantDigits: 6})"
        )
    figure.yaxis.ticker.desired_num_ticks = 3
    for axis in figure.axis:
        axis.update(axis_label_text_font_style="normal", axis_label_text_font_size="12px", minor_tick_line_color=None)
