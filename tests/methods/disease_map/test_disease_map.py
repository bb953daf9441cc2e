import pickle

import numpy as np
import pandas as pd
import pytest
import slow
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import spatialdash as sd


def log_likelihood(cases, means, shape):
    if shape > 1e7:
        return stats.poisson.logpmf(cases, means).sum()
    return stats.nbinom.logpmf(cases, shape, shape / (shape + means)).sum()


@given(st.integers(0, 10**6), st.sampled_from([0.5, 5, 5000]), st.sampled_from([0.3, 5, 1e9]))
def test_no_optimizer_finds_a_better_fit(seed, size, shape):
    rng = np.random.default_rng(seed)
    expected, z = size * rng.lognormal(0, 1, 40), rng.normal(size=40)
    cases = rng.poisson(expected * np.exp(0.3 * z) * rng.gamma(shape, 1 / shape, 40)) + (np.arange(40) < 2)
    result = slow.quietly(sd.DiseaseMap(slow.line_of_areas(cases, None, expected=expected, z=z), covariates=["z"]))
    ours = log_likelihood(cases, expected * np.exp(result.coefficients @ [np.ones(40), z]), result.shape)
    other = optimize.minimize(
        lambda p: -log_likelihood(cases, expected * np.exp(p[0] + p[1] * z), np.exp(p[2])),
        [0, 0, 0],
        bounds=[(-9, 9), (-5, 5), (-8, 14)],
    )
    assert ours >= -other.fun - 1e-5
    areas = result.areas
    assert ((areas["rr_mean"] - areas["smr"]) * (areas["rr_mean"] - areas["rr_prior"]) <= 1e-12).all()


def test_the_posterior_is_the_prior_times_the_likelihood(new_york):
    result = sd.DiseaseMap(new_york, covariates=["PCTAGE65P"], threshold=1.5).run()
    area, risks = result.areas.iloc[11], np.linspace(0.00005, 20, 200_000)
    weights = stats.gamma.pdf(risks, result.shape, scale=area["rr_prior"] / result.shape)
    weights *= stats.poisson.pmf(area["cases"], risks * area["expected"])
    weights /= weights.sum()
    quantiles = risks[np.searchsorted(weights.cumsum(), [0.025, 0.5, 0.975])]
    assert list(area[["rr_mean", "exceedance", "rr_low", "rr_median", "rr_high"]]) == pytest.approx(
        [weights @ risks, weights[risks > 1.5].sum(), *quantiles], abs=2e-4
    )
    curve = result.density(area["id"])
    np.testing.assert_allclose(curve["density"], np.interp(curve["relative_risk"], risks, weights * 1e4), atol=1e-4)


def test_exact_intervals_are_those_of_the_printed_tables():
    areas = slow.quietly(sd.DiseaseMap(slow.line_of_areas([0, 1, 10, 100], expected=1))).areas
    assert list(areas["smr_low"]) == pytest.approx([0, 0.0253, 4.795, 81.36], rel=1e-3)
    assert list(areas["smr_high"]) == pytest.approx([3.689, 5.572, 18.39, 121.63], rel=1e-3)


def test_intervals_cover_the_true_risks_and_the_funnel_holds_chance():
    rng = np.random.default_rng(0)
    expected, risks = rng.lognormal(3, 1, 4000), rng.gamma(8, 1 / 8, 4000)
    result = sd.DiseaseMap(slow.line_of_areas(rng.poisson(expected * risks), None, expected=expected)).run()
    assert ((result.areas["rr_low"] < risks) & (risks < result.areas["rr_high"])).mean() == pytest.approx(
        0.95, abs=0.01
    )
    funnel = result.funnel
    ratios = rng.poisson(expected * funnel["overall"][0]) / expected
    low, high = (np.interp(expected, funnel["expected"], funnel[name]) for name in ("low_95", "high_95"))
    assert ((ratios < low).mean(), (ratios > high).mean()) == pytest.approx((0.025, 0.025), abs=0.01)


def test_under_the_null_hardly_an_area_looks_raised(new_york):
    rng, table = np.random.default_rng(0), new_york.table[["x", "y", "population"]]
    maps = (sd.read_areas(table.assign(cases=rng.poisson(new_york.column("expected")))) for _ in range(100))
    assert np.mean([(slow.quietly(sd.DiseaseMap(m)).areas["exceedance"] > 0.95).any() for m in maps]) <= 0.05


def test_no_overdispersion_is_said_and_is_no_failure():
    with pytest.warns(sd.DataWarning, match="no overdispersion"):
        result = sd.DiseaseMap(slow.line_of_areas([9, 10, 11, 10])).run()
    assert result.shape == np.inf
    assert list(result.areas["rr_mean"]) == pytest.approx([1] * 4)
    assert list(result.areas["exceedance"]) == pytest.approx([0.5] * 4)
    assert list(result.areas["rr_high"]) == pytest.approx([np.exp(1.96 / 40**0.5)] * 4, rel=1e-4)
    assert result.density("0").empty
    assert "no more than chance" in result.summary


def test_overdispersion_that_could_be_chance_is_warned_of():
    with pytest.warns(sd.DataWarning, match="may be far too narrow"):
        sd.DiseaseMap(slow.line_of_areas([6, 14, 13, 7, 15, 7])).run()


def test_the_headline_names_no_area_that_only_the_covariates_raise(new_york):
    summary = sd.DiseaseMap(new_york, covariates=["PCTAGE65P"], threshold=1.5).run().summary
    assert "because of the covariates and not their own cases" in summary
    assert "with 0 cases" not in summary


def test_nearly_all_zeros_and_an_area_with_nobody():
    areas = slow.line_of_areas([7] + [0] * 29, [100] * 29 + [0], z=[0.5, *np.linspace(0, 1, 28), np.nan])
    with pytest.warns(sd.DataWarning, match="With 7 cases in all"):
        table = sd.DiseaseMap(areas, covariates=["z"]).run().areas
    estimates = table[["smr", "smr_low", "smr_high", "rr_mean", "rr_median", "exceedance"]]
    assert estimates.iloc[-1].isna().all()
    assert np.isfinite(estimates[:-1].to_numpy()).all()
    assert table["exceedance"].idxmax() == 0


def test_a_category_is_its_indicators_and_one_with_no_cases_is_refused(new_york):
    table = new_york.table
    kind = pd.cut(table["PCTOWNHOME"], 3, labels=["rented", "mixed", "owned"])
    areas = sd.read_areas(
        table.assign(kind=kind, mixed=kind == "mixed", owned=kind == "owned", none=table["cases"] == 0)
    )
    first, second = (sd.DiseaseMap(areas, covariates=names).run() for names in (["kind"], ["mixed", "owned"]))
    assert list(first.coefficients.index) == ["Intercept", "kind[mixed]", "kind[owned]"]
    assert list(first.coefficients) == pytest.approx(list(second.coefficients))
    with pytest.raises(sd.DataError, match="single out areas with no cases"):
        sd.DiseaseMap(areas, covariates=["none"]).run()


def test_a_result_repeats_pickles_and_takes_another_threshold(new_york):
    result = sd.DiseaseMap(new_york, covariates=["PEXPOSURE"]).run().with_threshold(2)
    for twin in (sd.DiseaseMap(new_york, **result.settings).run(), pickle.loads(pickle.dumps(result))):
        pd.testing.assert_frame_equal(twin.areas, result.areas)


@given(st.floats(1.01, 50), st.floats(0.6, 0.999), st.sampled_from([1, 2, 9]))
def test_priors_give_back_the_beliefs(risk, probability, degrees):
    shape, rate = sd.gamma_prior(risk, probability=probability, degrees_of_freedom=degrees)
    assert stats.t.cdf(np.log(risk), 2 * shape, scale=np.sqrt(rate / shape)) == pytest.approx(probability)
    belief = {"risks": (0.9, risk), "probabilities": (0.1, probability)}
    (mu, sigma), (shape, rate) = sd.lognormal_prior(**belief), sd.risk_prior(**belief)
    for prior in (stats.lognorm(sigma, scale=np.exp(mu)), stats.gamma(shape, scale=1 / rate)):
        assert prior.cdf(belief["risks"]) == pytest.approx(belief["probabilities"])


def test_impossible_beliefs_are_refused():
    with pytest.raises(ValueError, match="median risk is 1"):
        sd.gamma_prior(0.5)
    with pytest.raises(ValueError, match="the lower first"):
        sd.lognormal_prior((5, 0.2))
