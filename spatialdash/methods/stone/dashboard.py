"""The dashboard."""

from typing import Any

import numpy as np

from ...data.areas import AreaData
from ...models.gazetteer import Gazetteer
from ...models.wording import LONGER_UNITS
from ...views.chart_parts import chart_options
from ...views.charts import curve, emptied
from ...views.controls.place_box import PlaceBox, as_source
from ...views.controls.widgets import section
from ...views.frame.areas import Examples
from ...views.frame.clusters import ClusterDashboard
from ...views.frame.details import titled
from ...views.live import LiveFigure
from . import METHOD
from .model import Stone


class StoneDashboard(ClusterDashboard):
    """A map to click, over the SIR by distance and the null distribution."""

    question = METHOD.question
    has_outbreak_example = True
    null_label = "Largest ratio in each replicate"
    caveat = (
        "The p-value is valid only if you chose the source before you saw the cases. Clicking around until one is "
        "significant is multiple testing: to search, use the scan."
    )

    def __init__(self, model: Stone, examples: Examples | None = None) -> None:
        self._profile = LiveFigure()
        self._box = PlaceBox("Town, area or coordinates", self._take, lambda work: self.host.schedule(work))
        if model.source is None and examples:
            model.source = _middle(model.areas)
        super().__init__(model, examples)

    def settings(self) -> list[Any]:
        self._box.show(self.model.source, self.data)
        box = self._box.control(Gazetteer(self.data), "Or click the map to put the source there. It is marked ×.")
        return [section("Source"), box, *self.circle_controls(), *self.test_controls()]

    def awaited(self) -> str:
        if self.model.source is not None:
            return ""
        return "Type the source, or click it on the map. No rates are shown until you have chosen it."

    def clicks(self, area_map: Any) -> list[Any]:
        return [area_map.on_place(lambda place: self.model.param.update(source=place))]

    def before_opening(self) -> dict[str, Any]:
        """An address with other settings and no source was made when the page opened on the middle of the map."""
        return {"source": _middle(self.data)} if self.awaited() else {}

    def for_new_example(self) -> dict[str, Any]:
        return super().for_new_example() | {"source": _middle(self.data)}

    def details(self) -> list[Any]:
        return [titled("Does the risk fall with distance?", self._profile.pane, share=3), *self.timeline.charts]

    def describe(self, result: Any) -> str:
        return f"seed {result.seed}"

    def draw_map(self, result: Any, row: int | None) -> None:
        stone_map = self.map_of(result)
        profile = result.profile
        self.map.show(stone_map.layers(result), stone_map.canvas.live_options(*self.clicks(stone_map)), stone_map)
        if profile.empty:
            return self._profile.show(*emptied("Each of its steps would give one area’s count."))
        unit, size = LONGER_UNITS.get(result.data.distance_unit, (result.data.distance_unit, 1))
        distance, ratio = profile["distance"].to_numpy() / size, profile["ratio"].to_numpy()
        options = chart_options(f"Within this distance of the source ({unit})", f"Cumulative {result.data.ratio_name}")
        self._profile.show(curve(distance, ratio, distance[ratio.argmax()], "Highest"), options, stone_map)

    def _take(self, text: str) -> None:
        self.model.source = as_source(text, self.data)

    def _changed(self, *events: Any) -> None:
        if any(event.name == "source" for event in events):
            self._box.show(self.model.source, self.data)
        super()._changed(*events)


def _middle(data: AreaData) -> str:
    """An area to start from, chosen without a look at the cases."""
    return data.column("id")[np.hypot(*(data.xy - (data.xy.min(axis=0) + data.xy.max(axis=0)) / 2).T).argmin()]
