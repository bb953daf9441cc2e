"""What is shown and saved of the result."""

import pandas as pd

from ...models.wording import ratio_in_full
from ...outputs import scales
from ...outputs.areas import AreaReport, Coloring
from ...outputs.report import NO_CAUSE
from . import METHOD


class TangoReport(AreaReport):
    title = METHOD.question

    def colorings(self) -> dict[str, Coloring]:
        colorings = {
            "smr": Coloring(
                scales.ratio_title(self.result.data),
                scales.ratio_scale(self.result.data),
                f"{ratio_in_full(self.result.data).capitalize()}s.",
            )
        }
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
