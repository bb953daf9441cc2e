"""Trends, weekdays, iterative scans, a minimum relative risk, corrected relative risks and matched sets."""

import numpy as np
import pandas as pd
import pytest
import shapely
import slow
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import xlogy
from statsmodels.stats.contingency_tables import StratifiedTable
from untidy_counts import Maps

import spatialdash as sd
from spatialdash.stats.montecarlo import random_stream

MAPS = Maps(sd.datasets.north_carolina())
pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")


def test_a_quadratic_trend_is_in_step(shared):
    scan = sd.read_satscan(shared / "satscan_projects" / "trend_quadratic.prm")
    best = scan.copy(n_simulations=0).run().clusters.iloc[0]
    assert (best["expected"], best["llr"]) == pytest.approx((53.316, 13.623447), rel=1e-5)


def slow_best(table, cases, expected, by_run, direction, min_risk):
    best = 0
    for zone in (zone for own in slow.zones(table, 0.5).values() for zone in own):
        for run in (slice(first, first + length) for length in (1, 2) for first in range(5 - length)):
            total = cases[:, run].sum() if by_run else cases.sum()
            c, e = cases[zone, run].sum(), expected[zone, run].sum()
            risky = c * (total - e) >= min_risk * e * (total - c) - 1e-9
            if e and ((c > e + 1e-9 and risky) or (c < e - 1e-9 and direction == "both")):
                best = max(best, xlogy(c, c / e) + xlogy(total - c, (total - c) / (total - e)))
    return best


@settings(max_examples=25)
@given(slow.awkward_maps(), st.booleans(), st.sampled_from(["high", "both"]), st.sampled_from([1, 1.5, 4]))
def test_the_data_and_the_replicates_match_a_slow_scan(table, stratified, direction, min_risk):
    rows = table.merge(pd.DataFrame({"year": range(2001, 2005)}), "cross")
    rows["cases"] = np.random.default_rng(0).multinomial(table["cases"], [0.6, 0.3, 0, 0.1]).ravel()
    areas, trend = sd.read_areas(rows, time="year"), "stratified" if stratified else -20
    result = sd.Scan(areas, trend=trend, direction=direction, min_risk=min_risk, n_simulations=5, checks=False).run()
    cases = areas.by_period("cases")
    expected = np.outer(table["population"], cases.sum(axis=0) if stratified else 0.8 ** np.arange(4))
    expected = expected * cases.sum() / expected.sum()
    replicates = result._selection.searches.counts.draw(random_stream(0, 0, 0), 5).reshape(5, -1, 4)
    assert not stratified or (replicates.sum(axis=1) == cases.sum(axis=0)).all()
    theirs = [slow_best(table, own, expected, stratified, direction, min_risk) for own in (cases, *replicates)]
    np.testing.assert_allclose([result.clusters["llr"].to_numpy().max(initial=0), *result.null], theirs, atol=1e-8)


@pytest.mark.parametrize("remedy", [{"trend": "stratified"}, {"trend": "log_linear"}, {"trend": 5, "min_risk": 1.3}])
def test_an_adjusted_scan_holds_its_level_under_a_trend(remedy):
    rng = np.random.default_rng(0)
    scan = {"n_simulations": 39, "fractpop": 0.1, "checks": False} | remedy
    alarms = [sd.Scan(MAPS.yearly(rng, 5000, 0.05), seed=k, **scan).run().standing.any() for k in range(150)]
    assert 0.01 <= np.mean(alarms) <= 0.09


def test_a_busy_monday_is_no_outbreak():
    rows = MAPS.places[:30].merge(pd.DataFrame({"date": pd.date_range("2024-01-02", periods=56)}), "cross")
    means = rows["population"] * np.where(rows["date"].dt.day_of_week == 0, 0.004, 0.001)
    areas = sd.read_areas(rows.assign(cases=np.random.default_rng(0).poisson(means)), time="date")
    plain, adjusted = (sd.Scan(areas, prospective=True, weekday=on, n_simulations=99).run() for on in (False, True))
    assert (plain.standing.any(), adjusted.standing.any()) == (True, False)
    assert "depends on the day of the week" in plain.summary
    assert "adjusted for the day of the week" in adjusted.methods


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"weekday": True}, "counts by day"),
        ({"trend": 0, "family": "bernoulli"}, "does not take trend"),
        ({"trend": 3, "analysis": "spatial"}, "adjusts a search in time"),
        ({"trend": "stratified", "analysis": "temporal"}, "nothing to find"),
        ({"iterative": True, "analysis": "temporal"}, "takes areas out"),
        ({"allow_overdispersion": True, "family": "permutation"}, "Only counts by area"),
        ({"trend": "linear"}, "yearly percentage"),
        ({"trend": -100}, "above -100"),
    ],
)
def test_a_remedy_that_does_not_apply_is_refused(wrong, message):
    with pytest.raises(ValueError, match=message):
        sd.Scan(sd.datasets.synthetic_outbreak(), **wrong).run()


def test_an_iterative_scan_is_the_scan_of_what_is_left():
    weak, strong = MAPS.zone(MAPS.places["x"].argmin()), MAPS.zone(MAPS.places["x"].argmax(), 0.15)
    areas = MAPS.counts(np.random.default_rng(1), 2000, np.where(weak, 1.45, 1) * np.where(strong, 3, 1))
    usual, result = (sd.Scan(areas, fractpop=0.2, n_simulations=99, iterative=on).run() for on in (False, True))
    assert (usual.standing.sum(), result.standing.sum()) == (1, 2)
    rest = areas.table[result.areas["cluster"].ne(1).fillna(True)].drop(columns="expected")
    again = sd.Scan(sd.read_areas(rest), fractpop=0.2, n_simulations=99).run()
    columns = ["areas", "cases", "expected", "llr", "p_value", "rr_corrected", "rr_low"]
    pd.testing.assert_series_equal(result.clusters.loc[1, columns], again.clusters.loc[0, columns], check_names=False)
    assert result.clusters["p_value"].is_monotonic_increasing
    assert result.with_alpha(0.001).clusters["rr_corrected"].isna().all()


@pytest.mark.parametrize(
    ("risk", "scan"), [(1.5, {}), (2.5, {}), (1.5, {"family": "bernoulli"}), (0.5, {"direction": "low"})]
)
def test_the_corrected_interval_covers_the_zones_true_risk(risk, scan):
    rng = np.random.default_rng(2)
    found = []
    for _ in range(200):
        risks = MAPS.planted(rng, risk)
        best = sd.Scan(MAPS.counts(rng, 700, risks), n_simulations=199, checks=False, **scan).run().clusters.iloc[0]
        inside = MAPS.places["id"].isin(best["areas"])
        truth = np.divide(*(np.average(risks[side], None, MAPS.shares[side]) for side in (inside, ~inside)))
        found += [[truth, *best[["rr_low", "rr_corrected", "rr_high", "relative_risk"]]]] if best["significant"] else []
        assert best["significant"] != np.isnan(best["rr_corrected"])
    with np.errstate(divide="ignore"):  # a cluster of low rates can have no case
        truth, low, corrected, high, plain = np.log(found).T
    assert np.mean((low <= truth) & (truth <= high)) >= 0.85
    assert ((low <= corrected) & (corrected <= high) & (abs(corrected) <= abs(plain) + 1e-9)).all()
    assert abs(np.median(corrected - truth)) <= abs(np.median(plain - truth))


@pytest.mark.parametrize(
    "scan", [{"family": "permutation"}, {"trend": "log_linear"}, {"trend": "quadratic"}, {"trend": "stratified"}]
)
def test_the_interval_covers_a_risk_that_the_expected_counts_partly_absorb(scan):
    rng = np.random.default_rng(0)
    zone = MAPS.zone(0, share=0.3)
    found = []
    for _ in range(40):
        data = MAPS.yearly(rng, 10_000, risks=np.where(zone, 3, 1), during=[9])
        best = sd.Scan(data, analysis="space_time", n_simulations=19, checks=False, **scan).run().clusters.iloc[0]
        found.append(best[["rr_low", "rr_corrected", "rr_high"]])
    low, corrected, high = np.array(found, float).T
    assert np.mean((low <= 3) & (high >= 3)) >= 0.85
    assert np.median(corrected) == pytest.approx(3, rel=0.05)


def matched_people(rng, n_clustered=0):
    """Cases in the west have one control, and those in the east five. Each lives near its own."""
    homes = rng.uniform(1, 19, (60, 2))
    sizes = np.where(homes[:, 0] < 10, 2, 6)
    sets = np.repeat(np.arange(60), sizes)
    people = pd.DataFrame(homes[sets] + rng.uniform(-1, 1, (len(sets), 2)), columns=["x", "y"])
    people = people.assign(trio=sets, case=np.diff(sets, prepend=-1) > 0)
    people.loc[people.index[people["case"]][:n_clustered], ["x", "y"]] = rng.normal(15, 0.3, (n_clustered, 2))
    return people


def read(people, **options):
    return sd.read_points(people, window=shapely.box(0, 0, 20, 20), **options)


@pytest.mark.parametrize(("model", "own"), [(sd.Scan, {}), (sd.RiskSurface, {"resolution": 32})])
def test_matched_sets_keep_the_level_where_ignoring_them_does_not(model, own):
    def alarms(n_maps, n_clustered=0, **options):
        studies = (read(matched_people(np.random.default_rng(k), n_clustered), **options) for k in range(n_maps))
        results = [model(points, n_simulations=39, seed=k, **own).run() for k, points in enumerate(studies)]
        assert ("within each matched set" in results[0].methods) == bool(options)
        return np.mean([not result.summary.startswith(("No signif", "Could be chance")) for result in results])

    assert alarms(150, matched="trio") <= 0.09
    assert alarms(30) > 0.2
    assert alarms(10, n_clustered=20, matched="trio") >= 0.9


def test_a_matched_scan_gives_the_mantel_haenszel_odds_ratio():
    people = matched_people(np.random.default_rng(0), n_clustered=20)
    people.loc[people.index[~people["case"]][-30::10], ["x", "y"]] = 15.0  # or the odds ratio would be infinite
    best = sd.Scan(read(people, matched="trio"), n_simulations=99).run().clusters.iloc[0]
    people["inside"] = people.index.astype(str).isin(best["areas"])
    tables = [
        pd.crosstab(own["case"], own["inside"]).reindex(columns=[False, True]) for _, own in people.groupby("trio")
    ]
    assert best["odds_ratio"] == pytest.approx(StratifiedTable([own.fillna(0) for own in tables]).oddsratio_pooled)
    assert best["expected"] == pytest.approx(people.groupby("trio")["case"].transform("mean")[people["inside"]].sum())
    assert 1 < best["rr_low"] < best["rr_corrected"] <= best["odds_ratio"] < np.inf


def test_matched_sets_are_checked_when_they_are_read():
    people = matched_people(np.random.default_rng(0))
    assert "name it with matched=" in read(people.rename(columns={"trio": "match_id"})).warnings[0]
    assert "1 matched set without both" in read(people[1:], matched="trio").warnings[0]
    with pytest.raises(sd.DataError, match="no set has both"):
        read(people.assign(trio=people.index), matched="trio")
    with pytest.raises(sd.DataError, match="matched set is missing"):
        read(people.assign(trio=people["trio"].mask(people.index == 3)), matched="trio")
