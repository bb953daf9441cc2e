"""The settings for reading data. The readers' keywords, the flags, the page's controls and stored files use these."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import pandas as pd

from ..boundaries import NAMES
from ..errors import DataError, keyword
from ..formats.files import Hints
from ..phrases import literal
from ..shaping.choosing import plain_where
from ..shaping.ids import key_name
from ..sheet import MARKS_FOR_ZERO, as_text

COUNTS, CASES, POINTS = "counts", "cases", "points"  # what a row is: an area's count, one case, or a case or control
_AREAS, _ALL = (COUNTS, CASES), (COUNTS, CASES, POINTS)
_CODE_PAGES = (1252, 1250, 1251, 1253, 1254, 1257, 932, 949, 950)
_ENCODINGS = {name: name for name in (*(f"cp{page}" for page in _CODE_PAGES), "gb18030", "mac_roman")}
_TIME_UNITS = {"day": "day", "week from Monday": "week", "MMWR week": "mmwr"}
_TIME_UNITS |= {unit: unit for unit in ("month", "quarter", "year")}


class About(NamedTuple):
    """Metadata for a setting: its `label` on a page, its `help` in the command, and the kinds of table it `suits`.

    `holds` is "file", "column", "key" (a column or its parts), "columns", "rows", "switch", "number" or "text".
    `options` maps the labels that a page offers to their values.
    """

    holds: str
    suits: tuple[str, ...]
    label: str
    help: str
    options: Mapping[str, Any]
    default: Any


def _setting(holds: str, suits: tuple[str, ...], label: str, help: str, options: Any = (), default: Any = None) -> Any:
    return field(default=default, metadata={"about": About(holds, suits, label, help, dict(options), default)})


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reading:
    """How a data set was read. It has an attribute for each argument of `read_areas` and `read_points`.

    A setting of None is left to be guessed. A file or a column of False means that there is none.
    """

    source: Any = _setting("file", _ALL, "Table", "the table")
    geometry: Any = _setting(
        "file", _AREAS, "Shapes", f"a file of the areas' shapes or points, or built-in boundaries: {', '.join(NAMES)}"
    )
    window: Any = _setting("file", (POINTS,), "Study area", "the study area of the cases and controls")
    population_table: Any = _setting(
        "file", _AREAS, "Population table", "the population by id, if it is not in the table or the geometry"
    )
    rates: Any = _setting("file", _AREAS, "Reference rates", "reference rates, in place of the data's own")
    per_case: Any = _setting(
        "switch",
        _AREAS,
        "Each row is",
        "the table is a line list, with a row for each case",
        {"The count of an area": False, "One case (a line list)": True},
    )
    id: Any = _setting("key", _AREAS, "Area id", "the area ids, or their parts, such as STATE COUNTY")
    geometry_id: Any = _setting("key", _AREAS, "Id in the shapes", "the area ids in the geometry")
    cases: Any = _setting("column", (COUNTS,), "Cases", "the counts")
    population: Any = _setting("column", _AREAS, "Population", "the people at risk")
    expected: Any = _setting("column", _AREAS, "Expected cases", "the expected counts")
    weights: Any = _setting("column", _AREAS, "Survey weights", "survey weights, if each row is a respondent")
    name: Any = _setting("column", _AREAS, "Area name", "the areas' names")
    time: Any = _setting("key", _AREAS, "Period or date", "the periods or dates, or their parts, such as year week")
    group: Any = _setting("column", (POINTS,), "Case or control", "what tells cases from controls")
    case: Any = _setting("text", (POINTS,), "A case is", "the value of --group that marks a case")
    matched: Any = _setting("column", (POINTS,), "Matched set", "the matched set of each case and its controls")
    lon: Any = _setting("column", _ALL, "Longitude", "longitudes")
    lat: Any = _setting("column", _ALL, "Latitude", "latitudes")
    x: Any = _setting("column", _ALL, "Planar x", "planar x")
    y: Any = _setting("column", _ALL, "Planar y", "planar y")
    strata: Any = _setting("columns", _AREAS, "Standardize by", "what to standardize by, such as age and sex")
    where: Any = _setting(
        "rows",
        _ALL,
        "Choose rows by",
        "read only these rows. Repeat it for more values or columns. Write != to leave rows out, and >= or <= for "
        "a range",
    )
    years: Any = _setting("number", _AREAS, "Years of cases", "how many years the cases cover, for rates per year")
    time_unit: Any = _setting(
        "text",
        _AREAS,
        "Count the dates by",
        f"what to group dates into: {', '.join(_TIME_UNITS.values())}",
        _TIME_UNITS,
    )
    cumulative: Any = _setting(
        "switch",
        (COUNTS,),
        "The counts are",
        "the counts are running totals",
        {"New cases": False, "Running totals": True},
    )
    interpolate: Any = _setting(
        "switch", _AREAS, "Fill in between censuses", "fill in the periods between censuses", default=False
    )
    rates_per: Any = _setting(
        "number",
        _AREAS,
        "The rates are per",
        "how many people a rate is for, such as 100000",
        {"person": 1} | {f"{n:,} people": n for n in (1000, 10_000, 100_000)},
        default=1,
    )
    zero: Any = _setting(
        "text",
        _AREAS,
        "0 is written as",
        "what the table writes for a count of 0, such as '-'",
        {mark or "A blank cell": mark for mark in MARKS_FOR_ZERO},
    )
    skip_unknown: Any = _setting(
        "switch", _ALL, "Leave out rows with no count", "leave out blank or suppressed rows", default=False
    )
    skip_unmatched: Any = _setting(
        "switch", _AREAS, "Leave out rows with no shape", "leave out rows with no shape or no population", default=False
    )
    crs: Any = _setting(
        "text",
        _ALL,
        "Coordinate system",
        "the coordinate system to assume if a file does not state its own, such as EPSG:32618",
    )
    encoding: Any = _setting("text", _ALL, "Encoding", "the text's encoding, such as cp1252", _ENCODINGS)
    decimal: Any = _setting(
        "text", _ALL, "Decimal mark", "the decimal mark, '.' or ','", {"A point: 1,234.5": ".", "A comma: 1.234,5": ","}
    )
    dayfirst: Any = _setting(
        "switch", _AREAS, "03/04/2020 is", "read 03/04 as 3 April", {"3 April": True, "March 4": False}
    )
    sheet: Any = _setting("text", _ALL, "Sheet", "the workbook's sheet")
    layer: Any = _setting("text", _ALL, "Layer", "the geometry's layer")

    points: bool | None = None  # whether the rows are cases and controls; a script sets it by its choice of reader
    reasons: Mapping[str, str] = field(default_factory=dict)  # why each setting that was guessed has its value
    steps: tuple[tuple[str, int, float], ...] = ()

    def __post_init__(self) -> None:
        for name, about in SETTINGS.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, _checked(name, about.holds, value))

    @property
    def decisions(self) -> pd.DataFrame:
        """Each `setting` that is in force, its `value`, the `reason` for it, and whether it was `guessed`."""
        rows = [
            (name, _shown(value), self.reasons.get(name, "It was given."), name in self.reasons)
            for name, value in self.keywords().items()
        ]
        return pd.DataFrame(rows, columns=["setting", "value", "reason", "guessed"])

    @property
    def ledger(self) -> pd.DataFrame:
        """What became of the table's `rows` and `cases`.

        The first `step` has all of them, and the last has those that are analyzed. Each step between has the change
        that it made, so the last row is the sum of the others.
        """
        return pd.DataFrame(self.steps, columns=["step", "rows", "cases"])

    @property
    def code(self) -> str:
        """The call that reads the same data with nothing guessed. A DataFrame stands under its argument's name."""
        texts = {name: _in_python(name, value) for name, value in self.keywords().items()}
        arguments = [texts.pop("source"), *(f"{name}={text}" for name, text in texts.items())]
        return f"sd.read_{'points' if self.points else 'areas'}({', '.join(arguments)})"

    @property
    def kind(self) -> str:
        """What a row represents, which is one of `COUNTS`, `CASES` and `POINTS`.

        :meta private:
        """
        return POINTS if self.points else CASES if self.per_case and not self.weights else COUNTS

    @property
    def hints(self) -> Hints:
        """The settings that resolve ambiguities in a file, such as its encoding.

        :meta private:
        """
        return Hints(self.encoding, self.decimal, self.dayfirst, self.sheet, self.layer)

    def keywords(self) -> dict[str, Any]:
        """The settings that differ from their defaults.

        :meta private:
        """
        values = ((name, getattr(self, name), about.default) for name, about in SETTINGS.items())
        return {name: value for name, value, usual in values if value is not None and (usual is None or value != usual)}

    def with_guess(self, reason: str, **settings: Any) -> "Reading":
        """Return a copy with these settings, marked as guessed for this `reason`.

        :meta private:
        """
        return replace(self, **settings, reasons={**self.reasons, **dict.fromkeys(settings, reason)})

    def for_its_kind(self) -> "Reading":
        """Return a copy without the settings that do not suit this `kind` of table, which a page hides.

        :meta private:
        """
        unsuited = {name: about.default for name, about in SETTINGS.items() if self.kind not in about.suits}
        if self.points:  # shapes are the points' study area, and other files are not used
            unsuited |= {
                "geometry": self.window or self.geometry,
                "window": None,
                "population_table": False,
                "rates": False,
            }
        unsuited |= {} if self.rates else {"rates_per": 1}
        unsuited |= {"time_unit": None} if self.kind == CASES and self.time is False else {}
        return replace(self, **unsuited)

    def __repr__(self) -> str:
        return f"<Reading {self.code}>" if self.source is not None else "<Reading>"


SETTINGS: dict[str, About] = {own.name: own.metadata["about"] for own in fields(Reading) if own.metadata}
FILES = tuple(name for name, about in SETTINGS.items() if about.holds == "file")


def _checked(name: str, holds: str, value: Any) -> Any:
    """Validate a setting's value, and return it in its canonical form."""
    if holds == "rows":
        return plain_where(value) or None
    if holds == "columns":
        return [] if value is False else list(map(_as_name, [value] if isinstance(value, str | int) else value))
    if name == "years":
        return _checked_years(value)
    if name == "sheet" and not isinstance(value := _as_name(value), str):
        raise DataError(f"{keyword('sheet')} takes the name of one sheet, and not {value!r}.", code="bad_setting")
    value = key_name(value) if holds == "key" else value
    if holds in ("key", "column") and not isinstance(value, str | int):
        raise DataError(f"{name} must be the name of a column, and not a {type(value).__name__}.", code="bad_setting")
    if holds in ("key", "column"):
        return _as_name(value)
    return as_text(value) if name in ("zero", "case") else value


def _as_name(column: Any) -> Any:
    """Convert an integer column name to text, so that a column named 0 is not mistaken for False."""
    return str(column) if isinstance(column, int) and not isinstance(column, bool) else column


def _checked_years(value: Any) -> float | list[int]:
    """Return `years` as a number of years or a list of calendar years. A tuple gives the first and the last year."""
    numbers = pd.to_numeric(pd.Series(list(value) if pd.api.types.is_list_like(value) else [value]), errors="coerce")
    if len(numbers) and numbers.between(1700, 2250).all() and (numbers % 1 == 0).all():
        years = sorted(set(numbers.astype(int).tolist()))
        return list(range(years[0], years[-1] + 1)) if isinstance(value, tuple) and len(value) == 2 else years
    if pd.api.types.is_list_like(value) or isinstance(value, bool) or not 0 < numbers[0] < 200:
        raise DataError(
            f"{keyword('years')} is {value!r}. Give the number of years, such as 5, or the first and the last year.",
            code="bad_setting",
        )
    return int(numbers[0]) if numbers[0] % 1 == 0 else float(numbers[0])


def _shown(value: Any) -> Any:
    if hasattr(value, "geom_type") or hasattr(value, "polygon") or isinstance(value, pd.DataFrame | pd.Series):
        return f"a {type(value).__name__}"
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _in_python(name: str, value: Any) -> str:
    if isinstance(value, os.PathLike):
        return repr(os.fspath(value))
    if name == "crs" and hasattr(value, "to_string"):
        return repr(value.to_string())
    return literal(value) if pd.api.types.is_scalar(value) or isinstance(value, list | dict) else name
