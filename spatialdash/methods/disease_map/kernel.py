"""The BYM2 model for given hyperparameters: a sparse Gaussian approximation that is corrected for skewness.

Each area's likelihood is replaced by a Gaussian term. Laplace's method would match its curvature at the mode,
which lies above the mean when cases are few. So each term is chosen to give the area its exact mean and variance, given
the other terms (expectation propagation, Minka 2001).
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...runtime.compiled import kernel
from ...stats.sparse import Factor

# This keeps the precision invertible for a component with no data. The sum-to-zero constraint removes its effect.
_RIDGE = 1e-8
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(20)
_MOST_SWEEPS = 60
_SETTLED = 0.01  # in posterior standard deviations


@dataclass(frozen=True)
class Graph:
    """The scaled spatial effect's `precision`, and the map's connected components (`parts`), islands included."""

    precision: Any
    parts: np.ndarray
    is_island: np.ndarray

    @classmethod
    def of(cls, touching: np.ndarray, n_areas: int) -> "Graph":
        """Build the graph, scaling each part's variances to a geometric mean of 1 (Freni-Sterrantino et al. 2018)."""
        from scipy import sparse  # imported here to keep startup fast
        from scipy.sparse.csgraph import connected_components

        adjacent = sparse.csc_array((np.ones(len(touching)), touching.T.astype(np.int32)), (n_areas, n_areas))
        n_neighbors = adjacent.sum(axis=0)
        parts, is_island = connected_components(adjacent)[1], n_neighbors == 0
        plain = cls((sparse.diags_array(n_neighbors + is_island) - adjacent).tocsc(), parts, is_island)
        variances = plain.given(np.zeros(n_areas), np.zeros((n_areas, 0)))[1]
        scales = np.exp(np.bincount(parts, np.log(variances)) / np.bincount(parts))
        return cls(plain.precision.multiply(scales[parts]).tocsc(), parts, is_island)

    def given(self, weights: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the covariance times `columns`, the variances, and the log determinant of the precision.

        The precision has `weights` added to its diagonal, and the effects are constrained to sum to 0 in each part.
        """
        matrix = self.precision.copy()
        matrix.setdiag(matrix.diagonal() + weights + _RIDGE)
        factor = Factor(matrix)
        solved = factor.solve(np.column_stack([~self.is_island, columns]))
        sums = np.column_stack([np.bincount(self.parts, column) for column in solved.T])
        totals = np.where(sums[:, 0] > 0, sums[:, 0], 1)
        pull = solved[:, 0] / totals[self.parts]
        constrained = solved[:, 1:] - pull[:, None] * sums[self.parts, 1:]
        variances = factor.inverse_diagonal() - pull * solved[:, 0]
        return constrained, variances, factor.log_determinant + float(np.log(totals).sum())


class Fit(NamedTuple):
    """The posterior for one value of the hyperparameters, whose log marginal likelihood is `evidence`.

    The density of an area's log relative risk is its own likelihood times a Gaussian cavity distribution, whose mean
    and variance are in `others`. `own` has the product's log integral, mean and variance, and its mean relative risk.
    `terms` are the precisions and the precision-weighted means of the Gaussian terms.
    """

    evidence: float
    others: np.ndarray
    own: np.ndarray
    terms: np.ndarray
    coefficients: np.ndarray
    covariance: np.ndarray
    has_settled: bool


@dataclass(frozen=True)
class Bym2:
    """The counts, the regression's `design`, and the `graph`. An area with nobody at risk only links its neighbors.

    With `shares`, which are the expected cases per person, the counts are binomial and the effects are log odds ratios.
    Shares of 0 give the Poisson model.
    """

    cases: np.ndarray
    expected: np.ndarray
    design: np.ndarray
    graph: Graph
    shares: np.ndarray

    @property
    def first_terms(self) -> np.ndarray:
        """Starting values for the Gaussian terms, from each likelihood's curvature near its own mode."""
        smoothed = np.where(self.expected > 0, self.cases + 0.5, 0)
        overall = self.cases.sum() / self.expected.sum()
        return np.array([smoothed, smoothed * np.log((self.cases + 0.5) / (self.expected + 0.5 / overall))])

    def fit(self, sigma: float, phi: float, terms: np.ndarray) -> Fit:
        """Run expectation propagation from these Gaussian `terms` until it converges."""
        spatial, unstructured = sigma * math.sqrt(phi), sigma**2 * (1 - phi)
        for sweep in range(_MOST_SWEEPS):
            weights, pulls = terms / (1 + terms[0] * unstructured)  # with the unstructured effect integrated out
            mean, variance, evidence, coefficients, covariance = self._smooth_part(spatial, weights, pulls)
            # The cavity variance, without the area's own term. It is clipped in case that term alone fixes a
            # coefficient.
            cavity_variance = 1 / (1 / variance - weights).clip(1e-6)
            center = (mean / variance - pulls) * cavity_variance
            others = np.array([center, cavity_variance + unstructured])
            own = _own_moments(self.cases, self.expected, self.shares, others, _NODES, _WEIGHTS)
            evidence += (
                own[0] - (np.log(variance / cavity_variance) + mean**2 / variance - center**2 / cavity_variance) / 2
            ).sum()
            precision = 1 / others[1] + terms[0]
            moved = np.abs(own[1] - (center / others[1] + terms[1]) / precision) * np.sqrt(precision)
            has_settled = max(moved.max(), np.abs(own[2] * precision - 1).max()) < _SETTLED
            target_terms = np.array([(1 / own[2] - 1 / others[1]).clip(0), own[1] / own[2] - center / others[1]])
            terms = terms + (target_terms * (self.expected > 0) - terms) * (1 if sweep < 6 else 0.5)
            if has_settled:
                break
        return Fit(float(evidence), others, own, terms, coefficients, covariance, bool(has_settled))

    def _smooth_part(self, spatial: float, weights: np.ndarray, pulls: np.ndarray) -> tuple[Any, ...]:
        """Return the mean and variance of regression plus spatial effect, the evidence, and the coefficient fit."""
        weighted = weights[:, None] * self.design
        solved, variances, log_determinant = self.graph.given(spatial**2 * weights, np.column_stack([pulls, weighted]))
        rest = self.design - spatial**2 * solved[:, 1:]
        information = weighted.T @ rest
        covariance = np.linalg.inv(information)
        coefficients = covariance @ (pulls @ rest)
        mean = spatial**2 * solved[:, 0] + rest @ coefficients
        variance = spatial**2 * variances + (rest @ covariance * rest).sum(axis=1)
        evidence = (pulls @ mean - log_determinant - np.linalg.slogdet(information)[1]) / 2
        return mean, variance, evidence, coefficients, covariance


@kernel
def _risk(x: float, share: float) -> float:
    """The relative risk at a log odds ratio."""
    odds_ratio = math.exp(min(x, 300.0))
    return odds_ratio / (1 - share + share * odds_ratio)


@kernel
def _cumulant(mean: float, share: float, growth: float) -> float:
    """Return the rise in the log-likelihood's cumulant term when the odds are multiplied by 1 + `growth`."""
    return mean * (math.log1p(share * growth) / share if share > 0 else growth)


@kernel
def _log_density(x: float, cases: float, expected: float, share: float, center: float, variance: float) -> float:
    likelihood = cases * x - _cumulant(expected, share, math.expm1(min(x, 300.0)))
    return likelihood - (x - center) ** 2 / (2 * variance) - math.log(variance) / 2


@kernel
def _own_moments(
    cases: np.ndarray,
    expected: np.ndarray,
    shares: np.ndarray,
    others: np.ndarray,
    nodes: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """Return the moments in `Fit.own`, by Gauss-Hermite quadrature around each area's mode."""
    moments = np.empty((4, len(cases)))
    for k in range(len(cases)):
        y, e, share, center, variance = cases[k], expected[k], shares[k], others[0, k], others[1, k]
        # Newton's method cannot overshoot from above a Poisson count's mode. A binomial count needs short steps.
        mode = min(center + variance * y, max(center, math.log(y / e))) if y > 0 else center
        mode, longest = (0.0, 1.0) if share > 0 else (mode, math.inf)
        for _ in range(400):
            at_mode = _risk(mode, share)
            step = (y - e * at_mode - (mode - center) / variance) / (e * at_mode * (1 - share * at_mode) + 1 / variance)
            mode += max(min(step, longest), -longest)
            if abs(step) < 1e-7:
                break
        at_mode = _risk(mode, share)
        chance = min(share * at_mode, 1 - 1e-12)
        scale = 1 / math.sqrt(e * at_mode * (1 - chance) + 1 / variance)
        total = first = second = risk = 0.0
        for node in range(len(nodes)):
            d = scale * nodes[node]
            growth = math.expm1(min(d, 300.0))
            change = y * d - _cumulant(e * at_mode, chance, growth) - d * (d + 2 * (mode - center)) / (2 * variance)
            mass = weights[node] * math.exp(change + nodes[node] ** 2 / 2)
            total, first, second = total + mass, first + mass * d, second + mass * d * d
            risk += mass * growth * (1 - chance) / (1 + chance * growth)
        at_peak = _log_density(mode, y, e, share, center, variance)
        moments[0, k] = at_peak + math.log(scale * total / math.sqrt(2 * math.pi))
        moments[1, k], moments[2, k] = mode + first / total, second / total - (first / total) ** 2
        moments[3, k] = at_mode * (1 + risk / total)
    return moments


@kernel
def add_densities(
    densities: np.ndarray, points: np.ndarray, counts: np.ndarray, fit: np.ndarray, weight: float
) -> None:
    """Add `weight` times each area's density at its `points` to `densities`.

    The rows of `counts` are cases, expected counts and shares. The rows of `fit` are `Fit.others` and the log
    integrals.
    """
    for k in range(len(points)):
        for j in range(points.shape[1]):
            log_density = _log_density(points[k, j], counts[0, k], counts[1, k], counts[2, k], fit[0, k], fit[1, k])
            densities[k, j] += weight * math.exp(log_density - fit[2, k]) / math.sqrt(2 * math.pi)
