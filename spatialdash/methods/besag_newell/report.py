"""The report, tables and figures of Besag and Newell's test."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...models.wording import p_text
from ...outputs.clusters import ClusterReport
from ...outputs.tables import Columns
from . import METHOD


class BesagNewellReport(ClusterReport):
    title = METHOD.question
    tables = ("clusters", "areas", "candidates")
    significant_label = "Significant after adjustment"
    runner_up_label = "Significant only before adjustment"
    multiple_testing = (
        "Only the adjusted p-value allows for all the circles that were tried, and not for other values of k."
    )
    basis = "tests circles that hold a fixed number of cases, against chance alone"
    assumptions = ()

    def test_columns(self, clusters: pd.DataFrame, **own: list[str]) -> Columns:
        return {"Unadjusted p": self.texts(clusters["p_value"]), "Adjusted p": self.texts(clusters["p_adjusted"])}

    def verdict(self, cluster: Mapping[Any, Any]) -> str:
        unadjusted = f"{super().verdict(cluster)} unadjusted"
        if np.isnan(cluster["p_adjusted"]):
            return unadjusted
        return f"{unadjusted}, {p_text(cluster['p_adjusted'], self.result.alpha)} adjusted"
