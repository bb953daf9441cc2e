"""The record of how data was read, shared by counts by area and case-control points."""

from collections.abc import Callable
from functools import wraps
from keyword import iskeyword
from typing import TYPE_CHECKING, Any, ParamSpec, Self, TypeVar
from weakref import WeakKeyDictionary

from ..errors import DataError

if TYPE_CHECKING:
    from .origin import Origin
    from .settings import Reading

P = ParamSpec("P")
T = TypeVar("T")
# The call that made each built-in or simulated data set. An attribute would be inherited by modified copies.
_CALLS = WeakKeyDictionary[Any, str]()


class Described:
    """Data that may have an `origin`. It has none if it was not read from a table, or was changed since."""

    origin: "Origin | None" = None

    @property
    def reading(self) -> "Reading | None":
        """The record of how the data was read, with its `decisions`, its `ledger` and the `code` that repeats it."""
        return None if self.origin is None else self.origin.reading

    @property
    def choices(self) -> dict[str, list[Any]]:
        """The columns that `select` can choose by, each with its values. "period" stands for the data's time."""
        return {} if self.origin is None else {name: list(values) for name, values in self.origin.choices.items()}

    def select(self, /, **choices: Any) -> Self:
        """The data with only some of its rows, as `where=` would have read it. No file is opened again.

        Parameters
        ----------
        **choices
            For any of the `choices`: a value, a list of values, or a tuple of the first and the last, inclusive.

        Examples
        --------
        >>> import spatialdash as sd
        >>> registry = sd.datasets.synthetic_registry()
        >>> len(registry.select(sex="female", period=(2017, 2019)).periods)
        3
        """
        if self.origin is None:
            raise DataError("This data was not read from a table, so it has no rows to choose among.", code="no_column")
        selected = self.origin.select(choices).titled_as(self)
        return made_by(selected, f"{_CALLS[self]}.select({as_arguments(choices)})") if self in _CALLS else selected


def made_by(data: T, call: str) -> T:
    """Record `call` as the Python expression that makes `data`, unless it is empty, and return `data`."""
    if call:
        _CALLS[data] = call
    return data


def call_of(data: Any) -> str:
    """The Python expression that makes or reads `data`, or nothing if that is not known."""
    reading = getattr(data, "reading", None)
    return _CALLS.get(data) or (reading.code if reading else "")


def example(make: Callable[P, T]) -> Callable[P, T]:
    """Decorate a function of `datasets` to record its call, so that a model's `code` can repeat it."""

    @wraps(make)
    def noted(*nothing: P.args, **options: P.kwargs) -> T:
        return made_by(make(*nothing, **options), f"sd.datasets.{make.__name__}({as_arguments(options)})")

    return noted


def as_arguments(values: dict[str, Any]) -> str:
    """Format `values` as Python keyword arguments."""
    if all(name.isidentifier() and not iskeyword(name) for name in values):
        return ", ".join(f"{name}={value!r}" for name, value in values.items())
    return f"**{values!r}"
