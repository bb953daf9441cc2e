"""Which people are cases and which are controls, and their matched sets."""

import re
import unicodedata

import numpy as np
import pandas as pd

from ..errors import DataError, fix, keyword, public
from ..phrases import counted, quoted
from ..sheet import USUAL_NAMES, Sheet, as_text, header_key
from .cleaning import without

# Pairs of labels that are recognized without `case=`. The label of the cases comes first.
PLAIN_LABELS = (("case", "control"), ("cases", "controls"), ("1", "0"), ("true", "false"), ("yes", "no"))
_UNKNOWN = ["na", "n/a", "nan", "null", "missing", "?", "-", "unknown", "unk", "not known", "not stated"]
_UNKNOWN += ["desconocido", "ignorado", "inconnu", "unbekannt"]


def group_column(sheet: Sheet) -> str | None:
    """The column that could tell cases from controls: one with a usual name, or an outcome with two values."""
    usual = sheet.usual("group")
    outcomes = [c for c in sheet.named_like("outcome|diagnos|result") if len(set(sheet.levels(c)) - {""}) == 2]
    plain = [column for column in (*usual, *outcomes) if has_plain_labels(sheet, column)]
    return next(iter(sheet.matches("group") or plain or usual or outcomes), None)


def has_plain_labels(sheet: Sheet, column: str) -> bool:
    """Whether it is clear which of a column's values marks a case."""
    labels = set(map(plain_label, sheet.levels(column))) - {"", *_UNKNOWN}
    return any(labels == set(pair) for pair in PLAIN_LABELS)


def matched_sets(
    sheet: Sheet, name: str | None, is_case: np.ndarray, inside: np.ndarray, notes: list[str]
) -> np.ndarray | None:
    """Return the matched-set number of each person `inside` the study window, or None if no column is named."""
    if name is None:
        for column in sheet.frame.columns:
            if re.fullmatch(r"(match(ed|ing)?_?(set|pair|group)?|pair|set)_?(id|no|number)?", header_key(column)):
                notes.append(
                    public(
                        f"{sheet.label} has a column {column!r}. If it holds matched sets, name it with "
                        f"{keyword('matched')}.",
                        code="matched_sets",
                    )
                )
        return None
    column = str(sheet.find("matched", name))
    labels = sheet.text(column)
    sets, names = pd.factorize(labels[inside])
    share_of_cases = np.bincount(sets, is_case[inside]) / np.bincount(sets)
    if (one_sided := share_of_cases % 1 == 0).all():
        raise DataError(
            f"{sheet.label}, column {column!r}: no set has both a case and a control. Name the column in which a case "
            "and its controls have the same value.",
            code="matched_sets",
        )
    if one_sided.any():
        notes.append(
            public(
                f"{sheet.label} has {counted(one_sided.sum(), 'matched set')} without both a case and a control, which "
                f"can add no evidence: {quoted(names[one_sided])}.",
                f"{sheet.label} has matched sets without both a case and a control, which can add no evidence.",
                code="matched_sets",
            )
        )
    return sets


def known_people(
    sheet: Sheet, group: str | None, matched: str | None, places: dict[str, str | None], skip: bool, notes: list[str]
) -> Sheet:
    """Return the people with a known group, matched set and location. Drop the others if `skip`, or else refuse."""
    gaps = []
    if (column := sheet.find("group", group)) is not None:
        codes, texts = sheet.coded(column)
        labels = np.array(list(map(plain_label, texts)), object)
        gaps.append((column, (labels == "")[codes], "the group is missing"))
        if len(set(labels) - {""}) > 2:
            gaps.append((column, np.isin(labels, _UNKNOWN)[codes], "the group is not known"))
    if matched is not None:
        column = str(sheet.find("matched", matched))
        gaps.append((column, sheet.text(column) == "", "the matched set is missing"))
    for pair in (("x", "y"), ("lon", "lat")) if sheet.geometry is None else ():
        columns = [
            found
            for role in pair
            for name in ([places[role]] if places[role] else USUAL_NAMES[role])
            for found in sheet.matches(str(name))
        ]
        if len(columns) == 2 and (any(map(places.get, pair)) or not any(places.values())):
            gaps += [
                (column, sheet.is_among(column, ["", "NA", "N/A", "NaN", "NULL"]), "the value is missing")
                for column in columns
            ]
            break
    remaining = np.ones(len(sheet.frame), bool)
    for column, rows, problem in gaps:
        sheet.refuse(
            rows[remaining] & (not skip),
            column,
            problem,
            f"Fill it in, or leave those rows out with {fix(skip_unknown=True)}.",
        )
        sheet = without(sheet, rows[remaining], column, f"with no known {column!r}", notes)
        remaining &= ~rows
    return sheet


def are_cases(sheet: Sheet, group: str | None, case: object, notes: list[str]) -> np.ndarray:
    column = sheet.find("group", group)
    if column is None:
        raise DataError(
            f"{sheet.label} does not say who is a case. Name the column with {keyword('group')}. {sheet.choices()}",
            code="no_group",
        )
    labels = np.array([plain_label(text) for text in sheet.text(column)], dtype=object)
    found = sorted(set(labels))
    place = f"{sheet.label}, column {column!r}"
    values = quoted(found)
    marks = [plain_label(as_text(case))] if case is not None else [p[0] for p in PLAIN_LABELS if set(found) == set(p)]
    if len(found) == 1:
        raise DataError(f"{place} holds only {values}. Both cases and controls are needed.", code="one_group")
    if not marks or marks[0] not in found:
        offers = " or ".join(fix(case=label) for label in found) if len(found) < 5 else keyword("case")
        raise DataError(f"{place} holds {values}. Say which of these marks a case with {offers}.", code="which_is_case")
    if len(found) > 2:
        notes.append(
            public(
                f"{place} holds {values}. All values except {marks[0]!r} were treated as controls.",
                code="several_groups",
            )
        )
    return labels == marks[0]


def cases_among(group: str | None, case: str | None, sheet: Sheet) -> float:
    """Count the people in `sheet` who are cases."""
    if (column := sheet.find("group", group)) is None:
        return 0
    codes, texts = sheet.coded(column)
    marks = [pair[0] for pair in PLAIN_LABELS] if case is None else [plain_label(case)]
    return float(np.isin(list(map(plain_label, texts)), marks)[codes].sum())


def plain_label(text: str) -> str:
    """A label without its letter case, or the decimal zeros of a whole number."""
    return re.sub(r"\.0*$", "", unicodedata.normalize("NFKC", text).casefold())
