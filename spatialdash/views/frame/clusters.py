"""What the dashboards of the searches for clusters share."""

from typing import Any, ClassVar

from ...models.clusters import ClusterModel, ClusterResult
from ...outputs.tables import cluster_columns
from ..chart_parts import chart_options
from ..charts import histogram
from ..controls.widgets import section
from ..live import LiveFigure
from ..maps.clusters import MOST_LISTED, ClusterMap
from .areas import AreaDashboard, Examples
from .details import titled
from .table import RowTable

_COLUMN_HELP = {
    "Rel. risk": "Relative risk: cases over expected",
    "Odds ratio": "The odds of being a case inside the cluster, over those outside",
    "LLR": "Log-likelihood ratio: the strength of the evidence",
    "Statistic": "The log-likelihood ratio, marked down for a long ellipse",
    "Recurrence": "Chance gives a signal this strong once in so many periods",
    "p-value": "How often chance gives a cluster this strong anywhere on the map",
    "Adjusted p": "How often chance gives a circle this strong anywhere on the map",
    "p alone": "How often chance gives this many cases in this one circle",
    "Nominal p": "Ignores that every circle was tried, so it is far too small. For comparison with DClusterm only",
}


class ClusterDashboard(AreaDashboard):
    """A map of clusters over their table and the null histogram."""

    marking = ("alpha",)
    map_type = ClusterMap
    column_help: ClassVar[dict[str, str]] = {}
    null_label: ClassVar[str] = "Largest LLR on a simulated map"

    def __init__(self, model: ClusterModel[Any], examples: Examples | None = None) -> None:
        self._members: list[frozenset[Any]] = []
        self._chosen: frozenset[Any] | None = None
        self._null = LiveFigure()
        self.table = RowTable()
        self.table.param.watch(self._choose, "chosen")
        super().__init__(model, examples)

    def test_controls(self) -> list[Any]:
        """Alpha, and the number of simulations."""
        return [
            section("Test"),
            self.controls.slider(self.model, "alpha"),
            self.simulations_control(),
        ]

    def details(self) -> list[Any]:
        return [
            titled("Clusters, strongest first. Choose a row to find it on the map.", self.table, share=5),
            titled("Could chance do this?", self._null.pane, share=2, margin=(0, 0, 0, 16)),
        ]

    def describe(self, result: ClusterResult) -> str:
        return f"fractpop {result.settings['fractpop']:g}, {super().describe(result)}"

    def show(self, result: ClusterResult) -> None:
        clusters = result.clusters[: max(MOST_LISTED, result.n_outlined)]
        self._members = [frozenset([*row["areas"], row.get("start")]) for row in clusters.to_dict("records")]
        row = self._chosen_row()
        self._draw(result)
        self.table.show(cluster_columns(result, clusters), row, _COLUMN_HELP | self.column_help)

    def draw_map(self, result: ClusterResult, row: int | None) -> None:
        """Put `result` on the map, with the cluster in this row highlighted."""
        cluster_map = self.map_of(result)
        self.map.show(cluster_map.layers(result, row), cluster_map.canvas.live_options(), cluster_map)

    def _choose(self, event: Any) -> None:
        row = event.new if 0 <= event.new < len(self._members) else None
        if row != self._chosen_row():
            self._chosen = None if row is None else self._members[row]
            self.host.schedule(lambda: self._draw(self.result))  # a widget's callback does not hold the page's lock

    def _chosen_row(self) -> int | None:
        return self._members.index(self._chosen) if self._chosen in self._members else None

    def _draw(self, result: ClusterResult) -> None:
        row = self._chosen_row()
        self.draw_map(result, row)
        strengths, marked = result.strengths, row or 0
        label = f"Cluster {marked + 1}, observed" if len(strengths) > 1 else "Observed"
        self._null.show(
            histogram(result.null, strengths[marked] if len(strengths) else None, label),
            chart_options(self.null_label),
        )
