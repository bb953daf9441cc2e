"""Is the power that a study is promised the power that it has? Each analysis is run on drawn studies to find out.

python benchmarks/promises.py [studies]
"""

import sys
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import spatialdash as sd
from spatialdash.data.window import read_window


def designs():
    road = gpd.GeoSeries([shapely.LineString([(-80.9, 35.2), (-79.8, 36.1)])], crs=4326)
    counties, pilot = sd.datasets.north_carolina(), sd.datasets.synthetic_points()
    return {
        "Onondaga County, a point": sd.datasets.syracuse(),
        "North Carolina, a road": sd.PowerStudy.from_areas(
            counties, sources=road, relative_risk=2.2, radius=15_000, n_cases=150, n_controls=300
        ),
        "Pilot points, poor addresses": sd.PowerStudy.from_areas(
            pilot,
            sources=[(5000, 7000)],
            relative_risk=4,
            sigma=700,
            n_cases=80,
            n_controls=240,
            alpha=0.1,
            geocoding_error=200,
            share_unlocated=0.2,
        ),
    }


def drawn(study, seed):
    """One study, as its analyst would get it."""
    window, rng = read_window(study.window, study.crs), np.random.default_rng(seed)
    groups = []
    for k, group in enumerate(("cases", "controls")):
        xy = window.to_plane(getattr(study, group).sample(window, seed=2 * seed + k))
        xy = xy[rng.random(len(xy)) >= study.share_unlocated]
        xy = xy + rng.normal(0, study.geocoding_error, xy.shape)
        xy = window.from_plane(xy[shapely.contains_xy(window.polygon, *xy.T)])
        groups.append(pd.DataFrame(xy, columns=["x", "y"]).assign(group=group))
    return sd.read_points(pd.concat(groups, ignore_index=True), x="x", y="y", crs=window.given_crs, window=window)


def p_values(study, seed):
    points, cases = drawn(study, seed), study.cases
    return {
        "surface": sd.RiskSurface(points, seed=seed).run().p_value,
        "scan": sd.Scan(points, seed=seed, checks=False).run().clusters["p_value"][0],
        "focused": sd.focused_test(points, centers=cases.centers, sigma=cases.sigma, radius=cases.radius).p_value,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", sd.DataWarning)
    n_studies = int(sys.argv[1]) if sys.argv[1:] else 500
    print(f"| Design | Analysis | Promised | In {n_studies} studies | Relative risk of 1 |\n{'| --- ' * 5}|")
    for name, study in designs().items():
        promised = study.power_by_analysis(n_simulations=4000)
        null = study.copy(cases=study.cases.copy(relative_risk=1)).power_by_analysis(n_simulations=4000)["power"]
        found = (pd.DataFrame([p_values(study, seed) for seed in range(n_studies)]) <= study.alpha).mean()
        for analysis, (power, low, high) in promised.iterrows():
            error = 1.96 * (found[analysis] * (1 - found[analysis]) / n_studies) ** 0.5
            print(
                f"| {name}, alpha {study.alpha:g} | {analysis} | {power:.2f} ({low:.2f} to {high:.2f}) | "
                f"{found[analysis]:.2f} ± {error:.2f} | {null[analysis]:.3f} |",
                flush=True,
            )
