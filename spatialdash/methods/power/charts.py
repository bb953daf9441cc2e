"""The charts of a power study: the analyses side by side, and power against the number of cases."""

import holoviews as hv
import numpy as np
import pandas as pd

from ...outputs.scales import GRAY, INK, RED
from ...outputs.tables import tag
from ...views.chart_parts import as_chart, line_layer
from ...views.live import Layer
from .curves import PowerCurves
from .report import NAMES, curve_styles, power_texts
from .sizing import SampleSizeResult

AXES = "Number of cases", "Power (%)"
_HELP = {
    "surface": "Is the risk surface raised anywhere?",
    "scan": "Is the risk raised in any circle?",
    "focused": "Is it raised near a source that was named beforehand?",
}


def bars(table: pd.DataFrame | None, goal: float) -> str:
    """The markup of a bar for the power of each analysis, with its interval and a line at the `goal`."""
    rows = []
    for name, label in NAMES.items():
        power, low, high = (np.nan,) * 3 if table is None else table.loc[name].to_numpy(float)
        places = np.nan_to_num([power, low, high, goal])
        style = "; ".join(f"--{key}: {x:.1%}" for key, x in zip(("power", "low", "high", "goal"), places, strict=True))
        (figure,) = power_texts([(power, low, high)])
        parts = tag("b", label), tag("span", figure), tag("div", "", style=style), tag("p", _HELP[name], class_="help")
        rows.append(f'<div class="analysis">{"".join(parts)}</div>')
    key = tag("p", "Black lines are 95% intervals, and red is the target.", class_="help")
    return f'<div class="bars">{"".join(rows)}</div>{key}'


def search_layers(curve: pd.DataFrame, goal: float) -> dict[str, Layer]:
    """Return the chart layers for the sample sizes that a search has tried."""
    x, power = curve["n_cases"].to_numpy(float), 100 * curve["power"].to_numpy()
    return {
        "goal": _goal(x.max(), goal),
        "intervals": _intervals(curve, GRAY, 5),
        "curve": line_layer({"x": x, "y": power}, color=INK),
    }


def curve_layers(curves: PowerCurves) -> dict[str, Layer]:
    """A line for each relative risk, even one that has no points yet."""
    table = curves.table
    layers = {"goal": _goal(table["n_cases"].max(), curves.threshold)}
    for k, (rows, label, color) in enumerate(curve_styles(curves)):
        points = {"x": rows["n_cases"].to_numpy(float), "y": 100 * rows["power"].to_numpy(float)}
        layers[f"intervals_{k}"] = _intervals(rows, color, 1)
        layers[f"curve_{k}"] = line_layer(points, label, color=color, line_width=2.5)
    return layers


def plot_search(result: SampleSizeResult) -> hv.Overlay:
    """Plot the power at each sample size tried."""
    return as_chart(search_layers(result.curve, result.goal), *AXES)


def plot_curves(result: PowerCurves) -> hv.Overlay:
    """Plot the power curves."""
    return as_chart(curve_layers(result), *AXES).opts(legend_position="right", backend="bokeh")


def _goal(widest: float, goal: float) -> Layer:
    return line_layer({"x": np.array([0.0, widest]), "y": np.full(2, 100 * goal)}, color=RED, line_width=1.5)


def _intervals(rows: pd.DataFrame, color: str, width: float) -> Layer:
    ends = 100 * rows[["power_low", "power_high"]].assign(gap=np.nan).to_numpy(float)
    return line_layer(
        {"x": rows["n_cases"].to_numpy(float).repeat(3), "y": ends.ravel()}, color=color, line_width=width
    )
