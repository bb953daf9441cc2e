"""The small charts below the map."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from ..outputs.scales import BLUE, GRAY, INK, RED, YELLOW
from .chart_parts import bars_layer, dots_layer, line_layer, mark_layers, text_layer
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


def power_curve(table: pd.DataFrame, goal: float) -> dict[str, Layer]:
    """Power against the number of cases, with its intervals, and a line at the goal."""
    x, gaps = table["n_cases"].to_numpy(float), np.full(len(table), np.nan)
    power, low, high = (100 * table[column].to_numpy() for column in ("power", "power_low", "power_high"))
    lines: dict[str, Any] = {
        "goal": ({"x": np.array([0, x.max()]), "y": np.full(2, 100 * goal)}, {"color": RED, "line_width": 1.5}),
        "intervals": (
            {"x": np.repeat(x, 3), "y": np.column_stack([low, high, gaps]).ravel()},
            {"color": GRAY, "line_width": 5},
        ),
        "curve": ({"x": x, "y": power}, {"color": INK}),
    }
    return {name: line_layer(columns, **style) for name, (columns, style) in lines.items()}


def funnel(limits: pd.DataFrame, areas: pd.DataFrame, chosen: int) -> dict[str, Layer]:
    """Each area's raw and smoothed ratio against its expected count, within the limits of chance."""
    x, top = limits["expected"].to_numpy(), 1.1 * np.fmax(areas["smr"].max(), limits["high_998"].iloc[-1])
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
        "raw": dots_layer(sizes, raw, "Raw", line_color=INK, fill_alpha=0, size=4, line_alpha=0.55),
        "picked": dots_layer(
            sizes[[chosen] * 2], np.array([raw[chosen], smoothed[chosen]]), color=YELLOW, line_color=INK, size=7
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
        "density": line_layer({"x": x, "y": y}, color=BLUE),
        "raw_ratio": dots_layer(np.array([raw]), np.zeros(1), color=INK, marker="triangle", size=13),
        "raw_label": text_layer(raw, 0, "raw\n", text_align="center", text_baseline="bottom", text_color=INK),
        **mark_layers(threshold, 1.2 * y.max(initial=0.1), "Threshold", bool(len(x)) and threshold > x.mean()),
    }


def over_time(history: pd.DataFrame | None, marked: int, name: str) -> dict[str, Layer]:
    """A cluster's cases as bars, dark while it lasts, under a line of the expected. One period can be `marked`."""
    if history is None:
        history = pd.DataFrame({"cases": [np.nan], "expected": np.nan, "during": False})
    x, cases = np.arange(len(history), dtype=float), history["cases"].to_numpy()
    top = 1.05 * np.nanmax([*cases, *history["expected"], 1])
    place = np.array([marked if marked >= 0 else np.nan], float)
    return {
        "period": bars_layer(place - 0.5, np.array([top]), 1, "", "#ffe766"),
        "outside": bars_layer(x - 0.4, np.where(history["during"], np.nan, cases), 0.8, "Cases", GRAY),
        "during": bars_layer(x - 0.4, np.where(history["during"], cases, np.nan), 0.8, "", RED),
        "expected": line_layer({"x": x, "y": history["expected"].to_numpy()}, "Expected", color=INK, line_width=1.5),
        "name": text_layer(-0.5, top, f"{name}’s areas", text_align="left", text_baseline="top", text_color=RED),
    }


def paired_bars(first: pd.Series, second: pd.Series, labels: tuple[str, str]) -> dict[str, Layer]:
    """Two bars at each whole number."""
    x = first.index.to_numpy(float)
    return {
        "first": bars_layer(x - 0.4, first.to_numpy(), 0.4, labels[0], GRAY),
        "second": bars_layer(x, second.to_numpy(), 0.4, labels[1], BLUE),
    }


def settling(x: pd.Series, y: pd.Series, limit: float, label: str) -> dict[str, Layer]:
    """A line that should end below a `limit`."""
    ends = np.array([0, x.max()], float)
    return {
        "limit": line_layer({"x": ends, "y": np.full(2, limit)}, color=RED, line_width=1.5),
        "limit_label": text_layer(ends[1], limit, label, text_align="right", text_baseline="top", text_color=RED),
        "error": line_layer({"x": x.to_numpy(float), "y": y.to_numpy()}, color=INK),
    }
