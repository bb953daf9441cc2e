"""Temporary folders for users' data, which are cleaned up even if their process crashes.

Each folder has a lock file beside it, which the system releases when the process dies. A folder whose lock is free is
abandoned, and a later process removes it.
"""

import ctypes
import os
import re
import secrets
import shutil
import signal
import sys
import tempfile
import weakref
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_held: dict[Path, Any] = {}  # this process's folders, and their locks


class ScratchFolder:
    """A new, private folder at `path`. It is deleted by `close`, at the end of a `with`, or on garbage collection."""

    def __init__(self) -> None:
        _remove_abandoned()
        self.path = Path(tempfile.gettempdir(), f"spatialdash-{secrets.token_hex(8)}")
        lock = _lock(self.path)  # first, so that no other process ever finds the folder unlocked
        self.path.mkdir(0o700)
        _held[self.path] = lock
        self.close = weakref.finalize(self, _remove, self.path, lock)

    def __enter__(self) -> Path:
        return self.path

    def __exit__(self, *error: object) -> None:
        self.close()


def keep_tidy() -> None:
    """Remove the folders of dead processes, and arrange to remove this server's own when its terminal is closed."""
    _remove_abandoned()
    if sys.platform == "win32":
        _watch_console()
    elif signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:  # under nohup it is ignored, and must stay so
        with suppress(ValueError):  # not on the main thread
            signal.signal(signal.SIGHUP, _hang_up)


def _lock(folder: Path) -> Any:
    """Take a folder's lock, or raise `TimeoutError` if it is held."""
    from filelock import FileLock  # here, as it is slow to import and most scripts need no temporary folder

    lock = FileLock(f"{folder}.lock", mode=0o600, thread_local=False)
    lock.acquire(timeout=0)
    return lock


def _remove(folder: Path, lock: Any) -> None:
    # Windows cannot delete an open file. The folder then counts as abandoned, and a later process removes it.
    shutil.rmtree(folder, ignore_errors=True)
    lock.release()
    with suppress(OSError):
        os.unlink(lock.lock_file)
    _held.pop(folder, None)


@cache
def _remove_abandoned() -> None:
    for folder in Path(tempfile.gettempdir()).glob("spatialdash-*"):
        with suppress(OSError):  # it is in use, or has just gone
            is_mine = sys.platform == "win32" or folder.lstat().st_uid == os.getuid()
            if is_mine and re.fullmatch("spatialdash-[0-9a-f]{16}", folder.name):
                _remove(folder, _lock(folder))


def _remove_held() -> None:
    for folder, lock in _held.copy().items():
        _remove(folder, lock)


def _hang_up(number: int, frame: object) -> None:
    signal.signal(number, signal.SIG_IGN)  # the shell and the terminal may each send one
    try:
        _remove_held()
    finally:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)


if sys.platform == "win32":

    @ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)
    def _on_console_event(event: int) -> bool:
        if event in (1, 2):  # Ctrl-Break, and closing the window
            _remove_held()
        return False  # Windows then goes on to end the process

    @cache
    def _watch_console() -> None:
        """Handle the closing of the console window, which ends the process before Python's signal handlers can run."""
        ctypes.windll.kernel32.SetConsoleCtrlHandler(_on_console_event, True)
