"""The Bernoulli model: cases are compared with non-cases, or with controls."""

from typing import Any

import numpy as np
import pandas as pd

from ....data.areas import AreaData
from ....data.errors import DataError, fix, public
from ....data.points import MATCHED_SET, has_matched_sets
from ....models.areas import check_trials, checked_counts, whole_total
from ....stats.scan import Dealt, Draw, Picked, PickedUnevenly, Relabeled, Risks
from ....stats.selection import log_chances_in_strata, log_hypergeometric, mantel_haenszel_sums
from .base import Cells, Counts, Family, Zone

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
    ratio = "odds_ratio"

    def on(self, data: AreaData) -> Family:
        return Matched(data.column(MATCHED_SET), data.column("id")) if has_matched_sets(data) else self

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
            raise DataError(
                f"Some period has more cases than people. Correct it, or use {fix(family='poisson')}.",
                code="more_cases_than_people",
            )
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

    def overdispersed(self, counts: Counts, risks: Risks) -> Draw:
        people = (counts.drawn * (1 + counts.drawn_odds)).round().astype(np.int64)
        return PickedUnevenly(people, int(counts.totals[0]), risks)

    def log_chances(self, counts: Counts, zone: Zone, cases: np.ndarray) -> np.ndarray:
        total = round(zone.total)
        inside = max(round(zone.expected * (1 + counts.odds)), round(zone.cases))
        return log_hypergeometric(cases, total, inside, round(zone.total * (1 + counts.odds)))

    def as_relative_risk(self, ratios: np.ndarray, counts: Counts, zone: Zone, cells: Cells) -> np.ndarray:
        if cells.data.noun == "point":  # in a case-control study it is the odds ratio that estimates the relative risk
            return ratios
        risk_outside = np.float64(zone.total - zone.cases) / ((zone.total - zone.expected) * (1 + counts.odds))
        with np.errstate(divide="ignore", invalid="ignore"):
            return 1 / ((1 - risk_outside) / ratios + risk_outside)

    def non_cases(self, counts: Counts) -> Dealt:
        others = np.maximum(counts.expected * (1 + counts.odds) - counts.cases, 0)
        return Dealt(others / others.sum(), round(round(counts.cases.sum()) * counts.drawn_odds))

    def columns(self, clusters: pd.DataFrame, counts: Counts) -> dict[str, Any]:
        total = float(counts.cases.sum())
        cases = clusters["cases"]
        # Rounding makes an empty group exactly 0, so that round-off does not turn an infinite odds ratio finite.
        others = (clusters["expected"] * (1 + counts.odds) - cases).round(6).abs()
        cases_outside = (total - cases).round(6).abs()
        others_outside = (total * counts.odds - others).round(6).abs()
        return {"odds_ratio": cases * others_outside / (others * cases_outside)}

    def people(self, data: AreaData, during: np.ndarray | None) -> np.ndarray:
        return super().people(data, during) if during is None else data.by_period("population")[:, during].sum(axis=1)


class Matched(Bernoulli):
    """The Bernoulli model for a matched case-control study. `sets` gives the matched set of each person in `ids`."""

    null_hypothesis = "case status was permuted at random within each matched set"

    def __init__(self, sets: np.ndarray, ids: np.ndarray) -> None:
        self._sets = np.unique(sets, return_inverse=True)[1]
        self._ids = pd.Index(ids)

    def counts(self, cells: Cells, notes: list[str]) -> Counts:
        cases = cells.given("cases")
        n_people, n_cases = self._in_sets(cases, slice(None))
        if not ((n_cases > 0) & (n_cases < n_people)).any():
            raise DataError("No matched set has both a case and a control. Check the column of matched sets.")
        expected = (n_cases / n_people)[self._sets, None]
        # Using the largest odds of any set keeps the statistic defined in every zone. Equal sets give the usual odds.
        odds = float((n_people[n_cases > 0] / n_cases[n_cases > 0]).max() - 1)
        return Counts(cases, expected, expected, Relabeled(cases[:, 0], self._sets), expected, odds, odds)

    def log_chances(self, counts: Counts, zone: Zone, cases: np.ndarray) -> np.ndarray:
        n_people, n_cases = self._in_sets(counts.cases, slice(None))
        inside, cases_inside = self._in_sets(counts.cases, zone.areas)
        return log_chances_in_strata(cases, np.column_stack([cases_inside, n_cases, inside, n_people]))

    def non_cases(self, counts: Counts) -> Dealt:
        raise DataError(
            f"Oliveira's F cannot keep matched sets together. Set {fix(n_redraws=0)}.", code="conflicting_settings"
        )

    def columns(self, clusters: pd.DataFrame, counts: Counts) -> dict[str, Any]:
        """Return each cluster's Mantel-Haenszel odds ratio, stratified by matched set."""
        n_people, n_cases = self._in_sets(counts.cases, slice(None))
        sums = np.zeros((len(clusters), 2))
        for row, ids in zip(sums, clusters["areas"], strict=True):
            inside, cases = self._in_sets(counts.cases, self._ids.get_indexer(ids))
            row[:] = mantel_haenszel_sums(np.column_stack([cases, n_cases, inside, n_people]))
        with np.errstate(divide="ignore", invalid="ignore"):
            return {"odds_ratio": sums[:, 0] / sums[:, 1]}

    def _in_sets(self, cases: np.ndarray, rows: Any) -> tuple[np.ndarray, np.ndarray]:
        """How many people and how many cases each set has among these `rows`."""
        sets, n_sets = self._sets[rows], self._sets.max() + 1
        return np.bincount(sets, None, n_sets), np.bincount(sets, cases[rows, 0], n_sets).astype(int)


def _whole(people: np.ndarray, n_cases: int, notes: list[str]) -> np.ndarray:
    whole = people.round()
    if not n_cases < whole.sum() < _MOST_PEOPLE:
        raise DataError(
            f"The population sums to {whole.sum():,.0f}, and the Bernoulli model needs more people than cases, but "
            f"less than a billion. Use {fix(family='poisson')}, which gives the same answer for a rare outcome.",
            code="population_unsuited",
        )
    if (whole != people).any():
        notes.append(
            public(
                "Some populations are fractional. The replicates round them, and the statistics do not.",
                code="fractional_population",
            )
        )
    return whole.astype(np.int64)
