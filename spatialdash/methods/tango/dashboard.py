"""The dashboard."""

from typing import Any

from ...outputs.areas import raw_caption, raw_column
from ...views.chart_parts import chart_options
from ...views.charts import histogram
from ...views.controls.widgets import section
from ...views.frame.areas import AreaDashboard, Examples, distance_range
from ...views.frame.details import NULL_TITLE, titled
from ...views.live import LiveFigure
from . import METHOD
from .model import Tango, TangoResult, usual_kappa


class TangoDashboard(AreaDashboard):
    """The SIRs beside each area's share of the index, over the null distribution."""

    question = METHOD.question
    n_maps = 2
    marking = ("alpha",)
    has_outbreak_example = True
    caveat = (
        "This is one test of the whole map. Low rates raise the index too, and so do single areas that stand out. "
        "Choose kappa before you look."
    )

    def __init__(self, model: Tango, examples: Examples | None = None) -> None:
        self._null = LiveFigure()
        model.param.update(kappa=model.kappa or usual_kappa(model.areas) or None)  # a slider needs a number
        super().__init__(model, examples)

    def settings(self) -> list[Any]:
        model, controls = self.model, self.controls
        label = "Distance scale (kappa)"
        kappa = controls.slider(model, "kappa", label=label, **distance_range(self.data))
        return [section("Test"), kappa, controls.slider(model, "alpha"), self.simulations_control()]

    def for_new_example(self) -> dict[str, Any]:
        return {"kappa": usual_kappa(self.data)}

    def details(self) -> list[Any]:
        return [titled(NULL_TITLE, self._null.pane, share=1)]

    def show(self, result: TangoResult) -> None:
        area_map = self.map_of(result)
        raw = raw_column(result.data)
        titles = {raw: raw_caption(result.data, raw), "contribution": "What makes the index large"}
        maps = {titles[column]: layers for column, layers in area_map.maps(result).items() if column in titles}
        self.map_row.show(area_map.canvas, maps, area_map)
        self._null.show(
            histogram(result.null, result.statistic, "Observed"), chart_options("Tango’s index in each replicate")
        )
