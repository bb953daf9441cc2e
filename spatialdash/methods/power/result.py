"""The result of a power study."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from numpy.typing import ArrayLike

from ...data.errors import DataError
from ...data.phrases import counted, number
from ...models.paragraphs import paragraph
from ...models.surfaces import CORRECTIONS, SURFACE_REFERENCES, SurfaceResult, is_calibrated
from ...models.wording import percent, replicates
from ...sampling import Fixed
from ...settings import one_place
from ...stats.surface.patterns import Study
from .kernel import COUNTS, RECORDED, Tally

# A loss of drawn points to the outside that is worth a warning. The realized counts are always reported.
_NOTABLE_LOSS = 0.1
# The largest score on a map with no cluster does not reach this.
_BLATANT_SCORE = 5
_REFERENCES = {
    "Buller et al. 2021": "Buller ID, Brown DW, Myers TA, Jones RR, Machiela MJ (2021). Int J Health Geogr 20:13.",
    **SURFACE_REFERENCES,
}

WEAK_TEST = (
    "The cases stand out plainly, yet the asymptotic test seldom rejects. It has little power where controls are "
    "sparse. The calibrated test would have far more power here."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PowerResult(SurfaceResult):
    """Where a study would find a cluster; or, with `null=True`, where it would find one that is not there.

    `plot(kind=...)` draws "power", "sufficient", "pattern", "power_lower_tail", "power_two_sided" or "log_rr_mean".
    """

    _report = "spatialdash.methods.power.report:PowerReport"
    _plot = "spatialdash.methods.power.maps:plot"

    _tally: Tally
    _example: Study

    @property
    def grid(self) -> xr.Dataset:
        """For each cell, and NaN outside the window:

        - `power`, `power_lower_tail`: the share of simulations that show a raised risk, or a lowered one, at `alpha`;
        - `power_two_sided`: the share that show either, at half of `alpha` in each tail;
        - `log_rr_mean`, `log_rr_sd`: the log relative risk over the simulations;
        - `p_mean`: the mean one-sided asymptotic p-value, whichever test was chosen.
        """
        tally = self._tally
        n = tally.n_estimated
        high, low, either = tally.sums[:3] / self.n_completed
        return self._dataset(
            {
                "power": high,
                "power_lower_tail": low,
                "power_two_sided": either,
                "log_rr_mean": tally.mean,
                "log_rr_sd": np.sqrt(tally.squares / (n - 1)) if n > 1 else np.full_like(high, np.nan),
                "p_mean": tally.sums[3] / n,
            }
        )

    @property
    def simulations(self) -> pd.DataFrame:
        """A row for each simulation. Where one gave no surface, its bandwidth and statistics are NaN.

        - `n_cases`, `n_controls`: those in the window; `n_cases_outside`, `n_controls_outside`: those dropped;
        - `n_high`, `n_low`: the cells that show a raised risk, and a lowered one;
        - `bandwidth`;
        - `max_log_rr`, `integral` (of the squared log relative risk), `max_score`, `min_score`: over the whole map.
        """
        table = pd.DataFrame(np.concatenate(self._tally.records), columns=list(RECORDED))
        return table.astype(dict.fromkeys(COUNTS, int))

    @property
    def example(self) -> pd.DataFrame:
        """One simulated study: `x`, `y` and `group`. Unless the cases are redrawn, these are the cases."""
        groups = self._example[:2]
        table = pd.DataFrame(np.concatenate(groups), columns=["x", "y"])
        return table.assign(group=np.repeat(["case", "control"], list(map(len, groups))))

    @property
    def sources(self) -> np.ndarray:
        """The centers of the cases' `source`, as rows of (x, y) on the grid's plane."""
        source = self._settings["cases"].source
        return np.empty((0, 2)) if source is None else self.window.to_plane(source.centers)

    @property
    def threshold(self) -> float:
        """The power that counts as enough."""
        return self._settings["threshold"]

    @property
    def peak_power(self) -> float:
        """The highest one-sided power of any cell."""
        return float(self._power.max())

    @property
    def map_power(self) -> float:
        """The share of simulations that show a raised risk anywhere. With no correction, chance inflates it."""
        return float((self.simulations["n_high"] > 0).mean())

    def power_at(self, place: ArrayLike) -> float:
        """One-sided power in the cell at a place.

        Parameters
        ----------
        place : (x, y)
            In the coordinates that the window was given in.
        """
        xy = self.window.to_plane(one_place(place))
        if not shapely.intersects_xy(self.window.polygon, *xy[0]):
            raise DataError(
                f"The place {self.window.from_plane(xy)[0].tolist()} is outside the window. Choose one inside it."
            )
        return float(self._power[self._grid.nearest_inside(xy)[0]])

    def powered_area(self, threshold: float | None = None) -> float:
        """The area, in `area_unit`, where one-sided power is at least `threshold`.

        Parameters
        ----------
        threshold : float, optional
            By default the study's.
        """
        return self._area(self._power >= (self.threshold if threshold is None else threshold))

    @property
    def summary(self) -> str:
        settings = self._settings
        n_cases, n_controls = self.simulations[["n_cases", "n_controls"]].mean().round()
        design = f"With {counted(n_cases, 'case')} and {counted(n_controls, 'control')} at alpha {settings['alpha']:g}"
        if settings["correction"]:
            design += f" and {CORRECTIONS[settings['correction']]}"
        if settings["null"]:
            rates = (*self._tally.sums[:2].max(axis=1) / self.n_completed, self.map_power)
            high, low, anywhere = (f"{number(100 * rate, 2)}%" for rate in rates)
            return (
                f"{design}, and no cluster to find, a place is wrongly called high in up to {high} of studies and "
                f"low in up to {low}; {anywhere} call some place high."
            )
        enough = f"{number(100 * self.threshold)}% power"
        peak = f"peak {percent(self.peak_power)}"
        if area := self.powered_area():
            finding = f"the study has {enough} to show a raised risk over {number(area, 2)} {self.area_unit} ({peak})"
        else:
            finding = f"the study reaches {enough} nowhere ({peak})"
        if isinstance(settings["cases"], Fixed):
            return f"{design}, {finding}, given these case locations."
        if settings["redraw_cases"]:
            return f"{design}, {finding}, with the cases redrawn in every simulation."
        return f"{design}, {finding}, if the cases fall as they did in this one draw."

    @property
    def methods(self) -> str:
        return self.methods_with(self.summary)

    def methods_with(self, finding: str) -> str:
        # A search for a sample size ends the same paragraph with its own finding.
        settings = self._settings
        cases, controls = self._group_text("cases"), self._group_text("controls")
        no_cluster = "the case and control labels permuted"
        if all(part.independent for part in settings["controls"].parts):
            no_cluster = "the cases drawn from the same distribution as the controls"
        if settings["null"]:
            drawn = f"Each had {controls}, and as many cases as the design gives, with {no_cluster}."
        elif settings["redraw_cases"]:
            drawn = f"Each had {cases}, and {controls}, both drawn anew in every study."
        else:
            drawn = (
                f"Each had {cases}, and {controls}. The cases were drawn only once, so power is conditional on them."
            )
        return paragraph(
            self,
            _REFERENCES,
            f"We simulated {self.n_completed:,} case-control studies (Buller et al. 2021) in {self._window_text}.",
            drawn,
            "Points outside the study area were dropped.",
            self._estimate_sentence(),
            self._test_sentence(
                f"{replicates(settings['n_null_simulations'])} under the null hypothesis, with {no_cluster}"
            ),
            finding,
        )

    def _group_text(self, group: str) -> str:
        sampler = self._settings[group]
        total = f"{sampler.total:,} " if sampler.has_total else ""
        return f"{total}{group} {sampler.describe(self.window.unit)}"

    @property
    def warnings(self) -> tuple[str, ...]:
        table = self.simulations
        notes = list(self.window.warnings)
        if failed := self.n_completed - self._tally.n_estimated:
            notes.append(
                f"{failed:,} of {counted(self.n_completed, 'simulation')} gave no surface, having no cases or no "
                "controls in the window, or coincident points. They count as finding nothing, and are left out "
                "of the means."
            )
        for group in ("cases", "controls"):
            kept, lost = table[[f"n_{group}", f"n_{group}_outside"]].mean()
            if lost > (0 if isinstance(self._settings[group], Fixed) else _NOTABLE_LOSS) * (kept + lost):
                notes.append(
                    f"Only {number(kept)} of {number(kept + lost)} {group} fall in the window on average, and the rest "
                    "are dropped. To keep them, widen the window or reduce their spread."
                )
        if not shapely.intersects_xy(self.window.polygon, *self.sources.T).all():
            notes.append("The source is outside the window, so only the edge of its cluster can be found.")
        notes += self._doubts_on_bandwidth(table["bandwidth"].median())
        if not is_calibrated(self._settings) and table["max_score"].median() > _BLATANT_SCORE and self.map_power < 0.2:
            notes.append(WEAK_TEST)
        people = np.concatenate(self._example[:2])
        return (*notes, *self._on_empty_ground(self._power >= self.threshold, people, table["bandwidth"].mean()))

    @property
    def _power(self) -> np.ndarray:
        return self._tally.sums[0] / self.n_completed
