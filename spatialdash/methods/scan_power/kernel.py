"""The power of a scan to detect a planted cluster, at every relative risk at once.

Given the number of cases in the planted areas, the locations of the cases do not depend on the relative risk.
Detection is therefore simulated at a ladder of such counts (its rungs), and averaged over their binomial distribution.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import bdtrc

from ...runtime.lanes import LANES
from ...stats.scan import deal
from ...stats.search import Search
from ...stats.statistic import would_report
from ...stats.zones import Zones

N_RUNGS = 32
# The last rungs lie above the count at which the pilot run always detected the cluster, in case it was lucky.
_FAR_RUNGS = 4
LARGEST_RISK = 1000
_NEGLIGIBLE = 1e-9  # the largest chance that a detection taken as certain is really a miss


@dataclass(frozen=True)
class Detected:
    """Whether the most likely cluster exceeds the `critical` value and overlaps an area's `planted` zone."""

    search: Search
    planted: Zones
    critical: float

    def __call__(self, rng: np.random.Generator, job: tuple[int, np.ndarray]) -> np.ndarray:
        """Simulate one replicate for each of `LANES` case counts in the zone planted around one area."""
        center, zone_counts = job
        expected, zones = self.search.expected, self.search.zones
        planted = self.planted.areas(center, self.planted.starts[center + 1] - self.planted.starts[center])
        inside = np.zeros(len(expected), bool)
        inside[planted] = True
        around, within = expected * ~inside, expected[planted]
        planted_counts = (
            deal(rng, zone_counts, within / within.sum(), LANES) if within.any() else np.zeros((LANES, len(planted)))
        )
        detected = self._is_certain(center, planted, planted_counts)
        if not detected.all():
            left = round(self.search.statistic.total) - zone_counts[~detected]
            shape = len(left), len(expected)
            counts = deal(rng, left, around / around.sum(), len(left)) if around.any() else np.zeros(shape)
            counts[:, planted] = planted_counts[~detected]
            found = self.search.maxima(counts, self.critical)[1].tolist()
            detected[~detected] = [n_areas and inside[zones.areas(chain, n_areas)].any() for chain, n_areas in found]
        return detected

    def _is_certain(self, center: int, planted: np.ndarray, own: np.ndarray) -> np.ndarray:
        """Return a mask of the rows of `own` (planted counts) that are detected whatever the rest of the map holds.

        An ordinary zone's statistic exceeds `t` with a probability of at most `exp(-t)`, by Chernoff's bound.
        """
        chain = self.search.zones.first_chain(center)
        ends = np.flatnonzero(chain.complete[: len(planted)])
        if not len(ends):
            return np.zeros(len(own), bool)
        zone = chain.members[: ends[-1] + 1]
        cases, expected = own[:, np.isin(planted, zone)].sum(axis=1), self.search.expected[zone].sum()
        return would_report(cases, expected, self.search.statistic, self._unbeatable) if expected else cases < 0

    @cached_property
    def _unbeatable(self) -> float:
        return max(self.critical, math.log(self.search.zones.lengths.sum() / _NEGLIGIBLE))


def pilot_counts(shares: np.ndarray, total: int) -> np.ndarray:
    """Return `LANES` trial counts for each zone, from a slight excess up to all the cases."""
    expected = shares * total
    room = np.maximum(total - expected, 1)
    excess = np.geomspace(np.minimum(np.sqrt(expected * (1 - shares)) + 1, room), room, LANES, axis=1)
    return np.minimum((expected[:, None] + excess).round(), total).astype(int)


def ladders(shares: np.ndarray, total: int, pilot: np.ndarray, detected: np.ndarray) -> np.ndarray:
    """`N_RUNGS` counts for each zone, most of them between its expected count and the pilot's last miss."""
    n_short = np.where(detected.all(axis=1), 0, LANES - detected[:, ::-1].argmin(axis=1))
    top = pilot[np.arange(len(pilot)), np.minimum(n_short + 1, LANES - 1)]
    bottom = np.floor(shares * total)
    near = np.linspace(bottom, top, N_RUNGS - _FAR_RUNGS, axis=1)
    width = np.maximum(top - bottom, 1)[:, None]
    far = bottom[:, None] + width * np.array([1.15, 1.4, 2, np.inf])
    return np.minimum(np.hstack([near, far]).round(), total).astype(int)


class Curves(ABC):
    """The power of each planted zone at any relative risk."""

    @abstractmethod
    def power(self, risks: np.ndarray | float) -> np.ndarray:
        """Return each zone's power, at one relative risk for all zones or one for each."""

    @abstractmethod
    def only(self, rows: np.ndarray) -> "Curves":
        """Return the curves of the zones in `rows`."""

    def detectable(self, goal: float) -> np.ndarray:
        """The relative risk at which the power reaches `goal`. Infinite if it does not by `LARGEST_RISK`."""
        at_most = self.power(LARGEST_RISK)
        low, high = np.zeros(len(at_most)), np.full(len(at_most), np.log(LARGEST_RISK))
        for _ in range(13):
            middle = (low + high) / 2
            reaches = self.power(np.exp(middle)) >= goal
            low, high = np.where(reaches, low, middle), np.where(reaches, middle, high)
        return np.where(at_most >= goal, np.exp(high), np.inf)


@dataclass(frozen=True)
class PowerCurves(Curves):
    """For each planted zone, the probabilities of detection (`chances`) at the case `counts` of its ladder."""

    shares: np.ndarray
    total: int
    counts: np.ndarray
    chances: np.ndarray

    def power(self, risks: np.ndarray | float) -> np.ndarray:
        """Average the detection probability, interpolated between the rungs, over the binomial count."""
        share = (risks * self.shares / (1 + (risks - 1) * self.shares))[:, None].clip(0, 1)
        counts, n = self.counts, self.total
        above = n * share * bdtrc(counts - 1, n - 1, share) - counts * bdtrc(counts, n, share)  # E max(cases - rung, 0)
        return (self.chances[:, 0] - (self._slopes * np.diff(above)).sum(axis=1)).clip(0, 1)

    def only(self, rows: np.ndarray) -> "PowerCurves":
        return PowerCurves(self.shares[rows], self.total, self.counts[rows], self.chances[rows])

    @cached_property
    def _slopes(self) -> np.ndarray:
        return np.diff(self.chances) / np.maximum(np.diff(self.counts), 1)


def pooled(counts: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Average the `chances` of rungs with equal counts, and make them increase with the count (isotonic regression)."""
    from scipy.optimize import isotonic_regression  # imported here to keep startup fast

    rung = np.cumsum(np.diff(counts, prepend=-1) > 0) - 1
    means = (np.bincount(rung, chances.ravel()) / np.bincount(rung))[rung].reshape(counts.shape)
    return np.array([isotonic_regression(row).x for row in means])
