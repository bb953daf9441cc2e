"""The dashboard of Tango's test: its view and the parts that draw it."""

from typing import Any

from ...models.results import Shown
from ...outputs.areas import raw_caption, raw_column
from ...views.chart_parts import chart_options
from ...views.charts import Chart, histogram
from ...views.controls.widgets import section
from ...views.frame.areas import AreaView, Examples
from ...views.parts.areas import AreaParts, distance_range
from ...views.parts.details import NULL_TITLE, titled
from . import METHOD
from .model import Tango, TangoResult, usual_kappa


class TangoParts(AreaParts):
    """Maps of the SIRs and of each area's share of the index, above the null distribution."""

    n_maps = 2
    shares = (0, 1)
    caveat = (
        "This is one test of the whole map. Low rates raise the index too, and so do single areas that stand out. "
        "Choose kappa before you look."
    )

    def build(self) -> None:
        self._null = Chart()

    def settings(self) -> list[Any]:
        model, controls = self.model, self.controls
        label = "Distance scale (kappa)"
        kappa = controls.slider(model, "kappa", label=label, **distance_range(self.data))
        return [section("Test"), kappa, controls.slider(model, "alpha"), self.simulations_control()]

    def charts(self) -> list[Any]:
        return [titled(NULL_TITLE, self._null.pane, share=1)]

    def shown(self) -> Shown:
        return Shown(kinds=self.map_row.in_sight(self._titles()))

    def _titles(self) -> dict[str, str]:
        raw = raw_column(self.result.data)
        return {raw: raw_caption(self.result.data, raw), "contribution": "What makes the index large"}

    def show(self, result: TangoResult) -> None:
        area_map, titles = self.map_of(result), self._titles()
        chosen = {"chosen": area_map.highlight(self.selected_on(area_map), 4)}
        maps = {titles[column]: layers | chosen for column, layers in area_map.maps(result).items() if column in titles}
        self.map_row.show(area_map.canvas, maps, area_map)
        self._null.show(
            histogram(result.null, result.statistic, "Observed"), chart_options("Tango’s index in each replicate")
        )


class TangoView(AreaView):
    question = METHOD.question
    parts_type = TangoParts
    marking = ("alpha",)
    has_outbreak_example = True

    def __init__(self, model: Tango, examples: Examples | None = None) -> None:
        if model.kappa is None:  # a slider needs a number
            model.kappa = usual_kappa(model.areas) or None
        super().__init__(model, examples)

    def for_new_example(self) -> dict[str, Any]:
        return {"kappa": usual_kappa(self.data)}
