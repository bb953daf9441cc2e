"""The lesson on adjusting for a covariate."""

from typing import Any

import numpy as np

from ...lessons.base import ALPHA
from ...lessons.confounding import Adjusted, Confounding
from ...models.wording import p_text
from ...outputs.scales import BLUE, EXCEEDANCE, GRAY, RED, Scale
from .counties import CountyMaps, around, highlight
from .figures import Tile, arranged, bars, ratio_key
from .frame import Lesson

_POVERTY = Scale((-1, -0.3, 0.3, 1, 2), EXCEEDANCE.colors)


class ConfoundingLesson(Lesson):
    """Maps of the covariate and of the unadjusted and adjusted searches, and a chart of the expected counts."""

    name = "Covariates"
    question = "When does a covariate explain a cluster away?"
    setup = "These simulated counts have one true cluster. The slider changes simulated poverty, but not the cases."
    takeaway = "It does so when it is high where the excess is. The excess is real, and the covariate may cause it."
    experiment_type = Confounding
    exported = {"correlation": (0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)}

    def sliders(self) -> list[Any]:
        return [self.controls.slider(self.experiment, "correlation"), self.again("New map")]

    def picture(self) -> Any:
        self._maps = CountyMaps()
        self._searches = Tile(), Tile()
        key = ratio_key()
        self._covariate, self._counts = Tile("Poverty: darker is poorer"), Tile("In the true cluster")
        before, after = (tile.layout for tile in self._searches)
        parts = before, after, key, self._covariate.layout, self._counts.layout
        return arranged(*parts, columns="1fr 1fr", rows="1fr auto 1fr", wide=[key])

    def show(self, answer: Adjusted) -> None:
        for tile, search, title in zip(self._searches, answer.searches, ("Unadjusted", "Adjusted"), strict=True):
            self._maps.show(tile, search.ratios, {"significant": around(search.found)})
            tile.name(f"{title}: p = {p_text(search.p_value, ALPHA)}")
        self._maps.show(self._covariate, answer.poverty, {"chosen": highlight(answer.planted, 5)}, scale=_POVERTY)
        colors = {"Observed": RED, "Expected,\nunadjusted": GRAY, "Expected,\nadjusted": BLUE}
        counts = bars(np.arange(3) - 0.35, answer.counts, 0.7, list(colors.values()))
        self._counts.show_chart({"counts": counts}, "", "Cases", xticks=dict(enumerate(colors)))
