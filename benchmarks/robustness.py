"""False alarms, warnings and remedies on untidy counts, and what the checks cost on clean ones."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import robustness_inquiry
import robustness_rates
import robustness_verdicts
import shapely
from untidy_counts import Maps

import spatialdash as sd

CHORLEY = Path(__file__).parents[2] / "shared" / "data"
MAPS = {"counties": Maps(sd.datasets.north_carolina()), "tracts": Maps(sd.datasets.new_york())}


def run(model, rng, data, **settings):
    return model(data, **{"n_simulations": 199, "seed": int(rng.integers(2**31)), "workers": 1} | settings).run()


def alarm(result, remedied):
    """Whether there was an alarm, whether it came with a failed check, and whether the remedy left one."""
    raised = result.standing.any()
    return {"alarm": raised, "warned": bool(result.failed_checks) if raised else np.nan, "with the remedy": remedied}


def tripped(result):
    return {check: not passed for check, passed in result.checks[["check", "passed"]].to_numpy()}


def finds(result, zone):
    return bool((result.areas["significant"] & zone).any())


def overdispersed(maps, rng, n_cases):
    result = run(sd.Scan, rng, maps.counts(rng, n_cases, maps.varied(rng)))
    return alarm(result, result.clusters["p_overdispersed"].min() <= 0.05)


def rising(maps, rng, n_cases, **settings):
    data = maps.yearly(rng, n_cases, growth=0.03)
    scan = partial(run, sd.Scan, rng, data, analysis="space_time", **settings)
    adjusted = [scan(trend=trend, checks=False).standing.any() for trend in ("stratified", "log_linear")]
    return alarm(scan(), adjusted[0]) | {"with a log-linear trend": adjusted[1]}


def low_rates(maps, rng, n_cases):
    test = partial(run, sd.BesagNewell, rng, maps.counts(rng, n_cases, outside_rate=0.96), k=n_cases // 30)
    return alarm(test(), test(rescale=True, checks=False).standing.any())


def correlated(maps, rng):
    data = maps.counts(rng, 5000, maps.smooth(rng))
    result = run(sd.GLMDetection, rng, data, family="negative_binomial", fractpop=0.15, n_simulations=39)
    return alarm(result, np.nan)


def clean(maps, rng, n_cases, risk, model=sd.Scan, **settings):
    return tripped(run(model, rng, maps.counts(rng, n_cases, maps.planted(rng, risk), outside_rate=1), **settings))


def clean_in_time(maps, rng, n_cases, risk, **settings):
    first = rng.integers(9)
    data = maps.yearly(rng, n_cases, risks=maps.planted(rng, risk), during=(first, first + 1))
    return tripped(run(sd.Scan, rng, data, analysis="space_time", **settings))


def size(maps, rng, risk):
    """The truth is the relative risk of the zone that was reported, which need not be the planted one."""
    risks = maps.planted(rng, risk)
    result = run(sd.Scan, rng, maps.counts(rng, 700, risks), checks=False, n_simulations=999)
    best = result.clusters.iloc[0]
    if not best["significant"]:
        return {"found": False}
    inside = maps.places["id"].isin(best["areas"])
    truth = np.average(risks[inside], None, maps.shares[inside]) / np.average(
        risks[~inside], None, maps.shares[~inside]
    )
    ratios = {"true RR": truth, "plain RR": best["relative_risk"], "corrected RR": best["rr_corrected"]}
    return {"found": True, "covered": best["rr_low"] <= truth <= best["rr_high"]} | ratios


def second_cluster(maps, rng):
    weak, strong = maps.zone(maps.places["x"].argmin()), maps.zone(maps.places["x"].argmax(), share=0.15)
    alone, both = (maps.counts(rng, 2000, np.where(weak, 1.4, 1) * np.where(strong, risk, 1)) for risk in (1, 2))
    scan = partial(run, sd.Scan, rng, fractpop=0.2, checks=False)
    results = {"alone": scan(alone), "beside a strong one": scan(both), "iterative": scan(both, iterative=True)}
    return {name: finds(result, weak) for name, result in results.items()}


def last_year(maps, rng):
    risks = maps.planted(rng, 2.0)
    data = maps.yearly(rng, 5000, risks=risks, during=[9])
    summed, timed = (run(sd.Scan, rng, data, checks=False, analysis=kind) for kind in (None, "space_time"))
    return {
        "found when summed": finds(summed, risks > 1),
        "told that it was summed": "summed" in summed.summary and "summed" in summed.warnings[0],
        "found in space and time": finds(timed, risks > 1),
    }


@cache
def chorley():
    people = pd.read_csv(CHORLEY / "chorley.csv")
    points = sd.read_points(people, group="group", case="larynx", window=CHORLEY / "chorley_window.csv")
    return points.controls, points.window.polygon


def chorley_study(rng, n_clustered):
    """58 cases among Chorley's controls, in km. Some lie around one control's home, and the others are controls."""
    homes, window = chorley()
    homes = rng.permutation(homes)
    cluster = rng.normal(homes[-1], 0.3, (50 * n_clustered, 2))
    cluster = cluster[shapely.contains_xy(window, *cluster.T)][:n_clustered]
    people = pd.DataFrame(np.concatenate([cluster, homes]), columns=["x", "y"])
    return sd.read_points(people.assign(case=people.index < 58), window=window)


def no_cluster_of_points(maps, rng):
    surface = partial(run, sd.RiskSurface, rng, chorley_study(rng, 0), n_simulations=59)
    usual, searched = surface(), surface(bandwidths="auto")
    drawn = usual.significant_area()[1] > 0
    return {
        "a low contour": drawn,
        "warned": any("of low risk" in text for text in usual.warnings) if drawn else np.nan,
        "a low contour with auto": searched.significant_area()[1] > 0,
        "alarm with auto": searched.p_value <= 0.05,
    }


def tight_cluster(maps, rng):
    points = chorley_study(rng, 10)
    surface = partial(run, sd.RiskSurface, rng, points, n_simulations=99)
    return {
        "found by the rule's bandwidth": surface().p_value <= 0.05,
        "by auto": surface(bandwidths="auto").p_value <= 0.05,
        "by the scan": run(sd.Scan, rng, points, n_simulations=99).standing.any(),
    }


SIZES = (5000, 50_000)
ROWS = {
    **robustness_verdicts.ROWS,
    **robustness_inquiry.ROWS,
    **robustness_rates.ROWS,
    **{f"untidy: risks vary by 10%, {n:,} cases": partial(overdispersed, n_cases=n) for n in SIZES},
    **{f"untidy: a rise of 3% a year, {n:,} cases": partial(rising, n_cases=n) for n in SIZES},
    "untidy: the same, prospective, 5,000 cases": partial(rising, n_cases=5000, prospective=True),
    **{f"untidy: outside rates 4% too low, {n:,} cases": partial(low_rates, n_cases=n) for n in (*SIZES, 100_000)},
    "correlated: negative binomial": correlated,
    **{f"size: a true risk of {risk}": partial(size, risk=risk) for risk in (1.4, 1.8, 2.5)},
    "second: a weak cluster": second_cluster,
    "outbreak: in the last year": last_year,
    "points: no cluster": no_cluster_of_points,
    "points: a tight cluster": tight_cluster,
    **{
        f"clean: {name}, {n:,} cases, risk {risk}": partial(draw, n_cases=n, risk=risk)
        for name, draw in {
            "scan": clean,
            "space-time": clean_in_time,
            "Besag-Newell": partial(clean, model=sd.BesagNewell, k=20, n_simulations=0),
            "model-based": partial(clean, model=sd.GLMDetection, n_simulations=59),
        }.items()
        for n, risk in ((700, 1), (700, 1.6), (5000, 1), (5000, 1.3), (50_000, 2))
    },
}


def trial(row, where, seed):
    with warnings.catch_warnings(action="ignore", category=sd.DataWarning):
        return ROWS[row](MAPS[where], np.random.default_rng([seed, *row.encode()]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=400)
    parser.add_argument("--map", choices=MAPS, default="counties")
    parser.add_argument("--only", nargs="+", default=[""], help="the rows with any of these words")
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for row in (row for row in ROWS if any(word in row for word in options.only)):
            if row.startswith("points") and not CHORLEY.is_dir():
                print(f"{row}: skipped, because {CHORLEY} is missing")
                continue
            trials = pool.map(partial(trial, row, options.map), range(options.data_sets), chunksize=10)
            table = pd.DataFrame(trials, dtype=float).dropna(axis=1, how="all")
            figures = (
                f"{name} {values.median():.2f}" if name.endswith("RR") else f"{name} {values.mean():.1%}"
                for name, values in table.items()
            )
            print(f"{row}: {', '.join(figures)}", flush=True)
