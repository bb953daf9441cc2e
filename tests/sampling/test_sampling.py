import geopandas as gpd
import numpy as np
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import spatialdash as sd
from spatialdash.data.window import read_window
from spatialdash.sampling import (
    AlongLines,
    Clustered,
    Disc,
    Fixed,
    FromAreas,
    Intensity,
    Jitter,
    Normal,
    Poisson,
    Sum,
    Systematic,
    Uniform,
)
from spatialdash.stats.surface.grid import Grid

WIDE = shapely.box(-100, -100, 100, 100)
RING = shapely.box(0, 0, 4, 2).difference(shapely.box(1, 0.5, 2, 1.5))


def draw(sampler, window=WIDE, seed=0):
    return sampler.sample(window, seed=seed)


def follows(values, distribution, parameters=()):
    cdf = distribution if callable(distribution) else getattr(stats, distribution)(*parameters).cdf
    return stats.kstest(values, cdf).pvalue > 0.001


def test_normal_is_gaussian_and_isotropic():
    x, y = draw(Normal([(5, -3)], sigma=2, n=5000)).T
    assert follows(x, "norm", (5, 2))
    assert follows(y, "norm", (-3, 2))
    assert follows(np.hypot(x - 5, y + 3), "rayleigh", (0, 2))


def test_disc_is_uniform_in_area_and_angle():
    x, y = (draw(Disc([(5, -3)], radius=2, n=5000)) - (5, -3)).T
    assert follows((x**2 + y**2) / 4, "uniform")
    assert follows(np.arctan2(y, x), "uniform", (-np.pi, 2 * np.pi))


def test_centers_share_the_points():
    x = draw(Normal([(-50, 0), (50, 0)], sigma=1, n=11))[:, 0]
    assert ((x < 0).sum(), (x > 0).sum()) == (6, 5)


def test_uniform_fills_a_window_with_a_hole():
    points = draw(Uniform(7000), RING)
    assert shapely.intersects_xy(RING, *points.T).all()
    assert stats.chisquare(np.histogram(points[:, 0], range(5))[0], [2000, 1000, 2000, 2000]).pvalue > 0.001


def test_fixed_drops_only_what_is_outside():
    assert draw(Fixed([(0, 0), (1.5, 1), (3, 1), (9, 1)]), RING).tolist() == [[0, 0], [3, 1]]


def draws(sampler, window, n):
    prepared, rng = sampler.prepare(read_window(window)), np.random.default_rng(0)
    return [prepared(rng, population) for population in range(n)]


def is_poisson(counts, mean):
    """The total, and the index of dispersion, are what a Poisson count's would be."""
    dispersion = stats.chi2.cdf(np.sum((np.array(counts) - mean) ** 2) / mean, len(counts))
    return 0.0005 < dispersion < 0.9995 and abs(np.mean(counts) - mean) < 4 * np.sqrt(mean / len(counts))


def test_each_center_has_its_own_size_and_spread():
    x = draw(Normal([(-50, 0), (50, 0)], sigma=(1, 4), n=(1000, 3000)))[:, 0]
    assert (x < 0).sum() == 1000
    assert follows(x[x < 0], "norm", (-50, 1))
    assert follows(x[x > 0], "norm", (50, 4))
    points = draw(Disc([shapely.Point(-50, 0), shapely.Point(50, 0)], radius=(1, 4), n=(1000, 3000)))
    assert follows(((points[1000:] - (50, 0)) ** 2).sum(axis=1) / 16, "uniform")


def test_a_sum_draws_both_and_resizes_in_proportion():
    both = Normal([(50, 0)], sigma=1, n=1000) + Uniform(2000) + Disc([(0, 0), (9, 9)], radius=1, n=(400, 600))
    points = draw(both)
    assert follows(points[:1000, 0], "norm", (50, 1))
    assert follows(points[1000:3000, 0], "uniform", (-100, 200))
    assert [part.n for part in both.resized(20).parts] == [5, 10, (2, 3)]
    assert [len(draw(both.resized(n))) for n in range(1, 12)] == list(range(1, 12))


def test_a_sum_with_its_own_number_splits_it_at_random():
    mixture = Sum([Normal([(-50, 0)], sigma=1, n=30), Normal([(50, 0)], sigma=1, n=10)], n=8)
    patterns = draws(mixture, WIDE, 2000)
    assert set(map(len, patterns)) == {8}
    counts = np.bincount(np.minimum([(points[:, 0] > 0).sum() for points in patterns], 5))
    assert (
        stats.chisquare(counts, 2000 * np.append(stats.binom.pmf(range(5), 8, 0.25), stats.binom.sf(4, 8, 0.25))).pvalue
        > 0.001
    )
    assert (mixture + Uniform(5)).total == 13


def test_poisson_has_a_poisson_count_and_is_uniform():
    patterns = draws(Poisson(40), RING, 500)
    assert is_poisson(list(map(len, patterns)), 40)
    counts = np.histogram(np.concatenate(patterns)[:, 0], range(5))[0]
    assert stats.chisquare(counts, counts.sum() * np.array([2, 1, 2, 2]) / 7).pvalue > 0.001
    patterns = draws(Poisson(40, centers=[(5, 5)], radius=2), WIDE, 500)
    assert is_poisson(list(map(len, patterns)), 40)
    assert follows(((np.concatenate(patterns) - 5) ** 2).sum(axis=1) / 4, "uniform")


def test_systematic_is_a_lattice_with_a_uniform_offset():
    patterns, spacing = draws(Systematic(50), RING, 600), np.sqrt(7 / 50)
    assert np.mean(list(map(len, patterns))) == pytest.approx(50, abs=0.6)
    steps = (patterns[0] - patterns[0][0]) / spacing
    np.testing.assert_allclose(steps, steps.round(), atol=1e-9)
    for axis in (0, 1):
        assert follows([points[0, axis] / spacing % 1 for points in patterns], "uniform")


@pytest.mark.parametrize(("n", "mean"), [(None, 8), (30, 30)])
def test_intensity_follows_a_function(n, mean):
    patterns = draws(Intensity(lambda x, y: x, n=n), shapely.box(0, 0, 4, 1), 500)
    assert is_poisson(list(map(len, patterns)), mean)
    assert follows((np.concatenate(patterns)[:, 0] / 4) ** 2, "uniform")


def test_intensity_follows_a_raster_cell_for_cell():
    raster = xr.DataArray([[1, 0], [2, 5]], coords={"y": [1.5, 0.5], "x": [0.5, 1.5]}, dims=("y", "x"))
    x, y = draw(Intensity(1000 * raster), shapely.box(0, 0, 2, 2)).T
    counts = np.histogram2d(-y, x, [(-2, -1, 0), (0, 1, 2)])[0].ravel()
    assert counts[1] == 0
    assert (np.abs(counts - [1000, 0, 2000, 5000]) <= 4 * np.sqrt([1000, 0, 2000, 5000])).all()


def test_clustered_is_stationary_and_has_the_pairs_of_a_neyman_scott_process():
    patterns = draws(Clustered(100, n_clusters=10, radius=1), shapely.box(0, 0, 10, 10), 3000)
    x = np.concatenate(patterns)[:, 0]
    assert len(x) / 3000 == pytest.approx(100, rel=0.025)
    assert ((x < 0.3) | (x > 9.7)).mean() == pytest.approx(0.06, rel=0.08)
    # Within two radii of a point lie all its 10 siblings, and others at the mean density of 1.
    middle = [points[(np.abs(points - 5) < 3).all(axis=1)] for points in patterns]
    pairs = sum(
        (np.linalg.norm(m[:, None] - p, axis=2) < 2).sum() - len(m) for m, p in zip(middle, patterns, strict=True)
    )
    assert pairs / sum(map(len, middle)) == pytest.approx(10 + 4 * np.pi, rel=0.04)


def test_jitter_moves_each_point_by_its_own_noise():
    observed = draw(Disc([(0, 0)], radius=50, n=3000), seed=1)
    moves = draw(Jitter(observed, sigma=2)) - observed
    assert follows(moves.ravel(), "norm", (0, 2))
    assert follows(np.hypot(*moves.T), "rayleigh", (0, 2))


def test_along_lines_is_uniform_by_length_with_normal_noise():
    roads = [[(0, 50), (10, 50), (40, 50)], shapely.LineString([(-20, -50), (900, -50)])]
    x, y = draw(AlongLines(roads, sigma=0, n=8000)).T
    assert stats.binomtest((y > 0).sum(), 8000, 40 / 160).pvalue > 0.001
    assert follows(x[y > 0], "uniform", (0, 40))
    assert follows(x[y < 0], "uniform", (-20, 120))
    assert follows(np.abs(draw(AlongLines(roads, sigma=3, n=4000))[:, 1]), "norm", (50, 3))


def test_from_areas_follows_the_population_that_is_in_the_window():
    shapes = [
        shapely.box(0, 0, 10, 10),
        shapely.box(10, 0, 50, 10),
        shapely.box(50, 0, 60, 10),
        shapely.box(90, 0, 110, 10),
    ]
    x = draw(FromAreas(gpd.GeoDataFrame({"population": [300, 100, 0, 200]}, geometry=shapes), n=5000))[:, 0]
    assert follows(x, lambda x: np.interp(x, [0, 10, 50, 90, 100], [0, 0.6, 0.8, 0.8, 1]))


def test_samplers_with_their_own_crs_are_brought_to_the_window(new_york):
    tracts = new_york.table.to_crs(4326)
    window = gpd.GeoSeries([new_york.table.union_all()], crs=new_york.table.crs).to_crs(4326)
    points = gpd.GeoDataFrame(geometry=gpd.points_from_xy(*draw(FromAreas(new_york, n=20_000), window).T), crs=4326)
    counts = points.sjoin(tracts)["id"].str[:5].value_counts().sort_index()
    people = tracts.groupby(tracts["id"].str[:5])["population"].sum()
    assert stats.chisquare(counts, people / people.sum() * counts.sum()).pvalue > 0.001
    np.testing.assert_allclose(draw(Fixed(points[:5].to_crs(3857)), window), points[:5].get_coordinates())


@pytest.mark.parametrize(
    ("sampler", "message"),
    [
        (Intensity(lambda x, y: x), "must be 0 or more"),
        (Intensity(lambda x, y: 0), "is 0 all over"),
        (Intensity(lambda x, y: 1e9), "limit is"),
        (Intensity(xr.DataArray(np.ones((2, 2)), coords={"y": [0, 1], "x": [0, 1]}, dims=("y", "x"))), "is nan at"),
        (Clustered(10, n_clusters=5, radius=1e9), "radius smaller"),
        (AlongLines([(500, 0), (600, 0)], sigma=1, n=5), "No line passes"),
        (AlongLines(RING, sigma=1, n=5), "needs lines"),
        (FromAreas(gpd.GeoDataFrame({"pop": [1]}, geometry=[shapely.box(500, 0, 600, 9)]), n=5), "No populated area"),
        (FromAreas(gpd.GeoDataFrame(geometry=[RING]), n=5), "weight="),
        (Fixed(gpd.GeoSeries.from_xy([1], [1], crs=4326)), "window has no coordinate system"),
    ],
)
def test_what_cannot_be_drawn_is_explained(sampler, message):
    with pytest.raises(sd.DataError, match=message):
        draw(sampler)


@given(st.integers(0, 10**6), st.integers(4, 40))
def test_the_quick_test_for_inside_is_exact(seed, resolution):
    rng = np.random.default_rng(seed)
    blobs = shapely.buffer(shapely.points(rng.uniform(0, 10, (8, 2))), rng.uniform(0.01, 4, 8))
    window = shapely.transform(
        shapely.symmetric_difference(shapely.union_all(blobs[:5]), shapely.union_all(blobs[5:])),
        lambda xy: xy * (1, 30),
    )
    points = rng.uniform(-8, 18, (5000, 2)) * (1, 30)
    assert (Grid(window, resolution).contains(points) == shapely.intersects_xy(window, *points.T)).all()


@pytest.mark.parametrize(
    "settings",
    [
        {"centers": []},
        {"centers": [(1, 2, 3)]},
        {"centers": [(0, np.nan)]},
        {"centers": "ab"},
        {"centers": gpd.GeoSeries([WIDE])},
        {"sigma": -1},
        {"sigma": np.inf},
        {"n": 0},
        {"n": 2.5},
    ],
)
def test_bad_settings_are_refused_by_name(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        Normal(**{"centers": [(0, 0)], "sigma": 1, "n": 5} | settings)
