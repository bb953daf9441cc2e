"""The default report, for a result with no report class of its own, such as that of a user's model."""

import numbers
from dataclasses import fields
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..data.errors import DataError, fix
from ..data.phrases import number
from ..models.results import Marked, null_of
from .pictures import Look, as_png, null_histogram
from .report import Report
from .tables import facts, grid, tag

_MOST_ROWS = 20
_NO_RULES = "This model has no rules for suppressing small counts, so its figures and tables"


class PlainReport(Report):
    """Finds the result's figures and tables among its public fields and properties."""

    def __init__(self, result: Any, case_locations: bool = False) -> None:
        super().__init__(result, case_locations)
        kind = type(result)
        self.title = kind.__name__.removesuffix("Result") or kind.__name__
        names = [field.name for field in fields(result)]
        names += [name for name in dir(kind) if isinstance(getattr(kind, name), property | cached_property)]
        values = {name: getattr(result, name) for name in names if name[0] != "_" and not hasattr(Marked, name)}
        self._figures = {
            name: value for name, value in values.items() if isinstance(value, numbers.Number | np.bool_ | str)
        }
        self._frames = {name: value for name, value in values.items() if isinstance(value, pd.DataFrame | pd.Series)}

    def table_names(self) -> list[str]:
        """List the result's tables, then "figures" (one row of its single values) and, given replicates, "null"."""
        return list(dict.fromkeys([*self._frames, "figures", *(["null"] if len(null_of(self.result)) else [])]))

    def table(self, name: str) -> pd.DataFrame:
        self._refuse_suppressed()
        if name in self._frames:
            return super().table(name)
        if name == "null":
            return pd.DataFrame(null_of(self.result)).rename(columns={0: "statistic"})
        return pd.DataFrame([self._figures | {"summary": self.result.summary}])

    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        self._refuse_suppressed()
        return {name: frame for name, frame in self._frames.items() if isinstance(frame, gpd.GeoDataFrame)}

    def formats(self) -> list[str]:
        has_shapes = any(isinstance(frame, gpd.GeoDataFrame) for frame in self._frames.values())
        return [".csv", *([".gpkg", ".geojson"] if has_shapes else []), *([".png"] if len(self.null) else [])]

    def pictures(self) -> dict[str, bytes]:
        if not len(self.null):
            return {}
        return {
            "The test statistic under the null hypothesis.": as_png(null_histogram(self.null, self.observed).figure)
        }

    def draw(self, look: Look, column: str | None, period: Any) -> None:
        if not len(self.null):
            super().draw(look, column, period)  # raises a DataError
        null_histogram(self.null, self.observed, look)

    def sections(self) -> dict[str, str]:
        if self.result.suppress:
            return {"Figures": tag("p", f"{_NO_RULES} are left out.")}
        sections = (
            {"Figures": facts({name: _text(value) for name, value in self._figures.items()})} if self._figures else {}
        )
        for name in self._frames:
            table = self.table(name)
            heading = f"{name} (the first {_MOST_ROWS} of {len(table):,} rows)" if len(table) > _MOST_ROWS else name
            sections[heading] = grid(
                {str(title): list(map(_text, cells)) for title, cells in table[:_MOST_ROWS].items()}
            )
        return sections

    def suppression_note(self) -> str:
        return f"{_NO_RULES} are left out. Its finding is as it wrote it, and may hold small counts."

    @property
    def null(self) -> np.ndarray:
        """The finite test statistics of the replicates. It is empty unless each replicate has a single statistic."""
        null = null_of(self.result)
        return null[np.isfinite(null)] if null.ndim == 1 else np.empty(0)

    @property
    def observed(self) -> float | None:
        """The result's `statistic`, if it has one to show."""
        statistic = self._figures.get("statistic")
        return float(statistic) if isinstance(statistic, numbers.Real) and not self.result.suppress else None

    def _refuse_suppressed(self) -> None:
        if self.result.suppress:
            raise DataError(
                f"{_NO_RULES} are not saved. To save every count, set {fix(suppress=None)}.",
                code="no_suppression_rules",
            )

    def _next_steps(self) -> list[str]:
        return [*self._figures, *self._frames, "save(path)", "report(path)"]


def _text(value: Any) -> str:
    return number(float(value), 4) if isinstance(value, float | np.floating) else str(value)
