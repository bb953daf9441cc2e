"""The cases of one disease, each with its area and its day."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...data.errors import DataError, fix, keyword, public
from ...data.limits import claim, limits
from ...data.sheet import Sheet, group_numbers
from .columns import (
    Columns,
    column_of_diseases,
    column_of_ids,
    days_in,
    doubts_of,
    identities,
    likely_report_dates,
    rows_of_disease,
)

# Rows with the same case id or household count as separate episodes if they are more than this many days apart.
DAYS_OF_ONE_CASE, DAYS_OF_ONE_HOUSEHOLD = 60, 30


@dataclass(frozen=True, eq=False)
class Cases:
    """The cases of one disease: each case's `area` (a row of `data`), its `day`, and its `row` in any line list.

    `of` returns every report of the disease, and `known_on` the cases that a day's analysis counts.

    Attributes
    ----------
    repeated_rows : ndarray
        The rows that were left out because another row has the same case id.
    housemates : Cases or None
        The cases that are not counted because their household has an earlier case. For each of them, `counted_as` has
        the position of that earlier case.
    """

    data: AreaData
    area: np.ndarray
    day: np.ndarray
    row: np.ndarray
    strata: dict[str, np.ndarray]
    disease: str | None
    columns: Columns = field(default_factory=Columns)
    repeated_rows: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    housemates: "Cases | None" = None
    counted_as: np.ndarray = field(default_factory=lambda: np.empty(0, int))

    @classmethod
    def of(cls, data: AreaData, settings: Mapping[str, Any], notes: list[str]) -> Self:
        """Read the cases from a line list or from daily counts, using the columns named in `settings`."""
        if not data.has_days:
            raise DataError(
                "Surveillance needs the date of each case. Read a line list or daily counts, and name the column of "
                f"dates with {keyword('time')}."
            )
        disease = settings["disease"]
        if (listed := data.line_list) is None:
            for name in [name for name in ("case_id", "household", "reported") if settings[name] is not None]:
                raise DataError(
                    f"{keyword(name)} names a column of a line list, and this data has counts. Leave it out."
                )
            return cls._of_counts(data, disease)
        sheet = listed.sheet
        columns = Columns(
            column_of_diseases(sheet, settings["disease_column"]),
            column_of_ids(sheet, listed.area_column, settings["case_id"]),
            *(settings[name] and sheet.find(name, settings[name]) for name in ("household", "reported")),
        )
        area = pd.Index(data.column("id")).get_indexer(sheet.text(listed.area_column))
        is_kept = area >= 0
        if columns.disease is not None:
            is_given = settings["disease_column"] is not None
            disease, is_of_disease = rows_of_disease(sheet, columns.disease, disease, is_given, notes)
            is_kept &= is_of_disease
        cases = cls(data, area, _days(listed.dates), np.arange(len(area)), listed.strata, disease, columns)
        cases = cases.only(is_kept)
        cases._check_report_dates(notes)
        notes += doubts_of(sheet, cases.row, columns)
        return cases

    @classmethod
    def _of_counts(cls, data: AreaData, disease: str | None) -> Self:
        rows = data.rows
        if (rows["cases"] % 1).any():
            raise DataError("Surveillance needs whole counts, but some are fractional. Round them.")
        limits.check("rows", rows["cases"].sum(), "The number of cases")
        each = np.repeat(np.arange(len(rows)), rows["cases"].astype(int))
        area = pd.Index(data.column("id")).get_indexer(rows["id"])
        strata = {name: rows[name].to_numpy()[each] for name in data.strata}
        return cls(data, area[each], _days(rows["period"])[each], each, strata, disease)

    def only(self, chosen: np.ndarray) -> Self:
        """Return the subset of the cases that `chosen` selects."""
        strata = {name: labels[chosen] for name, labels in self.strata.items()}
        return replace(self, area=self.area[chosen], day=self.day[chosen], row=self.row[chosen], strata=strata)

    def known_on(self, day: pd.Timestamp) -> Self:
        """The cases that had been reported by the end of `day`, with each case id and each household counted once."""
        if self.columns.reported is None:
            return self._counted
        return self.only(self.reported <= day.to_datetime64())._counted

    @cached_property
    def _counted(self) -> Self:
        cases = self
        if self.columns.case_id is not None:
            # Keep the latest report of each case, since it includes any corrections.
            episodes = _first_of_episode(self._identities(self.columns.case_id), self.day, DAYS_OF_ONE_CASE)
            order = np.arange(len(self.day))
            if self.sheet is not None and (column := self.column_of_latest) is not None:
                order = np.argsort(days_in(self.sheet, column)[self.row].astype(int), kind="stable")
            is_repeated = np.zeros(len(order), bool)
            is_repeated[order] = pd.Series(episodes[order]).duplicated(keep="last")
            cases = replace(self.only(~is_repeated), repeated_rows=self.row[is_repeated])
        if self.columns.household is not None:
            households = cases._identities(self.columns.household)
            households = np.where(households < 0, -1, households * len(self.data) + cases.area)
            firsts = _first_of_episode(households, cases.day, DAYS_OF_ONE_HOUSEHOLD)
            is_first = firsts == np.arange(len(firsts))
            counted_as = (is_first.cumsum() - 1)[firsts[~is_first]]
            cases = replace(cases.only(is_first), housemates=cases.only(~is_first), counted_as=counted_as)
        return cases

    @property
    def column_of_latest(self) -> str | None:
        """The date column that identifies a case's latest row. If None, its last row in the file is used."""
        listed = self.data.line_list
        return self.columns.reported or next(iter(likely_report_dates(listed) if listed else ()), None)

    def _identities(self, column: str) -> np.ndarray:
        assert self.sheet is not None
        return identities(self.sheet, column, self.row, self.area)

    @property
    def sheet(self) -> Sheet | None:
        """The whole line list, including other diseases. It is None for daily counts."""
        return None if self.data.line_list is None else self.data.line_list.sheet

    @property
    def noun(self) -> str:
        """The unit that is counted, for use in messages."""
        return "case" if self.columns.household is None else "household"

    @cached_property
    def reported(self) -> np.ndarray:
        """The report date of each case. Where that is missing, the case's own date is used."""
        if self.sheet is None or self.columns.reported is None:
            return self.day
        days = days_in(self.sheet, self.columns.reported)[self.row]
        return np.where(np.isnat(days), self.day, days)

    @cached_property
    def all_days(self) -> np.ndarray:
        """The sorted dates of all cases of every disease, which show the period that the data covers."""
        return np.sort(self.day if self.data.line_list is None else _days(self.data.line_list.dates))

    @cached_property
    def ids(self) -> np.ndarray:
        """Each case's id as it was written, or "" if it has none."""
        if self.sheet is None or (column := self.columns.case_id) is None:
            return np.full(len(self.day), "", object)
        return np.where(self._identities(column) < 0, "", self.sheet.text(column)[self.row])

    def between(self, first: pd.Timestamp, last: pd.Timestamp) -> np.ndarray:
        """Return a mask of the cases dated from `first` to `last`, inclusive."""
        return (self.day >= first.to_datetime64()) & (self.day <= last.to_datetime64())

    def by_day(self, days: pd.DatetimeIndex, chosen: np.ndarray | bool = True) -> np.ndarray:
        """The number of `chosen` cases on each of these consecutive `days`."""
        since = (self.day[self.between(days[0], days[-1]) & chosen] - _days(days)[0]).astype(int)
        return np.bincount(since, minlength=len(days))

    def table(self, days: pd.DatetimeIndex) -> np.ndarray:
        """The number of cases in each area on each of these consecutive `days`."""
        self._claim_table(days)
        is_kept = self.between(days[0], days[-1])
        cells = self.area[is_kept] * len(days) + (self.day[is_kept] - _days(days)[0]).astype(int)
        return np.bincount(cells, minlength=len(self.data) * len(days)).reshape(len(self.data), -1).astype(float)

    def _claim_table(self, days: pd.DatetimeIndex) -> None:
        claim(150 * len(self.data) * len(days), "A count for each area on each day", f"Lower {keyword('baseline')}.")

    def at_risk(self, days: pd.DatetimeIndex, name: str) -> np.ndarray:
        """Return the "population" or "expected" counts by area and day. For a line list they are constant."""
        data = self.data
        if data.cases_only:
            raise DataError(
                "The data has cases alone. For positives among tests, read daily counts with the tests as their "
                f"{keyword('population')}. Otherwise use {fix(family='permutation')}.",
                code="cases_only",
            )
        if data.line_list is not None:
            return np.repeat(data.column(name)[:, None] / len(data.periods), len(days), axis=1)
        columns = data.periods.get_indexer(days)
        return np.where(columns >= 0, data.by_period(name)[:, columns], 0)

    def expected(self, days: pd.DatetimeIndex, inside: np.ndarray, weekday: bool) -> np.ndarray:
        """Return the permutation model's daily expected counts for the areas whose cases `inside` marks."""
        studied = self.between(days[0], days[-1])
        keys = [*self.strata.values(), *([self.day.astype(int) % 7] if weekday else [])]
        stratum = group_numbers([key[studied] for key in keys], int(studied.sum()))
        share = np.bincount(stratum, inside[studied]) / np.bincount(stratum)
        return np.bincount((self.day[studied] - _days(days)[0]).astype(int), share[stratum], len(days))

    def as_areas(self, days: pd.DatetimeIndex, *, with_people: bool) -> AreaData:
        """Return the cases of these consecutive `days` as input for a scan, regardless of their row order."""
        if with_people:
            counts = {name: self.at_risk(days, name) for name in ("population", "expected")}
            if self.data.expected_from == "data":  # rescale to this disease's total on these days
                counts["expected"] *= self.by_day(days).sum() / max(counts["expected"].sum(), 1e-300)
            return self.data.with_cells(counts | {"cases": self.table(days)}, days)
        self._claim_table(days)
        is_kept = self.between(days[0], days[-1])
        rows = {"id": self.data.column("id")[self.area[is_kept]], "period": self.day[is_kept].astype(days.dtype)}
        rows |= {name: labels[is_kept] for name, labels in self.strata.items()}
        return self.data.with_cases(pd.DataFrame(rows).sort_values(list(rows), ignore_index=True), days)

    def rows_text(self, rows: np.ndarray) -> str:
        """Return a colon and the first few `rows` of the line list, for a message. Return "" for daily counts."""
        if self.sheet is None:
            return ""
        return f": {self.sheet.rows(np.isin(np.arange(len(self.sheet.frame)), rows))}"

    def _check_report_dates(self, notes: list[str]) -> None:
        if self.sheet is None or (column := self.columns.reported) is None:
            return
        is_unknown = np.isnat(days_in(self.sheet, column))
        if is_unknown.all():
            raise DataError(
                f"{self.sheet.label}: the column {column!r} holds no dates. Give {keyword('reported')} the column of "
                "the days on which the cases were reported."
            )
        if is_unknown[self.row].any():
            start = f"Some cases have no date in {column!r}, and count as reported on their own day"
            rows = self.rows_text(self.row[is_unknown[self.row]])
            notes.append(public(f"{start}{rows}.", f"{start}.", code="no_report_date"))


def _first_of_episode(groups: np.ndarray, days: np.ndarray, n_days: int) -> np.ndarray:
    """Return the index of the first case in each case's episode.

    An episode holds the cases of one group within `n_days` of its first case. A case in group -1 stands alone.
    """
    firsts = np.arange(len(groups))
    shared = np.flatnonzero((groups >= 0) & pd.Series(groups).duplicated(keep=False))
    numbers, first = days.astype(int), -1
    for case in shared[np.lexsort([numbers[shared], groups[shared]])]:
        if first < 0 or groups[case] != groups[first] or numbers[case] - numbers[first] > n_days:
            first = case
        firsts[case] = first
    return firsts


def _days(dates: pd.Index | pd.Series) -> np.ndarray:
    return dates.to_numpy().astype("datetime64[D]")
