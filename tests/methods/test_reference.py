"""The answers of SpatialEpi, DClusterm and sparrpowR."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import moment, norm

import spatialdash as sd
from spatialdash.stats.surface.grid import Grid
from spatialdash.stats.surface.risk import Estimator, Smoothing

COVARIATES = ["PCTOWNHOME", "PCTAGE65P", "PEXPOSURE"]


def reference(shared, name):
    return pd.read_csv(shared / "reference" / name, dtype={"center": str, "areas": str})


def assert_same_share(ours, n_ours, theirs, n_theirs):
    """Within four standard errors of the two runs together."""
    pooled = (ours * n_ours + theirs * n_theirs) / (n_ours + n_theirs)
    assert (np.abs(ours - theirs) <= 4 * np.sqrt(pooled * (1 - pooled) * (1 / n_ours + 1 / n_theirs))).all()


def assert_same_scan(result, expected):
    ours = result.clusters.head(len(expected))
    assert list(map(set, ours["areas"])) == [set(areas.split("|")) for areas in expected["areas"]]
    assert list(ours["cases"]) == list(expected["cases"])
    np.testing.assert_allclose(ours[["expected", "llr"]], expected[["expected", "llr"]], rtol=0, atol=1e-6)
    assert_same_share(ours["p_value"], result.n_completed, expected["p_value"], 19_999)
    assert result.clusters["p_value"][len(expected)] > 0.2


@pytest.fixture(params=["shared", "bundled"])
def ny8(request, shared, new_york):
    return new_york if request.param == "bundled" else sd.read_areas(shared / "data" / "ny8.gpkg")


def test_scan_ny8_poisson(shared, ny8):
    result = sd.Scan(ny8, fractpop=0.15, n_simulations=19_999).run()
    assert_same_scan(result, reference(shared, "scan_ny8_poisson.csv"))


def test_scan_pennlc_poisson(shared):
    areas = sd.read_areas(shared / "reference" / "expected_pennlc.csv", geometry=shared / "data" / "pennlc.gpkg")
    result = sd.Scan(areas, fractpop=0.5, n_simulations=19_999).run()
    assert_same_scan(result, reference(shared, "scan_pennlc_poisson.csv"))


@pytest.fixture(scope="module")
def pennlc(shared):
    rows = pd.read_csv(shared / "data" / "pennlc.csv").sample(frac=1, random_state=0)
    return sd.read_areas(rows, geometry=shared / "data" / "pennlc.gpkg", strata=["race", "gender", "age"])


def scalars(shared):
    return json.loads((shared / "reference" / "scalars.json").read_text())


def assert_same_by_id(ours, theirs, tolerance):
    theirs = theirs.set_index("id")
    assert len(ours) == len(theirs)
    np.testing.assert_allclose(ours.set_index("id").loc[theirs.index, theirs.columns], theirs, rtol=0, atol=tolerance)


def test_expected_pennlc(shared, pennlc):
    assert_same_by_id(pennlc.table, reference(shared, "expected_pennlc.csv"), 1e-6)


def test_scan_pennlc_binomial(shared, pennlc):
    with pytest.warns(sd.DataWarning, match="does not use the strata"):
        result = sd.Scan(pennlc, family="binomial", n_simulations=19_999).run()
    assert_same_scan(result, reference(shared, "scan_pennlc_binomial.csv"))


def test_besag_newell_pennlc(shared, pennlc):
    ours = sd.BesagNewell(pennlc, k=1250).run().candidates.rename(columns={"center": "id"})
    assert_same_by_id(ours, reference(shared, "besag_newell_pennlc.csv"), 1e-9)


@pytest.mark.parametrize(("name", "covariates"), [("ebayes_scotland", []), ("ebayes_scotland_aff", ["AFF", "AFF2"])])
def test_ebayes_scotland(shared, name, covariates):
    table = sd.read_areas(shared / "data" / "scotland.gpkg").table
    result = sd.DiseaseMap(
        sd.read_areas(table.assign(AFF2=table["AFF"] ** 2)), covariates=covariates, threshold=3
    ).run()
    assert_same_by_id(result.areas, reference(shared, f"{name}.csv"), 1e-6)
    theirs = scalars(shared)[name]
    assert result.shape == pytest.approx(theirs["dispersion"], abs=1e-5)
    np.testing.assert_allclose(result.coefficients, theirs["coefficients"], rtol=0, atol=1e-5)


def test_neighbours_ny8(shared, ny8):
    theirs = pd.read_csv(shared / "reference" / "neighbours_ny8.csv", dtype=str)
    assert {id: set(ids) for id, ids in ny8.neighbors.items()} == {id: set(ids.split("|")) for id, ids in theirs.values}


def test_priors(shared):
    gamma, lognormal = scalars(shared)["gamma_prior"], scalars(shared)["lognormal_prior"]
    ours = sd.gamma_prior(np.exp(gamma["theta"]), probability=gamma["prob"], degrees_of_freedom=gamma["d"])
    assert ours == pytest.approx((gamma["result"]["a"], gamma["result"]["b"]))
    ours = sd.lognormal_prior(lognormal["theta"], probabilities=lognormal["prob"])
    assert ours._asdict() == pytest.approx(lognormal["result"])


def test_two_seeds_agree_on_the_manuals_bayesian_example(shared):
    model = sd.BayesCluster(sd.read_areas(shared / "data" / "nyleukemia_277.gpkg"))
    first, second = (model.copy(seed=seed).run() for seed in (1, 2))
    columns = ["high", "low", "prior_high", "relative_risk"]
    gap = (first.areas[columns] - second.areas[columns]).abs().max().max()
    print(f"largest difference: {gap:.4f}")
    assert 0 < gap < 0.02
    assert (first.n_clusters - second.n_clusters).abs().max() < 0.02


def test_fractional_cases_are_not_truncated(shared):
    areas = sd.read_areas(shared / "data" / "nyleukemia_277.gpkg")
    assert sd.Scan(areas, fractpop=0.15).run().clusters["llr"][0] == pytest.approx(13.278158, abs=1e-6)


@pytest.mark.parametrize(("name", "covariates"), [("glm_ny8", []), ("glm_ny8_covariates", COVARIATES)])
def test_glm_ny8(shared, ny8, name, covariates):
    result = sd.GLMDetection(ny8, covariates=covariates, fractpop=0.15, n_simulations=0).run()
    assert_same_windows(result.candidates, reference(shared, f"{name}.csv"), 1e-6)
    baseline = scalars(shared)[name]
    assert list(result.baseline.params) == pytest.approx(list(baseline["coefficients"].values()), abs=1e-6)
    found = result.diagnostics
    assert [found.aic, result.baseline.deviance, found.dean_pb, found.dean_pb_adjusted] == pytest.approx(
        [baseline[key] for key in ("aic", "deviance", "dean_pb", "dean_pb_adjusted")], abs=1e-6
    )


def assert_same_windows(ours, theirs, tolerance):
    keys = [key for key in ("center", "start", "end") if key in theirs]
    ours, theirs = (table.set_index(keys).sort_index() for table in (ours.query("p_nominal < 0.05"), theirs))
    assert list(ours.index) == list(theirs.index)
    assert list(map(set, ours["areas"])) == [set(areas.split("|")) for areas in theirs["areas"]]
    columns = ["llr", "p_nominal", "coefficient"]
    np.testing.assert_allclose(ours[columns], theirs[columns], rtol=0, atol=tolerance)


def test_zip_navarre(shared):
    model = sd.GLMDetection(sd.read_areas(shared / "data" / "navarre.gpkg"), family="zero_inflated", fractpop=0.25)
    with pytest.warns(sd.DataWarning, match="PAMPLONA"):
        result = model.run()
    assert_same_windows(result.candidates, reference(shared, "zip_navarre.csv"), 1e-4)
    theirs = scalars(shared)["zip_navarre"]
    assert [*result.baseline.params, result.baseline.llf] == pytest.approx(
        [theirs["zero_intercept"], theirs["count_intercept"], theirs["loglik"]], abs=1e-5
    )
    assert result.coefficients["standard_error"].item() == pytest.approx(0.09459, abs=1e-5)  # as the paper prints it
    quasi = model.copy(family="quasipoisson", fractpop=0.5).run()
    dispersion = scalars(shared)["quasipoisson_navarre"]["dispersion"]
    assert (quasi.baseline.scale, quasi.diagnostics.dispersion) == pytest.approx((dispersion, dispersion), abs=1e-6)


@pytest.mark.parametrize(("name", "covariates"), [("glmm_ny8", []), ("glmm_ny8_covariates", COVARIATES)])
def test_glmm_ny8(shared, ny8, name, covariates):
    table, theirs = reference(shared, f"{name}.csv"), scalars(shared)[name]
    model = sd.GLMDetection(ny8, covariates=covariates, random_effect="AREANAME", fractpop=0.15, n_simulations=0)
    result = model.copy(centers=table["center"].unique()).run()
    ours = pd.concat(map(result.profile, table["center"].unique()))
    np.testing.assert_allclose(ours, table[["n_areas", "llr", "coefficient"]], rtol=0, atol=0.01)
    best = table.query("coefficient > 0").sort_values("llr", ascending=False).drop_duplicates("center")
    assert result.candidates[["center", "n_areas"]].values.tolist() == best[["center", "n_areas"]].values.tolist()
    assert [*result.baseline.params, result.baseline.sd, result.baseline.llf] == pytest.approx(
        [*theirs["coefficients"].values(), theirs["sd"], theirs["loglik"]], abs=0.002
    )


@pytest.mark.parametrize(("name", "covariates"), [("glm_new_mexico", []), ("glm_new_mexico_covariates", ["IDLANL"])])
def test_glm_new_mexico(shared, name, covariates):
    data = shared / "data"
    areas = sd.read_areas(data / "new_mexico.csv", geometry=data / "new_mexico.gpkg", time="year", x="x", y="y")
    result = sd.GLMDetection(areas, covariates=covariates, fractpop=0.15, start=1985, end=1988).run()
    assert_same_windows(result.candidates, reference(shared, f"{name}.csv"), 1e-6)
    printed = [[3, 1986, 1988], [12, 1985, 1986], [1, 1987, 1987], [3, 1988, 1988]]
    assert result.clusters.query("p_nominal < 0.05")[["n_areas", "start", "end"]].values.tolist() == printed
    assert result.clusters["alpha_bonferroni"][0] == 0.00015625


def test_power_fort_dodge(shared):
    study = sd.datasets.fort_dodge()
    cases = reference(shared, "power_fort_dodge_cases.csv").to_numpy()
    study.param.update(cases=sd.sampling.Fixed(cases), n_simulations=4000)
    result = study.run()
    ours = result.grid.to_dataframe().dropna().reset_index().sort_values(["y", "x"], ignore_index=True)
    theirs = reference(shared, "power_fort_dodge.csv.gz").sort_values(["y", "x"], ignore_index=True)
    np.testing.assert_allclose(ours[["x", "y"]], theirs[["x", "y"]], rtol=0, atol=1e-3)
    assert_same_share(ours["power"], 4000, theirs["power"], 1000)

    # Single surfaces give the standard errors of the other columns, and show where to compare them:
    # sparr's densities are round-off below 1e-8 of their peak.
    estimate = Estimator(Smoothing(Grid(study.window, 128)))
    draws = [study.controls.sample(study.window, seed=seed) for seed in range(1000)]
    surfaces = [np.array(estimate(cases, points)[:4]) for points in draws]
    f, g, log_rr, z = np.array(surfaces).transpose(1, 0, 2)
    above_noise = (np.minimum(f / f.max(axis=1)[:, None], g / g.max(axis=1)[:, None]) > 1e-8).all(axis=0)
    assert above_noise.sum() > 3000
    ours, theirs, log_rr, z = (
        ours[above_noise],
        theirs[above_noise],
        log_rr[:, above_noise],
        z[:, above_noise],
    )
    assert_same_share(ours["power_two_sided"], 4000, theirs["power_two_sided"], 1000)
    spreads = {
        "log_rr_mean": log_rr.std(axis=0),
        "log_rr_sd": np.sqrt((moment(log_rr, 4) / log_rr.var(axis=0) - log_rr.var(axis=0)) / 4),
        "p_mean": norm.sf(z).std(axis=0),
    }
    for column, spread in spreads.items():
        assert (np.abs(ours[column] - theirs[column]) <= 4 * spread * np.sqrt(1 / 4000 + 1 / 1000) + 1e-6).all(), column


@pytest.mark.parametrize(("name", "adaptive"), [("risk_chorley", False), ("risk_chorley_adaptive", True)])
def test_risk_chorley(shared, name, adaptive):
    points = sd.read_points(
        shared / "data" / "chorley.csv", case="larynx", window=shared / "data" / "chorley_window.csv"
    )
    result = sd.RiskSurface(points, adaptive=adaptive, n_simulations=0).run()
    assert result.bandwidth == pytest.approx(1.73710100095, abs=1e-9)
    theirs = reference(shared, f"{name}.csv.gz").sort_values(["y", "x"])
    ours = result.grid.to_dataframe().dropna(subset="log_rr").reset_index().sort_values(["y", "x"])
    np.testing.assert_allclose(ours[["x", "y"]], theirs[["x", "y"]], rtol=0, atol=1e-6)
    np.testing.assert_allclose(ours[["log_rr", "p_value"]], theirs[["log_rr", "p_value"]], rtol=0, atol=0.01)
    np.testing.assert_allclose(
        ours[["case_density", "control_density"]], theirs[["case_density", "control_density"]], rtol=0.01
    )
