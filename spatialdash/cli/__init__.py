"""The `spatialdash` command."""

import argparse
import gc
import os
import re
import shlex
import signal
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from .._version import __version__
from ..data.errors import DataError, silently
from ..data.shaping.choosing import Where, conditions_of, reworded
from ..methods import METHODS
from ..projects.archive import is_saved_project
from ..runtime.remote import ClusterError, client_of
from . import flags, surveillance
from .job import Job
from .running import run

_AGAIN = "SETTINGS.json"
_PROJECT = "PROJECT.zip"
_DAILY = "surveillance"
_IMPLIED = {".json": _AGAIN, ".prm": "scan", ".zip": "scan"}


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line. It ends with code 2 on bad input, and 130 when it is interrupted."""
    parser = _parser()
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if arguments[:1] == ["run"] and not _names_a_model(arguments):
        arguments[1:1] = list(filter(None, map(_implied, arguments)))[:1]
    # argparse would take a place west of Greenwich for a flag.
    arguments = [f"({text})" if re.fullmatch(r"-[\d.]+, ?-?[\d.]+", text) else text for text in arguments]
    options = vars(parser.parse_args(_without_greed(arguments)))
    for stream in (sys.stdout, sys.stderr):  # a console may lack the letters of a place's name
        getattr(stream, "reconfigure", lambda errors: None)(errors="backslashreplace")
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that drafts and uploads are cleared away
    try:
        with silently():
            (_serve if options["command"] == "serve" else _run)(options)
    except (DataError, ClusterError) as error:
        parser.exit(2, f"spatialdash: {_with_flags(str(error))}\n")
    except OSError as error:
        parser.exit(2, f"spatialdash: {error}. Check the path, its permissions and the free space.\n")
    except KeyboardInterrupt:
        parser.exit(130, "spatialdash: interrupted. Earlier output is as it was.\n")
    finally:
        signal.signal(signal.SIGTERM, before)


def _implied(text: str) -> str | None:
    """The command that a file's name stands for."""
    path = Path(os.path.expanduser(text))
    return _PROJECT if is_saved_project(path) else _IMPLIED.get(path.suffix.lower())


def _without_greed(arguments: list[str]) -> list[str]:
    """Write `--id GEOID counts.csv` as `--id=GEOID counts.csv`, or argparse would take the file for a column."""
    words: list[str] = []
    for text in arguments:
        if len(words) > 1 and words[-2] in flags.LISTS and flags.is_source(text):
            words[-2:] = ["=".join(words[-2:])]
        words.append(text)
    return words


def _names_a_model(arguments: list[str]) -> bool:
    return any(text.replace("-", "_") in METHODS for text in arguments[1:2])


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="spatialdash", description="Power studies and disease-cluster detection.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    serve = commands.add_parser("serve", help="serve the dashboards (by default on this computer alone)")
    serve.add_argument("source", nargs="?", type=flags.source_path, help=f"the only data to offer: {flags.SOURCE_HELP}")
    serve.add_argument("--port", type=int, help="by default 5006, or a free one if that is taken")
    serve.add_argument("--show", action="store_true", help="open the front page in a browser")
    serve.add_argument("--address", default="127.0.0.1", help="where to listen. Any but loopback needs a login")
    serve.add_argument(
        "--host", action="append", default=[], metavar="NAME", help="a name that visitors use, such as a proxy's"
    )
    serve.add_argument("--prefix", default="", metavar="PATH", help="serve under this subpath, such as /clusters")
    serve.add_argument("--open-to-all", action="store_true", help="let in anyone who can reach it, with no login")
    _add_scheduler(serve)
    flags.add_reading(serve, areas=True, points=True)
    serve.add_argument("--suppress", type=int, metavar="N", help="suppress counts above 0 and below this")

    runs = commands.add_parser(
        "run",
        help="run a model, a saved project or a SaTScan project, and save its tables, map layer and report",
        epilog="For a SaTScan project, name its file in place of a model: spatialdash run project.prm",
    )
    models = runs.add_subparsers(dest="model", required=True, metavar="MODEL")
    for name, method in METHODS.items():
        command = models.add_parser(
            name,
            aliases=[name.replace("_", "-")] if "_" in name else [],
            help=method.question,
            description=method.question,
            usage="%(prog)s FILE [options]",
        )
        flags.add_method(command, method)
        _add_output(command)
        _add_case_locations(command)
    models.choices[_DAILY].add_argument(
        "--exit-on-signal",
        action="store_true",
        help=f"end with status {surveillance.RAISED} if a signal is new or has gained a case",
    )
    again = models.add_parser(_AGAIN, prog="spatialdash run", help="repeat the run that wrote this file")
    again.add_argument("settings", metavar=_AGAIN)
    _add_output(again)
    project = models.add_parser(_PROJECT, prog="spatialdash run", help="run every analysis that a page saved in this")
    project.add_argument("project", metavar=_PROJECT)
    _add_output(project)
    _add_case_locations(project)
    project.add_argument("--suppress", type=int, metavar="N", help="suppress counts above 0 and below this")
    return parser


def _add_case_locations(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--case-locations", action="store_true", help="let the output show individual people and where they live"
    )


def _add_scheduler(command: argparse.ArgumentParser) -> None:
    command.add_argument("--scheduler", metavar="ADDRESS", help="simulate on this Dask cluster: tcp://host:8786")


def _add_output(command: argparse.ArgumentParser) -> None:
    _add_scheduler(command)
    command.add_argument(
        "--out", type=Path, default=Path("results"), metavar="FOLDER", help="where to write (default: results)"
    )


def _run(options: dict[str, Any]) -> None:
    notes: list[str] = []
    if options["model"] == _DAILY and options["setting_start"] is None:
        notes = surveillance.carry_over(options["setting_previous"], options["out"])
    if options["model"] == _AGAIN:
        job, notes = Job.load(Path(options["settings"]))
        jobs = [job]
        if job.model == _DAILY:
            notes += surveillance.carry_over(job.settings.get("previous"), options["out"])
    elif options["model"] == _PROJECT:
        jobs = Job.of_project(Path(options["project"]).expanduser(), options["suppress"], options["case_locations"])
    else:
        jobs = [Job.from_flags(options["model"].replace("-", "_"), options)]
    if scheduler := _scheduler(options):
        jobs = [replace(job, settings=job.settings | {"workers": scheduler}) for job in jobs]
    if jobs[0].model != _DAILY or options["model"] == _PROJECT:
        return run(jobs, options["out"], notes, lambda text: _warn(_with_flags(text)))
    is_raised, has_failed = surveillance.run(jobs[0], options["out"], notes, _with_flags, _warn)
    if is_raised and options.get("exit_on_signal"):  # it comes first, since tomorrow's run will not raise it again
        sys.exit(surveillance.RAISED)
    if has_failed:
        sys.exit(2)


def _warn(text: str) -> None:
    print(f"Warning: {text}", file=sys.stderr)


def _scheduler(options: dict[str, Any]) -> str | None:
    """Its address, once it has answered."""
    if (address := options["scheduler"]) is not None:
        if ":" not in address or options.get("setting_workers"):
            raise DataError("--scheduler takes an address such as tcp://host:8786, and cannot go with --workers.")
        client_of(address)
    return address


def _serve(options: dict[str, Any]) -> None:
    reading = flags.reading_of(options)
    if reading and options["source"] is None:
        raise DataError(
            "Those flags say how to read a table. Name it first: spatialdash serve counts.csv --geometry tracts.zip"
        )
    data = None if options["source"] is None else flags.read(options["source"], reading, flags.are_points(reading))
    for text in getattr(data, "warnings", ()):
        _warn(_with_flags(text))
    if options["suppress"] is not None and options["suppress"] < 2:
        raise DataError("--suppress must be 2 or more, such as 5 to hide counts from 1 to 4.")

    scheduler = _scheduler(options)
    gc.set_threshold(50_000)  # the usual 700 makes starting, and building a page, a fifth slower
    from ..views.site.server import serve  # here, so that --help and bad input are quick

    try:
        serve(
            options["port"],
            data=data,
            hosts=options["host"],
            workers=scheduler,
            **{name: options[name] for name in ("show", "suppress", "address", "open_to_all", "prefix")},
        )
    except (OSError, OverflowError) as error:
        raise DataError(
            f"cannot listen on that port ({error}). Choose another with --port, or check --address."
        ) from error


def _with_flags(message: str) -> str:
    """`message`, with the Python arguments that it names spelled as flags."""

    def flag(found: re.Match[str]) -> str:
        name, value = found[1].replace("_", "-"), found[2]
        if found[1] not in flags.NAMES:
            return found[0]
        if value in ("True", "False"):
            return f"--{name}" if value == "True" else f"--no-{name}"
        return f"--{name} {value}".rstrip()

    def conditions(where: Where) -> str:
        words = [f"{c.column}{'!' * c.negated}={value}" for c in conditions_of(where) for value in c.values]
        return f"--where {shlex.join(words)}"

    return reworded(message, conditions, partial(re.sub, r"(?<![\w'\"-])([a-z_]+)=(True|False|['\d]|)", flag))
