"""Finding a project's files: beside its .prm, in a zip, or among uploads."""

import os
import re
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath

from ..errors import DataError, public
from ..formats.archives import open_archive
from ..formats.files import local_file, unreadable
from ..limits import limits
from ..phrases import listing

# The suffixes that SaTScan gives to a project and to each kind of file that one can name.
SUFFIXES = (".prm", ".cas", ".ctl", ".pop", ".geo", ".grd", ".ntk", ".adj", ".max", ".nbr", ".meta", ".ha")


@dataclass(frozen=True)
class Folder:
    """A project's `name`, its `settings` file, and `find`, which returns the bytes of a named file or None.

    `find` adds to `notes` when it picks a file that may not be the intended one. `used` holds the names of the file
    that was opened and of each upload that `find` has returned.
    """

    name: str
    settings: bytes
    find: Callable[[str], bytes | None]
    notes: list[str] = field(default_factory=list)
    used: set[str] = field(default_factory=set)

    @classmethod
    def open(cls, path: str | os.PathLike[str], uploads: Mapping[str, Path] | None = None) -> "Folder":
        """Open a .prm or a zip that has one. A zip can refer only to its own files, and an upload only to `uploads`."""
        path = local_file(path)
        if path.suffix.lower() == ".zip":
            return _zipped(path)
        if uploads is None:
            notes: list[str] = []
            return cls(path.name, _read(path), partial(_on_disk, path.parent, notes), notes, {path.name})
        used = {path.name}

        def read(name: str) -> bytes:
            used.add(name)
            return _read(uploads[name])

        files = {name: partial(read, name) for name in uploads}
        return cls(path.name, _read(path), partial(_among, files, ""), used=used)


def is_project(path: Path) -> bool:
    """Whether the file is a .prm, or a zip that contains one."""
    if path.suffix.lower() != ".zip":
        return path.suffix.lower() == ".prm"
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.lower().endswith(".prm") for name in archive.namelist())
    except (OSError, zipfile.BadZipFile, RuntimeError, UnicodeError):
        return False


def _tails(named: str) -> list[str]:
    """Return a path and its ever shorter endings, since it may have been written on another computer."""
    parts = re.split(r"[\\/]+", named)
    return ["/".join(parts[k:]) for k in range(len(parts))]


def _read(path: Path) -> bytes:
    try:
        limits.check("unpacked_mb", path.stat().st_size / 1e6, path.name)
        return path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from error


def _on_disk(folder: Path, notes: list[str], named: str) -> bytes | None:
    if os.path.isfile(folder / named):
        return _read(folder / named)
    for tail in _tails(named):
        path = Path("/") if tail.startswith("/") else folder
        for part in filter(None, tail.split("/")):
            # Windows, where most projects are made, ignores letter case.
            if not os.path.exists(path / part) and os.access(path, os.R_OK) and os.path.isdir(path):
                part = next((name for name in sorted(os.listdir(path)) if name.casefold() == part.casefold()), part)
            path /= part
        if os.path.isfile(path):
            # Warn, as the original's drive may just be disconnected. A path from another OS needs no warning.
            if Path(named).is_absolute() and str(path).casefold() != str(Path(named)).casefold():
                notes.append(
                    public(
                        f"{named} was not found, so {path} was read in its place. Check that it is not an old copy, "
                        "and correct the path in the .prm file.",
                        code="file_replaced",
                    )
                )
            return _read(path)
    return None


def _among(files: Mapping[str, Callable[[], bytes]], folder: str, named: str) -> bytes | None:
    folded = {name.casefold(): read for name, read in files.items()}
    tails = _tails(named)
    for tail in tails:
        path = os.path.normpath(PurePosixPath(folder, tail)).replace("\\", "/")
        if read := files.get(path) or folded.get(path.casefold()):
            return read()
    alike = [read for name, read in folded.items() if PurePosixPath(name).name == tails[-1].casefold()]
    return alike[0]() if len(alike) == 1 else None


def _zipped(path: Path) -> Folder:
    def unpack(member: str) -> bytes:
        with open_archive(path, OSError) as archive:
            return archive.read(member)

    with open_archive(path, OSError) as archive:
        files = {str(PurePosixPath(name.replace("\\", "/"))): partial(unpack, name) for name in archive.namelist()}
    projects = [PurePosixPath(name) for name in files if name.lower().endswith(".prm")]
    projects = [project for project in projects if not project.name.startswith("._")]  # macOS adds these
    if len(projects) != 1:
        raise DataError(
            f"{path.name} holds {listing([project.name for project in projects]) or 'no .prm file'}. Zip one project, "
            "with the files that it names."
        )
    (project,) = projects
    return Folder(project.name, files[str(project)](), partial(_among, files, str(project.parent)), used={path.name})
