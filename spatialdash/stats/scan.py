"""Data sets with no cluster, for each family of scan, and what a scan makes of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..runtime.compiled import kernel
from ..runtime.lanes import LANES
from .search import Search
from .zones import Rebuilt

# A count with a mean of at most 30 never comes near this.
_MOST_STEPS = 200
_INVERSES = 1 / np.arange(_MOST_STEPS + 1).clip(1)
# Gives a row of counts for each of so many data sets. A cell is an area, or an area in a period.
Draw = Callable[[np.random.Generator, int], np.ndarray]


@dataclass(frozen=True)
class Dealt:
    """Deals `total` cases to the cells by their `shares`."""

    shares: np.ndarray
    total: int

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        shares = self.shares.ravel()
        if len(shares) == len(self.shares) or self.total > len(shares):
            return deal(rng, self.total, shares, count)
        # Short periods make more cells than cases, so each case picks its cell.
        counts, ends = np.empty((count, len(shares)), np.float32), shares.cumsum()
        for row in counts:
            picked = ends.searchsorted(np.sort(rng.random(self.total)) * ends[-1], "right")
            row[:] = np.bincount(picked, minlength=len(row))
        return counts


@dataclass(frozen=True)
class Picked:
    """Picks `total` cases among the cells' `people`."""

    people: np.ndarray
    total: int

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.multivariate_hypergeometric(self.people.ravel(), self.total, count)


@dataclass(frozen=True)
class Shuffled:
    """Shuffles the periods among the cases of each stratum. `strata` has each one's areas and periods, by case."""

    strata: tuple[tuple[np.ndarray, np.ndarray], ...]
    shape: tuple[int, int]

    @property
    def expected(self) -> np.ndarray:
        """Each cell's mean."""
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
    """Each drawn data set's largest statistic."""

    search: Search
    draw: Draw

    @property
    def batch_size(self) -> int:
        """More, where each batch has to build the zones again."""
        return 8 * LANES if isinstance(self.search.zones, Rebuilt) else LANES

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self.search.maxima_of(self.draw(rng, min(LANES, count - done)) for done in range(0, count, LANES))[0]


@dataclass(frozen=True)
class Membership:
    """In how many redrawn data sets each area is in a cluster whose statistic is above `floor`.

    A binomial scan also redraws the `others`, who are not cases.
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
    """Each area's count is binomial among the cases that are left. These are numpy's draws, made faster."""
    for row, left in enumerate(totals):
        for k in range(len(areas) - 1):
            if not left:
                break
            if chances[k] > 0.5 or left * chances[k] > 30:
                drawn = rng.binomial(left, chances[k])
            else:  # by inversion, with no division in the loop
                drawn, mass, uniform = 0, math.exp(left * log_misses[k]), rng.random()
                while uniform > mass and drawn < min(left, _MOST_STEPS):
                    uniform -= mass
                    drawn += 1
                    mass *= (left - drawn + 1) * odds[k] * _INVERSES[drawn]
            counts[row, areas[k]] = drawn
            left -= drawn
        counts[row, areas[-1]] = left
