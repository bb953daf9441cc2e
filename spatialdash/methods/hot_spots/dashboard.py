"""The hot spots dashboard: its view and the parts that draw it."""

from typing import Any

from ...models.areas import has_neighbors
from ...models.results import Shown, report_of
from ...views.chart_parts import chart_options
from ...views.charts import Chart, histogram
from ...views.controls.widgets import section
from ...views.frame.areas import AreaView
from ...views.parts.areas import AreaParts, Row
from ...views.parts.details import NULL_TITLE, titled
from . import METHOD
from .result import HotSpotsResult

_TITLES = {"kind": "Hot and cold spots, after testing every area", "gi_star": "Each area with its neighbors, untested"}
_VALUES = {"Standardized residuals": "residuals", "Plain rates": "rates"}
_COLUMN_HELP = {
    "Kind": "The area’s own value and then its neighbors’, against the map’s mean",
    "Adjusted p": "How often a replicate under the null hypothesis has an area this extreme anywhere",
}
_MOST_LISTED = 200


class HotSpotsParts(AreaParts):
    """Maps of the significant areas and of Gi*, above their table and the null distribution of Moran's I."""

    n_maps = 2
    caveat = (
        "An area is tested together with its neighbors, so one extreme area can make those around it significant. "
        "Choose the neighbors before you look."
    )

    def build(self) -> None:
        self._null = Chart()

    def settings(self) -> list[Any]:
        model, controls = self.model, self.controls
        usual = "Areas that touch" if has_neighbors(self.data) else "The usual number of the nearest"
        neighbors = {usual: None} | {f"The {n} nearest": n for n in (2, 4, 6, 8, 12, 20) if n < len(self.data) - 1}
        overlay = "Overlay the scan’s clusters"
        return [
            section("Test"),
            controls.select(model, "values", _VALUES),
            controls.select(model, "neighbors", neighbors, help=""),
            controls.slider(model, "alpha"),
            self.simulations_control(),
            *controls.optional_slider(model, "scan_fractpop", overlay, start=lambda: 0.15, bounds=(0.01, 0.5)),
        ]

    def tables(self) -> list[Any]:
        return [titled("The most extreme neighborhoods. Choose a row to go there.", self.table, share=1)]

    def charts(self) -> list[Any]:
        return [titled(NULL_TITLE, self._null.pane, share=1, width=200)]

    def shown(self) -> Shown:
        return Shown(kinds=self.map_row.in_sight(_TITLES))

    def show(self, result: HotSpotsResult) -> None:
        area_map, report = self.map_of(result), report_of(result)
        listed_areas = report.strongest[:_MOST_LISTED]
        self.list_rows([Row((id,)) for id in listed_areas["id"]])
        layers_of, chosen = area_map.maps(result), {"chosen": area_map.highlight(self.selected_on(area_map), 4)}
        maps = {title: layers_of[column] | chosen for column, title in _TITLES.items()}
        self.map_row.show(area_map.canvas, maps, (area_map, bool(result.scan_clusters)))
        self.table.show(report.columns(listed_areas), self.chosen_row, _COLUMN_HELP)
        self._null.show(histogram(result.null, result.morans_i, "Observed"), chart_options("Moran’s I"))


class HotSpotsView(AreaView):
    question = METHOD.question
    parts_type = HotSpotsParts
    marking = ("alpha",)
    first_example = "Sudden infant deaths, N. Carolina"
