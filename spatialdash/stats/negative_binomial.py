"""Negative binomial regression by maximum likelihood, right up to the Poisson boundary.

The variance is `mean + dispersion * mean²`. statsmodels' optimizers wander or fail where the best dispersion
is 0, which is common for a rare disease, and the likelihood can have a second peak. So the dispersion is found
on the profile likelihood: first on a grid, and then by golden sections.
"""

import math

import numpy as np

from .compiled import kernel

# Below this, the extra variance of the largest area is a negligible part of its Poisson variance.
_NEGLIGIBLE = 1e-5
_LARGEST_DISPERSION = 1e5
_GRID_STEP = 1.0
_GOLDEN = (math.sqrt(5) - 1) / 2


@kernel
def fit(cases: np.ndarray, basis: np.ndarray, start: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
    """The dispersion, to a relative `tolerance`, and the fitted means. `start` holds the Poisson regression's."""
    low = math.log(_NEGLIGIBLE / start.max())
    best, best_at, best_means = log_likelihood(cases, start, 0.0) + 1e-9, -math.inf, start
    means = start
    for at in np.arange(low, math.log(_LARGEST_DISPERSION), _GRID_STEP):
        means, value = _profile(cases, basis, means, math.exp(at))
        if value > best:
            best, best_at, best_means = value, at, means
        elif value < best - 30 - 0.1 * len(cases) and at > 0:
            break
    if best_at == -math.inf:
        return 0.0, start
    left, right = best_at - _GRID_STEP, best_at + _GRID_STEP
    inner = left + _GOLDEN * (right - left)
    means, inner_value = _profile(cases, basis, best_means, math.exp(inner))
    while abs(right - left) > tolerance:
        other = right - _GOLDEN * (right - left)
        trial, value = _profile(cases, basis, means, math.exp(other))
        if value > inner_value:
            right, inner, inner_value, means = inner, other, value, trial
        else:
            left, right = right, other
    return math.exp(inner), means


@kernel
def log_likelihood(cases: np.ndarray, means: np.ndarray, dispersion: float) -> float:
    """The log-likelihood without its `-log(cases!)`. At a `dispersion` of 0 it is the Poisson one."""
    total = _mean_part(cases, means, dispersion)
    if dispersion > 0:
        shape = 1 / dispersion
        for y in cases[cases > 0]:
            if shape < 1000:
                total += math.lgamma(y + shape) - math.lgamma(shape) - y * math.log(shape)
            else:  # Stirling's series, as the difference of two such large logarithms would be round-off
                total += (y + shape - 0.5) * math.log1p(y / shape) - y - y / (12 * shape * (y + shape))
    return total


@kernel
def _mean_part(cases: np.ndarray, means: np.ndarray, dispersion: float) -> float:
    total = 0.0
    for k in range(len(cases)):
        y, mean = cases[k], means[k]
        total += y * math.log(mean) if y > 0 else 0.0
        total -= (y + 1 / dispersion) * math.log1p(dispersion * mean) if dispersion > 0 else mean
    return total


@kernel
def _profile(cases: np.ndarray, basis: np.ndarray, means: np.ndarray, dispersion: float) -> tuple[np.ndarray, float]:
    """The best means at one dispersion, by Newton's method from `means`, and their log-likelihood."""
    value = _mean_part(cases, means, dispersion)
    ridge = 1e-12 * np.eye(basis.shape[1])
    for _ in range(100):
        spread = 1 + dispersion * means
        score = ((cases - means) / spread) @ basis
        weights = means * (1 + dispersion * cases) / spread**2
        information = (basis * weights.reshape(-1, 1)).T @ basis
        step = np.linalg.solve(information + ridge * (1e-3 + np.trace(information)), score)
        change = basis @ step
        if step @ score < 1e-7:  # the next step would gain about the square of this
            means = means * np.exp(np.clip(change, -1, 1))
            break
        change /= max(np.abs(change).max() / 3, 1)
        for _ in range(30):
            trial = means * np.exp(change)
            trial_value = _mean_part(cases, trial, dispersion)
            if trial_value >= value:
                break
            change /= 2
        else:
            break
        means, value = trial, trial_value
    return means, log_likelihood(cases, means, dispersion)
