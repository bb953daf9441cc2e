"""The time windows (runs of consecutive periods) that a temporal or space-time scan tries."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.errors import DataError, fix, keyword
from ...data.limits import claim
from ...data.phrases import counted
from ...stats.run_search import runs_of

SHORTER = f"Lower {keyword('max_duration')}, or sum the periods into longer steps with {keyword('aggregate')}."


@dataclass(frozen=True)
class Durations:
    """The time windows of a scan. Periods are aggregated into steps, and `firsts` has each step's first period.

    Each row of `runs` holds the first and the last step of one window.
    """

    firsts: np.ndarray
    n_periods: int
    runs: np.ndarray

    @classmethod
    def of(cls, n_periods: int, aggregate: int, shortest: int, longest: int | None, prospective: bool) -> "Durations":
        """List the windows, shortest first. Steps are counted back from the end, so only the first one can be short."""
        firsts = np.maximum(np.arange(n_periods, 0, -aggregate)[::-1] - aggregate, 0)
        if len(firsts) < 2:
            raise DataError(
                f"A search in time needs two steps or more, and the data has {counted(n_periods, 'period')}. "
                + (
                    f"Lower {keyword('aggregate')}."
                    if n_periods > 1
                    else f"Read it with {keyword('time')}, or use {fix(analysis='spatial')}."
                ),
                code="too_few_periods",
            )
        longest = longest or usual_duration(n_periods, aggregate)
        lengths = range(math.ceil(shortest / aggregate), min(longest // aggregate, len(firsts)) + 1)
        if not lengths:
            raise DataError(
                f"No cluster can last from {shortest} to {counted(min(longest, n_periods), 'period')} in steps of "
                f"{aggregate}. Raise {keyword('max_duration')}, or lower {keyword('min_duration')} or "
                f"{keyword('aggregate')}."
            )
        if prospective:  # no cluster reaches the earlier steps, so they can be merged into one
            firsts = np.union1d(0, firsts[-lengths[-1] :])
        else:
            claim(
                100 * len(lengths) * (len(firsts) - lengths[len(lengths) // 2] + 1),
                "Trying so many runs of periods",
                SHORTER,
            )
        return cls(firsts, n_periods, runs_of(len(firsts), lengths, to_the_end=prospective))

    def with_whole_study(self) -> "Durations":
        """Return a copy with one more run, which covers the whole study period."""
        return replace(self, runs=np.vstack([self.runs, [0, len(self.firsts) - 1]]))

    @property
    def longest(self) -> int:
        """The number of steps in the longest run that does not cover the whole study period."""
        lengths = np.ptp(self.runs, axis=1) + 1
        return int(lengths[lengths < len(self.firsts)].max(initial=1))

    @property
    def has_whole_study(self) -> bool:
        """Whether any run covers the whole study period."""
        return bool((np.ptp(self.runs, axis=1) == len(self.firsts) - 1).any())

    @property
    def lengths(self) -> np.ndarray:
        """How many periods each step has."""
        return np.diff(self.firsts, append=self.n_periods)

    def summed(self, values: np.ndarray) -> np.ndarray:
        """Sum the columns of `values`, one for each period, into one column for each step."""
        return np.add.reduceat(values, self.firsts, axis=1)

    @property
    def step_of_period(self) -> np.ndarray:
        """The step that each period belongs to."""
        return self.firsts.searchsorted(np.arange(self.n_periods), "right") - 1

    def periods(self, spans: Sequence[range]) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last period of each of these `spans` of steps."""
        first, last = np.array([(steps[0], steps[-1]) for steps in spans], int).reshape(-1, 2).T
        return self.firsts[first], np.append(self.firsts, self.n_periods)[last + 1] - 1


def usual_duration(n_periods: int, aggregate: int) -> int:
    """The default longest duration: half of the study, or one step if that is longer."""
    return max(n_periods // 2, aggregate)
