"""Testing windows against a fitted baseline, and the bootstrap of the largest statistic."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...runtime.lanes import LANES
from ...stats.regression import window_fits
from ...stats.regression.fitting import fit
from ...stats.regression.window_fits import Frozen, Lanes
from ...stats.regression.windows import Windows
from ...stats.search import Search, offset_maxima
from ...stats.zones import Zones

# The tolerance for a replicate's extra parameter, which is far smaller than that estimate's standard error.
_REPLICATE_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class Baseline:
    """A regression without clusters. `cases`, `basis` and `eta` have a row for each cell that is `at_risk`."""

    distribution: Any  # a `Distribution`; each family uses fields of its own subclass
    at_risk: np.ndarray
    cases: np.ndarray
    basis: np.ndarray
    eta: np.ndarray
    theta: float

    @property
    def scale(self) -> float:
        """The dispersion by which the statistic is divided."""
        return self.distribution.scale(self.theta)

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood with all its constants. For the quasi-Poisson family it is the Poisson one."""
        distribution = self.distribution.at(self.theta)
        cases, theta = self.cases[None], np.array([[self.theta]])
        value = distribution.terms(cases, self.eta[None], theta, self.basis)[0] + distribution.normalizer(cases, theta)
        return float(value[0]) + distribution.constant(self.cases)

    def covariance(self, design: np.ndarray) -> np.ndarray:
        """Return the covariance of the coefficients, followed by log(`theta`) if that was estimated.

        It is computed on the orthonormal basis. The one from statsmodels loses precision with a large covariate such as
        a northing, and for the zero-inflated family it omits the covariance between the two parts.
        """
        distribution = self.distribution.at(self.theta)
        basis = self.basis
        step = 0.002
        cases = np.tile(self.cases, (3, 1))
        thetas = self.theta * np.exp(step * np.arange(-1, 2)[:, None])
        value, score, informations = distribution.terms(cases, np.tile(self.eta, (3, 1)), thetas, basis)
        information = informations[1]
        units = np.abs(design).max(axis=0)
        back = np.linalg.inv(basis.T @ (design / units)) / units[:, None]
        if self.distribution.estimates_theta and self.theta:
            value = value + distribution.normalizer(cases, thetas)
            cross = (score[0] - score[2])[:, None] / (2 * step)
            bend = max((2 * value[1] - value[0] - value[2]) / step**2, 1e-3)
            information = np.block([[information, cross], [cross.T, bend]])
            back = np.pad(back, (0, 1)) + np.diag(np.arange(len(back) + 1) == len(back))
        sizes, axes = np.linalg.eigh(information)
        root = back @ axes / np.sqrt(np.maximum(np.abs(sizes), 1e-14 * sizes[-1]))
        return self.scale * root @ root.T

    def in_cells(self, values: np.ndarray) -> np.ndarray:
        """Expand `values` to all cells along the last axis, with 0 for the cells that are not at risk."""
        if values.shape[-1] == len(self.at_risk):
            return values
        spread = np.zeros((*values.shape[:-1], len(self.at_risk)), values.dtype)
        spread[..., self.at_risk] = values
        return spread

    def best_windows(self, windows: Windows, interval: int, circles: Zones) -> np.ndarray:
        """For each of the chains of `circles`: its best statistic, number of areas and coefficient, or zeros."""
        if not self.distribution.closed_form:
            return self.search(windows.cylinders(interval, circles)) / (1, windows.duration(interval), 1)
        cases, fitted = (windows.during(interval, self.in_cells(values)) for values in (self.cases, np.exp(self.eta)))
        found = np.zeros((len(circles.starts) - 1, 3))
        for llr, center, n_areas, _ in Search(circles, fitted).candidates(cases):
            areas = circles.areas(center, n_areas)
            found[center] = llr / self.scale, n_areas, math.log(cases[areas].sum() / fitted[areas].sum())
        return found

    def search(self, chains: Zones, floor: float = -1.0) -> np.ndarray:
        """See `window_fits.search`."""
        return window_fits.search(chains.members, chains.complete, chains.starts, *self._frozen, floor)

    def along(self, chain: Zones) -> np.ndarray:
        """The statistic and the coefficient of every window of one chain of cells."""
        return window_fits.along(chain.members, chain.complete, *self._frozen)[chain.complete] / (self.scale, 1)

    @cached_property
    def _frozen(self) -> tuple[Frozen, Lanes]:
        form = self.distribution.window_form(self.cases, self.eta, float(self.theta))
        sizes = np.full(len(self.cases), form.sizes, float)
        groups = np.full(len(self.cases), form.groups, np.int64)
        cells = map(self.in_cells, (self.cases, form.means, sizes, groups))
        by_group = np.bincount(groups, self.cases), np.bincount(groups, form.means)
        frozen = Frozen(form.kind, form.theta, *cells, *by_group)  # type: ignore[call-arg]
        return frozen, window_fits.prepare(frozen)


@dataclass(frozen=True)
class BootstrapNull:
    """Draws counts from the baseline, refits it, and gives each replicate's largest statistic."""

    windows: Windows
    baseline: Baseline

    @property
    def batch_size(self) -> int:
        """The number of replicates in a batch. It is smaller for a larger problem, so that a batch stays short."""
        if self.baseline.distribution.closed_form:
            return LANES
        work = len(self.windows.zones.members) * (np.ptp(self.windows.intervals, axis=1) + 1).sum()
        return int(np.clip(2e6 // (work + 100 * len(self.baseline.at_risk)), 2, LANES))

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        baseline, windows = self.baseline, self.windows
        counts = baseline.distribution.draw(rng, baseline.eta, baseline.theta, count).astype(float)
        fits = fit(baseline.distribution, counts, baseline.basis, baseline.eta, _REPLICATE_TOLERANCE)
        fitted = () if baseline.distribution.closed_form else zip(counts, fits.eta, fits.theta, strict=True)
        replicates = [replace(baseline, cases=cases, eta=eta, theta=theta) for cases, eta, theta in fitted]
        both = baseline.in_cells(np.array([counts, np.exp(fits.eta)]))
        maxima = np.zeros(count)
        for interval in range(len(windows.intervals)):
            circles = windows.circles(interval)
            if baseline.distribution.closed_form:
                maxima = np.maximum(maxima, offset_maxima(circles, *windows.during(interval, both)))
                continue
            chains = windows.cylinders(interval, circles)
            for k, replicate in enumerate(replicates):
                maxima[k] = replicate.search(chains, maxima[k])[:, 0].max(initial=maxima[k])
        return maxima / baseline.distribution.scale(fits.theta)
