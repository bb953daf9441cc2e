"""The statistics written the slow and obvious way, and small random maps to try them on."""

import math
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from hypothesis import strategies as st
from scipy.special import logsumexp, xlogy
from scipy.stats import norm

import spatialdash as sd


def zones(table, fractpop, size="population", strict=False):
    """{center: [zones as lists of rows]}. Areas at one place enter together."""
    places = list(zip(table["x"], table["y"], strict=True))
    found = {}
    for center, (x0, y0) in enumerate(places):
        found[center], zone = [], []
        for place in sorted(set(places), key=lambda p: ((p[0] - x0) ** 2 + (p[1] - y0) ** 2, p)):
            zone = zone + [row for row in range(len(places)) if places[row] == place]
            share = table[size].to_numpy()[zone].sum() / table[size].sum()
            if share > fractpop or (strict and share == fractpop):
                break
            found[center].append(zone)
    return found


def scan_llr(c, e, total):
    return xlogy(c, c / e) + xlogy(total - c, (total - c) / (total - e)) if c > e + 1e-9 else 0.0


def binomial_llr(c, n, total, everyone):
    def fit(c, n):
        return xlogy(c, c / n) + xlogy(n - c, 1 - c / n)

    raised = c * everyone > n * total
    return fit(c, n) + fit(total - c, everyone - n) - fit(total, everyone) if raised else 0.0


def offset_llr(c, e):
    return c * math.log(c / e) - (c - e) if c > e + 1e-9 else 0.0


def surface(window, resolution, cases, controls, h=None, adaptive=False, edge_correction=True):
    """(log_rr, p, score) for the cells inside, by summing over every pair of cells and points."""
    west, south, east, north = window.bounds
    step = np.array([east - west, north - south]) / resolution
    index = np.array([(i, j) for j in range(resolution) for i in range(resolution)])
    cells = (west, south) + (index + 0.5) * step
    cells = cells[shapely.intersects_xy(window, *cells.T)]
    if h is None:
        pooled = np.vstack([cases, controls])
        iqr = np.subtract(*np.percentile(pooled, [75, 25], axis=0))
        h = min(pooled.std(axis=0, ddof=1).mean(), iqr.mean() / 1.34)
        h *= (625 / (384 * math.sqrt(len(cases) * len(controls)))) ** (1 / 6)

    def log_kernel(points, h):
        return norm.logpdf(cells[:, None] - points[None], scale=h).sum(axis=2)

    def q(h):
        mass = np.exp(log_kernel(cells, np.reshape(h, (-1, 1, 1)))).sum(axis=1) * step.prod()
        return np.minimum(mass, 1) if edge_correction else 1

    def binned(points):
        return (west, south) + (np.minimum((points - (west, south)) // step, resolution - 1) + 0.5) * step

    def log_density(points, of_points, of_cells):
        logs = logsumexp(log_kernel(points, np.reshape(of_points, (1, -1, 1))), axis=1) - np.log(q(of_cells))
        return logs - logsumexp(logs) - np.log(step.prod())

    def variance(h):
        return q(h / math.sqrt(2)) / (4 * math.pi * q(h) ** 2) * (1 / len(cases) + 1 / len(controls))

    if not adaptive:
        log_f, log_g = (log_density(binned(points), h, h) for points in (cases, controls))
        root_f, root_g, unit = np.exp(log_f / 2), np.exp(log_g / 2), h / np.sqrt(variance(h))
        return log_f - log_g, norm.sf((log_f - log_g) * root_g * unit), 2 * (root_f - root_g) * unit

    def cell_of(points):
        return np.linalg.norm(binned(points)[:, None] - cells, axis=2).argmin(axis=1)

    pooled = np.vstack([cases, controls])
    log_sparseness = -0.5 * log_density(binned(pooled), h, h)
    log_gamma = log_sparseness[cell_of(pooled)].mean()
    local = h * np.exp(np.minimum(log_sparseness - log_gamma, math.log(5)))
    log_f, log_g = (log_density(points, local[cell_of(points)], local) for points in (cases, controls))
    z = (log_f - log_g) / np.sqrt(2.5 * variance(local) * (math.exp(log_gamma) / h) ** 2)
    return log_f - log_g, norm.sf(z), z


@st.composite
def awkward_maps(draw):
    """Few areas on a coarse lattice: tied distances, shared places, empty areas and many zeros."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.integers(5, 18))
    population = rng.integers(50, 200, n) * (rng.random(n) > 0.1)
    population[:4] = rng.integers(50, 200, 4)
    cases = rng.poisson(draw(st.sampled_from([0.002, 0.02, 0.1])) * population)
    cases[0] += 1
    xy = rng.integers(0, draw(st.sampled_from([5, 1000])), (n, 2))
    xy[:3] = (0, 0), (0, 9), (9, 0)
    return pd.DataFrame(
        {
            "id": list(map(str, range(n))),
            "x": xy[:, 0],
            "y": xy[:, 1],
            "cases": cases,
            "population": population,
        }
    )


def no_warnings():
    return warnings.catch_warnings(action="ignore", category=sd.DataWarning)


def quietly(model):
    with no_warnings():
        return model.run()


def grid_of_areas(cases, expected):
    """Squares that touch their eight neighbors, with centers nudged so that no two distances tie."""
    cases = np.asarray(cases)
    rows, columns = np.indices(cases.shape).reshape(2, -1)
    nudge = np.random.default_rng(0).uniform(0.45, 0.55, (2, cases.size))
    table = {"cases": cases.ravel(), "expected": np.broadcast_to(expected, cases.shape).ravel()}
    squares = shapely.box(columns, rows, columns + 1, rows + 1)
    return sd.read_areas(gpd.GeoDataFrame(table | {"x": columns + nudge[0], "y": rows + nudge[1]}, geometry=squares))


def line_of_areas(cases, population=100, **columns):
    return sd.read_areas(
        pd.DataFrame({"x": range(len(cases)), "y": 0, "cases": cases, "population": population, **columns})
    )


def with_cases(areas, cases):
    """The same areas with other counts in their rows, much quicker than reading them again."""
    rows = areas.rows.assign(cases=np.asarray(cases, float))
    rows["expected"] *= rows["cases"].sum() / rows["expected"].sum()
    table = areas.table.assign(**rows.groupby("id", sort=False)[["cases", "expected"]].sum().reset_index())
    return sd.AreaData(table, rows=rows, timed=len(areas.periods) > 0)
