"""The speed goals, in one run. Models are timed once compiled, beside the plain baselines of ../shared/yardstick.py."""

import argparse
import runpy
import statistics
import timeit
import warnings
from functools import partial
from pathlib import Path

import classroom
import estimates
import jobs
import made_up
import numpy as np
import pages
import pandas as pd
import stalls
import starting
import statsmodels.api as sm

import spatialdash as sd
from spatialdash.models.zones import ZoneRules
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
    yield "all US counties, whose risks vary: with the verdict, over the time without", verdict_ratio(), "3×"
    power = seconds(sd.datasets.fort_dodge(), 3)
    yield "power study, 8/428, 128² cells, 10,000 simulations", ratio(yardstick["power_seconds"](), power), "80×"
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
    large = sd.Scan(sd.read_areas(yardstick["table"](30_000)), checks=False)
    took = timeit.timeit(large.run, number=1)
    n_large, n_usual = (ZoneRules(model.areas, 0.5, None, None).zones([]).lengths.sum() for model in (large, scan))
    each = took / n_large / (poisson / n_usual)
    yield "scan of 30,000 areas: cost per zone, over that of 3,000", f"{took:.0f} s: {each:.1f}×", "2×"


def verdict_ratio():
    """On made-up counts, whose risks vary by 10% from county to county and by 15% over broad regions."""
    table = made_up.counties()
    table["cases"] = np.random.default_rng(0).poisson(6e-4 * table["population"] * table.pop("risk"))
    scan = sd.Scan(sd.read_areas(table, geometry="us_counties"))
    plain, judged = seconds(scan.copy(checks=False), 5), seconds(scan, 5)
    return f"{judged:.2f} s against {plain:.2f} s: {judged / plain:.1f}×"


def yardstick_path(parser):
    parser.add_argument("--yardstick", type=Path, default=Path(__file__).parents[2] / "shared" / "yardstick.py")
    if not (path := parser.parse_args().yardstick).is_file():
        parser.error(f"there is no yardstick at {path}. Give its place with --yardstick.")
    return str(path)


def load_yardstick(description):
    return runpy.run_path(yardstick_path(argparse.ArgumentParser(description=description)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", sd.DataWarning)
    parts = {
        "starting": starting.rows,
        "models": lambda: rows(runpy.run_path(path)),
        "jobs": lambda: jobs.rows(runpy.run_path(path)),
        "pages": lambda: pages.rows(runpy.run_path(path)["table"](3000)),
        "classroom": classroom.rows,
        "stalls": stalls.rows,
        "estimates": lambda: estimates.rows(runpy.run_path(path)["table"]),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    path = yardstick_path(parser)
    print(f"| work | measured on {CORES} cores | goal |\n| --- | --- | --- |")
    for name in parser.parse_args().only:
        for row in parts[name]():
            print(f"| {' | '.join(row)} |", flush=True)
