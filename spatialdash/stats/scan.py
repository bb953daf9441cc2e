"""Drawing Monte Carlo replicates for each family of scan, and scanning them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.special import expit, logit

from ..runtime.compiled import kernel
from ..runtime.lanes import LANES
from .montecarlo import permutation_within
from .search import Search
from .zones import Rebuilt, n_at_most

# The most steps of the inversion sampler. A count with a mean of at most 30 never comes near this.
_MOST_STEPS = 200
_INVERSES = 1 / np.arange(_MOST_STEPS + 1).clip(1)
# On a large map a batch starts from Poisson counts, whose sum is this many standard deviations short of the total.
_MARGIN = 2.5
_MANY_AREAS, _MANY_ROWS = 500, 16
_LARGEST_INVERTED = 2000
# Returns a row of cell counts for each replicate. A cell is an area, or an area in one period.
Draw = Callable[[np.random.Generator, int], np.ndarray]


class Risks(Protocol):
    """Risks that differ between cells, such as those of ordinary variation."""

    def log_risks(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Draw `count` tables of log risks, with a row for each area, and one column or one for each time step."""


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
class DealtUnevenly:
    """Draws multinomial counts like `Dealt`, optionally with `risks` that vary between replicates.

    `totals` holds one overall case total, or one for each period, or with `by_area` one for each area.
    """

    expected: np.ndarray
    totals: np.ndarray
    risks: Risks | None = None
    by_area: bool = False

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        if self.risks is None:
            means = np.repeat(self.expected[None], count, axis=0)
        else:
            risks = np.exp(self.risks.log_risks(rng, count))
            means = np.multiply(risks, self.expected, out=risks if risks.shape[1:] == self.expected.shape else None)
        means = means if self.by_area else means.reshape(count, -1, len(self.totals)).mT
        if self.risks is None:
            counts = rng.multinomial(self.totals, means / means.sum(axis=2, keepdims=True).clip(1e-300))
        else:
            rows = np.ascontiguousarray(means).reshape(-1, means.shape[2])
            counts = _deal_rows(rng, np.tile(self.totals, count), rows).reshape(means.shape)
        return (counts if self.by_area else counts.mT).reshape(count, -1)


@dataclass(frozen=True)
class Picked:
    """The Bernoulli model's null: `total` cases are drawn without replacement from the cells' `people`."""

    people: np.ndarray
    total: int

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.multivariate_hypergeometric(self.people.ravel(), self.total, count)


@dataclass(frozen=True)
class PickedUnevenly:
    """Like `Picked`, with odds that vary between replicates. People are then added or removed to reach the total."""

    people: np.ndarray
    total: int
    risks: Risks

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        people = self.people.ravel()
        share = self.total / people.sum()
        # A small change in the log risk changes the log odds by `1 / (1 - share)` times as much.
        log_odds = self.risks.log_risks(rng, count) / (1 - share) + logit(share)
        log_odds = np.broadcast_to(log_odds, (count, *self.people.shape)).reshape(count, -1)
        for _ in range(4):  # Newton's method moves the expected number of cases toward the total
            chances = expit(log_odds)
            step = (self.total - chances @ people) / ((chances * (1 - chances)) @ people).clip(1e-9)
            log_odds = log_odds + step.clip(-2, 2)[:, None]
        counts = rng.binomial(people, expit(log_odds))
        for row in counts:
            if (surplus := row.sum() - self.total) > 0:
                row -= rng.multivariate_hypergeometric(row, surplus)
            else:
                row += rng.multivariate_hypergeometric(people - row, -surplus)
        return counts


@dataclass(frozen=True)
class Relabeled:
    """The null of matched cases and controls: the labels are permuted within each of the `sets`."""

    is_case: np.ndarray
    sets: np.ndarray

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return np.array([self.is_case[permutation_within(rng, self.sets)] for _ in range(count)])


@dataclass(frozen=True)
class Shuffled:
    """The permutation model's null: periods are permuted within `strata`, each a pair of case areas and periods."""

    strata: tuple[tuple[np.ndarray, np.ndarray], ...]
    shape: tuple[int, int]

    @property
    def expected(self) -> np.ndarray:
        """The expected count of each cell, as its area's total times its period's total over the stratum's total.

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
    """Draw `count` rows of multinomial counts. `total` is one number, or one for each row."""
    totals = np.full(count, total, np.int64)
    if len(shares) < _MANY_AREAS or count < _MANY_ROWS:
        return _dealt_in_turn(rng, totals, shares)
    n_added = _MARGIN * math.sqrt(usual := np.median(totals))
    if n_added >= min(usual / 2, 2 * len(shares)):
        return _dealt_in_turn(rng, totals, shares)
    counts = np.empty((len(shares), count))
    bits = rng.integers(2**64, size=(len(shares), (count + 1) // 2), dtype=np.uint64).view(np.uint32)
    too_many = _deal_poisson(rng, bits, totals, shares * ((usual - n_added) / shares.sum()), counts)
    if too_many.any():
        counts.T[too_many] = _dealt_in_turn(rng, totals[too_many], shares)
    return counts.T


def _dealt_in_turn(rng: np.random.Generator, totals: np.ndarray, shares: np.ndarray) -> np.ndarray:
    areas = np.flatnonzero(shares > 0)
    own = shares[areas].astype(float)
    with np.errstate(divide="ignore"):
        chances = (own / np.subtract.accumulate(np.append(1, own[:-1])).clip(0)).clip(max=1)
        terms = chances, np.log1p(-chances), chances / (1 - chances)
    counts = np.zeros((len(totals), len(shares)))
    _deal(rng, totals, areas, *terms, counts)
    return counts


@kernel
def _deal_poisson(
    rng: np.random.Generator, bits: np.ndarray, totals: np.ndarray, means: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """Fill a column of `counts` for each of the `totals`, and tell which columns have too many cases to be used.

    Independent Poisson counts are multinomial given their sum, and stay so as the missing cases are added one by one.
    An area's counts are drawn for all columns at once, by inversion from 32 random `bits` each.
    """
    n_areas, n_columns = counts.shape
    uniforms, sums = np.empty(n_columns), np.zeros(n_columns)
    for area, mean in enumerate(means):
        row = counts[area]
        if mean > _LARGEST_INVERTED:
            for column in range(n_columns):
                row[column] = rng.poisson(mean)
        else:
            most_bits = np.uint32(0)
            for column in range(n_columns):
                uniforms[column] = (bits[area, column] + 0.5) / 2**32
                most_bits = max(most_bits, bits[area, column])
            highest = (most_bits + 0.5) / 2**32
            drawn = max(int(mean - 9 * math.sqrt(mean)), 0)  # smaller counts have a probability below 1e-18
            row[:] = drawn
            below = mass = math.exp(drawn * math.log(mean) - mean - math.lgamma(drawn + 1) if drawn else -mean)
            while below < highest and (drawn < mean or mass > 1e-18):
                for column in range(n_columns):
                    row[column] += uniforms[column] > below
                drawn += 1
                mass *= mean / drawn
                below += mass
        for column in range(n_columns):
            sums[column] += row[column]
    ends, guide = np.empty(n_areas), np.empty(n_areas, np.int64)
    end, last = 0.0, 0
    for area in range(n_areas):
        ends[area] = end = end + means[area]
        last = area if means[area] else last
    area = 0
    for slot in range(n_areas):  # where to begin looking for a uniform number in this slot
        while area < last and ends[area] <= slot / n_areas * end:
            area += 1
        guide[slot] = area
    for column in range(n_columns):
        for _ in range(totals[column] - int(sums[column])):
            uniform = rng.random()
            area = guide[min(int(uniform * n_areas), n_areas - 1)]
            while area < last and ends[area] <= uniform * end:
                area += 1
            counts[area, column] += 1
    return np.array([sums[column] > totals[column] for column in range(n_columns)])


@kernel
def _deal_rows(rng: np.random.Generator, totals: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Draw multinomial counts with separate `weights` for each row. Like `_deal_poisson`, it tops up Poisson counts."""
    counts = np.zeros(weights.shape)
    for row in range(len(totals)):
        total, ends = totals[row], np.cumsum(weights[row])
        if not total:
            continue
        scale = max(total - _MARGIN * math.sqrt(total), 0.0) / ends[-1]
        while True:
            for cell in range(len(ends)):
                counts[row, cell] = _poisson(rng, scale * weights[row, cell])
            if counts[row].sum() <= total:
                break
        for _ in range(total - int(counts[row].sum())):
            drawn = (1 - rng.random()) * ends[-1]
            counts[row, n_at_most(ends, np.nextafter(drawn, -np.inf))] += 1  # inverts the cumulative weights
    return counts


@kernel
def _poisson(rng: np.random.Generator, mean: float) -> int:
    if mean > 30:
        return rng.poisson(mean)
    uniform, drawn = rng.random(), 0
    if uniform > 1 - mean:  # a smaller uniform always gives 0, so it needs no inversion
        mass = math.exp(-mean)
        while uniform > mass and drawn < _MOST_STEPS:
            uniform -= mass
            drawn += 1
            mass *= mean * _INVERSES[drawn]
    return drawn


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
