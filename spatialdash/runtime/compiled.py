"""How the hot loops are compiled."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` as a serial loop that releases the GIL.

    numba's own parallel mode can abort the process when two threads enter it, so the threads are ours.
    Its cache notices edits to the kernel's own file only: keep kernels that call each other in one file.
    """
    return _compiled(function, nogil=True)


def brief_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same for a loop so short that handing the GIL over and back would take longer."""
    return _compiled(function, nogil=False)


def _compiled(function: Callable[..., Any], nogil: bool) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True, nogil=nogil, error_model="numpy")(function)
    except RuntimeError:  # no writable folder for the cache
        return numba.njit(nogil=nogil, error_model="numpy")(function)
