"""The report, tables and figures of Stone's test."""

import numpy as np

from ...outputs.clusters import ClusterReport
from . import METHOD


class StoneReport(ClusterReport):
    title = METHOD.question
    tables = ("clusters", "areas", "profile")
    basis = "tests only the areas around its source, against chance alone"
    assumptions = (
        *ClusterReport.assumptions,
        "The p-value is valid only if the source was chosen before the cases were seen.",
    )

    def marks(self) -> np.ndarray:
        return np.array([self.result.source])
