"""The live charts: a signal's epidemic curve, and the days of a replay."""

from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import DatetimeTicker, DatetimeTickFormatter

from ...outputs.scales import GRAY, INK, RED
from ...views.chart_parts import bars_layer, chart_options, line_layer
from ...views.live import Layer
from .report import HIGHEST_DRAWN, NEW_CASES

_DAY = 86_400_000  # Bokeh counts time in milliseconds


def epidemic_curve(curve: pd.DataFrame, is_of_signal: bool) -> tuple[dict[str, Layer], dict[str, Any]]:
    """Return the layers and plot options for bars of daily cases with a line of expected counts."""
    x = _times(curve.index)
    cases, new, expected = (curve[name].to_numpy(float) for name in ("cases", "new_cases", "expected"))
    layers = {
        "cases": _bars(x, cases, "", GRAY),
        "during": _bars(x, np.where(curve["during"], cases, np.nan), "In the signal", RED),
        "new": _bars(x, new, "New", NEW_CASES),
        "expected": line_layer({"x": x, "y": expected if is_of_signal else x * np.nan}, "Expected", color=INK),
    }
    return layers, _options("Cases")


def replay(days: pd.DataFrame, as_of: pd.Timestamp, signal: float) -> tuple[dict[str, Layer], dict[str, Any]]:
    """Return the layers and plot options for daily recurrence intervals on a log scale, marking `as_of`."""
    x, marked = _times(pd.DatetimeIndex(days["as_of"])), _times(pd.DatetimeIndex([as_of]))
    heights = np.log10(days["height"].to_numpy(float))
    top = np.log10([max(HIGHEST_DRAWN, signal)])
    ends = np.array([min(x, default=marked[0]) - _DAY / 2, max(x, default=marked[0]) + _DAY / 2])
    width = _DAY * max(1, len(x) / 40)
    has_signal = days["has_signal"].to_numpy()
    layers = {
        "day": bars_layer(marked - width / 2, 1.08 * top, width, "Day shown", "#ffe766"),
        "quiet": _bars(x, np.where(has_signal, np.nan, heights), "", GRAY),
        "raised": _bars(x, np.where(has_signal, np.nan_to_num(heights, nan=np.log10(signal)), np.nan), "Signal", RED),
        "threshold": line_layer({"x": ends, "y": np.log10([signal, signal])}, "Threshold", color=INK, line_width=1),
    }
    ticks = [(0, "1"), (2, "100"), (4, f"{HIGHEST_DRAWN:,}+")]
    return layers, _options("Days") | {"yticks": ticks}


def _times(days: pd.Index) -> np.ndarray:
    return days.to_numpy().astype("datetime64[ms]").astype(float)


def _bars(x: np.ndarray, heights: np.ndarray, label: str, color: str) -> Layer:
    return bars_layer(x - 0.4 * _DAY, heights, 0.8 * _DAY, label, color)


def _options(label: str) -> dict[str, Any]:
    def with_dates(plot: Any, element: Any) -> None:
        formatter = DatetimeTickFormatter(hours="%d %b", days="%d %b", months="%b %Y")
        plot.state.xaxis[0].update(ticker=DatetimeTicker(desired_num_ticks=4), formatter=formatter)

    options = chart_options("", label)
    legend = {"show_legend": True, "legend_position": "top", "legend_cols": 3}
    return options | legend | {"hooks": [*options["hooks"], with_dates]}
