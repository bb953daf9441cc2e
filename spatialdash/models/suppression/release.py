"""Deciding what to hide in all the analyses of one data set that are published together."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...stats.disclosure import exposed, protect, small
from ...stats.ratios import upper_tail
from ...stats.recovery import crossed
from .expected import blurred_by_stratum, implied_groupings

_STRIKING = 0.001  # the Poisson tail probability below which an excess is hidden last


class Need(IntEnum):
    """The priority of a total. Further counts are hidden in order to publish it, unless it is optional."""

    NAMED_PLACE = 0
    FINDING = 1
    OPTIONAL = 2


class Total(NamedTuple):
    """A published sum of the cases in these `rows`, which are areas, or cells if it is `by_period`."""

    rows: np.ndarray
    need: Need
    by_period: bool = False


@dataclass(frozen=True, eq=False)
class Claim:
    """What one result would publish of the counts.

    Attributes
    ----------
    totals : list of Total
    expected : ndarray or None
        Its expected counts, with a row for each area and perhaps a column for each period, if it publishes them.
    terms : list of ndarray
        The columns of any regression that it fits, with a value for each area or for each cell.
    by_period : bool
        Whether it has a table of cells, as well as one of areas.
    bounded, capped : ndarray or None
        The areas, or if `by_period` the cells, to hide regardless of their counts. The result's findings put bounds on
        the `bounded` counts, and reveal that the `capped` ones have a small sum.
    n_equations : int
        The number of published figures that are fitted to individual counts.
    broken_down : ndarray or None
        Which areas make up a place whose total it gives by period and by stratum.
    """

    totals: Sequence[Total] = ()
    expected: np.ndarray | None = None
    terms: Sequence[np.ndarray] = ()
    by_period: bool = False
    bounded: np.ndarray | None = None
    capped: np.ndarray | None = None
    n_equations: int = 0
    broken_down: np.ndarray | None = None

    @property
    def fewest_hidden(self) -> int:
        """The fewest counts to hide if any is small, so that the published equations have many solutions."""
        return 6 + 4 * self.n_equations if self.n_equations else 0


class Hidden(NamedTuple):
    """What is suppressed in the table of areas, or in the table of cells.

    `rows` masks the hidden counts, and `withheld` has the numbers of the withheld totals. For each claim, `closed`
    masks the rows whose expected counts would reveal a small total, and `is_fitted` says whether the expected counts
    depend on more of the cases than their grand total. `groups` numbers the rows that share every published total.
    """

    rows: np.ndarray
    withheld: set[int]
    closed: list[np.ndarray]
    is_fitted: list[bool]
    groups: np.ndarray


@dataclass(frozen=True, eq=False)
class Release:
    """The `claims` of the results that are published together, where counts `below` a threshold are suppressed."""

    data: AreaData
    below: int
    claims: Sequence[Claim]

    @cached_property
    def is_total_small(self) -> bool:
        """Whether the whole map's total is itself a small count, which the expected counts would reveal."""
        return bool(small(self.data.column("cases").sum(), self.below))

    @cached_property
    def areas(self) -> Hidden:
        """What is suppressed among the areas' totals."""
        table = pd.DataFrame(self.data.table.drop(columns="geometry"))
        blanket = np.full(len(table), self.data.noun == "point")
        for number in self._order:
            if (total := self._totals[number]).by_period:
                blanket[self._beside_small_rest(total)] = True
        numbers = [number for number in self._order if not self._totals[number].by_period]
        return self._hide(table, False, {number: self._totals[number].rows for number in numbers}, blanket, [])

    @cached_property
    def cells(self) -> Hidden:
        """What is suppressed among the cells, given what is published for the areas."""
        n_periods, areas = len(self.data.periods), self.areas
        area = np.repeat(np.arange(len(self.data)), n_periods)
        totals = {}
        for number in sorted(self._order, key=lambda number: self._totals[number].by_period):
            total = self._totals[number]
            if number not in areas.withheld:
                totals[number] = total.rows if total.by_period else np.flatnonzero(np.isin(area, total.rows))
        return self._hide(self.data.cells, True, totals, areas.rows[area], [np.where(areas.rows[area], -1, area)])

    def withheld(self, claim: int) -> np.ndarray:
        """Return a mask of the totals of `claim` that are withheld."""
        withheld = self.areas.withheld | (self.cells.withheld if self.has_cells else set())
        first = sum(len(earlier.totals) for earlier in self.claims[:claim])
        return np.array([first + k in withheld for k in range(len(self.claims[claim].totals))], bool)

    @property
    def has_cells(self) -> bool:
        """Whether any result publishes counts by area and period."""
        return any(claim.by_period for claim in self.claims)

    @cached_property
    def blur(self) -> np.ndarray | None:
        """The cells' blurred expected counts, or None if the exact ones reveal no stratum's small total."""
        return blurred_by_stratum(self.data, self.below)

    @cached_property
    def _totals(self) -> list[Total]:
        return [total for claim in self.claims for total in claim.totals]

    @cached_property
    def _order(self) -> list[int]:
        """The indices of the totals by priority. If two cannot both be published, the earlier one is."""
        return sorted(range(len(self._totals)), key=lambda number: self._totals[number].need)

    def _beside_small_rest(self, total: Total) -> np.ndarray:
        """Return the areas whose totals, minus this space-time `total`, would reveal a small count in other periods."""
        cases = self.data.by_period("cases")
        areas = np.unique(total.rows // cases.shape[1])
        cases.ravel()[total.rows] = 0
        rest = cases[areas].sum(axis=1)
        return areas[(rest > 0) & small(rest.sum(), self.below)]

    def _hide(
        self,
        table: pd.DataFrame,
        by_period: bool,
        totals: dict[int, np.ndarray],
        blanket: np.ndarray,
        margins: list[np.ndarray],
    ) -> Hidden:
        cases, people, expected = (table[name].to_numpy(float) for name in ("cases", "population", "expected"))
        at_risk = (expected > 0) | (cases > 0) | self.data.cases_only
        # Where very few people live, suppress a zero too. Otherwise suppression would show that one of them is a case.
        capped = (small(people, self.below) & at_risk) | self.is_total_small
        if by_period:
            capped |= np.repeat(small(self.data.column("cases"), self.below), len(self.data.periods)) & at_risk
        closed, is_fitted, fewest = [], [], 0
        for number, claim in enumerate(self.claims):
            own_closed = np.full(len(table), self.is_total_small or claim.expected is None)
            if by_period:
                own_closed |= np.repeat(self.areas.closed[number], len(self.data.periods))
            groupings = []
            if claim.expected is not None and (claim.by_period or not by_period):
                groupings = implied_groupings(self.data, table, claim.expected, claim.terms)
                margins, own_closed = self._with_groupings(cases, at_risk, margins, groupings, own_closed)
                blanket = blanket | own_closed
            if claim.by_period == by_period:
                blanket = blanket if claim.bounded is None else blanket | claim.bounded
                capped = capped if claim.capped is None else capped | claim.capped
                fewest = max(fewest, claim.fewest_hidden)
            closed.append(own_closed)
            is_fitted.append(bool(groupings or len(claim.terms) or claim.n_equations))
        # Individual points are never tabulated, so publishing their totals costs no further suppression.
        is_required = [self._totals[number].need < Need.OPTIONAL or self.data.noun == "point" for number in totals]
        hidden, withheld = protect(
            cases,
            self.below,
            list(totals.values()),
            is_required,
            margins,
            blanket,
            at_risk,
            capped=capped,
            order=None if self.data.cases_only else self._order_of_hiding(cases, expected),
            fewest=min(fewest, at_risk.sum() // 2),
        )
        withheld |= self.is_total_small
        published = (rows for rows, is_withheld in zip(totals.values(), withheld, strict=True) if not is_withheld)
        cuts = [np.isin(np.arange(len(cases)), rows).astype(int) for rows in published]
        groups = crossed([np.zeros(len(cases), int), *(margin + 1 for margin in margins), *cuts])
        numbers = {number for number, is_withheld in zip(totals, withheld, strict=True) if is_withheld}
        return Hidden(hidden, numbers, closed, is_fitted, groups)

    def _order_of_hiding(self, cases: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """Rank the rows for complementary suppression: first those expecting a few cases, last a striking excess."""
        expected = expected * cases.sum() / expected.sum()
        beyond = 2 * expected.max()
        order = np.where(expected >= self.below, expected, beyond - expected)
        return order + beyond * (upper_tail(cases, expected.clip(min=1e-9)) < _STRIKING)

    def _with_groupings(
        self,
        cases: np.ndarray,
        at_risk: np.ndarray,
        margins: list[np.ndarray],
        groupings: list[np.ndarray],
        closed: np.ndarray,
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """Add the totals that expected counts imply to `margins`. Also return the rows that lose expected counts."""
        added = list(margins)
        for labels in groupings:
            totals, is_inhabited = np.bincount(labels, cases), np.bincount(labels, at_risk) > 0
            is_closed = protect(totals, self.below, at_risk=is_inhabited)[0][labels]
            closed = closed | is_closed
            added.append(np.where(is_closed, -1, labels))
        added = list({margin.tobytes(): margin for margin in added}.values())
        if groupings and len(added) > 1 and exposed(cases, self.below, added, at_risk):
            return margins, np.ones(len(cases), bool)
        return added, closed
