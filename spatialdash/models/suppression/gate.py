"""The gate through which a result's tables and warnings pass while small counts are suppressed."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...data.errors import Remark, as_note, public
from ...stats.disclosure import small
from .release import Claim, Hidden, Release
from .rounding import with_rounding

# The columns of areas and cells that reveal nothing about the cases.
_OF_THE_MAP = {"id", "population", "x", "y", "geometry"}
_RATIOS = ["smr", "smr_low", "smr_high"]
PREVALENCES = ["prevalence", "prevalence_low", "prevalence_high"]
# The cluster columns that do not depend on the cases, and (_P_VALUES) those that do not reveal an expected count.
_OF_A_ZONE = {"cluster", "center", "n_areas", "areas", "start", "end", "x", "y", "axis_ratio", "angle"}
_OF_A_ZONE |= {"population", "radius", "significant", "direction", "alpha_bonferroni", "gini"}
_P_VALUES = {"p_value", "p_overdispersed", "p_adjusted", "recurrence", "verdict"}
# If fewer counts than this are hidden, or less than this share of all counts, fitted figures could reveal them.
_FEW, _SMALL_SHARE = 20, 0.25


def gates_of(data: AreaData, below: int, claims: Sequence[Claim], columns: Collection[str]) -> list["Gate"]:
    """A gate for each of the results that are published together."""
    release = Release(data, below, claims)
    return [Gate(release, number, frozenset(columns)) for number in range(len(claims))]


def public_notes(texts: Iterable[str], below: int | None) -> tuple[str, ...]:
    """Return the warnings that are safe under suppression, plus a note of how many others were withheld."""
    if not below:
        return tuple(map(as_note, texts))
    notes = list(map(as_note, texts))
    shown: list[str] = [public(note.public) for note in notes if note.public]
    if n_withheld := sum(not (note.public or isinstance(note, Remark)) for note in notes):
        what = "1 warning is left out, as it" if n_withheld == 1 else f"{n_withheld} warnings are left out, as they"
        shown.append(
            public(
                f"{what} could reveal a small count. Without suppression, every warning is shown.",
                code="warnings_withheld",
            )
        )
    return tuple(dict.fromkeys(shown))


@dataclass(frozen=True, eq=False)
class Gate:
    """Filters what result `number` of a `release` may publish. `columns` are the user's columns to include."""

    release: Release
    number: int
    columns: frozenset[str]

    @cached_property
    def withheld(self) -> np.ndarray:
        """A mask of the result's totals that are withheld."""
        return self.release.withheld(self.number)

    def hidden(self, *, by_period: bool = False) -> np.ndarray:
        """Return a mask of the suppressed areas, or cells if `by_period`."""
        return self._of(by_period).rows.copy()

    def closed(self, *, by_period: bool = False) -> np.ndarray:
        """Return a mask of the areas, or cells if `by_period`, whose expected counts are hidden too."""
        return self._of(by_period).closed[self.number].copy()

    @cached_property
    def has_few_hidden(self) -> bool:
        """Whether so few counts are hidden that even a rounded figure could single out their values."""
        return self.hides_few(by_period=self._claim.by_period)

    def hides_few(self, *, by_period: bool) -> bool:
        """Like `has_few_hidden`, for the areas' totals or, if `by_period`, for the cells."""
        cases = self.data.by_period("cases").ravel() if by_period else self.data.column("cases")
        n_hidden = self._of(by_period).rows.sum()
        return bool(small(cases, self.release.below).any() and n_hidden < max(_FEW, _SMALL_SHARE * len(cases)))

    @property
    def data(self) -> AreaData:
        return self.release.data

    @property
    def is_rounded(self) -> bool:
        """Whether the expected counts could be solved for hidden cases, so that figures based on them are rounded."""
        return self._of(self._claim.by_period).is_fitted[self.number] or self.release.blur is not None

    @property
    def hides_nothing(self) -> bool:
        """Whether every area's count is shown and the expected counts are exact, so that no estimate is rounded."""
        return not self.release.areas.rows.any() and self.release.blur is None

    def expected(self, expected: np.ndarray) -> np.ndarray:
        """Return `expected`, by area or by cell, blurred if it would reveal a stratum's small total."""
        if (blurred := self.release.blur) is None:
            return expected
        exact = self.data.by_period("expected") if len(self.data.periods) else self.data.column("expected")
        blurred, exact = (counts.reshape(expected.size, -1).sum(axis=1) for counts in (blurred, exact))
        return expected * (blurred / np.where(exact > 0, exact, 1)).reshape(expected.shape)

    def table(
        self, table: Any, *, public: Collection[str] = (), estimates: Collection[str] = (), by_period: bool = False
    ) -> Any:
        """Return a table of areas or cells with hidden values blanked, and a `suppressed` column added.

        The `public` columns do not depend on any row's count. The `estimates` do, and the caller must round them if
        they also depend on other rows' counts. Any other column may hold counts, and is blank unless it was requested.
        """
        hidden, closed = self.hidden(by_period=by_period), self.closed(by_period=by_period)
        public_columns = {*_OF_THE_MAP, *public, self.data.name_column, *self.data.period_columns * by_period}
        blanks = dict.fromkeys({"cases", *estimates, *self.columns}, hidden) | {"expected": closed}
        blanks |= dict.fromkeys(_RATIOS, hidden | closed) | dict.fromkeys(PREVALENCES * self.data.is_prevalence, hidden)
        table = _blanked(table, {name: blanks.get(name, True) for name in table if name not in public_columns})
        if self.is_rounded:
            table = with_rounding(table, set(table) - {"expected", *_RATIOS})
        return table.assign(suppressed=hidden)

    def zones(self, table: pd.DataFrame, withheld: np.ndarray, closed: np.ndarray, alpha: float) -> pd.DataFrame:
        """Blank a table of clusters: `withheld` rows lose their counts, and `closed` rows their expected counts."""
        blanks = {name: withheld | closed for name in table if name not in _OF_A_ZONE}
        blanks |= dict.fromkeys({"cases", *_P_VALUES} & set(table), withheld) | {"expected": closed}
        if self.data.noun == "point":  # the number of people bounds the cases, and often equals them
            blanks |= {"n_areas": withheld, "expected": withheld | closed}
        table = _blanked(table, blanks)
        if self.is_rounded:
            table = with_rounding(table, {*_OF_A_ZONE, *_P_VALUES, "cases"}, alpha)
        return table.assign(suppressed=withheld.copy())

    @property
    def left_out(self) -> list[str]:
        """The user's own columns that were not requested."""
        return [name for name in self.data.own_columns if name not in self.columns]

    def without_left_out(self, table: Any) -> Any:
        """Drop the unrequested columns, which are blank, from a table that is about to be saved."""
        if "suppressed" not in table or "id" not in table:
            return table
        return table.drop(columns=[name for name in self.left_out if name in table and table[name].isna().all()])

    def allows_breakdown(self, *, by_period: bool) -> bool:
        """Whether the result may break its place down by period or stratum, given the other results' tables."""
        release, own_place = self.release, self._claim.broken_down
        assert own_place is not None
        places = [claim.broken_down for claim in release.claims[: self.number] if claim.broken_down is not None]
        if any((place & own_place).any() and (place != own_place).any() for place in places):
            return False
        return not (
            by_period and self.has_hidden_cells and release.cells.rows.reshape(len(own_place), -1)[own_place].any()
        )

    @property
    def has_hidden_cells(self) -> bool:
        """Whether any result of the release hides counts by area and period."""
        return self.release.has_cells and bool(self.release.cells.rows.any())

    def broken_down(self) -> np.ndarray:
        """Return a mask of the areas that any result of the release breaks down by stratum."""
        places = [claim.broken_down for claim in self.release.claims if claim.broken_down is not None]
        return np.any([np.zeros(len(self.data), bool), *places], axis=0)

    def stand_in(self) -> AreaData:
        """Return the data with its hidden counts replaced by values that follow from the published figures.

        Within each group whose total is known, the small counts get a middle value. The other hidden counts share the
        remainder in proportion to their expected counts.
        """
        cases, expected = self.data.column("cases"), self.expected(self.data.column("expected"))
        hidden, groups = self.hidden() & (expected > 0), self.release.areas.groups
        is_small = hidden & small(cases, self.release.below)

        def sums(values: np.ndarray) -> np.ndarray:
            return np.bincount(groups, values)[groups]

        mean = sums(cases * hidden) / sums(hidden).clip(min=1)
        weights = expected * (hidden & ~is_small)
        middling = np.where(sums(weights) > 0, np.minimum(mean, self.release.below / 2), mean)
        rest = sums((cases - middling * is_small) * hidden) * weights / np.where(weights > 0, sums(weights), 1)
        return self.data.with_counts(np.where(is_small, middling, np.where(hidden, rest, cases)), expected)

    @property
    def _claim(self) -> Claim:
        return self.release.claims[self.number]

    def _of(self, by_period: bool) -> Hidden:
        return self.release.cells if by_period else self.release.areas


def _blanked(table: Any, rows: dict[str, Any]) -> Any:
    table = table.copy()
    for name, blank in rows.items():
        table[name] = table[name].mask(np.broadcast_to(blank, len(table)))
    return table
