"""The null distributions of the scan statistic."""

from dataclasses import dataclass

import numpy as np

from .search import LANES, scan_maxima
from .zones import Zones


@dataclass(frozen=True)
class MultinomialNull:
    """Deals `total` cases to the areas by `shares`, and gives each replicate's largest statistic."""

    zones: Zones
    shares: np.ndarray
    total: int
    batch_size = LANES

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return scan_maxima(self.zones, deal(rng, self.total, self.shares, count), self.shares * self.total)


@dataclass(frozen=True)
class HypergeometricNull:
    """Picks `total` cases among the areas' `people`, and gives each replicate's largest binomial statistic."""

    zones: Zones
    people: np.ndarray
    total: int
    batch_size = LANES

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        everyone = self.people.sum()
        counts = rng.multivariate_hypergeometric(self.people, self.total, count)
        return scan_maxima(
            self.zones, counts, self.people / everyone * self.total, (everyone - self.total) / self.total
        )


def deal(rng: np.random.Generator, total: int, shares: np.ndarray, count: int) -> np.ndarray:
    """`count` rows of multinomial counts."""
    # numpy gives the last area whatever round-off leaves over, so that area must be able to have cases.
    possible = shares > 0
    counts = np.zeros((count, len(shares)))
    counts[:, possible] = rng.multinomial(total, shares[possible], count)
    return counts
