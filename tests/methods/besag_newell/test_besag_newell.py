import numpy as np
import pandas as pd
import pytest
import slow
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import poisson

import spatialdash as sd
from spatialdash.stats.montecarlo import random_stream


def slow_circles(table, cases, k):
    expected = table["population"].to_numpy() / table["population"].sum() * cases.sum()
    for chain in slow.zones(table, 1).values():
        zone = next(zone for zone in chain if cases[zone].sum() >= k)
        yield zone, poisson.sf(cases[zone].sum() - 1, expected[zone].sum())


@given(slow.awkward_maps(), st.sampled_from([0, 0.1, 0.5, 1]))
def test_circles_and_the_null_match_the_slow_ones(table, share):
    total = table["cases"].sum()
    k = max(int(share * total), 1)
    result = slow.quietly(sd.BesagNewell(sd.read_areas(table), k=k, n_simulations=3))
    ours = result.candidates.set_index("center")
    for center, (zone, p_value) in enumerate(slow_circles(table, table["cases"].to_numpy(), k)):
        assert ours["areas"][str(center)] == list(map(str, zone))
        assert ours["p_value"][str(center)] == pytest.approx(p_value)
    assert ours["p_value"].is_monotonic_increasing
    members = [id for ids in result.clusters["areas"] for id in ids]
    assert len(members) == len(set(members))

    people = table["population"].to_numpy()
    maps = np.zeros((3, len(table)))
    maps[:, people > 0] = random_stream(0, 0, 0).multinomial(total, people[people > 0] / people.sum(), 3)
    np.testing.assert_allclose(np.exp(-result.null), [min(p for _, p in slow_circles(table, m, k)) for m in maps])


def test_only_the_adjusted_p_holds_its_level(new_york):
    rng = np.random.default_rng(3)
    table = new_york.table[["x", "y", "population"]]
    maps = (sd.read_areas(table.assign(cases=rng.poisson(new_york.column("expected")))) for _ in range(300))
    best = [sd.BesagNewell(m, k=12, n_simulations=59, seed=k).run().clusters.iloc[0] for k, m in enumerate(maps)]
    alone, adjusted = (np.mean([row[name] <= 0.05 for row in best]) for name in ("p_value", "p_adjusted"))
    print(f"false alarms: {alone:.1%} alone, {adjusted:.1%} adjusted")
    assert alone > 0.95
    assert 0.015 <= adjusted <= 0.085


def test_one_area_holds_every_case_and_an_empty_one_is_never_significant():
    result = sd.BesagNewell(slow.line_of_areas([0, 0, 900, 0, 0, 0], [1000, 0, 1000, 1000, 1000, 1000]), k=5).run()
    assert result.clusters["cases"].tolist() == [900]
    assert list(result.areas["significant"]) == [k == 2 for k in range(6)]
    assert "1 significant cluster" in result.summary


def test_the_saved_tables_mark_as_significant_what_the_finding_does(tmp_path):
    north_carolina = sd.datasets.north_carolina()
    result = slow.quietly(sd.BesagNewell(north_carolina, k=20, n_simulations=199))
    result.save(tmp_path / "circles.csv")
    saved = pd.read_csv(tmp_path / "circles.csv")
    marked = saved[saved["significant"]]
    assert 0 < len(marked) == (saved["p_adjusted"] <= 0.05).sum() < (saved["p_value"] <= 0.05).sum()
    assert result.finding.startswith(f"{len(marked)} significant cluster")
    assert result.areas["significant"].sum() == marked["n_areas"].sum()
    unadjusted = slow.quietly(sd.BesagNewell(north_carolina, k=20, n_simulations=0))
    assert unadjusted.clusters["significant"].sum() == result.n_outlined == (saved["p_value"] <= 0.05).sum()


@pytest.mark.parametrize(("cases", "message"), [([0, 0, 0], "no cases at all"), ([1, 2, 3], "only 6 cases. Lower k")])
def test_too_few_cases_are_explained(cases, message):
    with pytest.raises(sd.DataError, match=message):
        sd.BesagNewell(slow.line_of_areas(cases)).run()


def test_outside_expected_counts_are_not_rescaled():
    with pytest.warns(sd.DataWarning, match="400% more cases than expected"):
        result = sd.BesagNewell(slow.line_of_areas([10, 10, 10], expected=2)).run()
    assert result.candidates["p_value"].tolist() == pytest.approx([poisson.sf(9, 2)] * 3)
    assert result.clusters["p_adjusted"][0] < 0.01
