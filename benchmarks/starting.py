"""How long the command takes, beside the time to import numba and geopandas."""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import spatialdash as sd

COMMAND = Path(sys.executable).with_name("spatialdash")
IMPORTS = [sys.executable, "-c", "import numba, geopandas"]
RUN = [COMMAND, "run", "scan", "new_york"]


def seconds(command, **variables):
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        subprocess.run(command, cwd=folder, env=os.environ | variables, capture_output=True, check=True)
        return time.perf_counter() - began


def rows():
    """(work, measured, goal)"""
    compileall.compile_dir(Path(sd.__file__).parent, quiet=1)  # as an install does
    seconds(RUN)
    turns = [[seconds(command) for command in (IMPORTS, [COMMAND, "--help"], RUN)] for _ in range(9)]
    imports, helping, running = map(statistics.median, zip(*turns, strict=True))
    for words, took, goal in (("--help", helping, 0.3), ("run scan new_york", running, 2.5)):
        yield f"`spatialdash {words}`", f"{took:.2f} s against {imports:.2f} s: {took / imports:.2f}×", f"{goal}×"
    with tempfile.TemporaryDirectory() as cache:
        yield "The same run the first time, when it compiles", f"{seconds(RUN, NUMBA_CACHE_DIR=cache):.0f} s", "None"


if __name__ == "__main__":
    for row in rows():
        print(f"| {' | '.join(row)} |")
