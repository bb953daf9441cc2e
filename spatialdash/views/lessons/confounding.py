"""The lesson on adjusting for a covariate."""

from typing import Any

import numpy as np

from ...lessons.base import ALPHA
from ...lessons.confounding import Adjusted, Confounding
from ...models.wording import p_text
from ...outputs.scales import BLUE, EXCEEDANCE, GRAY, RED, Scale
from ..chart_parts import bars_layer
from .figures import CountyMap, Tile, arranged, ratio_key
from .frame import Lesson

_POVERTY = Scale((-1, -0.3, 0.3, 1, 2), EXCEEDANCE.colors)


class ConfoundingLesson(Lesson):
    """Maps of the covariate and of the unadjusted and adjusted searches, and a chart of the expected counts."""

    name = "Covariates"
    question = "When does a covariate explain a cluster away?"
    setup = "These simulated counts have one true cluster. The slider changes simulated poverty, but not the cases."
    takeaway = "It does so when it is high where the excess is. The excess is real, and the covariate may cause it."
    experiment_type = Confounding

    def sliders(self) -> list[Any]:
        return [self.controls.slider(self.experiment, "correlation"), self.again("New map")]

    def picture(self) -> Any:
        self._map = CountyMap()
        self._searches = Tile(), Tile()
        key = ratio_key()
        self._covariate, self._counts = Tile("Poverty: darker is poorer"), Tile("In the true cluster")
        before, after = (tile.layout for tile in self._searches)
        parts = before, after, key, self._covariate.layout, self._counts.layout
        return arranged(*parts, columns="1fr 1fr", rows="1fr auto 1fr", wide=[key])

    def show(self, answer: Adjusted) -> None:
        county_map = self._map
        for tile, search, title in zip(self._searches, answer.searches, ("Unadjusted", "Adjusted"), strict=True):
            found = county_map.around(search.clusters.query("significant")["areas"])
            tile.show_map(county_map.canvas, county_map.ratios(search.areas["smr"]) | {"significant": found})
            tile.name(f"{title}: p = {p_text(answer.p_value(search), ALPHA)}")
        poverty = county_map.ratios(answer.result.areas["poverty"], _POVERTY)
        self._covariate.show_map(county_map.canvas, poverty | {"chosen": county_map.highlight(answer.planted, 5)})
        colors = {"Observed": RED, "Expected,\nunadjusted": GRAY, "Expected,\nadjusted": BLUE}
        bars = {
            name: bars_layer(np.array([k - 0.35]), np.array([count], float), 0.7, "", color)
            for k, ((name, color), count) in enumerate(zip(colors.items(), answer.counts, strict=True))
        }
        self._counts.show_chart(bars, "", "Cases", xticks=list(enumerate(colors)))
