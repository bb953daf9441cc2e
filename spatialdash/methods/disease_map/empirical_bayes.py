"""The posterior of the empirical Bayes model, in which each area's relative risk has a gamma prior."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc, gammaincinv, gammaln, ndtr, ndtri, xlogy


@dataclass(frozen=True)
class GammaPosterior:
    """The counts, and the prior's `shape` and `mean`. `error` is the standard error of the log of `mean`."""

    cases: np.ndarray
    expected: np.ndarray
    shape: float
    mean: np.ndarray
    error: np.ndarray

    def columns(self, probabilities: dict[str, float], threshold: float) -> dict[str, np.ndarray]:
        """The mean relative risk, its quantiles for these `probabilities`, and the chance of exceeding `threshold`."""
        if self.shape == math.inf:
            # Only the regression is uncertain. Ignoring that would make every exceedance 0 or 1.
            with np.errstate(over="ignore"):
                limits = {name: self.mean * np.exp(ndtri(p) * self.error) for name, p in probabilities.items()}
            return {"rr_mean": self.mean, **limits, "exceedance": ndtr(np.log(self.mean / threshold) / self.error)}
        shape, rate = self._gamma
        quantiles = {name: gammaincinv(shape, p) / rate for name, p in probabilities.items()}
        return {"rr_mean": shape / rate, **quantiles, "exceedance": gammaincc(shape, rate * threshold)}

    def density(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a grid of relative risks that covers nearly all of an area's posterior, and the density at each."""
        shape, rate = (values[row] for values in self._gamma)
        if not math.isfinite(rate):
            return np.empty(0), np.empty(0)
        low, high = gammaincinv(shape, [1e-4, 1 - 1e-4])
        scaled = np.linspace(max(low, high / 1000), high, 200)
        return scaled / rate, rate * np.exp(xlogy(shape - 1, scaled) - scaled - gammaln(shape))

    @property
    def _gamma(self) -> tuple[np.ndarray, np.ndarray]:
        return self.shape + self.cases, self.shape / self.mean + self.expected
