"""Runs the examples while a new server is idle, to compile the kernels and cache results that visitors share."""

import asyncio
import logging
import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ...methods import METHODS
from ..frame.runner import is_any_running, seconds_since_a_visit
from ..lessons import LESSONS
from .workspace import Workspace

_FIRST = "scan"  # most visitors begin with it, and most other pages use its kernels
_QUIET = 5  # seconds
_log = logging.getLogger(__name__)


async def warm_examples(suppress: int | None) -> None:
    """Open each page and each lesson in turn, with no browser, on the server's event loop."""
    for open_page in () if os.environ.get("SPATIALDASH_WARM") == "0" else _pages(suppress):
        while is_any_running() or seconds_since_a_visit() < _QUIET:
            await asyncio.sleep(0.25)
        try:
            page = open_page()
        except Exception:
            _log.exception("An example could not be prepared")
            continue
        await asyncio.sleep(0.01)
        while is_any_running(of_visitors=False):
            await asyncio.sleep(0.02)
        page.close()


def _pages(suppress: int | None) -> Iterator[Callable[[], Any]]:
    yield partial(Workspace, _FIRST, suppress=suppress)
    yield from (partial(lesson, LESSONS) for lesson in LESSONS)
    yield from (partial(Workspace, route, suppress=suppress) for route in METHODS if route != _FIRST)
    for lesson in LESSONS:
        experiment = lesson.experiment_type
        yield from (partial(lesson, LESSONS, experiment(**settings)) for settings in experiment.slow_settings)
