"""A table that remembers its source, so that an error message can name the cell at fault."""

import datetime
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from numbers import Number
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd

from .errors import DataError, RowsAtFault, fix, remedy
from .numerals import all_match, is_ambiguous, likely_mark, plain_numbers, readings, shown_marks
from .phrases import counted, listing, quoted

# The first name of each role wins when several columns fit.
USUAL_NAMES = {
    "id": ("id", "geoid", "geoid10", "geoid20", "fips", "areakey", "area_id", "code", "fips_code", "county_code"),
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
_SETTINGS = set(USUAL_NAMES) - {"rate"}
# Some tables write these for 0, and others for a count that is not known.
MARKS_FOR_ZERO = ("-", "–", "\N{EM DASH}", "")
_ROWS_SHOWN = 5
# Faults that show in some rows, and that leaving those rows out would not mend.
_OF_WHOLE_TABLES = {"day_or_month", "decimal_mark", "repeated_id"}
T = TypeVar("T")
Coded = tuple[np.ndarray, np.ndarray]
# Sums and squares of numbers up to this stay finite.
_LARGEST = 1e100


@dataclass(frozen=True)
class Sheet:
    """A DataFrame indexed by the row numbers that the user sees, with the `label` that messages call it by.

    `captions` holds the longer names of columns, from a second header row. `remarks` is the text around the table.
    `mmwr` says that its numbered weeks start on Sunday.
    """

    frame: pd.DataFrame
    label: str
    all_text: bool = False
    row_ids: np.ndarray | None = None
    delimiter: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    mmwr: bool = False
    captions: Mapping[str, str] = field(default_factory=dict)
    remarks: str = ""
    _known: tuple[Any, dict[Any, Any]] = field(default=(None, {}), repr=False)  # a frame, and what is `remembered`

    def __post_init__(self) -> None:
        if self._known[0] is not self.frame:
            object.__setattr__(self, "_known", (self.frame, {}))
        if self.frame.empty:
            raise DataError(f"{self.label} has no rows of data. Check that it is the right one.", code="no_rows")
        if not self.frame.columns.is_unique:
            object.__setattr__(self, "frame", self.frame.set_axis(numbered(list(self.frame.columns)), axis=1))

    @property
    def title(self) -> str:
        """The file's name, or an empty string for a DataFrame."""
        return self.label if "." in self.label else ""

    @property
    def geometry(self) -> gpd.GeoSeries | None:
        if isinstance(self.frame, gpd.GeoDataFrame) and self.frame.active_geometry_name in self.frame:
            return self.frame.geometry
        return None

    @property
    def columns(self) -> list[str]:
        """The columns, other than those of shapes."""
        return [column for column, kind in self.frame.dtypes.items() if kind != "geometry"]

    def matches(self, name: str) -> list[str]:
        """The column called `name`, or else those that differ only in letter case and spaces, or share the name."""
        if name in self.frame.columns:
            return [name]
        key = header_key(name)
        found = [column for column in self.frame.columns if header_key(column) == key]
        found = found or [column for column in self.frame.columns if re.sub(r"_#\d+$", "", header_key(column)) == key]
        return found or [c for c, caption in self.captions.items() if caption == name and c in self.frame.columns]

    def named_like(self, pattern: str) -> list[str]:
        """The columns whose `header_key` has this pattern in it."""
        return [column for column in self.columns if re.search(pattern, header_key(column))]

    def find(self, role: str, name: str | None = None) -> str | None:
        """The column `name`, which must exist; or with no name, the one that has a usual name for `role`."""
        if name is not None:
            found = self.matches(name)
            if not found:
                raise DataError(f"{self.label} has no column {name!r} for {role}. {self.choices()}", code="no_column")
        else:
            first, *others = USUAL_NAMES[role]
            found = self.matches(first) or [column for other in others for column in self.matches(other)]
        if len(found) > 1:
            names = {re.sub(r" #\d+$", "", str(column)) for column in found}
            which = f"named {names.pop()!r}" if len(names) == 1 else f"that could be {role}"
            offers = " or ".join(fix(**{role: column}) for column in found[:4]) if role in _SETTINGS else "one"
            raise DataError(
                f"{self.label} has several columns {which}: {quoted(found)}. Choose {offers}.", code="several_columns"
            )
        return found[0] if found else None

    def could_be_counts(self, *, plainly: bool = False) -> list[str]:
        """The numeric columns whose names suggest counts of cases, and `plainly` no rates."""
        named = self.named_like(r"cases|deaths|count(?!y|r|ies)|observed|events|number_of|^(n|number|total)$")
        rates = self.named_like(r"rate|(^|_)per_|percent|%") if plainly else []
        return [c for c in named if c not in rates and any(map(readings, self.only(slice(50)).text(c)))]

    def choices(self) -> str:
        return f"Its columns are {quoted(self.frame.columns, most=30)}."

    def keyed(self, column: str, way_out: str = "Give each area one shape: dissolve its polygons.") -> "Sheet":
        """This sheet with `column` as its ids, which must be present and unique."""
        ids = self.ids(column)
        self.refuse(
            pd.Series(ids).duplicated(keep=False).to_numpy(), column, "the id is repeated", way_out, "repeated_id"
        )
        return replace(self, row_ids=ids)

    def ids(self, column: str) -> np.ndarray:
        """A column of ids as text. Raises a `DataError` if any is blank."""
        way_out = "Give every row an id, or leave those rows out."
        self.refuse(self.is_among(column, [""]), column, "the id is missing", way_out, "missing_id")
        return self.text(column)

    def usual(self, role: str) -> list[str]:
        """The columns that have one of a role's usual names, in the order of those names."""
        return [column for name in USUAL_NAMES[role] for column in self.matches(name)]

    def text(self, column: str) -> np.ndarray:
        codes, texts = self.coded(column)
        return texts[codes]

    def coded(self, column: str) -> Coded:
        """Each row's position among the column's distinct texts, and those texts in order of appearance."""
        return self.remembered(column, "coded", lambda: coded_cells(self.frame[column]))

    def value_codes(self, column: str) -> np.ndarray:
        """Number a column's distinct values. Unlike `coded`, it skips the slow writing of fractions and shapes."""
        cells = self.frame[column]
        if cells.dtype != "geometry" and cells.dtype.kind != "f":
            return self.coded(column)[0]
        values = cells.to_wkb() if cells.dtype == "geometry" else cells
        return pd.factorize(values, use_na_sentinel=False)[0]

    def differs(self, column: str, others: np.ndarray) -> np.ndarray:
        """Mark the rows whose value in `column` differs from that of the row which `others` gives for each."""
        codes = self.value_codes(column)
        return codes != codes[others]

    def with_codes(self, codes: Mapping[str, Coded]) -> "Sheet":
        """This sheet, which need not code these columns again."""
        self._known[1].update({(column, "coded"): coded for column, coded in codes.items()})
        return self

    def remembered(self, column: str | tuple[str, ...], what: Hashable, work_out: Callable[[], T]) -> T:
        """Work out something about one or more columns only once. The caller must not change it."""
        if (column, what) not in (known := self._known[1]):
            known[column, what] = work_out()
        return known[column, what]

    def levels(self, column: str) -> list[str]:
        return list(self.coded(column)[1])

    def is_among(self, column: str, wanted: Iterable[str]) -> np.ndarray:
        """Mark the rows whose text in `column` is one of those `wanted`."""
        codes, texts = self.coded(column)
        return np.fromiter(map(set(wanted).__contains__, texts), bool)[codes]

    def groups(self, columns: Sequence[str]) -> np.ndarray:
        """Number each distinct combination of the texts in `columns`, in order of first appearance."""
        codes = [self.coded(column)[0] for column in columns]
        if len(codes) == 1:
            return codes[0]
        return self.remembered(tuple(columns), "groups", lambda: group_numbers(codes, len(self.frame)))

    def repeats(self, columns: Sequence[str]) -> np.ndarray:
        """The rows that have the same texts in `columns` as another row."""
        return is_repeated(self.groups(columns))

    def is_numeric(self, column: str) -> bool:
        """Whether most of a column's distinct values are numbers, as far as its first values show."""

        def judge() -> bool:
            texts = [text for text in pd.unique(texts_of(self.frame[column].iloc[:2000])) if text]
            texts = texts or [text for text in self.coded(column)[1][:2000] if text]  # the first rows are blank
            return 2 * sum(bool(readings(text)) for text in texts) > len(texts)

        return self.remembered(column, "is numeric", judge)

    def only(self, rows: np.ndarray | slice) -> "Sheet":
        every = range(len(self.frame))
        if every[rows] == every if isinstance(rows, slice) else rows.dtype == bool and rows.all():
            return self
        part = replace(self, frame=self.frame.iloc[rows], row_ids=None if self.row_ids is None else self.row_ids[rows])
        known = list(self._known[1].items())
        return part.with_codes({column: coded_rows(coded, rows) for (column, what), coded in known if what == "coded"})

    def with_column(self, column: str, values: np.ndarray) -> "Sheet":
        frame = self.frame.copy(deep=False)
        frame[column] = values
        return self._with_frame(frame, changed={column})

    def without_columns(self, columns: list[str]) -> "Sheet":
        return self._with_frame(self.frame.drop(columns=columns), changed=set(columns))

    def _with_frame(self, frame: pd.DataFrame, changed: set[str]) -> "Sheet":
        """A sheet of the same rows, which keeps what is known about the columns that have not `changed`."""
        unchanged = {
            (about, what): value
            for (about, what), value in list(self._known[1].items())
            if changed.isdisjoint(about if isinstance(about, tuple) else [about])
        }
        return replace(self, frame=frame, _known=(frame, unchanged))

    def parsed(self, column: str, *, whole: bool = False) -> np.ndarray:
        """A column as numbers, with NaN for other cells. Knowing that they are `whole` can settle what 1,234 means."""
        cells = self.frame[column]
        if pd.api.types.is_any_real_numeric_dtype(cells) or pd.api.types.is_bool_dtype(cells):
            return cells.to_numpy(float, na_value=np.nan, copy=True)
        if (numbers := self._plain_numbers(column)) is not None:
            return numbers[self.coded(column)[0]]
        native, codes, found = self.remembered(column, "readings", lambda: self._readings(column))
        doubtful = np.array([is_ambiguous(reading) for reading in found], bool)[codes]
        marks = {self.decimal} if self.decimal else shown_marks(found)
        if len(marks) > 1:
            odd = min((np.array([list(r) == [mark] for r in found])[codes] for mark in sorted(marks)), key=np.sum)
            self.refuse(odd, column, "the decimal mark differs from the other rows", "Use the same one in all.")
        if not marks and doubtful.any():
            marks = self._marks_elsewhere() or set(filter(None, [likely_mark(found, self.delimiter, whole=whole)]))
            way_out = f"The file does not show which. Give its decimal mark: {fix(decimal='.')} or {fix(decimal=',')}."
            problem = "the mark could be a decimal mark or a thousands separator"
            self.refuse(doubtful & (len(marks) != 1), column, problem, way_out, "decimal_mark")
        mark = min(marks, default=".")
        numbers = np.array([reading.get(mark, np.nan) for reading in found])[codes]
        numbers[self._bottom_coded(column, numbers)] = np.nan
        numbers[native] = [float(value) if abs(value) < 1e308 else np.inf for value in cells[native].to_numpy(object)]
        return numbers

    def _plain_numbers(self, column: str) -> np.ndarray | None:
        texts = self.coded(column)[1]
        return self.remembered(column, ("plain", self.decimal), lambda: plain_numbers(texts, self.decimal))

    def _bottom_coded(self, column: str, numbers: np.ndarray) -> np.ndarray:
        """The cells such as "2,500-", if that means "this or less", as no other number is lower or negative."""
        if not (negative := numbers < 0).any() or len(texts := self.only(negative).levels(column)) > 1:
            return np.zeros(len(numbers), bool)
        return negative & (texts[0].endswith("-") and not (np.abs(numbers) < -numbers[negative][0]).any())

    def _readings(self, column: str) -> tuple[np.ndarray, np.ndarray, list[dict[str, float]]]:
        """Which cells are numbers already, the code of each cell's text, and the possible readings of each text."""
        native = _is_native(self.frame[column].to_numpy(object))
        codes, texts = pd.factorize(np.where(native, "", self.text(column))) if native.any() else self.coded(column)
        return native, codes, list(map(readings, texts))

    def _marks_elsewhere(self) -> set[str]:
        """The decimal mark that the other numeric columns use, if they agree."""
        top = self.only(slice(5000))
        marks = set()
        for column in top.frame.select_dtypes(exclude=["number", "geometry"]):
            found = top._readings(column)[2]
            marks |= shown_marks(found) if sum(map(bool, found)) > 0.7 * len(found) else set()
        return marks if len(marks) == 1 else set()

    def numbers(
        self, column: str, *, negative: bool = True, whole: bool | None = None, counts: bool = False
    ) -> np.ndarray:
        """A column as finite numbers. Otherwise a `DataError` names the rows. Those of `counts` can be skipped."""
        values = self.parsed(column, whole=counts if whole is None else whole)
        leave_out = "leave those rows out" + f" with {fix(skip_unknown=True)}" * counts
        if (unknown := np.isnan(values)).any():
            way_out = f"or {leave_out}. It is not taken as zero."
            texts = self.text(column)
            if counts and (marks := [text for text in pd.unique(texts[unknown]) if text in MARKS_FOR_ZERO]):
                mark = repr(marks[0]) if marks[0] else "a blank"
                way_out += remedy(
                    f" If {mark} means 0 in this table, and not a suppressed count, use {fix(zero=marks[0])}."
                )
            written = unknown & (texts != "")
            self.refuse(written, column, "the value is not a number", f"Write plain numbers, {way_out}", "not_a_number")
            self.refuse(unknown, column, "the value is missing", f"Fill it in, {way_out}", "missing_value")
        way_out = "Correct it, or leave those rows out."
        self.refuse(np.isfinite(values) & (np.abs(values) > _LARGEST), column, "the value is too large", way_out)
        self.refuse(np.isinf(values), column, "the value is infinite", way_out)
        if counts or not negative:
            way_out = f"If it is a code for 'unknown', {leave_out}."
            self.refuse(values < 0, column, "the value is negative", way_out, "negative_value")
        return values

    def typed(self, column: str) -> pd.Series:
        """A column unchanged, except that a column of numbers in a text file is converted to numbers."""
        cells = self.frame[column]
        if not self.all_text:
            return cells
        texts = self.coded(column)[1]
        are_numbers = self._plain_numbers(column) is not None or all(map(readings, filter(None, texts)))
        if are_numbers and all_match(texts, r"(?s)|0|0\P{Nd}.*|[^0].*"):  # a leading zero makes it a code
            with suppress(DataError):  # the error is raised later if the column is used
                if not np.isnan(numbers := self.parsed(column))[~self.is_among(column, [""])].any():
                    return pd.Series(numbers, cells.index)
        return self.strings(column)

    def strings(self, column: str) -> pd.Series:
        """A column's texts, with pandas' type for strings."""
        codes, texts = self.coded(column)
        return pd.Series(pd.Series(texts, dtype=str).array.take(codes), self.frame.index, dtype=str)

    def refuse(self, bad: np.ndarray, column: str | None, problem: str, way_out: str, code: str = "bad_value") -> None:
        """Raise a `DataError` that names the `bad` rows, if there are any."""
        if bad.any():
            place = self.label if column is None else f"{self.label}, column {column!r}"
            error = DataError(f"{place}: {problem} in {self.rows(bad, column)}. {way_out}", code=code)
            error.at_fault = None if code in _OF_WHOLE_TABLES else RowsAtFault(self, bad, column, problem)
            raise error

    def rows(self, chosen: np.ndarray, column: str | None = None) -> str:
        """The first few chosen rows, each with its id and its value in `column`."""
        positions, is_whole = self._positions(chosen)
        described = []
        for k in positions[:_ROWS_SHOWN]:
            details = [] if self.row_ids is None else [f"id {self.row_ids[k]!r}"]
            value = "" if column is None else as_text(self.frame[column].iloc[k])
            if value and details != [f"id {value!r}"]:
                details.append(f"value {value!r}")
            label = self.frame.index[k]
            if self._is_stacked:
                label = label[0] if is_whole else f"{label[0]} under {label[1]!r}"
            elif isinstance(label, tuple):
                label = f"({', '.join(map(str, label))})"
            described.append(f"row {label}" + (f" ({', '.join(details)})" if details else ""))
        return listing(described, len(positions), _ROWS_SHOWN)

    def how_many(self, chosen: np.ndarray) -> str:
        """The number of chosen rows as the user's table has them, as in "3 rows"."""
        positions, is_whole = self._positions(chosen)
        return counted(len(positions), "row" if is_whole else "cell")

    @property
    def _is_stacked(self) -> bool:
        """Whether each row was a cell of a table that had a column for each period or stratum."""
        return list(self.frame.index.names) == ["row", "under"]

    def _positions(self, chosen: np.ndarray) -> tuple[np.ndarray, bool]:
        """Where the chosen rows are, and whether they are whole rows of the user's table, which then count once."""
        positions = np.flatnonzero(chosen)
        if not self._is_stacked:
            return positions, True
        rows = self.frame.index.codes[0]
        own, firsts = np.unique(rows[positions], return_index=True)
        is_whole = np.isin(rows, own).sum() == len(positions)
        return positions[np.sort(firsts)] if is_whole else positions, bool(is_whole)


@lru_cache(maxsize=4096, typed=True)
def header_key(name: object) -> str:
    """A column's name without letter case, and with its spaces and hyphens as underscores."""
    return re.sub(r"[\s_-]+", "_", as_text(name).casefold())


def group_numbers(keys: Sequence[np.ndarray], n_rows: int) -> np.ndarray:
    """Number each distinct combination of `keys`, in order of first appearance."""
    groups, n_groups = np.zeros(n_rows, np.int64), 1
    for key in keys:
        is_coded = key.dtype.kind == "i" and key.size and key.min() >= 0 and key.max() < n_rows
        codes = key if is_coded else pd.factorize(key, use_na_sentinel=False)[0]
        n_codes = int(codes.max(initial=0)) + 1
        if n_groups * n_codes >= 2**63:
            groups, n_groups = pd.factorize(groups)[0], n_rows
        groups *= n_codes
        groups += codes
        n_groups *= n_codes
    return _renumbered(groups, n_groups)[0]


def first_rows(groups: np.ndarray) -> np.ndarray:
    """The first row of each group, for groups that are numbered in order of first appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(groups), prepend=-1))


def is_repeated(groups: np.ndarray) -> np.ndarray:
    """Mark the rows that share their group with another row."""
    return np.bincount(groups)[groups] > 1


def _renumbered(codes: np.ndarray, n_codes: int) -> tuple[np.ndarray, np.ndarray]:
    """`pd.factorize` for codes below `n_codes`. It needs no hash table unless they are sparse."""
    if n_codes > 4 * len(codes):
        return pd.factorize(codes)
    firsts = np.full(n_codes, len(codes))
    np.minimum.at(firsts, codes, np.arange(len(codes)))
    is_first = np.zeros(len(codes) + 1, bool)
    is_first[firsts] = True
    present = codes[is_first[:-1]]
    firsts[present] = np.arange(len(present))
    return firsts[codes], present


def numbered(names: list[str]) -> list[str]:
    """`names`, with those that are repeated told apart as "Limit #1" and "Limit #2"."""
    counts, seen = Counter(names), Counter[str]()
    unique = []
    for name in names:
        seen[name] += 1
        while counts[name] > 1 and f"{name} #{seen[name]}" in counts:
            seen[name] += 1
        unique.append(name if counts[name] == 1 else f"{name} #{seen[name]}")
    return unique


def texts_of(cells: pd.Series) -> np.ndarray:
    codes, texts = coded_cells(cells)
    return texts[codes]


def coded_cells(cells: pd.Series) -> Coded:
    """Each cell's position among the distinct texts of the cells, and those texts in order of appearance."""
    if cells.dtype == "geometry" or (cells.dtype == object and pd.api.types.infer_dtype(cells) != "string"):
        # Factorizing the values would count True as 1.
        return pd.factorize(np.array([as_text(value) for value in cells.to_numpy(object)], dtype=object))
    codes, values = pd.factorize(cells, use_na_sentinel=False)
    texts = values.to_numpy(object)
    if pd.api.types.infer_dtype(texts, skipna=False) == "string" and _are_tidy(texts):
        return codes, texts
    merged, texts = pd.factorize(np.array(list(map(as_text, texts)), dtype=object))
    return codes if len(texts) == len(values) else merged[codes], texts


def _are_tidy(texts: np.ndarray) -> bool:
    """Whether `as_text` would leave each of these strings as it is."""
    joined = "\n".join(["", *texts, ""])
    is_plain = joined.isascii() and joined.replace("\n", "").isprintable() and joined.count("\n") == len(texts) + 1
    return is_plain and " \n" not in joined and "\n " not in joined


def coded_rows(coded: Coded, rows: np.ndarray | slice) -> Coded:
    """The codes and texts of some `rows` of a coded column."""
    codes, present = _renumbered(coded[0][rows], len(coded[1]))
    return codes, coded[1][present]


def _is_native(values: np.ndarray) -> np.ndarray:
    if pd.api.types.infer_dtype(values) == "string":
        return np.zeros(len(values), bool)
    return np.array([isinstance(v, Number) and not isinstance(v, bool | complex) and v == v for v in values], bool)


def as_text(value: object) -> str:
    """A cell as text. A whole number has no decimal point, and a missing value is an empty string."""
    if not isinstance(value, str) and pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    text = str(value)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).strip("\ufeff\u200b")
    return text.replace("\0", "").strip()
