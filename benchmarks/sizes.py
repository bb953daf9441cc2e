"""Each model's time and peak memory at its usual size and at ten times that, each in a process of its own."""

import multiprocessing
import resource
import sys
import time
import warnings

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
    took, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f"{took:.1f} s ({seconds(model):.1f}), {peak / (1e6 if sys.platform == 'darwin' else 1e3):,.0f} MB"


if __name__ == "__main__":
    print(
        "| model, at its usual size | time (and its estimate), peak memory | at ten times the size |\n| --- | --- | "
        "--- |"
    )
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for work in WORK:
            print(f"| {work} | {' | '.join(pool.apply(measure, (work, times)) for times in (1, 10))} |", flush=True)
