import numpy as np
import pytest
import slow
from scipy.stats import binom

import spatialdash as sd
from spatialdash.methods.scan_power.kernel import Detected, PowerCurves
from spatialdash.stats.montecarlo import p_values
from spatialdash.stats.search import Search
from spatialdash.stats.statistic import Statistic
from spatialdash.stats.zones import circular_zones, zones_reaching


def scanned_power(areas, planted, risk, n_maps, null, **settings):
    """By running `Scan` on planted data sets."""
    shares = areas.column("expected") * np.where(np.isin(areas.column("id"), planted), risk, 1)
    found = 0
    for cases in np.random.default_rng(5).multinomial(
        round(areas.column("cases").sum()), shares / shares.sum(), n_maps
    ):
        best = sd.Scan(slow.with_cases(areas, cases), n_simulations=0, **settings).run().clusters.iloc[0]
        found += p_values(best["llr"], null) <= 0.05 and bool(set(best["areas"]) & set(planted))
    return found / n_maps


def test_it_agrees_with_scanning_planted_data_sets_at_five_areas_of_new_york(new_york):
    """benchmarks/scans.py does the same with more data sets."""
    result = sd.ScanPower(new_york, fractpop=0.15, cluster_size=10, relative_risk=2.2, n_simulations=384).run()
    areas, null, n = result.areas, sd.Scan(new_york, fractpop=0.15, n_simulations=9999, checks=False).run().null, 100
    for row in (0, 70, 140, 210, 280):
        planted, power = result.planted(areas["id"][row]), areas["power"][row]
        assert (planted[0], len(planted)) == (areas["id"][row], 10)
        error = np.sqrt(power * (1 - power) * (1 / n + 1 / 384))
        assert scanned_power(new_york, planted, 2.2, n, null, fractpop=0.15) == pytest.approx(power, abs=4 * error)
    reached = result.with_target(relative_risk=areas["detectable_rr"][70]).areas["power"][70]
    assert reached == pytest.approx(0.8, abs=0.002)
    assert result.with_target(relative_risk=1).areas["power"].max() < 0.05


def test_the_power_is_the_binomial_mean_of_the_chances():
    counts, chances = np.array([[3, 5, 5, 9, 30]]), np.array([[0.1, 0.3, 0.3, 0.8, 1]])
    curves, k = PowerCurves(np.array([0.1]), 30, counts, chances), np.arange(31)
    for risk in (1, 2.5, 40):
        weights = binom.pmf(k, 30, risk * 0.1 / (0.9 + risk * 0.1))
        assert curves.power(risk)[0] == pytest.approx(weights @ np.interp(k, counts[0], chances[0]))


def test_places_where_nothing_can_be_found():
    areas = slow.line_of_areas([0, 2, 5, 5, 5, 5, 60], population=[0, 40, 100, 100, 100, 100, 1200])
    with pytest.warns(sd.DataWarning, match="Raise fractpop"):
        result = sd.Scan(areas, alpha=0.1).power(cluster_size=1, relative_risk=5).run()
    table = result.areas
    assert np.isnan(table["power"][0])
    assert (table["power"][6], table["detectable_rr"][6]) == (0, np.inf)
    assert table["detectable_rr"][1] > table["detectable_rr"][2] > 1
    assert result.settings["alpha"] == 0.1
    assert (
        "would have been detected in 83% of the areas (by a spatial scan, with a power of 80% or more), and not in 6."
        in result.summary
    )
    with pytest.raises(sd.DataError, match="Lower cluster_size"):
        sd.ScanPower(areas, cluster_size=7).run()


def test_a_replicate_counts_as_certain_only_where_a_scan_detects_it(new_york, monkeypatch):
    expected = new_york.column("expected")
    search = Search(circular_zones(new_york.xy, expected, 0.15), expected, Statistic(574.0))
    detect = Detected(search, zones_reaching(new_york.xy, np.ones(281), 5), 9.0)
    jobs = [(center, np.linspace(0, 200, 64).astype(int)) for center in range(0, 281, 10)]
    quick, certain = [], []
    is_certain = Detected._is_certain
    for job in jobs:
        quick.append(detect(np.random.default_rng(0), job))
    monkeypatch.setattr(
        Detected, "_is_certain", lambda *given: certain.append(is_certain(*given)) or np.zeros(64, bool)
    )
    scanned = np.array([detect(np.random.default_rng(0), job) for job in jobs])
    assert 0.5 < np.mean(certain) < np.mean(scanned)
    assert scanned[np.array(certain)].all()
    assert np.mean(quick) == pytest.approx(scanned.mean(), abs=0.01)
