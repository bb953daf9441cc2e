"""False alarms of each kind of scan at alpha 0.05, and ScanPower beside scans of planted data sets."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

import spatialdash as sd

COUNTIES = sd.datasets.north_carolina().table[["id", "x", "y", "population", "geometry"]]
ROWS = COUNTIES.drop(columns="geometry").merge(pd.DataFrame({"year": range(2001, 2009)}), "cross")
KINDS = {
    "low rates": partial(sd.Scan, direction="low"),
    "both directions": partial(sd.Scan, direction="both"),
    "ellipses": partial(sd.Scan, shape="ellipse", fractpop=0.2),
    "flexible zones": partial(sd.Scan, shape="flexible", max_areas=8),
    "space-time, Poisson": partial(sd.Scan, analysis="space_time"),
    "space-time, binomial": partial(sd.Scan, analysis="space_time", family="binomial"),
    "prospective": partial(sd.Scan, prospective=True),
    "purely temporal": partial(sd.Scan, analysis="temporal"),
    "permutation": partial(sd.Scan, family="permutation"),
    "Stone": partial(sd.Stone, source="37035"),
    "Tango": sd.Tango,
}


def alarms(seed):
    cases = np.random.default_rng([seed, 7]).binomial(ROWS["population"], 0.0003)
    areas = sd.read_areas(ROWS.assign(cases=cases), geometry=COUNTIES[["id", "geometry"]], time="year")
    models = [model(areas, n_simulations=59, seed=seed, workers=1, checks=False) for model in KINDS.values()]
    with warnings.catch_warnings(action="ignore", category=sd.DataWarning):  # that the years were summed
        *searches, tango = (model.run() for model in models)
    return [*(result.standing.any() for result in searches), tango.significant, tango.p_value <= 0.05]


def detected(table, planted, risk, seed):
    shares = table["population"] * np.where(table["id"].isin(planted), risk, 1)
    cases = np.random.default_rng([seed, 8]).multinomial(round(table["cases"].sum()), shares / shares.sum())
    with warnings.catch_warnings(action="ignore", category=sd.DataWarning):
        best = (
            sd.Scan(sd.read_areas(table.assign(cases=cases)), fractpop=0.15, seed=seed, workers=1, checks=False)
            .run()
            .clusters.iloc[0]
        )
    return best["significant"] and bool(set(best["areas"]) & set(planted))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=1000)
    seeds, tracts = range(parser.parse_args().data_sets), sd.datasets.new_york()
    with ProcessPoolExecutor() as pool:
        print("| test | false alarms |\n| --- | --- |")
        for kind, rate in zip(
            [*KINDS, "Tango, by chi-square"], np.mean(list(pool.map(alarms, seeds)), axis=0), strict=True
        ):
            print(f"| {kind} | {rate:.1%} |")
        result = sd.ScanPower(tracts, fractpop=0.15, cluster_size=10).run()
        table = pd.DataFrame(tracts.table[["id", "x", "y", "cases", "population"]])
        print("\n| around | ScanPower | scans | scans at the detectable risk |\n| --- | --- | --- | --- |")
        for id, power, risk in result.areas[["id", "power", "detectable_rr"]][::70].to_numpy():
            found = (
                np.mean(list(pool.map(partial(detected, table, result.planted(id), r), seeds, chunksize=50)))
                for r in (2, risk)
            )
            print(f"| {id} | {power:.3f} | {' | '.join(f'{share:.3f}' for share in found)} |", flush=True)
