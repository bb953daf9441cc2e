"""The `spatialdash` command. It imports a subcommand only once that is named, so that `--help` answers at once."""

import argparse
import gc
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from os import _exit
from pathlib import Path
from typing import NamedTuple

from .._version import __version__

_COMMANDS = {
    "serve": "serve the dashboards (by default on this computer alone)",
    "run": "run a model, a saved project or a SaTScan project, and save its tables, map layer and report",
}


class Ending(NamedTuple):
    """A command's exit `status`, and any file that marks its alerts as `unraised` until it has ended."""

    status: int = 0
    unraised: Path | None = None

    def confirm(self) -> None:
        """Record that the alerts are raised. If that fails, the next run raises them again."""
        sys.stdout.flush()
        sys.stderr.flush()
        if self.unraised is not None:
            with suppress(OSError):
                self.unraised.unlink()


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line. It ends with code 2 on bad input, and 130 when it is interrupted."""
    ending = _run(arguments)
    ending.confirm()
    if ending.status:
        sys.exit(ending.status)


def program() -> None:
    """`main`, as a process of its own."""
    gc.set_threshold(100_000)  # the usual 700 makes starting, and building a page, a fifth slower
    ending = _run(None)
    ending.confirm()
    if ending.unraised is not None:  # a kill while Python shuts down would lose the alert
        _exit(ending.status)
    gc.freeze()  # or Python would spend a fifth of a second on garbage as it exits
    sys.exit(ending.status)


def _run(arguments: Sequence[str] | None) -> Ending:
    words = list(sys.argv[1:] if arguments is None else arguments)
    parser = argparse.ArgumentParser(prog="spatialdash", description="Power studies and disease-cluster detection.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, text in _COMMANDS.items():
        commands.add_parser(name, help=text)
    name = parser.parse_args(words[:1]).command
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it says what became of the output
    try:
        return _carry_out(name, commands.choices[name], words[1:])
    except KeyboardInterrupt as error:
        parser.exit(130, _told("interrupted.", error))
    finally:
        signal.signal(signal.SIGTERM, before)


def _carry_out(name: str, parser: argparse.ArgumentParser, words: list[str]) -> Ending:
    from ..data.errors import DataError, silently
    from ..data.phrases import in_order
    from ..runtime.remote import ClusterError
    from . import flags, messages

    command = import_module(f"{__name__}.{name}_command")
    options = vars(parser.parse_args(flags.prepared(command.declare(parser, words))))
    for stream in (sys.stdout, sys.stderr):  # a console may lack the letters of a place's name
        getattr(stream, "reconfigure", lambda errors: None)(errors="backslashreplace")
    try:
        with silently():
            return command.carry_out(options) or Ending()
    except (DataError, ClusterError) as error:
        parser.exit(2, f"spatialdash: {in_order(messages.with_flags(getattr(error, 'note', error.args[0])))}\n")
    except OSError as error:
        way_out = "Check the path, its permissions and the free space, and close any of its files in other programs."
        parser.exit(2, _told(f"{error}. {way_out}", error))


def _told(message: str, error: BaseException) -> str:
    """The line for an error, with any note of what the output folder now holds."""
    return " ".join(["spatialdash:", message, *getattr(error, "__notes__", ())]) + "\n"
