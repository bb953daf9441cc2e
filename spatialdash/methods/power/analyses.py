"""The power of the analyses that a study may get: the risk surface's whole-map test, the scan and a focused test."""

import math
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...data.errors import DataError, Note, keyword
from ...data.phrases import counted, quoted
from ...data.points import PointData
from ...data.window import Window, read_window
from ...models.surfaces import checked_grid, claim_surfaces
from ...models.wording import distance
from ...sampling import Exposed, Sampler, Uniform
from ...sampling.exposed import exposure_to
from ...stats.montecarlo import p_values, random_stream, share_interval, simulate
from ...stats.surface.exposure import score_test
from ...stats.surface.grid import Grid, grid_over
from ...stats.surface.patterns import Design
from ...stats.surface.risk import Smoothing, oversmoothing_bandwidth
from .analyses_kernel import CIRCLE, FOCUSED, MOST_SCANNED, SCAN, SURFACE, AnalysisSimulator
from .design import ANALYSIS_STREAM, CHECK_PLACES, EXAMPLE_STREAM, n_between_stops, n_people, redrawn

ANALYSES = {"surface": "the risk surface's whole-map test", "scan": "the scan", "focused": "a focused test"}
_USUAL_RESOLUTION = 128
# With cells of half a bandwidth, counting people into them widens the kernel by only 1%.
_COARSER, _CELLS_PER_BANDWIDTH, _FEWEST_CELLS = (48, 64, 96), 2, 500
# How many of the pooled permutations should lie beyond the critical value: the target, and the minimum.
_WANTED_IN_TAIL, _FEWEST_IN_TAIL = 10, 5
_MOST_PERMUTATIONS = 100  # of one study


class Power(NamedTuple):
    """A power, and its 95% Monte Carlo interval."""

    power: float
    low: float
    high: float


class FocusedTest(NamedTuple):
    """The standardized sum of the cases' exposures, `z`, and its one-sided `p_value`."""

    z: float
    p_value: float


def focused_test(
    points: PointData, *, centers: Any, sigma: float | None = None, radius: float | None = None
) -> FocusedTest:
    """Do the cases live nearer to a source than the controls? This is the test that a power study calls "focused".

    It is the score test of a relative risk of 1 in the model of `sampling.Exposed`. Its p-value holds only if the
    sources and their reach were chosen before the cases were seen.

    Parameters
    ----------
    points : PointData
    centers, sigma, radius
        As in `sampling.Exposed`, in the coordinates that the points were given in.

    References
    ----------
    Diggle (1990), Journal of the Royal Statistical Society A 153:349.

    Examples
    --------
    >>> import spatialdash as sd
    >>> sd.focused_test(sd.datasets.synthetic_points(), centers=[(13_500, 4000)], sigma=600).p_value < 0.001
    True
    """
    if points.matched_sets is not None:
        raise DataError("The focused test cannot keep matched sets together. Use Scan, which does.")
    model = Exposed(Uniform(1), centers=centers, relative_risk=1, sigma=sigma, radius=radius, n=1)
    exposure = exposure_to(model.centers, points.window, sigma, radius)
    of_cases, of_controls = exposure(points.cases), exposure(points.controls)
    if max(of_cases.max(), of_controls.max()) < 1e-3:
        raise DataError("Nobody lives within reach of a source. Check its coordinates, and sigma or radius.")
    return FocusedTest(*score_test(of_cases, of_controls))


@dataclass(frozen=True, eq=False)
class Statistics:
    """The `rows` of an `AnalysisSimulator`, which has run these `analyses`."""

    analyses: Sequence[str]
    rows: np.ndarray

    def __add__(self, other: "Statistics") -> "Statistics":
        width = max(self.rows.shape[1], other.rows.shape[1])  # their numbers of permutations may differ
        parts = (np.pad(s.rows, ((0, 0), (0, width - s.rows.shape[1])), constant_values=np.nan) for s in (self, other))
        return replace(self, rows=np.concatenate(list(parts)))

    def __len__(self) -> int:
        return len(self.rows)

    def significant_circles(self, alpha: float) -> np.ndarray:
        """The x, y and radius of the scan's most likely cluster, in each study in which it is significant."""
        return self.rows[self._p_values("scan")[0] <= alpha, CIRCLE]

    def _p_values(self, analysis: str) -> tuple[np.ndarray, float]:
        """Return each study's p-value, and the size of the null distribution, which pools all studies' permutations."""
        if analysis == "focused":
            return self.rows[:, FOCUSED], math.inf
        own = self.rows[:, SURFACE if analysis == "surface" else SCAN]
        observed, null = own[:, 0], own[:, 1:][~np.isnan(own[:, 1:])]
        return np.where(np.isnan(observed), np.nan, p_values(observed, null)), max(len(null), 1)

    def power(self, analysis: str, alpha: float) -> Power:
        """Return the power of an analysis. A study that could not be analyzed counts as finding nothing."""
        if analysis not in self.analyses:
            return Power(math.nan, math.nan, math.nan)
        p, n_null = self._p_values(analysis)
        error = 1.96 * math.sqrt(alpha * (1 - alpha) / n_null)  # the null distribution's own error widens the interval
        fewer, power, more = (float((p <= level).sum() / len(self)) for level in (alpha - error, alpha, alpha + error))
        low, high = share_interval(round(power * len(self)), len(self))
        return Power(
            power,
            max(power - math.hypot(power - low, power - fewer), 0),
            min(power + math.hypot(high - power, more - power), 1),
        )

    def table(self, alpha: float) -> pd.DataFrame:
        """The power of each analysis. It is NaN while there are too few permutations for any p-value to reach alpha."""
        table = pd.DataFrame([self.power(name, alpha) for name in ANALYSES], pd.Index(list(ANALYSES), name="analysis"))
        if alpha * (1 + self.rows[:, SCAN][:, 1:].size) < 1:
            table.loc[["surface", "scan"]] = np.nan
        return table


def n_permutations(alpha: float, n_simulations: int) -> int:
    """Return how many permutations each study needs for the pooled permutations to give a critical value at alpha."""
    return min(2 * math.ceil(_WANTED_IN_TAIL / (2 * alpha * n_simulations) - 1e-9), _MOST_PERMUTATIONS) or 2


def fewest_studies(alpha: float) -> int:
    """The fewest simulated studies whose permutations can give a critical value at alpha."""
    return math.ceil(_FEWEST_IN_TAIL / (alpha * _MOST_PERMUTATIONS) - 1e-9)


def why_impossible(study: Any, analysis: str) -> str:
    """Return the reason that an analysis's power cannot be estimated for this study, or "" if it can."""
    if analysis not in ANALYSES:
        raise ValueError(f"analysis must be one of {quoted(ANALYSES)}, not {analysis!r}.")
    groups = [group for group in (study.cases, study.controls) if group is not None]
    if analysis == "focused" and study.cases is not None and not _reach(study.cases):
        text = "A focused test needs a source, and these cases have none. Draw them around one (Exposed)."
        return Note(text, "analysis_impossible")
    if analysis == "scan" and sum(group.total for group in groups if group.has_total) > 0.9 * MOST_SCANNED:
        text = "A study of so many people takes too long to scan again and again. Use fewer controls."
        return Note(text, "analysis_impossible")
    if analysis != "focused" and study.n_simulations < (fewest := fewest_studies(study.alpha)):
        return Note(
            f"{counted(study.n_simulations, 'simulation')} cannot give the power of a search of the map at alpha "
            f"{study.alpha:g}. Set {keyword('n_simulations')} to at least {fewest:,}.",
            "too_few_replicates",
        )
    return ""


def analyzed(
    study: Any, analyses: Sequence[str], n_simulations: int, stream: int = ANALYSIS_STREAM
) -> Generator[Statistics, None, None]:
    """Yield the statistics so far, as studies are drawn from a snapshot of a `PowerStudy`."""
    window = read_window(study.window, study.crs)
    claim_surfaces(study, window, n_people(study), min(n_simulations, n_between_stops(study)), [study.bandwidth])
    design = redrawn(study, window, grid_over(window.polygon, _USUAL_RESOLUTION))
    simulator = AnalysisSimulator(
        design,
        _smoothing(study, window, design) if "surface" in analyses else None,
        "scan" in analyses,
        exposure_to(study.cases.source.centers, window, **_reach(study.cases)) if "focused" in analyses else None,
        2 if set(analyses) == {"focused"} else n_permutations(study.alpha, n_simulations),
    )
    so_far = Statistics(analyses, np.empty((0, 0)))
    with closing(simulate(simulator, n_simulations, seed=study.seed, workers=study.workers, stream=stream)) as batches:
        for rows in batches:
            yield (so_far := so_far + Statistics(analyses, rows))
    if np.isnan(so_far.rows).all():
        raise DataError(f"No simulated study had both cases and controls in the window. {CHECK_PLACES}")


def nanoseconds(size: float) -> float:
    """About how long all three analyses of one study take."""
    return 600_000 + (size < MOST_SCANNED) * (2000 * size + 1.5 * size**2)


def analyses_text(settings: Mapping[str, Any], window: Window, analyses: Sequence[str]) -> str:
    """The sentences of a methods paragraph on these analyses."""
    bandwidth = "from the oversmoothing rule (Terrell 1990)"
    if settings["bandwidth"]:
        bandwidth = f"of {distance(settings['bandwidth'], window.unit)}"
    texts = {
        "surface": "the whole-map test of the kernel relative risk surface (Kelsall and Diggle 1995), with "
        f"{'an adaptive' if settings['adaptive'] else 'a'} bandwidth {bandwidth}",
        "scan": "the Bernoulli spatial scan statistic (Kulldorff 1997), over circles of up to half of the people",
        "focused": "a score test of the cases' exposure to the source, which was named beforehand (Diggle 1990)",
    }
    calibration = (
        " Critical values for the search of the map came from permutations of the case and control labels in each "
        "simulated study, pooled over the studies (Giacomini et al. 2013)."
    )
    return (
        f"Power was the share of studies that were significant at a one-sided level of {settings['alpha']:g} by "
        f"{'; or by '.join(texts[name] for name in analyses)}.{calibration if set(analyses) != {'focused'} else ''}"
    )


def _reach(cases: Sampler) -> dict[str, Any]:
    """Return the `sigma` and `radius` of the cases' source, for the focused test, or {} if they have no source."""
    reach = {name: getattr(cases.source, name, None) for name in ("sigma", "radius")}
    reach = {name: None if length is None else float(np.mean(length)) for name, length in reach.items()}
    return reach if any(reach.values()) else {}


def _smoothing(study: Any, window: Window, design: Design) -> Smoothing:
    """The study's smoothing, on the coarsest grid that gives the same test."""
    cases, controls, *_ = replace(design, null=False)(random_stream(study.seed, EXAMPLE_STREAM))
    bandwidth = study.bandwidth or (oversmoothing_bandwidth(cases, controls) if len(cases) and len(controls) else 0)

    def will_do(grid: Grid) -> bool:
        return grid.n_inside >= _FEWEST_CELLS and _CELLS_PER_BANDWIDTH * max(grid.dx, grid.dy) <= bandwidth

    coarse = (grid_over(window.polygon, resolution) for resolution in (() if study.adaptive else _COARSER))
    grid = next(filter(will_do, coarse), None) or checked_grid(window, max(study.resolution, _USUAL_RESOLUTION))
    return Smoothing(grid, study.bandwidth, study.adaptive, study.edge_correction)
