"""The runs of periods that a search in time tries: a scan's `Durations`, or a regression's `period_runs`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.areas import AreaData
from ..data.errors import DataError
from ..data.periods import between, period_text
from ..data.phrases import counted


@dataclass(frozen=True)
class Durations:
    """The periods are summed into steps, which begin at `firsts`. `runs` has rows of a first and a last step."""

    firsts: np.ndarray
    n_periods: int
    runs: np.ndarray

    @classmethod
    def of(cls, n_periods: int, aggregate: int, shortest: int, longest: int | None, prospective: bool) -> "Durations":
        """Steps are counted back from the end, so that only the first can be short. Shorter runs come first."""
        firsts = np.maximum(np.arange(n_periods, 0, -aggregate)[::-1] - aggregate, 0)
        if len(firsts) < 2:
            raise DataError(
                f"A search in time needs two steps or more, and the data has {counted(n_periods, 'period')}. "
                + ("Lower aggregate." if n_periods > 1 else "Read it with time=, or use analysis='spatial'.")
            )
        longest = longest or usual_duration(n_periods, aggregate)
        lengths = range(-(-shortest // aggregate), min(longest // aggregate, len(firsts)) + 1)
        if not lengths:
            raise DataError(
                f"No cluster can last from {shortest} to {counted(min(longest, n_periods), 'period')} in steps of "
                f"{aggregate}. Raise max_duration, or lower min_duration or aggregate."
            )
        if prospective:  # no cluster reaches the earlier steps, so one will do for them all
            firsts = np.union1d(0, firsts[-lengths[-1] :])
        n = len(firsts)
        begins = [np.arange(n - length if prospective else 0, n - length + 1) for length in lengths]
        runs = [np.column_stack([first, first + length - 1]) for first, length in zip(begins, lengths, strict=True)]
        return cls(firsts, n_periods, np.concatenate(runs))

    def summed(self, values: np.ndarray) -> np.ndarray:
        """With a column for each step in place of each period."""
        return np.add.reduceat(values, self.firsts, axis=1)

    def periods(self, runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last period of these rows of `runs`."""
        first, last = self.runs[runs].T
        return self.firsts[first], np.append(self.firsts, self.n_periods)[last + 1] - 1


def period_runs(data: AreaData, start: Any, end: Any, max_duration: int | None) -> np.ndarray:
    """Rows of a first and a last period, for every run of periods from `start` to `end`."""
    periods = data.periods
    if periods.empty:
        if (start, end, max_duration) != (None, None, None):
            raise DataError("start, end and max_duration need periods, and the data has none. Read it with time=.")
        return np.zeros((1, 2), int)
    chosen = np.flatnonzero(between(periods, start, end))
    if not len(chosen):
        raise DataError(
            f"No period lies between start={start!r} and end={end!r}. The data runs from {period_text(periods[0])} "
            f"to {period_text(periods[-1])}."
        )
    runs = chosen[np.transpose(np.triu_indices(len(chosen)))]
    return runs if max_duration is None else runs[runs[:, 1] - runs[:, 0] < max_duration]


def usual_duration(n_periods: int, aggregate: int) -> int:
    """Half of the study, or one step if that is longer."""
    return max(n_periods // 2, aggregate)
