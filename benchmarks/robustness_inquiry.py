"""An inquiry's verdicts on ordinary counties, on raised ones, and on a town that is a small part of its county."""

from functools import cache, partial

import numpy as np
import pandas as pd

import spatialdash as sd

N_CASES = 25_000
TOWN, TOWN_SHARE = "Wadesboro, NC", 0.03


def inquire(rng, data, study_area, **settings):
    settings = {"n_simulations": 199, "seed": int(rng.integers(2**31)), "workers": 1} | settings
    return sd.Inquiry(data, study_area=study_area, **settings).run()


def ordinary_risks(maps, rng, is_correlated):
    return maps.smooth(rng, 0.1) if is_correlated else maps.varied(rng)


def places_of(maps, n_areas):
    """The rows of the areas that are nearest to each area."""
    return maps.distances.argsort(axis=1)[:, :n_areas]


def ordinary_place(maps, rng, n_areas=1, is_correlated=False, named_beforehand=False):
    """The place is the most striking on the map, or else one at random if it was named beforehand."""
    data, places = maps.counts(rng, N_CASES, ordinary_risks(maps, rng, is_correlated)), places_of(maps, n_areas)
    cases, expected = (data.column(name)[places].sum(axis=1) for name in ("cases", "expected"))
    rows = rng.choice(places) if named_beforehand else places[((cases - expected) / np.sqrt(expected)).argmax()]
    verdict = inquire(rng, data, data.column("id")[rows], named_beforehand=named_beforehand).verdict
    return {"raised": verdict == "raised", "more than chance": verdict in ("raised", "ordinary")}


def raised_place(maps, rng, n_areas=1, is_correlated=False, named_beforehand=False, risk=2):
    """A place at random has this `risk`. Its cases are then drawn again, at the risk that was said to be detectable."""
    risks, rows = ordinary_risks(maps, rng, is_correlated), rng.choice(places_of(maps, n_areas))
    risks[rows] = risk
    data = maps.counts(rng, N_CASES, risks)
    ask = partial(inquire, rng, study_area=data.column("id")[rows], named_beforehand=named_beforehand)
    result, cases = ask(data), data.column("cases")
    cases[rows] = rng.poisson(result.detectable_sir * result.expected * maps.shares[rows] / maps.shares[rows].sum())
    again = ask(sd.read_areas(maps.places.assign(cases=cases)))
    return {"raised": result.verdict == "raised", "raised at the detectable risk": again.verdict == "raised"}


@cache
def counties_around_a_small_town():
    """North Carolina's counties, with so many people that the town is 3% of its own, which is of a middling size."""
    table = sd.datasets.north_carolina().table[["id", "name", "population", "geometry"]]
    crowded = sd.read_areas(table.assign(population=1e6, cases=1))
    result = sd.Inquiry(crowded, study_area=TOWN, named_beforehand=True).run()
    is_own, people = (table["id"] == result.study_area[0]).to_numpy(), 1e6 * result.town_share / TOWN_SHARE
    others = table["population"] * people / table["population"].mean()
    return table.assign(population=pd.Series(np.where(is_own, people, others)).round()), is_own


def small_town(maps, rng, named_beforehand=False):
    """The town has twice the risk, and the rest of its county the usual one. It is always in North Carolina."""
    table, is_own = counties_around_a_small_town()
    means = N_CASES * table["population"].to_numpy() / table["population"].sum()
    cases = rng.poisson(means * np.where(is_own, 1 + TOWN_SHARE, rng.gamma(100, 0.01, len(table))))
    ask = partial(inquire, rng, study_area=TOWN, named_beforehand=named_beforehand)
    result = ask(sd.read_areas(table.assign(cases=cases)))
    cases[is_own] = rng.poisson(result.expected * (1 + TOWN_SHARE * (result.town_detectable_sir - 1)))
    return {
        "cannot tell": result.verdict == "cannot_tell",
        "the town's limits cover 2": result.town_sir_low <= 2 <= result.town_sir_high,
        "the town's detectable RR": result.town_detectable_sir,
        "raised at that risk": ask(sd.read_areas(table.assign(cases=cases))).verdict == "raised",
    }


ROWS = {
    **{
        f"inquiry: {what} {size}, {kind} variation{how}": partial(
            draw, n_areas=n_areas, is_correlated=kind == "correlated", named_beforehand=bool(how)
        )
        for what, draw in {"an ordinary": ordinary_place, "twice the risk in a": raised_place}.items()
        for size, n_areas in {"single area": 1, "place of five areas": 5}.items()
        for kind in ("independent", "correlated")
        for how in ("", ", named beforehand")
    },
    "inquiry: ten times the risk in a single area": partial(raised_place, risk=10),
    "inquiry: a town that is 3% of its county": small_town,
    "inquiry: a town that is 3% of its county, named beforehand": partial(small_town, named_beforehand=True),
}
