"""A reader who has every file of a release, the census and our manual, and tries to recover the small counts.

Run as a script, it counts what the reader achieves against each method on made-up maps.
"""

import re
import tempfile
import warnings
from itertools import combinations_with_replacement, permutations, product
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.optimize import linprog
from scipy.spatial import KDTree

import spatialdash as sd
from spatialdash.methods.inquiry.report import InquiryReport
from spatialdash.models.results import report_of
from spatialdash.outputs.areas import AreaReport
from spatialdash.outputs.clusters import ClusterReport

BELOW = 5
_SIDE = 6
_N_MAPS = 12
QUICK = {"n_simulations": 99, "workers": 1}
ANALYSES = {
    "scan": lambda areas: sd.Scan(areas, **QUICK),
    "besag_newell": lambda areas: sd.BesagNewell(areas, k=40, **QUICK),
    "stone": lambda areas: sd.Stone(areas, source="a8", **QUICK),
    "tango": lambda areas: sd.Tango(areas, **QUICK),
    "hot_spots": lambda areas: sd.HotSpots(areas, **QUICK),
    "glm": lambda areas: sd.GLMDetection(areas, covariates=["poverty"], **QUICK),
    "bayes": lambda areas: sd.BayesCluster(areas, n_iterations=200, workers=1),
    "scan_power": lambda areas: sd.ScanPower(areas, n_simulations=20, workers=1),
    "inquiry": lambda areas: sd.Inquiry(areas, source="a8", radius=2100, **QUICK),
    "disease_map": sd.DiseaseMap,
    "bym2": lambda areas: sd.DiseaseMap(areas, smoothing="bym2"),
}


def census(seed, n_small):
    """A grid of square areas, of which about `n_small` are too thinly peopled to expect five cases."""
    rng = np.random.default_rng(seed)
    x, y = np.divmod(np.arange(_SIDE**2), _SIDE)
    people = np.where(rng.permutation(len(x)) < n_small, rng.uniform(1000, 3000, len(x)), rng.uniform(9e3, 3e4, len(x)))
    table = pd.DataFrame({"id": [f"a{k}" for k in range(len(x))], "population": people.round()})
    table["poverty"] = rng.uniform(0, 1, len(x)).round(3)
    risk = np.where((abs(x - 1) < 2) & (abs(y - 2) < 1.5), 1.8, 1) * rng.gamma(30, 1 / 30, len(x))
    shapes = shapely.box(x * 1000, y * 1000, x * 1000 + 1000, y * 1000 + 1000)
    return table.assign(geometry=shapes), rng.poisson(people / 1000 * risk)


def read(table, cases):
    return sd.read_areas(gpd.GeoDataFrame(table.assign(cases=cases, male_cases=cases // 2)))


def release(names, table, cases):
    areas = read(table, cases)
    return sd.suppress_together([ANALYSES[name](areas).run() for name in names], below=BELOW)


def saved(results, folder):
    """The text of every table that a release can save, and of its report without the pictures."""
    texts = {"report": re.sub('base64,[^"]+', "", sd.report(results, folder / "report.html").read_text("utf-8"))}
    for number, result in enumerate(results):
        for name in report_of(result).table_names():
            texts[f"{number} {name}"] = result.save(folder / f"{number} {name}.csv", table=name).read_text("utf-8-sig")
    return texts


def solved_from_totals(cases, folder):
    """The small counts that the tables' totals determine, even for a reader who is told which counts are small."""
    ids = [f"a{k}" for k in range(len(cases))]
    sums = [np.ones(len(cases), bool)]
    for path in folder.glob("*.csv"):
        table = pd.read_csv(path)
        if "id" in table and "cases" in table:
            sums += [np.isin(ids, id) for id in table.dropna(subset="cases")["id"]]
        elif "areas" in table and "cases" in table:
            sums += [np.isin(ids, areas.split("|")) for areas in table.dropna(subset="cases")["areas"]]
        elif path.stem.endswith("ratios"):
            areas = pd.read_csv(path.with_stem(path.stem.replace("ratios", "areas")))
            bands = pd.read_csv(path.with_stem(path.stem.replace("ratios", "by_distance")))
            sums += [areas["in_study_area"].to_numpy()] * bool(table["cases"].notna()[0])
            sums += [(areas["band"] == band).to_numpy() for band in bands.dropna(subset="cases")["band"]]
    is_small = (cases > 0) & (cases < BELOW)
    bounds = [(1, BELOW - 1) if small else (0, None) for small in is_small]
    equations = {"A_eq": np.array(sums, float), "b_eq": np.array(sums, float) @ cases, "bounds": bounds}

    def width(row):
        low, high = (linprog(sign * np.eye(len(cases))[row], **equations).fun for sign in (1, -1))
        return -high - low

    return [row for row in np.flatnonzero(is_small) if width(row) < 0.5]


def without_a_twin(name, table, cases, folder):
    """The small counts for which no other cases were found that give the very same files.

    Where there are such cases, no reader can tell the count, not even by running our code on every guess.
    """
    names = [name, "disease_map"] if name == "inquiry" else [name]  # on its own it has no table of areas

    def publish(counts):
        return saved(release(names, table, counts), folder)

    truth, result = publish(cases), release(names, table, cases)[-1]
    hidden, sums = result.areas["suppressed"].to_numpy(), None
    if name == "glm":
        sums = np.array(
            [np.ones(len(cases)), table["poverty"], *map(table["id"].isin, result.clusters["areas"])], float
        )
    unproven = set(np.flatnonzero((cases > 0) & (cases < BELOW)))
    for change in _moves(hidden) if sums is None else _keeping(sums, hidden):
        if unproven & (changed := set(np.flatnonzero(change))) and (cases + change).min() >= 0:
            unproven -= changed if publish(cases + change) == truth else set()
    return sorted(unproven)


def _moves(hidden):
    """Each way to move a case from one hidden area to another, and then each way to move two."""
    one = np.eye(len(hidden), dtype=int)
    moves = [one[target] - one[source] for source, target in permutations(np.flatnonzero(hidden), 2)]
    pairs = {tuple(first + second) for first, second in combinations_with_replacement(moves, 2)}
    return [*moves, *map(np.array, sorted(pairs - set(map(tuple, moves))))]


def _keeping(sums, hidden):
    """Changes of up to two cases in each hidden area that keep the weighted `sums`, which a regression depends on."""
    halves = [np.zeros((5 ** len(rows), len(hidden)), int) for rows in np.array_split(np.flatnonzero(hidden), 2)]
    for changes, rows in zip(halves, np.array_split(np.flatnonzero(hidden), 2), strict=True):
        changes[:, rows] = list(product(range(-2, 3), repeat=len(rows)))
    matches = KDTree(halves[0] @ sums.T).query_ball_point(-halves[1] @ sums.T, 0.0015)
    found = [halves[0][first] + halves[1][second] for second, firsts in enumerate(matches) for first in firsts]
    return sorted(found, key=lambda change: np.abs(change).sum())


def main():
    warnings.simplefilter("ignore")
    for report in (AreaReport, ClusterReport, InquiryReport):  # pictures are drawn from the tables, and are slow
        report.pictures = lambda self: {}
    ClusterReport._close_ups = lambda self, clusters: ""
    print("method, small counts, solved from totals, without a twin")
    for name in ANALYSES:
        figures = np.zeros(3, int)
        for seed in range(_N_MAPS):
            table, cases = census(seed, 4)
            with tempfile.TemporaryDirectory() as folder:
                unproven = without_a_twin(name, table, cases, Path(folder))
                saved(release([name, "disease_map"][: 1 + (name == "inquiry")], table, cases), Path(folder))
                solved = solved_from_totals(cases, Path(folder))
            figures += ((cases > 0) & (cases < BELOW)).sum(), len(solved), len(unproven)
        print(name, *figures, sep=", ", flush=True)


if __name__ == "__main__":
    main()
