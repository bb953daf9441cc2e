"""Cell suppression: which counts to hide, so that a reader who knows this rule cannot work out a small one.

The published totals cut a table into groups. In each, the small counts are hidden, and then further counts until the
hidden ones have *room*: their sum is far enough from its lowest and its highest possible value that any small count
could be anything from 1 to just below the threshold. The further counts are taken in an order that does not depend on
their values, and the rule looks only at their sum, so its choices tell the reader nothing more. A group that cannot
be given room is hidden whole, with its zeros.

Where totals cross, as those of areas and of periods do, a linear program also checks that each small count can change.
"""

from collections.abc import Sequence

import numpy as np

from .recovery import crossed, pinned, solvable


def small(counts: np.ndarray, below: int) -> np.ndarray:
    """Mark the counts to suppress. Zeros are shown, unless only 1s would be hidden, which would reveal them."""
    return ((counts > 0) | (below == 2)) & (counts < below)


def protect(
    counts: np.ndarray,
    below: int,
    totals: Sequence[np.ndarray] = (),
    wanted: Sequence[bool] = (),
    margins: Sequence[np.ndarray] = (),
    hidden: np.ndarray | None = None,
    at_risk: np.ndarray | None = None,
    *,
    capped: np.ndarray | None = None,
    order: np.ndarray | None = None,
    fewest: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """Return which counts to hide, and which of the `totals` to withhold.

    Parameters
    ----------
    counts : ndarray
        Their grand total is taken to be public.
    below : int
    totals : list of ndarray
        The positions of the counts in each total that is to be published. They may overlap.
    wanted : list of bool
    For each total, whether further counts may be hidden so that it can be published. If not, it is published only if it
    is also safe beside the table that this function gives without totals, which may have been published separately.
    margins : list of ndarray
        Totals that are public. Each margin numbers every count's group, with -1 for none. A count that they determine
        whatever is hidden cannot be protected: see `exposed`.
    hidden : ndarray of bool, optional
    Counts to hide regardless of their values.
    at_risk : ndarray of bool, optional
        The counts that the reader does not know to be 0.
    capped : ndarray of bool, optional
        Further counts to hide, which the reader knows to have a small sum, or a tiny population.
    order : ndarray, optional
    Counts with the lowest `order` are hidden first. It must not depend on their values.
    fewest : int
        If any count is small, at least this many are hidden.
    """
    none = np.zeros(len(counts), bool)
    hidden, capped = (none if mask is None else mask for mask in (hidden, capped))
    at_risk = ~none if at_risk is None else at_risk
    order = np.arange(len(counts)) if order is None else order
    withheld = np.zeros(len(totals), bool)
    while True:
        table = _Table(counts, below, margins, hidden, capped, at_risk, order)
        table.make_room(fewest)
        alone = table.hidden.copy()
        for k in np.flatnonzero(np.array(wanted, bool) & ~withheld).tolist():
            withheld[k] = not table.publish(totals[k])
        table.make_room()
        for k in np.flatnonzero(~np.array(wanted, bool) & ~withheld).tolist():
            withheld[k] = not (table.has_room_for(totals[k], alone) and table.publish(totals[k]))
        revealed = table.free_pinned()
        if not revealed.any() or withheld.all():
            return table.needed(), withheld
        published = np.flatnonzero(~withheld).tolist()
        holders = [k for k in published if revealed[totals[k]].any()]
        withheld[(holders or published)[-1]] = True


def exposed(counts: np.ndarray, below: int, margins: Sequence[np.ndarray], at_risk: np.ndarray) -> bool:
    """Whether these `margins` together give a small count away, even if every count is hidden."""
    is_small = small(counts[at_risk], below)
    return bool(is_small.any() and solvable([margin[at_risk] for margin in margins])[is_small].any())


class _Table:
    """Counts, the groups whose totals are published, and which counts are hidden so far."""

    def __init__(
        self,
        counts: np.ndarray,
        below: int,
        margins: Sequence[np.ndarray],
        blanket: np.ndarray,
        capped: np.ndarray,
        at_risk: np.ndarray,
        order: np.ndarray,
    ) -> None:
        self.counts, self.below, self.at_risk, self.order = counts, below, at_risk, order
        self.is_small = small(counts, below) & self.at_risk
        # These are hidden regardless of their values, so the reader cannot tell which of them are small.
        self.blanket = blanket | capped
        self.capped = capped.copy()
        self.hidden = self.is_small | self.blanket
        self.margins = [margin + 1 for margin in margins]
        self.pieces = np.zeros(len(counts), int)  # the groups into which the published totals cut the table
        is_whole = bool((counts == np.round(counts)).all())
        self.lowest = int(is_whole and below > 2)
        self.highest = below - int(is_whole)
        # This is one more than a count needs in order to take every value, so that hiding a further count does not rule
        # out any value.
        self.room = self.highest - self.lowest + 1

    def publish(self, total: np.ndarray) -> bool:
        """Accept a total, unless it and the earlier totals would reveal a small sum for some piece of the table."""
        pieces = self._cut(total)
        is_new = np.bincount(pieces, self.at_risk)[pieces] < np.bincount(self.pieces, self.at_risk)[self.pieces]
        is_revealed = is_new & self.at_risk & small(np.bincount(pieces, self.counts), self.below)[pieces]
        if (
            is_revealed.any()
        ):  # refusing reveals that the piece is small, and its zeros would then reveal how it is split
            self._hide_whole(is_revealed)
            self.capped |= is_revealed
            return False
        self.pieces = pieces
        return True

    def has_room_for(self, total: np.ndarray, hidden_alone: np.ndarray) -> bool:
        """Whether a total needs no further count to be hidden, here or in the table with `hidden_alone`."""
        pieces = self._cut(total)
        for hidden in (self.hidden & self.at_risk, hidden_alone & self.at_risk):
            is_parted = np.bincount(pieces, hidden)[pieces] < np.bincount(self.pieces, hidden)[self.pieces]
            if (hidden & is_parted & self._lacks_room(pieces, hidden)[pieces]).any():
                return False
        return True

    def make_room(self, fewest: int = 0) -> None:
        """Hide further counts until every group has room, and at least the `fewest` if any count is small."""
        for _ in range(fewest - (self.hidden & self.at_risk).sum() if self.is_small.any() else 0):
            self.hidden[self._next_in(np.arange(len(self.counts)), [])] = True
        margins = [*self.margins, self.pieces]
        members = list(map(_members, margins))
        n_hidden = -1
        while n_hidden < (n_hidden := self.hidden.sum()):
            has_hidden = [np.bincount(margin, self.hidden & self.at_risk) > 0 for margin in margins]
            for margin, groups in zip(margins, members, strict=True):
                is_open = np.bincount(margin, self.at_risk & ~self.hidden) > 0
                for group in np.flatnonzero(self._lacks_room(margin, self.hidden & self.at_risk) & is_open):
                    self._widen(groups[group], list(zip(margins, has_hidden, strict=True)))

    def free_pinned(self) -> np.ndarray:
        """Hide whole groups until crossing totals determine no small count. Return a mask of those still determined."""
        margins = [*self.margins, self.pieces]
        stuck = np.zeros(len(self.counts), bool)
        while self.is_small.any() and sum(np.ptp(margin) > 0 for margin in margins) > 1:
            self.make_room()
            rows = np.flatnonzero(self.hidden & self.at_risk)
            fall, rise = (room[rows] > 0 for room in self._ranges())
            rows = rows[pinned([margin[rows] for margin in margins], fall, rise | self.blanket[rows])]
            if not len(rows := rows[self.is_small[rows] & ~stuck[rows]]):
                break
            stuck[self.at_risk] |= solvable([margin[self.at_risk] for margin in margins]) & self.is_small[self.at_risk]
            for row in rows[~stuck[rows]]:
                groups = [(margin == margin[row]) & self.at_risk for margin in margins]
                groups = [group for group in groups if not self.blanket[group].all()]
                stuck[row] = not groups
                self._hide_whole(min(groups, key=np.sum, default=[]))
        return stuck

    def needed(self) -> np.ndarray:
        """Return the mask of hidden counts, without the large counts that the totals reveal anyway."""
        rows = np.flatnonzero(self.hidden & self.at_risk)
        known = rows[solvable([margin[rows] for margin in (*self.margins, self.pieces)])]
        hidden = self.hidden.copy()
        hidden[known[(self.counts[known] >= self.below) & ~self.blanket[known]]] = False
        return hidden

    def _cut(self, total: np.ndarray) -> np.ndarray:
        inside = np.zeros(len(self.counts), int)
        inside[total] = 1
        return crossed([self.pieces, inside])

    def _ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """Return how far each count could fall and rise, given what the reader knows once it is hidden."""
        is_large = self.counts >= self.below
        lowest = np.where(self.blanket, 0, np.where(is_large, self.below, self.lowest))
        rise = np.where(is_large | self.blanket, self.room, self.highest - self.counts)
        return self.counts - lowest, rise * ~self.capped

    def _lacks_room(self, margin: np.ndarray, hidden: np.ndarray) -> np.ndarray:
        """Mark the groups in which the sum of the `hidden` counts reveals too much about them."""
        fall, rise = (np.bincount(margin, room * hidden) for room in self._ranges())
        has_small = np.bincount(margin, hidden & (self.is_small | self.blanket)) > 0
        return (np.bincount(margin, hidden) == 1) | (has_small & (np.minimum(fall, rise) < self.room))

    def _widen(self, rows: np.ndarray, margins: list[tuple[np.ndarray, np.ndarray]]) -> None:
        """Hide one more of a group's large counts, or the whole group if it has none left."""
        chosen = self._next_in(rows, margins)
        self.hidden[chosen] = True
        for margin, has_hidden in margins:
            has_hidden[margin[chosen]] = True
        if not len(chosen) and ((self.is_small | self.blanket) & self.at_risk)[rows].any():
            self._hide_whole(rows[self.at_risk[rows]])

    def _next_in(self, rows: np.ndarray, margins: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        """Return the next large count to hide, if any, preferring one whose other groups already have hidden counts."""
        rows = rows[~self.hidden[rows] & self.at_risk[rows] & (self.counts[rows] >= self.below)]
        n_new = sum((~has_hidden[margin[rows]] for margin, has_hidden in margins), np.zeros(len(rows), int))
        return rows[np.lexsort((self.order[rows], n_new))[:1]]

    def _hide_whole(self, rows: np.ndarray | list[int]) -> None:
        self.hidden[rows] = self.blanket[rows] = True


def _members(margin: np.ndarray) -> list[np.ndarray]:
    """The rows of each group."""
    return np.split(np.argsort(margin, kind="stable"), np.cumsum(np.bincount(margin))[:-1])
