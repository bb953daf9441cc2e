"""Opening a file or a DataFrame as a `Sheet`."""

import os
import shutil
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import TypeAlias

import geopandas as gpd
import pandas as pd

from ..boundaries import NAMES, boundaries
from ..errors import DataError
from ..limits import limits
from ..phrases import listing
from ..sheet import Sheet
from . import gis_files
from .archives import open_archive
from .layout import find_table
from .text_files import read_text
from .workbooks import read_workbook

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | gpd.GeoSeries

TEXT = (".csv", ".tsv", ".tab", ".txt")
WORKBOOKS = (".xlsx", ".xlsm", ".xls")
SHAPES = (".shp", ".gpkg", ".geojson", ".json", ".geoparquet")
SUFFIXES = (*TEXT, *WORKBOOKS, *SHAPES, ".parquet", ".dbf", ".zip")


@dataclass(frozen=True)
class Hints:
    """The user's answers to what a file may leave ambiguous. See `read_areas`."""

    encoding: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    sheet: str | None = None
    layer: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DataError(f"decimal={self.decimal!r} is not a decimal mark. Give '.' or ','.")

    @property
    def for_others(self) -> "Hints":
        """The hints that also apply to the files other than the main table."""
        return replace(self, sheet=None)


def open_source(
    source: Source, role: str = "table", hints: Hints | None = None, notes: list[str] | None = None
) -> Sheet:
    """Read `source` without changing it. Messages call a DataFrame by its `role`, and warnings go into `notes`."""
    hints = hints or Hints()
    notes = [] if notes is None else notes
    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source.rename("geometry"))
    if isinstance(source, pd.DataFrame):
        limits.check("rows", len(source), f"The {role}")
        sheet = Sheet(_with_index(source).set_axis(source.index), f"The {role}")
    elif not isinstance(source, str | os.PathLike):
        raise DataError(f"The {role} is a {type(source).__name__}. Pass a path or a (Geo)DataFrame.")
    elif isinstance(source, str) and source in NAMES and not os.path.isfile(source):
        sheet = _numbered(boundaries(source), source)
    else:
        try:
            path = local_file(source)
            is_zip = path.suffix.lower() == ".zip"
            sheet = _open_zip(path, hints, notes) if is_zip else _open_file(path, hints, notes, role)
        except OSError as error:
            raise unreadable(Path(source), error) from error
    return replace(sheet, decimal=hints.decimal, dayfirst=hints.dayfirst)


def unreadable(path: Path, error: OSError) -> DataError:
    return DataError(f"{path.name} cannot be opened ({error.strerror}). Check its permissions.")


def local_file(source: str | os.PathLike[str]) -> Path:
    """The path of an existing file. Requiring one keeps GDAL from fetching a URL or following a virtual path."""
    path = Path(source).expanduser()
    if not path.is_file():
        raise DataError(f"There is no file at {os.fspath(source)!r}. Check the path and the working folder.")
    return path


def is_table(value: object) -> bool:
    """Whether `value` is a DataFrame or a file, rather than the name of a column."""
    is_file = isinstance(value, str) and value.lower().endswith(SUFFIXES) and os.path.isfile(value)
    return is_file or isinstance(value, pd.DataFrame | os.PathLike)


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(named) if named else frame


def _open_file(path: Path, hints: Hints, notes: list[str], role: str = "table") -> Sheet:
    suffix = path.suffix.lower()
    if suffix == ".xls":  # many web sites give this suffix to tab-separated text
        with path.open("rb") as file:
            suffix = suffix if file.read(2) in (b"PK", b"\xd0\xcf") else ".txt"
    if suffix in TEXT:
        cells, delimiter = read_text(path, hints.encoding, notes)
        return Sheet(find_table(cells, path.name, notes), path.name, all_text=True, delimiter=delimiter)
    if suffix in WORKBOOKS:
        cells = read_workbook(path, hints.sheet, role, notes)
        return Sheet(find_table(cells, path.name, notes), path.name, all_text=True)
    readers = {
        ".gpkg": lambda: gis_files.read_geopackage(path, hints.layer),
        ".shp": lambda: gis_files.read_shapefile(path, hints.encoding),
        ".dbf": lambda: gis_files.read_dbf(path, hints.encoding),
        **dict.fromkeys((".geojson", ".json"), lambda: gis_files.read_geojson(path)),
        **dict.fromkeys((".parquet", ".geoparquet"), lambda: _with_index(gis_files.read_parquet(path))),
    }
    if suffix not in readers:
        raise DataError(f"{path.name} is not a {', '.join(SUFFIXES[:-1])} or .zip file. Save it as one.")
    try:
        frame = readers[suffix]()
    except (DataError, PermissionError):
        raise
    except Exception as error:  # the libraries raise many kinds of error for a broken file
        cause = str(error).replace(str(path.resolve().parent), "")[:150]
        raise DataError(f"{path.name} is damaged, or is not what its name says ({cause}). Export it again.") from error
    return _numbered(frame, path.name)


def _numbered(frame: pd.DataFrame, label: str) -> Sheet:
    return Sheet(frame.set_axis(range(1, len(frame) + 1)), label)


def _open_zip(path: Path, hints: Hints, notes: list[str]) -> Sheet:
    """Read the one layer or table in a zip. It is unpacked under a fixed name, so paths in the zip are never used."""
    with open_archive(path) as archive, tempfile.TemporaryDirectory(prefix="spatialdash-") as folder:
        members = {PurePosixPath(name.replace("\\", "/")): name for name in archive.namelist()}
        chosen = _choose_member(list(members), path.name, hints.layer)
        parts = gis_files.SHAPEFILE_PARTS if chosen.suffix.lower() == ".shp" else (chosen.suffix.lower(),)
        stem = str(chosen.with_suffix("")).lower()
        for inside, name in members.items():
            suffix = inside.suffix.lower()
            if suffix in parts and str(inside.with_suffix("")).lower() == stem:
                with archive.open(name) as packed, Path(folder, f"content{suffix}").open("wb") as file:
                    shutil.copyfileobj(packed, file)
        unpacked = Path(folder, f"content{chosen.suffix.lower()}")
        said: list[str] = []
        try:
            sheet = _open_file(unpacked, hints, said)
        except DataError as error:
            raise DataError(str(error).replace(unpacked.name, f"{chosen.name} in {path.name}")) from error
        notes += [note.replace(unpacked.name, path.name) for note in said]
        return replace(sheet, label=path.name)


def _choose_member(members: list[PurePosixPath], name: str, layer: str | None) -> PurePosixPath:
    members = [member for member in members if not member.name.startswith("._")]  # macOS adds these
    for suffixes in ((".shp",), SHAPES, SUFFIXES[:-1]):
        found = [member for member in members if member.suffix.lower() in suffixes]
        found = [member for member in found if member.stem == layer] or found
        if len(found) > 1:
            layers = listing([member.stem for member in found], most=20)
            raise DataError(f"{name} has {len(found)} layers ({layers}). Choose one with layer=.")
        if found:
            return found[0]
    raise DataError(f"{name} holds no shapefile and no table. Zip the .shp, .shx, .dbf and .prj together.")
