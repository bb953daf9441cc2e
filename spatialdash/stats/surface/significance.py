"""Deciding which cells of a risk surface are significant."""

import math

import numpy as np
from numpy.polynomial.chebyshev import Chebyshev, cheb2poly
from scipy.special import erfcx

from ...runtime.compiled import kernel, vector_kernel
from ..montecarlo import p_from_counts

# The normal tail is exp(-z²/2) t times a polynomial in t = 4 / (4 + z), which is fitted here as far as z = 38.
_FURTHEST = 38.0  # the tail beyond it is below the smallest normal number
_RATIO = Chebyshev.interpolate(lambda t: erfcx((4 / t - 4) / math.sqrt(2)) / (2 * t), 19, [4 / (4 + _FURTHEST), 1])
_SHIFT, _SCALE = map(float, _RATIO.mapparms())
_TAIL_SERIES = tuple(cheb2poly(_RATIO.coef)[::-1].tolist())
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(12, -1, -1))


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
    bits = lower.view(np.int64)
    # The library's erfc takes one number at a time. These short loops are as exact, and vectorize.
    for cell in range(len(z)):
        exponent = -0.5 * min(z[cell] ** 2, _FURTHEST**2)
        power = np.int32(exponent * (1 / math.log(2)) - 0.5)
        rest, total = exponent - power * math.log(2), 0.0
        for k in range(len(_EXP_SERIES)):
            total = total * rest + _EXP_SERIES[k]
        upper[cell], bits[cell] = total, max(int(power) + 1023, 0) * 2**52
    for cell in range(len(z)):
        t = 4 / (4 + abs(z[cell]))
        place, even, odd = _SHIFT + _SCALE * t, 0.0, 0.0
        for k in range(0, len(_TAIL_SERIES), 2):  # two chains of products, which the processor overlaps
            odd = odd * place**2 + _TAIL_SERIES[k]
            even = even * place**2 + _TAIL_SERIES[k + 1]
        small = upper[cell] * lower[cell] * t * (even + odd * place)
        upper[cell] = small if z[cell] > 0 else 1 - small
        lower[cell] = 1 - small if z[cell] > 0 else small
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
