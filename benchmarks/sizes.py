"""Time and peak memory: of each model at its usual size and at ten times that, and of reading five million counts."""

import multiprocessing
import resource
import sys
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import shapely
from serving import with_polygons
from speed import load_yardstick

import spatialdash as sd
from spatialdash.models.base import seconds


def of_areas(model, n, **settings):
    return lambda table, times: model(sd.read_areas(with_polygons(table(round(n * times)))), **settings)


def surface(n, **settings):
    def model(table, times):
        rng, size = np.random.default_rng(0), round(n * times)
        people = pd.DataFrame({"x": rng.beta(2, 2, size), "y": rng.beta(2, 2, size), "case": rng.random(size) < 0.1})
        return sd.RiskSurface(sd.read_points(people, window=shapely.box(0, 0, 1, 1)), **settings)

    return model


def study(table, times):
    return sd.datasets.fort_dodge(n_cases=max(round(8 * times), 1), n_controls=round(428 * times))


WORK = {
    "`Scan`, 3,000 areas, fractpop 0.5": of_areas(sd.Scan, 3000),
    "`Scan`, 8,500 areas, fractpop 0.01": of_areas(sd.Scan, 8500, fractpop=0.01),
    "`ScanPower`, 300 areas, fractpop 0.15": of_areas(sd.ScanPower, 300, fractpop=0.15),
    "`GLMDetection`, 300 areas, fractpop 0.15": of_areas(sd.GLMDetection, 300, fractpop=0.15),
    "the same, negative binomial": of_areas(sd.GLMDetection, 300, fractpop=0.15, family="negative_binomial"),
    "`BayesCluster`, 300 areas": of_areas(sd.BayesCluster, 300),
    "`BesagNewell`, 3,000 areas, k 100": of_areas(sd.BesagNewell, 3000, k=100),
    "`DiseaseMap`, 3,000 areas": of_areas(sd.DiseaseMap, 3000),
    "`Tango`, 3,000 areas": of_areas(sd.Tango, 3000),
    "`Stone`, 3,000 areas": of_areas(sd.Stone, 3000, source="a000000"),
    "`RiskSurface`, 100,000 points": surface(100_000),
    "`PowerStudy`, 436 people, 10,000 simulations": study,
}


def measure(work, times):
    warnings.simplefilter("ignore", sd.DataWarning)
    table = load_yardstick(__doc__)["table"]
    if times == 1:
        WORK[work](table, 0.1).run()  # which compiles, or loads what was compiled
    model = WORK[work](table, times)
    began = time.perf_counter()
    model.run()
    return f"{time.perf_counter() - began:.1f} s ({seconds(model):.1f}), {peak_memory()}"


def peak_memory():
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == 'darwin' else 1e3):,.0f} MB"


def write_counts(folder):
    """The same counts of 5,000 areas on 1,000 days: a row for each, and running totals in a column for each day."""
    rng = np.random.default_rng(0)
    areas = pd.DataFrame({"id": range(5000), "x": rng.random(5000) * 1e5, "y": rng.random(5000) * 1e5, "pop": 50_000})
    cases = pd.DataFrame(rng.poisson(2, (5000, 1000)), columns=pd.date_range("2020-01-01", periods=1000).date)
    areas.to_csv(folder / "areas.csv", index=False)
    cases.stack().rename_axis(["id", "date"]).rename("cases").to_csv(folder / "long.csv")
    cases.cumsum(axis=1).to_csv(folder / "wide.csv", index_label="id")


def measure_reading(folder, name):
    warnings.simplefilter("ignore", sd.DataWarning)
    began = time.perf_counter()
    areas = sd.read_areas(folder / name, geometry=folder / "areas.csv", cumulative=name == "wide.csv")
    return f"{areas}: {time.perf_counter() - began:.0f} s, {peak_memory()}"


if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool, TemporaryDirectory() as folder:
        pool.apply(write_counts, (Path(folder),))
        for name in ("long.csv", "wide.csv"):
            print(pool.apply(measure_reading, (Path(folder), name)), flush=True)
        print("| model, at its usual size | time (and its estimate), peak memory | at ten times the size |")
        print("| --- | --- | --- |")
        for work in WORK:
            print(f"| {work} | {' | '.join(pool.apply(measure, (work, times)) for times in (1, 10))} |", flush=True)
