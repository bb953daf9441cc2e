"""The lesson on multiple testing."""

from typing import Any

import numpy as np

from ...lessons.many_tests import Alarms, ManyTests, distinct_circles
from ...outputs.scales import BLUE, INK, RED
from ..chart_parts import dots_layer, line_layer
from .figures import CountyMap, Tile, arranged, ratio_key
from .frame import Lesson

_TESTED = (1, 2, 5, 10, 20, 50, 100, 200, 500)


class ManyTestsLesson(Lesson):
    """One map's false positives, above a chart of the proportion of maps that have any."""

    name = "Many tests"
    question = "Why does testing every circle at 0.05 always find something?"
    setup = "This map has no true cluster. Each circle is tested as if it were the only one."
    takeaway = "Each test adds to the risk of a false positive. The scan adjusts for them all, and keeps it at alpha."
    experiment_type = ManyTests

    def sliders(self) -> list[Any]:
        return [
            self.controls.stepped_slider(self.experiment, "n_tested", (*_TESTED, len(distinct_circles()))),
            self.controls.slider(self.experiment, "alpha"),
            self.again("New map"),
        ]

    def picture(self) -> Any:
        self._map = CountyMap()
        self._above = Tile("The circles that look significant")
        self._below = Tile("How often a map with no cluster has a false positive")
        return arranged(self._above.layout, ratio_key(), self._below.layout, columns="1fr", rows="1fr auto 1fr")

    def show(self, answer: Alarms) -> None:
        outlines = {"significant": self._map.circles(answer.flagged, color=INK, line_width=2.5)}
        self._above.show_map(self._map.canvas, self._map.ratios(answer.ratios) | outlines)
        tested, share = answer.share.index.to_numpy(float), 100 * answer.share.to_numpy()
        scan = {"x": tested[[0, -1]], "y": np.full(2, 100 * answer.scan_share)}
        here = answer.n_tested - 1
        layers = {
            "each": line_layer({"x": tested, "y": share}, "Each circle alone", color=RED, line_width=4),
            "scan": line_layer(scan, "The scan", color=BLUE, line_width=4),
            "here": dots_layer(tested[[here]], share[[here]], color=INK, size=16),
        }
        options = {"logx": True, "show_legend": True, "legend_position": "top_left"}
        self._below.show_chart(layers, "Circles tested", "Maps (%)", top=108, ticks=(1, 10, 100, 1000), **options)
