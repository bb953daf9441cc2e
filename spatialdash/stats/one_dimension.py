"""A root and a minimum of a function of one number. Importing scipy.optimize would take longer than a small scan."""

from collections.abc import Callable

GOLDEN = (5**0.5 - 1) / 2


def root(rising: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """Where a function that is negative at `low` and positive at `high` crosses 0, by bisection."""
    while high - low > tolerance:
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < 0 else (low, middle)
    return (low + high) / 2


def minimum(loss: Callable[[float], float], low: float, high: float, tolerance: float) -> tuple[float, float]:
    """The place and the value of a function's only minimum between two bounds, by golden-section search."""
    best = low + GOLDEN * (high - low)
    least, near, far = loss(best), high, low
    while abs(far - near) > tolerance:
        other = far + GOLDEN * (best - far)
        if (value := loss(other)) < least:
            near, best, least = best, other, value
        else:
            near, far = other, near
    return best, least
