"""The screen's dashboard: its view and the parts that draw it."""

from typing import Any

import numpy as np

from ...data.areas import AreaData
from ...data.errors import DataError
from ...data.shaping.labels import kind_of
from ...models.base import Model, view_type
from ...models.method import Method
from ...models.results import report_of
from ...outputs.scales import GRAY, INK, RED
from ...views.chart_parts import chart_options, dots_layer, line_layer
from ...views.charts import Chart
from ...views.controls.widgets import section
from ...views.frame.areas import AreaView, Examples, example_cancers
from ...views.frame.follow_up import FollowUp
from ...views.frame.view import Steps, View
from ...views.parts.areas import AreaParts
from ...views.parts.details import titled
from .. import METHODS
from . import METHOD
from .model import TESTS, Screen
from .result import ScreenResult

_COLUMN_HELP = {"Adjusted p": "The p-value after allowing for every outcome being tested (Holm)"}
_ENFORCED = (
    "This site suppresses small counts, and comparing the outcomes with their total would reveal some. Run the screen "
    "from a script, or on a site without suppression."
)


class ScreenParts(AreaParts):
    """A map of the significant outcomes, above a table of all the outcomes."""

    step_name = "outcome"
    details_share = 2.0
    caveat = "Choose the outcomes before you look. An outcome’s own page does not allow for the others being tested."

    def build(self) -> None:
        self._chart = Chart()

    def settings(self) -> list[Any]:
        model, controls = self.model, self.controls
        widgets = [section("Outcomes"), controls.checklist(model, "by", {name: name for name in _columns(self.data)})]
        if not isinstance(model.test, Model):
            size = controls.stepped_slider(model, "fractpop", [0.01, 0.02, 0.05, 0.1, 0.15, 0.25, 0.5], unset=0.5)
            widgets += [
                section("Test"),
                controls.select(model, "test", {METHODS[name].title: name for name in TESTS}, help=""),
                controls.when(model, lambda: model.test in ("scan", "glm"), size),
            ]
        return [*widgets, controls.slider(model, "alpha"), self.simulations_control()]

    def tables(self) -> list[Any]:
        return [titled("The strongest first. Choose a row to open that outcome’s page.", self.table, share=1)]

    def charts(self) -> list[Any]:
        return [titled("By chance they would follow the line", self._chart.pane, share=1, width=200)]

    def describe(self, result: ScreenResult) -> str:
        return f"{result.n_planned:,} outcomes, {super().describe(result)}"

    def show(self, result: ScreenResult) -> None:
        area_map, report = self.map_of(result), report_of(result)
        layers = area_map.maps(result)["n_outcomes"] | {"chosen": area_map.highlight(self.selected_on(area_map))}
        self.map.show(layers, area_map.canvas.live_options(), area_map)
        self.table.show(report.formatted(), None, _COLUMN_HELP)
        table = result.table.dropna(subset="p_value").sort_values("p_value")
        by_chance = -np.log10(np.arange(1, len(table) + 1) / (len(table) + 1))
        observed, line = -np.log10(table["p_value"].to_numpy().clip(1e-5)), np.array([0, by_chance.max(initial=1)])
        chart = {
            "chance": line_layer({"x": line, "y": line}, color=GRAY),
            "others": dots_layer(by_chance, np.where(table["significant"], np.nan, observed), color=INK, size=5),
            "found": dots_layer(by_chance, np.where(table["significant"], observed, np.nan), color=RED, size=7),
        }
        self._chart.show(chart, chart_options("−log10 p, by chance", "−log10 p"))

    def _row_chosen(self, event: Any) -> None:
        if self.view.is_current and 0 <= event.new < self.result.n_completed:
            self.table.chosen = -1
            self.view.open_outcome(report_of(self.result).order[event.new])


class ScreenView(AreaView):
    question = METHOD.question
    parts_type = ScreenParts
    marking = ("alpha",)

    def __init__(self, model: Screen, examples: Examples | None = None) -> None:
        self._follow_up = FollowUp(self, "← Back to the screen")
        super().__init__(model, examples)

    @classmethod
    def on_site(cls, method: Method, data: Any = None, **settings: Any) -> View:
        examples = {"A made-up cancer registry": example_cancers()} if data is None else {}
        data = next(iter(examples.values()), data)
        return cls(Screen(data, **cls.starting_settings(data) | settings), examples)

    @classmethod
    def starting_settings(cls, data: AreaData) -> dict[str, Any]:
        return {"by": sorted(_columns(data), key=lambda name: (name == "period", bool(kind_of(name))))[:1]}

    def steps(self) -> Steps:
        if self.site and self.site.least_suppression:
            raise DataError(_ENFORCED)
        return super().steps()

    def open_outcome(self, row: int) -> None:
        """Show the page of the outcome in this row of the result's table."""
        values = self.result.values_of(row)

        def make() -> View:
            model = self.model.model_of(values)
            return view_type(type(model))(model)

        if self.result.in_order[row] is not None:
            self._follow_up.open(make)

    def close(self) -> None:
        self._follow_up.close()
        super().close()


def _columns(data: AreaData) -> list[str]:
    return list(data.origin.distinct_choices) if data.origin else []
