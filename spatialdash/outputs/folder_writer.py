"""The small process that locks a folder of results and replaces its files. `folder.py` starts it.

No system can replace several files in one step. This process outlives a run that is killed, so it finishes an exchange
that has begun, and deletes the run's draft. If it is killed too, as in a power cut, the next run undoes the exchange.

It is run as a script and imports only the standard library, so that it starts at once.
"""

import json
import os
import shutil
import signal
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any

INTERRUPTS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
STAGE = ".spatialdash-exchange"
_LOCK = ".spatialdash-lock"
_JOURNAL = "journal.json"


def lock(folder: Path) -> int | None:
    """Lock the folder. Return a descriptor that holds the lock until it is closed, or None if another run holds it."""
    if sys.platform == "win32":  # Windows cannot lock a folder, but it refuses to delete an open file
        with suppress(OSError):
            (folder / _LOCK).unlink()
        with suppress(FileExistsError, FileNotFoundError):
            return os.open(folder / _LOCK, os.O_CREAT | os.O_EXCL | os.O_WRONLY)
        return None
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    with suppress(BlockingIOError, FileNotFoundError):
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if os.path.samestat(os.fstat(descriptor), folder.stat()):  # a failed run may have removed the folder
            return descriptor
    os.close(descriptor)
    return None


def exchange(folder: Path, draft: Path, old: list[str], new: list[str]) -> None:
    """Take the `old` files out of `folder`, and put in the `new` ones from `draft`. A failure changes nothing."""
    stage = folder / STAGE
    journal = draft.with_name(_JOURNAL)
    journal.write_text(json.dumps({"old": old, "new": new}), encoding="utf-8")
    sources = {stage / "new" / name: draft / name for name in new} | {stage / "unfinished": journal}
    try:
        # Copies that are made within the folder get its permissions. Moved files would keep those of the draft.
        with ExitStack() as open_files:
            unnamed = [_unnamed_copy(source, folder, open_files) for source in sources.values()]
            for (target, source), descriptor in zip(sources.items(), unnamed, strict=True):
                _put(source, descriptor, target)
        (stage / "unfinished").replace(stage / _JOURNAL)
        for name in old:
            _move(folder / name, stage / "old" / name)
        for name in new:
            _move(stage / "new" / name, folder / name)
        (stage / _JOURNAL).unlink()
        _remove_empty_folders(folder, old)
    finally:
        clear_up(folder)


def clear_up(folder: Path) -> None:
    """Undo any exchange that was not finished, and remove what it had set aside."""
    stage = folder / STAGE
    if (stage / _JOURNAL).is_file():
        journal = json.loads((stage / _JOURNAL).read_bytes())
        for name in reversed(journal["new"]):
            if not (stage / "new" / name).exists() and (folder / name).exists():
                _move(folder / name, stage / "new" / name)
        for name in reversed(journal["old"]):
            if (stage / "old" / name).exists():
                _move(stage / "old" / name, folder / name)
        _remove_empty_folders(folder, journal["new"])
        (stage / _JOURNAL).unlink()
    shutil.rmtree(stage, ignore_errors=True)


def _unnamed_copy(source: Path, folder: Path, open_files: ExitStack) -> int | None:
    """Copy `source` to an unnamed file, so that the folder never shows a partial copy. Return None if unsupported."""
    if sys.platform != "linux":
        return None
    try:
        descriptor = os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666)
    except OSError:
        return None
    _fill(open_files.enter_context(os.fdopen(descriptor, "wb")), source)
    return descriptor


def _put(source: Path, unnamed: int | None, target: Path) -> None:
    """Make `target` a copy of `source`, if possible by giving a name to the `unnamed` one."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if unnamed is not None:
        with suppress(OSError):
            return os.link(f"/proc/self/fd/{unnamed}", target, src_dir_fd=unnamed, follow_symlinks=True)
    with target.open("wb") as copy:
        _fill(copy, source)


def _fill(copy: IO[bytes], source: Path) -> None:
    with source.open("rb") as original:
        shutil.copyfileobj(original, copy)
    copy.flush()
    os.fsync(copy.fileno())  # a network drive may report a full disk only now


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def _remove_empty_folders(folder: Path, names: list[str]) -> None:
    for parent in {(folder / name).parent for name in names} - {folder}:
        with suppress(OSError):
            parent.rmdir()


def serve(folder: Path, draft: Path) -> None:
    """Answer the run's requests, one line of JSON each, until it ends."""
    for number in INTERRUPTS:
        signal.signal(number, signal.SIG_IGN)
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    held = None
    try:
        for line in sys.stdin.buffer:
            if not line.endswith(b"\n"):  # the run was killed as it wrote
                break
            request = json.loads(line)
            answer: dict[str, Any] = {}
            try:
                if held is None:
                    folder.mkdir(parents=True, exist_ok=True)
                    held = lock(folder)
                if held is not None:
                    clear_up(folder)
                    if request:
                        exchange(folder, draft, request["old"], request["new"])
                answer["is_held"] = held is not None
            except OSError as error:
                answer["error"] = [error.errno, error.strerror, error.filename and os.fspath(error.filename)]
            with suppress(OSError):
                os.write(1, json.dumps(answer).encode() + b"\n")
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        if held is not None:
            with suppress(OSError):
                if sys.platform == "win32":
                    os.close(held)
                    (folder / _LOCK).unlink()
                for path in created:  # if nothing was saved
                    path.rmdir()


if __name__ == "__main__":
    serve(*map(Path, sys.argv[1:]))
