"""The lesson on unstable rates in small areas."""

from typing import Any

import numpy as np

from ...lessons.small_areas import Rates, SmallAreas
from ...outputs.scales import BLUE, GRAY, INK, RED
from .counties import CountyMaps, around
from .figures import Tile, arranged, dots, line, ratio_key
from .frame import Lesson

_HIGHEST_SHOWN = 4
_YEARS = (1, 2, 5, 10, 20, 50, 100)


class SmallAreasLesson(Lesson):
    """A map of the SIRs above their funnel plot."""

    name = "Small areas"
    question = "Why do the smallest areas have the highest and the lowest rates?"
    setup = "Every county here has exactly the same risk. Only the number of births differs."
    takeaway = "A rate based on few cases varies widely by chance. An extreme rate may only mean a small population."
    experiment_type = SmallAreas
    exported = {"years": _YEARS, "seed": range(3)}

    def sliders(self) -> list[Any]:
        return [
            self.controls.stepped_slider(self.experiment, "years", _YEARS),
            self.again("New map"),
        ]

    def picture(self) -> Any:
        self._maps = CountyMaps()
        self._above = Tile("The smallest counties are outlined")
        self._below = Tile("Each dot is a county. About 95% fall within the funnel")
        return arranged(self._above.layout, ratio_key(), self._below.layout, columns="1fr", rows="1fr auto 1.1fr")

    def show(self, answer: Rates) -> None:
        areas, limits, births = answer.areas, answer.limits, answer.births
        self._maps.show(self._above, areas["smr"], {"significant": around([[id] for id in answer.smallest["id"]], 2)})
        # The x axis is births per year, so that each county keeps its position as years are added.
        along = limits["expected"].to_numpy() * births.sum() / areas["expected"].sum()
        layers = {
            name: line(along, limits[name], color=INK, dash=dash)
            for name, dash in (("overall", "solid"), ("low_95", "dashed"), ("high_95", "dashed"))
        }
        groups = {"others": (areas, GRAY), "smallest": (answer.smallest, RED), "largest": (answer.largest, BLUE)}
        for name, (part, color) in groups.items():
            x, y = births[part.index], np.minimum(part["smr"].to_numpy(), _HIGHEST_SHOWN)
            layers[name] = dots(x, y, "" if part is areas else name.capitalize(), color=color, size=10)
        self._below.show_chart(
            layers,
            "Births a year",
            "SIR",
            top=1.05 * _HIGHEST_SHOWN,
            xticks=(50, 100, 200, 500, 1000, 2000, 4000),
            yticks=dict(enumerate("0123")) | {_HIGHEST_SHOWN: f"{_HIGHEST_SHOWN}+"},
            logx=True,
            legend="top_right",
        )
