"""Each lesson has to show what its last line says, and with true figures."""

import numpy as np
import pytest
from scipy.stats import binomtest

import spatialdash as sd
from spatialdash.lessons.base import counties, inside
from spatialdash.lessons.confounding import Confounding
from spatialdash.lessons.growing_circle import GrowingCircle
from spatialdash.lessons.lineup import Lineup
from spatialdash.lessons.many_tests import ManyTests, distinct_circles
from spatialdash.lessons.power_levers import PowerLevers
from spatialdash.lessons.small_areas import SmallAreas
from spatialdash.models.base import last


def answer(kind, **settings):
    return last(kind(**settings).steps())


def test_only_the_real_map_follows_the_risk():
    weak, strong = (answer(Lineup, relative_risk=risk, seed=3) for risk in (1.1, 4))
    for letter, verdict in strong.verdicts.items():
        assert (verdict.cases == weak.verdicts[letter].cases).all() == (letter != strong.real)
    areas, planted = counties().table.assign(cases=strong.verdicts[strong.real].cases), inside(strong.planted)
    rates = [part["cases"].sum() / part["population"].sum() for part in (areas[planted], areas[~planted])]
    assert rates[0] / rates[1] == pytest.approx(4, rel=0.3)  # three standard errors
    assert f"map {strong.real}," in strong.summary
    assert "finds it" in strong.summary
    assert "misses it" in weak.summary


def test_the_real_map_is_not_always_in_one_place():
    assert len({answer(Lineup, seed=seed).real for seed in range(6)}) >= 3


def test_small_areas_stray_further_and_years_calm_them():
    spreads = {
        years: np.mean(
            [
                [rates.smallest["smr"].std(), rates.largest["smr"].std()]
                for rates in (answer(SmallAreas, years=years, seed=seed) for seed in range(5))
            ],
            axis=0,
        )
        for years in (2, 50)
    }
    assert all(small > 2 * large for small, large in spreads.values())
    np.testing.assert_allclose(spreads[2] / spreads[50], 5, rtol=0.25)


def test_the_circle_peaks_at_the_scans_own_cluster():
    best = sd.Scan(counties(), fractpop=1, max_areas=15).run().clusters.iloc[0]
    grown = answer(GrowingCircle, n_areas=int(best["n_areas"]), n_simulations=999)
    assert list(grown.circle["areas"]) == best["areas"]
    assert grown.circle["llr"] == grown.circles["llr"].max() == pytest.approx(best["llr"])
    assert grown.summary.endswith(f"p = {best['p_value']}.")
    assert "p =" not in answer(GrowingCircle).summary


def test_a_circle_has_the_counties_asked_for_and_a_deficit_scores_nothing():
    grown = answer(GrowingCircle, center="37119", n_areas=15, n_simulations=19)
    assert len(grown.circle["areas"]) == 15
    assert ((grown.circles["llr"] > 0) == (grown.circles["cases"] > grown.circles["expected"])).all()


@pytest.mark.parametrize("alpha", [0.01, 0.05])
def test_false_alarms_pile_up_unless_the_scan_allows_for_them(alpha):
    alarms, error = answer(ManyTests, n_tested=200, alpha=alpha), 3 * np.sqrt(alpha / 1000)
    assert alarms.share.iloc[0] < alpha + error
    assert alarms.share.is_monotonic_increasing
    assert alarms.share.iloc[-1] > min(0.99, 50 * alpha)
    assert alarms.scan_share == pytest.approx(alpha, abs=error)


def test_the_flagged_circles_are_those_of_an_exact_test():
    alarms, expected = answer(ManyTests, n_tested=300, seed=4), counties().column("expected")
    cases = (alarms.ratios * expected).round()

    def p_value(ids):
        share = expected[inside(ids)].sum() / expected.sum()
        return binomtest(int(cases[inside(ids)].sum()), int(cases.sum()), share, alternative="greater").pvalue

    tested = distinct_circles()[:300]
    assert len(alarms.flagged)
    assert list(alarms.flagged.index) == list(tested.index[tested["areas"].map(p_value) <= 0.05])


@pytest.mark.parametrize("lever", ["n_cases", "relative_risk", "sigma", "alpha"])
def test_each_lever_moves_power_the_way_that_the_lesson_says(lever):
    powers = answer(PowerLevers, lever=lever)
    assert (np.diff(powers.curve) >= 0).all()
    said = powers.curve[powers.settings[lever]]
    assert 0.8 * said < powers.drawn.power.max() <= said  # the map is of the same scans as the sentence
    assert np.ptp(powers.curve.to_numpy()) > 0.4
    assert (
        powers.curve[powers.settings[lever]]
        == sd.datasets.syracuse().power_by_analysis(n_simulations=600).loc["scan", "power"]
    )


def test_a_covariate_explains_the_cluster_only_if_it_follows_it():
    apart, close = (answer(Confounding, correlation=r) for r in (0, 0.9))
    assert apart.counts[:2] == pytest.approx(close.counts[:2])
    assert "remains significant" in apart.summary
    assert "could be chance" in close.summary
    spread = np.cov(close.poverty, inside(close.planted), aweights=counties().column("population"))
    assert spread[0, 1] / np.sqrt(spread[0, 0] * spread[1, 1]) == pytest.approx(0.9)
