"""What counts by area and case-control points both know of how they were read."""

from typing import TYPE_CHECKING, Any, Self

from ..errors import DataError

if TYPE_CHECKING:
    from .origin import Origin
    from .settings import Reading


class Described:
    """Data that may have an `origin`. It has none if it was not read from a table, or was changed since."""

    origin: "Origin | None" = None

    @property
    def reading(self) -> "Reading | None":
        """How the data was read: its `decisions`, its `ledger` and the `code` that reads the same again."""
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
        return self.origin.select(choices).titled_as(self)
