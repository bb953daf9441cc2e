"""Limits on the size of the input, and on what one visitor may take of a server.

Each is checked before the memory is allocated. Code that is about to allocate in proportion to a setting or an input
calls `claim`, which does nothing in a script. On a server, large claims take turns.
"""

import gc
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, fields
from weakref import WeakSet

import psutil

from ..runtime.pool import check_stopped, visit
from .errors import DataError

# The memory that reading takes at its peak, for each unit of a limit. Every cell is first read as text.
_BYTES_TO_READ = {"unpacked_mb": 12e6, "rows": 300}
_BYTES_A_CELL, _BYTES_A_TEXT = 45, 170
LONGEST_STEP = 60  # seconds of work that cannot be interrupted
_SMALL_MB = 100  # work that needs less never waits
_PATIENCE, _MOST_WAITING = 30, 8  # seconds, and threads
_HEAD_START = 2  # seconds, after which the pool treats a run as a long one
_FOR_THE_HOST = "Whoever runs the server can raise SPATIALDASH_MAX_SERVER_MB."
FULL = f"The server's memory is full. Close the tabs that you no longer need, and try again shortly. {_FOR_THE_HOST}"

_present = ContextVar["Allowance | None"]("allowance", default=None)
_holders = WeakSet["Allowance"]()
_turns = threading.Condition()
_waiting = threading.Semaphore(_MOST_WAITING)


@dataclass(slots=True)
class Limits:
    """The largest input that spatialdash will read.

    Raise a limit on `spatialdash.limits`, or with an environment variable such as SPATIALDASH_MAX_ROWS.

    Attributes
    ----------
    upload_mb : float, default 200
        The size of an upload.
    unpacked_mb : float, default 1000
        The size of a file once it is unpacked. Text or a border that is stored once counts each time it is used, and
        each cell of a table counts as at least 8 bytes.
    areas : float, default 200_000
    rows : float, default 5_000_000
    server_mb : float, default 4000
        The memory of a server. One visitor's analysis or upload may take half of it, and a download a twentieth.
    """

    upload_mb: float = 200
    unpacked_mb: float = 1000
    areas: float = 200_000
    rows: float = 5_000_000
    server_mb: float = 4000

    def check(self, name: str, amount: float, what: str, n_bytes: float | None = None) -> None:
        """Raise a `DataError` if `amount` exceeds the limit called `name`. `what` names the input in the message.

        On a server it also claims the memory to read that much, which is `n_bytes` if the caller knows better.
        """
        if amount > (limit := getattr(self, name)):
            unit = {"upload_mb": "MB for an upload", "unpacked_mb": "MB unpacked"}.get(name, name)
            raise DataError(
                f"{what} is past the limit of {limit:,.10g} {unit}. Use less data, or raise the limit with the "
                f"environment variable SPATIALDASH_MAX_{name.upper()} or with spatialdash.limits.{name}.",
                code="past_limit",
            )
        check_stopped()
        claim(
            amount * _BYTES_TO_READ.get(name, 0) if n_bytes is None else n_bytes,
            what,
            "Use fewer rows, columns or periods.",
        )

    def check_table(self, n_rows: float, n_columns: float, what: str, n_bytes: float = 0) -> None:
        """Check a table's rows, and its size: 8 bytes for each cell, or its `n_bytes` if those are more."""
        self.check("rows", n_rows, what)
        self.check("unpacked_mb", max(8 * n_rows * n_columns, n_bytes) / 1e6, what)


limits = Limits(*(float(os.environ.get(f"SPATIALDASH_MAX_{f.name.upper()}") or f.default) for f in fields(Limits)))  # type: ignore[arg-type]


def bytes_to_read(n_cells: float, n_distinct: float, n_letters: float) -> float:
    """The memory that reading a plain table takes at its peak. Equal cells share their text."""
    return _BYTES_A_CELL * n_cells + _BYTES_A_TEXT * n_distinct + 3 * n_letters


class Busy(DataError):
    """There is no room for the work now, and there may be later."""


class TooLargeToSend(DataError):
    """A download is too large. The message lacks a way out, which depends on what is being saved."""


class Allowance:
    """The memory that one piece of work has claimed on a server."""

    def __init__(self) -> None:
        self.most_mb = limits.server_mb / 2
        self.download_mb = limits.server_mb / 20  # sending a file takes several times its size
        self._claims: dict[str, float] = {}

    @property
    def mb(self) -> float:
        """The sum of its claims."""
        return sum(self._claims.copy().values())

    def claim(self, mb: float, what: str, way_out: str) -> None:
        """Wait until there is room for `what`. A later claim for the same thing takes the place of a smaller one."""
        more = mb - self._claims.get(what, 0)
        if more <= 0:
            return
        if not (total := self.mb + more) <= self.most_mb:
            raise DataError(
                f"{what} would need more than the {_size(self.most_mb)} of memory that a page may use. "
                f"{way_out} A script has no such limit. {_FOR_THE_HOST}"
            )
        with _turns:
            if total > _SMALL_MB:
                self._wait_for(more)
                if self.mb <= _SMALL_MB and (run := visit.get()):
                    run.began -= _HEAD_START  # or its first batches would hold up every short run
            self._claims[what] = mb
            _holders.add(self)

    def release(self) -> None:
        """The work has ended."""
        with _turns:
            self._claims.clear()
            _holders.discard(self)
            _turns.notify_all()

    def _wait_for(self, mb: float) -> None:
        def fits() -> bool:
            # What the others have claimed may not be allocated yet.
            return _used_mb() + sum(other.mb for other in _holders if other is not self) + mb <= limits.server_mb

        if fits():
            return
        if _waiting.acquire(blocking=False):
            try:
                gc.collect()  # a closed page's results are in reference cycles
                ends = time.monotonic() + _PATIENCE
                while time.monotonic() < ends:
                    check_stopped()
                    if fits():
                        return
                    _turns.wait(0.2)
            finally:
                _waiting.release()
        raise Busy(
            f"This needs about {_size(self.mb + mb)} of memory, and other analyses are using the server's. Try again "
            f"when they have ended, or close the tabs that you no longer need. {_FOR_THE_HOST}"
        )


@contextmanager
def within(allowance: Allowance | None) -> Iterator[None]:
    """Hold the block to an `allowance`. None sets no bounds."""
    token = _present.set(allowance)
    try:
        yield
    finally:
        _present.reset(token)


def is_bounded() -> bool:
    """Whether this is a visitor's work on a server."""
    return _present.get() is not None


def claim(n_bytes: float, what: str, way_out: str) -> None:
    """On a server, wait for this much memory, or raise a `DataError` that names `what` needs it and the `way_out`."""
    if allowance := _present.get():
        allowance.claim(n_bytes / 1e6, what, way_out)


def claimed_mb() -> float:
    """What the present work has claimed so far."""
    return allowance.mb if (allowance := _present.get()) else 0


def cores_that_fit(cores: int, bytes_each: float) -> int:
    """How many of these `cores` may work at once. It is at least one."""
    if (allowance := _present.get()) is None or not bytes_each:
        return cores
    # Speed alone is not worth more than half of the allowance, for which others would have to wait.
    return max(min(cores, int(allowance.most_mb / 2 * 1e6 // bytes_each)), 1)


def check_step(nanoseconds: float, what: str, way_out: str) -> None:
    """On a server, refuse a step that would hold a core for long, as it could not be stopped."""
    if is_bounded() and nanoseconds > 1e9 * LONGEST_STEP:
        raise DataError(
            f"{what} would take over {LONGEST_STEP} seconds at a time, during which it could not be stopped. "
            f"{way_out} A script has no such limit."
        )


def check_download(n_bytes: float) -> None:
    """On a server, refuse a file that is too large to send to a browser."""
    if (allowance := _present.get()) and n_bytes / 1e6 > allowance.download_mb:
        raise TooLargeToSend(
            f"The file would be about {_size(n_bytes / 1e6)}, and a page can send {_size(allowance.download_mb)}."
        )


def is_full() -> bool:
    """Whether this process has no room left even for small work."""
    return _used_mb() > limits.server_mb - _SMALL_MB


def _used_mb() -> float:
    return psutil.Process().memory_info().rss / 1e6


def _size(mb: float) -> str:
    return f"{float(f'{mb:.2g}'):,.10g} MB" if mb < 1e4 else f"{float(f'{mb / 1e3:.2g}'):,.10g} GB"
