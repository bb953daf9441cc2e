"""Choosing clusters from the best zone of each center, by rules on how they may overlap."""

import heapq
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..runtime.pool import check_stopped

# Whether a zone is dropped, given whether a stronger cluster holds its center and whether it holds that one's.
_DROPS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "no_centers": lambda is_held, holds: is_held | holds,
    "not_own_center": lambda is_held, holds: is_held,
    "not_stronger_center": lambda is_held, holds: holds,
    "not_both_centers": lambda is_held, holds: is_held & holds,
}
OVERLAPS = ("none", *_DROPS, "any")


class Candidate(NamedTuple):
    """The first `n_areas` areas of a `chain`, during a `run` of periods, and their statistic or other `strength`."""

    strength: float
    chain: int
    n_areas: int
    run: int = 0


def ranked(candidate: Candidate) -> tuple[float, int, int, Candidate]:
    """A key that sorts the best first. Of equal ones, the smaller zone wins, and then the earlier chain."""
    # Rounding makes ties independent of the order of summation.
    return -round(float(candidate.strength), 9), candidate.n_areas, candidate.chain, candidate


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


def by_centers(centers: Sequence[int], held: Iterable[np.ndarray], spans: np.ndarray, rule: str) -> list[int]:
    """The positions of the zones that a `rule` of `OVERLAPS` keeps.

    They come best first, each with its center and the centers that it holds. The rule applies only to zones whose
    `spans`, of a first and a last period, meet.
    """
    if rule == "any":
        return list(range(len(centers)))
    kept: list[int] = []
    all_centers = np.array(centers, int)
    holders = np.zeros((len(centers), len(centers) // 8 + 1), np.uint8)  # as bits, whose centers each kept zone holds
    for k, within in enumerate(held):
        check_stopped()
        holds = np.isin(all_centers, within)
        is_held = holders[: len(kept), k // 8] >> k % 8 & 1 > 0
        meets = (spans[kept, 0] <= spans[k, 1]) & (spans[k, 0] <= spans[kept, 1])
        if not (_DROPS[rule](is_held, holds[kept]) & meets).any():
            holders[len(kept)] = np.packbits(np.append(holds, False), bitorder="little")
            kept.append(k)
    return kept


def by_cells(members: Iterable[np.ndarray], spans: np.ndarray, n_areas: int) -> list[int]:
    """Likewise, the zones that share no area with a stronger one during the same period."""
    taken = np.zeros((n_areas, spans.max(initial=0) + 1), bool)
    kept = []
    for k, (areas, (first, last)) in enumerate(zip(members, spans, strict=True)):
        if not taken[areas, first : last + 1].any():
            taken[areas, first : last + 1] = True
            kept.append(k)
    return kept
