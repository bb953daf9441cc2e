"""Running batches of work on a Dask cluster instead of this computer's cores."""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from pkgutil import resolve_name
from typing import Any

from .._version import __version__
from .pool import Job, Outcome, Workers, check_stopped

# How many times the shared inputs may be sent again, when every worker that held them has died.
_MOST_RESENDS = 3
_PATIENCE = 60  # seconds without any worker
# The cluster is asked for this through the standard library, since it may be unable to load any function of ours.
_VERSION = "spatialdash:__version__"
_clients: dict[str, Any] = {}
_connecting = threading.Lock()


class ClusterError(OSError):
    """The Dask cluster cannot be used. The message says what to do."""


def address_of(workers: Workers) -> Workers:
    """Return `workers` as a plain value that can be stored. A Dask client becomes its scheduler's address, or None."""
    if getattr(workers, "scheduler", None):
        return workers.scheduler.address
    return None if hasattr(workers, "scatter") else workers


def client_of(workers: Workers) -> Any:
    """Return the Dask client for `workers`. Given an address, connect once and reuse that client."""
    if not isinstance(workers, str):
        if workers.status != "running":
            raise ClusterError("The Dask client is closed. Pass an open one as workers=, or None for this computer.")
        return workers
    try:
        from distributed import Client
    except ImportError as error:
        raise ClusterError("A scheduler needs spatialdash[dask]. Add it with: pip install distributed") from error
    with _connecting:
        if workers not in _clients or _clients[workers].status != "running":
            try:
                _clients[workers] = Client(workers, timeout=10, set_as_default=False)
            except (OSError, ValueError) as error:
                raise ClusterError(f"No Dask scheduler answers at {workers} ({error}). Is it running?") from error
            _usable_workers(_clients[workers])
        return _clients[workers]


def n_threads(client: Any) -> int:
    return max(sum(client.nthreads().values()), 1)


def on_cluster(work: Callable[[Job], Outcome], jobs: Iterable[Job], workers: Workers) -> Generator[Outcome, None, None]:
    """Yield `work(job)` for each job, in order, from Dask. `work` holds the shared inputs, and is sent once."""
    client = client_of(workers)
    left = iter(jobs)
    n_resends = 0
    pending: deque[tuple[Job, Any]] = deque()
    if not (first := list(islice(left, 1))):
        return
    shared = _share(client, work)
    ahead = 2 * n_threads(client)

    def submit(job: Job) -> tuple[Job, Any]:
        return job, client.submit(_run, shared, job, __version__, pure=False)

    try:
        pending.extend(map(submit, first))
        while pending:
            pending.extend(map(submit, islice(left, ahead - len(pending))))
            try:
                outcome = _wait(client, pending[0][1])
            except CancelledError as error:
                if (n_resends := n_resends + 1) > _MOST_RESENDS or client.status != "running":
                    raise ClusterError(
                        "The Dask cluster keeps losing its workers, or has shut down. See its log."
                    ) from error
                shared = _share(client, work)
                pending = deque(submit(job) for job, _ in pending)
                continue
            pending.popleft()
            pending.extend(map(submit, islice(left, 1)))
            yield outcome
    finally:
        if client.status == "running":
            client.cancel([shared, *(future for _, future in pending)])


def _share(client: Any, work: Any) -> Any:
    deadline = time.monotonic() + _PATIENCE
    while not _usable_workers(client):
        check_stopped()
        if time.monotonic() > deadline:
            raise ClusterError("The Dask cluster has no workers. Start some, or set workers=None.")
        time.sleep(0.2)
    return client.scatter([work], hash=False)[0]


def _usable_workers(client: Any) -> int:
    """Count the workers, and raise `ClusterError` if any of them or the scheduler lacks this version of spatialdash.

    A worker without the package would crash on its first batch.
    """
    try:
        answers = {"scheduler": client.run_on_scheduler(resolve_name, _VERSION)}
    except ImportError as error:
        answers = {"scheduler": error}
    from_workers = client.run(resolve_name, _VERSION, on_error="return")
    for name, answer in (
        answers | {f"worker at {address}": answer for address, answer in from_workers.items()}
    ).items():
        if isinstance(answer, ImportError):
            problem = f"cannot import spatialdash ({answer})"
        elif isinstance(answer, str) and answer != __version__:
            problem = f"has spatialdash {answer}"
        else:
            continue  # A worker that has just died is no reason to stop.
        raise ClusterError(
            f"The Dask {name} {problem}. Install spatialdash {__version__}, which this computer has, on the scheduler "
            "and on every worker, and restart them."
        )
    return len(from_workers)


def _wait(client: Any, future: Any) -> Any:
    """Wait for a job and return its result. Raise `CancelledError` if the job has to be sent again."""
    from distributed import KilledWorker

    while not future.done():
        check_stopped()
        if client.status != "running":
            raise CancelledError
        with suppress(TimeoutError):
            future.exception(timeout=0.5)
    try:
        return future.result()
    except KilledWorker as error:
        raise ClusterError(
            "A batch keeps killing its Dask worker, which may have too little memory, or may have joined during the "
            "run without spatialdash. See the worker's log."
        ) from error


def _run(work: Callable[[Job], Outcome], job: Job, version: str) -> Outcome:
    if version != __version__:
        raise ClusterError(
            f"A Dask worker has spatialdash {__version__}, and this computer has {version}. Install the same version."
        )
    return work(job)
