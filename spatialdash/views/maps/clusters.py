"""The map of a cluster search: observed over expected cases, with the clusters outlined."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from ...data.errors import DataError
from ...data.periods import between
from ...methods.besag_newell.model import BesagNewellResult
from ...methods.glm.result import GLMResult
from ...methods.stone.model import StoneResult
from ...models.clusters import ClusterResult
from ...models.wording import p_text
from ...outputs.scales import INK, LOW_INK, MEMBERSHIP, RATIO, RESIDUAL
from ...outputs.tables import chances
from ..live import Layer
from .areas import AreaMap

MOST_LISTED = 100
_COLORINGS = {
    "smr": ("Cases ÷ expected", None),
    "residual": ("Residual (standard deviations)", RESIDUAL),
    "oliveira_f": ("In a significant cluster, when redrawn", MEMBERSHIP),
}


class ClusterMap(AreaMap):
    """Makes the layers for any search of one data set."""

    def plot(self, result: ClusterResult, *, kind: str = "smr", period: object = None) -> hv.Overlay:
        """The map on its own, colored by a column of `areas`, of all periods or of one."""
        if kind not in (kinds := [name for name in _COLORINGS if name in result.areas]):
            raise ValueError(f"kind must be {' or '.join(map(repr, kinds))}, not {kind!r}.")
        if period is not None:
            periods = result.periods
            matching = periods[between(periods, period, period)] if len(periods) else []
            if len(matching) != 1:
                raise DataError(f"period={period!r} is not one of the result's .periods.")
            period = matching[0]
        layers = self.layers(result, None, kind, period)
        del layers["chosen"]
        return self.canvas.plot(layers)

    def layers(
        self, result: Any, chosen: int | None = None, kind: str = "smr", period: object = None
    ) -> dict[str, Layer]:
        """The layers, bottom first. `chosen` is the row of a cluster to highlight.

        In one `period`, only the clusters of that time are outlined.
        """
        if self.data.noun == "point":
            xy, is_case = self.shapes.get_coordinates().to_numpy(), self.data.column("cases") > 0
            shown = slice(0 if self.suppress else None)
            return self.canvas.people(xy[is_case][shown], xy[~is_case][shown]) | self.outlines(result, chosen)
        clusters, areas, during = result.clusters, result.areas, None
        if period is not None:
            cells = result.cells
            areas = cells[cells["period"] == period].assign(
                **{name: areas[name].to_numpy() for name in areas if name == "oliveira_f"}
            )
            during = (clusters["start"] <= period) & (clusters["end"] >= period)
        elif result.settings.get("family") == "permutation" and len(clusters):  # over all periods, every ratio is 1
            areas = result.during((chosen or 0) + 1)
        title, scale = _COLORINGS[kind]
        if scale is None and len(result.periods):  # single periods are noisier than their sum, and share its scale
            scale = RATIO
        gaps = {"always_key": True} if len(result.periods) and not self.data.by_period("expected").all() else {}
        colors = self.colored(areas[kind], self.hover(areas, clusters, result.alpha), title, scale, **gaps)
        return colors | self.outlines(result, chosen, during) | self._centers(result)

    def _centers(self, result: ClusterResult) -> dict[str, Layer]:
        if isinstance(result, StoneResult):
            return {"centers": self.marks(np.array([result.source]))}
        if isinstance(result, GLMResult):
            everywhere = result.settings["centers"] is None and result.settings["step"] is None
            return {"centers": self.marks(result.centers[: 0 if everywhere else None])}
        return {}

    def hover(self, areas: pd.DataFrame, clusters: pd.DataFrame, alpha: float) -> dict[str, list[str]]:
        """Each area's counts, and the verdict on its cluster."""
        verdicts = {row["cluster"]: _verdict(row, alpha) for row in clusters[:MOST_LISTED].to_dict("records")}
        hover = self.counts(areas) | {
            "Cluster": [verdicts.get(k, "a weaker one" if k else "none") for k in areas["cluster"].fillna(0).tolist()]
        }
        if "residual" in areas:
            hover["Residual"] = ["–" if np.isnan(value) else f"{value:+.1f}" for value in areas["residual"]]
        return hover | ({"When redrawn": chances(areas["oliveira_f"])} if "oliveira_f" in areas else {})

    def outlines(self, result: ClusterResult, chosen: int | None, shown: pd.Series | None = None) -> dict[str, Layer]:
        """Lines around the significant clusters, the next few and the `chosen` row, as far as they are `shown`."""
        clusters = result.clusters
        n_solid = int(result.standing.sum())
        n_outlined, solid, dashed = result.n_outlined, "Significant cluster", "Next strongest, not significant"
        if isinstance(result, BesagNewellResult):
            solid, dashed = "Significant, allowing for the search", "Flagged by its own p-value alone"
        rows = [
            row
            for row in range(min(len(clusters), max(n_outlined, MOST_LISTED)))
            if (row < n_outlined or row == chosen) and (shown is None or shown[row])
        ]
        outlines = {row: self.outline(tuple(clusters["areas"][row])) for row in rows}
        tops = [max(np.concatenate(lines), key=lambda xy: xy[1]) for lines in outlines.values()]

        canvas, sides = self.canvas, clusters.get("direction", pd.Series("high", clusters.index))

        def lines(first: int, last: int, side: str | None = None) -> list[np.ndarray]:
            return [
                line for row in rows if first <= row < last and side in (None, sides[row]) for line in outlines[row]
            ]

        def bold(side: str, label: str, color: str) -> Layer:
            return canvas.lines(lines(0, n_solid, side), label, color=color, line_width=3, line_join="round")

        direction = result.settings.get("direction", "high")
        return {
            "chosen": self.highlight(clusters["areas"][chosen] if chosen in rows else []),
            **({"significant": bold("high", solid, INK)} if direction != "low" else {}),
            **({"significantly_low": bold("low", "Significantly low", LOW_INK)} if direction != "high" else {}),
            "runners_up": canvas.lines(
                lines(n_solid, n_outlined), dashed, color=INK, line_width=1.3, line_dash="dashed"
            ),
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
    return f"{row['cluster']}, p = {p_value}"  # with no word of alpha, so that its slider leaves the areas alone
