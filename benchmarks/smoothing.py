"""BYM2: how often its 95% intervals hold the true risks of maps from the model, and its time and memory."""

import argparse
import resource
import time
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse.csgraph import connected_components

import spatialdash as sd


def spatial_covariance(areas):
    """That of the scaled spatial effect, by dense algebra."""
    adjacent = np.zeros((len(areas), len(areas)))
    adjacent[tuple(areas.touching.T)] = 1
    covariance, parts = np.eye(len(areas)), connected_components(adjacent)[1]
    for part in np.flatnonzero(np.bincount(parts) > 1):
        own = np.ix_(parts == part, parts == part)
        plain = np.linalg.pinv(np.diag(adjacent[own].sum(axis=0)) - adjacent[own], hermitian=True, rtol=1e-10)
        covariance[own] = plain / np.exp(np.log(np.diag(plain)).mean())
    return covariance


def coverage(areas, mean_cases, seed, sigma=None, smoothing="bym2"):
    """The share of areas whose interval holds the truth. The hyperparameters are drawn from their priors."""
    rng = np.random.default_rng(seed)
    sigma, phi = sigma or rng.exponential(1 / -np.log(0.01)), rng.random()
    spatial = rng.multivariate_normal(np.zeros(len(areas)), spatial_covariance(areas))
    risks = np.exp(sigma * (np.sqrt(1 - phi) * rng.normal(size=len(areas)) + np.sqrt(phi) * spatial))
    expected = mean_cases * areas.column("population") / areas.column("population").mean()
    table = areas.table.assign(cases=rng.poisson(expected * risks).astype(float), expected=expected)
    found = sd.DiseaseMap(sd.AreaData(table), smoothing=smoothing).run().areas
    return ((found["rr_low"] <= risks) & (risks <= found["rr_high"])).mean()


def with_cases(shapes, rng):
    x, y = shapes.representative_point().get_coordinates().to_numpy().T
    people = rng.lognormal(9, 1.2, len(shapes))
    logs = 0.2 * (np.sin(6 * x / x.std()) + np.cos(4 * y / y.std())) + rng.normal(0, 0.1, len(shapes))
    return pd.DataFrame({"population": people.round() + 1, "cases": rng.poisson(people * np.exp(logs) / 1000)})


def large_maps():
    rng = np.random.default_rng(0)
    yield "New York", sd.datasets.new_york()
    counties = gpd.read_parquet(sd.datasets.bundled.FOLDER / "us_counties.parquet")
    counties = counties[~counties["id"].str.match("091[1-9]0") & (counties["id"] < "60")].reset_index(drop=True)
    yield "US counties", sd.read_areas(counties[["id", "geometry"]].join(with_cases(counties.geometry, rng)))
    cells = shapely.voronoi_polygons(shapely.multipoints(rng.uniform(0, 1000, (32_000, 2))))
    cells = gpd.GeoSeries(shapely.get_parts(cells)).clip_by_rect(0, 0, 1000, 1000)
    yield "Ten times as many", sd.read_areas(gpd.GeoDataFrame(with_cases(cells, rng), geometry=cells))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", type=int, default=100)
    seeds = range(parser.parse_args().maps)
    warnings.simplefilter("ignore", sd.DataWarning)
    counties = sd.datasets.north_carolina()
    for mean_cases in (0.5, 4, 100) if seeds else ():
        for sigma in (None, 0.5):
            share = np.mean([coverage(counties, mean_cases, seed, sigma) for seed in seeds])
            print(f"{mean_cases} cases an area, sigma {sigma or 'from its prior'}: {share:.1%}", flush=True)
    sd.DiseaseMap(counties, smoothing="bym2").run()
    for name, areas in large_maps():
        start = time.perf_counter()
        assert len(sd.DiseaseMap(areas, smoothing="bym2").run().areas)
        seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
        print(f"{name}, {len(areas):,} areas: {seconds:.1f} s, {peak:.0f} MB", flush=True)
