"""Counts that are not known: hidden rows, dashes that may be zeros, and codes that stand for a missing value."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..errors import public
from ..numerals import missing_codes
from ..phrases import counted, listing
from ..sheet import MARKS_FOR_ZERO, Sheet, as_text
from .cleaning import without

_HIDDEN = re.compile(r"(?i)show suppressed: *(false|disabled|no)|suppress[^.\n]*\b(are|were) (hidden|omitted)")
_NO_ZEROS = re.compile(r"(?i)show zero values: *(false|disabled|no)")
_LOWEST_THRESHOLD = 5
_SMALL_CODES, _FAR_FROM_ZERO = (-1, -7, -8, -9), 100


def hides_rows(sheet: Sheet) -> bool:
    """Whether the notes around the table say that its rows with suppressed counts were left out."""
    return bool(_HIDDEN.search(sheet.remarks))


def advice_on_absent_rows(sheet: Sheet) -> str:
    if hides_rows(sheet):
        return (
            f"The notes in {sheet.label} say that rows with suppressed counts are hidden, so the rates in the rest "
            "are biased upward. Do not fill them with 0. Export longer periods or wider groups instead."
        )
    if _NO_ZEROS.search(sheet.remarks):
        return f"The notes in {sheet.label} say that rows with 0 are hidden. Export it again with zero values shown."
    return "Add a row with 0 where there were truly no cases, but not where the count is suppressed or unknown."


def doubt_hidden_rows(label: str, counts: np.ndarray, n_absent: int, notes: list[str]) -> None:
    """Warn if rows are about to be counted as 0 although the table has no small counts."""
    if n_absent and counts.min() >= _LOWEST_THRESHOLD:
        notes.append(
            public(
                f"{label} lacks {counted(n_absent, 'row')}, which were counted as 0, yet it has no count below "
                f"{counts.min():g}. If smaller counts were suppressed and their rows hidden, clusters may be false.",
                f"{label} lacks rows, which were counted as 0. If they were suppressed counts, clusters may be false.",
                code="hidden_rows",
            )
        )


def with_zeros_for(sheet: Sheet, column: str, marks: Iterable[str]) -> Sheet:
    """`sheet` with 0 in place of these marks."""
    codes, texts = sheet.coded(column)
    rows = np.isin(texts, list(marks))[codes]
    if not rows.any():
        return sheet
    cells = sheet.frame[column]
    if pd.api.types.is_numeric_dtype(cells):
        return sheet.with_column(column, np.where(rows, 0, sheet.parsed(column)))
    return sheet.with_column(column, np.where(rows, "0", cells.to_numpy(object)))


def with_proven_zeros(sheet: Sheet, column: str, totals: Iterable[float], notes: list[str]) -> Sheet:
    """Read dashes as 0 if no count is written as 0 and the other counts add up to one of the stated `totals`."""
    dashes = [text for text in sheet.levels(column) if text and text in MARKS_FOR_ZERO]
    if not dashes or re.search("(?i)suppress|confiden|withheld", sheet.remarks):
        return sheet
    counts = sheet.parsed(column, whole=True)
    if (counts == 0).any() or np.nansum(counts) not in set(totals):
        return sheet
    notes.append(
        public(
            f"{sheet.label}: {dashes[0]!r} was read as 0, since the other counts add up to the table's total.",
            code="dash_as_zero",
        )
    )
    return with_zeros_for(sheet, column, dashes)


def without_incomplete_areas(sheet: Sheet, key: str, unknown: np.ndarray, notes: list[str]) -> Sheet:
    """Drop every row of an area that has an `unknown` count, since a single dropped row would be read as 0."""
    areas = sheet.coded(key)[0]
    bias = "Suppressed counts are the small ones, so the remaining areas are the larger ones."
    return without(sheet, np.isin(areas, areas[unknown]), key, "of areas with a count that is not known", notes, bias)


def doubt_missing_codes(label: str, table: pd.DataFrame, notes: list[str]) -> None:
    """Warn about outlying values such as 9999 or -1. Codes like -999 are refused later, when the column is used."""
    found = []
    for column in table.select_dtypes("number", exclude="timedelta"):
        values = table[column].to_numpy(float, na_value=np.nan)
        small = np.isin(values, _SMALL_CODES)
        stands_apart = (values > 0).any() and not (values[~small] < _FAR_FROM_ZERO).any()
        if (codes := (missing_codes(values) & (values > 0)) | (small & stands_apart)).any():
            found.append(f"{as_text(values[codes][0])} in {column!r}")
    if found:
        notes.append(
            public(
                f"{label} has values that look like codes for a missing value: {listing(found)}. They were taken as "
                "numbers. If they are codes, empty those cells.",
                f"{label} has values that look like codes for a missing value. They were taken as numbers.",
                code="missing_codes",
            )
        )
