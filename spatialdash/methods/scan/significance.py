"""The scan's p-values: ranks among the Monte Carlo replicates, or the tail of a Gumbel distribution fitted to them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...stats.montecarlo import critical_value, p_values

# With "auto", a cluster whose rank among the replicates is below this gets the Gumbel p-value.
_FEW = 10
FEWEST_REPLICATES = 19
# `benchmarks/gumbel.py` compares the fitted tail with the true one down to 1e-5, for 999 replicates.
_LOWEST_CHECKED, _CHECKED_REPLICATES, _LOWEST_WITH_FEWER = 1e-5, 999, 1e-3


@dataclass(frozen=True)
class Significance:
    """Computes p-values from the replicates' `null` distribution. `kind` is the value of the setting `p_values`."""

    null: np.ndarray
    kind: str

    def p_values(self, statistics: np.ndarray) -> np.ndarray:
        return np.where(self.extrapolates(statistics), self.gumbel(statistics), p_values(statistics, self.null))

    def extrapolates(self, statistics: np.ndarray) -> np.ndarray:
        """Flag the statistics that get a Gumbel p-value instead of a Monte Carlo one."""
        if not self.has_tail:
            return np.zeros(len(statistics), bool)
        ranks = p_values(statistics, self.null) * (1 + len(self.null))
        return (ranks < _FEW - 0.5) | (self.kind == "gumbel")

    @property
    def has_tail(self) -> bool:
        """Whether Gumbel p-values were requested and the distribution could be fitted."""
        return self.kind != "monte_carlo" and self._fit is not None

    @property
    def lowest(self) -> float:
        """The smallest Gumbel p-value that a finding may state."""
        return _LOWEST_CHECKED if len(self.null) >= _CHECKED_REPLICATES else _LOWEST_WITH_FEWER

    def gumbel(self, statistics: np.ndarray) -> np.ndarray:
        """Return Gumbel p-values (Abrams et al. 2010), which are never exactly 0, or NaN if there is no fit."""
        if self._fit is None:
            return np.full(len(statistics), np.nan)
        location, scale = self._fit
        return -np.expm1(-np.exp(((location - statistics) / scale).clip(-690, 690)))

    def critical_value(self, alpha: float) -> float:
        """A value that the statistic of every significant cluster exceeds."""
        by_rank = critical_value(self.null, alpha)
        if self._fit is None or not self.has_tail:
            return by_rank
        location, scale = self._fit
        in_tail = location - scale * math.log(-math.log1p(-alpha))
        if self.kind == "gumbel":
            return in_tail
        few = float(np.sort(self.null)[1 - _FEW])
        return by_rank if by_rank < few else max(in_tail, few)

    @cached_property
    def _fit(self) -> tuple[float, float] | None:
        """The Gumbel location and scale by the method of moments, or None if the replicates are too few or equal."""
        if len(self.null) < FEWEST_REPLICATES or np.ptp(self.null) < 1e-9:
            return None
        scale = float(self.null.std(ddof=1)) * math.sqrt(6) / math.pi
        return float(self.null.mean()) - np.euler_gamma * scale, scale
