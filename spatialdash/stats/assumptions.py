"""Tests of what a search for clusters assumes: no overdispersion, no spatial correlation and no pattern in time."""

import math

import numpy as np
from scipy.special import betaln, chdtrc, fdtrc, gammaincc, gammaln, ndtr, xlogy

from .one_dimension import minimum
from .ratios import upper_tail
from .regression.fitting import refit

_N_NEIGHBORS = 6
_LARGEST_VARIANCE = 100
# Overdispersion alone seldom makes a large zone this extreme, so redrawing only such zones hides little of it.
_LEAST_RATIO_TO_REDRAW = 1.3
_CLEAR_GAIN = 2.0  # in log likelihood
_MOST_REDRAWS = 6


def extra_variance(cases: np.ndarray, expected: np.ndarray, groups: np.ndarray | None = None) -> tuple[float, float]:
    """The relative variance of the true risks, and the p-value for its being above 0.

    It fits a negative binomial with one rate for each of the `groups`, and compares that with the Poisson fit by their
    likelihood ratio. Cox and Reid's (1987) adjustment allows for the rates having been estimated.
    """
    groups = np.zeros(len(cases), int) if groups is None else groups
    used = (expected > 0) & (np.bincount(groups, cases * (expected > 0)) > 0)[groups]
    cases, expected = cases[used], expected[used]
    labels, groups = np.unique(groups[used], return_inverse=True)
    if len(cases) <= len(labels):
        return 0.0, 1.0
    totals = np.bincount(groups, cases)
    plain = expected * (totals / np.bincount(groups, expected))[groups]
    poisson = xlogy(cases, plain).sum() - plain.sum() - np.log(totals).sum() / 2
    counts, times = np.unique(cases[cases > 0], return_counts=True)

    def loss(log_variance: float) -> float:
        shape = math.exp(-log_variance)
        means = plain
        for _ in range(3):
            weights = 1 / (shape + means)
            means = means * (np.bincount(groups, weights * cases) / np.bincount(groups, weights * means))[groups]
        value = times @ (gammaln(counts) - betaln(counts, shape) + counts * log_variance)
        value += xlogy(cases, means).sum() - (cases + shape) @ np.log1p(means / shape)
        return poisson - value + np.log(np.bincount(groups, means / (1 + means / shape))).sum() / 2

    bounds = math.log(min(1e-3 / plain.max(), 1)), math.log(_LARGEST_VARIANCE)
    best, least = minimum(loss, *bounds, tolerance=0.02)
    return (math.exp(best), float(chdtrc(1, -2 * least)) / 2) if least < 0 else (0.0, 1.0)


def nearest_neighbors(places: np.ndarray, n_nearest: int = _N_NEIGHBORS) -> np.ndarray:
    """A row for each place, with the place itself and those nearest to it."""
    from scipy.spatial import KDTree

    return KDTree(places).query(places, min(n_nearest + 1, len(places)))[1]


def redrawn(cases: np.ndarray, expected: np.ndarray, zone: np.ndarray, nearest: np.ndarray) -> np.ndarray:
    """Redraw a strong cluster's `zone`, dropping areas that clearly lack its rate and adding neighbors that have it."""

    def ratio_in(members: np.ndarray) -> float:
        return max(cases[members].sum(), 0.5) / max(expected[members].sum(), 1e-9)

    if 1 / _LEAST_RATIO_TO_REDRAW < ratio_in(zone) < _LEAST_RATIO_TO_REDRAW:
        return zone
    core = zone
    for _ in range(_MOST_REDRAWS):
        ratio = ratio_in(core)
        gains = cases * math.log(ratio) - expected * (ratio - 1)
        near = np.isin(np.arange(len(zone)), nearest[core])
        core = np.where(zone, gains > 0, near & (gains > _CLEAR_GAIN))
    return core | (zone & (gains > -_CLEAR_GAIN))


def morans_i(values: np.ndarray, places: np.ndarray) -> tuple[float, float]:
    """Moran's I among nearest neighbors, and its one-sided p-value from the moments under randomization."""
    from scipy.sparse import csr_array

    n = len(values)
    values = values - values.mean()
    if (squares := values @ values) < 1e-12 * n:
        return 0.0, 1.0
    nearest = nearest_neighbors(places).ravel()
    rows = np.repeat(np.arange(n), _N_NEIGHBORS + 1)
    weights = csr_array(((nearest != rows).astype(float), (rows, nearest)), (n, n))
    weights = weights + weights.T
    s0, s1, s2 = weights.sum(), 2 * (weights**2).sum(), 4 * (weights.sum(axis=1) ** 2).sum()
    index = n / s0 * (values @ weights @ values) / squares
    kurtosis = n * (values**4).sum() / squares**2
    moment = n * ((n**2 - 3 * n + 3) * s1 - n * s2 + 3 * s0**2) - kurtosis * ((n**2 - n) * s1 - 2 * n * s2 + 6 * s0**2)
    mean = -1 / (n - 1)
    variance = moment / ((n - 1) * (n - 2) * (n - 3) * s0**2) - mean**2
    return float(index), float(ndtr((mean - index) / math.sqrt(variance)))


def fit_periods(cases: np.ndarray, expected: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The periods' expected totals after a Poisson regression on these columns of `terms`."""
    from scipy.linalg import orth

    used = expected > 0
    fitted = np.zeros(len(cases))
    fitted[used] = refit(cases[None, used], orth(terms[used]), expected[used] * cases.sum() / expected.sum())[0]
    return fitted


def gain(cases: np.ndarray, before: np.ndarray, after: np.ndarray, n_terms: int, dispersion: float) -> float:
    """The p-value of the likelihood ratio between two Poisson fits that differ by `n_terms`."""
    return float(chdtrc(n_terms, _deviance_gain(cases, before, after) / dispersion))


def steady_gain(
    cases: np.ndarray, expected: np.ndarray, fewer: np.ndarray, more: np.ndarray, dispersion: float
) -> float:
    """The p-value of a quasi-Poisson F test between two sets of terms.

    A single outbreak only inflates the dispersion.
    """
    used = expected > 0
    n_fewer, n_more = (np.linalg.matrix_rank(terms[used]) for terms in (fewer, more))
    if n_more == n_fewer or (freedom := used.sum() - n_more) < 1:
        return 1.0
    before, after = (fit_periods(cases, expected, terms) for terms in (fewer, more))
    scatter = max(((cases - after) ** 2 / after.clip(1e-6)).sum() / freedom, dispersion)
    return float(fdtrc(n_more - n_fewer, freedom, _deviance_gain(cases, before, after) / (n_more - n_fewer) / scatter))


def _deviance_gain(cases: np.ndarray, before: np.ndarray, after: np.ndarray) -> float:
    return max(float(2 * (xlogy(cases, after) - xlogy(cases, before)).sum()), 0)


def homogeneity(cases: np.ndarray, fitted: np.ndarray, n_terms: int, dispersion: float) -> float:
    """The p-value of Pearson's statistic, by a chi-square with its exact variance, so that counts may be small."""
    used = fitted > 1e-6
    cases, fitted = cases[used], fitted[used]
    n = len(cases)
    if (freedom := n - n_terms) < 1:
        return 1.0
    statistic = ((cases - fitted) ** 2 / fitted).sum() / dispersion
    scale = max(1 + ((1 / fitted).sum() - n**2 / fitted.sum()) / (2 * freedom), 1)
    return float(chdtrc(freedom / scale, statistic / scale))


def poisson_test(cases: float, expected: float) -> float:
    """The exact two-sided p-value of a Poisson count: twice the smaller tail."""
    return min(2 * float(upper_tail(np.array(cases), np.array(expected))), 2 * gammaincc(cases + 1, expected), 1)
