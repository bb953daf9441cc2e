"""The small charts that many dashboards have below their map."""

import textwrap
from typing import Any

import holoviews as hv
import numpy as np

from ..outputs.scales import GRAY, INK
from .chart_parts import chart_options, line_layer, mark_layers, text_layer
from .live import Layer, LiveFigure


class Chart(LiveFigure):
    """A live chart. On a dark page its lightness is turned over, since Bokeh's canvas cannot follow a theme."""

    def __init__(self) -> None:
        super().__init__(styles={"filter": "var(--chart-filter)"})


def histogram(values: np.ndarray, marked: float | None, label: str) -> dict[str, Layer]:
    """A histogram with one value marked."""
    counts, edges = np.histogram(values, 30) if len(values) else (np.zeros(1), np.arange(2))
    columns = {"top": counts, "left": edges[:-1], "right": edges[1:]}
    bars = Layer(lambda: hv.Histogram((edges, counts)).opts(color=GRAY, line_color=GRAY), columns)
    on_the_right = marked is not None and marked > (edges[0] + edges[-1]) / 2
    height = max(float(counts.max()), 1)
    missing = f"{label}: suppressed" if marked is not None and np.isnan(marked) else ""
    note = text_layer(edges[-1], height, missing, text_align="right", text_baseline="top", text_color=INK)
    return {"bars": bars, "missing": note, **mark_layers(marked, height, label, on_the_right)}


def emptied(reason: str) -> tuple[dict[str, Layer], dict[str, Any], str]:
    """What a `LiveFigure` shows in place of a chart that suppression has emptied."""
    text = textwrap.fill(f"This chart is suppressed. {reason}", 34)
    frame = line_layer({"x": np.array([0.0, 2.0]), "y": np.array([0.0, 2.0])}, alpha=0)
    note = text_layer(1, 1, text, text_align="center", text_baseline="middle", text_color=INK)
    return {"frame": frame, "emptied": note}, chart_options("") | {"xaxis": None}, reason


def curve(x: np.ndarray, y: np.ndarray, marked: float, label: str) -> dict[str, Layer]:
    """A line with one x marked."""
    line = line_layer({"x": x, "y": y}, color=INK)
    return {"line": line, **mark_layers(marked, 1.25 * (y.max() or 1), label, marked > x.mean())}
