"""Formatting numbers and lists for messages and summaries."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence

_MOST_LISTED = 5
_DIRECTION_CONTROLS = re.compile("[\u202a-\u202e\u2066-\u2069]")
_RIGHT_TO_LEFT = "[\u0590-\u08ff\u200f\ufb1d-\ufdff\ufe70-\ufefc\U00010800-\U00010fff\U0001e800-\U0001efff]"
_END_OF_RIGHT_TO_LEFT = re.compile(f"{_RIGHT_TO_LEFT}(?!\u200e|[- '\"\u200c\u200d]*{_RIGHT_TO_LEFT})")


def in_order(text: str) -> str:
    """Return `text` made safe, so that right-to-left words in it cannot reorder the text around them.

    The controls that reverse what follows are removed. An invisible mark ends each run of Arabic or Hebrew, which would
    otherwise carry a following number to its other side.
    """
    if text.isascii():
        return text
    return _END_OF_RIGHT_TO_LEFT.sub("\\g<0>\u200e", _DIRECTION_CONTROLS.sub("", text))


def listing(items: Sequence[object], total: int | None = None, most: int = _MOST_LISTED) -> str:
    """The first few of `items`, and how many more there are."""
    rest = (len(items) if total is None else total) - most
    return ", ".join(map(str, items[:most])) + (f" and {rest:,} more" if rest > 0 else "")


def joined(items: Sequence[str], word: str = "and") -> str:
    """All of `items` as a sentence lists them: "age, sex and income"."""
    *others, last = items
    return f"{', '.join(others)} {word} {last}" if others else last


def quoted(items: Iterable[object], most: int = _MOST_LISTED) -> str:
    return listing([repr(item) for item in items], most=most)


def counted(number: float, noun: str) -> str:
    """A number with its noun: "1 area", "1,200 areas", "3.5 cases"."""
    digits = f"{number:,.1f}".removesuffix(".0")
    return f"{digits} {noun}{'' if digits == '1' else 's'}"


def number(value: float, digits: int = 3) -> str:
    """`value` to a few significant digits, without an exponent or rounding away whole digits."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def literal(value: object) -> str:
    """An argument as a user would type it. A list of one is written as its item."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, Iterable) and not isinstance(value, str):
        items = list(map(literal, value))
        return items[0] if len(items) == 1 else f"[{', '.join(items)}]"
    return f"{value:_}" if type(value) is int and value >= 10_000 and value % 1000 == 0 else repr(value)
