"""Models timed beside the released commit, each in a process of its own. The release is taken from git."""

import os
import runpy
import statistics
import subprocess
import sys
import tempfile
import timeit
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[1]
RELEASE = "96e5021"


def unchecked(model, *data, **settings):
    """The release checks no assumptions."""
    return model(*data, **settings, **({"checks": False} if "checks" in model.param else {}))


def scan_power(sd, table):
    return sd.ScanPower(sd.read_areas(table(3000)), fractpop=0.15)


def negative_binomial(n_areas):
    return lambda sd, table: unchecked(
        sd.GLMDetection, sd.read_areas(table(n_areas)), fractpop=0.15, family="negative_binomial"
    )


def a_day(sd, table):
    """2,000 areas, 365 days and 1,500 cases, with an outbreak. The release has only the scan itself."""
    rng, days = np.random.default_rng(0), pd.date_range(end="2024-12-31", periods=365)
    places = pd.DataFrame(rng.uniform(0, 50_000, (2000, 2)), columns=["x", "y"]).assign(id=np.arange(2000).astype(str))
    rows = pd.DataFrame(
        {"id": [*rng.choice(places["id"], 1492), *"7" * 8], "date": [*days[rng.integers(365, size=1492)], *days[-8:]]}
    )
    areas = sd.read_areas(rows, geometry=places, per_case=True, time="date")
    if hasattr(sd, "Surveillance"):
        return sd.Surveillance(areas)
    return sd.Scan(
        areas, analysis="space_time", family="permutation", prospective=True, min_duration=2, max_duration=30
    )


# Each has its model, how often it is run, and how many times as fast as the release it should be.
WORK = {
    "`ScanPower`, 3,000 areas, fractpop 0.15": (scan_power, 1, 5),
    "Negative binomial detection, 300 areas, fractpop 0.15": (negative_binomial(300), 7, 3),
    "The same, 3,000 areas": (negative_binomial(3000), 1, 3),
    "A day of surveillance, 2,000 areas, 365 days and 1,500 cases": (a_day, 5, 2),
}


def measure(work, yardstick):
    import spatialdash as sd

    warnings.simplefilter("ignore")
    make, repeats, _ = WORK[work]
    table = runpy.run_path(yardstick)["table"]
    make(sd, lambda n_areas: table(min(n_areas, 600))).copy(n_simulations=99).run()  # which compiles
    return statistics.median(timeit.repeat(make(sd, table).run, number=1, repeat=repeats))


def rows(yardstick, works=WORK):
    """(work, measured, goal)"""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE, "spatialdash"], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        for work in works:
            command = [sys.executable, __file__, work, yardstick]
            then, now = (
                float(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(source)}))
                for source in (folder, ROOT)
            )
            yield work, f"{now:.3g} s against {then:.3g} s: {then / now:.1f}×", f"{WORK[work][2]}×"


if __name__ == "__main__":
    print(measure(*sys.argv[1:]))
