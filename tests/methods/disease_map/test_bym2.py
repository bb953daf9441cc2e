"""BYM2, against MCMC, against a slow version, and on maps that are drawn from the model."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import slow
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from smoothing import coverage, spatial_covariance

import spatialdash as sd
from spatialdash.methods import METHODS
from spatialdash.methods.disease_map.dashboard import DiseaseMapView
from spatialdash.methods.disease_map.kernel import Graph
from spatialdash.stats.sparse import Factor

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")


def squares(columns, cases, expected, **others):
    """A row of squares, which touch where their `columns` are consecutive."""
    shapes = shapely.box(np.array(columns), 0, np.array(columns) + 1, 1)
    return sd.read_areas(gpd.GeoDataFrame({"cases": cases, "expected": expected, **others}, geometry=shapes))


def bym2(areas, **settings):
    return sd.DiseaseMap(areas, smoothing="bym2", **settings).run()


@pytest.mark.parametrize(
    ("name", "covariates", "parameters"),
    [
        ("scotland", ["AFF"], [(0.509, 0.081), (0.795, 0.165), (-0.321, 0.128), (4.586, 1.333)]),
        ("ny8", [], [(0.478, 0.075), (0.672, 0.203), (-0.099, 0.054)]),
    ],
)
def test_it_matches_mcmc(shared, name, covariates, parameters):
    result = bym2(sd.read_areas(shared / "data" / f"{name}.gpkg"), covariates=covariates)
    theirs = pd.read_csv(shared / "reference" / f"bym2_{name}.csv", dtype={"id": str}).set_index("id")
    ours = result.areas.set_index("id").loc[theirs.index]
    for columns, tolerance in ((["rr_mean", "rr_median"], 0.04), (["rr_low", "rr_high"], 0.1)):
        np.testing.assert_allclose(np.log(ours[columns]), np.log(theirs[columns]), atol=tolerance)
    np.testing.assert_allclose(ours["exceedance"], theirs["exceedance"], atol=0.04)
    means, sds = np.array(parameters).T
    np.testing.assert_allclose((result.parameters["mean"] - means) / sds, 0, atol=0.05)
    np.testing.assert_allclose(result.parameters["sd"], sds, rtol=0.05)


def test_it_matches_importance_sampling_with_an_island_two_parts_and_an_empty_area():
    cases, expected = np.array([0, 1, 0, 7, 2, 0, 9, 3]), np.array([2, 1.5, 0, 2.5, 3, 1, 3, 4])
    areas = squares([0, 1, 2, 3, 5, 6, 7, 9], cases, expected)
    result = bym2(areas, threshold=1.3)
    rng, n = np.random.default_rng(0), 600_000
    sigma, phi = rng.exponential(1 / -np.log(0.01), (n, 1)), rng.random((n, 1))
    spatial = rng.multivariate_normal(np.zeros(8), spatial_covariance(areas), n)
    logs = sigma * (np.sqrt(1 - phi) * rng.normal(size=(n, 8)) + np.sqrt(phi) * spatial)
    # With a flat prior the intercept has a gamma posterior, and leaves a multinomial likelihood.
    totals = np.exp(logs) @ expected
    weights = np.exp(logs @ cases - cases.sum() * np.log(totals))
    weights /= weights.sum()
    risks = (np.exp(logs) * (rng.gamma(cases.sum(), 1, n) / totals)[:, None])[:, expected > 0]
    ours = result.areas[expected > 0]
    np.testing.assert_allclose(ours["rr_mean"], weights @ risks, rtol=0.02)
    np.testing.assert_allclose(ours["exceedance"], weights @ (risks > 1.3), atol=0.015)
    limits = np.quantile(risks, [0.025, 0.975], axis=0, weights=weights, method="inverted_cdf")
    np.testing.assert_allclose(np.log(ours[["rr_low", "rr_high"]].T), np.log(limits), atol=0.1)
    assert list(result.parameters["mean"][:2]) == pytest.approx([weights @ sigma[:, 0], weights @ phi[:, 0]], abs=0.02)
    assert result.areas[["rr_mean", "rr_low", "exceedance"]].iloc[2].isna().all()
    assert result.density(result.areas["id"][2]).empty


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.integers(2, 40))
def test_the_sparse_algebra_is_the_dense_one(seed, n):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(n, n)) * (rng.random((n, n)) < 2 / n)
    matrix = root @ root.T + 0.1 * np.eye(n)
    factor = Factor(sparse.csc_array(matrix))
    np.testing.assert_allclose(factor.inverse_diagonal(), np.diag(np.linalg.inv(matrix)), rtol=1e-8)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-8)


def test_the_spatial_effect_is_scaled_in_each_part():
    areas = squares([0, 1, 2, 3, 5, 6, 8], [1] * 7, 1)
    variances = Graph.of(areas.touching, 7).given(np.zeros(7), np.zeros((7, 0)))[1]
    np.testing.assert_allclose(variances, np.diag(spatial_covariance(areas)), rtol=1e-5)


def test_its_intervals_cover_the_risks_of_maps_from_the_model():
    assert 0.93 <= np.mean([coverage(sd.datasets.north_carolina(), 4, seed) for seed in range(25)]) <= 0.97


@pytest.mark.parametrize(
    "cases",
    [[0] * 15 + [1], [5] * 16, [0] * 15 + [900], [10**6 + 4000 * k for k in range(16)], [0.5, 2.5] * 8],
    ids=["one case", "no variation", "an outlier", "millions", "fractions"],
)
def test_extreme_counts_give_sound_estimates(cases):
    result = bym2(slow.grid_of_areas(np.reshape(cases, (4, 4)), np.mean(cases)))
    areas = result.areas
    assert (
        (areas["rr_low"] > 0) & (areas["rr_low"] < areas["rr_median"]) & (areas["rr_median"] < areas["rr_high"])
    ).all()
    # The flat prior on the intercept makes the fitted total the observed one.
    assert (areas["rr_mean"] * areas["expected"]).sum() == pytest.approx(sum(cases), rel=0.06)
    assert result.parameters.notna().all(axis=None)
    assert not any("settle" in text for text in result.warnings)


def test_the_result_reports_the_spatial_share_and_keeps_secrets(new_york, tmp_path):
    result = bym2(new_york)
    assert list(result.areas) == list(sd.DiseaseMap(new_york).run().areas)
    assert f"About {result.spatial_share:.0%} of the variation is spatial" in result.summary
    assert "Riebler" in result.methods
    assert "Its spatial share (phi)" in result.report(tmp_path / "report.html").read_text()
    area = result.with_threshold(1.4).areas.iloc[0]
    density = result.density(area["id"])
    above = density[density["relative_risk"] > 1.4]
    assert np.trapezoid(above["density"], above["relative_risk"]) == pytest.approx(area["exceedance"], abs=0.02)
    hidden = result.with_suppression(5)
    shown = hidden.areas["rr_mean"].dropna()
    assert len(shown) < len(new_york)
    assert all(float(f"{risk:.2g}") == risk for risk in shown)
    assert any("neighbors' counts" in text for text in hidden.warnings)


def test_it_needs_areas_that_touch_and_the_page_opens_on_it_only_then(new_york):
    points = slow.line_of_areas([3, 9, 4, 1])
    with pytest.raises(sd.DataError, match="smoothing='empirical_bayes'"):
        bym2(points)
    for data, smoothing in ((new_york, "bym2"), (points, "empirical_bayes")):
        view = DiseaseMapView.on_site(METHODS["disease_map"], data)
        view.close()
        assert view.model.smoothing == smoothing
