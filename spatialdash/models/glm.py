"""Model-based cluster detection."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import param
from scipy.special import chdtrc

from ..data.errors import DataError
from ..stats.glm import BootstrapNull, fit_baseline, orthonormal_basis
from ..stats.overlap import remove_overlap
from ..stats.poisson import Search
from .clusters import ClusterModel, ClusterResult


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GLMResult(ClusterResult):
    """The clusters of a `GLMDetection`. `expected` is what the baseline fits, and `relative_risk` is over it.

    Rely on `p_value`. `p_nominal` ignores the search, and falls below 0.05 somewhere on almost any map.

    Attributes
    ----------
    baseline : statsmodels GLMResults
        The Poisson regression without clusters.
    """

    baseline: Any
    _candidates: pd.DataFrame

    @property
    def candidates(self) -> pd.DataFrame:
        """Each center's best window, best first. They may overlap. A center with no excess has no row."""
        return self._tested(self._candidates)

    def _adjusted_for(self) -> Sequence[str]:
        return self._settings["covariates"]

    def _tested(self, found: pd.DataFrame) -> pd.DataFrame:
        table = super()._tested(found)
        table["coefficient"] = np.log(table["relative_risk"])
        table["p_nominal"] = chdtrc(1, 2 * table["llr"])
        table["alpha_bonferroni"] = self.alpha / len(self.data)
        return table


class GLMDetection(ClusterModel[GLMResult]):
    """Is there a cluster that the covariates do not explain? Tests circles against a Poisson regression.

    The baseline is fitted once and frozen, and each window adds one indicator to it. `p_value` comes from a
    parametric bootstrap of the largest statistic, with the baseline refitted to each replicate.

    Parameters
    ----------
    areas : AreaData
    covariates : list of str, optional
        Numeric columns of the data.
    fractpop : float, default 0.5
        A window holds less than this share of the population.
    size_by, alpha, n_simulations, seed, workers
        As in `Scan`.

    References
    ----------
    Gómez-Rubio, Moraga, Molitor and Rowlingson (2019), DClusterm: model-based detection of disease clusters.
    Journal of Statistical Software 90(14).
    """

    covariates = param.List(
        [], item_type=str, label="Covariates", doc="Tick one to see whether it explains a cluster away."
    )

    def _steps(self) -> Generator[GLMResult, None, None]:
        notes: list[str] = []
        cases, expected = self._cases(notes), self.areas.column("expected")
        if (cases != cases.round()).any():
            notes.append("Some counts are fractional. They are used as they are, though the model is of whole cases.")
        at_risk = expected > 0
        design = self._design(at_risk)
        baseline = fit_baseline(pd.Series(cases[at_risk], design.index, name="cases"), design, expected[at_risk])
        if not baseline.converged:
            raise DataError("The baseline did not converge. Use fewer covariates, or rescale extreme ones.")
        fitted = np.zeros(len(cases))
        fitted[at_risk] = baseline.fittedvalues
        zones = self._zones(notes, strict=True)
        search = Search(zones, cases, fitted)
        candidates = search.candidates()
        yield from self._test(
            GLMResult,
            BootstrapNull(zones, fitted, orthonormal_basis(design.to_numpy()), at_risk),
            baseline=baseline,
            _expected=fitted,
            _candidates=self._table(search, candidates),
            _clusters=self._table(search, remove_overlap(zones, candidates, len(cases))),
            _warnings=tuple(notes),
        )

    def _design(self, at_risk: np.ndarray) -> pd.DataFrame:
        """The intercept and the covariates, for the areas that can have cases."""
        if at_risk.sum() <= 1 + len(self.covariates):
            raise DataError(
                f"The baseline has {1 + len(self.covariates)} coefficients for {at_risk.sum()} areas, so it would "
                "fit any counts. Use fewer covariates or more areas."
            )
        columns, standardized = [np.ones(at_risk.sum())], []
        for k, name in enumerate(self.covariates):
            values = self.areas.covariate(name)[at_risk]
            if np.ptp(values) == 0:
                raise DataError(f"The covariate {name!r} is the same in every area. Leave it out.")
            columns.append(values)
            standardized.append((values - values.mean()) / values.std())
            if np.linalg.matrix_rank(np.array(standardized), rtol=1e-8) <= k:
                earlier = ", ".join(map(repr, self.covariates[:k]))
                raise DataError(f"The covariate {name!r} is a linear combination of {earlier}. Leave one out.")
        ids = pd.Index(self.areas.column("id")[at_risk], name="id")
        return pd.DataFrame(np.column_stack(columns), ids, ["Intercept", *self.covariates])
