"""Relative risks that are known beforehand, and multiply the expected counts."""

import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...data.dates import read_periods
from ...data.errors import DataError, keyword, public
from ...data.periods import period_text
from ...data.phrases import listing
from ...data.sheet import Sheet
from ...settings import Rows


def risks_of(data: AreaData, known: Rows, notes: list[str]) -> np.ndarray:
    """Return the product of the `known` risks for each area (row) and period (column). Undated data has one column."""
    sheet = Sheet(known.table, "The table of known risks")
    id, risk, start, end = sheet.frame.columns
    names, risks = sheet.ids(id), sheet.numbers(risk, negative=False)
    rows = pd.Index(data.column("id")).get_indexer(names)
    everywhere = (rows < 0) & (np.char.lower(names.astype(str)) == "all")
    if unknown := list(dict.fromkeys(names[(rows < 0) & ~everywhere])):
        notes.append(
            public(
                f"{keyword('known_risks')} has ids that no area has, and that were not used: {listing(unknown)}. Check "
                "them.",
                code="unknown_ids",
            )
        )
    n_periods = max(len(data.periods), 1)
    firsts, afters = _positions(sheet, start, data.periods, "left"), _positions(sheet, end, data.periods, "right")
    firsts, afters = np.where(firsts < 0, 0, firsts), np.where(afters < 0, n_periods, afters)
    if (outside := afters <= firsts).any():
        notes.append(
            public(
                f"{keyword('known_risks')}: none of the data's periods, "
                f"{data.subject.span(data.periods[0], data.periods[-1])}, lies between the start and the end in "
                f"{sheet.rows(outside)}. Check the dates.",
                code="risks_outside_periods",
            )
        )
    product = np.ones((len(data), n_periods))
    for k in np.flatnonzero((rows >= 0) | everywhere):
        product[slice(None) if everywhere[k] else rows[k], firsts[k] : afters[k]] *= risks[k]
    return product


def _positions(sheet: Sheet, column: str, periods: pd.Index, side: str) -> np.ndarray:
    """Where each period in `column` falls among the data's `periods`, or -1 if it is blank."""
    texts = sheet.text(column)
    positions = np.full(len(texts), -1)
    if not (given := texts != "").any():
        return positions
    if periods.empty:
        raise DataError(
            f"{keyword('known_risks')} has dates, and the data has none. Leave them out, or read the data with "
            f"{keyword('time')}."
        )
    positions = pd.Index([period_text(period) for period in periods]).get_indexer(texts)
    others = given & (positions < 0)
    positions[positions >= 0] += side == "right"
    if others.any():
        read = read_periods(sheet.only(others), column, [])
        if read.dtype.kind != periods.dtype.kind or (read.dtype.kind == "O" and read.dtype != periods.dtype):
            way_out = f"Write it as they are written, such as {period_text(periods[0])}."
            sheet.refuse(others, column, "the time is in another unit than the data's periods", way_out)
        positions[others] = periods.searchsorted(read, side)
    return positions
