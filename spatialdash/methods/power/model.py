"""The model: a design, and its simulated studies."""

from collections.abc import Generator, Iterable
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import Any, Self

import numpy as np
import pandas as pd
import param
from numpy.typing import ArrayLike

from ...data.areas import AreaData
from ...data.errors import DataError, Note, fix, keyword, warn
from ...data.points import PointData
from ...data.window import WindowSource, read_window
from ...models.base import MonteCarloModel, claim_run, watched
from ...models.signatures import data_setting
from ...models.surfaces import SurfaceModel, claim_surfaces, is_calibrated
from ...models.wording import percent
from ...sampling import Exposed, Sampler
from ...sampling.forms import SAMPLER
from ...settings import Real, Share, whole_number
from ...settings.forms import MOST_REPLICATES, form, read_crs, read_outline
from ...stats.montecarlo import simulate
from ...stats.surface.patterns import Design
from ...stats.surface.risk import Smoothing
from ...stats.surface.significance import NullTails, normal_tails
from .analyses import ANALYSES, analyzed, n_permutations, nanoseconds, why_impossible
from .curves import PowerCurves, curves
from .design import (
    CALIBRATION_STREAM,
    CHANCE_STREAM,
    CHECK_PLACES,
    n_between_stops,
    n_drawn,
    n_people,
    redrawn,
    with_example,
)
from .kernel import NullSimulator, StudySimulator, Tally
from .populations import Population
from .result import COULD_BE_CHANCE, PowerResult
from .sizing import SampleSizeResult, Sizing
from .solving import risk_search

_MAP_FIRST = 8  # the batches of the map that come before those of the analyses take turns with them
_NOTABLE_POWER = 0.5
_SMALL_CLUSTER = 0.025  # as a share of the map
_BATCHES_JOINED = 1000


class PowerStudy(SurfaceModel[PowerResult], MonteCarloModel[PowerResult]):
    """Could this study find a cluster? Simulates it, and maps how often each place shows a raised risk.

    Each simulation estimates the kernel relative risk of cases to controls, and tests every cell.

    Parameters
    ----------
    window : shapely polygon, frame or path
        The study area. See also `circle`. One in degrees is projected, and distances are then in meters.
    cases, controls : Sampler
        Where each group lives, in the window's coordinates. See `spatialdash.sampling`.
    crs : optional
        The coordinate system of the window and the samplers, such as "EPSG:4326" for longitude and latitude.
    alpha : float, default 0.05
        `power` is one-sided at alpha, and `power_two_sided` has half of it in each tail.
    redraw_cases : bool, default False
        By default the cases are drawn once, as in the paper, so power is conditional on that one draw.
    test : {"asymptotic", "calibrated"}
        Whether a cell is tested against the normal distribution, or against `n_null_simulations` Monte Carlo
        replicates under the null hypothesis.
    correction : {None, "fdr", "sidak", "bonferroni", "max"}
        For multiple testing. "max" controls the family-wise error rate, and is always calibrated.
    null : bool, default False
        Draw the cases like the controls, so that every rejection is a false positive. See `false_positives`.
    compare_analyses : bool, default False
        Also find `power_by_analysis`, which the result then holds as `by_analysis` and gives in its summary.
    geocoding_error : float, default 0
        How far addresses are off: the standard deviation of their error along each axis.
    share_unlocated : float, default 0
        The share of cases and of controls that cannot be located. They are lost at random.
    bandwidth : float, optional
        The kernel's standard deviation. By default the oversmoothing rule picks it in each simulation.
    adaptive : bool, default False
        Widen the bandwidth where people are sparse.
    edge_correction : bool, default True
    resolution : int, default 128
        Cells along each side of the window's bounding box.
    threshold : float, default 0.8
        The power that counts as enough.
    n_simulations : int, default 1000
    n_null_simulations : int, default 1999
    seed, workers
        As in `Scan`.

    See Also
    --------
    RiskSurface : The analysis that each simulated study gets.
    ScanPower : The power of a scan of counts by area.

    References
    ----------
    Buller, Brown, Myers, Jones and Machiela (2021), sparrpowR. International Journal of Health Geographics 20:13.
    Kelsall and Diggle (1995), Kernel estimation of relative risk. Bernoulli 1:3.

    Examples
    --------
    >>> import spatialdash as sd
    >>> from spatialdash.sampling import Normal, Uniform
    >>> town = (-94.17, 42.5)
    >>> cases = Uniform(20) + Normal([town], sigma=500, n=10)
    >>> study = sd.PowerStudy(sd.circle(town, radius=5000), cases=cases, controls=Uniform(300), resolution=32)
    >>> print(f"{study.copy(redraw_cases=True).run().power_at(town):.1f}")
    1.0
    """

    data_name = "window"
    _view = "spatialdash.methods.power.dashboard:PowerView"

    window: WindowSource = data_setting(object, doc="The study area.", kw_only=False, read=read_outline)
    crs: Any = param.Parameter(
        label="Coordinate system",
        doc="The coordinate system of the window and the samplers.",
        metadata=form(read=read_crs),
    )
    cases: Sampler | None = param.ClassSelector(
        class_=Sampler, instantiate=False, doc="Where the cases live.", metadata=SAMPLER
    )
    controls: Sampler | None = param.ClassSelector(
        class_=Sampler, instantiate=False, doc="Where the controls live.", metadata=SAMPLER
    )
    redraw_cases: bool = param.Boolean(
        False, label="Redraw the cases each time", doc="Unless the cases are redrawn, power rests on one draw of them."
    )
    null: bool = param.Boolean(
        False, label="Show false positives", doc="Simulate the null hypothesis: draw the cases like the controls."
    )
    compare_analyses: bool = param.Boolean(
        False, label="Compare the analyses", doc="Find the power of the whole-map test, the scan and a focused test."
    )
    geocoding_error: float = Real(
        0.0, bounds=(0, None), label="Error in the addresses", doc="Its standard deviation, along each axis."
    )
    share_unlocated: float = Real(
        0.0,
        bounds=(0, 1),
        inclusive_bounds=(True, False),
        softbounds=(0, 0.5),
        step=0.01,
        label="Share not located",
        doc="The share of people whose address cannot be placed on the map.",
    )
    threshold: float = Share(0.8, softbounds=(0.5, 0.99), label="Target power", doc="The power that counts as enough.")
    n_simulations: int = param.Integer(
        1000,
        bounds=(1, None),
        label="Simulated studies",
        doc="More simulated studies give a smoother map.",
        metadata=form(ceiling=MOST_REPLICATES),
    )
    n_null_simulations: int = param.Integer(
        1999,
        bounds=(1, None),
        label="Null simulations",
        doc="Monte Carlo replicates for a calibrated test.",
        metadata=form(ceiling=1_000_000),
    )

    @classmethod
    def from_areas(
        cls,
        areas: AreaData | PointData,
        *,
        sources: Any = None,
        relative_risk: float = 3.0,
        sigma: float | None = None,
        radius: float | None = None,
        n_cases: int = 100,
        n_controls: int | None = None,
        **settings: Any,
    ) -> Self:
        """A ready design in a real population, whose risk is raised near a source.

        The controls follow the population, and the cases are `Exposed`. The cases are redrawn, the map's test is
        calibrated, and the analyses are compared.

        Parameters
        ----------
        areas : AreaData or PointData
            A census with polygons, or a pilot study, whose controls then stand for the population. No observed case
            is used.
        sources : optional
            Places in the coordinates of the areas' shapes, ids of areas, or points and lines as in `Exposed`.
            By default, one place in the midst of the population.
        relative_risk : float, default 3
        sigma, radius : float, optional
            As in `Exposed`. By default, a sigma that exposes about a tenth of the population.
        n_cases : int, default 100
        n_controls : int, optional
            By default, four for each case.
        **settings
            Any others of `PowerStudy`.

        Examples
        --------
        >>> import spatialdash as sd
        >>> tracts = sd.datasets.new_york()
        >>> study = sd.PowerStudy.from_areas(tracts, sources=["36007000100"], relative_risk=4, sigma=3000, n_cases=150)
        >>> list(study.power_by_analysis(n_simulations=100).index)
        ['surface', 'scan', 'focused']
        """
        population = Population(areas)
        n_cases = whole_number(n_cases, "n_cases")
        usual: dict[str, Any] = {
            "cases": population.cases(sources, relative_risk, sigma, radius, n_cases),
            "controls": population.people(
                4 * n_cases if n_controls is None else whole_number(n_controls, "n_controls")
            ),
            "redraw_cases": True,
            "test": "calibrated",
            "compare_analyses": True,
        }
        return cls(population.window, **usual | settings)

    def false_positives(self) -> PowerResult:
        """How often each cell rejects when the cases are drawn like the controls.

        In the result's `grid`, `power` and `power_lower_tail` are the false-positive rates of the two tails.
        """
        return self.copy(null=True).run()

    def power_curve(
        self,
        n_cases: Iterable[int],
        *,
        at: ArrayLike | None = None,
        ratio: float | None = None,
        n_controls: int | None = None,
        n_simulations: int = 2000,
        analysis: str | None = None,
    ) -> pd.DataFrame:
        """Power at each number of cases, with the cases redrawn in every simulation.

        Parameters
        ----------
        n_cases : iterable of int
        at, ratio, n_controls, analysis
            As in `sample_size`.
        n_simulations : int, default 2000
            At each size.

        Returns
        -------
        DataFrame
            `n_cases`, `n_controls`, `power`, its 95% Monte Carlo interval `power_low` to `power_high`, and
            `n_simulations`.
        """
        options: dict[str, Any] = {"ratio": ratio, "n_controls": n_controls, "n_simulations": n_simulations}
        sizing = Sizing(self, at=at, analysis=analysis, **options)
        if analysis is not None:
            risks = [self.cases.relative_risk] if isinstance(self.cases, Exposed) else None
            return watched(curves(self, analysis, n_cases, risks, **options)).table.drop(columns="relative_risk")
        curve = sizing.curve(n_cases)
        warn(sizing.notes)
        return curve

    def sample_size(
        self,
        power: float | None = None,
        *,
        at: ArrayLike | None = None,
        ratio: float | None = None,
        n_controls: int | None = None,
        max_cases: int = 1000,
        n_simulations: int = 2000,
        analysis: str | None = None,
    ) -> SampleSizeResult:
        """The fewest cases that give `power`, with the cases redrawn in every simulation.

        Parameters
        ----------
        power : float, optional
            By default the study's `threshold`, 0.8.
        at : (x, y), optional
            The place where a raised risk must show. With none it may show anywhere, and a study with no
            `correction` is given "max", since otherwise some cell would often be significant by chance.
        ratio : float, optional
            Controls for each case. By default the study's own ratio.
        n_controls : int, optional
            A fixed number of controls, in place of a ratio.
        max_cases : int, default 1000
            Where the search gives up.
        n_simulations : int, default 2000
            The most at any one size.
        analysis : {"surface", "scan", "focused"}, optional
            The analysis that the study will get. See `power_by_analysis`. Without it, the power is that of the map.

        Returns
        -------
        SampleSizeResult
            Its `n_cases` is None, and its `summary` says so, when no size in range is enough.
        """
        sizing = Sizing(self, at=at, ratio=ratio, n_controls=n_controls, n_simulations=n_simulations, analysis=analysis)
        result = watched(sizing.search(self.threshold if power is None else power, max_cases))
        warn(result.warnings)
        return result

    def power_by_analysis(self, *, n_simulations: int | None = None) -> pd.DataFrame:
        """The power of each analysis that the finished study might get, with the cases redrawn in every simulation.

        "surface" is the whole-map test of `RiskSurface`, with this study's smoothing. "scan" is the Bernoulli `Scan`
        at its defaults. "focused" is `focused_test`, of the cases' own source.

        Parameters
        ----------
        n_simulations : int, optional
            By default the study's.

        Returns
        -------
        DataFrame
            `power` and its 95% Monte Carlo interval, `low` to `high`, indexed by the analysis. An analysis that this
            study cannot have is NaN, with a warning.
        """
        n = self.n_simulations if n_simulations is None else whole_number(n_simulations, "n_simulations")
        study = self.snapshot().copy(n_simulations=n)
        analyses, notes = study._possible_analyses()
        table = watched(analyzed(study, analyses, n)).table(self.alpha)
        warn(notes)
        return table

    def power_curves(
        self,
        n_cases: Iterable[int] | None = None,
        *,
        relative_risks: Iterable[float] | None = None,
        analysis: str = "surface",
        ratio: float | None = None,
        n_controls: int | None = None,
        n_simulations: int = 1000,
    ) -> PowerCurves:
        """The picture for a grant: power against the number of cases, with a curve for each relative risk.

        Parameters
        ----------
        n_cases : iterable of int, optional
            By default from a quarter of the study's number to four times it.
        relative_risks : iterable of float, optional
            For `Exposed` cases. By default theirs, and those with half and one and a half times its excess.
        analysis, ratio, n_controls
            As in `sample_size`.
        n_simulations : int, default 1000
            For each point of each curve.
        """
        options: dict[str, Any] = {"ratio": ratio, "n_controls": n_controls, "n_simulations": n_simulations}
        return watched(curves(self, analysis, n_cases, relative_risks, **options))

    def detectable_risk(
        self, power: float | None = None, *, analysis: str = "surface", max_risk: float = 100, n_simulations: int = 2000
    ) -> float:
        """The smallest relative risk that this many `Exposed` cases would show with `power`.

        Parameters
        ----------
        power : float, optional
            By default the study's `threshold`, 0.8.
        analysis : {"surface", "scan", "focused"}
            See `power_by_analysis`.
        max_risk : float, default 100
            Where the search gives up.
        n_simulations : int, default 2000
            For the run that confirms the answer.

        Returns
        -------
        float
            It is infinite, with a warning, if `max_risk` is not enough.
        """
        goal = self.threshold if power is None else power
        found = watched(risk_search(self, analysis, goal, max_risk, n_simulations))
        warn([] if found.is_found else [Note(found.summary, "goal_not_reached")])
        return found.relative_risk

    def _unused(self) -> set[str]:
        unused = {"test"} if self.correction == "max" else set()  # which is always calibrated
        unused = unused if is_calibrated(self._settings()) else {"n_null_simulations"}
        return unused | {name for name in ("geocoding_error", "share_unlocated") if not getattr(self, name)}

    def _nanoseconds(self) -> float:
        groups = [group for group in (self.cases, self.controls) if group is not None and group.has_total]
        each = self._surface_nanoseconds(sum(map(n_drawn, groups)))
        n_null = self.n_null_simulations if is_calibrated(self._settings()) else 0
        compared = nanoseconds(sum(group.total for group in groups)) + each if self.compare_analyses else 0
        compared *= (1 + n_permutations(self.alpha, self.n_simulations)) / 3
        return (self.n_simulations + n_null) * each + self.n_simulations * compared

    def _possible_analyses(self) -> tuple[list[str], tuple[str, ...]]:
        """Those that this study can have, and why it cannot have the others."""
        reasons = {name: why_impossible(self, name) for name in ANALYSES}
        notes = dict.fromkeys(filter(None, reasons.values()))
        return [name for name in reasons if not reasons[name]], tuple(notes)

    def _steps(self) -> Generator[PowerResult | None, None, None]:
        window = read_window(self.window, self.crs)
        n_studies = self.n_simulations + self.n_null_simulations * is_calibrated(self._settings())
        claim_surfaces(self, window, n_people(self), min(n_studies, n_between_stops(self)), [self.bandwidth])
        self._claim_replicates(330 if self.compare_analyses else 110)
        smoothing = self._smoothing(window)
        anew = redrawn(self, window, smoothing.grid)
        design, example = with_example(self, anew)
        analyses, notes = self._possible_analyses() if self.compare_analyses else ([], ())
        notes += self._doubts_on_fdr()
        result: PowerResult | None = None
        make = partial(
            PowerResult,
            _settings=self._settings(),
            _unused=self._unused(),
            _warnings=notes,
            _checking=not (self.redraw_cases or self.null),
            _comparing=bool(analyses),
            window=window,
            _grid=smoothing.grid,
            _example=example,
        )
        with closing(self._tallies(design, smoothing)) as tallies, ExitStack() as stack:
            compared = (
                stack.enter_context(closing(analyzed(self, analyses, self.n_simulations))) if analyses else iter(())
            )
            statistics = None
            for turn, tally in enumerate(tallies):
                if turn >= _MAP_FIRST and result is not None:
                    statistics = next(compared, statistics)
                if tally is not None:
                    result = make(n_completed=tally.n_simulated, _tally=tally)
                yield result and replace(result, _statistics=statistics) if tally or analyses else None
            assert result is not None
            for statistics in compared:
                yield replace(result, _statistics=statistics)
        if not (self.redraw_cases or self.null):
            doubts = self._doubts_on_draw(result, anew, smoothing)
            yield replace(result, _statistics=statistics, _warnings=notes + doubts, _checking=False)

    def _tallies(self, design: Design, smoothing: Smoothing) -> Generator[Tally | None, None, None]:
        """The map's running sums. A calibrated map begins with a rough one, so that a slider has an answer at once."""
        options: dict[str, Any] = {"seed": self._seed, "workers": self.workers}
        simulator, n_shown = StudySimulator(design, smoothing, self.alpha, self.correction, None), 0
        if is_calibrated(self._settings()):
            if self.correction != "max" and self.n_simulations > 4 * simulator.batch_size:
                rough = replace(simulator, null_tails=normal_tails)  # the scores are nearly normal
                (tally,) = simulate(rough, n_shown := simulator.batch_size, **options)
                yield tally if tally.n_estimated else None
            tails = yield from self._calibrate(design, smoothing)
            simulator = replace(simulator, null_tails=tails)
        with closing(simulate(simulator, self.n_simulations, **options)) as batches:
            for tally in accumulate(batches, _added):
                yield tally if tally.n_estimated and tally.n_simulated > n_shown else None
        if tally.n_estimated:
            return
        if np.concatenate(tally.records)[:, :2].all(axis=1).any():
            raise DataError(
                f"Most points coincide, so the bandwidth is zero. Give them some spread, or set {keyword('bandwidth')}."
            )
        raise DataError(f"No simulation had both cases and controls in the window. {CHECK_PLACES}")

    def _calibrate(self, design: Design, smoothing: Smoothing) -> Generator[None, None, NullTails]:
        n = self.n_null_simulations
        if self.alpha / 2 * (n + 1) < 1:
            raise DataError(
                f"{n:,} null simulations cannot give a p-value as low as half of alpha {self.alpha:g}. "
                f"Set {keyword('n_null_simulations')} to at least {np.ceil(2 / self.alpha) - 1:,.0f}."
            )
        n_kept = 0 if self.correction == "max" else 2 * (self.alpha * n + 2)
        way_out = (
            f"Lower {keyword('resolution')}, {keyword('alpha')} or {keyword('n_null_simulations')}, "
            "or use the asymptotic test."
        )
        # The scores of a batch are copied once, and the next may be waiting.
        n_cells = smoothing.grid.n_inside
        claim_run(self, "Calibrating so many cells", way_out, shared=8 * n_kept * n_cells, each_core=800 * n_cells)
        tails = NullTails(smoothing.grid.n_inside, n, self.alpha, whole_map=self.correction == "max")
        simulator = NullSimulator(replace(design, null=True), smoothing)
        batches = simulate(simulator, n, seed=self._seed, workers=self.workers, stream=CALIBRATION_STREAM)
        with closing(batches):
            for scores in batches:
                tails.add(scores)
                yield None
        return tails

    def _doubts_on_fdr(self) -> tuple[str, ...]:
        """A warning if the smallest Monte Carlo p-value passes the correction only when much of the map has it."""
        least_share = 1 / (self.alpha * (self.n_null_simulations + 1))
        if self.correction != "fdr" or self.test != "calibrated" or least_share <= _SMALL_CLUSTER:
            return ()
        text = (
            f"With {self.n_null_simulations:,} null simulations, the Benjamini-Hochberg correction finds nothing that "
            f"covers less than {percent(min(least_share, 1))} of the map, so the power may be far too low. Raise "
            f"{keyword('n_null_simulations')}, or use {fix(correction='max')}."
        )
        return (Note(text, "too_few_replicates"),)

    def _doubts_on_draw(self, result: PowerResult, anew: Design, smoothing: Smoothing) -> tuple[str, ...]:
        """A warning if fixed cases promise power that cases with no cluster could promise too."""
        if result.peak_power < min(_NOTABLE_POWER, self.threshold):
            return ()

        def peaks(design: Design, n: int) -> np.ndarray:
            batches = simulate(
                _Peaks(design, smoothing), n, seed=self._seed, workers=self.workers, stream=CHANCE_STREAM
            )
            return np.concatenate(list(batches))

        by_chance, usual = peaks(replace(anew, null=True), 100), peaks(anew, 25)
        # The usual draw counts too, or the luckiest draws would be the ones that escape the warning.
        scores = [result.recorded("max_score").median(), *([np.median(usual)] if len(usual) else [])]
        return (COULD_BE_CHANCE,) if len(by_chance) and min(scores) <= np.quantile(by_chance, 0.95) else ()


class _Peaks(NullSimulator):
    """Keeps only each study's largest score, as a batch of fine grids would fill the memory."""

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return np.array([scores.max() for scores in self.scores(rng, count)])


def _added(tally: Tally, batch: Tally) -> Tally:
    """The records of many batches are joined, or each sum of a long run would copy a longer list of them."""
    tally += batch
    older, newer = tally.records[:-_BATCHES_JOINED], tally.records[-_BATCHES_JOINED:]
    if len(newer) == _BATCHES_JOINED and len(newer[0]) == StudySimulator.batch_size:
        return replace(tally, records=(*older, np.concatenate(newer)))
    return tally
