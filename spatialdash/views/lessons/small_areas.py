"""The lesson on unstable rates in small areas."""

from typing import Any

import numpy as np

from ...lessons.small_areas import Rates, SmallAreas
from ...outputs.scales import BLUE, GRAY, INK, RED
from ..chart_parts import dots_layer, line_layer
from .figures import CountyMap, Tile, arranged, ratio_key
from .frame import Lesson

_HIGHEST_SHOWN = 4


class SmallAreasLesson(Lesson):
    """A map of the SIRs above their funnel plot."""

    name = "Small areas"
    question = "Why do the smallest areas have the highest and the lowest rates?"
    setup = "Every county here has exactly the same risk. Only the number of births differs."
    takeaway = "A rate based on few cases varies widely by chance. An extreme rate may only mean a small population."
    experiment_type = SmallAreas

    def sliders(self) -> list[Any]:
        return [
            self.controls.stepped_slider(self.experiment, "years", (1, 2, 5, 10, 20, 50, 100)),
            self.again("New map"),
        ]

    def picture(self) -> Any:
        self._map = CountyMap()
        self._above = Tile("The smallest counties are outlined")
        self._below = Tile("Each dot is a county. About 95% fall within the funnel")
        return arranged(self._above.layout, ratio_key(), self._below.layout, columns="1fr", rows="1fr auto 1.1fr")

    def show(self, answer: Rates) -> None:
        areas, limits = answer.areas, answer.result.funnel
        smallest = self._map.around([[id] for id in answer.smallest["id"]], width=2)
        self._above.show_map(self._map.canvas, self._map.ratios(areas["smr"]) | {"significant": smallest})
        # The x axis is births per year, so that each county keeps its position as years are added.
        births = limits["expected"].to_numpy() * answer.births.sum() / areas["expected"].sum()
        layers = {
            name: line_layer({"x": births, "y": limits[name].to_numpy()}, color=INK, line_dash=dash)
            for name, dash in (("overall", "solid"), ("low_95", "dashed"), ("high_95", "dashed"))
        }
        groups = {"others": (areas, GRAY), "smallest": (answer.smallest, RED), "largest": (answer.largest, BLUE)}
        for name, (part, color) in groups.items():
            x, y = answer.births[part.index].to_numpy(), np.minimum(part["smr"].to_numpy(), _HIGHEST_SHOWN)
            layers[name] = dots_layer(x, y, "" if part is areas else name.capitalize(), color=color, size=10)
        self._below.show_chart(
            layers,
            "Births a year",
            "SIR",
            top=1.05 * _HIGHEST_SHOWN,
            ticks=(50, 100, 200, 500, 1000, 2000, 4000),
            logx=True,
            show_legend=True,
            yticks=[*enumerate("0123"), (_HIGHEST_SHOWN, f"{_HIGHEST_SHOWN}+")],
        )
