"""Runs on behalf of a server's visitors, who share the cores."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..data.errors import DataError
from .pool import Stopped, Visit, visit
from .remote import ClusterError

# Failures whose message is for the user, and that are no fault of ours.
EXPECTED = (DataError, ClusterError)

__all__ = ["EXPECTED", "Visit", "on_behalf_of"]


@contextmanager
def on_behalf_of(present: Visit) -> Iterator[None]:
    """Work within this gives way to newer visits once it has lasted a while, and is cut short if it is `stopped`."""
    token = visit.set(present)
    try:
        with suppress(Stopped):
            yield
    finally:
        visit.reset(token)
