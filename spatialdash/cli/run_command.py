"""`spatialdash run`."""

import argparse
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..methods import METHODS
from ..outputs.folder import OutputFolder
from ..projects.archive import is_saved_project
from . import Ending, flags
from .earlier import remove_drafts
from .job import Job
from .messages import warn
from .running import run

_AGAIN = "SETTINGS.json"
_PROJECT = "PROJECT.zip"
_DAILY = "surveillance"
_IMPLIED = {".json": _AGAIN, ".prm": "scan", ".zip": "scan"}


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
        can_suppress = name != _DAILY  # the daily run still parses the flag, to say why it is refused
        if name in (text.replace("-", "_") for text in words[:1]):  # each model's flags would have to import it
            flags.add_method(command, method, refused=() if can_suppress else ("suppress",))
        _add_output(command)
        _add_privacy(command, can_suppress)
    models.choices[_DAILY].add_argument(
        "--exit-on-signal",
        action="store_true",
        help="end with status 3 if a signal is new or has gained a case",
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


def _add_privacy(command: argparse.ArgumentParser, can_suppress: bool = True) -> None:
    keeping = "with --suppress, save these of the data's other columns too. Name none that holds counts"
    command.add_argument(
        "--keep-columns",
        nargs="+",
        action="extend",
        metavar="COLUMN",
        help=keeping if can_suppress else flags.REFUSED,
    )
    command.add_argument(
        "--case-locations", action="store_true", help="let the output show individual people and where they live"
    )


def _add_output(command: argparse.ArgumentParser) -> None:
    flags.add_scheduler(command)
    command.add_argument(
        "--out", type=Path, default=Path("results"), metavar="FOLDER", help="where to write (default: results)"
    )


def carry_out(options: dict[str, Any]) -> Ending | None:
    """Run the analyses, and save their files."""
    with OutputFolder(options["out"].expanduser(), warn) as out:
        remove_drafts(out.path)
        notes: list[str] = []
        if options["model"] == _PROJECT:
            path = Path(options["project"]).expanduser()
            jobs = Job.of_project(path, options["suppress"], options["case_locations"])
            run([_completed(job, options) for job in jobs], out, notes, warn)
            return None
        if options["model"] == _AGAIN:
            job, notes = Job.load(Path(options["settings"]))
        else:
            job = Job.from_flags(options["model"].replace("-", "_"), options)
        if job.model != _DAILY:
            run([_completed(job, options)], out, notes, warn)
            return None
        from . import surveillance  # here, so that no other run has to import it

        with surveillance.each_morning(job, out):
            return surveillance.run(_completed(job, options), out, notes, warn, bool(options.get("exit_on_signal")))


def _completed(job: Job, options: dict[str, Any]) -> Job:
    """The job with its files checked, and with the flags that no settings file holds."""
    job = job if job.checksums else job.opened()
    if columns := options.get("keep_columns"):
        job = replace(job, columns=tuple(columns))
    if scheduler := flags.scheduler_of(options):
        job = replace(job, settings=job.settings | {"workers": scheduler})
    return job
