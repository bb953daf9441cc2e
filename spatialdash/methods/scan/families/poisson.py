"""The Poisson model: cases are compared with expected counts."""

import numpy as np

from ....data.areas import AreaData
from ....data.errors import DataError
from ....models.areas import checked_counts, whole_total
from ....models.paragraphs import MULTINOMIAL_NULL
from ....stats.scan import Dealt, DealtUnevenly, Draw, Variation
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
    adjustments = ("trend", "weekday")

    def suits(self, data: AreaData) -> bool:
        return data.noun == "area" and not data.cases_only

    def counts(self, cells: Cells, notes: list[str]) -> Counts:
        if cells.data.noun == "point":
            raise DataError("Cases and controls have no expected counts. Use family='bernoulli'.")
        checked_counts(cells.data, notes, rescaled=True)
        cases = cells.summed(cells.given("cases"))
        total = float(cases.sum())
        drawn_total = whole_total(cases, notes)
        expected = cells.pattern.adjusted(cells.data.periods, cells.given("cases"), cells.given("expected"))
        shares = expected / expected.sum()
        if cells.time and not cells.pattern.is_stratified:
            _doubt_months(cells.data, shares.sum(axis=0) * total, notes)
        by_cell = cells.summed(shares)
        if not cells.pattern.is_stratified:
            return Counts(cases, by_cell * total, shares * total, Dealt(by_cell, drawn_total), by_cell * drawn_total)
        totals = np.diff(cases.sum(axis=0).cumsum().round(), prepend=0).astype(int)  # whole, and with the right sum
        drawn = by_cell * totals / by_cell.sum(axis=0).clip(1e-300)
        return Counts(cases, by_cell * total, shares * total, DealtUnevenly(drawn, totals), drawn, by_step=True)

    def overdispersed(self, counts: Counts, variation: Variation) -> Draw:
        return DealtUnevenly(counts.drawn, counts.totals, variation)

    def as_relative_risk(self, ratios: np.ndarray, counts: Counts, zone: Zone, cells: Cells) -> np.ndarray:
        if not (cells.time and cells.pattern.is_regression):
            return ratios
        cases, means = cells.in_rows(cells.given("cases")), cells.in_rows(counts.means)
        inside = np.zeros(means.shape, bool)
        inside[zone.areas] = np.isin(cells.time.step_of_period, zone.steps)
        return ratios ** cells.pattern.understatement(cells.data.periods, cases, means, inside)


def _doubt_months(data: AreaData, expected: np.ndarray, notes: list[str]) -> None:
    """With many cases, February has a significant deficit just because it is short."""
    if getattr(data.periods, "freqstr", None) == "M":
        short = np.flatnonzero(data.periods.month[1:] == 2) + 1
        if ((expected[short] > 0.97 * expected[short - 1]) & (expected[short] > _MANY_IN_A_MONTH)).any():
            notes.append(
                "February is expected to have as many cases as longer months. With this many cases, that alone can "
                "create a cluster. Give person-days as the population, or use trend='stratified'."
            )
