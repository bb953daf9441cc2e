"""Runs on behalf of a server's visitors, who share its cores."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..data.errors import DataError
from .pool import Stopped, Visit, visit
from .remote import ClusterError

# Errors that are not bugs, and whose message is meant for the user.
EXPECTED = (DataError, ClusterError)

__all__ = ["EXPECTED", "Visit", "on_behalf_of"]


@contextmanager
def on_behalf_of(present: Visit) -> Iterator[None]:
    """Run the block as this visit: it yields to newer visits after a while, and ends early if it is `stopped`."""
    token = visit.set(present)
    try:
        with suppress(Stopped):
            yield
    finally:
        visit.reset(token)
