"""The test statistics of simulated studies, for each analysis that a real one might get."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from ...runtime.compiled import kernel
from ...runtime.pool import check_stopped
from ...stats.surface.exposure import Exposure, score_test
from ...stats.surface.patterns import Design
from ...stats.surface.risk import Estimator, Smoothing
from .kernel import drawn

# The scan counts people in four fields of one integer: everyone, and the cases under each of three labelings.
MOST_SCANNED = 2**16 - 1
FOCUSED, CIRCLE, SURFACE, SCAN = 0, slice(1, 4), slice(4, None, 2), slice(5, None, 2)
# Distances are binned by the first bits of their squares, in rings that each add at most 6% to a circle's area.
_SHIFT, _N_RINGS = 48, 224


@dataclass(frozen=True)
class AnalysisSimulator:
    """Simulates studies and returns a row for each. An analysis that is skipped or impossible gives NaN.

    The columns `SURFACE` and `SCAN` hold the study's statistic, then those of `n_permutations` (an even number)
    permutations of its labels. `FOCUSED` holds a p-value, and `CIRCLE` the x, y and radius of the scan's most likely
    cluster.
    """

    design: Design
    smoothing: Smoothing | None
    scans: bool
    exposure: Exposure | None
    n_permutations: int = 2
    batch_size = 25

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        estimate = Estimator(self.smoothing) if self.smoothing else None
        rows = np.full((count, SURFACE.start + 2 * (1 + self.n_permutations)), np.nan)
        for row, (cases, controls, *_) in zip(rows, drawn(self.design, rng, count), strict=True):
            if not (len(cases) and len(controls)):
                continue
            people, n_cases = np.concatenate([cases, controls]), len(cases)
            permutations = [rng.permutation(len(people)) for _ in range(self.n_permutations)]
            orders = np.array([np.arange(len(people)), *permutations])
            if estimate:
                row[SURFACE] = estimate.largest_scores(people, orders, n_cases)
            if self.scans and len(people) <= MOST_SCANNED:
                row[SCAN], row[CIRCLE] = largest_ratios(people, orders[:, :n_cases])
            if self.exposure:
                row[FOCUSED] = score_test(*np.split(self.exposure(people), [n_cases]))[1]
        return rows


def largest_ratios(people: np.ndarray, cases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Bernoulli scan's statistic for each row of `cases`, over circles of up to half the `people`.

    It also returns the x, y and radius of the first row's best circle.
    """
    counts = np.arange(len(people) + 1.0)
    x, y = np.ascontiguousarray(people.T)
    found = []
    for three in np.split(cases, range(3, len(cases), 3)):
        check_stopped()
        fields = np.ones(len(people), np.uint64)
        for k, rows in enumerate(three, 1):
            fields[rows] += np.uint64(1 << 16 * k)
        found.append(_search(x, y, fields, cases.shape[1], xlogy(counts, counts)))
    return np.concatenate([best[:3] for best in found])[: len(cases)], found[0][3:]


@kernel
def _search(x: np.ndarray, y: np.ndarray, fields: np.ndarray, n_cases: int, xlogx: np.ndarray) -> np.ndarray:
    """Count people in rings around each person, and sort only the rings where a better circle could end.

    Returns the statistic of each labeling, and then the x, y and radius of the first one's circle.
    """
    n = len(x)
    squares = np.empty(n)
    bits = squares.view(np.int64)
    squares[0] = (x.max() - x.min()) ** 2 + (y.max() - y.min()) ** 2
    innermost = (bits[0] >> _SHIFT) - _N_RINGS + 1
    rings, sums, best = np.empty(n, np.uint8), np.empty(_N_RINGS, np.uint64), np.zeros(6)
    members = np.empty(n, np.int64)
    for center in range(n):
        best_before = best[0]
        for k in range(n):
            squares[k] = (x[k] - x[center]) ** 2 + (y[k] - y[center]) ** 2
        for k in range(n):
            rings[k] = max((bits[k] >> _SHIFT) - innermost, 0)
        sums[:] = 0
        for k in range(n):
            sums[rings[k]] += fields[k]
        within = np.uint64(0)
        for ring in range(_N_RINGS):
            added = sums[ring]
            if added >> np.uint64(16):
                promising = False
                for labeling in range(3):  # at best, the ring's cases are nearer than its controls
                    more = _field(added, labeling + 1)
                    size, cases = _field(within, 0) + more, _field(within, labeling + 1) + more
                    promising |= more > 0 and _ratio(cases, size, n_cases, n, xlogx) > best[labeling]
                if promising:
                    _walk(ring, rings, squares, fields, within, n_cases, xlogx, members, best)
            within += added
            if 2 * _field(within, 0) >= n:
                break
        if best[0] > best_before:
            best[3], best[4] = x[center], y[center]
    return best


@kernel
def _walk(
    ring: int,
    rings: np.ndarray,
    squares: np.ndarray,
    fields: np.ndarray,
    within: np.uint64,
    n_cases: int,
    xlogx: np.ndarray,
    members: np.ndarray,
    best: np.ndarray,
) -> None:
    """Try each circle that ends in a `ring`. People at the same distance enter together."""
    n_members = 0
    for k in range(len(rings)):
        members[n_members] = k
        n_members += 1 if rings[k] == ring else 0
    order = members[:n_members]
    order = order[np.argsort(squares[order])]
    for place in range(n_members):
        within += fields[order[place]]
        size = _field(within, 0)
        if 2 * size > len(rings):
            return
        if place + 1 == n_members or squares[order[place + 1]] > squares[order[place]]:
            for labeling in range(3):
                ratio = _ratio(_field(within, labeling + 1), size, n_cases, len(rings), xlogx)
                if labeling == 0 and ratio > best[0]:
                    best[5] = np.sqrt(squares[order[place]])
                best[labeling] = max(best[labeling], ratio)


@kernel
def _field(fields: np.uint64, k: int) -> int:
    return int(np.int64((fields >> np.uint64(16 * k)) & np.uint64(0xFFFF)))


@kernel
def _ratio(cases: int, size: int, n_cases: int, n: int, xlogx: np.ndarray) -> float:
    """The log-likelihood ratio of a circle, or 0 if it has no excess of cases."""
    if cases * n <= size * n_cases:
        return 0.0
    inside = xlogx[cases] + xlogx[size - cases] - xlogx[size]
    outside = xlogx[n_cases - cases] + xlogx[n - size - n_cases + cases] - xlogx[n - size]
    return inside + outside - (xlogx[n_cases] + xlogx[n - n_cases] - xlogx[n])
