"""The true rate of false alarms of Gumbel p-values from 999 replicates, divided by the nominal one."""

import argparse
import warnings

import numpy as np
import pandas as pd

import spatialdash as sd
from spatialdash.methods.scan.significance import Significance

LEVELS = (1e-2, 1e-3, 1e-4, 1e-5)
AT_ONCE = 50_000
COUNTIES = sd.datasets.north_carolina().table[["id", "x", "y", "population"]]


def counties(n_cases):
    shares = COUNTIES["population"] / COUNTIES["population"].sum()
    return sd.read_areas(COUNTIES.assign(cases=np.random.default_rng(0).multinomial(n_cases, shares)))


def daily(n_cases):
    rng = np.random.default_rng(0)
    cases = COUNTIES.sample(n_cases, replace=True, weights="population", random_state=0).drop(columns="population")
    cases["date"] = pd.date_range("2025", periods=365)[np.append([0, 364], rng.integers(0, 365, n_cases - 2))]
    areas = sd.read_areas(cases.reset_index(drop=True), per_case=True, time="date", time_unit="day")
    return sd.Scan(areas, prospective=True, min_duration=2, max_duration=30, min_cases=2, weekday=True)


def scans():
    tracts = sd.datasets.new_york()
    return {
        "New York's tracts": sd.Scan(tracts),
        "The same, with a minimum relative risk of 2": sd.Scan(tracts, min_risk=2),
        "100 counties, 20 cases": sd.Scan(counties(20), min_cases=2),
        "100 counties, 2,000 cases, a minimum relative risk of 2": sd.Scan(counties(2000), min_risk=2),
        "Cases and controls": sd.Scan(sd.datasets.synthetic_points(), fractpop=0.1),
        "Daily surveillance, 600 cases a year": daily(600),
        "Daily surveillance, 50 cases a year": daily(50),
    }


def ratios(null):
    """Each 999 of the replicates give a critical value, and all of them the true chance of exceeding it."""
    fits = [Significance(part, "auto") for part in null[: len(null) // 999 * 999].reshape(-1, 999)]
    ordered = np.sort(null)
    for level in LEVELS:
        critical = [fit.critical_value(level) for fit in fits]
        yield (1 - ordered.searchsorted(critical, "right").mean() / len(null)) / level


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1_000_000)
    seeds = range(parser.parse_args().replicates // AT_ONCE)
    warnings.simplefilter("ignore", sd.DataWarning)
    print("| Map |", " | ".join(f"{level:g}" for level in LEVELS), "|")
    for name, scan in scans().items():
        null = np.concatenate([scan.copy(n_simulations=AT_ONCE, checks=False, seed=seed).run().null for seed in seeds])
        print(f"| {name} |", " | ".join(f"{ratio:.2f}" for ratio in ratios(null)), "|", flush=True)
