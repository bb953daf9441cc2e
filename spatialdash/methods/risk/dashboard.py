"""The dashboard of an observed risk surface."""

from collections.abc import Sequence
from typing import Any

import panel as pn

from ...data.phrases import counted, number
from ...models.surfaces import CORRECTIONS
from ...models.wording import p_text
from ...outputs.tables import facts
from ...views.chart_parts import chart_options
from ...views.charts import histogram
from ...views.controls.surfaces import smoothing_controls, test_controls
from ...views.controls.widgets import section
from ...views.frame.dashboard import Dashboard
from ...views.frame.details import MethodsBox, flexible, titled
from ...views.live import LiveFigure
from ...views.maps.grids import GridMap
from ...views.text import html, tag
from .model import RiskResult, RiskSurface


class RiskDashboard(Dashboard):
    """A map of relative risk with tolerance contours, over its figures and the shuffled histogram."""

    question = "Where are cases denser than controls?"
    reshaping = ("points",)
    marking = ("alpha",)
    caveat = "Where few people live, the colors are extreme by chance: trust the contours."

    def __init__(self, model: RiskSurface) -> None:
        self._grid_map: GridMap | None = None
        self._facts, self._null = html(), LiveFigure()
        super().__init__(model)

    def sidebar(self) -> list[Any]:
        model, controls, points = self.model, self.controls, self.model.points
        about = f"{counted(len(points.cases), 'case')} and {counted(len(points.controls), 'control')}."
        return [
            section("Data"),
            html(tag("p", points.title) + tag("p", about, class_="help"), margin=(0, 0, 10, 0)),
            section("Test"),
            controls.slider(model, "alpha"),
            *test_controls(controls, model),
            controls.select(model, "n_simulations", {f"{n:,}": n for n in (99, 999, 9999)}),
            section("Smoothing"),
            *smoothing_controls(controls, model, points.window, lambda: self.result and self.result.bandwidth),
        ]

    def details(self) -> list[Any]:
        self._methods = MethodsBox()
        tabs = pn.Tabs(
            ("Figures", self._facts),
            ("Methods paragraph", self._methods.layout),
            sizing_mode="stretch_both",
            styles=flexible(2),
        )
        return [tabs, titled("Could chance do this?", self._null.pane, share=1, margin=(0, 0, 0, 16))]

    def warnings(self, result: RiskResult) -> Sequence[str]:
        return result.data.warnings + result.warnings

    def describe(self, result: RiskResult) -> str:
        return f"contours with {CORRECTIONS[result.settings['correction']]}, {super().describe(result)}"

    def show(self, result: RiskResult) -> None:
        if self._grid_map is None or self._grid_map.window is not result.window:
            self._grid_map = GridMap(result.window)
        grid_map, tests = self._grid_map, result.global_tests
        self.map.show(
            grid_map.risk_layers(result), grid_map.canvas.live_options(), (grid_map, result.settings["resolution"])
        )
        self._null.show(
            histogram(result.null["max_score"].to_numpy(), tests.loc["max_score", "statistic"], "Observed"),
            chart_options("Largest score with the labels shuffled"),
        )
        high, low = (f"{number(area, 2)} {result.area_unit}" for area in result.significant_area())
        p = {
            name: p_text(value, result.alpha) if result.n_completed else "–" for name, value in tests["p_value"].items()
        }
        self._facts.object = facts(
            {
                "Within the contours": f"{high} high, and {low} low",
                "Anywhere on the map": f"p = {p['max_score']} for high risk, and {p['min_score']} for low",
                "Smoothing": f"a bandwidth of {number(result.bandwidth)} {result.window.unit}",
            }
        )
        self._methods.show(result)
