"""Leaving out rows, always with a warning: rows of totals, and unusable rows if the user asks for that."""

import re
from collections.abc import Container, Iterable
from functools import partial

import numpy as np

from ..errors import DataError, Note, Remark, detail, fix, public, remedy
from ..sheet import MARKS_FOR_ZERO, Sheet
from .labels import TOTAL_WORDS

_TOTAL = re.compile(rf"(?i){TOTAL_WORDS}:?( \(.*\))?")
# These could be the name of a place, so they mark a total only in the id column or where the id is blank.
_LOOSE_TOTAL = re.compile(rf"(?i){TOTAL_WORDS}.*|all( \w+)?|(state|nation)-?wide|overall")


def without(
    sheet: Sheet,
    rows: np.ndarray,
    column: str | None,
    why: str,
    notes: list[str],
    more: str = "",
    *,
    kind: type[Note] = Note,
    code: str = "rows_left_out",
) -> Sheet:
    """Return `sheet` without `rows`, and add to `notes` a warning of class `kind` that lists them."""
    if not rows.any():
        return sheet
    listed = sheet.rows(rows, column)
    if rows.all():
        raise DataError(f"{sheet.label} has only rows {why}, so none is left: {listed}.", code="no_rows_left")
    text = f"{sheet.label}: left out {sheet.how_many(rows)} {why}{detail(f': {listed}')}. {more}".strip()
    notes.append(public(kind(text), f"{sheet.label}: some rows {why} were left out.", code=code))
    return sheet.only(~rows)


def without_totals(
    sheet: Sheet, id_column: str | None, labels: Iterable[str], notes: list[str], places: Container[str] = ()
) -> Sheet:
    """Leave out rows that say "Total" in the id, in one of the `labels`, or anywhere if one of those is blank.

    A column that says "Total" only once counts as a label too. A column that says it on every row is ignored. If a
    column is blank except for "Total", that word marks subtotals, which lack a label that all other rows have. The
    names of `places`, such as All Saints, never mark a total.
    """
    keys = [column for column in (id_column, *labels) if column is not None]
    for column in sheet.frame.columns:
        if sheet.frame[column].dtype.kind in "biufM" or sheet.frame[column].dtype == "geometry":
            continue
        codes, texts = sheet.coded(column)
        if not sheet.remembered(column, "may say total", partial(_may_say_total, texts)):
            continue
        says, may_say = (
            np.array([bool(words.fullmatch(text)) and text not in places for text in texts])[codes]
            for words in (_TOTAL, _LOOSE_TOTAL)
        )
        if may_say.any() and not may_say.all():
            blank = np.any([sheet.text(key) == "" for key in keys] or [False], axis=0)
            if says.any() and not any(texts[np.unique(codes[~says])]):
                gaps = (sheet.text(other) == "" for other in sheet.columns[:200])
                blank = np.any([blank | np.zeros_like(says), *(gap for gap in gaps if not gap[~says].any())], axis=0)
            no_id = column == id_column or (id_column is not None and sheet.text(id_column) == "")
            total = (says & (blank | (column in keys) | (says.sum() == 1))) | (may_say & no_id)
            sheet = without(sheet, total, column, "of totals", notes, kind=Remark, code="total_rows")
    return sheet


def _may_say_total(texts: np.ndarray) -> bool:
    return any(map(_LOOSE_TOTAL.fullmatch, texts))


def without_blanks(sheet: Sheet, columns: Iterable[str], skip: bool, notes: list[str]) -> Sheet:
    """Leave out the cases with a blank in any of `columns` if `skip` is true, and otherwise raise an error."""
    for column in columns:
        blank = sheet.text(column) == ""
        way_out = f"Fill it in, or leave those cases out with {fix(skip_unknown=True)}."
        sheet.refuse(blank & (not skip), column, "the value is missing", way_out, "missing_value")
        sheet = without(sheet, blank, column, f"of cases with no {column!r}", notes, code="incomplete_cases")
    return sheet


def without_unknown(sheet: Sheet, columns: Iterable[str], notes: list[str]) -> Sheet:
    """Leave out rows in which one of these columns is blank, negative or not a number."""
    bias = "Suppressed counts are the small ones, so the rate in the remaining rows is biased upward."
    for column in columns:
        unknown = ~(sheet.parsed(column, whole=True) >= 0)
        more = bias
        if unknown.any() and (marks := set(sheet.only(unknown).levels(column)) & set(MARKS_FOR_ZERO) - {""}):
            more = (
                remedy(f"If {min(marks)!r} means 0 in this table, keep its rows with {fix(zero=min(marks))}. ") + bias
            )
        sheet = without(sheet, unknown, column, f"with no number for {column!r}", notes, more, code="unknown_counts")
    return sheet
