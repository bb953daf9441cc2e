"""Whether counts vary, and are zero, as often as their model says."""

import math

import numpy as np
from scipy.special import ndtr


def leverages(means: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The diagonal of a Poisson regression's hat matrix. Over the mean, it is the variance of the fitted logarithm."""
    return (np.linalg.qr(np.sqrt(means)[:, None] * basis)[0] ** 2).sum(axis=1)


def dean(cases: np.ndarray, means: np.ndarray, basis: np.ndarray) -> tuple[float, float]:
    """Dean's (1992) scores for overdispersion of a Poisson regression: P_B, and P'_B, which allows for the fit."""
    excess, spread = ((cases - means) ** 2 - cases).sum(), math.sqrt(2 * (means**2).sum())
    return float(excess / spread), float((excess + leverages(means, basis) @ means) / spread)


def pearson(cases: np.ndarray, means: np.ndarray, variances: np.ndarray, n_coefficients: int) -> tuple[float, float]:
    """Pearson's dispersion, and the p-value of its being above 1.

    The chi-square tail is wrong where means are small, so the sum's variance is that of Poisson counts.
    """
    known = variances > 1e-8
    total, freedom = ((cases - means)[known] ** 2 / variances[known]).sum(), max(known.sum() - n_coefficients, 1)
    return float(total / freedom), float(ndtr((freedom - total) / math.sqrt((2 + 1 / variances[known]).sum() + 1e-9)))


def too_many_zeros(cases: np.ndarray, probabilities: np.ndarray) -> float:
    """The p-value of there being so many zeros, when each count has its own probability of being one."""
    spread = math.sqrt((probabilities * (1 - probabilities)).sum())
    return float(ndtr((probabilities.sum() + 0.5 - (cases == 0).sum()) / max(spread, 1e-9)))
