"""What is shown and saved of the result."""

import pandas as pd

from ...outputs import scales
from ...outputs.areas import AREAS_LISTED, AreaReport, Coloring
from ...outputs.report import NO_CAUSE, NO_PERSON
from ...outputs.tables import area_columns, chances, grid, with_interval
from . import METHOD


class DiseaseMapReport(AreaReport):
    title = METHOD.question
    tables = ("areas", "coefficients")
    usual_map = "rr_mean"

    def table(self, name: str) -> pd.DataFrame:
        return (
            self.result.coefficients.rename_axis("term").reset_index()
            if name == "coefficients"
            else super().table(name)
        )

    def colorings(self) -> dict[str, Coloring]:
        ratio = scales.ratio_scale(self.result.data)
        exceedance = f"The probability that the relative risk is above {self.result.threshold:g}."
        return {
            "smr": Coloring(scales.SIR, ratio, "Before smoothing."),
            "rr_mean": Coloring("Smoothed relative risk", ratio, "After smoothing."),
            "exceedance": Coloring("Exceedance probability", scales.EXCEEDANCE, exceedance),
        }

    def hover(self, areas: pd.DataFrame) -> dict[str, list[str]]:
        return {
            "Smoothed": with_interval(areas, "rr_mean", "rr_low", "rr_high"),
            "Exceedance": [f"{text} above {self.result.threshold:g}" for text in chances(areas["exceedance"])],
        }

    def sections(self) -> dict[str, str]:
        result = self.result
        top = result.areas.dropna(subset="exceedance").nlargest(AREAS_LISTED, "exceedance")
        level = f"{100 * result.settings['confidence']:g}%"
        columns = area_columns(result, top) | {
            f"SIR ({level} confidence interval)": with_interval(top, "smr", "smr_low", "smr_high"),
            f"Smoothed ({level} credible interval)": with_interval(top, "rr_mean", "rr_low", "rr_high"),
            "Exceedance": chances(top["exceedance"]),
        }
        return {f"The areas most likely to have a relative risk above {result.threshold:g}": grid(columns)}

    def limits(self) -> list[str]:
        return [
            "It is not a test for a cluster. Each probability is for one area alone, and some are high by chance.",
            "Smoothing also shrinks a true excess in a small area.",
            NO_CAUSE,
            NO_PERSON,
        ]
