"""The report, tables and figures of Tango's test."""

import pandas as pd

from ...outputs import scales
from ...outputs.areas import AreaReport, Coloring, raw_caption
from ...outputs.report import NO_CAUSE
from . import METHOD


class TangoReport(AreaReport):
    title = METHOD.question

    def colorings(self) -> dict[str, Coloring]:
        data, column = self.result.data, self.main_column
        colorings = super().colorings()
        colorings[column] = colorings[column]._replace(caption=f"{raw_caption(data, column)}.")
        if not self.result.suppress:
            colorings["contribution"] = Coloring(
                "Share of the index", scales.CONTRIBUTION, "Each area’s share of the index."
            )
        return colorings

    def hover(self, areas: pd.DataFrame) -> dict[str, list[str]]:
        return (
            {} if self.result.suppress else {"Share of the index": [f"{share:.1%}" for share in areas["contribution"]]}
        )

    def limits(self) -> list[str]:
        return [
            "It does not say where a cluster is. Low rates raise the index too, and so do single areas that stand out.",
            "The p-value is not adjusted for any other values of kappa that were tried.",
            NO_CAUSE,
        ]
