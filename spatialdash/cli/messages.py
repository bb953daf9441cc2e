"""Messages as the command shows them."""

import ast
import re
import shlex
import sys
from contextlib import suppress
from functools import partial

from ..data.phrases import in_order
from ..data.shaping.choosing import Where, conditions_of, reworded
from . import flags

_TEXT = r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*\""""
# An argument with the start of its value, or with texts: family='a' or 'b', and encoding=, such as 'c'.
_ARGUMENT = rf"""(?<![\w'"-])([a-z_]+)=((?:, such as )?(?:{_TEXT})(?: or (?:{_TEXT}))*|True|False|\d|)"""


def warn(text: str) -> None:
    """Print a warning."""
    print(f"Warning: {in_order(text)}", file=sys.stderr)


def with_flags(message: str) -> str:
    """`message`, with the Python arguments that it names spelled as flags."""

    def flag(found: re.Match[str]) -> str:
        name, value = found[1].replace("_", "-"), found[2]
        if not flags.exists(found[1]):
            return found[0]
        if value in ("True", "False"):
            return f"--{name}" if value == "True" else f"--no-{name}"
        space = " " if value and not value.startswith(",") else ""
        return f"--{name}{space}{re.sub(_TEXT, _requoted, value)}"

    def conditions(where: Where) -> str:
        words = [f"{c.column}{'!' * c.negated}={value}" for c in conditions_of(where) for value in c.values]
        return f"--where {' '.join(map(quoted, words))}"

    return reworded(message, conditions, partial(re.sub, _ARGUMENT, flag))


def quoted(word: str) -> str:
    """`word` as it is typed in a command. Every shell takes double quotes, and cmd.exe takes no others."""
    return word if re.fullmatch(r"\w[\w=./:+-]*", word) else _in_quotes(word)


def _requoted(literal: re.Match[str]) -> str:
    """A Python text, in quotes even if it needs none, so that the sentence's full stop is not taken for part of it."""
    with suppress(SyntaxError, ValueError):
        return _in_quotes(ast.literal_eval(literal[0]))
    return literal[0]


def _in_quotes(word: str) -> str:
    if sys.platform == "win32":  # Backslashes count double before a quote, and only there.
        return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'
    is_special = re.search(r'["$`\\]|!(?!=)', word)  # to a Unix shell, even between double quotes
    return shlex.quote(word) if is_special else f'"{word}"'
