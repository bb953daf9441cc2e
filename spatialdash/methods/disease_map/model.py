"""The model: its settings, and its two kinds of smoothing."""

import math
from collections.abc import Generator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import param

from ...data.design import design_matrix
from ...data.errors import DataError, fix, keyword, public
from ...data.phrases import counted, listing, number
from ...models.areas import AreaModel, has_neighbors, note_fractions
from ...models.base import claim_run
from ...settings import ColumnNames, Positive, Probability
from ...stats.regression.diagnostics import leverages
from ...stats.regression.distributions import NegativeBinomial, Poisson
from ...stats.regression.fitting import VANISHED, fit, orthonormal_basis
from ...stats.regression.results import coefficients
from .adjusted import counts_by_age, rates_of
from .bym2 import posterior
from .empirical_bayes import GammaPosterior
from .kernel import Bym2, Graph
from .result import PER, DiseaseMapResult
from .standards import STANDARDS

_FEW_CASES = 30
_CHI_SQUARE_95 = 3.84


class DiseaseMap(AreaModel[DiseaseMapResult]):
    """Which rates are more than noise? Smooths each area's SIR, and those of small areas the most.

    Parameters
    ----------
    areas : AreaData
    smoothing : {"empirical_bayes", "bym2"}
        Empirical Bayes pulls each area toward the whole map, and ignores neighbors. BYM2 also pulls it toward the areas
        that it touches, as far as the data shows that neighbors are alike. It needs polygons.
    covariates : list of str, optional
        Columns of numbers or categories that help to predict the risk. The estimates are not adjusted for them.
    threshold : float, default 1
        The relative risk that `exceedance` is the probability of exceeding.
    confidence : float, default 0.95
        The level of the confidence and credible intervals.
    standard : {"us2000", "europe2013", "who"}, optional
        Also give each area's directly age-adjusted rate per 100,000 of the data's `rate_unit`, for this standard.
    suppress : int, optional
        As in `Scan`.
    seed, workers
        Accepted by every model, and not used by this one.

    See Also
    --------
    Scan : Tests for a cluster, which a disease map does not.
    adjusted_rates : The adjusted rates alone, for any standard.
    BayesCluster : Gives each area's probability of being in a cluster.

    References
    ----------
    Clayton and Kaldor (1987), Empirical Bayes estimates of age-standardized relative risks for use in disease
    mapping. Biometrics 43:671.
    Riebler et al. (2016), An intuitive Bayesian spatial model for disease mapping that accounts for scaling.
    Statistical Methods in Medical Research 25:1145.

    Examples
    --------
    >>> import spatialdash as sd
    >>> areas = sd.DiseaseMap(sd.datasets.north_carolina()).run().areas.set_index("name")
    >>> print(f"SIR {areas.loc['Anson', 'smr']:.2f}, smoothed {areas.loc['Anson', 'rr_mean']:.2f}")
    SIR 4.73, smoothed 2.31
    """

    _dashboard = "spatialdash.methods.disease_map.dashboard:DiseaseMapDashboard"

    smoothing: str = param.Selector(
        objects=["empirical_bayes", "bym2"], label="Smoothing", doc="Toward the whole map, or toward neighbors too."
    )
    covariates: Sequence[str] = ColumnNames([], item_type=str, label="Covariates", doc="Columns that predict the risk.")
    threshold: float = Positive(
        1.0,
        softbounds=(0.5, 3),
        step=0.05,
        label="Threshold (relative risk)",
        doc="The relative risk that would worry you. 1.5 is 50% more cases than expected.",
    )
    confidence: float = Probability(0.95, doc="The level of the intervals.")
    standard: str | None = param.Selector(
        objects=[None, *STANDARDS],
        label="Age-adjusted rates",
        doc="The standard population for directly adjusted rates.",
    )

    def _nanoseconds(self) -> float:
        return 2e8 + 2e4 * len(self.areas) ** 1.5 if self.smoothing == "bym2" else 0.0

    def _unused(self) -> set[str]:
        return {"seed"}

    def _steps(self) -> Generator[DiseaseMapResult | None, None, None]:
        notes: list[str] = []
        cases, expected = self._counts(notes)
        note_fractions(cases, notes)
        shared: dict[str, Any] = {"_settings": self._settings(), "_unused": self._unused(), "data": self.areas}
        if self.standard is not None:
            by_age = counts_by_age(self.areas, self.standard, notes)
            shared |= {
                "_rates": rates_of(self.areas, by_age, PER, self.confidence, notes),
                "_by_age": by_age,
            }
        at_risk = expected > 0
        design = design_matrix(self.areas.sheet(at_risk, self.covariates), self.covariates)
        overall = cases.sum() / expected.sum()
        cases, expected = cases[at_risk], expected[at_risk]
        basis = orthonormal_basis(design.to_numpy())
        (eta,), (dispersion,), (likelihood,) = fit(NegativeBinomial(), cases[None], basis, np.log(overall * expected))
        fitted = np.exp(eta)
        if (vanished := fitted < VANISHED * overall * expected).any():
            raise DataError(
                "The covariates single out areas with no cases, whose risk would be estimated as zero: "
                f"{listing(list(self.areas.labels[at_risk][vanished]))}. Merge rare categories, or drop a covariate."
            )
        if self.smoothing == "bym2":
            fitted_by_bym2 = yield from self._bym2(design, basis, at_risk, notes)
            yield DiseaseMapResult(**shared, **fitted_by_bym2, _shape=math.nan, _warnings=tuple(notes))
            return
        if not dispersion:
            notes.append(
                public(
                    "The counts show no overdispersion, so the smoothing is total: each area gets the regression's "
                    "estimate and interval. Areas may still differ by more than that. "
                    f"Use the {self.areas.ratio_name}s' confidence "
                    "intervals.",
                    code="no_overdispersion",
                )
            )
        elif 2 * (likelihood - fit(Poisson(), cases[None], basis, eta).log_likelihood[0]) < _CHI_SQUARE_95:
            notes.append(
                public(
                    "The overdispersion is not significant, so it is unclear how much the areas truly differ. The "
                    "credible intervals may be far too narrow, and the exceedance probabilities too extreme.",
                    code="unclear_overdispersion",
                )
            )
        elif cases.sum() < _FEW_CASES:
            notes.append(
                public(
                    f"With {number(cases.sum())} cases in all, it is unclear how much the areas truly differ. The "
                    "credible intervals and the exceedance probabilities do not allow for that.",
                    "With so few cases in all, it is unclear how much the areas truly differ. The intervals do not "
                    "allow for that.",
                    code="few_cases",
                )
            )
        prior_mean, prior_error = np.full((2, len(at_risk)), np.nan)
        prior_mean[at_risk] = fitted / expected
        prior_error[at_risk] = np.sqrt(leverages(fitted, basis) / fitted)
        shape = 1 / dispersion if dispersion else math.inf
        counts = self.areas.column("cases"), self.areas.column("expected")
        yield DiseaseMapResult(
            **shared,
            _shape=shape,
            _coefficients=coefficients(design, eta - np.log(expected)),
            _prior_mean=prior_mean,
            _posterior=GammaPosterior(*counts, shape, prior_mean, prior_error),
            _warnings=tuple(notes),
        )

    def _bym2(
        self, design: pd.DataFrame, basis: np.ndarray, at_risk: np.ndarray, notes: list[str]
    ) -> Generator[None, None, dict[str, Any]]:
        """The fields of the result that BYM2 fills."""
        data = self.areas
        if not has_neighbors(data):
            raise DataError(
                "BYM2 smooths over areas that touch, and none do. Read the data with its polygons, as "
                f"{keyword('geometry')}, or use {fix(smoothing='empirical_bayes')}.",
                code="no_neighbors",
            )
        claim_run(self, "BYM2 on so many areas", f"Use {fix(smoothing='empirical_bayes')}.", shared=12_000 * len(data))
        graph = Graph.of(data.touching, len(data))
        notes += data.gap_warnings()
        if graph.is_island.mean() > 0.1:
            notes.append(
                public(
                    f"{counted(int(graph.is_island.sum()), 'area')} touch no other, such as "
                    f"{listing(list(data.labels[graph.is_island]))}, and are smoothed toward the whole map alone. If "
                    "they are not islands, the boundaries have gaps.",
                    code="islands",
                )
            )
        # An area where nobody is at risk has no estimate, so its covariates do not matter.
        full = np.tile(basis.mean(axis=0), (len(data), 1))
        full[at_risk] = basis
        to_design = np.column_stack([coefficients(design, column) for column in basis.T])
        found = yield from posterior(Bym2(data.column("cases"), data.column("expected"), full, graph), to_design)
        if not found.has_settled:
            notes.append(
                public(
                    "The approximation to the posterior did not settle, so use these estimates with caution.",
                    code="not_converged",
                )
            )
        parameters = found.parameters(list(design), self.confidence)
        means = pd.Series(parameters["mean"][2:].to_numpy(), design.columns)
        prior_mean = np.full(len(data), np.nan)
        prior_mean[at_risk] = np.exp(design.to_numpy() @ means.to_numpy())
        return {"_coefficients": means, "_prior_mean": prior_mean, "_posterior": found, "_parameters": parameters}
