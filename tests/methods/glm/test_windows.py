"""Where and when GLMDetection looks, and what follows a detection."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import slow
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialdash as sd
from spatialdash.stats.montecarlo import random_stream


@pytest.fixture(scope="module")
def outbreak():
    return sd.datasets.synthetic_outbreak()


def slow_cylinders(rows, fractpop, min_areas):
    """(center, start, end, which rows) for every window."""
    for start in range(4):
        for end in range(start, 4):
            during = rows["t"].between(start, end)
            for center, zones in slow.zones(rows.drop_duplicates("id").assign(population=1), 1).items():
                for zone in zones:
                    cells = (during & rows["id"].isin(list(map(str, zone)))).to_numpy()
                    if len(zone) >= min_areas and rows["population"][cells].sum() < fractpop * rows["population"].sum():
                        yield str(center), start, end, cells


@settings(max_examples=10)
@given(slow.awkward_maps(), st.sampled_from([0.2, 0.6]), st.sampled_from([1, 3]))
def test_cylinders_and_their_null_match_the_slow_ones(table, fractpop, min_areas):
    rng = np.random.default_rng(len(table))
    rows = table[:9].merge(pd.DataFrame({"t": range(4)}), "cross")
    rows["population"] *= rng.integers(1, 4, len(rows))
    rows["cases"] = rng.poisson(rows["population"] / 60)
    model = sd.GLMDetection(sd.read_areas(rows, time="t"), fractpop=fractpop, min_areas=min_areas, n_simulations=2)
    result, windows = slow.quietly(model), list(slow_cylinders(rows, fractpop, min_areas))
    shares = (rows["population"] / rows["population"].sum()).to_numpy()

    def statistics(cases):
        return [slow.offset_llr(cases[cells].sum(), shares[cells].sum() * cases.sum()) for *_, cells in windows]

    best = pd.Series(statistics(rows["cases"].to_numpy()), pd.MultiIndex.from_tuples([w[:3] for w in windows]))
    best = best[best > 0].groupby(level=[0, 1, 2]).max()
    assert result.candidates.set_index(["center", "start", "end"])["llr"].to_dict() == pytest.approx(best.to_dict())
    replicates = random_stream(0, 0, 0).poisson(shares * rows["cases"].sum(), (2, len(rows)))
    np.testing.assert_allclose(result.null, [max(statistics(cases)) for cases in replicates], rtol=1e-6)
    sums = result.cells.groupby("cluster")[["cases", "expected"]].sum()
    np.testing.assert_allclose(sums, result.clusters[["cases", "expected"]])


@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "binomial", "zero_inflated"])
def test_the_planted_outbreak_is_found_in_place_and_time(outbreak, family):
    model = sd.GLMDetection(
        outbreak, covariates=["year"], family=family, fractpop=0.05, max_duration=3, n_simulations=19
    )
    result = slow.quietly(model)
    best = result.clusters.iloc[0]
    assert list(best[["center", "n_areas", "start", "end", "significant"]]) == ["37035", 6, 2016, 2017, True]
    assert "from 2016 to 2017" in result.summary
    assert (result.candidates["end"] - result.candidates["start"]).max() == 2
    assert result.coefficients.loc["year", "ratio_low"] < 1.03 < result.coefficients.loc["year", "ratio_high"]
    history = result.history()
    assert list(history[history["during"]].sum()[:2]) == pytest.approx([best["cases"], best["expected"]])


@pytest.mark.parametrize(
    ("periods", "start", "end"),
    [
        (range(2018, 2024), "2019-06-01", pd.Timestamp("2021-12-31")),
        (pd.period_range("2019-12", periods=6, freq="M"), 2020, "2020-03"),
        (pd.date_range("2020-01-31", periods=6), "2020-02", "2020-02-03"),
    ],
)
def test_start_and_end_are_included_whatever_their_spelling(periods, start, end):
    rows = pd.DataFrame({"id": list("abcd"), "x": range(4), "y": 0}).merge(pd.DataFrame({"t": periods}), "cross")
    areas = sd.read_areas(rows.assign(cases=np.where(rows["id"] == "a", 9, 1), population=50), time="t")
    best = sd.GLMDetection(areas, start=start, end=end).run().clusters.iloc[0]
    assert (best["areas"], best["start"], best["end"]) == (["a"], periods[1], periods[3])


def test_gaps_count_as_not_observed(outbreak):
    rows = outbreak.cells[["id", "year", "cases", "population", "x", "y"]]
    with pytest.warns(sd.DataWarning) as caught:
        areas = sd.read_areas(rows.query("year != 2013 and not (id == '37035' and year == 2016)"), time="year")
    assert {warning.message.args[0].code for warning in caught} == {"missing_periods", "missing_rows"}
    result = sd.GLMDetection(areas, covariates=["year"], centers="37035", n_simulations=99).run()
    hole = result.cells.query("id == '37035' and period == 2016").iloc[0]
    assert (hole["cluster"], hole["significant"], np.isnan(hole["smr"])) == (1, False, True)


def test_a_center_by_id_by_coordinates_and_by_longitude_is_the_same(new_york):
    area = new_york.table.iloc[[88]]
    place = gpd.GeoSeries.from_xy(area["x"], area["y"], crs=area.crs)
    model = sd.GLMDetection(new_york, fractpop=0.15)
    for centers in (list(area["id"]), int(area["id"].item()), area[["x", "y"]].to_numpy(), place.to_crs(4326)):
        (best,) = model.copy(centers=centers).run().candidates.itertuples()
        assert (best.center, best.n_areas, best.alpha_bonferroni) == (area["id"].item(), 9, 0.05)
        assert (best.llr, best.x) == pytest.approx((6.967107, area["x"].item()))
    assert best.p_value < model.run().candidates.set_index("center")["p_value"][best.center] / 10


def test_degrees_find_their_place_among_a_users_own_units():
    table = sd.datasets.north_carolina().table
    areas = sd.read_areas(table.assign(x=table["x"] / 1000 + 500, y=table["y"] / 1000))
    with pytest.warns(sd.DataWarning, match="taken as longitude and latitude"):
        result = sd.GLMDetection(areas, centers=[(-77.4, 36.42)], n_simulations=0).run()
    assert "Northampton" in result.summary


def test_a_grid_is_the_same_as_its_points_and_a_radius_bounds_it(new_york):
    model = sd.GLMDetection(new_york, step=20_000, radius=15_000, n_simulations=0)
    result = model.run()
    assert set(np.diff(np.unique(result.centers[:, 0])).round(6)) == {20_000}
    listed = slow.quietly(model.copy(step=None, centers=result.centers))
    assert list(listed.candidates["llr"]) == list(result.candidates["llr"])
    places = new_york.table.set_index("id")[["x", "y"]]
    for window in result.candidates.itertuples():
        assert np.hypot(*(places.loc[window.areas].to_numpy() - (window.x, window.y)).T).max() <= 15_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"centers": ["nope"]}, "no area has: 'nope'"),
        ({"centers": [(-76.1, 43.0)]}, "far off the map"),
        ({"centers": "36007000100", "step": 5000}, "Leave one out"),
        ({"step": 5}, "Raise step"),
        ({"min_areas": 200}, "lower min_areas"),
        ({"start": 1980}, "the data has none"),
    ],
)
def test_windows_that_cannot_be_are_explained(new_york, options, message):
    with pytest.raises(sd.DataError, match=message):
        sd.GLMDetection(new_york, **options).run()


def test_a_time_that_is_not_the_datas_is_explained(outbreak):
    for options, message in [({"start": 2030}, "runs from 2011 to 2020"), ({"end": "spring"}, "Write it like 2011")]:
        with pytest.raises(sd.DataError, match=message):
            sd.GLMDetection(outbreak, **options).run()


def test_the_refit_is_statsmodels_with_an_indicator(new_york):
    result = sd.GLMDetection(new_york, covariates=["PCTOWNHOME"], fractpop=0.15).run()
    with pytest.warns(sd.DataWarning, match="chosen by looking"):
        refit = result.refit()
    table = new_york.table.assign(inside=result.areas["cluster"].eq(1).fillna(False).astype(float))
    fit = sm.Poisson(table["cases"], sm.add_constant(table[["PCTOWNHOME", "inside"]]), exposure=table["expected"]).fit()
    assert list(refit.clusters.loc[0, ["relative_risk", "low", "high"]]) == pytest.approx(
        np.exp([fit.params["inside"], *fit.conf_int().loc["inside"]])
    )
    with pytest.raises(sd.DataError, match="No cluster is significant"):
        result.with_alpha(1e-5).refit()


def test_a_comparison_says_what_the_covariates_explain(new_york):
    model = sd.GLMDetection(new_york, covariates=["PCTAGE65P", "PEXPOSURE"], fractpop=0.15)
    result = model.compare()
    pd.testing.assert_frame_equal(result.clusters, model.run().clusters)
    pd.testing.assert_frame_equal(result.unadjusted.clusters, model.copy(covariates=[]).run().clusters)
    assert list(result.explained["explained_away"]) == [True]
    assert "No longer significant: 29 areas in or near Binghamton" in result.summary
    assert list(model.copy(covariates=["PCTOWNHOME"]).compare().explained["explained_away"]) == [False]
    *_, stale = model.copy(fractpop=0.05).comparison_steps(result.unadjusted)
    assert stale.unadjusted.settings["fractpop"] == 0.05
