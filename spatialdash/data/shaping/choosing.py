"""Choosing rows by their values, as `where=` asks."""

import ast
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..dates import is_dated, read_periods
from ..errors import DataError
from ..periods import between
from ..phrases import quoted
from ..sheet import Sheet, as_text
from .ids import loose
from .labels import band_of, bands_of, kind_of, sex_of

Where: TypeAlias = Mapping[str, Any]

_TEXT = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|[\d ,:\[\]])"""
_OFFER = re.compile(rf"where=(\{{(?:{_TEXT}|\{{{_TEXT}+\}})+\}})")


class Condition(NamedTuple):
    """The rows whose `column` has one of the `values`, or with `negated` the other rows."""

    column: str
    values: list[str]
    negated: bool

    @property
    def has_several(self) -> bool:
        return self.negated or len(self.values) > 1

    def found(self, sheet: Sheet, column: str) -> list[np.ndarray]:
        """For each of the values, the rows that have it."""
        codes, texts = sheet.coded(column)
        return [_fitting(sheet, column, codes, texts, value)[codes] for value in self.values]

    def kept(self, sheet: Sheet, column: str) -> np.ndarray:
        """The chosen rows. A value that no row has is refused, as it is probably misspelled."""
        found = self.found(sheet, column)
        if absent := [value for value, rows in zip(self.values, found, strict=True) if not rows.any()]:
            raise DataError(
                f"{sheet.label}, column {column!r} has no row with {quoted(absent)}. Give where= one of its values: "
                f"{quoted(sheet.levels(column), most=20)}."
            )
        kept = np.any(found, axis=0) != self.negated
        if not kept.any():
            raise DataError(f"where= leaves no row of {sheet.label}. Leave out fewer values of {column!r}.")
        return kept


def conditions_of(where: Where | None) -> list[Condition]:
    conditions = []
    shape = "Write it like where={'Sex': 'Persons', 'Year': [2019, 2020], 'Age': {'not': 'All ages'}}."
    if not isinstance(where, Mapping | None):
        raise DataError(f"where= is a {type(where).__name__}. {shape}")
    for column, wanted in (where or {}).items():
        negated = isinstance(wanted, Mapping) and list(wanted) == ["not"]
        wanted = wanted["not"] if negated else wanted
        values = list(wanted) if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
        if isinstance(wanted, Mapping) or callable(wanted) or not values:
            raise DataError(f"where= has no values for {column!r}. {shape}")
        conditions.append(Condition(column, list(map(as_text, values)), negated))
    return conditions


def offered(message: str) -> list[Where]:
    """The choices of rows that a message suggests."""
    return [where for text in _OFFER.findall(message) if (where := _read_offer(text))]


def reworded(message: str, offer: Callable[[Where], str], rest: Callable[[str], str]) -> str:
    """`message`, with `offer` applied to each choice of rows that it suggests, and `rest` to the text between."""
    parts = _OFFER.split(message)
    return "".join(
        offer(where) if k % 2 and (where := _read_offer(part)) else rest(part) for k, part in enumerate(parts)
    )


def _read_offer(text: str) -> Where | None:
    with suppress(ValueError, SyntaxError, TypeError):
        where = ast.literal_eval(text)
        return where if conditions_of(where) else None
    return None


def _fitting(sheet: Sheet, column: str, codes: np.ndarray, texts: np.ndarray, value: str) -> np.ndarray:
    """Which texts are `value`; or else the same sex, or ages or periods within it, so that 2021 chooses its days."""
    fits = np.array([loose(text) == loose(value) for text in texts])
    if fits.any():
        return fits
    if kind_of(column) == "sex" and sex_of(value):
        return np.array([sex_of(text) == sex_of(value) for text in texts])
    if kind_of(column) == "age" and (wanted := band_of(value)):
        bands = list(map(bands_of(texts).get, texts))
        fits = np.array([bool(band and wanted.holds(band)) for band in bands])
        is_cut = any(b and b.first <= wanted.last and wanted.first <= b.last and not wanted.holds(b) for b in bands)
        return fits & (not is_cut)
    if is_dated(value) and (dated := np.array(list(map(is_dated, texts)))).any():
        with suppress(DataError):
            firsts = np.unique(codes, return_index=True)[1]
            periods = read_periods(sheet.only(firsts[dated]), column, [])
            if periods.dtype.kind != "i" or value.isdigit():  # a month does not choose a whole year
                fits[dated] = between(periods, value, value)
    return fits
