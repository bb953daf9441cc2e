"""The result of model-based detection, with its profiles, refits and comparisons."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, cast

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ...data.design import claim_regression
from ...data.errors import DataError, keyword, public
from ...data.errors import warn as warn_of
from ...data.phrases import counted, listing
from ...data.reading.wording import in_words
from ...models.clusters import ClusterResult
from ...models.paragraphs import data_sentence, monte_carlo_sentence, paragraph
from ...models.results import as_one_release, setting_labels
from ...models.suppression import Claim
from ...models.suppression.expected import terms_of
from ...models.suppression.rounding import rounded, rounded_counts, with_rounding
from ...models.wording import cluster_sentence, distance, sentences, zone_place
from ...models.zones import ZoneRules
from ...runtime.pool import check_stopped
from .baselines import fit_design
from .best_windows import Found
from .diagnostics import Diagnostics

CHOSEN_BY_LOOKING = (
    "These clusters were chosen by looking at the same counts, so their ratios are overstated and their confidence "
    "intervals too narrow. They describe the clusters, but the evidence for a cluster is its p-value from the search."
)
_TOO_FEW_AREAS = public(
    "The map has too few areas to hide enough counts for so many fitted figures, so a statistician could solve for "
    "the suppressed ones. Use fewer covariates, or the scan.",
    code="too_few_to_hide",
)
_REFERENCES = {
    "Gómez-Rubio et al. 2019": "Gómez-Rubio V, Moraga P, Molitor J, Rowlingson B (2019). J Stat Softw 90(14)."
}


class Refit(NamedTuple):
    """A baseline with clusters as terms: their `clusters` table, all `coefficients`, the fit, and a `warning`."""

    clusters: pd.DataFrame
    coefficients: pd.DataFrame
    baseline: Any
    warning: str = CHOSEN_BY_LOOKING


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GLMResult(ClusterResult):
    """The clusters of a `GLMDetection`. `expected` is the baseline's count, and `relative_risk` is fitted.

    For the Poisson families that is `cases / expected`. The others weight the areas, so it can differ widely.
    Rely on `p_value`. `p_nominal` is not adjusted for multiple testing, and is below 0.05 on almost any map.
    `coefficient` is the log relative risk, or for the binomial family the log odds ratio. `x` and `y` are the
    center, and `center` is the area at it, or nearest to it.

    Attributes
    ----------
    diagnostics : Diagnostics
    unadjusted : GLMResult or None
        After `GLMDetection.compare`, the same search without the covariates.
    """

    _report = "spatialdash.methods.glm.report:GLMReport"
    _model = "spatialdash.methods.glm.model:GLMDetection"

    diagnostics: Diagnostics
    unadjusted: "GLMResult | None" = None
    _found: Found

    @property
    def baseline(self) -> Any:
        """The regression without clusters, as a statsmodels result, or as a `MixedResult` if it has a random effect."""
        return self._found.fitted.result

    @property
    def coefficients(self) -> pd.DataFrame:
        """The baseline's terms, with 95% confidence intervals. `ratio` is the relative risk or odds ratio per unit."""
        return self._as_published(self._found.fitted.coefficients())

    @property
    def candidates(self) -> pd.DataFrame:
        """The best window of each center and run of periods, best first. One with no excess has no row."""
        return self._unless_suppressed(self._with_p_values(self._found.table(self._found.ranked)))

    @property
    def centers(self) -> np.ndarray:
        """The (x, y) of every center that was tried."""
        return self._found.centers.copy()

    @property
    def methods(self) -> str:
        settings = self._settings
        family = self._found.fitted.family
        terms = f"on {', '.join(settings['covariates'])}" if settings["covariates"] else "with no covariates"
        if settings["baseline"] is not None:
            terms = "specified by the analyst"
        if settings["random_effect"]:
            terms += f", with a random intercept by {settings['random_effect']}"
        around = "each area" if settings["centers"] is None else "the chosen centers"
        if settings["step"]:
            around = f"the points of a grid with a step of {distance(settings['step'], self.data.distance_unit)}"
        when = " during runs of consecutive periods" if len(self.periods) else ""
        return paragraph(
            self,
            _REFERENCES,
            data_sentence(self.data, self.suppress, family.uses_expected),
            f"We used model-based cluster detection (Gómez-Rubio et al. 2019). The baseline was a {family.title} "
            f"regression {terms}. Candidate clusters were circles centered on {around}{when}, holding less than "
            f"{ZoneRules.of(self.data, settings).limits_text}. Each was added to the baseline in turn as an indicator.",
            monte_carlo_sentence(
                self,
                "each cluster's log-likelihood ratio with the maximum",
                "the counts were simulated from the baseline and the baseline was refitted (a parametric bootstrap)",
            ),
        )

    def _claim(self) -> Claim:
        settings, fitted = self._settings, self._found.fitted
        terms = terms_of(self.data, settings["covariates"], by_period=True)
        if settings["baseline"] is not None:
            terms = [column for column in fitted.baseline.in_cells(fitted.design.to_numpy().T) if np.ptp(column)]
        if (groups := fitted.family.fitted_groups(fitted.design, fitted.baseline)) is not None:
            terms.append(fitted.baseline.in_cells(groups + 1).astype(str))
        return replace(super()._claim(), terms=terms, n_equations=self._n_equations)

    @property
    def _n_equations(self) -> int:
        """The number of fitted figures that depend on individual counts: each slope, and any extra parameter."""
        fitted = self._found.fitted
        has_parameter = bool(self.diagnostics.extra) or not fitted.family.has_likelihood
        return int((fitted.design.nunique() > 2).sum()) + has_parameter

    def _shown(self, table: Any) -> Any:
        if "p_nominal" not in table or not (self._has_few_hidden and self._n_equations):
            return table
        # The replicates are drawn from the fit, so an exact p-value and the seed could identify the counts.
        return table.assign(**{name: rounded(table[name], 1, [self.alpha]) for name in ("p_value", "p_nominal")})

    @property
    def _column_kinds(self) -> dict[str, tuple[str, ...]]:
        return super()._column_kinds | {"estimates": ("residual",)}

    def _as_published(self, coefficients: pd.DataFrame) -> pd.DataFrame:
        """Under suppression, round the coefficients, or drop them all if one would reveal a group's small total."""
        if (gate := self._gate) is None:
            return coefficients
        return coefficients[:0] if gate.closed(by_period=bool(len(self.periods))).any() else with_rounding(coefficients)

    def _areas(self) -> gpd.GeoDataFrame:
        table, found = super()._areas(), self._found
        # An area's periods share its random intercept, so the variance of their sum exceeds the sum of their variances.
        variances = (found.variances - found.shared * found.means**2).reshape(len(table), -1).sum(axis=1)
        return self._with_residuals(table, variances + found.shared * table["expected"].to_numpy() ** 2)

    def _cells(self) -> pd.DataFrame:
        return self._with_residuals(super()._cells(), self._found.variances)

    def _with_residuals(self, table: Any, variances: np.ndarray) -> Any:
        residuals = (table["cases"] - table["expected"]) / np.sqrt(np.where(variances > 0, variances, np.nan))
        if (gate := self._gate) is not None:
            residuals = rounded(residuals.mask(gate.closed(by_period=len(table) > len(self.data))).round(2))
        return table.assign(residual=residuals)

    def profile(self, center: Any = 0) -> pd.DataFrame:
        """The `llr` and `coefficient` of every window around one center. Suppression leaves no row.

        Parameters
        ----------
        center : str or int, default 0
            An area's id, or a position in `centers`. A list of columns gives their `cluster_profile` instead.
        """
        if isinstance(center, list | tuple):
            return self.cluster_profile(center)
        found = self._found
        windows = found.windows
        periods = self.periods
        ids = list(self.data.column("id")[found.center_rows])
        if center not in (ids if isinstance(center, str) else range(len(ids))):
            raise KeyError(f"{center!r} is not among the centers, which are at {listing(ids)}.")
        position = ids.index(center) if isinstance(center, str) else center
        tables = []
        for interval, (first, last) in enumerate(windows.intervals):
            circles = windows.circles(interval).part(position, position + 1)
            llr, coefficient = found.fitted.baseline.along(windows.cylinders(interval, circles)).T
            when = {} if periods.empty else {"start": periods[first], "end": periods[last]}
            n_areas = np.flatnonzero(circles.complete) + 1
            tables.append(pd.DataFrame({"n_areas": n_areas, **when, "llr": llr, "coefficient": coefficient}))
        return self._unless_suppressed(pd.concat(tables, ignore_index=True))

    def refit(self, clusters: int | Sequence[int] | None = None, *, warn: bool = True) -> Refit:
        """The baseline fitted again, with a term for each of some clusters.

        Parameters
        ----------
        clusters : int or list of int, optional
            Their numbers in `clusters`. By default the significant ones.
        warn : bool, default True

        Returns
        -------
        Refit
            A named tuple of `clusters` (their ratios), all `coefficients`, the fitted `baseline` and a `warning`.

        Warns
        -----
        DataWarning
            That the clusters were chosen by looking, unless `warn` is false.
        """
        refit = self._refit([clusters] if isinstance(clusters, int) else clusters)
        if warn:
            warn_of([refit.warning])
        return refit

    @property
    def explained(self) -> pd.DataFrame:
        """The significant clusters of `unadjusted`, and whether each is `explained_away`.

        A cluster is explained away if no remaining significant cluster shares an area and a period with it. Its
        p-value may be only just above alpha, so compare `cases` with `adjusted_expected` to see what is left.
        """
        if self.unadjusted is None:
            raise DataError(
                f"There is nothing to compare with. Set {keyword('covariates')}, and use GLMDetection.compare()."
            )
        is_still_significant = self.cells["significant"].to_numpy()
        before = self.unadjusted.clusters.query("significant")
        cells = [self.unadjusted._found.cells(key) for key in self.unadjusted._found.apart[before.index]]
        adjusted = np.array([self._found.means[rows].sum() for rows in cells], float)
        if (gate := self._gate) is not None:
            closed = gate.closed(by_period=bool(len(self.periods)))
            adjusted = np.where([closed[rows].any() for rows in cells], np.nan, rounded_counts(adjusted))
        return before.assign(
            adjusted_expected=adjusted,
            explained_away=np.array([not is_still_significant[rows].any() for rows in cells], bool),
        )

    @property
    def _all_warnings(self) -> tuple[str, ...]:
        n_hidden = self._gate.hidden(by_period=bool(len(self.periods))).sum() if self._gate else 0
        is_solvable = self._has_few_hidden and n_hidden < self._claim().fewest_hidden
        return (*super()._all_warnings, *[_TOO_FEW_AREAS] * bool(is_solvable))

    @property
    def final(self) -> bool:
        """Whether this run is complete, and the `unadjusted` run too."""
        return super().final and (self.unadjusted is None or self.unadjusted.final)

    @property
    def finding(self) -> str:
        """The `summary`, without any advice on the family."""
        terms = list(self._settings["covariates"])
        if self._settings["baseline"] is not None:
            terms.append("the baseline")
        remark = ""
        for best in self.clusters[:1].dropna(subset=["cases", "expected"]).to_dict("records"):
            if not 0.8 < best["relative_risk"] * best["expected"] / best["cases"] < 1.25:
                remark = f" (a fitted relative risk of {best['relative_risk']:.2f})"
        finding = cluster_sentence(self, terms, remark=remark)
        if self._settings["centers"] is not None:
            finding = f"Around {counted(len(self.centers), 'chosen center')} only. {finding}"
        if self.unadjusted is not None and self.n_completed:
            gone = self.explained.query("explained_away")
            if places := [zone_place(row, self.data) for _, row in gone.iterrows()]:
                finding += f" No longer significant: {listing(places, most=2)}."
        return finding

    @property
    def summary(self) -> str:
        """The finding in plain words, and a caution if a check failed. Without replicates, the diagnostics' advice."""
        if self.n_planned:
            return super().summary
        advice = in_words(self.diagnostics.advice, setting_labels(self))
        return sentences(self.finding, "The baseline fits poorly." if advice and self._has_few_hidden else advice)

    def with_alpha(self, alpha: float) -> Self:
        marked = super().with_alpha(alpha)
        return marked if marked is self else marked.compared_with(self.unadjusted and self.unadjusted.with_alpha(alpha))

    def with_suppression(self, below: int | None, *, columns: str | Sequence[str] | None = None) -> Self:
        shown = super().with_suppression(below, columns=columns)
        return shown if shown is self else shown.compared_with(self.unadjusted)

    def compared_with(self, unadjusted: "GLMResult | None") -> Self:
        """Attach the result of the same search without covariates. The two are suppressed together.

        :meta private:
        """
        if unadjusted is None:
            return self
        both = (replace(result, unadjusted=None, _shared_gate=None) for result in (self, unadjusted))
        own, other = cast(list[Self], as_one_release(both, self.suppress))
        return replace(own, unadjusted=other)

    def _refit(self, clusters: Sequence[int] | None = None) -> Refit:
        table = self.clusters
        fitted = self._found.fitted
        numbers = list(dict.fromkeys(table["cluster"][table["significant"]] if clusters is None else clusters))
        if not numbers:
            raise DataError("No cluster is significant. To refit with some all the same, name them: refit([1]).")
        if table.loc[table["cluster"].isin(numbers), ["cases", "expected"]].isna().any(axis=None):
            raise DataError("A cluster's count is suppressed, and its relative risk would reveal it. Refit without it.")
        claim_regression(len(fitted.design), fitted.design.shape[1] + len(numbers))
        design = fitted.design.copy()
        cells = np.flatnonzero(fitted.baseline.at_risk)
        for number, key in zip(numbers, self._found.apart[self._rows(numbers)], strict=True):
            check_stopped()
            term = np.isin(cells, self._found.cells(key)).astype(float)
            design.insert(design.shape[1], f"cluster {number}", term, allow_duplicates=True)
            if np.linalg.matrix_rank(design / design.abs().max()) < design.shape[1] or design.shape[1] >= len(design):
                raise DataError(f"Cluster {number} adds nothing to the terms before it. Refit with fewer clusters.")
        notes: list[str] = []
        new = fit_design(fitted.family, fitted.baseline, design, fitted.offset, notes)
        coefficients = new.coefficients()
        if self.suppress:
            coefficients = with_rounding(coefficients)
        terms = coefficients[-len(numbers) :][["ratio", "ratio_low", "ratio_high"]].to_numpy().T
        cluster_rows = table.set_index("cluster").loc[numbers].filter(["center", "n_areas", "start", "end", "cases"])
        cluster_rows = cluster_rows.assign(
            **dict(zip((fitted.family.ratio, "low", "high"), terms, strict=True))
        ).reset_index()
        return Refit(
            cluster_rows,
            self._as_published(coefficients),
            new.result,
            " ".join([CHOSEN_BY_LOOKING, *map(in_words, notes)]),
        )

    def _with_p_values(self, found: pd.DataFrame) -> pd.DataFrame:
        table = super()._with_p_values(found)
        table["p_nominal"] = chdtrc(1, 2 * table["llr"])
        table["alpha_bonferroni"] = self.alpha / len(self._found.best)
        return table
