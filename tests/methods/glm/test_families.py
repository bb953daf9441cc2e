"""Each family of GLMDetection against direct fits by statsmodels and scipy."""

import warnings

import numpy as np
import pandas as pd
import pytest
import slow
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import spatialdash as sd
from spatialdash.stats.montecarlo import random_stream

FAMILIES = {
    "negative_binomial": {"family": "negative_binomial"},
    "binomial": {"family": "binomial"},
    "zero_inflated": {"family": "zero_inflated"},
    "by area": {"random_effect": "id"},
    "by group": {"random_effect": "group"},
}


def random_table(seed, name, n=30, size=3):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"x": rng.random(n), "y": rng.random(n), "z": rng.normal(size=n)})
    table["population"] = np.ceil(4 * size * rng.lognormal(0, 0.8, n))
    table["group"] = [f"g{k}" for k in ((table["x"] * 3).astype(int) + 3 * rng.integers(0, 2, n))]
    risk = np.exp(0.3 * table["z"]) * rng.gamma(3, 1 / 3, n) * np.where(table["x"] < 0.3, rng.choice([1, 3]), 1)
    if name == "binomial":
        return table.assign(cases=rng.binomial(table["population"].astype(int), risk / (3 + risk)))
    cases = rng.poisson(table["population"] * risk / 4) * (rng.random(n) > 0.25 * (name == "zero_inflated"))
    return table.assign(cases=cases + (table.index < 3))


def search(table, name, **options):
    with slow.no_warnings():
        options = {"covariates": ["z"], "n_simulations": 0} | FAMILIES.get(name, {"family": name}) | options
        return sd.GLMDetection(sd.read_areas(table), **options).run()


def predictor(result):
    table = result.data.table
    offset = 0 if result.diagnostics.family == "binomial" else np.log(table["expected"])
    return np.asarray(offset + result.coefficients["estimate"] @ np.array([np.ones(len(table)), table["z"]]))


def zip_likelihood(y, eta, share):
    return np.log(share * (y == 0) + (1 - share) * stats.poisson.pmf(y, np.exp(eta)) + 1e-300).sum()


def laplace(y, eta, sd, groups):
    total = 0
    for group in set(groups):
        cases, means = y[groups == group], np.exp(eta[groups == group])
        u = optimize.brentq(lambda u, c, m: sd * (c - m * np.exp(sd * u)) - u, -50, 50, (cases.sum(), means.sum()))
        fitted = means * np.exp(sd * u)
        total += (cases * np.log(fitted) - fitted - special.gammaln(cases + 1)).sum()
        total -= u**2 / 2 + np.log1p(sd**2 * fitted.sum()) / 2
    return total


def best_of(likelihood, starts, bounds):
    fits = (optimize.minimize(lambda p: -likelihood(*p), start, bounds=bounds, tol=1e-12) for start in starts)
    best = min(fits, key=lambda fit: fit.fun)
    return -best.fun, best.x[0]


def direct_fit(result, name, inside):
    """The log-likelihood ratio and the coefficient of one window."""
    table, eta, extra = result.data.table, predictor(result), result.diagnostics.extra
    y = table["cases"].to_numpy()
    if name == "zero_inflated":
        starts = [(gamma, share) for gamma in (0, 1.5) for share in (0.02, 0.5)]
        top, gamma = best_of(lambda g, p: zip_likelihood(y, eta + g * inside, p), starts, [(-9, 9), (0, 0.99)])
        return top - zip_likelihood(y, eta, extra["zero_share"]), gamma
    if name.startswith("by"):
        groups = table[FAMILIES[name]["random_effect"]].to_numpy(object)
        top, gamma = best_of(lambda g, s: laplace(y, eta + g * inside, s, groups), [(0, 0.5)], [(-9, 9), (1e-6, 4)])
        return top - laplace(y, eta, max(extra["sd"], 1e-6), groups), gamma
    if name == "binomial":
        y, family = np.column_stack([y, table["population"] - y]), sm.families.Binomial()
    else:
        family = sm.families.NegativeBinomial(alpha=extra["alpha"]) if extra["alpha"] else sm.families.Poisson()
    model = sm.GLM(y, inside, family, offset=eta)
    fit = model.fit(start_params=[0], method="newton", tol=1e-12, disp=False)
    return fit.llf - model.loglike(np.zeros(1), 1), fit.params[0]


@pytest.mark.parametrize("name", FAMILIES)
def test_the_fast_statistic_is_a_direct_fit_on_random_windows(name):
    worst = 0
    for seed, size in enumerate([1, 3, 3, 100]):
        table, rng = random_table(seed, name, size=size), np.random.default_rng(seed)
        result, zones = search(table, name), slow.zones(table, 0.5, strict=True)
        for center in rng.choice([center for center in zones if len(zones[center]) > 3], 2 if "by" in name else 6):
            profile = result.profile(str(center))
            window = profile[np.isfinite(profile["coefficient"])].sample(1, random_state=seed).iloc[0]
            llr, gamma = direct_fit(result, name, table.index.isin(zones[center][window.name]).astype(float))
            assert window["llr"] == pytest.approx(llr, abs=1e-6)
            assert window["coefficient"] == pytest.approx(gamma, abs=1e-3)
            worst = max(worst, abs(window["llr"] - llr))
    print(f"largest difference, {name}: {worst:.1g}")


@pytest.mark.parametrize("name", [*FAMILIES, "quasipoisson"])
@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([0.3, 3, 300]))
def test_no_ceiling_hides_a_best_window(name, seed, size):
    result = search(random_table(seed, name, 20, size), name)
    ours = result.candidates.set_index("center")["llr"]
    for center in map(str, range(20)):
        profile = result.profile(center)
        assert ours.get(center, 0) == pytest.approx(
            max(profile["llr"][profile["coefficient"] > 0], default=0), abs=1e-6
        )


@pytest.mark.parametrize("name", [*FAMILIES, "quasipoisson"])
def test_each_replicate_is_refitted_and_searched_like_the_data(name):
    table = random_table(1, name)
    result = search(table, name, n_simulations=8)
    baseline = result._found.fitted.baseline
    replicates = baseline.distribution.draw(random_stream(0, 0, 0), baseline.eta, baseline.theta, 8)
    maxima = [search(table.assign(cases=cases), name).candidates["llr"][0] for cases in replicates]
    np.testing.assert_allclose(result.null, maxima, rtol=0.005)


@pytest.mark.parametrize("name", [*FAMILIES, "quasipoisson", "poisson"])
def test_draws_have_the_familys_mean_variance_and_zeros(name):
    baseline = search(random_table(1, name), name)._found.fitted.baseline
    draws = baseline.distribution.draw(np.random.default_rng(0), baseline.eta, baseline.theta, 100_000)
    means, variances, zeros = baseline.distribution.moments(baseline.eta, baseline.theta)
    np.testing.assert_allclose([draws.mean(axis=0), draws.var(axis=0)], [means, variances], rtol=0.06)
    np.testing.assert_allclose((draws == 0).mean(axis=0), zeros, atol=0.006)


@pytest.mark.parametrize("name", ["zero_inflated", "by group"])
def test_no_optimizer_finds_a_better_baseline(name):
    table = random_table(2, name)
    result, y = search(table, name), table["cases"].to_numpy()
    offset, groups = np.log(result.data.column("expected")), table["group"].to_numpy(object)

    def likelihood(a, b, extra):
        eta = offset + a + b * table["z"].to_numpy()
        return zip_likelihood(y, eta, extra) if name == "zero_inflated" else laplace(y, eta, extra, groups)

    best = best_of(likelihood, [(0, 0, 0.3)], [(-5, 5), (-5, 5), (1e-6, 0.95)])[0]
    assert result.diagnostics.log_likelihood == pytest.approx(best, abs=1e-6)
    at = np.array([*result.coefficients["estimate"], *result.diagnostics.extra.values()])
    errors = np.sqrt(np.diag(np.linalg.inv(-sm.tools.numdiff.approx_hess(at, lambda p: likelihood(*p)))))
    assert list(result.coefficients["standard_error"]) == pytest.approx(errors[:2], rel=0.002)


@pytest.mark.parametrize("name", [*FAMILIES, "quasipoisson", "poisson"])
def test_a_covariates_units_and_origin_do_not_matter(name):
    table = random_table(1, name)
    plain, far = search(table, name), search(table.assign(z=5e6 + 1000 * table["z"]), name)
    columns = ["estimate", "standard_error"]
    assert list(1000 * far.coefficients.loc["z", columns]) == pytest.approx(
        list(plain.coefficients.loc["z", columns]), rel=1e-4
    )
    assert [far.baseline.params["z"], far.baseline.bse["z"]] == pytest.approx(
        list(far.coefficients.loc["z", columns]), rel=1e-4
    )


def test_the_negative_binomial_table_is_statsmodels_own():
    result = search(random_table(1, ""), "negative_binomial")
    fit = own_fits(result.data.table)["negative_binomial"]()
    np.testing.assert_allclose([result.baseline.params, result.baseline.bse], [fit.params, fit.bse], rtol=1e-3)
    assert result.diagnostics.aic == pytest.approx(fit.aic)


@pytest.mark.parametrize("name", ["by area", "by group"])
def test_expected_counts_with_random_intercepts_sum_to_about_the_cases(name):
    areas = search(random_table(3, name, size=100), name).areas
    assert areas["expected"].sum() == pytest.approx(areas["cases"].sum(), rel=0.01)


def test_a_dispersion_below_one_is_warned_of():
    with pytest.warns(sd.DataWarning, match="below 1"):
        sd.GLMDetection(slow.line_of_areas([5, 4, 6, 5, 9, 5, 4, 6]), family="quasipoisson").run()


def test_quasi_poisson_divides_by_the_dispersion():
    plain, quasi = (search(random_table(0, ""), name) for name in ("poisson", "quasipoisson"))
    dispersion = plain.baseline.pearson_chi2 / plain.baseline.df_resid
    np.testing.assert_allclose(quasi.candidates["llr"], plain.candidates["llr"] / dispersion)
    np.testing.assert_allclose(quasi.baseline.bse, plain.baseline.bse * dispersion**0.5)


def own_fits(table):
    offset, both = np.log(table["expected"]), table[["cases"]].assign(others=table["population"] - table["cases"])
    design = sm.add_constant(table["z"])
    return {
        "poisson": lambda: smf.glm("cases ~ z", table, exposure=table["expected"], family=sm.families.Poisson()).fit(),
        "quasipoisson": lambda: sm.GLM(table["cases"], design, sm.families.Poisson(), offset).fit(scale="X2"),
        "binomial": lambda: sm.GLM(both, design, sm.families.Binomial()).fit(),
        "negative_binomial": lambda: smf.negativebinomial("cases ~ z", table, offset=offset).fit(disp=False),
        "zero_inflated": lambda: sm.ZeroInflatedPoisson(table["cases"], design, offset=offset).fit(disp=False),
    }


@pytest.mark.parametrize("name", ["poisson", "quasipoisson", "binomial", "negative_binomial", "zero_inflated"])
def test_a_users_own_fit_gives_the_same_in_any_row_order(name):
    ours = search(random_table(3, name), name, n_simulations=20)
    for table in (ours.data.table, ours.data.table.sample(frac=1, random_state=0).set_index("id")):
        fit = own_fits(table)[name]()
        theirs = sd.GLMDetection(ours.data, baseline=fit, n_simulations=20).run()
        assert (theirs.baseline, theirs.diagnostics.family) == (fit, name)
        np.testing.assert_allclose(theirs.clusters["llr"], ours.clusters["llr"], atol=1e-3)
        np.testing.assert_allclose(theirs.null, ours.null, atol=1e-2)
        np.testing.assert_allclose(theirs.coefficients["estimate"], ours.coefficients["estimate"], atol=1e-4)
        np.testing.assert_allclose(*(r.refit([1], warn=False).clusters["low"] for r in (theirs, ours)), rtol=1e-3)


def test_a_baseline_that_cannot_serve_is_refused():
    areas = sd.read_areas(random_table(3, "binomial"))
    table, design = areas.table, sm.add_constant(areas.table["z"])
    poisson = sm.GLM(table["cases"], design, sm.families.Poisson())
    with warnings.catch_warnings(action="ignore"):
        refused = {
            "is a GLM": poisson,
            "cannot be used .OLS": sm.OLS(table["cases"], design).fit(),
            "29 counts, which are not the data's 30": own_fits(table[1:])["poisson"](),
            "in their order": own_fits(table[::-1].reset_index(drop=True))["poisson"](),
            "cannot repeat. Only": poisson.fit(scale="dev"),
            "is a Regularized": poisson.fit_regularized(alpha=1e-6),
            "did not converge": poisson.fit(start_params=[4, 0], maxiter=1),
            "with weights": sm.GLM(table["cases"], design, sm.families.Poisson(), var_weights=table["x"]).fit(),
            "collinear": sm.GLM(table["cases"], design.assign(twice=2 * table["z"]), sm.families.Poisson()).fit(),
        }
    for message, baseline in refused.items():
        with pytest.raises(sd.DataError, match=message):
            sd.GLMDetection(areas, baseline=baseline).run()
    with pytest.warns(sd.DataWarning, match="no offset"):
        sd.GLMDetection(areas, baseline=poisson.fit(), n_simulations=0).run()
    with pytest.raises(sd.DataError, match="one or the other"):
        sd.GLMDetection(areas, baseline=poisson.fit(), covariates=["z"]).run()


@pytest.mark.parametrize("name", ["negative_binomial", "zero_inflated", "by area"])
def test_an_extra_parameter_at_zero_gives_the_poisson_answer_and_says_so(name):
    areas = slow.line_of_areas([10, 11, 12, 9, 10, 9, 10, 11])
    with pytest.warns(sd.DataWarning, match="estimated at zero"):
        result = sd.GLMDetection(areas, n_simulations=19, **FAMILIES[name]).run()
    np.testing.assert_allclose(result.candidates["llr"], sd.GLMDetection(areas).run().candidates["llr"], atol=1e-9)


@pytest.mark.parametrize("name", [*FAMILIES, "quasipoisson"])
@pytest.mark.parametrize("cases", [[0] * 11 + [1], [0, 0, 9, 0, 1, 1] + [0] * 6, [100, 100] + [1] * 10, [5] * 12])
def test_awkward_counts_give_finite_answers(name, cases):
    areas = slow.line_of_areas([*cases, 0], [100] * 12 + [0], group=[*"aabbccddeeff", None])
    result = slow.quietly(sd.GLMDetection(areas, n_simulations=39, **FAMILIES.get(name, {"family": name})))
    assert np.isfinite([*result.null, *result.clusters["llr"]]).all()
    assert result.clusters.empty == (cases[0] == 5)
    assert np.isnan(result.areas["residual"][12])


def test_a_fit_that_does_not_converge_is_named():
    with pytest.raises(sd.DataError, match="did not converge: the variance of the random intercepts is too large"):
        sd.GLMDetection(slow.line_of_areas([0, 0, 9] + [0] * 9), random_effect="id").run()


def test_a_category_with_no_cases_is_named():
    areas = slow.line_of_areas([0, 0, 0, 4, 9, 1, 7, 5], kind=list("aaabbbcc"))
    for name in ("poisson", "negative_binomial", "binomial"):
        result = slow.quietly(sd.GLMDetection(areas, covariates=["kind"], family=name, n_simulations=39))
        assert any("single out 3 counts of 0, in 0, 1, 2" in text for text in result.warnings)


def test_settings_that_do_not_go_together():
    areas = slow.line_of_areas([3, 1, 4, 1, 5, 9], same="a", gappy=[*"aabb", None, "c"])
    for options, message in [
        ({"family": "binomial", "random_effect": "id"}, "goes with the Poisson family"),
        ({"random_effect": "same"}, "has one group"),
        ({"random_effect": "gappy"}, "group is missing in row 4"),
        ({"covariates": ["cases"]}, "cannot be a covariate"),
    ]:
        with pytest.raises(sd.DataError, match=message):
            sd.GLMDetection(areas, **options).run()


def test_deans_tests_as_the_paper_prints_them(new_york):
    found = sd.GLMDetection(new_york, n_simulations=0).run().diagnostics
    assert (found.dean_pb, found.dean_pb_adjusted) == pytest.approx((5.5755, 5.6233), abs=1e-4)
    assert (found.dean_p, found.dean_p_adjusted) == pytest.approx((1.234e-08, 9.368e-09), rel=1e-3)


@pytest.mark.parametrize(
    ("truth", "family", "advised"),
    [
        ("poisson", "poisson", None),
        ("negative_binomial", "poisson", "negative_binomial"),
        ("negative_binomial", "negative_binomial", None),
        ("negative_binomial", "zero_inflated", "negative_binomial"),
        ("negative_binomial", "binomial", "negative_binomial"),
        ("zero_inflated", "poisson", "zero_inflated"),
        ("zero_inflated", "negative_binomial", "zero_inflated"),
        ("zero_inflated", "zero_inflated", None),
    ],
)
def test_the_advice_names_the_family_that_made_the_data(truth, family, advised):
    rng = np.random.default_rng(0)
    risk = {"poisson": 1, "negative_binomial": rng.gamma(3, 1 / 3, 200), "zero_inflated": rng.random(200) > 0.2}[truth]
    model = sd.GLMDetection(
        slow.line_of_areas(rng.poisson(6 * risk, 200)), family=family, fractpop=0.02, n_simulations=0
    )
    result = model.run()
    assert (result.summary == result.finding) == (advised is None)
    assert not advised or result.diagnostics.advice.fixes == [{"family": advised}]
