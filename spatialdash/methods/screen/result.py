"""The outcomes' p-values, adjusted across them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...data.errors import as_note, keyword, public
from ...data.periods import period_text
from ...data.phrases import counted
from ...models.clusters import ClusterResult
from ...models.paragraphs import paragraph
from ...models.results import Marked, description_of, gate_of, report_of
from ...models.suppression.rounding import rounded
from ...models.wording import p_text, sentences, summed_sentence
from ...stats.montecarlo import CLEARLY_CHANCE
from .outcomes import Outcome

_REFERENCES = {
    "Holm 1979": "Holm S (1979). Scand J Stat 6:65.",
}
_OF_A_CLUSTER = ("place", "n_areas", "relative_risk", "verdict")
_MOST_NAMED = 4
_SMALL_TOTAL = public(
    "An outcome's total is suppressed. Do not publish the total of all outcomes, from which it could be worked out.",
    code="small_total",
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScreenResult(Marked):
    """One test of each outcome. `n_completed` counts the outcomes.

    Attributes
    ----------
    data : AreaData
        With the rows of every outcome.
    """

    step = "outcome"
    has_parts_of_data = True
    _report = "spatialdash.methods.screen.report:ScreenReport"
    _model = "spatialdash.methods.screen.model:Screen"
    _plot = "spatialdash.views.maps.areas:plot"

    data: AreaData
    _n_outcomes: int
    _n_replicates: int
    _outcomes: tuple[Outcome, ...] = ()

    @property
    def n_planned(self) -> int:
        """The number of outcomes."""
        return self._n_outcomes

    @property
    def description(self) -> str:
        """A description of the data and of how it is split into outcomes."""
        return f"{self.data.description} Each {self._by} is tested on its own."

    @property
    def results(self) -> dict[Any, Any]:
        """The result of each outcome that could be tested, by its value, or with several columns by a tuple of them.

        Their own p-values and findings are not adjusted across the outcomes.
        """
        pairs = zip(self._outcomes, self.in_order, strict=True)
        return {own.values if len(own.values) > 1 else own.values[0]: result for own, result in pairs if result}

    @property
    def table(self) -> pd.DataFrame:
        """A row for each outcome, with the columns of `by`, its `cases`, its `p_value` and Holm's `p_adjusted`.

        The `p_value` is that of the most likely cluster, of the strongest hot spot, or of a global test. That cluster's
        `place`, `n_areas`, `when`, `relative_risk` and `verdict` follow, where the test has them. An outcome that could
        not be tested has its `problem`, and is not counted in the adjustment. Under suppression `cases` is blank and
        the p-values are rounded, or blank if the cluster's own is.
        """
        return self._table.copy()

    @property
    def areas(self) -> gpd.GeoDataFrame:
        """The map. `n_outcomes` is how many significant `outcomes` are high in each area, after the adjustment."""
        names: dict[str, list[str]] = {}
        for label, ids in zip(self.labels, self.high_areas, strict=True):
            for id in ids:
                names.setdefault(id, []).append(label)
        table = self.data.table
        table = table[list(dict.fromkeys(["id", self.data.name_column or "id", "geometry"]))]
        found = [names.get(id, []) for id in table["id"]]
        return table.assign(n_outcomes=list(map(len, found)), outcomes=list(map("; ".join, found)))

    @cached_property
    def labels(self) -> list[str]:
        """Each outcome's values as text.

        :meta private:
        """
        return [
            ", ".join(value if isinstance(value, str) else period_text(value) for value in outcome.values)
            for outcome in self._outcomes
        ]

    def with_outcome(self, outcome: Outcome) -> Self:
        """Return a copy of this result with one more outcome.

        :meta private:
        """
        return replace(self, _outcomes=(*self._outcomes, outcome), n_completed=self.n_completed + 1)

    def values_of(self, row: int) -> tuple[Any, ...]:
        """Return the values of the `by` columns for the outcome in this row of `table`.

        :meta private:
        """
        return self._outcomes[row].values

    @cached_property
    def in_order(self) -> list[Any]:
        """Each outcome's result with this screen's suppression and alpha, or None if untested.

        :meta private:
        """
        results = [own.result and own.result.with_suppression(self.suppress) for own in self._outcomes]
        return [result.with_alpha(self.alpha) if isinstance(result, Marked) else result for result in results]

    @cached_property
    def high_areas(self) -> list[frozenset[str]]:
        """For each outcome, the ids of the areas that its test flags at the adjusted level.

        :meta private:
        """
        found = [frozenset[str]()] * len(self._outcomes)
        for row in np.flatnonzero(self._table["significant"]):
            result = self.in_order[row]
            if isinstance(result, Marked) and not self.suppress:  # another level would hide other counts
                result = result.with_alpha(max(self._p_values[row], self.alpha / self._n_tests))
            singled_out = report_of(result).singled_out()
            found[row] = singled_out.ids | singled_out.ordinary if singled_out else frozenset()
        return found

    @property
    def summary(self) -> str:
        significant, order = self._table["significant"].to_numpy(), np.argsort(self._p_values, kind="stable")
        found, of_all = order[significant[order]], f"of {counted(self._n_tests, 'outcome')}, by {self._by},"
        opening = f"{len(found):,} {of_all} are" if len(found) > 1 else f"{len(found) or 'None'} {of_all} is"
        finding = f"{opening} significant at alpha {self.alpha:g} after allowing for testing them all"
        alone = [self.labels[row] for row in order if self._p_values[row] <= self.alpha and not significant[row]]
        results, n_failed = list(filter(None, self.in_order)), self.in_order.count(None)
        summed = [summed_sentence(own.data) for own in results[:1] if not len(getattr(own, "periods", ()))]
        return sentences(
            f"{finding}: {_some(list(map(self._named, found)))}." if len(found) else f"{finding}.",
            "The replicates were too few for any to be." * bool(self._too_few_replicates() and not len(found)),
            *self._cautions(found),
            f"Significant only if tested alone: {_some(alone)}." * bool(alone),
            f"{counted(n_failed, 'outcome')} could not be tested." * bool(n_failed),
            *summed,
        )

    def _cautions(self, rows: np.ndarray) -> list[str]:
        """Return the cautions that must accompany the findings of the outcomes in `rows`."""
        labels: dict[str, list[str]] = {}
        for row in rows:
            texts = [f"Caution, as {check.verdict}" for check in getattr(self.in_order[row], "failed_checks", ())]
            if _strongest(self.in_order[row]).get("verdict") == "ordinary":
                texts = ["Within the map's ordinary variation", *texts]
            for text in [*texts, *["With no area to show on the map"] * (not self.high_areas[row])]:
                labels.setdefault(text, []).append(self.labels[row])
        return [f"{text}: {_some(names)}." for text, names in labels.items()]

    @property
    def methods(self) -> str:
        results = [result for result in self.in_order if result]
        example = max(results, key=lambda result: result.n_completed, default=None)
        of_one, _, cited = example.methods.partition("\n\nReferences: ") if example else ("", "", "")
        of_one = of_one.removeprefix(description_of(example) if example else "").rpartition(" We used spatialdash")[0]
        has_stopped = any(0 < result.n_completed < self._n_replicates for result in results)
        text = paragraph(
            self,
            _REFERENCES,
            f"We tested {counted(self._n_tests, 'outcome')}, one for each {self._by}, and "
            "adjusted their p-values by the method of Holm (Holm 1979).",
            f"An outcome's replicates ended once its p-value was clearly above {CLEARLY_CHANCE:g} (Besag and Clifford "
            "1991)." * has_stopped,
            f"Each was analyzed as was {self.labels[self.in_order.index(example)]}, as follows." if example else "",
            of_one.strip(),
        )
        return f"{text} {cited}".strip()

    @property
    def _has_tail(self) -> bool:
        return True  # skip the inherited replicate warning; `_too_few_replicates` replaces it

    @property
    def _all_warnings(self) -> tuple[str, ...]:
        labels: dict[tuple[str, str], list[str]] = {}
        for label, outcome, result, is_found in zip(
            self.labels, self._outcomes, self.in_order, self._table["significant"], strict=True
        ):
            notes = [("Not tested", self._problem(outcome))] if result is None else []
            notes += [("About", note) for note in result.warnings] if is_found else []
            for key in notes:
                labels.setdefault(key, []).append(label)
        grouped = [
            public(f"{opening} ({_some(names)}): {as_note(note).marked}", code=_code(opening, note))
            for (opening, note), names in labels.items()
        ]
        if any(0 < outcome.cases < (self.suppress or 0) for outcome in self._outcomes):
            grouped.append(_SMALL_TOTAL)
        return (*grouped, *self._too_few_replicates())

    def _about_data(self, notes: Sequence[str]) -> Sequence[str]:
        """Replace the whole data's notes on summed rows with the outcomes' own, since they may differ."""
        of_outcomes = [note for own in self.in_order if own for note in own.data.warnings]
        other_notes = [note for note in notes if as_note(note).code != "rows_summed"]
        return [*other_notes, *dict.fromkeys(note for note in of_outcomes if as_note(note).code == "rows_summed")]

    def _too_few_replicates(self) -> list[str]:
        tests = [own.result.whole_test for own in self._outcomes if own.result]
        needed = math.ceil(self._n_tests / self.alpha) - 1
        if self._n_replicates >= needed or all(test and test.has_tail for test in tests):
            return []
        text = (
            f"With {counted(self._n_tests, 'outcome')} the replicates are too few for any adjusted p-value to be as "
            f"low as alpha {self.alpha:g}. Raise {keyword('n_simulations')} to at least {needed:,}."
        )
        return [public(text, code="too_few_replicates")]

    @property
    def _n_tests(self) -> int:
        """The number of tests to adjust for. It includes pending outcomes, so an interim p-value is never too small."""
        return self._n_outcomes - sum(own.result is None for own in self._outcomes)

    @cached_property
    def _p_values(self) -> np.ndarray:
        tests = (own.result and own.result.whole_test for own in self._outcomes)
        return np.array([test.p_value if test else np.nan for test in tests])

    @cached_property
    def _table(self) -> pd.DataFrame:
        p_value, p_adjusted = self._p_values, holm(self._p_values, self._n_tests)
        significant, clusters = p_adjusted <= self.alpha, pd.DataFrame(list(map(_strongest, self.in_order)))
        cases = np.array([outcome.cases for outcome in self._outcomes])
        if self.suppress:  # totals and exact p-values could both reveal small counts
            is_blank = [_is_withheld(result) for result in self.in_order]
            cases = cases * np.nan
            p_value, p_adjusted = (
                np.where(is_blank, np.nan, rounded(values.clip(min=1e-4), 1, [self.alpha]))
                for values in (p_value, p_adjusted)
            )
        outcome_values = pd.DataFrame([outcome.values for outcome in self._outcomes], columns=self._settings["by"])
        figures = pd.DataFrame(
            {"cases": cases, "p_value": p_value, "p_adjusted": p_adjusted, "significant": significant}
        )
        figures = figures.join(clusters).assign(problem=[str(self._problem(outcome)) for outcome in self._outcomes])
        return outcome_values.rename(columns={name: f"{name}_chosen" for name in figures}).join(figures)

    def _problem(self, outcome: Outcome) -> str:
        return "The reason is shown only without suppression." if outcome.problem and self.suppress else outcome.problem

    def _named(self, row: int) -> str:
        figures = self._table.iloc[row]
        details = [f"in or near {place}"] if isinstance(place := figures.get("place"), str) and place else []
        details += [] if np.isnan(figures["p_adjusted"]) else [f"adjusted p = {self.p_text(figures['p_adjusted'])}"]
        return self.labels[row] + f" ({', '.join(details)})".replace("= <", "< ") * bool(details)

    @property
    def _by(self) -> str:
        return " and ".join(self._settings["by"])

    def p_text(self, p_value: float) -> str:
        """Format a p-value. Very small ones become "<0.001", since a fitted tail is unreliable that far out.

        :meta private:
        """
        return "–" if np.isnan(p_value) else "<0.001" if p_value < 0.001 <= self.alpha else p_text(p_value, self.alpha)


def holm(p_values: np.ndarray, n_tests: int) -> np.ndarray:
    """Return Holm's adjusted p-values, given `n_tests` tests in all. A missing value stays missing."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(p_values[order] * (n_tests - np.arange(len(order)))).clip(max=1)
    return adjusted


def _some(texts: list[str]) -> str:
    """Join the first few `texts` with semicolons, since they may contain commas."""
    n_more = len(texts) - _MOST_NAMED
    return "; ".join([*texts[:_MOST_NAMED], *[f"and {n_more:,} more"] * (n_more > 0)])


def _strongest(result: Any) -> dict[str, Any]:
    if not isinstance(result, ClusterResult) or (clusters := result.clusters).empty:
        return {}
    figures = {name: clusters[name].iloc[0] for name in _OF_A_CLUSTER if name in clusters}
    if "start" in clusters:
        figures["when"] = result.data.subject.span(clusters["start"].iloc[0], clusters["end"].iloc[0])
    # With the census, an exact ratio would give the outcome's total.
    return figures | {"relative_risk": float(rounded(figures["relative_risk"], 2, [1]))} if result.suppress else figures


def _is_withheld(result: Any) -> bool:
    if isinstance(result, ClusterResult):
        return result.clusters.empty or bool(result.clusters["suppressed"].iloc[0])
    return result is None or (gate := gate_of(result)) is None or gate.release.is_total_small


def _code(opening: str, note: str) -> str:
    return as_note(note).code if opening == "About" else "outcome_not_tested"
