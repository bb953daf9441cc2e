import tracemalloc

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chisquare

import spatialdash as sd
from spatialdash.sampling import (
    AlongLines,
    Clustered,
    Disc,
    Exposed,
    Fixed,
    Intensity,
    Jitter,
    Normal,
    Poisson,
    Resampled,
    Sum,
    Systematic,
    Uniform,
)

SQUARE = shapely.box(0, 0, 10, 10)
ROAD = shapely.LineString([(1, 1), (5, 2), (6, 9)])
HOMES = np.random.default_rng(0).uniform(2, 8, (40, 2))
BASES = [
    Uniform(3),
    Poisson(3),
    Systematic(3),
    Normal([(3, 3), (7, 6)], sigma=(0.5, 0.7), n=(1, 3)),
    Disc([(3, 3), (7, 6)], radius=2, n=2),
    Intensity(lambda x, y: x, n=3),
    AlongLines([ROAD], sigma=0.2, n=3),
    Fixed(HOMES),
    Jitter(HOMES, sigma=0.3),
    Resampled(HOMES, sigma=0.3, n=3),
    Uniform(1) + Disc([(3, 3)], radius=1, n=2),
]


def in_cells(xy, weights=None):
    return np.histogram2d(*xy.T, 4, [(0, 10)] * 2, weights=weights)[0].ravel()


@pytest.mark.parametrize("base", BASES, ids=lambda base: type(base).__name__)
def test_the_density_is_that_of_any_base_times_the_risk(base):
    has_n = "n" in base.param
    everyone = [(base.resized(100_000) if has_n else base).sample(SQUARE, seed=k) for k in range(3 if has_n else 300)]
    people = np.concatenate(everyone)
    expected = in_cells(people, 1 + 4 * np.exp(-((people - (3, 4)) ** 2).sum(axis=1) / (2 * 1.5**2)))
    found = in_cells(Exposed(base, centers=[(3, 4)], relative_risk=5, sigma=1.5, n=2000).sample(SQUARE, seed=1))
    usual = expected > expected.sum() / 400
    assert chisquare(found[usual], expected[usual] * found[usual].sum() / expected[usual].sum()).pvalue > 0.001


@settings(max_examples=12)
@given(risk=st.sampled_from([0, 0.5, 1, 2, 30]), radius=st.floats(0.5, 3), with_point=st.booleans())
def test_the_share_near_lines_and_points_follows_the_relative_risk(risk, radius, with_point):
    sources = [ROAD, shapely.Point(9, 1)] if with_point else ROAD
    near = shapely.union_all(shapely.buffer(sources, radius, quad_segs=64)) & SQUARE
    share = risk * near.area / (risk * near.area + 100 - near.area)
    xy = Exposed(Uniform(1), centers=sources, relative_risk=risk, radius=radius, n=4000).sample(SQUARE, seed=0)
    assert len(xy) == 4000
    assert shapely.contains_xy(near, *xy.T).mean() == pytest.approx(share, abs=4 * (share * (1 - share) / 4000) ** 0.5)


def test_each_case_falls_on_its_own():
    towns = Disc([(2, 2), (8, 8)], radius=1, n=(1, 1))
    cases = Exposed(towns, centers=[(2, 2)], relative_risk=3, radius=1.5, n=40)
    near = np.array([(cases.sample(SQUARE, seed=seed)[:, 0] < 5).sum() for seed in range(400)])
    assert (near.mean(), near.var()) == pytest.approx((30, 7.5), abs=1.5)


def test_cases_share_the_villages_of_their_controls():
    villages = Clustered(300, n_clusters=5, radius=0.4)
    cases = Exposed(villages, centers=[(5, 5)], relative_risk=2, sigma=2, n=30)
    people = sd.PowerStudy(SQUARE, cases=cases, controls=villages, redraw_cases=True, n_simulations=2, resolution=16)
    example = next(people.stream()).example.set_index("group")
    gaps = np.linalg.norm(example.loc["case"].to_numpy()[:, None] - example.loc["control"].to_numpy(), axis=2)
    assert gaps.min(axis=1).max() < 0.8


def test_sources_in_degrees_reach_as_far_as_they_say_in_meters():
    river = gpd.GeoSeries([shapely.LineString([(10, 59.9), (10, 60.1)])], crs=4326)
    window = sd.circle((10, 60), radius=5000)
    lon = Exposed(Uniform(1), centers=river, relative_risk=0, radius=1000, n=3000).sample(window, seed=0)[:, 0]
    assert np.abs(lon - 10).min() * 55_800 == pytest.approx(1000, rel=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sigma": None}, "either sigma= or radius="),
        ({"radius": 1}, "either sigma= or radius="),
        ({"sigma": 0}, "sigma"),
        ({"relative_risk": -1}, "relative_risk"),
        ({"centers": SQUARE}, "centroid or .boundary"),
        ({"centers": []}, "one or more"),
    ],
)
def test_a_bad_setting_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        Exposed(Uniform(1), **{"centers": [(1, 1)], "relative_risk": 2, "sigma": 1, "n": 5} | changes)


def test_a_mixture_draws_only_the_people_that_it_uses():
    tracemalloc.start()
    xy = Sum([Uniform(100_000_000), Disc([(1, 1)], radius=0.1, n=300_000_000)], n=4000).sample(SQUARE, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(xy), peak < 20e6) == (4000, True)
    assert (np.hypot(*(xy - 1).T) < 0.1).mean() == pytest.approx(0.75, abs=0.03)


def test_the_guard_counts_the_people_who_are_tried_and_not_kept():
    cases = Exposed(Uniform(1), centers=[(5, 5)], relative_risk=1e9, radius=1e-6, n=50)
    for sampler in (cases, Sum([cases], n=5)):
        with pytest.raises(sd.DataError, match="lower the relative risk"):
            sd.PowerStudy(SQUARE, cases=sampler, controls=Uniform(9)).run()
