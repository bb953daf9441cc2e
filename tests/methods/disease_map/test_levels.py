"""A disease map against outside rates, and of a prevalence."""

import numpy as np
import pandas as pd
import pytest
import slow
from scipy import optimize, stats
from scipy.integrate import trapezoid
from scipy.special import expit, logit

import spatialdash as sd
from spatialdash.methods.disease_map.kernel import _NODES, _WEIGHTS, _own_moments
from spatialdash.models.results import report_of

SMOOTHINGS = ["empirical_bayes", "bym2"]


@pytest.fixture(scope="module")
def counties():
    return sd.datasets.north_carolina().table[["id", "population", "geometry"]][:40]


def survey(counties):
    rng = np.random.default_rng(0)
    tested = rng.integers(4, 60, len(counties))
    positive = rng.binomial(tested, expit(rng.normal(1.5, 0.8, len(counties))))
    return sd.read_areas(counties.assign(population=tested, cases=positive))


@pytest.mark.parametrize("smoothing", SMOOTHINGS)
def test_the_comparison_with_the_map_does_not_depend_on_the_level_of_outside_rates(counties, smoothing):
    rng = np.random.default_rng(0)
    means = 0.09 * counties["population"]
    table = counties.assign(cases=rng.poisson(means * rng.lognormal(0, 0.06, 40))).drop(columns="population")
    own = means * table["cases"].sum() / means.sum()
    inside, outside = (
        slow.quietly(sd.DiseaseMap(sd.read_areas(table.assign(expected=own / level)), smoothing=smoothing))
        for level in (1, 1.2)
    )
    assert (inside.overall, outside.overall) == (1, pytest.approx(1.2))
    np.testing.assert_array_equal(inside.areas["exceedance_map"], inside.areas["exceedance"])
    np.testing.assert_allclose(outside.areas["exceedance_map"], inside.areas["exceedance"], atol=0.005)
    n_outside = (outside.areas["exceedance"] >= 0.95).sum()
    assert n_outside > 30 > 5 > (outside.areas["exceedance_map"] >= 0.95).sum()
    assert "above 1 against the whole map" in outside.summary
    assert f"is 20% above the outside rates, and against those {n_outside} areas are" in outside.summary
    assert "outside" not in inside.summary
    assert outside.likeliest == inside.likeliest
    assert "Exceedance against the whole map" in "".join(report_of(outside).sections().values())
    shown = outside.with_suppression(int(table["cases"].median())).areas
    assert 0 < shown["suppressed"].sum() < len(shown)
    assert shown["exceedance_map"].isna().equals(shown["suppressed"])


def test_a_probability_that_is_not_counted_is_not_rounded_up_to_the_level(counties):
    report = report_of(slow.quietly(sd.DiseaseMap(survey(counties))))
    assert report.exceedances(pd.DataFrame({"p": [0.9499, 0.951, 0.944]}), "p") == ["94.9%", "95%", "94%"]


@pytest.mark.parametrize("family", ["poisson", "binomial"])
@pytest.mark.parametrize("smoothing", SMOOTHINGS)
def test_no_limit_of_a_prevalence_passes_everyone(counties, smoothing, family):
    result = slow.quietly(sd.DiseaseMap(survey(counties), smoothing=smoothing, family=family))
    areas = result.areas
    share = (areas["expected"] / areas["population"]).mean()
    assert max(areas[["smr_high", "rr_high"]].max(axis=None), result.funnel["high_998"].max()) * share <= 1 + 1e-9
    exact = [stats.binomtest(int(y), int(n)).proportion_ci() for y, n in areas[["cases", "population"]].to_numpy()]
    np.testing.assert_allclose(areas[["prevalence_low", "prevalence_high"]], exact, atol=1e-9)
    assert "prevalences" in result.summary
    if family == "binomial":
        risks, density = result.density(areas["id"][3]).to_numpy().T
        assert trapezoid(density, risks) == pytest.approx(1, abs=0.02)
        assert trapezoid(density * risks, risks) == pytest.approx(areas["rr_mean"][3], rel=0.02)


@pytest.mark.parametrize(
    ("cases", "code"), [([100, 10, 95, 20], "common_outcome"), ([62, 80, 75, 66], "no_overdispersion")]
)
def test_the_poisson_model_says_when_it_fails_a_prevalence(cases, code):
    result = slow.quietly(sd.DiseaseMap(slow.line_of_areas(cases, [100] * 4)))
    (advice,) = next(note.fixes for note in result.warnings if note.code == code)
    assert result.areas["smoothed_high"].max() <= 1
    assert slow.quietly(sd.DiseaseMap(result.data, **advice)).shape < np.inf


def test_searches_map_the_prevalence_and_an_inquiry_stops_at_everyone(counties):
    areas = survey(counties)
    scan = slow.quietly(sd.Scan(areas, n_simulations=0, checks=False))
    assert scan.settings["family"] == "poisson"
    assert report_of(scan).mapped(report_of(scan).main_column).coloring.title == "Prevalence"
    assert scan.areas["prevalence_high"].max() == 1
    everyone = areas.table.query("cases == population").iloc[0]
    inquiry = slow.quietly(sd.Inquiry(areas, study_area=everyone["id"], named_beforehand=True))
    ratios = inquiry.ratios.iloc[0]
    assert ratios["sir_high"] * ratios["expected"] == pytest.approx(everyone["population"])


def test_an_adjusted_prevalence_stops_at_everyone():
    rows = {"id": list("AABB"), "age": ["0-64", "65+"] * 2, "cases": [9, 5, 4, 3], "population": [10, 5, 9, 6]}
    areas = sd.read_areas(pd.DataFrame(rows).assign(x=[0, 0, 1, 1], y=0), strata="age")
    assert sd.adjusted_rates(areas, per=100)["rate_high"].max() == 100


def test_binomial_empirical_bayes_is_the_beta_binomial_fit(counties):
    areas = slow.quietly(sd.DiseaseMap(survey(counties), family="binomial")).areas
    y, n = areas["cases"], areas["population"]
    fit = optimize.minimize(lambda logs: -stats.betabinom.logpmf(y, n, *np.exp(logs)).sum(), [1, 0])
    a, b = np.exp(fit.x)
    posterior = stats.beta(a + y, b + n - y)
    np.testing.assert_allclose(areas["smoothed_prevalence"], posterior.mean(), atol=1e-4)
    np.testing.assert_allclose(areas["smoothed_high"], posterior.ppf(0.975), atol=1e-4)
    np.testing.assert_allclose(areas["exceedance"], posterior.sf(y.sum() / n.sum()), atol=1e-4)


@pytest.mark.parametrize(("y", "n", "share"), [(0, 5, 0.8), (12, 12, 0.3), (400, 900, 0.6)])
def test_binomial_bym2_has_the_moments_of_a_fine_grid(y, n, share):
    x = np.linspace(-8, 8, 8001)
    chances = expit(x + logit(share))
    density = stats.binom.pmf(y, n, chances) / stats.binom.pmf(y, n, share) * stats.norm.pdf(x, 0.3, 0.7)
    mean, risk = np.average([x, chances / share], 1, density)
    exact = np.log(trapezoid(density, x)), mean, np.average((x - mean) ** 2, weights=density), risk
    counts = (np.array([value], float) for value in (y, n * share, share))
    np.testing.assert_allclose(_own_moments(*counts, np.array([[0.3], [0.49]]), _NODES, _WEIGHTS)[:, 0], exact, 1e-5)
