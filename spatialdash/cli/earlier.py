"""Which files in a folder an earlier run wrote. A new run replaces those, and leaves all others alone."""

import json
import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..data.errors import DataError
from ..methods import METHODS
from .job import SETTINGS, Job

REPORT = "report.html"
# What a run may have written if its settings file has no list of `outputs`.
_UNLISTED = re.compile(
    r"(clusters|areas|grid|ratios|signals|line_list)\.csv|map\.(gpkg|tif)|settings\.json"
    r"|(report|residents|digest|report-[a-z0-9-]*[0-9a-f]{6})\.html"
)


def earlier_output(folder: Path, parts: Sequence[str] = (), unlisted: Sequence[str] = ()) -> list[str]:
    """List the files that an earlier run or project wrote in `folder`, and in its subfolders `parts`.

    A run that has no list of its outputs may also have written the `unlisted` names.
    """
    own = _stored_run(folder)
    names = _files_of(folder, own, unlisted) if own else []
    for part in METHODS:
        if stored := _stored_run(folder / part):
            is_of_project = not own and _is_of_project(stored, folder)
            if is_of_project or part in parts:
                names += [f"{part}/{name}" for name in _files_of(folder / part, stored, unlisted)]
            names += [REPORT] if is_of_project else []
    return list(dict.fromkeys(names))


def model_in(folder: Path) -> str | None:
    """The name of the model whose run is in `folder`, if one is."""
    return stored["model"] if (stored := _stored_run(folder)) else None


def remove_drafts(folder: Path) -> None:
    """Delete the drafts that earlier versions left when they were killed. They may hold unsuppressed tables."""
    for place in (folder, *(folder / name for name in METHODS)):
        for draft in place.glob(".draft-*"):
            shutil.rmtree(draft, ignore_errors=True)


def protect_inputs(job: Job, folder: Path, names: Sequence[str]) -> None:
    """Raise a `DataError` if a file of one of these `names` in `folder` is an input of the job."""
    outputs = [folder.resolve() / name for name in names]
    if clash := [path for path in job.inputs.values() if path.resolve() in outputs]:
        raise DataError(f"The output would replace the input {clash[0].name}. Give --out another folder.")


def _stored_run(folder: Path) -> dict[str, Any] | None:
    """The contents of the folder's settings file, if a run wrote it."""
    try:
        stored = json.loads((folder / SETTINGS).read_bytes())
    except (OSError, ValueError):
        return None
    return stored if isinstance(stored, dict) and {"spatialdash", "model", "inputs"} <= set(stored) else None


def _is_of_project(stored: dict[str, Any], folder: Path) -> bool:
    """Whether a run was one of a project's several analyses, and not a separate run that was saved in that folder."""
    if "outputs" in stored:
        return bool(stored.get("one_of_several"))
    return (folder / REPORT).is_file() and ".zip" in str(stored["inputs"]).lower()


def _files_of(folder: Path, stored: dict[str, Any], unlisted: Sequence[str]) -> list[str]:
    names = sorted(path.name for path in folder.iterdir())
    if isinstance(listed := stored.get("outputs"), list):
        return [name for name in names if name in listed]
    return [name for name in names if _UNLISTED.fullmatch(name) or name in unlisted]
