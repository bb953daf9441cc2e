"""How the hot loops are compiled."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` as a serial loop that releases the GIL.

    numba's own parallel mode can abort the process when two threads enter it, so the threads are ours.
    Its cache notices edits to the kernel's own file only: keep kernels that call each other in one file.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable folder for the cache
        return numba.njit(**options)(function)
