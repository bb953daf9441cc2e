"""The live map of a day's cases and signals."""

from itertools import pairwise
from typing import Any

import holoviews as hv
import numpy as np

from ...outputs import scales, tables
from ...outputs.shapes import crosses_180
from ...views.frame.host import prepare_notebook
from ...views.live import Layer
from ...views.maps.areas import AreaMap
from ...views.maps.live_map import plot_of
from .report import SurveillanceReport


class SignalMap(AreaMap):
    """Each area's cases, with the signals outlined."""

    def layers(self, report: SurveillanceReport, cluster: int | None) -> dict[str, Layer]:
        """Return the layers, bottom first. They map the cases during signal `cluster`, or the latest cases."""
        cases, scale, days = report.mapped(cluster)
        hover = {"Area": list(self.data.labels), "Cases": tables.counts(cases), "Dated": [days] * len(cases)}
        areas = [[id for id in ids if id in self.row] for ids in report.signals["areas"]]
        lines = [self.outline(tuple(ids)) for ids in areas]
        tops = [max(np.concatenate(own), key=lambda xy: xy[1]) for own in lines]
        style = {"color": scales.INK, "line_width": 2.4, "line_join": "round"}
        classes = [f"{low}–{high - 1}" if high > low + 1 else str(low) for low, high in pairwise((0, *scale.breaks))]
        colors = self.colored(cases, hover, "Cases", scale, ticks=[*classes, f"{scale.breaks[-1]}+"], between=False)
        return colors | {
            "chosen": self.highlight(areas[cluster - 1] if cluster and len(areas) > 1 else []),
            "signals": self.canvas.lines([line for own in lines for line in own], "Signal", on_top=True, **style),
            "numbers": self.canvas.labels(np.reshape(tops, (-1, 2)), list(map(str, report.signals["signal"]))),
        }


def plot(result: Any, *, insets: bool = True) -> hv.Overlay:
    """Return the map as a standalone plot."""
    prepare_notebook()
    signal_map = SignalMap(result.data, result.suppress, with_insets=insets)
    layers = signal_map.layers(SurveillanceReport(result), None)
    del layers["chosen"]
    return plot_of(result, signal_map.canvas, layers, torn=crosses_180(signal_map.shapes))
