"""The report, tables and figures of the Bayesian cluster model."""

import numpy as np
import pandas as pd

from ...outputs import scales
from ...outputs.areas import AREAS_LISTED, AreaReport, Coloring
from ...outputs.report import NO_CAUSE, NO_PERSON, SingledOut
from ...outputs.tables import area_columns, chances, grid
from . import METHOD


class BayesReport(AreaReport):
    title = METHOD.question
    tables = ("areas", "n_clusters")
    usual_map = "high"

    def singled_out(self) -> SingledOut:
        basis = "gives each area's probability of being in a cluster, which depends on its priors, and counts one half"
        return SingledOut(frozenset(self.result.areas.query("high > 0.5")["id"]), f"{basis} as enough")

    def colorings(self) -> dict[str, Coloring]:
        colorings = super().colorings()
        colorings["relative_risk"] = Coloring("Estimated relative risk", colorings["smr"].scale)
        # The prior probabilities are far too small for the scale of the posterior ones.
        largest = self.result.areas[["prior_high", "prior_low"]].max(axis=None)
        finer = tuple(10 ** np.ceil(np.log10(max(largest, 1e-9))) * np.array([0.02, 0.05, 0.1, 0.2, 0.5, 1]))
        for side, scale in (("high", scales.HIGH), ("low", scales.LOW)):
            colorings[side] = Coloring(f"Posterior probability of {side} risk", scale, f"In a cluster of {side} risk?")
            colorings[f"prior_{side}"] = Coloring(f"Prior probability of {side} risk", scale._replace(breaks=finer))
        return colorings

    def hover(self, areas: pd.DataFrame) -> dict[str, list[str]]:
        def both(name: str) -> list[str]:
            pairs = zip(chances(areas[name]), chances(areas[f"prior_{name}"]), strict=True)
            return [f"{after} (prior {before})" for after, before in pairs]

        estimates = ["–" if np.isnan(risk) else f"{risk:.2f}" for risk in areas["relative_risk"]]
        return {"High risk": both("high"), "Low risk": both("low"), "Estimated risk": estimates}

    def sections(self) -> dict[str, str]:
        result = self.result
        top = result.areas.dropna(subset="high").nlargest(AREAS_LISTED, "high")
        areas = area_columns(result, top) | {"Prior": chances(top["prior_high"]), "Posterior": chances(top["high"])}
        numbers = {
            "Clusters": list(map(str, result.n_clusters.index)),
            "Prior": chances(result.prior_n_clusters),
            "Posterior": chances(result.n_clusters),
        }
        return {
            "The areas most likely to be at high risk": grid(areas),
            "The number of clusters, high and low": grid(numbers),
        }

    def limits(self) -> list[str]:
        return [
            "These are posterior probabilities, not p-values. They depend on the priors in the settings.",
            NO_CAUSE,
            NO_PERSON,
        ]
