import numpy as np
import pandas as pd
import pytest
import shapely
import slow
from hypothesis import given
from hypothesis import strategies as st

import spatialdash as sd
from spatialdash.stats.search import Search
from spatialdash.stats.statistic import Statistic
from spatialdash.stats.zones import circular_zones


@given(slow.awkward_maps(), st.sampled_from([0.4, 1.0]), st.sampled_from([0.001, 0.05, 0.5, 0.97]))
def test_the_statistic_and_its_screen_match_the_slow_one(table, fractpop, rate):
    people = table["population"].to_numpy()
    everyone, total = people.sum(), max(round(rate * people.sum()), 1)
    counts = np.random.default_rng(0).multivariate_hypergeometric(people, total, 6)
    every = [zone for chain in slow.zones(table, fractpop).values() for zone in chain]
    best = [max(slow.binomial_llr(row[z].sum(), people[z].sum(), total, everyone) for z in every) for row in counts]
    zones = circular_zones(table[["x", "y"]].to_numpy(float), people, fractpop)
    ours = Search(zones, people / everyone * total, Statistic(float(total), (everyone - total) / total)).maxima(counts)[
        0
    ]
    np.testing.assert_allclose(ours, best, atol=1e-9)
    scan = sd.Scan(sd.read_areas(table.assign(cases=counts[0])), family="binomial", fractpop=fractpop, n_simulations=0)
    assert max(slow.quietly(scan).clusters["llr"], default=0) == pytest.approx(best[0], abs=1e-9)


def people(xy, is_case, **columns):
    table = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "case": is_case, **columns})
    return sd.read_points(table, window=shapely.box(-1, -1, 101, 101))


def test_points_are_areas_of_one_person_who_keep_their_ids():
    xy = np.column_stack([[0, 1, 1, 2, *range(20, 100, 10)], np.zeros(12)])
    points = people(xy, np.arange(12) < 4, id=list("abcdefghijkl"))
    best = sd.Scan(points).run().clusters.iloc[0]
    assert (set(best["areas"]), best["odds_ratio"], best["significant"]) == (set("abcd"), np.inf, True)
    assert best["llr"] == pytest.approx(slow.binomial_llr(4, 4, 4, 12))
    with pytest.raises(sd.DataError, match="family='bernoulli'"):
        sd.Scan(points, family="poisson").run()


def test_the_odds_ratio():
    best = sd.Scan(slow.line_of_areas([60, 20, 10, 30]), family="binomial").run().clusters.iloc[0]
    assert (best["odds_ratio"], best["relative_risk"]) == pytest.approx(((60 / 40) / (60 / 240), 3))


def test_false_alarms_on_shuffled_cases_and_controls():
    rng = np.random.default_rng(1)
    table = pd.DataFrame(
        {"x": rng.uniform(0, 9, 30), "y": rng.uniform(0, 9, 30), "population": rng.integers(5, 60, 30)}
    )
    maps = (sd.read_areas(table.assign(cases=rng.binomial(table["population"], 0.4))) for _ in range(400))
    p = [
        sd.Scan(m, family="binomial", n_simulations=59, seed=k, checks=False).run().clusters["p_value"][0]
        for k, m in enumerate(maps)
    ]
    print(f"false alarms: {np.mean(np.array(p) <= 0.05):.1%}")
    assert 0.02 <= np.mean(np.array(p) <= 0.05) <= 0.08


@pytest.mark.parametrize(
    ("areas", "message"),
    [
        (lambda: slow.line_of_areas([1, 2, 3], population=None, expected=2), "needs a population"),
        (lambda: slow.line_of_areas([100, 100, 100]), "Everyone is a case"),
        (lambda: slow.line_of_areas([1, 2, 3], 10**9), "less than a billion"),
    ],
)
def test_what_the_binomial_family_refuses(areas, message):
    with pytest.raises(sd.DataError, match=message):
        sd.Scan(areas(), family="binomial").run()


@given(slow.awkward_maps(), st.sampled_from([0, 1, 3, 400]))
def test_the_zone_list_is_the_slow_one_within_the_radius(table, radius):
    xy = table[["x", "y"]].to_numpy()

    def reach(center, zone):
        return np.hypot(*(xy[zone] - xy[center]).T).max()

    plain = [(c, zone) for c, zones in slow.zones(table, 1).items() for zone in zones if reach(c, zone) <= radius]
    with slow.no_warnings():
        ours = sd.zones(sd.read_areas(table), fractpop=1, radius=radius)
    assert [(int(row.center), list(map(int, row.areas))) for row in ours.itertuples()] == plain
    assert list(ours["cases"]) == [table["cases"][zone].sum() for _, zone in plain]
    assert list(ours["radius"]) == pytest.approx([reach(*pair) for pair in plain])


def test_a_radius_bounds_the_clusters_and_a_tiny_one_is_doubted():
    areas = slow.line_of_areas([1, 9, 9, 9, 9, 9, 1, 1, 1, 1, 1, 1])
    assert [sd.Scan(areas, radius=radius).run().clusters["n_areas"][0] for radius in (1, 2)] == [3, 5]
    with pytest.warns(sd.DataWarning, match="radius, 0.5, is in map units"):
        sd.Scan(areas, radius=0.5).run()
