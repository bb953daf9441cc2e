"""The small charts that many dashboards have below their map."""

import holoviews as hv
import numpy as np

from ..outputs.scales import GRAY, INK
from .chart_parts import line_layer, mark_layers
from .live import Layer


def histogram(values: np.ndarray, marked: float | None, label: str) -> dict[str, Layer]:
    """A histogram with one value marked."""
    counts, edges = np.histogram(values, 30) if len(values) else (np.zeros(1), np.arange(2))
    columns = {"top": counts, "left": edges[:-1], "right": edges[1:]}
    bars = Layer(lambda: hv.Histogram((edges, counts)).opts(color=GRAY, line_color=GRAY), columns)
    on_the_right = marked is not None and marked > (edges[0] + edges[-1]) / 2
    return {"bars": bars, **mark_layers(marked, max(float(counts.max()), 1), label, on_the_right)}


def curve(x: np.ndarray, y: np.ndarray, marked: float, label: str) -> dict[str, Layer]:
    """A line with one x marked."""
    line = line_layer({"x": x, "y": y}, color=INK)
    return {"line": line, **mark_layers(marked, 1.25 * (y.max() or 1), label, marked > x.mean())}
