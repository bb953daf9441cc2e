"""What the dashboards of the searches for clusters share."""

from typing import Any, ClassVar

from ...models.clusters import ClusterResult
from ...models.results import report_of
from ..controls.widgets import section
from ..maps.clusters import MOST_LISTED, ClusterMap
from .areas import AreaDashboard, Examples
from .cluster_card import ClusterCard
from .details import titled
from .table import RowTable
from .timeline import Timeline

TABLE_TITLE = "The most likely cluster, then the secondary ones. Choose a row to go there."
_COLUMN_HELP = {
    "Rel. risk": "Relative risk: observed cases divided by expected cases",
    "Odds ratio": "The odds of being a case inside the cluster, divided by the odds outside it",
    "LLR": "Log-likelihood ratio: the strength of the evidence",
    "p-value": "Monte Carlo p-value: how often a replicate under the null hypothesis has a cluster this strong "
    "anywhere",
}


class ClusterDashboard(AreaDashboard):
    """A map of clusters, over their table, the null distribution and in a search in time their history."""

    marking = ("alpha",)
    map_type = ClusterMap
    details_height = 190
    column_help: ClassVar[dict[str, str]] = {}
    only_on_card: ClassVar[tuple[str, ...]] = ()  # the columns that the table has no room for
    null_label: ClassVar[str] = "Largest LLR in each replicate"

    def __init__(self, model: Any, examples: Examples | None = None) -> None:
        self._members: list[frozenset[Any]] = []
        self._chosen: frozenset[Any] | None = None
        self.timeline = Timeline(self.redraw)
        self.table = RowTable()
        self._card = ClusterCard(lambda: self.table.param.update(chosen=-1))
        self.table.param.watch(self._choose, "chosen")
        super().__init__(model, examples)

    def test_controls(self) -> list[Any]:
        """The significance level, and the number of replicates."""
        return [section("Test"), self.controls.slider(self.model, "alpha"), self.simulations_control()]

    def tools(self) -> list[Any]:
        return [self.timeline.slider]

    def beside_map(self) -> list[Any]:
        return [self._card.layout]

    def details(self) -> list[Any]:
        return [titled(TABLE_TITLE, self.table, share=5), *self.timeline.charts]

    def describe(self, result: ClusterResult) -> str:
        return f"maximum size {result.settings['fractpop']:g}, {super().describe(result)}"

    def show(self, result: ClusterResult) -> None:
        clusters = result.clusters[: max(MOST_LISTED, result.n_outlined)]
        self._members = [frozenset([*row["areas"], row.get("start")]) for row in clusters.to_dict("records")]
        self.timeline.use(result)
        self._draw(result)
        columns = report_of(result).columns(clusters)
        columns = {title: texts for title, texts in columns.items() if title not in self.only_on_card}
        self.table.show(columns, self._chosen_row(), _COLUMN_HELP | self.column_help)

    def draw_map(self, result: ClusterResult, row: int | None) -> None:
        """Put `result` on the map, with the cluster in this row highlighted."""
        cluster_map = self.map_of(result)
        self.map.show(cluster_map.layers(result, row), self.map_options(cluster_map), cluster_map)

    def map_options(self, cluster_map: ClusterMap) -> dict[str, Any]:
        """Those of a map on which a click in an outlined cluster chooses it, as its row does."""
        return cluster_map.canvas.live_options(cluster_map.on_click(self._choose_at))

    def redraw(self) -> None:
        """Draw the same result again. It is scheduled, since a widget's callback does not hold the page's lock."""
        self.host.schedule(lambda: self._draw(self.result) if self.result else None)

    def _choose(self, event: Any) -> None:
        row = event.new if 0 <= event.new < len(self._members) else None
        if row != self._chosen_row():
            self._chosen = None if row is None else self._members[row]
            self.redraw()
            self.host.schedule(self._go_to_chosen)

    def _choose_at(self, id: str) -> None:
        outlined = self._members[: self.result.n_outlined]
        if (row := next((row for row, members in enumerate(outlined) if id in members), None)) is not None:
            self.table.chosen = row

    def _go_to_chosen(self) -> None:
        if self.result is not None:
            row = self._chosen_row()
            self.map_of(self.result).go_to(None if row is None else self.result.clusters["areas"][row])

    def _chosen_row(self) -> int | None:
        return self._members.index(self._chosen) if self._chosen in self._members else None

    def _draw(self, result: ClusterResult) -> None:
        row = self._chosen_row()
        self.draw_map(result, row)
        self._card.show(report_of(result), row)
        self.timeline.show(result, (row or 0) + 1, self.null_label, self.map_of(result))
