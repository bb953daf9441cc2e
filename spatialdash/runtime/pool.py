"""The one pool of threads that all heavy work shares.

Runs started from a web page have a lower priority than the thread that serves the pages. A run that has lasted a while
moves to threads of a still lower priority, so that a short run never waits for it.
"""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

import scipy.linalg  # noqa: F401  (loads the BLAS that kernels call, so that the controller finds it)
from threadpoolctl import ThreadpoolController

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
# A number of local cores, None for all of them, or a Dask client or its scheduler's address.
Workers: TypeAlias = Any
_SHORT_RUN = 1.5  # seconds


class Stopped(Exception):
    """The run was cancelled, because its result is no longer needed."""


@dataclass
class Visit:
    """A run that shares the pool with other visitors' runs. Setting `stopped` cancels it at the next check."""

    began: float = field(default_factory=time.monotonic)
    stopped: bool = False


visit = ContextVar[Visit | None]("visit", default=None)


def check_stopped() -> None:
    if (present := visit.get()) and present.stopped:
        raise Stopped


@contextmanager
def on_behalf_of(present: Visit) -> Iterator[None]:
    """Run the block as part of a visit. Its priority drops after a while, and it ends early if the visit is stopped."""
    token = visit.set(present)
    try:
        with suppress(Stopped):
            yield
    finally:
        visit.reset(token)


def _give_way(niceness: int) -> None:
    if sys.platform == "linux" and niceness:  # elsewhere it would lower the whole process's priority
        with suppress(OSError):
            os.nice(niceness)


class _Pool:
    def __init__(self) -> None:
        self._blas = ThreadpoolController()
        self.reset()

    def reset(self) -> None:
        self._own, self._short, self._long = (
            ThreadPoolExecutor(CORES, "spatialdash", _give_way, (niceness,)) for niceness in (0, 5, 15)
        )
        # threadpoolctl lets only the thread that set a limit lift it, and runs begin and end on different ones.
        self._keeper = ThreadPoolExecutor(1, thread_name_prefix="spatialdash-blas")
        self._lock = threading.RLock()
        self._users = 0
        self._limit: Any = None

    def submit(self, work: Callable[[Job], Outcome], job: Job) -> Future[Outcome]:
        if (present := visit.get()) is None:
            return self._own.submit(work, job)
        is_long = time.monotonic() > present.began + _SHORT_RUN
        return (self._long if is_long else self._short).submit(copy_context().run, work, job)

    @contextmanager
    def borrow(self) -> Iterator[None]:
        """Limit BLAS to one thread while the pool is in use, because its threads would compete with ours."""
        with self._lock:
            if not self._users:
                self._limit = self._keeper.submit(self._blas.limit, limits=1, user_api="blas").result()
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    with suppress(RuntimeError):  # Python is shutting down
                        wait([self._keeper.submit(self._limit.restore_original_limits)], timeout=5)


_pool = _Pool()
if hasattr(os, "register_at_fork"):  # a forked child inherits the pool but not its threads
    os.register_at_fork(after_in_child=_pool.reset)


def is_local(workers: Workers) -> bool:
    return workers is None or isinstance(workers, int)


def local_cores(workers: Workers) -> int:
    return min(workers, CORES) if isinstance(workers, int) else CORES


def in_order(
    work: Callable[[Job], Outcome], jobs: Iterable[Job], workers: Workers = None
) -> Generator[Outcome, None, None]:
    """Yield `work(job)` for each job, in order, from this computer's cores.

    Only a few jobs are queued at a time, so concurrent runs take turns, and closing the generator stops it.
    """
    cores = local_cores(workers)
    pending: deque[Future[Outcome]] = deque()
    with _pool.borrow():
        try:
            for job in jobs:
                check_stopped()
                pending.append(_pool.submit(work, job))
                if len(pending) == (cores if cores < CORES else 2 * CORES):
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()
