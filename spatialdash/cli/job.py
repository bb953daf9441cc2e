"""A run as `settings.json` holds it."""

import hashlib
import json
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._version import __version__
from ..data.areas import AreaData
from ..data.boundaries import NAMES
from ..data.errors import DataError
from ..data.formats.files import is_table, local_file
from ..data.formats.gis_files import shapefile_parts
from ..data.reading.settings import FILES
from ..data.satscan.folder import Folder
from ..data.satscan.records import named_files
from ..methods import METHODS
from ..projects import archive
from ..projects.archive import Project
from . import flags
from .messages import quoted
from .reading_flags import as_keywords

# Raise it with any change that an older version would misread, and migrate the older files in `load`.
# A saved project's settings.json is format 2, so the next one here is 3.
FORMAT = 1
SETTINGS = "settings.json"


@dataclass(frozen=True)
class Job:
    """A model's name, its `inputs` by role, and the flags for `reading` them and for its `settings`."""

    model: str
    inputs: dict[str, Path]
    checksums: dict[str, str]
    reading: dict[str, Any]
    settings: dict[str, Any]
    case_locations: bool = False
    columns: tuple[str, ...] = ()  # those of the data's own that are saved while counts are suppressed
    saved: tuple[Project, Any] | None = None  # if the source is a saved project: that, and its data

    @classmethod
    def from_flags(cls, model: str, options: dict[str, Any]) -> "Job":
        """The run that a command line asks for. Its files have yet to be `opened`."""
        reading = as_keywords(flags.given(options, "reading"))
        if is_table(reading.get("population")):
            reading["population_table"] = reading.pop("population")
        is_built_in = reading.get("geometry") in NAMES and not os.path.isfile(reading["geometry"])
        files = [role for role in FILES if reading.get(role) and not (role == "geometry" and is_built_in)]
        given = {"source": options["source"]} | {role: reading.pop(role) for role in files}
        settings = flags.given(options, "setting")
        given |= {name: settings.pop(name) for name in flags.tables_of(METHODS[model].model) if name in settings}
        inputs = {role: Path(path).expanduser() for role, path in given.items()}
        return cls(model, inputs, {}, reading, settings, options["case_locations"])

    @classmethod
    def of_project(cls, path: Path, suppress: int | None, case_locations: bool) -> list["Job"]:
        """A run for each analysis in a saved project."""
        project, data = archive.read_saved(path)
        if not project.analyses:
            raise DataError(
                f"{path.name} was saved before any analysis was opened. Name one: spatialdash run scan "
                f"{quoted(path.name)}"
            )
        inputs = {"source": path}
        checksums = _checksums(inputs)

        def job(name: str) -> Job:
            settings = {"suppress": suppress} if suppress is not None and METHODS[name].needs_data else {}
            return cls(name, inputs, checksums, {}, settings, case_locations, saved=(project, data))

        return list(map(job, project.analyses))

    @classmethod
    def load(cls, path: Path) -> tuple["Job", list[str]]:
        """The run in a settings file, and what has changed since it was written."""
        try:
            stored = json.loads(path.read_bytes())
            if "analyses" in stored:
                raise DataError(f"{path.name} is part of a saved project. Give the project's zip, or zip its folder.")
            if stored["format_version"] > FORMAT:
                raise DataError(
                    f"{path.name} is of format {stored['format_version']}, from a later version. Upgrade spatialdash."
                )
            inputs = {role: _find(path.parent, **entry) for role, entry in stored["inputs"].items()}
            job = cls(
                stored["model"],
                inputs,
                _checksums(inputs),
                dict(stored["reading"]),
                dict(stored["settings"]),
                bool(stored["case_locations"]),
                tuple(map(str, stored.get("columns", ()))),
            )
            unknown = {job.model} - set(METHODS)
            unknown = unknown or set(job.settings) - set(flags.settings_of(METHODS[job.model].model))
            if isinstance(job.settings.get("workers"), str):  # a file must not say where the data is sent
                raise DataError(
                    f"{path.name} names a scheduler. Remove that line, and pass --scheduler if you trust it."
                )
            if unknown or "source" not in inputs:
                raise KeyError(*unknown or ["source"])
            notes = [
                f"{inputs[role].name} has changed since these settings were saved, so the result may differ."
                for role, entry in stored["inputs"].items()
                if entry["sha256"] not in (None, job.checksums[role])
            ]
            if stored["inputs"]["source"]["sha256"] is None:
                notes.append(
                    "A run with suppressed counts keeps no checksums, so any change to its inputs goes unnoticed."
                )
            if stored["spatialdash"] != __version__:
                notes.append(
                    f"These settings were saved by spatialdash {stored['spatialdash']}, so the result may differ."
                )
        except DataError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise DataError(
                f"{path.name} is not a settings file that spatialdash wrote, or was changed ({error!r})."
            ) from error
        return job.opened(), notes

    def opened(self) -> "Job":
        """The same job with the checksums of its files, and with any saved project that is its source."""
        job = replace(self, checksums=self.checksums or _checksums(self.inputs))
        if not archive.is_saved_project(source := self.inputs["source"]):
            return job
        if self.reading or set(self.inputs) & set(FILES) - {"source"}:
            raise DataError(flags.READS_ITSELF)
        return replace(job, saved=archive.read_saved(source))

    def build(self, reader: flags.Reader = flags.read_files) -> Any:
        """The model, on its data."""
        method = METHODS[self.model]
        try:
            if self.saved:
                project, data = self.saved
                return project.model(self.model, data).copy(**self._given())
            data = self._data(reader)
            return method.model(data, **method.project_settings(data) | self._given())
        except DataError:
            raise
        except (ValueError, TypeError) as error:
            cause = re.sub(r"^\w+ parameter '\w+\.(\w+)'", lambda found: "--" + found[1].replace("_", "-"), str(error))
            raise DataError(cause, code="bad_setting") from error

    def _given(self) -> dict[str, Any]:
        parameters = METHODS[self.model].model.param
        tables = {name: flags.read_table(self.inputs[name]) for name in self._tables if name in self.inputs}
        return {name: flags.as_setting(parameters[name], value) for name, value in self.settings.items()} | tables

    @property
    def _tables(self) -> list[str]:
        return flags.tables_of(METHODS[self.model].model)

    def _data(self, reader: flags.Reader) -> Any:
        method, source = METHODS[self.model], os.fspath(self.inputs["source"])
        if not method.needs_data:
            return source
        reading = self.reading | {
            role: path for role, path in self.inputs.items() if role not in ("source", *self._tables)
        }
        only_points = method.takes == ("points",)
        points = True if only_points else None if "points" in method.takes else False
        data = flags.read(source, reading, points, reader)
        if only_points and isinstance(data, AreaData):
            raise DataError(
                "This method needs individual cases and controls, and a SaTScan project has counts. Run a scan."
            )
        return data

    def with_all(self, settings: dict[str, Any]) -> "Job":
        """With every setting that a run used and that its inputs do not hold, so that no later default changes it."""
        held = self.saved[0].analyses.get(self.model, {}) if self.saved else {}
        plain = {name: settings[name] for name in flags.settings_of(METHODS[self.model].model) if name not in held}
        # A table or a grid stays in the file that it came from.
        plain = {
            name: value for name, value in plain.items() if name not in self._tables and not hasattr(value, "shape")
        }
        kept = {name: value for name, value in (plain | self.settings).items() if name != "workers"}
        return replace(self, settings=kept | {"seed": settings["seed"]})

    def write(self, draft: Path, folder: Path, *, one_of_several: bool = False, is_suppressed: bool = False) -> None:
        """Add its settings file to the other files in `draft`, which will be put in `folder`.

        Each input has two paths, so that either folder may be moved. The list of outputs tells the next run which files
        it may replace.
        """

        def entry(role: str, path: Path) -> dict[str, str | None]:
            path = Path(os.path.abspath(path))
            near = os.path.relpath(path, folder.resolve()) if path.drive == folder.resolve().drive else path
            # A reader could rebuild the input with each guess at the hidden counts, until its checksum matched.
            checksum = None if is_suppressed else self.checksums.get(role, "")
            return {"path": Path(near).as_posix(), "absolute_path": path.as_posix(), "sha256": checksum}

        stored = {
            "format_version": FORMAT,
            "spatialdash": __version__,
            "model": self.model,
            "inputs": {role: entry(role, path) for role, path in self.inputs.items()},
            "reading": self.reading,
            "settings": self.settings,
            "case_locations": self.case_locations,
            "columns": list(self.columns),
            "outputs": sorted([SETTINGS, *(path.name for path in draft.iterdir())]),
            "one_of_several": one_of_several,
        }
        (draft / SETTINGS).write_text(json.dumps(stored, indent=2) + "\n", encoding="utf-8")


def _find(folder: Path, path: str, absolute_path: str, sha256: str | None) -> Path:
    return near if (near := folder / path).is_file() else Path(absolute_path)


def _checksums(inputs: dict[str, Path]) -> dict[str, str]:
    sums = {}
    for role, source in inputs.items():
        path = local_file(source)
        digest = hashlib.sha256()
        for content in named_files(Folder.open(path)) if path.suffix.lower() == ".prm" else []:
            digest.update(content)
        for part in shapefile_parts(path).values() if path.suffix.lower() == ".shp" else [path]:
            with part.open("rb") as file:
                while block := file.read(1 << 20):
                    digest.update(block)
        sums[role] = digest.hexdigest()
    return sums
