"""The dashboards of the models that search for clusters."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ..data.areas import AreaData
from ..data.phrases import counted, number
from ..models.clusters import ClusterModel, ClusterResult
from ..models.wording import p_text
from .charts import chart_options, histogram
from .cluster_map import ClusterMap
from .controls import section
from .details import titled
from .frame import Dashboard
from .live import LiveFigure
from .table import RowTable
from .text import html, tag

_COLUMN_HELP = {
    "Rel. risk": "Relative risk: 2 means twice the risk",
    "LLR": "Log-likelihood ratio: the strength of the evidence",
    "p-value": "How often chance gives a cluster this strong anywhere on the map",
    "Nominal p": "Ignores that every circle was tried, so it is far too small. For comparison with DClusterm only",
}


class ClusterDashboard(Dashboard):
    """A map of clusters over their table and the null histogram. `examples` are data sets to switch between."""

    reshaping = ("areas",)
    marking = ("alpha",)
    caveat: str

    def __init__(self, model: ClusterModel[Any], examples: Mapping[str, AreaData] | None = None) -> None:
        self._examples = examples
        self._cluster_map: ClusterMap | None = None
        self._members: list[frozenset[str]] = []
        self._chosen: frozenset[str] | None = None
        self._null = LiveFigure(sizing_mode="stretch_both", margin=0)
        self.table = RowTable(sizing_mode="stretch_width", height=154, margin=0)
        self.table.param.watch(self._choose, "chosen")
        super().__init__(model)

    def sidebar(self) -> list[Any]:
        model, controls, areas = self.model, self.controls, self.model.areas
        about = f"{counted(len(areas), 'area')} and {counted(areas.column('cases').sum(), 'case')}."
        about += f" From {areas.credit}." if areas.credit else ""
        if self._examples:
            data = controls.select(model, "areas", self._examples, label="Example", help=about)
        else:
            data = html(tag("p", areas.title) + tag("p", about, class_="help"), margin=(0, 0, 12, 0))
        return [
            section("Data"),
            data,
            *self.model_controls(),
            section("Search"),
            controls.slider(model, "fractpop"),
            section("Test"),
            controls.slider(model, "alpha"),
            controls.select(model, "n_simulations", {f"{n:,}": n for n in (99, 999, 9999, 99999)}),
            section("Keep in mind"),
            html(tag("p", self.caveat, class_="help")),
        ]

    def model_controls(self) -> list[Any]:
        """Controls that only this model has."""
        return []

    def details(self) -> list[Any]:
        return [
            titled("Clusters, strongest first. Choose a row to find it on the map.", self.table, share=5),
            titled("Could chance do this?", self._null.pane, share=2, margin=(0, 0, 0, 16)),
        ]

    def warnings(self, result: ClusterResult) -> Sequence[str]:
        return result.data.warnings + result.warnings

    def describe(self, result: ClusterResult) -> str:
        return f"fractpop {result.settings['fractpop']:g}, {super().describe(result)}"

    def show(self, result: ClusterResult) -> None:
        clusters = result.clusters
        self._members = [frozenset(ids) for ids in clusters["areas"]]
        row = self._chosen_row()
        self._draw(result)
        columns = _readable(clusters, result)
        content = {
            "columns": [[title, _COLUMN_HELP.get(title, "")] for title in columns],
            "rows": [list(cells) for cells in zip(*columns.values(), strict=True)],
        }
        self.table.param.update(content=content, chosen=-1 if row is None else row)

    def _choose(self, event: Any) -> None:
        row = event.new if 0 <= event.new < len(self._members) else None
        if row != self._chosen_row():
            self._chosen = None if row is None else self._members[row]
            self.host.schedule(lambda: self._draw(self.result))  # a widget's callback does not hold the page's lock

    def _chosen_row(self) -> int | None:
        return self._members.index(self._chosen) if self._chosen in self._members else None

    def _draw(self, result: ClusterResult) -> None:
        row = self._chosen_row()
        if self._cluster_map is None or self._cluster_map.data is not result.data:
            self._cluster_map = ClusterMap(result.data)
        cluster_map = self._cluster_map
        self.map.show(cluster_map.layers(result, row), cluster_map.canvas.live_options(), cluster_map)
        llr, marked = result.clusters["llr"], row or 0
        self._null.show(
            histogram(result.null, llr[marked] if len(llr) else None, f"Cluster {marked + 1}, observed"),
            chart_options("Largest LLR on a simulated map", "Maps"),
        )


class ScanDashboard(ClusterDashboard):
    """The dashboard of a `Scan`."""

    question = "Is there a cluster here?"
    caveat = (
        "A cluster is an excess, not a cause, and its edge is approximate. Single small areas look extreme by "
        "chance: trust the outlines and p-values, not the colors."
    )


class GLMDashboard(ClusterDashboard):
    """The dashboard of a `GLMDetection`."""

    question = "Is there a cluster that known risk factors do not explain?"
    caveat = (
        "Trust the p-value, which allows for the search. The nominal p does not, and falls below 0.05 on almost "
        "any map. Both assume Poisson counts: extra variation makes them too small."
    )

    def model_controls(self) -> list[Any]:
        meanings = self.model.areas.meanings
        options = {f"{c}: {meanings[c]}" if c in meanings else c: c for c in self.model.areas.numeric_columns}
        if not options and not self.model.covariates:
            return [
                html(
                    tag("p", "The data has no other numeric columns to adjust for.", class_="help"),
                    margin=(0, 0, 12, 0),
                )
            ]
        return [self.controls.checklist(self.model, "covariates", options)]

    def _changed(self, *events: Any) -> None:
        if self._examples and any(event.name == "areas" for event in events):
            # Another example has other covariates.
            self.model.covariates = [c for c in self.model.covariates if c in self.model.areas.numeric_columns]
        super()._changed(*events)


def _readable(clusters: pd.DataFrame, result: ClusterResult) -> dict[str, list[str]]:
    labels = dict(zip(result.data.column("id"), result.data.labels, strict=True))
    tested = result.n_completed > 0
    columns = {
        "#": [str(cluster) for cluster in clusters["cluster"]],
        "Around": [labels[center] for center in clusters["center"]],
        "Areas": [f"{n:,}" for n in clusters["n_areas"]],
        "Cases": [number(cases) for cases in clusters["cases"]],
        "Expected": [number(expected) for expected in clusters["expected"]],
        "Rel. risk": [f"{risk:.2f}".replace("inf", "∞") for risk in clusters["relative_risk"]],
        "LLR": [f"{llr:.2f}" for llr in clusters["llr"]],
        "p-value": [p_text(p, result.alpha) if tested else "–" for p in clusters["p_value"]],
    }
    if "p_nominal" in clusters:
        columns["Nominal p"] = [f"{p:.2g}" for p in clusters["p_nominal"]]
    columns["Significant"] = [("yes" if yes else "no") if tested else "–" for yes in clusters["significant"]]
    return columns
