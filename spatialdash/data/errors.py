"""What is raised when data is bad, and what is said when it is doubtful."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_silent = ContextVar("silent", default=False)


class DataError(ValueError):
    """The data cannot be used. The message names the cause and the way out."""


class DataWarning(UserWarning):
    """Something in the data was left out, repaired or is in doubt."""


def warn(messages: Iterable[str], depth: int = 0) -> None:
    """Raise a `DataWarning` for each message, pointing at the line that called our caller, or `depth` further up."""
    for message in () if _silent.get() else messages:
        warnings.warn(message, DataWarning, stacklevel=3 + depth)


@contextmanager
def silently() -> Iterator[None]:
    """Raise no `DataWarning` on this thread. It is for callers that show the data's `warnings` themselves."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)
