"""Showing the progress of a long run in a terminal or a notebook."""

import sys
import threading
import time
from collections.abc import Callable, Generator
from contextlib import closing
from importlib import import_module
from typing import Any

_PATIENCE, _EVERY = 3.0, 0.5  # seconds before a run shows its progress, and between updates
_WIDTH = 79


def with_progress(steps: Generator[Any, None, None]) -> Generator[Any, None, None]:
    """Yield the `steps` of a run, and show a line of progress in a terminal or notebook if the run is long."""
    if (write := _writer()) is None:
        yield from steps
        return
    began, ended, text = time.monotonic(), threading.Event(), "Working"

    def show() -> None:  # on a thread, since one step can take many seconds
        if not ended.wait(_PATIENCE):
            while not ended.is_set():
                write(f"{text} ({time.monotonic() - began:.0f} s so far)")
                ended.wait(_EVERY)
            write("")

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
    """Describe a length of time in round figures, such as "25 seconds" or "3 hours"."""
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{float(f'{seconds / length:.2g}'):,.0f} {unit}"
    return f"{max(5 * round(seconds / 5), 5)} seconds"


def seconds_left(result: Any, seconds: float) -> float:
    """Estimate the seconds that the remaining replicates will take, or return 0 if too few are done to tell."""
    has_pace = result.n_completed > result.n_planned / 50
    return seconds * (result.n_planned / result.n_completed - 1) if has_pace else 0


def _text(result: Any, seconds: float) -> str:
    if not (hasattr(result, "pending") and result.n_planned):
        return "Working"
    n_completed, n_planned = result.n_completed, result.n_planned
    if n_completed >= n_planned:
        return f"Working on {result.pending or 'the result'}"
    to_go = seconds_left(result, seconds)
    left = f", the rest in about {duration(to_go)}" if to_go > _PATIENCE else ""
    return f"{n_completed:,} of {n_planned:,} {result.step}s{left}"


def _writer() -> Callable[[str], None] | None:
    """Return a function that rewrites the progress line, or None if stderr is a file or this is not the main thread."""
    if threading.current_thread() is not threading.main_thread():
        return None
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return _notebook_writer()
    return _write_to_terminal if getattr(sys.stderr, "isatty", bool)() else None


def _write_to_terminal(line: str) -> None:
    print(f"\r{line:<{_WIDTH}}\r", end="", file=sys.stderr, flush=True)


def _notebook_writer() -> Callable[[str], None]:
    """Return a writer to a notebook display, which can be cleared. Text on stderr would stay, like a warning."""
    handle, is_shown = import_module("IPython.display").DisplayHandle(), False

    def write(line: str) -> None:
        nonlocal is_shown
        (handle.update if is_shown else handle.display)({"text/plain": line}, raw=True)
        is_shown = True

    return write
