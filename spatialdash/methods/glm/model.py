"""Model-based cluster detection."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import param

from ...data.errors import DataError, warn
from ...data.phrases import counted, listing
from ...models.areas import ZoneModel, note_fractions
from ...models.base import last
from ...models.centers import center_places
from ...models.clusters import ClusterModel
from ...models.durations import period_runs
from ...runtime.pool import in_order
from ...settings import Centers, ColumnNames, Real
from ...stats.regression.windows import Windows
from .baselines import FAMILIES, Fitted, from_covariates
from .best_windows import Found
from .diagnostics import diagnose
from .kernel import Baseline, BootstrapNull
from .own_baseline import from_result
from .result import GLMResult

_MOST_CANDIDATES = 2_000_000
_CENTERS_AT_ONCE = 64


class GLMDetection(ClusterModel[GLMResult], ZoneModel[GLMResult]):
    """Is there a cluster that the covariates do not explain? Tests circles against a regression.

    The baseline is fitted once and frozen, and each window adds one indicator to it. `p_value` comes from a
    parametric bootstrap of the largest statistic, with the baseline refitted to each replicate. If the data has
    periods, a window is a circle during a run of them.

    Parameters
    ----------
    areas : AreaData
    covariates : list of str, optional
        Columns of the data, of numbers or of categories.
    family : {"poisson", "quasipoisson", "negative_binomial", "binomial", "zero_inflated"}
    random_effect : str, optional
        A column of groups, each of which gets a random intercept, or "id" for each area. Poisson only.
    baseline : statsmodels result, optional
        Your own fit to the data's `.table` (or `.cells`), in place of the three settings above.
    centers : list or GeoSeries, optional
        Ids, or (x, y) pairs, or points with a CRS. By default every area. Choose them before you look.
    step : float, optional
        Center the circles on a grid of this spacing, in the data's `distance_unit`.
    fractpop : float, default 0.5
        A window holds less than this share of the population, over all periods.
    min_areas : int, default 1
    start, end : year, month or date, optional
        Windows lie within these, both included. The baseline is fitted to all periods.
    max_duration : int, optional
        The most periods that a window may have.
    radius, size_by, alpha, n_simulations, suppress, seed, workers
        As in `Scan`.

    References
    ----------
    Gómez-Rubio, Moraga, Molitor and Rowlingson (2019), DClusterm: model-based detection of disease clusters.
    Journal of Statistical Software 90(14).
    """

    covariates = ColumnNames(
        [], item_type=str, label="Covariates", doc="Add one to see whether it explains a cluster away."
    )
    family = param.Selector(
        objects=list(FAMILIES), label="Family", doc="How the counts scatter when there is no cluster."
    )
    random_effect = param.String(None, label="Random intercept", doc="Lets each group's risk differ by chance.")
    baseline = param.Parameter(None, doc="Your own fitted statsmodels result.")
    centers = Centers(label="Centers", doc="Where the circles are centered. None is at every area.")
    step = Real(None, bounds=(0, None), inclusive_bounds=(False, True), label="Step", doc="The spacing of the centers.")
    min_areas = param.Integer(
        1, bounds=(1, None), softbounds=(1, 20), label="Fewest areas (count)", doc="Smaller circles are not tried."
    )
    start = param.Parameter(None, label="From", doc="The first period that a cluster may have.")
    end = param.Parameter(None, label="To", doc="The last period that a cluster may have.")
    max_duration = param.Integer(None, bounds=(1, None), label="Longest (periods)", doc="How long a cluster may last.")

    def compare(self) -> GLMResult:
        """Run with and without the covariates. The result's `unadjusted` and `explained` show what they changed."""
        result = last(self.comparison_steps())
        warn(result.warnings)
        return result

    def comparison_steps(self, known: GLMResult | None = None) -> Generator[GLMResult | None, None, None]:
        """The `steps` of `compare`.

        Parameters
        ----------
        known : GLMResult, optional
            An earlier result, which is used again if it is the one without covariates.
        """
        model = self.snapshot()
        if not model.covariates:
            return model._steps()
        plain = model.copy(covariates=[])
        if known and known.final and known.data is model.areas and plain._asks_for(known):
            return _side_by_side(model._steps(), (result for result in [known.with_alpha(model.alpha)]))
        return _side_by_side(model._steps(), plain._steps())

    def _asks_for(self, result: GLMResult) -> bool:
        theirs = result.settings | {"alpha": self.alpha}
        return all(np.array_equal(value, theirs[name]) for name, value in self._settings().items())

    def _steps(self) -> Generator[GLMResult | None, None, None]:
        notes: list[str] = []
        own_scale = self.baseline is not None or self.family == "binomial"
        note_fractions(self._counts(notes, rescaled=None if own_scale else True)[0], notes)
        fitted = self._fit(notes)
        centers, center_rows = center_places(self.areas, self.centers, self.step, notes)
        windows = self._windows(centers, notes)
        best = yield from self._search(windows, fitted.baseline)
        found = Found.of(self.areas, fitted, windows, centers, center_rows, best)
        yield from self._test(
            GLMResult,
            BootstrapNull(windows, fitted.baseline),
            diagnostics=diagnose(fitted),
            _found=found,
            _means=found.means,
            _expected=found.means.reshape(windows.size.shape).sum(axis=1),
            _clusters=found.table(found.apart),
            _warnings=tuple(notes),
        )

    def _fit(self, notes: list[str]) -> Fitted:
        if self.baseline is None:
            return from_covariates(self.areas, self.family, self.covariates, self.random_effect, notes)
        if self.covariates or self.random_effect:
            raise DataError("baseline takes the place of covariates and random_effect. Pass one or the other.")
        fitted = from_result(self.areas, self.baseline, notes)
        if self.family not in ("poisson", fitted.family_name):
            raise DataError(f"family is {self.family!r}, but the baseline is {fitted.family_name!r}. Leave family out.")
        return fitted

    def _windows(self, centers: np.ndarray, notes: list[str]) -> Windows:
        data = self.areas
        runs = period_runs(data, self.start, self.end, self.max_duration)
        if len(runs) * len(centers) > _MOST_CANDIDATES:
            raise DataError(
                f"{counted(len(centers), 'center')} and {len(runs):,} runs of periods are too many to try. Set start, "
                "end or max_duration, choose centers, or count by longer periods."
            )
        self._check_memory(self._n_zones() * len(centers) / len(data))
        size = data.cells[data.size_column(self.size_by)].to_numpy().reshape(len(data), -1)
        windows = Windows.around(centers, data.xy, size, runs, self.fractpop, self.radius, self.min_areas, self.workers)
        if not windows.zones.sums(size.sum(axis=1))[windows.zones.complete].any():
            limits = [f"fractpop {self.fractpop:g}"] + ([] if self.radius is None else [f"radius {self.radius:g}"])
            fewest = f" of {self.min_areas} areas" if self.min_areas > 1 else ""
            raise DataError(
                f"No zone{fewest} fits within {' and '.join(limits)}. Raise fractpop"
                f"{' or radius' * (self.radius is not None)}{', or lower min_areas' * bool(fewest)}."
            )
        if self.centers is None and self.step is None:
            self._note_limits(windows.zones, notes)
        elif (empty := np.diff(windows.zones.starts) == 0).any() and self.step is None:
            places = [f"({x:.8g}, {y:.8g})" for x, y in centers[empty]]
            notes.append(f"No circle fits around {listing(places)}, which went untested. Raise fractpop or radius.")
        return windows

    def _search(self, windows: Windows, baseline: Baseline) -> Generator[None, None, np.ndarray]:
        """The statistic, number of areas and coefficient of the best window of each interval and center."""
        n_centers = len(windows.zones.starts) - 1
        step = n_centers if baseline.closed_form else _CENTERS_AT_ONCE
        jobs = (
            (interval, circles.part(first, first + step))
            for interval in range(len(windows.intervals))
            for circles in [windows.circles(interval)]
            for first in range(0, n_centers, step)
        )
        found = []
        with closing(in_order(lambda job: baseline.best_windows(windows, *job), jobs, self.workers)) as parts:
            for part in parts:
                found.append(part)
                yield None
        return np.concatenate(found).reshape(len(windows.intervals), n_centers, 3)


def _side_by_side(
    adjusted: Generator[GLMResult | None, None, None], unadjusted: Generator[GLMResult | None, None, None]
) -> Generator[GLMResult | None, None, None]:
    with closing(adjusted), closing(unadjusted):
        first = second = None
        for one, other in zip_longest(adjusted, unadjusted):
            first, second = one or first, other or second
            yield replace(first, unadjusted=second) if first and second else None
