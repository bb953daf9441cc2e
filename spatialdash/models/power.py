"""The power of a case-control study to find a cluster."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd
import param
import shapely
import xarray as xr

from ..data.errors import DataError, counted
from ..data.files import Source
from ..data.projection import meters_per_unit
from ..data.window import Window, read_window
from ..sampling import Fixed, Sampler
from ..settings import Real
from ..stats.grid import Grid
from ..stats.montecarlo import random_stream, simulate
from ..stats.power import StudySimulator, Tally
from .base import Model, Result
from .wording import number

# Stream 0 is the simulations'. With streams of their own, the cases stay put while the controls change.
_CASE_STREAM, _CONTROL_STREAM = 1, 2
# A loss of points to the outside that is worth a warning. The realized counts are always reported.
_NOTABLE_LOSS = 0.1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PowerResult(Result):
    """Where a study would find a cluster.

    Attributes
    ----------
    window : Window
        The study's polygon and coordinate system.
    """

    window: Window
    _grid: Grid
    _tally: Tally
    _example: tuple[np.ndarray, np.ndarray]

    @property
    def grid(self) -> xr.Dataset:
        """`power`, `power_two_sided`, `log_rr_mean`, `log_rr_sd` and `p_mean`, NaN outside the window."""
        tally, n = self._tally, self._tally.n_estimated
        layers = {
            "power": self._power,
            "power_two_sided": tally.sums[1] / self.n_completed,
            "log_rr_mean": tally.mean,
            "log_rr_sd": np.sqrt(tally.squares / (n - 1)) if n > 1 else np.full_like(tally.mean, np.nan),
            "p_mean": tally.sums[2] / n,
        }
        return xr.Dataset(
            {name: (("y", "x"), self._grid.image(values)) for name, values in layers.items()},
            coords={"x": self._grid.x.copy(), "y": self._grid.y.copy()},
            attrs={} if self.window.crs is None else {"crs": self.window.crs.to_wkt()},
        )

    @property
    def simulations(self) -> pd.DataFrame:
        """A row for each simulation: `n_cases` and `n_controls` in the window, and `bandwidth`.

        The bandwidth is NaN where no surface could be estimated.
        """
        table = pd.DataFrame(np.concatenate(self._tally.records), columns=["n_cases", "n_controls", "bandwidth"])
        return table.astype({"n_cases": int, "n_controls": int})

    @property
    def example(self) -> pd.DataFrame:
        """One simulated study: `x`, `y` and `group`. Unless the cases are redrawn, these are the cases."""
        table = pd.DataFrame(np.concatenate(self._example), columns=["x", "y"])
        return table.assign(group=np.repeat(["case", "control"], [len(points) for points in self._example]))

    @property
    def threshold(self) -> float:
        """The power that counts as enough."""
        return self._settings["threshold"]

    @property
    def peak_power(self) -> float:
        """The highest one-sided power of any cell."""
        return float(self._power.max())

    @property
    def area_unit(self) -> str:
        """The unit of `powered_area`."""
        return "square units" if self.window.crs is None else "km²"

    def powered_area(self, threshold: float | None = None) -> float:
        """The area where one-sided power is at least `threshold` (the study's by default), in `area_unit`."""
        scale = (meters_per_unit(self.window.crs) or 1000) / 1000
        cells = (self._power >= (self.threshold if threshold is None else threshold)).sum()
        return float(cells * self._grid.dx * self._grid.dy * scale**2)

    @property
    def summary(self) -> str:
        """The finding, in plain words."""
        n_cases, n_controls = self.simulations[["n_cases", "n_controls"]].mean().round()
        design = f"With {counted(n_cases, 'case')} and {counted(n_controls, 'control')} at alpha "
        design += f"{self._settings['alpha']:g}"
        enough = f"{number(100 * self.threshold)}% power"
        # Rounded down, so that 79.6% never reads as having reached 80%.
        peak = f"peak {np.floor(100 * self.peak_power + 1e-9):.0f}%"
        if area := self.powered_area():
            finding = f"the study has {enough} to find the cluster over {number(area, 2)} {self.area_unit} ({peak})"
        else:
            finding = f"the study reaches {enough} nowhere ({peak})"
        if isinstance(self._settings["cases"], Fixed):
            return f"{design}, {finding}, given these case locations."
        if self._settings["redraw_cases"]:
            return f"{design}, {finding}, with the cases redrawn in every simulation."
        return f"{design}, {finding}, if the cases fall as they did in this one draw."

    @property
    def warnings(self) -> tuple[str, ...]:
        """What this run left out or had doubts about."""
        table, notes = self.simulations, []
        if failed := self.n_completed - self._tally.n_estimated:
            notes.append(
                f"{failed:,} of {counted(self.n_completed, 'simulation')} gave no surface, having no cases or no "
                "controls in the window, or coincident points. They count as finding nothing, and are left out "
                "of the means."
            )
        for group in ("cases", "controls"):
            sampler, kept = self._settings[group], table[f"n_{group}"].mean()
            tolerated = 0 if isinstance(sampler, Fixed) else _NOTABLE_LOSS
            if kept < (1 - tolerated) * sampler.n:
                notes.append(
                    f"Only {number(kept)} of {sampler.n:,} {group} fall in the window on average, and the rest are "
                    "dropped. To keep them, widen the window or reduce their spread."
                )
        if (table["bandwidth"] < max(self._grid.dx, self._grid.dy)).mean() > 0.5:
            notes.append(
                "The bandwidth is smaller than a grid cell, so the grid is too coarse for this power to be "
                "trusted. Raise the resolution, or use a smaller window."
            )
        return tuple(notes)

    @property
    def _power(self) -> np.ndarray:
        return self._tally.sums[0] / self.n_completed


class PowerStudy(Model[PowerResult]):
    """Could this study find a cluster? Simulates it, and maps how often each place shows a raised risk.

    Each simulation estimates the kernel relative risk of cases to controls, and tests every cell.

    Parameters
    ----------
    window : shapely polygon, GeoDataFrame or path
        The study area, in planar coordinates.
    cases, controls : Sampler
        Where each group lives. See `spatialdash.sampling`.
    crs : optional
        The window's coordinate system, such as "EPSG:32615". With one, areas are reported in km².
    alpha : float, default 0.05
        `power` rejects where the upper-tail p is below alpha, and `power_two_sided` at half of it in each tail.
    redraw_cases : bool, default False
        By default the cases are drawn once, as in the paper, so power is conditional on that one draw.
    bandwidth : float, optional
        The kernel's standard deviation. By default the oversmoothing rule picks it in each simulation.
    resolution : int, default 128
        Cells along each side of the window's bounding box.
    threshold : float, default 0.8
        The power that counts as enough.
    n_simulations : int, default 1000
    seed, workers
        As in `Scan`.

    References
    ----------
    Buller, Brown, Myers, Jones and Machiela (2021), sparrpowR. International Journal of Health Geographics 20:13.
    Kelsall and Diggle (1995), Kernel estimation of relative risk. Bernoulli 1:3.
    """

    _data_name = "window"

    window = param.Parameter(doc="The study area.")
    crs = param.Parameter(doc="The window's coordinate system.")
    cases = param.ClassSelector(class_=Sampler, instantiate=False, doc="Where the cases live.")
    controls = param.ClassSelector(class_=Sampler, instantiate=False, doc="Where the controls live.")
    alpha = Real(doc="The risk of a false alarm that you accept at each place, one-sided.")
    redraw_cases = param.Boolean(
        False,
        label="Redraw the cases each time",
        doc="Off, power rests on one lucky or unlucky draw of the cases.",
    )
    bandwidth = Real(None, bounds=(0, None), inclusive_bounds=(False, True), doc="The kernel's standard deviation.")
    resolution = param.Integer(128, bounds=(4, 2048), doc="Cells along each side of the grid.")
    threshold = Real(0.8, bounds=(0, 1), inclusive_bounds=(False, True), doc="The power that counts as enough.")
    n_simulations = param.Integer(1000, bounds=(1, None), doc="More take longer, and give a smoother map.")

    def __init__(self, window: shapely.Geometry | Source, **settings: Any) -> None:
        super().__init__(window=window, **settings)

    def _stream(self) -> Generator[PowerResult, None, None]:
        window = read_window(self.window, self.crs)
        grid = Grid(window.polygon, self.resolution)
        if not grid.inside.any():
            raise DataError("No grid cell has its center in the window, which is too thin. Raise the resolution.")
        if self.cases is None or self.controls is None:
            raise ValueError("Set both cases= and controls= to a sampler, such as sampling.Uniform(100).")
        example = (
            self.cases.draw(random_stream(self.seed, _CASE_STREAM), grid),
            self.controls.draw(random_stream(self.seed, _CONTROL_STREAM), grid),
        )
        if not (self.redraw_cases or len(example[0])):
            raise DataError(
                "None of the cases fell in the window. Check that they are in the window's coordinates, and "
                "that their center and spread suit it."
            )
        cases = self.cases if self.redraw_cases else Fixed(example[0])
        simulator = StudySimulator(grid, cases.draw, self.controls.draw, self.alpha, self.bandwidth)
        settings = self._settings()
        with closing(simulate(simulator, self.n_simulations, seed=self.seed, workers=self.workers)) as batches:
            for tally in accumulate(batches):
                done = min(len(tally.records) * simulator.batch_size, self.n_simulations)
                if tally.n_estimated:
                    yield PowerResult(
                        _settings=settings,
                        n_completed=done,
                        window=window,
                        _grid=grid,
                        _tally=tally,
                        _example=example,
                    )
        if not tally.n_estimated:
            raise DataError(_why_no_surface(np.concatenate(tally.records)))


def _why_no_surface(records: np.ndarray) -> str:
    if records[:, :2].all(axis=1).any():
        return "Most points coincide, so the bandwidth is zero. Give them some spread, or set bandwidth=."
    return (
        "No simulation had both cases and controls in the window. Check that they are in the window's "
        "coordinates, and that their centers and spread suit it."
    )
