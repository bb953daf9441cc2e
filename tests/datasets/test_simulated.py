import pickle

import numpy as np
import pytest
import slow
from scipy import stats

import spatialdash as sd
from spatialdash.datasets.simulated import simulate


@pytest.fixture(scope="module")
def counties():
    return sd.datasets.north_carolina()


def test_without_a_cluster_the_scan_keeps_its_level(counties):
    maps = [simulate(counties, seed=seed) for seed in range(60)]
    assert {areas.planted for areas in maps} == {()}
    scans = (sd.Scan(areas, fractpop=0.1, n_simulations=99, checks=False, seed=k) for k, areas in enumerate(maps))
    assert stats.kstest([scan.run().clusters["p_value"][0] for scan in scans], "uniform").pvalue > 0.01


def test_the_planted_risk_and_the_variation_are_as_asked():
    areas = slow.line_of_areas([2000] * 400, 100_000)
    planted = simulate(areas, center="200", relative_risk=1.5, n_areas=41)
    assert sorted(map(int, planted.planted)) == list(range(180, 221))
    cases, inside = planted.column("cases"), np.isin(planted.column("id"), planted.planted)
    assert cases[inside].mean() / cases[~inside].mean() == pytest.approx(1.5, rel=0.02)
    assert np.log(simulate(areas, variation=0.3).column("cases")).std() == pytest.approx(0.3, rel=0.1)


def test_a_town_or_the_seed_places_the_cluster(counties):
    assert simulate(counties, center="Charlotte, North Carolina", relative_risk=2).planted[0] == "37119"
    first, again, other = (simulate(counties, relative_risk=2, seed=seed) for seed in (1, 1, 2))
    assert first.planted == again.planted != other.planted
    assert first.table.equals(again.table)


def test_nothing_of_the_real_cases_remains(new_york):
    table = new_york.table.drop(columns="expected")
    men = np.random.default_rng(0).binomial(table["cases"].astype(int), 0.5)
    table = table.assign(site="Leukemia", men=men, per_1000=1000 * table["cases"] / table["population"], deaths_1990=1)
    real = sd.read_areas(table, cases="cases")
    with pytest.warns(sd.DataWarning, match="'site', 'men', 'per_1000', 'deaths_1990'"):
        areas = simulate(real)
    assert areas.covariates() == new_york.covariates()
    assert areas.table[["population", "expected"]].equals(real.table[["population", "expected"]])
    assert "made up" in areas.description
    assert b"eukemia" not in pickle.dumps(areas)
    assert areas.origin is None


def test_periods_and_strata_are_kept():
    real = sd.datasets.synthetic_registry().select(period=(2020, 2022))
    areas = simulate(real, center="Ames", relative_risk=2, n_areas=4)
    assert (areas.strata, list(areas.periods)) == (real.strata, [2020, 2021, 2022])
    assert areas.rows.drop(columns="cases").equals(real.rows.drop(columns="cases"))
    np.testing.assert_array_equal(areas.by_period("cases").sum(axis=1), areas.column("cases"))
    found = slow.quietly(sd.Scan(areas, fractpop=0.3, n_simulations=0, checks=False)).clusters["areas"][0]
    assert set(found) >= set(areas.planted[:2])


def test_a_prevalence_stays_below_everyone():
    survey = slow.line_of_areas([7, 8, 6, 7, 8, 7], 10)
    assert max(simulate(survey, seed=seed).column("cases").max() for seed in range(20)) == 10
    with pytest.raises(ValueError, match="above 100%"):
        simulate(survey, relative_risk=3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"relative_risk": 0}, "relative_risk must be a number above 0"),
        ({"n_areas": 100}, "from 1 to 99"),
        ({"variation": 20}, "such as 0.2"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"center": "Atlantis"}, "No area or town"),
    ],
)
def test_a_bad_argument_is_explained(counties, arguments, message):
    with pytest.raises(ValueError, match=message):
        simulate(counties, **arguments)
