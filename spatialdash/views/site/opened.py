"""Finding out which files a team's function reads, so that the site can watch them."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

from ...data.formats.files import SUFFIXES
from ...data.satscan.folder import SUFFIXES as PROJECT_SUFFIXES


class Opened(NamedTuple):
    """A file's `stamp` when it was first opened, and whether it was only ever opened for reading."""

    stamp: Any
    is_only_read: bool


_opened: ContextVar[dict[Path, Opened] | None] = ContextVar("opened", default=None)


def stamp_of(path: Path) -> Any:
    """Return a value that changes whenever the file does, or None if there is no such file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


@contextmanager
def recording_files() -> Iterator[dict[Path, Opened]]:
    """Fill a dict with the data files that this thread opens, or passes to a function such as `read_parquet`."""
    _install_audit_hook()
    token, debugger = _opened.set(opened := dict[Path, Opened]()), sys.gettrace()
    sys.settrace(debugger or _note_reader)
    try:
        yield opened
    finally:
        sys.settrace(debugger)
        _opened.reset(token)


def _note(name: Any, is_read: bool) -> None:
    if (opened := _opened.get()) is None or not isinstance(name, str | os.PathLike):
        return
    if os.fsdecode(name).lower().endswith((*SUFFIXES, *PROJECT_SUFFIXES)):
        path = Path(os.path.abspath(os.path.expanduser(os.fsdecode(name))))
        first = opened.get(path) or Opened(stamp_of(path), is_read)
        opened[path] = first._replace(is_only_read=first.is_only_read and is_read)


def _note_reader(frame: FrameType, event: str, argument: Any) -> None:
    """Arrow and GDAL open their files outside Python, so the path is taken from the call of a `read_` function."""
    code = frame.f_code
    if code.co_name.startswith(("read_", "_read_")) and code.co_argcount:
        _note(frame.f_locals.get(code.co_varnames[0]), is_read=True)


@cache
def _install_audit_hook() -> None:
    def note_open(event: str, details: tuple[Any, ...]) -> None:
        if event == "open":
            _note(details[0], is_read=not details[2] & (os.O_WRONLY | os.O_RDWR))

    sys.addaudithook(note_open)
