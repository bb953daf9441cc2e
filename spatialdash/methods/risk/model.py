"""The risk surface model and its result."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...data.errors import DataError, fix, keyword, public
from ...data.phrases import joined, number
from ...data.points import PointData
from ...data.towns import town_near
from ...models import suppression
from ...models.base import MonteCarloModel
from ...models.paragraphs import paragraph
from ...models.results import Marked
from ...models.signatures import data_setting
from ...models.suppression.rounding import rounded
from ...models.surfaces import (
    SURFACE_REFERENCES,
    SurfaceModel,
    SurfaceResult,
    claim_surfaces,
    correction_of,
    is_calibrated,
    window_text,
)
from ...models.wording import distance, p_text, replicates
from ...settings import Bandwidths
from ...stats.montecarlo import p_from_counts, p_values, simulate
from ...stats.surface.risk import WHOLE_MAP_STATISTICS, Estimator, Smoothing, Surface
from ...stats.surface.significance import cutoff, normal_tails
from .kernel import LabelShuffler, Shuffles, most_extreme
from .masking_kernel import has_enough_cases, masked_log_rr

_AUTO_FACTORS = (0.25, 0.5, 1, 2)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RiskResult(SurfaceResult, Marked):
    """Where cases are denser than controls, and whether chance could do that.

    Attributes
    ----------
    data : PointData
    bandwidths : tuple of float
        Every bandwidth that was tried.
    """

    _report = "spatialdash.methods.risk.report:RiskReport"
    _model = "spatialdash.methods.risk.model:RiskSurface"
    _plot = "spatialdash.methods.risk.dashboard:plot"

    data: PointData
    bandwidths: tuple[float, ...]
    _surface: Surface
    _observed: np.ndarray
    _shuffles: Shuffles

    @property
    def bandwidth(self) -> float:
        """The map's bandwidth, or the global one if it is adaptive. Of several, the one with the clearest excess."""
        return self._surface.bandwidth

    @property
    def grid(self) -> xr.Dataset:
        """The values of each cell, which are NaN outside the window.

        - `case_density`, `control_density`, and `log_rr`, the logarithm of their ratio;
        - `p_value`: the one-sided asymptotic p-value;
        - `p_shuffle`: the Monte Carlo p-value of this cell, from permuting the case and control labels;
        - `p_max`: the same, adjusted for testing the whole map;
        - `high`, `low`: 1 where that tail is significant under `alpha`, `test` and `correction`, and otherwise 0.

        Under suppression only `high`, `low` and a coarser `log_rr` have values, since the rest would locate the cases.
        """
        surface = self._surface
        high, low = self._significant()
        layers = {
            "case_density": surface.case_density,
            "control_density": surface.control_density,
            "log_rr": surface.log_rr,
            "p_value": normal_tails(surface.z)[0],
            "p_shuffle": self._shuffle_tails()[0],
            "p_max": self._max_tails()[0],
            "high": high,
            "low": low,
        }
        if self.suppress:
            smoothing = Smoothing(self._grid, self.bandwidth, correct_edges=self._settings["edge_correction"])
            log_rr = masked_log_rr(smoothing, self.data.cases, self.data.controls, self.suppress)
            public_layers = {"log_rr": log_rr, "high": high, "low": low}
            layers = {name: np.where(self._enough_cases, public_layers.get(name, np.nan), np.nan) for name in layers}
        return self._dataset(layers)

    @cached_property
    def _enough_cases(self) -> np.ndarray:
        return has_enough_cases(self._grid, self.data.cases, self.bandwidth, self.suppress or 0)

    @property
    def null(self) -> pd.DataFrame:
        """Each replicate's `max_log_rr`, `integral` (of the squared log relative risk), `max_score` and `min_score`."""
        return pd.DataFrame(self._shuffles.statistics.copy(), columns=list(WHOLE_MAP_STATISTICS))

    @property
    def global_tests(self) -> pd.DataFrame:
        """The observed `statistic` and the `p_value` of each column of `null`. `min_score` is for a lowered risk."""
        observed = dict(zip(WHOLE_MAP_STATISTICS, self._observed, strict=True))
        signs = {name: -1 if name == "min_score" else 1 for name in observed}
        null = self.null
        p = {name: float(p_values(s * np.array(observed[name]), s * null[name].values)) for name, s in signs.items()}
        table = pd.DataFrame({"statistic": observed, "p_value": p})
        return table.assign(statistic=rounded(table["statistic"])) if self.suppress else table

    @property
    def p_value(self) -> float:
        """The Monte Carlo p-value for a raised risk anywhere on the map. NaN with no replicates."""
        return float(self.global_tests.loc["max_score", "p_value"])

    @property
    def summary(self) -> str:
        surface = self._surface
        grid = self._grid
        peak = int(surface.score.argmax())
        row, column = np.argwhere(grid.inside)[peak]
        x, y = self.window.from_plane(np.array([[grid.x[column], grid.y[row]]]))[0]
        ratio = np.exp(min(surface.log_rr[peak], np.log(1e6)))
        digits = 6 if self.window.given_crs and self.window.given_crs.is_geographic else 4
        place = ", ".join(number(value, digits).replace(",", "") for value in (x, y))
        town = town_near(grid.x[column], grid.y[row], self.window.crs)
        strongest = (
            f"the clearest excess, {f'in or near {town} at' if town else 'near'} ({place}), has cases "
            f"{'over ' if ratio > 999_999 else ''}{number(ratio, 2)} times as dense as the controls would suggest"
        )
        if self.suppress and not self._enough_cases[peak]:
            strongest = "the clearest excess rests on too few cases to say where"
        if not self.n_completed:
            return f"The whole map is not tested: {strongest}."
        p_value = p_text(self.p_value, self.alpha)
        if self.p_value <= self.alpha:
            return f"The risk is significantly raised at alpha {self.alpha:g}: {strongest} (whole-map p = {p_value})."
        return (
            f"No significantly raised risk at alpha {self.alpha:g}: {strongest}, which could be due to chance "
            f"(whole-map p = {p_value})."
        )

    @property
    def methods(self) -> str:
        null = f"{replicates(self.n_completed)} under the null hypothesis, with the case and control labels permuted"
        null += "" if self.data.matched_sets is None else " within each matched set"
        is_search = self._settings["bandwidths"] is not None
        search = (
            f"That bandwidth gave the clearest excess among those tried ({self.bandwidths_text}). Every maximum, in "
            "the data and in the replicates, was taken over all of them."
        )
        whole_map = (
            f"The whole map was tested by comparing the maximum of {self._score_name} with its maxima in {null}."
        )
        return paragraph(
            self,
            SURFACE_REFERENCES,
            f"Cases and controls were compared in {window_text(self.window)}.",
            self._estimate_sentence(self.bandwidth if is_search else None),
            search if is_search else "",
            self._test_sentence(null),
            whole_map if self.n_completed else "",
            self.summary,
        )

    @property
    def _all_warnings(self) -> tuple[str, ...]:
        people = np.concatenate([self.data.cases, self.data.controls])
        return (
            *self._doubts_on_bandwidth(self.bandwidth),
            *super()._all_warnings,
            *self._doubts_on_contours(),
            *self._on_empty_ground(self._significant()[0], people, self.bandwidth),
        )

    @property
    def bandwidths_text(self) -> str:
        """The `bandwidths` in words, with their unit."""
        texts = [distance(width, self.window.unit) for width in self.bandwidths]
        unit = " " + texts[-1].partition(" ")[2]
        is_shared = all(text.endswith(unit) for text in texts)
        return joined([text.removesuffix(unit) for text in texts]) + unit if is_shared else joined(texts)

    def _doubts_on_contours(self) -> list[str]:
        """Warn of contours that the whole-map test does not support, or that ignore the matching."""
        if not (self.final and self.n_completed) or correction_of(self._settings) == "max":
            return []
        p_values = self.global_tests["p_value"][["max_score", "min_score"]]
        tails = zip(("high", "low"), self._significant(), p_values, strict=True)
        doubtful_sides = {side: p_text(p, self.alpha) for side, cells, p in tails if cells.any() and p > self.alpha}
        notes: list[str] = []
        if doubtful_sides:
            notes.append(
                public(
                    f"The contours of {' and of '.join(doubtful_sides)} risk could be due to chance (whole-map p = "
                    f"{' and '.join(doubtful_sides.values())}), since they come from testing each cell on its own. Use "
                    f"{fix(correction='max')}, which allows for the whole map.",
                    code="contours_by_chance",
                )
            )
        if self.data.matched_sets is not None and not is_calibrated(self._settings):
            notes.append(
                public(
                    f"The asymptotic contours ignore the matching. Use {fix(correction='max')}, which keeps the sets.",
                    code="matching_ignored",
                )
            )
        return notes

    def significant_area(self) -> tuple[float, float]:
        """How much ground has a significantly raised risk, and how much a lowered one, in `area_unit`."""
        high, low = self._significant()
        return self._area(high), self._area(low)

    def _shuffle_tails(self) -> np.ndarray:
        tails = p_from_counts(self._shuffles.reaching, self.n_completed)
        return tails if self.n_completed else np.full_like(tails, np.nan)

    def _max_tails(self) -> np.ndarray:
        score = self._surface.score
        null = self.null
        highest, lowest = null["max_score"].to_numpy(), null["min_score"].to_numpy()
        return np.array([p_values(score, highest), p_values(-score, -lowest)])

    def _significant(self) -> list[np.ndarray]:
        correction = correction_of(self._settings)
        if is_calibrated(self._settings):
            tails = self._max_tails() if correction == "max" else self._shuffle_tails()
        else:
            tails = normal_tails(self._surface.z)
        return [p <= cutoff(p, self.alpha, correction) for p in tails]


class RiskSurface(SurfaceModel[RiskResult], MonteCarloModel[RiskResult]):
    """Where are cases denser than controls? Estimates the relative risk surface with kernels, and tests it.

    Parameters
    ----------
    points : PointData
    bandwidth : float, optional
        The kernel's standard deviation. By default the oversmoothing rule picks it.
    bandwidths : list of float or "auto", optional
        Several bandwidths, which are tested as one search with the correction "max". "auto" tries a quarter, a half,
        once and twice the `bandwidth`, or the rule's. A narrow one finds a tight cluster that the rule's would miss.
    adaptive : bool, default False
        Widen the bandwidth where people are sparse.
    alpha : float, default 0.05
        The level of the tolerance contours, in each tail, and of the test of the whole map.
    test : {"asymptotic", "calibrated"}
        Whether the contours come from the normal distribution, or from permuting the case and control labels.
    correction : {None, "fdr", "sidak", "bonferroni", "max"}
        For multiple testing. "max" controls the family-wise error rate, and always uses the permutations.
    n_simulations : int, default 999
        Monte Carlo replicates, in which the labels are permuted. 0 skips them.
    suppress : int, optional
        Coarsen the surface, and blank it where fewer cases than this lie within two bandwidths.
    edge_correction, resolution, seed, workers
        As in `PowerStudy`.

    See Also
    --------
    Scan : Finds and tests the most likely cluster of the same points.
    PowerStudy : The power of this analysis, before the data is collected.

    References
    ----------
    Kelsall and Diggle (1995), Kernel estimation of relative risk. Bernoulli 1:3.
    Davies and Hazelton (2010), Adaptive kernel estimation of spatial relative risk. Statistics in Medicine 29:2423.

    Examples
    --------
    >>> import spatialdash as sd
    >>> result = sd.RiskSurface(sd.datasets.synthetic_points(), resolution=64, n_simulations=99).run()
    >>> result.p_value
    0.01
    """

    data_name = "points"
    _view = "spatialdash.methods.risk.dashboard:RiskView"

    points: PointData = data_setting(PointData, doc="The cases and controls.", kw_only=False)
    bandwidths: Sequence[float] | str | None = Bandwidths(
        None, label="Search several bandwidths", doc="Several bandwidths, or auto. The p-value allows for the search."
    )
    suppress: int | None = suppression.setting()

    def _unused(self) -> set[str]:
        unused = super()._unused()
        if self.bandwidths:
            unused |= {"correction"} if self.bandwidths == "auto" else {"correction", "bandwidth"}
        return unused | {"test"} if correction_of(self._settings()) == "max" else unused

    @property
    def _asked_widths(self) -> Any:
        return (
            [self.bandwidth] * len(_AUTO_FACTORS) if self.bandwidths == "auto" else self.bandwidths or [self.bandwidth]
        )

    def _nanoseconds(self) -> float:
        return len(self._asked_widths) * (self.n_simulations + 1) * self._surface_nanoseconds(len(self.points))

    def _steps(self) -> Generator[RiskResult, None, None]:
        if is_calibrated(self._settings()) and not self.n_simulations:
            raise DataError(
                "A calibrated test, a correction for the whole map and a search of bandwidths all need replicates. Set "
                f"{keyword('n_simulations')} above 0."
            )
        cases, controls = self.points.cases, self.points.controls
        n_in_a_batch = min(self.n_simulations + 1, LabelShuffler.batch_size)
        claim_surfaces(self, self.points.window, len(self.points), n_in_a_batch, self._asked_widths)
        self._claim_replicates(200)
        smoothing = self._smoothing(self.points.window)
        surface = Estimator(smoothing)(cases, controls)
        if surface is None:
            raise DataError(f"Most points coincide, so the bandwidth is zero. Set {keyword('bandwidth')}.")
        smoothings = [replace(smoothing, bandwidth=width) for width in self._widths(surface.bandwidth, smoothing)]
        surfaces = [surface]
        if self.bandwidths:
            surfaces = [found for own in smoothings if (found := Estimator(own)(cases, controls))]
            if len(surfaces) < len(smoothings):
                raise DataError("One of the bandwidths is nearly zero. Give them in the window's unit of distance.")
            surface = max(surfaces, key=lambda found: found.score.max())
            smoothings.sort(key=lambda own: own.bandwidth != surface.bandwidth)
        result = RiskResult(
            _settings=self._settings(),
            _unused=self._unused(),
            data=self.points,
            window=self.points.window,
            _grid=smoothing.grid,
            bandwidths=tuple(found.bandwidth for found in surfaces),
            _surface=surface,
            _observed=most_extreme(surfaces, smoothing.grid),
            _shuffles=Shuffles(np.zeros((2, smoothing.grid.n_inside), int), np.empty((0, len(WHOLE_MAP_STATISTICS)))),
        )
        yield result
        people = np.concatenate([cases, controls])
        shuffler = LabelShuffler(people, len(cases), self.points.matched_sets, tuple(smoothings), surface.log_rr)
        with closing(simulate(shuffler, self.n_simulations, seed=self._seed, workers=self.workers)) as batches:
            for shuffles in accumulate(batches):
                yield replace(result, _shuffles=shuffles, n_completed=len(shuffles.statistics))

    def _widths(self, usual: float, smoothing: Smoothing) -> Any:
        """Return the bandwidths to try. `usual` is the `bandwidth` setting, or else the default rule's value."""
        if self.bandwidths is None:
            return [usual]
        if self.correction not in (None, "max"):
            raise DataError(
                f"A search of bandwidths has its own correction. Use {fix(correction='max')}.",
                code="conflicting_settings",
            )
        if self.bandwidths == "auto":
            cell = max(smoothing.grid.dx, smoothing.grid.dy)
            return sorted({max(factor * usual, min(cell, usual)) for factor in _AUTO_FACTORS})
        if self.bandwidth is not None:
            raise DataError(
                f"{keyword('bandwidth')} and a list in {keyword('bandwidths')} cannot both be used. Leave one out."
            )
        return self.bandwidths
