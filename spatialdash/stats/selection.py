"""A cluster's size, allowing for its having been reported only because its count was extreme."""

import math

import numpy as np
from scipy.special import gammaln, ndtri

from .one_dimension import root

_LARGEST_LOG = 40.0


def counts_near(cases: int, total: int) -> np.ndarray:
    """Return every count with non-negligible probability at any ratio in a confidence interval around `cases`."""
    reach = round(12 * math.sqrt(cases)) + 50
    return np.arange(max(cases - reach, 0), min(cases + reach, total) + 1)


def corrected_ratio(beyond: np.ndarray, log_chances: np.ndarray, reported: np.ndarray) -> np.ndarray:
    """The median-unbiased estimate of a ratio, and its 95% confidence limits, none of which is below 1.

    The arrays have an item for each possible count: how far it lies `beyond` the observed one, its log probability
    under the null hypothesis, and whether it would have been `reported`. A ratio `r` multiplies a count's probability
    by `r ** beyond`. The mid-p tail of the distribution of the reported counts is inverted.
    """

    def ratio_at(level: float, possible: np.ndarray) -> float:
        steps, logs = beyond[possible], log_chances[possible]
        in_tail = np.heaviside(steps, 0.5)

        def excess(log_ratio: float) -> float:
            tilted = logs + log_ratio * steps
            weights = np.exp(tilted - tilted.max())
            return weights @ in_tail / weights.sum() - level

        if excess(0) >= 0:
            return 1.0
        return math.exp(root(excess, 0, _LARGEST_LOG, 1e-8)) if excess(_LARGEST_LOG) > 0 else math.inf

    feasible = np.isfinite(log_chances)
    ratios = [ratio_at(level, feasible & (reported | (beyond == 0))) for level in (0.5, 0.025, 0.975)]
    # For a large count right at the threshold the interval would shrink to 1, so its upper limit is kept at or above
    # the uncorrected lower limit.
    ratios[2] = max(ratios[2], ratio_at(0.025, feasible))
    return np.array(ratios)


def widened(ratios: np.ndarray, variance: float) -> np.ndarray:
    """Widen an estimate's limits by adding `variance` on the log scale. The lower limit stays at least 1."""
    estimate, low, high = np.log(ratios)
    if math.isinf(estimate):
        return np.exp([estimate, max(low - ndtri(0.975) * math.sqrt(variance), 0), high])
    below, above = np.hypot([estimate - low, high - estimate], ndtri(0.975) * math.sqrt(variance))
    return np.array([ratios[0], math.exp(max(estimate - below, 0)), math.exp(estimate + above)])


def log_hypergeometric(cases: np.ndarray, total: int, inside: int, everyone: int) -> np.ndarray:
    """Up to a constant, the log probability that so many of `total` cases are among the people `inside`."""
    cells = np.array([cases, inside - cases, total - cases, everyone - inside - total + cases])
    return np.where((cells >= 0).all(axis=0), -gammaln(cells.clip(0) + 1).sum(axis=0), -np.inf)


def log_chances_in_strata(cases: np.ndarray, tables: np.ndarray) -> np.ndarray:
    """Up to a constant, the log probability of `cases` inside, summed over two-by-two tables with fixed margins.

    Each row of `tables` is a stratum: its cases inside, its total cases, its total inside, and its size.
    """
    agreeing, crossing = mantel_haenszel_sums(tables)
    # Tilting by the Mantel-Haenszel odds ratio keeps the chances near the observed count from underflowing.
    tilt = math.log((agreeing + 0.5) / (crossing + 0.5))
    chances, least = np.ones(1), 0
    for _, total, inside, size in tables[tables[:, 2] > 0]:
        own = np.arange(min(total, inside) + 1)
        logs = log_hypergeometric(own, total, inside, size) + tilt * own
        chances = np.convolve(chances / chances.max(), np.exp(logs - logs.max()))
        least += int((chances > 0).argmax())
        chances = np.trim_zeros(chances)
    with np.errstate(divide="ignore"):
        return np.log(np.append(chances, 0)[(cases - least).clip(-1, len(chances))]) - tilt * cases


def mantel_haenszel_sums(tables: np.ndarray) -> tuple[float, float]:
    """The numerator and the denominator of the common odds ratio of the `tables` of `log_chances_in_strata`."""
    observed, n_cases, n_inside, sizes = tables.T.astype(float)
    agreeing = observed * (sizes - n_cases - n_inside + observed) / sizes
    crossing = (n_cases - observed) * (n_inside - observed) / sizes
    return agreeing.sum(), crossing.sum()
