"""A Gibbs sampler for Wakefield and Kim's configurations of clusters.

A configuration has J slots, each of which is empty or holds a zone. A sweep redraws each slot from all the zones that
the other slots leave free. A center's zones are nested, so its free zones are the first ones in its list of neighbors
(its chain in `Zones`). A draw therefore needs only one cumulative weight for each center.

The sampler records the whole conditional distribution of each draw, and not just the zone drawn, which removes most
of the Monte Carlo error. With strong evidence, changing one slot at a time cannot turn a large zone into two small
zones inside it. Each Markov chain therefore swaps states with copies of itself in which the Bayes factors are raised
to smaller powers (parallel tempering, Geyer 1991).
"""

import math
from dataclasses import dataclass

import numpy as np

from ...runtime.compiled import kernel
from .kernel import Layout

# The largest log Bayes factor of the flattest copy, where clusters mix freely, and the ratio of successive powers.
_FREE = 8.0
_COOLING = 0.65
# A log weight this far below the largest is lost in the round-off of their sum.
_NEGLIGIBLE = -36.0


@dataclass(frozen=True)
class Target:
    """The posterior. `cumulative[t]` is the log running sum, over each center's zones, of factors raised to powers[t].

    `log_empty[m]` is the log weight of an empty slot, relative to a Bayes factor of 1, when m other slots are filled.
    """

    layout: Layout
    log_factors: np.ndarray
    powers: np.ndarray
    cumulative: np.ndarray
    log_empty: np.ndarray

    @classmethod
    def of(cls, layout: Layout, log_factors: np.ndarray, q: np.ndarray, p_no_cluster: float) -> "Target":
        """`q[k]` is the number of valid sets of k zones, divided by the number of zones raised to the power k."""
        n_slots = len(q) - 1
        n_flatter = math.ceil(math.log(max(log_factors.max(), _FREE) / _FREE) / -math.log(_COOLING))
        powers = _COOLING ** np.arange(n_flatter + 1)
        cumulative = np.array([_accumulate(power * log_factors, layout.zones.starts) for power in powers])
        # Every k >= 1 has the same lambda, and J - m slots could hold the next zone.
        log_empty = np.log(layout.zones.complete.sum() * (n_slots - np.arange(n_slots)))
        log_empty[0] += math.log(p_no_cluster * q[1:].sum() / (1 - p_no_cluster))
        return cls(layout, log_factors, powers, cumulative, log_empty)


class Chain:
    """One Markov chain with its tempered copies, and the running totals of its sweeps."""

    def __init__(self, target: Target, rng: np.random.Generator) -> None:
        zones = target.layout.zones
        self._target, self._rng = target, rng
        self._slots = np.full((len(target.powers), len(target.log_empty)), -1)
        self._free = np.tile(np.diff(zones.starts).astype(np.int32), (*self._slots.shape, 1))
        self._order = np.arange(len(target.powers))
        self._tally = np.zeros(len(zones.members))
        self._by_count = np.zeros(len(target.log_empty) + 1)
        self.n_sweeps = 0
        # The chains start from zones drawn without regard to the data, so that poor mixing shows up as disagreement.
        flat = _accumulate(np.where(zones.complete, 0, -np.inf), zones.starts)
        self._sweep(1, np.tile(flat, (len(target.powers), 1)), np.zeros_like(target.log_empty), tally=False)

    def advance(self, n_sweeps: int, *, tally: bool = True) -> None:
        """Run `n_sweeps` more sweeps. Without `tally` they are burn-in, and are not recorded."""
        self._sweep(n_sweeps, self._target.cumulative, self._target.log_empty, tally=tally)
        if tally:
            self.n_sweeps += n_sweeps

    @property
    def zone_probabilities(self) -> np.ndarray:
        """For each position in `zones.members`, the posterior probability that the zone ending there is a cluster."""
        target = self._target
        sums = _spread(self._tally, target.cumulative[0], target.log_factors, target.layout.zones.starts)
        return sums / self.n_sweeps

    @property
    def count_probabilities(self) -> np.ndarray:
        return self._by_count / self._by_count.sum()

    def _sweep(self, n_sweeps: int, cumulative: np.ndarray, log_empty: np.ndarray, *, tally: bool) -> None:
        target = self._target
        weights = target.log_factors, target.powers, cumulative, log_empty
        state = self._slots, self._free, self._order
        _sweep(self._rng, n_sweeps, target.layout.arrays, weights, state, self._tally, self._by_count, tally)


@kernel
def _accumulate(logs: np.ndarray, starts: np.ndarray) -> np.ndarray:
    for center in range(len(starts) - 1):
        for place in range(starts[center] + 1, starts[center + 1]):
            logs[place] = np.logaddexp(logs[place - 1], logs[place])
    return logs


@kernel
def _spread(tally: np.ndarray, cumulative: np.ndarray, log_factors: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Divide the probability recorded for each center's free zones among them, in proportion to their Bayes factors."""
    shared = np.zeros(len(tally))
    for center in range(len(starts) - 1):
        onward = 0.0
        for place in range(starts[center + 1] - 1, starts[center] - 1, -1):
            onward += tally[place]
            if log_factors[place] > -math.inf:
                shared[place] = onward * math.exp(log_factors[place] - cumulative[place])
                onward = max(onward - shared[place], 0.0)
    return shared


@kernel
def _sweep(
    rng: np.random.Generator,
    n_sweeps: int,
    layout: tuple[np.ndarray, ...],
    weights: tuple[np.ndarray, ...],
    state: tuple[np.ndarray, ...],
    tally: np.ndarray,
    by_count: np.ndarray,
    tallying: bool,
) -> None:
    """Run `n_sweeps` Gibbs sweeps of every tempered copy, with swaps between the copies.

    `free[copy, slot, center]` is the number of areas in that center's chain that the slot's zone leaves free.
    """
    starts = layout[1]
    log_factors, powers, cumulative, log_empty = weights
    slots, free, order = state
    n = len(starts) - 1
    lengths = (starts[1:] - starts[:-1]).astype(np.int32)
    limit, odds, ruled_out = np.empty(n, np.int32), np.empty(n), np.empty(n, np.bool_)
    for _ in range(n_sweeps):
        for level, copy in enumerate(order):
            logs, ends = cumulative[level], slots[copy]
            unchanged = False
            n_others = 0
            empty = 0.0
            total = 0.0
            for slot in range(len(ends)):
                # Consecutive empty slots have the same conditional distribution, so it is not computed again.
                if not (unchanged and ends[slot] < 0):
                    n_others = _free_of_others(ends, slot, free[copy], lengths, limit)
                    empty, total = _odds(logs, starts, limit, log_empty[n_others], odds)
                if tallying and level == 0:
                    by_count[n_others] += empty / total
                    by_count[n_others + 1] += 1 - empty / total
                    for center in range(n):
                        if odds[center] > 0:
                            tally[starts[center] + limit[center] - 1] += odds[center] / total
                end = _draw(rng, logs, starts, limit, odds, total)
                if end >= 0 and end != ends[slot]:
                    _rule_out(end, layout, ruled_out, free[copy, slot])
                ends[slot] = end
                unchanged = end < 0
        for level in range(len(order) - 2, -1, -1):
            sharper, flatter = slots[order[level]], slots[order[level + 1]]
            gain = log_factors[flatter[flatter >= 0]].sum() - log_factors[sharper[sharper >= 0]].sum()
            if math.log(1 - rng.random()) < gain * (powers[level] - powers[level + 1]):
                order[level], order[level + 1] = order[level + 1], order[level]


@kernel
def _free_of_others(ends: np.ndarray, slot: int, free: np.ndarray, lengths: np.ndarray, limit: np.ndarray) -> int:
    for center in range(len(limit)):
        limit[center] = lengths[center]
    n_others = 0
    for other in range(len(ends)):
        if other != slot and ends[other] >= 0:
            n_others += 1
            for center in range(len(limit)):
                limit[center] = min(limit[center], free[other, center])
    return n_others


@kernel
def _odds(
    logs: np.ndarray, starts: np.ndarray, limit: np.ndarray, log_empty: float, odds: np.ndarray
) -> tuple[float, float]:
    """Fill `odds` with each center's weight, and return the weight of an empty slot and the total."""
    top = log_empty
    for center in range(len(limit)):
        odds[center] = logs[starts[center] + limit[center] - 1] if limit[center] else -math.inf
        top = max(top, odds[center])
    total = empty = math.exp(log_empty - top)
    for center in range(len(limit)):
        odds[center] = math.exp(odds[center] - top) if odds[center] - top > _NEGLIGIBLE else 0.0
        total += odds[center]
    return empty, total


@kernel
def _draw(
    rng: np.random.Generator, logs: np.ndarray, starts: np.ndarray, limit: np.ndarray, odds: np.ndarray, total: float
) -> int:
    """The position in `zones.members` at which the drawn zone ends, or -1 for an empty slot."""
    left = rng.random() * total
    for center in range(len(odds)):
        left -= odds[center]
        if left < 0:
            chain = logs[starts[center] : starts[center] + limit[center]]
            return starts[center] + np.searchsorted(chain, chain[-1] + math.log(1 - rng.random()))
    return -1


@kernel
def _rule_out(end: int, layout: tuple[np.ndarray, ...], ruled_out: np.ndarray, free: np.ndarray) -> None:
    members, starts, owners, halo, halo_starts = layout
    ruled_out[:] = False
    for area in members[starts[owners[end]] : end + 1]:
        for k in range(halo_starts[area], halo_starts[area + 1]):
            ruled_out[np.uint32(halo[k])] = True
    for center in range(len(free)):
        first, last = np.uint64(starts[center]), np.uint64(starts[center + 1])
        place = first
        while place < last and not ruled_out[np.uint32(members[place])]:
            place += np.uint64(1)
        free[center] = place - first
