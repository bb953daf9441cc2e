"""A saved project: one zip of the input files, how they are read, and the settings of each page."""

import hashlib
import json
import re
import shutil
import zipfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

from .._version import __version__
from ..data.areas import AreaData
from ..data.boundaries import NAMES
from ..data.errors import DataError, as_note
from ..data.formats.archives import open_archive, safe_name
from ..data.limits import check_download, limits
from ..data.points import PointData
from ..data.reading.settings import FILES, Reading
from ..methods import METHODS
from ..runtime.scratch import ScratchFolder
from .setting_texts import parsed, settings_in, stored_settings
from .stored_reading import as_stored, from_stored
from .uploads import read_uploads

# Format 1 is the settings.json of a single run. Raise this with any change that an older version would misread.
FORMAT = 2
MOST_FILES = 20
_SETTINGS = "settings.json"
_LARGEST_SETTINGS = 10_000_000  # bytes
_README = """This is a spatialdash project.

IT HOLDS THE RAW DATA. The files in inputs/ are exactly as they were given, with every count and every column.
Nothing in them is suppressed, whatever the settings say. Store and share this zip as you would those files.

To go on with the work, drop the zip on the page "Your data". To run its analyses and write their report:

    spatialdash run project.zip --out results/
"""


@dataclass(frozen=True)
class Project:
    """A saved project: its `files` by name, their `reading`, and each method's settings as URL text.

    Attributes
    ----------
    page : str
        The page that its user was on.
    suppress : int or None
        The threshold of suppression, which every page shares.
    notes : tuple of str
        What has changed since it was saved.
    """

    files: dict[str, Path]
    reading: Reading
    analyses: dict[str, dict[str, str]] = field(default_factory=dict)
    page: str = "data"
    suppress: int | None = None
    notes: tuple[str, ...] = ()

    def write(self, target: Path | IO[bytes]) -> None:
        """Write the project to `target` as a zip."""
        stored = {
            "format_version": FORMAT,
            "spatialdash": __version__,
            "inputs": {name: {"sha256": _checksum(path)} for name, path in self.files.items()},
            "reading": as_stored(self.reading),
            "analyses": [
                {"model": name, "settings": {setting: parsed(text) for setting, text in texts.items()}}
                for name, texts in self.analyses.items()
            ],
            "suppress": self.suppress,
            "page": self.page,
        }
        with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("README.txt", _README)
            archive.writestr(_SETTINGS, json.dumps(stored, indent=2) + "\n")
            for name, path in self.files.items():
                archive.write(path, f"inputs/{name}")
                check_download(sum(member.compress_size for member in archive.infolist()))

    def model(self, name: str, data: AreaData | PointData) -> Any:
        """The model of one method on the project's `data`, with any settings that were saved for it."""
        method = METHODS[name]
        if reason := method.why_unsuited(data):
            raise DataError(f"The method {name} does not suit this project. {reason}")
        if method.planned:
            model, inputs = method.planned(data)
        else:
            model, inputs = method.model(data, **method.project_settings(data)), {}
        settings, refused = settings_in(model, self.analyses.get(name, {}), inputs)
        if refused:
            raise DataError(
                f"The project has a value of {refused[0]} that {name} cannot take. Correct it in its {_SETTINGS}."
            )
        return model.copy(**settings | ({"suppress": self.suppress} if "suppress" in model.param else {}))


def is_saved_project(path: Path) -> bool:
    """Whether a file is a saved project, as opposed to a zipped shapefile or SaTScan project."""
    if path.suffix.lower() != ".zip":
        return False
    try:
        with open_archive(path, OSError) as archive:
            if (root := _root(archive)) is None:
                return False
            with archive.open(root + _SETTINGS) as settings:  # format 1 is a run's output, not a project
                return not re.search(rb'"format_version":\s*1\b', settings.read(1000))
    except DataError:  # the next reader will report the same error
        return False


def unpack(path: Path, folder: Path) -> Project:
    """Open a project and extract its files into `folder`. It cannot refer to outside files or to a scheduler."""
    with open_archive(path) as archive:
        root = _root(archive) or ""
        try:
            if archive.getinfo(root + _SETTINGS).file_size > _LARGEST_SETTINGS:
                raise ValueError(f"its {_SETTINGS} is too large")
            project, checksums = _described(json.loads(archive.read(root + _SETTINGS)), folder, path.name)
            if missing := [name for name in project.files if f"{root}inputs/{name}" not in archive.namelist()]:
                raise ValueError(f"inputs/{missing[0]} is missing from it")
            members = {name: archive.getinfo(f"{root}inputs/{name}") for name in project.files}
        except DataError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            cause = f"its {_SETTINGS} lacks the entry {error}" if isinstance(error, KeyError) else str(error)
            if isinstance(error, json.JSONDecodeError):
                cause = f"line {error.lineno} of its {_SETTINGS} is not valid JSON"
            raise DataError(
                f"{path.name} is not a project that spatialdash saved, or was changed ({cause[:200]}). "
                "Unzip it, and use the files in its folder inputs."
            ) from error
        for name, member in members.items():
            limits.check("upload_mb", member.file_size / 1e6, f"{name} in {path.name}")
            if project.files[name].exists():
                raise DataError(
                    f"{path.name} holds {name} and another file whose name differs only in letter case, which this "
                    "computer cannot tell apart. Rename one of them, and save the project again."
                )
            with archive.open(member) as packed, project.files[name].open("wb") as target:
                shutil.copyfileobj(packed, target)
    changed = [
        f"{name} has changed since this project was saved, so the results may differ."
        for name, file in project.files.items()
        if _checksum(file) != checksums[name]
    ]
    return replace(project, notes=(*changed, *project.notes))


def read_saved(path: Path) -> tuple[Project, AreaData | PointData]:
    """Read a saved project and its data, leaving no unpacked files behind."""
    with ScratchFolder() as folder:
        project = unpack(path, folder)
        outcome = read_uploads(project.reading, project.files)
    if outcome.data is None:
        error = as_note(outcome.error or "")
        raise DataError(f"The data in {path.name} cannot be read. {error.marked}", code=error.code)
    return project, outcome.data


def _root(archive: zipfile.ZipFile) -> str | None:
    """Return the project's folder within the zip: "" at the top, a name if it was zipped again, or None."""
    names = archive.namelist()
    roots = [found[1] for name in names if (found := re.fullmatch(r"(|[^/]+/)settings\.json", name))]
    return next((root for root in roots[:10] if any(name.startswith(f"{root}inputs/") for name in names)), None)


def _described(stored: dict[str, Any], folder: Path, called: str) -> tuple[Project, dict[str, str]]:
    """The project that a settings.json describes, and the checksums of its files."""
    if stored["format_version"] > FORMAT:
        raise DataError(f"{called} is of format {stored['format_version']}, from a later version. Upgrade spatialdash.")
    checksums = {name: entry["sha256"] for name, entry in stored["inputs"].items()}
    if len(checksums) > MOST_FILES:
        raise ValueError(f"it has more than {MOST_FILES} inputs")
    reading = from_stored(stored["reading"])
    outside_names = [name for name in checksums if not name or name != safe_name(name)]
    for role in FILES:
        if (name := getattr(reading, role)) not in (None, False, *checksums, *(NAMES if role == "geometry" else ())):
            outside_names.append(name)
    if outside_names:
        raise ValueError(f"{outside_names[0]!r} is not a file inside it")
    analyses = {}
    for analysis in stored["analyses"]:
        name, settings = analysis["model"], analysis["settings"]
        if name not in METHODS:
            raise ValueError(f"there is no method {name!r}")
        model = METHODS[name].model
        local = {setting for setting in model.local_settings if settings.get(setting) is not None}
        if unknown := set(settings) - (stored_settings(model) - local - {"suppress"}):
            raise ValueError(f"a project cannot set {min(unknown)!r}")
        analyses[name] = {setting: json.dumps(value) for setting, value in settings.items()}
    if (suppress := stored["suppress"]) is not None and not (isinstance(suppress, int) and suppress >= 2):
        raise ValueError("suppress must be a whole number of 2 or more")
    version = stored["spatialdash"]
    version_note = f"This project was saved by spatialdash {version}, so the results may differ."
    notes = () if version == __version__ else (version_note,)
    files = {name: folder / name for name in checksums}
    return Project(files, reading, analyses, str(stored["page"]), suppress, notes), checksums


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
