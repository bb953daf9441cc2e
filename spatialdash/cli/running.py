"""Running a job, or those of a project, and writing their files."""

import threading
from collections.abc import Callable, Sequence
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from ..data.boundaries import backdrop
from ..data.errors import DataError
from ..data.phrases import in_order, listing, quoted
from ..data.satscan.project import ProjectData
from ..data.towns import towns
from ..methods import METHODS
from ..methods.scan.satscan_report import SUFFIXES
from ..models.base import watched
from ..models.results import report_of
from ..outputs import document
from ..outputs.folder import OutputFolder
from .earlier import REPORT, earlier_output, protect_inputs
from .job import SETTINGS, Job


def run(jobs: Sequence[Job], out: OutputFolder, notes: list[str], say: Callable[[str], None]) -> None:
    """Run one job into a folder, or each of several into a folder there. `say` gets each warning, the `notes` first."""
    threading.Thread(target=_unpack_surroundings, name="spatialdash-unpacking").start()
    models = list(map(_model, jobs))
    parts = [job.model if len(jobs) > 1 else "" for job in jobs]
    earlier = earlier_output(out.path, parts, _satscan_names(getattr(models[0], models[0].data_name)))
    protect_inputs(jobs[0], out.path, earlier)
    # The other names are known only once there is a result.
    out.refuse_others([REPORT, *(PurePosixPath(part, SETTINGS).as_posix() for part in parts)], earlier)
    if jobs[0].saved:
        notes = [*notes, *jobs[0].saved[0].notes]
    of_data = (text for model in models for text in getattr(getattr(model, model.data_name), "warnings", ()))
    for text in dict.fromkeys([*notes, *of_data]):
        say(text)
    for description in dict.fromkeys(getattr(getattr(model, model.data_name), "description", "") for model in models):
        print(f"{description}\n" * bool(description), end="")
    results = [watched(model.steps()) for model in models]
    for result in results:
        for text in result.with_suppression(None).warnings:  # the analyst needs them all, whatever the files leave out
            say(text)
    observed = _suppressed_together(jobs, results)
    results = [observed.get(job.model, result) for job, result in zip(jobs, results, strict=True)]
    is_suppressed = any(result.suppress for result in results)
    for job, result, part in zip(jobs, results, parts, strict=True):
        _write(job, result, out.draft / part, say)
        job.with_all(result.settings).write(
            out.draft / part, out.path / part, one_of_several=len(jobs) > 1, is_suppressed=is_suppressed
        )
        print(in_order(result.summary))
    if len(jobs) > 1:
        together = list(observed.values()) or results
        document.report(together, out.draft / REPORT, case_locations=jobs[0].case_locations)
    written = out.replace(earlier)
    print(f"Saved in {out.path}: {', '.join(written)}")
    _tell_of_columns(results)
    if earlier:
        print("They replace an earlier run's files. To keep each run, give it its own --out folder.")
    others = [name for name in METHODS if name not in parts and (out.path / name / SETTINGS).is_file()]
    if jobs[0].saved and others:
        say(f"{out.path} also holds an earlier run's {listing(others)}. To keep runs apart, give each its own --out.")


def _unpack_surroundings() -> None:
    """The report's maps need these, and another core can unpack them while the model runs."""
    towns()
    backdrop("land")


def _model(job: Job) -> Any:
    model = job.build()
    if job.case_locations and getattr(model, "suppress", None):
        raise DataError("Each case location is a count of one, so --case-locations cannot go with --suppress.")
    return model


def _suppressed_together(jobs: Sequence[Job], results: list[Any]) -> dict[str, Any]:
    """The results that are of the data, by their methods' names, as one release."""
    observed = {
        job.model: result.with_suppression(result.suppress, columns=job.columns)
        for job, result in zip(jobs, results, strict=True)
        if METHODS[job.model].needs_data
    }
    return dict(zip(observed, document.suppress_together(observed.values()), strict=True)) if observed else {}


def _tell_of_columns(results: list[Any]) -> None:
    if left_out := max((report_of(result).left_out() for result in results), key=len):
        print(
            f"The data's other columns may hold small counts, and were left out: {quoted(left_out)}. To save any that "
            "hold none, name them with --keep-columns."
        )


def _write(job: Job, result: Any, draft: Path, say: Callable[[str], None]) -> None:
    """Write a result's tables, maps and report."""
    draft.mkdir(exist_ok=True)
    report = report_of(result, job.case_locations)
    tables = report.command_files() | {"map.gpkg": None}
    as_satscan = _satscan_names(getattr(result, "data", None))
    if writable := [name for name in as_satscan if name.endswith(tuple(report.writers()))]:
        if result.suppress:
            say("SaTScan's files cannot mark a suppressed count, and were not written.")
        else:
            tables |= dict.fromkeys(writable)
    for name, table in tables.items():
        result.save(draft / name, table=table, case_locations=job.case_locations)
    result.report(draft / REPORT, case_locations=job.case_locations)


def _satscan_names(data: Any) -> list[str]:
    if not isinstance(data, ProjectData):
        return []
    stem = PureWindowsPath(data.prm.text("ResultsFile", data.prm.name)).stem.replace(":", "_")
    return [stem + suffix for suffix in SUFFIXES]
