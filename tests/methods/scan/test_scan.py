import numpy as np
import pandas as pd
import pytest
import slow
from hypothesis import given
from hypothesis import strategies as st

import spatialdash as sd
from spatialdash.stats.search import Search
from spatialdash.stats.statistic import Statistic
from spatialdash.stats.zones import circular_zones

fractpops = st.sampled_from([0.4, 0.5, 0.75, 1.0])


@given(slow.awkward_maps(), st.sampled_from([0.1, 0.25, 0.5, 1.0]), st.booleans())
def test_zones_match_the_slow_ones(table, fractpop, strict):
    zones = circular_zones(table[["x", "y"]].to_numpy(float), table["population"].to_numpy(), fractpop, strict=strict)
    for center, expected in slow.zones(table, fractpop, strict=strict).items():
        ends = np.flatnonzero(zones.complete[zones.starts[center] : zones.starts[center + 1]]) + 1
        assert [list(zones.areas(center, n)) for n in ends] == expected


@pytest.mark.parametrize(("strict", "n_areas"), [(False, 3), (True, 2)])
def test_a_share_exactly_at_the_cap(strict, n_areas):
    xy = np.column_stack([np.arange(10.0), np.zeros(10)])
    assert set(np.diff(circular_zones(xy, np.full(10, 0.1), 0.3, strict=strict).starts)) == {n_areas}


@given(slow.awkward_maps(), fractpops)
def test_each_cluster_is_the_best_zone_that_overlaps_no_earlier_one(table, fractpop):
    cases, total = table["cases"].to_numpy(), table["cases"].sum()
    expected = table["population"].to_numpy() / table["population"].sum() * total
    left = {
        frozenset(map(str, zone)): slow.scan_llr(cases[zone].sum(), expected[zone].sum(), total)
        for zones in slow.zones(table, fractpop).values()
        for zone in zones
    }
    result = slow.quietly(sd.Scan(sd.read_areas(table), fractpop=fractpop, n_simulations=0))
    for cluster in result.clusters.itertuples():
        assert cluster.llr == pytest.approx(max(left.values())) == left[frozenset(cluster.areas)]
        left = {zone: llr for zone, llr in left.items() if zone.isdisjoint(cluster.areas)}
    assert max(left.values(), default=0) == 0


@given(slow.awkward_maps(), fractpops, st.sampled_from([1, 3, 50, 10**4, 2**24 - 1, 10**9]))
def test_the_screen_never_hides_a_maximum(table, fractpop, total):
    shares = (table["population"] / table["population"].sum()).to_numpy()
    counts = np.random.default_rng(0).multinomial(total, shares, 9)
    zones = circular_zones(table[["x", "y"]].to_numpy(float), shares, fractpop)
    every = [zone for chain in slow.zones(table, fractpop).values() for zone in chain if shares[zone].sum() < 1 - 1e-9]
    expected = [max(slow.scan_llr(row[z].sum(), total * shares[z].sum(), total) for z in every) for row in counts]
    np.testing.assert_allclose(
        Search(zones, shares * total, Statistic(float(total))).maxima(counts)[0],
        expected,
        rtol=1e-9,
        atol=1e-15 * total + 1e-12,
    )


@given(slow.awkward_maps(), st.randoms(use_true_random=False))
def test_row_order_and_units_do_not_matter(table, random):
    other = table.iloc[random.sample(range(len(table)), len(table))]
    other = other.assign(x=other["x"] * 1024, y=other["y"] * 1024, population=other["population"] * 1000)
    first, second = (slow.quietly(sd.Scan(sd.read_areas(t), n_simulations=0)).clusters["llr"] for t in (table, other))
    assert list(first[:1]) == pytest.approx(list(second[:1]))


def test_new_york_without_the_reference_files(new_york):
    best = sd.Scan(new_york, fractpop=0.15).run().clusters.iloc[0]
    assert (best["n_areas"], best["cases"], best["significant"]) == (29, 101, True)
    assert best["relative_risk"] == pytest.approx((101 / best["expected"]) / (473 / (574 - best["expected"])))


def test_one_zone_holds_every_case():
    result = sd.Scan(slow.line_of_areas([0, 0, 9, 0, 0, 0])).run()
    assert list(result.clusters["areas"]) == [["2"]]
    assert result.clusters["llr"][0] == pytest.approx(9 * np.log(6))
    assert result.clusters["relative_risk"][0] == np.inf


def test_a_tie_with_the_observed_maximum_counts():
    assert list(sd.Scan(slow.line_of_areas([0, 1, 0, 0, 0, 0, 0])).run().clusters["p_value"]) == [1]


def test_a_flat_map_has_no_cluster():
    result = sd.Scan(slow.line_of_areas([3, 6, 9, 3, 6, 9, 3], [70, 140, 210] * 2 + [70]), fractpop=1).run()
    assert result.clusters.empty
    assert result.summary.startswith("No cluster")
    assert not result.areas["significant"].any()


def test_size_by_chooses_what_is_capped():
    areas = slow.line_of_areas([9, 9, 0, 0], [100, 100, 100, 100], expected=[6, 6, 6, 1e-9])
    assert sd.Scan(areas).run().clusters["n_areas"][0] == 2
    assert sd.Scan(areas, size_by="expected").run().clusters["n_areas"][0] == 1
    no_population = sd.read_areas(areas.table.drop(columns="population"))
    assert sd.Scan(no_population).run().clusters["n_areas"][0] == 1
    with pytest.raises(sd.DataError, match="no population"):
        sd.Scan(no_population, size_by="population").run()


def test_areas_agree_with_clusters(new_york):
    result = sd.Scan(new_york, fractpop=0.15, alpha=0.1).run()
    sums = result.areas.groupby("cluster").agg({"cases": "sum", "expected": "sum", "significant": "all"})
    pd.testing.assert_frame_equal(sums.reset_index(drop=True), result.clusters[list(sums)])


@pytest.mark.parametrize(
    ("cases", "settings", "message"),
    [
        ([0, 0, 0], {}, "no cases at all"),
        ([1, 2, 3], {"fractpop": 0.1}, "Raise fractpop"),
        ([0.1, 0.1, 0], {}, "not rates"),
    ],
)
def test_nothing_to_scan_is_explained(cases, settings, message):
    with pytest.raises(sd.DataError, match=message):
        sd.Scan(slow.line_of_areas(cases), **settings).run()


@pytest.mark.parametrize(
    ("areas", "settings", "message"),
    [
        (slow.line_of_areas([50, 1, 1], [900, 50, 50]), {}, "1 area cannot be in any cluster"),
        (slow.line_of_areas([5.5, 1, 1.25]), {}, "each replicate has 8"),
        (slow.line_of_areas([5, 1, 1], expected=[5, 5, 5]), {}, "sum to 15 and the cases to 7"),
        (slow.line_of_areas([5, 1, 1]), {"n_simulations": 9}, "Use at least 19"),
    ],
)
def test_doubts_are_warned_of_and_recorded(areas, settings, message):
    with pytest.warns(sd.DataWarning, match=message):
        result = sd.Scan(areas, **settings).run()
    assert message in result.warnings[0]
