"""Messages for users: `Note`, and the error and warning classes that carry one.

A message never spells out a setting. It calls `keyword` or `fix`, so that a script, the command and a page can each
show the setting in their own terms.
"""

import json
import secrets
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, Self

from .phrases import literal

_silent = ContextVar("silent", default=False)
# Separates the parts of a message until it is parsed into a `Note`. It is random, so no user's text contains it.
_MARK = f"\0{secrets.token_hex(8)}\0"


class Fix(dict[str, Any]):
    """Settings that would correct a problem. `cases` is how many cases would then be analyzed, if that is known."""

    cases: float | None = None


class _Part(NamedTuple):
    kind: str  # "text", "keyword", "fix", or a "detail" or "remedy" that holds further parts
    value: Any


def keyword(name: str) -> str:
    """Mark a setting's name for use in a message."""
    return _marked("keyword", name)


def fix(**settings: Any) -> str:
    """Mark, for use in a message, settings that would correct the problem."""
    return _marked("fix", settings)


def remedy(sentence: str) -> str:
    """Mark a sentence that offers a `fix`. It is dropped from the message if the fix turns out not to help."""
    return _marked("remedy", sentence)


def detail(text: str) -> str:
    """Mark a list of rows or ids, which the brief form of a message leaves out."""
    return _marked("detail", text)


def _marked(kind: str, value: Any) -> str:
    return _MARK + json.dumps([kind, value], default=lambda item: item.tolist()) + _MARK


def _parsed(text: str) -> tuple[_Part, ...]:
    if isinstance(text, Note):
        return text._parts
    readers: dict[str, Callable[[Any], Any]] = {"fix": Fix, "detail": _parsed, "remedy": _parsed}
    parts = []
    for position, piece in enumerate(text.split(_MARK)):
        kind, value = json.loads(piece) if position % 2 else ("text", piece)
        parts.append(_Part(kind, readers.get(kind, str)(value)))
    return tuple(parts)


def _flat(parts: Iterable[_Part], *, brief: bool = False) -> Iterator[_Part]:
    for part in parts:
        if part.kind == "remedy" or (part.kind == "detail" and not brief):
            yield from _flat(part.value)
        elif part.kind != "detail":
            yield part


def _in_python(offer: Fix) -> str:
    return ", ".join(f"{name}={literal(value)}" for name, value in offer.items())


def _worded(parts: Iterable[_Part], name: Callable[[str], str], offer: Callable[[Fix], str]) -> str:
    wordings: dict[str, Callable[[Any], str]] = {"text": str, "keyword": name, "fix": offer}
    return "".join(wordings[part.kind](part.value) for part in parts)


class Note(str):
    """A warning or an error message. As text, it names settings as a script would.

    Attributes
    ----------
    code : str
        What it is about, such as "running_totals". Programs should test this, since the wording may change.
    fixes : list of dict
        The remedies that it offers. Each holds keyword arguments to use with, or in place of, those of the same call.

    Examples
    --------
    >>> import pandas as pd
    >>> import spatialdash as sd
    >>> table = pd.DataFrame({"cases": ["4", "<5", "7"], "population": 900, "x": [0, 1, 2], "y": 0})
    >>> try:
    ...     sd.read_areas(table)
    ... except sd.DataError as error:
    ...     print(error.note.code, error.note.fixes)
    not_a_number [{'skip_unknown': True}]
    """

    code: str
    public: "Note | None"  # the version to show while small counts are suppressed, if there is one
    _parts: tuple[_Part, ...]

    def __new__(cls, text: str | Sequence[_Part], code: str | None = None) -> Self:
        parts = _parsed(text) if isinstance(text, str) else tuple(text)
        note = super().__new__(cls, _worded(_flat(parts), "{}=".format, _in_python))
        note._parts = parts
        note.code = code or getattr(text, "code", "other")
        note.public = getattr(text, "public", None)
        return note

    @property
    def fixes(self) -> list[Fix]:
        return [part.value for part in _flat(self._parts) if part.kind == "fix"]

    @property
    def settings(self) -> list[str]:
        """The settings that the note names, with or without a value.

        :meta private:
        """
        named = [part.value for part in _flat(self._parts) if part.kind == "keyword"]
        return list(dict.fromkeys([*named, *(name for offer in self.fixes for name in offer)]))

    @property
    def marked(self) -> str:
        """The text with its settings still marked, for embedding in a longer message.

        :meta private:
        """
        return self.worded(keyword, lambda offer: fix(**offer))

    def worded(self, name: Callable[[str], str], offer: Callable[[Fix], str], *, brief: bool = False) -> str:
        """Return the text, formatting setting names with `name` and fixes with `offer`. If `brief`, list no rows.

        :meta private:
        """
        return _worded(_flat(self._parts, brief=brief), name, offer)

    def with_fixes(self, revised: Sequence[Fix | None], ending: str = "") -> Self:
        """Return a copy with each of its `fixes` replaced, or withdrawn where None is given, and `ending` added.

        :meta private:
        """
        offers = iter(revised)

        def revise(part: _Part) -> _Part:
            if part.kind == "fix":
                return _Part("fix", offer) if (offer := next(offers)) else _Part("keyword", next(iter(part.value)))
            if part.kind in ("text", "keyword"):
                return part
            inner = tuple(map(revise, part.value))
            is_void = part.kind == "remedy" and not any(held.kind == "fix" for held in inner)
            return _Part("text", "") if is_void else _Part(part.kind, inner)

        note = type(self)([*map(revise, self._parts), _Part("text", ending)], self.code)
        note.public = self.public
        return note


class Remark(Note):
    """A warning that only tells how a file was read, and has no bearing on a finding. Pages fold these away."""


class Question(Note):
    """A warning that the data could as well be read in another way. A page waits until one of its fixes is chosen."""


class OfPeriods(Note):
    """A warning about how dates were grouped into periods. It does not apply to an analysis of the dates themselves."""


class RowsAtFault(NamedTuple):
    """The `rows` of a `sheet` that have a `problem`, and the `column` at fault if any. The other rows may be valid."""

    sheet: Any
    rows: Any
    column: str | None
    problem: str


class DataError(ValueError):
    """The data cannot be used. The message says what is wrong and how to correct it.

    Attributes
    ----------
    note : Note
        The message, with its `code` and the `fixes` that it offers.
    """

    at_fault: RowsAtFault | None = None  #: :meta private:

    def __init__(self, message: object = "", *more: object, code: str | None = None) -> None:
        self.note = Note(message if isinstance(message, str) else str(message), code)
        super().__init__(self.note, *more)

    @property
    def code(self) -> str:
        """The `code` of its note."""
        return self.note.code

    @property
    def fixes(self) -> list[Fix]:
        """The `fixes` of its note."""
        return self.note.fixes


class DataWarning(UserWarning):
    """Part of the data was left out or repaired, or looks doubtful. Its first argument is a `Note`."""


def as_note(text: str) -> Note:
    """`text` as a `Note`, if it is not one already."""
    return text if isinstance(text, Note) else Note(text)


def public(text: str, instead: str | None = None, *, code: str | None = None) -> Note:
    """Mark a warning as revealing no count or person, or give a safe text to publish `instead`.

    While small counts are suppressed, a warning without this mark is withheld.
    """
    kind = type(text) if isinstance(text, Note) else Note
    note = kind(text, code)
    note.public = kind(instead or text, note.code)
    return note


def remark(text: str, instead: str | None = None, *, code: str | None = None) -> Note:
    """A `Remark` that is `public`."""
    return public(Remark(text), instead, code=code)


def question(text: str, instead: str | None = None, *, code: str) -> Note:
    """A `Question` that is `public`."""
    return public(Question(text), instead, code=code)


def warn(messages: Iterable[str], depth: int = 0) -> None:
    """Issue a `DataWarning` for each message, attributed to the caller's caller or to `depth` frames above that."""
    for message in () if _silent.get() else messages:
        warnings.warn(DataWarning(as_note(message)), stacklevel=3 + depth)


@contextmanager
def silently() -> Iterator[None]:
    """Turn off `DataWarning` on this thread, for callers that display the data's `warnings` themselves."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)
