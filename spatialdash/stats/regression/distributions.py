"""The distributions of counts, evaluated for many data sets at once.

Each row of `cases`, and of the linear predictor `eta` (offset included), is a data set. `theta` is a column with each
data set's extra parameter. Every Poisson mixture reduces to the Poisson at a `theta` of 0. Likelihoods leave out the
part that depends on the counts alone.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, gammaln, log_expit, logit, wrightomega

from .window_fits import LOGISTIC, MIXED, ZERO_INFLATED

Terms = tuple[np.ndarray, np.ndarray, np.ndarray]
Moments = tuple[np.ndarray, np.ndarray, np.ndarray]

# Extra variance below this share of the Poisson variance is indistinguishable from none.
_NEGLIGIBLE = 1e-4
# The negative binomial's form gives the Poisson statistic at this dispersion.
_NO_DISPERSION = 1e-30


class WindowForm(NamedTuple):
    """A fitted distribution as `window_fits.Frozen` takes it, for the cells that are at risk."""

    kind: int
    theta: float
    means: np.ndarray
    sizes: np.ndarray | float = 0.0
    groups: np.ndarray | int = 0


class Distribution(ABC):
    """What the optimizer, the search and the bootstrap need to know of a distribution."""

    closed_form = False  # whether a window's statistic needs no fit
    estimates_theta = False  # whether theta is estimated by maximum likelihood
    is_concave = False  # whether the log-likelihood is known to be concave in the coefficients

    @abstractmethod
    def terms(self, cases: np.ndarray, eta: np.ndarray, theta: np.ndarray, basis: np.ndarray) -> Terms:
        """Each data set's log-likelihood, and its gradient and information in the coefficients of `basis`."""

    @abstractmethod
    def constant(self, cases: np.ndarray) -> float:
        """The part of the log-likelihood that depends on the counts alone."""

    @abstractmethod
    def moments(self, eta: np.ndarray, theta: float) -> Moments:
        """Each count's mean, variance and probability of being 0."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, eta: np.ndarray, theta: float, count: int) -> np.ndarray:
        """Draw `count` data sets under the null hypothesis."""

    @abstractmethod
    def window_form(self, cases: np.ndarray, eta: np.ndarray, theta: float) -> WindowForm:
        """The form in which a window's coefficient is fitted."""

    @abstractmethod
    def flat_start(self, cases: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """Return `offset` shifted to fit the overall rate, a good start for a regression with an intercept."""

    def at(self, theta: float) -> "Distribution":
        """Return the distribution whose likelihood applies at `theta`, such as the Poisson at 0."""
        return self

    def normalizer(self, cases: np.ndarray, theta: np.ndarray) -> np.ndarray | float:
        """The part of the log-likelihood that `terms` leaves out, as it does not change with `eta`."""
        return 0.0

    def log_range(self, means: np.ndarray) -> tuple[float, float]:
        """Return the range to search for log(`theta`), if it is estimated by maximum likelihood."""
        raise NotImplementedError

    def given_theta(self, cases: np.ndarray, means: np.ndarray, n_terms: int) -> np.ndarray:
        """Each data set's `theta` if it is not estimated by maximum likelihood, given the Poisson `means`."""
        return np.zeros(len(cases))

    def scale(self, theta: Any) -> Any:
        """Return the divisor of the log-likelihood ratio, for one `theta` or an array of them."""
        return 1.0


class PoissonMixture(Distribution):
    """Poisson counts whose means are multiplied by a random frailty, whose spread is set by `theta`."""

    def constant(self, cases: np.ndarray) -> float:
        return -float(gammaln(cases + 1).sum())

    def draw(self, rng: np.random.Generator, eta: np.ndarray, theta: float, count: int) -> np.ndarray:
        means = np.exp(eta) * self._frailty(rng, eta, theta, count) if theta else np.exp(eta)
        return rng.poisson(means, (count, len(eta)))

    def flat_start(self, cases: np.ndarray, offset: np.ndarray) -> np.ndarray:
        return offset + math.log(cases.sum() / np.exp(offset).sum())

    def at(self, theta: float) -> Distribution:
        return self if theta and not self.closed_form else Poisson()

    def _frailty(self, rng: np.random.Generator, eta: np.ndarray, theta: float, count: int) -> np.ndarray:
        return np.ones(1)


class Poisson(PoissonMixture):
    """The variance is the mean."""

    closed_form = True

    def terms(self, cases: np.ndarray, eta: np.ndarray, theta: np.ndarray, basis: np.ndarray) -> Terms:
        means = np.exp(eta)
        return _summed(cases * eta - means, cases - means, means, basis)

    def moments(self, eta: np.ndarray, theta: float) -> Moments:
        means = np.exp(eta)
        return means, means, np.exp(-means)

    def window_form(self, cases: np.ndarray, eta: np.ndarray, theta: float) -> WindowForm:
        return NegativeBinomial().window_form(cases, eta, 0)


class QuasiPoisson(Poisson):
    """The variance is `1 + theta` times the mean. Draws come from a gamma mixture with that variance."""

    def moments(self, eta: np.ndarray, theta: float) -> Moments:
        means = np.exp(eta)
        return means, means * (1 + theta), np.exp(-means * (math.log1p(theta) / theta if theta > 0 else 1))

    def given_theta(self, cases: np.ndarray, means: np.ndarray, n_terms: int) -> np.ndarray:
        pearson = ((cases - means) ** 2 / means).sum(axis=1) / (cases.shape[1] - n_terms)
        return np.maximum(pearson, 1e-9) - 1

    def scale(self, theta: Any) -> Any:
        return 1 + theta

    def _frailty(self, rng: np.random.Generator, eta: np.ndarray, theta: float, count: int) -> np.ndarray:
        if theta < 0:
            return np.ones(1)
        shape = np.exp(eta) / theta
        return rng.gamma(shape, 1 / shape, (count, len(eta)))


@dataclass(frozen=True)
class NegativeBinomial(PoissonMixture):
    """The variance is `mean + theta * mean²`. A `fixed` theta is not estimated."""

    fixed: float | None = None
    is_concave = True

    def terms(self, cases: np.ndarray, eta: np.ndarray, theta: np.ndarray, basis: np.ndarray) -> Terms:
        means = np.exp(eta)
        spread = 1 + theta * means
        value = cases * eta - (cases + 1 / theta) * np.log1p(theta * means)
        return _summed(value, (cases - means) / spread, means * (1 + theta * cases) / spread**2, basis)

    def normalizer(self, cases: np.ndarray, theta: np.ndarray) -> np.ndarray:
        if (most := cases.max()) < cases.shape[1] and ((whole := cases.astype(int)) == cases).all():
            # A table for each possible count is quicker than a gamma function for each cell.
            by_count = np.log1p(np.arange(-1, most).clip(0) * theta).cumsum(axis=1)
            return by_count.ravel()[whole + by_count.shape[1] * np.arange(len(cases))[:, None]].sum(axis=1)
        shape = 1 / theta
        exact = gammaln(cases + shape) - gammaln(shape) - cases * np.log(shape)
        # At a large shape that difference is round-off, and Stirling's series is as good as exact.
        series = (cases + shape - 0.5) * np.log1p(cases * theta) - cases - cases / (12 * shape * (cases + shape))
        return np.where(shape < 1000, exact, series).sum(axis=1)

    def log_range(self, means: np.ndarray) -> tuple[float, float]:
        return math.log(_NEGLIGIBLE / max(means.max(), 1)), math.log(1e4)

    def moments(self, eta: np.ndarray, theta: float) -> Moments:
        means = np.exp(eta)
        return means, means * (1 + theta * means), np.exp(-np.log1p(theta * means) / theta if theta else -means)

    @property
    def estimates_theta(self) -> bool:  # type: ignore[override]
        return not self.fixed

    def given_theta(self, cases: np.ndarray, means: np.ndarray, n_terms: int) -> np.ndarray:
        return np.full(len(cases), self.fixed)

    def window_form(self, cases: np.ndarray, eta: np.ndarray, theta: float) -> WindowForm:
        means = np.exp(eta)
        shape = 1 / max(theta, _NO_DISPERSION)
        return WindowForm(LOGISTIC, 0.0, means / (means + shape), sizes=cases + shape)

    def _frailty(self, rng: np.random.Generator, eta: np.ndarray, theta: float, count: int) -> np.ndarray:
        return rng.gamma(1 / theta, theta, (count, len(eta)))


class ZeroInflated(PoissonMixture):
    """A count is a structural zero with odds `theta`, and is otherwise Poisson."""

    estimates_theta = True

    def terms(self, cases: np.ndarray, eta: np.ndarray, theta: np.ndarray, basis: np.ndarray) -> Terms:
        means = np.exp(eta)
        zero = cases == 0
        none = np.exp(-means)
        counted = np.where(zero, none / (theta + none), 1)  # the probability that a count is of the Poisson part
        value = np.where(zero, np.log(theta + none), cases * eta - means) - np.log1p(theta)
        return _summed(value, cases - counted * means, counted * means * (1 - (1 - counted) * means), basis)

    def log_range(self, means: np.ndarray) -> tuple[float, float]:
        return math.log(0.01 / means.shape[1]), math.log(20 * means.shape[1])

    def moments(self, eta: np.ndarray, theta: float) -> Moments:
        means = np.exp(eta) / (1 + theta)
        return means, means * (1 + theta * means), (theta + np.exp(-np.exp(eta))) / (1 + theta)

    def window_form(self, cases: np.ndarray, eta: np.ndarray, theta: float) -> WindowForm:
        return WindowForm(ZERO_INFLATED, theta / (1 + theta), np.exp(eta))

    def _frailty(self, rng: np.random.Generator, eta: np.ndarray, theta: float, count: int) -> np.ndarray:
        return rng.random((count, len(eta))) < 1 / (1 + theta)


@dataclass(frozen=True, eq=False)
class RandomIntercept(PoissonMixture):
    """Each of the `groups`, numbered from 0, has a normal intercept of variance `theta`.

    The likelihood is Laplace's approximation, as in lme4. A group with `Y` cases and a fixed part of `M` has its mode
    at `u = theta * (Y - m)` with `m = M exp(u)`, so `theta * m` is Wright's omega of `log(theta * M) + theta * Y`.
    """

    groups: np.ndarray
    names: tuple[str, ...]
    estimates_theta = True

    def by_group(self, values: np.ndarray) -> np.ndarray:
        """Sum each row of `values` by group."""
        order, firsts = self._sorted
        return np.add.reduceat(values[:, order], firsts, axis=1)

    def modes(self, cases: np.ndarray, eta: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each group's most likely intercept, and `theta` times its fitted count there."""
        total = self.by_group(cases)
        scaled = theta * self.by_group(np.exp(eta))
        omega = wrightomega(np.log(scaled) + theta * total)
        return np.where(omega > 1, np.log(np.maximum(omega, 1) / scaled), theta * total - omega), omega

    def terms(self, cases: np.ndarray, eta: np.ndarray, theta: np.ndarray, basis: np.ndarray) -> Terms:
        means = np.exp(eta)
        shares = means / self.by_group(means)[:, self.groups]
        u, omega = self.modes(cases, eta, theta)
        of_groups = self.by_group(cases) * u - (omega + u**2 / 2) / theta - np.log1p(omega) / 2
        # The negated first and second derivatives of `of_groups` with respect to log(M).
        slope = omega / theta + omega / (2 * (1 + omega) ** 2)
        bend = omega / (theta * (1 + omega)) + omega * (1 - omega) / (2 * (1 + omega) ** 4)
        weights = slope[:, self.groups] * shares
        value, score, information = _summed(cases * eta, cases - weights, weights, basis)
        middles = self.by_group(shares[..., None] * basis)
        return value + of_groups.sum(axis=1), score, information + (middles * (bend - slope)[..., None]).mT @ middles

    def log_range(self, means: np.ndarray) -> tuple[float, float]:
        return math.log(_NEGLIGIBLE / max(self.by_group(means).max(), 1)), math.log(30)

    def moments(self, eta: np.ndarray, theta: float) -> Moments:
        means = np.exp(eta + theta / 2)
        nodes, weights = np.polynomial.hermite_e.hermegauss(40)
        zero = np.exp(-np.exp(eta[:, None] + math.sqrt(theta) * nodes)) @ weights / weights.sum()
        return means, means * (1 + math.expm1(theta) * means), zero

    def window_form(self, cases: np.ndarray, eta: np.ndarray, theta: float) -> WindowForm:
        return WindowForm(MIXED, theta, np.exp(eta), groups=self.groups)

    def intercepts(self, cases: np.ndarray, eta: np.ndarray, theta: float) -> np.ndarray:
        """Each group's most likely intercept, in one data set."""
        return self.modes(cases[None], eta[None], np.array([[theta]]))[0][0] if theta else np.zeros(len(self.names))

    def _frailty(self, rng: np.random.Generator, eta: np.ndarray, theta: float, count: int) -> np.ndarray:
        intercepts = rng.normal(0, math.sqrt(theta), (count, self.groups.max() + 1))
        return np.exp(np.minimum(intercepts[:, self.groups], 36 - eta))  # numpy cannot draw from a larger mean

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self.groups, kind="stable")
        return order, np.unique(self.groups[order], return_index=True)[1]


@dataclass(frozen=True, eq=False)
class Binomial(Distribution):
    """Each of the `trials` is a case with the log odds `eta`."""

    trials: np.ndarray

    def terms(self, cases: np.ndarray, eta: np.ndarray, theta: np.ndarray, basis: np.ndarray) -> Terms:
        means = self.trials * expit(eta)
        return _summed(cases * eta + self.trials * log_expit(-eta), cases - means, means * expit(-eta), basis)

    def constant(self, cases: np.ndarray) -> float:
        return float((gammaln(self.trials + 1) - gammaln(cases + 1) - gammaln(self.trials - cases + 1)).sum())

    def moments(self, eta: np.ndarray, theta: float) -> Moments:
        means = self.trials * expit(eta)
        return means, means * expit(-eta), np.exp(self.trials * log_expit(-eta))

    def draw(self, rng: np.random.Generator, eta: np.ndarray, theta: float, count: int) -> np.ndarray:
        whole = rng.binomial(np.ceil(self.trials).astype(np.int64), expit(eta), (count, len(eta)))
        return whole * (self.trials / np.ceil(self.trials))

    def window_form(self, cases: np.ndarray, eta: np.ndarray, theta: float) -> WindowForm:
        return WindowForm(LOGISTIC, theta, np.minimum(expit(eta), 1 - 1e-15), sizes=self.trials)

    def flat_start(self, cases: np.ndarray, offset: np.ndarray) -> np.ndarray:
        return offset + logit(cases.sum() / self.trials.sum())


def _summed(values: np.ndarray, scores: np.ndarray, weights: np.ndarray, basis: np.ndarray) -> Terms:
    return values.sum(axis=1), scores @ basis, information_of(weights, basis)


def information_of(weights: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """`basis.T @ diag(row) @ basis` for each row of `weights`."""
    n_cells, n_terms = basis.shape
    if n_terms > len(weights):
        return (weights[:, None] * basis.T) @ basis
    products = (basis[:, :, None] * basis[:, None]).reshape(n_cells, -1)
    return (weights @ products).reshape(-1, n_terms, n_terms)
