"""Ignoring a library's warnings on one thread without hiding the warnings of other threads."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

_ignored: ContextVar[frozenset[type]] = ContextVar("ignored_warnings", default=frozenset())


class _WhileIgnored(type):
    """A metaclass for a warning category that matches its parent's warnings only on a thread that is ignoring them."""

    def __subclasscheck__(cls, category: type) -> bool:
        return cls in _ignored.get() and issubclass(category, cls.__bases__)


@cache
def _stand_in(message: str, category: type) -> type:
    """Return the warning category that filters `message`. Each message has its own, so it can be ignored separately."""
    return _WhileIgnored("IgnoredBySpatialdash", (category,), {})


@contextmanager
def ignoring_warnings(message: str = "", category: type = Warning) -> Iterator[None]:
    """Ignore this thread's warnings of `category` that begin with the regular expression `message`.

    `warnings.catch_warnings` swaps the filters of the whole process. In a background run it would hide the warnings
    about a user's data on other threads, and two runs that overlap would leave them hidden for good.
    """
    stand_in = _stand_in(message, category)
    warnings.filterwarnings("ignore", message, stand_in)
    token = _ignored.set(_ignored.get() | {stand_in})
    try:
        yield
    finally:
        _ignored.reset(token)
