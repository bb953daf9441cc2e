"""What is shown and saved of the result."""

from typing import Any

import geopandas as gpd
import numpy as np
from matplotlib.figure import Figure

from ...data.phrases import number
from ...models.wording import chance, distance
from ...outputs import scales
from ...outputs.pictures import as_png
from ...outputs.report import Report
from ...outputs.scales import GRAY, INK, RED
from ...outputs.surfaces import SurfaceReport
from ...outputs.tables import counts, facts, grid, with_interval
from ...sampling.base import Sampler
from . import METHOD
from .result import PowerResult


class _OfDesign(Report):
    def limits(self) -> list[str]:
        return [
            "It is a simulation of the design as described. If cases or controls live elsewhere, the power differs.",
            "It does not allow for geocoding errors, for confounding, or for bias in how the controls are chosen.",
        ]

    def _setting_text(self, value: Any) -> str:
        # A sampler is given in words, as its points may be cases.
        return value.describe(self.result.window.unit) if isinstance(value, Sampler) else super()._setting_text(value)


class PowerReport(_OfDesign, SurfaceReport):
    title = METHOD.question
    tables = ("grid", "simulations")

    def pictures(self) -> dict[str, bytes]:
        result = self.result
        power = result.grid["power"]
        picture = self.picture_of(power, scales.POWER, "False positives" if result.settings["null"] else "Power")
        picture.contour(power, result.threshold, "Enough power")
        if self.case_locations:
            picture.people(*example_people(result))
        return {"The share of simulated studies that show a raised risk at each place.": picture.png()}

    def sections(self) -> dict[str, str]:
        result = self.result
        means = result.simulations.mean()
        figures = {
            "Mean counts": f"{number(means['n_cases'])} cases and {number(means['n_controls'])} controls",
            "Mean bandwidth": distance(means["bandwidth"], result.window.unit),
            "Highest at one place": f"{chance(result.peak_power)} of studies show a raised risk there",
            "Anywhere": f"{result.map_power:.0%} of studies show a raised risk at some place",
            f"Area at {result.threshold:.0%} or more": f"{number(result.powered_area(), 2)} {result.area_unit}",
        }
        return {"Figures": facts(figures)}


class SampleSizeReport(_OfDesign):
    title = "How many cases does this study need?"
    tables = ("curve",)

    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        window = self.result.window
        figures = {name: [getattr(self.result, name)] for name in ("goal", "n_cases", "n_controls", "power")}
        return {"window": gpd.GeoDataFrame(figures, geometry=[window.polygon], crs=window.crs)}

    def pictures(self) -> dict[str, bytes]:
        curve = self.result.curve
        figure = Figure((6, 3), layout="constrained")
        axes = figure.add_subplot(xlabel="Number of cases", ylabel="Power (%)")
        axes.vlines(curve["n_cases"], 100 * curve["power_low"], 100 * curve["power_high"], color=GRAY, linewidth=4)
        axes.plot(curve["n_cases"], 100 * curve["power"], color=INK)
        axes.axhline(100 * self.result.goal, color=RED, linewidth=1)
        return {"Power at each size tried.": as_png(figure)}

    def sections(self) -> dict[str, str]:
        curve = self.result.curve
        columns = {
            "Cases": counts(curve["n_cases"]),
            "Controls": counts(curve["n_controls"]),
            "Power (95% Monte Carlo interval)": with_interval(curve, "power", "power_low", "power_high"),
        }
        return {"Sizes tried": grid(columns)}


def example_people(result: PowerResult) -> tuple[np.ndarray, np.ndarray]:
    """The cases and the controls of one simulated study."""
    xy = result.example[["x", "y"]].to_numpy()
    is_case = (result.example["group"] == "case").to_numpy()
    return xy[is_case], xy[~is_case]
