"""The answers of other programs on the bundled data. Unlike test_reference.py, these tests need no ../shared."""

import numpy as np
import peers
import pytest
from test_reference import COVARIATES, assert_same_share

import spatialdash as sd


def assert_close(ours, theirs, columns, tolerance):
    np.testing.assert_allclose(ours[columns], theirs[columns], rtol=0, atol=tolerance)


def assert_same_members(ours, theirs):
    assert list(map(set, ours["areas"])) == list(theirs["areas"])


@pytest.mark.parametrize(
    ("settings", "theirs", "n_simulations"),
    [
        ({"fractpop": 0.15}, peers.SPATIALEPI, 19_999),
        ({"shape": "flexible", "max_areas": 10}, peers.SMERC_FLEXIBLE, 999),
    ],
    ids=["SpatialEpi", "smerc"],
)
def test_the_scan_agrees_with_r(new_york, settings, theirs, n_simulations):
    ours = sd.Scan(new_york, n_simulations=n_simulations, **settings).run().clusters.head(len(theirs))
    assert_same_members(ours, theirs)
    assert list(ours["cases"]) == list(theirs["cases"])
    assert_close(ours, theirs, ["expected", "llr"], 1e-6)
    assert_same_share(ours["p_value"], n_simulations, theirs["p_value"], n_simulations)


@pytest.mark.parametrize(
    ("settings", "theirs", "n_theirs"),
    [
        ({"fractpop": 0.5}, peers.SATSCAN_HIGH, 9999),
        ({"fractpop": 0.5, "direction": "low"}, peers.SATSCAN_LOW, 9999),
        ({"fractpop": 0.1, "shape": "ellipse", "penalty": "medium"}, peers.SATSCAN_ELLIPTIC, 999),
    ],
    ids=["high", "low", "elliptic"],
)
def test_the_scan_agrees_with_satscan(new_york, settings, theirs, n_theirs):
    ours = sd.Scan(new_york, secondary="per_center", n_simulations=4999, **settings).run().clusters.head(len(theirs))
    assert_same_members(ours, theirs)
    assert list(ours["center"]) == list(theirs["center"])
    as_printed = ours.round({"expected": 2, "relative_risk": 2, "llr": 6})
    assert_close(as_printed, theirs, ["cases", "expected", "relative_risk", "llr"], 1.1e-6)
    assert_same_share(ours["p_value"], 4999, theirs["p_value"], n_theirs)


def test_tangos_test_agrees_with_smerc(new_york):
    result = sd.Tango(new_york, kappa=5000).run()
    assert {"statistic": result.statistic, "p_value": result.p_value} == pytest.approx(peers.SMERC_TANGO, rel=1e-9)


@pytest.mark.parametrize(
    ("covariates", "theirs"), [([], peers.DCLUSTERM), (COVARIATES, peers.DCLUSTERM_ADJUSTED)], ids=["plain", "adjusted"]
)
def test_poisson_regression_agrees_with_dclusterm(new_york, covariates, theirs):
    result = sd.GLMDetection(new_york, covariates=covariates, fractpop=0.15, n_simulations=0).run()
    assert list(result.baseline.params) == pytest.approx(theirs["coefficients"], abs=1e-6)
    found = result.diagnostics
    assert [found.aic, result.baseline.deviance, found.dean_pb, found.dean_pb_adjusted] == pytest.approx(
        [theirs[key] for key in ("aic", "deviance", "dean_pb", "dean_pb_adjusted")], abs=1e-6
    )
    assert (result.candidates["p_nominal"] < 0.05).sum() == theirs["n_windows"]
    ours = result.candidates.set_index("center").loc[theirs["windows"]["center"]]
    assert_same_members(ours, theirs["windows"])
    assert_close(ours, theirs["windows"], ["llr", "p_nominal", "coefficient"], 1e-6)


@pytest.mark.parametrize(
    ("covariates", "theirs"), [([], peers.LME4), (COVARIATES, peers.LME4_ADJUSTED)], ids=["plain", "adjusted"]
)
def test_random_intercepts_agree_with_lme4(new_york, covariates, theirs):
    windows = theirs["windows"]
    model = sd.GLMDetection(new_york, covariates=covariates, random_effect="AREANAME", fractpop=0.15, n_simulations=0)
    result = model.copy(centers=list(windows["center"])).run()
    assert result.candidates[["center", "n_areas"]].values.tolist() == windows[["center", "n_areas"]].values.tolist()
    assert_close(result.candidates, windows, ["llr", "coefficient"], 0.01)
    assert [*result.baseline.params, result.baseline.sd, result.baseline.llf] == pytest.approx(
        [*theirs["coefficients"], theirs["sd"], theirs["loglik"]], abs=0.002
    )


def test_power_agrees_with_sparrpowr():
    study = sd.datasets.fort_dodge().copy(cases=sd.sampling.Fixed(peers.SPARRPOWR_CASES), n_simulations=4000)
    grid = study.run().grid
    assert grid["power"].count() == peers.SPARRPOWR_N_CELLS
    theirs = peers.SPARRPOWR
    ours = grid.sel(x=theirs["x"].to_xarray(), y=theirs["y"].to_xarray(), method="nearest").to_dataframe()
    assert_close(ours, theirs, ["x", "y"], 1e-3)
    for column in ("power", "power_two_sided"):
        assert_same_share(ours[column], 4000, theirs[column], 1000)
    standard_error = theirs["log_rr_sd"] * np.sqrt(1 / 4000 + 1 / 1000)
    assert ((ours["log_rr_mean"] - theirs["log_rr_mean"]).abs() <= 4 * standard_error).all()
