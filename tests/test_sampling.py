import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from spatialdash.sampling import Disc, Fixed, Normal, Uniform
from spatialdash.stats.grid import Grid

WIDE = shapely.box(-100, -100, 100, 100)
RING = shapely.box(0, 0, 4, 2).difference(shapely.box(1, 0.5, 2, 1.5))


def draw(sampler, window=WIDE, seed=0):
    return sampler.draw(np.random.default_rng(seed), Grid(window, 16))


def follows(values, *distribution):
    return stats.kstest(values, *distribution).pvalue > 0.001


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
        {"sigma": -1},
        {"sigma": np.inf},
        {"n": 0},
        {"n": 2.5},
    ],
)
def test_bad_settings_are_refused_by_name(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        Normal(**{"centers": [(0, 0)], "sigma": 1, "n": 5} | settings)
