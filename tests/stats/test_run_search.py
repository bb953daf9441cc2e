"""The bound that rules out a zone's runs all at once finds what trying each of them finds."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spatialdash.stats import run_search
from spatialdash.stats.run_search import runs_of
from spatialdash.stats.search import Search
from spatialdash.stats.statistic import Statistic
from spatialdash.stats.variation.fields import Neighbors
from spatialdash.stats.variation.model import Variation
from spatialdash.stats.variation.weighted_search import WeightedSearch, Weights
from spatialdash.stats.zones import circular_zones

N_AREAS = 24


def both_ways(search, answer):
    """The `answer` of a search that bounds its runs, and of one that tries each."""
    answers = []
    for cost in (-1e9, 1e9):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(run_search, "_FIXED_COST", cost)
            fresh = replace(search)
            assert (fresh._many_runs is None) == (cost > 0)
            answers.append(answer(fresh))
    return answers


@st.composite
def studies(draw):
    """A search in space and time, its map, and data sets whose areas differ lastingly and have an outbreak."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n_periods, total = draw(st.sampled_from([3, 9, 30])), draw(st.sampled_from([12, 400, 50_000, 8_000_000]))
    shortest = draw(st.integers(1, 2))
    runs = runs_of(n_periods, range(shortest, draw(st.integers(2, n_periods)) + 1))
    if draw(st.booleans()):
        runs = np.vstack([runs, [0, n_periods - 1]])
    by_period = draw(st.sampled_from([np.ones(n_periods), rng.lognormal(0, 2, n_periods)]))
    shares = np.outer(rng.lognormal(0, 1, N_AREAS) * (np.arange(N_AREAS) > 0), by_period)
    shares[5, 1] = 0
    risks = rng.lognormal(0, draw(st.sampled_from([0, 0.3])), (N_AREAS, 1)) * np.ones(n_periods)
    risks[3:6, 1:3] *= draw(st.sampled_from([1, 3]))
    counts = rng.multinomial(total, (shares * risks).ravel() / (shares * risks).sum(), 20)
    expected, high = shares / shares.sum() * total, draw(st.booleans())
    statistic = Statistic(float(total), high=high, low=not high or draw(st.booleans()))
    xy = rng.integers(0, 9, (N_AREAS, 2)) * 1.0  # some areas share a place
    zones = circular_zones(xy, shares.sum(axis=1), draw(st.sampled_from([0.5, 0.9])))
    zones = replace(zones, weights=rng.uniform(0.7, 1, N_AREAS)) if draw(st.booleans()) else zones
    search, kind = Search(zones, expected, statistic, runs), draw(st.sampled_from(["", "by step", "odds", "least"]))
    if kind == "by step":
        totals = counts[0].reshape(shares.shape).sum(axis=0)
        counts = rng.multinomial(totals, (shares * risks / (shares * risks).sum(axis=0)).T, (20, n_periods)).mT
        search = replace(search, expected=shares / shares.sum(axis=0) * totals, period_totals=totals * 1.0)
    elif kind == "odds":
        people = np.ceil(3 * expected).astype(int)
        counts = rng.multivariate_hypergeometric(people.ravel(), total, 20)
        statistic = statistic._replace(odds=people.sum() / total - 1)
        search = replace(search, expected=people / people.sum() * total, statistic=statistic)
    elif kind == "least":
        search = replace(search, statistic=statistic._replace(min_cases=3.0, min_risk=1.2))
    return search, xy, counts.reshape(20, -1) * 1.0


@settings(max_examples=150)
@given(studies())
def test_the_bound_hides_no_run(study):
    search, _, counts = study
    bounded, tried = both_ways(search, lambda own: own.maxima(counts)[0])
    assert bounded == pytest.approx(tried, rel=1e-9)
    bounded, tried = both_ways(search, lambda own: own.clusters(counts[0].reshape(N_AREAS, -1)))
    assert bounded == tried


@settings(max_examples=60)
@given(studies(), st.sampled_from([0.01, 0.4]), st.sampled_from([0, 0.05]))
def test_the_bound_hides_no_run_of_the_weighted_search(study, sigma, within):
    search, xy, counts = study
    field = Neighbors(xy + np.random.default_rng(0).random(xy.shape)).rough
    variation = Variation(field, sigma, field.shares[0], np.full(search.expected.shape[1], within))
    weights = Weights.of(variation, search.expected, by_step=search.period_totals is not None)
    weighted = WeightedSearch.of(replace(search, whole_map=True), weights)
    bounded, tried = both_ways(weighted, lambda own: own.maxima(counts)[0])
    assert bounded == pytest.approx(tried, rel=2e-3)  # both sum in single precision, in different ways
