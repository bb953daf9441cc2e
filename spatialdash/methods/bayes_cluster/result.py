"""The result of the Bayesian cluster model, with its convergence diagnostics."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from ...data.errors import keyword, public
from ...data.phrases import counted
from ...models.areas import with_smr
from ...models.paragraphs import data_sentence, paragraph
from ...models.refitting import RefittedResult
from ...models.suppression import Claim
from ...models.suppression.rounding import rounded, rounded_chances
from ...models.wording import chance
from ...models.zone_list import zone_table
from ...models.zones import ZoneRules
from ...stats.zones import Zones

_LARGEST_R_HAT = 1.01
LARGEST_ERROR = 0.01
_NEIGHBORS_TELL = public(
    "An area's probabilities depend on the counts around it, so they are rounded. A statistician could still narrow "
    "down a suppressed count from them. Share the report, and not the saved tables or layers.",
    code="rounded_estimates",
)
_REFERENCES = {"Wakefield and Kim 2013": "Wakefield J, Kim A (2013). Biostatistics 14:752."}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BayesResult(RefittedResult):
    """Probabilities of clusters of high and of low risk.

    Attributes
    ----------
    data : AreaData
    cutoffs : (float, float)
        Where the narrow and the wide prior cross. A cluster's risk is low below the first and high above the second.
    """

    step = "iteration"
    _report = "spatialdash.methods.bayes_cluster.report:BayesReport"
    _plot = "spatialdash.views.maps.areas:plot"
    _model = "spatialdash.methods.bayes_cluster.model:BayesCluster"

    cutoffs: tuple[float, float]
    _areas: dict[str, np.ndarray]
    _n_clusters: pd.DataFrame
    _convergence: pd.DataFrame
    _zones: Zones
    _log_factors: np.ndarray
    _zone_probabilities: np.ndarray

    @property
    def areas(self) -> gpd.GeoDataFrame:
        """The data, with each area's probabilities. All are missing where no case is expected.

        `high` and `low` are the posterior probabilities of being in a cluster of high or of low risk,
        `in_cluster` of being in any, and `relative_risk` is the posterior mean. The `prior_` columns hold their priors.
        """
        expected = self._public_expected(self.data.column("expected"))
        table = with_smr(self.data.table.assign(expected=expected), of=self.data)
        columns = {name: np.where(table["expected"] > 0, values, np.nan) for name, values in self._fit._areas.items()}
        priors = [name for name in columns if name.startswith("prior_")]
        if self._is_rounded:  # each depends on the counts of the areas around it
            columns |= {name: rounded_chances(columns[name], [0.5]) for name in ("high", "low", "in_cluster")}
            columns["relative_risk"] = rounded(columns["relative_risk"])
        return self._published(table.assign(**columns), public=priors, estimates=columns)

    @property
    def _is_rounded(self) -> bool:
        return self._gate is not None and not self._gate.hides_nothing and self._fit is self

    def _claim(self) -> Claim:
        return Claim(expected=self.data.column("expected"))

    @property
    def methods(self) -> str:
        settings = self._settings
        narrow, wide = ("Gamma({:.5g}, {:.5g})".format(*settings[name]) for name in ("narrow", "wide"))
        return paragraph(
            self,
            _REFERENCES,
            data_sentence(self.data, self.suppress),
            f"We fitted a Bayesian cluster model (Wakefield and Kim 2013) with up to {settings['max_clusters']} "
            f"circular clusters, each holding at most {ZoneRules.of(self.data, settings).limits_text}. The prior "
            f"probability of no cluster was {settings['p_no_cluster']:g}. Relative risks had a {narrow} prior outside "
            f"clusters and a {wide} prior within them. The posterior was sampled by Markov chain Monte Carlo, with "
            f"{settings['n_chains']} chains and {self.n_completed:,} iterations in all (R-hat {self.r_hat:.3f}).",
            self._refit_sentence,
        )

    @property
    def n_clusters(self) -> pd.Series:
        """The posterior probability of each number of clusters, high and low together, from 0."""
        posterior = self._fit._n_clusters["posterior"].copy()
        return (
            pd.Series(rounded_chances(posterior), posterior.index, name="posterior") if self._is_rounded else posterior
        )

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
        return self._unless_suppressed(table)

    @property
    def convergence(self) -> pd.DataFrame:
        """How far the chains disagreed, by `n_iterations` so far, at the worst of the reported probabilities.

        `r_hat` is Gelman and Rubin's, and `error` is the standard error of the mean of the chains.
        """
        return self._fit._convergence.copy()

    @property
    def r_hat(self) -> float:
        """The last `r_hat` of `convergence`. It is 1 when the chains agree."""
        return float(self.convergence["r_hat"].iloc[-1])

    @property
    def monte_carlo_error(self) -> float:
        """The last `error` of `convergence`."""
        return float(self.convergence["error"].iloc[-1])

    @property
    def converged(self) -> bool:
        """Whether `r_hat` is at most 1.01 and `monte_carlo_error` at most 0.01."""
        return self.r_hat <= _LARGEST_R_HAT and self.monte_carlo_error <= LARGEST_ERROR

    @property
    def summary(self) -> str:
        table = self.areas
        any_cluster = f"The posterior probability of at least one cluster is {chance(1 - self.n_clusters[0])}"
        if table["high"].isna().all():
            return f"{any_cluster}. Every area is suppressed."
        text = f"{any_cluster}, against a prior of {chance(1 - self._settings['p_no_cluster'])}."
        top = int(np.nanargmax(np.where(table["high"].isna(), np.nan, self._fit._areas["high"])))
        highest = f"{self.data.labels[top]}, at {chance(table['high'][top])}"
        if n_high := (table["high"] > 0.5).sum():
            among = "most of all " if n_high > 1 else ""
            text += f" High risk is more likely than not in {counted(n_high, 'area')}, {among}{highest}."
        else:
            none = "No area that is shown" if table["high"].isna().any() and self.suppress else "No area"
            text += f" {none} is likely to be in a cluster of high risk: the likeliest is {highest}."
        if n_low := (table["low"] > 0.5).sum():
            text += f" Low risk is more likely than not in {counted(n_low, 'area')}."
        if self._gate is None or not (hidden := self._gate.hidden()).any():
            return text
        is_high = (self._areas["high"][hidden] > 0.5).any()
        return f"{text} Suppressed areas are not counted{', and at least one is likely at high risk' * bool(is_high)}."

    @property
    def _all_warnings(self) -> tuple[str, ...]:
        notes = list(self._warnings)
        most = self._settings["max_clusters"]
        if self.final and not self.converged:
            notes.append(
                public(
                    f"The chains disagree (R-hat {self.r_hat:.3f}, and a standard error of up to "
                    f"{self.monte_carlo_error:.3f}), so they have not converged. Raise {keyword('n_iterations')}.",
                    code="not_converged",
                )
            )
        if self.final and most > 1 and self.n_clusters[most] > 0.25:
            notes.append(
                public(
                    f"The probability of {most} clusters, which is the most allowed, is "
                    f"{chance(self.n_clusters[most])}. Raise {keyword('max_clusters')}, or widen {keyword('narrow')} "
                    "if risk varies all over the map.",
                    code="most_clusters_reached",
                )
            )
        is_exposed = self._is_rounded and self._gate and 0 < self._gate.hidden().mean() < 1
        return (*notes, _NEIGHBORS_TELL) if is_exposed else tuple(notes)
