"""The Poisson model: cases are compared with expected counts."""

import numpy as np

from ....data.areas import AreaData
from ....data.errors import DataError, fix, keyword, public
from ....data.phrases import listing
from ....models.areas import checked_counts, very_common_share, whole_total
from ....models.paragraphs import MULTINOMIAL_NULL
from ....stats.scan import Dealt, DealtUnevenly, Draw, Risks
from .base import Cells, Counts, Family, Zone

_MANY_IN_A_MONTH = 300


class Poisson(Family):
    """Given the total number of cases, the counts are multinomial under the null hypothesis."""

    name = "poisson"
    title = "Poisson"
    label = "Poisson (against expected cases)"
    null_hypothesis = MULTINOMIAL_NULL
    default_for = "areas"
    satscan_model = 0
    uses_expected = True
    adjustments = ("trend", "weekday", "stratify_by_area", "known_risks")

    def suits(self, data: AreaData) -> bool:
        return data.noun == "area" and not data.cases_only

    def counts(self, cells: Cells, notes: list[str]) -> Counts:
        if cells.data.noun == "point":
            raise DataError(
                f"Cases and controls have no expected counts. Use {fix(family='bernoulli')}.", code="no_expected"
            )
        checked_counts(cells.data, notes, rescaled=True)
        cases = cells.summed(cells.given("cases"))
        total = float(cases.sum())
        drawn_total = whole_total(cases, notes)
        given = cells.given("cases")
        expected = cells.pattern.adjusted(cells.data.periods, given, cells.expected)
        if cells.risks is not None and (impossible := ((given > 0) & (expected <= 0)).any(axis=1)).any():
            raise DataError(
                f"{keyword('known_risks')} has a risk of 0 where there are cases: "
                f"{listing(list(cells.data.labels[impossible]))}. Raise the risk, or leave those cases out."
            )
        if cells.by_area:
            expected = expected * given.sum(axis=1, keepdims=True) / expected.sum(axis=1, keepdims=True).clip(1e-300)
        shares = expected / expected.sum()
        by_step, by_area = cells.pattern.is_stratified, cells.by_area and not cells.pooled
        if cells.time and not by_step:
            _doubt_months(cells.data, shares.sum(axis=0) * total, notes)
        by_cell = cells.summed(shares)
        if not (by_step or by_area):
            return Counts(cases, by_cell * total, shares * total, Dealt(by_cell, drawn_total), by_cell * drawn_total)
        axis = 1 if by_area else 0
        totals = np.diff(cases.sum(axis=axis).cumsum().round(), prepend=0).astype(int)  # rounding keeps their sum
        drawn = by_cell * np.expand_dims(totals, axis) / by_cell.sum(axis=axis, keepdims=True).clip(1e-300)
        draw = DealtUnevenly(drawn, totals, by_area=by_area)
        return Counts(cases, by_cell * total, shares * total, draw, drawn, by_step=by_step, by_area=by_area)

    def doubts(self, data: AreaData) -> list[str]:
        if not data.is_crude_prevalence or not very_common_share(data):
            return []
        text = "Where so many of the people are cases, the Poisson model misses clusters. If each person can be a case "
        return [public(f"{text}only once, use {fix(family='bernoulli')}.", code="common_outcome")]

    def overdispersed(self, counts: Counts, risks: Risks) -> Draw:
        return DealtUnevenly(counts.drawn, counts.totals, risks, counts.by_area)

    def as_relative_risk(self, ratios: np.ndarray, counts: Counts, zone: Zone, cells: Cells) -> np.ndarray:
        if not (cells.time and cells.pattern.is_regression):
            return ratios
        cases, means = cells.in_rows(cells.given("cases")), cells.in_rows(counts.means)
        inside = np.zeros(means.shape, bool)
        inside[zone.areas] = np.isin(cells.time.step_of_period, zone.steps)
        return ratios ** cells.pattern.understatement(cells.data.periods, cases, means, inside)


def _doubt_months(data: AreaData, expected: np.ndarray, notes: list[str]) -> None:
    """Warn if February is expected to have as many cases as January, since its shortness can look like a deficit."""
    if getattr(data.periods, "freqstr", None) == "M":
        short = np.flatnonzero(data.periods.month[1:] == 2) + 1
        if ((expected[short] > 0.97 * expected[short - 1]) & (expected[short] > _MANY_IN_A_MONTH)).any():
            notes.append(
                public(
                    "February is expected to have as many cases as longer months. With this many cases, that alone can "
                    f"create a cluster. Give person-days as the population, or use {fix(trend='stratified')}.",
                    code="short_february",
                )
            )
