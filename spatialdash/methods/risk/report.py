"""The report, tables and figures of a risk surface."""

from typing import Any

import numpy as np
import pandas as pd

from ...data.phrases import counted, number
from ...models.wording import cases_text, distance, p_text
from ...outputs import scales
from ...outputs.pictures import IN_REPORTS, Look, Picture
from ...outputs.report import NO_CAUSE
from ...outputs.surfaces import SurfaceReport
from ...outputs.tables import Columns, as_columns, facts
from . import METHOD


class RiskReport(SurfaceReport):
    title = METHOD.question
    tables = ("grid", "global_tests")

    def table(self, name: str) -> pd.DataFrame:
        return (
            self.result.global_tests.rename_axis("term").reset_index()
            if name == "global_tests"
            else super().table(name)
        )

    def pictures(self) -> dict[str, bytes]:
        return {"The density of cases divided by the density of controls.": self.printed(self.draw(IN_REPORTS))}

    def draw(self, look: Look, column: str | None = None, period: Any = None) -> Picture:
        grid = self.result.grid
        if column in (None, "relative_risk"):
            picture = self.picture_of(np.exp(grid["log_rr"].clip(-9, 9)), scales.RATIO, "Relative risk", look)
        else:
            picture = self.other_layer(str(column), look)
        picture.contour(grid["high"], 0.5, "Significantly high")
        picture.contour(grid["low"], 0.5, "Significantly low", dashed=True)
        if self.case_locations:
            picture.people(self.result.data.cases, self.result.data.controls)
        return picture

    def formatted(self) -> Columns:
        return as_columns(self._figures())

    def sections(self) -> dict[str, str]:
        return {"Figures": facts(self._figures())}

    def _figures(self) -> dict[str, str]:
        result = self.result
        high, low = (f"{number(area, 2)} {result.area_unit}" for area in result.significant_area())
        p_high, p_low = (p_text(p, result.alpha) for p in result.global_tests["p_value"][["max_score", "min_score"]])
        cases = cases_text(len(result.data.cases), result.suppress)
        figures = {
            "People": f"{cases} and {counted(len(result.data.controls), 'control')}",
            "Within the contours": f"{high} high, and {low} low",
            "Whole-map test": f"p = {p_high} for high risk, and {p_low} for low"
            if result.n_completed
            else "not tested",
            "Bandwidth": distance(result.bandwidth, result.window.unit),
        }
        if len(result.bandwidths) > 1:
            figures["Bandwidth"] += f", chosen from {result.bandwidths_text} for the clearest excess"
        return figures

    def limits(self) -> list[str]:
        return [
            NO_CAUSE,
            "It assumes that the controls are distributed like the population at risk.",
            "Where few people live, the colors are extreme by chance.",
        ]
