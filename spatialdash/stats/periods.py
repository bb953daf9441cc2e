"""Runs of consecutive periods, during which a cluster may last."""

import numpy as np


def runs_of(n_periods: int, lengths: range, *, to_the_end: bool = False) -> np.ndarray:
    """Rows of a first and a last period, shorter runs first. Those `to_the_end` all include the last period."""
    runs = []
    for length in lengths:
        firsts = np.arange(n_periods - length if to_the_end else 0, n_periods - length + 1)
        runs.append(np.column_stack([firsts, firsts + length - 1]))
    return np.concatenate(runs)
