"""The Monte Carlo engine: seeding, batches and the p-value."""

from collections.abc import Callable, Generator, Iterable
from functools import partial
from typing import Protocol, TypeVar

import numpy as np
from scipy.special import ndtri

from ..runtime.pool import Job, Workers, in_order, is_local
from ..runtime.remote import on_cluster

Batch = TypeVar("Batch", covariant=True)

# Equal statistics that were summed in different orders differ by round-off, and must still tie.
_TIE_TOLERANCE = 1e-9
CLEARLY_CHANCE, _ENOUGH_REACHING = 0.1, 20


class Simulator(Protocol[Batch]):
    """Everything that one batch of simulations needs. It is shared between threads, so it never changes."""

    @property
    def batch_size(self) -> int: ...

    def __call__(self, rng: np.random.Generator, count: int, /) -> Batch: ...


def random_stream(seed: int, *key: int) -> np.random.Generator:
    """One of the independent random streams of `seed`."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def simulate(
    simulator: Simulator[Batch], n_simulations: int, *, seed: int, workers: Workers = None, stream: int = 0
) -> Generator[Batch, None, None]:
    """Yield batches in order until `n_simulations` are done. Close the generator to stop early.

    A batch's random numbers depend on `seed`, `stream` and its position alone, never on who computes it.
    """
    size = simulator.batch_size
    counts = (min(size, n_simulations - first) for first in range(0, n_simulations, size))
    return simulate_each(simulator, counts, seed=seed, workers=workers, stream=stream)


def simulate_each(
    work: Callable[[np.random.Generator, Job], Batch],
    jobs: Iterable[Job],
    *,
    seed: int,
    workers: Workers = None,
    stream: int = 0,
) -> Generator[Batch, None, None]:
    """Like `simulate`, for batches that each have their own job as well as their own random numbers."""
    spread = in_order if is_local(workers) else on_cluster
    return spread(partial(_seeded, work, seed, stream), enumerate(jobs), workers)


def _seeded(work: Callable[[np.random.Generator, Job], Batch], seed: int, stream: int, job: tuple[int, Job]) -> Batch:
    return work(random_stream(seed, stream, job[0]), job[1])


def permutation_within(rng: np.random.Generator, sets: np.ndarray) -> np.ndarray:
    """A random permutation that keeps each item within its set. The `sets` are numbered."""
    order = np.empty(len(sets), int)
    order[np.argsort(sets, kind="stable")] = np.argsort(sets + rng.random(len(sets)) / 2)
    return order


def p_values(observed: np.ndarray, null: np.ndarray) -> np.ndarray:
    """`(1 + #{null >= observed}) / (1 + len(null))` for each observed value, or NaN with no simulations."""
    if not len(null):
        return np.full(np.shape(observed), np.nan)
    smaller = np.searchsorted(np.sort(null), tie_level(observed))
    return p_from_counts(len(null) - smaller, len(null))


def is_settled(p_value: float, n_replicates: int, alpha: float) -> bool:
    """Whether so many replicates have reached the data that more would hardly ever make it significant.

    This is the sequential test of Besag and Clifford (1991), applied after each batch.
    """
    return p_value > max(CLEARLY_CHANCE, 2 * alpha) and p_value * n_replicates > _ENOUGH_REACHING


def tie_level(observed: np.ndarray) -> np.ndarray:
    """What a simulated value must reach to count as at least `observed`."""
    return observed - _TIE_TOLERANCE * np.maximum(np.abs(observed), 1)


def critical_value(null: np.ndarray, alpha: float) -> float:
    """The value that a statistic must exceed for p <= `alpha`. It is infinite if there are too few replicates."""
    n_allowed = int((p_from_counts(np.arange(len(null)), len(null)) <= alpha).sum())
    value = np.sort(null)[-n_allowed] if n_allowed else np.inf
    return float(value + _TIE_TOLERANCE * max(value, 1))


def p_from_counts(n_reaching: np.ndarray, n_simulations: int) -> np.ndarray:
    """The p-value when `n_reaching` simulations reached the observed value. It is never 0."""
    return (1 + n_reaching) / (1 + n_simulations)


def share_interval(hits: int, n_simulations: int, level: float = 0.95) -> tuple[float, float]:
    """Wilson's confidence interval for a proportion of simulations."""
    z2 = ndtri((1 + level) / 2) ** 2
    middle = hits + z2 / 2
    half = np.sqrt(z2 * hits * (1 - hits / n_simulations) + z2**2 / 4)
    return max(float((middle - half) / (n_simulations + z2)), 0), min(float((middle + half) / (n_simulations + z2)), 1)


def disagreement(probabilities: np.ndarray) -> tuple[float, float]:
    """The largest R-hat and Monte Carlo standard error. `probabilities` has a row of estimates for each chain."""
    between = probabilities.var(axis=0, ddof=1)
    # An event that is certain in every chain has no variance, and must not make round-off look large.
    within = np.maximum((probabilities * (1 - probabilities)).mean(axis=0), 0.01)
    return float(np.sqrt(1 + between / within).max()), float(np.sqrt(between.max() / len(probabilities)))
