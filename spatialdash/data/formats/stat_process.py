"""Runs pyreadstat in a process of its own, as its C code can crash, or allocate without bound, on a damaged file.

That process runs this file as a script, so it imports nothing else of spatialdash.
"""

import json
import os
import pickle
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

_ABOUT = (
    "number_rows",
    "variable_storage_width",
    "original_variable_types",
    "readstat_variable_types",
    "variable_value_labels",
)
# The memory that Python and the libraries use before any file is read.
_BASE_MB = 300


def run_reader(function: str, path: Path, most_mb: float, **options: Any) -> tuple[Any, dict[str, Any]]:
    """Run a pyreadstat function and return the table and its metadata. Raise `MemoryError` above `most_mb`."""
    from ...runtime.scratch import ScratchFolder  # not at the top, since the script runs outside the package

    with ScratchFolder() as folder:
        answer = Path(folder, "answer")
        # -P keeps this folder's modules from hiding those of the libraries.
        command = [sys.executable, "-P", __file__, function, str(path.resolve()), json.dumps(options), str(answer)]
        quiet = subprocess.DEVNULL
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=environment) as child:
            try:
                _watch(child, most_mb)
            finally:
                child.kill()
        if child.returncode:
            raise ValueError("the reader stopped unexpectedly")
        with answer.open("rb") as file:
            found = pickle.load(file)  # written by `_main` below, and never by the user
    if isinstance(found, Exception):
        raise found
    return found


def _watch(child: subprocess.Popen, most_mb: float) -> None:
    deadline = time.monotonic() + 120 + most_mb / 2
    while child.poll() is None:
        with suppress(psutil.Error):  # the child may just have exited
            process = psutil.Process(child.pid)
            # On Windows, a virtual environment's Python starts the real one as its child.
            family = [process, *(process.children() if os.name == "nt" else ())]
            if sum(member.memory_info().rss for member in family) / 1e6 > _BASE_MB + most_mb:
                raise MemoryError
        if time.monotonic() > deadline:
            raise TimeoutError("the reader did not finish")
        time.sleep(0.01)


def _main(function: str, path: str, options: str, answer: str) -> None:
    import pyreadstat

    found: Any
    try:
        table, about = getattr(pyreadstat, function)(path, **json.loads(options))
        for column, kind in about.readstat_variable_types.items():
            if kind == "string" and not isinstance(table, dict):
                table[column] = table[column].astype("category")
        found = table, {key: getattr(about, key) for key in _ABOUT}
    except Exception as error:
        found = ValueError(str(error))
    with open(answer, "wb") as file:
        pickle.dump(found, file, pickle.HIGHEST_PROTOCOL)


if __name__ == "__main__":
    _main(*sys.argv[1:])
