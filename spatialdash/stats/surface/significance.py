"""Deciding which cells of a risk surface are significant."""

import math

import numpy as np

from ...runtime.compiled import kernel, vector_kernel
from ..montecarlo import p_from_counts

_SERIES = tuple((-0.5) ** n / (math.factorial(n) * (2 * n + 1) * math.sqrt(math.tau)) for n in range(17, -1, -1))


def cutoff(p: np.ndarray, alpha: float, correction: str | None) -> float:
    """The p-value at or below which a cell is significant at `alpha`, after the `correction` for multiple testing."""
    if correction == "bonferroni":
        return alpha / len(p)
    if correction == "sidak":
        return -math.expm1(math.log1p(-alpha) / len(p))
    if correction == "fdr":
        ordered = np.sort(p[p <= alpha])
        passing = ordered[ordered <= alpha * np.arange(1, len(ordered) + 1) / len(p)]
        return float(passing[-1]) if len(passing) else 0.0
    return alpha


@vector_kernel
def normal_tails(z: np.ndarray) -> np.ndarray:
    """The upper and the lower normal tail of each z, as two rows."""
    tails = np.empty((2, len(z)))
    upper, lower = tails[0], tails[1]
    for cell in range(len(z)):  # most lie near 0, where a series is exact to round-off, and vectorizes
        square, even, odd = z[cell] ** 2, 0.0, 0.0
        for k in range(0, len(_SERIES), 2):  # two chains of products, which the processor overlaps
            odd = odd * square**2 + _SERIES[k]
            even = even * square**2 + _SERIES[k + 1]
        half = even + odd * square
        upper[cell], lower[cell] = 0.5 - half * z[cell], 0.5 + half * z[cell]
    for cell in range(len(z)):
        if abs(z[cell]) > 1.5:
            small = 0.5 * math.erfc(abs(z[cell]) * math.sqrt(0.5))
            upper[cell], lower[cell] = (small, 1 - small) if z[cell] > 0 else (1 - small, small)
    return tails


class NullTails:
    """The most extreme scores of the null simulations, which are all that a test at `alpha` needs.

    They are kept for each cell, or with `whole_map` for the extreme over all cells.
    """

    def __init__(self, n_cells: int, n_simulations: int, alpha: float, whole_map: bool) -> None:
        self._n_simulations, self._whole_map = n_simulations, whole_map
        depth = min(math.floor(alpha * (n_simulations + 1)) + 1, n_simulations)
        self._largest = np.full((2, 1 if whole_map else n_cells, depth), -np.inf)

    def add(self, scores: np.ndarray) -> None:
        for largest, values in zip(self._largest, (scores, -scores), strict=True):
            _keep_largest(largest, values.max(axis=1, keepdims=True) if self._whole_map else values)

    def __call__(self, scores: np.ndarray) -> np.ndarray:
        """Upper and lower Monte Carlo p-values. Values above alpha are not exact, and only show that p > alpha."""
        reaching = np.array([_count_reaching(self._largest[0], scores), _count_reaching(self._largest[1], -scores)])
        return p_from_counts(reaching, self._n_simulations)


@kernel
def _keep_largest(largest: np.ndarray, values: np.ndarray) -> None:
    """Merge each column of `values` into that row of `largest`, which stays in descending order."""
    for cell in range(len(largest)):
        kept = largest[cell]
        for value in values[:, cell]:
            k = len(kept) - 1
            if value > kept[k]:
                while k and kept[k - 1] < value:
                    kept[k] = kept[k - 1]
                    k -= 1
                kept[k] = value


@kernel
def _count_reaching(largest: np.ndarray, scores: np.ndarray) -> np.ndarray:
    counts = np.empty(len(scores))
    for cell in range(len(scores)):
        row, k = min(cell, len(largest) - 1), largest.shape[1]
        while k and largest[row, k - 1] < scores[cell]:
            k -= 1
        counts[cell] = k
    return counts
