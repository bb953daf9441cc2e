import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from spatialdash.runtime import compiled, pool
from spatialdash.stats.montecarlo import p_values, simulate


class Draws:
    batch_size = 10

    def __call__(self, rng, count):
        return rng.random(count)


def draws(n, **options):
    return np.concatenate(list(simulate(Draws(), n, **options)))


def test_p_values_count_ties_and_are_never_zero():
    assert list(p_values(np.array([9, 0.1 + 0.2, 0]), np.array([0.3, 0.1, 0.2]))) == [1 / 4, 2 / 4, 1]
    assert np.isnan(p_values(np.array([1.0]), np.array([]))).all()


def test_batches_depend_on_seed_and_position_alone():
    assert len(set(draws(95, seed=1))) == 95
    assert (draws(95, seed=1, workers=1) == draws(200, seed=1, workers=2)[:95]).all()
    assert set(draws(95, seed=1)).isdisjoint([*draws(95, seed=2), *draws(95, seed=1, stream=1)])


def test_closing_stops_the_work_and_gives_blas_its_threads_back():
    before, started = threadpool_info(), []
    jobs = pool.in_order(started.append, range(10_000))
    next(jobs)
    jobs.close()
    assert len(started) <= 2 * pool.CORES
    assert threadpool_info() == before


def test_blas_stays_on_one_thread_when_runs_pass_between_threads():
    def blas_threads(job):
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    before = blas_threads(None)
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        for begins, ends in ((one, other), (other, one), (one, one)):
            jobs = pool.in_order(blas_threads, range(3))
            assert [begins.submit(next, jobs).result(), *ends.submit(list, jobs).result()] == [{1}] * 3
            assert blas_threads(None) == before


@pytest.mark.skipif(pool.CORES < 2, reason="needs two cores")
def test_jobs_run_side_by_side():
    meeting = threading.Barrier(2, timeout=30)
    assert sorted(pool.in_order(lambda job: meeting.wait(), range(2))) == [0, 1]


def test_a_failed_job_is_raised():
    with pytest.raises(ZeroDivisionError):
        list(pool.in_order(lambda job: 1 / job, [1, 0, 2]))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_process_gets_its_own_pool():
    here = draws(50, seed=0)
    with multiprocessing.get_context("fork").Pool(1) as child:
        assert (child.apply_async(draws, (50,), {"seed": 0}).get(timeout=60) == here).all()


def test_a_kernel_compiles_with_nowhere_to_cache_it():
    scope = {}
    exec("def double(x): return 2 * x", scope)  # with no file, numba finds no place for a cache
    assert compiled.kernel(scope["double"])(4) == 8
