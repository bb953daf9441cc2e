"""Choosing the rows of each outcome, and testing several outcomes at a time."""

import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from contextvars import copy_context
from typing import Any, NamedTuple

import numpy as np

from ...data.areas import AreaData
from ...data.errors import DataError, silently
from ...models.base import Model
from ...models.results import Result
from ...runtime.pool import Stopped
from ...stats.montecarlo import is_settled

_LOOK_EVERY = 0.05  # seconds


class Outcome(NamedTuple):
    """One outcome: the `values` that select its rows, its total `cases`, and its `result` or its `problem`."""

    values: tuple[Any, ...]
    cases: float = np.nan
    result: Result | None = None
    problem: str = ""


def rows_of(data: AreaData, choices: dict[str, Any]) -> AreaData:
    """Select one outcome's data. Its warnings are stored on it rather than issued."""
    with silently():
        chosen = data.select(**choices)
    has_same_map = np.array_equal(chosen.column("id"), data.column("id")) and np.array_equal(chosen.xy, data.xy)
    return chosen.on_map_of(data) if has_same_map else chosen


def tested(
    outcomes: Iterable[tuple[Any, ...]], model_of: Callable[[tuple[Any, ...]], Model[Any]], n_at_once: int
) -> Generator[Outcome | None, None, None]:
    """Yield each outcome in order as it finishes, and None while waiting. Closing the generator stops the tests."""
    stop, reading = threading.Event(), threading.Lock()
    # These threads wait for replicates from the shared pool, so they need a pool of their own.
    with ThreadPoolExecutor(n_at_once, "spatialdash-screen") as threads:
        try:
            jobs = [threads.submit(copy_context().run, _test, values, model_of, reading, stop) for values in outcomes]
            for job in jobs:
                while not wait([job], _LOOK_EVERY).done:
                    yield None
                yield job.result()
        finally:
            stop.set()
            threads.shutdown(cancel_futures=True)


def _test(
    values: tuple[Any, ...], model_of: Callable[[tuple[Any, ...]], Any], reading: Any, stop: threading.Event
) -> Outcome:
    cases, result = np.nan, None
    try:
        with reading:  # the outcomes share one source table, which caches as it is read
            model = model_of(values)
        cases = float(model.areas.column("cases").sum())
        with closing(model.steps()) as steps:
            for step in steps:
                if stop.is_set():
                    raise Stopped
                result = step or result
                if step and _is_settled(step, getattr(model, "alpha", 0)) and (early := step.ended_early()):
                    return Outcome(values, cases, early)
    except (DataError, ArithmeticError, np.linalg.LinAlgError, MemoryError) as error:
        return Outcome(values, cases, problem=error.note if isinstance(error, DataError) else repr(error))
    return Outcome(values, cases, result)


def _is_settled(result: Result, alpha: float) -> bool:
    if not result.n_completed or (test := result.whole_test) is None:
        return False
    return is_settled(test.p_value, result.n_completed, alpha)
