"""Rounding figures that were fitted to hidden counts, without changing what they mean."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

_MOST_FURTHER_DIGITS = 6
# Beyond the outer two of these, a probability is written as "under 0.1%" or "over 99.9%".
_CERTAINTY = (0.001, 0.01, 0.99, 0.999)


def rounded(values: Any, digits: int | np.ndarray = 3, marks: Sequence[float] = ()) -> np.ndarray:
    """Round to `digits` significant digits, or to more if a value would otherwise reach or cross a mark."""
    values = np.asarray(values, float)
    sizes = np.abs(np.where(np.isfinite(values) & (values != 0), values, 1))
    return _to_decimals(values, (digits - 1 - np.floor(np.log10(sizes))).clip(max=300), marks)


def rounded_chances(values: Any, marks: Sequence[float] = ()) -> np.ndarray:
    """Round probabilities to 1%, or to 0.1% near 0 and 1, but never to exactly 0 or 1."""
    values = np.asarray(values, float).clip(1e-4, 1 - 1e-4)
    decimals = np.where((values < 0.01) | (values > 0.99), 3, 2)
    return _to_decimals(values, decimals, [0, *_CERTAINTY, 1, *marks])


def with_rounding(table: Any, exact: Collection[str] = (), alpha: float = 0.05) -> Any:
    """Round the float columns of `table` other than `exact`, since exact figures could be solved for the counts.

    A confidence limit stays on its side of 1, and a p-value on its side of `alpha`. An expected count is never rounded
    further than to a whole number.
    """

    def column(name: str) -> np.ndarray:
        if name == "expected":
            return rounded_counts(table[name])
        return rounded(table[name], 3, [alpha] if name.startswith("p_") else [1] * name.endswith(("_low", "_high")))

    return table.assign(**{name: column(name) for name in table.select_dtypes("float") if name not in exact})


def rounded_counts(values: Any) -> np.ndarray:
    """Round expected counts to three digits or a whole number. Coarser ones could cross the observed count."""
    return np.where(np.asarray(values, float) < 100, rounded(values), np.round(values))


def _to_decimals(values: np.ndarray, decimals: np.ndarray, marks: Sequence[float]) -> np.ndarray:
    for _ in range(_MOST_FURTHER_DIGITS):
        result = np.round(values * 10.0**decimals) / 10.0**decimals
        has_crossed = np.zeros(values.shape, bool)
        for mark in marks:
            has_crossed |= ((result > mark) != (values > mark)) | ((result < mark) != (values < mark))
        if not has_crossed.any():
            return result
        decimals = decimals + has_crossed
    return np.where(has_crossed, values, result)
