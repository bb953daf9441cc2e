"""The scheduled command: a day's surveillance of every disease in a file, continuing from the last run."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..data.errors import DataError, Note, Remark, as_note
from ..data.periods import period_text
from ..data.phrases import in_order, quoted
from ..data.shaping.ids import loose
from ..methods.surveillance.days import TELLING_CASES, today
from ..methods.surveillance.memory import Memory, plain_name
from ..methods.surveillance.memory_files import UNRAISED, memories_in, memory_for
from ..methods.surveillance.model import Surveillance
from ..methods.surveillance.result import SurveillanceResult
from ..outputs.folder import OutputFolder
from ..outputs.saving import write_csv
from ..projects.setting_texts import parsed
from . import Ending, daily_folders
from .daily_reading import Models, MorningFile
from .digest import Morning, Outcomes, digest, failure, headline, no_signals
from .earlier import REPORT, earlier_output, model_in, protect_inputs
from .job import Job

RAISED = 3  # the exit status of --exit-on-signal
_DIGEST, _SIGNALS = "digest.html", "signals.csv"
_STALE_DAYS = 7
_A_WEEK = pd.Timedelta(days=_STALE_DAYS)
# Mistakes in the command, as opposed to problems in the day's files. They leave the output folder unchanged.
_REFUSALS = ("bad_setting", "conflicting_settings")


@contextmanager
def each_morning(job: Job, out: OutputFolder) -> Iterator[None]:
    """Wrap a run: first carry the memory over, and if the run fails, replace the digest with one that says so."""
    is_daily = job.settings.get("start") is None
    try:
        daily_folders.carry_over(job.settings.get("previous") if is_daily else None, out)
        yield
    except Exception as error:
        code = getattr(error, "code", None)
        is_refused = code in _REFUSALS or (code == "later_previous_run" and job.settings.get("as_of"))
        if is_daily and not is_refused and model_in(out.path) in (None, job.model):
            with suppress(DataError, OSError):  # the first fault is the one to report
                _write_failure(job, error, out)
        raise


def run(job: Job, out: OutputFolder, notes: list[str], say: Callable[[str], None], exit_on_signal: bool) -> Ending:
    """Analyze each disease, and save the digest."""
    saved = job.saved[0].analyses.get(job.model, {}) if job.saved else {}
    given = {name: parsed(text) for name, text in saved.items()} | job.settings
    is_replay = given.get("start") is not None
    _check(job, out.path, is_replay)
    earlier = [*earlier_output(out.path), *daily_folders.FILES]
    protect_inputs(job, out.path, earlier)
    file, source = MorningFile(job), daily_folders.source_of(job)
    models = _models(file, notes)
    memories, day_text = [], _day(models)
    if not is_replay:
        memories = daily_folders.remembered(
            given.get("previous"), out.path, source, day_text, bool(given.get("as_of")), notes
        )
    outcomes, used_memories = {}, []
    for name, model in models.items():
        outcomes[name], memory = _outcome(model, source, day_text, memories, len(models))
        used_memories += [memory] if memory else []
    if not given.get("disease"):
        # A renamed file leaves memories under its old name.
        sources = {source} | {memory.source for memory in used_memories if not job.reading.get("where")}
        unused = [memory for memory in memories if memory not in used_memories and memory.source in sources]
        outcomes |= _vanished(unused, outcomes, day_text)
    left_out = file.left_out
    morning = Morning(outcomes, file.description, notes, len(left_out))
    if not (results := morning.results):
        codes = {error.code for error in outcomes.values() if isinstance(error, DataError)}
        text = " ".join(as_note(text).marked for text in morning.warnings)
        raise DataError(text, code=codes.pop() if len(codes) == 1 else None)
    day = max(result.as_of for result in results.values())
    # A memory that another job wrote today only resembled this job's, so it is not replaced.
    renewed = [memory for memory in used_memories if memory.source in (source, "") or memory.as_of != period_text(day)]
    other_memories = [memory for memory in memories if memory not in renewed]
    others, folder_notes = _other_jobs(other_memories, morning, source, day, is_chosen=bool(given.get("disease")))
    if not (is_replay or given.get("as_of")) and (today() - day).days > _STALE_DAYS:
        text = f"The data ends on {period_text(day)}, so that day was analyzed. Check that the file is up to date, or "
        folder_notes.append(Note(f"{text}name the day with --as-of.", "stale_data"))
    morning = replace(morning, notes=[*notes, *folder_notes], others=others)

    _write(job, morning, left_out, out)
    if not is_replay:  # the memory is not listed among the outputs, so that no other kind of run removes it
        daily_folders.remember([result.memory_before_alerts for result in results.values()], other_memories, out.draft)
    for text in morning.warnings:
        say(text)
    summaries = [result.summary for result in results.values() if len(models) == 1 or _has_signals(result)]
    print(in_order("\n".join([*summaries, "On the last day: " * is_replay + headline(morning)])), flush=True)
    is_raised = morning.table("history", "whole_map")["alert"].any()
    written = out.replace(earlier)
    print(f"Saved in {out.path}: {', '.join(name for name in written if name != UNRAISED)}")
    # A signal's exit status takes priority over a failure's, since tomorrow's run will not raise it again.
    status = RAISED if is_raised and exit_on_signal else 2 if len(results) < len(outcomes) or morning.cut_short else 0
    return Ending(status, out.path / UNRAISED if UNRAISED in written else None)


def _check(job: Job, folder: Path, is_replay: bool) -> None:
    if job.settings.get("suppress") or (job.saved and job.saved[0].suppress):
        raise DataError(
            "--suppress cannot go with daily surveillance, since the counts of two days can differ by a single case. "
            "Leave it out, and keep the folder within the team. Only --case-locations saves people's rows.",
            code="conflicting_settings",
        )
    if is_replay and (job.settings.get("previous") or memories_in(folder)):
        raise DataError(
            "A replay stands apart from the daily runs. Leave --previous out, and give --out its own folder.",
            code="conflicting_settings",
        )


def _models(file: MorningFile, notes: list[str]) -> Models:
    models = file.models()
    notes += file.notes
    return models


def _day(models: Models) -> str:
    """The day that is analyzed."""
    days = []
    for model in models.values():
        with suppress(DataError):  # the error is reported when this disease is run
            days += [model.as_of or period_text(model.covered[-1])] if isinstance(model, Surveillance) else []
    return max(days, default="")


def _outcome(
    model: Surveillance | DataError, source: str, day: str, known: list[Memory], n_diseases: int
) -> tuple[SurveillanceResult | DataError, Memory | None]:
    """Run one disease. Return its result or error, and the memory that it continued from."""
    if isinstance(model, DataError):
        return model, None
    try:
        cases = model.cases
        is_one_of_several = len(model.diseases) > 1
        memory = memory_for(cases, source, day, [own for own in known if own.disease or not is_one_of_several])
        if memory is None and is_one_of_several:  # the file's diseases may have been scanned together until now
            together = model.copy(disease=None).cases
            memory = memory_for(together, source, day, [memory for memory in known if memory.disease is None])
            # Do not take over another job's memory just because it names no disease.
            memory = None if memory is None or memory.is_of_other_cases(together) else memory
            previous = memory and replace(memory, name="", totals=()).settled()
        else:
            previous = memory and replace(memory, is_repeated=True)
        previous = previous or Memory(name=plain_name(cases.disease or Path(source).stem))
        return model.copy(previous=replace(previous, source=source, n_diseases=n_diseases)).run(), memory
    except DataError as error:
        return error, None
    except Exception as error:  # if one disease fails for any reason, such as running out of RAM, the others still run
        return DataError(f"The analysis failed ({type(error).__name__}: {error})."), None


def _vanished(unused: list[Memory], outcomes: Outcomes, day: str) -> dict[str, DataError]:
    """Return an error for each disease that recently had many cases in this job's file and now has none."""
    names = set(map(loose, outcomes))
    return {
        memory.disease: DataError(f"It had {sum(memory.totals):,} recent cases, and the file now has none of it.")
        for memory in unused
        if memory.disease and loose(memory.disease) not in names and memory.n_diseases > 1
        if sum(memory.totals) >= TELLING_CASES and memory.as_of >= period_text(pd.Timestamp(day or today()) - _A_WEEK)
    }


def _other_jobs(
    kept: list[Memory], morning: Morning, source: str, day: pd.Timestamp, is_chosen: bool
) -> tuple[list[Memory], list[str]]:
    """Return the recent memories of other jobs in the folder, and notes on the memories that this run did not use."""
    failed = {loose(name) for name in morning.outcomes if name not in morning.results}
    unused = [memory for memory in kept if loose(memory.disease or "") not in failed]
    absent = [memory for memory in unused if memory.source in (source, "") and not is_chosen]
    others = [m for m in unused if m not in absent and (day - pd.Timestamp(m.as_of)).days <= _STALE_DAYS]
    notes: list[str] = []
    if absent:
        names = quoted((memory.disease or "unnamed cases" for memory in absent), 50)
        text = f"The previous run also had {names}, which this data does not seem to have."
        is_same_job = any(result.followed.memory.n_runs for result in morning.results.values())
        notes.append(Remark(text) if is_same_job else Note(f"{text} Check that it is the right folder."))
    if others:
        text = (
            "Other jobs use this folder too. Each keeps its own memory, but replaces the others' reports and "
            f"{_SIGNALS}, so read that after each job, or give each its own --out."
        )
        notes.append(Remark(text, "shared_folder"))
    return others, notes


def _has_signals(result: SurveillanceResult) -> bool:
    return bool(len(result.history) or len(result.whole_map))


def _write(job: Job, morning: Morning, left_out: pd.DataFrame, out: OutputFolder) -> None:
    """Draft every output file except the memory."""
    draft, is_alone, reports = out.draft, len(morning.outcomes) == 1, {}
    for name, result in morning.results.items():
        if is_alone or _has_signals(result):
            reports[name] = REPORT if is_alone else _report_name(name)
            title = f"Surveillance{f' of {name}' * bool(name)}, {period_text(result.as_of)}"
            result.report(draft / reports[name], title=title, case_locations=job.case_locations)
    (draft / _DIGEST).write_text(digest(morning, reports), "utf-8", "replace")
    write_csv(morning.table("history", "whole_map"), draft / _SIGNALS)
    if job.case_locations:
        write_csv(morning.table("line_list"), draft / "line_list.csv")
    if len(left_out):
        write_csv(left_out, draft / "left_out.csv")
    used = next(iter(morning.results.values())).settings
    previous = job.settings.get("previous")
    given = {"disease": job.settings.get("disease"), "previous": previous and os.path.abspath(previous)}
    days = {name: used[name] for name in ("as_of", "start", "end")}  # the resolved dates, not words such as "yesterday"
    replace(job, settings=job.settings | given | days).with_all(used).write(draft, out.path)


def _write_failure(job: Job, error: Exception, out: OutputFolder) -> None:
    earlier = earlier_output(out.path)
    protect_inputs(job, out.path, [*earlier, _DIGEST, _SIGNALS])
    for unfinished in out.draft.iterdir():
        unfinished.unlink()
    reason = error.note if isinstance(error, DataError) else f"{type(error).__name__}: {error}"
    (out.draft / _DIGEST).write_text(failure(job.inputs["source"].name, reason), "utf-8", "replace")
    write_csv(no_signals(), out.draft / _SIGNALS)
    job.write(out.draft, out.path)
    out.replace(earlier)


def _report_name(disease: str) -> str:
    """Return a stable, portable file name. A hash separates diseases that differ only in non-ASCII letters."""
    words = re.findall(r"[a-z0-9]+", disease.lower())
    return f"report-{'-'.join([*words, ''])[:40]}{hashlib.sha256(loose(disease).encode()).hexdigest()[:6]}.html"
