"""The dashboard of Stone's test: its view and the parts that draw it."""

from typing import Any

import numpy as np

from ...data.areas import AreaData
from ...models.gazetteer import Gazetteer
from ...models.wording import LONGER_UNITS
from ...views.chart_parts import chart_options
from ...views.charts import Chart, curve, emptied
from ...views.controls.place_box import PlaceBox, as_source
from ...views.controls.widgets import section
from ...views.frame.areas import AreaView, Examples
from ...views.parts.clusters import ClusterParts
from ...views.parts.details import titled
from . import METHOD
from .model import Stone


class StoneParts(ClusterParts):
    """A clickable map, above charts of the SIR by distance and the null distribution."""

    shares = (0, 1)
    null_label = "Largest ratio in each replicate"
    caveat = (
        "The p-value is valid only if you chose the source before you saw the cases. Clicking around until one is "
        "significant is multiple testing: to search, use the scan."
    )

    def build(self) -> None:
        super().build()
        self._profile = Chart()
        self._box = PlaceBox("Town, area or coordinates", self._take, self.host.schedule)
        self.lasting.watch(self.model, ["source"], lambda event: self._box.show(self.model.source, self.data))

    def settings(self) -> list[Any]:
        self._box.show(self.model.source, self.data)
        box = self._box.control(Gazetteer(self.data), "Or click the map to put the source there. It is marked ×.")
        return [section("Source"), box, *self.circle_controls(), *self.test_controls()]

    def clicks(self, area_map: Any) -> list[Any]:
        return [area_map.on_place(lambda place: self.model.param.update(source=place))]

    def charts(self) -> list[Any]:
        return [titled("Does the risk fall with distance?", self._profile.pane, share=3), *self.timeline.charts]

    def describe(self, result: Any) -> str:
        return f"seed {result.seed}"

    def draw_map(self, result: Any, row: int | None) -> None:
        stone_map = self.map_of(result)
        profile = result.profile
        self.map.show(self.layers_of(result, None), stone_map.canvas.live_options(*self.clicks(stone_map)), stone_map)
        if profile.empty:
            return self._profile.show(*emptied("Each of its steps would give one area’s count."))
        unit, size = LONGER_UNITS.get(result.data.distance_unit, (result.data.distance_unit, 1))
        distance, ratio = profile["distance"].to_numpy() / size, profile["ratio"].to_numpy()
        options = chart_options(f"Within this distance of the source ({unit})", f"Cumulative {result.data.ratio_name}")
        self._profile.show(curve(distance, ratio, distance[ratio.argmax()], "Highest"), options, stone_map)

    def _take(self, text: str) -> None:
        self.model.source = as_source(text, self.data)


class StoneView(AreaView):
    question = METHOD.question
    parts_type = StoneParts
    marking = ("alpha",)
    has_outbreak_example = True

    def __init__(self, model: Stone, examples: Examples | None = None) -> None:
        if model.source is None and examples:
            model.source = _middle(model.areas)
        super().__init__(model, examples)

    def awaited(self) -> str:
        if self.model.source is not None:
            return ""
        return "Type the source, or click it on the map. No rates are shown until you have chosen it."

    def before_opening(self) -> dict[str, Any]:
        """Default to the middle area for an older URL with settings but no source, as the page once opened there."""
        return {"source": _middle(self.data)} if self.awaited() else {}

    def for_new_example(self) -> dict[str, Any]:
        return super().for_new_example() | {"source": _middle(self.data)}


def _middle(data: AreaData) -> str:
    """Return the id of the most central area, a default source that does not depend on the cases."""
    return data.column("id")[np.hypot(*(data.xy - (data.xy.min(axis=0) + data.xy.max(axis=0)) / 2).T).argmin()]
