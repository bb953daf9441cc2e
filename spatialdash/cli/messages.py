"""Messages as the command shows them."""

import re
import shlex
import sys
from typing import Any

from ..data.errors import Fix, as_note
from ..data.phrases import in_order
from ..data.shaping.choosing import conditions_of

SIGNS = {"in": "=", "not": "!=", "from": ">=", "to": "<="}


def warn(text: str) -> None:
    """Print a warning."""
    print(f"Warning: {in_order(with_flags(text))}", file=sys.stderr)


def with_flags(message: str) -> str:
    """A message that calls each setting by its flag."""
    return as_note(message).worded(flag_of, _as_flags)


def flag_of(name: str) -> str:
    """The flag of a setting."""
    return "--" + name.replace("_", "-")


def _as_flags(offer: Fix) -> str:
    return " ".join(_as_flag(name, value) for name, value in offer.items())


def _as_flag(name: str, value: Any) -> str:
    if name == "where":
        words = [f"{each.column}{SIGNS[each.test]}{text}" for each in conditions_of(value) for text in each.values]
        return " ".join([flag_of(name), *map(quoted, words)])
    if value is None:
        return f"no {flag_of(name)}"
    if value is True or value is False or value == []:
        return flag_of(name if value else f"no_{name}")
    # A text is in quotes even if it needs none, so that the sentence's full stop is not taken for part of it.
    values = value if isinstance(value, list) else [value]
    return " ".join([flag_of(name), *(_in_quotes(item) if isinstance(item, str) else str(item) for item in values)])


def quoted(word: str) -> str:
    """`word` as it is typed in a command. Every shell takes double quotes, and cmd.exe takes no others."""
    return word if re.fullmatch(r"\w[\w=./:+-]*", word) else _in_quotes(word)


def _in_quotes(word: str) -> str:
    if sys.platform == "win32":  # Backslashes count double before a quote, and only there.
        return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'
    is_special = re.search(r'["$`\\]|!(?!=)', word)  # to a Unix shell, even between double quotes
    return shlex.quote(word) if is_special else f'"{word}"'
