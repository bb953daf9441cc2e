"""The lesson on how the scan statistic works."""

from typing import Any

import numpy as np
from bokeh.models import Text

from ...lessons.base import counties
from ...lessons.growing_circle import MOST_AREAS, MOST_SIMULATIONS, GrowingCircle, Grown
from ...outputs.scales import GRAY, INK, RED
from .counties import CountyMaps, around, circles, county_at, cross
from .figures import Marks, Tile, arranged, bars, dots, line, ratio_key
from .frame import Lesson

_SIMULATIONS = (0, 1, 2, 3, 5, 9, 19, 49, 99, 199, 499, MOST_SIMULATIONS)
_EDGES = np.arange(0, 16.5, 0.5)


class GrowingCircleLesson(Lesson):
    """A map of the circle, with charts of its statistic and of the null distribution below it."""

    name = "The scan"
    question = "How does the scan work?"
    setup = "These are real infant deaths. The log likelihood ratio (LLR) measures the evidence for an excess."
    takeaway = "The p-value is how often the best circle under the null hypothesis is as strong as the observed one."
    experiment_type = GrowingCircle
    exported = {"n_areas": range(1, MOST_AREAS + 1), "n_simulations": _SIMULATIONS}

    def sliders(self) -> list[Any]:
        table = counties().table.sort_values("name")
        controls = self.controls
        centers = {"The best center": None} | dict(zip(table["name"], table["id"], strict=True))
        return [
            controls.select(self.experiment, "center", centers),
            controls.slider(self.experiment, "n_areas"),
            controls.stepped_slider(self.experiment, "n_simulations", _SIMULATIONS),
        ]

    def picture(self) -> Any:
        self._maps = CountyMaps()
        self._above = Tile("Grow the circle until its LLR peaks" + ". Click to move it" * self.is_live)
        self._growth, self._null = Tile("As the circle grows"), Tile("The largest LLR of each replicate")
        parts = self._above.layout, ratio_key(), self._growth.layout, self._null.layout
        return arranged(*parts, columns="1fr 1fr", rows="1.1fr auto 1fr", wide=parts[:2])

    def show(self, answer: Grown) -> None:
        circle, data = answer.circle, counties()
        layers = {
            "significant": around([circle["areas"]], width=3),
            "runners_up": circles(circle.to_frame().T, RED, 3),
            "centers": cross(circle["center"]),
        }
        ratios = data.column("cases") / data.column("expected")
        self._maps.show(self._above, ratios, layers, on_tap=self._move_to if self.is_live else None, margin=0.15)
        sizes, llr = answer.circles["n_areas"].to_numpy(float), answer.circles["llr"].to_numpy()
        growth = {
            "axis": line(sizes, 0 * llr, color=GRAY, width=1),
            "grown": line(sizes, np.where(sizes <= circle["n_areas"], llr, np.nan), color=INK),
            "circle": dots([circle["n_areas"]], [circle["llr"]], color=RED, size=16),
        }
        self._growth.show_chart(growth, "Counties in the circle", "LLR", top=_EDGES[-1] + 1, xticks=(1, 5, 10, 15))
        counts = np.histogram(np.minimum(answer.null, _EDGES[-1]), _EDGES)[0]
        x, height = float(circle["llr"]), 1.25 * counts.max(initial=4)
        side = "right" if x > _EDGES.mean() else "left"
        label = {"x": [x], "y": [height], "text": [" Our circle "], "text_align": [side]}
        null = {
            "null": bars(_EDGES[:-1], counts, _EDGES[1], [GRAY] * len(counts)),
            "mark": line([x, x], [0, height], color=RED),
            "label": Marks(Text, label, {"text_baseline": "top", "text_color": RED}),
        }
        self._null.show_chart(null, "LLR", "Replicates")

    def _move_to(self, x: float, y: float) -> None:
        self.experiment.center = county_at(x, y) or self.experiment.center
