"""The one pool of threads that all heavy work shares."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads the BLAS that kernels call, so that the controller finds it)
from threadpoolctl import ThreadpoolController

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Pool:
    def __init__(self) -> None:
        self._blas = ThreadpoolController()
        self.reset()

    def reset(self) -> None:
        self._executor = ThreadPoolExecutor(CORES, thread_name_prefix="spatialdash")
        # threadpoolctl lets only the thread that set a limit lift it, and runs begin and end on different ones.
        self._keeper = ThreadPoolExecutor(1, thread_name_prefix="spatialdash-blas")
        self._lock = threading.RLock()
        self._users = 0
        self._limit: Any = None

    @contextmanager
    def borrow(self) -> Iterator[ThreadPoolExecutor]:
        """Hold BLAS to one thread while anyone uses the pool, as its threads would fight ours."""
        with self._lock:
            if not self._users:
                self._limit = self._keeper.submit(self._blas.limit, limits=1, user_api="blas").result()
            self._users += 1
        try:
            yield self._executor
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    with suppress(RuntimeError):  # Python is shutting down
                        wait([self._keeper.submit(self._limit.restore_original_limits)], timeout=5)


_pool = _Pool()
if hasattr(os, "register_at_fork"):  # a forked child inherits the pool but not its threads
    os.register_at_fork(after_in_child=_pool.reset)


def in_order(
    work: Callable[[Job], Outcome], jobs: Iterable[Job], workers: int | None = None
) -> Generator[Outcome, None, None]:
    """Yield `work(job)` for each job, in order, using at most `workers` cores (None: all).

    Only a few jobs are queued at a time, so concurrent runs take turns, and closing the generator stops it.
    """
    ahead = workers if workers is not None and workers < CORES else 2 * CORES
    pending: deque[Future[Outcome]] = deque()
    with _pool.borrow() as executor:
        try:
            for job in jobs:
                pending.append(executor.submit(work, job))
                if len(pending) == ahead:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()
