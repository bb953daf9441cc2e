"""Where a data set came from, so that other rows can be chosen without opening its files again."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import DataError
from ..numerals import readings
from ..phrases import quoted
from ..shaping.choosing import conditions_of, narrowed, rows_of
from ..shaping.coverage import date_columns, dates_in, years_of
from ..shaping.ids import parts_of, with_id
from ..shaping.labels import band_of, is_cause, kind_in
from ..shaping.steps.reshaping import reshape
from ..shaping.steps.tables import Tables
from ..shaping.times import is_time_like
from ..sheet import Sheet, header_key
from .files import Files
from .settings import SETTINGS, Reading

PERIOD = "period"
_PERSONAL = r"name|address|street|phone|mail|birth|(^|_)(dob|mrn|ssn|nhs)(_|$)|notes?$|comment"


@dataclass(frozen=True, eq=False)
class Origin:
    """The opened `files`, the settings that were `given`, the finished `reading`, and how to `read` them again."""

    files: Files
    given: Reading
    reading: Reading
    read: Callable[..., Any]
    apply: Callable[..., Any]

    @cached_property
    def settled(self) -> Reading:
        """The reading without the guesses that depend on the row filters. A saved project stores this."""
        reasons = {name: why for name, why in self.reading.reasons.items() if name not in ("where", "years")}
        return replace(self.reading, where=self.given.where, years=self.given.years, reasons=reasons, steps=())

    @cached_property
    def choices(self) -> dict[str, list[Any]]:
        """The columns that rows can be chosen by, with their values."""
        sheet, reading = self._rows, self.reading
        roles = [getattr(reading, name) for name, about in SETTINGS.items() if about.holds in ("column", "key")]
        names = [name for name in roles if name and name != reading.time]
        taken = {column for name in names for column in (*sheet.matches(name), *parts_of(self.files.main, name))}
        columns = [column for column in sheet.columns[:200] if column not in taken and self._is_choice(column)]
        found = {column: _in_order(sheet.levels(column)) for column in columns}
        return found | ({PERIOD: self._periods} if len(self._periods) > 1 else {})

    @cached_property
    def distinct_choices(self) -> list[str]:
        """The `choices` without redundant columns, such as a code beside a name or a year beside the period."""
        sheet, names = self._rows, [name for name in self.choices if name not in (self.time_column, PERIOD)]
        names.sort(key=lambda name: -len(str(self.choices[name][0])))  # so that the name is kept, and not the code
        firsts = {sheet.coded(name)[0].tobytes(): name for name in reversed(names)}
        return [name for name in self.choices if name in firsts.values() or name == PERIOD]

    def select(self, wanted: Mapping[str, Any]) -> Any:
        """The data, read again with these further choices of rows."""
        where, reading = dict(self.given.where or {}), self.settled
        for name, value in wanted.items():
            if is_range(value):
                value = _limits(value) or None
            if value is None:
                continue
            column = self._column(name)
            for condition in conditions_of({column: value}) if column in self._rows.frame else ():
                condition.kept(self._rows, column)  # raises an error for a value that the data no longer has
            key = next((own for own in where if header_key(own) == header_key(column)), column)
            where = narrowed(where, {key: value})
            reading = replace(reading, years=None) if column == self.time_column else reading
        return self.read(self.files, replace(reading, where=where), self.apply)

    def choices_within(self, column: str, ends: tuple[Any, Any]) -> list[Any]:
        """Those of a column's `choices` that `select` keeps for this range, which has at least one end."""
        labels = set(rows_of(self._rows, {column: _limits(ends)}).levels(column))
        return [value for value in self.choices[column] if str(value) in labels]

    @cached_property
    def time_column(self) -> str | None:
        """The column that "period" stands for."""
        if self.reading.time:
            return self._time
        return next(iter(date_columns(self._rows)), None) if self.reading.per_case or self.reading.points else None

    def _column(self, name: str) -> str:
        if name == PERIOD and self.time_column is not None:
            return self.time_column
        for sheet in filter(None, (self._rows, self.files.people, self.files.shapes)):
            if found := sheet.matches(name):
                return found[0]
        has = f"It can be chosen by {quoted(self.choices, most=20)}." if self.choices else "It has no other rows."
        raise DataError(f"The data has no {name!r} to choose by. {has}", code="no_column")

    @cached_property
    def _shaped(self) -> tuple[Sheet, str | None]:
        if self.reading.points:
            return rows_of(self.files.main, self.given.where), None
        tables = Tables(self.files, self.settled)
        reshape(tables)
        return with_id(tables.main, tables.id), tables.time

    @property
    def _rows(self) -> Sheet:
        return self._shaped[0]

    @property
    def _time(self) -> str | None:
        return self._shaped[1]

    @cached_property
    def _periods(self) -> list[Any]:
        """The periods to offer as choices.

        These are years, or shorter periods if the data spans at most three years.
        """
        if self.time_column is None:
            return []
        if (dates := dates_in(self._rows, self.time_column)) is None:
            return [value for value in _in_order(self._rows.levels(self.time_column)) if isinstance(value, int)]
        years = np.unique(years_of(dates)).tolist()
        if len(years) > 3 or dates.dtype.kind == "i":
            return years
        return sorted({str(date) for date in (dates.to_period("M") if dates.dtype.kind == "M" else dates).unique()})

    def _is_choice(self, column: str) -> bool:
        sheet, labels = self._rows, self._rows.levels(column)
        if len(labels) < 2 or is_cause(column) or kind_in(sheet, column):
            return len(labels) > 1
        if is_time_like(sheet, column):
            return column == self.time_column and all(label.isdigit() for label in labels)
        if sheet.is_numeric(column) or 2 * len(labels) > len(sheet.frame) or re.search(_PERSONAL, header_key(column)):
            return False
        # Filtering by an attribute of the areas would leave a line list's other areas with no cases.
        ids = sheet.matches(self.reading.id) if self.reading.id else []
        return not ids or sheet.groups([*ids, column]).max() > sheet.groups(ids).max()


def is_range(choice: Any) -> bool:
    """Whether a choice of rows is a tuple of the first value and the last. Either may be None."""
    return isinstance(choice, tuple) and len(choice) == 2


def _limits(ends: tuple[Any, Any]) -> dict[str, Any]:
    return {end: limit for end, limit in zip(("from", "to"), ends, strict=True) if limit is not None}


def _in_order(labels: list[str]) -> list[Any]:
    """Sort labels, with ages and numbers in numeric order. If all are whole numbers, return them as integers."""
    labels = [label for label in labels if label]
    if all(re.fullmatch(r"0|[1-9]\d*", label) for label in labels):
        return sorted(map(int, labels))
    return sorted(labels, key=lambda text: ((band_of(text) or [readings(text).get(".", np.inf)])[0], text.casefold()))
