"""Maps of values on a grid: a power study's, and an observed risk surface."""

from typing import Any

import geoviews as gv
import holoviews as hv
import numpy as np
import xarray as xr
from bokeh.models import CustomJSHover, HoverTool
from bokeh.palettes import interp_palette
from contourpy import contour_generator

from ...data.window import Window
from ...methods.power.result import PowerResult
from ...methods.risk.model import RiskResult
from ...outputs.scales import CONTROL, DIVERGING, INK, POWER
from ...outputs.shapes import rings
from ..live import Layer
from .canvas import Canvas, color_bar

POWER_KINDS = {
    "Power": "power",
    "Enough power or not": "sufficient",
    "One simulated study": "pattern",
    "Lower tail (lowered risk)": "power_lower_tail",
    "Two-sided": "power_two_sided",
    "Mean relative risk": "log_rr_mean",
}
_PERCENT = '(100 * value).toFixed(1) + "%"'
# Ever darker, so that they read without color vision, but light enough for black lines to show on them.
_POWER_COLORS = interp_palette(POWER.colors, 20)
_ALARM_COLORS = np.array(interp_palette(("#ffffff", "#fde7b5", "#f6b26b", "#e0604a"), 101))[
    np.round(100 * np.sqrt(np.linspace(0, 1, 250))).astype(int)  # small rates differ most
]


class GridMap:
    """Makes the layers for any result in one window."""

    def __init__(self, window: Window) -> None:
        self.window = window
        self.canvas = Canvas(window.crs, window.polygon.bounds)

    def power_layers(self, result: PowerResult, kind: str = "power") -> dict[str, Layer]:
        """The layers of one of the `POWER_KINDS`, bottom first."""
        if kind not in POWER_KINDS.values():
            raise ValueError(f"kind must be one of {', '.join(POWER_KINDS.values())}, not {kind!r}.")
        grid, example, null = result.grid, result.example, result.settings["null"]
        cases, controls = (example.loc[example["group"] == g, ["x", "y"]].to_numpy() for g in ("case", "control"))
        values, outline = grid[kind if kind in grid else "power"], {}
        if kind == "log_rr_mean":
            image = self._relative_risk(values)
        elif kind == "pattern":
            image = self._image(values * 0, "", "", cmap=["#ffffff"], colorbar=False)
        elif kind == "sufficient":
            bar = color_bar("Power", {0.25: "Too little", 0.75: "Enough"})
            enough = (values >= result.threshold).where(values.notnull())
            image = self._image(enough, "Power", 'value ? "enough" : "too little"', cmap=["#ffffff", "#6cc3a8"], **bar)
        elif null:
            ticks = {k / 20: f"{k / 20:.0%}" for k in range(5)} | {0.25: "25%+"}
            bar = color_bar("False positives", ticks)
            image = self._image(values, "False positives", _PERCENT, cmap=list(_ALARM_COLORS), clim=(0, 0.25), **bar)
            outline = self._outline("enough", values, 2 * result.settings["alpha"], "Twice alpha or more")
        else:
            bar = color_bar("Power", {k / 5: f"{k / 5:.0%}" for k in range(6)})
            image = self._image(values, "Power", _PERCENT, cmap=list(_POWER_COLORS), **bar)
            outline = self._outline("enough", values, result.threshold, "Enough power")
        layers = {"power": image, **self._people(cases, controls, ", one draw"), **outline}
        if not null:
            layers["source"] = self.canvas.points(
                result.sources, "Source", color=INK, marker="x", size=13, line_width=2.5
            )
        return layers

    def risk_layers(self, result: RiskResult) -> dict[str, Layer]:
        """The layers of a risk surface, bottom first."""
        grid, shown = result.grid, slice(0 if result.suppress else None)
        return {
            "risk": self._relative_risk(grid["log_rr"]),
            **self._people(result.data.cases[shown], result.data.controls[shown]),
            **self._outline("high", grid["high"], 0.5, "Significantly high"),
            **self._outline("low", grid["low"], 0.5, "Significantly low", line_width=1.3, line_dash="dashed"),
        }

    def _people(self, cases: np.ndarray, controls: np.ndarray, note: str = "") -> dict[str, Layer]:
        window = self.canvas.lines(rings(self.window.polygon), color=CONTROL, line_width=1.2)
        return {"window": window, **self.canvas.people(cases, controls, note)}

    def _outline(self, name: str, values: xr.DataArray, level: float, label: str, **style: Any) -> dict[str, Layer]:
        """Closed lines around the cells that are at `level` or above."""
        x, y = (np.pad(values[axis].to_numpy(), 1, "reflect", reflect_type="odd") for axis in "xy")
        lines = contour_generator(x, y, np.pad(values.fillna(0).to_numpy(), 1)).lines(level * (1 - 1e-6))
        return {
            name: self.canvas.lines(list(map(np.asarray, lines)), label, **{"color": INK, "line_width": 2.2} | style)
        }

    def _relative_risk(self, log_rr: xr.DataArray) -> Layer:
        ticks = dict(zip(np.log([0.25, 0.5, 1, 2, 4]).tolist(), ["0.25−", "0.5", "1", "2", "4+"], strict=True))
        style = {"cmap": list(interp_palette(DIVERGING, 41)), "clim": (min(ticks), max(ticks))}
        return self._image(
            log_rr, "Relative risk", "Math.exp(value).toPrecision(3)", **style, **color_bar("Relative risk", ticks)
        )

    def _image(self, values: xr.DataArray, title: str, as_text: str, **style: Any) -> Layer:
        """`as_text` is JavaScript that turns `value` into hover text."""

        def element() -> hv.Element:
            formatter = CustomJSHover(
                code=f'return Number.isNaN(value) ? "outside the window, or suppressed" : {as_text}'
            )
            hover = HoverTool(tooltips=[(title, "@image{custom}")], formatters={"@image": formatter})
            options = {"clim": (0, 1), "clipping_colors": {"NaN": (0, 0, 0, 0)}, "tools": [hover] if title else []}
            image = gv.Image(values.reset_coords(drop=True).rename("value"), ["x", "y"], crs=self.canvas.crs)
            return image.opts(**options | style, backend="bokeh")

        return Layer(element, {"image": [values.to_numpy().astype(np.float32)]})
