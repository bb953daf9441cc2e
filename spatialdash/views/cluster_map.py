"""The map of a cluster search: observed over expected cases, with the clusters outlined."""

import holoviews as hv
import numpy as np
import pandas as pd

from ..models.besag_newell import BesagNewellResult
from ..models.clusters import ClusterResult
from ..models.wording import p_text
from .area_map import AreaMap
from .live import Layer
from .maps import INK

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
        clusters = result.clusters
        n_solid = n_flagged = int(clusters["significant"].sum())
        n_outlined, solid, dashed = n_solid + _RUNNERS_UP, "Significant cluster", "Next strongest, not significant"
        if isinstance(result, BesagNewellResult):
            n_solid, n_outlined = int((clusters["p_adjusted"][:n_flagged] <= result.alpha).sum()), n_flagged
            solid, dashed = "Significant, allowing for the search", "Flagged by its own p-value alone"
        outlined = list(range(min(n_outlined, len(clusters))))
        highlighted = [] if chosen is None else [chosen]
        outlines = {row: self.outline(tuple(clusters["areas"][row])) for row in outlined + highlighted}
        tops = [max(np.concatenate(lines), key=lambda xy: xy[1]) for lines in outlines.values()]

        def lines(rows: list[int]) -> list[np.ndarray]:
            return [line for row in rows for line in outlines[row]]

        canvas = self.canvas
        return {
            **(self._people() if self.data.noun == "point" else self._areas(result, clusters)),
            "chosen": self.highlight([] if chosen is None else clusters["areas"][chosen]),
            "significant": canvas.lines(lines(outlined[:n_solid]), solid, color=INK, line_width=3, line_join="round"),
            "runners_up": canvas.lines(lines(outlined[n_solid:]), dashed, color=INK, line_width=1.3, line_dash=(4, 3)),
            "numbers": canvas.labels(np.reshape(tops, (-1, 2)), [str(row + 1) for row in outlines]),
        }

    def _people(self) -> dict[str, Layer]:
        xy, is_case = self.shapes.get_coordinates().to_numpy(), self.data.column("cases") > 0
        return self.canvas.people(xy[is_case], xy[~is_case])

    def _areas(self, result: ClusterResult, clusters: pd.DataFrame) -> dict[str, Layer]:
        areas = result.areas
        verdicts = {row["cluster"]: _verdict(row, result.alpha) for row in clusters.to_dict("records")}
        hover = self.counts(areas) | {"Cluster": [verdicts.get(cluster, "none") for cluster in areas["cluster"]]}
        return self.ratios(areas["smr"], hover, "Cases ÷ expected")


def _verdict(row: dict, alpha: float) -> str:
    if np.isnan(row["p_value"]):
        return f"{row['cluster']}, not tested"
    p_value = p_text(row["p_value"], alpha)
    if "p_adjusted" in row:
        adjusted = "" if np.isnan(row["p_adjusted"]) else f", {p_text(row['p_adjusted'], alpha)} adjusted"
        return f"{row['cluster']}, p = {p_value} alone{adjusted}"
    return f"{row['cluster']}, {'' if row['significant'] else 'not '}significant at alpha {alpha:g} (p = {p_value})"
