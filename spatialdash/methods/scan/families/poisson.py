"""The Poisson model: cases are compared with expected counts."""

import numpy as np

from ....data.areas import AreaData
from ....data.errors import DataError
from ....models.areas import checked_counts, whole_total
from ....models.paragraphs import MULTINOMIAL_NULL
from ....stats.scan import Dealt
from .base import Cells, Counts, Family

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

    def suits(self, data: AreaData) -> bool:
        return data.noun == "area" and not data.cases_only

    def counts(self, cells: Cells, notes: list[str]) -> Counts:
        if cells.data.noun == "point":
            raise DataError("Cases and controls have no expected counts. Use family='bernoulli'.")
        checked_counts(cells.data, notes, rescaled=True)
        cases = cells.summed(cells.given("cases"))
        total = float(cases.sum())
        drawn_total = whole_total(cases, notes)
        expected = cells.given("expected")
        shares = expected / expected.sum()
        if cells.time:
            _doubt_months(cells.data, shares.sum(axis=0) * total, notes)
        by_cell = cells.summed(shares)
        return Counts(cases, by_cell * total, shares * total, Dealt(by_cell, drawn_total), by_cell * drawn_total)


def _doubt_months(data: AreaData, expected: np.ndarray, notes: list[str]) -> None:
    """With many cases, February has a significant deficit just because it is short."""
    if getattr(data.periods, "freqstr", None) == "M":
        short = np.flatnonzero(data.periods.month[1:] == 2) + 1
        if ((expected[short] > 0.97 * expected[short - 1]) & (expected[short] > _MANY_IN_A_MONTH)).any():
            notes.append(
                "February is expected to have as many cases as longer months. With this many cases, that alone can "
                "create a cluster. Give person-days as the population, or use family='permutation'."
            )
