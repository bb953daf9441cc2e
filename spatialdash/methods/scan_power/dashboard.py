"""The dashboard of a detectability map."""

from typing import Any

import numpy as np
import panel as pn

from ...data.areas import AreaData
from ...data.phrases import number
from ...models.wording import percent
from ...outputs.tables import chances, risks
from ...views.chart_parts import chart_options
from ...views.charts import curve
from ...views.controls.widgets import Fold, section
from ...views.estimate_maps import detectability_maps
from ...views.frame.areas import AreaDashboard, Examples
from ...views.frame.details import flexible, heading, titled
from ...views.frame.table import RowTable
from ...views.live import LiveFigure
from ...views.maps.row import MapRow
from ...views.text import html
from .model import ScanPower, ScanPowerResult

_ROWS = 50


class ScanPowerDashboard(AreaDashboard):
    """The power beside the smallest detectable risk, over the blind spots and one area's power curve."""

    question = "What could a scan have missed?"
    marking = ("relative_risk", "threshold")
    caveat = (
        "This is for a Poisson scan for high rates in space alone, and one round cluster that lasts the whole study. "
        "It uses the population and the number of cases, and not where they fell."
    )

    def __init__(self, model: ScanPower, examples: Examples | None = None) -> None:
        self._curve, self._about = LiveFigure(), html(min_height=22)
        self._more, self._listed, self._chosen = Fold("More settings"), list[str](), ""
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
            *self._more.around(
                [
                    controls.slider(model, "threshold"),
                    *self.shape_controls(),
                    *self.circle_controls(),
                    self.simulations_control(),
                ]
            ),
        ]

    def for_new_example(self) -> dict[str, Any]:
        return super().for_new_example() | {"cluster_size": usual_size(self.data)}

    def maps(self) -> Any:
        self._maps = MapRow(self.map, 2, bars_below=False)
        return self._maps.layout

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
        return f"fractpop {settings['fractpop']:g}, alpha {settings['alpha']:g}, seed {result.seed}"

    def show(self, result: ScanPowerResult) -> None:
        area_map, areas, labels = self.map_of(result), result.areas, result.data.labels
        worst = areas.sort_values("power", kind="stable")[:_ROWS]
        self._listed = list(worst["id"])
        id = self._chosen if self._chosen in area_map.row else self._listed[0]
        titles = (
            f"The power to detect a relative risk of {result.relative_risk:g}",
            f"The smallest relative risk with a power of {percent(result.threshold)}",
        )
        planted = {"chosen": area_map.highlight(result.planted(id), 3)}
        maps = {
            title: layers | planted
            for title, layers in zip(titles, detectability_maps(area_map, result).values(), strict=True)
        }
        self._maps.show(area_map.canvas, maps, area_map, [area_map.on_click(self._choose)])
        columns = {
            "#": [str(k + 1) for k in range(len(worst))],
            "Around": list(labels[worst.index]),
            "Expected": list(map(number, worst["planted_expected"])),
            "Power": chances(worst["power"]),
            "Detectable risk": risks(worst["detectable_rr"]),
        }
        self.table.show(columns, self._listed.index(self._chosen) if self._chosen in self._listed else None)
        table = result.curve(id)
        layers = curve(
            table["relative_risk"].to_numpy(), 100 * np.nan_to_num(table["power"]), result.relative_risk, "Planted"
        )
        self._curve.show(layers, chart_options("Relative risk", "Power (%)"))
        self._about.object = heading(f"Planted around {labels[area_map.row[id]]}, outlined in yellow")

    def _choose(self, id: str) -> None:
        if id != self._chosen:
            self._chosen = id
            self.host.schedule(lambda: self.show(self.result))


def usual_size(data: AreaData) -> int:
    """A cluster size to start from."""
    return min(max(len(data) // 16, 1), 15)
