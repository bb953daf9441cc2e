"""The maps of a power study."""

from typing import Any

import holoviews as hv
import numpy as np
from bokeh.palettes import interp_palette

from ...outputs.scales import INK, POWER, RED
from ...views.frame.host import prepare_notebook
from ...views.live import Layer
from ...views.maps.canvas import color_bar
from ...views.maps.grids import GridMap
from ...views.maps.live_map import plot_of
from .report import ENOUGH_COLORS, example_people, power_contour
from .result import PowerResult

POWER_KINDS = {
    "Power": "power",
    "Enough power or not": "sufficient",
    "One simulated study": "pattern",
    "Lower tail (lowered risk)": "power_lower_tail",
    "Two-sided": "power_two_sided",
    "Mean relative risk": "log_rr_mean",
}
_PERCENT = '(100 * value).toFixed(1) + "%"'
# These get darker, so that they read without color vision, but stay light enough for black lines to show.
_POWER_COLORS = interp_palette(POWER.colors, 20)
_ALARM_COLORS = np.array(interp_palette(("#ffffff", "#fde7b5", "#f6b26b", "#e0604a"), 101))[
    np.round(100 * np.sqrt(np.linspace(0, 1, 250))).astype(int)  # small rates differ most
]


def power_layers(grid_map: GridMap, result: PowerResult, kind: str = "power") -> dict[str, Layer]:
    """The layers of one of the `POWER_KINDS`, bottom first."""
    if kind not in POWER_KINDS.values():
        raise ValueError(f"kind must be one of {', '.join(POWER_KINDS.values())}, not {kind!r}.")
    grid = result.grid
    null = result.settings["null"]
    values = grid[kind if kind in grid else "power"]
    outline = {}
    if kind == "log_rr_mean":
        image = grid_map.relative_risk(values)
    elif kind == "pattern":
        image = grid_map.image(values * 0, "", "", cmap=["#ffffff"], colorbar=False)
    elif kind == "sufficient":
        bar = color_bar("Power", {0.25: "Too little", 0.75: "Enough"})
        enough = (values >= result.threshold).where(values.notnull())
        image = grid_map.image(enough, "Power", 'value ? "enough" : "too little"', cmap=list(ENOUGH_COLORS), **bar)
    elif null:
        ticks = {k / 20: f"{k / 20:.0%}" for k in range(5)} | {0.25: "25%+"}
        bar = color_bar("False positives", ticks)
        image = grid_map.image(values, "False positives", _PERCENT, cmap=list(_ALARM_COLORS), clim=(0, 0.25), **bar)
        outline = grid_map.outline("enough", values, *power_contour(result))
    else:
        bar = color_bar("Power", {k / 5: f"{k / 5:.0%}" for k in range(6)})
        image = grid_map.image(values, "Power", _PERCENT, cmap=list(_POWER_COLORS), **bar)
        outline = grid_map.outline("enough", values, *power_contour(result))
    layers = {"power": image, **grid_map.people(*example_people(result), ", one draw"), **outline}
    if not null:
        layers["source_lines"] = grid_map.canvas.lines(result.source_lines, on_top=True, color=RED, line_width=2.5)
        layers["source"] = grid_map.canvas.points(
            result.sources, "Source", color=INK, marker="x", size=13, line_width=2.5
        )
    return layers


def plot(result: PowerResult, **options: Any) -> hv.Overlay:
    """Plot one of a power study's maps."""
    prepare_notebook()
    grid_map = GridMap(result.window)
    return plot_of(result, grid_map.canvas, power_layers(grid_map, result, **options))
