import numpy as np
import pytest
import slow
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

import spatialdash as sd
from spatialdash.stats.montecarlo import random_stream
from spatialdash.stats.regression.fitting import orthonormal_basis, refit

COVARIATES = ["PCTOWNHOME", "PCTAGE65P", "PEXPOSURE"]


def poisson_fit(cases, design, means):
    return sm.GLM(cases, design, family=sm.families.Poisson(), offset=np.log(means)).fit(tol=1e-12)


@pytest.mark.parametrize(
    ("covariates", "row", "n_areas", "llr", "coefficient"),
    [
        ([], 11, 39, 8.044846, 0.3916904),
        ([], 88, 9, 6.967107, 0.6455613),
        ([], 119, 24, 3.254824, 0.4445236),
        (COVARIATES, 88, 9, 5.861204, 0.5869176),
        (COVARIATES, 119, 20, 3.160591, 0.4882633),
    ],
)
def test_the_figures_printed_in_the_dclusterm_paper(new_york, covariates, row, n_areas, llr, coefficient):
    result = sd.GLMDetection(new_york, covariates=covariates, fractpop=0.15, n_simulations=0).run()
    found = result.candidates.set_index("center").loc[new_york.table["id"][row]]
    assert (found["n_areas"], found["llr"], found["coefficient"]) == pytest.approx(
        (n_areas, llr, coefficient), abs=1e-6
    )
    assert found["alpha_bonferroni"] == 0.05 / 281


def test_the_closed_form_is_a_statsmodels_fit(new_york):
    result = sd.GLMDetection(new_york, covariates=COVARIATES, fractpop=0.15, n_simulations=0).run()
    table, fitted = new_york.table, result.areas["expected"]
    for window in result.candidates[::25].itertuples():
        fit = poisson_fit(table["cases"], table["id"].isin(window.areas).astype(float), fitted)
        assert window.coefficient == pytest.approx(fit.params.iloc[0])
        assert window.llr == pytest.approx(fit.llf - result.baseline.llf, abs=1e-8)


@given(slow.awkward_maps(), st.sampled_from([0.5, 0.8]))
def test_candidates_and_clusters_match_the_slow_ones(table, fractpop):
    result = slow.quietly(sd.GLMDetection(sd.read_areas(table), fractpop=fractpop, n_simulations=0))
    cases, fitted = (
        table["cases"].to_numpy(),
        (table["population"] * table["cases"].sum() / table["population"].sum()).to_numpy(),
    )
    best = {
        str(center): max((slow.offset_llr(cases[zone].sum(), fitted[zone].sum()) for zone in zones), default=0)
        for center, zones in slow.zones(table, fractpop, strict=True).items()
    }
    ours = dict(zip(result.candidates["center"], result.candidates["llr"], strict=True))
    assert {center: ours.get(center, 0) for center in best} == pytest.approx(best, abs=1e-8)
    kept = []
    for areas in result.candidates["areas"]:
        if all(set(areas).isdisjoint(other) for other in kept):
            kept.append(areas)
    assert list(result.clusters["areas"]) == kept


def test_the_bootstrap_refits_the_baseline():
    table = sd.datasets.north_carolina().table
    result = sd.GLMDetection(
        sd.read_areas(table), covariates=["nonwhite_share"], fractpop=0.1, n_simulations=20, seed=3
    ).run()
    every = [zone for zones in slow.zones(table, 0.1, strict=True).values() for zone in zones]
    expected = []
    for cases in random_stream(3, 0, 0).poisson(result.areas["expected"], (20, 100)):
        fitted = poisson_fit(cases, sm.add_constant(table["nonwhite_share"]), table["population"]).mu
        expected.append(max(slow.offset_llr(cases[zone].sum(), fitted[zone].sum()) for zone in every))
    np.testing.assert_allclose(result.null, expected, rtol=1e-7)


@given(st.integers(0, 10**6), st.sampled_from([0.01, 0.1, 3, 1e6]), st.sampled_from([1e-6, 1, 1e9]))
def test_refits_solve_the_score_equations_even_when_sparse(seed, mean, unit):
    rng = np.random.default_rng(seed)
    design = np.column_stack([np.ones(30), rng.lognormal(0, 2, 30) * unit, np.arange(30) < 3])
    start = mean * rng.lognormal(0, 1, 30)
    counts, basis = rng.poisson(start, (64, 30)).astype(float), orthonormal_basis(design)
    np.testing.assert_allclose((counts - refit(counts, basis, start)) @ basis, 0, atol=1e-6 * max(mean, 1))


def test_a_covariate_explains_its_own_cluster_away():
    exposed = np.arange(20) < 4
    areas = slow.line_of_areas(np.where(exposed, 30, 10) + np.arange(20) % 3, exposed=exposed)
    assert sd.GLMDetection(areas).run().clusters["significant"][0]
    assert not sd.GLMDetection(areas, covariates=["exposed"]).run().clusters["significant"].any()


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (["nope"], "no column 'nope'"),
        (["flat"], "'flat' is the same in every area"),
        (["a", "twice"], "'twice' is a linear combination of 'a'"),
        (["gappy"], r"'gappy': the value is missing in row 2 \(id '2'\)"),
        (["word"], "'word' is the same in every area"),
        (["a"] * 5, "6 coefficients for 6 counts"),
    ],
)
def test_bad_covariates_are_named(covariates, message):
    a = np.array([1, 4, 2, 8, 5, 7])
    areas = slow.line_of_areas(
        [3, 1, 4, 1, 5, 9], a=a, twice=2 * a + 1, flat=1, gappy=np.where(a == 2, np.nan, a), word="w"
    )
    with pytest.raises(sd.DataError, match=message):
        sd.GLMDetection(areas, covariates=covariates).run()
