"""The tests of assumptions and the corrected ratio, against slow versions and other libraries."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from scipy.spatial.distance import cdist

from spatialdash.stats import assumptions
from spatialdash.stats.selection import corrected_ratio, counts_near, log_chances_in_strata


def test_the_extra_variance_is_that_of_a_negative_binomial_regression():
    rng = np.random.default_rng(0)
    expected, groups = rng.uniform(5, 60, 2000), rng.integers(0, 3, 2000)
    cases = rng.poisson(expected * (1 + groups) * rng.gamma(25, 0.04, 2000)).astype(float)
    fit = sm.NegativeBinomial(cases, np.eye(3)[groups], exposure=expected).fit(disp=0)
    variance, p_value = assumptions.extra_variance(cases, expected, groups)
    assert variance == pytest.approx(fit.params[-1], rel=0.01)
    assert p_value < 1e-100


@pytest.mark.parametrize("mean", [0.3, 30])
def test_each_test_holds_its_level(mean):
    rng = np.random.default_rng(1)
    expected, places = mean * rng.lognormal(size=100), rng.random((100, 2))
    p_values = []
    for cases in rng.poisson(expected, (500, 100)).astype(float):
        fitted = expected * cases.sum() / expected.sum()
        p_values.append(
            [
                assumptions.extra_variance(cases, expected)[1],
                assumptions.morans_i((cases - fitted) / fitted**0.5, places)[1],
                assumptions.homogeneity(cases, fitted, 1, 1),
                assumptions.poisson_test(cases.sum(), expected.sum()),
            ]
        )
    rates = (np.array(p_values) <= 0.05).mean(axis=0)
    assert ((rates > 0.02) & (rates < 0.08)).all(), rates


def test_morans_i_and_its_p_value_are_those_of_permuting_the_values():
    rng = np.random.default_rng(2)
    places = rng.random((80, 2))
    values = rng.normal(size=80) + 1.2 * places[:, 0]
    nearest = cdist(places, places).argsort().argsort()
    weights = ((nearest > 0) & (nearest <= 6)).astype(float)

    def slow_index(z):
        z = z - z.mean()
        return 80 / weights.sum() * (z @ weights @ z) / (z @ z)

    null = [slow_index(rng.permutation(values)) for _ in range(20_000)]
    index, p_value = assumptions.morans_i(values, places)
    assert index == pytest.approx(slow_index(values))
    assert stats.norm.isf(p_value) == pytest.approx((index - np.mean(null)) / np.std(null), abs=4 / 20_000**0.5)


@given(st.integers(0, 30), st.integers(100, 3000), st.floats(0.02, 0.4))
def test_the_corrected_ratio_inverts_the_truncated_binomial(beyond, total, share):
    least = int(stats.binom.isf(1e-3, total, share))
    observed = least + beyond

    def slow(level):
        def excess(risk):
            law = stats.binom(total, risk * share / (risk * share + 1 - share))
            return (law.sf(observed) + law.pmf(observed) / 2) / law.sf(least - 1) - level

        return 1 if excess(1) >= 0 else optimize.brentq(excess, 1, 1e4)

    counts = counts_near(observed, total)
    ours = corrected_ratio(counts - observed, stats.binom.logpmf(counts, total, share), counts >= least)
    assert ours[:2] == pytest.approx([slow(0.5), slow(0.025)], rel=1e-5)
    assert ours[2] >= slow(0.975) * (1 - 1e-5)
    assert ours[2] == pytest.approx(slow(0.975), rel=1e-5) or beyond < 3


def test_the_chances_in_strata_are_those_of_a_sum_of_hypergeometric_counts():
    tables = np.array([[9, 12, 15, 40], [0, 3, 0, 9], [5, 8, 7, 10]])
    slow = np.ones(1)
    for _, n_cases, inside, size in tables:
        slow = np.convolve(slow, stats.hypergeom.pmf(np.arange(n_cases + 1), size, n_cases, inside))
    ours = np.exp(log_chances_in_strata(np.arange(len(slow)), tables))
    np.testing.assert_allclose(ours / ours.sum(), slow, rtol=1e-9)
