"""Runs a model in the background, so that only the newest run's results reach the page."""

import logging
import threading
import time
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, Literal

from ..data.errors import DataError

State = Literal["running", "final", "stopped", "failed"]
Schedule = Callable[[Callable[[], None]], Any]

# A run that ends within the first wait is shown once, with no flicker of a rough result.
_FIRST_WAIT, _LATER_WAITS = 0.1, 0.35

# These threads mostly wait for the compute pool. They take one step at a time, so that visitors take turns.
_steps = ThreadPoolExecutor(4, thread_name_prefix="spatialdash-runner")
_log = logging.getLogger(__name__)


@dataclass
class Run:
    """One stream of results, among which None means "still working", and how far it has come."""

    results: Generator[Any, None, None]
    state: State = "running"
    result: Any = None
    unseen: bool = False
    error: Exception | None = None
    showable: threading.Event = field(default_factory=threading.Event)
    due: float = field(default_factory=lambda: time.monotonic() + _FIRST_WAIT)


class Runner:
    """Steps through one run at a time, and has `schedule` call `publish` with it."""

    def __init__(self, publish: Callable[[Run], None], schedule: Schedule) -> None:
        self._publish, self._schedule = publish, schedule
        self._lock = threading.Lock()
        self._run: Run | None = None
        self._stepping = self._scheduled = False

    def start(self, results: Generator[Any, None, None]) -> None:
        """Begin a new run. The one before it stops, and is never published again."""
        with self._lock:
            self._run = run = Run(results)
            if not self._stepping:
                self._stepping = True
                _steps.submit(self._step, run)

    def stop(self) -> None:
        """End the run, and publish what it has so far."""
        if self._run:
            self._end(self._run, "stopped")

    def close(self) -> None:
        """End the run, and publish nothing more."""
        self._run = None

    def publish_first(self, patience: float) -> None:
        """Block for up to `patience` seconds until there is something to show, and publish it on this thread."""
        if (run := self._run) and run.showable.wait(patience):
            self._publish(run)

    def refresh(self) -> None:
        """Publish the run again. Calls that come before the page has caught up count as one."""
        with self._lock:
            if self._scheduled:
                return
            self._scheduled = True
        self._schedule(self._deliver)

    def _deliver(self) -> None:
        self._scheduled = False
        if run := self._run:
            self._publish(run)

    def _step(self, run: Run) -> None:
        try:
            if run is self._run and run.state == "running":
                self._advance(run)
        finally:
            with self._lock:
                following = self._run if self._run and self._run.state == "running" else None
                self._stepping = following is not None
            if following is not run:
                run.results.close()
            if following:
                _steps.submit(self._step, following)

    def _advance(self, run: Run) -> None:
        try:
            result = next(run.results)
        except StopIteration:
            self._end(run, "final")
        except Exception as error:
            if not isinstance(error, DataError):
                _log.exception("A run failed")
            run.error = error
            self._end(run, "failed")
        else:
            if run.state == "running" and result is not None:
                run.result, run.unseen = result, True
            if run.unseen and run is self._run and time.monotonic() >= run.due:
                run.due, run.unseen = time.monotonic() + _LATER_WAITS, False
                run.showable.set()
                self.refresh()

    def _end(self, run: Run, state: State) -> None:
        with self._lock:
            if run is not self._run or run.state != "running":
                return
            run.state = state
        run.showable.set()
        self.refresh()
