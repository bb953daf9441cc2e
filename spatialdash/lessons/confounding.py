"""One planted cluster, and a covariate that follows it more or less closely."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property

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


@dataclass(frozen=True)
class Adjusted:
    """The result adjusted for the covariate. Its `unadjusted` is the result without it."""

    result: GLMResult
    planted: tuple[str, ...]

    @property
    def searches(self) -> tuple[GLMResult, GLMResult]:
        """The unadjusted result and the adjusted one."""
        assert self.result.unadjusted is not None
        return self.result.unadjusted, self.result

    @cached_property
    def counts(self) -> tuple[float, float, float]:
        """The observed cases in the planted counties, and their unadjusted and adjusted expected counts."""
        before, after = (search.areas[inside(self.planted)] for search in self.searches)
        return before["cases"].sum(), before["expected"].sum(), after["expected"].sum()

    def p_value(self, search: GLMResult) -> float:
        """The p-value of the strongest cluster that overlaps the planted one, or 1 if none does."""
        clusters = search.clusters
        return min(clusters["p_value"][[bool(set(ids) & set(self.planted)) for ids in clusters["areas"]]], default=1.0)

    @property
    def summary(self) -> str:
        cases, before, after = self.counts
        p_value = self.p_value(self.result)
        verdict = "It remains significant" if p_value <= ALPHA else "The remaining excess could be chance"
        return (
            f"The cluster has {counted(cases, 'case')} against {number(before, 2)} expected, or {number(after, 2)} "
            f"after adjusting for poverty. {verdict} (p = {p_text(p_value, ALPHA)})."
        )


class Confounding(Experiment):
    """The cases stay as they are while the covariate changes."""

    correlation = Real(0, bounds=(0, 0.95), step=0.05, label="Correlation of poverty with the cluster", doc="")

    def _steps(self) -> Generator[Adjusted, None, None]:
        planted = tuple(circles().set_index(["center", "n_areas"])["areas"][_CENTER, _N_AREAS])
        risk = np.where(inside(planted), _RELATIVE_RISK, 1)
        data = made_up(random_stream(self.seed), risk, poverty=self._covariate(inside(planted)))
        yield Adjusted(last(GLMDetection(data, covariates=["poverty"], fractpop=FRACTPOP).comparison_steps()), planted)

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
