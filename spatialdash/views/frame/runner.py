"""Runs a model in the background, so that only the newest run's results reach the page."""

import logging
import math
import threading
import time
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, Literal
from weakref import WeakSet

from ...data.errors import DataError
from ...data.limits import FULL, Allowance, Busy, is_full, within
from ...runtime.pool import Visit, on_behalf_of
from ...runtime.remote import ClusterError
from .host import is_served

# Errors that are not bugs, and whose message is meant for the user.
EXPECTED = (DataError, ClusterError)
State = Literal["running", "final", "stopped", "failed", "asking", "waiting"]
Schedule = Callable[[Callable[[], None]], Any]

# A run that ends within the first wait is shown once, with no flicker of a preliminary result.
_FIRST_WAIT, _LATER_WAITS = 0.04, 0.35
# A run pauses after its first result, to free the cores for drawing it. A page's first figures take the longest.
_FIRST_DRAWING, _FIRST_FIGURES = 0.06, 1.0
_MOST_DRAWING = 0.2  # the share of the event loop's time that one run's preliminary results may take

# These threads mostly wait for the compute pool. They take one step at a time, so that visitors take turns.
_steps = ThreadPoolExecutor(32, thread_name_prefix="spatialdash-runner")
_runners = WeakSet["Runner"]()
_log = logging.getLogger(__name__)


class TooLong(Exception):
    """Raised when a run would take so long, about `seconds`, that its user must confirm it first."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds


@dataclass
class Run:
    """The state of one run. Its `results` generator yields None while it has nothing new to show."""

    results: Generator[Any, None, None]
    allowance: Allowance | None = None
    state: State = "running"
    result: Any = None
    has_begun: bool = False
    unseen: bool = False
    was_shown: bool = False
    is_long: bool = False
    visit: Visit = field(default_factory=Visit)
    error: Exception | None = None
    ended: threading.Event = field(default_factory=threading.Event)
    due: float = field(default_factory=lambda: time.monotonic() + _FIRST_WAIT)


class Runner:
    """Advances one run at a time in the background, and passes it to `publish` through `schedule`."""

    def __init__(self, publish: Callable[[Run], None], schedule: Schedule) -> None:
        self._publish = publish
        self._schedule = schedule
        self._lock = threading.Lock()
        self._run: Run | None = None
        self._stepping = self._scheduled = False
        self.is_served = is_served()
        self._has_drawn = threading.Event()
        self._drawing = 0.0  # the seconds that the last result took to publish
        _runners.add(self)

    @property
    def is_running(self) -> bool:
        """Whether the present run is in progress."""
        return (run := self._run) is not None and run.state == "running"

    @property
    def has_run(self) -> bool:
        """Whether there is a present run, even one that has ended."""
        return self._run is not None

    @property
    def seconds(self) -> float:
        """How long ago the present run began."""
        return time.monotonic() - run.visit.began if (run := self._run) else 0

    def has(self, run: Run) -> bool:
        """Whether `run` is the present one."""
        return run is self._run

    def start(self, results: Generator[Any, None, None], *, is_visitors: bool = True) -> None:
        """Start a run. The previous one stops and is never published again. A visitor's run has resource limits."""
        allowance = Allowance() if self.is_served and is_visitors else None
        with self._lock:
            self.close()
            self._run = run = Run(results, allowance)
            if not self._stepping:
                self._stepping = True
                _steps.submit(self._step, run)

    def end_with(self, result: Any) -> None:
        """Publish a final result that needed no run, on this thread. The run before it stops."""
        with self._lock:
            self.close()
            self._run = run = Run(once(lambda: result), state="final", result=result)
        run.ended.set()
        self._publish(run)

    def hurry(self) -> None:
        """Mark the run as long, so that its first result is published as soon as it is ready."""
        if run := self._run:
            run.due, run.is_long = 0, True

    def stop(self) -> None:
        """End the run, and publish what it has so far."""
        if self._run:
            self._end(self._run, "stopped")

    def close(self) -> None:
        """End the run, and publish nothing more."""
        if run := self._run:
            run.visit.stopped = True
            run.ended.set()
        self._run = None

    def publish_first(self, patience: float) -> None:
        """Block for up to `patience` seconds until the run has ended, and publish what there is on this thread."""
        if (run := self._run) and (run.ended.wait(patience) or run.result is not None):
            self._publish(run)

    def wait(self) -> Run | None:
        """Block until the newest run has ended, and return it."""
        while (run := self._run) and run.state == "running":
            run.ended.wait(0.2)  # Windows cannot interrupt a wait with no timeout
        return run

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
            began = time.monotonic()
            self._publish(run)
            self._drawing = time.monotonic() - began
            self._has_drawn.set()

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
                if run.allowance:
                    run.allowance.release()
            if following:
                _steps.submit(self._step, following)

    def _advance(self, run: Run) -> None:
        try:
            result = None
            if run.allowance and not run.has_begun and is_full():
                raise Busy(FULL)
            run.has_begun = True
            with on_behalf_of(run.visit), within(run.allowance):
                result = next(run.results)
        except StopIteration:
            self._end(run, "final")
        except TooLong as error:
            run.error = error
            self._end(run, "asking")
        except Exception as error:
            if not (isinstance(error, EXPECTED) or run.visit.stopped):
                _log.exception("A run failed")
            run.error = error
            self._end(run, "stopped" if isinstance(error, Busy) else "failed")  # a stopped run can be started again
        else:
            if run.state == "running" and result is not None:
                run.result = result
                run.unseen = True
            if run.unseen and run is self._run and time.monotonic() >= run.due:
                run.due = time.monotonic() + max(_LATER_WAITS, self._drawing / _MOST_DRAWING)
                run.unseen = False
                self.refresh()
                if self.is_served and not run.was_shown and not getattr(run.result, "final", True):
                    run.ended.wait(_FIRST_DRAWING)
                    self._has_drawn.wait(_FIRST_FIGURES if run.is_long else 0)
                run.was_shown = True

    def _end(self, run: Run, state: State) -> None:
        with self._lock:
            if run is not self._run or run.state != "running":
                return
            run.state = state
            run.visit.stopped = True
        run.ended.set()
        self.refresh()


def is_any_running(*, of_visitors: bool = True) -> bool:
    """Whether any visitor's run is in progress. With `of_visitors=False`, check the runs outside served pages."""
    return any(runner.is_running and runner.is_served == of_visitors for runner in list(_runners))


def seconds_since_a_visit() -> float:
    """How long ago the latest run began on any page that is still open."""
    return min((runner.seconds for runner in list(_runners) if runner.is_served and runner.seconds), default=math.inf)


def close_all() -> None:
    """End every run, so that none raises errors while the process exits."""
    for runner in list(_runners):
        runner.close()


def once(work: Callable[[], Any]) -> Generator[Any, None, None]:
    """Wrap `work` as a run of one step."""
    yield work()
