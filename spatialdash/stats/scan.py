"""The null distribution of the Poisson scan statistic."""

from dataclasses import dataclass

import numpy as np

from .poisson import LANES, scan_maxima
from .zones import Zones


@dataclass(frozen=True)
class MultinomialNull:
    """Deals `total` cases to the areas by `shares`, and gives each replicate's largest statistic."""

    zones: Zones
    shares: np.ndarray
    total: int
    batch_size = LANES

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        # numpy gives the last area whatever round-off leaves over, so that area must be able to have cases.
        possible = self.shares > 0
        counts = np.zeros((count, len(self.shares)))
        counts[:, possible] = rng.multinomial(self.total, self.shares[possible], count)
        return scan_maxima(self.zones, counts, self.shares * self.total)
