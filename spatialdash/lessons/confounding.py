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

_CENTER, _N_AREAS, _RELATIVE_RISK = "37163", 9, 2.2  # around Sampson County


@dataclass(frozen=True)
class Adjusted:
    """The search with the covariate, whose `unadjusted` is the one without."""

    result: GLMResult
    planted: tuple[str, ...]

    @property
    def searches(self) -> tuple[GLMResult, GLMResult]:
        """Without the covariate, and with it."""
        assert self.result.unadjusted is not None
        return self.result.unadjusted, self.result

    @cached_property
    def counts(self) -> tuple[float, float, float]:
        """In the planted counties: the cases, and those expected without the covariate and with it."""
        before, after = (search.areas[inside(self.planted)] for search in self.searches)
        return before["cases"].sum(), before["expected"].sum(), after["expected"].sum()

    def p_value(self, search: GLMResult) -> float:
        """That of the strongest cluster that overlaps the planted one, or 1 if none does."""
        clusters = search.clusters
        return min(clusters["p_value"][[bool(set(ids) & set(self.planted)) for ids in clusters["areas"]]], default=1.0)

    @property
    def summary(self) -> str:
        """How much of the excess is left, and whether that is significant."""
        (cases, before, after), p_value = self.counts, self.p_value(self.result)
        verdict = "The cluster stands" if p_value <= ALPHA else "What is left could be chance"
        return (
            f"The cluster has {counted(cases, 'case')} against {number(before, 2)} expected, or {number(after, 2)} "
            f"once poverty is allowed for. {verdict} (p = {p_text(p_value, ALPHA)})."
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
        """Of mean 0 and standard deviation 1 over the births, and with exactly the `correlation`."""
        weights, west = counties().column("population"), -counties().xy[:, 0]

        def standardized(values: np.ndarray) -> np.ndarray:
            values = values - np.average(values, weights=weights)
            return values / np.sqrt(np.average(values**2, weights=weights))

        cluster = standardized(is_planted)
        other = standardized(west) + random_stream(self.seed, 1).normal(0, 0.6, len(west))
        other = standardized(other - cluster * np.average(other * cluster, weights=weights))
        return self.correlation * cluster + np.sqrt(1 - self.correlation**2) * other
