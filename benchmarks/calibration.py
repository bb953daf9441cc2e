"""How often GLMDetection finds a cluster, at alpha 0.05, in data that has none."""

import argparse
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import binom

import spatialdash as sd

ALPHA = 0.05
TRACTS = sd.datasets.new_york().table[["id", "x", "y", "population", "AREANAME", "PCTAGE65P", "PEXPOSURE"]]
RISK = np.exp(-0.9 + 4 * TRACTS["PCTAGE65P"] + 0.15 * TRACTS["PEXPOSURE"])
MAPS = {
    "281 tracts": TRACTS.assign(mean=TRACTS["population"] * RISK / 1850),
    "41 tracts": TRACTS.assign(mean=TRACTS["population"] * RISK / 1850)[::7],
    "41 tracts, 5 years": TRACTS.assign(mean=TRACTS["population"] * RISK / 1850)[::7].merge(
        pd.DataFrame({"year": range(2001, 2006)}), "cross"
    ),
}


def poisson(rng, table):
    return rng.poisson(table["mean"])


def proportional(rng, table):
    return rng.negative_binomial(table["mean"] / 0.6, 1 / 1.6)


def gamma_mixture(rng, table):
    return rng.negative_binomial(3, 3 / (3 + table["mean"]))


def binomial(rng, table):
    return rng.binomial(table["people"], table["odds"] / (1 + table["odds"]))


def extra_zeros(rng, table):
    return rng.poisson(table["mean"]) * (rng.random(len(table)) > 0.2)


def intercepts(column, rng, table):
    groups = pd.factorize(table[column])[0]
    return rng.poisson(table["mean"] * rng.lognormal(0, 0.45, groups.max() + 1)[groups])


# How the counts are drawn, and the settings that they are analyzed with.
STUDIES = {
    "Poisson": (poisson, {}),
    "quasi-Poisson, dispersion 1.6": (proportional, {"family": "quasipoisson"}),
    "negative binomial, shape 3": (gamma_mixture, {"family": "negative_binomial"}),
    "binomial, a quarter are cases": (binomial, {"family": "binomial"}),
    "zero-inflated, 20% extra zeros": (extra_zeros, {"family": "zero_inflated"}),
    "random intercept per area, SD 0.45": (partial(intercepts, "id"), {"random_effect": "id"}),
    "random intercept per town, SD 0.45": (partial(intercepts, "AREANAME"), {"random_effect": "AREANAME"}),
    "wrong family: Poisson on those negative binomial counts": (gamma_mixture, {}),
}


def alarm(study, place, n_simulations, seed):
    draw, settings = STUDIES[study]
    table = MAPS[place].assign(
        people=lambda t: t["population"] // 300 + 1, odds=lambda t: t["mean"] / t["population"] * 600
    )
    table["cases"] = draw(np.random.default_rng([seed, 2026]), table)
    areas = sd.read_areas(table, population="people" if draw is binomial else "population")
    covariates = ["PCTAGE65P", "PEXPOSURE"]
    model = sd.GLMDetection(
        areas, covariates=covariates, fractpop=0.15, n_simulations=n_simulations, seed=seed, **settings
    )
    with warnings.catch_warnings(action="ignore", category=sd.DataWarning):
        return model.copy(workers=1, checks=False).run().clusters["p_value"].min() <= ALPHA


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=500)
    parser.add_argument("--simulations", type=int, default=59, help="for each; one less than a multiple of 20")
    parser.add_argument("--only", default="", help="the studies whose name holds this")
    parser.add_argument("--map", default="", help="the maps whose name holds this")
    options = parser.parse_args()
    places = [place for place in MAPS if options.map in place]
    n, started = options.data_sets, time.monotonic()
    low, high = np.array(binom.interval(0.99, n, ALPHA)) / n
    print(f"| counts | {' | '.join(places)} |\n| --- |{' --- |' * len(places)}")
    with ProcessPoolExecutor() as pool:
        for study in (study for study in STUDIES if options.only in study):
            rates = [
                np.mean(list(pool.map(partial(alarm, study, place, options.simulations), range(n)))) for place in places
            ]
            cells = (f"{rate:.1%}" if low <= rate <= high else f"**{rate:.1%}**" for rate in rates)
            print(f"| {study} | {' | '.join(cells)} |", flush=True)
    print(
        f"\n{n} data sets each, in {time.monotonic() - started:.0f} s. Bold is outside {low:.1%} to {high:.1%} (99%)."
    )
