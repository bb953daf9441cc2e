"""The map of a power study: power in each cell, with one simulated study on top."""

import geoviews as gv
import holoviews as hv
import numpy as np
import xarray as xr
from bokeh.models import CustomJSHover, HoverTool
from bokeh.palettes import interp_palette
from contourpy import contour_generator

from ..data.window import Window
from ..models.power import PowerResult
from .live import Layer
from .maps import INK, Canvas, color_bar, rings

# Ever darker, so that it reads without color vision, but light enough for black lines to show on it.
_COLORS = ("#ffffff", "#eef5b0", "#b5dfa5", "#6cc3a8", "#2a9db0")
_MOST_POINTS_DRAWN = 1500
_PERCENT = 'return Number.isNaN(value) ? "outside the window" : (100 * value).toFixed(1) + "%"'


class PowerMap:
    """Makes the layers for any result in one window."""

    def __init__(self, window: Window) -> None:
        self.window = window
        self.canvas = Canvas(window.crs, window.polygon.bounds)

    def plot(self, result: PowerResult) -> hv.Overlay:
        """The map on its own."""
        return self.canvas.plot(self.layers(result))

    def layers(self, result: PowerResult) -> dict[str, Layer]:
        """The layers, bottom first."""
        power, example, canvas = result.grid["power"], result.example, self.canvas
        cases, controls = (
            _thinned(example.loc[example["group"] == group, ["x", "y"]].to_numpy()) for group in ("case", "control")
        )
        source = getattr(result.settings["cases"], "centers", np.empty((0, 2)))
        return {
            "power": self._image(power),
            "window": canvas.lines(rings(self.window.polygon), color="#59616a", line_width=1.2),
            "controls": canvas.points(controls, "Controls, one draw", color="#59616a", size=3, alpha=0.45),
            "enough": canvas.lines(_contour(power, result.threshold), "Enough power", color=INK, line_width=2.2),
            "cases": canvas.points(cases, "Cases, one draw", color="#7b3294", line_color="white", size=7),
            "source": canvas.points(source, "Center of the cases", color=INK, marker="x", size=12, line_width=2),
        }

    def _image(self, power: xr.DataArray) -> Layer:
        def element() -> hv.Element:
            hover = HoverTool(tooltips=[("Power", "@image{%}")], formatters={"@image": CustomJSHover(code=_PERCENT)})
            return gv.Image(power, ["x", "y"], crs=self.canvas.crs).opts(
                cmap=list(interp_palette(_COLORS, 20)),
                clim=(0, 1),
                clipping_colors={"NaN": (0, 0, 0, 0)},
                tools=[hover],
                **color_bar("Power", {k / 5: f"{k / 5:.0%}" for k in range(6)}),
                backend="bokeh",
            )

        return Layer(element, {"image": [power.to_numpy().astype(np.float32)]})


def _thinned(points: np.ndarray) -> np.ndarray:
    """More markers than this would hide the map."""
    if len(points) <= _MOST_POINTS_DRAWN:
        return points
    return np.random.default_rng(0).choice(points, _MOST_POINTS_DRAWN, replace=False)


def _contour(values: xr.DataArray, level: float) -> list[np.ndarray]:
    """Closed lines around the cells that are at `level` or above."""
    x, y = (np.pad(values[axis].to_numpy(), 1, "reflect", reflect_type="odd") for axis in "xy")
    padded = np.pad(values.fillna(0).to_numpy(), 1)
    return [np.asarray(line) for line in contour_generator(x, y, padded).lines(level * (1 - 1e-6))]
