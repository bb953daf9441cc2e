"""Overlap removal: from each center's best zone to clusters that share no area."""

import heapq
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np


class Candidate(NamedTuple):
    """The first `n_areas` areas of a center's chain, and their log-likelihood ratio or other strength."""

    llr: float
    center: int
    n_areas: int


def remove_overlap(
    members: Callable[[int, int], np.ndarray],
    candidates: Iterable[Candidate],
    n_places: int,
    best_within: Callable[[int, int], Candidate | None] | None = None,
) -> list[Candidate]:
    """Take candidates best first, and keep those that share no area with one already kept.

    `members(center, n_areas)` gives a zone's areas, or its area-periods, of which there are `n_places` in all.
    Without `best_within` an overlapping candidate is dropped. With it, `best_within(center, limit)` offers
    that center's best zone of at most `limit` areas in its place, so each cluster is the best of all zones
    that overlap no earlier one.
    """
    queue = [(-candidate.llr, candidate) for candidate in candidates]
    heapq.heapify(queue)
    taken = np.zeros(n_places, bool)
    kept = []
    while queue:
        _, candidate = heapq.heappop(queue)
        areas = members(candidate.center, candidate.n_areas)
        clashes = taken[areas]
        if not clashes.any():
            taken[areas] = True
            kept.append(candidate)
        elif best_within and (smaller := best_within(candidate.center, int(clashes.argmax()))):
            heapq.heappush(queue, (-smaller.llr, smaller))
    return kept
