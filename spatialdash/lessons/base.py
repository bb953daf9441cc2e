"""What the experiments share: one map, and simulated counts on it."""

import threading
from collections.abc import Callable, Generator, Mapping, Sequence
from functools import cache
from typing import Any, ClassVar, TypeVar

import numpy as np
import param

from .. import datasets
from ..data.areas import AreaData
from ..datasets.simulated import dealt_cases
from ..models.zone_list import zones
from ..settings import Settings

FRACTPOP = 0.15
ALPHA = 0.05
T = TypeVar("T")


class Experiment(Settings):
    """A lesson's simulation. The same settings give the same answer, so a class sees what the lecturer sees."""

    slow_settings: ClassVar[Sequence[Mapping[str, Any]]] = ()  # the settings whose answers a server precomputes

    seed = param.Integer(0, bounds=(0, 2**128))

    def steps(self) -> Generator[Any, None, None]:
        """Yield increasingly complete answers for the current settings. Each has a `summary` in words."""
        return self.copy()._steps()

    def _steps(self) -> Generator[Any, None, None]:
        raise NotImplementedError


def shared(function: Callable[..., T]) -> Callable[..., T]:
    """Cache `function`, and compute it only once even if a whole class asks at the same moment."""
    cached = cache(function)
    lock = threading.Lock()

    def in_turn(*arguments: Any, **named: Any) -> T:
        with lock:
            return cached(*arguments, **named)

    return in_turn


@cache
def counties() -> AreaData:
    """Return North Carolina's counties, which are large enough to see from the back of a room."""
    return datasets.north_carolina()


@cache
def circles(fractpop: float = FRACTPOP) -> Any:
    """The table of `zones` for the counties. It is shared, so callers must not change it."""
    return zones(counties(), fractpop=fractpop)


def made_up(rng: np.random.Generator, risk: Any = 1, *, times: float = 1, **columns: Any) -> AreaData:
    """The counties with `times` as many cases, drawn in proportion to births times each county's relative `risk`."""
    table = counties().table[["id", "name", "population", "expected", "x", "y", "geometry"]]
    total = round(times * table["expected"].sum())
    expected = table["expected"] * total / table["expected"].sum()
    cases = dealt_cases(rng, total, table["expected"].to_numpy() * risk)
    return AreaData(table.assign(cases=cases, expected=expected, **columns), name_column="name").on_map_of(counties())


def inside(ids: Any) -> np.ndarray:
    return np.isin(counties().column("id"), list(ids))
