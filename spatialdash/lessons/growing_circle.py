"""The scan statistic, shown one circle and one Monte Carlo replicate at a time."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import param

from ..data.phrases import counted, number
from ..methods.scan.model import Scan
from ..methods.scan.result import ScanResult
from ..models.base import last
from ..models.wording import p_text
from ..stats.montecarlo import p_values
from ..stats.statistic import log_likelihood_ratio
from .base import ALPHA, Experiment, circles, counties, shared

MOST_AREAS = 15
MOST_SIMULATIONS = 999


@shared
def scan() -> ScanResult:
    return last(Scan(counties(), fractpop=1, max_areas=MOST_AREAS, n_simulations=MOST_SIMULATIONS).steps())


@dataclass(frozen=True)
class Grown:
    """The `circles` around one center, with their `llr`. `null` has the maximum of each replicate so far."""

    circles: pd.DataFrame
    circle: pd.Series
    null: np.ndarray

    @property
    def summary(self) -> str:
        circle, n = self.circle, len(self.null)
        text = f"{counted(circle['cases'], 'case')} against {number(circle['expected'])} expected"
        text += f": a log likelihood ratio of {circle['llr']:.1f}."
        if not n:
            return f"{text} Could that be chance? Add replicates." if circle["llr"] else text
        p_value = float(p_values(np.array(circle["llr"]), self.null))
        matched = round(p_value * (1 + n)) - 1
        reached = f"It was reached in {matched or 'none'} of {counted(n, 'replicate')}"
        return f"{text} {reached}: p = {p_text(p_value, ALPHA)}."


class GrowingCircle(Experiment):
    """The lesson on the scan statistic. By default the circle grows from the most likely cluster's center."""

    center = param.String(None, label="Center", doc="")
    n_areas = param.Integer(1, bounds=(1, MOST_AREAS), label="Counties in the circle", doc="")
    n_simulations = param.Integer(0, bounds=(0, MOST_SIMULATIONS), label="Monte Carlo replicates", doc="")

    def _steps(self) -> Generator[Grown, None, None]:
        center = self.center or scan().clusters["center"].iloc[0]
        table = circles(1)
        around = table[(table["center"] == center) & (table["n_areas"] <= MOST_AREAS)]
        total = counties().column("cases").sum()
        counts = around[["cases", "expected"]].to_numpy()
        around = around.assign(llr=[log_likelihood_ratio(c, e, total, np.inf) if c > e else 0.0 for c, e in counts])
        yield Grown(around, around.iloc[self.n_areas - 1], scan().null[: self.n_simulations])
