"""The model: a design, and its simulated studies."""

from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd
import param
from numpy.typing import ArrayLike

from ...data.errors import DataError, warn
from ...data.window import Window, WindowSource, read_window
from ...models.base import MonteCarloModel, last
from ...models.signatures import data_setting
from ...models.surfaces import SurfaceModel, is_calibrated
from ...sampling import Clustered, Sampler
from ...sampling.base import refuse_too_many
from ...settings import Share
from ...stats.montecarlo import random_stream, simulate
from ...stats.surface.grid import Grid
from ...stats.surface.patterns import Design, Study, new_population
from ...stats.surface.risk import Smoothing
from ...stats.surface.significance import NullTails
from .kernel import NullSimulator, StudySimulator
from .result import PowerResult
from .sizing import SampleSizeResult, Sizing

# Stream 0 is the simulations'. With streams of their own, the cases stay put while the controls change.
_CASE_STREAM, _EXAMPLE_STREAM, _CALIBRATION_STREAM = 1, 2, 3
_CHECK_PLACES = "Check that they are in the window's coordinates, and that their center and spread suit it."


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
    _dashboard = "spatialdash.methods.power.dashboard:PowerDashboard"

    window: WindowSource = data_setting(object, doc="The study area.", kw_only=False)
    crs: Any = param.Parameter(doc="The coordinate system of the window and the samplers.")
    cases: Sampler | None = param.ClassSelector(class_=Sampler, instantiate=False, doc="Where the cases live.")
    controls: Sampler | None = param.ClassSelector(class_=Sampler, instantiate=False, doc="Where the controls live.")
    redraw_cases: bool = param.Boolean(
        False, label="Redraw the cases each time", doc="Unless the cases are redrawn, power rests on one draw of them."
    )
    null: bool = param.Boolean(
        False, label="Show false positives", doc="Simulate the null hypothesis: draw the cases like the controls."
    )
    threshold: float = Share(0.8, softbounds=(0.5, 0.99), label="Target power", doc="The power that counts as enough.")
    n_simulations: int = param.Integer(
        1000, bounds=(1, None), label="Simulated studies", doc="More simulated studies give a smoother map."
    )
    n_null_simulations: int = param.Integer(1999, bounds=(1, None), doc="Monte Carlo replicates for a calibrated test.")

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
    ) -> pd.DataFrame:
        """Power at each number of cases, with the cases redrawn in every simulation.

        Parameters
        ----------
        n_cases : iterable of int
        at, ratio, n_controls
            As in `sample_size`.
        n_simulations : int, default 2000
            At each size.

        Returns
        -------
        DataFrame
            `n_cases`, `n_controls`, `power`, its 95% Monte Carlo interval `power_low` to `power_high`, and
            `n_simulations`.
        """
        sizing = Sizing(self, at=at, ratio=ratio, n_controls=n_controls, n_simulations=n_simulations)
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

        Returns
        -------
        SampleSizeResult
            Its `n_cases` is None, and its `summary` says so, when no size in range is enough.
        """
        sizing = Sizing(self, at=at, ratio=ratio, n_controls=n_controls, n_simulations=n_simulations)
        result = last(sizing.search(self.threshold if power is None else power, max_cases))
        warn(result.warnings)
        return result

    def _unused(self) -> set[str]:
        unused = {"test"} if self.correction == "max" else set()  # which is always calibrated
        return unused if is_calibrated(self._settings()) else {"n_null_simulations"}

    def _nanoseconds(self) -> float:
        n_points = sum(group.total for group in (self.cases, self.controls) if group is not None and group.has_total)
        n_null = self.n_null_simulations if is_calibrated(self._settings()) else 0
        return (self.n_simulations + n_null) * self._surface_nanoseconds(n_points)

    def _steps(self) -> Generator[PowerResult | None, None, None]:
        window = read_window(self.window, self.crs)
        smoothing = self._smoothing(window)
        design, example = self._design(window, smoothing.grid)
        tails = (yield from self._calibrate(design, smoothing)) if is_calibrated(self._settings()) else None
        simulator = StudySimulator(design, smoothing, self.alpha, self.correction, tails)
        result = partial(
            PowerResult,
            _settings=self._settings(),
            _unused=self._unused(),
            window=window,
            _grid=smoothing.grid,
            _example=example,
        )
        with closing(simulate(simulator, self.n_simulations, seed=self._seed, workers=self.workers)) as batches:
            for tally in accumulate(batches):
                yield result(n_completed=tally.n_simulated, _tally=tally) if tally.n_estimated else None
        if tally.n_estimated:
            return
        if np.concatenate(tally.records)[:, :2].all(axis=1).any():
            raise DataError(
                "Most points coincide, so the bandwidth is zero. Give them some spread, or set a bandwidth."
            )
        raise DataError(f"No simulation had both cases and controls in the window. {_CHECK_PLACES}")

    def _design(self, window: Window, grid: Grid) -> tuple[Design, Study]:
        """How each study is drawn, and one to show."""
        if self.cases is None or self.controls is None:
            raise DataError("Set both cases= and controls= to a sampler, such as sampling.Uniform(100).")
        for group in (self.cases, self.controls):
            refuse_too_many(group.total if group.has_total else 0, "Lower n.")
        independent = all(part.independent for part in self.controls.parts)
        design = Design(grid, self.cases.prepare(window), self.controls.prepare(window), self.null, independent)
        example_rng = random_stream(self._seed, _EXAMPLE_STREAM)
        population = new_population(example_rng)
        cases = design.cases(random_stream(self._seed, _CASE_STREAM), population)
        fixed = replace(design, cases=lambda rng, population: cases)
        if any(isinstance(part, Clustered) for part in self.cases.parts):  # fixed cases fix their villages
            fixed = replace(fixed, population=population)
        if not (self.redraw_cases or grid.contains(cases).any()):
            raise DataError(f"None of the cases fell in the window in their one draw. {_CHECK_PLACES}")
        return design if self.redraw_cases else fixed, fixed(example_rng)

    def _calibrate(self, design: Design, smoothing: Smoothing) -> Generator[None, None, NullTails]:
        n = self.n_null_simulations
        if self.alpha / 2 * (n + 1) < 1:
            raise DataError(
                f"{n:,} null simulations cannot give a p-value as low as half of alpha {self.alpha:g}. "
                f"Set n_null_simulations to at least {np.ceil(2 / self.alpha) - 1:,.0f}."
            )
        tails = NullTails(smoothing.grid.n_inside, n, self.alpha, whole_map=self.correction == "max")
        simulator = NullSimulator(replace(design, null=True), smoothing)
        batches = simulate(simulator, n, seed=self._seed, workers=self.workers, stream=_CALIBRATION_STREAM)
        with closing(batches):
            for scores in batches:
                tails.add(scores)
                yield None
        return tails
