"""Tests of whether counts are overdispersed or have too many zeros for their model."""

import math

import numpy as np
from scipy.special import ndtr


def leverages(means: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The diagonal of a Poisson regression's hat matrix. Divided by the mean, it is the fitted log's variance."""
    return (np.linalg.qr(np.sqrt(means)[:, None] * basis)[0] ** 2).sum(axis=1)


def dean(cases: np.ndarray, means: np.ndarray, basis: np.ndarray) -> tuple[float, float]:
    """Dean's (1992) scores for overdispersion of a Poisson regression: P_B, and P'_B, which allows for the fit."""
    excess, spread = ((cases - means) ** 2 - cases).sum(), math.sqrt(2 * (means**2).sum())
    return float(excess / spread), float((excess + leverages(means, basis) @ means) / spread)


def pearson(cases: np.ndarray, means: np.ndarray, variances: np.ndarray, n_coefficients: int) -> tuple[float, float]:
    """Return Pearson's dispersion, and the p-value for its being above 1.

    The chi-square tail is wrong where means are small, so this uses the statistic's variance under Poisson counts.
    """
    known = variances > 1e-8
    total, freedom = ((cases - means)[known] ** 2 / variances[known]).sum(), max(known.sum() - n_coefficients, 1)
    return float(total / freedom), float(ndtr((freedom - total) / math.sqrt((2 + 1 / variances[known]).sum() + 1e-9)))


def too_many_zeros(cases: np.ndarray, probabilities: np.ndarray) -> float:
    """Return the p-value for an excess of zeros, given each count's probability of being zero."""
    spread = math.sqrt((probabilities * (1 - probabilities)).sum())
    return float(ndtr((probabilities.sum() + 0.5 - (cases == 0).sum()) / max(spread, 1e-9)))
