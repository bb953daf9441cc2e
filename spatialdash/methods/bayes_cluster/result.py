"""What the Bayesian cluster model found, and whether its chains agree."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...data.phrases import counted
from ...models.area_methods import bayes_methods
from ...models.areas import with_smr
from ...models.base import Result
from ...models.suppression import doubts, hidden_areas, hide_areas
from ...models.wording import chance
from ...models.zone_list import zone_table
from ...stats.zones import Zones

_LARGEST_R_HAT, LARGEST_ERROR = 1.01, 0.01


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BayesResult(Result):
    """Probabilities of clusters of high and of low risk.

    Attributes
    ----------
    data : AreaData
    cutoffs : (float, float)
        Where the narrow and the wide prior cross. A cluster's risk is low below the first and high above the second.
    """

    step = "iteration"

    data: AreaData
    cutoffs: tuple[float, float]
    _areas: dict[str, np.ndarray]
    _n_clusters: pd.DataFrame
    _convergence: pd.DataFrame
    _zones: Zones
    _log_factors: np.ndarray
    _zone_probabilities: np.ndarray
    _warnings: tuple[str, ...]

    @property
    def areas(self) -> gpd.GeoDataFrame:
        """The data, with each area's probabilities. All are missing where no case is expected.

        `high` and `low` are the posterior probabilities of being in a cluster of high or of low risk,
        `in_cluster` of being in any, and `relative_risk` is the posterior mean. Each has a `prior_` twin.
        """
        table = with_smr(self.data.table)
        at_risk = table["expected"] > 0
        table = table.assign(**{name: np.where(at_risk, values, np.nan) for name, values in self._areas.items()})
        hidden = hidden_areas(self.data, self.suppress)
        return hide_areas(table, hidden, self.data, tuple(name for name in self._areas if name.startswith("prior_")))

    @property
    def methods(self) -> str:
        """A paragraph for a paper: the method, the settings, the seed and the citations."""
        return bayes_methods(self.data, self._settings, self.n_completed, self.r_hat, self.version)

    @property
    def n_clusters(self) -> pd.Series:
        """The posterior probability of each number of clusters, high and low together, from 0."""
        return self._n_clusters["posterior"].copy()

    @property
    def prior_n_clusters(self) -> pd.Series:
        """The prior probability of each number of clusters, from 0."""
        return self._n_clusters["prior"].copy()

    @property
    def zones(self) -> pd.DataFrame:
        """The table of `spatialdash.zones`, with each one's `log_bayes_factor` and posterior `probability`."""
        ends = np.flatnonzero(self._zones.complete)
        table = zone_table(self.data, self._zones, ends).assign(
            log_bayes_factor=self._log_factors[ends], probability=self._zone_probabilities[ends]
        )
        return table[:0] if self.suppress else table  # zones that differ by one area would give its count back

    @property
    def convergence(self) -> pd.DataFrame:
        """How far the chains disagreed, by `n_iterations` so far, at the worst of the reported probabilities.

        `r_hat` is Gelman and Rubin's, and `error` is the standard error of the mean of the chains.
        """
        return self._convergence.copy()

    @property
    def r_hat(self) -> float:
        """The last `r_hat` of `convergence`. It is 1 when the chains agree."""
        return float(self._convergence["r_hat"].iloc[-1])

    @property
    def monte_carlo_error(self) -> float:
        """The last `error` of `convergence`."""
        return float(self._convergence["error"].iloc[-1])

    @property
    def converged(self) -> bool:
        """Whether `r_hat` is at most 1.01 and `monte_carlo_error` at most 0.01."""
        return self.r_hat <= _LARGEST_R_HAT and self.monte_carlo_error <= LARGEST_ERROR

    @property
    def summary(self) -> str:
        """The finding, in plain words."""
        table, counts = self.areas, self.n_clusters
        if table["high"].isna().all():
            return f"The probability of at least one cluster is {chance(1 - counts[0])}. Every area is suppressed."
        top, n_high, n_low = int(np.nanargmax(table["high"])), (table["high"] > 0.5).sum(), (table["low"] > 0.5).sum()
        highest = f"{self.data.labels[top]}, at {chance(table['high'][top])}"
        among = "most of all " if n_high > 1 else ""
        high = (
            f"High risk is more likely than not in {counted(n_high, 'area')}, {among}{highest}"
            if n_high
            else f"No area is likely to be in one of high risk: the likeliest is {highest}"
        )
        return (
            f"The probability of at least one cluster is {chance(1 - counts[0])}, from "
            f"{chance(1 - self._settings['p_no_cluster'])} before the data. {high}."
            + (f" Low risk is more likely than not in {counted(n_low, 'area')}." if n_low else "")
            + (" Suppressed areas are not counted." if self.suppress else "")
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """What this run had doubts about."""
        notes, most = list(self._warnings), self._settings["max_clusters"]
        if self.final and not self.converged:
            notes.append(
                f"The chains disagree (R-hat {self.r_hat:.3f}, and a standard error of up to "
                f"{self.monte_carlo_error:.3f}), so the probabilities are not settled. Raise n_iterations."
            )
        if self.final and most > 1 and self.n_clusters[most] > 0.25:
            notes.append(
                f"The probability of {most} clusters, which is the most allowed, is {chance(self.n_clusters[most])}. "
                "Raise max_clusters, or widen the narrow prior if risk varies all over the map."
            )
        return (*notes, *doubts(self.data, self.suppress))
