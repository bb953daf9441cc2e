"""The result of a power study."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ...data.errors import DataError, Note, as_note, fix
from ...data.phrases import counted, joined, number
from ...models.paragraphs import paragraph
from ...models.surfaces import CORRECTIONS, SurfaceResult, is_calibrated, window_text
from ...models.wording import percent, replicates
from ...sampling import Fixed
from ...sampling.exposed import sources_on_plane
from ...settings import one_place
from ...stats.surface.patterns import Study
from .analyses import ANALYSES, Statistics, analyses_text
from .design import REFERENCES, group_text, losses_text, risk_text
from .kernel import COUNTS, RECORDED, Tally

# Warn if this share of drawn points falls outside the window. The realized counts are always reported.
_NOTABLE_LOSS = 0.1
# A cell with this score stands out plainly, and so does one whose score exceeds a stricter critical value by 1.
_PLAIN_SCORE = 3.5
# The share of all studies in which the asymptotic test may miss such a cell without a warning.
_NOTABLE_MISSES = 1 / 3

COULD_BE_CHANCE = Note(
    "The cases were drawn only once, and a draw with no cluster could look the same, so this power may be that draw's "
    f"luck. Use {fix(redraw_cases=True)}.",
    "cases_drawn_once",
)
WEAK_TEST = Note(
    "The cases stand out plainly, yet the asymptotic test often misses them. It is weak where controls are sparse, and "
    f"more controls elsewhere can make it weaker. For far more power, use {fix(test='calibrated')}.",
    "weak_test",
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PowerResult(SurfaceResult):
    """Where a study would find a cluster; or, with `null=True`, where it would find one that is not there.

    `plot(kind=...)` draws "power", "sufficient", "pattern", "power_lower_tail", "power_two_sided" or "log_rr_mean".
    """

    _report = "spatialdash.methods.power.report:PowerReport"
    _model = "spatialdash.methods.power.model:PowerStudy"
    _plot = "spatialdash.methods.power.maps:plot"

    _tally: Tally
    _example: Study
    _statistics: Statistics | None = None
    _checking: bool = False
    _comparing: bool = False

    @property
    def by_analysis(self) -> pd.DataFrame | None:
        """With `compare_analyses`, the table that `PowerStudy.power_by_analysis` gives. Otherwise None."""
        return None if self._statistics is None else self._statistics.table(self._settings["alpha"])

    @property
    def pending(self) -> str:
        if self._comparing and len(self._statistics or ()) < self.n_planned:
            return "the power of each analysis"
        return "whether chance could give these cases" if self._checking else ""

    @property
    def grid(self) -> xr.Dataset:
        """The results for each cell, which are NaN outside the window.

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
        return pd.DataFrame({name: self.recorded(name) for name in RECORDED})

    def recorded(self, column: str) -> pd.Series:
        """Return one column of `simulations` without building the whole table, which saves memory in a long run.

        Parameters
        ----------
        column : str
        """
        place = RECORDED.index(column)
        values = np.concatenate([records[:, place] for records in self._tally.records])
        return pd.Series(values.astype(int) if column in COUNTS else values, name=column, copy=False)

    @property
    def example(self) -> pd.DataFrame:
        """One simulated study, with `x`, `y` and `group`. Unless the cases are redrawn, every study has these cases."""
        groups = self._example[:2]
        table = pd.DataFrame(np.concatenate(groups), columns=["x", "y"])
        return table.assign(group=np.repeat(["case", "control"], list(map(len, groups))))

    @property
    def sources(self) -> np.ndarray:
        """The centers of the cases' `source`, as rows of (x, y) on the grid's plane. Lines are in `source_lines`."""
        return shapely.get_coordinates(self._source_shapes[shapely.get_dimensions(self._source_shapes) == 0])

    @property
    def source_lines(self) -> list[np.ndarray]:
        """The corners of each source that is a line."""
        return [shapely.get_coordinates(line) for line in shapely.get_parts(self._source_shapes) if line.length]

    @property
    def _source_shapes(self) -> np.ndarray:
        source = self._settings["cases"].source
        return np.empty(0, object) if source is None else sources_on_plane(source.centers, self.window)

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
        return float((self.recorded("n_high") > 0).mean())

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
        n_cases, n_controls = (self.recorded(name).mean().round() for name in ("n_cases", "n_controls"))
        design = f"With {counted(n_cases, 'case')} and {counted(n_controls, 'control')}"
        design += " located" if settings["share_unlocated"] else ""
        if (risk := risk_text(settings["cases"])) and not settings["null"]:
            design += f", and {risk},"
        if settings["compare_analyses"] and not settings["null"]:
            return f"{design.removesuffix(',')}, {self._comparison}"
        design += f" at alpha {settings['alpha']:g}"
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
    def _comparison(self) -> str:
        start = f"the power at alpha {self._settings['alpha']:g} is"
        if (table := self.by_analysis) is None or (powers := table["power"].dropna()).empty:
            return f"{start} {'not known' if self.final else 'being estimated'} for {joined(list(ANALYSES.values()))}."
        return f"{start} {joined([f'{percent(power)} for {ANALYSES[str(name)]}' for name, power in powers.items()])}."

    @property
    def methods(self) -> str:
        return self.methods_with(self.summary)

    def methods_with(self, finding: str) -> str:
        # A search for a sample size ends the same paragraph with its own finding.
        settings = self._settings
        cases, controls = (group_text(settings, group, self.window) for group in ("cases", "controls"))
        where = window_text(self.window)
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
            REFERENCES,
            f"We simulated {self.n_completed:,} case-control studies (Buller et al. 2021) in {where}.",
            drawn,
            losses_text(settings, self.window),
            self._estimate_sentence(),
            self._test_sentence(
                f"{replicates(settings['n_null_simulations'])} under the null hypothesis, with {no_cluster}"
            ),
            "" if self._statistics is None else analyses_text(settings, self.window, self._statistics.analyses),
            finding,
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        bandwidths = self.recorded("bandwidth")
        notes: list[str] = [*map(as_note, self.window.warnings), *self._warnings]
        if failed := self.n_completed - self._tally.n_estimated:
            notes.append(
                Note(
                    f"{failed:,} of {counted(self.n_completed, 'simulation')} gave no surface, having no cases or no "
                    "controls in the window, or coincident points. They count as finding nothing, and are left out "
                    "of the means.",
                    "no_surface",
                )
            )
        for group in ("cases", "controls"):
            n_in, n_out = (self.recorded(name).mean() for name in (f"n_{group}", f"n_{group}_outside"))
            if n_out > (0 if isinstance(self._settings[group], Fixed) else _NOTABLE_LOSS) * (n_in + n_out):
                notes.append(
                    Note(
                        f"Only {number(n_in)} of {number(n_in + n_out)} {group} fall in the window on average, and the "
                        "rest are dropped. To keep them, widen the window or reduce their spread.",
                        "outside_window",
                    )
                )
        if not shapely.intersects(self.window.polygon, self._source_shapes).all():
            notes.append(
                Note(
                    "The source is outside the window, so only the edge of its cluster can be found.", "source_outside"
                )
            )
        notes += self._doubts_on_bandwidth(bandwidths.median())
        if self.share_missed > _NOTABLE_MISSES:
            notes.append(WEAK_TEST)
        people = np.concatenate(self._example[:2])
        return (*notes, *self._on_empty_ground(self._power >= self.threshold, people, bandwidths.mean()))

    @property
    def share_missed(self) -> float:
        """The share of studies whose cases stand out plainly, and in which the asymptotic test finds nothing.

        :meta private:
        """
        settings = self._settings
        if is_calibrated(settings) or settings["null"]:
            return 0.0
        level = settings["alpha"] / (self._grid.n_inside if settings["correction"] else 1)
        stands_out = self.recorded("max_score") > max(_PLAIN_SCORE, 1 - ndtri(level))
        return float((stands_out & (self.recorded("n_high") == 0)).mean())

    @property
    def _power(self) -> np.ndarray:
        return self._tally.sums[0] / self.n_completed
