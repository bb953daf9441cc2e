"""Maximum likelihood for every family, for a batch of data sets at once.

A bootstrap needs a thousand fits that never fail. statsmodels takes one data set at a time, and wanders where the
extra parameter is best at 0, which is common. That likelihood can also have a second peak. So the parameter is found
on its profile: first on a grid, then by golden sections, and last by a parabola.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..one_dimension import GOLDEN
from .distributions import Distribution, information_of

# Stop after a step that predicts a smaller gain in log-likelihood than this. The error left is about its square.
_SETTLED = 1e-6
_TINY = 1e-6
_MAX_STEPS = 100
_MAX_HALVINGS = 40
_GRID_STEP = 1.25
# The floor of the linear predictor, for a count whose fitted mean tends to 0.
_LOWEST = -200
# A fitted risk below this share of the map's is taken to have diverged toward zero.
VANISHED = 1e-5


class Fits(NamedTuple):
    """For each data set the linear predictor, the family's extra parameter and the log-likelihood."""

    eta: np.ndarray
    theta: np.ndarray
    log_likelihood: np.ndarray


def fit(
    distribution: Distribution, cases: np.ndarray, basis: np.ndarray, offset: np.ndarray, tolerance: float = 1e-7
) -> Fits:
    """Fit each row of `cases`. The extra parameter is found to a relative `tolerance`, and may be exactly 0.

    Adding any combination of the columns of `basis` to `offset` only changes where the search starts.
    """
    zeros = np.zeros(len(cases))
    plain = distribution.at(0)
    if not plain.closed_form:  # there is no Poisson regression to start from
        return _at(distribution, cases, basis, np.tile(offset, (len(cases), 1)), zeros)
    means = np.maximum(refit(cases, basis, np.exp(offset)), math.exp(_LOWEST))
    eta = np.log(means)
    poisson = Fits(eta, zeros, plain.terms(cases, eta, zeros, basis)[0])
    if not distribution.estimates_theta:
        theta = distribution.given_theta(cases, means, basis.shape[1])
        return (
            poisson._replace(theta=theta) if distribution.closed_form else _at(distribution, cases, basis, eta, theta)
        )
    best = _profile(distribution, cases, basis, eta, distribution.log_range(means), tolerance)
    return _choose(best.log_likelihood > poisson.log_likelihood + _SETTLED, best, poisson)


def orthonormal_basis(design: np.ndarray) -> np.ndarray:
    """Columns that give the same fits as `design`, well conditioned whatever the covariates' units."""
    return np.linalg.qr(design / np.abs(design).max(axis=0))[0]


def refit(counts: np.ndarray, basis: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Fitted means for each row of `counts`, by Newton's method from the baseline's means `start`.

    Where a sparse replicate has no finite coefficients, the means still converge, some of them to zero.
    """
    fitted = np.tile(start, (len(counts), 1))
    logs = np.log(fitted)  # tracked separately, since a mean may underflow to zero
    ridge = np.tile(1e-9 * np.eye(basis.shape[1]), (len(counts), 1, 1))
    for _ in range(_MAX_STEPS):
        score = (counts - fitted) @ basis
        if fitted.min() > _TINY * max(fitted.max(), 1):
            step = np.linalg.solve(information_of(fitted, basis), score[..., None])[..., 0]
        else:  # the information is root.T @ root, and forming it would lose the directions in which means are tiny
            root: Any = np.linalg.qr(np.concatenate([np.sqrt(fitted)[..., None] * basis, ridge], axis=1), mode="r")
            step = np.linalg.solve(root, np.linalg.solve(root.mT, score[..., None]))[..., 0]
        change = step @ basis.T
        unsettled = (step * score).sum(axis=1) > _SETTLED
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(_MAX_HALVINGS):
                growth = fitted * np.expm1(change)
                if not change.max() < 1:
                    growth = np.where(change < 1, growth, np.exp(logs + change) - fitted)
                gain = (counts * change - growth).sum(axis=1)
                overshot = ~(gain >= -1e-12)
                if not overshot.any():
                    break
                change[overshot] /= 2
        logs += change
        fitted = fitted + growth if np.abs(change).max() < 1 and not overshot.any() else np.exp(logs)
        if not unsettled.any():
            return fitted
    raise ArithmeticError(
        "The baseline could not be refitted to a simulated data set. Use fewer covariates, or transform "
        "any that have extreme values."
    )


def _profile(
    distribution: Distribution,
    cases: np.ndarray,
    basis: np.ndarray,
    eta: np.ndarray,
    log_range: tuple[float, float],
    tolerance: float,
) -> Fits:
    at = partial(_at, distribution, cases, basis, settled=max(tolerance, _SETTLED) / 10)
    best = latest = at(eta, np.full(len(cases), math.exp(log_range[0])))
    for log_theta in np.arange(log_range[0] + _GRID_STEP, log_range[1], _GRID_STEP):
        latest = at(latest.eta, np.full(len(cases), math.exp(log_theta)))
        best = _choose(latest.log_likelihood > best.log_likelihood, latest, best)
        if log_theta > 0 and (latest.log_likelihood < best.log_likelihood - 50).all():
            break
    # Each end of the bracket has a row of log(theta) and a row of log-likelihoods, which are unknown at first.
    near, far = (np.array([np.log(best.theta) + step, best.theta * np.nan]) for step in (-_GRID_STEP, _GRID_STEP))
    best = at(best.eta, np.exp(near[0] + GOLDEN * (far[0] - near[0])))
    while abs(far[0] - near[0]).max() > 3 * math.sqrt(tolerance):  # a parabola's error is about the square of that
        trial = at(best.eta, np.exp(far[0] - GOLDEN * (far[0] - near[0])))
        better = trial.log_likelihood > best.log_likelihood
        near, far = np.where(better, near, far), np.where(better, _point(best), _point(trial))
        best = _choose(better, trial, best)
    trial = at(best.eta, np.exp(_vertex(near, _point(best), far)))
    return _choose(trial.log_likelihood > best.log_likelihood - _SETTLED, trial, best)


def _point(fits: Fits) -> np.ndarray:
    return np.array([np.log(fits.theta), fits.log_likelihood])


def _vertex(one: np.ndarray, highest: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return the position of the vertex of the parabola through three points, or of `highest` if it is undefined."""
    (a, fall_a), (b, fall_b) = one - highest, other - highest
    with np.errstate(divide="ignore", invalid="ignore"):
        step = (a**2 * fall_b - b**2 * fall_a) / (a * fall_b - b * fall_a) / 2
    return highest[0] + np.where(np.isfinite(step), step, 0)


def _at(
    distribution: Distribution,
    cases: np.ndarray,
    basis: np.ndarray,
    eta: np.ndarray,
    theta: np.ndarray,
    settled: float = _SETTLED / 10,
) -> Fits:
    """The best fits at these values of the extra parameter, by Newton's method from `eta`."""
    column = theta[:, None]
    value, score, information = distribution.terms(cases, eta, column, basis)
    for _ in range(_MAX_STEPS):
        step = _uphill(score, information, distribution.is_concave)
        change = step @ basis.T
        promise = (step * score).sum(axis=1)
        change /= np.maximum(np.abs(change).max(axis=1, keepdims=True) / 4, 1)
        if (promise < settled).all():
            eta = np.maximum(eta + change, _LOWEST)
            value = value + promise / 2
            break
        for _ in range(_MAX_HALVINGS):
            trial = np.maximum(eta + change, _LOWEST)
            terms = distribution.terms(cases, trial, column, basis)
            overshot = ~(terms[0] >= value - 1e-12 * (1 + np.abs(value)))
            if not overshot.any():
                break
            change[overshot] /= 2
        stalled = (terms[0] - value < _SETTLED / 1000).all()
        eta = trial
        value, score, information = terms
        if stalled:
            break
    return Fits(eta, theta, value + distribution.normalizer(cases, column))


def _uphill(score: np.ndarray, information: np.ndarray, is_concave: bool) -> np.ndarray:
    """Return Newton's step. For a non-concave likelihood, absolute eigenvalues keep the step uphill."""
    if is_concave:
        ridge = 1e-12 * (1 + information.max(axis=(1, 2), keepdims=True)) * np.eye(score.shape[1])
        return np.linalg.solve(information + ridge, score[..., None])[..., 0]
    sizes, axes = np.linalg.eigh(information)
    sizes = np.maximum(np.abs(sizes), 1e-12 * (1 + sizes[:, -1:]))
    return (axes @ ((score[:, None] @ axes)[:, 0] / sizes)[..., None])[..., 0]


def _choose(first: np.ndarray, a: Fits, b: Fits) -> Fits:
    return Fits(
        np.where(first[:, None], a.eta, b.eta),
        np.where(first, a.theta, b.theta),
        np.where(first, a.log_likelihood, b.log_likelihood),
    )
