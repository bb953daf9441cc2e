"""A disease map's estimates for each period, and its findings on change over time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...data.errors import DataError, fix
from ...data.periods import unit_of
from ...data.phrases import counted
from ...models.areas import with_smr
from ...models.refitting import RefittedResult
from ...models.suppression.rounding import rounded, rounded_chances
from .over_time import Changes

METHODS_SENTENCE = (
    "Over time, the log relative risk had an effect for each period and a linear trend for each area (Bernardinelli et "
    "al. 1995). The trends were independent and normal, and their standard deviation had an exponential prior with a "
    "1% chance of exceeding 1. They were fitted given each area's total, by a Laplace approximation."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WithPeriods(RefittedResult):
    """The part of a disease map's result that `over_time` adds."""

    _changes: Changes | None = None

    @property
    def periods(self) -> pd.Index:
        """The periods that have a map of their own. It is empty without `over_time`."""
        return self.data.periods[: 0 if self._changes is None else None]

    @property
    def cells(self) -> pd.DataFrame:
        """With `over_time`, a row for each `id` and `period`, with its `smr` and its smoothed relative risk.

        `rr_mean` is the posterior mean, and `rr_low` to `rr_high` the credible interval. They are against one set of
        rates for all periods, so they show the whole map's rise or fall too. Under suppression they are blank for an
        area with any hidden count.
        """
        changes, overall, confidence = self._fitted_changes, self._exact, self._settings["confidence"]
        mean, median, low, high = (overall[f"rr_{name}"][:, None] for name in ("mean", "median", "low", "high"))
        margin, middle = ndtri((1 + confidence) / 2) * np.sqrt(changes.variance), median * np.exp(changes.mean)
        estimates = {
            "rr_mean": mean * np.exp(changes.mean + changes.variance / 2),
            "rr_low": middle * np.exp(-np.hypot(np.log(low / median), margin)),
            "rr_high": middle * np.exp(np.hypot(np.log(high / median), margin)),
        }
        if self._is_rounded:
            is_withheld = self._is_withheld[:, None]
            estimates = {name: np.where(is_withheld, np.nan, rounded(own, 2, [1])) for name, own in estimates.items()}
        table = self.data.cells.assign(expected=self._public_expected(self.data.by_period("expected")).ravel())
        table = with_smr(table, confidence, of=self.data).assign(**{k: own.ravel() for k, own in estimates.items()})
        return self._published(table, estimates=estimates, by_period=True)

    @property
    def trends(self) -> pd.DataFrame:
        """With `over_time`, each `id`'s `delta`, and the probability that it is rising `faster` than the whole map.

        `exp(delta)` is the area's change from the first period to the last, relative to the whole map's change.
        """
        delta, faster, *_ = self._fitted_changes
        if self._is_rounded:
            shown = np.round(delta, 2), rounded_chances(faster, [self._settings["confidence"]])
            delta, faster = np.where(self._is_withheld, np.nan, shown)
        return pd.DataFrame({"id": self.data.column("id"), "delta": delta, "faster": faster})

    @property
    def _exact(self) -> dict[str, np.ndarray]:
        raise NotImplementedError

    @property
    def _fitted_changes(self) -> Changes:
        if self._changes is None:
            raise DataError(f"This map is of all periods together. Run it with {fix(over_time=True)}.", code="no_time")
        return self._changes

    @property
    def _is_rounded(self) -> bool:
        return self._gate is not None and (self._gate.has_hidden_cells or not self._gate.hides_nothing)

    @property
    def _is_withheld(self) -> np.ndarray:
        """A mask of the areas whose trend could reveal a hidden count. If few counts are hidden, it is every area."""
        assert self._gate is not None
        hidden = self._gate.hidden(by_period=True).reshape(len(self.data), -1).any(axis=1)
        return np.logical_or(hidden, self._gate.hides_few(by_period=True))

    @property
    def _time_sentence(self) -> str:
        periods = self.data.periods
        if self._changes is None:
            return f"The map sums {counted(len(periods), unit_of(periods))}." if len(periods) > 1 else ""
        trends, level = self.trends.dropna(), self._settings["confidence"]
        if trends.empty:
            return "Change over time is left out, as it would reveal suppressed counts."
        among = " among those that can be shown" * bool(self._is_rounded and self._is_withheld.any())
        claim = f"at least {100 * level:g}% likely to be rising faster, or falling more slowly, than the whole map"
        if (rising := trends[trends["faster"] >= level]).empty:
            return f"No area{among} is {claim}. The smoothing can hide one that alone is."
        row = int(rising["delta"].idxmax())
        return (
            f"{counted(len(rising), 'area')}{among} {'are' if len(rising) > 1 else 'is'} {claim}. The steepest is "
            f"{self.data.labels[row]}, which gained {np.expm1(rising['delta'][row]):.0%} on the map over "
            f"{self.data.subject.span(periods[0], periods[-1])}."
        )
