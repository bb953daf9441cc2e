"""The error for unusable data, and the warning for doubtful data."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Self

_silent = ContextVar("silent", default=False)


class DataError(ValueError):
    """The data cannot be used. The message says what is wrong and how to correct it."""


class DataWarning(UserWarning):
    """Part of the data was left out or repaired, or looks doubtful."""


class Note(str):
    """A warning. `public` is what may be said in its place while small counts are suppressed, if anything."""

    public: str | None = None

    def replaced(self, old: str, new: str) -> Self:
        """The same kind of warning, with some words replaced in both of its texts."""
        note = type(self)(self.replace(old, new))
        note.public = self.public and self.public.replace(old, new)
        return note


class Remark(Note):
    """A warning that only tells how a file was read, and has no bearing on a finding. Pages fold these away."""


class OfPeriods(Note):
    """A warning about the periods into which dates were counted. It does not concern an analysis of the dates."""


def as_note(text: str) -> Note:
    """`text` as a `Note`, if it is not one already."""
    return text if isinstance(text, Note) else Note(text)


def public(text: str, instead: str | None = None) -> Note:
    """Mark a warning as telling nothing of any count or person, or give the words to publish `instead`.

    While small counts are suppressed, a warning without this mark is withheld.
    """
    note = type(as_note(text))(text)
    note.public = instead or str(text)
    return note


def as_remark(text: str) -> Note:
    """A warning as a `Remark`, with the same public words."""
    note = Remark(text)
    note.public = as_note(text).public
    return note


def remark(text: str, instead: str | None = None) -> Note:
    """A `Remark` that is `public`."""
    return public(Remark(text), instead)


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
