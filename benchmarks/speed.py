"""The speed goals, in one run. Models are timed once compiled, beside the plain baselines of ../shared/yardstick.py."""

import argparse
import runpy
import statistics
import timeit
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pages
import pandas as pd
import statsmodels.api as sm

import spatialdash as sd
from spatialdash.runtime.pool import CORES

COVARIATES = ["PCTOWNHOME", "PCTAGE65P", "PEXPOSURE"]


def seconds(model, repeats):
    """The median time of `run()`, after one short run that compiles it."""
    model.copy(n_simulations=20).run()
    return statistics.median(timeit.repeat(model.run, number=1, repeat=repeats))


def one_fit_for_each_window(areas, fractpop, n_timed=200):
    """One pass of statsmodels over the windows, scaled up from a sample of them."""
    table, windows = areas.table, sd.zones(areas, fractpop=fractpop)["areas"]
    offset = np.log(sd.GLMDetection(areas, covariates=COVARIATES, n_simulations=0).run().areas["expected"].to_numpy())
    inside = [table["id"].isin(ids).to_numpy(float) for ids in windows.sample(n_timed, random_state=0)]

    def fits():
        for term in inside:
            sm.GLM(table["cases"].to_numpy(), term, sm.families.Poisson(), offset=offset).fit()

    with warnings.catch_warnings(action="ignore"):  # of windows with no case
        return timeit.timeit(fits, number=1) * len(windows) / n_timed


def rows(yardstick):
    """(work, measured, goal)"""

    def ratio(theirs, ours):
        return f"{ours:.2f} s against {theirs:.0f} s: {theirs / ours:.0f}×"

    table, tracts = yardstick["table"](3000), sd.datasets.new_york()
    scan = sd.Scan(sd.read_areas(table), checks=False)
    poisson = seconds(scan, 7)
    yield "Poisson scan, 3,000 areas, 999 replicates", ratio(yardstick["scan_seconds"](table), poisson), "100×"
    checked = seconds(scan.copy(checks=True), 7)
    yield "the same with its checks, over the time without", f"{checked / poisson:.1f}×", "–"
    power = seconds(sd.datasets.fort_dodge(), 3)
    yield "power study, 8/428, 128² cells, 10,000 simulations", ratio(yardstick["power_seconds"](), power), "60×"
    for analysis in ("surface", "scan", "focused"):
        searches = [sd.datasets.syracuse().copy(seed=seed) for seed in range(5)]
        took = [timeit.timeit(partial(study.sample_size, analysis=analysis), number=1) for study in searches]
        yield f"sample size of the opening design, for {analysis!r}", f"{np.median(took):.1f} s", "5 s"
    glm = seconds(sd.GLMDetection(tracts, covariates=COVARIATES, fractpop=0.15, checks=False), 7)
    yield "Poisson GLM, New York, 999 bootstraps", ratio(one_fit_for_each_window(tracts, 0.15), glm), "300×"
    years = table.merge(pd.DataFrame({"year": range(2001, 2007)}), "cross")
    years["cases"] = np.random.default_rng(0).poisson(years["population"] / years["population"].mean() * 20 / 6)
    others = {
        "binomial": (scan.copy(family="binomial"), 1),
        "low-rate": (scan.copy(direction="low"), 1),
        "space-time": (sd.Scan(sd.read_areas(years, time="year"), max_duration=3, checks=False), 6 + 5 + 4),
    }
    for name, (model, n_runs) in others.items():
        yield (
            f"{name} scan: cost per zone and replicate, over Poisson's",
            f"{seconds(model, 3) / n_runs / poisson:.1f}×",
            "3×",
        )
    yield from pages.rows(table)


def load_yardstick(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--yardstick", type=Path, default=Path(__file__).parents[2] / "shared" / "yardstick.py")
    if not (path := parser.parse_args().yardstick).is_file():
        parser.error(f"there is no yardstick at {path}. Give its place with --yardstick.")
    return runpy.run_path(str(path))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Failed check", sd.DataWarning)
    print(f"| work | measured on {CORES} cores | goal |\n| --- | --- | --- |")
    for row in rows(load_yardstick(__doc__)):
        print(f"| {' | '.join(row)} |", flush=True)
