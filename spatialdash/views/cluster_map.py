"""The map of a cluster search: observed over expected cases, with the clusters outlined."""

from functools import lru_cache

import holoviews as hv
import numpy as np
import pandas as pd
import shapely

from ..data.areas import AreaData
from ..data.phrases import number
from ..data.projection import on_local_plane
from ..models.clusters import ClusterResult
from ..models.wording import p_text
from .live import Layer
from .maps import DIVERGING, INK, Canvas, rings

# Classes that mirror each other around 1.
_BREAKS = (0.5, 0.67, 0.83, 1.2, 1.5, 2)
_RUNNERS_UP = 3


class ClusterMap:
    """Holds one data set's projected shapes, and makes the layers for any result on it."""

    def __init__(self, data: AreaData) -> None:
        self.data = data
        shapes = data.table.geometry
        self._shapes = on_local_plane(shapes) if shapes.crs else shapes
        self._row = {id: row for row, id in enumerate(data.column("id"))}
        self._outline = lru_cache(maxsize=256)(self._outline_of)
        self.canvas = Canvas(self._shapes.crs, self._shapes.total_bounds)

    def plot(self, result: ClusterResult) -> hv.Overlay:
        """The map on its own."""
        layers = self.layers(result)
        del layers["chosen"]
        return self.canvas.plot(layers)

    def layers(self, result: ClusterResult, chosen: int | None = None) -> dict[str, Layer]:
        """The layers, bottom first. `chosen` is the row of a cluster to highlight."""
        clusters = result.clusters
        n_significant = int(clusters["significant"].sum())
        outlined = list(range(min(n_significant + _RUNNERS_UP, len(clusters))))
        highlighted = [] if chosen is None else [chosen]
        outlines = {row: self._outline(tuple(clusters["areas"][row])) for row in outlined + highlighted}
        tops = [max(np.concatenate(lines), key=lambda xy: xy[1]) for lines in outlines.values()]

        def lines(rows: list[int]) -> list[np.ndarray]:
            return [line for row in rows for line in outlines[row]]

        canvas = self.canvas
        return {
            "areas": self._areas(result, clusters),
            "chosen": canvas.lines(lines(highlighted), color="#ffd000", line_width=9, line_join="round"),
            "significant": canvas.lines(
                lines(outlined[:n_significant]),
                "Significant cluster",
                color=INK,
                line_width=3,
                line_join="round",
            ),
            "runners_up": canvas.lines(
                lines(outlined[n_significant:]),
                "Next strongest, not significant",
                color=INK,
                line_width=1.3,
                line_dash=(4, 3),
            ),
            "numbers": canvas.labels(np.reshape(tops, (-1, 2)), [str(row + 1) for row in outlines]),
        }

    def _areas(self, result: ClusterResult, clusters: pd.DataFrame) -> Layer:
        areas = result.areas
        verdicts = {
            row.cluster: f"{row.cluster}, {_verdict(row.p_value, row.significant, result.alpha)}"
            for row in clusters.itertuples()
        }
        hover = {
            "Area": list(self.data.labels),
            "Cases": [number(cases) for cases in areas["cases"]],
            "Expected": [number(expected) for expected in areas["expected"]],
            "Cases ÷ expected": ["none expected" if np.isnan(smr) else f"{smr:.2f}" for smr in areas["smr"]],
            "Cluster": [verdicts.get(cluster, "none") for cluster in areas["cluster"]],
        }
        return self.canvas.choropleth(
            self._shapes,
            areas["smr"].to_numpy(),
            hover,
            breaks=_BREAKS,
            colors=DIVERGING,
            title="Cases ÷ expected",
        )

    def _outline_of(self, ids: tuple[str, ...]) -> list[np.ndarray]:
        members = self._shapes.to_numpy()[[self._row[id] for id in ids]]
        members = shapely.make_valid(members, method="structure")
        if (shapely.area(members) > 0).all():
            # Widened by a hair, to close the slivers between borders that do not quite meet.
            return rings(shapely.union_all(members).buffer(self.canvas.span / 20_000, join_style="bevel"))
        return rings(shapely.GeometryCollection(list(members)).convex_hull.buffer(self.canvas.span / 60))


def _verdict(p_value: float, significant: bool, alpha: float) -> str:
    if np.isnan(p_value):
        return "not tested"
    return f"{'' if significant else 'not '}significant at alpha {alpha:g} (p = {p_text(p_value, alpha)})"
