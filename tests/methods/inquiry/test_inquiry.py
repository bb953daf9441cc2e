"""The inquiry's figures, against slow and obvious versions, and under the null hypothesis."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spatialdash as sd
from spatialdash.methods.inquiry.kernel import conditional_p

registry = cache(sd.datasets.synthetic_registry)
large_place = pytest.mark.filterwarnings("ignore:The study area is large")
FIGURES = ["cases", "expected", "sir", "sir_low", "sir_high"]


def in_a_row(cases, people=1000, **reading):
    table = pd.DataFrame({"cases": cases, "population": people, "x": np.arange(len(cases)) ** 1.1, "y": 0})
    return sd.read_areas(table.assign(id=[f"a{k}" for k in table.index]), **reading)


def by_age_and_year(seed=0):
    """The rate doubles each year, and the area a0 grows, so rates that ignored the year would be wrong."""
    keys = pd.MultiIndex.from_product(
        [range(12), ["65+", "5-64", "0-4"], [2020, 2021, 2022]], names=["x", "age", "year"]
    )
    rows, rng = keys.to_frame(index=False), np.random.default_rng(seed)
    rows["population"] = rng.integers(500, 3000, len(rows)) * np.where(rows["x"] == 0, rows["year"] - 2019, 1) // 2
    rate = 0.002 * 2.0 ** (rows["year"] - 2020) * np.where(rows["age"] == "65+", 4, 1)
    return rows.assign(id="a" + rows["x"].astype(str), y=0, cases=rng.poisson(rate * rows["population"]))


def run(areas, **settings):
    return sd.Inquiry(areas, **{"named_beforehand": True, "workers": 1} | settings).run()


def with_slow_expected(rows, ids, keys):
    others = rows[~rows["id"].isin(ids)].groupby(keys)[["cases", "population"]].sum()
    rates = (others["cases"] / others["population"]).rename("rate")
    return rows.join(rates, keys).eval("expected = population * rate")


def slow_figures(rows):
    cases, expected = rows["cases"].sum(), rows["expected"].sum()
    low = stats.chi2.ppf(0.025, 2 * cases) / 2 if cases else 0
    ratios = np.array([cases, low, stats.chi2.ppf(0.975, 2 * cases + 2) / 2]) / (expected or np.nan)
    return [cases, expected, *ratios]


def assert_like_slow(result, rows, ids, strata):
    own = rows[rows["id"].isin(ids)]
    np.testing.assert_allclose([getattr(result, name) for name in FIGURES], slow_figures(own))
    slow = [slow_figures(part) for _, part in own.groupby(strata)]
    np.testing.assert_allclose(result.by_stratum.sort_values(strata)[FIGURES], slow)
    assert result.p_value == pytest.approx(stats.poisson.sf(result.cases - 1, result.expected))


@large_place
def test_pennsylvania_equals_the_slow_version(shared):
    strata, table = ["race", "gender", "age"], shared / "data" / "pennlc.csv"
    areas = sd.read_areas(table, geometry=shared / "data" / "pennlc.gpkg", strata=strata)
    for ids in (["philadelphia"], ["cameron"], ["erie", "crawford"]):
        assert_like_slow(run(areas, study_area=ids), with_slow_expected(pd.read_csv(table), ids, strata), ids, strata)

    result = run(areas, source="centre", radius=(radius := areas.ground.span / 5), n_bands=4)
    xy = areas.table.set_index("id")[["x", "y"]]
    distances = np.hypot(*(xy - xy.loc["centre"]).to_numpy().T)
    assert result.study_area == list(xy.index[distances <= radius])
    rows = with_slow_expected(pd.read_csv(table), result.study_area, strata)
    rows["band"] = rows["id"].map(pd.Series(distances // (radius / 4), xy.index))
    bands = {band: slow_figures(part) for band, part in rows.query("band < 4").groupby("band")}
    np.testing.assert_allclose(result.by_distance[FIGURES], list(bands.values()))
    x, (cases, expected) = np.array(list(bands)), np.transpose(list(bands.values()))[:2]
    expected *= cases.sum() / expected.sum()
    trend = (x @ (cases - expected)) ** 2 / (x**2 @ expected - (x @ expected) ** 2 / cases.sum())
    slow = [stats.chisquare(cases, expected), (trend, stats.chi2.sf(trend, 1))]
    np.testing.assert_allclose(result.distance_tests[["statistic", "p_value"]], slow)


@large_place
def test_the_other_areas_give_a_rate_for_each_stratum_and_period():
    rows = by_age_and_year()
    result = run(sd.read_areas(rows, strata="age", time="year"), study_area="a0")
    rows = with_slow_expected(rows, ["a0"], ["age", "year"])
    assert_like_slow(result, rows, ["a0"], ["age"])
    slow = [slow_figures(part) for _, part in rows.query("id == 'a0'").groupby("year")]
    np.testing.assert_allclose(result.by_period[FIGURES], slow)
    assert list(result.by_period["period"]) == [2020, 2021, 2022]
    assert list(result.by_stratum["age"]) == ["0-4", "5-64", "65+"]
    assert list(result.by_distance["cases"][:1]) == [result.cases]


def test_reference_rates_and_supplied_counts_are_used_as_they_are():
    rows, rates = by_age_and_year(), pd.Series({"0-4": 0.003, "5-64": 0.003, "65+": 0.012})
    given = rows.assign(expected=rows["population"] * rows["age"].map(rates))
    for table, reading, phrase in (
        (rows, {"rates": rates}, "reference"),
        (given, {"expected": "expected"}, "supplied"),
    ):
        areas = sd.read_areas(table, strata="age", time="year", **reading)
        with pytest.warns(sd.DataWarning, match="shared by the whole map"):
            result = run(areas, study_area="a3")
        assert_like_slow(result, given, ["a3"], ["age"])
        assert phrase in result.methods
        assert run(areas, study_area=set(rows["id"])).expected == pytest.approx(given["expected"].sum())
    with pytest.warns(sd.DataWarning, match="draws the SIR toward 1"):
        run(sd.read_areas(in_a_row([9, 5, 7]).table), study_area="a0")


@large_place
@pytest.mark.parametrize(("expected", "alpha", "power"), [(0.02, 0.05, 0.8), (3.7, 0.01, 0.9), (250, 0.05, 0.5)])
def test_the_detectable_sir_has_the_asked_power(expected, alpha, power):
    areas = in_a_row([0, 1000], [expected * 1000, 1e6])
    result = run(areas, study_area="a0", power=power).with_alpha(alpha)
    level = min(alpha, 0.025)  # the interval has to exclude 1 too
    critical = next(count for count in range(999) if stats.poisson.sf(count - 1, expected) <= level)
    assert stats.poisson.sf(critical - 1, result.detectable_sir * expected) == pytest.approx(power)


def test_small_bands_are_tested_against_the_multinomial():
    result = run(in_a_row([4, 1, 0, *[2] * 30]), source="a0", radius=2.5, n_simulations=9999)
    draws = [(a, b, 5 - a - b) for a in range(6) for b in range(6 - a)]
    chances = stats.multinomial.pmf(draws, 5, [1 / 3] * 3)
    uneven, sloping = np.square(draws).sum(axis=1) >= 17, np.abs(np.dot(draws, [-1, 0, 1])) >= 4
    tests = result.distance_tests
    assert (tests["simulated"].all(), tests["direction"][1]) == (True, "falls")
    np.testing.assert_allclose(tests["p_value"], [chances @ uneven, chances @ sloping], atol=4 * (0.14 / 9999) ** 0.5)


@pytest.mark.parametrize("rates", [None, 0.0054])
def test_an_excess_somewhere_is_as_frequent_as_in_a_slow_scan(rates):
    cases, people, rng = np.array([4, 13, 5, 3, 6, 4, 5, 6, 3, 5]), 1000 + np.arange(10), np.random.default_rng(1)
    areas = in_a_row(cases, people, rates=rates)
    result = run(areas, study_area="a1", named_beforehand=False, n_simulations=1999)
    expected, x = areas.column("expected"), areas.column("x")
    orders = [np.argsort(np.abs(x - center)) for center in x]
    zones = [order[:n] for order in orders for n in range(1, 10) if people[order[:n]].sum() <= people.sum() / 2]

    def llr(counts, zone):
        c, e = counts[..., zone].sum(axis=-1).clip(1e-9), expected[zone].sum()
        outside = e - c if rates else (54 - c) * np.log((54 - c) / (54 - e))
        return np.where(c > e, c * np.log(c / e) + outside, 0)

    maps = rng.poisson(expected, (20_000, 10)) if rates else rng.multinomial(54, expected / 54, 20_000)
    slow = (np.max([llr(maps, zone) for zone in zones], axis=0) >= llr(cases, [1]) - 1e-9).mean()
    assert result.p_anywhere == pytest.approx(slow, abs=4 * np.sqrt(slow * (1 - slow) * (1 / 1999 + 1 / 20_000)))
    assert result.p_value < 0.005


def test_under_the_null_the_highest_area_is_seldom_called_raised():
    rng, n_maps, verdicts = np.random.default_rng(0), 60, {True: [], False: []}
    for cases in rng.poisson(10, (n_maps, 60)):
        areas = in_a_row(cases)
        for beforehand, found in verdicts.items():
            found.append(
                run(areas, study_area=f"a{cases.argmax()}", named_beforehand=beforehand, n_simulations=59).verdict
            )
    assert verdicts[True].count("raised") > n_maps / 2
    assert verdicts[False].count("raised") <= stats.binom.ppf(0.999, n_maps, 0.05)


def test_a_study_area_that_is_most_of_the_map_is_judged_by_the_comparison_of_two_counts():
    assert conditional_p(90, 60, 240) == pytest.approx(stats.binomtest(90, 105, 0.8, "greater").pvalue)
    with pytest.warns(sd.DataWarning, match="too narrow"):
        result = run(in_a_row([90, 15], [4000, 1000]), study_area="a0")
    assert (result.expected, result.sir_low > 1, result.verdict) == (pytest.approx(60), True, "borderline")


@pytest.mark.parametrize(("cases", "verdict"), [(2, "lower"), (15, "as_expected"), (16, "borderline"), (18, "raised")])
def test_the_verdict_agrees_with_both_the_test_and_the_interval(cases, verdict):
    assert run(in_a_row([cases, *[10] * 20]), study_area="a0").verdict == verdict


def test_strata_that_the_other_areas_lack_are_not_passed_over():
    rows = by_age_and_year()
    elsewhere = (rows["id"] != "a1") & (rows["age"] == "0-4")
    rows.loc[elsewhere, "cases"] = 0
    with pytest.warns(sd.DataWarning, match="reference rate is 0"):
        result = run(sd.read_areas(rows, strata="age", time="year"), study_area="a1")
    assert result.cases == rows.query("id == 'a1'")["cases"].sum()
    assert np.isnan(result.by_stratum["sir"][0])
    rows.loc[elsewhere, "population"] = 0
    with pytest.raises(sd.DataError, match="nobody at risk in '0-4, 2020'"):
        run(sd.read_areas(rows, strata="age", time="year"), study_area="a1")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "either study_area="),
        ({"source": "a0"}, "both source= and radius="),
        ({"study_area": "a0", "source": "a0", "radius": 1}, "either study_area="),
        ({"source": ["a0", "a1"], "radius": 1}, "one source"),
        ({"source": (0.4, 0.0), "radius": 0.1}, "nearest is 0.4 map units away"),
        ({"study_area": ["a0", "a1", "a2"]}, "whole map"),
        ({"study_area": "a0"}, "other areas have no cases"),
        ({"study_area": "a2"}, "Nobody is at risk"),
        ({"study_area": "Ames"}, "towns need a map with a coordinate system"),
    ],
)
def test_a_place_that_cannot_be_studied_is_refused(settings, message):
    with pytest.raises(sd.DataError, match=message):
        run(in_a_row([5, 0, 0], [100, 100, 0]), **settings)


def test_a_place_is_found_by_its_name(new_york):
    for name in (19187, "Webster", "webster county", "Webster County, IA (19187)", "FORT DODGE", "Fort Dodge, IA"):
        assert run(registry(), study_area=name).study_area == ["19187"]
    assert run(registry(), study_area="Des Moines, IA").study_area == ["19153"]
    assert run(registry(), source="Fort Dodge", radius=20_000).study_area == ["19187"]
    for name, message in {
        "Des Moines": r"2 places: 'Des Moines County, IA \(19057\)', 'Des Moines, IA' \(a town in Polk",
        "Fort Doge": "Did you mean 'Fort Dodge, IA'",
        "Omaha": "No area or town on this map",
        "Black": "No area or town on this map",
    }.items():
        with pytest.raises(sd.DataError, match=message):
            run(registry(), study_area=name)
    tracts = new_york.table
    assert run(new_york, study_area="Vestal").study_area == list(tracts["id"][tracts["name"] == "Vestal town"])
    with pytest.warns(sd.DataWarning, match="boundary of Ithaca, NY is not known"):
        assert len(run(new_york, study_area="Ithaca, NY").study_area) > 1


def test_the_registry_is_labelled_and_its_ages_matter():
    table = registry().table
    assert "made-up" in registry().title
    assert (len(table), registry().strata, len(registry().periods)) == (99, ("age", "sex"), 10)
    assert np.ptp(np.log(table["expected"] / table["population"])) > np.log(1.5)
    result = run(registry(), study_area="Webster")
    assert 1 < result.sir_low < 1.4 < result.sir_high
