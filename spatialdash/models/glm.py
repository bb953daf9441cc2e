"""Model-based cluster detection."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import param
from scipy.special import chdtrc

from ..data.design import design_matrix
from ..data.errors import DataError
from ..stats.glm import BootstrapNull, fit_baseline, orthonormal_basis
from ..stats.overlap import remove_overlap
from ..stats.search import Search
from .areas import ZoneModel, note_fractions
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


class GLMDetection(ClusterModel[GLMResult], ZoneModel[GLMResult]):
    """Is there a cluster that the covariates do not explain? Tests circles against a Poisson regression.

    The baseline is fitted once and frozen, and each window adds one indicator to it. `p_value` comes from a
    parametric bootstrap of the largest statistic, with the baseline refitted to each replicate.

    Parameters
    ----------
    areas : AreaData
    covariates : list of str, optional
        Columns of the data, of numbers or of categories.
    fractpop : float, default 0.5
        A window holds less than this share of the population.
    radius, size_by, alpha, n_simulations, seed, workers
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
        cases, expected = self._counts(notes, rescaled=True)
        note_fractions(cases, notes)
        at_risk = expected > 0
        design = design_matrix(self.areas.sheet(at_risk), self.covariates)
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
