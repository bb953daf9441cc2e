"""Opening a file or a DataFrame as a `Sheet`."""

import os
import re
import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import TypeAlias

import geopandas as gpd
import pandas as pd

from ...runtime.scratch import ScratchFolder
from ..boundaries import NAMES, boundaries
from ..errors import DataError
from ..limits import limits
from ..sheet import Sheet
from .archives import open_archive, safe_name, unpack
from .gis_files import SHAPEFILE_PARTS, read_dbf, read_geopackage, read_shapefile
from .json_files import read_json
from .kml import read_kml
from .layers import choose_layer
from .layout import find_table
from .parquet import is_parquet, read_parquet
from .r_tables import read_r_table
from .seer import is_seer, read_seer
from .stat_files import read_stat_file
from .text_files import read_text
from .workbooks import read_workbook, workbook_kind

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | gpd.GeoSeries

TEXT = (".csv", ".tsv", ".tab", ".txt")
SHAPES = (".shp", ".gpkg", ".geojson", ".topojson", ".json", ".geoparquet", ".kml", ".kmz")
# The files that the Census Bureau, the World Bank and others put in a zip beside the data.
_ABOUT_THE_DATA = re.compile(r"metadata|table[-_](notes|title)|^(readme|licen[sc]e|datapackage)", re.IGNORECASE)


@dataclass(frozen=True)
class Hints:
    """The user's answers to what a file may leave ambiguous. See `read_areas`.

    With a list of `long_rows`, a text file's rows that have too many values are left out, and their numbers put there.
    """

    encoding: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    sheet: str | None = None
    layer: str | None = None
    long_rows: list[int] | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DataError(f"{self.decimal!r} is not a decimal mark. Give '.' or ','.")


@dataclass(frozen=True)
class _File:
    """The arguments that every reader receives."""

    path: Path
    role: str
    hints: Hints
    notes: list[str]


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
        frame = _with_index(source).set_axis(source.index)
        # The readers match headings as text, so a column called 2020 becomes "2020", as it would be in a file.
        headings = {column: str(column) for column in frame.columns if pd.api.types.is_number(column)}
        sheet = Sheet(frame.rename(columns=headings) if headings else frame, f"The {role}")
    elif not isinstance(source, str | os.PathLike):
        raise DataError(f"The {role} is a {type(source).__name__}. Pass a path or a (Geo)DataFrame.")
    elif isinstance(source, str) and source in NAMES and not os.path.isfile(source):
        sheet = _numbered(boundaries(source), source)
    else:
        try:
            sheet = _open_file(_File(local_file(source), role, hints, notes))
        except OSError as error:
            raise unreadable(Path(source), error) from error
    return replace(sheet, decimal=hints.decimal, dayfirst=hints.dayfirst)


def unreadable(path: Path, error: OSError) -> DataError:
    return DataError(f"{path.name} cannot be opened ({error.strerror}). Check its permissions.")


def local_file(source: str | os.PathLike[str]) -> Path:
    """The path of an existing file. Requiring one keeps GDAL from fetching a URL or following a virtual path."""
    path = Path(source).expanduser()
    if not path.is_file():
        raise DataError(
            f"There is no file at {os.fspath(source)!r}. Check the path and the working folder.", code="no_file"
        )
    return path


def is_table(value: object) -> bool:
    """Whether `value` is a DataFrame or a file, rather than the name of a column."""
    is_file = isinstance(value, str) and value.lower().endswith(SUFFIXES) and os.path.isfile(value)
    return is_file or isinstance(value, pd.DataFrame | os.PathLike)


def is_workbook(source: object) -> bool:
    """Whether `source` is a file that will be read as a workbook, as a misnamed one may or may not be."""
    if not isinstance(source, str | os.PathLike) or not (path := Path(source).expanduser()).is_file():
        return False
    try:
        return _READERS.get(path.suffix.lower()) in (_open_text, _open_workbook) and workbook_kind(path) is not None
    except OSError as error:
        raise unreadable(path, error) from error


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    index_names = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(index_names) if index_names else frame


def _numbered(frame: pd.DataFrame, label: str) -> Sheet:
    return Sheet(frame.set_axis(range(1, len(frame) + 1)), label)


def _open_file(file: _File, *, or_text: bool = False) -> Sheet:
    name = file.path.name
    if (reader := _READERS.get(file.path.suffix.lower(), _open_text if or_text else None)) is None:
        raise DataError(f"{name} is not a {', '.join(SUFFIXES[:-1])} or .zip file. Save it as one.")
    try:
        found = reader(file)
    except DataError as error:
        raise DataError(error.note, code="unreadable_file" if error.code == "other" else None) from error.__cause__
    except PermissionError:
        raise
    except Exception as error:  # the libraries raise many kinds of error for a broken file
        cause = str(error).replace(str(file.path.resolve().parent), "")[:150] or type(error).__name__
        raise DataError(f"{name} is damaged, or is not what its name says ({cause}). Export it again.") from error
    return found if isinstance(found, Sheet) else _numbered(found, name)


def _open_text(file: _File) -> Sheet | pd.DataFrame:
    """Read text, a workbook or Parquet, judging by the first bytes, since .xls and .csv files are often misnamed."""
    if workbook_kind(file.path):
        return _open_workbook(file)
    if is_parquet(file.path):
        return _open_parquet(file)
    if is_seer(file.path):
        return read_seer(file.path, file.notes)
    cells, delimiter = read_text(file.path, file.hints.encoding, file.notes, file.hints.long_rows)
    return find_table(cells, file.path.name, file.notes, delimiter)


def _open_parquet(file: _File) -> pd.DataFrame:
    return _with_index(read_parquet(file.path))


def _open_workbook(file: _File) -> Sheet:
    cells = read_workbook(file.path, file.hints.sheet, file.role, file.notes)
    return find_table(cells, file.path.name, file.notes)


def _open_gzip(file: _File) -> Sheet:
    """Read a compressed file by the suffix before its .gz, and as text if that is not a known one."""
    name = safe_name(file.path.stem)
    if Path(name).suffix.lower() in (".gz", ".zip", ".kmz", ".tar"):
        raise DataError(f"{file.path.name} is an archive that has been compressed again. Unpack it first.")
    with ScratchFolder() as folder:
        unpacked = Path(folder, name)
        with unpacked.open("wb") as target:
            unpack(file.path, target)
        return replace(_open_file(replace(file, path=unpacked), or_text=True), label=file.path.name)


def _open_zip(file: _File) -> Sheet:
    """Read the one layer or table in a zip. It is unpacked under a safe form of its name, without its folders."""
    with open_archive(file.path) as archive, ScratchFolder() as folder:
        members = {PurePosixPath(name.replace("\\", "/")): name for name in archive.namelist()}
        chosen = _choose_member(list(members), file.path, file.hints.layer)
        parts = SHAPEFILE_PARTS if chosen.suffix.lower() == ".shp" else (chosen.suffix.lower(),)
        stem = str(chosen.with_suffix("")).lower()
        unpacked = Path(folder, safe_name(chosen.stem) + chosen.suffix.lower())
        for inside, name in members.items():
            suffix = inside.suffix.lower()
            if suffix in parts and str(inside.with_suffix("")).lower() == stem:
                with archive.open(name) as packed, unpacked.with_suffix(suffix).open("wb") as target:
                    shutil.copyfileobj(packed, target)
        return replace(_open_file(replace(file, path=unpacked)), label=file.path.name)


def _choose_member(members: list[PurePosixPath], path: Path, layer: str | None) -> PurePosixPath:
    is_kmz = path.suffix.lower() == ".kmz"
    kinds = [(".kml",)] if is_kmz else [(".shp",), SHAPES, SUFFIXES[:-1]]
    members = [member for member in members if not member.name.startswith("._")]  # macOS adds these
    data = [member for member in members if member.stem == layer or not _ABOUT_THE_DATA.search(member.name)]
    for among in (data, members):
        for suffixes in kinds:
            found = [member for member in among if member.suffix.lower() in suffixes]
            if found := [member for member in found if member.stem == layer] or found:
                stems = [member.stem for member in found]
                # Members that share a stem, in different folders or formats, are identified by their whole path.
                names = stems if len(set(stems)) == len(stems) else list(map(str, found))
                main = "doc" if is_kmz and "doc" in names else layer
                return found[names.index(choose_layer(names, main, path.name))]
    if is_kmz:
        raise DataError(f"{path.name} holds no .kml file. Export it again.")
    raise DataError(f"{path.name} holds no shapefile and no table. Zip the .shp, .shx, .dbf and .prj together.")


_READERS: dict[str, Callable[[_File], Sheet | pd.DataFrame]] = {
    **dict.fromkeys(TEXT, _open_text),
    **dict.fromkeys((".xlsx", ".xlsm"), _open_workbook),
    ".xls": _open_text,
    ".shp": lambda file: read_shapefile(file.path, file.hints.encoding),
    ".dbf": lambda file: read_dbf(file.path, file.hints.encoding),
    ".gpkg": lambda file: read_geopackage(file.path, file.hints.layer),
    **dict.fromkeys(
        (".geojson", ".topojson", ".json"), lambda file: read_json(file.path, file.hints.layer, file.notes)
    ),
    ".kml": lambda file: read_kml(file.path, file.hints.layer, file.notes),
    ".kmz": _open_zip,
    **dict.fromkeys((".parquet", ".geoparquet"), _open_parquet),
    **dict.fromkeys(
        (".dta", ".sav", ".zsav", ".sas7bdat", ".xpt"),
        lambda file: read_stat_file(file.path, file.hints.encoding, file.notes),
    ),
    **dict.fromkeys(
        (".rds", ".rda", ".rdata"),
        lambda file: read_r_table(file.path, file.hints.layer, file.hints.encoding, file.notes),
    ),
    ".gz": _open_gzip,
    ".zip": _open_zip,
}
SUFFIXES = tuple(_READERS)
