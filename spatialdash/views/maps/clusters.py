"""The map of a search for clusters: each area's SIR, with the clusters outlined."""

from dataclasses import replace
from typing import Any

import holoviews as hv
import numpy as np

from ...models.clusters import ClusterResult
from ...models.results import report_of
from ...outputs import scales
from ...outputs.clusters import ClusterReport
from ...outputs.shapes import crosses_180, rings
from ..frame.host import prepare_notebook
from ..live import Layer
from .areas import AreaMap
from .live_map import plot_of

MOST_LISTED = 100


class ClusterMap(AreaMap):
    """Makes the layers for any search of one data set, as the result's report describes them."""

    def layers(
        self, result: Any, chosen: int | None = None, kind: str | None = None, period: object = None
    ) -> dict[str, Layer]:
        """The layers, bottom first. `chosen` is the row of a cluster to highlight.

        In one `period`, only the clusters of that time are outlined.
        """
        report = report_of(result)
        if report.has_people:
            xy = self.shapes.get_coordinates().to_numpy()
            is_case = self.data.column("cases") > 0
            people = self.canvas.people(xy[is_case], xy[~is_case]) if not self.suppress else self._study_area()
            return people | self._outlines(report, chosen, None)
        kind = kind or report.main_column
        areas, (title, scale, *_), when, note = report.mapped(kind, chosen, period)
        verdicts = {row["cluster"]: _verdict(report, row) for row in result.clusters[:MOST_LISTED].to_dict("records")}
        in_cluster = [verdicts.get(k, "a weaker one" if k else "none") for k in areas["cluster"].fillna(0).tolist()]
        method_hover = report.hover(areas)
        if when and period is None:  # a method's own figures are not summed over a cluster's periods
            method_hover = {label: [f"{text} (all periods)" for text in texts] for label, texts in method_hover.items()}
        hover = self.counts(areas) | ({"When": when} if when else {}) | {"Cluster": in_cluster} | method_hover
        gaps = {"always_key": True} if len(result.periods) and not self.data.by_period("expected").all() else {}
        layers = self.colored(areas[kind], hover, title, scale, **gaps) | self._outlines(report, chosen, period)
        layers["areas"] = replace(layers["areas"], note=note)
        return layers if (marks := report.marks()) is None else layers | {"centers": self.marks(marks)}

    def _study_area(self) -> dict[str, Layer]:
        """Return the study area's border, shown in place of the people while their locations are suppressed."""
        border = self.data.boundary
        border = border.to_crs(self.shapes.crs) if border is not None and self.shapes.crs else border
        lines = [] if border is None else rings(border.iloc[0])
        return {"window": self.canvas.lines(lines, "Study area (locations are suppressed)", color=scales.CONTROL)}

    def _outlines(self, report: ClusterReport, chosen: int | None, period: object) -> dict[str, Layer]:
        clusters = report.result.clusters
        n_outlined = report.result.n_outlined
        if period is not None:
            clusters = clusters[(clusters["start"] <= period) & (clusters["end"] >= period)]
        lines = {
            row: self.outline(tuple(ids)) for row, ids in clusters["areas"].items() if row < n_outlined or row == chosen
        }
        layers = {"chosen": self.highlight(clusters["areas"][chosen] if chosen in lines else [])}
        width = 2.0 if self.canvas.is_detailed else 3.0
        for name, (label, rows, color, dashed, thin) in report.outlines().items():
            solid = {"line_width": 1.4 if thin else width, "line_join": "round"}
            style = {"line_width": 1.2, "line_dash": "dashed"} if dashed else solid
            layers[name] = self.canvas.lines(
                [line for row in rows for line in lines.get(row, [])], label, on_top=True, color=color, **style
            )
        tops = [max(np.concatenate(own), key=lambda xy: xy[1]) for own in lines.values()]
        return layers | {"numbers": self.canvas.labels(np.reshape(tops, (-1, 2)), [str(row + 1) for row in lines])}


def plot(result: ClusterResult, *, kind: str | None = None, period: object = None, insets: bool = True) -> hv.Overlay:
    """Plot the cluster map, colored by a column of `areas`, for all periods or for one."""
    prepare_notebook()
    if kind is not None and kind not in (kinds := report_of(result).colorings()):
        raise ValueError(f"kind must be {' or '.join(map(repr, kinds))}, not {kind!r}.")
    cluster_map = ClusterMap(result.data, result.suppress, with_insets=insets)
    layers = cluster_map.layers(result, None, kind, report_of(result).period_named(period))
    del layers["chosen"]
    return plot_of(result, cluster_map.canvas, layers, torn=crosses_180(cluster_map.shapes))


def _verdict(report: ClusterReport, row: dict) -> str:
    if row.get("suppressed"):
        return f"{row['cluster']}, with its figures suppressed"
    return f"{row['cluster']}, {'not tested' if np.isnan(row['p_value']) else report.verdict(row)}"
