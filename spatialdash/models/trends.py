"""Patterns in time that are the same everywhere: a trend, and the days of the week."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.errors import DataError, fix, keyword, public
from ..data.periods import in_years, unit_of
from ..stats.assumptions import fit_periods

_DEGREES: dict[Any, int] = {"log_linear": 1, "quadratic": 2}


@dataclass(frozen=True)
class TimePattern:
    """The adjustment of expected counts that `trend` and `weekday` ask for. It is falsy if there is none.

    If `blurred`, each day's expected count is averaged with the adjacent days', with weights 1/4, 1/2 and 1/4.
    """

    trend: str | float | None = None
    weekday: bool = False
    blurred: bool = False

    def __bool__(self) -> bool:
        return self.trend is not None or self.weekday

    @property
    def is_stratified(self) -> bool:
        """Whether every period keeps its own total."""
        return self.trend == "stratified"

    @property
    def degree(self) -> int:
        """The degree of the polynomial that is fitted to the log rate."""
        return _DEGREES.get(self.trend, 0)

    @property
    def is_regression(self) -> bool:
        """Whether the pattern is fitted to the periods' totals by regression."""
        return bool(self.degree or self.weekday) and not self.is_stratified

    @property
    def names(self) -> list[str]:
        """What is adjusted for, in a sentence."""
        return [*(["the time trend"] if self.trend is not None else []), *(["the weekday"] if self.weekday else [])]

    @property
    def sentence(self) -> str:
        """The adjustment, for a methods paragraph."""
        if self.is_stratified:
            return "The analysis was stratified by time: the expected counts and replicates kept each period's total."
        kinds = ["a log-linear time trend", "a log-quadratic time trend"][self.degree - 1 : self.degree]
        kinds += [f"a trend of {self.trend:g}% a year"] if isinstance(self.trend, float) else []
        blurred = ", averaged with the adjacent days as in SaTScan" if self.blurred else ""
        kinds += [f"the day of the week{blurred}"] if self.weekday else []
        return f"The expected counts were adjusted for {' and for '.join(kinds)}." if kinds else ""

    def check(self, periods: pd.Index, notes: list[str]) -> None:
        """Refuse `periods` to which the pattern cannot be fitted."""
        if self.weekday and unit_of(periods) != "day":
            raise DataError(
                f"{keyword('weekday')} needs counts by day, and these are by {unit_of(periods)}. Read the dates with "
                f"{fix(time_unit='day')}, or set {fix(weekday=False)}.",
                code="needs_days",
            )
        if len(periods) <= self.degree:
            raise DataError(
                f"A quadratic trend needs three periods or more. Use {fix(trend='log_linear')}.", code="too_few_periods"
            )
        if isinstance(self.trend, float) and periods.dtype.kind == "i" and not 1700 < periods[0] < 2250:
            notes.append(
                public(
                    "The periods are numbered and not dated, so the trend was applied as if they were years.",
                    code="undated_periods",
                )
            )

    def terms(self, periods: pd.Index) -> np.ndarray:
        """The design matrix of a regression of the periods' totals."""
        years = in_years(periods)
        powers = np.vander(2 * years / years[-1] - 1, self.degree + 1)
        return np.column_stack([powers, np.eye(7)[periods.day_of_week, 1:]]) if self.weekday else powers

    def adjusted(self, periods: pd.Index, cases: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """The `expected` counts of areas by periods, each period multiplied by its own factor."""
        if not self:
            return expected
        if self.blurred and not self.is_stratified:
            return _blurred_weekdays(periods, cases, TimePattern(self.trend).adjusted(periods, cases, expected))
        if isinstance(self.trend, float):
            growth = np.log1p(self.trend / 100) * in_years(periods)
            expected = expected * np.exp((growth - growth.max()).clip(-500))
        totals, before = cases.sum(axis=0), expected.sum(axis=0)
        after = totals if self.is_stratified else fit_periods(totals, before, self.terms(periods))
        return expected * (after / np.where(before > 0, before, 1))

    def understatement(self, periods: pd.Index, cases: np.ndarray, fitted: np.ndarray, inside: np.ndarray) -> float:
        """The factor by which a cluster's log relative risk grows, if the pattern is fitted together with the cluster.

        `fitted` are the expected counts fitted without the cluster, which absorb some of the cases `inside` it.
        """
        observed, expected = (
            np.array([np.where(side, counts, 0).sum(axis=0) for side in (~inside, inside)])
            for counts in (cases, fitted)
        )
        totals = expected.sum(axis=1, keepdims=True)
        observed = observed + 0.5 * expected / totals  # half a case on each side keeps the logarithms finite
        plain = np.diff(np.log(observed.sum(axis=1) / totals[:, 0]))[0]
        terms = np.column_stack([np.tile(self.terms(periods), (2, 1)), np.repeat([0, 1], len(periods))])
        used = expected.ravel() > 0
        joint = fit_periods(observed.ravel(), expected.ravel(), terms)
        coefficients = np.linalg.lstsq(terms[used], np.log(joint[used] / expected.ravel()[used]), rcond=None)[0]
        return max(float(coefficients[-1] / plain), 1.0)


def _blurred_weekdays(periods: pd.Index, cases: np.ndarray, expected: np.ndarray) -> np.ndarray:
    days = periods.day_of_week.to_numpy()
    day_weights = np.ones(len(days))
    np.subtract.at(day_weights, [0, -1], 0.25)  # the first and the last day lose a quarter to days outside the study
    exposure = np.bincount(days, expected.sum(axis=0) * day_weights, 7)
    rates = np.bincount(days, cases.sum(axis=0), 7) / np.where(exposure > 0, exposure, 1)
    own = np.pad(expected * rates[days], ((0, 0), (1, 1)))
    return (own[:, :-2] + 2 * own[:, 1:-1] + own[:, 2:]) / 4
