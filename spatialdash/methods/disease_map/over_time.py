"""Each area's change over time, relative to the whole map's (Bernardinelli et al. 1995).

Conditional on an area's total, the split of its cases among periods does not depend on its overall risk. So the period
effects and slopes are fitted separately from the smoothing of the totals, by a Laplace approximation for each value of
the slopes' standard deviation (`spread`).
"""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, softmax

FEWEST_PERIODS = 3
_PRIOR_RATE = -math.log(0.01)  # the slopes' standard deviation has a 1% prior chance of exceeding 1
_PERIOD_PRECISION = 0.01
_SPREADS = np.geomspace(0.002, 5, 18)
_NEGLIGIBLE, _N_FINE = 8, 13  # the fine grid spans this drop in the log posterior, with this many points
_MOST_STEPS, _LONGEST_STEP, _SETTLED = 100, 2.0, 1e-6


class Changes(NamedTuple):
    """The posterior mean of each area's `delta`, and the probability that it rises `faster` than the whole map.

    `mean` and `variance` are of the log of each period's risk over the area's risk in all periods together.
    """

    delta: np.ndarray
    faster: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


class _Peak(NamedTuple):
    """The small part of a `_Mode` that is stored for every spread, since its tables take much memory."""

    spread: float
    log_posterior: float
    start: tuple[np.ndarray, np.ndarray]  # the period effects and the slopes


class _Mode(NamedTuple):
    """The posterior's peak for one spread, and its curvature."""

    log_posterior: float
    periods: np.ndarray  # the period effects
    delta: np.ndarray
    shares: np.ndarray  # of each area's cases, by period
    precision: np.ndarray  # of each slope, given the period effects
    pull: np.ndarray  # how much each slope falls as each period effect rises
    covariance: np.ndarray  # of the period effects


@dataclass(frozen=True)
class _Counts:
    cases: np.ndarray
    weights: np.ndarray  # each period's share of an area's expected cases

    @property
    def times(self) -> np.ndarray:
        return np.linspace(-0.5, 0.5, self.cases.shape[1])

    def log_ratios(self, periods: np.ndarray, delta: np.ndarray) -> np.ndarray:
        effects = periods + delta[:, None] * self.times
        return effects - np.log((self.weights * np.exp(effects)).sum(axis=1, keepdims=True))

    def log_joint(self, periods: np.ndarray, delta: np.ndarray, spread: float) -> float:
        penalty = delta @ delta / spread**2 + _PERIOD_PRECISION * periods @ periods
        return float((self.cases * self.log_ratios(periods, delta)).sum() - penalty / 2)

    def mode(self, spread: float, periods: np.ndarray, delta: np.ndarray) -> _Mode:
        """Find the posterior mode by Newton's method, starting from `periods` and `delta`."""
        times, totals = self.times, self.cases.sum(axis=1, keepdims=True)
        height = self.log_joint(periods, delta, spread)
        for _ in range(_MOST_STEPS):
            shares = self.weights * np.exp(self.log_ratios(periods, delta))
            fitted = totals * shares
            crossed = fitted * (times - (shares @ times)[:, None])
            precision = crossed @ times + spread**-2
            pull = crossed / precision[:, None]
            curvature = np.diag(fitted.sum(axis=0) + _PERIOD_PRECISION) - fitted.T @ shares - crossed.T @ pull
            covariance, excess = np.linalg.inv(curvature), self.cases - fitted
            slope = excess @ times - delta / spread**2
            period_step = covariance @ (excess.sum(axis=0) - _PERIOD_PRECISION * periods - pull.T @ slope)
            delta_step = slope / precision - pull @ period_step
            longest = max(np.abs(period_step - period_step.mean()).max(), np.abs(delta_step).max())
            size = _LONGEST_STEP / max(longest, _LONGEST_STEP)
            while size * longest > _SETTLED:
                trial = periods + size * period_step, delta + size * delta_step
                if (higher := self.log_joint(*trial, spread)) > height:
                    (periods, delta), height = trial, higher
                    break
                size /= 2
            else:
                break
        volume = np.log(precision * spread**2).sum() + np.linalg.slogdet(curvature)[1]
        log_prior = math.log(spread) - _PRIOR_RATE * spread  # with the Jacobian of a log-spaced grid
        return _Mode(height - volume / 2 + log_prior, periods, delta, shares, precision, pull, covariance)

    def peaks(self, spreads: np.ndarray, start: tuple[np.ndarray, np.ndarray]) -> Generator[None, None, list[_Peak]]:
        """Find the mode for each of `spreads`, starting each search from the previous mode."""
        found = []
        for spread in spreads:
            mode = self.mode(spread, *start)
            start = mode.periods, mode.delta
            found.append(_Peak(spread, mode.log_posterior, start))
            yield None
        return found

    def changes(self, mode: _Mode) -> Changes:
        shares, pull, covariance = mode.shares, mode.pull, mode.covariance
        of_shares, of_pull = shares @ covariance, pull @ covariance
        slope_variance = 1 / mode.precision + (of_pull * pull).sum(axis=1)
        centered = self.times - (shares @ self.times)[:, None]
        of_periods = np.diag(covariance) - 2 * of_shares + (of_shares * shares).sum(axis=1, keepdims=True)
        between = (of_pull * shares).sum(axis=1, keepdims=True) - of_pull
        variance = of_periods + 2 * centered * between + centered**2 * slope_variance[:, None]
        faster = ndtr(mode.delta / np.sqrt(slope_variance))
        return Changes(mode.delta, faster, self.log_ratios(mode.periods, mode.delta), variance.clip(min=0))


def changes(cases: np.ndarray, expected: np.ndarray) -> Generator[None, None, Changes]:
    """Fit tables of areas by periods. The estimates are NaN for an area or period with nobody at risk."""
    at_risk = expected.sum(axis=1) > 0
    expected_at_risk, by_period = expected[at_risk], expected.sum(axis=0)
    # With no case at all, a period's effect would have no lower limit. Half a case gives it one.
    added = 0.5 * (cases.sum(axis=0) == 0) * expected_at_risk / np.where(by_period > 0, by_period, 1)
    counts = _Counts(cases[at_risk] + added, expected_at_risk / expected_at_risk.sum(axis=1, keepdims=True))
    coarse = yield from counts.peaks(_SPREADS, (np.zeros(expected_at_risk.shape[1]), np.zeros(len(expected_at_risk))))
    heights = np.array([peak.log_posterior for peak in coarse])
    rows = np.flatnonzero(heights > heights.max() - _NEGLIGIBLE)
    first, last = coarse[max(rows[0] - 1, 0)], coarse[min(rows[-1] + 1, len(coarse) - 1)]
    peaks = yield from counts.peaks(np.geomspace(first.spread, last.spread, _N_FINE), first.start)
    sums: list = [0, 0, 0, 0]
    for peak, weight in zip(peaks, softmax([peak.log_posterior for peak in peaks]), strict=True):
        delta, faster, mean, variance = counts.changes(counts.mode(peak.spread, *peak.start))
        sums = [
            total + weight * part for total, part in zip(sums, (delta, faster, mean, variance + mean**2), strict=True)
        ]
        yield None
    sums[3] = (sums[3] - sums[2] ** 2).clip(min=0)
    found = Changes(*(np.full((len(cases), *part.shape[1:]), np.nan) for part in sums))
    for whole, part in zip(found, sums, strict=True):
        whole[at_risk] = part
    found.mean[expected == 0] = np.nan
    found.delta[is_brief := (expected > 0).sum(axis=1) < 2] = np.nan
    found.faster[is_brief] = np.nan
    return found
