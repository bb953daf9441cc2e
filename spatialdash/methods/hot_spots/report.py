"""The report, tables and figures of a hot spots result."""

from typing import Any

import numpy as np
import pandas as pd

from ...models.wording import p_text
from ...outputs import scales
from ...outputs.areas import AREAS_LISTED, AreaReport, Coloring
from ...outputs.report import NO_CAUSE, NO_PERSON, SingledOut
from ...outputs.tables import Columns, area_columns, grid
from . import METHOD
from .result import COLD, HOT

_CLASSES = {COLD: "Cold", "low-high": "Low amid\nhigh", "": "Neither", "high-low": "High amid\nlow", HOT: "Hot"}
_SPOTS = scales.Scale(
    (0.5, 1.5, 2.5, 3.5), ("#5b9bd5", "#bed8ea", "#fbfbf9", "#f6b496", "#d6604d"), names=tuple(_CLASSES.values())
)


class HotSpotsReport(AreaReport):
    title = METHOD.question
    usual_map = "kind"

    def colorings(self) -> dict[str, Coloring]:
        return super().colorings() | {
            "kind": Coloring("Significant spots", _SPOTS, "The areas that are significant after testing every area."),
            "gi_star": Coloring("Gi* (z-score)", scales.RESIDUAL, "Gi*, of which some values are large by chance."),
        }

    def areas_in(self, period: Any = None) -> pd.DataFrame:
        areas = self.areas
        classes = areas["kind"].where(areas["significant"], "").map({kind: k for k, kind in enumerate(_CLASSES)})
        return areas.assign(kind=classes.where(areas["smr"].notna() | areas["significant"]))

    def borders(self) -> dict[str, list[list[str]]]:
        return {"Cluster of the scan": list(self.result.scan_clusters.values())}

    def singled_out(self) -> SingledOut | None:
        areas = self.result.areas
        basis = "tests each area together with its neighbors, allowing for every area being tested"
        hot = frozenset(areas["id"][areas["significant"] & (areas["kind"] == HOT)])
        return SingledOut(hot, basis) if self.result.n_completed else None

    def hover(self, areas: pd.DataFrame) -> Columns:
        def texts(name: str, write: Any) -> list[str]:
            return ["–" if pd.isna(value) else write(value) for value in areas[name]]

        return {
            "Kind": texts("kind", str),
            "Local Moran": texts("local_i", "{:z.2f}".format),
            "Gi*": texts("gi_star", "{:z.2f}".format),
            "Unadjusted p": texts("p_value", lambda p_value: p_text(p_value, self.result.alpha)),
            "Adjusted p": texts("p_adjusted", lambda p_value: p_text(p_value, self.result.alpha)),
        }

    @property
    def strongest(self) -> pd.DataFrame:
        """The significant areas, and if they are few the next strongest."""
        areas = self._in_order
        areas = areas[areas["gi_star"].notna() | areas["significant"]]
        return areas[: max(AREAS_LISTED, areas["significant"].sum())]

    @property
    def _in_order(self) -> pd.DataFrame:
        areas = self.result.areas
        return areas.iloc[np.lexsort([-areas["gi_star"].abs(), areas["p_adjusted"], ~areas["significant"]])]

    def columns(self, areas: pd.DataFrame) -> Columns:
        """Format these rows of the result's `areas` as columns of text."""
        verdicts = ["yes" if yes else "no" for yes in areas["significant"]]
        return area_columns(self.result, areas) | self.hover(areas) | {"Significant": verdicts}

    def formatted(self) -> Columns:
        return self.columns(self._in_order)

    def sections(self) -> dict[str, str]:
        strongest = self.strongest
        return {"The most extreme neighborhoods": grid(self.columns(strongest))} if len(strongest) else {}

    def limits(self) -> list[str]:
        return [
            "An area is tested together with its neighbors, so one extreme area can make those around it significant.",
            "The p-values are adjusted for the areas, but not for other neighbors, diseases or years that were tried.",
            "Finding no hot spot does not show that there is none. A broad, slight excess is easily missed.",
            NO_CAUSE,
            NO_PERSON,
        ]
