"""`spatialdash run`."""

import argparse
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..methods import METHODS
from ..outputs.folder import OutputFolder
from ..projects.archive import is_saved_project
from . import flags
from .earlier import remove_drafts
from .job import Job
from .messages import warn
from .running import run

_AGAIN = "SETTINGS.json"
_PROJECT = "PROJECT.zip"
_DAILY = "surveillance"
_IMPLIED = {".json": _AGAIN, ".prm": "scan", ".zip": "scan"}
RAISED = 3  # the exit status of --exit-on-signal


def declare(runs: argparse.ArgumentParser, words: list[str]) -> list[str]:
    """Add the models, and the flags of the one that the `words` name or imply. Gives the words to parse."""
    if not any(text.replace("-", "_") in METHODS for text in words[:1]):
        words = list(filter(None, map(_implied, words)))[:1] + words
    runs.epilog = "For a SaTScan project, name its file in place of a model: spatialdash run project.prm"
    models = runs.add_subparsers(dest="model", required=True, metavar="MODEL")
    for name, method in METHODS.items():
        command = models.add_parser(
            name,
            aliases=[name.replace("_", "-")] if "_" in name else [],
            help=method.question,
            description=method.question,
            usage="%(prog)s FILE [options]",
        )
        if name in (text.replace("-", "_") for text in words[:1]):  # each model's flags would have to import it
            flags.add_method(command, method)
        _add_output(command)
        _add_privacy(command)
    models.choices[_DAILY].add_argument(
        "--exit-on-signal",
        action="store_true",
        help=f"end with status {RAISED} if a signal is new or has gained a case",
    )
    again = models.add_parser(_AGAIN, prog="spatialdash run", help="repeat the run that wrote this file")
    again.add_argument("settings", metavar=_AGAIN)
    _add_output(again)
    project = models.add_parser(_PROJECT, prog="spatialdash run", help="run every analysis that a page saved in this")
    project.add_argument("project", metavar=_PROJECT)
    _add_output(project)
    _add_privacy(project)
    project.add_argument("--suppress", type=int, metavar="N", help="suppress counts above 0 and below this")
    return words


def _implied(text: str) -> str | None:
    """The command that a file's name stands for."""
    path = Path(os.path.expanduser(text))
    return _PROJECT if is_saved_project(path) else _IMPLIED.get(path.suffix.lower())


def _add_privacy(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--keep-columns",
        nargs="+",
        action="extend",
        metavar="COLUMN",
        help="with --suppress, save these of the data's other columns too. Name none that holds counts",
    )
    command.add_argument(
        "--case-locations", action="store_true", help="let the output show individual people and where they live"
    )


def _add_output(command: argparse.ArgumentParser) -> None:
    flags.add_scheduler(command)
    command.add_argument(
        "--out", type=Path, default=Path("results"), metavar="FOLDER", help="where to write (default: results)"
    )


def carry_out(options: dict[str, Any]) -> None:
    """Run the analyses, and save their files."""
    with OutputFolder(options["out"].expanduser(), warn) as out:
        remove_drafts(out.path)
        _run_into(out, options)


def _run_into(out: OutputFolder, options: dict[str, Any]) -> None:
    notes: list[str] = []
    if options["model"] == _AGAIN:
        job, notes = Job.load(Path(options["settings"]))
        jobs = [job]
    elif options["model"] == _PROJECT:
        jobs = Job.of_project(Path(options["project"]).expanduser(), options["suppress"], options["case_locations"])
    else:
        if options["model"] == _DAILY and options["setting_start"] is None:
            notes = _carry_over(options["setting_previous"], out)
        jobs = [Job.from_flags(options["model"].replace("-", "_"), options)]
    is_daily = jobs[0].model == _DAILY and options["model"] != _PROJECT
    if is_daily and options["model"] == _AGAIN:
        notes += _carry_over(jobs[0].settings.get("previous"), out)
    if columns := options.get("keep_columns"):
        jobs = [replace(job, columns=tuple(columns)) for job in jobs]
    if scheduler := flags.scheduler_of(options):
        jobs = [replace(job, settings=job.settings | {"workers": scheduler}) for job in jobs]
    if is_daily:
        _run_daily(jobs[0], out, notes, bool(options.get("exit_on_signal")))
    else:
        run(jobs, out, notes, warn)


def _carry_over(previous: str | None, out: OutputFolder) -> list[str]:
    from .surveillance import carry_over

    return carry_over(previous, out)


def _run_daily(job: Job, out: OutputFolder, notes: list[str], exit_on_signal: bool) -> None:
    from . import surveillance

    is_raised, has_failed = surveillance.run(job, out, notes, warn)
    if is_raised and exit_on_signal:  # it comes first, since tomorrow's run will not raise it again
        sys.exit(RAISED)
    if has_failed:
        sys.exit(2)
