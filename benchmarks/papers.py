"""The false alarms of hot spots and of a screen, a screen's speed, and change over time in every US county."""

import resource
import time
import warnings

import numpy as np
import pandas as pd

import spatialdash as sd


def registry(rng, n_areas, n_outcomes, mean):
    """Counts with no cluster. The populations differ a hundredfold, and the outcomes' frequencies too."""
    people = rng.lognormal(8, 1.2, n_areas).round() + 10
    areas = pd.DataFrame(
        {"id": range(n_areas), "x": rng.random(n_areas), "y": rng.random(n_areas), "population": people}
    )
    rates = mean / people.mean() * np.geomspace(0.1, 10, n_outcomes) if n_outcomes > 1 else [mean / people.mean()]
    tables = [areas.assign(site=f"site {k}", cases=rng.poisson(people * rate)) for k, rate in enumerate(rates)]
    table = pd.concat(tables, ignore_index=True)
    census = areas[["id", "population"]]
    return sd.read_areas(table.drop(columns="population"), population_table=census, x="x", y="y")


def false_hot_spots(n_maps, mean, values):
    """The shares of maps with any significant area, and with a significant Moran's I."""
    rng, found = np.random.default_rng(1), []
    areas = registry(rng, 150, 1, mean)
    for seed in range(n_maps):
        drawn = areas.with_counts(rng.poisson(areas.column("expected")).astype(float), areas.column("expected"))
        result = sd.HotSpots(drawn, values=values, n_simulations=199, checks=False, seed=seed).run()
        found.append((result.areas["significant"].any(), result.p_value <= 0.05))
    return np.mean(found, axis=0)


def false_screens(n_screens):
    rng = np.random.default_rng(2)
    scans = (sd.Scan(registry(rng, 30, 40, 3), checks=False, seed=seed) for seed in range(n_screens))
    return np.mean([sd.Screen(scan, by="site").run().table["significant"].any() for scan in scans])


def screen_against_scans():
    areas = registry(np.random.default_rng(3), 3000, 40, 3)
    sd.Scan(areas.select(site="site 0")).run()  # which compiles
    began = time.perf_counter()
    sd.Screen(sd.Scan(areas), by="site").run()
    screened = time.perf_counter()
    for site in areas.choices["site"]:
        sd.Scan(areas.select(site=site)).run()
    return screened - began, time.perf_counter() - screened


def counties_over_time():
    rng = np.random.default_rng(4)
    ids = pd.read_parquet(sd.datasets.bundled.FOLDER / "us_counties.parquet", columns=["id"])["id"]
    ids = ids[~ids.str.match("091[1-9]0") & (ids < "60")]
    table = pd.DataFrame({"id": ids, "population": rng.lognormal(10, 1.4, len(ids)).round() + 100})
    table = table.assign(level=rng.normal(0, 0.2, len(ids)), slope=rng.normal(0, 0.02, len(ids)))
    table = table.merge(pd.DataFrame({"year": range(2010, 2020)}), "cross")
    means = table["population"] * 5e-4 * np.exp(table.pop("level") + table.pop("slope") * (table["year"] - 2015))
    began = time.perf_counter()
    areas = sd.read_areas(table.assign(cases=rng.poisson(means)), geometry="us_counties", time="year")
    cells = sd.DiseaseMap(areas, over_time=True).run().cells
    return len(cells), time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


if __name__ == "__main__":
    warnings.simplefilter("ignore", sd.DataWarning)
    print("Every US county over ten years: {:,} cells, {:.1f} s, {:.0f} MB".format(*counties_over_time()), flush=True)
    print(
        "A screen of 40 outcomes: {:.1f} s, against {:.1f} s for the scans".format(*screen_against_scans()), flush=True
    )
    for values in ("residuals", "rates"):
        for mean in (0.3, 3, 30):
            shares = false_hot_spots(1000, mean, values)
            print("Hot spots of {}, {} cases an area: any area {:.1%}, Moran's I {:.1%}".format(values, mean, *shares))
    print(f"Screens with a false alarm: {false_screens(300):.1%}")
