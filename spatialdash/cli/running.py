"""Running a job, and putting its files in place all together or not at all."""

import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path, PureWindowsPath
from typing import Any

from tqdm import tqdm

from ..data.boundaries import backdrop
from ..data.errors import DataError
from ..data.phrases import listing
from ..data.satscan.project import ProjectData
from ..data.towns import towns
from ..methods import METHODS
from ..methods.scan.satscan_report import SUFFIXES
from ..models.results import report_of
from ..outputs import document
from .job import Job

# Every file that a run can write. One that is left from an earlier run would be mistaken for this run's.
_TABLES = ("clusters.csv", "areas.csv", "grid.csv", "ratios.csv")
_OUTPUTS = (*_TABLES, "map.gpkg", "map.tif", "report.html", "residents.html", "settings.json")


def run(jobs: Sequence[Job], folder: Path, notes: list[str], say: Callable[[str], None]) -> None:
    """Run one job into `folder`, or each of several into a folder there. `say` gets each warning, the `notes` first."""
    folders = [folder] if len(jobs) == 1 else [folder / job.model for job in jobs]
    refuse_file(folder)
    threading.Thread(target=_unpack_surroundings).start()
    models = [_model(job, own) for job, own in zip(jobs, folders, strict=True)]
    if jobs[0].saved:
        notes = [*notes, *jobs[0].saved[0].notes]
    of_data = (text for model in models for text in getattr(getattr(model, model.data_name), "warnings", ()))
    for text in dict.fromkeys([*notes, *of_data]):
        say(text)
    results = [_run_one(job, model, own, say) for job, model, own in zip(jobs, models, folders, strict=True)]
    if len(jobs) > 1:
        observed = [result for job, result in zip(jobs, results, strict=True) if METHODS[job.model].needs_data]
        _report_together(observed or results, folder, jobs[0].case_locations, say)
    earlier = [name for name in METHODS if folder / name not in folders and (folder / name / "settings.json").is_file()]
    if jobs[0].saved and earlier:
        say(f"{folder} also holds an earlier run's {listing(earlier)}. To keep runs apart, give each its own --out.")


def _unpack_surroundings() -> None:
    """The report's maps need these, and another core can unpack them while the model runs."""
    towns()
    backdrop("land")


def _report_together(results: list[Any], folder: Path, case_locations: bool, say: Callable[[str], None]) -> None:
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as draft:
        document.report(results, Path(draft, "report.html"), case_locations=case_locations)
        put_in_place(Path(draft), folder, list(_OUTPUTS), (folder / "settings.json").is_file())
    if len(results) > 1 and results[0].suppress:
        say(document.SUPPRESSED_APART)
    print(f"Saved in {folder}: report.html, with every analysis of the data")


def refuse_file(folder: Path) -> None:
    """Raise a `DataError` if the folder for the results is a file."""
    if folder.exists() and not folder.is_dir():
        raise DataError(f"{folder} is a file. Give --out a folder.")


def protect_inputs(job: Job, folder: Path, names: Sequence[str]) -> None:
    """Raise a `DataError` if a file of one of these `names` in `folder` is an input of the job."""
    outputs = [folder.resolve() / name for name in names]
    if clash := [path for path in job.inputs.values() if path.resolve() in outputs]:
        raise DataError(f"The output would replace the input {clash[0].name}. Give --out another folder.")


def _model(job: Job, folder: Path) -> Any:
    protect_inputs(job, folder, _OUTPUTS)
    model = job.build()
    if job.case_locations and getattr(model, "suppress", None):
        raise DataError("Each case location is a count of one, so --case-locations cannot go with --suppress.")
    return model


def _run_one(job: Job, model: Any, folder: Path, say: Callable[[str], None]) -> Any:
    result = _with_progress(model)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as name:
        draft = Path(name)
        report = report_of(result, job.case_locations)
        outputs_of_run = report.command_files() | {"map.gpkg": None}
        as_satscan = _satscan_names(getattr(result, "data", None))
        if writable := [name for name in as_satscan if name.endswith(tuple(report.writers()))]:
            if result.suppress:
                say("SaTScan's files cannot mark a suppressed count, and were not written.")
            else:
                outputs_of_run |= dict.fromkeys(writable)
        for output, table in outputs_of_run.items():
            result.save(draft / output, table=table, case_locations=job.case_locations)
        result.report(draft / "report.html", case_locations=job.case_locations)
        (draft / "settings.json").write_text(job.with_all(result.settings).as_json(folder), encoding="utf-8")
        written = sorted(path.name for path in draft.iterdir())
        replaces = (folder / "settings.json").is_file()
        put_in_place(draft, folder, list(dict.fromkeys([*_OUTPUTS, *as_satscan, *written])), replaces)
    for text in result.warnings:
        say(text)
    print(f"{result.summary}\nSaved in {folder}: {', '.join(written)}")
    if replaces:
        print("They replace an earlier run's files. To keep each run, give it its own --out folder.")
    return result


def _with_progress(model: Any) -> Any:
    with closing(model.stream()) as results, tqdm(leave=False, disable=None) as bar:
        for result in results:
            bar.total = result.n_planned
            bar.unit = f" {result.step}s"
            bar.update(result.n_completed - bar.n)
    return result


def _satscan_names(data: Any) -> list[str]:
    if not isinstance(data, ProjectData):
        return []
    stem = PureWindowsPath(data.prm.text("ResultsFile", data.prm.name)).stem.replace(":", "_")
    return [stem + suffix for suffix in SUFFIXES]


def put_in_place(draft: Path, folder: Path, known: list[str], holds_a_run: bool) -> None:
    """Earlier files are set aside, and come back if anything goes wrong. Only an earlier run's are cleared away."""
    names = [name for name in known if holds_a_run or (draft / name).exists()]
    moves = [(folder / name, draft / f"{name}.earlier") for name in names if (folder / name).is_file()]
    moves += [(draft / name, folder / name) for name in names if (draft / name).exists()]
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                target.replace(source)
        raise
