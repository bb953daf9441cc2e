"""The report, tables and figures of a power analysis."""

import math

import pandas as pd

from ...data.phrases import number
from ...models.wording import percent
from ...outputs import scales
from ...outputs.areas import AREAS_LISTED, AreaReport, Coloring
from ...outputs.tables import counts, grid
from . import METHOD


class ScanPowerReport(AreaReport):
    title = METHOD.question
    usual_map = "power"
    hovers_counts = False

    def colorings(self) -> dict[str, Coloring]:
        power = f"The power to detect a relative risk of {self.result.relative_risk:g}"
        smallest = f"The smallest relative risk with a power of {percent(self.result.threshold)}"
        return {
            "power": Coloring("Power", scales.POWER, power),
            "detectable_rr": Coloring("Detectable relative risk", scales.DETECTABLE, smallest),
        }

    def hover(self, areas: pd.DataFrame) -> dict[str, list[str]]:
        return {
            "Around": list(self.result.data.labels[areas.index]),
            "Expected": counts(areas["planted_expected"]),
            "Power": ["–" if pd.isna(power) else percent(power) for power in areas["power"]],
            "Detectable risk": list(map(_risk, areas["detectable_rr"])),
        }

    def sections(self) -> dict[str, str]:
        worst = self.result.areas.dropna(subset="power").nsmallest(AREAS_LISTED, "power")
        return {"Where a cluster is most easily missed": grid(self.hover(worst))}

    def limits(self) -> list[str]:
        return [
            "It does not say whether there is a cluster. It says where a scan that found none could have missed one.",
            "It assumes one round cluster of this size. A detection need only overlap it.",
        ]


def _risk(value: float) -> str:
    if pd.isna(value):
        return "–"
    return number(value) if value < math.inf else "out of reach"
