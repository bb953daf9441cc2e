"""What the experiments share: one map, and made-up counts on it."""

import threading
from collections.abc import Callable, Generator
from functools import cache
from typing import Any, TypeVar

import numpy as np
import param

from .. import datasets
from ..data.areas import AreaData
from ..models.zone_list import zones
from ..settings import Settings
from ..stats.scan import deal

FRACTPOP, ALPHA = 0.15, 0.05
T = TypeVar("T")


class Experiment(Settings):
    """The same settings give the same answer, so that a class sees what the lecturer does."""

    seed = param.Integer(0, bounds=(0, None))

    def steps(self) -> Generator[Any, None, None]:
        """Ever fuller answers for the settings as they are now. Each has a `summary` in words."""
        return self.copy()._steps()

    def _steps(self) -> Generator[Any, None, None]:
        raise NotImplementedError


def shared(function: Callable[..., T]) -> Callable[..., T]:
    """Cached, and worked out once even when a whole class asks at the same moment."""
    cached, lock = cache(function), threading.Lock()

    def in_turn(*arguments: Any, **named: Any) -> T:
        with lock:
            return cached(*arguments, **named)

    return in_turn


@cache
def counties() -> AreaData:
    """North Carolina, whose areas can all be seen from the back of a room."""
    return datasets.north_carolina()


@cache
def circles(fractpop: float = FRACTPOP) -> Any:
    """The table of `zones` on the counties, which nobody may change."""
    return zones(counties(), fractpop=fractpop)


def made_up(rng: np.random.Generator, risk: Any = 1, *, times: float = 1, **columns: Any) -> AreaData:
    """The counties with so many `times` their cases, dealt out by births and by each one's relative `risk`."""
    table = counties().table[["id", "name", "population", "expected", "x", "y", "geometry"]]
    total, weights = round(times * table["expected"].sum()), table["expected"].to_numpy() * risk
    expected = table["expected"] * total / table["expected"].sum()
    cases = deal(rng, total, weights / weights.sum(), 1)[0]
    return AreaData(table.assign(cases=cases, expected=expected, **columns), name_column="name")


def inside(ids: Any) -> np.ndarray:
    """Whether each county is one of these."""
    return np.isin(counties().column("id"), list(ids))
