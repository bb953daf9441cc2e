"""Finding the last run's memory among the folders of the daily runs, and leaving one for the next."""

import glob
import json
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from ..data.errors import DataError, Note
from ..data.shaping.ids import loose
from ..methods.surveillance.memory import Memory
from ..methods.surveillance.memory_files import FILE, UNRAISED, as_json, memories_in, memory_file, recency
from ..outputs.folder import OutputFolder
from .job import Job

FILES = (FILE, UNRAISED)
_MONTH = r"(?:\d\d?|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*)"
_YEAR, _MARK = r"20\d\d", r"[-_. /]?"
_DATE = re.compile(
    rf"(?<!\d)(?:{_YEAR}{_MARK}{_MONTH}{_MARK}\d\d?|{_MONTH}{_MARK}{_MONTH}{_MARK}{_YEAR}|\d\d[-_.]\d\d[-_.]\d\d|\d{{6}})"
    r"(?:[-_T ]?\d\d(?:[-_.:h]?\d\d){1,2})?(?!\d)"
    r"|(?<![a-z])(?:mon|tue|wed|thu|fri|sat|sun)(?:s?day|nesday|rsday|urday)?(?![a-z])",
    re.IGNORECASE,
)
_LEVELS_SEARCHED = 4  # as in 2024/06/28/measles


def source_of(job: Job) -> str:
    """Return the key that identifies a job in its folder: its file's name without any date, and its row filters."""
    path = Path(_DATE.sub("#", Path(os.path.abspath(job.inputs["source"])).as_posix()))
    rows = json.dumps(where, sort_keys=True) if (where := job.reading.get("where")) else ""
    return f"{path.parent.name}/{path.name} {rows}".strip()


def carry_over(previous: str | None, out: OutputFolder) -> None:
    """Copy the memory from the folder `previous` to `out` before anything can fail, so that the next run finds it."""
    if previous is not None and (earlier := memories_in(previous)):
        (out.draft / FILE).write_text(as_json(_latest(memories_in(out.path), earlier)), encoding="utf-8")
        out.replace(FILES, is_last=False)


def remembered(
    previous: str | None, folder: Path, source: str, day: str, is_day_given: bool, notes: list[str]
) -> list[Memory]:
    """Return the memories that a run in `folder` continues: its own, or those of the latest similar run up to `day`.

    If a new run takes its day from the data, a later memory counts too, since it shows that the data is out of date.
    """
    own = memories_in(folder)
    if previous is not None and memory_file(previous).is_file():
        return own
    places = [folder] if previous is None else [Path(previous).expanduser(), folder]
    found = [other for place in places for other in _like(place, _DATE, _LEVELS_SEARCHED)]
    if previous is not None:  # `previous` may be the parent of the runs' folders
        found += [file.parent for file in places[0].glob(f"*/{FILE}")]
    found = [other for other in found if _day_of(other) <= day or not (is_day_given or own)]
    # Folders that differ by a number other than a date may be separate trials, so accept only an earlier day of this
    # job.
    numbered = [other for place in places for other in _like(place, re.compile(r"\d+"), 1) if _day_of(other) < day]
    found = [other for other in found if other.resolve() != folder.resolve()]
    for other in sorted(found or numbered * (not own), key=_order, reverse=True):
        try:
            earlier = memories_in(other)
        except DataError as error:
            notes.append(Note(f"An earlier run's memory was passed over. {error}", "unreadable_memory"))
            continue
        if found or any(memory.source in (source, "") for memory in earlier):
            if (latest := _latest(own, earlier)) != own:
                print(f"This run goes on from the memory in {other}.")
            return latest
    if previous is not None and not own:
        text = f"There is no {FILE} in {previous}, so every signal is new. After the first day, check --previous."
        notes.append(Note(text, "no_memory"))
    return own


def remember(renewed: Sequence[Memory], others: Sequence[Memory], draft: Path) -> None:
    """Draft the memory file from the `renewed` and `others`, and a copy that keeps the alerts not yet raised."""
    delivered = [memory.delivered() for memory in renewed]
    (draft / FILE).write_text(as_json([*others, *delivered]), encoding="utf-8")
    if delivered != list(renewed):
        (draft / UNRAISED).write_text(as_json([*others, *renewed]), encoding="utf-8")


def _latest(own: Sequence[Memory], earlier: Iterable[Memory]) -> list[Memory]:
    """Return the latest memory for each job and disease. The folder's `own` is kept unless it is older."""
    latest = list(own)
    for memory in earlier:
        rivals = [other for other in own if _is_same_job(other, memory)]
        if all(recency(memory) > recency(other) for other in rivals):
            latest = [*(other for other in latest if other not in rivals), memory.settled()]
    return latest


def _is_same_job(one: Memory, other: Memory) -> bool:
    has_same_source = one.source == other.source or "" in (one.source, other.source)
    return has_same_source and loose(one.disease or "") == loose(other.disease or "")


def _like(folder: Path, varying: re.Pattern[str], n_levels: int) -> list[Path]:
    """Find folders with a memory whose last `n_levels` path parts match `folder`'s, ignoring the `varying` pattern."""
    parts = Path(os.path.abspath(folder)).parts
    n_fixed = max(len(parts) - n_levels, 1)
    root, name = Path(*parts[:n_fixed]), "/".join(parts[n_fixed:])
    if not varying.search(name):
        return []
    pattern = varying.sub(lambda date: "/".join("*" * (1 + date[0].count("/"))), glob.escape(name))
    found = (file.parent for file in root.glob(f"{re.sub(r'[*]+', '*', pattern)}/{FILE}"))
    return [other for other in found if varying.sub("#", other.relative_to(root).as_posix()) == varying.sub("#", name)]


def _order(folder: Path) -> tuple[str, int, float]:
    """Return a sort key for a folder's memory: its last day, its number of runs, and when it was written."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        entries = json.loads((folder / FILE).read_bytes())["diseases"]
        day, n_runs = max((str(entry["as_of"]), int(entry["n_runs"])) for entry in entries)
        return day, n_runs, (folder / FILE).stat().st_mtime
    return "", 0, 0


def _day_of(folder: Path) -> str:
    return _order(folder)[0]
