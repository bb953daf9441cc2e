"""False alarms of daily surveillance over years without an outbreak, and its time beside that of its scan."""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

import spatialdash as sd

LAST_DAY = "2024-12-31"


def null_line_list(places, shares, per_day, n_days, rng):
    """Cases with a season and a weekly pattern that the whole map shares, and no cluster."""
    days = pd.date_range(end=LAST_DAY, periods=n_days)
    means = (1 - 0.3 * np.cos(2 * np.pi * days.day_of_year / 365)) * np.where(days.day_of_week < 5, 1, 0.6)
    dates = days.repeat(rng.poisson(per_day * means / np.mean(means)))
    rows = pd.DataFrame({"id": rng.choice(places["id"], len(dates), p=shares), "date": dates})
    return sd.read_areas(rows, geometry=places, per_case=True, time="date")


def null_days(places, shares, per_day, n_days, seed, **settings):
    """The replay of `n_days`, each with a whole baseline before it."""
    baseline = settings.get("baseline", 365)
    areas = null_line_list(places, shares, per_day, n_days + baseline, np.random.default_rng(seed))
    start = pd.date_range(end=LAST_DAY, periods=n_days)[0]
    return sd.Surveillance(areas, start=start, as_of=LAST_DAY, seed=seed, **settings).run()


def false_alarms(n_years, rates, workers):
    tracts = sd.datasets.new_york().table
    tracts = tracts[tracts["id"].str.startswith("36067")]
    places, shares = pd.DataFrame(tracts[["id", "x", "y"]]), tracts["population"] / tracts["population"].sum()
    print("| cases a day | days | with a signal | new signals | days per new signal | days that looked incomplete |")
    for per_day in rates:
        days, n_doubted = [], 0
        for year in range(n_years):
            result = null_days(places, shares, per_day, 365, 1000 * round(10 * per_day) + year, workers=workers)
            days.append(result.days)
            n_doubted += sum("incomplete" in "".join(result.on(day).warnings) for day in result.days["as_of"])
        days = pd.concat(days)
        n_new, n_signaling = days["n_new"].sum(), (days["n_signals"] > 0).sum()
        figures = per_day, len(days), n_signaling, n_new, round(len(days) / max(n_new, 1)), n_doubted
        print(f"| {' | '.join(f'{figure:,}' for figure in figures)} |", flush=True)


def overhead(workers):
    """2,000 areas, 365 days and 1,500 cases, with and without an outbreak. Without one, the replicates stop early."""
    rng = np.random.default_rng(0)
    places = pd.DataFrame(rng.uniform(0, 50_000, (2000, 2)), columns=["x", "y"]).assign(id=np.arange(2000).astype(str))
    quiet = null_line_list(places, None, 1500 / 365, 365, rng)
    rows = pd.concat([quiet.line_list.sheet.frame, pd.DataFrame({"id": "7", "date": quiet.periods[-8:]})])
    outbreak = sd.read_areas(rows.reset_index(drop=True), geometry=places, per_case=True, time="date")
    model = sd.Surveillance(outbreak, workers=workers)
    scan = model.scan
    runs = {
        "the scan alone": lambda: scan.run().clusters,
        "a day with a signal": lambda: model.run().line_list,
        "a day without one": lambda: model.copy(areas=quiet).run().line_list,
    }
    for name, run in runs.items():
        seconds = []
        for _ in range(3):
            began = time.process_time()
            run()
            seconds.append(time.process_time() - began)
        print(f"{name}: {min(seconds):.2f} s of processor time", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=5)
    parser.add_argument("--rates", type=float, nargs="+", default=[0.2, 3, 15], help="cases a day")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore", sd.DataWarning)
    false_alarms(options.years, options.rates, options.workers)
    overhead(options.workers)
