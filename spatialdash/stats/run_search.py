"""Finding each zone's best time window (run of periods) when there are too many windows to try one by one.

The excess that a run needs to reach a given statistic is concave in its size, which is its expected count or its
weight. So it lies above a few chords, and a run can only beat the best so far if its excess passes one of those lines.
The excess less a line's slope is a sum over the run's periods, so one maximum-subarray pass for each line (Bentley
1984) rules out all of a zone's runs. The statistic itself is worked out only for the few that pass.
"""

import math
from typing import NamedTuple

import numpy as np

from ..runtime.compiled import kernel, vector_kernel
from ..runtime.lanes import LANES, above, extended, filled, larger, prefetch
from ..runtime.pool import check_stopped
from .statistic import (
    ROUND_OFF,
    Statistic,
    could_beat,
    information_during,
    log_likelihood_ratio,
    weighted_statistic,
    with_total,
)
from .zones import Zones

# The passes cost about as much as trying this many runs, and this many more for each period.
_FIXED_COST, _COST_OF_A_PERIOD = 200, 9
# Each line spans sizes that differ by this factor, which loses at most 7% of the excess that is needed.
_SPAN, _MOST_LINES = 4.5, 8
_SLACK = 1e-6  # more than the round-off of single precision
_EXACT_IN_SINGLE = 2**23
_CELLS_IN_A_TURN = 30_000_000  # about half a second


def runs_of(n_periods: int, lengths: range, *, to_the_end: bool = False) -> np.ndarray:
    """Return each run's first and last period, shortest runs first. With `to_the_end`, all end at the last period."""
    runs = []
    for length in lengths:
        firsts = np.arange(n_periods - length if to_the_end else 0, n_periods - length + 1)
        runs.append(np.column_stack([firsts, firsts + length - 1]))
    return np.concatenate(runs)


def is_worth_bounding(n_runs: int, n_periods: int) -> bool:
    """Whether ruling out the runs all at once is faster than trying each."""
    return n_runs >= _FIXED_COST + _COST_OF_A_PERIOD * n_periods


class _Rules(NamedTuple):
    """The limits on a run's length, the statistic, and the periods' cumulative `totals` if each run has its own.

    `whole_weight` is passed to `information_during` as `whole`. It is NaN unless the statistic is the weighted one.
    """

    shortest: int
    longest: int
    statistic: Statistic
    totals: np.ndarray
    whole_weight: float


class RunSearch(NamedTuple):
    """Searches the first `n_runs` runs of a `Search`. `sizes` has each area's cumulative sizes over the periods."""

    n_runs: int
    sizes: np.ndarray
    rules: _Rules

    @classmethod
    def of(
        cls,
        runs: np.ndarray,
        sizes: np.ndarray,
        statistic: Statistic,
        totals: np.ndarray,
        whole_weight: float = math.nan,
    ) -> "RunSearch | None":
        """Build the search, or return None if the `runs` are too few or the sizes too large for single precision.

        It is also None unless the `runs` begin with every run in a range of lengths. The whole study may follow them.
        """
        n_periods = len(sizes) - 1
        if not is_worth_bounding(len(runs), n_periods):
            return None
        lengths = np.ptp(runs, axis=1) + 1
        shortest, longest = int(lengths[0]), int(lengths[-1 if lengths[-1] < n_periods else -2])
        every = runs_of(n_periods, range(shortest, max(shortest, longest) + 1))
        if not np.array_equal(runs[: len(every)], every) or np.diff(sizes.sum(axis=1)).max() > _EXACT_IN_SINGLE:
            return None
        return cls(
            len(every), np.ascontiguousarray(sizes.T), _Rules(shortest, longest, statistic, totals, whole_weight)
        )

    def best_runs(
        self, part: Zones, centers: np.ndarray, sums: np.ndarray, taken: np.ndarray, floor: float
    ) -> np.ndarray:
        """Return the run of each center's best zone that has no `taken` area. `sums` has the cumulative cases."""
        return _best_runs(part.arrays, centers, taken, sums.T, self.sizes, self.rules, floor)

    def raise_maxima(
        self,
        first: int,
        part: Zones,
        sums: np.ndarray,
        best: np.ndarray,
        where: np.ndarray,
        forms: np.ndarray | None = None,
    ) -> None:
        """Update each replicate's `best` statistic in place. `sums` has cumulative counts, or weighted terms."""
        amounts = np.diff(sums, axis=0).transpose(1, 0, 2)
        # The kernel waits for memory, so the narrowest type that holds the counts is the fastest.
        is_narrow = amounts.dtype.kind == "u" and amounts.max() < 2**16
        amounts = np.ascontiguousarray(amounts, np.uint16 if is_narrow else np.float32).reshape(len(amounts), -1)
        forms = np.zeros(0, np.float32) if forms is None else forms
        n_turns = len(part.members) * len(sums) // _CELLS_IN_A_TURN + 1
        for chains in np.array_split(part.tour, n_turns):
            check_stopped()
            _maxima(part.arrays, chains, first, forms, amounts, self.sizes, self.rules, best, where)


@kernel
def _needed(goal: float, sign: int, size: float, total: float, odds: float) -> float:
    """Return a lower bound on the excess (or the deficit, if `sign` is negative) that is needed to reach `goal`."""
    if not 0 < size < total:
        return 0.0
    room = min(total - size, odds * size) if sign > 0 else min(size, odds * (total - size))
    guess = min(math.sqrt(2 * goal * size * (1 - size / total) / (1 + 1 / odds)) + max(sign, 0) * goal / 3, room)
    reached = log_likelihood_ratio(size + sign * guess, size, total, odds)
    return guess if reached <= goal else guess * goal / reached  # since the statistic is convex


@kernel
def _least_for_deficit(goal: float, share: float, statistic: Statistic) -> float:
    """Return an expected count below which even a run with no cases cannot reach `goal`.

    `share` is the zone's largest share of any period's total, or 0 if all runs have the same total.
    """
    size = min(goal, statistic.total / 2)
    total = size / share if share else statistic.total
    if not 0 < size < statistic.odds * (total - size):
        return 0.0
    return size * min(goal / log_likelihood_ratio(0.0, size, total, statistic.odds), 1) * (1 - _SLACK)


@vector_kernel
def _size_range(sizes: np.ndarray, shortest: int, longest: int) -> tuple[float, float]:
    """Return the smallest positive size among the shortest runs, and the largest size among the longest runs."""
    # Non-negative floats sort like their bit patterns, and the processor can compare several integers at once.
    least, most = np.float64(math.inf).view(np.int64), np.int64(0)
    for first in range(np.uint64(len(sizes) - shortest)):
        bits = np.float64(sizes[first + np.uint64(shortest)] - sizes[first]).view(np.int64)
        least = min(least, bits if bits > 0 else least)
    for first in range(np.uint64(len(sizes) - longest)):
        most = max(most, np.float64(sizes[first + np.uint64(longest)] - sizes[first]).view(np.int64))
    return np.int64(least).view(np.float64), np.int64(most).view(np.float64)


@kernel
def _draw_lines(goal: float, sign: int, sizes: np.ndarray, form: float, rules: _Rules, lines: np.ndarray) -> int:
    """Fill `lines` with intercepts and slopes, and return how many there are.

    A run can only reach `goal` if `sign` times its amount, less a line's slope times its size, passes its intercept.
    """
    least, most = _size_range(sizes, rules.shortest, rules.longest)
    if not most:
        return 0
    is_weighted, whole, share = not math.isnan(rules.whole_weight), sizes[-1], 0.0
    for period in range(len(rules.totals) - 1):  # the smallest total that a run can have gives the largest statistic
        own = sizes[period + 1] - sizes[period]
        if own > 0:
            share = max(share, own / (rules.totals[period + 1] - rules.totals[period]))
    if sign < 0:  # or every short run without a case would pass
        least = max(least, goal if is_weighted else _least_for_deficit(goal, share, rules.statistic))
    spread = math.log(max(most / least, 1.01))
    n_lines = min(math.ceil(spread / math.log(_SPAN)), _MOST_LINES)
    if least > most:  # no run is large enough, though a weighted deficit can be larger than its run
        lines[0, 0], lines[0, 1] = goal * (1 - _SLACK * len(sizes)), 0.0
        return int(is_weighted)
    size, step, earlier_size, earlier = least, math.exp(spread / n_lines), 0.0, 0.0
    for knot in range(n_lines + 1):
        total, information = size / share if share else rules.statistic.total, size
        if is_weighted:  # a larger `form` than this would not be concave, and only adds information
            within, part = whole * (1 - whole / rules.whole_weight), min(size / whole, 1)
            information = part * (part * min(form, within) + (1 - part) * within) if size <= whole else 0.0
        needed = _needed(goal, sign, information, total, rules.statistic.odds)
        if knot:
            slope = (needed - earlier) / (size - earlier_size)
            if knot == 1 and slope < 0:  # the first line also has to hold for smaller runs
                slope, earlier = 0.0, needed
            slack = _SLACK * (whole * (1 + abs(slope)) + len(sizes) * max(needed, earlier))
            lines[knot - 1, 0] = earlier - slope * earlier_size - slack
            lines[knot - 1, 1] = slope + (0 if is_weighted else sign)
        size, earlier_size, earlier = size * step, size, needed
    return n_lines


@kernel
def _mark_firsts(
    sign: int, amounts: np.ndarray, sizes: np.ndarray, line: np.ndarray, rules: _Rules, room: np.ndarray
) -> None:
    """Add 1 to `room[0]` for each period that is the first of a run that passes the `line`."""
    marks, heights, ahead, further = room[0], room[1], room[2], room[3]
    n, intercept, slope = np.uint64(len(sizes)), line[0], line[1]
    for k in range(n):
        heights[k] = ahead[k] = sign * amounts[k] - slope * sizes[k]
    # Double the window until `ahead` holds the greatest height at which a run from each period can end.
    window, n_lengths = 1, rules.longest - rules.shortest + 1
    while window < n_lengths:
        shift = np.uint64(min(window, n_lengths - window))
        for k in range(n):
            further[k] = ahead[k] if ahead[k] > ahead[k + shift] else ahead[k + shift]
        ahead, further, window = further, ahead, window + int(min(window, n_lengths - window))
    for k in range(n):
        marks[k] += ahead[k + np.uint64(rules.shortest)] - heights[k] > intercept


@kernel
def _room(n_sums: int) -> tuple[np.ndarray, np.ndarray]:
    """Allocate working space for `_best_run`. Padding with minus infinity rules out runs that end after the study."""
    return np.empty((_MOST_LINES, 2)), np.full((4, 2 * n_sums), -math.inf)


@kernel
def _best_run(
    goal: float,
    sign: int,
    amounts: np.ndarray,
    sizes: np.ndarray,
    form: float,
    rules: _Rules,
    space: tuple[np.ndarray, np.ndarray],
) -> tuple[float, int]:
    """Return a zone's largest statistic above `goal` and the first run that has it. The run is -1 if there is none."""
    lines, room = space
    n_periods, found = len(sizes) - 1, -1
    room[0, :n_periods] = 0
    for line in range(_draw_lines(goal, sign, sizes, form, rules, lines)):
        _mark_firsts(sign, amounts, sizes, lines[line], rules, room)
    for first in range(n_periods):
        if not room[0, first]:
            continue
        run = first
        for after in range(first + rules.shortest, min(first + rules.longest, n_periods) + 1):
            amount, size, value = amounts[after] - amounts[first], sizes[after] - sizes[first], 0.0
            if not math.isnan(rules.whole_weight):
                information = information_during(form, size, sizes[-1], rules.whole_weight)
                if sign * amount > 0 and amount**2 > goal * information * (2 if sign > 0 else 1):
                    value = weighted_statistic(amount, information)
            elif sign * (amount - size) > 0:
                total = rules.totals[after] - rules.totals[first] if len(rules.totals) else rules.statistic.total
                if total > 0 and could_beat(goal * (1 - ROUND_OFF), amount, size, with_total(rules.statistic, total)):
                    value = log_likelihood_ratio(amount, size, total, rules.statistic.odds)
            if _is_better(value, run, goal, found):
                goal, found = value, run
            run += n_periods - (after - first) + 1
    return goal, found


@kernel
def _is_better(value: float, run: int, best: float, best_run: int) -> bool:
    """Whether `value` beats `best`. A tie within round-off goes to the run with the lower index."""
    return value > best * (1 - ROUND_OFF if run < best_run else 1 + ROUND_OFF)


@kernel
def _best_runs(
    zones: tuple[np.ndarray, ...],
    centers: np.ndarray,
    taken: np.ndarray,
    cases: np.ndarray,
    expected: np.ndarray,
    rules: _Rules,
    floor: float,
) -> np.ndarray:
    members, complete, starts, firsts, weights = zones
    n_sums = expected.shape[1]
    amounts, sizes, space = np.empty(n_sums), np.empty(n_sums), _room(n_sums)
    best_runs = np.zeros(len(centers), np.int64)
    for slot, center in enumerate(centers):
        best, best_run = floor, -1
        for chain in range(firsts[center], firsts[center + 1]):
            amounts[:] = sizes[:] = 0
            for k in range(starts[chain], starts[chain + 1]):
                area = members[k]
                if taken[area]:
                    break
                _add(amounts, 1, cases[area])
                _add(sizes, 1, expected[area])
                for sign in range(1 if rules.statistic.high else -1, -2 if rules.statistic.low else 0, -2):
                    if complete[k]:
                        goal = best / weights[chain] * (1 - 3 * ROUND_OFF)  # so that an equal statistic is found
                        value, run = _best_run(goal, sign, amounts, sizes, 0.0, rules, space)
                        if run >= 0 and _is_better(weights[chain] * value, run, best, best_run):
                            best, best_run = weights[chain] * value, run
        best_runs[slot] = max(best_run, 0)
    return best_runs


@kernel
def _add(sums: np.ndarray, sign: int, row: np.ndarray) -> None:
    factor = sums.dtype.type(sign)
    for k in range(len(sums)):
        sums[k] += factor * sums.dtype.type(row[k])


@kernel
def _passing(table: np.ndarray, sizes: np.ndarray, lines: np.ndarray, n_lines: int, coming: np.ndarray) -> int:
    """Return a bit mask of the replicates in which a run of any length passes a line. Prefetch the `coming` row."""
    passing, row_bytes = 0, LANES * coming.itemsize
    for line in range(0, n_lines, 3):  # three at a time, as each step has to wait for the one before
        a, b, c = line, min(line + 1, n_lines - 1), min(line + 2, n_lines - 1)
        slope_a, slope_b, slope_c = lines[a, 1], lines[b, 1], lines[c, 1]
        sums_a = sums_b = sums_c = peak_a = peak_b = peak_c = filled(table, 0)
        for period in range(np.uint64(len(table))):
            for byte in range(0, row_bytes, 64):
                prefetch(coming, np.int64(period) * row_bytes + byte)
            size = sizes[period + np.uint64(1)] - sizes[period]
            sums_a = extended(sums_a, table, period, -slope_a * size)
            sums_b = extended(sums_b, table, period, -slope_b * size)
            sums_c = extended(sums_c, table, period, -slope_c * size)
            peak_a, peak_b, peak_c = larger(peak_a, sums_a), larger(peak_b, sums_b), larger(peak_c, sums_c)
        passing |= above(peak_a, lines[a, 0]) | above(peak_b, lines[b, 0]) | above(peak_c, lines[c, 0])
    return passing


@kernel
def _maxima(
    zones: tuple[np.ndarray, ...],
    chains: np.ndarray,
    first_chain: int,
    forms: np.ndarray,
    amounts: np.ndarray,
    area_sizes: np.ndarray,
    rules: _Rules,
    best: np.ndarray,
    where: np.ndarray,
) -> None:
    members, complete, starts, _, weights = zones
    n_sums = area_sizes.shape[1]
    spare = np.empty(n_sums * LANES, np.float32)
    aligned = -np.int64(spare.ctypes.data) % 64 // 4  # so that a row starts on a line of the cache
    cells = spare[aligned : aligned + (n_sums - 1) * LANES]
    table = cells.reshape(n_sums - 1, LANES)
    sizes, own, lines, space = np.empty(n_sums), np.zeros(n_sums), np.empty((_MOST_LINES, 2)), _room(n_sums)
    for sign in range(1 if rules.statistic.high else -1, -2 if rules.statistic.low else 0, -2):
        for chain in chains:
            cells[:] = sizes[:] = 0
            lowest = best.min()
            for k in range(starts[chain], starts[chain + 1]):
                _add(cells, sign, amounts[members[k]])
                _add(sizes, 1, area_sizes[members[k]])
                if not complete[k]:
                    continue
                form = np.float64(forms[k]) if len(forms) else 0.0
                n_lines = _draw_lines(lowest / weights[chain], sign, sizes, form, rules, lines)
                passing = _passing(table, sizes, lines, n_lines, amounts[members[min(k + 1, len(members) - 1)]])
                for lane in range(LANES if passing else 0):
                    if passing >> lane & 1:
                        for period in range(n_sums - 1):
                            own[period + 1] = own[period] + sign * np.float64(table[period, lane])
                        value, run = _best_run(best[lane] / weights[chain], sign, own, sizes, form, rules, space)
                        if run >= 0:
                            best[lane] = weights[chain] * value
                            where[lane, 0], where[lane, 1] = first_chain + chain, k - starts[chain] + 1
                            lowest = best.min()
