"""A baseline as users get it: a statsmodels result, or the like of one where statsmodels has no such model."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln, ndtr, ndtri

from .families import Binomial, Family, NegativeBinomial, QuasiPoisson, RandomIntercept, ZeroInflated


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


def regression(
    family: Family, cases: np.ndarray, design: pd.DataFrame, offset: np.ndarray, eta: np.ndarray, theta: float
) -> Any:
    """The fitted model. statsmodels starts at `eta` and `theta`. At a `theta` of 0 it fits a Poisson regression."""
    start = coefficients(design, eta - offset)
    if isinstance(family, RandomIntercept):
        return _mixed(family, cases, design, eta, theta, start)
    # Imported here, as they add a second to every start.
    from statsmodels.discrete import count_model, discrete_model
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    counts, first = pd.Series(cases, design.index, name="cases"), start.to_numpy()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of separation and of flat likelihoods, which the model explains itself
        if isinstance(family, NegativeBinomial) and theta and not family.fixed:
            model = discrete_model.NegativeBinomial(counts, design, offset=offset)
            return model.fit(np.append(first, theta), gtol=1e-3, disp=False)
        if isinstance(family, ZeroInflated) and theta:
            model = count_model.ZeroInflatedPoisson(counts, design, offset=offset)
            model.hessian = _NumericalHessian(model)
            return model.fit(np.append(np.log(theta), first), gtol=1e-3, disp=False)
        distribution = families.Poisson()
        if isinstance(family, Binomial):
            counts, distribution = counts.to_frame().assign(others=family.trials - cases), families.Binomial()
        elif isinstance(family, NegativeBinomial) and theta:
            distribution = families.NegativeBinomial(alpha=theta)
        scale = "X2" if isinstance(family, QuasiPoisson) else None
        return GLM(counts, design, distribution, offset=offset).fit(first, tol=1e-9, rtol=1e-10, scale=scale)


@dataclass
class _NumericalHessian:
    """statsmodels' own leaves out how the two parts trade off, which makes the standard errors too small."""

    model: Any

    def __call__(self, params: np.ndarray) -> np.ndarray:
        from statsmodels.tools.numdiff import approx_fprime

        return approx_fprime(params, self.model.score, centered=True)


def _mixed(
    family: RandomIntercept, cases: np.ndarray, design: pd.DataFrame, eta: np.ndarray, theta: float, params: pd.Series
) -> MixedResult:
    units, step = design.abs().max().to_numpy(), 0.01
    thetas = max(theta, 1e-100) * np.exp(step * np.arange(-1, 2)[:, None])
    rows = np.tile(cases, (3, 1)), np.tile(eta, (3, 1))
    value, score, information = family.terms(*rows, thetas, design.to_numpy() / units)
    # The variance is estimated too, which takes away some of the information on the coefficients.
    bend, cross = (2 * value[1] - value[0] - value[2]) / step**2, (score[2] - score[0]) / (2 * step)
    left = information[1] - (np.outer(cross, cross) / bend if theta and bend > 1e-3 else 0)
    errors = pd.Series(np.sqrt(np.abs(np.diag(np.linalg.pinv(left, 1e-15)))) / units, design.columns)
    intercepts = pd.Series(family.modes(*rows, thetas)[0][1] * (theta > 0), family.names)
    return MixedResult(params, errors, theta**0.5, intercepts, float(value[1] - gammaln(cases + 1).sum()))
