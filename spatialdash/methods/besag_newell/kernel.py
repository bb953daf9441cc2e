"""Besag and Newell's circles of k cases, for one data set or for replicates."""

import math
from dataclasses import dataclass

import numpy as np

from ...runtime.compiled import kernel
from ...runtime.pool import Workers
from ...stats.ratios import upper_tail
from ...stats.scan import deal
from ...stats.zones import Zones, reached, zones_reaching


def strength(cases: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """`-log p`, kept finite where p underflows."""
    return -np.log(np.maximum(upper_tail(cases, expected), np.finfo(float).tiny))


@dataclass(frozen=True)
class SmallestP:
    """Simulates replicates under the null hypothesis, and returns the `strength` of the best circle in each.

    With a `total` the counts are multinomial, because the expected counts came from the cases. Otherwise, Poisson.
    """

    zones: Zones
    expected: np.ndarray
    k: int
    total: int | None
    batch_size = 64

    @classmethod
    def around(
        cls, xy: np.ndarray, expected: np.ndarray, k: int, total: int | None, workers: Workers = None
    ) -> "SmallestP":
        """Build lists of neighbors long enough to reach k cases in all but about one replicate in a billion."""
        return cls(zones_reaching(xy, expected, k + 6 * math.sqrt(k) + 20, workers=workers), expected, k, total)

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        if self.total is None:
            counts = rng.poisson(self.expected, (count, len(self.expected))).astype(float)
        else:
            counts = deal(rng, self.total, self.expected / self.expected.sum(), count)
        zones = self.zones
        cases, means = _reach(zones.members, zones.complete, zones.starts, counts, self.expected, reached(self.k))
        return strength(cases, means).max(axis=1)


@kernel
def _reach(
    members: np.ndarray, complete: np.ndarray, starts: np.ndarray, counts: np.ndarray, expected: np.ndarray, k: float
) -> tuple[np.ndarray, np.ndarray]:
    """The observed and expected cases in each replicate's circle around each center, or 0 if it never reaches k."""
    cases, means = np.zeros(counts.shape), np.zeros(counts.shape)
    for replicate in range(len(counts)):
        for center in range(len(starts) - 1):
            c = e = 0.0
            for place in range(starts[center], starts[center + 1]):
                c += counts[replicate, members[place]]
                e += expected[members[place]]
                if c >= k and complete[place]:
                    cases[replicate, center], means[replicate, center] = c, e
                    break
    return cases, means
