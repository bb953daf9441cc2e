"""Compiling the inner loops with numba."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from .internals import distrust_cache


def kernel(function: Callable[..., Any], nogil: bool = True, fastmath: Any = False) -> Callable[..., Any]:
    """Compile `function` as a serial loop that releases the GIL.

    numba's own parallel mode can abort the process when two threads enter it, so we use our own threads.
    """
    try:
        compiled = numba.njit(cache=True, nogil=nogil, fastmath=fastmath, error_model="numpy")(function)
    except RuntimeError:  # no writable folder for the cache
        return numba.njit(nogil=nogil, fastmath=fastmath, error_model="numpy")(function)
    with suppress(AttributeError):  # compiling is switched off, or a later numba keeps its cache in another way
        distrust_cache(compiled)
    return compiled


def vector_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop whose sums and products may be regrouped, which changes only their round-off.

    That lets the processor work on several cells at once. Infinities and NaNs keep their meaning.
    """
    return kernel(function, fastmath={"reassoc", "contract"})


def brief_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop that keeps the GIL, because it is so short that releasing the GIL would take longer."""
    return kernel(function, nogil=False)
