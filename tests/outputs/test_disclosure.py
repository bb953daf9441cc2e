"""Trying to recover suppressed counts from the saved files."""

import numpy as np
import pandas as pd
import pytest
import shapely
import slow
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space
from scipy.optimize import linprog, nnls
from scipy.spatial.distance import cdist

import spatialdash as sd
from spatialdash.stats.disclosure import protect

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")
COUNTIES = pd.DataFrame(sd.datasets.north_carolina().table[["id", "x", "y", "population"]])


def saved(result, folder, table):
    path = result.save(folder / f"{table}.csv", table=table, suppress=5)
    return pd.read_csv(path, dtype={"id": str, "areas": str})


def recovered(truth, table, totals):
    """How many small counts lie within half a case of one value, given the sums over each of the masks `totals`."""
    hidden = table["cases"].isna().to_numpy()
    equations = np.array(totals, float)[:, hidden]
    n_recovered = 0
    for row in np.eye(hidden.sum())[truth[hidden] < 5][truth[hidden][truth[hidden] < 5] > 0]:
        low, high = (linprog(sign * row, A_eq=equations, b_eq=equations @ truth[hidden]).fun for sign in (1, -1))
        n_recovered += -high - low < 1
    return n_recovered


def implied(table, column):
    """The groups whose expected counts are all in the file, and so give their total."""
    groups = table.groupby(column)["expected"].agg(lambda values: values.notna().all())
    return [(table[column] == name).to_numpy() for name in groups.index[groups]]


def of_clusters(table, clusters):
    return [(table["cluster"] == k).to_numpy() for k in clusters.dropna(subset="cases")["cluster"]]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("how", ["expected", "stratified", "covariate"])
def test_expected_counts_that_follow_the_year_give_nothing_back(tmp_path, how, seed):
    rng = np.random.default_rng(seed)
    rows = COUNTIES[:12].assign(population=5000).merge(pd.DataFrame({"year": range(1990, 2020)}), "cross")
    rows["cases"] = rng.poisson(np.where(rows["year"] == 1995, 0.2, rng.uniform(8, 11, 30)[rows["year"] - 1990]))
    rows["era"] = "y" + rows["year"].astype(str)
    if how == "expected":
        rows["expected"] = rows.groupby("year")["cases"].transform("mean").round(3)
    areas = sd.read_areas(rows, time="year")
    model = {
        "expected": sd.Scan(areas, analysis="space_time"),
        "stratified": sd.Scan(areas, trend="stratified"),
        "covariate": sd.GLMDetection(areas, covariates=["era"], max_duration=3),
    }[how]
    result = model.copy(n_simulations=19).run()
    cells, totals, clusters = (saved(result, tmp_path, name) for name in ("cells", "areas", "clusters"))
    sums = [np.ones(len(cells)), *implied(cells, "period"), *of_clusters(cells, clusters)]
    sums += [(cells["id"] == id).to_numpy() for id in totals.dropna(subset="cases")["id"]]
    assert len(implied(cells, "period")) >= 27
    assert recovered(result.cells["cases"].to_numpy(), cells, sums) == 0
    assert cells["cases"].notna().mean() > 0.7


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("how", ["covariate", "negative binomial", "random effect", "strata", "disease map"])
def test_a_districts_total_gives_nothing_back(tmp_path, how, seed):
    rng = np.random.default_rng(seed)
    table = COUNTIES.assign(district=[f"d{k // 5}" for k in range(99)] + ["alone"], population=1000)
    table["cases"] = np.append(rng.poisson(8 * rng.gamma(8, 1 / 8, 20).repeat(5)[:99]), 3)
    areas = sd.read_areas(table, strata=["district"] if how == "strata" else ())
    model = {
        "covariate": sd.GLMDetection(areas, covariates=["district"], n_simulations=19),
        "negative binomial": sd.GLMDetection(areas, covariates="district", family="negative_binomial", n_simulations=0),
        "random effect": sd.GLMDetection(areas, random_effect="district", fractpop=0.1, n_simulations=0),
        "strata": sd.Scan(areas, n_simulations=19),
        "disease map": sd.DiseaseMap(areas, covariates=["district"]),
    }[how]
    result = model.run()
    shown = saved(result, tmp_path, "areas").assign(district=table["district"])
    sums = [np.ones(100), *implied(shown, "district")]
    sums += of_clusters(shown, saved(result, tmp_path, "clusters")) if "cluster" in shown else []
    assert np.isnan(shown["expected"].iloc[-1])
    assert recovered(table["cases"].to_numpy(), shown, sums) == 0
    assert shown["cases"].notna().mean() > 0.5
    assert not np.isfinite(getattr(result.with_suppression(5), "coefficients", pd.Series(dtype=float))).to_numpy().any()
    assert result.report(tmp_path / "report.html", suppress=5).stat().st_size


def test_fitted_figures_are_rounded(new_york):
    result = sd.GLMDetection(new_york, covariates=["PEXPOSURE"], fractpop=0.1, n_simulations=0, suppress=5).run()
    for table in (
        result.areas[["expected", "smr", "smr_low", "residual"]],
        result.coefficients,
        result.clusters["llr"],
    ):
        figures = np.ravel(table)
        np.testing.assert_allclose(figures, [float(f"{value:.3g}") for value in figures], rtol=1e-12)


@given(st.integers(0, 2**32), st.integers(3, 7), st.integers(3, 7))
def test_no_combination_of_margins_and_clusters_determines_a_small_count(seed, n_rows, n_columns):
    rng = np.random.default_rng(seed)
    counts = rng.choice([2.0, 3, 6, 9, 20], n_rows * n_columns, p=[0.08, 0.08, 0.28, 0.28, 0.28])
    margins = np.divmod(np.arange(len(counts)), n_columns)
    clusters = [np.flatnonzero((margins[0] < 2) & (margins[1] < 2)), np.flatnonzero(margins[0] == 2)[1:]]
    hidden, withheld = protect(counts, 5, clusters, [True, False], margins)
    totals = [margin == k for margin in margins for k in range(margin.max() + 1)]
    totals += [np.isin(np.arange(len(counts)), rows) for rows, gone in zip(clusters, withheld, strict=True) if not gone]
    if hidden.any():
        freedom = np.abs(null_space(np.array(totals, float)[:, hidden])).sum(axis=1)
        assert (freedom[counts[hidden] < 5] > 1e-9).all()


def people():
    rng = np.random.default_rng(0)
    homes = np.concatenate([rng.normal(12, 0.5, (15, 2)), rng.normal(10, 2.5, (545, 2)).clip(1, 19)])
    table = pd.DataFrame(homes, columns=["x", "y"]).assign(case=np.arange(560) < 60)
    return sd.read_points(table, window=shapely.box(0, 0, 20, 20))


def test_least_squares_on_a_saved_surface_does_not_find_where_the_cases_live(tmp_path):
    points = people()
    result = slow.quietly(sd.RiskSurface(points, resolution=50, bandwidth=1.2, edge_correction=False, n_simulations=19))
    exact = pd.read_csv(result.save(tmp_path / "exact.csv"))
    cells = exact[["x", "y"]].to_numpy()
    homes = cdist(points.cases, cells).argmin(axis=1)
    hidden = saved(result, tmp_path, "grid")
    shown = hidden["log_rr"].notna().to_numpy()
    # The attacker is given every advantage: the cells in which anybody lives, and the density of the controls.
    inhabited = np.union1d(homes, cdist(points.controls, cells).argmin(axis=1))
    kernels = np.exp(-cdist(cells[shown], cells[inhabited], "sqeuclidean") / (2 * 1.2**2))
    under_the_map = inhabited[shown[inhabited]]
    truth = np.bincount(homes, minlength=len(cells))

    def share_found(density):
        """The share of the cells with cases whose count it gets right."""
        weights = nnls(kernels, density[shown] / density[shown].max(), maxiter=100_000)[0][shown[inhabited]]
        counts = truth[under_the_map]
        return ((weights * counts.sum() / weights.sum()).round() == counts)[counts > 0].mean()

    assert share_found(exact["case_density"]) > 0.95
    assert hidden[["case_density", "control_density", "p_value", "p_shuffle", "p_max"]].isna().all(axis=None)
    assert share_found(np.exp(hidden["log_rr"]) * exact["control_density"]) < 0.15
    assert np.corrcoef(hidden["log_rr"][shown], exact["log_rr"][shown])[0, 1] > 0.8
    assert (cdist(cells[shown], points.cases) <= 2.4).sum(axis=1).min() >= 5
