"""Choosing rows by their values, as `where=` asks."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..dates import is_dated, read_periods
from ..errors import DataError, keyword
from ..numerals import readings
from ..periods import between
from ..phrases import quoted
from ..sheet import Sheet, as_text, first_rows
from .ids import loose
from .labels import band_of, bands_of, is_cause, is_total, kind_of, sex_of

Where: TypeAlias = Mapping[str, Any]

_TESTS = ("in", "not", "from", "to")
_SHAPE = "Write it like {'Sex': 'Persons', 'Age': {'not': 'All ages'}, 'Year': {'from': 2015, 'to': 2019}}."


class Condition(NamedTuple):
    """A filter on `column`.

    `test` is "in" or "not" for a list of `values`, or "from" or "to" for an inclusive limit.
    """

    column: str
    values: list[str]
    test: str = "in"

    @property
    def has_several(self) -> bool:
        return self.test != "in" or len(self.values) > 1

    def found(self, sheet: Sheet, column: str) -> list[np.ndarray]:
        """Return a row mask for each value: the rows that match it or, for a range, that lie within that limit."""
        codes, texts = sheet.coded(column)
        if self.test in ("from", "to"):
            return [_within(sheet, column, self.values[0], is_first=self.test == "from")[codes]]
        names = np.array(list(map(loose, texts)), object)
        exact = ((value, names == loose(value)) for value in self.values)
        return [(fits if fits.any() else _alike(sheet, column, value))[codes] for value, fits in exact]

    def fits(self, sheet: Sheet, column: str) -> np.ndarray:
        """Return a mask of the rows that meet the condition, without checking that any do."""
        return np.any(self.found(sheet, column), axis=0) != (self.test == "not")

    def kept(self, sheet: Sheet, column: str) -> np.ndarray:
        """Return a mask of the rows that meet the condition. Refuse a value that no row has, as a likely typo."""
        found = self.found(sheet, column)
        if absent := [value for value, rows in zip(self.values, found, strict=True) if not rows.any()]:
            which = {"from": "from", "to": "up to"}.get(self.test, "with")
            raise DataError(
                f"{sheet.label}, column {column!r} has no row {which} {quoted(absent)}. Choose among its values: "
                f"{quoted(sheet.levels(column), most=20)}.",
                code="no_such_value",
            )
        return np.any(found, axis=0) != (self.test == "not")


def chosen(sheet: Sheet, rows: np.ndarray) -> Sheet:
    """Return the given `rows` of `sheet`, or raise an error if there are none."""
    if not rows.any():
        raise DataError(f"{keyword('where')} leaves no row of {sheet.label}. Choose other values.", code="no_rows_left")
    return sheet.only(rows)


def rows_of(sheet: Sheet, where: Where | None) -> Sheet:
    """The rows that `where` chooses, from a table that has all of its columns."""
    rows = [each.kept(sheet, str(sheet.find("where", each.column))) for each in conditions_of(where)]
    return chosen(sheet, np.all(rows, axis=0)) if rows else sheet


def conditions_of(where: Where | None) -> list[Condition]:
    if not isinstance(where, Mapping | None):
        raise DataError(f"{keyword('where')} is a {type(where).__name__}. {_SHAPE}", code="bad_setting")
    conditions = []
    for column, wanted in (where or {}).items():
        for test, values in _tests(wanted).items():
            listed = _listed(values)
            is_sound = test in ("in", "not") or (test in _TESTS and len(listed) == 1)
            if not (is_sound and listed) or isinstance(values, Mapping) or callable(values):
                raise DataError(f"{keyword('where')} has no values for {column!r}. {_SHAPE}", code="bad_setting")
            conditions.append(Condition(column, list(map(as_text, listed)), test))
    return conditions


def plain_where(where: Where) -> dict[str, Any]:
    """Validate `where` and return it with only lists, strings and integers as values."""
    if isinstance(where, Mapping):
        where = {column: {test: _plain(v) for test, v in _tests(wanted).items()} for column, wanted in where.items()}
    conditions_of(where)
    return {column: tests["in"] if list(tests) == ["in"] else tests for column, tests in where.items()}


def narrowed(where: Where | None, further: Where) -> dict[str, Any]:
    """Combine `where` with `further` filters, which must choose among the rows that `where` keeps."""
    both = dict(where or {})
    for column, wanted in further.items():
        old, new = _tests(both[column]) if column in both else {}, _tests(wanted)
        tests = old | new
        if "not" in old and "not" in new:
            tests["not"] = list(dict.fromkeys([*_listed(old["not"]), *_listed(new["not"])]))
        if "in" in new and all(is_total(as_text(value)) for value in _listed(old.get("not", ()))):
            tests = {test: values for test, values in tests.items() if test != "not" or test in new}
        if "in" in old and "not" in new:
            left_out = {loose(as_text(value)) for value in _listed(new["not"])}
            left = [value for value in _listed(old["in"]) if loose(as_text(value)) not in left_out]
            tests = old | {"in": left} if 0 < len(left) == len(_listed(old["in"])) - len(left_out) else tests
        for end in {"from", "to"} & set(old) & set(new):
            limit = Sheet(pd.DataFrame({column: [new[end]]}), "")
            tests[end] = new[end] if _within(limit, column, as_text(old[end]), is_first=end == "from")[0] else old[end]
        both[column] = tests
    return plain_where(both)


def _tests(wanted: Any) -> dict[str, Any]:
    return dict(wanted) if isinstance(wanted, Mapping) and wanted else {"in": wanted}


def _listed(values: Any) -> list[Any]:
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def _plain(values: Any) -> Any:
    if isinstance(values, Mapping) or callable(values):
        return values
    listed = [value if type(value) is int else as_text(value) for value in _listed(values)]
    return listed[0] if len(listed) == 1 else listed


def _alike(sheet: Sheet, column: str, value: str) -> np.ndarray:
    """Mark the column's labels that mean the same sex as `value`, or are ages, dates or ICD codes within it."""
    texts = sheet.coded(column)[1]
    if kind_of(column) == "sex" and sex_of(value):
        return np.array([sex_of(text) == sex_of(value) for text in texts])
    if kind_of(column) == "age" and (wanted := band_of(value)):
        bands = list(map(bands_of(texts).get, texts))
        fits = np.array([bool(band and wanted.holds(band)) for band in bands])
        is_cut = any(b and b.first <= wanted.last and wanted.first <= b.last and not wanted.holds(b) for b in bands)
        return fits & (not is_cut)
    if is_cause(column) and re.fullmatch(r"(?i)[A-Z]\d\d", value):  # C50 includes C50.4
        return np.array([text.upper().startswith(value.upper()) for text in texts])
    return _during(sheet, column, value, value) if is_dated(value) else np.zeros(len(texts), bool)


def _within(sheet: Sheet, column: str, end: str, *, is_first: bool) -> np.ndarray:
    """Mark the column's labels that fall within one limit (`end`) of a range of periods, ages, numbers or codes."""
    texts = sheet.coded(column)[1]
    if kind_of(column) == "age" and (limit := band_of(end)):
        bands = list(map(bands_of(texts).get, texts))
        edge = limit.first if is_first else limit.last + 1
        if cut := [text for text, band in zip(texts, bands, strict=True) if band and band.first < edge <= band.last]:
            raise DataError(
                f"{sheet.label}, column {column!r}: the age {end} lies within the band {cut[0]!r}. Choose ages at "
                "which a band begins or ends.",
                code="no_such_value",
            )
        return np.array([bool(b and (b.first >= limit.first if is_first else b.last <= limit.last)) for b in bands])
    if is_dated(end) and any(map(is_dated, texts)):
        return _during(sheet, column, *((end, None) if is_first else (None, end)))
    if "." in readings(end):
        numbers = np.array([readings(text).get(".", np.nan) for text in texts])
        return numbers >= readings(end)["."] if is_first else numbers <= readings(end)["."]
    starts = np.array([text[: len(end)].casefold() for text in texts], object)  # so that C34 includes C34.9
    return (starts >= end.casefold() if is_first else starts <= end.casefold()) & (texts != "")


def _during(sheet: Sheet, column: str, start: str | None, end: str | None) -> np.ndarray:
    codes, texts = sheet.coded(column)
    fits, dated = np.zeros(len(texts), bool), np.array(list(map(is_dated, texts)))
    with suppress(DataError):
        periods = read_periods(sheet.only(first_rows(codes)[dated]), column, [])
        if periods.dtype.kind != "i" or start != end or str(start).isdigit():  # a month does not choose a whole year
            fits[dated] = between(periods, start, end)
    return fits
