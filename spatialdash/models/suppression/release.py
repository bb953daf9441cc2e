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

_STRIKING = 0.001  # the chance of so many cases


class Need(IntEnum):
    """How much a total matters. Other counts are hidden for the sake of all but an optional one."""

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
        The areas, or if `by_period` the cells, to hide whatever they hold. Its findings put bounds on the first, and
        tell that the second have few cases together.
    n_equations : int
        How many figures it fits to the single counts and publishes.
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
        """How many counts have to be hidden if any is small, so that its equations have many solutions."""
        return 6 + 4 * self.n_equations if self.n_equations else 0


class Hidden(NamedTuple):
    """What is suppressed in the table of areas, or in that of cells.

    For each claim, the rows that are `closed` lose their expected counts too, which would give a small total, and it
    `is_fitted` if those depend on the cases by more than their grand total. `groups` numbers the rows that share every
    published total.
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
        """Whether even the whole map has too few cases. Its expected counts would give that total."""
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
        """What is suppressed among the cells, beside what is published of the areas."""
        n_periods, areas = len(self.data.periods), self.areas
        area = np.repeat(np.arange(len(self.data)), n_periods)
        totals = {}
        for number in sorted(self._order, key=lambda number: self._totals[number].by_period):
            total = self._totals[number]
            if number not in areas.withheld:
                totals[number] = total.rows if total.by_period else np.flatnonzero(np.isin(area, total.rows))
        return self._hide(self.data.cells, True, totals, areas.rows[area], [np.where(areas.rows[area], -1, area)])

    def withheld(self, claim: int) -> np.ndarray:
        """Which of a claim's totals are withheld."""
        withheld = self.areas.withheld | (self.cells.withheld if self.has_cells else set())
        first = sum(len(earlier.totals) for earlier in self.claims[:claim])
        return np.array([first + k in withheld for k in range(len(self.claims[claim].totals))], bool)

    @property
    def has_cells(self) -> bool:
        """Whether any result publishes counts by area and period."""
        return any(claim.by_period for claim in self.claims)

    @cached_property
    def blur(self) -> np.ndarray | None:
        """The cells' expected counts as they may be published, if the exact ones would give a stratum's small total."""
        return blurred_by_stratum(self.data, self.below)

    @cached_property
    def _totals(self) -> list[Total]:
        return [total for claim in self.claims for total in claim.totals]

    @cached_property
    def _order(self) -> list[int]:
        """The totals' positions. Of two that cannot both be published, the one that comes first here is."""
        return sorted(range(len(self._totals)), key=lambda number: self._totals[number].need)

    def _beside_small_rest(self, total: Total) -> np.ndarray:
        """The areas whose totals, less a sum over some of their periods, would give a small count in the others."""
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
        cases, people, given = (table[name].to_numpy(float) for name in ("cases", "population", "expected"))
        at_risk = (given > 0) | (cases > 0) | self.data.cases_only
        # Where so few people live, a zero is suppressed too, since suppression would mark one of them as a case.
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
        # People have no table, so nothing has to be hidden for the sake of their totals.
        wanted = [self._totals[number].need < Need.OPTIONAL or self.data.noun == "point" for number in totals]
        hidden, withheld = protect(
            cases,
            self.below,
            list(totals.values()),
            wanted,
            margins,
            blanket,
            at_risk,
            capped=capped,
            order=None if self.data.cases_only else self._order_of_hiding(cases, given),
            fewest=min(fewest, at_risk.sum() // 2),
        )
        withheld |= self.is_total_small
        published = (rows for rows, is_withheld in zip(totals.values(), withheld, strict=True) if not is_withheld)
        cuts = [np.isin(np.arange(len(cases)), rows).astype(int) for rows in published]
        groups = crossed([np.zeros(len(cases), int), *(margin + 1 for margin in margins), *cuts])
        numbers = {number for number, is_withheld in zip(totals, withheld, strict=True) if is_withheld}
        return Hidden(hidden, numbers, closed, is_fitted, groups)

    def _order_of_hiding(self, cases: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """Least is lost with an area that expects a few cases. A striking excess is a finding, and goes last."""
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
        """The `margins` with the totals that a claim's expected counts imply, and the rows that have to be closed."""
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
