import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
import slow
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree
from statsmodels.stats.multitest import multipletests

import spatialdash as sd
from spatialdash.data.window import read_window
from spatialdash.sampling import Clustered, Disc, Fixed, Jitter, Normal, Systematic, Uniform
from spatialdash.stats.montecarlo import random_stream
from spatialdash.stats.surface.grid import Grid
from spatialdash.stats.surface.patterns import Design

BOX = shapely.box(0, 0, 10, 6)
WINDOWS = [
    BOX,
    shapely.Point(5, 3).buffer(4).difference(shapely.Point(6, 3).buffer(1.5)),
    shapely.box(0, 0, 3, 3) | shapely.Polygon([(5, 1), (10, 2), (6, 6)]),
]


def study(window=BOX, **settings):
    usual = {
        "cases": Normal([(3, 3)], sigma=0.7, n=20),
        "controls": Uniform(200),
        "resolution": 32,
        "n_simulations": 50,
    }
    return sd.PowerStudy(window, **usual | settings)


def inside(layer):
    values = layer.to_numpy()
    return values[~np.isnan(values)]


@given(st.sampled_from(WINDOWS), st.integers(0, 10**6), st.sampled_from([None, 0.02, 0.12, 1.0, 500.0]), st.booleans())
def test_one_surface_matches_the_slow_one(window, seed, bandwidth, edge_correction):
    cases, controls = Uniform(1 + seed % 8).sample(window, seed=seed), Uniform(30).sample(window, seed=seed + 1)
    settings = {"resolution": 14, "bandwidth": bandwidth, "edge_correction": edge_correction, "n_simulations": 1}
    ours = slow.quietly(study(window, cases=Fixed(cases), controls=Fixed(controls), **settings)).grid
    log_rr, p, _ = slow.surface(window, 14, cases, controls, bandwidth, edge_correction=edge_correction)
    np.testing.assert_allclose(inside(ours["log_rr_mean"]), log_rr, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(inside(ours["p_mean"]), p, atol=1e-9)


def slow_simulations(model, stream=0, null=False, n=None):
    """The log relative risk, p-value and score of every cell in every simulation, from the same random numbers."""
    window = read_window(model.window)
    design = Design(Grid(window.polygon, 16), model.cases.prepare(window), model.controls.prepare(window), null)
    generators = [random_stream(model.seed, stream, batch) for batch in range(8)]
    studies = [design(generators[k // 25]) for k in range(n or model.n_simulations)]
    return np.array([slow.surface(model.window, 16, *drawn[:2]) for drawn in studies]).transpose(1, 0, 2)


@pytest.mark.parametrize(
    ("correction", "method"), [(None, None), ("fdr", "fdr_bh"), ("sidak", "sidak"), ("bonferroni", "bonferroni")]
)
def test_running_sums_equal_keeping_every_surface(correction, method):
    model = study(WINDOWS[1], resolution=16, n_simulations=60, alpha=0.2, redraw_cases=True, correction=correction)
    log_rr, p, score = slow_simulations(model)

    def rejected(p):
        return np.array([multipletests(row, 0.2, method)[0] if method else row < 0.2 for row in p])

    expected = {
        "power": rejected(p).mean(axis=0),
        "power_lower_tail": rejected(1 - p).mean(axis=0),
        "power_two_sided": rejected(2 * np.minimum(p, 1 - p)).mean(axis=0),
        "log_rr_mean": log_rr.mean(axis=0),
        "log_rr_sd": log_rr.std(axis=0, ddof=1),
        "p_mean": p.mean(axis=0),
    }
    result = slow.quietly(model)
    assert result.peak_power > 0.5
    for name, values in expected.items():
        np.testing.assert_allclose(inside(result.grid[name]), values, atol=1e-9, err_msg=name)
    per_simulation = {
        "n_high": rejected(p).sum(axis=1),
        "max_log_rr": log_rr.max(axis=1),
        "integral": (log_rr**2).sum(axis=1) * (8 / 16) ** 2,
        "max_score": score.max(axis=1),
    }
    for name, values in per_simulation.items():
        np.testing.assert_allclose(result.simulations[name], values, err_msg=name)


@pytest.mark.parametrize("correction", [None, "max"])
def test_calibration_equals_keeping_every_null_surface(correction):
    settings = {"test": "calibrated", "correction": correction, "n_null_simulations": 99, "alpha": 0.1}
    model = study(cases=Uniform(15) + Normal([(3, 3)], sigma=0.7, n=8), resolution=16, redraw_cases=True, **settings)
    score, null = slow_simulations(model)[2], slow_simulations(model, stream=3, null=True, n=99)[2]
    smallest, largest = (null.min(axis=1)[:, None], null.max(axis=1)[:, None]) if correction else (null, null)
    upper, lower = (
        (1 + (largest >= score[:, None]).sum(axis=1)) / 100,
        (1 + (smallest <= score[:, None]).sum(axis=1)) / 100,
    )
    ours = model.run().grid
    np.testing.assert_allclose(inside(ours["power"]), (upper <= 0.1).mean(axis=0))
    np.testing.assert_allclose(inside(ours["power_lower_tail"]), (lower <= 0.1).mean(axis=0))
    np.testing.assert_allclose(inside(ours["power_two_sided"]), (np.minimum(upper, lower) <= 0.05).mean(axis=0))


def test_the_calibrated_test_mends_the_papers_false_positives():
    model = sd.datasets.fort_dodge().copy(n_simulations=2000)
    plain = model.false_positives().grid
    assert plain["power"].max() < 0.01
    assert plain["power_lower_tail"].max() == pytest.approx(0.24, abs=0.04)
    calibrated = model.copy(test="calibrated").false_positives().grid
    for tail in ("power", "power_lower_tail", "power_two_sided"):
        assert calibrated[tail].mean() == pytest.approx(0.025, rel=0.2)


@pytest.mark.parametrize(
    "controls",
    [Normal([(5, 3)], sigma=2, n=150), Clustered(200, n_clusters=15, radius=1), Fixed(Uniform(12).sample(BOX, seed=0))],
    ids=["normal", "clustered", "fewer fixed controls than cases"],
)
def test_the_max_correction_holds_the_error_rate_of_the_whole_map(controls):
    result = slow.quietly(study(controls=controls, correction="max", null=True, alpha=0.1, n_simulations=2000))
    for tail in ("n_high", "n_low"):
        assert (result.simulations[tail] > 0).mean() == pytest.approx(0.1, abs=4 * np.sqrt(2 * 0.09 / 2000))


@pytest.mark.parametrize(
    ("cases", "controls"),
    [
        (Uniform(100), Jitter(Uniform(200).sample(BOX, seed=1), sigma=0.1)),
        (Uniform(100), Systematic(100)),
        (Clustered(40, n_clusters=10, radius=0.5), Clustered(200, n_clusters=10, radius=0.5)),
    ],
    ids=["jittered", "lattice", "villages"],
)
def test_a_design_with_no_cluster_has_no_power(cases, controls):
    model = study(cases=cases, controls=controls, correction="max", redraw_cases=True, n_simulations=400)
    assert slow.quietly(model.copy(n_null_simulations=399)).map_power < 0.12


def test_a_cluster_where_controls_are_sparse_is_not_missed_silently():
    model = sd.datasets.fort_dodge(n_cases=11, n_controls=588).copy(redraw_cases=True, n_simulations=50, resolution=64)
    model.cases.centers = [(404_654, 4_712_027)]
    with pytest.warns(sd.DataWarning, match="weak where controls are sparse"):
        assert model.run().peak_power < 0.1
    assert model.copy(correction="max", n_null_simulations=399).run().peak_power > 0.9


@pytest.mark.parametrize(
    ("window", "message"),
    [
        (shapely.box(2, 2, 4, 4) | shapely.box(32, 2, 34, 4), "gaps between"),
        (shapely.box(-95, 42, -94, 43), "like degrees"),
    ],
)
def test_a_window_that_would_mislead_is_warned_of(window, message):
    with pytest.warns(sd.DataWarning, match=message):
        study(window, cases=Uniform(30)).run()


def test_observed_points_can_be_jittered_in_their_own_window():
    points = sd.datasets.synthetic_points()
    cases = Jitter(points.table.query("group == 'case'"), sigma=10)
    result = study(points.window, cases=cases, controls=Uniform(1000), redraw_cases=True).run()
    assert result.power_at(gpd.GeoSeries.from_xy([13_500], [4000], crs=3857).to_crs(4326)) == 1


def test_null_cases_share_the_controls_villages():
    villages = Clustered(300, n_clusters=5, radius=0.3)
    example = slow.quietly(study(controls=villages, null=True, n_simulations=1)).example
    cases, controls = (example.loc[example["group"] == group, ["x", "y"]] for group in ("case", "control"))
    assert len(cases) == 20
    assert KDTree(controls).query(cases)[0].max() <= 0.6


def test_under_the_null_large_samples_reject_at_no_more_than_alpha():
    grid = study(cases=Uniform(1000), controls=Uniform(1000), redraw_cases=True, n_simulations=1000).run().grid
    # The asymptotic variance ignores that the densities are normalized, so the test is a little conservative.
    assert 0.03 < grid["power"].mean() < 0.05
    assert abs(grid["log_rr_mean"].mean()) < 0.01


def test_the_papers_design_with_its_cases_redrawn():
    model = sd.datasets.fort_dodge()
    model.param.update(redraw_cases=True, n_simulations=2000)
    result = model.run()
    assert result.peak_power == pytest.approx(0.60, abs=0.045)
    assert result.powered_area() == 0
    assert "nowhere" in result.summary
    assert "redrawn" in result.summary


def test_the_drawn_cases_stay_put_when_the_controls_change():
    first, second = (study(controls=Uniform(n)).run() for n in (100, 300))
    assert first.example.query("group == 'case'").equals(second.example.query("group == 'case'"))
    assert "this one draw" in first.summary


def test_the_grid_is_y_by_x_and_nan_outside():
    result = study(WINDOWS[2], cases=Disc([(7, 3)], radius=0.5, n=40), controls=Uniform(400), resolution=48).run()
    power = result.grid["power"]
    assert power.dims == ("y", "x")
    assert power.sel(x=7, y=3, method="nearest") == 1
    assert power.sel(x=1, y=1, method="nearest") == 0
    assert np.isnan(power.sel(x=1, y=5, method="nearest"))


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:3417"], ids=["degrees", "web mercator", "feet"])
def test_distances_are_meters_whatever_the_window_came_in(crs, tmp_path):
    plain = sd.datasets.fort_dodge(n_cases=30).copy(redraw_cases=True, n_simulations=200, resolution=64)
    gpd.GeoSeries([plain.window], crs=plain.crs).to_crs(crs).to_file(tmp_path / "window.gpkg")
    moved = plain.copy(window=tmp_path / "window.gpkg", crs=None)
    for sampler in (moved.cases, moved.controls):
        sampler.centers = gpd.GeoSeries.from_xy(*sampler.centers.T, crs=plain.crs).to_crs(crs).get_coordinates()
    ours, expected = moved.run(), plain.run()
    assert ours.simulations["bandwidth"].mean() == pytest.approx(expected.simulations["bandwidth"].mean(), rel=0.01)
    assert ours.powered_area() == pytest.approx(expected.powered_area(), rel=0.06)
    assert ours.power_at(moved.cases.centers[0]) == 1


@pytest.mark.parametrize("center", [(-94.2, 42.5), (179.99, -17), (20, 89.95)])
def test_a_radius_around_a_point(center):
    result = study(sd.circle(center, radius=8000), cases=Normal([center], sigma=500, n=30)).run()
    assert result.window.polygon.area == pytest.approx(np.pi * 8000**2, rel=1e-3)
    peak = result.grid.where(result.grid["power"] == 1).to_dataframe().dropna()
    distances = pyproj.Geod(ellps="WGS84").inv(peak["lon"], peak["lat"], *np.tile(center, (len(peak), 1)).T)[2]
    assert distances.min() < 500
    assert distances.max() < 4000


def test_a_harmless_flaw_in_the_window_is_repaired_and_told():
    spiked = shapely.Polygon([(0, 0), (10, 0), (10, 6), (5, 6), (5, 9), (5, 6), (0, 6)])
    with pytest.warns(sd.DataWarning, match="border was repaired"):
        assert study(spiked).run().window.polygon.equals(BOX)


def test_a_source_outside_the_window_is_warned_of():
    with pytest.warns(sd.DataWarning) as caught:
        result = study(cases=Normal([(-0.5, 3)], sigma=1, n=100)).run()
    assert "source is outside the window" in str(caught[1].message)
    assert np.isfinite(result.grid.to_dataarray()).all()


def test_power_on_empty_ground_is_warned_of():
    with pytest.warns(sd.DataWarning, match="over three bandwidths from anyone"):
        sd.datasets.fort_dodge().copy(adaptive=True, n_simulations=25).run()


@pytest.mark.parametrize(
    ("controls", "null"), [(Uniform(99), "same distribution as the controls"), (Systematic(99), "labels permuted")]
)
def test_the_methods_paragraph_names_the_null_that_was_used(controls, null):
    model = study(controls=controls, test="calibrated", n_null_simulations=39, null=True, n_simulations=5)
    assert model.run().methods.count(null) == 2


def test_the_methods_paragraph_can_repeat_the_study():
    methods = sd.datasets.fort_dodge().copy(n_simulations=30, seed=77, correction="fdr").run().methods
    parts = (
        "30 case-control",
        "8 cases",
        "833 m",
        "428 controls",
        "drawn only once",
        "0.025",
        "Hochberg",
        "seed 77",
        "20:13",
    )
    assert [part for part in parts if part not in methods] == []
    assert "Stat Med 29" not in methods


def test_simulations_without_cases_count_as_finding_nothing():
    with pytest.warns(sd.DataWarning) as caught:
        result = study(cases=Normal([(0, 0)], sigma=1, n=2), redraw_cases=True, alpha=0.9, n_simulations=200).run()
    empty = result.simulations["n_cases"] == 0
    assert f"{empty.sum()} of 200 simulations gave no surface" in str(caught[0].message)
    assert "of 2 cases fall in the window" in str(caught[1].message)
    assert result.peak_power == (~empty).mean()
    assert np.isfinite(result.grid.to_dataarray()).all()


def test_far_cells_are_finite_and_a_coarse_grid_is_warned_of():
    with pytest.warns(sd.DataWarning, match="smaller than a grid cell"):
        result = study(cases=Normal([(3, 3)], sigma=0.01, n=9), controls=Normal([(3, 3)], sigma=0.02, n=50)).run()
    assert np.isfinite(result.grid.to_dataarray()).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cases": Normal([(99, 99)], sigma=1, n=5)}, "None of the cases fell in the window"),
        ({"controls": Normal([(99, 99)], sigma=1, n=5)}, "No simulation had both"),
        (
            {"cases": Normal([(3, 3)], sigma=0, n=5), "controls": Disc([(3, 3)], radius=0, n=5)},
            "bandwidth is zero",
        ),
        ({"window": shapely.Polygon()}, "window is empty"),
        ({"window": shapely.Point(0, 0)}, "window is a Point"),
        ({"window": shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])}, "make_valid"),
        ({"window": shapely.box(0, 0, 1e-3, 1e-3) | shapely.box(9, 9, 9.001, 9.001)}, "Raise resolution"),
        ({"crs": "nonsense"}, "not a coordinate system"),
        ({"window": shapely.box(4e5, 4e6, 5e5, 5e6), "crs": 4326}, "do not fit WGS 84"),
        ({"cases": Normal([(42, -94)], sigma=1, n=5), "crs": 4326}, "longitude comes first"),
        ({"cases": Normal([(3, 3)], sigma=1e12, n=5), "redraw_cases": True}, "No simulation had both"),
        ({"cases": Normal([(3, 3)], sigma=(1, 2), n=5)}, "1 center but 2 values of sigma"),
        ({"test": "calibrated", "correction": "bonferroni"}, "Use the correction 'max'"),
        ({"test": "calibrated", "n_null_simulations": 9}, "at least 39"),
        ({"controls": None}, "Set both"),
    ],
)
def test_impossible_designs_are_explained(settings, message):
    with pytest.raises(sd.DataError, match=message):
        study(**settings).run()
