"""Stone's statistic: the largest cumulative ratio of observed to expected cases, by distance from a source."""

from dataclasses import dataclass

import numpy as np

from ...stats.scan import deal
from ...stats.zones import Zones


def ratios_so_far(chain: Zones, cases: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """For each row of `cases`, the cumulative ratio along `chain`. It is 0 where no zone ends or nobody is at risk."""
    so_far = expected[chain.members].cumsum()
    return cases[..., chain.members].cumsum(axis=-1) / np.where(chain.complete & (so_far > 0), so_far, np.inf)


@dataclass(frozen=True)
class LargestRatio:
    """Simulates the statistic under the null hypothesis, with `total` cases drawn from a multinomial with `shares`."""

    chain: Zones
    shares: np.ndarray
    total: int
    batch_size = 64

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        counts = deal(rng, self.total, self.shares, count)
        return ratios_so_far(self.chain, counts, self.shares * self.total).max(axis=1)
