"""The dashboard of Tango's test."""

from typing import Any

from ...views.chart_parts import chart_options
from ...views.charts import histogram
from ...views.controls.widgets import section
from ...views.estimate_maps import tango_maps
from ...views.frame.areas import AreaDashboard, Examples, distance_range
from ...views.frame.details import titled
from ...views.live import LiveFigure
from ...views.maps.row import MapRow
from .model import Tango, TangoResult, usual_kappa


class TangoDashboard(AreaDashboard):
    """The ratios beside each area's share of the index, over the null histogram."""

    question = "Do the cases cluster at all?"
    marking = ("alpha",)
    caveat = (
        "This is one test of the whole map. Low rates count as well as high ones, and so do single areas that stand "
        "out. Choose kappa before you look."
    )

    def __init__(self, model: Tango, examples: Examples | None = None) -> None:
        self._null = LiveFigure()
        model.param.update(kappa=model.kappa or usual_kappa(model.areas) or None)  # a slider needs a number
        super().__init__(model, examples)

    def settings(self) -> list[Any]:
        model, controls, label = self.model, self.controls, f"Kappa ({self.data.distance_unit})"
        kappa = controls.slider(model, "kappa", label=label, **distance_range(self.data))
        return [section("Test"), kappa, controls.slider(model, "alpha"), self.simulations_control()]

    def for_new_example(self) -> dict[str, Any]:
        return {"kappa": usual_kappa(self.data)}

    def maps(self) -> Any:
        self._maps = MapRow(self.map, 2, bars_below=False)
        return self._maps.layout

    def details(self) -> list[Any]:
        return [titled("Could chance do this?", self._null.pane, share=1)]

    def show(self, result: TangoResult) -> None:
        area_map, titles = self.map_of(result), ("Cases ÷ expected", "What makes the index large")
        self._maps.show(
            area_map.canvas, dict(zip(titles, tango_maps(area_map, result).values(), strict=False)), area_map
        )
        self._null.show(
            histogram(result.null, result.statistic, "Observed"),
            chart_options("Tango’s index on a simulated map"),
        )
