"""Scans in time, for low rates and of other shapes: against brute force, and under the null."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
import slow
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.special import xlogy
from scipy.stats import binom

import spatialdash as sd
from spatialdash.stats.montecarlo import critical_value, p_values, random_stream
from spatialdash.stats.scan import Dealt, Picked, Shuffled

SIDES = {"high": (1,), "low": (-1,), "both": (1, -1)}
ANGLES = {1: 1, 1.5: 4, 2: 6, 3: 9, 4: 12, 5: 15}


def llr(c, e, total, everyone=None):
    cells = [(c, e), (total - c, total - e)]
    if everyone:
        n = e * everyone / total
        cells += [(n - c, n - e), (everyone - n - total + c, everyone - n - total + e)]
    return sum(xlogy(max(seen, 0), max(seen, 0) / mean) for seen, mean in cells) if abs(c - e) > 1e-9 else 0


def every_zone(areas, shape, fractpop, max_areas):
    """(center, rows, weight)"""
    table = areas.table.assign(population=areas.size(None))
    if shape == "circle":
        return [(k, zone, 1) for k, chain in slow.zones(table, fractpop).items() for zone in chain]
    found = []
    for ratio, n in ANGLES.items() if shape == "ellipse" else ():
        for turn in range(n):
            turned = (table["x"] + 1j * table["y"]).to_numpy() * np.exp(1j * math.pi * turn / n)
            chains = slow.zones(table.assign(x=turned.real, y=turned.imag / ratio), fractpop)
            found += [(k, zone, 2 * ratio**0.5 / (ratio + 1)) for k, chain in chains.items() for zone in chain]
    for center, chain in slow.zones(table, 1).items() if shape == "flexible" else ():
        for n in range(max_areas):
            for others in itertools.combinations(chain[max_areas - 1][1:], n):
                zone = [center, *others]
                joined = table.geometry[zone].union_all().buffer(0.01).geom_type == "Polygon"
                if joined and table["population"][zone].sum() <= fractpop * table["population"].sum():
                    found.append((center, zone, 1))
    return found


def brute_force(cases, expected, zones, runs, direction="high", min_cases=0, everyone=None, secondary="all"):
    """The statistic, cases and expected count of each cluster."""
    tried = []
    for (first, last), (center, zone, weight) in itertools.product(sorted(runs, key=np.ptp), zones):
        c, e = (values[zone, first : last + 1].sum() for values in (cases, expected))
        if abs(c - e) > 1e-9 and np.sign(c - e) in SIDES[direction] and (c >= min_cases or c < e):
            tried.append((round(weight * llr(c, e, cases.sum(), everyone), 9), center, set(zone), c, e))
    tried.sort(key=lambda zone: -zone[0])  # a center's ties stay in the order of their runs

    def best_of_centers():
        return list({zone[1]: zone for zone in reversed(tried)}.values())

    tried, found = best_of_centers() if secondary == "per_center" else tried, []
    while tried:
        value, _, taken, c, e = min(best_of_centers(), key=lambda zone: (-zone[0], len(zone[2]), zone[1]))
        found.append((value, c, e))
        tried = [zone for zone in tried if not zone[2] & taken]
    return np.reshape(found, (-1, 3))


def random_rows(seed, n_periods, shape=(2, 4), rate=0.03):
    rng = np.random.default_rng(seed)
    grid = slow.grid_of_areas(np.ones(shape), 1).table[["id", "x", "y", "geometry"]]
    rows = grid.merge(pd.DataFrame({"year": range(2001, 2001 + n_periods)}), "cross")
    rows["population"] = rng.integers(20, 200, len(rows))
    return rows.assign(cases=rng.binomial(rows["population"], rate))


@settings(max_examples=40)
@example(9266, "poisson", "low", "circle", "retrospective", "all", (0.01, 2))  # a tie between two runs
@given(
    st.integers(0, 10**6),
    st.sampled_from(["poisson", "binomial", "permutation"]),
    st.sampled_from(list(SIDES)),
    st.sampled_from(["circle", "ellipse", "flexible"]),
    st.sampled_from(["spatial", "retrospective", "prospective"]),
    st.sampled_from(["all", "per_center"]),
    st.sampled_from([(0.01, 2), (0.03, 0), (0.7, 0)]),
)
def test_clusters_and_simulated_maxima_match_brute_force(seed, family, direction, shape, when, secondary, frequency):
    (rate, min_cases), timed = frequency, when != "spatial" or family == "permutation"
    rows = random_rows(seed, 4, rate=rate)
    areas, prospective = sd.read_areas(rows, time="year"), when == "prospective"
    options = {"direction": direction, "min_cases": min_cases, "secondary": secondary}
    result = slow.quietly(
        sd.Scan(
            areas,
            family=family,
            shape=shape,
            max_areas=5 if shape == "flexible" else None,
            fractpop=0.45,
            n_simulations=2,
            prospective=prospective,
            analysis="space_time" if timed else None,
            **options,
        )
    )
    cases, people = (rows[name].to_numpy().reshape(8, 4) for name in ("cases", "population"))
    # A prospective scan sums the periods that no cluster reaches.
    steps = [0] if not timed else [0, 2, 3] if prospective else [0, 1, 2, 3]
    runs = (
        [(0, 0)]
        if not timed
        else [(1, 2), (2, 2)]
        if prospective
        else [(a, b) for a in steps for b in steps if 0 <= b - a < 2]
    )
    cases, people, total = np.add.reduceat(cases, steps, 1), np.add.reduceat(people, steps, 1), cases.sum()
    expected = people / people.sum() * total
    draw = Dealt(people / people.sum(), total) if family == "poisson" else Picked(people, total)
    if family == "permutation":
        expected = np.outer(cases.sum(axis=1), cases.sum(axis=0)) / total
        draw = Shuffled((tuple(np.repeat(np.indices(cases.shape).reshape(2, -1), cases.ravel(), axis=1)),), cases.shape)
    best = {}
    for center, zone, weight in every_zone(areas, shape, 0.45, 5):
        best[center, frozenset(zone)] = max(weight, best.get((center, frozenset(zone)), 0))
    zones = [(center, list(zone), weight) for (center, zone), weight in best.items()]
    options["everyone"] = people.sum() if family == "binomial" else None
    ours = np.column_stack([result.strengths, result.clusters[["cases", "expected"]]])
    np.testing.assert_allclose(ours, brute_force(cases, expected, zones, runs, **options), atol=1e-8)
    drawn = draw(random_stream(0, 0, 0), 2).reshape(2, *cases.shape).astype(float)
    maxima = [brute_force(counts, expected, zones, runs, **options)[:, 0].max(initial=0) for counts in drawn]
    np.testing.assert_allclose(result.null, maxima, atol=1e-8)


@pytest.mark.parametrize(
    "kind",
    [
        {"direction": "both", "shape": "ellipse"},
        {"direction": "low", "shape": "flexible", "max_areas": 6},
        {"analysis": "space_time", "family": "binomial"},
        {"analysis": "temporal"},
        {"family": "permutation", "prospective": True},
    ],
    ids=lambda kind: " ".join(map(str, kind.values())),
)
def test_the_false_alarm_rate_holds(kind):
    """At a lenient alpha, which few maps can check. benchmarks/scans.py has the usual one."""
    rows, rng, n_maps = random_rows(0, 6, (3, 4)), np.random.default_rng(1), 100
    if kind.get("family") == "permutation":  # which allows for any pattern in space, and any in time
        rows["population"] = np.outer(rng.integers(2, 20, 12), rng.integers(2, 20, 6)).ravel()
    template = sd.read_areas(rows.assign(cases=1), time="year")
    alarms, kind = 0, {"analysis": None if "family" in kind else "spatial"} | kind
    for seed in range(n_maps):
        areas = slow.with_cases(template, rng.binomial(rows["population"], 0.04))
        alarms += sd.Scan(areas, n_simulations=19, alpha=0.25, seed=seed, checks=False, **kind).run().standing.any()
    low, high = binom.interval(0.995, n_maps, 0.25)
    assert low <= alarms <= high


def outbreak(**settings):
    return sd.Scan(sd.datasets.synthetic_outbreak(), n_simulations=99, fractpop=0.1, **settings).run()


def test_a_planted_outbreak_is_found_in_its_years():
    for result in (outbreak(analysis="space_time"), outbreak(family="permutation")):
        assert "6 areas including Gastonia, around Catawba (37035) from 2016 to 2017" in result.summary
        history, cells = result.history(), result.cells
        assert history["cases"][history["during"]].sum() == result.clusters["cases"][0]
        assert cells["expected"][cells["cluster"].eq(1).fillna(False)].sum() == pytest.approx(
            result.clusters["expected"][0]
        )
        assert result.during().query("cluster == 1")["cases"].sum() == result.clusters["cases"][0]
    assert "start" not in outbreak(analysis="spatial").clusters
    assert "Counts were summed over all periods" in outbreak(analysis="spatial").methods


def test_steps_are_counted_back_from_the_end_and_recurrence_is_in_periods():
    clusters = outbreak(aggregate=3, max_duration=6).clusters
    assert set(clusters["start"]) <= {2011, 2012, 2015, 2018}
    assert set(clusters["end"]) <= {2011, 2014, 2017, 2020}
    result = outbreak(prospective=True, aggregate=2, min_duration=4, max_duration=6)
    assert (set(result.clusters["start"]), set(result.clusters["end"])) == ({2015, 2017}, {2020})
    assert list(result.clusters["recurrence"]) == list(2 / result.clusters["p_value"])
    assert "is at least 200 years." in result.summary


def test_time_alone_finds_two_outbreaks():
    cases = [5, 5, 20, 22, 5, 5, 5, 18, 5, 5]
    rows = pd.DataFrame({"id": "a", "x": 0, "y": 0, "week": range(10), "cases": cases, "population": 1000})
    result = sd.Scan(sd.read_areas(rows, time="week"), analysis="temporal", max_duration=3).run()
    assert result.clusters[["start", "end", "cases"]].to_numpy().tolist() == [[2, 3, 42], [7, 7, 18]]
    assert result.clusters["llr"][0] == pytest.approx(llr(42, 19, 95))
    assert "the whole map from 2 to 3" in result.summary


def test_permutation_shuffles_within_strata():
    # The young fall ill early and in the west, which is no cluster once age is allowed for.
    rows = pd.DataFrame(
        [
            (place, k, day, age, 12)
            for age, places, days in (("young", "ab", (1, 2)), ("old", "cd", (3, 4)))
            for place in places
            for k in ["abcd".index(place)]
            for day in days
        ],
        columns=["id", "x", "day", "age", "cases"],
    ).assign(y=0)
    with pytest.warns(sd.DataWarning, match="counted as 0"):
        by_age, pooled = (
            sd.read_areas(rows, time="day", strata="age"),
            sd.read_areas(rows.drop(columns="age"), time="day"),
        )
    assert sd.Scan(by_age).run().clusters.empty
    assert sd.Scan(pooled).run().standing.any()


def test_cases_alone_count_the_days_that_have_no_row(new_york):
    shapes = new_york.table[["id", "geometry"]]
    ids = list(shapes["id"][[0, 0, 1, 50, 50, 90]])
    cases = pd.DataFrame(
        {"id": ids, "onset": ["2024-03-01", "2024-03-01", "2024-03-02", *["2024-03-09"] * 2, "2024-03-04"]}
    )
    areas = sd.read_areas(cases, geometry=shapes, time="onset", per_case=True)
    assert (len(areas), len(areas.periods), areas.cases_only, areas.has_population) == (281, 9, True, False)
    best = sd.Scan(areas, prospective=True).run().clusters.iloc[0]
    assert (best["areas"], best["cases"], best["expected"]) == ([ids[3]], 2, pytest.approx(2 * 2 / 6))
    for model in (sd.DiseaseMap(areas), sd.Scan(areas, family="poisson"), sd.ScanPower(areas)):
        with pytest.raises(sd.DataError, match="cases alone"):
            model.run()


def test_populations_are_interpolated_between_censuses():
    counts = pd.DataFrame(
        {"id": list("ab") * 5, "x": [0, 1] * 5, "y": 0, "year": np.repeat(range(1999, 2004), 2), "cases": 3}
    )
    censuses = pd.DataFrame({"id": list("abba"), "year": [2000, 2000, 2002, 2002], "population": [100, 50, 50, 200]})
    with pytest.raises(sd.DataError, match="interpolate=True"):
        sd.read_areas(counts, population_table=censuses, time="year")
    areas = sd.read_areas(counts, population_table=censuses, time="year", interpolate=True)
    assert areas.by_period("population").tolist() == [[100, 100, 150, 200, 200], [50] * 5]


@pytest.mark.parametrize(
    ("settings", "way_out"),
    [
        ({"family": "permutation", "analysis": "spatial"}, "analysis='space_time'"),
        ({"prospective": True, "analysis": "spatial"}, "prospective=False"),
        ({"aggregate": 10}, "Lower aggregate"),
        ({"aggregate": 3, "max_duration": 2}, "Raise max_duration"),
        ({"family": "permutation", "n_redraws": 9}, "n_redraws=0"),
        ({"shape": "flexible", "max_areas": 70}, "Lower max_areas"),
    ],
)
def test_settings_that_cannot_go_together_are_refused(settings, way_out):
    with pytest.raises(sd.DataError, match=way_out):
        outbreak(**settings)


@given(st.lists(st.integers(0, 6), min_size=1, max_size=40), st.floats(0.01, 0.99))
def test_the_critical_value_agrees_with_the_p_value(null, alpha):
    null, observed = np.array(null, float), np.arange(0, 7.5, 0.5)
    assert list(observed > critical_value(null, alpha)) == list(p_values(observed, null) <= alpha)


def test_oliveiras_f_is_how_often_a_redrawn_area_is_in_a_significant_cluster():
    cases = np.array([[22, 18, 9, 8], [16, 12, 7, 9], [8, 6, 9, 8]])
    result = sd.Scan(slow.grid_of_areas(cases, cases.mean()), n_redraws=2000).run()
    zones, rng, n = every_zone(result.data, "circle", 0.5, None), np.random.default_rng(0), 300
    expected, times = np.full((12, 1), cases.mean()), np.zeros(12)
    for counts in rng.multinomial(cases.sum(), cases.ravel() / cases.sum(), n):
        tried = sorted(
            ((slow.scan_llr(counts[z].sum(), expected[z].sum(), cases.sum()), z) for _, z, _ in zones), reverse=True
        )
        taken = set()
        for _, zone in itertools.takewhile(lambda pair: p_values(np.array(pair[0]), result.null) <= 0.05, tried):
            taken |= set() if taken & set(zone) else set(zone)
        times[list(taken)] += 1
    np.testing.assert_allclose(result.areas["oliveira_f"], times / n, atol=4 * (0.25 / n + 0.25 / 2000) ** 0.5)
    assert "oliveira_f" not in result.with_alpha(0.01).areas


def test_survival_is_the_scan_at_each_other_limit(new_york):
    result = sd.Scan(new_york, fractpop=0.15, fractpops=[0.5, 1e-9, 0.02], n_simulations=99).run()
    first = result.survival.query("cluster == 1")
    assert (list(first["fractpop"]), list(first["significant"]), list(first["share"])) == (
        [1e-9, 0.02, 0.5],
        [False, False, True],
        [0, 0, 1],
    )
    assert first["p_value"].iloc[2] == sd.Scan(new_york, n_simulations=99).run().clusters["p_value"][0]
    assert result.with_suppression(5).survival.empty


def test_cases_dated_by_the_week_have_weeks_for_periods():
    areas = slow.line_of_areas([1, 1]).table[["id", "population", "x", "y"]]
    cases = pd.DataFrame({"id": ["0", "1"] * 30, "date": [f"2020-W{week:02}" for week in (2, 3, 4, 7, 8)] * 12})
    with pytest.warns(sd.DataWarning, match="every 7 days"):
        assert len(sd.read_areas(cases, geometry=areas, time="date", per_case=True).periods) == 7
    daily = pd.DataFrame({"id": "0", "date": pd.date_range("2020-01-05", "2020-02-02").repeat(3)})
    with pytest.warns(sd.DataWarning, match="first or last week is incomplete"):
        sd.read_areas(daily, geometry=areas, time="date", per_case=True, time_unit="week")


def test_counts_with_no_population_are_never_doubled_or_zeroed_in_silence():
    rows = pd.DataFrame({"id": list("aabb"), "x": [0, 0, 1, 1], "y": 0, "year": [2001, 2002] * 2, "cases": 3})
    with pytest.warns(sd.DataWarning, match="count twice"):
        sd.read_areas(pd.concat([rows, rows]), time="year")
    with pytest.warns(sd.DataWarning, match="'Einwohner' is the population"):
        sd.read_areas(rows.assign(Einwohner=900), time="year")
    suppressed = rows.assign(cases=["<5", 6, 7, 8])
    with pytest.raises(sd.DataError, match="not taken as zero"):
        sd.read_areas(suppressed, time="year")
    with pytest.warns(sd.DataWarning, match="left out 2 rows of areas with a count that is not known"):
        assert list(sd.read_areas(suppressed, time="year", skip_unknown=True).column("id")) == ["b"]


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from(["temporal", "space_time"]))
def test_no_suppressed_cell_can_be_solved_for_from_the_totals(seed, analysis):
    rows = random_rows(seed, 4, (2, 2))
    rows["cases"] = np.random.default_rng(seed).choice([1, 3, 4, 11, 20, 36], len(rows))
    scan = sd.Scan(sd.read_areas(rows, time="year"), analysis=analysis, direction="both", n_simulations=19, suppress=5)
    result = slow.quietly(scan)
    cells, areas, clusters = result.cells, result.areas.dropna(subset="cases"), result.clusters.dropna(subset="cases")
    totals = [cells["id"].notna(), *(cells["id"] == id for id in areas["id"])]
    totals += [cells["cluster"].eq(k).fillna(False) for k in clusters["cluster"]]
    known = np.array(totals, float)[:, cells["suppressed"]]
    assert (np.diag(np.linalg.pinv(known) @ known) < 0.999).all()


def test_suppression_hides_what_a_permutation_scan_expects_and_who_is_a_case():
    result = outbreak(family="permutation", suppress=5)
    for table in (result.clusters, result.areas, result.cells, result.history(), result.during()):
        assert table["expected"].isna().all()
    assert "115 cases, in 6 areas" in result.summary
    people = sd.Scan(slow.line_of_areas([1, 0, 0, 1, 1, 0], population=1), family="binomial", suppress=5).run()
    assert people.areas["suppressed"].all()
