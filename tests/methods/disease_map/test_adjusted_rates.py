"""Directly age-adjusted rates."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chi2

import spatialdash as sd
from spatialdash.models.rates.standards import STANDARDS

RATES = ["rate", "rate_low", "rate_high"]


def by_age(ages, cases, population, column="age"):
    """Two areas, of which the second has ten times the first's cases and people."""
    rows = pd.DataFrame({column: ages, "cases": cases, "population": population, "id": "a", "x": 0, "y": 0})
    larger = rows.assign(id="b", x=1, cases=10 * rows["cases"], population=10 * rows["population"])
    return sd.read_areas(pd.concat([rows, larger], ignore_index=True), strata=column)


def slow_rate(cases, people, standard):
    w = np.array(standard) / sum(standard) / np.array(people)
    y, v, most = w @ cases, w**2 @ cases, w.max()
    low = v / (2 * y) * chi2.ppf(0.025, 2 * y**2 / v) if y else 0
    high = (v + most**2) / (2 * (y + most)) * chi2.ppf(0.975, 2 * (y + most) ** 2 / (v + most**2))
    return 1e5 * np.array([y, low, high])


def test_fay_and_feuers_example_of_down_syndrome_among_fifth_and_later_births():
    ages = ["Under 20", "20-24", "25-29", "30-34", "35-39", "40 and over"]
    fifth = by_age(ages, [0, 8, 63, 112, 262, 295], [327, 30666, 123419, 149919, 104088, 34392], "Maternal age")
    all_births = pd.Series([319933, 931318, 786511, 488235, 237863, 61313], ages)
    assert list(sd.adjusted_rates(fifth, standard=all_births).loc[0, RATES].astype(float).round(1)) == [
        75.5,
        67.7,
        188.3,
    ]


def test_pennsylvania_matches_a_slow_version(shared):
    rows = pd.read_csv(shared / "data" / "pennlc.csv")
    areas = sd.read_areas(rows, geometry=shared / "data" / "pennlc.gpkg", strata=["race", "gender", "age"])
    ours = sd.adjusted_rates(areas).set_index("id")
    standard = {"Under.40": 569_682, "40.59": 265_139, "60.69": 73_057, "70+": 92_122}
    for id, own in rows.groupby("id"):
        sums = own.groupby("age")[["cases", "population"]].sum().loc[list(standard)]
        np.testing.assert_allclose(
            ours.loc[id, RATES].astype(float), slow_rate(*sums.to_numpy().T, list(standard.values()))
        )
        assert ours["unreliable"][id] == (own["cases"].sum() < 20)


@pytest.mark.parametrize(
    ("ages", "standard", "weights"),
    [
        (["0-79", "80-89", "90+"], "us2000", [966_650, 33_350]),
        (["0-89", "90-99", "100+"], "us2000", [1]),
        (["0-89", "90-99", "100+"], "europe2013", [99_000, 1000]),
        (["0-59", "70-79", "80+"], pd.Series({"0-59": 3, "60+": 1}), [3, 1]),
    ],
)
def test_the_bands_that_reach_into_the_standards_open_band_share_its_weight(ages, standard, weights):
    rate = sd.adjusted_rates(by_age(ages, [10, 20, 60], [1000, 300, 100]), standard=standard)["rate"][0]
    pooled = ([10, 80], [1000, 400]) if len(weights) == 2 else ([90], [1400])
    assert rate == pytest.approx(slow_rate(*pooled, weights)[0])


def test_the_standards_have_their_published_totals():
    assert {name: people.sum() for name, people in STANDARDS.items()} == {
        "us2000": 1e6,
        "europe2013": 1e5,
        "who": 100_035,
    }


@settings(max_examples=8)
@given(st.integers(0, 2**32), st.sampled_from(list(STANDARDS)))
def test_single_years_give_the_rate_of_the_standards_own_bands(seed, name):
    rng = np.random.default_rng(seed)
    cases, people = rng.poisson(2, 105), rng.integers(500, 900, 105)
    firsts = [int(label.split("-")[0].rstrip("+")) for label in STANDARDS[name].index]
    ours = sd.adjusted_rates(by_age(range(105), cases, people), standard=name, per=1000)
    theirs = slow_rate(np.add.reduceat(cases, firsts), np.add.reduceat(people, firsts), list(STANDARDS[name]))
    np.testing.assert_allclose(100 * ours.loc[0, RATES].astype(float), theirs)
    assert ours["rate"][1] == pytest.approx(ours["rate"][0])


def test_the_interval_covers_the_true_rate():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"id": range(1000), "x": range(1000), "y": 0}).merge(
        pd.DataFrame({"age": ["0-39", "40-64", "65+"], "population": [9000, 3000, 300], "risk": [1e-4, 1e-3, 1e-2]}),
        "cross",
    )
    rates = sd.adjusted_rates(
        sd.read_areas(rows.assign(cases=rng.poisson(rows["population"] * rows["risk"])), strata="age")
    )
    truth = 569_682 * 1e-5 + 303_932 * 1e-4 + 126_386 * 1e-3
    assert 0.95 <= ((rates["rate_low"] <= truth) & (truth <= rates["rate_high"])).mean() < 0.995


def test_ages_that_fit_badly_are_never_matched_in_silence():
    with pytest.warns(sd.DataWarning, match="cut through the standard's 15-19"):
        rates = sd.adjusted_rates(by_age(["0-17", "18+"], [0, 10], [500, 1000]))
    assert rates["rate"][0] == pytest.approx(1000 * (1 - (214_700 + 0.6 * 72_169) / 1e6))
    with pytest.warns(sd.DataWarning, match="21% of the standard"):
        assert sd.adjusted_rates(by_age(["0-4", "5-14"], [1, 2], [100, 200]))["rate"][0] == pytest.approx(1000)
    with pytest.warns(sd.DataWarning, match="Nobody is in some age band in 2 areas"):
        assert sd.adjusted_rates(by_age(["0-84", "85+"], [90, 0], [9000, 0]))["unreliable"].all()
    with pytest.raises(sd.DataError, match="'not stated' cannot be read as ages"):
        sd.adjusted_rates(by_age(["0-64", "65+", "Not stated"], [1, 2, 4], [100, 200, 50]))
    with pytest.raises(sd.DataError, match="needs the data by age"):
        sd.adjusted_rates(sd.datasets.new_york())


def test_the_disease_map_shows_them(tmp_path):
    registry = sd.datasets.synthetic_registry()
    result = sd.DiseaseMap(registry, standard="who").run()
    pd.testing.assert_frame_equal(pd.DataFrame(result.areas[RATES]), sd.adjusted_rates(registry, standard="who")[RATES])
    assert "Rates adjusted to the WHO world standard" in result.report(tmp_path / "report.html").read_text()
    hidden = result.with_suppression(int(result.areas["cases"].min()) + 2).areas
    assert hidden["rate"][hidden["suppressed"]].isna().all()
