"""Writes a folder of results atomically: however a run stops, the folder holds the old files or the new ones."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, Self, cast

from ..data.errors import DataError
from ..data.phrases import listing
from ..runtime.scratch import ScratchFolder
from . import folder_writer

_RETRY_SECONDS = 0.2


class OutputFolder:
    """Locks the folder at `path` against other runs. Write the new files in `draft`, and then call `replace`.

    `say` receives a message if another run must finish first. Exceptions get a note on the state of the folder.
    """

    def __init__(self, path: Path, say: Callable[[str], None]) -> None:
        if path.exists() and not path.is_dir():
            raise DataError(f"{path} is a file. Give --out a folder.")
        self.path = path
        self._say = say
        self._is_saved = False
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> Self:
        self._scratch = ScratchFolder()
        self.draft = self._scratch.path / "draft"
        self.draft.mkdir()
        self._writer = subprocess.Popen(
            [sys.executable, "-I", "-S", folder_writer.__file__, os.path.abspath(self.path), self.draft],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # It must not share the run's terminal or process group, with which it would be killed.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        try:
            if not self._ask({}):
                self._say(f"Another run is writing to {self.path}. This one will start when that has ended.")
                while not self._ask({}):
                    time.sleep(_RETRY_SECONDS)
        except BaseException as error:
            self.__exit__(type(error), error, None)
            raise
        return self

    def refuse_others(self, names: Collection[str], earlier: Collection[str]) -> None:
        """Raise a `DataError` if one of these `names` is taken by a file that is not among the `earlier` output."""
        if taken := [name for name in names if name not in earlier and os.path.lexists(self.path / name)]:
            raise DataError(
                f"{self.path} already holds {listing(taken)}, which no earlier run recorded there and this one would "
                "replace. Move or delete what is in the way, or give --out another folder."
            )

    def replace(self, earlier: Collection[str], *, is_last: bool = True) -> list[str]:
        """Put the draft's files in place of the `earlier` output, all together or not at all, and return their names.

        Names are relative to the folder. After the last exchange the run has succeeded, so interrupts are ignored.
        """
        new = sorted(path.relative_to(self.draft).as_posix() for path in self.draft.rglob("*") if path.is_file())
        old = [name for name in earlier if (self.path / name).is_file()]
        self.refuse_others(new, old)
        if is_last:
            self._handlers = {number: signal.signal(number, signal.SIG_IGN) for number in folder_writer.INTERRUPTS}
        self._ask({"old": old, "new": new})
        self._is_saved = is_last
        for name in new:
            (self.draft / name).unlink()
        return new

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with suppress(OSError):
            self._writer.communicate()
        self._scratch.close()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if error is None:
            return
        if self._writer.returncode or (self.path / folder_writer.STAGE).exists():
            error.add_note(f"The files in {self.path} may be incomplete. The next run there will put them in order.")
        else:
            error.add_note("The new files had been saved." if self._is_saved else "Earlier output is as it was.")

    def _ask(self, request: dict[str, list[str]]) -> bool:
        """Have the writer carry out a request. It returns False if another run holds the folder."""
        requests, answers = cast(IO[bytes], self._writer.stdin), cast(IO[bytes], self._writer.stdout)
        with suppress(OSError):  # a writer that has exited is detected below, by its missing answer
            requests.write(json.dumps(request).encode() + b"\n")
            requests.flush()
        if not (line := answers.readline()):
            raise ChildProcessError(f"The process that writes {self.path} was stopped")
        if "error" in (answer := json.loads(line)):
            raise OSError(*answer["error"])
        return bool(answer["is_held"])
