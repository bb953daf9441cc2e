"""Daily surveillance on made-up line lists: its false alarms, what it finds, and its time beside that of its scan."""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

import spatialdash as sd

LAST_DAY = pd.Timestamp("2024-12-31")
YEAR = 365


def onondaga():
    """The places of 142 tracts, and their shares of the population."""
    tracts = sd.datasets.new_york().table
    tracts = tracts[tracts["id"].str.startswith("36067")].reset_index(drop=True)
    return pd.DataFrame(tracts[["id", "x", "y"]]), (tracts["population"] / tracts["population"].sum()).to_numpy()


def usual_rows(places, shares, per_day, n_days, rng, factors=1, last_day=LAST_DAY):
    """Cases with a season and a weekly pattern that the whole map shares, and no cluster."""
    days = pd.date_range(end=last_day, periods=n_days)
    means = (1 - 0.3 * np.cos(2 * np.pi * days.day_of_year / YEAR)) * np.where(days.day_of_week < 5, 1, 0.6)
    dates = days.repeat(rng.poisson(per_day * factors * np.array(means / np.mean(means))))
    return pd.DataFrame({"id": rng.choice(places["id"], len(dates), p=shares), "date": dates})


def with_households(rows, share, rng):
    """So many of the cases infect one to three others at home, within a week."""
    rows = rows.assign(home=np.arange(len(rows)))
    sources = rows[rng.random(len(rows)) < share]
    others = sources.loc[sources.index.repeat(rng.integers(1, 4, len(sources)))]
    others = others.assign(date=others["date"] + pd.to_timedelta(rng.integers(1, 8, len(others)), "D"))
    return pd.concat([rows, others[others["date"] <= rows["date"].max()]], ignore_index=True)


def with_outbreak(rows, places, n_areas, n_cases, days, rng):
    """Further cases on these `days`, in the areas around a random one."""
    xy = places[["x", "y"]].to_numpy()
    near = places["id"].to_numpy()[np.hypot(*(xy - rng.choice(xy)).T).argsort()[:n_areas]]
    more = pd.DataFrame({"id": rng.choice(near, n_cases), "date": rng.choice(days, n_cases)})
    return pd.concat([rows, more], ignore_index=True), set(near)


def read(rows, places):
    return sd.read_areas(rows, geometry=places, id="id", per_case=True, time="date")


def null_days(places, shares, per_day, n_days, seed, **settings):
    """The replay of `n_days` without an outbreak, each with a whole baseline before it."""
    rows = usual_rows(places, shares, per_day, n_days + settings.get("baseline", YEAR), np.random.default_rng(seed))
    start = pd.date_range(end=LAST_DAY, periods=n_days)[0]
    return sd.Surveillance(read(rows, places), start=start, as_of=LAST_DAY, seed=seed, **settings).run()


def print_row(*figures):
    print(f"| {' | '.join(map(str, figures))} |", flush=True)


def a_day_of_the_year(rng):
    return LAST_DAY - pd.Timedelta(days=int(rng.integers(YEAR)))


def false_alarms(options):
    places, shares = onondaga()
    print_row("cases a day", "days", "with a signal", "days per new signal", "whole map", "any check failed")
    for per_day in options.rates:
        days, n_rises, n_failed = [], 0, 0
        for year in range(options.years):
            seed = 1000 * round(10 * per_day) + year
            result = null_days(places, shares, per_day, YEAR, seed, workers=options.workers)
            days.append(result.days)
            n_rises += (result.days["recurrence_overall"] >= 100).sum()
            n_failed += sum(not result.on(day).checks["passed"].all() for day in result.days["as_of"][::5])
        days = pd.concat(days)
        shares_of_days = (days["n_signals"] > 0).mean(), n_rises / len(days), 5 * n_failed / len(days)
        with_signal, *others = (f"{share:.1%}" for share in shares_of_days)
        print_row(per_day, len(days), with_signal, round(len(days) / max(days["n_new"].sum(), 1)), *others)


def households(options):
    """Each day is of its own line list, since a false signal lasts for days."""
    places, shares = onondaga()
    print_row("cases a day", "with a signal", "check failed", "unwarned", "unusual", "with household=")
    for per_day in options.rates:
        outcomes = []
        for seed in range(options.lists):
            rng = np.random.default_rng([1, seed])
            last_day = a_day_of_the_year(rng)
            rows = with_households(usual_rows(places, shares, per_day, YEAR, rng, last_day=last_day), 0.15, rng)
            model = sd.Surveillance(read(rows, places), as_of=last_day, seed=seed, workers=options.workers)
            result = model.run()
            has_signal, is_warned = len(result.signals) > 0, not result.checks.set_index("check")["passed"]["clumping"]
            is_unusual, once = (result.signals["verdict"] == "unusual").any(), model.copy(household="home").run()
            outcomes.append([has_signal, is_warned, has_signal and not is_warned, is_unusual, len(once.signals) > 0])
        print_row(per_day, *(f"{share:.1%}" for share in np.mean(outcomes, axis=0)))


def outbreaks(options):
    """How often an outbreak of a week is a signal by each recurrence interval, at three cases a day."""
    places, shares = onondaga()
    print_row("households", "cases", "areas", "plain interval", "with clumps")
    for share, n_cases, n_areas in ((0, 12, 8), (0.15, 12, 8), (0.15, 24, 8), (0.15, 24, 1)):
        found = []
        for seed in range(options.lists // 3):
            rng = np.random.default_rng([2, seed])
            rows = with_households(usual_rows(places, shares, 3, YEAR, rng), share, rng)
            rows, near = with_outbreak(rows, places, n_areas, n_cases, pd.date_range(end=LAST_DAY, periods=7), rng)
            signals = sd.Surveillance(read(rows, places), seed=seed, workers=options.workers).run().signals
            signals = signals[[not near.isdisjoint(areas) for areas in signals["areas"]]] if len(signals) else signals
            found.append([len(signals) > 0, (signals["recurrence_clumped"] >= 100).any()])
        print_row(f"{share:.0%}", n_cases, n_areas, *(f"{own:.0%}" for own in np.mean(found, axis=0)))


def tripling(options):
    """Cases triple everywhere for a week, at any time of the year. The scan has no part in it, so it is kept small."""
    places, shares = onondaga()
    print_row("cases a day", "found within the week", "median day")
    for per_day in sorted({1, *options.rates}):
        firsts = []
        for seed in range(options.lists // 3):
            rng = np.random.default_rng([3, seed])
            last_day, factors = a_day_of_the_year(rng), np.repeat([1, 3], [YEAR, 7])
            areas = read(usual_rows(places, shares, per_day, YEAR + 7, rng, factors, last_day), places)
            week = {"start": last_day - pd.Timedelta(days=6), "end": last_day}
            days = sd.Surveillance(areas, **week, n_simulations=19, radius=0, workers=options.workers).run().days
            firsts.append(next(iter(np.flatnonzero(days["recurrence_overall"] >= 100) + 1), np.nan))
        print_row(per_day, f"{np.mean(~np.isnan(firsts)):.0%}", np.nanmedian(firsts))


def long_outbreak(options):
    """Eight tracts have 0.7 further cases a day for six months, beside three a day on the map. Runs are weekly."""
    places, shares = onondaga()
    days, outcomes = pd.date_range(end=LAST_DAY, periods=182), []
    for seed in range(options.lists // 15):
        rng = np.random.default_rng([4, seed])
        rows, near = with_outbreak(usual_rows(places, shares, 3, YEAR + 182, rng), places, 8, 127, days, rng)
        model, result, weeks = sd.Surveillance(read(rows, places), seed=seed, workers=options.workers), None, []
        for day in days[6::7]:
            result = model.copy(as_of=day, previous=result).run()
            signals = result.signals
            weeks.append(any(not near.isdisjoint(areas) for areas in signals["areas"]))
        afresh = model.copy(as_of=LAST_DAY).run()
        is_warned = not afresh.checks.set_index("check")["passed"].get("baseline", True)
        outcomes.append([np.mean(weeks[-4:]), len(afresh.signals) > 0, is_warned])
    print_row("a signal in its last month", "by that day's scan alone", "warned of, without a memory")
    print_row(*(f"{share:.0%}" for share in np.mean(outcomes, axis=0)))


def overhead(options):
    """2,000 areas, 365 days and 1,500 cases, with and without an outbreak. Without one, the replicates stop early."""
    rng = np.random.default_rng(0)
    places = pd.DataFrame(rng.uniform(0, 50_000, (2000, 2)), columns=["x", "y"]).assign(id=np.arange(2000).astype(str))
    rows = usual_rows(places, None, 1500 / YEAR, YEAR, rng)
    quiet, more = read(rows, places), pd.DataFrame({"id": "7", "date": pd.date_range(end=LAST_DAY, periods=8)})
    model = sd.Surveillance(read(pd.concat([rows, more], ignore_index=True), places), workers=options.workers)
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


PARTS = {part.__name__: part for part in (households, outbreaks, tripling, long_outbreak, false_alarms, overhead)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--years", type=int, default=5)
    parser.add_argument("--lists", type=int, default=300, help="line lists for each figure of households")
    parser.add_argument("--rates", type=float, nargs="+", default=[0.2, 3, 15], help="cases a day")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore", sd.DataWarning)
    for name in options.parts:
        print(f"\n{name}")
        PARTS[name](options)
