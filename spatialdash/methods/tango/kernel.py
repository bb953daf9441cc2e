"""Tango's index of clustering. The weight matrix is computed a few rows at a time, and never stored whole."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import chdtrc

from ...stats.scan import deal
from ...stats.sphere import arc

_WEIGHTS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class TangoIndex:
    """The index for areas at `places` with expected `shares` of `total` cases. Calling it simulates null replicates."""

    places: np.ndarray
    earth: float  # the radius of the sphere that the places lie on
    kappa: float
    shares: np.ndarray
    total: int
    batch_size = 128

    def parts(self, cases: np.ndarray) -> np.ndarray:
        """Each area's contribution to the index, for each row of `cases`."""
        residuals = cases / cases.sum(axis=1, keepdims=True) - self.shares
        return residuals * self._smoothed(residuals)

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self.parts(deal(rng, self.total, self.shares, count)).sum(axis=1)

    def chi_square(self, scaled: float) -> tuple[float, float]:
        """The p-value and degrees of freedom for `scaled`, the index times the cases. It takes O(areas³) time."""
        roots = np.sqrt(self.shares)
        means = self._smoothed(self.shares[None])[0]
        means = means - self.shares @ means / 2

        def centered(rows: slice) -> np.ndarray:
            """Rows of a symmetric matrix whose powers have the same traces as those of `AV`."""
            return roots[rows, None] * (self._weights(rows) - means[rows, None] - means) * roots

        first = second = third = 0.0
        for k, rows in enumerate(blocks := self._blocks()):
            block = centered(rows)
            first += np.trace(block[:, rows])
            second += (block**2).sum()
            third += (block @ block.T * block[:, rows]).sum()
            third += sum(2 * (block @ centered(others).T * block[:, others]).sum() for others in blocks[:k])
        freedom = second**3 / third**2
        return float(chdtrc(freedom, max(freedom + (scaled - first) * np.sqrt(freedom / second), 0))), float(freedom)

    def _blocks(self) -> list[slice]:
        step = max(_WEIGHTS_AT_ONCE // len(self.places), 1)
        return [slice(first, first + step) for first in range(0, len(self.places), step)]

    def _weights(self, rows: slice) -> np.ndarray:
        return np.exp(-arc(cdist(self.places[rows], self.places), self.earth) / self.kappa)

    def _smoothed(self, values: np.ndarray) -> np.ndarray:
        return np.hstack([values @ self._weights(rows).T for rows in self._blocks()])
