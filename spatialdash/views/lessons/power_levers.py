"""The lesson on what power depends on."""

from typing import Any

import numpy as np

from ...lessons.power_levers import LEVELS, PowerLevers, Powers
from ...methods.power.maps import power_layers
from ...outputs.scales import BLUE, INK, POWER
from ..chart_parts import dots_layer, line_layer
from ..maps.grids import GridMap
from .figures import Tile, arranged, key
from .frame import Lesson

_LEVERS = {"Sample size": "n_cases", "Relative risk": "relative_risk", "Sigma": "sigma", "Alpha": "alpha"}
_AXES = {
    "n_cases": "Cases (with 4 controls each)",
    "relative_risk": "Relative risk at the source",
    "sigma": "Sigma (m)",
    "alpha": "Significance level (alpha)",
}


class PowerLeversLesson(Lesson):
    """One slider at a time, with the map of power beside its curve."""

    name = "Power"
    question = "What decides whether a study finds a cluster?"
    setup = (
        "The risk is raised near the × in a real county, and sigma is its reach. Power is how often a scan finds it."
    )
    takeaway = "Power rises with the cases, the relative risk and its reach. A larger alpha adds false positives too."
    experiment_type = PowerLevers

    def sliders(self) -> list[Any]:
        study, controls = self.experiment, self.controls

        def slider(lever: str) -> Any:
            return controls.when(
                study, lambda: study.lever == lever, controls.stepped_slider(study, lever, LEVELS[lever])
            )

        return [controls.select(study, "lever", _LEVERS), *map(slider, LEVELS)]

    def picture(self) -> Any:
        self._grid_map: GridMap | None = None
        self._left, self._right = Tile("Where the risk shows, and one study’s cases"), Tile("Power of the scan")
        parts = self._left.layout, self._right.layout, key("Never found", POWER.colors, "Always")
        return arranged(*parts, columns="1fr 1fr", rows="1fr auto")

    def show(self, answer: Powers) -> None:
        grid_map = self._grid_map = self._grid_map or GridMap(answer.result.window)
        layers = power_layers(grid_map, answer.result)
        self._left.show_map(grid_map.canvas, {name: layers[name] for name in ("power", "window", "cases", "source")})
        levels, power = answer.curve.index.to_numpy(float), 100 * answer.curve.to_numpy()
        here = np.flatnonzero(levels == answer.settings[answer.lever])
        curve = {
            "curve": line_layer({"x": levels, "y": power}, color=BLUE, line_width=4),
            "here": dots_layer(levels[here], power[here], color=INK, size=18),
        }
        self._right.show_chart(curve, _AXES[answer.lever], "Power (%)", top=105)
