"""Applying the test against ordinary variation to a scan's clusters."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ....models.checks import clear_level
from ....models.clusters import statistics_of
from ....stats.montecarlo import Simulator
from ..families.base import Zone
from ..significance import Significance
from .ordinary import OrdinaryTest

Simulate = Callable[[Simulator[np.ndarray]], Generator[None, None, np.ndarray]]


@dataclass(frozen=True)
class Judge:
    """Gives verdicts from a `test` against ordinary variation and its `null` distribution.

    One true cluster inflates the fitted variation, and could make a second cluster look ordinary. So the cores that the
    first test finds unusual are set `aside`, and a `second` judge retests the other clusters. That happens only if the
    first test found something, so the second p-values are at least `gate`, the largest p-value of those cores.
    """

    test: OrdinaryTest
    null: Significance
    second: "Judge | None" = None
    aside: tuple[Zone, ...] = ()
    gate: float = 0.0

    @classmethod
    def of(cls, test: OrdinaryTest, plain: Significance, simulate: Simulate) -> Generator[None, None, "Judge"]:
        """Simulate the test's null distribution and return a judge. If risks do not vary, reuse the `plain` null."""
        return cls(test, replace(plain, null=(yield from simulate(test.replicates))) if test.parts else plain)

    def with_second_look(
        self, clusters: pd.DataFrame, zones: list[Zone], plain: Significance, simulate: Simulate
    ) -> Generator[None, None, "Judge"]:
        """Add a second judge if setting aside the clearly unusual cores changes the fitted variation.

        `clusters` and `zones` come from the plain search. The level for setting a core aside does not depend on alpha.
        """
        level = clear_level(len(plain.null))
        clear = clusters[plain.p_values(statistics_of(clusters)) <= level]
        cores = self.test.cores(clear) if self.test.parts else []
        p_values = self.null.p_values(_strengths(cores))
        aside = tuple(core for core, p_value in zip(cores, p_values, strict=True) if core and p_value <= level)
        strongest = next((zone for zone in zones if not any(map(zone.overlaps, aside))), None)
        if not aside or (test := self.test.without(aside, strongest)) is None:
            return self
        second = yield from Judge.of(test, plain, simulate)
        return replace(self, second=second, aside=aside, gate=float(p_values[p_values <= level].max()))

    def columns(self, clusters: pd.DataFrame, is_candidate: np.ndarray) -> dict[str, Any]:
        """Return each cluster's p-value against ordinary variation, weighted statistic, core and extra variance.

        The extra variance is computed only where `is_candidate` is true, and is 0 elsewhere.
        """
        cores, statistics = self._cores(clusters)
        p_values = self.null.p_values(statistics)
        if self.second is not None:
            later_cores, later = self.second._cores(clusters)
            retested = np.maximum(self.second.null.p_values(later), self.gate)
            is_aside = np.array([bool(core and any(map(core.overlaps, self.aside))) for core in cores], bool)
            for row in np.flatnonzero(~is_aside & (retested < p_values)):
                cores[row], p_values[row] = later_cores[row], retested[row]
        variances = np.zeros(len(clusters))
        variances[is_candidate] = (self.second or self).test.extra_variances(clusters[is_candidate])
        return {
            "p_variation": p_values,
            "weighted_statistic": statistics,
            "core_zone": pd.Series(cores, clusters.index, object),
            "extra_variance": variances,
        }

    def _cores(self, clusters: pd.DataFrame) -> tuple[list[Zone | None], np.ndarray]:
        if not self.test.parts:
            return [None] * len(clusters), statistics_of(clusters)
        cores = self.test.cores(clusters)
        return cores, _strengths(cores)


def _strengths(cores: list[Zone | None]) -> np.ndarray:
    return np.array([core.strength if core else 0.0 for core in cores])
