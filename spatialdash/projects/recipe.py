"""How to read a set of files: a first guess, which its user can correct."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import param

from ..data.areas import AreaData
from ..data.boundaries import NAMES
from ..data.counts import read_areas
from ..data.errors import DataError, silently
from ..data.formats.files import SHAPES, Hints, is_table, open_source
from ..data.formats.gis_files import SHAPEFILE_PARTS
from ..data.points import PointData, read_points
from ..data.satscan.folder import SUFFIXES as PROJECT_SUFFIXES
from ..data.satscan.folder import Folder, is_project
from ..data.sheet import Sheet
from ..methods.scan.satscan import scan_of
from ..settings import Settings
from . import guesses
from .guesses import COLUMN_ROLES

FILE_ROLES = ("source", "geometry", "population_table", "rates")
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
    "where",
    "cumulative",
    "zero",
)


@dataclass
class Reading:
    """What came of a recipe: the `sheets` by role as far as they opened, any `guesses`, and the data or an error."""

    sheets: dict[str, Sheet] = field(default_factory=dict)
    guesses: dict[str, Any] = field(default_factory=dict)
    data: AreaData | PointData | None = None
    error: str = ""


class Recipe(Settings):
    """The arguments of `read_areas` or `read_points`. Files and built-in boundaries go by their names."""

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
    where = param.Dict({}, label="Choose rows by")
    cumulative = param.Boolean(None, label="The counts are")
    zero = param.String(None, label="0 is written as")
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
                        reading.sheets[role] = recipe._open(_source(name, files), role)
                if "source" not in reading.sheets:
                    raise DataError("Add a table of counts or a line list, and choose it as the table.")
                if (
                    guess_files
                    and recipe.geometry is None
                    and (name := guesses.boundaries_for(reading.sheets["source"]))
                ):
                    reading.guesses["geometry"] = name
                    reading.sheets["geometry"] = recipe._open(name, "geometry")
                if guess_columns:
                    found = guesses.guess_columns(reading.sheets) | {"case": None, "geometry_id": None}
                    reading.guesses |= {setting_of(role): column for role, column in found.items()}
                data = self.copy(**reading.guesses)._data(files)
                if any("cumulative=True" in note for note in data.warnings):
                    reading.guesses["cumulative"] = True
                    data = self.copy(**reading.guesses)._data(files)
                reading.data = data
        except DataError as error:
            reading.error = str(error)
        return reading

    def _open(self, path: Path | str, role: str) -> Sheet:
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
                if role == "source" or suffix in (".zip", ".json"):
                    role = guesses.role_of(self._open(path, "source"))
            if role in roles:
                role = next((free for free in ("source", "population_table") if free not in roles), "spare")
            roles.setdefault(role, name)
        if "places" in roles:
            roles.setdefault("geometry" if "source" in roles else "source", roles.pop("places"))
        for other in ("population_table", "geometry"):
            if "source" not in roles and other in roles:
                roles["source"] = roles.pop(other)
        return {role: roles.get(role) for role in FILE_ROLES}

    def _data(self, files: Mapping[str, Path]) -> AreaData | PointData:
        if is_table(self.population):  # the reader would open it
            raise DataError(f"The population's column, {self.population!r}, is named like a file. Rename the column.")
        paths: dict[str, Any] = {role: (name := getattr(self, role)) and _source(name, files) for role in FILE_ROLES}
        options = {role: getattr(self, setting_of(role)) for role in COLUMN_ROLES[self.kind]}
        options |= {
            name: getattr(self, name)
            for name in ("crs", "encoding", "decimal", "sheet", "layer", "where", "skip_unknown")
        }
        if self.kind == "points":
            return read_points(paths["source"], window=paths["geometry"], case=self.case, **options)
        of_areas = ("geometry_id", "strata", "dayfirst", "interpolate", "skip_unmatched", "zero")
        options |= {name: getattr(self, name) for name in of_areas}
        options |= {"per_case": self.kind == "cases", "rates_per": self.rates_per if self.rates else 1}
        options |= {"cumulative": self.cumulative if self.kind == "counts" else None}
        return read_areas(**paths, **options, time_unit=self.time_unit if self.kind == "counts" or self.time else None)


def setting_of(role: str) -> str:
    """The recipe's setting for a column. Param keeps `name` for itself."""
    return "area_name" if role == "name" else role


def _source(name: str, files: Mapping[str, Path]) -> Path | str:
    """An uploaded file or built-in boundaries, and never another path on the server."""
    return name if name in NAMES else files[name]
