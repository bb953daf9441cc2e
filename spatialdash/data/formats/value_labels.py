"""The labels that Stata, SPSS and R's haven attach to a column's codes."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..dates import is_dated, month_number
from ..errors import public
from ..limits import limits
from ..phrases import listing
from ..sheet import USUAL_NAMES, as_text, header_key

_MEASURES = {name for role in ("cases", "population", "expected", "rate") for name in USUAL_NAMES[role]}
_CALENDAR = {"year", "month", "week"}
_CATEGORY = re.compile(r"(^|_)age|age_?(gr|cat|band)|sex|gender|race|ethn|hisp|cause|status|type|urban|rural")
_AREA = re.compile(
    r"(^|_)(id|lad?|lga|cty|cnty|geo|nuts\d?|[lm]soa|ward|city|town)(_|\d|$)|fips|geoid|code(?!d)|zip|zcta|tract|county|"
    r"country|state|area|region|district|provin|muni|commun|comuna|canton|kreis|depart|parish"
)
_MOST_CATEGORIES = 30


def with_labels(
    frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]], name: str, notes: list[str]
) -> pd.DataFrame:
    """Replace the codes of categories with their labels. Counts and ids keep their numbers.

    The labels of an area's codes go into a new column, whose name ends in "_label".
    """
    letters = 0
    for column, column_labels in labels.items():
        values = frame[column]
        counts = values.value_counts()
        used_codes = [code for code in counts.index[counts > 0] if code != ""]
        used_labels = {code: column_labels[code] for code in used_codes if column_labels.get(code)}
        letters += sum(len(label) * int(counts.loc[code]) for code, label in used_labels.items())
        limits.check("unpacked_mb", letters / 1e6, name)
        if not used_labels:
            continue
        is_numeric = header_key(column) in {"n", *_MEASURES, *_CALENDAR}
        if len(used_labels) == len(used_codes) and _are_renumbered(used_labels, is_numeric):
            frame[column] = _as_labels(values, used_codes, used_labels)
        elif is_numeric or len(column_labels) < 2 or 2 * len(used_labels) <= len(used_codes):
            meanings = listing([f"{as_text(code)} is {label[:40]!r}" for code, label in sorted(used_labels.items())])
            is_calendar = header_key(column) in _CALENDAR and len(used_labels) == len(used_codes)
            if not is_calendar and list(used_labels) != [0]:
                notes.append(
                    public(
                        f"{name}: the column {column!r} keeps its numbers, though some have labels ({meanings}). If "
                        "one stands for an unknown value, declare it as missing in the file.",
                        code="labeled_numbers",
                    )
                )
        elif not _is_area_code(column, used_labels):
            frame[column] = _as_labels(values, used_codes, used_labels)
        elif f"{column}_label" not in frame:
            frame[f"{column}_label"] = _as_labels(values, used_codes, used_labels)
    return frame


def _are_renumbered(named: Mapping[Any, str], is_numeric: bool) -> bool:
    """Whether the labels, not the codes, are the real periods or numbers, as after Stata's `encode`."""
    if all(map(is_dated, named.values())):
        return not all(label.startswith(as_text(code).zfill(4)) for code, label in named.items())
    for code, label in named.items() if is_numeric else ():
        written = re.fullmatch(r"\D*(\d+\.?\d*)", label)  # such as "12", "<5" or "Week 10"
        if (float(written[1]) if written else month_number(label)) not in (None, code):
            return True
    return False


def _is_area_code(column: str, named: Mapping[Any, str]) -> bool:
    codes = list(map(as_text, named))
    if all(label.isdigit() for label in named.values()):  # Stata's `encode` moves the real codes into the labels
        return False
    if _CATEGORY.search(key := header_key(column)):
        return False
    is_long = all(code.isdigit() and len(code) > 2 for code in codes)
    return bool(_AREA.search(key)) or is_long or len(codes) > _MOST_CATEGORIES


def _as_labels(values: pd.Series, used: list[Any], named: Mapping[Any, str]) -> pd.Categorical:
    """Return `values` as labels, ordered by code. A label shared by several codes gets the code appended."""
    codes = sorted(used)
    texts = [named.get(code, as_text(code)) for code in codes]
    uses = Counter(texts)
    texts = [text if uses[text] == 1 else f"{text} ({as_text(code)})" for code, text in zip(codes, texts, strict=True)]
    return pd.Categorical.from_codes(pd.Index(codes).get_indexer(values), texts)
