"""Several rows for the same area, stratum and period: when they can be summed, and when the user has to choose."""

import re
from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import DataError
from ..phrases import literal, quoted
from ..sheet import Sheet, header_key
from .labels import is_total, kind_of, overlapping
from .times import is_time_like

CAUSES = (
    r"cause|icd|diagnos|disease|(^|_)(sites?|cid|mcd|ucd)(_|$)|condition|pathogen|serotype|intent|mechanism|chapter"
)
_MEASURES = r"measure|metric|indicator|variable|statistic"
_UNITS = re.compile(r"(?i)\b(number|count|rate|ratio|per|percent\w*|persons|nr|rt|pc|ths)(\b|_)|%")
_EVERYONE = re.compile(
    r"(?i)\b(ages?|causes?|sexes|genders|races|origins|sites|cancers?|persons|people|deaths|cases)\b"
)
_DERIVED = r"(^|_)(rate|ratio|percent|pct|interval|limit|ci|notes?|flags?|footnotes?|obs_status|trend)(_|$)|%|suppress"
_CODED = rf"code|type|group|grp|_id$|{CAUSES}"
_TELLING_CASES = 100


def labels_within(sheet: Sheet, keys: Sequence[str], amounts: Container[str | None]) -> list[str]:
    """The columns of labels, and not of figures, that differ between rows with the same `keys`."""
    groups = sheet.groups(keys)
    if groups.max() + 1 == len(groups):
        return []
    firsts = np.unique(groups, return_index=True)[1][groups]
    found = []
    for column in sheet.columns[:200]:
        key = header_key(column)
        if column in keys or column in amounts or re.search(_DERIVED, key):
            continue
        if not sheet.is_numeric(column) or kind_of(column) or re.search(_CODED, key) or is_time_like(sheet, column):
            codes, texts = sheet.coded(column)
            if len(texts) < len(codes) and (codes != codes[firsts]).any():
                found.append(column)
    return found


def holds_measures(sheet: Sheet, column: str) -> bool:
    """Whether a column says what each row measures. A unit may also be a place, such as a hospital's ward."""
    if re.search(r"(^|_)units?(_|$)", header_key(column)) and any(map(_UNITS.search, sheet.levels(column))):
        return True
    return bool(re.search(_MEASURES, header_key(column)))


def distinct_labels(sheet: Sheet, labels: Sequence[str]) -> list[str]:
    """`labels` without those that only repeat another, as a code repeats a name."""
    kept: list[str] = []
    for column in labels:
        if not kept or sheet.groups([*kept, column]).max() > sheet.groups(kept).max():
            kept.append(column)
    return kept


def totals_among(sheet: Sheet, column: str, cell: np.ndarray, amounts: Sequence[np.ndarray]) -> list[str]:
    """The labels that are totals of the others, by their name or by adding up in every `cell`."""
    codes, labels = sheet.coded(column)
    amounts = [np.nan_to_num(values) for values in amounts]
    amounts = amounts[:1] if amounts[0].sum() > _TELLING_CASES else amounts  # this many cases would not match by chance

    def adds_up(k: int) -> bool:
        sums = ((np.bincount(cell, v * (codes == k)), np.bincount(cell, v)) for v in amounts)
        return all(np.allclose(2 * own, every, rtol=1e-3) for own, every in sums)

    def is_named(k: int) -> bool:
        """A label such as "All day" is no total if another label has more in some cell."""
        if not (is_total(labels[k]) and re.match("(?i)all ", labels[k])) or _EVERYONE.search(labels[k]):
            return is_total(labels[k])
        own = np.bincount(cell, amounts[0] * (codes == k))[cell]
        return not ((own > 0) & (amounts[0] > own)).any()

    is_half = np.isclose(2 * np.bincount(codes, amounts[0]), amounts[0].sum(), rtol=2e-3) & (len(labels) > 2)
    found = [label for k, label in enumerate(labels) if is_named(k) or (is_half[k] and amounts[0].any() and adds_up(k))]
    return found if len(labels) > 1 else []


def refuse_nested(sheet: Sheet, labels: Sequence[str], keys: Sequence[str], counts: np.ndarray | None) -> None:
    """Refuse to sum over labels of which one includes another."""
    for column in labels:
        totals = [] if counts is None else totals_among(sheet, column, sheet.groups(keys), [counts])
        pair = overlapping(sheet.levels(column), ages=kind_of(column) == "age")
        if totals or pair:
            problem = (
                f"{totals[0]!r} is the total of the others"
                if totals or not pair
                else f"{pair[0]!r} overlaps {pair[1]!r}"
            )
            raise DataError(
                f"{sheet.label}, column {column!r}: {problem}, so a sum over its rows would count people twice. Choose "
                f"rows that do not overlap, for example with where={literal({column: (totals or pair or [])[0]})}."
            )


def how_to_choose(sheet: Sheet, keys: Sequence[str], amounts: Container[str | None]) -> str:
    """What tells apart the rows with the same `keys`, and a way to choose among them. Empty if nothing does."""
    labels = labels_within(sheet, keys, amounts)
    if not labels or sheet.repeats([*keys, *labels]).any():
        return ""
    labels = distinct_labels(sheet, labels)
    times = [column for column in labels if is_time_like(sheet, column)]
    labels = [column for column in labels if column not in times] or times
    # The example must be a combination that occurs, so it is taken from the row that has the most totals.
    scores = sum(
        np.array([is_total(text) or text in ("", "T") for text in sheet.levels(c)])[sheet.coded(c)[0]] + 0
        for c in labels
    )
    row = len(sheet.frame) - 1 if labels == times else int(np.argmax(scores))
    example = {column: sheet.only(slice(row, row + 1)).text(column)[0] for column in labels}
    listed = "; ".join(f"{column!r} ({quoted(sheet.levels(column), most=4)})" for column in labels)
    return (
        f"The rows differ in {listed}. Choose among them, for example with where={literal(example)}. To sum several "
        "values, list them there."
    )


def summed(sheet: Sheet, keys: Sequence[str], amounts: dict[str, np.ndarray]) -> Sheet:
    """A row for each of the `keys`, with the sums of the `amounts`, and the other columns that are constant in it."""
    groups = sheet.groups(keys)
    firsts = np.unique(groups, return_index=True)[1]
    others = [column for column in sheet.columns if column not in amounts and column not in keys]
    varying = [column for column in others if ((codes := sheet.coded(column)[0]) != codes[firsts][groups]).any()]
    result = replace(sheet.only(firsts), row_ids=None).without_columns(varying)
    for column, values in amounts.items():
        result = result.with_column(column, pd.Series(values).groupby(groups).sum(skipna=False).to_numpy())
    return result
