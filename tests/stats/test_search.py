"""The replicates' kernel on maps that are large enough for its strides, and the draws that feed it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import brentq, minimize_scalar
from scipy.special import rel_entr

from spatialdash.stats import one_dimension
from spatialdash.stats.scan import deal
from spatialdash.stats.search import Search
from spatialdash.stats.statistic import Statistic
from spatialdash.stats.zones import circular_zones


def slow_maxima(zones, counts, expected, statistic, runs):
    total, odds, best = statistic.total, statistic.odds, np.zeros(len(counts))
    for first, last in runs:
        e = zones.sums(expected[:, first : last + 1].sum(axis=1))
        for row, cases in enumerate(counts):
            c = zones.sums(cases[:, first : last + 1].sum(axis=1))
            llr = rel_entr(c, e) + rel_entr(total - c, total - e)
            if odds < np.inf:
                others, rest = (1 + odds) * e - c, (1 + odds) * (total - e) - total + c
                llr += rel_entr(others, odds * e) + rel_entr(rest, odds * (total - e))
            best[row] = max(best[row], llr[np.where(c > e, statistic.high, statistic.low)].max(initial=0))
    return best


# The totals lie on both sides of what fits in one byte and in two, and the last gives residuals beyond a byte.
@pytest.mark.parametrize("total", [30, 250, 2000, 32_600, 65_400, 3_000_000])
@pytest.mark.parametrize("kind", ["high", "low", "both", "bernoulli", "recent"])
def test_strides_hide_no_zone(total, kind):
    rng = np.random.default_rng(total)
    shares = rng.lognormal(0, 1, (160, 4 if kind == "recent" else 1))
    shares /= shares.sum()
    zones = circular_zones(rng.random((160, 2)), shares.sum(axis=1), 0.9)
    counts = rng.multinomial(total, shares.ravel(), 40)
    statistic = Statistic(float(total), high=kind != "low", low=kind in ("low", "both"))
    if kind == "bernoulli":
        people = rng.multinomial(3 * total, shares.ravel()) + 1
        shares = people[:, None] / people.sum()
        counts = rng.multivariate_hypergeometric(people, total, 40)
        statistic = statistic._replace(odds=people.sum() / total - 1, low=True)
    else:
        counts[0] = total * (np.arange(shares.size) == shares.size - 1)  # every case in one cell
    runs = np.array([[1, 3], [3, 3]] if kind == "recent" else [[0, 0]])
    search = Search(zones, shares * total, statistic, runs)
    slow = slow_maxima(zones, counts.reshape(40, 160, -1), shares * total, statistic, runs)
    for floor in (0, np.median(slow)):
        assert search.maxima(counts, floor)[0] == pytest.approx(np.maximum(slow, floor), rel=1e-6)


@pytest.mark.parametrize("total", [100, 12_000, 600_000])
def test_dealing_on_a_large_map_is_multinomial(total):
    rng = np.random.default_rng(0)
    shares = rng.lognormal(0, 1.5, 1500) * (np.arange(1500) % 7 > 0)
    shares /= shares.sum()
    counts = np.concatenate([deal(rng, total, shares, 64) for _ in range(60)])
    assert (counts.sum(axis=1) == total).all()
    assert not counts[:, shares == 0].any()
    sums = counts.sum(axis=0)[shares > 0]
    assert stats.chisquare(sums, shares[shares > 0] * sums.sum()).pvalue > 0.001
    order = shares.argsort()
    for areas in (order[-1:], order[-20:-19], order[1200:1201], np.arange(700)):
        drawn, law = counts[:, areas].sum(axis=1), stats.binom(total, shares[areas].sum())
        assert stats.kstest(law.cdf(drawn) - rng.random(len(drawn)) * law.pmf(drawn), "uniform").pvalue > 0.001


def test_each_row_is_dealt_its_own_total():
    totals = np.r_[0, 1, 9000:9060, 20_000, 100]
    assert (deal(np.random.default_rng(0), totals, np.full(800, 1 / 800), 64).sum(axis=1) == totals).all()


@given(st.floats(-8, 8))
def test_a_root_and_a_minimum_agree_with_scipys(shift):
    def slope(x):
        return np.expm1(x - shift)

    def loss(x):
        return np.exp(x - shift) - x

    assert one_dimension.root(slope, -9, 9, 1e-8) == pytest.approx(brentq(slope, -9, 9), abs=1e-8)
    theirs = minimize_scalar(loss, bounds=(-5, 5), options={"xatol": 1e-8})
    assert one_dimension.minimum(loss, -5, 5, 1e-5) == pytest.approx((theirs.x, theirs.fun), abs=3e-4)


def test_a_long_search_takes_turns_and_can_be_stopped_between_them(monkeypatch):
    rng = np.random.default_rng(0)
    expected, runs = np.full((40, 5), 3.0), np.array([[0, 0], [0, 2], [1, 1], [2, 4], [4, 4]])
    search = Search(circular_zones(rng.random((40, 2)), np.ones(40), 0.5), expected, Statistic(600.0), runs)
    counts = rng.multinomial(600, np.full(200, 1 / 200), 20)

    def answers():
        return search.maxima(counts)[0].tolist(), search.candidates(counts[0].reshape(40, 5))

    at_once, turns = answers(), []
    monkeypatch.setattr("spatialdash.stats.search._ZONES_IN_A_TURN", 1500)
    monkeypatch.setattr("spatialdash.stats.search.check_stopped", lambda: turns.append(1))
    assert answers() == at_once
    assert len(turns) == 6
