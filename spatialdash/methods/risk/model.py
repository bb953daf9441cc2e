"""The model and its result."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from ...data.errors import DataError
from ...data.phrases import number
from ...data.points import PointData
from ...models import suppression
from ...models.base import MonteCarloModel
from ...models.paragraphs import paragraph
from ...models.results import Marked
from ...models.signatures import data_setting
from ...models.surfaces import SURFACE_REFERENCES, SurfaceModel, SurfaceResult, is_calibrated
from ...models.wording import p_text, replicates
from ...stats.montecarlo import p_from_counts, p_values, simulate
from ...stats.surface.risk import WHOLE_MAP_STATISTICS, Estimator, Surface, whole_map_statistics
from ...stats.surface.significance import cutoff, normal_tails
from .kernel import LabelShuffler, Shuffles


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RiskResult(SurfaceResult, Marked):
    """Where cases are denser than controls, and whether chance could do that.

    Attributes
    ----------
    data : PointData
    """

    _report = "spatialdash.methods.risk.report:RiskReport"
    _plot = "spatialdash.methods.risk.dashboard:plot"

    data: PointData
    _surface: Surface
    _shuffles: Shuffles

    @property
    def bandwidth(self) -> float:
        """The bandwidth that was used. For an adaptive one, its global value."""
        return self._surface.bandwidth

    @property
    def grid(self) -> xr.Dataset:
        """For each cell, and NaN outside the window:

        - `case_density`, `control_density`, and `log_rr`, the logarithm of their ratio;
        - `p_value`: the one-sided asymptotic p-value;
        - `p_shuffle`: the Monte Carlo p-value of this cell, from permuting the case and control labels;
        - `p_max`: the same, adjusted for testing the whole map;
        - `high`, `low`: 1 where that tail is significant under `alpha`, `test` and `correction`, and otherwise 0.
        """
        surface = self._surface
        high, low = self._significant()
        grid = self._dataset(
            {
                "case_density": surface.case_density,
                "control_density": surface.control_density,
                "log_rr": surface.log_rr,
                "p_value": normal_tails(surface.z)[0],
                "p_shuffle": self._shuffle_tails()[0],
                "p_max": self._max_tails()[0],
                "high": high,
                "low": low,
            }
        )
        return grid.where(self._enough_cases(grid)) if self.suppress else grid

    def _enough_cases(self, grid: xr.Dataset) -> xr.DataArray:
        """Where enough cases lie within two bandwidths that the surface identifies none of them."""
        cells = np.stack(np.meshgrid(grid["x"], grid["y"]), axis=-1)
        counts = KDTree(self.data.cases).query_ball_point(cells, 2 * self.bandwidth, return_length=True)
        return xr.DataArray(counts >= self.suppress, dims=("y", "x"))

    @property
    def null(self) -> pd.DataFrame:
        """Each replicate's `max_log_rr`, `integral` (of the squared log relative risk), `max_score` and `min_score`."""
        return pd.DataFrame(self._shuffles.statistics.copy(), columns=list(WHOLE_MAP_STATISTICS))

    @property
    def global_tests(self) -> pd.DataFrame:
        """The observed `statistic` and the `p_value` of each column of `null`. `min_score` is for a lowered risk."""
        observed = dict(zip(WHOLE_MAP_STATISTICS, whole_map_statistics(self._surface, self._grid), strict=True))
        signs = {name: -1 if name == "min_score" else 1 for name in observed}
        null = self.null
        p = {name: float(p_values(s * np.array(observed[name]), s * null[name].values)) for name, s in signs.items()}
        return pd.DataFrame({"statistic": observed, "p_value": p})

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
        strongest = (
            f"the clearest excess, near ({place}), has cases "
            f"{'over ' if ratio > 999_999 else ''}{number(ratio, 2)} times as dense as the controls would suggest"
        )
        if self.suppress and not self._enough_cases(self._dataset({}))[row, column]:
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
        whole_map = (
            f"The whole map was tested by comparing the maximum of {self._score_name} with its maxima in {null}."
        )
        return paragraph(
            self,
            SURFACE_REFERENCES,
            f"Cases and controls were compared in {self._window_text}.",
            self._estimate_sentence(),
            self._test_sentence(null),
            whole_map if self.n_completed else "",
            self.summary,
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        people = np.concatenate([self.data.cases, self.data.controls])
        return (
            *self._doubts_on_bandwidth(self.bandwidth),
            *super().warnings,
            *self._on_empty_ground(self._significant()[0], people, self.bandwidth),
        )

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
        correction = self._settings["correction"]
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
        Blank the surface where fewer cases than this lie within two bandwidths.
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
    _dashboard = "spatialdash.methods.risk.dashboard:RiskDashboard"

    points: PointData = data_setting(PointData, doc="The cases and controls.", kw_only=False)
    suppress: int | None = suppression.setting()

    def _nanoseconds(self) -> float:
        return (self.n_simulations + 1) * self._surface_nanoseconds(len(self.points))

    def _steps(self) -> Generator[RiskResult, None, None]:
        if is_calibrated(self._settings()) and not self.n_simulations:
            raise DataError("A calibrated test, and the correction 'max', need replicates. Set n_simulations above 0.")
        cases, controls = self.points.cases, self.points.controls
        smoothing = self._smoothing(self.points.window)
        surface = Estimator(smoothing)(cases, controls)
        if surface is None:
            raise DataError("Most points coincide, so the bandwidth is zero. Set a bandwidth.")
        result = RiskResult(
            _settings=self._settings(),
            data=self.points,
            window=self.points.window,
            _grid=smoothing.grid,
            _surface=surface,
            _shuffles=Shuffles(np.zeros((2, smoothing.grid.n_inside), int), np.empty((0, len(WHOLE_MAP_STATISTICS)))),
        )
        yield result
        shuffler = LabelShuffler(
            np.concatenate([cases, controls]),
            len(cases),
            replace(smoothing, bandwidth=surface.bandwidth),
            surface.log_rr,
        )
        with closing(simulate(shuffler, self.n_simulations, seed=self._seed, workers=self.workers)) as batches:
            for shuffles in accumulate(batches):
                yield replace(result, _shuffles=shuffles, n_completed=len(shuffles.statistics))
