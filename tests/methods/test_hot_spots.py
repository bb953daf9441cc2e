import numpy as np
import pandas as pd
import papers
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialdash as sd

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")


@pytest.fixture(scope="module")
def counties():
    return sd.datasets.north_carolina()


def grid(cases, people=1000.0, **reading):
    rows = np.arange(len(cases))
    table = pd.DataFrame({"id": rows, "x": rows % 6 + rows / 97, "y": rows // 6, "cases": cases, "population": people})
    return sd.read_areas(table, **reading)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("neighbors", [None, 5])
def test_plain_rates_give_the_figures_of_esda(counties, neighbors):
    import esda
    from libpysal import weights

    table = counties.table
    w = weights.KNN(counties.ground.places, k=5) if neighbors else weights.Queen.from_dataframe(table, use_index=False)
    rates = (table["cases"] / table["population"]).to_numpy()
    result = sd.HotSpots(counties, values="rates", neighbors=neighbors, n_simulations=0).run()
    np.testing.assert_allclose(result.areas["gi_star"], esda.G_Local(rates, w, "B", 0, star=True).Zs, atol=1e-9)
    assert result.morans_i == pytest.approx(esda.Moran(rates, w, permutations=0).I)
    local = esda.Moran_Local(rates, w, permutations=0)
    np.testing.assert_allclose(result.areas["local_i"], local.Is, atol=1e-9)
    assert list(result.areas["kind"]) == [("high-high", "low-high", "low-low", "high-low")[q - 1] for q in local.q]


def test_morans_i_is_the_obvious_sum_over_residuals(counties):
    z = (counties.column("cases") - counties.column("expected")) / np.sqrt(counties.column("expected"))
    z -= z.mean()
    around = [z[counties.touching[counties.touching[:, 0] == row, 1]].mean() for row in range(len(z))]
    assert sd.HotSpots(counties, n_simulations=0).run().morans_i == pytest.approx(z @ around / (z @ z))


@pytest.mark.parametrize(("values", "mean"), [("residuals", 0.3), ("rates", 3)])
def test_unequal_populations_alone_make_few_hot_spots(values, mean):
    assert papers.false_hot_spots(150, mean, values).max() <= 0.09  # 0.05 and two standard errors


def test_a_planted_spot_is_found_and_agrees_with_the_scan():
    cases = np.random.default_rng(0).poisson(10, 36)
    cases[[7, 8, 13, 14]] += 25
    result = sd.HotSpots(grid(cases), neighbors=4, scan_fractpop=0.2).run()
    hot = result.areas.query("significant and kind == 'high-high'")
    assert len(hot)
    assert set(hot["id"]) <= {"7", "8", "13", "14"} <= set(result.scan_clusters[1])
    assert f"the two agree on {len(hot)} of the {len(hot)} hot spots" in result.summary
    assert result.with_alpha(0.0001).areas["significant"].sum() == 0


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 30), min_size=12, max_size=24).filter(any))
def test_an_adjusted_p_value_is_never_the_smaller(cases):
    areas = sd.HotSpots(grid(cases), n_simulations=39, checks=False).run().areas
    assert (areas["p_adjusted"] >= areas["p_value"]).all()
    assert areas["p_value"].min() >= 1 / 40


def test_equal_rates_have_no_spot_and_an_empty_area_no_test():
    people = np.append(0, np.arange(1, 24) * 100)
    result = sd.HotSpots(grid(people // 100, people), checks=False).run()
    assert (result.morans_i, result.areas["significant"].sum()) == (0, 0)
    assert result.areas["gi_star"].isna().tolist() == [True] + [False] * 23


def test_a_screen_goes_by_the_strongest_spot_and_a_users_column_may_be_called_kind(counties):
    result = sd.HotSpots(sd.read_areas(counties.table.assign(kind="county")), n_simulations=99).run()
    assert result.whole_test.p_value == result.areas.query("gi_star > 0")["p_adjusted"].min()
    assert result.formatted()["Kind"][0] == "high-high"


def test_no_figure_is_shown_that_sums_a_hidden_count(counties):
    shown = sd.HotSpots(counties, scan_fractpop=0.1, suppress=5, n_simulations=99).run()
    hidden = shown.areas["suppressed"].to_numpy()
    adjoining = counties.touching[hidden[counties.touching[:, 1]], 0]
    figures = shown.areas[["local_i", "gi_star", "p_value", "p_adjusted"]]
    assert figures.iloc[[*np.flatnonzero(hidden), *adjoining]].isna().all(axis=None)
    assert not shown.areas["significant"][hidden].any()
    assert shown.scan_clusters == {}
