"""Smoothing a prevalence: conversions between odds and risks, and empirical Bayes with a beta prior.

An area's `share` is its expected cases per person. The regression moves its log odds away from those of that share.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaincc, betaincinv, betaln, digamma, expit, log_expit, logit, ndtr, ndtri, xlog1py, xlogy

from ...stats.regression.diagnostics import leverages

# A prior that raises the log-likelihood by less than this is no better than the binomial model.
_LEAST_GAIN = 1e-4


def as_risk(log_odds_ratio: np.ndarray, shares: Any) -> np.ndarray:
    """Convert log odds ratios to relative risks. With `shares` of 0 this is just exp, as in the Poisson model."""
    odds_ratio = np.exp(np.minimum(log_odds_ratio, 300))
    return odds_ratio / (1 - shares + shares * odds_ratio)


def as_log_odds_ratio(risk: Any, shares: Any) -> np.ndarray:
    """The inverse of `as_risk`. It is huge for a risk that implies a prevalence above 100%."""
    return np.log(risk * (1 - shares)) - np.log(np.maximum(1 - shares * risk, 1e-300))


def fit_beta_binomial(
    cases: np.ndarray, expected: np.ndarray, shares: np.ndarray, basis: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Return each area's fitted log odds ratio, its error, the prior's size, and the log-likelihood gain.

    The size is the sum of the beta distribution's parameters. It is infinite if there is no overdispersion.
    """
    from scipy.optimize import minimize  # imported here to keep startup fast

    people, offset = expected / shares, logit(shares)
    others = np.maximum(people - cases, 0)

    def binomial(terms: np.ndarray) -> tuple[float, np.ndarray]:
        eta = offset + basis @ terms
        return -(cases @ log_expit(eta) + others @ log_expit(-eta)), (people * expit(eta) - cases) @ basis

    def beta_binomial(terms: np.ndarray) -> tuple[float, np.ndarray]:
        size, mean = math.exp(terms[0]), expit((offset + basis @ terms[1:]).clip(-30, 30))
        a, b = size * mean, size * (1 - mean)
        shared = digamma(size) - digamma(size + people)
        by_a, by_b = digamma(a + cases) - digamma(a) + shared, digamma(b + others) - digamma(b) + shared
        slopes = np.append(a @ by_a + b @ by_b, (a * (1 - mean) * (by_a - by_b)) @ basis)
        return -(betaln(a + cases, b + others) - betaln(a, b)).sum(), -slopes

    options: dict[str, Any] = {"jac": True, "method": "L-BFGS-B", "options": {"ftol": 1e-14}}
    plain = minimize(binomial, np.zeros(basis.shape[1]), **options)
    bounds = [(-5, math.log(1000 * people.max() + 1)), *[(None, None)] * len(plain.x)]
    mixed = minimize(beta_binomial, np.append(math.log(np.median(people)), plain.x), bounds=bounds, **options)
    gain = plain.fun - mixed.fun
    effects, size = (basis @ mixed.x[1:], math.exp(mixed.x[0])) if gain > _LEAST_GAIN else (basis @ plain.x, math.inf)
    information = (people * expit(offset + effects) * expit(-offset - effects)).clip(1e-12)
    return effects, np.sqrt(leverages(information, basis) / information), size, gain


@dataclass(frozen=True)
class BetaPosterior:
    """The counts, the prior's `size`, and the regression's log odds ratios (`effects`) with their `error`."""

    cases: np.ndarray
    people: np.ndarray
    shares: np.ndarray
    size: float
    effects: np.ndarray
    error: np.ndarray

    @property
    def shape(self) -> float:
        """The shape of a gamma prior with the same coefficient of variation, at the whole map's prevalence."""
        return float((self.size + 1) * self.cases.sum() / (self.people - self.cases).sum())

    def columns(self, probabilities: dict[str, float], threshold: float) -> dict[str, np.ndarray]:
        """The mean relative risk, its quantiles for these `probabilities`, and the chance of exceeding `threshold`."""
        effects, shares = self.effects, self.shares
        if self.size == math.inf:  # only the regression is uncertain
            limits = {name: as_risk(effects + ndtri(p) * self.error, shares) for name, p in probabilities.items()}
            exceedance = ndtr((effects - as_log_odds_ratio(threshold, shares)) / self.error)
            return {"rr_mean": as_risk(effects, shares), **limits, "exceedance": exceedance}
        a, b = self._beta
        quantiles = {name: betaincinv(a, b, p) / shares for name, p in probabilities.items()}
        exceedance = betaincc(a, b, np.minimum(threshold * shares, 1))
        return {"rr_mean": a / (a + b) / shares, **quantiles, "exceedance": exceedance}

    def density(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a grid of relative risks that covers nearly all of an area's posterior, and the density at each."""
        if self.size == math.inf or not self.shares[row]:
            return np.empty(0), np.empty(0)
        a, b = (values[row] for values in self._beta)
        low, high = betaincinv(a, b, [1e-4, 1 - 1e-4])
        prevalences = np.linspace(max(low, high / 1000), min(high, 1 - (1 - low) / 1000), 200).clip(1e-12, 1 - 1e-12)
        logs = xlogy(a - 1, prevalences) + xlog1py(b - 1, -prevalences) - betaln(a, b)
        return prevalences / self.shares[row], self.shares[row] * np.exp(logs)

    @property
    def _beta(self) -> tuple[np.ndarray, np.ndarray]:
        mean = (self.shares * as_risk(self.effects, self.shares)).clip(1e-12, 1 - 1e-12)
        return self.size * mean + self.cases, self.size * (1 - mean) + self.people - self.cases
