"""Showing the progress of a long run in a terminal or a notebook."""

import sys
import threading
import time
from collections.abc import Generator
from contextlib import closing
from typing import Any

_PATIENCE = 3.0  # seconds before a run shows its progress


def with_progress(steps: Generator[Any, None, None]) -> Generator[Any, None, None]:
    """Pass on the `steps` of a run, with a progress bar if it is long and somebody is watching."""
    began, result, bar = time.monotonic(), None, None
    with closing(steps):
        try:
            for step in steps:
                result = step or result
                if bar is None and time.monotonic() > began + _PATIENCE and _is_watched():
                    from tqdm import tqdm  # here, as it slows every start

                    bar = tqdm(leave=False, miniters=0, bar_format="{desc} [{elapsed}]", desc="Working")
                    bar.start_t -= time.monotonic() - began
                if bar is not None:
                    bar.set_description_str(_text(result, time.monotonic() - began), refresh=False)
                    bar.update(0)
                yield step
        finally:
            if bar is not None:
                bar.close()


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
    """A log file gets no bar, and neither does a run on a page's thread."""
    is_terminal = getattr(sys.stderr, "isatty", bool)()
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return threading.current_thread() is threading.main_thread() and (is_terminal or is_notebook)
