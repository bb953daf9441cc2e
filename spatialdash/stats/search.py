"""Log-likelihood ratios over zones, for one data set and for a batch of replicates.

The batch kernels hold `LANES` replicates side by side, so that adding an area to a zone is one vector operation.
Logarithms are slow, so they are taken only if two quick bounds (screens) show that a zone could beat the best so far.

1. The statistic is convex in the cases `c` and the expected count `e` together. So the `c` at which it reaches a
   given value is concave in `e` for an excess, and convex for a deficit, and straight lines between a few exact
   points never hide a zone. `_levels` holds those lines for a ladder of values.
2. `could_beat` bounds the statistic by a square.

The first screen takes a stride of several areas at once. It sums each area's residual, which is its count less the
whole part of its expected count, and keeps the peak of those sums. The level less the expected count is concave too,
so it is lowest at an end of the stride, and a peak below both ends rules out every zone between. A residual takes one
byte, so a large map stays in the processor's cache. Only a stride that passes is walked again, area by area.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..runtime.compiled import kernel
from ..runtime.lanes import LANES, above, filled, first_of, larger, plus, plus_row, short_zeros
from ..runtime.pool import Workers, check_stopped, in_order
from .overlap import Candidate, remove_overlap
from .run_search import RunSearch
from .statistic import ROUND_OFF, Statistic, could_beat, log_likelihood_ratio, with_total
from .zones import Rebuilt, Zones, whole_map

# Widens the first screen by more than its own rounding, so that it never hides a zone.
_SLACK = 1e-9
_LADDER = np.append(0, 0.5 * 1.1 ** np.arange(70))
# The lines meet where the first 14 bits of `e` change, which is four times in each doubling.
_BITS_DROPPED = 50
_N_LINES = 100
# A stride is half as long as the zone before it, within these bounds.
_SHORTEST_STRIDE, _LONGEST_STRIDE = 8, 48
_MOST_IN_A_BYTE = 255
_ZONES_IN_A_TURN = 200_000_000  # about half a second


@dataclass(frozen=True)
class Search:
    """Finds the best zones of a data set, and the best statistics of replicates.

    `expected` has a row for each area, and may have a column for each period. `runs` has rows of a first and a last
    period. Given the cases' `period_totals`, a zone is compared with the rest of the map only during its own run.
    With `whole_map`, the whole map is also tried as a zone when a replicate's maximum is sought.
    """

    zones: Zones | Rebuilt
    expected: np.ndarray
    statistic: Statistic = field(default_factory=Statistic)
    runs: np.ndarray = field(default_factory=lambda: np.zeros((1, 2), np.int64))
    period_totals: np.ndarray | None = None
    whole_map: bool = False

    def during(self, runs: np.ndarray) -> Self:
        """The same search with only these rows of its `runs`."""
        return replace(self, runs=self.runs[runs])

    @cached_property
    def run_totals(self) -> np.ndarray:
        """The case total that the statistic conditions on, for each run."""
        if self.period_totals is None:
            return np.full(len(self.runs), float(self.statistic.total))
        return self._totals_so_far[self.runs[:, 1] + 1] - self._totals_so_far[self.runs[:, 0]]

    def candidates(self, cases: np.ndarray, floor: float = 0, workers: Workers = 1) -> list[Candidate]:
        """Return each center's best zone above `floor`. A job that is already in the pool must leave `workers` at 1."""
        sums, taken = self._sums(cases), np.zeros(len(cases), bool)
        turns = (
            (first, part, centers)
            for first, part in self.zones.parts()
            for centers in self._in_turns(np.arange(len(part.lengths)), part, len(self.runs))
        )

        def best_of(turn: tuple[int, Zones, np.ndarray]) -> list[Candidate]:
            return self._best(*turn, sums, taken, floor)

        found = map(best_of, turns) if workers == 1 else in_order(best_of, turns, workers)
        return list(itertools.chain.from_iterable(found))

    def clusters(
        self, cases: np.ndarray, floor: float = 0, *, of_all: bool = True, workers: Workers = 1
    ) -> list[Candidate]:
        """Return non-overlapping zones, best first, chosen from all zones if `of_all`, or else from `candidates`."""
        sums = self._sums(cases)

        def next_best(candidate: Candidate, taken: np.ndarray) -> Candidate | None:
            if taken[self.zones.center(candidate.chain)]:
                return None
            first, part, center = self.zones.around(candidate.chain, candidate.n_areas)
            return next(iter(self._best(first, part, np.array([center]), sums, taken, floor)), None)

        return remove_overlap(
            self.zones.areas, self.candidates(cases, floor, workers), len(cases), next_best if of_all else None
        )

    def maxima(self, counts: np.ndarray, floor: float = 0) -> tuple[np.ndarray, np.ndarray]:
        """Return each replicate's largest statistic (at least `floor`), and the chain and length of the zone with it.

        `counts` has one row for each of up to `LANES` replicates.
        """
        return self.maxima_of([counts], floor)

    def maxima_of(self, batches: Iterable[np.ndarray], floor: float = 0) -> tuple[np.ndarray, np.ndarray]:
        """Like `maxima` for several batches in one pass through the zones. Only the last batch may be short."""
        lanes, sizes = zip(*((self._lanes(counts), len(counts)) for counts in batches), strict=True)
        best = np.full((len(lanes), LANES), float(floor))
        where = np.zeros((len(lanes), LANES, 2), np.int64)
        everything = [(-1, whole_map(len(self.expected)))] if self.whole_map else []
        for first, part in itertools.chain(self.zones.parts(), everything):
            for k, sums in enumerate(lanes if self._many_runs else ()):
                self._raise_over_runs(first, part, sums, best[k], where[k])
            for runs in self._in_turns(self._few_runs, part, len(self._few_runs)):
                search = self if len(runs) == len(self.runs) else self.during(runs)
                for k, sums in enumerate(lanes):
                    search._raise_maxima(first, part, sums, best[k], where[k])
        return best.ravel()[: sum(sizes)], where.reshape(-1, 2)[: sum(sizes)]

    def _in_turns(self, items: np.ndarray, part: Zones, n_runs: int) -> Iterator[np.ndarray]:
        """Split some centers or runs into groups, between which the search can be stopped."""
        n_turns = min(len(part.members) * n_runs // _ZONES_IN_A_TURN + 1, len(items))
        for turn in np.array_split(items, n_turns) if n_turns else ():
            check_stopped()
            yield turn

    def _raise_over_runs(self, first: int, part: Zones, sums: np.ndarray, best: np.ndarray, where: np.ndarray) -> None:
        assert self._many_runs
        self._many_runs.raise_maxima(first, part, sums, best, where)

    def _raise_maxima(self, first: int, part: Zones, sums: np.ndarray, best: np.ndarray, where: np.ndarray) -> None:
        shared = self._expected, self.runs, self.run_totals, self.statistic, *self._levels
        _maxima(part.arrays, part.tour, first, sums, *shared, best, where)

    @property
    def _fits_bytes(self) -> bool:
        """Whether the kernel can use one-byte sums that wrap around, which it can unless it looks for deficits."""
        return not self.statistic.low

    def _sums(self, cases: np.ndarray) -> np.ndarray:
        """Return a data set's cumulative cases, in the memory layout that `_best` needs."""
        return np.asfortranarray(so_far(cases)) if self._many_runs else so_far(cases)

    def _lanes(self, counts: np.ndarray) -> np.ndarray:
        """Return cumulative counts like `so_far`, with the replicates (rows of `counts`) along the last axis."""
        # A deficit's peak can pass the total, and a residual is tested with 128 added to it.
        exact = np.min_scalar_type(int(self.statistic.total) * (2 if self.statistic.low else 1) + 256)
        cells = counts.reshape(len(counts), len(self.expected), -1).T
        sums: np.ndarray = np.zeros((len(cells) + 1, len(self.expected), LANES), exact)
        if len(cells) > 1 and 8 * self.statistic.total < self.expected.size:  # most cells are empty
            lane, area, step = np.unravel_index(np.flatnonzero(counts != 0), cells.T.shape)
            sums[step + 1, area, lane] = cells[step, area, lane]
        else:
            sums[1:, :, : len(counts)] = cells
        sums[..., len(counts) :] = sums[..., :1]  # an empty lane would let every zone pass the first screen
        for period in range(2, len(sums)):
            sums[period] += sums[period - 1]
        start = self.runs[:, 0].min()
        if start and self._fits_bytes and (sums[-1] - sums[start]).sum(axis=0).max() < _MOST_IN_A_BYTE:
            return sums.astype(np.uint8)  # the sums wrap around, but their differences within the runs are right
        return sums

    def _best(
        self, first: int, part: Zones, centers: np.ndarray, sums: np.ndarray, taken: np.ndarray, floor: float
    ) -> list[Candidate]:
        best, where = self._of_centers(part, centers, sums, taken, float(floor))
        found = zip(best.tolist(), where.tolist(), strict=True)
        return [Candidate(value, first + chain, n_areas, run) for value, (chain, n_areas, run) in found if n_areas]

    def _of_centers(
        self, part: Zones, centers: np.ndarray, sums: np.ndarray, taken: np.ndarray, floor: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each center's best statistic, and the chain, length and run of the zone that has it."""
        shared = part.arrays, sums, self._expected, self.runs, self.run_totals, self.statistic
        if self._many_runs is None:
            return _best_of_centers(*shared, self._few_runs, centers, taken, floor)
        # A bound finds each center's best run. Searching that run again gives the same digits as searching them all.
        best_runs = self._many_runs.best_runs(part, centers, sums, taken, floor)
        best, where = np.empty(len(centers)), np.empty((len(centers), 3), np.int64)
        for run in np.unique(best_runs):
            own = best_runs == run
            best[own], where[own] = _best_of_centers(
                *shared, np.append(run, self._few_runs), centers[own], taken, floor
            )
        return best, where

    @cached_property
    def _many_runs(self) -> RunSearch | None:
        """The `RunSearch` that screens many runs at once, or None if they have to be tried one by one."""
        return RunSearch.of(self.runs, self._expected, self.statistic, self._totals_so_far)

    @cached_property
    def _few_runs(self) -> np.ndarray:
        """The rows of `runs` that are searched one by one."""
        return np.arange(self._many_runs.n_runs if self._many_runs else 0, len(self.runs))

    @cached_property
    def _totals_so_far(self) -> np.ndarray:
        """The cumulative `period_totals`, from 0. It is empty if there are none."""
        return np.zeros(0) if self.period_totals is None else np.append(0.0, self.period_totals.cumsum())

    @cached_property
    def _expected(self) -> np.ndarray:
        return so_far(self.expected)

    @cached_property
    def _levels(self) -> tuple[np.ndarray, int]:
        """The first screen's intercepts and slopes, by direction, `_LADDER` value and line, and the index offset.

        The leading bits of an expected count, minus that offset, give the index of its line.
        """
        first = (int(np.float64(self.statistic.total).view(np.int64)) >> _BITS_DROPPED) - _N_LINES + 2
        knots = ((first + np.arange(_N_LINES + 1)) << _BITS_DROPPED).view(np.float64)
        knots[0], knots[-2:] = 0, self.statistic.total  # the last line is for a sum that round-off takes past it
        reached = _reached(knots, self.statistic)
        slopes = np.diff(reached) / np.where(np.diff(knots) > 0, np.diff(knots), np.inf)
        return np.stack([reached[..., :-1] - slopes * knots[:-1], slopes], axis=-1), first


def offset_maxima(zones: Zones, counts: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """The largest offset statistic of each row of `counts`, against the same row of `fitted`."""
    return _offset_maxima(*zones.arrays[:3], _side_by_side(counts), _side_by_side(fitted))[: len(counts)]


def so_far(values: np.ndarray) -> np.ndarray:
    """Each area's cumulative sums, with a row for the start of each period and one for the end of the last."""
    sums = np.zeros((values.size // len(values) + 1, len(values)))
    np.cumsum(values.reshape(len(values), -1).T, axis=0, out=sums[1:])
    return sums


def _side_by_side(rows: np.ndarray) -> np.ndarray:
    lanes = np.zeros((rows.shape[1], LANES))
    lanes[:, : len(rows)] = rows.T
    return lanes


@kernel
def _best_of_centers(
    zones: tuple[np.ndarray, ...],
    cases: np.ndarray,
    expected: np.ndarray,
    runs: np.ndarray,
    totals: np.ndarray,
    overall: Statistic,
    tried: np.ndarray,
    centers: np.ndarray,
    taken: np.ndarray,
    floor: float,
) -> tuple[np.ndarray, np.ndarray]:
    members, complete, starts, firsts, weights = zones
    best, where = np.full(len(centers), floor), np.zeros((len(centers), 3), np.int64)
    for run in tried:
        if totals[run] <= 0:
            continue
        statistic = with_total(overall, totals[run])
        before, after = runs[run, 0], runs[run, 1] + 1
        c0, c1, e0, e1 = cases[before], cases[after], expected[before], expected[after]
        for slot, center in enumerate(centers):
            for chain in range(firsts[center], firsts[center + 1]):
                c = e = earlier = 0.0
                goal = best[slot] * (1 + ROUND_OFF) / weights[chain]  # a tie goes to the earlier zone
                for k in range(np.uint64(starts[chain]), np.uint64(starts[chain + 1])):
                    area = np.uint32(members[k])  # unsigned, to spare numba's test for a negative index
                    if taken[area]:
                        break
                    c += c1[area] - c0[area]
                    e += e1[area] - e0[area]
                    if not complete[k] or (c == earlier and not statistic.low):  # no new case, so no greater excess
                        continue
                    earlier = c
                    if could_beat(goal, c, e, statistic):
                        llr = log_likelihood_ratio(c, e, statistic.total, statistic.odds)
                        if llr > goal:
                            best[slot], goal = weights[chain] * llr, llr * (1 + ROUND_OFF)
                            where[slot, 0], where[slot, 1], where[slot, 2] = chain, np.int64(k) - starts[chain] + 1, run
    return best, where


@kernel
def _reached(knots: np.ndarray, statistic: Statistic) -> np.ndarray:
    """Return a count whose statistic is just below each `_LADDER` value, for each direction and expected count.

    The expected counts are the `knots`. For a deficit, the count is of the cases outside the zone.
    """
    total, odds = statistic.total, statistic.odds
    reached = np.zeros((2, len(_LADDER), len(knots)))
    for side, sign in enumerate((1, -1)):
        for k, e in enumerate(knots):
            room = min(total - e, odds * e) if sign > 0 else min(e, odds * (total - e))
            for rung, value in enumerate(_LADDER):
                near, far = 0.0, min(room, math.sqrt(2 * e * value) + value)
                for _ in range(9 if 0 < e < total and (statistic.low if side else statistic.high) else 0):
                    middle = (near + far) / 2
                    if log_likelihood_ratio(e + sign * middle, e, total, odds) < value:
                        near = middle
                    else:
                        far = middle
                reached[side, rung, k] = (total - e if side else e) + near - _SLACK * (total if side else e + near)
    return reached


@kernel
def _level(lines: np.ndarray, first_line: int, e: float, share: float, stretch: float, most: int) -> int:
    """Return the count that a zone with the expected count `e` must exceed to pass the first screen."""
    line = np.uint32(max(int(np.float64(e * stretch).view(np.int64) >> _BITS_DROPPED) - first_line, 0))
    return min(int(lines[line, 0] * share + lines[line, 1] * e), most)


@kernel
def _stride_level(lines: np.ndarray, stride: tuple[int, float, float, int, float, float, int]) -> int:
    """Return the count that a stride's peak must exceed for any of its zones to pass the first screen."""
    first_line, e, whole, sign, share, stretch, most = stride
    at_the_end = _level(lines, first_line, e + whole, share, stretch, most) - sign * int(whole)
    return max(min(_level(lines, first_line, e, share, stretch, most), at_the_end), 0)


@kernel
def _residuals(counts: np.ndarray, means: np.ndarray, sign: int, residuals: np.ndarray, usable: np.ndarray) -> None:
    """Fill `residuals`, and copy the `means` to `usable`, with NaN for an area whose residuals do not fit a byte."""
    unsigned, is_wrapped = counts.dtype.type, counts.itemsize == 1
    for area in range(len(means)):
        shift, bits = unsigned(sign * math.floor(means[area])), unsigned(0)
        for lane in range(LANES):
            residual = unsigned(counts[area, lane] - shift)
            residuals[area, lane] = np.int8(residual)
            bits |= counts[area, lane] if is_wrapped else unsigned(residual + 128)
        fits = max(bits, means[area]) <= 127 if is_wrapped else bits <= 255
        usable[area] = means[area] if fits else math.nan


@kernel
def _maxima(
    zones: tuple[np.ndarray, ...],
    tour: np.ndarray,
    first_chain: int,
    cases: np.ndarray,
    expected: np.ndarray,
    runs: np.ndarray,
    totals: np.ndarray,
    overall: Statistic,
    levels: np.ndarray,
    first_line: int,
    best: np.ndarray,
    where: np.ndarray,
) -> None:
    members, complete, starts, _, weights = zones
    spare, spare_means = np.empty_like(cases[0]), np.empty_like(expected[0])
    room, usable = np.empty(spare.size + LANES, np.int8), np.empty(len(spare))
    aligned = -np.int64(room.ctypes.data) % LANES  # so that a row is one line of the cache
    residuals = room[aligned : aligned + spare.size].reshape(spare.shape)
    rungs, rung = np.zeros(LANES, np.int64), 0
    most = np.int64(np.iinfo(cases.dtype).max >> (cases.itemsize == 8))
    # A deficit inside a zone is an excess outside it, so for a deficit the lanes count down from the total.
    for side in range(0 if overall.high else 1, 2 if overall.low else 1):
        sign = -1 if side else 1
        for run, (before, last) in enumerate(runs):
            if totals[run] <= 0:
                continue
            statistic = with_total(overall, totals[run])
            origin = int(statistic.total) if side else 0
            # The statistic is proportional to its counts, so one set of lines serves any total, scaled by this share.
            share, stretch = totals[run] / overall.total, overall.total / totals[run]
            weight = math.nan
            counts, means = cases[last + 1], expected[last + 1]
            if before or side:
                later, earlier = (cases[before], counts) if side else (counts, cases[before])
                for area in range(len(means)):
                    spare_means[area] = means[area] - expected[before, area]
                    for lane in range(LANES):
                        spare[area, lane] = later[area, lane] - earlier[area, lane]
                counts, means = spare, spare_means
            _residuals(counts, means, sign, residuals, usable)
            for chain in tour:
                if weights[chain] != weight:
                    weight, rung = weights[chain], len(_LADDER)
                    for lane in range(LANES):
                        own = rungs[lane]
                        while own + 1 < len(_LADDER) and _LADDER[own + 1] * share * weight <= best[lane]:
                            own += 1
                        while _LADDER[own] * share * weight > best[lane]:
                            own -= 1
                        rungs[lane], rung = own, min(rung, own)
                c, e = filled(counts, origin), 0.0
                lines = levels[side, rung]
                improved = False
                first, end = np.uint64(starts[chain]), np.uint64(starts[chain + 1])
                while first < end:
                    length = min(max((np.int64(first) - starts[chain]) // 2, _SHORTEST_STRIDE), _LONGEST_STRIDE)
                    stop = min(first + np.uint64(length), end)
                    if e:  # a chain's first stride nearly always passes
                        further = peak = short_zeros()
                        added = whole = 0.0
                        for k in range(first, stop):
                            member = np.uint32(members[k])
                            further = plus_row(further, residuals, member)
                            peak = larger(peak, further)
                            added, whole = added + usable[member], whole + np.floor(usable[member])
                        if not math.isnan(whole):
                            highest, near = plus(c, peak, 0), e + added - whole if side else e
                            stride = first_line, near, whole, sign, share, stretch, most
                            promising = above(highest, _stride_level(lines, stride))
                            while promising:  # these lanes passed the lowest level, so test each against its own
                                lane, count = first_of(highest, promising)
                                if count > _stride_level(levels[side, rungs[lane]], stride):
                                    break
                                promising &= promising - 1
                            if not promising:
                                c, e, first = plus(c, further, sign * int(whole)), e + added, stop
                                continue
                    for k in range(first, stop):
                        member = np.uint32(members[k])
                        c, e = plus_row(c, counts, member), e + means[member]
                        promising = above(c, _level(lines, first_line, e, share, stretch, most))
                        while promising and complete[k]:
                            lane, count = first_of(c, promising)
                            promising &= promising - 1
                            inside = float(sign * (count - origin))
                            if could_beat(best[lane] / weight, inside, e, statistic):
                                value = weight * log_likelihood_ratio(inside, e, statistic.total, statistic.odds)
                                if value > best[lane]:
                                    best[lane] = value
                                    improved = True
                                    where[lane, 0], where[lane, 1] = (
                                        first_chain + chain,
                                        np.int64(k) - starts[chain] + 1,
                                    )
                    first = stop
                if improved:
                    weight = math.nan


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
                promising |= _offset_could_beat(best[lane], c[lane], e[lane])
            if promising and complete[k]:
                for lane in range(LANES):
                    if _offset_could_beat(best[lane], c[lane], e[lane]):
                        best[lane] = max(best[lane], log_likelihood_ratio(c[lane], e[lane], math.inf, math.inf))
    return best


@kernel
def _offset_could_beat(best: float, c: float, e: float) -> bool:
    """A screen for an excess over a fixed offset, from `log(1 + x) <= x (6 + x) / (6 + 4x)`."""
    excess = c - e
    return excess * abs(excess) * (c + 2 * e) > best * e * (4 * c + 2 * e)
