"""Matching ids between tables, allowing for the changes that spreadsheets make to them."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from ..errors import DataError
from ..phrases import counted
from ..sheet import USUAL_NAMES, Sheet


def loose(id: str) -> str:
    """An id without what a spreadsheet may have changed: leading zeros, a decimal point, letter case."""
    number = re.fullmatch(r"'?0*(\d+)(?:[.,]0+)?", id)
    return number[1] if number else id.casefold()


def key_column(other: Sheet, named: str | None, like: str | None, ids: np.ndarray | None, notes: list[str]) -> str:
    """The column of `other` that holds ids: the `named` one, or one called `like`, or the one that holds `ids`."""
    if named is not None:
        return str(other.find("geometry_id", named))
    if like is not None and other.matches(like):
        return other.matches(like)[0]
    usual = [column for name in USUAL_NAMES["id"] for column in other.matches(name)]
    if ids is not None:
        wanted = set(map(loose, set(ids)))
        columns = dict.fromkeys([*usual, *(c for c in other.frame.columns if other.frame[c].dtype != "geometry")])
        shared = {column: len(wanted & set(map(loose, set(other.text(column))))) for column in columns}
        best = max(shared, key=lambda column: shared[column], default=None)
        if best is not None and shared[best] > len(wanted) / 2:
            if best not in usual:
                notes.append(f"{other.label} was matched on its column {best!r}, which holds the same ids.")
            return best
    if not usual:
        raise DataError(
            f"{other.label} has no column with the ids. Call it {like or 'id'!r}, or name it with geometry_id=. "
            f"{other.choices()}"
        )
    return usual[0]


def respelled(sheet: Sheet, column: str, known: np.ndarray | None, notes: list[str]) -> Sheet:
    """`sheet` with each id replaced by the `known` id that it matches loosely, if there is exactly one."""
    codes, ids = pd.factorize(sheet.text(column))
    exact = set() if known is None else set(known)
    lost = np.array([id not in exact and bool(re.fullmatch(r"\d[.,]\d{1,5}E\+\d\d", id)) for id in ids])
    way_out = "Export it again, with that column formatted as text."
    sheet.refuse(lost[codes], column, "a spreadsheet has rounded the id", way_out)
    counts = Counter(map(loose, exact))
    spelling = {loose(id): id for id in exact if counts[loose(id)] == 1}
    if known is None and all(re.fullmatch(r"\d+\.0", id) for id in ids):
        spelling = {loose(id): id.removesuffix(".0") for id in ids}
    new = np.array([id if id in exact else spelling.get(loose(id), id) for id in ids], dtype=object)
    if not (changed := np.flatnonzero(new != ids)).size:
        return sheet
    notes.append(
        f"{sheet.label}, column {column!r}: {counted(len(changed), 'id')} matched only after ignoring leading "
        f"zeros, a decimal point or letter case, such as {ids[changed[0]]!r} for {new[changed[0]]!r}."
    )
    return sheet.with_column(column, new[codes])


def with_zeros(sheet: Sheet, column: str, others: np.ndarray, notes: list[str]) -> Sheet:
    """`sheet` with leading zeros restored to the ids that have them in `others`."""
    own, theirs = set(sheet.text(column)), set(others)
    padded = {id for id in theirs if id.isdigit() and id.startswith("0") and id not in own and loose(id) in own}
    padded = {id for id in padded if loose(id) not in theirs}
    if not padded:
        return sheet
    return respelled(sheet, column, np.array([*padded, *own - set(map(loose, padded))], object), notes)
