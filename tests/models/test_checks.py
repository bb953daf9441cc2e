"""Every test checks what it assumes, and its advice works when it is followed."""

import html
from functools import partial

import numpy as np
import pandas as pd
import pytest
import slow
from untidy_counts import Maps

import spatialdash as sd

MAPS = Maps(sd.datasets.north_carolina())
TESTS = {
    "scan": sd.Scan,
    "bernoulli": partial(sd.Scan, family="bernoulli"),
    "glm": partial(sd.GLMDetection, fractpop=0.2),
    "besag newell": partial(sd.BesagNewell, k=100),
    "stone": partial(sd.Stone, source="37007"),
    "tango": sd.Tango,
}


def run(model, data, **settings):
    return slow.quietly(model(data, **{"n_simulations": 99} | settings))


def failed(result):
    return set(result.checks.query("not passed")["check"])


def remedied(result, model):
    return run(model, result.data, **result.settings | dict(result.failed_checks[0].advice.settings))


@pytest.mark.parametrize("name", TESTS)
def test_overdispersion_is_told_everywhere_and_a_cluster_alone_is_not(name, tmp_path):
    rng = np.random.default_rng(0)
    model = TESTS[name](MAPS.counts(rng, 20_000, MAPS.varied(rng, 0.2)), n_simulations=99)
    with pytest.warns(sd.DataWarning, match="Failed check: The counts are overdispersed"):
        result = model.run()
    assert list(result.checks) == ["check", "passed", "finding"]
    warning = next(note for note in result.warnings if note.code == "failed_overdispersion")
    assert result.checks.set_index("check").loc["overdispersion", "finding"] in warning
    assert "Caution: the counts are overdispersed" in result.summary
    page = result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert html.escape(result.failed_checks[0].statement) in page
    assert not any(f"{name}=" in page for name in warning.settings)
    unchecked = model.copy(checks=False).run()
    assert (len(unchecked.checks), unchecked.warnings, "Caution" in unchecked.summary) == (0, (), False)
    clustered = [run(TESTS[name], MAPS.counts(rng, 5000, MAPS.planted(rng, 2), outside_rate=1)) for _ in range(20)]
    assert np.mean([result.checks["passed"] for result in clustered], axis=0).min() >= 0.85


def test_the_scan_of_new_york_warns_and_says_that_its_cluster_does_not_survive(new_york):
    result = run(sd.Scan, new_york, fractpop=0.15)
    assert "overdispersion" in failed(result)
    assert result.finding.startswith("Within ordinary variation: 29 areas in or near Binghamton")
    allowed = remedied(result, sd.Scan)
    assert (result.standing.sum(), allowed.standing.sum()) == (1, 0)
    assert "overdispersion" not in failed(allowed)
    assert sorted(allowed.clusters["p_value"]) == list(result.clusters["p_value"])
    assert allowed.finding == result.finding


def test_the_poisson_result_streams_first(new_york):
    steps = list(sd.Scan(new_york, n_simulations=99).stream())
    first = next(step for step in steps if step.n_completed == 99)
    assert (first.final, first.clusters["p_overdispersed"].isna().all()) == (False, True)
    assert first.clusters["p_value"].equals(steps[-1].clusters["p_value"])


@pytest.mark.parametrize("settings", [{}, {"family": "bernoulli"}, {"analysis": "space_time"}, {"trend": "stratified"}])
def test_p_overdispersed_holds_its_level_where_the_poisson_one_does_not(settings):
    rng = np.random.default_rng(1)
    rows = MAPS.places.merge(pd.DataFrame({"year": range(2001, 2005)}), "cross")
    smallest = []
    for _ in range(80):
        risks = np.repeat(MAPS.varied(rng), 4) * rng.gamma(100, 0.01, len(rows))
        data = sd.read_areas(rows.assign(cases=rng.binomial(rows["population"], 0.04 * risks)), time="year")
        smallest.append(run(sd.Scan, data, n_simulations=39, **settings).clusters[["p_value", "p_overdispersed"]].min())
    poisson, allowed = (np.array(smallest) <= 0.05).mean(axis=0)
    assert poisson > 0.9
    assert allowed <= 0.1


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        (sd.Scan, {"analysis": "space_time"}),
        (sd.Scan, {"prospective": True}),
        (sd.Scan, {"analysis": "space_time", "family": "bernoulli"}),
        (sd.Scan, {"analysis": "temporal", "max_duration": 2}),
        (sd.GLMDetection, {"fractpop": 0.1, "start": 2018}),
    ],
)
def test_a_trend_is_told_and_its_remedy_ends_the_false_alarm(model, settings):
    rng = np.random.default_rng(2)
    results = [run(model, MAPS.yearly(rng, 30_000, growth=0.03), seed=seed, **settings) for seed in range(40)]
    for result in results:
        assert result.standing.any()
        assert result.failed_checks[0].name == "time_trend"
        assert "rises by" in result.summary
    adjusted = [remedied(result, model) for result in results]
    assert sum(result.standing.any() for result in adjusted) <= 5  # at a rate of 5%, that is so in 99% of such runs
    assert sum("time_trend" in failed(result) for result in adjusted) <= 2


@pytest.mark.parametrize("trend", [None, "log_linear", "quadratic", "stratified"])
def test_an_outbreak_alone_is_no_trend(trend):
    data = MAPS.yearly(np.random.default_rng(3), 50_000, risks=np.where(MAPS.zone(5, 0.2), 2, 1), during=[8, 9])
    result = run(sd.Scan, data, analysis="space_time", trend=trend)
    assert (result.standing[0], "time_trend" in failed(result)) == (True, False)


def test_outside_rates_that_are_too_low_are_told_and_can_be_scaled():
    result = run(sd.BesagNewell, MAPS.counts(np.random.default_rng(4), 100_000, outside_rate=0.96), k=3000)
    assert (result.standing.any(), failed(result)) == (True, {"expected_total"})
    scaled = remedied(result, sd.BesagNewell)
    assert (scaled.standing.any(), failed(scaled)) == (False, set())


def test_smooth_risk_is_told_where_the_family_allows_only_for_independent_variation():
    rng = np.random.default_rng(5)
    data = MAPS.counts(rng, 20_000, MAPS.smooth(rng, reach=150_000))
    result = run(sd.GLMDetection, data, family="negative_binomial", fractpop=0.05, n_simulations=19)
    assert failed(result) == {"spatial_correlation"}


def test_a_check_states_its_level(new_york):
    findings = run(sd.Scan, new_york).checks.set_index("check")["finding"]
    assert "level 0.07" in findings["overdispersion"]
    assert "level 0.02" in findings["spatial_correlation"]


def test_no_check_depends_on_alpha(new_york):
    usual, strict = (run(sd.Scan, new_york, alpha=alpha) for alpha in (0.05, 0.001))
    assert usual.checks.equals(strict.checks)
    assert usual.with_alpha(0.001).clusters.equals(strict.clusters)


def test_summing_the_periods_is_said():
    data = sd.datasets.synthetic_outbreak()
    with pytest.warns(sd.DataWarning, match="10 years were summed"):
        assert "summed over 10 years" in sd.Scan(data, n_simulations=0).run().summary
    assert "summed over 10 years" in sd.Scan(data, analysis="spatial", n_simulations=0).run().summary


@pytest.mark.parametrize(
    ("model", "label", "setting"),
    [
        (lambda rng: sd.Scan(MAPS.yearly(rng, 9000, 0.05), prospective=True), "Adjust for the trend", "trend"),
        (lambda rng: sd.Scan(MAPS.counts(rng, 9000, MAPS.varied(rng, 0.3))), "Allow for", "allow_overdispersion"),
        (lambda rng: sd.BesagNewell(MAPS.counts(rng, 9000, outside_rate=0.9)), "Scale the expected", "rescale"),
    ],
)
def test_a_page_offers_the_remedy(screen, model, label, setting):
    model = model(np.random.default_rng(6)).copy(n_simulations=99)
    shown = screen(model)
    assert shown.view.offer(model.result).startswith(label)
    assert f"“{label}" in shown.text()
    shown.view.accept()
    shown.settle()
    assert model.result.settings[setting]
    assert f"“{label}" not in shown.text()


def lattice(rng, risks, periods=(2020,), mean=20):
    """Poisson counts on a square lattice. `risks` has rows, columns and periods."""
    rows, columns, times = np.indices(risks.shape).reshape(3, -1)
    table = pd.DataFrame({"id": rows * len(risks) + columns, "x": columns * 1e3, "y": rows * 1e3, "population": 10**4})
    table = table.assign(cases=rng.poisson(mean * risks.ravel()), when=np.asarray(periods)[times])
    return sd.read_areas(table, time="when") if len(periods) > 1 else sd.read_areas(table.drop(columns="when"))


@pytest.mark.parametrize(
    ("where", "risk", "settings"),
    [
        (np.s_[3, 1:7], 2.5, {}),
        (np.s_[3:5, 3:5], 2.5, {}),
        (np.s_[2:6, 2:6], 2, {"fractpop": 0.1}),
        (np.s_[:2, :2], 2, {"min_risk": 3}),
    ],
)
def test_a_true_cluster_that_no_zone_fits_fails_no_check(where, risk, settings):
    rng = np.random.default_rng(0)
    risks = np.ones((8, 8, 1))
    risks[where] = risk
    passed = [run(sd.Scan, lattice(rng, risks), **settings).checks["passed"] for _ in range(60)]
    assert np.mean(passed, axis=0).min() >= 0.9


@pytest.mark.parametrize("analysis", ["temporal", "space_time"])
def test_quiet_weekends_are_told_as_such_and_an_outbreak_is_not(analysis):
    rng = np.random.default_rng(0)
    days = pd.date_range("2021-01-04", periods=28)
    scan = partial(sd.Scan, analysis=analysis)

    def named(risks):
        results = (run(scan, lattice(rng, np.ones((3, 3, 1)) * risks, days)) for _ in range(20))
        return np.mean(["day of the week" in result.summary for result in results])

    assert named(np.where(days.day_of_week > 4, 0.3, 1)) == 1
    assert named(np.where(days.day.isin([12, 13, 14]), 2, 1)) <= 0.1
