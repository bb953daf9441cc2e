"""A baseline as users get it: a statsmodels result, or the like of one where statsmodels has no such model."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ...methods.glm.kernel import Baseline
from .distributions import Binomial, NegativeBinomial, QuasiPoisson, RandomIntercept, ZeroInflated


@dataclass(frozen=True, eq=False)
class MixedResult:
    """A Poisson regression with random intercepts, by Laplace's approximation. The names are statsmodels'.

    Attributes
    ----------
    params, bse : Series
        The fixed effects and their standard errors.
    sd : float
        The standard deviation of the intercepts.
    random_effects : Series
        Each group's most likely intercept.
    llf : float
        The marginal log-likelihood.
    """

    params: pd.Series
    bse: pd.Series
    sd: float
    random_effects: pd.Series
    llf: float

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return 2 * (len(self.params) + 1 - self.llf)

    @property
    def pvalues(self) -> pd.Series:
        """Wald's, two-sided."""
        return 2 * ndtr(-(self.params / self.bse).abs())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald's intervals."""
        half = ndtri(1 - alpha / 2) * self.bse
        return pd.DataFrame({0: self.params - half, 1: self.params + half})


def coefficients(design: pd.DataFrame, predictor: np.ndarray) -> pd.Series:
    """The coefficients that give `predictor`, which holds no offset."""
    units = design.abs().max()
    return np.linalg.lstsq(design / units, predictor)[0] / units


def covariance(baseline: Baseline, design: pd.DataFrame) -> np.ndarray:
    """Of the coefficients, and then of the logarithm of the family's extra parameter, if that was estimated.

    It is worked out on the orthonormal basis. statsmodels' loses its digits to a covariate such as a northing, and for
    the zero-inflated family it leaves out how the two parts trade off.
    """
    family, step, basis = baseline.likelihood_family, 0.002, baseline.basis
    cases, thetas = np.tile(baseline.cases, (3, 1)), baseline.theta * np.exp(step * np.arange(-1, 2)[:, None])
    value, score, informations = family.terms(cases, np.tile(baseline.eta, (3, 1)), thetas, basis)
    information, units = informations[1], design.abs().max().to_numpy()
    back = np.linalg.inv(basis.T @ (design.to_numpy() / units)) / units[:, None]
    if baseline.has_extra and baseline.theta:
        value, cross = value + family.normalizer(cases, thetas), (score[0] - score[2])[:, None] / (2 * step)
        bend = max((2 * value[1] - value[0] - value[2]) / step**2, 1e-3)
        information = np.block([[information, cross], [cross.T, bend]])
        back = np.pad(back, (0, 1)) + np.diag(np.arange(len(back) + 1) == len(back))
    sizes, axes = np.linalg.eigh(information)
    root = back @ axes / np.sqrt(np.maximum(np.abs(sizes), 1e-14 * sizes[-1]))
    return baseline.scale * root @ root.T


def regression(baseline: Baseline, design: pd.DataFrame, offset: np.ndarray) -> Any:
    """The fitted model. statsmodels starts at the `baseline`. With no extra variation it is a Poisson regression."""
    family, theta, start = baseline.family, baseline.theta, coefficients(design, baseline.eta - offset)
    spread, first = covariance(baseline, design), start.to_numpy()
    if isinstance(family, RandomIntercept):
        errors = pd.Series(np.sqrt(np.diag(spread))[: len(start)], design.columns)
        intercepts = pd.Series(baseline.intercepts, family.names)
        return MixedResult(start, errors, theta**0.5, intercepts, baseline.log_likelihood)
    # Imported here, as they add a second to every start.
    from statsmodels.discrete import count_model, discrete_model
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    counts = pd.Series(baseline.cases, design.index, name="cases")
    options = {"gtol": 1e-3, "disp": False, "skip_hessian": True}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of separation and of flat likelihoods, which the model explains itself
        if isinstance(family, NegativeBinomial) and theta and not family.fixed:
            model = discrete_model.NegativeBinomial(counts, design, offset=offset)
            result = model.fit(np.append(first, theta), **options)
            by_alpha = np.append(np.ones(len(first)), theta)
            return _with_covariance(result, spread * np.outer(by_alpha, by_alpha))
        if isinstance(family, ZeroInflated) and theta:
            model = count_model.ZeroInflatedPoisson(counts, design, offset=offset)
            return _with_covariance(model.fit(np.append(np.log(theta), first), **options), np.roll(spread, 1, (0, 1)))
        distribution = families.Poisson()
        if isinstance(family, Binomial):
            counts, distribution = counts.to_frame().assign(others=family.trials - baseline.cases), families.Binomial()
        elif isinstance(family, NegativeBinomial) and theta:
            distribution = families.NegativeBinomial(alpha=theta)
        scale = "X2" if isinstance(family, QuasiPoisson) else None
        return GLM(counts, design, distribution, offset=offset).fit(first, tol=1e-9, rtol=1e-10, scale=scale)


def _with_covariance(result: Any, spread: np.ndarray) -> Any:
    result._results.normalized_cov_params = spread
    return result
