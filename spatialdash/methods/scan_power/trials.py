"""The power of any scan, from trials at adaptively chosen relative risks.

`kernel` is quicker and needs no fitted curve, but serves only a Poisson scan for high rates in space. Here each area's
power is a probit curve in the square root of the planted cluster's log-likelihood ratio, which is close to normal.
"""

import math
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import kl_div, ndtr

from ...runtime.lanes import LANES
from ...stats.montecarlo import simulate_each
from ...stats.scan import Draw, Risks
from ...stats.search import Search
from ...stats.variation.model import Variation
from ...stats.zones import Zones
from .kernel import LARGEST_RISK, Curves

N_PILOT_TURNS = 5
_SMALLEST_EXCESS = 1e-3
# After the pilot, the turns cycle through these target powers.
_AIMS = (0.8, 0.5, 0.92, 0.25)
_NEARLY_ALL = 1 - 1e-9


@dataclass(frozen=True)
class Planting:
    """The `planted` zones, their `shares` of the `total` cases, and the time steps `during` which they exist.

    `odds` are the non-cases per case, which are infinite in the Poisson model.
    """

    planted: Zones
    during: np.ndarray
    shares: np.ndarray
    total: float
    odds: float

    def areas(self, center: int) -> np.ndarray:
        return self.planted.areas(center, self.planted.lengths[center])

    def cases(self, risks: np.ndarray | float) -> np.ndarray:
        """Return each zone's mean count at these relative risks, capped at its people in the Bernoulli model."""
        share = risks * self.shares / (1 + (risks - 1) * self.shares)
        return self.total * np.minimum(share, self.shares * min(1 + self.odds, 1e300)) * _NEARLY_ALL

    def evidence(self, risks: np.ndarray | float) -> np.ndarray:
        """Return the square root of twice the Poisson log-likelihood ratio of each zone's mean count."""
        cases, expected = self.cases(risks), self.total * self.shares * _NEARLY_ALL
        return np.sqrt(2 * (kl_div(cases, expected) + kl_div(self.total - cases, self.total - expected)).clip(0))

    def log_ratios(self, risks: np.ndarray) -> np.ndarray:
        """Return the amounts to add to the zones' log risks so that replicates have the mean counts of `cases`."""
        cases, shares = self.cases(risks), self.shares.clip(1e-300, _NEARLY_ALL)
        inside, outside = (cases / shares).clip(1e-300), (self.total - cases) / (1 - shares)
        people = self.total * (1 + self.odds)
        log_odds_ratio = np.log(inside / outside) - np.log1p(-inside / people) + np.log1p(-outside / people)
        return log_odds_ratio / (1 + 1 / self.odds)


@dataclass(frozen=True)
class ProbitCurves(Curves):
    """Probit power curves. Each zone's row of `coefficients` has an intercept and a slope on its `evidence`."""

    planting: Planting
    coefficients: np.ndarray

    @classmethod
    def fitted(cls, planting: Planting, risks: np.ndarray, detected: np.ndarray) -> "ProbitCurves":
        """Fit the shares `detected` at `risks`, with a row per turn. A slight ridge penalty keeps the fit finite."""
        terms = np.stack([np.ones(risks.shape), planting.evidence(risks)], axis=-1)
        scale = np.stack([np.ones(risks.shape[1]), terms[..., 1].mean(axis=0).clip(1e-9)], axis=-1)
        terms = terms / scale
        coefficients = np.zeros(scale.shape)
        for _ in range(40):  # Fisher scoring, in steps of bounded length
            linear = (terms * coefficients).sum(axis=-1).clip(-7, 7)
            fitted, density = ndtr(linear), np.exp(-(linear**2) / 2) / math.sqrt(2 * math.pi)
            weights = LANES * density / (fitted * ndtr(-linear))
            score = np.einsum("tz,tzk->zk", weights * (detected - fitted), terms) - 1e-3 * coefficients
            information = np.einsum("tz,tzj,tzk->zjk", weights * density, terms, terms) + 1e-3 * np.eye(2)
            step = np.linalg.solve(information, score[..., None])[..., 0]
            coefficients += step / np.abs(step).max(axis=1, keepdims=True, initial=2) * 2
        coefficients[:, 1] = coefficients[:, 1].clip(0)
        return cls(planting, coefficients / scale)

    def power(self, risks: np.ndarray | float) -> np.ndarray:
        return ndtr(self.coefficients[:, 0] + self.coefficients[:, 1] * self.planting.evidence(risks))

    def only(self, rows: np.ndarray) -> "ProbitCurves":
        return ProbitCurves(replace(self.planting, shares=self.planting.shares[rows]), self.coefficients[rows])


@dataclass(frozen=True)
class _Planted:
    """Log risks that are `raised` in some cells, on top of any ordinary `variation`."""

    raised: np.ndarray
    variation: Variation | None

    def log_risks(self, rng: np.random.Generator, count: int) -> np.ndarray:
        if self.variation is None:
            return np.broadcast_to(self.raised, (count, *self.raised.shape))
        return self.raised + self.variation.log_risks(rng, count)


@dataclass(frozen=True)
class Trial:
    """The share of `LANES` maps on which the most likely cluster passes `critical` and overlaps the planted one."""

    planting: Planting
    draw: Callable[[Risks], Draw]
    variation: Variation | None
    search: Search
    critical: float

    def __call__(self, rng: np.random.Generator, job: tuple[int, float]) -> float:
        center, log_ratio = job
        inside = np.isin(self._rows, self.planting.areas(center))
        counts = self.draw(_Planted(np.outer(inside, self.planting.during) * log_ratio, self.variation))(rng, LANES)
        found, times = np.unique(self.search.maxima(counts, self.critical)[1], axis=0, return_counts=True)
        overlaps = [chain >= 0 and inside[self.search.zones.areas(chain, max(n, 1))][:n].any() for chain, n in found]
        return float(times @ overlaps / LANES)

    @cached_property
    def _rows(self) -> np.ndarray:
        return np.arange(len(self.search.expected))


# Given the zones' relative risks, yields each trial with the zones that it tests, or None while preparing one.
Trials = Callable[[np.ndarray], Generator[tuple[Trial, np.ndarray] | None, None, None]]


def curves_in_turns(
    planting: Planting, trials: Trials, n_turns: int, **options: Any
) -> Generator[ProbitCurves | None, None, None]:
    """Yield the curves after each turn. A pilot first bisects for the risk at which each zone has 50% power."""
    n_zones = len(planting.shares)
    low, high = (np.full(n_zones, math.log(excess)) for excess in (_SMALLEST_EXCESS, LARGEST_RISK - 1))
    tried: list[np.ndarray] = []
    detected: list[np.ndarray] = []
    curves, stream = None, 0
    for turn in range(N_PILOT_TURNS + n_turns):
        risks = 1 + np.exp((low + high) / 2)
        if curves is not None:
            risks = curves.detectable(_AIMS[(turn - N_PILOT_TURNS) % len(_AIMS)]).clip(max=LARGEST_RISK)
        log_ratios, shares = planting.log_ratios(risks), np.zeros(n_zones)
        for group in trials(risks):
            yield None
            if group is not None:
                trial, centers = group
                stream += 1
                jobs = zip(centers.tolist(), log_ratios[centers].tolist(), strict=True)
                with closing(simulate_each(trial, jobs, stream=stream, **options)) as outcomes:
                    for center, share in zip(centers, outcomes, strict=True):
                        shares[center] = share
                        yield None
        tried.append(risks)
        detected.append(shares)
        low, high = np.where(shares < 0.5, np.log(risks - 1), low), np.where(shares < 0.5, high, np.log(risks - 1))
        if turn >= N_PILOT_TURNS - 1:
            curves = ProbitCurves.fitted(planting, np.array(tried), np.array(detected))
        yield curves if turn >= N_PILOT_TURNS else None
