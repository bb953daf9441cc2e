"""The funnel plot, and one area's posterior density."""

import holoviews as hv
import numpy as np
import pandas as pd

from ...outputs.scales import BLUE, INK, YELLOW
from ...views.chart_parts import dots_layer, line_layer, mark_layers, text_layer
from ...views.live import Layer


def funnel(limits: pd.DataFrame, areas: pd.DataFrame, chosen: int, ratio_name: str) -> dict[str, Layer]:
    """Each area's SIR and smoothed relative risk against its expected count, within the limits of chance."""
    x = limits["expected"].to_numpy()
    top = 1.1 * np.fmax(areas["smr"].max(), limits["high_998"].iloc[-1])
    styles = {"overall": "solid", "low_95": "dashed", "high_95": "dashed", "low_998": "dotted", "high_998": "dotted"}
    layers = {
        name: line_layer(
            {"x": x, "y": limits[name].where(limits[name] <= top).to_numpy()}, color=INK, line_width=1, line_dash=dash
        )
        for name, dash in styles.items()
    }
    sizes = areas["expected"].where(areas["expected"] > 0).to_numpy()
    raw, smoothed = areas["smr"].to_numpy(), areas["rr_mean"].to_numpy()
    return layers | {
        "smoothed": dots_layer(sizes, smoothed, "Smoothed", color="#5b9bd5", size=3, alpha=0.7),
        "raw": dots_layer(sizes, raw, ratio_name, line_color=INK, fill_alpha=0, size=4, line_alpha=0.55),
        "picked": dots_layer(
            sizes[[chosen] * 2], np.array([raw[chosen], smoothed[chosen]]), color=YELLOW, line_color=INK, size=7
        ),
    }


def density(table: pd.DataFrame, threshold: float, label: str, raw: float, ratio_name: str) -> dict[str, Layer]:
    """A posterior density, shaded above the `threshold`, with the `raw` SIR marked below it."""
    x, y = table["relative_risk"].to_numpy(float), table["density"].to_numpy(float)
    edge = np.concatenate([[threshold], x[x > threshold]]) if len(x) and x[-1] > threshold else np.full(1, threshold)
    heights = np.interp(edge, x, y, left=0, right=0) if len(x) else np.zeros(1)
    tail = {"x": np.concatenate([edge, edge[::-1]]), "y": np.concatenate([heights, 0 * heights])}
    return {
        "tail": Layer(lambda: hv.Area((edge, heights)).opts(color="#d3c4e4", line_alpha=0), tail),
        "density": line_layer({"x": x, "y": y}, color=BLUE),
        "raw_ratio": dots_layer(np.array([raw]), np.zeros(1), color=INK, marker="triangle", size=13),
        "raw_label": text_layer(raw, 0, f"{ratio_name}\n", text_align="center", text_baseline="bottom", text_color=INK),
        **mark_layers(threshold, 1.2 * y.max(initial=0.1), label, bool(len(x)) and threshold > x.mean()),
    }
