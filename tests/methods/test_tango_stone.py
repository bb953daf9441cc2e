import numpy as np
import pytest
import slow
from hypothesis import given, settings
from scipy.spatial.distance import cdist
from scipy.stats import binom, chi2

import spatialdash as sd
from spatialdash.methods.tango import kernel as tango


def test_tango_on_new_york_is_smercs(shared, monkeypatch):
    monkeypatch.setattr(tango, "_WEIGHTS_AT_ONCE", 20_000)  # several blocks
    result = sd.Tango(sd.read_areas(shared / "data" / "ny8.gpkg"), kappa=5000).run()
    assert (result.statistic, result.p_value) == pytest.approx((0.00471980502041, 1.13018888803e-07), rel=1e-9)
    assert (result.p_simulated, result.significant) == (0.001, True)
    assert result.areas["contribution"].sum() == pytest.approx(1)
    assert "contribution" not in result.with_suppression(5).areas


@settings(max_examples=25)
@given(slow.awkward_maps())
def test_both_match_the_slow_versions(table):
    areas, total = sd.read_areas(table), table["cases"].sum()
    p = (table["population"] / table["population"].sum()).to_numpy()
    r, weights = table["cases"].to_numpy() / total - p, np.exp(-cdist(areas.xy, areas.xy) / 40)
    t1, t2, t3 = (np.trace(np.linalg.matrix_power(weights @ (np.diag(p) - np.outer(p, p)), k)) for k in (1, 2, 3))
    df = t2**3 / t3**2
    result = sd.Tango(areas, kappa=40, n_simulations=0).run()
    assert result.statistic == pytest.approx(r @ weights @ r)
    assert result.p_value == pytest.approx(chi2.sf(df + (total * r @ weights @ r - t1) * (df / t2) ** 0.5, df))
    ratios = [table["cases"][zone].sum() / (total * p[zone].sum()) for zone in slow.zones(table, 1)[1]]
    assert sd.Stone(areas, source="1", n_simulations=0).run().statistic == pytest.approx(max(ratios))


def test_both_hold_their_false_alarm_rates():
    template, rng, n = slow.grid_of_areas(np.full((5, 5), 30), 30), np.random.default_rng(0), 200
    alarms = np.zeros(3)
    for seed in range(n):
        areas = slow.with_cases(template, rng.poisson(30, 25))
        general, focused = (
            model.run()
            for model in (
                sd.Tango(areas, kappa=1, n_simulations=19, seed=seed),
                sd.Stone(areas, source=(2, 2), n_simulations=19, seed=seed),
            )
        )
        alarms += np.array([general.p_value, general.p_simulated, focused.p_value]) <= 0.2
    low, high = binom.interval(0.995, n, 0.2)
    assert ((low <= alarms) & (alarms <= high)).all(), alarms


def test_stone_finds_a_risk_that_falls_with_distance():
    areas = slow.line_of_areas([12, 30, 14, 9, 5, 5, 5, 5, 5, 5], population=1000)
    result = sd.Stone(areas, source=(0.8, 0)).run()
    assert (result.clusters["areas"][0], result.statistic, result.p_value) == (["1"], pytest.approx(30 / 9.5), 0.001)
    assert list(result.profile["distance"][:3]) == pytest.approx([0.2, 0.8, 1.2])
    assert result.summary.startswith("The risk is raised around the source at 1")
    assert not sd.Stone(areas, source="9").run().standing.any()
    with pytest.raises(sd.DataError, match="one source"):
        sd.Stone(areas).run()


def test_degrees_are_never_silently_taken_for_meters():
    counties = sd.datasets.north_carolina()
    with pytest.warns(sd.DataWarning, match="taken as longitude and latitude"):
        assert sd.Stone(counties, source=(-80.1, 35), n_simulations=0).run().clusters["center"][0] == "37007"
    with pytest.raises(sd.DataError, match=r"latitude first. Give it as \(-80.1, 35\)"):
        sd.Stone(counties, source=(35, -80.1)).run()
    with pytest.warns(sd.DataWarning, match="check their signs"):
        sd.Stone(counties, source=(80.1, 35), n_simulations=0).run()
