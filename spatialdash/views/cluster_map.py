"""The map of a cluster search: observed over expected cases, with the clusters outlined."""

import holoviews as hv
import numpy as np
import pandas as pd

from ..models.besag_newell import BesagNewellResult
from ..models.clusters import ClusterResult
from ..models.wording import p_text
from ..outputs.scales import INK
from .area_map import AreaMap
from .live import Layer

_RUNNERS_UP = 3


class ClusterMap(AreaMap):
    """Makes the layers for any search of one data set."""

    def plot(self, result: ClusterResult) -> hv.Overlay:
        """The map on its own."""
        layers = self.layers(result)
        del layers["chosen"]
        return self.canvas.plot(layers)

    def layers(self, result: ClusterResult, chosen: int | None = None) -> dict[str, Layer]:
        """The layers, bottom first. `chosen` is the row of a cluster to highlight."""
        if self.data.noun == "point":
            xy, is_case = self.shapes.get_coordinates().to_numpy(), self.data.column("cases") > 0
            shown = slice(0 if self.suppress else None)
            return self.canvas.people(xy[is_case][shown], xy[~is_case][shown]) | self.outlines(result, chosen)
        areas = result.areas
        colors = self.colored(areas["smr"], self.hover(areas, result.clusters, result.alpha), "Cases ÷ expected")
        return colors | self.outlines(result, chosen)

    def hover(self, areas: pd.DataFrame, clusters: pd.DataFrame, alpha: float) -> dict[str, list[str]]:
        """Each area's counts, and the verdict on its cluster."""
        verdicts = {row["cluster"]: _verdict(row, alpha) for row in clusters.to_dict("records")}
        return self.counts(areas) | {"Cluster": [verdicts.get(cluster, "none") for cluster in areas["cluster"]]}

    def outlines(self, result: ClusterResult, chosen: int | None, shown: pd.Series | None = None) -> dict[str, Layer]:
        """Lines around the significant clusters, the next few and the `chosen` row, as far as they are `shown`."""
        clusters = result.clusters
        n_solid = int(result.standing.sum())
        n_outlined, solid, dashed = n_solid + _RUNNERS_UP, "Significant cluster", "Next strongest, not significant"
        if isinstance(result, BesagNewellResult):
            n_outlined = int(clusters["significant"].sum())
            solid, dashed = "Significant, allowing for the search", "Flagged by its own p-value alone"
        rows = [row for row in clusters.index if (row < n_outlined or row == chosen) and (shown is None or shown[row])]
        outlines = {row: self.outline(tuple(clusters["areas"][row])) for row in rows}
        tops = [max(np.concatenate(lines), key=lambda xy: xy[1]) for lines in outlines.values()]

        def lines(first: int, last: int) -> list[np.ndarray]:
            return [line for row in rows if first <= row < last for line in outlines[row]]

        canvas = self.canvas
        return {
            "chosen": self.highlight(clusters["areas"][chosen] if chosen in rows else []),
            "significant": canvas.lines(lines(0, n_solid), solid, color=INK, line_width=3, line_join="round"),
            "runners_up": canvas.lines(lines(n_solid, n_outlined), dashed, color=INK, line_width=1.3, line_dash=(4, 3)),
            "numbers": canvas.labels(np.reshape(tops, (-1, 2)), [str(row + 1) for row in rows]),
        }


def _verdict(row: dict, alpha: float) -> str:
    if row.get("suppressed"):
        return f"{row['cluster']}, with its figures suppressed"
    if np.isnan(row["p_value"]):
        return f"{row['cluster']}, not tested"
    p_value = p_text(row["p_value"], alpha)
    if "p_adjusted" in row:
        adjusted = "" if np.isnan(row["p_adjusted"]) else f", {p_text(row['p_adjusted'], alpha)} adjusted"
        return f"{row['cluster']}, p = {p_value} alone{adjusted}"
    return f"{row['cluster']}, {'' if row['significant'] else 'not '}significant at alpha {alpha:g} (p = {p_value})"
