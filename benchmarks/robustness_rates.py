"""The rows of robustness.py on outside rates and on surveys. Each takes its `Maps` and a random generator."""

from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import spatialdash as sd


@cache
def shapes_of(n_areas):
    bundled = (sd.datasets.north_carolina(), sd.datasets.new_york())
    return next(areas for areas in bundled if len(areas) == n_areas).table[["id", "geometry"]]


def low_outside_rates(maps, rng, smoothing, risk):
    """The shares of areas that are 95% likely to be raised, where 50,000 cases meet outside rates 4% too low."""
    risks = maps.planted(rng, risk)
    counts = maps.counts(rng, 50_000, risks, outside_rate=0.96).table[["id", "cases", "population", "expected"]]
    areas = sd.DiseaseMap(sd.read_areas(counts, geometry=shapes_of(len(counts))), smoothing=smoothing).run().areas
    by_outside, by_map = (areas[column] >= 0.95 for column in ("exceedance", "exceedance_map"))
    ordinary = risks == 1
    return {
        "ordinary areas raised against outside rates": by_outside[ordinary].mean(),
        "against the map": by_map[ordinary].mean(),
        "raised areas found against the map": by_map[~ordinary].mean() if risk > 1 else np.nan,
    }


def respondents(maps, rng, prevalence, odds_ratios=1.0, case_weight=1.0):
    """About 6,000 people, whose weights have a coefficient of variation of 0.8. Cases may be undersampled."""
    sizes = 10 + rng.poisson((6000 - 10 * len(maps.shares)) * maps.shares)
    people = maps.places.drop(columns="population").loc[np.repeat(np.arange(len(sizes)), sizes)]
    chances = expit(logit(prevalence) + np.log(odds_ratios / case_weight) + np.zeros(len(sizes)))
    positive = rng.random(len(people)) < np.repeat(chances, sizes)
    weights = rng.lognormal(0, 0.7, len(people)) * np.where(positive, case_weight, 1)
    return people.assign(positive=positive, weight=weights / weights.mean()).reset_index(drop=True)


def survey(maps, rng, prevalence, odds_ratio=1.0, case_weight=1.0):
    """Whether the Bernoulli scan finds a cluster, in weighted counts and with the weights named."""
    people = respondents(maps, rng, prevalence, maps.planted(rng, odds_ratio), case_weight)
    weighted = pd.DataFrame({"cases": people["weight"] * people["positive"], "population": people["weight"]})
    summed = weighted.groupby([people[name] for name in ("id", "x", "y")]).sum().reset_index()
    data = {
        "a cluster in weighted counts": sd.read_areas(summed),
        "with weights=": sd.read_areas(people, cases="positive", weights="weight"),
    }
    settings = {"n_simulations": 199, "seed": int(rng.integers(2**31)), "workers": 1, "checks": False}
    results = {name: sd.Scan(areas, family="binomial", **settings).run() for name, areas in data.items()}
    return {name: result.clusters["significant"].any() for name, result in results.items()}


def prevalence_map(maps, rng, smoothing):
    """How often the binomial disease map's intervals hold the true prevalence, which is about 70% and varies."""
    odds_ratios = rng.lognormal(0, 0.5, len(maps.shares))
    people = respondents(maps, rng, 0.7, odds_ratios).drop(columns=["x", "y"])
    data = sd.read_areas(people, geometry=shapes_of(len(maps.shares)), cases="positive", weights="weight")
    areas = sd.DiseaseMap(data, smoothing=smoothing, family="binomial").run().areas
    truth = expit(logit(0.7) + np.log(odds_ratios))
    return {
        "raw intervals cover": ((areas["prevalence_low"] < truth) & (truth < areas["prevalence_high"])).mean(),
        "smoothed intervals cover": ((areas["smoothed_low"] < truth) & (truth < areas["smoothed_high"])).mean(),
    }


SMOOTHINGS = {"BYM2": "bym2", "empirical Bayes": "empirical_bayes"}
ROWS = {
    **{
        f"outside rates 4% too low: {name}, risk {risk}": partial(low_outside_rates, smoothing=smoothing, risk=risk)
        for name, smoothing in SMOOTHINGS.items()
        for risk in (1, 1.5)
    },
    **{f"survey: a prevalence of {share:.0%}": partial(survey, prevalence=share) for share in (0.05, 0.3)},
    "survey: the cases weigh twice as much": partial(survey, prevalence=0.3, case_weight=2.0),
    "survey: an odds ratio of 2": partial(survey, prevalence=0.3, odds_ratio=2.0),
    **{f"survey: {name}": partial(prevalence_map, smoothing=smoothing) for name, smoothing in SMOOTHINGS.items()},
}
