"""How to read a set of files: a first guess, which its user can correct."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import geopandas as gpd
import param

from ...data.areas import AreaData
from ...data.counts import read_areas
from ...data.errors import DataError, silently
from ...data.formats.files import SHAPES, Hints, open_source
from ...data.formats.gis_files import SHAPEFILE_PARTS
from ...data.points import PointData, read_points
from ...data.projection import looks_like_degrees
from ...data.satscan.folder import SUFFIXES as PROJECT_SUFFIXES
from ...data.satscan.folder import Folder, is_project
from ...data.sheet import USUAL_NAMES, Sheet, header_key
from ...methods.scan.satscan import scan_of
from ...settings import Settings

FILE_ROLES = ("source", "geometry", "population_table", "rates")
COLUMN_ROLES = {
    "counts": ("id", "cases", "population", "expected", "name", "time", "lon", "lat", "x", "y"),
    "cases": ("id", "population", "time", "lon", "lat", "x", "y"),
    "points": ("group", "matched", "lon", "lat", "x", "y"),
}
_ROLE_NAMES = dict(zip(FILE_ROLES, ("table", "geometry", "population table", "table of rates"), strict=True))
_ANSWERS = (
    "encoding",
    "decimal",
    "dayfirst",
    "sheet",
    "layer",
    "crs",
    "skip_unknown",
    "skip_unmatched",
    "rates_per",
    "time_unit",
    "interpolate",
)
_STRATA = {"age", "age_group", "agegroup", "age_band", "sex", "gender", "race", "ethnicity"}


@dataclass
class Reading:
    """What came of a recipe: the `sheets` by role as far as they opened, any `guesses`, and the data or an error."""

    sheets: dict[str, Sheet] = field(default_factory=dict)
    guesses: dict[str, Any] = field(default_factory=dict)
    data: AreaData | PointData | None = None
    error: str = ""


class Recipe(Settings):
    """The arguments of `read_areas` or `read_points`. Files go by their names."""

    source = param.String(None, label="Table")
    geometry = param.String(None, label="Shapes")
    population_table = param.String(None, label="Population table")
    rates = param.String(None, label="Reference rates")
    kind = param.Selector(objects=list(COLUMN_ROLES), label="Each row is")
    id = param.String(None, label="Area id")
    geometry_id = param.String(None, label="Id in the shapes")
    cases = param.String(None, label="Cases")
    population = param.String(None, label="Population")
    expected = param.String(None, label="Expected cases")
    area_name = param.String(None, label="Area name")
    time = param.String(None, label="Period or date")
    time_unit = param.String(None, label="Count the dates by")
    strata = param.List([], label="Standardize by")
    group = param.String(None, label="Case or control")
    case = param.String(None, label="A case is")
    matched = param.String(None, label="Matched set")
    lon = param.String(None, label="Longitude")
    lat = param.String(None, label="Latitude")
    x = param.String(None, label="Planar x")
    y = param.String(None, label="Planar y")
    crs = param.Integer(None, bounds=(1, None), label="Coordinate system (EPSG code)")
    rates_per = param.Number(1, label="The rates are per")
    encoding = param.String(None, label="Encoding")
    decimal = param.String(None, label="Decimal mark")
    dayfirst = param.Boolean(None, label="03/04/2020 is")
    sheet = param.String(None, label="Sheet")
    layer = param.String(None, label="Layer")
    interpolate = param.Boolean(False, label="Fill in between censuses")
    skip_unknown = param.Boolean(False, label="Leave out rows with no count")
    skip_unmatched = param.Boolean(False, label="Leave out rows with no shape")

    def read(self, files: Mapping[str, Path], *, guess_files: bool = False, guess_columns: bool = False) -> Reading:
        """Follow the recipe, after filling in which file is which, or which column, if asked to."""
        reading = Reading()
        try:
            with silently():
                if guess_files:
                    # Any earlier answers were for other files.
                    reading.guesses = {name: Recipe.param[name].default for name in _ANSWERS}
                    reading.guesses |= self.copy(**reading.guesses)._guess_files(files)
                recipe = self.copy(**reading.guesses)
                if recipe.source is not None and is_project(files[recipe.source]):
                    reading.data = scan_of(Folder.open(files[recipe.source], files)).areas
                    return reading
                for role in FILE_ROLES:
                    if (name := getattr(recipe, role)) is not None:
                        reading.sheets[role] = recipe._open(files[name], role)
                if "source" not in reading.sheets:
                    raise DataError("Add a table of counts or a line list, and choose it as the table.")
                if guess_columns:
                    reading.guesses |= _guess_columns(reading.sheets)
                reading.data = self.copy(**reading.guesses)._data(files)
        except DataError as error:
            reading.error = str(error)
        return reading

    def _open(self, path: Path, role: str) -> Sheet:
        hints = Hints(self.encoding, self.decimal, self.dayfirst, self.sheet, self.layer)
        return open_source(path, _ROLE_NAMES[role], hints if role == "source" else hints.for_others)

    def _guess_files(self, files: Mapping[str, Path]) -> dict[str, Any]:
        if projects := [name for name, path in files.items() if is_project(path)]:
            return dict.fromkeys(FILE_ROLES) | {"source": projects[0]}
        if any(path.suffix.lower() in PROJECT_SUFFIXES for path in files.values()):
            raise DataError("Add the project's .prm file too. It says how the others are read.")
        stems = {path.stem for path in files.values() if path.suffix.lower() == ".shp"}
        roles: dict[str, Any] = {}
        for name, path in files.items():
            suffix = path.suffix.lower()
            if suffix in SHAPEFILE_PARTS[1:] and (suffix != ".dbf" or path.stem in stems):
                continue
            role = "geometry" if suffix in (*SHAPES, ".zip") else "source"
            with suppress(DataError):
                if role == "source" or suffix == ".zip":
                    role = _role_of(self._open(path, "source"))
            if role in roles:
                role = "spare" if "source" in roles else "source"
            roles.setdefault(role, name)
        for other in ("population_table", "geometry"):
            if "source" not in roles and other in roles:
                roles["source"] = roles.pop(other)
        return {role: roles.get(role) for role in FILE_ROLES}

    def _data(self, files: Mapping[str, Path]) -> AreaData | PointData:
        paths: dict[str, Any] = {role: files[name] if (name := getattr(self, role)) else None for role in FILE_ROLES}
        options = {role: getattr(self, setting_of(role)) for role in COLUMN_ROLES[self.kind]}
        options |= {name: getattr(self, name) for name in ("crs", "encoding", "decimal", "sheet", "layer")}
        if self.kind == "points":
            return read_points(paths["source"], window=paths["geometry"], case=self.case, **options)
        of_areas = ("geometry_id", "strata", "dayfirst", "interpolate", "skip_unknown", "skip_unmatched")
        options |= {name: getattr(self, name) for name in of_areas}
        options |= {"per_case": self.kind == "cases", "rates_per": self.rates_per if self.rates else 1}
        return read_areas(**paths, **options, time_unit=self.time_unit if self.kind == "cases" and self.time else None)


def setting_of(role: str) -> str:
    """The recipe's setting for a column. Param keeps `name` for itself."""
    return "area_name" if role == "name" else role


def _found(sheet: Sheet | None, role: str) -> str | None:
    try:
        return None if sheet is None or role not in USUAL_NAMES else sheet.find(role)
    except DataError:
        return None


def _role_of(sheet: Sheet) -> str:
    if sheet.geometry is not None:
        return "geometry"
    if _found(sheet, "rate") and not _found(sheet, "id"):
        return "rates"
    if _found(sheet, "population") and not (_found(sheet, "cases") or sheet.could_be_counts()):
        return "population_table"
    return "source"


def _guess_columns(sheets: Mapping[str, Sheet]) -> dict[str, Any]:
    main = sheets["source"]
    found: dict[str, Any] = {role: _found(main, role) for roles in COLUMN_ROLES.values() for role in roles}
    has_population = found["population"] or found["expected"]
    if not has_population:
        others = (sheets.get("population_table"), sheets.get("geometry"))
        found["population"] = next(filter(None, (_found(sheet, "population") for sheet in others)), None)
    if found["lon"] and found["lat"]:
        found["x"] = found["y"] = None
    elif found["x"] and found["y"]:
        with suppress(DataError):
            xy = gpd.points_from_xy(main.numbers(found["x"]), main.numbers(found["y"]))
            if looks_like_degrees(xy.total_bounds):
                found |= {"lon": found["x"], "lat": found["y"], "x": None, "y": None}
    has_places = bool(found["lon"] or found["x"])
    repeats = bool(found["id"]) and len(set(main.text(found["id"]))) < 0.9 * len(main.frame)
    kind = "counts"
    if not (found["cases"] or has_population or main.could_be_counts()):
        if found["group"]:
            kind = "points"
        elif repeats or has_places:
            kind = "cases"
    if kind == "counts" and "geometry" in sheets:  # named columns would be taken in place of the shapes, unchecked
        found |= dict.fromkeys(("lon", "lat", "x", "y"))
    if kind == "cases" and has_places:
        found["id"] = None
    if kind != "counts" or not repeats:
        found["time"] = None
    people = sheets.get("population_table", main) if kind == "counts" else sheets.get("population_table")
    strata = [c for c in main.frame.columns if header_key(c) in _STRATA and people and people.matches(c)]
    strata = strata if repeats or kind == "cases" else []
    columns = {setting_of(role): column for role, column in found.items()}
    return columns | {"kind": kind, "strata": strata, "case": None, "geometry_id": None}
