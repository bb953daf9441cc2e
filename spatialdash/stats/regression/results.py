"""Regression results for models that statsmodels lacks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri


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
        """The two-sided Wald p-values."""
        return 2 * ndtr(-(self.params / self.bse).abs())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The Wald confidence intervals."""
        half = ndtri(1 - alpha / 2) * self.bse
        return pd.DataFrame({0: self.params - half, 1: self.params + half})


def coefficients(design: pd.DataFrame, predictor: np.ndarray) -> pd.Series:
    """The coefficients that give `predictor`, which holds no offset."""
    units = design.abs().max()
    return np.linalg.lstsq(design / units, predictor)[0] / units
