"""Finding the table in a sheet of cells, among titles, footnotes and empty rows."""

import re

import numpy as np
import pandas as pd

from ..errors import DataError
from ..numerals import readings
from ..phrases import listing
from ..sheet import USUAL_NAMES, as_text, header_key, texts_of

_ROWS_SEARCHED = 60
_KNOWN = {name for names in USUAL_NAMES.values() for name in names}


def find_table(cells: pd.DataFrame, label: str, notes: list[str]) -> pd.DataFrame:
    """The rows below the header, with the header as column names and spreadsheet row numbers as the index."""
    filled = np.column_stack([texts_of(cells[column]) != "" for column in cells] or [np.zeros(len(cells), bool)])
    rows = np.flatnonzero(filled.any(axis=1))
    if not len(rows):
        raise DataError(f"{label} is empty, with no header. Export it again.")
    top = [list(map(as_text, cells.iloc[row])) for row in rows[:_ROWS_SEARCHED]]
    at = _header(top)
    header = top[at]
    first, last = at + 1, len(rows)
    if len(top) > first + 1 and _is_units(top[first], top[first + 1]):
        first += 1
    while last > first + 1 and sum(map(bool, header)) > 1 and filled[rows[last - 1]].sum() == 1:
        last -= 1
    while last < len(rows) and not _is_footnote(list(map(as_text, cells.iloc[rows[last]]))):
        last += 1
    if at and rows[at - 1] == rows[at] - 1 and sum(map(bool, top[at - 1])) > 1:  # names merged down over two rows
        header = [name or above for name, above in zip(header, top[at - 1], strict=True)]
    if others := [*rows[:at], *rows[at + 1 : first], *rows[last:]]:
        notes.append(
            f"{label}: row {rows[at] + 1} was taken as the header, and these rows were skipped as titles or notes: "
            f"{listing([row + 1 for row in others])}."
        )
    body = rows[first:last]
    beyond = filled[body][:, [cell is None for cell in cells.iloc[rows[at]]]].any(axis=1)
    if beyond.any():
        raise DataError(
            f"{label}: row {listing(list(body[beyond] + 1))} has more values than the header has names. Quote any "
            "value that contains the delimiter."
        )
    kept = [k for k, name in enumerate(header) if name or filled[body, k].any()]
    names = [" ".join(header[k].split()) or f"column_{k + 1}" for k in kept]
    return cells.iloc[body, kept].set_axis(names, axis=1).set_axis(body + 1)


def known_names(row: list[str]) -> int:
    return len(set(map(header_key, row)) & _KNOWN)


def _header(rows: list[list[str]]) -> int:
    """The first row about as full as the table, unless a later row without numbers has more known column names."""
    widths = [sum(map(bool, row)) for row in rows]
    usual = np.quantile(widths, 0.75, method="higher")
    at = next(k for k, width in enumerate(widths) if width >= min(max(0.7 * usual, 2), usual))
    for k in range(at + 1, min(at + 12, len(rows))):
        # In a header of two rows, the lower row may be filled only under the group headings of the upper row.
        merged = [name or above for name, above in zip(rows[k], rows[k - 1], strict=True)] if k == at + 1 else rows[k]
        if known_names(merged) > max(known_names(rows[at]), 1) and not any(map(readings, rows[k])):
            at = k
    return at


def _is_units(row: list[str], below: list[str]) -> bool:
    """Whether this is a row of units: it has no numbers, and any text above a label is in brackets."""
    if any(map(readings, row)) or not any(map(readings, below)):
        return False
    labels = [cell for k, (cell, under) in enumerate(zip(row, below, strict=True)) if k == 0 or not readings(under)]
    return all(re.fullmatch(r"|-+|[(\[].*[)\]]", cell) for cell in labels)


def _is_footnote(row: list[str]) -> bool:
    texts = [cell for cell in row if cell]
    return len(texts) == 1 and bool(re.match(r"[-*#`†]|(?i:notes?|sources?)\b|.*:|(\S+\s+){3}", texts[0]))
