"""Showing the progress of a long run in a terminal or a notebook."""

import sys
import threading
import time
from collections.abc import Generator
from contextlib import closing
from typing import Any

_PATIENCE, _EVERY = 3.0, 0.5  # seconds before a run shows its progress, and between updates


def with_progress(steps: Generator[Any, None, None]) -> Generator[Any, None, None]:
    """Pass on the `steps` of a run, with a line of progress if it is long and somebody is watching."""
    if not _is_watched():
        yield from steps
        return
    began, ended, text = time.monotonic(), threading.Event(), "Working"

    def show() -> None:  # on a thread, since one step can take many seconds
        width = 0
        while not ended.wait(_EVERY if width else _PATIENCE):
            line = f"{text} ({time.monotonic() - began:.0f} s so far)".ljust(width)
            print(f"\r{line}", end="", file=sys.stderr, flush=True)
            width = len(line)
        if width:
            print(f"\r{' ' * width}\r", end="", file=sys.stderr, flush=True)

    (showing := threading.Thread(target=show, daemon=True)).start()
    try:
        with closing(steps):
            for step in steps:
                text = text if step is None else _text(step, time.monotonic() - began)
                yield step
    finally:
        ended.set()
        showing.join()


def duration(seconds: float) -> str:
    """A length of time, in round figures."""
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{float(f'{seconds / length:.2g}'):,.0f} {unit}"
    return f"{max(5 * round(seconds / 5), 5)} seconds"


def _text(result: Any, seconds: float) -> str:
    if not (hasattr(result, "pending") and result.n_planned):
        return "Working"
    n_completed, n_planned = result.n_completed, result.n_planned
    if n_completed >= n_planned:
        return f"Working on {result.pending or 'the result'}"
    left = f", about {duration(seconds * (n_planned / n_completed - 1))} to go" if n_completed else ""
    return f"{n_completed:,} of {n_planned:,} {result.step}s{left}"


def _is_watched() -> bool:
    """A log file gets no progress, and neither does a run on a page's thread."""
    is_terminal = getattr(sys.stderr, "isatty", bool)()
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return threading.current_thread() is threading.main_thread() and (is_terminal or is_notebook)
