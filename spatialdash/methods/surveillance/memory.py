"""The state that one day's run passes to the next: its signals, and hashes that identify their cases."""

import hashlib
import json
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...data.errors import DataError, keyword, public, remark
from ...data.periods import period_text, span_text
from ...data.shaping.ids import loose
from ...data.shaping.squares import SQUARE
from .cases import Cases
from .days import DAY, days_to
from .scanning import Cluster

DAYS_COMPARED = 120
_DAYS_UNSETTLED = 30  # late reports can still raise the totals of this many recent days
_AREAS_SAMPLED = 20
_MANY_LOST = 15  # a smaller loss may just be cases withdrawn after a false alarm


class Outline(NamedTuple):
    """A signal at its strongest: the digests of its `areas`, center first, and its log-likelihood ratio.

    `days_before` is the number of days from the start of the excess to the first alert.
    """

    areas: tuple[str, ...]
    llr: float
    days_before: int


@dataclass(frozen=True)
class Remembered:
    """A signal, with the `first` and `last` days on which it was found.

    Attributes
    ----------
    cases : frozenset
        The digests of all the signal's cases, or of its areas if it is a drop or a map-wide change.
    earlier : frozenset
        The digests that were known before the latest run.
    unraised : frozenset
        The digests added by a run that is not known to have finished, whose alert may not have reached anyone.
    owed : tuple of Cluster
        The clusters of that pending alert, so that it can be raised even if the signal has since ended.
    n_raised : int
        The number of alerts so far, not counting the pending one.
    """

    number: int
    first: str
    last: str
    cases: frozenset[str] = frozenset()
    earlier: frozenset[str] = frozenset()
    unraised: frozenset[str] = frozenset()
    owed: tuple[Cluster, ...] = ()
    n_raised: int = 0
    is_of_places: bool = False
    outline: Outline | None = None

    @property
    def began(self) -> pd.Timestamp:
        """The first known day of the signal's excess."""
        return pd.Timestamp(self.first) - (self.outline.days_before if self.outline else 0) * DAY


@dataclass(frozen=True)
class Memory:
    """The recent signals of one disease, up to the day `as_of`.

    Attributes
    ----------
    source : str
        The name of the command's file, without any date in it. It tells apart the jobs that share a folder.
    name : str
        The prefix of its signals' keys. It stays the same if the file is renamed.
    by_id : bool
        Whether cases are recognized by their ids, or else by their areas and dates.
    n_diseases : int
        The number of diseases that the command analyzed in the same run, including this one.
    areas, totals : tuple
        Digests of a few areas' ids, and the recent daily totals. They detect a run on different data.
    is_repeated : bool
        Whether the next run is a repeat of the run that made this memory. A repeat reports the same signals as new,
        without raising them again.
    """

    disease: str | None = None
    as_of: str = ""
    n_runs: int = 0
    n_signals: int = 0
    by_id: bool = False
    areas: tuple[str, ...] = ()
    totals: tuple[int, ...] = field(default=(), repr=False)
    signals: tuple[Remembered, ...] = field(default=(), repr=False)
    is_repeated: bool = False
    source: str = ""
    name: str = ""
    n_diseases: int = 1

    def settled(self) -> Self:
        """Return the memory as the next run sees it, in which the cases already raised are no longer new.

        :meta private:
        """
        signals = tuple(replace(signal, earlier=signal.cases - signal.unraised) for signal in self.signals)
        return replace(self, signals=signals, is_repeated=False)

    def delivered(self) -> Self:
        """Return the memory with its pending alerts marked as raised.

        :meta private:
        """
        signals = tuple(
            replace(signal, unraised=frozenset(), owed=(), n_raised=signal.n_raised + bool(signal.unraised))
            for signal in self.signals
        )
        return replace(self, signals=signals)

    def of_data(self, cases: Cases) -> Self:
        """Return the memory with a fingerprint of `cases`, so that the next run can recognize the same data.

        :meta private:
        """
        return replace(
            self,
            disease=cases.disease,
            name=self.name_for(cases),
            n_runs=self.n_runs + 1,
            by_id=cases.columns.case_id is not None,
            areas=tuple(sorted(set(area_digests(cases.data)))[:_AREAS_SAMPLED]),
            totals=tuple(cases.by_day(days_to(pd.Timestamp(self.as_of), DAYS_COMPARED)).tolist()),
        )

    def name_for(self, cases: Cases) -> str:
        """Return the stored `name`, or else one derived from the disease of `cases`.

        :meta private:
        """
        return self.name or plain_name(cases.disease or "signal")

    def check(self, cases: Cases, day: pd.Timestamp, notes: list[str]) -> None:
        """Raise if the memory is from another disease, another map or a later day. Add lesser doubts to `notes`.

        :meta private:
        """
        if not self.as_of:
            return
        as_of = pd.Timestamp(self.as_of)
        way_out = f"To start afresh, save in another folder, and leave out any {keyword('previous')}."
        if self.disease and cases.disease and loose(self.disease) != loose(cases.disease):
            raise DataError(f"The previous run was of {self.disease!r}, and not of {cases.disease!r}. {way_out}")
        if self.is_of_other_map(cases):
            raise DataError(f"The previous run was on another map, whose areas this data does not have. {way_out}")
        if as_of > day:
            raise DataError(
                f"The previous run was as of {self.as_of}, which is later than {period_text(day)}. Check that the data "
                f"is the latest, or name the day with {keyword('as_of')}. {way_out}",
                code="later_previous_run",
            )
        if day - as_of > DAY:
            notes.append(
                public(
                    f"There was no run for {span_text(as_of + DAY, day - DAY)}. A signal that came and went in that "
                    "time was missed, and a replay would show it.",
                    code="days_missed",
                )
            )
        if self.is_of_other_cases(cases):
            notes.append(
                public(
                    "The previous run seems to be of other data, since its daily totals differ from this data's. If it "
                    "is, a signal may be wrongly marked as new or as ongoing.",
                    code="other_previous_run",
                )
            )
        has_cases = any(signal.cases and not signal.is_of_places for signal in self.signals)
        if has_cases and self.by_id != (cases.columns.case_id is not None):
            notes.append(
                public(
                    "Only one of this run and the previous one had case ids, so their cases cannot be matched, and "
                    "every signal is raised as new.",
                    code="case_ids_differ",
                )
            )
        elif has_cases and not self.by_id and cases.sheet is not None:
            notes.append(
                remark(
                    "Cases were recognized by their areas and dates, so one whose date or address was corrected counts "
                    f"as new. To avoid that, name a column of case ids with {keyword('case_id')}.",
                    code="no_case_ids",
                )
            )

    def is_of_other_map(self, cases: Cases) -> bool:
        """Whether the map has none of the remembered areas. A grid is exempt, as it is renumbered each day.

        :meta private:
        """
        if cases.data.line_list is not None and cases.data.line_list.area_column == SQUARE:
            return False
        return len(self.areas) == _AREAS_SAMPLED and set(area_digests(cases.data)).isdisjoint(self.areas)

    def is_of_other_cases(self, cases: Cases) -> bool:
        """Whether the daily totals differ on most days, by more than late reports and corrections would make them.

        :meta private:
        """
        then, now = self._totals(cases)
        change = now - then
        change[-_DAYS_UNSETTLED:] = change[-_DAYS_UNSETTLED:].clip(max=0)
        n_changed = (np.abs(change) > np.sqrt(then) / 2).sum()
        return bool(n_changed >= 5 and 2 * n_changed > ((then > 0) | (change != 0)).sum())

    def is_of_same_cases(self, cases: Cases) -> bool:
        """Whether the daily totals match the remembered ones exactly on most days that have a case.

        :meta private:
        """
        then, now = self._totals(cases)
        has_cases = (then > 0) | (now > 0)
        if has_cases[:-_DAYS_UNSETTLED].sum() >= 5:
            has_cases[-_DAYS_UNSETTLED:] = False
        return bool(has_cases.any() and (then == now)[has_cases].mean() >= 0.7)

    def lost_cases(self, cases: Cases) -> tuple[pd.Timestamp, int, int] | None:
        """If most cases since some day have vanished, return that day and the previous and current counts.

        :meta private:
        """
        if not self.as_of:
            return None
        then, now = (totals[::-1].cumsum() for totals in self._totals(cases))
        lost = np.where((then - now >= _MANY_LOST) & (then > 2 * now), then - 2 * now, 0)
        n_days = int(lost.argmax())
        return (pd.Timestamp(self.as_of) - n_days * DAY, int(then[n_days]), int(now[n_days])) if lost.any() else None

    def _totals(self, cases: Cases) -> tuple[np.ndarray, np.ndarray]:
        now = cases.by_day(days_to(pd.Timestamp(self.as_of), DAYS_COMPARED))
        return np.array(self.totals) if self.totals else now, now


def plain_name(text: str) -> str:
    """Return `text` in a form for signal keys, without characters special to a shell or a spreadsheet."""
    return "-".join(re.findall(r"[^\W_]+\+?", text.casefold())) or "signal"


def digest(*parts: object) -> str:
    """A short hash. Stored memories depend on it, so it must never change."""
    return hashlib.blake2b(json.dumps(list(map(str, parts))).encode(), digest_size=8).hexdigest()


def area_digests(data: AreaData) -> list[str]:
    """The digest of each area's id."""
    return [digest(loose(id)) for id in data.column("id")]


def case_digests(cases: Cases, members: np.ndarray, known: frozenset[str]) -> tuple[list[str], list[list[str]]]:
    """Return a key for each case in `members`, and alias digests by which a later run can recognize it.

    A case with no id is keyed by its area, its day and a serial number. Rows already `known` are numbered first, so
    that the late report is the one marked as new. A household is known if any of its cases is.
    """
    ids, areas = cases.ids[members], cases.data.column("id")[cases.area[members]]
    names = [
        (loose(id),) if id else (loose(area), day)
        for id, area, day in zip(ids, areas, cases.day[members].astype(str), strict=True)
    ]
    others: list[list[str]] = [[] for _ in members]
    if cases.sheet is not None and not all(ids):
        sheet = cases.sheet.only(cases.row[members])
        rows = zip(*map(sheet.text, sorted(sheet.columns, key=str)), strict=True)
        others = [[] if id else [digest(*row)] for id, row in zip(ids, rows, strict=True)]
    keys, n_seen = [""] * len(members), Counter[tuple[str, ...]]()
    for k in sorted(range(len(members)), key=lambda k: known.isdisjoint(others[k])):
        n_seen[names[k]] += 1
        keys[k] = digest(*names[k], n_seen[names[k]])
    if cases.housemates is not None:
        positions = pd.Index(members).get_indexer(cases.counted_as)
        for k, id in zip(positions, cases.housemates.ids, strict=True):
            if k >= 0 and id:
                housemate = digest(loose(id), 1)
                keys[k], other = (housemate, keys[k]) if housemate in known else (keys[k], housemate)
                others[k].append(other)
    return keys, others
