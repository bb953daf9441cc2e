"""Choosing clusters that share no area from the best zone of each center."""

import heapq
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..runtime.pool import check_stopped


class Candidate(NamedTuple):
    """The first `n_areas` areas of a `chain`, during a `run` of periods, and their statistic or other `strength`."""

    strength: float
    chain: int
    n_areas: int
    run: int = 0


def remove_overlap(
    members: Callable[[int, int], np.ndarray],
    candidates: Iterable[Candidate],
    n_places: int,
    replace: Callable[[Candidate, np.ndarray], Candidate | None] | None = None,
) -> list[Candidate]:
    """Take candidates best first, and keep those that share no area with one already kept.

    `members(chain, n_areas)` gives a zone's areas, or its area-periods, of which there are `n_places` in all.
    Without `replace`, an overlapping candidate is dropped. With it, `replace(candidate, taken)` offers that center's
    best zone outside the `taken` areas, so each cluster is the best of all zones that overlap no earlier one.
    """

    def ranked(candidate: Candidate) -> tuple[float, int, int, Candidate]:
        # Rounding makes ties independent of the order of summation. The smaller zone wins, and then the earlier chain.
        return -round(float(candidate.strength), 9), candidate.n_areas, candidate.chain, candidate

    queue = list(map(ranked, candidates))
    heapq.heapify(queue)
    taken = np.zeros(n_places, bool)
    kept = []
    while queue:
        check_stopped()
        candidate = heapq.heappop(queue)[-1]
        areas = members(candidate.chain, candidate.n_areas)
        if not taken[areas].any():
            taken[areas] = True
            kept.append(candidate)
        elif replace and (other := replace(candidate, taken)):
            heapq.heappush(queue, ranked(other))
    return kept
