"""The base class of the samplers, and the sum of several samplers."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import param
import shapely

from ..data.errors import DataError
from ..data.limits import claim
from ..data.phrases import counted
from ..data.window import Window, WindowSource, read_window
from ..runtime.pool import check_stopped
from ..settings import Settings, values_of
from ..stats.surface.patterns import Draw, Individuals, Rng, new_population
from .forms import PEOPLE, SAMPLERS

N_LABEL, N_HELP = "Number", "How many people the study enrolls."
# More candidate points than this in one draw suggests a mistake in the settings, and would fill the memory.
_MOST_POINTS = 20_000_000
# A mixture is sampled from a population this many times its size, so that its split is very nearly multinomial.
_POPULATION_PER_PERSON = 50
# Above this size, only the sampled people are drawn. Smaller populations are drawn whole, to keep seeded results.
_LARGEST_POPULATION = 100_000
_POOL, _MOST_EMPTY_POOLS = 1000, 20


class Sampler(Settings):
    """The base class of the samplers. To write your own, subclass it and define `prepare` and `describe`."""

    # Whether the points are a random sample of a population, from which null cases can be drawn too.
    independent: ClassVar[bool] = True

    def sample(self, window: WindowSource, *, crs: Any = None, seed: int | None = None) -> np.ndarray:
        """Draw one set of points in `window`, as rows of (x, y) in the window's own coordinates.

        Parameters
        ----------
        window : shapely polygon, frame or path
        crs : optional
            The coordinate system of the window and the sampler, as in `PowerStudy`.
        seed : int, optional
            By default, each call gives different points.
        """
        checked = read_window(window, crs)
        rng = np.random.default_rng(seed)
        points = self.prepare(checked)(rng, new_population(rng))
        return checked.from_plane(points[shapely.intersects_xy(checked.polygon, *points.T)])

    def prepare(self, window: Window) -> Draw:
        """Return a function that draws points on the window's plane. Work that all draws share is done once, here.

        Parameters
        ----------
        window : Window
            A checked window, such as a result's `window`.

        Returns
        -------
        callable
            Takes a numpy Generator and an integer that identifies the population, and returns rows of (x, y).
        """
        raise NotImplementedError

    def individuals(self, window: Window) -> Individuals:
        """Like `prepare`, but the function also takes a number of people, and draws each independently.

        Parameters
        ----------
        window : Window
        """
        draw = (self.resized(_POOL) if "n" in self.param else self).prepare(window)

        def pooled(rng: Rng, population: int, n: int) -> np.ndarray:
            pools, size = [np.empty((0, 2))], 0
            while size < n and (size or len(pools) <= _MOST_EMPTY_POOLS):
                check_stopped()
                pools.append(draw(rng, population))
                size += len(pools[-1])
            return rng.permutation(np.concatenate(pools))[:n]

        return pooled

    def describe(self, unit: str) -> str:
        """A phrase on how the points are placed, to follow "8 cases". `unit` is that of distances, such as "m"."""
        raise NotImplementedError

    @property
    def total(self) -> int:
        """The intended number of points."""
        return int(np.sum(self.n))

    @property
    def drawn_per_person(self) -> float:
        """An approximate upper bound on the number of points tried for each one that is kept."""
        return 1

    @property
    def has_total(self) -> bool:
        """Whether `total` is known. For an `Intensity` without `n`, it depends on the window."""
        return all(getattr(part, "n", 1) is not None for part in self.parts)

    @property
    def parts(self) -> tuple["Sampler", ...]:
        """The samplers that were added together to make this one, or just this sampler."""
        return (self,)

    @property
    def source(self) -> "Sampler | None":
        """The last part that has centers, such as the hot spot of `background + hot_spot`."""
        return next((part for part in reversed(self.parts) if getattr(part, "centers", None) is not None), None)

    def resized(self, total: int) -> "Sampler":
        """A copy whose intended number of points is `total`, in the same proportions."""
        if "n" not in self.param:
            raise DataError(
                f"{type(self).__name__} has its own points, so their number cannot be varied. Use a sampler that "
                "takes n, such as Normal(points, sigma=..., n=...)."
            )
        return self.copy(n=apportion(total, self.n) if isinstance(self.n, tuple) else total)

    def _addends(self) -> tuple["Sampler", ...]:
        return self.parts

    def __add__(self, other: "Sampler") -> "Sum":
        return Sum([self, other]) if isinstance(other, Sampler) else NotImplemented

    def __str__(self) -> str:
        return repr(self)

    def __repr__(self) -> str:
        def short(value: Any) -> str:
            if isinstance(value, np.ndarray) and len(value) <= 4:
                return str(value.tolist())
            return repr(value) if value is None or isinstance(value, int | float | str | tuple | Sampler) else "..."

        return f"{type(self).__name__}({', '.join(f'{k}={short(v)}' for k, v in values_of(self).items())})"


class Counted(Sampler):
    """A sampler whose number of points is a single setting, `n`."""

    n = param.Integer(100, bounds=(1, None), label=N_LABEL, doc=N_HELP, metadata=PEOPLE)


class Independent(Counted):
    """A sampler of exactly `n` people, who are drawn by `individuals`."""

    def prepare(self, window: Window) -> Draw:
        draw, n = self.individuals(window), self.n
        return lambda rng, population: draw(rng, population, n)

    def individuals(self, window: Window) -> Individuals:
        raise NotImplementedError


class Sum(Sampler):
    """The points of several samplers together, such as background cases plus a hot spot. Write `a + b`.

    Parameters
    ----------
    samplers : sequence of Sampler
    n : int, optional
        The number of people to draw, each from a part and a center chosen at random. The parts' own numbers then
        only set their proportions.
    """

    samplers = param.Parameter((), doc="The samplers that are added.", metadata=SAMPLERS)
    n = param.Integer(
        None, bounds=(1, None), label=N_LABEL, doc="The total. The parts' numbers set proportions.", metadata=PEOPLE
    )

    def __init__(self, samplers: Sequence[Sampler], *, n: int | None = None) -> None:
        super().__init__(samplers=tuple(part for sampler in samplers for part in sampler._addends()), n=n)

    @property
    def parts(self) -> tuple[Sampler, ...]:
        return self.samplers

    @property
    def total(self) -> int:
        return self.n or sum(part.total for part in self.parts)

    @property
    def drawn_per_person(self) -> float:
        return max(part.drawn_per_person for part in self.parts)

    def individuals(self, window: Window) -> Individuals:
        draws = [part.individuals(window) for part in self.parts]
        sizes = np.array([part.total for part in self.parts], float)

        def draw(rng: Rng, population: int, n: int) -> np.ndarray:
            counts = rng.multinomial(n, sizes / sizes.sum())
            parts = [part(rng, population, count) for part, count in zip(draws, counts, strict=True)]
            return rng.permutation(np.concatenate(parts))

        return draw

    def prepare(self, window: Window) -> Draw:
        if self.n is None:
            draws = [part.prepare(window) for part in self.parts]
            return lambda rng, population: np.concatenate([draw(rng, population) for draw in draws])
        shares = Sum(self.parts)
        size = shares.total * math.ceil(_POPULATION_PER_PERSON * self.n / shares.total)
        if size * self.drawn_per_person > _LARGEST_POPULATION:
            draw_people, n = self.individuals(window), self.n
            return lambda rng, population: draw_people(rng, population, n)
        draw_population = shares.resized(size).prepare(window)
        sampled_share = self.n / size

        def draw(rng: Rng, population: int) -> np.ndarray:
            points = draw_population(rng, population)
            return points[rng.choice(len(points), round(sampled_share * len(points)), replace=False)]

        return draw

    def describe(self, unit: str) -> str:
        if self.n is None:
            return "in parts: " + ", plus ".join(f"{part.total:,} {part.describe(unit)}" for part in self.parts)
        whole = Sum(self.parts).total
        shares = (f"{part.total / whole:.0%} {part.describe(unit)}" for part in self.parts)
        return "each placed at random: " + ", and ".join(shares)

    def resized(self, total: int) -> Sampler:
        if self.n is not None:
            return self.copy(n=total)
        totals = apportion(total, [part.total for part in self.parts])
        return Sum([part.resized(n) for part, n in zip(self.parts, totals, strict=True) if n])

    def _addends(self) -> tuple[Sampler, ...]:
        return self.parts if self.n is None else Sum(self.parts).resized(self.n).parts

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts)) if self.n is None else f"Sum({list(self.parts)}, n={self.n})"


def place_names(centers: Any) -> str:
    """Name up to three centers by their coordinates, or else give their number."""
    xy = centers if isinstance(centers, np.ndarray) else centers.get_coordinates().to_numpy()
    return " and ".join(f"({x:.7g}, {y:.7g})" for x, y in xy) if len(xy) <= 3 else counted(len(xy), "center")


def apportion(total: int, weights: Sequence[float]) -> tuple[int, ...]:
    """Whole numbers in the proportions of `weights` that sum to `total`, by the largest remainders."""
    exact = total * np.array(weights) / sum(weights)
    counts = np.floor(exact).astype(int)
    counts[np.argsort(counts - exact, kind="stable")[: total - counts.sum()]] += 1
    return tuple(counts.tolist())


def claim_points(n_points: float, way_out: str) -> None:
    """Refuse a draw that would hold too many candidate points at once. On a server, claim their memory."""
    refuse_too_many(n_points, way_out)
    claim(150 * n_points, "Drawing so many points", way_out)


def refuse_too_many(n_points: float, way_out: str) -> None:
    if n_points > _MOST_POINTS:
        raise DataError(f"Each draw would try {n_points:,.0f} points, and the limit is {_MOST_POINTS:,}. {way_out}")
