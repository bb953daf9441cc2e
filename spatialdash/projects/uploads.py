"""Reading a set of named files, such as a page's uploads or a saved project's inputs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ..data.areas import AreaData
from ..data.errors import DataError, Note, Question, public, silently
from ..data.points import PointData
from ..data.reading.either import read_either
from ..data.reading.files import Files, open_files
from ..data.reading.guess_files import unused_files, with_files
from ..data.reading.inference import as_far_as_possible
from ..data.reading.settings import Reading
from ..data.satscan.folder import SUFFIXES as PROJECT_SUFFIXES
from ..data.satscan.folder import Folder, is_project
from ..methods.scan.satscan import scan_of


@dataclass
class Outcome:
    """The `reading` as far as it was guessed, the `files` if they opened, and the `data` or else an `error`."""

    reading: Reading = field(default_factory=Reading)
    files: Files | None = None
    data: AreaData | PointData | None = None
    error: Note | None = None
    unused: list[str] = field(default_factory=list)  # a warning for each file that has no role

    @property
    def notes(self) -> list[str]:
        """The error, if any, and all the warnings."""
        return [*filter(None, [self.error]), *self.unused, *getattr(self.data, "warnings", ())]

    @property
    def questions(self) -> list[Note]:
        """The warnings that ask the user to make a choice."""
        return [note for note in self.notes if isinstance(note, Question) and note.fixes]


def read_uploads(given: Reading, paths: Mapping[str, Path]) -> Outcome:
    """Read the files at `paths`, guessing any setting that `given` leaves unset."""
    outcome = Outcome(given)
    try:
        with silently():
            projects = [name for name, path in paths.items() if is_project(path)]
            if given.source in projects or (projects and given.source is None):
                _read_satscan(outcome, given.source or projects[0], paths)
            else:
                _read_tables(outcome, paths)
    except DataError as error:
        outcome.error = error.note
    return outcome


def _read_satscan(outcome: Outcome, name: str, paths: Mapping[str, Path]) -> None:
    outcome.reading = Reading(source=name)
    outcome.data = data = scan_of(Folder.open(paths[name], paths)).areas
    unused = [other for other in paths if other not in getattr(data, "files_used", paths)]
    outcome.unused = [public(f"{other} is not used by {name}.", code="file_not_used") for other in unused]


def _read_tables(outcome: Outcome, paths: Mapping[str, Path]) -> None:
    outcome.reading = given = with_files(outcome.reading, paths)
    if not given.source and any(path.suffix.lower() in PROJECT_SUFFIXES for path in paths.values()):
        raise DataError("Add the project's .prm file too. It says how the others are read.", code="no_table")
    if not given.source:
        raise DataError("Add a table of counts or a line list, and choose it as the table.", code="no_table")
    outcome.unused = unused_files(given, paths)
    outcome.files = open_files(given, paths)
    try:
        outcome.data = read_either(outcome.files, given)
    finally:
        outcome.reading = getattr(outcome.data, "reading", None) or as_far_as_possible(outcome.files, given)
