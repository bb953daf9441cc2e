import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import slow
from hypothesis import given
from hypothesis import strategies as st

import spatialdash as sd
from spatialdash.sampling import Normal, Uniform
from spatialdash.stats.montecarlo import random_stream

BOX = shapely.box(0, 0, 10, 6)
HOLED = BOX.difference(shapely.box(5, 1.5, 7.5, 3))


def points(cases, controls, window=BOX):
    table = pd.DataFrame(np.vstack([cases, controls]), columns=["x", "y"])
    return sd.read_points(table.assign(case=table.index < len(cases)), window=window)


def inside(result, name):
    return result.grid[name].to_numpy()[result.grid["log_rr"].notnull()]


@given(st.integers(0, 10**6), st.sampled_from([None, 0.7, 40.0]), st.booleans())
def test_the_adaptive_surface_matches_the_slow_one(seed, bandwidth, edge_correction):
    cases, controls = (
        Uniform(1 + seed % 9).sample(HOLED, seed=seed),
        Normal([(3, 3)], sigma=2, n=60).sample(HOLED, seed=1),
    )
    settings = {"bandwidth": bandwidth, "adaptive": True, "edge_correction": edge_correction}
    result = slow.quietly(sd.RiskSurface(points(cases, controls, HOLED), resolution=24, n_simulations=0, **settings))
    log_rr, p, _ = slow.surface(HOLED, 24, cases, controls, bandwidth, True, edge_correction)
    # The edge mass is interpolated between bandwidths.
    np.testing.assert_allclose(inside(result, "log_rr"), log_rr, atol=1e-4)
    np.testing.assert_allclose(inside(result, "p_value"), p, atol=1e-4)


def test_adaptive_cells_far_from_everyone_are_exact():
    cases, controls = (Normal([(1, 1)], sigma=0.1, n=n).sample(BOX, seed=n) for n in (5, 30))
    result = slow.quietly(sd.RiskSurface(points(cases, controls), resolution=24, adaptive=True, n_simulations=0))
    np.testing.assert_allclose(
        inside(result, "log_rr"), slow.surface(BOX, 24, cases, controls, adaptive=True)[0], rtol=1e-6
    )


def test_shuffling_equals_keeping_every_surface():
    cases, controls = Normal([(3, 3)], sigma=1.5, n=12).sample(BOX, seed=0), Uniform(40).sample(BOX, seed=1)
    result = sd.RiskSurface(
        points(cases, controls), resolution=12, n_simulations=25, test="calibrated", alpha=0.2
    ).run()
    rng, pooled = random_stream(0, 0, 0), np.vstack([cases, controls])
    shuffles = [np.split(pooled[rng.permutation(len(pooled))], [len(cases)]) for _ in range(25)]
    null_log_rr, _, null_score = np.array([slow.surface(BOX, 12, *groups) for groups in shuffles]).transpose(1, 0, 2)
    log_rr, _, score = slow.surface(BOX, 12, cases, controls)

    def share(reached):
        return (1 + reached.sum(axis=0)) / 26

    np.testing.assert_allclose(inside(result, "p_shuffle"), share(null_log_rr >= log_rr))
    np.testing.assert_allclose(inside(result, "p_max"), share(null_score.max(axis=1)[:, None] >= score))
    np.testing.assert_array_equal(inside(result, "low"), share(null_log_rr <= log_rr) <= 0.2)
    np.testing.assert_allclose(result.null["min_score"], null_score.min(axis=1))
    assert result.p_value == inside(result, "p_max").min()
    assert result.global_tests.loc["integral", "p_value"] == share((null_log_rr**2).sum(axis=1) >= (log_rr**2).sum())


def test_under_the_null_the_shuffling_tests_hold_their_level():
    people = Normal([(4, 3)], sigma=1.5, n=120)
    draws = [np.split(people.sample(BOX, seed=seed), [10]) for seed in range(400)]
    models = [
        sd.RiskSurface(points(*groups), resolution=16, n_simulations=19, seed=k) for k, groups in enumerate(draws)
    ]
    results = [slow.quietly(model) for model in models]
    margin = 3 * np.sqrt(0.1 * 0.9 / 400)
    assert np.mean([result.p_value <= 0.1 for result in results]) == pytest.approx(0.1, abs=margin)
    assert np.mean([inside(result, "p_shuffle") <= 0.1 for result in results]) == pytest.approx(0.1, abs=margin / 2)


def test_the_planted_cluster_is_found_and_corrections_shrink_its_contour():
    model = sd.RiskSurface(sd.datasets.synthetic_points(), n_simulations=199, resolution=64)
    results = {correction: model.copy(correction=correction).run() for correction in ("none", "fdr", "sidak", "max")}
    for result in results.values():
        assert result.grid["high"].sel(x=13_500, y=4000, method="nearest") == 1
        assert result.grid["high"].sel(x=5000, y=7000, method="nearest") == 0
    areas = [result.significant_area()[0] for result in results.values()]
    assert areas[0] > areas[1] > areas[2] > 0
    assert areas[0] > areas[3]
    assert results["max"].summary.startswith("The risk is significantly raised")
    assert results["max"].with_alpha(0.001).significant_area() == (0, 0)


def test_a_cluster_where_no_control_lives_is_found():
    cases, controls = (
        Normal([(8, 3)], sigma=0.3, n=11).sample(BOX, seed=0),
        Normal([(3, 3)], sigma=1, n=500).sample(BOX, seed=1),
    )
    assert slow.quietly(sd.RiskSurface(points(cases, controls), resolution=48, n_simulations=99)).p_value == 0.01


def test_coincident_points_need_a_bandwidth():
    together = points([(3, 3)] * 4, [(3, 3)] * 9)
    with pytest.raises(sd.DataError, match="Set bandwidth"):
        sd.RiskSurface(together).run()
    result = sd.RiskSurface(together, bandwidth=1, n_simulations=19).run()
    assert result.p_value == 1
    np.testing.assert_allclose(inside(result, "log_rr"), 0, atol=1e-9)


def frame(group=("Case", "control ", "control", "control"), **columns):
    return pd.DataFrame({"x": [1, 8, 2, 9], "y": [1, 1, 5, 4], "group": group} | columns)


@pytest.mark.parametrize(
    ("group", "case"),
    [
        (["Case", "control ", "control", "control"], None),
        ([1.0, 0, 0, 0], None),
        ([True] + [False] * 3, None),
        ([2, 1, 1, 1], 2),
    ],
)
def test_cases_are_told_from_controls(group, case):
    read = sd.read_points(frame(group), case=case, window=BOX)
    assert (read.cases.tolist(), list(read.table["group"])) == ([[1, 1]], ["case", "control", "control", "control"])


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (frame([2, 1, 1, 1]), {}, "holds '1', '2'. Say which"),
        (frame(), {"case": "sick"}, "Say which"),
        (frame([1, 1, 1, 1]), {}, "Both cases and controls"),
        (frame([1, 0, None, 0]), {}, "group is missing in row 2"),
        (frame(x=[1, "?", 2, 3]), {}, "not a number in row 1"),
        (frame(x=[99, 1, 2, 3]), {}, "no cases in the window"),
        (frame().drop(columns="group"), {}, "group="),
        (frame(y=1), {"window": None}, "one line"),
    ],
)
def test_bad_points_are_explained(table, options, message):
    with pytest.raises(sd.DataError, match=message):
        sd.read_points(table, **{"window": BOX} | options)


@pytest.mark.parametrize(
    ("table", "options", "message", "kept"),
    [
        (frame(x=[1, 8, 2, 99]), {"window": BOX}, "1 point outside the window.*row 3", 3),
        (frame(), {}, "convex hull", 4),
        (frame().rename(columns={"x": "lon", "y": "lat"}), {}, "convex hull", 4),
        (frame(["a", "b", "c", "c"]), {"window": BOX, "case": "a"}, "except 'a' were treated as controls", 4),
    ],
)
def test_nothing_is_dropped_or_guessed_silently(table, options, message, kept):
    with pytest.warns(sd.DataWarning, match=message):
        assert len(sd.read_points(table, **options)) == kept


def test_degrees_meet_a_window_in_any_system(tmp_path):
    table = frame().assign(lon=lambda t: -94 + t.pop("x") / 100, lat=lambda t: 42 + t.pop("y") / 100)
    window = sd.circle((-93.95, 42.03), radius=9000)
    window.to_file(tmp_path / "window.geojson")
    for given_window in (window, window[0], window.to_crs(32615), tmp_path / "window.geojson"):
        read = sd.read_points(table, window=given_window)
        assert np.hypot(*(read.cases[0] - read.controls[0])) == pytest.approx(5799, rel=2e-3)
    as_shapes = gpd.GeoDataFrame(table[["group"]], geometry=gpd.points_from_xy(table["lon"], table["lat"], crs=4326))
    assert len(sd.read_points(as_shapes.to_crs(3857), window=window)) == 4
