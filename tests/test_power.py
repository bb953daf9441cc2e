import geopandas as gpd
import numpy as np
import pytest
import shapely
import slow
from hypothesis import given
from hypothesis import strategies as st

import spatialdash as sd
from spatialdash.sampling import Disc, Fixed, Normal, Uniform
from spatialdash.stats.grid import Grid
from spatialdash.stats.montecarlo import random_stream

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


@given(st.sampled_from(WINDOWS), st.integers(0, 10**6), st.sampled_from([None, 0.02, 0.12, 1.0, 500.0]))
def test_one_surface_matches_the_slow_one(window, seed, bandwidth):
    rng, grid = np.random.default_rng(seed), Grid(window, 14)
    cases, controls = Uniform(rng.integers(1, 9)).draw(rng, grid), Uniform(30).draw(rng, grid)
    model = study(
        window,
        cases=Fixed(cases),
        controls=Fixed(controls),
        resolution=14,
        bandwidth=bandwidth,
        n_simulations=1,
    )
    ours = slow.quietly(model).grid
    log_rr, p = slow.surface(window, 14, cases, controls, bandwidth)
    np.testing.assert_allclose(inside(ours["log_rr_mean"]), log_rr, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(inside(ours["p_mean"]), p, atol=1e-9)


def test_running_sums_equal_keeping_every_surface():
    model = study(WINDOWS[1], resolution=16, n_simulations=60, alpha=0.2, redraw_cases=True, seed=4)
    grid, surfaces = Grid(model.window, 16), []
    for batch, count in enumerate([25, 25, 10]):
        rng = random_stream(4, 0, batch)
        surfaces += [
            slow.surface(model.window, 16, model.cases.draw(rng, grid), model.controls.draw(rng, grid))
            for _ in range(count)
        ]
    log_rr, p = np.array(surfaces).transpose(1, 0, 2)
    expected = {
        "power": (p < 0.2).mean(axis=0),
        "power_two_sided": ((p < 0.1) | (p > 0.9)).mean(axis=0),
        "log_rr_mean": log_rr.mean(axis=0),
        "log_rr_sd": log_rr.std(axis=0, ddof=1),
        "p_mean": p.mean(axis=0),
    }
    ours = slow.quietly(model).grid
    for name, values in expected.items():
        np.testing.assert_allclose(inside(ours[name]), values, atol=1e-9, err_msg=name)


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


def test_area_is_in_square_kilometers_whatever_the_unit():
    plain, feet = study().run(), study(gpd.GeoSeries([BOX], crs="EPSG:2263")).run()
    assert plain.powered_area() == pytest.approx((plain.grid["power"] >= 0.8).sum() * 60 / 32**2)
    assert feet.powered_area() == pytest.approx(plain.powered_area() * 0.0003048006**2)


def test_simulations_without_cases_count_as_finding_nothing():
    with pytest.warns(sd.DataWarning) as caught:
        result = study(cases=Normal([(0, 0)], sigma=1, n=2), redraw_cases=True, alpha=0.9, n_simulations=200).run()
    empty = result.simulations["n_cases"] == 0
    assert f"{empty.sum()} of 200 simulations gave no surface" in str(caught[0].message)
    assert "of 2 cases fall in the window" in str(caught[1].message)
    assert result.peak_power == (~empty).mean()
    assert np.isfinite(result.grid.to_array()).all()


def test_far_cells_are_finite_and_a_coarse_grid_is_warned_of():
    with pytest.warns(sd.DataWarning, match="smaller than a grid cell"):
        result = study(cases=Normal([(3, 3)], sigma=0.01, n=9), controls=Normal([(3, 3)], sigma=0.02, n=50)).run()
    assert np.isfinite(result.grid.to_array()).all()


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
        ({"window": shapely.box(0, 0, 1e-3, 1e-3) | shapely.box(9, 9, 9.001, 9.001)}, "Raise the resolution"),
        ({"crs": "nonsense"}, "not a coordinate system"),
        ({"crs": 4326}, "degrees"),
    ],
)
def test_impossible_designs_are_explained(settings, message):
    with pytest.raises(sd.DataError, match=message):
        study(**settings).run()
