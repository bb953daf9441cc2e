"""The test against ordinary variation, and the verdict that a finding leads with."""

import html

import numpy as np
import pandas as pd
import pytest
import slow
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chisquare
from untidy_counts import Maps

import spatialdash as sd
from spatialdash.models.results import report_of
from spatialdash.stats import zones as zoning
from spatialdash.stats.scan import DealtUnevenly
from spatialdash.stats.search import Search
from spatialdash.stats.statistic import Statistic
from spatialdash.stats.variation import weighted_search
from spatialdash.stats.variation.fields import Neighbors
from spatialdash.stats.variation.model import Variation
from spatialdash.stats.variation.weighted_search import WeightedSearch, Weights

MAPS = Maps(sd.datasets.north_carolina())
LEADS = {"unusual": "Unusual: ", "ordinary": "Within ordinary variation: ", "chance": "Could be chance: "}


def scan(data, **settings):
    return slow.quietly(sd.Scan(data, **{"n_simulations": 99} | settings))


def dense_precision(covariance, expected, within=0.0):
    """P of the cells of a table of areas by steps."""
    n_steps = expected.shape[1]
    variances = np.kron(covariance, np.ones((n_steps, n_steps))) + np.diag(1 / expected.ravel() + within)
    inverse = np.linalg.inv(variances)
    return inverse - np.outer(inverse.sum(axis=1), inverse.sum(axis=0)) / inverse.sum()


def dense_statistic(precision, inside, cases, expected):
    inside = inside.ravel().astype(float)
    information, excess = inside @ precision @ inside, inside @ precision @ (cases / expected - 1).ravel()
    value = (information + excess) * np.log1p(excess / information) - excess if excess > -information else -excess
    return value, np.sign(excess)


def bym2_covariance(pairs, n, sigma, phi):
    adjacent = np.zeros((n, n))
    adjacent[tuple(pairs.T)] = 1
    shared = np.linalg.pinv(np.diag(adjacent.sum(axis=0)) - adjacent, hermitian=True)
    return sigma**2 * ((1 - phi) * np.eye(n) + phi * shared / np.exp(np.log(shared.diagonal()).mean()))


def test_the_statistic_of_each_core_equals_the_dense_one():
    rng = np.random.default_rng(0)
    data = MAPS.on_polygons(rng, 5000, MAPS.bym2(rng, phi=0.3))
    result = scan(data, fractpop=0.2)
    fit, cases, expected = result._variation, data.column("cases")[:, None], data.column("expected")[:, None]
    precision = dense_precision(bym2_covariance(data.touching, 100, fit.sigma, fit.phi), expected)
    zones = [np.isin(data.column("id"), ids) for ids in sd.zones(data, fractpop=0.2)["areas"]]
    zones = [zone for zone in zones if cases[zone].sum() > expected[zone].sum()]
    values = np.array([np.prod(dense_statistic(precision, zone, cases, expected)) for zone in zones]).clip(0)
    for cluster in result.clusters[:8].itertuples():
        is_within = ~(np.array(zones) & ~np.isin(data.column("id"), cluster.areas)).any(axis=1)
        assert cluster.weighted_statistic == pytest.approx(values[is_within].max(), 1e-5)
        assert set(result.core(cluster.cluster)) <= set(cluster.areas)


@settings(max_examples=12, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([1, 3]), st.sampled_from(["rough", "rolling"]), st.booleans())
def test_the_replicates_maxima_equal_the_dense_ones(seed, n_steps, kind, low):
    rng = np.random.default_rng(seed)
    xy, sizes = rng.uniform(size=(24, 2)), rng.uniform(2, 60, 24)
    expected = np.outer(sizes, rng.uniform(0.5, 1.5, n_steps))  # in which each area has the same share of each step
    variation = Variation(getattr(Neighbors(xy), kind), 0.3, 0.8, np.zeros(n_steps))
    centered = np.eye(24) - 1 / 24
    shared = centered @ variation.field.pinned.solve(centered)
    assert np.log(shared.diagonal()).mean() == pytest.approx(0, abs=1e-9)
    precision = dense_precision(variation.independent * np.eye(24) + variation.spatial * shared, expected)
    zones = zoning.circular_zones(xy, sizes, 0.9)
    runs = np.array([(first, last) for first in range(n_steps) for last in range(first, n_steps)])
    search = WeightedSearch.of(
        Search(zones, expected, Statistic(expected.sum(), low=low), runs), Weights.of(variation, expected)
    )
    counts = rng.poisson(expected * np.exp(variation.log_risks(rng, 2)))
    steps = np.arange(n_steps)
    tried = [
        np.outer(np.isin(np.arange(24), zones.areas(center, n)), (first <= steps) & (steps <= last))
        for center in range(24)
        for n in range(1, zones.lengths[center] + 1)
        for first, last in runs
    ]
    for cases, maximum in zip(counts, search.maxima(counts.reshape(2, -1))[0], strict=True):
        found = [dense_statistic(precision, inside, cases, expected) for inside in tried]
        assert maximum == pytest.approx(max(value for value, sign in found if low or sign > 0), 1e-4)


def test_zones_that_are_thinned_or_rebuilt_find_the_same_small_cluster(monkeypatch):
    rng = np.random.default_rng(1)
    data = MAPS.counts(rng, 20_000, MAPS.varied(rng) * np.where(MAPS.nearest(rng, 3), 2.5, 1))
    whole = scan(data, allow_overdispersion=True).clusters.iloc[0]
    monkeypatch.setattr(weighted_search, "_FULL_LENGTH", 8)
    monkeypatch.setattr(weighted_search, "_MANY_CENTERS", 50)
    thinned = scan(data, allow_overdispersion=True).clusters.iloc[0]
    monkeypatch.setattr(zoning, "MOST_HELD", 100)
    for other in (thinned, scan(data, allow_overdispersion=True).clusters.iloc[0]):
        assert (other["areas"], other["verdict"]) == (whole["areas"], "unusual")
        assert other["weighted_statistic"] == pytest.approx(whole["weighted_statistic"])


def test_uneven_replicates_are_multinomial():
    expected = np.array([[0.3], [0], [4], [25], [170], [0.7], [0]])
    flat = Variation(Neighbors(np.arange(14.0).reshape(7, 2)).rough, 1e-9, 0.5)
    counts = DealtUnevenly(expected, np.array([200]), flat)(np.random.default_rng(0), 20_000)
    assert (counts.sum(axis=1) == 200).all()
    assert not counts[:, [1, 6]].any()
    used = expected[:, 0] > 0
    assert chisquare(counts.sum(axis=0)[used], 20_000 * expected[used, 0]).pvalue > 0.001
    np.testing.assert_allclose(counts.var(axis=0), (expected * (1 - expected / 200))[:, 0], rtol=0.05)


@pytest.mark.parametrize("variation", [MAPS.bym2, MAPS.smooth], ids=["bym2", "smooth"])
def test_correlated_risks_are_seldom_unusual_and_a_doubling_mostly_is(variation):
    """benchmarks/robustness.py has more maps."""
    rng, template = np.random.default_rng(2), MAPS.on_polygons(np.random.default_rng(0), 100)

    def verdicts(risks):
        data = slow.with_cases(template, rng.poisson(20_000 * MAPS.shares * variation(rng) * risks))
        return scan(data, n_simulations=39, fractpop=0.3).areas["verdict"]

    ordinary = [set(verdicts(1)) for _ in range(40)]
    assert sum("ordinary" in found for found in ordinary) >= 35
    assert sum("unusual" in found for found in ordinary) <= 6  # at a rate of 6%, that is so in 99% of such runs
    zones = [MAPS.nearest(rng) for _ in range(20)]
    assert sum(verdicts(np.where(zone, 2, 1))[zone].eq("unusual").any() for zone in zones) >= 13


def test_one_town_with_ten_times_the_deaths_is_unusual():
    rng = np.random.default_rng(3)
    expected = np.append(42.5, rng.lognormal(2, 1.3, 539))
    table = pd.DataFrame(rng.uniform(0, 3e5, (540, 2)), columns=["x", "y"]).assign(id=range(540), expected=expected)
    cases = np.append(431, rng.poisson(expected * rng.lognormal(0, 0.3, 540))[1:])
    best = scan(sd.read_areas(table.assign(cases=cases))).clusters.iloc[0]
    assert (best["areas"], best["verdict"], best["p_overdispersed"]) == (["0"], "unusual", 0.01)
    assert 1 < best["rr_low"] < 10 < best["rr_high"]


def test_one_cluster_does_not_make_a_second_pass_for_ordinary():
    first, second = (MAPS.distances[center].argsort().argsort() < 6 for center in (20, 90))
    data = MAPS.counts(np.random.default_rng(0), 6000, np.where(first, 6, 1) * np.where(second, 2, 1))
    result = scan(data, fractpop=0.2)
    assert all(result.areas["verdict"][zone].eq("unusual").mean() > 0.5 for zone in (first, second))
    best = result.clusters.iloc[0]
    assert best["rr_high"] / best["rr_low"] < 2  # nor does it widen its own interval


def test_an_outlying_area_does_not_make_an_inquirys_place_pass_for_ordinary():
    small, large = MAPS.shares.argsort()[[5, -10]]
    risks = np.ones(100)
    risks[[small, large]] = 25, 1.8
    data = MAPS.counts(np.random.default_rng(0), 6000, risks)
    for is_named in (False, True):
        inquiry = sd.Inquiry(data, study_area=MAPS.places["id"][large], named_beforehand=is_named, n_simulations=99)
        assert inquiry.run().verdict == "raised"


def test_a_finding_is_about_the_core_if_only_that_is_unusual():
    rng = np.random.default_rng(0)
    rows = MAPS.places.merge(pd.DataFrame({"year": range(2011, 2021)}), "cross")
    risks = np.repeat(np.exp(-MAPS.distances[40] / 300_000), 10)
    cases = rng.poisson(rows["population"] * 0.01 * risks)
    near = MAPS.distances[40].argsort()[:8]
    village = (rows["id"] == MAPS.places["id"][near[MAPS.shares[near].argmin()]]) & rows["year"].between(2016, 2017)
    result = scan(sd.read_areas(rows.assign(cases=cases + 35 * village), time="year"), purely_spatial=True)
    assert result.clusters["n_areas"][0] > 10
    assert result.finding.startswith("Unusual: 1 area")
    assert ("from 2016 to 2017" in result.finding, "lasting" in result.finding) == (True, False)
    assert report_of(result).columns(result.clusters)["Verdict"][0] == "unusual in part"


def test_on_a_survey_the_inquiry_and_the_bernoulli_scan_agree():
    cases = np.append(52, np.random.default_rng(0).binomial(60, 0.5, 39))
    data = slow.line_of_areas(cases, population=60)
    inquiry = sd.Inquiry(data, study_area=data.column("id")[0], n_simulations=99).run()
    assert (inquiry.verdict, scan(data, family="bernoulli").clusters["verdict"][0]) == ("raised", "unusual")
    assert 1 < inquiry.sir_low < inquiry.sir_high <= 60 / inquiry.expected
    assert "common_outcome" in [note.code for note in scan(data).warnings]


def test_the_finding_the_table_the_map_and_the_report_agree(tmp_path):
    rng = np.random.default_rng(4)
    data = MAPS.on_polygons(rng, 20_000, MAPS.bym2(rng, phi=0) * np.where(MAPS.nearest(rng, 3), 3, 1))
    result = scan(data, fractpop=0.1)
    clusters, report = result.clusters, report_of(result)
    assert set(clusters["verdict"]) == set(LEADS)
    assert clusters["significant"].equals(clusters["verdict"] != "chance")
    assert (clusters["p_overdispersed"] <= 0.05).equals(clusters["verdict"] == "unusual")
    assert (clusters["rr_low"] > 1).equals(clusters["verdict"] == "unusual")
    outlined = {row: outline.label for outline in report.outlines().values() for row in outline.rows}
    assert all(LEADS[clusters["verdict"][row]] == f"{label}: " for row, label in outlined.items())
    assert [text.split()[0] for text in report.columns(clusters)["Verdict"]] == list(clusters["verdict"])
    assert html.escape(result.finding) in result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    plain = scan(data, fractpop=0.1, checks=False)
    assert plain.finding.startswith("More than chance")
    assert plain.clusters["verdict"].isna().equals(clusters["significant"])
    assert plain.clusters["rr_low"][0] > clusters["rr_low"][0]
    assert plain.clusters["rr_high"][0] < clusters["rr_high"][0]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"allow_overdispersion": True},
        {"iterative": True},
        {"direction": "both", "family": "bernoulli"},
        {"analysis": "space_time", "purely_temporal": True},
        {"analysis": "temporal"},
        {"stratify_by_area": True, "suppress": 5},
        {"prospective": True, "allow_overdispersion": True, "shape": "ellipse"},
    ],
    ids=lambda options: " ".join(options),
)
def test_a_finding_leads_with_its_strongest_verdict_in_45_words(options):
    rng = np.random.default_rng(5)
    rows = MAPS.yearly(rng, 9000, 0.01, MAPS.varied(rng, 0.3) * MAPS.planted(rng, 2), range(3, 10)).cells
    rows = rows[["id", "cases", "population", "period"]].merge(MAPS.places[["id", "x", "y"]])
    data = sd.read_areas(rows.assign(name="The Very Long Name of Health District " + rows["id"]), time="period")
    result = scan(data, fractpop=0.1, n_simulations=39, **options)
    for marked in (result, result.with_alpha(0.3), result.with_alpha(0.01)):
        verdicts = set(marked.clusters["verdict"])
        assert marked.finding.startswith(next(lead for verdict, lead in LEADS.items() if verdict in verdicts))
        assert len(marked.finding.split()) <= 45
        assert marked.clusters["significant"].is_monotonic_decreasing


def test_allowing_for_variation_draws_a_cluster_by_the_weighted_statistic():
    zone = MAPS.distances[40].argsort().argsort() < 3
    slope = np.exp(-MAPS.distances[40] / 250_000)
    data = MAPS.on_polygons(np.random.default_rng(6), 50_000, slope * np.where(zone, 1.9, 1))
    results = [scan(data, allow_overdispersion=allow) for allow in (False, True)]
    plain, allowed = (result.clusters.iloc[0] for result in results)
    assert set(allowed["areas"]) == set(results[0].core()) == set(MAPS.places["id"][zone])
    assert plain["n_areas"] > 6
    assert plain["verdict"] == allowed["verdict"] == "unusual"


@pytest.mark.parametrize(("during", "is_lasting"), [(range(10), True), (range(3, 7), False)])
@pytest.mark.parametrize("purely_spatial", [False, True])
def test_a_lasting_excess_is_called_lasting(during, is_lasting, purely_spatial):
    data = MAPS.yearly(np.random.default_rng(7), 5000, risks=np.where(MAPS.zone(40), 2, 1), during=during)
    result = scan(data, trend="stratified", purely_spatial=purely_spatial, fractpop=0.1)
    assert result.finding.startswith("Unusual")
    assert ("is lasting" in result.finding, result.clusters["lasting"][0]) == (is_lasting, is_lasting)


def test_a_report_says_where_its_analyses_agree_and_why_they_differ(tmp_path):
    data = MAPS.areas
    results = [sd.DiseaseMap(data).run(), scan(data, fractpop=0.15), scan(data, fractpop=0.15, checks=False)]
    page = sd.report([*results, scan(data, checks=False)], tmp_path / "all.html").read_text(encoding="utf-8")
    assert "Analyses 1, 3 and 4 agree on" in page
    assert "Analysis 2 finds them high, but within ordinary variation." in page
    assert "Analysis 4 asks the same as analysis 3, with other settings (Maximum cluster size" in page
    twice = sd.report([results[2]] * 2, tmp_path / "twice.html").read_text(encoding="utf-8")
    assert ("Analyses 1 and 2 agree on" in twice, "They differ" in twice) == (True, False)


@pytest.mark.parametrize(
    ("options", "risk"),
    [({"allow_overdispersion": True}, 2.2), ({"family": "bernoulli"}, 1.15), ({"analysis": "space_time"}, 1.3)],
    ids=["variation", "bernoulli", "time"],
)
def test_the_promised_power_is_that_of_the_scan_that_is_run(options, risk):
    rng = np.random.default_rng(8)
    rows = pd.DataFrame(
        np.indices((6, 6, 4)).reshape(3, -1).T * [1000, 1000, 1] + [0, 0, 2001], columns=["x", "y", "year"]
    )
    rows = rows.assign(id=np.arange(144) // 4, population=60)
    template = sd.read_areas(rows.assign(cases=1), time="year")
    spread, rate = 0.2 * ("allow_overdispersion" in options), 0.5 if "family" in options else 0.2

    def data(risks):
        risks = np.repeat(risks * rng.lognormal(0, spread, 36), 4)
        chances = rate * risks / risks.mean()
        return slow.with_cases(template, rng.binomial(60, chances) if rate == 0.5 else rng.poisson(60 * chances))

    options = {"analysis": "spatial"} | options
    promise = sd.Scan(data(1), **options).power(relative_risk=risk, cluster_size=3, n_simulations=128).run()
    zone = np.isin(template.column("id"), promise.planted("14"))
    found = [scan(data(np.where(zone, risk, 1)), checks=False, **options) for _ in range(60)]
    delivered = np.mean([(result.areas["significant"] & zone).any() for result in found])
    power = promise.areas.set_index("id")["power"]["14"]
    assert 0.1 < power < 0.95
    assert power == pytest.approx(delivered, abs=0.2)  # three standard errors
    assert f"{int(100 * power)}% of the time" in promise.around("14")
