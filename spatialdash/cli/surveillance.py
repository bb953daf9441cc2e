"""The scheduled command: a day's surveillance of every disease in a file, which goes on from the last run."""

import hashlib
import os
import re
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from ..data.errors import DataError, OfPeriods, Remark, as_note, keyword
from ..data.formats.files import Hints, open_source
from ..data.periods import period_text
from ..data.phrases import in_order, quoted
from ..data.reading.guess_time import case_date
from ..data.satscan.folder import is_project
from ..data.shaping.choosing import conditions_of
from ..data.shaping.ids import loose
from ..data.sheet import Sheet
from ..methods.surveillance import memory as memories
from ..methods.surveillance.cases import column_of_diseases, diseases_in
from ..methods.surveillance.days import today
from ..methods.surveillance.digest_report import Outcomes, digest, headline, table_of, warnings_of
from ..methods.surveillance.memory import Memory
from ..methods.surveillance.model import Surveillance
from ..methods.surveillance.result import SurveillanceResult
from ..outputs.folder import OutputFolder
from ..outputs.saving import write_csv
from ..projects.setting_texts import parsed
from .earlier import REPORT, earlier_output, protect_inputs
from .job import Job

_STALE_DAYS = 7


def carry_over(previous: str | None, out: OutputFolder) -> list[str]:
    """Before anything can fail, put the last run's memory in `out`, for the next run to find. It gives any notes.

    The folder's own memory of a disease is kept unless it is older.
    """
    if previous is None:
        return []
    own, path = _remembered(out.path), memories.memory_file(previous)
    if not path.is_file():
        afresh = f"There is no {memories.FILE} in {previous}, so every signal is new. After the first day, check "
        return [] if own else [f"{afresh}--previous."]
    latest = {_key(memory): memory for memory in own}
    for memory in memories.read_memories(path):
        other = latest.get(_key(memory), Memory())
        if (memory.as_of, memory.n_runs) > (other.as_of, other.n_runs):
            latest[_key(memory)] = memory.settled()
    _remember(list(latest.values()), out.draft)
    out.replace([memories.FILE], is_last=False)
    return []


def run(job: Job, out: OutputFolder, notes: list[str], say: Callable[[str], None]) -> tuple[bool, bool]:
    """Analyze each disease, and save the digest. It gives whether a signal was raised, and whether a disease failed."""
    saved = job.saved[0].analyses.get(job.model, {}) if job.saved else {}
    given = {name: parsed(text) for name, text in saved.items()} | job.settings
    is_replay = given.get("start") is not None
    _check(job, out.path, is_replay)
    earlier = earlier_output(out.path)
    protect_inputs(job, out.path, [*earlier, memories.FILE])
    models = _models(job, notes)
    known = _remembered(out.path)
    outcomes = {name: _outcome(model, known, alone=len(models) == 1) for name, model in models.items()}
    results = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, SurveillanceResult)}
    if not results:
        raise DataError(" ".join(as_note(text).marked for text in warnings_of(outcomes, [])))
    used = [memories.memory_of(name or None, known, alone=len(models) == 1) for name in models]
    absent = [memory.disease or "unnamed cases" for memory in known if memory not in used]
    if absent and not given.get("disease"):
        text = f"The previous run also had {quoted(absent, 50)}, of which this data has no case."
        notes.append(Remark(text) if any(used) else f"{text} Check that it is the right folder.")
    renewed = [memory for name, memory in zip(models, used, strict=True) if name in results]
    kept = [memory for memory in known if memory not in renewed]
    if not (is_replay or given.get("as_of")):
        last = max(result.as_of for result in results.values())
        if (today() - last).days > _STALE_DAYS:
            notes.append(
                f"The data ends on {period_text(last)}, so that day was analyzed. Check that the file is up to date, "
                "or name the day with --as-of."
            )
    doubts = warnings_of(outcomes, notes)

    _write(job, outcomes, doubts, out)
    if not is_replay:  # it is not among the outputs that the settings list, so that no other kind of run removes it
        _remember([*kept, *(result.memory for result in results.values())], out.draft)
    for text in doubts:
        say(text)
    told = [result.summary for result in results.values() if len(models) == 1 or len(result.history)]
    print(in_order("\n".join([*told, headline(outcomes)])), flush=True)  # before the memory records them as raised
    is_raised = any(result.history["alert"].any() for result in results.values())
    written = out.replace([*earlier, memories.FILE])
    print(f"Saved in {out.path}: {', '.join(written)}")
    return is_raised, len(results) < len(outcomes)


def _check(job: Job, folder: Path, is_replay: bool) -> None:
    if job.settings.get("suppress") or (job.saved and job.saved[0].suppress):
        raise DataError(
            "--suppress cannot go with daily surveillance, since the counts of two days can differ by a single case. "
            "Leave it out, and keep the folder within the team. Only --case-locations saves people's rows."
        )
    if is_replay and (job.settings.get("previous") or _remembered(folder)):
        raise DataError(
            "A replay stands apart from the daily runs. Leave --previous out, and give --out its own folder."
        )


def _models(job: Job, notes: list[str]) -> dict[str, Surveillance | DataError]:
    """The model of each disease, all as of the same day. A row that cannot be read fails only its own disease."""
    sheet = None
    if not (job.saved or is_project(job.inputs["source"])):
        hints = Hints(**{field.name: job.reading.get(field.name) for field in fields(Hints)})
        sheet = open_source(job.inputs["source"], "table", hints)
        job = replace(job, reading=_reading(sheet, job.reading))
    column = None if sheet is None else column_of_diseases(sheet, job.settings.get("disease_column"))
    if sheet is not None and column is not None and (blank := sheet.text(column) == "").any():
        notes.append(f"{sheet.label}: left out {sheet.how_many(blank)} with no {column!r}: {sheet.rows(blank)}.")
    models: dict[str, Surveillance | DataError] = {}
    whole = _model(job) if column is None or job.reading["per_case"] else None
    if isinstance(whole, Surveillance):
        names = [whole.disease] if whole.disease else whole.diseases
        models = {name: whole.copy(disease=name) for name in names} or {"": whole}
    elif sheet is not None and column is not None:
        where = job.reading.get("where", {})
        for name in [job.settings["disease"]] if job.settings.get("disease") else _chosen(sheet, column, where):
            reading = job.reading | {"where": where | {column: [name]}}
            models[name] = _model(replace(job, reading=reading, settings=job.settings | {"disease": name}))
    if not models:
        raise whole if isinstance(whole, DataError) else DataError(f"The column {column!r} names no disease.")
    readable = [model for model in models.values() if isinstance(model, Surveillance)]
    if len({id(model.areas) for model in readable}) > 1 and not (readable[0].as_of or readable[0].end):
        last = max(model.covered[-1] for model in readable)
        for model in readable:
            model.as_of = last if model.covered[-1] < last else None
    return models


def _chosen(sheet: Sheet, column: str, where: dict[str, Any]) -> list[str]:
    """The diseases that --where leaves."""
    for condition in conditions_of(where):
        if found := sheet.matches(condition.column):
            sheet = sheet.only(condition.kept(sheet, found[0]))
    return diseases_in(sheet, column)


def _reading(sheet: Sheet, reading: dict[str, Any]) -> dict[str, Any]:
    """The flags for reading, with the column of dates and whether the table is a line list."""
    if "time" not in reading:
        if (column := case_date(sheet)) is None:
            raise DataError(
                f"{sheet.label}: name the column of each case's date with {keyword('time')}. {sheet.choices()}",
                code="no_time",
            )
        reading = reading | {"time": column}
    has_counts = "cases" in reading or bool(sheet.find("cases") or sheet.could_be_counts())
    reading = {"per_case": not has_counts} | reading
    # A line list keeps its own dates. Counting it by years saves a row for each area on each day of its history.
    return {"time_unit": "year"} | reading if reading["per_case"] else reading


def _model(job: Job) -> Surveillance | DataError:
    try:
        model = job.build()
    except DataError as error:
        return error
    model.areas.warnings = tuple(text for text in model.areas.warnings if not isinstance(text, OfPeriods))
    return model


def _outcome(model: Surveillance | DataError, known: list[Memory], alone: bool) -> SurveillanceResult | DataError:
    if isinstance(model, DataError):
        return model
    memory = memories.memory_of(model.disease, known, alone=alone)
    try:
        return model.copy(previous=memory and replace(memory, is_repeated=True)).run()
    except DataError as error:
        return error
    except Exception as error:  # whatever stops one disease, such as a lack of memory, the others go on
        return DataError(f"The analysis failed ({type(error).__name__}: {error}).")


def _write(job: Job, outcomes: Outcomes, doubts: list[str], out: OutputFolder) -> None:
    """Draft every file but the memory."""
    draft = out.draft
    results = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, SurveillanceResult)}
    reports = {}
    for name, result in results.items():
        if len(outcomes) == 1 or len(result.history):
            reports[name] = REPORT if len(outcomes) == 1 else _report_name(name)
            title = f"Surveillance{f' of {name}' * bool(name)}, {period_text(result.as_of)}"
            result.report(draft / reports[name], title=title, case_locations=job.case_locations)
    page = digest(outcomes, reports, job.inputs["source"].name, doubts)
    (draft / "digest.html").write_text(page, "utf-8", "replace")
    write_csv(table_of(outcomes, "history"), draft / "signals.csv")
    if job.case_locations:
        write_csv(table_of(outcomes, "line_list"), draft / "line_list.csv")
    used = next(iter(results.values())).settings
    previous = job.settings.get("previous")
    given = {"disease": job.settings.get("disease"), "previous": previous and os.path.abspath(previous)}
    days = {name: used[name] for name in ("as_of", "start", "end")}  # and not "yesterday"
    replace(job, settings=job.settings | given | days).with_all(used).write(draft, out.path)


def _report_name(disease: str) -> str:
    """The same from day to day, safe on any system, and different for diseases that differ only in other letters."""
    words = re.findall(r"[a-z0-9]+", disease.lower())
    return f"report-{'-'.join([*words, ''])[:40]}{hashlib.sha256(loose(disease).encode()).hexdigest()[:6]}.html"


def _key(memory: Memory) -> str:
    return loose(memory.disease or "")


def _remembered(folder: Path) -> list[Memory]:
    path = folder / memories.FILE
    return memories.read_memories(path) if path.is_file() else []


def _remember(kept: list[Memory], draft: Path) -> None:
    (draft / memories.FILE).write_text(memories.as_json(sorted(kept, key=_key)), encoding="utf-8")
