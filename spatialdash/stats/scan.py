"""Drawing Monte Carlo replicates for each family of scan, and scanning them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..runtime.compiled import kernel
from ..runtime.lanes import LANES
from .search import Search
from .zones import Rebuilt

# The most steps of the inversion sampler. A count with a mean of at most 30 never comes near this.
_MOST_STEPS = 200
_INVERSES = 1 / np.arange(_MOST_STEPS + 1).clip(1)
# Returns a row of cell counts for each replicate. A cell is an area, or an area in one period.
Draw = Callable[[np.random.Generator, int], np.ndarray]


@dataclass(frozen=True)
class Dealt:
    """The Poisson model's null: `total` cases are multinomial over the cells, with probabilities `shares`."""

    shares: np.ndarray
    total: int

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        shares = self.shares.ravel()
        if len(shares) == len(self.shares) or self.total > len(shares):
            return deal(rng, self.total, shares, count)
        # With short periods there are more cells than cases, so it is faster to draw a cell for each case.
        counts = np.empty((count, len(shares)), np.float32)
        ends = shares.cumsum()
        for row in counts:
            picked = ends.searchsorted(np.sort(rng.random(self.total)) * ends[-1], "right")
            row[:] = np.bincount(picked, minlength=len(row))
        return counts


@dataclass(frozen=True)
class Picked:
    """The Bernoulli model's null: `total` cases are drawn without replacement from the cells' `people`."""

    people: np.ndarray
    total: int

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.multivariate_hypergeometric(self.people.ravel(), self.total, count)


@dataclass(frozen=True)
class Shuffled:
    """The permutation model's null: periods are permuted within strata. A stratum has its cases' areas and periods."""

    strata: tuple[tuple[np.ndarray, np.ndarray], ...]
    shape: tuple[int, int]

    @property
    def expected(self) -> np.ndarray:
        """The expected count of each cell: its area's total times its period's total, over the stratum's total.

        This works on a scan's own steps, and `data.shaping.rates.expected_from_cases` on the rows of a table.
        """
        n_areas, n_periods = self.shape
        expected = np.zeros(self.shape)
        for areas, periods in self.strata:
            expected += np.outer(np.bincount(areas, None, n_areas), np.bincount(periods, None, n_periods)) / len(areas)
        return expected

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        counts = np.empty((count, self.shape[0] * self.shape[1]), np.float32)
        for row in counts:
            cells = [areas * self.shape[1] + rng.permutation(periods) for areas, periods in self.strata]
            row[:] = np.bincount(np.concatenate(cells), minlength=len(row))
        return counts


@dataclass(frozen=True)
class Maxima:
    """Simulates the null distribution: the largest statistic of each replicate."""

    search: Search
    draw: Draw

    @property
    def batch_size(self) -> int:
        """Batches are larger if each one has to rebuild the zones."""
        return 8 * LANES if isinstance(self.search.zones, Rebuilt) else LANES

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self.search.maxima_of(self.draw(rng, min(LANES, count - done)) for done in range(0, count, LANES))[0]


@dataclass(frozen=True)
class Membership:
    """Counts the bootstrap replicates in which each area is in a cluster whose statistic is above `floor`.

    A Bernoulli scan also redraws the non-cases, with `others`.
    """

    search: Search
    draw: Draw
    others: Draw | None
    floor: float
    of_all: bool
    batch_size = 16

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        search, shape = self.search, self.search.expected.shape
        times = np.zeros(shape[0], int)
        for _ in range(count):
            cases = self.draw(rng, 1).reshape(shape)
            if self.others is not None:
                people = cases + self.others(rng, 1).reshape(shape)
                search = replace(search, expected=people / people.sum() * search.statistic.total)
            for zone in search.clusters(cases, self.floor, of_all=self.of_all):
                times[search.zones.areas(zone.chain, zone.n_areas)] += 1
        return times


def deal(rng: np.random.Generator, total: int | np.ndarray, shares: np.ndarray, count: int) -> np.ndarray:
    """`count` rows of multinomial counts, with one `total` or one for each row."""
    areas = np.flatnonzero(shares > 0)
    own = shares[areas].astype(float)
    with np.errstate(divide="ignore"):
        chances = (own / np.subtract.accumulate(np.append(1, own[:-1])).clip(0)).clip(max=1)
        terms = chances, np.log1p(-chances), chances / (1 - chances)
    counts = np.zeros((count, len(shares)))
    _deal(rng, np.full(count, total, np.int64), areas, *terms, counts)
    return counts


@kernel
def _deal(
    rng: np.random.Generator,
    totals: np.ndarray,
    areas: np.ndarray,
    chances: np.ndarray,
    log_misses: np.ndarray,
    odds: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Draw each area's count as a binomial among the remaining cases. This gives numpy's own draws, but faster."""
    for row, left in enumerate(totals):
        for k in range(len(areas) - 1):
            if not left:
                break
            if chances[k] > 0.5 or left * chances[k] > 30:
                drawn = rng.binomial(left, chances[k])
            else:  # by inversion, with no division in the loop
                drawn = 0
                mass = math.exp(left * log_misses[k])
                uniform = rng.random()
                while uniform > mass and drawn < min(left, _MOST_STEPS):
                    uniform -= mass
                    drawn += 1
                    mass *= (left - drawn + 1) * odds[k] * _INVERSES[drawn]
            counts[row, areas[k]] = drawn
            left -= drawn
        counts[row, areas[-1]] = left
