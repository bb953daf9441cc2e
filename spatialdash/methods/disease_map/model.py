"""The model: its settings, and its two kinds of smoothing."""

import math
from collections.abc import Generator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import param

from ...data.design import design_matrix
from ...data.errors import DataError, fix, keyword, public
from ...data.limits import check_step
from ...data.phrases import counted, listing, number
from ...models.areas import AreaModel, check_trials, has_neighbors, note_fractions
from ...models.base import claim_run
from ...models.rates.adjusted import counts_by_age, rates_of
from ...models.rates.standards import STANDARDS
from ...settings import ColumnNames, Positive, Probability
from ...stats.regression.diagnostics import leverages
from ...stats.regression.distributions import NegativeBinomial, Poisson
from ...stats.regression.fitting import VANISHED, fit, orthonormal_basis
from ...stats.regression.results import coefficients
from .binomial import BetaPosterior, as_risk, fit_beta_binomial
from .bym2 import posterior
from .empirical_bayes import GammaPosterior
from .kernel import Bym2, Graph
from .over_time import FEWEST_PERIODS, Changes, changes
from .result import PER, DiseaseMapResult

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
    family : {"poisson", "binomial"}
        The binomial model is for a prevalence: the population is those tested, and the cases are some of them.
    covariates : list of str, optional
        Columns of numbers or categories that help to predict the risk. The estimates are not adjusted for them.
    threshold : float, default 1
        The relative risk that `exceedance` and `exceedance_map` are the probabilities of exceeding.
    confidence : float, default 0.95
        The level of the confidence and credible intervals.
    standard : {"us2000", "europe2013", "who"}, optional
        Also give each area's directly age-adjusted rate per 100,000 of the data's `rate_unit`, for this standard.
    over_time : bool, default False
        Also smooth each period, and estimate each area's trend against the whole map's. It needs at least 3 periods,
        and uses BYM2 whatever `smoothing` is, unless no areas touch.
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
    Bernardinelli et al. (1995), Bayesian analysis of space-time variation in disease risk. Statistics in Medicine
    14:2433.

    Examples
    --------
    >>> import spatialdash as sd
    >>> areas = sd.DiseaseMap(sd.datasets.north_carolina()).run().areas.set_index("name")
    >>> print(f"SIR {areas.loc['Anson', 'smr']:.2f}, smoothed {areas.loc['Anson', 'rr_mean']:.2f}")
    SIR 4.73, smoothed 2.31
    """

    _view = "spatialdash.methods.disease_map.dashboard:DiseaseMapView"

    smoothing: str = param.Selector(
        objects=["empirical_bayes", "bym2"], label="Smoothing", doc="Toward the whole map, or toward neighbors too."
    )
    family: str = param.Selector(
        objects=["poisson", "binomial"], label="Counts", doc="Binomial if the cases are a large share of those tested."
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

    over_time: bool = param.Boolean(
        False, label="Change over time", doc="A map for each period, and each area’s trend."
    )

    @property
    def _uses_bym2(self) -> bool:
        return has_neighbors(self.areas) if self.over_time else self.smoothing == "bym2"

    def _nanoseconds(self) -> float:
        n_periods = len(self.areas.periods) * self.over_time
        in_time = (len(self.areas) + n_periods) * n_periods * (8000 + 20 * n_periods)
        return in_time + (2e8 + 2e4 * len(self.areas) ** 1.5) * self._uses_bym2

    def _unused(self) -> set[str]:
        return {"seed", "smoothing" if self.over_time else "over_time"}

    def _changes(self) -> Generator[None, None, Changes]:
        data, n_periods = self.areas, len(self.areas.periods)
        if n_periods < FEWEST_PERIODS:
            raise DataError(
                f"Change over time needs at least {FEWEST_PERIODS} periods, and the data has {n_periods or 'none'}. "
                f"Read it with {keyword('time')}, or use {fix(over_time=False)}.",
                code="no_time",
            )
        if self.family == "binomial":
            raise DataError(f"Change over time is of rates. Use {fix(family='poisson')}, or {fix(over_time=False)}.")
        too_many, way_out = "Change over so many periods", "Use longer periods."
        claim_run(self, too_many, way_out, shared=(200 * len(data) + 50 * n_periods) * n_periods)
        check_step(self._nanoseconds() / 50, too_many, way_out)
        return (yield from changes(data.by_period("cases"), data.by_period("expected")))

    def _steps(self) -> Generator[DiseaseMapResult | None, None, None]:
        notes: list[str] = []
        cases, expected = self._counts(notes)
        note_fractions(cases, notes)
        shared: dict[str, Any] = {"_settings": self._settings(), "_unused": self._unused(), "data": self.areas}
        if self.over_time:
            shared["_changes"] = yield from self._changes()
        if self.standard is not None:
            by_age = counts_by_age(self.areas, self.standard, notes)
            shared |= {
                "_rates": rates_of(self.areas, by_age, PER, self.confidence, notes),
                "_by_age": by_age,
            }
        at_risk = expected > 0
        shares = self._shares()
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
        if self._uses_bym2:
            fitted_by_bym2 = yield from self._bym2(design, basis, at_risk, shares, notes)
            yield DiseaseMapResult(**shared, **fitted_by_bym2, _shape=math.nan, _warnings=tuple(notes))
            return
        counts = self.areas.column("cases"), self.areas.column("expected")
        effects, error = np.full((2, len(at_risk)), np.nan)
        found: GammaPosterior | BetaPosterior
        if self.family == "binomial":
            effects[at_risk], error[at_risk], size, gain = fit_beta_binomial(cases, expected, shares[at_risk], basis)
            found = BetaPosterior(counts[0], self.areas.column("population"), shares, size, effects, error)
        else:
            effects[at_risk], error[at_risk] = eta - np.log(expected), np.sqrt(leverages(fitted, basis) / fitted)
            gain = likelihood - fit(Poisson(), cases[None], basis, eta).log_likelihood[0] if dispersion else 0
            found = GammaPosterior(*counts, 1 / dispersion if dispersion else math.inf, np.exp(effects), error)
        yield DiseaseMapResult(
            **shared,
            _shape=found.shape,
            _coefficients=coefficients(design, effects[at_risk]),
            _prior_mean=as_risk(effects, shares),
            _posterior=found,
            _warnings=(*notes, *self._doubts_on_spread(found.shape, gain)),
        )

    def _shares(self) -> np.ndarray:
        """Each area's expected cases per person in the binomial model, and 0 in the Poisson model."""
        data = self.areas
        if self.family == "poisson":
            return np.zeros(len(data))
        check_trials(data, "binomial model", [])  # drop its warning, since expected counts are used here
        expected, people = data.column("expected"), data.column("population")
        if (too_many := (expected >= people) & (expected > 0)).any():
            raise DataError(
                f"Everyone is expected to be a case in {listing(list(data.labels[too_many]))}. Check the expected "
                f"counts, or use {fix(family='poisson')}.",
                code="more_cases_than_people",
            )
        return expected / np.where(people > 0, people, 1)

    def _doubts_on_spread(self, shape: float, gain: float) -> list[str]:
        """Return warnings about the empirical Bayes prior, whose overdispersion added `gain` to the log-likelihood."""
        if shape == math.inf:
            text = (
                "The counts show no overdispersion, so the smoothing is total: each area gets the regression's "
                "estimate and interval. Areas may still differ by more than that. "
                f"Use the {self.areas.ratio_name}s' confidence intervals."
            )
            if self.family == "poisson" and self.areas.is_prevalence:
                text += f" The Poisson model misses differences in a prevalence, so use {fix(family='binomial')}."
            return [public(text, code="no_overdispersion")]
        if 2 * gain < _CHI_SQUARE_95:
            text = (
                "The overdispersion is not significant, so it is unclear how much the areas truly differ. The "
                "credible intervals may be far too narrow, and the exceedance probabilities too extreme."
            )
            return [public(text, code="unclear_overdispersion")]
        if (total := self.areas.column("cases").sum()) >= _FEW_CASES:
            return []
        return [
            public(
                f"With {number(total)} cases in all, it is unclear how much the areas truly differ. The "
                "credible intervals and the exceedance probabilities do not allow for that.",
                "With so few cases in all, it is unclear how much the areas truly differ. The intervals do not "
                "allow for that.",
                code="few_cases",
            )
        ]

    def _bym2(
        self, design: pd.DataFrame, basis: np.ndarray, at_risk: np.ndarray, shares: np.ndarray, notes: list[str]
    ) -> Generator[None, None, dict[str, Any]]:
        """Fit the BYM2 model, and return its fields of the result."""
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
        model = Bym2(data.column("cases"), data.column("expected"), full, graph, shares)
        found = yield from posterior(model, to_design)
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
        prior_mean[at_risk] = as_risk(design.to_numpy() @ means.to_numpy(), shares[at_risk])
        return {"_coefficients": means, "_prior_mean": prior_mean, "_posterior": found, "_parameters": parameters}
