"""What is raised when data is bad, and what is said when it is doubtful."""

import warnings
from collections.abc import Iterable, Sequence

_MOST_LISTED = 5


class DataError(ValueError):
    """The data cannot be used. The message names the cause and the way out."""


class DataWarning(UserWarning):
    """Something in the data was left out, repaired or is in doubt."""


def warn(messages: Iterable[str]) -> None:
    """Raise a `DataWarning` for each message, pointing at the line that called our caller."""
    for message in messages:
        warnings.warn(message, DataWarning, stacklevel=3)


def listing(items: Sequence[object], total: int | None = None, most: int = _MOST_LISTED) -> str:
    """The first few of `items`, and how many more there are."""
    rest = (len(items) if total is None else total) - most
    return ", ".join(map(str, items[:most])) + (f" and {rest:,} more" if rest > 0 else "")


def counted(number: float, noun: str) -> str:
    """A number with its noun: "1 area", "1,200 areas", "3.5 cases"."""
    digits = f"{number:,.1f}".removesuffix(".0")
    return f"{digits} {noun}{'' if digits == '1' else 's'}"
