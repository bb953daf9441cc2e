"""The detectability dashboard: its view and the parts that draw it."""

from typing import Any

import numpy as np

from ...data.areas import AreaData
from ...models.results import Shown
from ...outputs.tables import tag
from ...views.chart_parts import chart_options
from ...views.charts import Chart, curve
from ...views.controls.widgets import Fold, section
from ...views.frame.areas import AreaView
from ...views.parts.areas import AreaParts, Row
from ...views.parts.details import titled
from ...views.text import html
from . import METHOD
from .model import OF_THE_TEST, ScanPower
from .report import ScanPowerReport
from .result import ScanPowerResult

_ROWS = 50


class ScanPowerParts(AreaParts):
    """Maps of the power and the smallest detectable risk, above the blind spots and one area's power curve."""

    n_maps = 2
    step_name = "simulation"
    shares = (1, 1)
    least_details = 180
    zooms_to_rows = False
    caveat = (
        "This assumes one round cluster, and a scan with the settings of the last one that you ran. Being called "
        "unusual takes more than being detected: allow for overdispersion to see that power."
    )

    def build(self) -> None:
        self._curve, self._about, self._more = Chart(), html(min_height=22), Fold("More settings")

    def settings(self) -> list[Any]:
        model, controls = self.model, self.controls
        return [
            section("The planted cluster"),
            controls.slider(model, "relative_risk"),
            controls.slider(model, "cluster_size", bounds=(1, max(min(40, len(self.data) // 2), 2))),
            section("The scan"),
            controls.slider(model, "fractpop"),
            controls.slider(model, "alpha"),
            controls.checkbox(model, "allow_overdispersion", help=""),
            *self._more.around(
                [
                    controls.slider(model, "threshold"),
                    *self.shape_controls(),
                    *self.circle_controls(),
                    self.simulations_control(),
                ]
            ),
        ]

    def describe(self, result: ScanPowerResult) -> str:
        settings = result.settings
        return f"maximum size {settings['fractpop']:g}, alpha {settings['alpha']:g}, seed {result.seed}"

    def show(self, result: ScanPowerResult) -> None:
        area_map = self.map_of(result)
        report = ScanPowerReport(result)
        areas = result.areas
        worst = areas.sort_values("power", kind="stable")[:_ROWS]
        self.list_rows([Row((id,)) for id in worst["id"]])
        id = next(iter(self.selected_on(area_map)), worst["id"].iloc[0])
        planted = {"chosen": area_map.highlight(result.planted(id), 3)}
        layers_of = area_map.maps(result, always_key=not areas["expected"].all())
        maps = {coloring.caption: layers_of[column] | planted for column, coloring in report.colorings().items()}
        click = area_map.on_click(lambda id: self.select([id], zooms=False))
        self.map_row.show(area_map.canvas, maps, area_map, [click])
        columns = {"#": [str(k + 1) for k in range(len(worst))]} | report.hover(worst)
        self.table.show(columns, self.chosen_row)
        table = result.curve(id)
        layers = curve(
            table["relative_risk"].to_numpy(), 100 * np.nan_to_num(table["power"]), result.relative_risk, "Planted"
        )
        self._curve.show(layers, chart_options("Relative risk", "Power (%)"))
        self._about.object = tag("p", f"{result.around(id)} It is outlined in yellow.", class_="heading")

    def tables(self) -> list[Any]:
        return [titled("Where it is most easily missed. Choose a row, or click a map.", self.table, share=1)]

    def charts(self) -> list[Any]:
        return [titled(self._about, self._curve.pane, share=1)]

    def shown(self) -> Shown:
        colorings = ScanPowerReport(self.result).colorings()
        return Shown(kinds=self.map_row.in_sight({column: own.caption for column, own in colorings.items()}))


class ScanPowerView(AreaView):
    question = METHOD.question
    parts_type = ScanPowerParts
    marking = ("relative_risk", "threshold")
    example_fractpop = 0.15
    has_outbreak_example = True

    @classmethod
    def starting_settings(cls, data: AreaData) -> dict[str, Any]:
        return {"cluster_size": min(max(len(data) // 16, 1), 15)}

    def for_new_example(self) -> dict[str, Any]:
        return super().for_new_example() | {name: ScanPower.param[name].default for name in OF_THE_TEST}

    def mark(self, result: ScanPowerResult) -> ScanPowerResult:
        return result.with_target(self.model.relative_risk, self.model.threshold)
