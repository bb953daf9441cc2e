"""Log-likelihood ratios over zones, for one data set and for a batch of replicates.

The batch kernels hold `LANES` replicates side by side, so that adding an area to a zone is one vector
operation. They take logarithms only where an upper bound says that a zone could beat a replicate's best.
With `d = c - e > 0` and `m = C - e`:

- `c log(c/e) - d <= d²/(2e)`, because both sides and their slopes are 0 at `d = 0`, and the left side's
  second derivative `1/c` is at most `1/e`;
- `(m - d) log(1 - d/m) + d <= d²/m`, because `log(1 - x) <= -x`.

The left side of the first is the offset statistic, and the sum of both is the Poisson scan statistic. The
binomial one adds the same two terms for the non-cases, who are expected to be `odds` times as many as the cases:
they fall short inside the zone, and are in excess outside. The Poisson model is its limit at infinite `odds`.
"""

import math
from dataclasses import dataclass

import numpy as np

from .compiled import kernel
from .overlap import Candidate
from .zones import Zones

LANES = 64
# An excess this small beside the expected count is round-off.
_ROUND_OFF = 1e-11
# Lowers the single-precision screen by more than its own rounding, so that it never hides a zone.
_SLACK = 1 - 1e-6


@dataclass(frozen=True)
class Search:
    """Finds the best zones of one data set.

    Given the case `total`, to which `expected` must sum, the statistic is Kulldorff's.
    Without it, `expected` is a frozen offset. Given also the `odds` against being a case, it is binomial.
    """

    zones: Zones
    cases: np.ndarray
    expected: np.ndarray
    total: float = math.inf
    odds: float = math.inf

    def best_within(self, center: int, limit: int) -> Candidate | None:
        """A center's best zone of at most `limit` areas, or None if none has an excess."""
        chain = slice(self.zones.starts[center], self.zones.starts[center] + limit)
        llr, n_areas = _best_in_chain(
            self.zones.members[chain], self.zones.complete[chain], self.cases, self.expected, self.total, self.odds
        )
        return Candidate(llr, center, n_areas) if n_areas else None

    def candidates(self) -> list[Candidate]:
        """Each center's best zone, best first."""
        best = (self.best_within(center, length) for center, length in enumerate(np.diff(self.zones.starts)))
        return sorted(filter(None, best), key=lambda candidate: -candidate.llr)

    def relative_risk(self, areas: np.ndarray) -> float:
        """The risk in `areas` over the risk outside them, or over the offset's."""
        cases, expected = self.cases[areas].sum(), self.expected[areas].sum()
        if self.total == math.inf:
            return cases / expected
        if self.total - cases <= _ROUND_OFF * self.total:
            return math.inf
        return cases / expected * (self.total - expected) / (self.total - cases)


def scan_maxima(zones: Zones, counts: np.ndarray, expected: np.ndarray, odds: float = math.inf) -> np.ndarray:
    """The largest scan statistic of each row of `counts`: at most `LANES` rows of whole numbers, one total."""
    total = float(counts[0].sum())
    exact = np.float32 if total < 2**24 else np.float64
    lanes = _side_by_side(counts, exact)
    return _scan_maxima(zones.members, zones.complete, zones.starts, lanes, expected, total, odds)[: len(counts)]


def offset_maxima(zones: Zones, counts: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """The largest offset statistic of each row of `counts`, against the same row of `fitted`."""
    lanes = _side_by_side(counts, np.float64), _side_by_side(fitted, np.float64)
    return _offset_maxima(zones.members, zones.complete, zones.starts, *lanes)[: len(counts)]


def _side_by_side(rows: np.ndarray, dtype: type) -> np.ndarray:
    lanes: np.ndarray = np.zeros((rows.shape[1], LANES), dtype)
    lanes[:, : len(rows)] = rows.T
    return lanes


@kernel
def _llr(cases: float, expected: float, total: float, odds: float) -> float:
    """Kulldorff's statistic for an excess. Its limit at an infinite total is the offset statistic."""
    excess = cases - expected
    if excess <= _ROUND_OFF * expected:
        return 0.0
    llr = _cell(expected, excess)
    if total == math.inf:
        return llr - excess
    llr += _cell(total - expected, -excess)
    if odds < math.inf:
        llr += _cell(odds * expected, -excess) + _cell(odds * (total - expected), excess)
    return llr


@kernel
def _cell(expected: float, excess: float) -> float:
    """`observed * log(observed / expected)`, which is 0 where nothing is observed."""
    observed = expected + excess
    return observed * math.log1p(excess / expected) if observed > _ROUND_OFF * abs(excess) else 0.0


@kernel
def _best_in_chain(
    members: np.ndarray, complete: np.ndarray, cases: np.ndarray, expected: np.ndarray, total: float, odds: float
) -> tuple[float, int]:
    c = e = best = 0.0
    n_areas = 0
    for k in range(len(members)):
        c += cases[members[k]]
        e += expected[members[k]]
        if complete[k] and c > e and (c - e) ** 2 * ((0.5 + 1 / odds) / e + (1 + 0.5 / odds) / (total - e)) > best:
            llr = _llr(c, e, total, odds)
            if llr > best:
                best, n_areas = llr, k + 1
    return best, n_areas


@kernel
def _scan_maxima(
    members: np.ndarray,
    complete: np.ndarray,
    starts: np.ndarray,
    counts: np.ndarray,
    expected: np.ndarray,
    total: float,
    odds: float,
) -> np.ndarray:
    inside, outside = 0.5 + 1 / odds, 1 + 0.5 / odds
    best = np.zeros(LANES)
    root_best = np.zeros(LANES, np.float32)
    c = np.zeros(LANES, counts.dtype)
    for center in range(len(starts) - 1):
        c[:] = 0
        e = 0.0
        for k in range(np.uint64(starts[center]), np.uint64(starts[center + 1])):
            area = np.uint32(members[k])  # unsigned, to spare numba's test for a negative index
            e += expected[area]
            # The bound exceeds a lane's best only where c > e + sqrt(best) * spread.
            rest = max(total - e, 0.0)
            spread = np.float32(math.sqrt(e * rest / (inside * rest + outside * e)) * _SLACK)
            level = np.float32(e * _SLACK)
            promising = False
            for lane in range(LANES):
                c[lane] += counts[area, lane]
                promising |= c[lane] > level + root_best[lane] * spread
            if promising and complete[k]:
                for lane in range(LANES):
                    if c[lane] > level + root_best[lane] * spread:
                        best[lane] = max(best[lane], _llr(np.float64(c[lane]), e, total, odds))
                        root_best[lane] = math.sqrt(best[lane])
    return best


@kernel
def _offset_maxima(
    members: np.ndarray, complete: np.ndarray, starts: np.ndarray, counts: np.ndarray, fitted: np.ndarray
) -> np.ndarray:
    best, c, e = np.zeros(LANES), np.zeros(LANES), np.zeros(LANES)
    for center in range(len(starts) - 1):
        c[:] = 0
        e[:] = 0
        for k in range(starts[center], starts[center + 1]):
            area = np.uint32(members[k])
            promising = False
            for lane in range(LANES):
                c[lane] += counts[area, lane]
                e[lane] += fitted[area, lane]
                excess = c[lane] - e[lane]
                promising |= excess * abs(excess) > 2 * e[lane] * best[lane]
            if promising and complete[k]:
                for lane in range(LANES):
                    if (c[lane] - e[lane]) ** 2 > 2 * e[lane] * best[lane]:
                        best[lane] = max(best[lane], _llr(c[lane], e[lane], math.inf, math.inf))
    return best
