"""The model: its settings, and the search of its windows."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np
import param

from ...data.errors import DataError, keyword, public, warn
from ...data.limits import check_step, claim, is_bounded
from ...data.periods import between
from ...data.phrases import counted, listing
from ...models import checks as checking
from ...models import zone_settings
from ...models.areas import AreaModel, note_fractions
from ...models.base import MonteCarloModel, claim_run, watched
from ...models.centers import CenterPlaces, center_places
from ...models.zones import ZoneRules
from ...runtime.lanes import LANES
from ...runtime.pool import in_order
from ...settings import Centers, ColumnNames, Positive, values_of
from ...settings.forms import form
from ...stats.montecarlo import p_values
from ...stats.regression.windows import Windows
from ...stats.run_search import runs_of
from .baselines import Fitted, from_covariates
from .best_windows import Found
from .checking import checks_of
from .diagnostics import diagnose
from .families import FAMILIES, family_for
from .kernel import Baseline, BootstrapNull
from .own_baseline import from_result
from .result import GLMResult

_MOST_CANDIDATES = 2_000_000
_CENTERS_AT_ONCE = 64
_FEWER_PERIODS = f"Set {keyword('start')}, {keyword('end')} or {keyword('max_duration')}, or count by longer periods."


class GLMDetection(AreaModel[GLMResult], MonteCarloModel[GLMResult]):
    """Is there a cluster that the covariates do not explain? Tests circles against a regression.

    The baseline regression is fitted once, and each window adds one indicator to it. `p_value` comes from a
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
    radius, size_by, alpha, n_simulations, checks, suppress, seed, workers
        As in `Scan`.

    See Also
    --------
    Scan : The same search without covariates, with more shapes of zone.
    DiseaseMap : Uses covariates to smooth each area's SIR.

    References
    ----------
    Gómez-Rubio, Moraga, Molitor and Rowlingson (2019), DClusterm: model-based detection of disease clusters.
    Journal of Statistical Software 90(14).

    Examples
    --------
    >>> import spatialdash as sd
    >>> model = sd.GLMDetection(sd.datasets.new_york(), covariates=["PCTAGE65P", "PEXPOSURE"], fractpop=0.15)
    >>> model.compare().explained["explained_away"].tolist()
    [True]
    """

    _view = "spatialdash.methods.glm.dashboard:GLMView"

    covariates: Sequence[str] = ColumnNames(
        [], item_type=str, label="Covariates", doc="Columns to adjust for, to see whether they explain a cluster."
    )
    family: str = param.Selector(
        objects=list(FAMILIES), label="Family", doc="The distribution of the counts under the null hypothesis."
    )
    random_effect: str | None = param.String(
        None, label="Random intercept", doc="A column of groups that each get a random intercept, or id for each area."
    )
    baseline: Any = param.Parameter(
        None, doc="Your own fitted statsmodels result.", metadata=form(flag=None, is_stored=False)
    )
    centers: Any = Centers(label="Centers", doc="Where the circles are centered. By default at every area.")
    step: float | None = Positive(None, doc="Center the circles on a grid of this spacing.")
    fractpop: float = zone_settings.fractpop()
    radius: float | None = zone_settings.radius()
    size_by: str | None = zone_settings.size_by()
    min_areas: int = param.Integer(
        1, bounds=(1, None), softbounds=(1, 20), label="Minimum number of areas", doc="The fewest areas in a cluster."
    )
    start: Any = param.Parameter(None, label="From", doc="The first period that a cluster may include.")
    end: Any = param.Parameter(None, label="To", doc="The last period that a cluster may include.")
    max_duration: int | None = param.Integer(
        None, bounds=(1, None), label="Maximum duration", doc="The most periods that a cluster may last."
    )
    checks: bool = checking.setting()

    def compare(self) -> GLMResult:
        """Run with and without the covariates. The result's `unadjusted` and `explained` show what they changed."""
        result = watched(self.comparison_steps())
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
        result_settings = result.settings | {"alpha": self.alpha}
        return all(np.array_equal(value, result_settings[name]) for name, value in self._settings().items())

    def _nanoseconds(self) -> float:
        replicate, n_windows = self._replicate()
        return (self.n_simulations + 50) * replicate + 60 * n_windows

    def _batch_nanoseconds(self) -> float:
        """Estimate the time of one batch on a server. A family with no closed form may have one replicate per batch."""
        is_quick = family_for(self.family, self.random_effect).window_nanoseconds <= 1
        return self._replicate()[0] * (LANES if is_quick else 1) if is_bounded() else 0

    def _replicate(self) -> tuple[float, float]:
        """Estimate the nanoseconds that one replicate takes, and the number of windows that it tries."""
        data = self.areas
        n_periods = max(len(data.periods), 1)
        lengths = np.ptp(self._runs(), axis=1) + 1
        n_centers = len(data) if self.centers is None else len(self.centers)
        if self.step:
            n_centers = int(min((np.ptp(data.ground.flat, axis=0) / self.step + 1).prod(), 1e15))
        n_zones = ZoneRules.of(data, values_of(self)).count() * n_centers / len(data)
        each = family_for(self.family, self.random_effect).window_nanoseconds
        n_windows = np.minimum(n_zones * n_periods / lengths, n_centers * len(data)) * (lengths if each > 1 else 1)
        fitting = len(data) * n_periods * (300 + 30 * each)
        return each * n_windows.sum() + fitting, n_windows.sum()

    def _steps(self) -> Generator[GLMResult | None, None, None]:
        notes: list[str] = []
        uses_expected = self.baseline is None and FAMILIES[self.family].uses_expected
        note_fractions(self._counts(notes, rescaled=True if uses_expected else None)[0], notes)
        claim_run(
            self,
            "A regression on so many counts",
            "Use fewer areas, or count by longer periods.",
            each_core=6000 * len(self.areas.cells),
        )
        fitted = self._fit(notes)
        centers = center_places(self.areas, self.centers, self.step, notes)
        windows = self._windows(centers, notes)
        best = yield from self._search(windows, fitted.baseline)
        found = Found.of(self.areas, fitted, windows, centers.xy, centers.rows, best)
        untested = GLMResult(
            _settings=self._settings(),
            _unused=self._unused(),
            data=self.areas,
            diagnostics=diagnose(fitted),
            _found=found,
            _expected=found.means.reshape(windows.size.shape),
            _clusters=found.table(found.apart),
            _warnings=tuple(notes),
        )
        with closing(self._simulated(untested, BootstrapNull(windows, fitted.baseline))) as results:
            for result in results:
                if self.checks and result.final and result.n_completed:
                    n_clear = checking.count_clear(
                        p_values(found.best[found.apart, 0], result.null), result.n_completed
                    )
                    result = replace(result, _checks=checks_of(found, n_clear, result.diagnostics, result.settings))
                yield result

    def _fit(self, notes: list[str]) -> Fitted:
        if self.baseline is None:
            return from_covariates(self.areas, self.family, self.covariates, self.random_effect, notes)
        if self.covariates or self.random_effect:
            raise DataError(
                f"{keyword('baseline')} takes the place of {keyword('covariates')} and {keyword('random_effect')}. "
                "Give one or the other."
            )
        fitted = from_result(self.areas, self.baseline, notes)
        if self.family not in ("poisson", fitted.family.name):
            raise DataError(
                f"The family is {self.family!r}, but the baseline is {fitted.family.name!r}. Leave {keyword('family')} "
                "out."
            )
        return fitted

    def _runs(self) -> np.ndarray:
        """Return a row of (first period, last period) for every run of periods from `start` to `end`."""
        periods = self.areas.periods
        start, end = self.start, self.end
        if periods.empty:
            if (start, end, self.max_duration) != (None, None, None):
                raise DataError(
                    f"{keyword('start')}, {keyword('end')} and {keyword('max_duration')} need periods, and the data "
                    f"has none. Read it with {keyword('time')}."
                )
            return np.zeros((1, 2), int)
        period_rows = np.flatnonzero(between(periods, start, end))
        if not len(period_rows):
            raise DataError(
                f"No period lies between {keyword('start')} and {keyword('end')}. The data runs from "
                f"{self.areas.subject.span(periods[0], periods[-1])}."
            )
        longest = min(self.max_duration or len(period_rows), len(period_rows))
        claim(100 * len(period_rows) * longest, "Trying so many runs of periods", _FEWER_PERIODS)
        runs = runs_of(len(period_rows), range(1, longest + 1))
        return period_rows[np.unique(runs, axis=0)]  # sorted by first period, which decides ties

    def _windows(self, chosen: CenterPlaces, notes: list[str]) -> Windows:
        data = self.areas
        centers = chosen.places
        rules = ZoneRules.of(data, values_of(self))
        runs = self._runs()
        if len(runs) * len(centers) > _MOST_CANDIDATES:
            raise DataError(
                f"{counted(len(centers), 'center')} and {len(runs):,} runs of periods are too many to try. Set "
                f"{keyword('start')}, {keyword('end')} or {keyword('max_duration')}, choose centers, or count by "
                "longer periods."
            )
        rules.check_memory(rules.count() * len(centers) / len(data))
        check_step(self._batch_nanoseconds(), "This search", f"Lower {keyword('fractpop')}. {_FEWER_PERIODS}")
        size = data.cells[data.size_column(self.size_by)].to_numpy().reshape(len(data), -1)
        places, reach = data.metric(self.radius)
        windows = Windows.around(centers, places, size, runs, self.fractpop, reach, self.min_areas, self.workers)
        if not windows.zones.sums(size.sum(axis=1))[windows.zones.complete].any():
            limits, way_out = f"a maximum cluster size of {self.fractpop:g}", f"Raise {keyword('fractpop')}"
            if self.radius is not None:
                limits, way_out = f"{limits} and a radius of {self.radius:g}", f"{way_out} or {keyword('radius')}"
            if self.min_areas > 1:
                raise DataError(
                    f"No zone of {self.min_areas} areas fits within {limits}. {way_out}, or lower "
                    f"{keyword('min_areas')}."
                )
            raise DataError(f"No zone fits within {limits}. {way_out}.")
        if self.centers is None and self.step is None:
            rules.note_limits(windows.zones, notes)
        elif (empty := np.diff(windows.zones.starts) == 0).any() and self.step is None:
            untested = [f"({x:.8g}, {y:.8g})" for x, y in chosen.xy[empty]]
            notes.append(
                public(
                    f"No circle fits around {listing(untested)}, which went untested. Raise {keyword('fractpop')} or "
                    f"{keyword('radius')}.",
                    code="empty_centers",
                )
            )
        return windows

    def _search(self, windows: Windows, baseline: Baseline) -> Generator[None, None, np.ndarray]:
        """The statistic, number of areas and coefficient of the best window of each interval and center."""
        n_centers = len(windows.zones.starts) - 1
        step = n_centers if baseline.distribution.closed_form else _CENTERS_AT_ONCE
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
            yield first.compared_with(second) if first and second else None
