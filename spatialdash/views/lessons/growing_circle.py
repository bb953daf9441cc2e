"""The lesson on how the scan statistic works."""

from typing import Any

import numpy as np

from ...lessons.base import counties
from ...lessons.growing_circle import MOST_SIMULATIONS, GrowingCircle, Grown, scan
from ...outputs.scales import GRAY, INK, RED
from ..chart_parts import bars_layer, dots_layer, line_layer, mark_layers
from .figures import CountyMap, Tile, arranged, ratio_key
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
        self._map = CountyMap(margin_share=0.035)
        self._above = Tile("Grow the circle until its LLR peaks. Click to move it")
        self._growth, self._null = Tile("As the circle grows"), Tile("The largest LLR of each replicate")
        parts = self._above.layout, ratio_key(), self._growth.layout, self._null.layout
        return arranged(*parts, columns="1fr 1fr", rows="1.1fr auto 1fr", wide=parts[:2])

    def show(self, answer: Grown) -> None:
        county_map, circle, circles = self._map, answer.circle, answer.circles
        layers = county_map.ratios(scan().areas["smr"]) | {
            "significant": county_map.around([circle["areas"]], width=3),
            "runners_up": county_map.circles(circle.to_frame().T, color=RED, line_width=3),
            "centers": county_map.marks(counties().xy[[county_map.row[circle["center"]]]]),
        }
        click = county_map.on_click(lambda id: setattr(self.experiment, "center", id))
        self._above.show_map(county_map.canvas, layers, click)
        sizes, llr = circles["n_areas"].to_numpy(float), circles["llr"].to_numpy()
        growth = {
            "axis": line_layer({"x": sizes, "y": 0 * llr}, color=GRAY, line_width=1),
            "grown": line_layer({"x": sizes, "y": np.where(sizes <= circle["n_areas"], llr, np.nan)}, color=INK),
            "circle": dots_layer(np.array([float(circle["n_areas"])]), np.array([circle["llr"]]), color=RED, size=16),
        }
        self._growth.show_chart(growth, "Counties in the circle", "LLR", top=_EDGES[-1] + 1, ticks=(1, 5, 10, 15))
        counts = np.histogram(np.minimum(answer.null, _EDGES[-1]), _EDGES)[0].astype(float)
        null = {"null": bars_layer(_EDGES[:-1], counts, _EDGES[1], "", GRAY)}
        null |= mark_layers(circle["llr"], 1.25 * max(counts.max(), 4), "Our circle", circle["llr"] > _EDGES.mean())
        self._null.show_chart(null, "LLR", "Replicates")
