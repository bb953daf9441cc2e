"""The reports, figures and tables of power studies."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap, to_hex

from ...data.errors import DataError, keyword
from ...data.phrases import number
from ...models.results import as_shown, with_status
from ...models.wording import distance, percent
from ...outputs import scales
from ...outputs.pictures import IN_REPORTS, Look, Picture, as_png, chart_axes
from ...outputs.report import Report
from ...outputs.scales import GRAY, INK, RED
from ...outputs.shapes import rings
from ...outputs.surfaces import SurfaceReport
from ...outputs.tables import Columns, as_columns, counts, facts, grid
from ...sampling import Exposed, Sampler
from . import METHOD
from .curves import PowerCurves
from .result import PowerResult

NAMES = {"surface": "Whole-map test", "scan": "Scan", "focused": "Focused test"}
# From light to dark, so that their order shows without color vision.
_CURVE_COLORS = ("#7cc7b0", "#2a8fb0", "#17324d")
ENOUGH_COLORS = ("#ffffff", "#6cc3a8")
_TAILS = {"power_lower_tail": ", lower tail", "power_two_sided": ", two-sided"}
_CAPTIONS = {
    "power": "The share of simulated studies that show a raised risk at each place.",
    "power_lower_tail": "The share of simulated studies that show a lowered risk at each place.",
    "power_two_sided": "The share of simulated studies that show a raised or a lowered risk at each place.",
    "sufficient": "Where the study has enough power.",
    "pattern": "One simulated study.",
    "log_rr_mean": "The estimated relative risk, as its geometric mean over the simulated studies.",
}
_POWER = "Power (95% Monte Carlo interval)"
_ESTIMATE = ["power", "power_low", "power_high"]


class _OfDesign(Report):
    def limits(self) -> list[str]:
        return [
            "It is a simulation of the design as described. If cases or controls live elsewhere, the power differs.",
            "It does not allow for confounding, for bias in how the controls are chosen, or for errors in the "
            "addresses beyond any that the methods state.",
        ]

    def _setting_text(self, value: Any) -> str:
        # Describe a sampler in words, since its points may be real cases.
        return value.describe(self.result.window.unit) if isinstance(value, Sampler) else super()._setting_text(value)


class PowerReport(_OfDesign, SurfaceReport):
    title = METHOD.question

    def table_names(self) -> list[str]:
        return ["grid", "simulations", *([] if self.result.by_analysis is None else ["by_analysis"])]

    def pictures(self) -> dict[str, bytes]:
        shown = self.shown
        kinds = shown.kinds if shown.is_on_screen and shown.kinds else ("power", *shown.kinds)
        kinds = tuple(kind for kind in kinds if kind != "pattern" or shown.is_on_screen or self.case_locations)
        pictures = {_CAPTIONS[kind]: self._map(kind) for kind in dict.fromkeys(kinds)}
        if shown.pinned is not None:
            pinned = PowerReport(as_shown(shown.pinned, shown._replace(pinned=None)), self.case_locations)
            pictures[f"The pinned design. {with_status(shown.pinned, shown.pinned.summary)}"] = pinned._map(kinds[-1])
        return pictures

    def heading(self, period: Any = None) -> str:
        pinned = self.shown.pinned
        beside = f" On the right, pinned: {with_status(pinned, pinned.summary)}" if pinned else ""
        return f"{self.result.summary}{beside}"

    def _map(self, kind: str) -> bytes:
        return self.printed(self.draw(IN_REPORTS, kind, None))

    def formatted(self) -> Columns:
        if (table := self.result.by_analysis) is None:
            return as_columns(self._figures())
        return {"Analysis": list(NAMES.values()), _POWER: power_texts(table)}

    def draw(self, look: Look, column: str | None, period: Any) -> Picture:
        result, kind = self.result, column or "power"
        if kind not in _CAPTIONS:
            return self.other_layer(kind, look)
        values, is_null = result.grid[kind if kind in result.grid else "power"], result.settings["null"]
        if kind == "log_rr_mean":
            picture = self.picture_of(np.exp(values), scales.RATIO, "Mean relative risk", look)
        elif kind == "sufficient":
            picture = self.picture_of(values, scales.Scale((result.threshold,), ENOUGH_COLORS, True), "Power", look)
        elif kind == "pattern":
            if not self.case_locations:
                raise DataError(
                    f"This map shows only where people live. Choose {keyword('case_locations')}, or another map."
                )
            picture = Picture(result.window.polygon.bounds, result.window.crs, look=look)
            picture.lines(rings(result.window.polygon))
        else:
            title = ("False positives" if is_null else "Power") + _TAILS.get(kind, "")
            picture = self.picture_of(values, scales.FALSE_POSITIVES if is_null else scales.POWER, title, look)
            level, label = power_contour(result)
            picture.contour(values, level, label)
        picture.lines(result.source_lines, "Source", color=RED).marks(result.sources, "Source")
        if self.case_locations:
            picture.people(*example_people(result))
        return picture

    def sections(self) -> dict[str, str]:
        figures = {"Figures": facts(self._figures())}
        return (
            figures
            if self.result.by_analysis is None
            else {"The power of each analysis": grid(self.formatted())} | figures
        )

    def _figures(self) -> dict[str, str]:
        result = self.result
        means = {name: result.recorded(name).mean() for name in ("n_cases", "n_controls", "bandwidth")}
        return {
            "Mean counts": f"{number(means['n_cases'])} cases and {number(means['n_controls'])} controls",
            "Mean bandwidth": distance(means["bandwidth"], result.window.unit),
            **self._shares(),
            f"Area at {percent(result.threshold)} or more": f"{number(result.powered_area(), 2)} {result.area_unit}",
        }

    def _shares(self) -> dict[str, str]:
        """Return the shares of studies with a raised risk. Uncorrected, "anywhere" is mostly chance and is left out."""
        result = self.result
        if result.settings["null"]:
            peak, anywhere = (f"{number(100 * share, 2)}%" for share in (result.peak_power, result.map_power))
            return {
                "Highest at one place": f"{peak} of studies wrongly show a raised risk there",
                "False positives anywhere": f"{anywhere} of studies wrongly show a raised risk at some place",
            }
        shares = {"Highest at one place": f"{percent(result.peak_power)} of studies show a raised risk there"}
        if result.settings["correction"]:
            shares["Anywhere, after the correction"] = f"{percent(result.map_power)} of studies show a raised risk"
        return shares


class _OfSearch(_OfDesign):
    """The report of several power studies, which has a chart in place of a map."""

    is_wide = True

    def heading(self, period: Any = None) -> str:
        return self.title

    def draw(self, look: Look, column: str | None, period: Any) -> None:
        self._chart(look)

    def _chart(self, look: Look) -> Any:
        raise NotImplementedError


class SampleSizeReport(_OfSearch):
    title = "How many cases does this study need?"
    tables = ("curve",)

    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        window = self.result.window
        figures = {name: [getattr(self.result, name)] for name in ("goal", "n_cases", "n_controls", "power")}
        return {"window": gpd.GeoDataFrame(figures, geometry=[window.polygon], crs=window.crs)}

    def pictures(self) -> dict[str, bytes]:
        return {"Power at each size tried.": as_png(self._chart(IN_REPORTS).figure)}

    def _chart(self, look: Look) -> Any:
        return _search_chart(look, self.result.curve, "n_cases", "Number of cases", self.result.goal)

    def formatted(self) -> Columns:
        curve = self.result.curve
        return {
            "Cases": counts(curve["n_cases"]),
            "Controls": counts(curve["n_controls"]),
            _POWER: power_texts(curve[_ESTIMATE]),
        }

    def sections(self) -> dict[str, str]:
        return {"Sizes tried": grid(self.formatted())}


class DetectableRiskReport(_OfSearch):
    title = "What relative risk could this study show?"
    tables = ("curve",)

    def formats(self) -> list[str]:
        return [".csv", ".png"]

    def pictures(self) -> dict[str, bytes]:
        return {"Power at each relative risk tried.": as_png(self._chart(IN_REPORTS).figure)}

    def _chart(self, look: Look) -> Any:
        return _search_chart(look, self.result.curve, "relative_risk", "Relative risk", self.result.goal)

    def formatted(self) -> Columns:
        curve = self.result.curve
        return {"Relative risk": list(map(number, curve["relative_risk"])), _POWER: power_texts(curve[_ESTIMATE])}

    def sections(self) -> dict[str, str]:
        return {"Risks tried": grid(self.formatted())}


class CurvesReport(_OfSearch):
    title = "How does power grow with the number of cases?"
    tables = ("table",)

    def formats(self) -> list[str]:
        return [".csv", ".png"]

    def pictures(self) -> dict[str, bytes]:
        caption = "Power against the number of cases. The bands are 95% Monte Carlo intervals."
        return {caption: as_png(self._chart(IN_REPORTS).figure, 300)}

    def _chart(self, look: Look) -> Any:
        result = self.result
        axes = chart_axes(look, (6, 3.8), xlabel="Number of cases", ylabel="Power (%)", ylim=(0, 101))
        axes.set_title(f"{NAMES[result.analysis]}, one-sided alpha {result.settings['alpha']:g}", loc="left", size=10)
        axes.spines[["top", "right"]].set_visible(False)
        axes.axhline(100 * result.threshold, color=GRAY, linewidth=1, linestyle="dashed")
        for rows, label, color in reversed(curve_styles(result)):
            x, (power, low, high) = rows["n_cases"], 100 * rows[_ESTIMATE].to_numpy().T
            axes.fill_between(x, low, high, color=color, alpha=0.18, linewidth=0)
            axes.plot(x, power, "o-", color=color, markersize=3.5, label=label)
        axes.set_xlim(left=0)
        if isinstance(result.settings["cases"], Exposed):
            axes.legend(title="Relative risk", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
        return axes

    def sections(self) -> dict[str, str]:
        return {"Power": grid(self.formatted())}

    def formatted(self) -> Columns:
        table = self.result.table
        columns = {"Cases": counts(table["n_cases"]), "Controls": counts(table["n_controls"])}
        if table["relative_risk"].notna().all():
            columns = {"Relative risk": list(map(number, table["relative_risk"]))} | columns
        return columns | {_POWER: power_texts(table[_ESTIMATE])}


def power_contour(result: PowerResult) -> tuple[float, str]:
    """The level that a map of power outlines, and its label."""
    is_null = result.settings["null"]
    return (2 * result.settings["alpha"], "Twice alpha or more") if is_null else (result.threshold, "Enough power")


def power_texts(estimates: Any) -> list[str]:
    """Rows of a power and its two limits as text. The power is rounded down, as it is in a finding."""
    return [
        "–" if np.isnan(power) else f"{percent(power)} ({100 * low:.0f} to {100 * high:.0f})"
        for power, low, high in np.asarray(estimates, float)
    ]


def curve_styles(curves: PowerCurves) -> list[tuple[pd.DataFrame, str, str]]:
    """The rows, the label and the color of each curve."""
    table, risks = curves.table, curves.relative_risks
    colors = LinearSegmentedColormap.from_list("", _CURVE_COLORS)(np.linspace(1, 0, len(risks))[::-1])
    return [
        (table, "", to_hex(color))
        if np.isnan(risk)
        else (table[table["relative_risk"] == risk], number(risk), to_hex(color))
        for risk, color in zip(risks, colors, strict=True)
    ]


def _search_chart(look: Look, curve: pd.DataFrame, column: str, label: str, goal: float) -> Any:
    axes = chart_axes(look, (6, 3), xlabel=label, ylabel="Power (%)")
    axes.vlines(curve[column], 100 * curve["power_low"], 100 * curve["power_high"], color=GRAY, linewidth=4)
    axes.plot(curve[column], 100 * curve["power"], color=INK)
    axes.axhline(100 * goal, color=RED, linewidth=1)
    return axes


def example_people(result: PowerResult) -> tuple[np.ndarray, np.ndarray]:
    """The cases and the controls of one simulated study."""
    example = result.example
    xy, is_case = example[["x", "y"]].to_numpy(), (example["group"] == "case").to_numpy()
    return xy[is_case], xy[~is_case]
