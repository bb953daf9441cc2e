"""What is raised when data is bad, and what is said when it is doubtful."""

import warnings
from collections.abc import Iterable


class DataError(ValueError):
    """The data cannot be used. The message names the cause and the way out."""


class DataWarning(UserWarning):
    """Something in the data was left out, repaired or is in doubt."""


def warn(messages: Iterable[str]) -> None:
    """Raise a `DataWarning` for each message, pointing at the line that called our caller."""
    for message in messages:
        warnings.warn(message, DataWarning, stacklevel=3)
