"""Rows that are left out, always with a word: totals, and on request those that cannot be used."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from .errors import DataError
from .phrases import counted
from .sheet import Sheet

_TOTAL = re.compile(
    r"(?i)(grand |sub-?|state |county |national )?(totals?|totale|totaal|gesamt|insgesamt|summe|sum)\b:?( \(.*\))?"
)


def without(sheet: Sheet, rows: np.ndarray, column: str | None, why: str, notes: list[str], more: str = "") -> Sheet:
    """`sheet` without `rows`, which a note lists."""
    if not rows.any():
        return sheet
    if rows.all():
        raise DataError(f"{sheet.label}: every row is one {why}, so none is left: {sheet.rows(rows, column)}.")
    notes.append(
        f"{sheet.label}: left out {counted(rows.sum(), 'row')} {why}: {sheet.rows(rows, column)}. {more}".strip()
    )
    return sheet.only(~rows)


def without_totals(sheet: Sheet, id_column: str | None, labels: Iterable[str], notes: list[str]) -> Sheet:
    """Leave out rows that say "Total" in their id or another of the `labels`, or anywhere if they have no id.

    A column that says so on every row is no total of the others.
    """
    keys = {id_column, *labels}
    no_id = sheet.text(id_column) == "" if id_column else np.zeros(len(sheet.frame), bool)
    for column in sheet.frame.columns:
        if sheet.frame[column].dtype.kind in "biufM" or sheet.frame[column].dtype == "geometry":
            continue
        codes, texts = pd.factorize(sheet.text(column))
        says = np.array([bool(_TOTAL.fullmatch(text)) for text in texts])[codes]
        if says.any() and not says.all():
            only_last = says[-1] and says.sum() == 1 and sheet.frame.columns[0] == column
            total = says & (no_id | (column in keys) | only_last)
            sheet, no_id = without(sheet, total, column, "of totals", notes), no_id[~total]
    return sheet


def without_unknown(sheet: Sheet, columns: Iterable[str], notes: list[str]) -> Sheet:
    """Leave out rows in which one of these columns is blank or not a number."""
    bias = "Suppressed counts are the small ones, so what is left has too high a rate."
    for column in columns:
        sheet = without(
            sheet, np.isnan(sheet.parsed(column, whole=True)), column, f"with no number for {column!r}", notes, bias
        )
    return sheet
