"""A table that knows where it came from, so that it can say which cell is wrong."""

from collections import Counter
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from .errors import DataError
from .phrases import listing

# The first name of each role wins when several columns fit.
USUAL_NAMES = {
    "id": ("id", "geoid", "geoid10", "geoid20", "fips", "areakey", "area_id", "code"),
    "name": ("name", "areaname", "area_name"),
    "cases": ("cases", "observed", "deaths", "count", "counts", "events"),
    "population": ("population", "pop", "births", "person_years"),
    "expected": ("expected", "expected_cases"),
    "time": ("time", "period", "year", "quarter", "month", "week", "date"),
    "rate": ("rate", "rates", "reference_rate", "incidence", "incidence_rate"),
    "group": ("group", "case", "status", "is_case", "case_control", "type"),
    "x": ("x", "easting"),
    "y": ("y", "northing"),
    "lon": ("lon", "longitude", "long", "lng"),
    "lat": ("lat", "latitude"),
}
_ROWS_SHOWN = 5


@dataclass(frozen=True)
class Sheet:
    """A frame whose index is the row numbers that its user knows, and the `label` that they know it by."""

    frame: pd.DataFrame
    label: str
    all_text: bool = False
    row_ids: np.ndarray | None = None

    def __post_init__(self) -> None:
        if self.frame.empty:
            raise DataError(f"{self.label} has no rows of data. Check that it is the right one.")
        if repeated := [repr(name) for name, n in Counter(self.frame.columns).items() if n > 1]:
            raise DataError(f"{self.label} has several columns named {listing(repeated)}. Rename them.")

    @property
    def title(self) -> str:
        """The file's name, or nothing for a frame."""
        return self.label if "." in self.label else ""

    @property
    def geometry(self) -> gpd.GeoSeries | None:
        """The shapes, if the table has any."""
        if isinstance(self.frame, gpd.GeoDataFrame) and self.frame.active_geometry_name in self.frame:
            return self.frame.geometry
        return None

    def matches(self, name: str) -> list[str]:
        """The column called `name`, or else those that differ from it only in case and outer spaces."""
        if name in self.frame.columns:
            return [name]
        return [column for column in self.frame.columns if _plain(column) == _plain(name)]

    def find(self, role: str, name: str | None = None) -> str | None:
        """The column `name`, which must exist; or with no name, the one that has a usual name for `role`."""
        if name is not None:
            found = self.matches(name)
            if not found:
                raise DataError(f"{self.label} has no column {name!r} for {role}. {self.choices()}")
        else:
            first, *others = USUAL_NAMES[role]
            found = self.matches(first) or [column for other in others for column in self.matches(other)]
        if len(found) > 1:
            raise DataError(
                f"{self.label} has several columns that could be {role}: {listing(list(map(repr, found)))}. "
                f"Choose one with {role}=."
            )
        return found[0] if found else None

    def choices(self) -> str:
        """A sentence that lists the columns."""
        return f"Its columns are {listing(list(map(repr, self.frame.columns)), most=30)}."

    def keyed(self, column: str) -> "Sheet":
        """This sheet with `column` as its ids, which must be present and unique."""
        ids = self.text(column)
        self.refuse(ids == "", column, "the id is missing", "Give every area an id.")
        self.refuse(
            pd.Series(ids).duplicated(keep=False).to_numpy(),
            column,
            "the id is repeated",
            "Give each area one row or polygon. If counts are by age, sex or year, pass strata= or time=.",
        )
        return replace(self, row_ids=ids)

    def text(self, column: str) -> np.ndarray:
        """A column as text."""
        return np.array([as_text(value) for value in self.frame[column].astype(object)], dtype=object)

    def numbers(self, column: str, *, negative: bool = True) -> np.ndarray:
        """A column as finite numbers, or a `DataError` that names the rows that are not."""
        cells = self.frame[column]
        if not (pd.api.types.is_any_real_numeric_dtype(cells) or pd.api.types.is_bool_dtype(cells)):
            cells = pd.Series(self.text(column), dtype=object)
            readable = cells.str.fullmatch(_NUMBER).to_numpy(bool)
            self.refuse(
                ~readable & (cells != "").to_numpy(),
                column,
                "the value is not a number",
                "Write plain numbers, such as 1234.5, or leave those rows out. None is taken as zero.",
            )
            cells = cells.where(readable)
        values = cells.astype("Float64" if cells.dtype != object else float).to_numpy(float, na_value=np.nan)
        self.refuse(
            np.isnan(values),
            column,
            "the value is missing",
            "Fill it in, or leave those rows out. A missing value is not taken as zero.",
        )
        self.refuse(np.isinf(values), column, "the value is infinite", "Correct it, or leave those rows out.")
        if not negative:
            self.refuse(
                values < 0,
                column,
                "the value is negative",
                "If it is a code for 'unknown', leave those rows out.",
            )
        return values

    def typed(self, column: str) -> pd.Series:
        """A column as it is, except that a text file's column of numbers becomes numbers."""
        cells = self.frame[column]
        if not self.all_text:
            return cells
        filled = cells[cells != ""]
        is_code = filled.str.match(r"0\d").any()
        if is_code or not filled.str.fullmatch(_NUMBER).all():
            return cells
        return cells.where(cells != "").astype(float)

    def refuse(self, bad: np.ndarray, column: str | None, problem: str, way_out: str) -> None:
        """Raise a `DataError` that names the `bad` rows, if there are any."""
        if bad.any():
            place = self.label if column is None else f"{self.label}, column {column!r}"
            raise DataError(f"{place}: {problem} in {self.rows(bad, column)}. {way_out}")

    def rows(self, chosen: np.ndarray, column: str | None = None) -> str:
        """The first few chosen rows, each with its id and its value in `column`."""
        positions = np.flatnonzero(chosen)
        described = []
        for k in positions[:_ROWS_SHOWN]:
            details = [] if self.row_ids is None else [f"id {self.row_ids[k]!r}"]
            if column is not None and (value := as_text(self.frame[column].iloc[k])):
                details.append(f"value {value!r}")
            described.append(f"row {_as_label(self.frame.index[k])}" + (f" ({', '.join(details)})" if details else ""))
        return listing(described, len(positions), _ROWS_SHOWN)


_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"


def _plain(name: object) -> str:
    return str(name).strip().casefold()


def _as_label(index: object) -> str:
    """A row's index as its user would write it."""
    return f"({', '.join(map(str, index))})" if isinstance(index, tuple) else str(index)


def as_text(value: object) -> str:
    """A cell as text. A whole number has no decimal point, and a gap is empty."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return str(value.date())
    return str(value).strip()
