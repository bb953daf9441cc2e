"""The map of model-based detection, which can show one period, the residuals, and chosen centers."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from ..data.areas import AreaData
from ..data.errors import DataError
from ..data.periods import between
from ..models.glm_result import GLMResult
from ..outputs.scales import INK, RATIO, RESIDUAL
from .area_map import Hover
from .cluster_map import ClusterMap
from .live import Layer

COLORINGS = {"Cases ÷ expected": "smr", "Residuals": "residual"}


class GLMMap(ClusterMap):
    """Makes the layers for any model-based search of one data set."""

    def __init__(self, data: AreaData, suppress: int | None = None) -> None:
        super().__init__(data, suppress)
        if len(data.periods):  # single periods are noisier than their sum, and share its scale
            self.ratio_scale = RATIO

    def plot(self, result: Any, *, kind: str = "smr", period: object = None) -> hv.Overlay:
        """The map on its own, colored by "smr" or "residual", of all periods or of one."""
        if kind not in COLORINGS.values():
            raise ValueError(f"kind must be 'smr' or 'residual', not {kind!r}.")
        if period is not None:
            matching = self.data.periods[between(self.data.periods, period, period)] if len(self.data.periods) else []
            if len(matching) != 1:
                raise DataError(f"period={period!r} is not one of the data's .periods.")
            period = matching[0]
        layers = self.layers_at(result, None, kind, period)
        del layers["chosen"]
        return self.canvas.plot(layers)

    def layers_at(self, result: GLMResult, chosen: int | None, kind: str, period: object) -> dict[str, Layer]:
        """The layers, bottom first. In one `period`, only the clusters of that time are outlined."""
        clusters = result.clusters
        if period is None:
            areas, shown = result.areas, None
        else:
            cells = result.cells
            areas, shown = cells[cells["period"] == period], (clusters["start"] <= period) & (clusters["end"] >= period)
        hover = self.hover(areas, clusters, result.alpha)
        hover["Residual"] = ["–" if np.isnan(value) else f"{value:+.1f}" for value in areas["residual"]]
        return self._colors(areas, hover, kind) | self.outlines(result, chosen, shown) | self._centers(result)

    def _colors(self, areas: pd.DataFrame, hover: Hover, kind: str) -> dict[str, Layer]:
        style: dict[str, Any] = {"always_key": True} if (self.data.cells["expected"] == 0).any() else {}
        if kind == "smr":
            return self.colored(areas["smr"], hover, "Cases ÷ expected", **style)
        return self.colored(areas["residual"], hover, "Residual (standard deviations)", RESIDUAL, **style)

    def _centers(self, result: GLMResult) -> dict[str, Layer]:
        everywhere = result.settings["centers"] is None and result.settings["step"] is None
        xy = np.empty((0, 2))
        if not everywhere:
            places = self.data.placement.from_xy(result.centers)
            xy = (places.to_crs(self.shapes.crs) if self.shapes.crs else places).get_coordinates().to_numpy()
        return {
            "centers": self.canvas.points(xy, "", size=14 if len(xy) < 20 else 5, color=INK, marker="x", line_width=2)
        }
