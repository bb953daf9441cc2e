"""The risk surface dashboard: its view and the parts that draw it."""

from collections.abc import Mapping
from typing import Any

import holoviews as hv

from ...data.phrases import counted
from ...models.method import Method
from ...models.surfaces import CORRECTIONS, correction_of
from ...outputs.tables import tag
from ...views.chart_parts import chart_options
from ...views.charts import Chart, histogram
from ...views.controls.surfaces import smoothing_controls, test_controls
from ...views.controls.widgets import section
from ...views.frame.areas import example_points
from ...views.frame.host import prepare_notebook
from ...views.frame.view import View
from ...views.live import Layer
from ...views.maps.grids import GridMap
from ...views.maps.live_map import plot_of
from ...views.parts.base import Drawing, Parts
from ...views.parts.details import NULL_TITLE, CopyBox, methods_of, scrolling, tabs, titled
from ...views.text import html
from . import METHOD
from .model import RiskResult, RiskSurface
from .report import RiskReport


class RiskParts(Parts):
    """A map of relative risk with tolerance contours, above its figures and the null distribution."""

    shares = (2, 1)
    least_details = 180
    caveat = "Where few people live, the colors are extreme by chance: trust the contours."

    def build(self) -> None:
        self._grid_map: GridMap | None = None
        self._facts, self._methods, self._null = html(), CopyBox(), Chart()

    def sidebar(self) -> list[Any]:
        model, controls = self.model, self.controls
        points = model.points
        about = f"{counted(len(points.cases), 'case')} and {counted(len(points.controls), 'control')}"
        about += "." if points.matched_sets is None else ", in matched sets."
        return [
            section("Data"),
            html(tag("p", points.title) + tag("p", about, class_="help"), margin=(0, 0, 10, 0)),
            *self.row_controls,
            section("Test"),
            controls.slider(model, "alpha"),
            *test_controls(controls, model),
            controls.select(model, "n_simulations", {f"{n:,}": n for n in (99, 999, 9999)}),
            section("Smoothing"),
            controls.checkbox(
                model,
                "bandwidths",
                help="From a quarter to twice the one below. The p-value allows for the search.",
                stored=lambda ticked: "auto" if ticked else None,
            ),
            *smoothing_controls(controls, model, points.window, self._usual_bandwidth),
        ]

    def _usual_bandwidth(self) -> float | None:
        """Return the default rule's bandwidth. In an automatic search it is the second largest of those tried."""
        return self.result and self.result.bandwidths[-2:][0]

    def describe(self, result: RiskResult) -> str:
        return f"contours with {CORRECTIONS[correction_of(result.settings)]}, {super().describe(result)}"

    def sketch(self) -> Drawing:
        return GridMap.blank(self.model.points.window, self.map)

    def prepare(self, result: RiskResult) -> None:
        if self.result is None or self.result.cell_size != result.cell_size:
            _ = result.grid  # fills the cache of longitudes and latitudes

    def show(self, result: RiskResult) -> None:
        if self._grid_map is None or self._grid_map.window is not result.window:
            self._grid_map = GridMap(result.window)
        grid_map = self._grid_map
        self.map.show(
            _layers(grid_map, result), grid_map.canvas.live_options(), (grid_map, result.settings["resolution"])
        )
        self._null.show(
            histogram(
                result.null["max_score"].to_numpy(), result.global_tests.loc["max_score", "statistic"], "Observed"
            ),
            chart_options("Largest score in each replicate"),
        )
        self._facts.object = RiskReport(result).sections()["Figures"]
        self._methods.show(methods_of(result))

    def tables(self) -> list[Any]:
        return [tabs(("Figures", scrolling(self._facts)), ("Methods paragraph", self._methods.layout), share=1)]

    def charts(self) -> list[Any]:
        return [titled(NULL_TITLE, self._null.pane, share=1)]


class RiskView(View):
    question = METHOD.question
    parts_type = RiskParts
    reshaping = ("points",)
    marking = ("alpha",)
    opening = ("bandwidths",)

    @classmethod
    def on_site(cls, method: Method, data: Any = None, **settings: Any) -> View:
        settings |= {"test": "calibrated", "correction": "max", "bandwidths": "auto"}
        return cls(RiskSurface(data or example_points(), **settings))

    def giving_way(self, replaced: Mapping[str, Any]) -> dict[str, Any]:
        """Keep the settings consistent, since a search of several bandwidths needs the whole-map test."""
        model, names = self.model, set(replaced)
        if names == {"bandwidths"} and model.bandwidths:
            return {"test": "calibrated", "correction": "max"}
        has_other_test = names == {"correction"} and model.correction != "max"
        return {"bandwidths": None} if has_other_test or (names == {"bandwidth"} and model.bandwidths != "auto") else {}


def plot(result: RiskResult) -> hv.Overlay:
    """Return the map as a standalone plot."""
    prepare_notebook()
    grid_map = GridMap(result.window)
    return plot_of(result, grid_map.canvas, _layers(grid_map, result))


def _layers(grid_map: GridMap, result: RiskResult) -> dict[str, Layer]:
    grid = result.grid
    shown = slice(0 if result.suppress else None)
    return {
        "risk": grid_map.relative_risk(grid["log_rr"]),
        **grid_map.people(result.data.cases[shown], result.data.controls[shown]),
        **grid_map.outline("high", grid["high"], 0.5, "Significantly high"),
        **grid_map.outline("low", grid["low"], 0.5, "Significantly low", line_width=1.3, line_dash="dashed"),
    }
