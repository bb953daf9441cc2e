"""Parsing numbers written with a decimal point or comma, and with thousands separators."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_CODE = re.compile(r"(-9{2,}|-([1-9])\2{2,}|9{3,}|9{3,}8|([78])\3{3,})\.[09]")
_PLAIN = re.compile(r"(?:-?[0-9]{1,15}(?:\.[0-9]+)?(?:e[+-]?[0-9]{1,2})?)?")
_SHOWS_NO_POINT = r"[^.]*|-?[1-9][0-9]{0,2}\.[0-9]{3}(?:e.*)?"
_SIGNED = re.compile(r"\((.+)\)|(.*\d)-")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands} '’][0-9]{{2,3}})*[{thousands} '’][0-9]{{3}})"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(text: str) -> dict[str, float]:
    """Parse `text` with each decimal mark, and return the number for each mark with which it is valid."""
    if not text.isascii():
        if any(unicodedata.category(letter) == "No" for letter in text):  # a footnote's ¹ is no digit
            return {}
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    if signed := _SIGNED.fullmatch(text):
        text = "-" + (signed[1] or signed[2])
    return {
        mark: float(re.sub(rf"[^0-9eE+\-{mark}]", "", text).replace(mark, "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def plain_numbers(texts: np.ndarray, decimal: str | None) -> np.ndarray | None:
    """The numbers, all at once, if every text is empty or as a program would write it. Empty texts give NaN.

    It is None if any point in them could be a thousands separator.
    """
    if not (_PLAIN.fullmatch(texts[0]) and "".join(texts).isascii()):
        return None
    if not all_match(strings := pa.array(texts, pa.string()), _PLAIN.pattern):
        return None
    shows_point = decimal != "," and not all_match(strings, _SHOWS_NO_POINT)
    if not (shows_point or all_match(strings, r"[^.]*")):
        return None
    return np.where(texts == "", "nan", texts).astype(float)


def all_match(texts: Any, pattern: str) -> bool:
    """Whether each of the `texts` fully matches the `pattern`. It is many times faster than Python's own search."""
    return pc.all(pc.match_substring_regex(pa.array(texts, pa.string()), f"^(?:{pattern})$"), min_count=0).as_py()


def shown_marks(found: Iterable[dict[str, float]]) -> set[str]:
    """Return the decimal marks that the `readings` prove, because some number is valid with only that mark."""
    return {mark for reading in found if len(reading) == 1 for mark in reading}


def is_ambiguous(reading: dict[str, float]) -> bool:
    """Whether the number depends on the decimal mark, as 1,234 does."""
    return len(set(reading.values())) > 1


def likely_mark(found: list[dict[str, float]], delimiter: str | None, *, whole: bool) -> str | None:
    """The likely decimal mark of an ambiguous column, judged by the delimiter and by whether it must be `whole`."""
    doubtful = [reading for reading in found if is_ambiguous(reading)]
    has_comma = any(abs(reading["."]) > abs(reading[","]) for reading in doubtful)
    plain = [reading["."] for reading in found if len(reading) == 2 and not is_ambiguous(reading)]
    # In a column of counts that also has 987, the comma in 1,234 separates thousands.
    if whole and plain and max(plain) < 1000:
        return "." if has_comma else "," if delimiter == ";" else None
    if delimiter == "," or not (has_comma or whole or delimiter == ";"):
        return "."
    return None


def missing_codes(values: np.ndarray) -> np.ndarray:
    """Which values seem to stand for "missing": one digit repeated, as in -999 or 99999, and far from all others."""
    distinct = np.unique(values[np.isfinite(values)])
    ends = {value for value in (*distinct[:9], *distinct[-3:]) if _CODE.fullmatch(f"{value:.1f}")}
    rest = distinct[~np.isin(distinct, list(ends))]
    if len(rest) < 3:
        return np.zeros(len(values), bool)
    reach = 3 * np.ptp(rest)
    far = [code for code in ends if code > rest[-1] + reach or code < min(rest[0] - reach, 0) or code < 0 <= rest[0]]
    return np.isin(values, far)
