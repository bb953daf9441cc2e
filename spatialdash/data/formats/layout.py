"""Finding the table in a sheet of cells, among titles, footnotes and empty rows."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ..errors import DataError, remark
from ..numerals import readings
from ..phrases import counted, listing, quoted
from ..sheet import USUAL_NAMES, Sheet, as_text, coded_cells, coded_rows, header_key, numbered, texts_of

_ROWS_SEARCHED = 60
_LONGEST_FOOTER = 500
_FOOTNOTE = re.compile(r"[-*#`†]|(?i:notes?|sources?)\b|.*:|(\S+\s+){3}")
_CREDIT = re.compile(r"(?i)(notes?|sources?):")
_KNOWN = {name for names in USUAL_NAMES.values() for name in names}


def find_table(cells: pd.DataFrame, label: str, notes: list[str], delimiter: str | None = None) -> Sheet:
    """The rows below the header, with the header as column names and spreadsheet row numbers as the index."""
    coded = [coded_cells(cells[column]) for column in cells]
    filled = np.array([(texts != "")[codes] for codes, texts in coded] or [np.zeros(len(cells), bool)])
    rows = np.flatnonzero(filled.any(axis=0))
    if not len(rows):
        raise DataError(f"{label} is empty, with no header. Export it again.")

    def row_of(row: int) -> list[str]:
        return [texts[codes[row]] for codes, texts in coded]

    top = list(map(row_of, rows[:_ROWS_SEARCHED]))
    at = _header(top)
    header = top[at]
    first, captions = at + 1, [""] * len(header)
    if len(top) > first + 1 and _is_captions(top[first]):
        first, captions = first + 1, top[first]
    elif len(top) > first + 1 and _is_units(top[first], top[first + 1]):
        first += 1
    last = _end(row_of, rows, first, header) if sum(map(bool, header)) > 1 else len(rows)
    if at and rows[at - 1] == rows[at] - 1 and sum(map(bool, top[at - 1])) > 1:  # names merged down over two rows
        header = [name or above for name, above in zip(header, top[at - 1], strict=True)]
    if others := [*rows[:at], *rows[at + 1 + any(captions) : first], *rows[last:]]:
        notes.append(
            remark(
                f"{label}: row {rows[at] + 1} was taken as the header, and these rows were skipped as titles or notes: "
                f"{listing([row + 1 for row in others])}.",
                code="header_found",
            )
        )
    body = rows[first:last]
    is_past_header = [cells.iat[rows[at], k] is None for k in range(cells.shape[1])]
    beyond = filled[is_past_header][:, body].any(axis=0)
    if beyond.any():
        raise DataError(
            f"{label}: row {listing(list(body[beyond] + 1))} has more values than the header has names. Quote any "
            "value that contains the delimiter.",
            code="not_a_plain_table",
        )
    kept = [k for k, name in enumerate(header) if name or filled[k, body].any()]
    names = numbered([" ".join(header[k].split()) or f"column_{k + 1}" for k in kept])
    codes = {name: coded_rows(coded[k], body) for name, k in zip(names, kept, strict=True)}
    if (cells.dtypes == "category").all():  # equal cells then share one string
        columns = {name: texts[own] for name, (own, texts) in codes.items()}
    else:
        columns = {name: cells.iloc[:, k].to_numpy(object)[body] for name, k in zip(names, kept, strict=True)}
    packed = pd.DataFrame(columns, body + 1, dtype=object, copy=False)
    table = _unpacked(packed, label, notes)
    remarks = "\n".join(" ".join(filter(None, row_of(row))) for row in others[:_LONGEST_FOOTER])
    captioned = {name: captions[k] for name, k in zip(names, kept, strict=True) if captions[k]}
    sheet = Sheet(table, label, all_text=True, delimiter=delimiter, captions=captioned, remarks=remarks)
    return sheet.with_codes(codes) if table is packed else sheet


def known_names(row: list[str]) -> int:
    return len(set(map(header_key, row)) & _KNOWN)


def _header(rows: list[list[str]]) -> int:
    """The first row about as full as the table, unless a later row without numbers has more known column names."""
    widths = [sum(map(bool, row)) for row in rows]
    wide = [width for width in widths if width > 1]  # the notes below a short table can outnumber its rows
    usual = np.quantile(wide if len(wide) > 2 else widths, 0.75, method="higher")
    at = next(k for k, width in enumerate(widths) if width >= min(max(0.7 * usual, 2), usual))
    for k in range(at + 1, min(at + 12, len(rows))):
        # In a header of two rows, the lower row may be filled only under the group headings of the upper row.
        merged = [name or above for name, above in zip(rows[k], rows[k - 1], strict=True)] if k == at + 1 else rows[k]
        if known_names(merged) > max(known_names(rows[at]), 1) and not any(map(readings, rows[k])):
            at = k
    return at


def _end(row_of: Callable[[int], list[str]], rows: np.ndarray, first: int, header: list[str]) -> int:
    """The position among `rows` at which the footnotes begin."""

    def texts(k: int) -> list[str]:
        return list(filter(None, row_of(rows[k])))

    has_numbers = first < len(rows) and any(map(readings, texts(first)))

    def could_be_prose(row: list[str]) -> bool:
        # A sentence is split at its commas if it was not quoted.
        is_split = has_numbers and not any(map(readings, row)) and any(text.count(" ") > 2 for text in row)
        is_split = is_split or bool(_CREDIT.match(row[0]))
        return len(row) == 1 or (is_split and len(row) != sum(map(bool, header)))

    last = len(rows)
    while last > max(first + 1, len(rows) - _LONGEST_FOOTER) and could_be_prose(texts(last - 1)):
        last -= 1
    for k in range(last, len(rows)):
        row = texts(k)
        if (len(row) == 1 or rows[k] > rows[k - 1] + 1 or _CREDIT.match(row[0])) and _FOOTNOTE.match(row[0]):
            return k
    return len(rows)


def _is_captions(row: list[str]) -> bool:
    """Whether this row describes the columns, as in the Census Bureau's tables and those with HXL tags."""
    texts = list(filter(None, row))
    is_census = any("!!" in text for text in texts) or {"Geography", "GIS Join Match Code"} & set(texts[:3])
    is_tags = len(texts) > 1 and all(re.fullmatch(r"#[a-z][\w+ ]*", text) for text in texts)
    return bool(is_census or is_tags) and not any(map(readings, texts))


def _unpacked(table: pd.DataFrame, label: str, notes: list[str]) -> pd.DataFrame:
    """Split a first column like Eurostat's "sex,age,geo\\time", and take the flags off the numbers beside it."""
    packed = re.fullmatch(r"([\w,]+)\\\w+", table.columns[0])
    if not packed or table.empty:
        return table
    names = packed[1].split(",")
    keys = pd.Series(texts_of(table.iloc[:, 0]), table.index, object).str.split(",", n=len(names) - 1, expand=True)
    if keys.shape[1] != len(names):
        return table
    codes, texts = pd.factorize(table.iloc[:, 1:].to_numpy(object).ravel(), use_na_sentinel=False)
    flagged = [re.fullmatch(r"(.*\d) +([a-z]{1,4})", as_text(text)) for text in texts]
    if flags := sorted({match[2] for match in flagged if match}):
        n_flagged = np.array(list(map(bool, flagged)))[codes].sum()
        notes.append(
            remark(
                f"{label} has {counted(n_flagged, 'number')} with a flag ({quoted(flags)}), such as p for "
                "provisional or e for estimated. They were used as they stand.",
                code="flagged_values",
            )
        )
    plain = np.array([match[1] if match else text for match, text in zip(flagged, texts, strict=True)], object)
    values = pd.DataFrame(plain[codes].reshape(len(table), -1), table.index, table.columns[1:], object)
    return pd.concat([keys.set_axis(names, axis=1), values], axis=1)


def _is_units(row: list[str], below: list[str]) -> bool:
    """Whether this is a row of units: it has no numbers, and any text above a label is in brackets."""
    if any(map(readings, row)) or not any(map(readings, below)):
        return False
    labels = [cell for k, (cell, under) in enumerate(zip(row, below, strict=True)) if k == 0 or not readings(under)]
    return all(re.fullmatch(r"|-+|[(\[].*[)\]]", cell) for cell in labels)
