"""The cases of one disease, each with its area and its day."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...data.errors import DataError, keyword, public
from ...data.limits import claim, limits
from ...data.phrases import quoted
from ...data.shaping.ids import OF_CASES, loose
from ...data.sheet import Sheet, group_numbers

_OF_DISEASES = r"^(disease|condition|pathogen|organism|syndrome)(_?(name|code|group))?$"


@dataclass(frozen=True, eq=False)
class Cases:
    """Each case's row in the `data`'s table of areas, its `day`, and its `row` in any line list.

    Attributes
    ----------
    disease : str or None
    id_column : str or None
        The line list's column of case ids.
    """

    data: AreaData
    area: np.ndarray
    day: np.ndarray
    row: np.ndarray
    strata: dict[str, np.ndarray]
    disease: str | None
    id_column: str | None

    @classmethod
    def of(
        cls, data: AreaData, disease: str | None, disease_column: str | None, case_id: str | None, notes: list[str]
    ) -> Self:
        """Those of a line list or of daily counts."""
        if not data.has_days:
            raise DataError(
                "Surveillance needs the date of each case. Read a line list or daily counts, and name the column of "
                f"dates with {keyword('time')}."
            )
        if (listed := data.line_list) is None:
            if case_id is not None:
                raise DataError(
                    f"{keyword('case_id')} names a column of a line list, and this data has counts. Leave it out."
                )
            return cls._of_counts(data, disease)
        sheet = listed.sheet
        area = pd.Index(data.column("id")).get_indexer(sheet.text(listed.area_column))
        kept = area >= 0
        if (column := column_of_diseases(sheet, disease_column)) is not None:
            disease, chosen = _chosen(sheet, column, disease, notes)
            kept &= chosen
        strata = {name: labels[kept] for name, labels in listed.strata.items()}
        id_column = _column_of_ids(sheet, listed.area_column, case_id)
        cases = cls(data, area[kept], _days(listed.dates)[kept], np.flatnonzero(kept), strata, disease, id_column)
        cases._doubt_ids(notes)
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
        return cls(data, area[each], _days(rows["period"])[each], each, strata, disease, None)

    @property
    def sheet(self) -> Sheet | None:
        """The whole line list, of any disease."""
        return None if self.data.line_list is None else self.data.line_list.sheet

    @cached_property
    def all_days(self) -> np.ndarray:
        """The day of every case of any disease, in order. They show what time the data covers."""
        return np.sort(self.day if self.data.line_list is None else _days(self.data.line_list.dates))

    @cached_property
    def ids(self) -> np.ndarray:
        """Each case's id as it was written, or "" if it has none."""
        if self.sheet is None or self.id_column is None:
            return np.full(len(self.day), "", object)
        return self.sheet.text(self.id_column)[self.row]

    def between(self, first: pd.Timestamp, last: pd.Timestamp) -> np.ndarray:
        """Which cases are dated from `first` to `last`."""
        return (self.day >= first.to_datetime64()) & (self.day <= last.to_datetime64())

    def within(self, ids: list[str]) -> np.ndarray:
        """Which cases are in these areas."""
        return np.isin(self.area, pd.Index(self.data.column("id")).get_indexer(ids))

    def by_day(self, days: pd.DatetimeIndex, chosen: np.ndarray | bool = True) -> np.ndarray:
        """The number of `chosen` cases on each of these consecutive `days`."""
        since = (self.day[self.between(days[0], days[-1]) & chosen] - _days(days)[0]).astype(int)
        return np.bincount(since, minlength=len(days))

    def expected(self, days: pd.DatetimeIndex, inside: np.ndarray, weekday: bool) -> np.ndarray:
        """What the permutation model expects on each of the `days`, in the areas whose cases are `inside`."""
        studied = self.between(days[0], days[-1])
        keys = [*self.strata.values(), *([self.day.astype(int) % 7] if weekday else [])]
        stratum = group_numbers([key[studied] for key in keys], int(studied.sum()))
        share = np.bincount(stratum, inside[studied]) / np.bincount(stratum)
        return np.bincount((self.day[studied] - _days(days)[0]).astype(int), share[stratum], len(days))

    def as_areas(self, days: pd.DatetimeIndex) -> AreaData:
        """The cases of these consecutive `days`, as a scan takes them. Their order in the file makes no difference."""
        claim(150 * len(self.data) * len(days), "A count for each area on each day", f"Lower {keyword('baseline')}.")
        kept = self.between(days[0], days[-1])
        rows = {"id": self.data.column("id")[self.area[kept]], "period": self.day[kept].astype(days.dtype)}
        rows |= {name: labels[kept] for name, labels in self.strata.items()}
        return self.data.with_cases(pd.DataFrame(rows).sort_values(list(rows), ignore_index=True), days)

    def rows_text(self, chosen: np.ndarray) -> str:
        """For a message, the first of the `chosen` cases' rows, after a colon. Counts have none."""
        if self.sheet is None:
            return ""
        return f": {self.sheet.rows(np.isin(np.arange(len(self.sheet.frame)), self.row[chosen]))}"

    def _doubt_ids(self, notes: list[str]) -> None:
        if self.id_column is None:
            return
        repeats = pd.Series(list(map(loose, self.ids))).duplicated().to_numpy() & (self.ids != "")
        if repeats.any():
            notes.append(
                public(
                    f"Some rows repeat an earlier row's {self.id_column!r}, and were counted as further cases"
                    f"{self.rows_text(repeats)}. Duplicates can cause a false signal, so remove any.",
                    "Some rows repeat an earlier row's id, and were counted as further cases.",
                    code="repeated_case_ids",
                )
            )


def column_of_diseases(sheet: Sheet, name: str | None) -> str | None:
    """The column `name`, or else the one that has a usual name for diseases, if there is one."""
    if name is not None:
        return sheet.find("disease_column", name)
    if len(found := sheet.named_like(_OF_DISEASES)) > 1:
        n_kinds = sheet.groups(found).max() + 1
        if any(len(sheet.levels(column)) < n_kinds for column in found):  # and not just a name beside its code
            raise DataError(
                f"{sheet.label} has the columns {quoted(found)}. Choose one with {keyword('disease_column')}."
            )
    return next(iter(found), None)


def diseases_in(sheet: Sheet, column: str) -> list[str]:
    """The diseases in alphabetical order, each as it is first spelled. Letter case makes no difference."""
    spellings = {loose(text): text for text in reversed(sheet.levels(column)) if text}
    return sorted(spellings.values(), key=str.casefold)


def _chosen(sheet: Sheet, column: str, disease: str | None, notes: list[str]) -> tuple[str | None, np.ndarray]:
    """The name of the disease that is analyzed, and its rows."""
    names, (codes, texts) = diseases_in(sheet, column), sheet.coded(column)
    if disease is None:
        if len(names) > 1:
            notes.append(
                public(
                    f"{sheet.label}: the cases of {quoted(names)} were scanned together. Choose one with "
                    f"{keyword('disease')}.",
                    code="diseases_together",
                )
            )
        return names[0] if len(names) == 1 and all(texts) else None, np.ones(len(codes), bool)
    if loose(disease) not in map(loose, names):
        raise DataError(f"{sheet.label} has no case of {disease!r}. Its column {column!r} has {quoted(names, 20)}.")
    return disease, np.array([loose(text) == loose(disease) for text in texts])[codes]


def _column_of_ids(sheet: Sheet, area_column: str, name: str | None) -> str | None:
    if name is not None:
        if (column := sheet.find("case_id", name)) != area_column:
            return column
        if not (given := sheet.matches(f"{column}_original")):  # which cases that were placed in areas keep
            raise DataError(
                f"{sheet.label}: {column!r} holds the areas. Give {keyword('case_id')} the column of case ids."
            )
        return given[0]
    patterns = (*OF_CASES, r"^id(_original)?$")
    found = (column for pattern in patterns for column in sheet.named_like(pattern) if column != area_column)
    return next((column for column in found if 2 * len(sheet.levels(column)) > len(sheet.frame)), None)


def _days(dates: pd.Index | pd.Series) -> np.ndarray:
    return dates.to_numpy().astype("datetime64[D]")
