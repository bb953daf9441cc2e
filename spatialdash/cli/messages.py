"""Messages as the command shows them."""

import re
import shlex
import sys
from functools import partial

from ..data.shaping.choosing import Where, conditions_of, reworded
from . import flags


def warn(text: str) -> None:
    """Print a warning, as it is."""
    print(f"Warning: {text}", file=sys.stderr)


def with_flags(message: str) -> str:
    """`message`, with the Python arguments that it names spelled as flags."""

    def flag(found: re.Match[str]) -> str:
        name, value = found[1].replace("_", "-"), found[2]
        if not flags.exists(found[1]):
            return found[0]
        if value in ("True", "False"):
            return f"--{name}" if value == "True" else f"--no-{name}"
        return f"--{name} {value}".rstrip()

    def conditions(where: Where) -> str:
        words = [f"{c.column}{'!' * c.negated}={value}" for c in conditions_of(where) for value in c.values]
        return f"--where {shlex.join(words)}"

    return reworded(message, conditions, partial(re.sub, r"(?<![\w'\"-])([a-z_]+)=(True|False|['\d]|)", flag))
