"""The dashboard of a power study."""

import math
from typing import Any

import numpy as np
import panel as pn

from ..data.errors import DataError, counted
from ..data.projection import meters_per_unit
from ..data.window import read_window
from ..models.power import PowerResult, PowerStudy
from ..models.wording import number
from ..sampling import Sampler
from .charts import chart_options, curve
from .controls import section
from .frame import Dashboard
from .live import LiveFigure
from .power_map import PowerMap
from .text import html, tag

_USUAL_COUNTS = {"cases": (1, 200), "controls": (10, 3000)}


class PowerDashboard(Dashboard):
    """A map of power over the design's figures, and the area that each level of power covers."""

    question = "Could this study find a cluster?"
    reshaping = ("cases", "controls", "window", "crs")

    def __init__(self, model: PowerStudy, note: str = "") -> None:
        self._note = note
        self._power_map: PowerMap | None = None
        self._facts = html()
        self._areas = LiveFigure(sizing_mode="stretch_both", margin=0)
        super().__init__(model)

    def sidebar(self) -> list[Any]:
        model, controls = self.model, self.controls
        return [
            section("Cases"),
            *self._sampler_controls(model.cases, "cases"),
            controls.checkbox(model, "redraw_cases"),
            section("Controls"),
            *self._sampler_controls(model.controls, "controls"),
            section("Test"),
            controls.slider(model, "alpha"),
            controls.select(model, "n_simulations", {f"{n:,}": n for n in (200, 1000, 10_000)}),
        ]

    def details(self) -> list[Any]:
        facts = pn.Column(
            html(tag("h2", "The simulated studies", class_="heading"), height=22),
            self._facts,
            sizing_mode="stretch_both",
            styles={"flex": "3 1 0", "min-width": "0"},
        )
        areas = pn.Column(
            html(tag("h2", "How much ground has how much power?", class_="heading"), height=22),
            self._areas.pane,
            sizing_mode="stretch_both",
            margin=(0, 0, 0, 16),
            styles={"flex": "2 1 0", "min-width": "0"},
        )
        return [facts, areas]

    def show(self, result: PowerResult) -> None:
        if self._power_map is None or self._power_map.window != result.window:
            self._power_map = PowerMap(result.window)
        power_map = self._power_map
        self.map.show(power_map.layers(result), power_map.canvas.live_options(), power_map)
        levels = np.arange(5, 101)
        areas = np.array([result.powered_area(level / 100) for level in levels])
        self._areas.show(
            curve(levels, areas, 100 * result.threshold, "Enough"),
            chart_options("Power of at least (%)", result.area_unit),
            power_map,
        )
        rows = "".join(f"<tr>{tag('th', name)}{tag('td', text)}</tr>" for name, text in self._figures(result).items())
        self._facts.object = f'<table class="facts">{rows}</table>'

    def _figures(self, result: PowerResult) -> dict[str, str]:
        means = result.simulations.mean()
        figures = {"Setting": self._note} if self._note else {}
        return figures | {
            "In the window": f"{number(means['n_cases'])} cases and {number(means['n_controls'])} controls on average",
            "Smoothing": f"a bandwidth of {number(means['bandwidth'])} {_unit(result.window.crs)} on average",
            "Power": f"the share of simulations that show a raised risk at a place; {result.threshold:.0%} is enough",
        }

    def _sampler_controls(self, sampler: Sampler | None, group: str) -> list[Any]:
        if sampler is None:
            return []
        if "n" not in sampler.param:
            return [html(tag("p", f"{counted(sampler.n, 'fixed location')}.", class_="help"), margin=(0, 0, 12, 0))]
        low, high = _USUAL_COUNTS[group]
        bounds = (low, max(high, 2 * sampler.n))
        controls = [self.controls.slider(sampler, "n", label=f"Number of {group} (people)", bounds=bounds)]
        try:
            window = read_window(self.model.window, self.model.crs)
        except DataError:  # the run reports it
            return controls
        west, south, east, north = window.polygon.bounds
        reach = max(east - west, north - south)
        step = 10.0 ** math.floor(math.log10(reach / 1000))
        for name in ("sigma", "radius"):
            if name in sampler.param:
                label = f"{sampler.param[name].label} of {group} ({_unit(window.crs)})"
                end = step * math.ceil(reach / (4 if name == "sigma" else 2) / step)
                controls.append(self.controls.slider(sampler, name, label=label, bounds=(step, end), step=step))
        return controls


def _unit(crs: Any) -> str:
    return "map units" if crs is None else "m" if meters_per_unit(crs) == 1 else crs.axis_info[0].unit_name
