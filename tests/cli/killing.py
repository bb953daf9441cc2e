"""Run as a script: kills a command at each step of its writing, and prints what its folder then holds.

Importing takes seconds, so each attempt is a fork of this process.
"""

import hashlib
import json
import os
import shutil
import signal
import sys
from contextlib import redirect_stdout, suppress
from itertools import count
from pathlib import Path

from spatialdash.cli import main, program, running
from spatialdash.methods.surveillance.report import SurveillanceReport
from spatialdash.outputs.areas import AreaReport
from spatialdash.outputs.clusters import ClusterReport
from spatialdash.outputs.folder import OutputFolder
from spatialdash.runtime import scratch

CHANGES = {"os.rename", "os.remove", "os.mkdir", "os.rmdir", "subprocess.Popen"}


def is_a_change(event, details):
    return event in CHANGES or (event == "open" and bool(details[2] & (os.O_WRONLY | os.O_RDWR)))


def state(folder):
    """Each file and subfolder, with a digest of its contents. A GeoPackage holds the time at which it was written."""
    return {
        path.relative_to(folder).as_posix(): ""
        if path.is_dir() or path.suffix == ".gpkg"
        else hashlib.sha256(path.read_bytes()).hexdigest()
        for path in Path(folder).rglob("*")
    }


def attempt(words, fatal_step):
    """The exit status, or None after a kill. Like a shell's pipeline, it waits until nothing holds standard error."""
    reader, writer = os.pipe()
    if not (child := os.fork()):
        os.setsid()
        os.dup2(writer, 1)
        os.dup2(writer, 2)
        steps = count()

        def step(is_one=True):
            if is_one and next(steps) == fatal_step:
                os.killpg(0, signal.SIGKILL)

        def before_answer(frame, event, function):
            step(event == "c_call" and function.__name__ == "readline")

        def replace(*arguments, real=OutputFolder.replace, **options):
            sys.setprofile(before_answer)  # the moment at which the files are being exchanged
            return real(*arguments, **options)

        OutputFolder.replace = replace
        sys.addaudithook(lambda event, details: step(is_a_change(event, details)))
        status, sys.argv = 1, ["spatialdash", *words]
        try:
            program()
        except SystemExit as end:
            status = end.code
        finally:
            os._exit(status)
    os.close(writer)
    with open(reader, "rb") as output:
        output.read()
    ending = os.waitpid(child, 0)[1]
    return None if os.WIFSIGNALED(ending) else os.WEXITSTATUS(ending)


def rehearse(words):
    """Run the command once, so that no fork has to import or load anything."""
    for report in (AreaReport, ClusterReport, SurveillanceReport):  # drawing writes nothing, and takes the most time
        report.pictures = report.sections = lambda self: {}
    running._unpack_surroundings = lambda: None
    with redirect_stdout(sys.stderr), suppress(SystemExit):
        main([*words, "--out", "rehearsal"])
    scratch._remove_abandoned.cache_clear()  # each fork stands for a new process


if __name__ == "__main__":
    shutil.copytree("results", "earlier")
    rehearse(sys.argv[1:])
    states = []
    for fatal_step in count():
        was_killed = attempt(sys.argv[1:], fatal_step) is None
        states.append(state("results"))
        if not was_killed:
            break
        shutil.rmtree("results")
        shutil.copytree("earlier", "results")
    print(json.dumps(states))
