"""The rows of robustness.py on the scan's verdicts, its lasting clusters and its promised power."""

from functools import cache, partial

import numpy as np
import pandas as pd

import spatialdash as sd
from spatialdash.methods.scan.dashboard import ScanView
from spatialdash.models.base import last

VARIATIONS = {
    "independent": lambda maps, rng: maps.bym2(rng, phi=0),
    "BYM2": lambda maps, rng: maps.bym2(rng),
    "smoother": lambda maps, rng: maps.smooth(rng),
}


def scan(rng, data, **settings):
    return sd.Scan(data, **{"n_simulations": 199, "seed": int(rng.integers(2**31)), "workers": 1} | settings).run()


def verdicts(result, zone=slice(None)):
    """Whether any of the zone's areas is in a cluster that is more than chance, and in one that is unusual."""
    found = result.areas["verdict"][zone]
    return {"more than chance": found.isin(["unusual", "ordinary"]).any(), "unusual": found.eq("unusual").any()}


def no_cluster(maps, rng, variation, n_cases, has_polygons=True):
    counts = maps.on_polygons if has_polygons else maps.counts
    return verdicts(scan(rng, counts(rng, n_cases, variation(maps, rng))))


def doubled(maps, rng, variation, n_cases):
    zone = maps.nearest(rng)
    risks = variation(maps, rng) * np.where(zone, 2, 1)
    result = scan(rng, maps.on_polygons(rng, n_cases, risks))
    found = verdicts(result, zone)
    if found["unusual"]:
        cluster = result.clusters.iloc[result.areas["cluster"][zone & result.areas["verdict"].eq("unusual")].min() - 1]
        inside = maps.places["id"].isin(cluster["areas"]).to_numpy()
        planted = np.where(zone, 2, 1)
        truth = np.divide(*(np.average(planted[own], None, maps.shares[own]) for own in (inside, ~inside)))
        found["covered"] = cluster["rr_low"] <= truth <= cluster["rr_high"]
    return found


def clean(maps, rng, n_cases, risk):
    zone = maps.nearest(rng)
    return verdicts(scan(rng, maps.on_polygons(rng, n_cases, np.where(zone, risk, 1))), zone)


def one_town(maps, rng):
    """431 deaths against 42.5 expected in one of 540 towns, whose sizes differ widely and whose risks vary by 30%."""
    expected = np.append(42.5, rng.lognormal(2, 1.3, 539))
    cases = np.append(431, rng.poisson(expected * np.exp(rng.normal(0, 0.3, 540)))[1:])
    table = pd.DataFrame(rng.uniform(0, 3e5, (540, 2)), columns=["x", "y"]).assign(cases=cases, expected=expected)
    return verdicts(scan(rng, sd.read_areas(table.rename_axis("id").reset_index())), [0])


def in_time(maps, rng, risk=1.0, **settings):
    """Lasting risks as in BYM2, and a further 10% from year to year. Any cluster lasts two of five years."""
    zone = maps.nearest(rng)
    risks = maps.bym2(rng)[:, None] * np.exp(rng.normal(0, 0.1, (len(zone), 5)))
    risks[zone, 2:4] *= risk
    rows = maps.places.merge(pd.DataFrame({"year": range(2011, 2016)}), "cross")
    data = sd.read_areas(rows.assign(cases=rng.poisson(5000 * maps.shares[:, None] * risks).ravel()), time="year")
    return verdicts(scan(rng, data, analysis="space_time", fractpop=0.2, **settings), zone | (risk == 1))


def prevalence(maps, rng, risk=1.0):
    """About 40% of 100 people in each area are cases."""
    zone = maps.nearest(rng)
    odds = 0.4 / 0.6 * maps.bym2(rng, sigma=0.3) * np.where(zone, risk, 1)
    table = maps.areas.table[["id", "geometry"]].assign(population=100, cases=rng.binomial(100, odds / (1 + odds)))
    return verdicts(scan(rng, sd.read_areas(table), family="bernoulli"), zone | (risk == 1))


def lasting(maps, rng, during):
    """With the settings on which the scan's page opens, and with a script's."""
    data = maps.yearly(rng, 5000, risks=maps.planted(rng, 1.6), during=during)
    scans = {"on the page": ScanView.starting_settings(data), "in a script": {"analysis": "space_time"}}
    findings = {name: scan(rng, data, fractpop=0.2, **settings).finding for name, settings in scans.items()}
    return {
        f"called lasting {name}": np.nan if text.startswith("Could be") else "is lasting" in text
        for name, text in findings.items()
    }


@cache
def _promised(maps, risk):
    rng = np.random.default_rng(0)
    model = sd.Scan(maps.on_polygons(rng, 5000, maps.bym2(rng, phi=0)), allow_overdispersion=True, workers=1)
    return last(model.power(relative_risk=risk, n_simulations=256).steps())


def power(maps, rng, risk):
    promised, row = _promised(maps, risk), rng.integers(len(maps.shares))
    ids = maps.places["id"]
    zone = ids.isin(promised.planted(ids[row])).to_numpy()
    data = maps.on_polygons(rng, 5000, maps.bym2(rng, phi=0) * np.where(zone, risk, 1))
    best = scan(rng, data, allow_overdispersion=True).clusters.iloc[0]
    delivered = best["significant"] and zone[ids.isin(best["areas"])].any()
    return {"promised": promised.areas["power"][row], "delivered": delivered}


ROWS = {
    **{
        f"verdict: {name} variation, {what}, {n:,} cases": partial(draw, variation=variation, n_cases=n)
        for what, draw in (("no cluster", no_cluster), ("five areas doubled", doubled))
        for name, variation in VARIATIONS.items()
        for n in (5000, 50_000)
    },
    "verdict: BYM2 variation, no cluster, 700 cases": partial(no_cluster, variation=VARIATIONS["BYM2"], n_cases=700),
    "verdict: BYM2 variation, no cluster, 50,000 cases, centers alone": partial(
        no_cluster, variation=VARIATIONS["BYM2"], n_cases=50_000, has_polygons=False
    ),
    **{
        f"verdict: no variation, five areas at {risk}, {n:,} cases": partial(clean, n_cases=n, risk=risk)
        for n, risk in ((700, 2.5), (5000, 1.5))
    },
    "verdict: one town of 540": one_town,
    "verdict: in time, no cluster": in_time,
    "verdict: in time, stratified, no cluster": partial(in_time, trend="stratified"),
    "verdict: in time, five areas doubled for two years": partial(in_time, risk=2),
    "verdict: Bernoulli, no cluster": prevalence,
    "verdict: Bernoulli, odds tripled in five areas": partial(prevalence, risk=3),
    "lasting: a constant excess": partial(lasting, during=range(10)),
    "lasting: an episode of four years": partial(lasting, during=range(3, 7)),
    "power: allowing for overdispersion, a risk of 1.6": partial(power, risk=1.6),
}
