"""The lesson on what power depends on."""

from typing import Any

import numpy as np
from bokeh.models import Image, LinearColorMapper
from bokeh.palettes import interp_palette

from ...lessons.power_levers import LEVELS, USUAL, PowerLevers, Powers
from ...outputs.scales import BLUE, CASE, CONTROL, INK, POWER
from ...outputs.shapes import rings
from .figures import Marks, Tile, arranged, dots, key, line, outlines
from .frame import Lesson, Pose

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

    def poses(self) -> list[Pose]:
        def pose(title: str, lever: str, level: float) -> Pose:
            labels = dict([("Change", title), self.slider_says(lever, level)])
            return Pose({"lever": lever, lever: level}, labels, level == USUAL[lever])

        return [pose(title, lever, level) for title, lever in _LEVERS.items() for level in LEVELS[lever]]

    def picture(self) -> Any:
        self._colors = LinearColorMapper(interp_palette(POWER.colors, 20), low=0, high=1, nan_color=(0, 0, 0, 0))
        self._left, self._right = Tile("Where the scan finds it, and one study’s cases"), Tile("Power of the scan")
        parts = self._left.layout, self._right.layout, key("Never found", POWER.colors, "Always")
        self._right.layout.styles = {"order": "var(--last)"}  # on a phone the key stands below its map
        return arranged(*parts, columns="1fr 1fr", rows="1fr auto")

    def show(self, answer: Powers) -> None:
        power, polygon = answer.drawn.power, answer.drawn.window
        x, y = power["x"].to_numpy(), power["y"].to_numpy()
        dx, dy = x[1] - x[0], y[1] - y[0]
        place = {"x": x[0] - dx / 2, "y": y[0] - dy / 2, "dw": dx * len(x), "dh": dy * len(y)}
        shares = np.floor(100 * power.to_numpy() + 1e-9) / 100  # rounded down, as in the sentence
        layers = {
            "power": Marks(Image, {"image": [shares.astype(np.float32)]}, place | {"color_mapper": self._colors}),
            "window": outlines(rings(polygon), CONTROL, 1.2),
            "cases": dots(*answer.drawn.cases.T, color=CASE, size=5, line_color="white", line_width=0.5),
            "source": dots(*answer.drawn.sources.T, color=INK, size=13, marker="x", line_width=2.5),
        }
        self._left.show_map(layers, tooltips=[("In the cluster found", "@image{0%} of studies")])
        levels, powers = answer.curve.index.to_numpy(float), 100 * answer.curve.to_numpy()
        here = np.flatnonzero(levels == answer.settings[answer.lever])
        curve = {
            "curve": line(levels, powers, color=BLUE, width=4),
            "here": dots(levels[here], powers[here], color=INK, size=18),
        }
        self._right.show_chart(curve, _AXES[answer.lever], "Power (%)", top=105)
