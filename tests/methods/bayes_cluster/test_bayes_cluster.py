import itertools

import numpy as np
import pytest
import slow
from scipy import optimize, stats
from scipy.special import softmax

import spatialdash as sd
from spatialdash.methods.bayes_cluster import sampler_kernel as bayes_sampler


def enumerate_posterior(model):
    """Every configuration, weighed as the paper writes it."""
    table, most, p_none = model.areas.table, model.max_clusters, model.p_no_cluster
    y, e = table["cases"].to_numpy(), table["expected"].to_numpy()
    zones = [zone for chain in slow.zones(table, model.fractpop, "expected").values() for zone in chain]
    touches = np.array([table.intersects(shape) for shape in table.geometry])
    apart = [[not touches[np.ix_(a, b)].any() for b in zones] for a in zones]

    def log_nb(y, e, prior):
        return stats.nbinom.logpmf(y, prior[0], prior[1] / (prior[1] + e))

    def gamma(prior, y=0, e=0):
        return stats.gamma(prior[0] + y, scale=1 / (prior[1] + e))

    factors = [
        stats.multinomial.logpmf(y[z], y[z].sum(), e[z] / e[z].sum())
        + log_nb(y[z].sum(), e[z].sum(), model.wide)
        - log_nb(y[z], e[z], model.narrow).sum()
        for z in zones
    ]
    sets = [
        chosen
        for k in range(most + 1)
        for chosen in itertools.combinations(range(len(zones)), k)
        if all(apart[a][b] for a, b in itertools.combinations(chosen, 2))
    ]
    k = np.array(list(map(len, sets)))
    share = float(len(zones)) ** -k
    lam = (1 - p_none) / ((1 - p_none) * most + p_none * share[k > 0].sum())
    log_prior = np.log(np.where(k > 0, lam, 1 - most * lam) * share)
    prior, posterior = softmax(log_prior), softmax(log_prior + [sum(factors[z] for z in chosen) for chosen in sets])

    low, high = (
        optimize.brentq(lambda x: gamma(model.narrow).logpdf(x) - gamma(model.wide).logpdf(x), *ends)
        for ends in ((0.01, 1), (1, 9))
    )
    of_zones = np.zeros((2, len(zones)))
    for chosen, *weights in zip(sets, prior, posterior, strict=True):
        of_zones[:, chosen] += np.reshape(weights, (2, 1))
    outside = gamma(model.narrow, y, e).mean()
    areas = {name: np.zeros(len(y)) for name in ("prior_high", "high", "low")} | {"relative_risk": outside.copy()}
    for zone, before, after in zip(zones, *of_zones, strict=True):
        risk = gamma(model.wide, y[zone].sum(), e[zone].sum())
        areas["prior_high"][zone] += before * gamma(model.wide).sf(high)
        areas["high"][zone] += after * risk.sf(high)
        areas["low"][zone] += after * risk.cdf(low)
        areas["relative_risk"][zone] += after * (risk.mean() - outside[zone])
    return areas, np.bincount(k, prior), np.bincount(k, posterior), factors


def mild_map():
    rng = np.random.default_rng(4)
    expected, risk = rng.uniform(8, 20, (4, 5)), np.ones((4, 5))
    risk[:2, :2], risk[3, 3:] = 1.6, 0.45
    return slow.grid_of_areas(rng.poisson(expected * risk), expected)


def trap():
    """One wide zone is by far the best single cluster, and two narrow ones inside it are better still."""
    return slow.grid_of_areas([[100, 100, 260, 260, 100, 260, 260, *[100] * 9]], 100)


@pytest.mark.parametrize(
    ("areas", "settings"),
    [
        (mild_map, {"max_clusters": 1, "fractpop": 0.3}),
        (mild_map, {"max_clusters": 2, "fractpop": 0.3}),
        (mild_map, {"max_clusters": 3, "fractpop": 0.15, "p_no_cluster": 0.4, "narrow": (200, 200)}),
        (trap, {"max_clusters": 2, "fractpop": 0.4}),
    ],
)
def test_the_sampler_agrees_with_enumeration(areas, settings):
    model = sd.BayesCluster(areas(), **settings)
    exact, prior, posterior, factors = enumerate_posterior(model)
    result = slow.quietly(model)
    print(f"largest difference: {max(np.abs(result.areas[name] - exact[name]).max() for name in exact):.4f}")
    for name, values in exact.items():
        np.testing.assert_allclose(result.areas[name], values, atol=0.01)
    np.testing.assert_allclose(result.areas["prior_high"], exact["prior_high"], rtol=0.01)
    np.testing.assert_allclose(result.n_clusters, posterior, atol=0.01)
    np.testing.assert_allclose(result.prior_n_clusters, prior, atol=0.001)
    np.testing.assert_allclose(result.zones["log_bayes_factor"], factors, atol=1e-7)
    assert result.converged


def test_stuck_chains_are_warned_of(monkeypatch):
    monkeypatch.setattr(bayes_sampler, "_FREE", 1e9)  # no tempering
    result = slow.quietly(sd.BayesCluster(trap(), max_clusters=2, fractpop=0.4, n_chains=12))
    assert result.r_hat > 1.5
    assert any("chains disagree" in text for text in result.warnings)


def test_a_planted_cluster_is_found(new_york):
    planted = sd.zones(new_york, fractpop=0.05).query("center == '36109990100' and n_areas == 10")["areas"].item()
    table = new_york.table.drop(columns="expected")
    inside = table["id"].isin(planted)
    cases = np.random.default_rng(0).poisson(new_york.column("expected") * np.where(inside, 3.5, 1))
    result = sd.BayesCluster(sd.read_areas(table.assign(cases=cases)), n_iterations=8000).run()
    assert result.areas["high"][inside].mean() > 0.9
    assert result.areas["high"][~inside].mean() < 0.01
    assert result.n_clusters.idxmax() == 1


def test_null_maps_seldom_have_a_probable_cluster():
    rng = np.random.default_rng(0)
    maps = (slow.grid_of_areas(rng.poisson(10, (6, 6)), 10) for _ in range(60))
    none = [slow.quietly(sd.BayesCluster(m, max_clusters=2, n_iterations=200)).n_clusters[0] for m in maps]
    assert np.median(none) > 0.95
    assert np.mean(np.array(none) < 0.5) < 0.04


@pytest.mark.parametrize("cases", [[0, 0, 0, 40_000, 0, 0, 0, 0], [0, 0, 0, 1, 0, 0, 0, 0]])
def test_one_area_holds_every_case_among_shared_places_and_empty_ones(cases):
    table = (
        slow.line_of_areas(cases, [10**5] * 7 + [0]).table.assign(x=[0, 0, 1, 2, 3, 3, 4, 5]).drop(columns="geometry")
    )
    result = slow.quietly(sd.BayesCluster(sd.read_areas(table), fractpop=0.5, n_iterations=4000))
    estimates = result.areas[["prior_high", "high", "low", "relative_risk"]]
    assert estimates.iloc[-1].isna().all()
    assert np.isfinite(estimates[:-1].to_numpy()).all()
    assert (estimates["high"] + estimates["low"]).max() <= 1 + 1e-12
    assert estimates["high"].idxmax() == 3
    assert estimates["high"][0] == pytest.approx(estimates["high"][1])
    assert "touch no other" in result.warnings[0]


def test_swapped_priors_are_refused(new_york):
    with pytest.raises(sd.DataError, match="not swapped"):
        sd.BayesCluster(new_york, narrow=(2.31, 1.31), wide=(2976.3, 2977.3)).run()
    with pytest.raises(ValueError, match=r"narrow must be \(shape, rate\)"):
        sd.BayesCluster(new_york, narrow=(0, 1))
