"""The Bernoulli model: cases are compared with non-cases, or with controls."""

from typing import Any

import numpy as np
import pandas as pd

from ....data.areas import AreaData
from ....data.errors import DataError
from ....models.areas import check_trials, checked_counts, whole_total
from ....stats.scan import Dealt, Picked
from .base import Cells, Counts, Family

# numpy's limit on a hypergeometric draw.
_MOST_PEOPLE = 10**9


class Bernoulli(Family):
    """Given the total number of cases, the counts are multivariate hypergeometric under the null hypothesis."""

    name = "binomial"
    aliases = ("bernoulli",)
    title = "Bernoulli"
    label = "Bernoulli (against non-cases)"
    null_hypothesis = "case status was permuted at random among all the people"
    default_for = "points"
    satscan_model = 1

    def suits(self, data: AreaData) -> bool:
        return data.has_population

    def counts(self, cells: Cells, notes: list[str]) -> Counts:
        checked_counts(cells.data, notes)
        cases = cells.summed(cells.given("cases"))
        total = float(cases.sum())
        drawn_total = whole_total(cases, notes)
        check_trials(cells.data, "Bernoulli model", notes)
        people = cells.summed(cells.given("population"))
        if (cases > people).any():
            raise DataError("Some period has more cases than people. Correct it, or use family='poisson'.")
        whole = _whole(people, drawn_total, notes)
        return Counts(
            cases=cases,
            expected=people / people.sum() * total,
            means=cells.given("population") / people.sum() * total,
            draw=Picked(whole, drawn_total),
            drawn=whole / whole.sum() * drawn_total,
            odds=(people.sum() - total) / total,
            drawn_odds=(whole.sum() - drawn_total) / drawn_total,
        )

    def non_cases(self, counts: Counts) -> Dealt:
        others = np.maximum(counts.expected * (1 + counts.odds) - counts.cases, 0)
        return Dealt(others / others.sum(), round(round(counts.cases.sum()) * counts.drawn_odds))

    def columns(self, clusters: pd.DataFrame, counts: Counts) -> dict[str, Any]:
        total = float(counts.cases.sum())
        cases = clusters["cases"]
        # These are rounded, so that a group that should be empty is, and gives an infinite odds ratio.
        others = (clusters["expected"] * (1 + counts.odds) - cases).round(6).abs()
        cases_outside = (total - cases).round(6).abs()
        others_outside = (total * counts.odds - others).round(6).abs()
        return {"odds_ratio": cases * others_outside / (others * cases_outside)}

    def people(self, data: AreaData, during: np.ndarray | None) -> np.ndarray:
        return super().people(data, during) if during is None else data.by_period("population")[:, during].sum(axis=1)


def _whole(people: np.ndarray, n_cases: int, notes: list[str]) -> np.ndarray:
    whole = people.round()
    if not n_cases < whole.sum() < _MOST_PEOPLE:
        raise DataError(
            f"The population sums to {whole.sum():,.0f}, and the Bernoulli model needs more people than cases, but "
            "less than a billion. Use family='poisson', which gives the same answer for a rare outcome."
        )
    if (whole != people).any():
        notes.append("Some populations are fractional. The replicates round them, and the statistics do not.")
    return whole.astype(np.int64)
