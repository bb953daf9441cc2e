"""Testing windows against a fitted baseline, and the bootstrap of the largest statistic."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from ...runtime.lanes import LANES
from ...stats.regression import window_fits
from ...stats.regression.distributions import (
    Binomial,
    Family,
    NegativeBinomial,
    Poisson,
    QuasiPoisson,
    RandomIntercept,
    ZeroInflated,
)
from ...stats.regression.fitting import fit
from ...stats.regression.window_fits import Frozen, Lanes
from ...stats.regression.windows import Windows
from ...stats.search import Search, offset_maxima
from ...stats.zones import Zones

# How closely a replicate's extra parameter is found. It is far within that estimate's own error.
_REPLICATE_TOLERANCE = 0.01
# The negative binomial's form gives the Poisson statistic at this dispersion.
_NO_DISPERSION = 1e-30


@dataclass(frozen=True, eq=False)
class Baseline:
    """A regression without clusters. `cases`, `basis` and `eta` have a row for each cell that is `at_risk`."""

    family: Family
    at_risk: np.ndarray
    cases: np.ndarray
    basis: np.ndarray
    eta: np.ndarray
    theta: float

    @property
    def closed_form(self) -> bool:
        """Whether a window's statistic needs no fit."""
        return type(self.family) in (Poisson, QuasiPoisson)

    @property
    def scale(self) -> float:
        """What the statistic is divided by."""
        return 1 + self.theta if isinstance(self.family, QuasiPoisson) else 1.0

    @property
    def has_extra(self) -> bool:
        """Whether the family has a parameter of its own that is estimated by maximum likelihood."""
        return not (self.closed_form or isinstance(self.family, Binomial) or getattr(self.family, "fixed", None))

    @property
    def likelihood_family(self) -> Family:
        """The family whose formulas hold at `theta`."""
        is_poisson = self.closed_form or not (self.theta or isinstance(self.family, Binomial))
        return Poisson() if is_poisson else self.family

    @property
    def log_likelihood(self) -> float:
        """With all its constants. For the quasi-Poisson family it is the Poisson one."""
        family, cases, theta = self.likelihood_family, self.cases[None], np.array([[self.theta]])
        value = family.terms(cases, self.eta[None], theta, self.basis)[0] + family.normalizer(cases, theta)
        return float(value[0]) + family.constant(self.cases)

    @property
    def intercepts(self) -> np.ndarray:
        """Each group's most likely random intercept."""
        assert isinstance(self.family, RandomIntercept)
        modes = self.family.modes(self.cases[None], self.eta[None], np.array([[self.theta or _NO_DISPERSION]]))
        return modes[0][0] * bool(self.theta)

    def in_cells(self, values: np.ndarray) -> np.ndarray:
        """`values` along their last axis, with 0 for the cells that are not at risk."""
        spread = np.zeros((*values.shape[:-1], len(self.at_risk)), values.dtype)
        spread[..., self.at_risk] = values
        return spread

    def best_windows(self, windows: Windows, interval: int, circles: Zones) -> np.ndarray:
        """For each of the chains of `circles`: its best statistic, number of areas and coefficient, or zeros."""
        if not self.closed_form:
            return self.search(windows.cylinders(interval, circles)) / (1, windows.duration(interval), 1)
        cases, fitted = (windows.during(interval, self.in_cells(values)) for values in (self.cases, np.exp(self.eta)))
        search, found = Search(circles, fitted), np.zeros((len(circles.starts) - 1, 3))
        for llr, center, n_areas, _ in search.candidates(cases):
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
        family, theta, means = self.family, float(self.theta), np.exp(self.eta)
        kind, sizes, groups = window_fits.LOGISTIC, np.zeros_like(means), np.zeros(len(means), np.int64)
        if isinstance(family, Binomial):
            sizes, means = family.trials, np.minimum(expit(self.eta), 1 - 1e-15)
        elif isinstance(family, ZeroInflated):
            kind, theta = window_fits.ZERO_INFLATED, theta / (1 + theta)
        elif isinstance(family, RandomIntercept):
            kind, groups = window_fits.MIXED, family.groups.astype(np.int64)
        else:
            dispersion = max(theta * isinstance(family, NegativeBinomial), _NO_DISPERSION)
            sizes, means, theta = self.cases + 1 / dispersion, means / (means + 1 / dispersion), 0.0
        cells = map(self.in_cells, (self.cases, means, sizes, groups))
        frozen = Frozen(kind, theta, *cells, np.bincount(groups, self.cases), np.bincount(groups, means))  # type: ignore[call-arg]
        return frozen, window_fits.prepare(frozen)


@dataclass(frozen=True)
class BootstrapNull:
    """Draws counts from the baseline, refits it, and gives each replicate's largest statistic."""

    windows: Windows
    baseline: Baseline

    @property
    def batch_size(self) -> int:
        """Fewer on a larger problem, so that a batch stays short."""
        if self.baseline.closed_form:
            return LANES
        work = len(self.windows.zones.members) * (np.ptp(self.windows.intervals, axis=1) + 1).sum()
        return int(np.clip(2e6 // (work + 100 * len(self.baseline.at_risk)), 2, 32))

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        baseline, windows = self.baseline, self.windows
        counts = baseline.family.draw(rng, baseline.eta, baseline.theta, count).astype(float)
        fits = fit(baseline.family, counts, baseline.basis, baseline.eta, _REPLICATE_TOLERANCE)
        replicates = [
            replace(baseline, cases=cases, eta=eta, theta=theta)
            for cases, eta, theta in zip(counts, fits.eta, fits.theta, strict=True)
        ]
        both = baseline.in_cells(np.array([counts, np.exp(fits.eta)]))
        maxima = np.zeros(count)
        for interval in range(len(windows.intervals)):
            circles = windows.circles(interval)
            if baseline.closed_form:
                maxima = np.maximum(maxima, offset_maxima(circles, *windows.during(interval, both)))
                continue
            chains = windows.cylinders(interval, circles)
            for k, replicate in enumerate(replicates):
                maxima[k] = replicate.search(chains, maxima[k])[:, 0].max(initial=maxima[k])
        return maxima / [replicate.scale for replicate in replicates]
