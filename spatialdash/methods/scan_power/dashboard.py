"""The dashboard."""

from typing import Any

import numpy as np
import panel as pn

from ...data.areas import AreaData
from ...outputs.tables import tag
from ...views.chart_parts import chart_options
from ...views.charts import curve
from ...views.controls.widgets import Fold, section
from ...views.frame.areas import AreaDashboard, Examples
from ...views.frame.details import flexible, titled
from ...views.frame.table import RowTable
from ...views.live import LiveFigure
from ...views.text import html
from . import METHOD
from .model import OF_THE_TEST, ScanPower
from .report import ScanPowerReport
from .result import ScanPowerResult

_ROWS = 50


class ScanPowerDashboard(AreaDashboard):
    """The power beside the smallest detectable risk, over the blind spots and one area's power curve."""

    question = METHOD.question
    n_maps = 2
    marking = ("relative_risk", "threshold")
    step_name = "simulation"
    example_fractpop = 0.15
    has_outbreak_example = True
    caveat = (
        "This assumes one round cluster, and a scan with the settings of the last one that you ran. Being called "
        "unusual takes more than being detected: allow for overdispersion to see that power."
    )

    def __init__(self, model: ScanPower, examples: Examples | None = None) -> None:
        self._curve = LiveFigure()
        self._about = html(min_height=22)
        self._more = Fold("More settings")
        self._listed: list[str] = []
        self._chosen = ""
        self.table = RowTable()
        self.table.param.watch(
            lambda event: self._choose(self._listed[event.new]) if event.new >= 0 else None, "chosen"
        )
        super().__init__(model, examples)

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

    @classmethod
    def starting_settings(cls, data: AreaData) -> dict[str, Any]:
        return {"cluster_size": min(max(len(data) // 16, 1), 15)}

    def for_new_example(self) -> dict[str, Any]:
        return super().for_new_example() | {name: ScanPower.param[name].default for name in OF_THE_TEST}

    def details(self) -> list[Any]:
        return [
            titled("Where it is most easily missed. Choose a row, or click a map.", self.table, share=1),
            pn.Column(
                self._about, self._curve.pane, sizing_mode="stretch_both", styles=flexible(), margin=(0, 0, 0, 16)
            ),
        ]

    def mark(self, result: ScanPowerResult) -> ScanPowerResult:
        return result.with_target(self.model.relative_risk, self.model.threshold)

    def describe(self, result: ScanPowerResult) -> str:
        settings = result.settings
        return f"maximum size {settings['fractpop']:g}, alpha {settings['alpha']:g}, seed {result.seed}"

    def show(self, result: ScanPowerResult) -> None:
        area_map = self.map_of(result)
        report = ScanPowerReport(result)
        areas = result.areas
        worst = areas.sort_values("power", kind="stable")[:_ROWS]
        self._listed = list(worst["id"])
        id = self._chosen if self._chosen in area_map.row else self._listed[0]
        planted = {"chosen": area_map.highlight(result.planted(id), 3)}
        layers_of = area_map.maps(result, always_key=not areas["expected"].all())
        maps = {coloring.caption: layers_of[column] | planted for column, coloring in report.colorings().items()}
        self.map_row.show(area_map.canvas, maps, area_map, [area_map.on_click(self._choose)])
        columns = {"#": [str(k + 1) for k in range(len(worst))]} | report.hover(worst)
        self.table.show(columns, self._listed.index(self._chosen) if self._chosen in self._listed else None)
        table = result.curve(id)
        layers = curve(
            table["relative_risk"].to_numpy(), 100 * np.nan_to_num(table["power"]), result.relative_risk, "Planted"
        )
        self._curve.show(layers, chart_options("Relative risk", "Power (%)"))
        self._about.object = tag("p", f"{result.around(id)} It is outlined in yellow.", class_="heading")

    def _choose(self, id: str) -> None:
        if id != self._chosen:
            self._chosen = id
            self.host.schedule(lambda: self.show(self.result))
