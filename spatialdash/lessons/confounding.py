"""One planted cluster, and a covariate that follows it more or less closely."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..data.phrases import counted, number
from ..methods.glm.model import GLMDetection
from ..methods.glm.result import GLMResult
from ..models.base import last
from ..models.wording import p_text
from ..settings import Real
from ..stats.montecarlo import random_stream
from .base import ALPHA, FRACTPOP, Experiment, circles, counties, inside, made_up

_CENTER, _N_AREAS = "37163", 9  # Sampson County and its nearest neighbors
_RELATIVE_RISK = 2.2


class Searched(NamedTuple):
    """One search: the counties' `ratios`, the significant clusters `found`, and the planted cluster's figures.

    `p_value` belongs to the strongest cluster that overlaps the planted one, and is 1 if none does.
    """

    ratios: np.ndarray
    found: list[list[str]]
    expected: float
    p_value: float

    @classmethod
    def of(cls, search: GLMResult, planted: tuple[str, ...]) -> "Searched":
        areas, clusters = search.areas, search.clusters
        p_value = min(clusters["p_value"][[bool(set(ids) & set(planted)) for ids in clusters["areas"]]], default=1.0)
        found = list(clusters["areas"][clusters["significant"]])
        return cls(areas["smr"].to_numpy(), found, areas["expected"][inside(planted)].sum(), p_value)


@dataclass(frozen=True)
class Adjusted:
    """The unadjusted and the adjusted `searches`, the covariate, and the `cases` in the `planted` counties."""

    searches: tuple[Searched, Searched]
    poverty: np.ndarray
    planted: tuple[str, ...]
    cases: float

    @property
    def counts(self) -> tuple[float, float, float]:
        """The observed cases in the planted counties, and their unadjusted and adjusted expected counts."""
        return self.cases, self.searches[0].expected, self.searches[1].expected

    @property
    def summary(self) -> str:
        cases, before, after = self.counts
        p_value = self.searches[1].p_value
        verdict = "It remains significant" if p_value <= ALPHA else "The remaining excess could be chance"
        return (
            f"The cluster has {counted(cases, 'case')} against {number(before, 2)} expected, or {number(after, 2)} "
            f"after adjusting for poverty. {verdict} (p = {p_text(p_value, ALPHA)})."
        )


class Confounding(Experiment):
    """The lesson on confounding. The cases stay fixed while the covariate changes."""

    slow_settings = [{"correlation": k / 20} for k in range(20)]

    correlation = Real(0, bounds=(0, 0.95), step=0.05, label="Correlation of poverty with the cluster", doc="")

    def _steps(self) -> Generator[Adjusted, None, None]:
        planted = tuple(circles().set_index(["center", "n_areas"])["areas"][_CENTER, _N_AREAS])
        risk = np.where(inside(planted), _RELATIVE_RISK, 1)
        data = made_up(random_stream(self.seed), risk, poverty=self._covariate(inside(planted)))
        result = last(GLMDetection(data, covariates=["poverty"], fractpop=FRACTPOP, checks=False).comparison_steps())
        assert result.unadjusted is not None
        searches = Searched.of(result.unadjusted, planted), Searched.of(result, planted)
        yield Adjusted(searches, data.column("poverty"), planted, data.column("cases")[inside(planted)].sum())

    def _covariate(self, is_planted: np.ndarray) -> np.ndarray:
        """A covariate with exactly this `correlation`, and a mean of 0 and SD of 1 when weighted by births."""
        weights = counties().column("population")
        west = -counties().xy[:, 0]

        def standardized(values: np.ndarray) -> np.ndarray:
            values = values - np.average(values, weights=weights)
            return values / np.sqrt(np.average(values**2, weights=weights))

        cluster = standardized(is_planted)
        other = standardized(west) + random_stream(self.seed, 1).normal(0, 0.6, len(west))
        other = standardized(other - cluster * np.average(other * cluster, weights=weights))
        return self.correlation * cluster + np.sqrt(1 - self.correlation**2) * other
