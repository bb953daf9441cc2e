"""What makes large runs fit and fast changes no result."""

import threading
import tracemalloc

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import slow
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import spatialdash as sd
from spatialdash.models.base import seconds
from spatialdash.runtime import pool
from spatialdash.runtime.pool import Visit, on_behalf_of
from spatialdash.runtime.progress import duration
from spatialdash.stats import zones
from spatialdash.stats.scan import Maxima, deal
from spatialdash.stats.surface.edges import EdgeMasses
from spatialdash.stats.surface.grid import Grid
from spatialdash.stats.surface.significance import normal_tails
from spatialdash.stats.surface.smoothing import workspace
from spatialdash.views.maps import drawing


def scattered(n, seed=0):
    """Towns of very different density."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 1e3, (9, 2))[(town := rng.integers(9, size=n))] + rng.normal(size=(n, 2)) * 3.0 ** (
        town[:, None] - 4
    )
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "population": rng.integers(1, 900, n), "cases": 0}).assign(
        cases=lambda table: rng.binomial(table["population"], 0.02)
    )


@pytest.mark.parametrize("fractpop", [0.004, 0.3, 1])
def test_chains_are_those_of_sorting_every_distance(fractpop):
    table = scattered(700)
    xy, size = table[["x", "y"]].to_numpy(), table["population"].to_numpy()
    built = zones.circular_zones(xy, size, fractpop)
    for center, order in enumerate(np.argsort(((xy[:, None] - xy) ** 2).sum(axis=2), axis=1)):
        assert list(built.areas(center, built.lengths[center])) == list(
            order[size[order].cumsum() <= fractpop * size.sum()]
        )


@pytest.mark.parametrize("settings", [{"direction": "both"}, {"shape": "ellipse", "fractpop": 0.05}])
def test_zones_that_are_built_again_give_the_same_scan(monkeypatch, settings):
    scan = sd.Scan(sd.read_areas(scattered(170)), n_simulations=150, **settings)
    monkeypatch.setattr(Maxima, "batch_size", 128)
    held = scan.run()
    monkeypatch.setattr(zones, "MOST_HELD", 10)
    rebuilt = scan.run()
    pd.testing.assert_frame_equal(rebuilt.clusters, held.clusters)
    assert list(rebuilt.null) == list(held.null)


def test_a_scans_memory_does_not_grow_with_its_zones(monkeypatch):
    monkeypatch.setattr(zones, "MOST_HELD", 100_000)
    monkeypatch.setattr(zones, "_DISTANCES_AT_ONCE", 50_000)
    scan = sd.Scan(sd.read_areas(scattered(2500)), fractpop=1, n_simulations=19, secondary="per_center")
    scan.copy(areas=slow.line_of_areas([1, 5, 2])).run()
    tracemalloc.start()
    scan.run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2500**2 * 5 / 3


def test_the_tour_of_a_large_map_visits_every_chain_once():
    table = scattered(4100)
    assert sorted(zones.circular_zones(table[["x", "y"]].to_numpy(), np.ones(4100), 0.01).tour) == list(range(4100))


def test_zones_that_cannot_fit_are_refused(new_york, monkeypatch):
    monkeypatch.setattr("spatialdash.models.zones._BYTES_A_ZONE", 1e12)
    for model in (sd.GLMDetection, sd.BayesCluster):
        with pytest.raises(sd.DataError, match="Lower fractpop"):
            model(new_york).run()


@given(st.sampled_from([1, 40, 3000, 10**7]), st.integers(0, 99))
def test_dealing_gives_numpys_draws(total, seed):
    shares = np.random.default_rng(seed).dirichlet(np.full(30, 0.3))
    ours, theirs = (
        deal(np.random.default_rng(1), total, shares, 5),
        np.random.default_rng(1).multinomial(total, shares, 5),
    )
    assert (ours == theirs).all()


def test_the_quick_edge_masses_and_tails_are_exact_to_round_off():
    grid = Grid(shapely.Point(0, 0).buffer(10).difference(shapely.box(0, -1, 11, 2)), 48)
    masses, work = EdgeMasses(grid), workspace(48)
    for bandwidth in np.geomspace(0.3, 90, 40):
        np.testing.assert_allclose(masses.nearly(bandwidth, work), masses.exact(bandwidth, work), rtol=1e-12)
    z = np.linspace(-30, 30, 6001)
    np.testing.assert_allclose(normal_tails(z), [norm.sf(z), norm.cdf(z)], rtol=1e-12)


def test_a_long_run_holds_up_no_short_one_and_can_be_stopped():
    release, entered, long = threading.Event(), threading.Semaphore(0), Visit(began=-1e9)
    done = []

    def long_run():
        with on_behalf_of(long):
            done.extend(pool.in_order(lambda job: entered.release() or release.wait(60), range(1000)))

    (thread := threading.Thread(target=long_run)).start()
    assert all(entered.acquire(timeout=60) for _ in range(pool.CORES))
    with on_behalf_of(Visit()):
        assert list(pool.in_order(abs, [-1, -2])) == [1, 2]
    assert not done
    long.stopped = True
    release.set()
    thread.join(60)
    assert len(done) <= 2 * pool.CORES


def test_the_estimate_grows_with_the_work(new_york):
    models = [sd.Scan, sd.ScanPower, sd.GLMDetection, sd.BesagNewell, sd.Tango, sd.Stone]
    for model in (
        *(kind(new_york) for kind in models),
        sd.datasets.fort_dodge(),
        sd.RiskSurface(sd.datasets.synthetic_points()),
    ):
        assert 0 < 20 * seconds(model) < seconds(model.copy(n_simulations=10**7))
    assert [duration(s) for s in (33, 130, 9000)] == ["35 seconds", "2 minutes", "2 hours"]


def test_borders_are_simplified_in_common_and_a_large_map_is_a_picture(monkeypatch):
    cells = shapely.box(*np.indices((8, 8)).reshape(2, -1), *np.indices((8, 8)).reshape(2, -1) + 1)
    shapes = gpd.GeoSeries(
        shapely.transform(shapely.segmentize(cells, 1 / 512), lambda xy: xy + np.sin(9 * xy[:, ::-1]) / 40)
    )
    simple = drawing.Drawing(shapes).polygons
    assert shapely.get_num_coordinates(simple).sum() < shapes.count_coordinates().sum() / 3
    assert shapely.coverage_is_valid(simple)
    np.testing.assert_allclose(shapely.area(simple), shapes.area, rtol=0.01)
    monkeypatch.setattr(drawing, "MOST_POLYGONS", 20)
    large = drawing.Drawing(gpd.GeoSeries(cells))
    assert (large.picture[0, -1], large.picture[-1, 0]) == (56, 7)
    assert (len(large.within(None)[0]), list(large.within((0.1, 0.1, 0.9, 1.9))[0])) == (0, [0, 1])
