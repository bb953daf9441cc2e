"""Multiple testing: one test for each circle, on maps simulated under the null hypothesis."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import param
from scipy.special import bdtrc

from ..data.phrases import counted
from ..methods.scan.model import Scan
from ..models.base import last
from ..models.wording import chance
from ..runtime.lanes import LANES
from ..settings import Real
from ..stats.montecarlo import critical_value, random_stream
from ..stats.scan import deal
from ..stats.search import Search
from ..stats.statistic import Statistic
from ..stats.zones import circular_zones
from .base import ALPHA, FRACTPOP, Experiment, circles, counties, inside, shared

N_MAPS = 1000


class _Trials(NamedTuple):
    """Each map's `cases`, its `p_values` in each circle and its scan statistic, and the scan's `null`."""

    cases: np.ndarray
    p_values: np.ndarray
    largest_llr: np.ndarray
    null: np.ndarray


@cache
def distinct_circles() -> pd.DataFrame:
    """The `zones` that the scan tries, each once and in a random order."""
    distinct = circles()[~circles()["areas"].map(frozenset).duplicated()]
    return distinct.iloc[random_stream(0, 1).permutation(len(distinct))]


@shared
def _trials() -> _Trials:
    data = counties()
    members = np.array([inside(ids) for ids in distinct_circles()["areas"]], float).T
    expected = data.column("expected")
    total, shares = round(expected.sum()), expected / expected.sum()
    cases = deal(random_stream(0, 2), total, shares, N_MAPS)
    circle_cases = (cases @ members).astype(int)
    tails = bdtrc(np.arange(circle_cases.max() + 1)[:, None] - 1, total, shares @ members)
    search = Search(circular_zones(data.xy, data.size(None), FRACTPOP), expected, Statistic(float(total)))
    largest_llr = search.maxima_of(cases[first : first + LANES] for first in range(0, N_MAPS, LANES))[0]
    null = last(Scan(data, fractpop=FRACTPOP, n_simulations=9999).steps()).null
    return _Trials(cases, np.take_along_axis(tails, circle_cases, axis=0), largest_llr, null)


@dataclass(frozen=True)
class Alarms:
    """One map's `ratios` and `flagged` circles, and the `share` of maps with a false positive, by circles tested."""

    ratios: np.ndarray
    flagged: pd.DataFrame
    n_tested: int
    share: pd.Series
    scan_share: float

    @property
    def summary(self) -> str:
        share = self.share[self.n_tested]
        n_flagged = len(self.flagged)
        often = "all" if share == 1 else chance(share)
        return (
            f"False positives on this map: {n_flagged:,} of {counted(self.n_tested, 'circle')}. Of {N_MAPS:,} "
            f"such maps, {often} have at least one. With the scan, {chance(self.scan_share)} do."
        )


class ManyTests(Experiment):
    """The lesson on multiple testing, with an exact binomial test per circle. The seed picks the map shown."""

    n_tested = param.Integer(1, bounds=(1, None), label="Circles tested", doc="")
    alpha = Real(ALPHA, bounds=(0.005, 0.1), step=0.005, label="Significance level (alpha)", doc="")

    def _steps(self) -> Generator[Alarms, None, None]:
        trials = _trials()
        row = self.seed % N_MAPS
        tested = distinct_circles()[: self.n_tested]
        flagged = trials.p_values <= self.alpha
        yield Alarms(
            ratios=trials.cases[row] / counties().column("expected"),
            flagged=tested[flagged[row, : len(tested)]],
            n_tested=len(tested),
            share=pd.Series(np.logical_or.accumulate(flagged, axis=1).mean(axis=0), 1 + np.arange(flagged.shape[1])),
            scan_share=float(np.mean(trials.largest_llr > critical_value(trials.null, self.alpha))),
        )
