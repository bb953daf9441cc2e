"""The posterior of the BYM2 model, integrated over a grid of its two hyperparameters.

The grid is in log(sigma) and logit(phi). It grows outward from their mode until the density is negligible.
"""

import heapq
import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit, log_expit, ndtr

from ...runtime.pool import check_stopped
from .binomial import as_log_odds_ratio, as_risk
from .kernel import Bym2, Fit, add_densities

_SIGMA_RATE = -math.log(0.01)  # the prior probability of sigma > 1 is 1%
_BOUNDS = np.array([(-9.0, 2.5), (-12.0, 12.0)])
_STEP = 1.2  # in posterior standard deviations
_DEPTH = 6.0  # how far the log density falls before the grid ends
_MOST_POINTS = 300
# Each area's density is tabulated at these multiples of its standard deviation, which are closest in the middle.
_OFFSETS = np.sinh(np.linspace(-4.6, 4.6, 121)) / 5


@dataclass(frozen=True)
class Bym2Posterior:
    """Each area's `densities` at its `points`, and the grid that they were mixed over.

    The points are log relative risks, or log odds ratios for binomial counts with these expected `shares`.
    `grid` has the whole-number position of each of its points, which `origin` and `steps` turn into hyperparameters.
    """

    points: np.ndarray
    densities: np.ndarray
    risks: np.ndarray
    origin: np.ndarray
    steps: np.ndarray
    grid: np.ndarray
    weights: np.ndarray
    coefficients: np.ndarray
    errors: np.ndarray
    has_settled: bool
    shares: np.ndarray

    def columns(self, probabilities: dict[str, float], threshold: float) -> dict[str, np.ndarray]:
        """The mean relative risk, its quantiles for these `probabilities`, and the chance of exceeding `threshold`."""
        below = self._cumulative
        quantiles = {name: as_risk(_along(p, below, self.points), self.shares) for name, p in probabilities.items()}
        exceedance = 1 - _along(as_log_odds_ratio(threshold, self.shares), self.points, below)
        return {
            "rr_mean": self.risks.copy(),
            **quantiles,
            "exceedance": np.where(np.isnan(self.risks), np.nan, exceedance),
        }

    def density(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a grid of relative risks that covers nearly all of an area's posterior, and the density at each."""
        if np.isnan(self.risks[row]):
            return np.empty(0), np.empty(0)
        share = self.shares[row]
        low, high = as_risk(np.interp([2e-4, 1 - 2e-4], self._cumulative[row], self.points[row]), share)
        risks = np.linspace(low, high, 200)
        logs = np.interp(as_log_odds_ratio(risks, share), self.points[row], np.log(self.densities[row].clip(1e-300)))
        return risks, np.exp(logs) / (risks * (1 - share * risks).clip(1e-12))

    def parameters(self, names: list[str], confidence: float) -> pd.DataFrame:
        """The mean, standard deviation and credible interval of sigma, phi and the coefficients with these `names`."""
        from scipy.optimize import brentq  # imported here to keep startup fast

        tails = np.array([1 - confidence, 1 + confidence]) / 2
        places, weights = self._finer_grid()
        rows = {}
        for name, values in (("sigma", np.exp(places[:, 0])), ("phi", expit(places[:, 1]))):
            mean = weights @ values
            limits = np.quantile(values, tails, weights=weights, method="inverted_cdf")
            rows[name] = mean, math.sqrt(weights @ (values - mean) ** 2), *limits
        for name, means, errors in zip(names, self.coefficients.T, self.errors.T, strict=True):
            mean = self.weights @ means
            sd = math.sqrt(self.weights @ ((means - mean) ** 2 + errors**2))

            def excess(x: float, tail: float, means: np.ndarray = means, errors: np.ndarray = errors) -> float:
                return float(self.weights @ ndtr((x - means) / errors) - tail)

            span = (means - 9 * errors).min(), (means + 9 * errors).max()
            rows[f"coefficient {name}" if name in rows else name] = (
                mean,
                sd,
                *(brentq(excess, *span, (tail,), sd / 1e6) for tail in tails),
            )
        return pd.DataFrame(rows, ["mean", "sd", "low", "high"]).T.rename_axis("parameter")

    @cached_property
    def _cumulative(self) -> np.ndarray:
        slices = (self.densities[:, 1:] + self.densities[:, :-1]) * np.diff(self.points)
        sums = np.pad(slices.cumsum(axis=1), ((0, 0), (1, 0)))
        return sums / sums[:, -1:]

    def _finer_grid(self) -> tuple[np.ndarray, np.ndarray]:
        """Interpolate the hyperparameter grid, which is fine enough for a mean but not for a quantile."""
        from scipy.interpolate import CloughTocher2DInterpolator

        axes = (np.linspace(low, high, 150) for low, high in zip(self.grid.min(0), self.grid.max(0), strict=True))
        finer = np.column_stack([axis.ravel() for axis in np.meshgrid(*axes)])
        logs = np.log(self.weights.clip(self.weights.max() * math.exp(-3 * _DEPTH)))
        weights = np.exp(CloughTocher2DInterpolator(self.grid, logs, fill_value=-np.inf)(finer))
        return self.origin + finer @ self.steps, weights / weights.sum()


def posterior(model: Bym2, to_design: np.ndarray) -> Generator[None, None, Bym2Posterior]:
    """Fit the `model`. `to_design` turns its coefficients into those of the user's own covariates."""
    terms = model.first_terms

    def log_density(place: np.ndarray) -> float:
        nonlocal terms
        value, fit = _at(model, place, terms)
        terms = fit.terms
        return value

    origin = _mode(log_density)
    steps = _STEP * _axes(log_density, origin)
    values: dict[tuple[int, int], float] = {}
    fits: list[Fit] = []
    queue = [(0.0, (0, 0), 0)]
    while queue and len(fits) < _MOST_POINTS:
        _, point, parent = heapq.heappop(queue)
        if point in values:
            continue
        values[point], fit = _at(model, origin + point @ steps, fits[parent].terms if fits else terms)
        fits.append(fit)
        if values[point] > max(values.values()) - _DEPTH:
            for di, dj in ((1, 0), (-1, 0), (0, 1), (0, -1)):
                heapq.heappush(queue, (-values[point], (point[0] + di, point[1] + dj), len(fits) - 1))
        yield None
    weights = np.exp(np.array(list(values.values())) - max(values.values()))
    weights /= weights.sum()
    means, variances, risks = np.array([fit.own[1:] for fit in fits]).transpose(1, 0, 2)
    mean = weights @ means
    points = mean[:, None] + np.sqrt(weights @ (variances + (means - mean) ** 2))[:, None] * _OFFSETS
    densities, counts = np.zeros_like(points), np.array([model.cases, model.expected, model.shares], float)
    for weight, fit in zip(weights, fits, strict=True):
        if weight > 1e-5:
            add_densities(densities, points, counts, np.vstack([fit.others, fit.own[:1]]), weight)
            yield None
    unknown = np.where(model.expected > 0, 0, np.nan)
    return Bym2Posterior(
        points + unknown[:, None],
        densities,
        weights @ risks + unknown,
        origin,
        steps,
        np.array(list(values)),
        weights,
        np.array([to_design @ fit.coefficients for fit in fits]),
        np.sqrt([np.diag(to_design @ fit.covariance @ to_design.T) for fit in fits]),
        bool(weights @ [fit.has_settled for fit in fits] > 0.99),
        model.shares,
    )


def _at(model: Bym2, place: np.ndarray, terms: np.ndarray) -> tuple[float, Fit]:
    """Return the hyperparameters' log posterior density and the fit. Beyond `_BOUNDS` only the prior changes."""
    check_stopped()
    log_sigma, logit_phi = place
    inside = place.clip(*_BOUNDS.T)
    fit = model.fit(math.exp(inside[0]), float(expit(inside[1])), terms)
    prior = log_sigma - _SIGMA_RATE * math.exp(min(log_sigma, 50)) + log_expit(logit_phi) + log_expit(-logit_phi)
    return fit.evidence + float(prior), fit


def _mode(log_density: Callable[[np.ndarray], float]) -> np.ndarray:
    from scipy.optimize import minimize

    start = np.array([[-1.2, 0], [-1.9, 0], [-1.2, 1.5]])
    options = {"initial_simplex": start, "xatol": 0.7, "fatol": 0.15, "maxfev": 150}
    return minimize(lambda place: -log_density(place), start[0], method="Nelder-Mead", options=options).x


def _axes(log_density: Callable[[np.ndarray], float], mode: np.ndarray) -> np.ndarray:
    """Return two steps of one standard deviation, in directions that are uncorrelated near `mode`."""
    top = log_density(mode)

    def curvature(move: np.ndarray) -> float:
        return 2 * top - log_density(mode + move) - log_density(mode - move)

    def standardized(move: np.ndarray) -> np.ndarray:
        for _ in range(5):
            bend = max(curvature(move), 0.1)
            move = move / math.sqrt(bend)
            if 0.5 < bend < 4:
                break
        return move / max(1, np.abs(move).max() / 1.3)  # no posterior is much wider than the prior

    first, second = standardized(np.array([0.2, 0])), standardized(np.array([0, 0.8]))
    correlation = np.clip((curvature(first + second) - curvature(first - second)) / 4, -0.95, 0.95)
    return np.array([first, standardized(second - correlation * first)])


def _along(x: float | np.ndarray, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    """Like `np.interp`, for each row."""
    after = (xs <= np.reshape(x, (-1, 1))).sum(axis=1, keepdims=True).clip(1, xs.shape[1] - 1)
    (x0, x1), (y0, y1) = (np.take_along_axis(table, after + np.array([-1, 0]), 1).T for table in (xs, ys))
    return y0 + (y1 - y0) * ((x - x0) / (x1 - x0).clip(1e-300)).clip(0, 1)
