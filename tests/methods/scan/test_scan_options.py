"""Grids, networks, several data sets, known risks, overlap rules, Gini clusters and Gumbel p-values."""

import json
from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest
import slow
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import xlogy
from scipy.stats import gumbel_r

import spatialdash as sd
from spatialdash.cli import main
from spatialdash.methods.scan.significance import Significance
from spatialdash.stats.montecarlo import random_stream

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")
SEEDS = st.integers(0, 2**32)
N, YEARS = 14, list(range(2001, 2005))
RUNS = [slice(first, first + length) for length in (1, 2) for first in range(5 - length)]


def places(rng, n=N):
    xy = rng.uniform(0, 100, (2, n))
    return pd.DataFrame(
        {"id": [f"a{k:02}" for k in range(n)], "x": xy[0], "y": xy[1], "population": rng.integers(50, 200, n)}
    )


def counted(rng, table, rate=0.03, **breakdown):
    """Counts under the null hypothesis, for each area and each value of the `breakdown`."""
    for name, values in breakdown.items():
        table = table.merge(pd.DataFrame({name: values}), "cross")
    table = table.assign(cases=rng.binomial(table["population"], rate))
    return sd.read_areas(
        table, time="year" if "year" in breakdown else None, strata=[n for n in breakdown if n != "year"]
    )


def roads(rng, table):
    """A chain through every area, and some shortcuts."""
    n = len(table)
    pairs = [*zip(range(n - 1), range(1, n), strict=True), *rng.integers(0, n, (n, 2)).tolist()]
    return [(table["id"][a], table["id"][b], rng.uniform(1, 9)) for a, b in pairs if a != b]


def signed_llr(c, e, total):
    return (
        np.sign(c - e) * (xlogy(c, c / e) + xlogy(total - c, (total - c) / (total - e))) if 0 < e < total - 1e-9 else 0
    )


def grown(distances, size, fractpop=0.5):
    """Every zone of every center, each of which has a row of `distances`."""
    chains = np.argsort(distances, axis=1)
    return [
        chain[: k + 1]
        for chain in chains
        for k in range(len(chain))
        if size[chain[: k + 1]].sum() <= fractpop * size.sum()
    ]


def circles(table, centers=None, size="population", fractpop=0.5):
    xy = table[["x", "y"]].to_numpy()
    distances = np.linalg.norm((xy if centers is None else centers)[:, None] - xy, axis=2)
    return grown(distances, np.asarray(table[size] if isinstance(size, str) else size), fractpop)


def assert_matches(scan, statistic):
    """The `statistic` of the data's cells, and of five replicates', is the scan's."""
    result = scan.copy(n_simulations=5, checks=False).run()
    searches = result._selection.searches
    data = np.hstack([counts.cases for _, counts in searches.data_sets.values()])
    replicates = searches.counts.draw(random_stream(0, 0, 0), 5).reshape(5, *data.shape)
    ours = [result.strengths.max(initial=0), *result.null]
    np.testing.assert_allclose(ours, [max(statistic(cases), 0) for cases in (data, *replicates)], atol=1e-8)
    return data, replicates


def best_of(zones, expected, runs=(slice(None),)):
    def best(cases):
        scaled = expected * cases.sum() / expected.sum()
        return max(signed_llr(cases[z, run].sum(), scaled[z, run].sum(), cases.sum()) for z in zones for run in runs)

    return best


@settings(max_examples=10)
@given(SEEDS)
def test_a_grid_and_a_network_match_a_slow_scan(seed):
    rng = np.random.default_rng(seed)
    table = places(rng)
    areas, people = counted(rng, table), table[["population"]].to_numpy()
    centers = rng.uniform(20, 80, (5, 2))
    assert_matches(sd.Scan(areas, centers=centers), best_of(circles(table, centers), people))
    links = roads(rng, table)
    paths = np.where(np.eye(N), 0, np.inf)
    for a, b, length in links:
        a, b = int(a[1:]), int(b[1:])
        paths[a, b] = paths[b, a] = min(paths[a, b], length)
    for via in range(N):
        paths = np.minimum(paths, paths[:, [via]] + paths[[via]])
    assert_matches(sd.Scan(areas, network=links), best_of(grown(paths, people[:, 0]), people))
    near = [zone for zone in grown(paths, people[:, 0]) if paths[zone[0], zone[-1]] <= 6]
    assert_matches(sd.Scan(areas, network=links, radius=6), best_of(near, people))


def test_ellipses_around_given_centers_are_those_of_the_areas_there():
    areas = counted(rng := np.random.default_rng(0), places(rng, 30))
    usual, *others = (
        sd.Scan(areas, shape="ellipse", overlap="no_centers", centers=centers, n_simulations=19).run()
        for centers in (None, areas.xy, list(areas.column("id")))
    )
    for result in others:
        np.testing.assert_allclose(result.null, usual.null)
        assert set(result.clusters["areas"][0]) == set(usual.clusters["areas"][0])


@settings(max_examples=12)
@given(SEEDS, st.sampled_from(["multivariate", "adjusted"]), st.sampled_from(["high", "low", "both"]), st.booleans())
def test_several_data_sets_match_a_slow_scan(seed, combine, direction, in_time):
    rng = np.random.default_rng(seed)
    table = places(rng, 9)
    areas = counted(rng, table, disease=list("abc"), year=YEARS)
    shares, zones = table["population"].to_numpy() / table["population"].sum(), circles(table)

    def statistic(cases):
        best = 0
        for zone, run in product(zones, RUNS if in_time else [slice(None)]):
            share = shares[zone].sum() * len(YEARS[run]) / 4
            terms = np.array([signed_llr(c[zone, run].sum(), share * c.sum(), c.sum()) for c in np.hsplit(cases, 3)])
            for sign in {"high": [1], "low": [-1], "both": [1, -1]}[direction]:
                best = max(best, (sign * terms).sum() if combine == "adjusted" else (sign * terms).clip(0).sum())
        return best

    analysis = "space_time" if in_time else "spatial"
    scan = sd.Scan(areas, data_sets="Disease", combine=combine, direction=direction, analysis=analysis)
    data, replicates = assert_matches(scan, statistic)
    assert (replicates.reshape(5, 9, 3, -1).sum(axis=(1, 3)) == data.reshape(9, 3, -1).sum(axis=(0, 2))).all()


@settings(max_examples=8)
@given(SEEDS)
def test_the_adjustments_and_the_pure_clusters_match_a_slow_scan(seed):
    rng = np.random.default_rng(seed)
    table = places(rng)
    areas = counted(rng, table, year=YEARS)
    people, zones = areas.by_period("population"), circles(table)
    known = [("a03", 2.5, 2002, 2003), ("All", 1.5, 2003, 2010), ("a04", 0.5)]
    risks = np.ones((N, 4))
    risks[3, 1:3], risks[4] = 2.5, 0.5
    risks[:, 2:] *= 1.5
    assert_matches(sd.Scan(areas, analysis="space_time", known_risks=known), best_of(zones, people * risks, RUNS))
    assert_matches(
        sd.Scan(areas, analysis="spatial", known_risks=known), best_of(zones, (people * risks).sum(1, keepdims=True))
    )
    totals = areas.by_period("cases").sum(axis=1, keepdims=True)
    _, replicates = assert_matches(sd.Scan(areas, stratify_by_area=True), best_of(zones, totals * np.ones(4), RUNS))
    assert (replicates.sum(axis=2) == totals[:, 0]).all()
    kinds = best_of(zones, people, [*RUNS, slice(None)]), best_of([np.arange(N)], people, RUNS)
    assert_matches(
        sd.Scan(areas, purely_spatial=True, purely_temporal=True), lambda cases: max(best(cases) for best in kinds)
    )


@settings(max_examples=6)
@given(SEEDS, st.sampled_from([40, 400, 1500]), st.sampled_from(["high", "both"]))
def test_sparse_daily_counts_match_a_slow_scan(seed, n_cases, direction):
    rng = np.random.default_rng(seed)
    table = places(rng, 60)
    cases = table.drop(columns="population").sample(
        n_cases, replace=True, weights=rng.random(60) ** 4, random_state=rng
    )
    cases = cases.assign(day=np.append([1, 40], rng.integers(1, 41, n_cases - 2))).reset_index(drop=True)
    areas = sd.read_areas(cases[["id", "day"]], geometry=table[["id", "x", "y"]], per_case=True, time="day")
    totals = areas.column("cases")
    inside = np.array([np.isin(np.arange(60), zone) for zone in circles(areas.table, size=totals)])

    def statistic(cases):
        late = cases[:, :0:-1].cumsum(axis=1)
        c, e = inside @ late, np.outer(inside @ totals, late.sum(axis=0)) / n_cases
        with np.errstate(all="ignore"):
            llr = xlogy(c, c / e) + xlogy(n_cases - c, (n_cases - c) / (n_cases - e))
        return np.nanmax(np.where((c > e) | (direction == "both"), llr, 0))

    assert_matches(sd.Scan(areas, prospective=True, max_duration=7, direction=direction), statistic)


NULL_KINDS = {
    "grid": lambda rng, table: {"centers": rng.uniform(0, 100, (9, 2)), "analysis": "spatial"},
    "network": lambda rng, table: {"network": roads(rng, table), "analysis": "spatial"},
    "multivariate": lambda rng, table: {"data_sets": "disease", "analysis": "spatial"},
    "adjusted": lambda rng, table: {"data_sets": "disease", "combine": "adjusted", "analysis": "space_time"},
    "by area": lambda rng, table: {"stratify_by_area": True},
    "pure": lambda rng, table: {"purely_spatial": True, "purely_temporal": True},
}


@pytest.mark.parametrize("kind", NULL_KINDS)
def test_each_new_kind_of_scan_holds_its_level(kind):
    """Data sets that are drawn here, independently, have the statistics of the scan's own replicates."""
    rng = np.random.default_rng(1)
    table = places(rng)
    areas = counted(rng, table, disease=list("ab"), year=YEARS)
    result = sd.Scan(areas, n_simulations=4999, checks=False, **NULL_KINDS[kind](rng, table)).run()
    searches, rows = result._selection.searches, areas.rows
    kept = {"multivariate": "disease", "adjusted": "disease", "by area": "id"}.get(kind, np.zeros(len(rows)))
    drawn = np.zeros((2048, len(rows)))
    for positions in rows.groupby(kept).indices.values():
        people = rows["population"][positions]
        drawn[:, positions] = rng.multinomial(rows["cases"][positions].sum(), people / people.sum(), 2048)
    drawn = drawn.reshape(2048, N, 2, 4)
    drawn = drawn if result.settings["data_sets"] else drawn.sum(axis=2, keepdims=True)
    drawn = drawn if len(result.periods) else drawn.sum(axis=3)
    statistics = searches.null(searches.rules.zones([])).maxima_of(np.split(drawn.reshape(2048, -1), 32))[0]
    alarms = (statistics > result.critical_value).mean()
    print(f"{kind}: {alarms:.1%}")
    assert 0.025 < alarms < 0.07


@pytest.mark.parametrize("rule", ["no_centers", "not_own_center", "not_stronger_center", "not_both_centers"])
@pytest.mark.parametrize("on_grid", [False, True])
def test_each_overlap_rule_is_applied_to_the_best_zones_of_the_centers(rule, on_grid):
    areas = counted(rng := np.random.default_rng(2), places(rng, 40))
    scan = sd.Scan(areas, n_simulations=0, centers=rng.uniform(0, 100, (30, 2)) if on_grid else None)
    xy = areas.table.set_index("id")[["x", "y"]]

    def middle(zone):
        return np.array([zone["x"], zone["y"]]) if on_grid else xy.loc[zone["center"]].to_numpy()

    def holds(zone, other):
        return (
            np.hypot(*(middle(other) - middle(zone)))
            <= np.hypot(*(xy.loc[zone["areas"]] - middle(zone)).T.values).max()
        )

    drops = {
        "no_centers": lambda a, b: holds(a, b) or holds(b, a),
        "not_own_center": holds,
        "not_stronger_center": lambda a, b: holds(b, a),
        "not_both_centers": lambda a, b: holds(a, b) and holds(b, a),
    }[rule]
    kept = []
    for zone in scan.copy(overlap="any").run().clusters.to_dict("records"):
        kept += [] if any(drops(stronger, zone) for stronger in kept) else [zone]
    assert len(kept) > 3
    assert list(scan.copy(overlap=rule).run().clusters["areas"]) == [zone["areas"] for zone in kept]


def test_overlapping_clusters_reveal_no_suppressed_count(new_york):
    result = sd.Scan(new_york, overlap="any", fractpop=0.15, suppress=5, n_simulations=99).run()
    shown = result.clusters.dropna(subset="cases")
    assert result.standing.sum() > 5
    assert sum(map(len, shown["areas"])) == len(set().union(*shown["areas"])) > 0
    assert result.clusters["p_gumbel"].isna().all()
    assert (result.areas.set_index("id")["cluster"][result.clusters["areas"][0]] == 1).all()


def test_a_reported_size_limits_the_clusters_and_not_the_replicates(new_york):
    full, small, limited = (
        sd.Scan(new_york, n_simulations=99, **limits).run()
        for limits in ({}, {"fractpop": 0.03}, {"reported_fractpop": 0.03})
    )
    assert list(limited.clusters["areas"]) == list(small.clusters["areas"])
    np.testing.assert_array_equal(limited.null, full.null)
    assert "Only clusters that held at most 3% of the population were reported" in limited.methods


def test_gini_clusters_resolve_two_cores_that_one_circle_joins(tmp_path):
    cases = np.full(60, 20)
    cases[[10, 11, 15, 16]] = 70
    scan = sd.Scan(slow.line_of_areas(cases, 1000), n_simulations=99, gini_fractpops=[0.04, 0.5])
    assert sorted(map(int, scan.run().clusters["areas"][0])) != sorted(
        map(int, (only := scan.copy(gini="only").run()).clusters["areas"][0])
    )
    assert (list(only.clusters["n_areas"]), list(only.clusters["cases"])) == ([2, 2], [140, 140])
    # With one rate in the clusters, the coefficient is their share of the cases less their share of the people.
    assert only.gini["gini"][only.gini["chosen"]].item() == pytest.approx(280 / cases.sum() - 4 / 60)
    both = scan.copy(gini=True).run()
    assert both.clusters[["n_areas", "gini"]][:3].to_numpy().tolist() == [[7, False], [2, True], [2, True]]
    assert "The Gini coefficients" in both.report(tmp_path / "report.html").read_text()
    assert not sd.Scan(slow.line_of_areas([9, 11, 10, 12]), gini="only", n_simulations=19).run().gini["chosen"].any()


def test_gumbel_p_values_extend_the_ranks(new_york):
    table = new_york.table.drop(columns="expected")
    areas = sd.read_areas(table.assign(cases=table["cases"] * np.where(table["id"].str.startswith("36023"), 4, 1)))
    ranks, auto, gumbel = (sd.Scan(areas, p_values=kind).run() for kind in ("monte_carlo", "auto", "gumbel"))
    scale = ranks.null.std(ddof=1) * 6**0.5 / np.pi
    theirs = gumbel_r.sf(ranks.clusters["llr"], ranks.null.mean() - 0.5772157 * scale, scale)
    np.testing.assert_allclose(ranks.clusters["p_gumbel"], theirs, rtol=1e-5)
    np.testing.assert_allclose(gumbel.clusters["p_value"], theirs, rtol=1e-5)
    by_rank = ranks.clusters["p_value"]
    np.testing.assert_allclose(auto.clusters["p_value"], np.where(by_rank < 0.01, theirs, by_rank), rtol=1e-5)
    unchecked = sd.Scan(areas, p_values="auto", checks=False).run()
    assert "(p < 0.00001)" in unchecked.finding
    assert "by a Gumbel approximation to 999 Monte Carlo replicates" in auto.summary
    assert "Gumbel" in auto.methods
    assert "Gumbel" not in ranks.summary + ranks.methods
    assert auto.with_alpha(1e-4).clusters["rr_corrected"][0] > 1
    assert not any("no p-value can be" in text for text in auto.with_alpha(1e-4).warnings)
    assert auto.with_suppression(5).clusters["p_value"][0] == pytest.approx(1e-6)
    low = sd.Scan(areas, p_values="auto", direction="both", n_simulations=99).run()
    assert low.clusters["p_value"][0] == 0.01


@given(SEEDS, st.sampled_from(["monte_carlo", "auto", "gumbel"]), st.sampled_from([1e-4, 0.008, 0.05, 0.3]))
def test_every_significant_statistic_exceeds_the_critical_value(seed, kind, alpha):
    significance = Significance(np.random.default_rng(seed).gumbel(5, 1, 199), kind)
    statistics = np.linspace(0, 20, 500)
    assert (statistics[significance.p_values(statistics) <= alpha] > significance.critical_value(alpha)).all()


def test_the_data_sets_are_told_apart_in_the_finding_and_the_report(tmp_path):
    rng = np.random.default_rng(3)
    rows = places(rng, 30).merge(pd.DataFrame({"cause": ["Asthma", "<b>Flu", "None"]}), "cross")
    raised = (rows["cause"] == "<b>Flu") & (rows["x"] < 30)
    rows["cases"] = rng.poisson(0.1 * rows["population"] * np.where(raised, 2, 1) * (rows["cause"] != "None"))
    result = sd.Scan(sd.read_areas(rows, strata="cause"), data_sets="cause", n_simulations=99).run()
    own = result.by_data_set.query("cluster == 1").set_index("data_set")
    assert own["llr"].clip(0).sum() == pytest.approx(result.clusters["llr"][0])
    assert f"Its relative risk is {own['relative_risk']['<b>Flu']:.2f} for <b>Flu and" in result.summary
    assert any("'None' has no cases" in text for text in result.warnings)
    assert "<b>Flu" not in result.report(tmp_path / "report.html").read_text()
    assert result.with_suppression(5).by_data_set.empty


def test_an_iterative_scan_keeps_its_paths_through_a_cluster_that_it_took_out():
    areas = slow.line_of_areas([9, 9, 9, 9, 9, 30, 200, 30, 9, 9, 9, 9, 9], 1000)
    ids = list(areas.column("id"))
    links = [(a, b, 1 if ids[6] in (a, b) else 5) for a, b in pairwise(ids)]
    result = sd.Scan(areas, network=links, iterative=True, n_simulations=99).run()
    assert list(map(set, result.clusters["areas"][:2])) == [{ids[6]}, {ids[5], ids[7]}]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"network": [("p", "q", 1)]}, "none is an area's"),
        ({"network": [("a00", "junction")]}, "row 1.*Give its length"),
        ({"network": [("a00", "a01", -1)]}, "negative in row 1"),
        ({"network": [("a00", "a01")], "shape": "ellipse"}, "no other shape"),
        ({"known_risks": [("All", 0)]}, "risk of 0 where there are cases"),
        ({"known_risks": [("a00", 2, "2001-05", "2001-07")]}, "another unit"),
        ({"known_risks": [("a00", 2)], "family": "bernoulli"}, "does not take known_risks"),
        ({"data_sets": "sex"}, "not among the data's strata"),
        ({"gini": True, "analysis": "space_time"}, "space alone"),
        ({"stratify_by_area": True, "trend": "stratified"}, "family='permutation'"),
        ({"reported_fractpop": 0.001}, "Raise reported_fractpop"),
        ({"centers": [(50, 50)], "radius": 0.01}, "No zone around the centers"),
    ],
)
def test_what_cannot_be_scanned_is_refused_with_a_way_out(options, message):
    with pytest.raises(sd.DataError, match=message):
        sd.Scan(counted(rng := np.random.default_rng(0), places(rng), year=YEARS), **options).run()


def test_doubtful_links_and_risks_get_a_warning():
    areas = counted(rng := np.random.default_rng(0), places(rng), year=YEARS)
    known = [("a99", 2), ("a01", 2, 1990, 1995)]
    said = " ".join(sd.Scan(areas, network=[("a00", "a1", 1)], known_risks=known, n_simulations=0).run().warnings)
    for text in ("such as a1. Paths may pass", "leaves out 13 areas", "not used: a99", "lies between the start and"):
        assert text in said


def test_the_command_takes_tables_as_files_and_repeats_the_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = places(rng := np.random.default_rng(0))
    areas, links = counted(rng, table), roads(rng, table)
    areas.rows.drop(columns="expected").to_csv("counts.csv", index=False)
    pd.DataFrame(links, columns=["Start", "Ziel", "km"]).to_csv("roads.csv", index=False, sep=";", decimal=",")
    pd.DataFrame({"id": ["a01"], "rr": [1.5]}).to_csv("risks.csv", index=False)
    main("run scan counts.csv --network roads.csv --known-risks risks.csv --gini also --out a".split())  # noqa: SIM905
    assert sd.Scan(areas, network=links, known_risks=[("a01", 1.5)], gini=True).run().finding in capsys.readouterr().out
    assert set(json.loads((tmp_path / "a/settings.json").read_text())["inputs"]) == {"source", "network", "known_risks"}
    main(["run", "a/settings.json", "--out", "b"])
    assert (tmp_path / "a/clusters.csv").read_text() == (tmp_path / "b/clusters.csv").read_text()
