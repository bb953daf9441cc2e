"""What the parts of the searches for clusters share."""

from typing import Any, ClassVar

from ...models.clusters import ClusterResult
from ...models.results import Shown, report_of
from ..controls.widgets import section
from ..live import Layer
from ..maps.clusters import MOST_LISTED, ClusterMap
from .areas import AreaParts, Row
from .cluster_card import ClusterCard
from .details import titled
from .timeline import Timeline

_TABLE_TITLE = "The most likely cluster, then the secondary ones. Choose a row to go there."
_COLUMN_HELP = {
    "Rel. risk": "Relative risk: observed cases divided by expected cases",
    "Odds ratio": "The odds of being a case inside the cluster, divided by the odds outside it",
    "LLR": "Log-likelihood ratio: the strength of the evidence",
    "p-value": "Monte Carlo p-value: how often a replicate under the null hypothesis has a cluster this strong "
    "anywhere",
}


class ClusterParts(AreaParts):
    """A map of clusters, over their table, the null distribution and in a search in time their history."""

    map_type = ClusterMap
    rows_come_and_go = True
    column_help: ClassVar[dict[str, str]] = {}
    only_on_card: ClassVar[tuple[str, ...]] = ()  # the columns that the table has no room for
    null_label: ClassVar[str] = "Largest LLR in each replicate"

    def build(self) -> None:
        self.timeline = Timeline(self.redraw)
        self._card = ClusterCard(lambda: self.select([]))

    def test_controls(self) -> list[Any]:
        """The significance level, and the number of replicates."""
        return [section("Test"), self.controls.slider(self.model, "alpha"), self.simulations_control()]

    def tools(self) -> list[Any]:
        return [self.timeline.slider]

    def beside_map(self) -> list[Any]:
        return [self._card.layout]

    def tables(self) -> list[Any]:
        return [titled(_TABLE_TITLE, self.table, share=1)]

    def charts(self) -> list[Any]:
        return list(self.timeline.charts)

    def describe(self, result: ClusterResult) -> str:
        return f"maximum size {result.settings['fractpop']:g}, {super().describe(result)}"

    def draw_map(self, result: ClusterResult, row: int | None) -> None:
        """Put `result` on the map, with the cluster in this row highlighted."""
        cluster_map = self.map_of(result)
        self.map.show(self.layers_of(result, row), self.map_options(cluster_map), cluster_map)

    def map_options(self, cluster_map: ClusterMap) -> dict[str, Any]:
        """Those of a map on which a click in an outlined cluster chooses it, as its row does."""
        return cluster_map.canvas.live_options(cluster_map.on_click(self._choose_at))

    def show(self, result: ClusterResult) -> None:
        clusters = result.clusters[: max(MOST_LISTED, result.n_outlined)]
        self.list_rows([Row(tuple(row["areas"]), row.get("start")) for row in clusters.to_dict("records")])
        row, report = self.chosen_row, report_of(result)
        self.timeline.use(result)
        self.draw_map(result, row)
        self._card.show(report, row)
        self.timeline.show(result, (row or 0) + 1, self.null_label, self.map_of(result))
        columns = {title: texts for title, texts in report.columns(clusters).items() if title not in self.only_on_card}
        self.table.show(columns, row, _COLUMN_HELP | self.column_help)

    def shown(self) -> Shown:
        row = self.chosen_row
        return Shown(period=self.timeline.period, cluster=None if row is None else row + 1)

    def layers_of(self, result: ClusterResult, row: int | None, kind: str | None = None) -> dict[str, Layer]:
        """The layers of a map of `result`. Selected areas that are no cluster of its own are highlighted too."""
        cluster_map = self.map_of(result)
        layers = cluster_map.layers(result, row, kind, self.timeline.period)
        is_foreign = row is None and self._picked is None
        return layers | {"chosen": cluster_map.highlight(self.selected_on(cluster_map))} if is_foreign else layers

    def _choose_at(self, id: str) -> None:
        outlined = self._rows[: self.result.n_outlined]
        if (row := next((row for row, cluster in enumerate(outlined) if id in cluster.areas), None)) is not None:
            self.table.chosen = row
