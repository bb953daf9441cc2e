"""Several rows for the same area, stratum and period: when they can be summed, and when the user has to choose."""

import re
from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import DataError, fix
from ..phrases import quoted
from ..sheet import Sheet, first_rows, group_numbers, header_key
from .labels import CAUSES, EVERYONE, is_total, kind_in, overlapping
from .times import is_time_like

_MEASURES = r"measure|metric|indicator|variable|statistic"
_UNITS = re.compile(r"(?i)\b(number|count|rate|ratio|per|percent\w*|persons|nr|rt|pc|ths)(\b|_)|%")
_DERIVED = r"(^|_)(rate|ratio|percent|pct|interval|limit|ci|notes?|flags?|footnotes?|obs_status|trend)(_|$)|%|suppress"
_CODED = rf"code|type|group|grp|_id$|{CAUSES}"
_TELLING_CASES, _TELLING_CELLS = 100, 6
_MOST_OFFERS, _MOST_SUMMED = 3, 40


def labels_within(sheet: Sheet, keys: Sequence[str], amounts: Container[str | None]) -> list[str]:
    """Return the label columns (not the measurements) that differ between rows with the same `keys`."""
    groups = sheet.groups(keys)
    if groups.max() + 1 == len(groups):
        return []
    found = []
    for column in sheet.columns[:200]:
        key = header_key(column)
        if column in keys or column in amounts or re.search(_DERIVED, key):
            continue
        if (
            not sheet.is_numeric(column)
            or kind_in(sheet, column)
            or re.search(_CODED, key)
            or is_time_like(sheet, column)
        ):
            codes = sheet.value_codes(column)
            if codes.max() + 1 < len(codes) and tells_apart(sheet, column, groups):
                found.append(column)
    return found


def tells_apart(sheet: Sheet, column: str, groups: np.ndarray) -> bool:
    """Whether `column` distinguishes rows within any of the `groups`.

    A column that is mostly blank holds remarks on a few rows, and a remark does not make a duplicate a different row.
    So only its filled cells count.
    """
    if not sheet.differs(column, first_rows(groups)[groups]).any():
        return False
    cells = sheet.frame[column]
    is_filled = cells.notna().to_numpy() if cells.dtype.kind == "f" else ~sheet.is_among(column, [""])
    if is_filled.mean() >= 0.5:
        return True
    filled_groups, codes = groups[is_filled], sheet.value_codes(column)[is_filled]
    return bool(group_numbers([filled_groups, codes], len(codes)).max() + 1 > len(np.unique(filled_groups)))


def holds_measures(sheet: Sheet, column: str) -> bool:
    """Whether a column says what each row measures. A unit may also be a place, such as a hospital's ward."""
    if re.search(r"(^|_)units?(_|$)", header_key(column)) and any(map(_UNITS.search, sheet.levels(column))):
        return True
    return bool(re.search(_MEASURES, header_key(column)))


def distinct_labels(sheet: Sheet, labels: Sequence[str]) -> list[str]:
    """Return `labels` without the columns that are redundant with earlier ones, as a code is with a name."""
    distinct_columns: list[str] = []
    for column in labels:
        if (
            not distinct_columns
            or sheet.groups([*distinct_columns, column]).max() > sheet.groups(distinct_columns).max()
        ):
            distinct_columns.append(column)
    return distinct_columns


def adds_up(sheet: Sheet, column: str, label: str, cell: np.ndarray, amounts: Sequence[np.ndarray]) -> bool:
    """Whether the rows with `label` equal the sum of the other rows, in every `cell` whose amounts are all known."""
    is_own = sheet.is_among(column, [label])
    for values in amounts:
        own, others = (np.bincount(cell, np.where(rows, values, 0)) for rows in (is_own, ~is_own))
        known = ~np.isnan(own + others) & (np.bincount(cell, is_own) > 0)
        if not (own[known].any() and np.allclose(own[known], others[known], rtol=2e-3)):
            return False
    return True


def totals_among(sheet: Sheet, column: str, cell: np.ndarray, amounts: Sequence[np.ndarray]) -> list[str]:
    """The labels that are totals of the others, by their name or by adding up in every `cell`."""
    codes, labels = sheet.coded(column)
    counts = np.nan_to_num(amounts[0])
    amounts = amounts[:1] if counts.sum() > _TELLING_CASES else amounts  # this many cases would not match by chance

    def is_named(label: str) -> bool:
        """Whether a label names a total. One like "All day" does not if another label has more in some cell."""
        if not (is_total(label) and re.match("(?i)all ", label)) or EVERYONE.search(label):
            return is_total(label)
        own = np.bincount(cell, counts * (labels[codes] == label))[cell]
        return not ((own > 0) & (counts > own)).any()

    largest = labels[np.bincount(codes, counts).argmax()]
    if (named_totals := list(filter(is_named, labels))) and len(labels) > 1:
        return named_totals
    return [largest] if len(labels) > 2 and adds_up(sheet, column, largest, cell, amounts) else []


def near_total(sheet: Sheet, column: str, cell: np.ndarray, counts: np.ndarray) -> str | None:
    """Find a label that slightly exceeds the sum of the others in every `cell`, like a total that includes unknowns."""
    codes, labels = sheet.coded(column)
    counts = np.nan_to_num(counts)
    sums = np.bincount(codes, counts)
    largest = sums.argmax()
    own, others = (np.bincount(cell, counts * rows) for rows in (codes == largest, codes != largest))
    has_parts = len(labels) > 2 and np.sort(sums)[-2] < 0.9 * others.sum()  # unlike two sexes and a few unknown
    is_near = has_parts and (others > 0).sum() >= _TELLING_CELLS and own.sum() < 1.2 * others.sum()
    return labels[largest] if is_near and (own >= others).all() else None


def total_or_parts(sheet: Sheet, column: str, totals: Sequence[str]) -> str:
    """The message for a column that holds `totals` beside their parts, with the two ways to choose."""
    return (
        f"{sheet.label}, column {column!r}: the rows of {quoted(totals)} seem to be totals of the others, so a sum "
        f"over its rows would count people twice. Choose the total with {fix(where={column: totals[0]})}, or the "
        f"other rows with {fix(where={column: {'not': totals}})}."
    )


def refuse_nested(sheet: Sheet, labels: Sequence[str], keys: Sequence[str], counts: np.ndarray | None) -> None:
    """Refuse to sum over labels of which one includes another."""
    for column in labels:
        if counts is not None and (totals := totals_among(sheet, column, sheet.groups(keys), [counts])):
            raise DataError(total_or_parts(sheet, column, totals), code="totals_among_rows")
        if pair := overlapping(sheet.levels(column), ages=kind_in(sheet, column) == "age"):
            raise DataError(
                f"{sheet.label}, column {column!r}: {pair[0]!r} overlaps {pair[1]!r}, so a sum over its rows would "
                f"count people twice. Choose rows that do not overlap, such as {fix(where={column: pair[0]})} or "
                f"{fix(where={column: {'not': pair[0]}})}.",
                code="overlapping_rows",
            )


def how_to_choose(sheet: Sheet, keys: Sequence[str], amounts: Container[str | None]) -> str:
    """Return advice on choosing among rows with the same `keys`, or "" if no column distinguishes them."""
    labels = labels_within(sheet, keys, amounts)
    if not labels or sheet.repeats([*keys, *labels]).any():
        return ""
    # A column that is not needed to distinguish the rows may be an outcome, and rows must not be chosen by outcome.
    for column in sorted(labels, key=lambda c: not (kind_in(sheet, c) or is_time_like(sheet, c)))[::-1]:
        others = [other for other in labels if other != column]
        labels = labels if sheet.repeats([*keys, *others]).any() else others
    times = [column for column in labels if is_time_like(sheet, column)]
    labels = [column for column in labels if column not in times] or times
    listed = "; ".join(f"{column!r} ({quoted(sheet.levels(column), most=4)})" for column in labels)
    if labels == times and len(periods := sheet.levels(times[0])) <= _MOST_SUMMED:
        return (
            f"The rows differ in {listed}. Choose the periods that the cases are of: {fix(where={times[0]: periods})} "
            f"if they are of them all, or one such as {fix(where={times[0]: periods[-1]})} if they are of it alone."
        )
    # Each suggestion must be a combination that occurs in the table. Those with the most totals come first.
    combinations = sheet.only(first_rows(sheet.groups(labels)))
    offers = [dict(zip(labels, row, strict=True)) for row in zip(*map(combinations.text, labels), strict=True)]
    offers.sort(key=lambda offer: -sum(is_total(text) or text in ("", "T") for text in offer.values()))
    shown = " or ".join(fix(where=offer) for offer in offers[: len(offers) if len(offers) <= _MOST_OFFERS else 1])
    return f"The rows differ in {listed}. Choose among them, such as {shown}. To sum several values, list them all."


def summed(sheet: Sheet, keys: Sequence[str], amounts: dict[str, np.ndarray]) -> Sheet:
    """Sum the `amounts` within each combination of `keys`, keeping the other columns that are constant within them."""
    groups = sheet.groups(keys)
    firsts = first_rows(groups)
    others = [column for column in sheet.columns if column not in amounts and column not in keys]
    varying = [column for column in others if sheet.differs(column, firsts[groups]).any()]
    result = replace(sheet.only(firsts), row_ids=None).without_columns(varying)
    for column, values in amounts.items():
        result = result.with_column(column, pd.Series(values).groupby(groups).sum(skipna=False).to_numpy())
    return result
