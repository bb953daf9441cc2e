"""The error for unusable data, and the warning for doubtful data."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_silent = ContextVar("silent", default=False)


class DataError(ValueError):
    """The data cannot be used. The message says what is wrong and how to correct it."""


class DataWarning(UserWarning):
    """Part of the data was left out or repaired, or looks doubtful."""


class Remark(str):
    """A warning that only tells how a file was read, and has no bearing on a finding. Pages fold these away."""


class OfPeriods(str):
    """A warning about the periods into which dates were counted. It does not concern an analysis of the dates."""


def warn(messages: Iterable[str], depth: int = 0) -> None:
    """Issue a `DataWarning` for each message, attributed to the caller's caller or to `depth` frames above that."""
    for message in () if _silent.get() else messages:
        warnings.warn(message, DataWarning, stacklevel=3 + depth)


@contextmanager
def silently() -> Iterator[None]:
    """Turn off `DataWarning` on this thread, for callers that display the data's `warnings` themselves."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)
