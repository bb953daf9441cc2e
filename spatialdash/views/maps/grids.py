"""The layers of maps of values on a grid."""

from collections.abc import Callable
from typing import Any

import geoviews as gv
import holoviews as hv
import numpy as np
import xarray as xr
from bokeh.models import CustomJS, CustomJSHover, HoverTool
from bokeh.palettes import interp_palette
from contourpy import contour_generator

from ...data.window import Window
from ...outputs.scales import CONTROL, DIVERGING, INK
from ...outputs.shapes import rings
from ..live import Layer, LiveFigure
from .canvas import Canvas, color_bar

# A cell that is outside the window, or suppressed, has no tooltip.
_HAS_VALUE = "export default (args, tool, {value}) => !Number.isNaN(value)"


class GridMap:
    """Makes the layers for any result in one window."""

    def __init__(self, window: Window) -> None:
        self.window = window
        self.canvas = Canvas(window.crs, window.polygon.bounds)

    @classmethod
    def blank(cls, window: Window, live_map: LiveFigure) -> Callable[[], None]:
        """Return a function that draws only the window's border on `live_map`."""
        canvas = cls(window).canvas
        canvas.prepare()
        layers = {"window": canvas.lines(rings(window.polygon), color=CONTROL, line_width=1.2)}
        return lambda: live_map.show(layers, canvas.live_options(), canvas)

    def people(self, cases: np.ndarray, controls: np.ndarray, note: str = "") -> dict[str, Layer]:
        """The border of the study area, and the people in it."""
        window = self.canvas.lines(rings(self.window.polygon), color=CONTROL, line_width=1.2)
        return {"window": window, **self.canvas.people(cases, controls, note)}

    def outline(self, name: str, values: xr.DataArray, level: float, label: str, **style: Any) -> dict[str, Layer]:
        """Closed lines around the cells that are at `level` or above."""
        x, y = (np.pad(values[axis].to_numpy(), 1, "reflect", reflect_type="odd") for axis in "xy")
        lines = contour_generator(x, y, np.pad(values.fillna(0).to_numpy(), 1)).lines(level * (1 - 1e-6))
        return {
            name: self.canvas.lines(
                list(map(np.asarray, lines)), label, on_top=True, **{"color": INK, "line_width": 2.2} | style
            )
        }

    def relative_risk(self, log_rr: xr.DataArray) -> Layer:
        """A surface of relative risk, from its logarithm."""
        ticks = dict(zip(np.log([0.25, 0.5, 1, 2, 4]).tolist(), ["0.25−", "0.5", "1", "2", "4+"], strict=True))
        style = {"cmap": list(interp_palette(DIVERGING, 41)), "clim": (min(ticks), max(ticks))}
        return self.image(
            log_rr, "Relative risk", "Math.exp(value).toPrecision(3)", **style, **color_bar("Relative risk", ticks)
        )

    def image(self, values: xr.DataArray, title: str, as_text: str, **style: Any) -> Layer:
        """A grid of `values`. `as_text` is JavaScript that turns `value` into hover text."""

        def element() -> hv.Element:
            hover = HoverTool(
                tooltips=[(title, "@image{custom}")],
                formatters={"@image": CustomJSHover(code=f"return {as_text}")},
                filters={"@image": CustomJS(code=_HAS_VALUE)},
            )
            options = {"clim": (0, 1), "clipping_colors": {"NaN": (0, 0, 0, 0)}, "tools": [hover] if title else []}
            image = gv.Image(values.reset_coords(drop=True).rename("value"), ["x", "y"], crs=self.canvas.crs)
            return image.opts(**options | style, backend="bokeh")

        return Layer(element, {"image": [values.to_numpy().astype(np.float32)]})
