"""The lesson on multiple testing."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...lessons.many_tests import Alarms, ManyTests, distinct_circles
from ...outputs.scales import BLUE, INK, RED
from .counties import CountyMaps, circles
from .figures import Tile, arranged, dots, line, ratio_key
from .frame import Lesson

_TESTED = (1, 2, 5, 10, 20, 50, 100, 200, 500)


class ManyTestsLesson(Lesson):
    """One map's false positives, above a chart of the proportion of maps that have any."""

    name = "Many tests"
    question = "Why does testing every circle at 0.05 always find something?"
    setup = "This map has no true cluster. Each circle is tested as if it were the only one."
    takeaway = "Each test adds to the risk of a false positive. The scan adjusts for them all, and keeps it at alpha."
    experiment_type = ManyTests

    @property
    def exported(self) -> Mapping[str, Sequence[Any]]:
        return {"n_tested": (*_TESTED, len(distinct_circles())), "alpha": (0.01, 0.05, 0.1), "seed": range(3)}

    def sliders(self) -> list[Any]:
        return [
            self.controls.stepped_slider(self.experiment, "n_tested", self.exported["n_tested"]),
            self.controls.slider(self.experiment, "alpha"),
            self.again("New map"),
        ]

    def picture(self) -> Any:
        self._maps = CountyMaps()
        self._above = Tile("The circles that look significant")
        self._below = Tile("How often a map with no cluster has a false positive")
        return arranged(self._above.layout, ratio_key(), self._below.layout, columns="1fr", rows="1fr auto 1fr")

    def show(self, answer: Alarms) -> None:
        self._maps.show(self._above, answer.ratios, {"significant": circles(answer.flagged, INK, 2.5)})
        tested, share = answer.share.index.to_numpy(float), 100 * answer.share.to_numpy()
        here = answer.n_tested - 1
        layers = {
            "each": line(tested, share, "Each circle alone", color=RED, width=4),
            "scan": line(tested[[0, -1]], [100 * answer.scan_share] * 2, "The scan", color=BLUE, width=4),
            "here": dots(tested[[here]], share[[here]], color=INK, size=16),
        }
        self._below.show_chart(
            layers, "Circles tested", "Maps (%)", top=108, xticks=(1, 10, 100, 1000), logx=True, legend="top_left"
        )
