"""What every sampler can do, and the sum of several."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import param
import shapely

from ..data.errors import DataError
from ..data.window import Window, WindowSource, read_window
from ..settings import Settings
from ..stats.patterns import Draw

N_LABEL, N_HELP = "Number", "How many people the study enrolls."
# More candidate points than this in one draw means a slip in the settings, and would fill the memory.
_MOST_POINTS = 20_000_000


class Sampler(Settings):
    """A way to draw points."""

    def sample(self, window: WindowSource, *, crs: Any = None, seed: int | None = None) -> np.ndarray:
        """One draw's points in `window`, as rows of (x, y) in the window's own coordinates."""
        checked, rng = read_window(window, crs), np.random.default_rng(seed)
        points = self.prepare(checked)(rng, rng)
        return checked.from_plane(points[shapely.intersects_xy(checked.polygon, *points.T)])

    def prepare(self, window: Window) -> Draw:
        """A function that draws points on the window's plane. What all draws share is worked out here, once."""
        raise NotImplementedError

    def describe(self, unit: str) -> str:
        """How the points are placed, to follow "8 cases" in a sentence."""
        raise NotImplementedError

    @property
    def total(self) -> int:
        """The number of points that it aims for."""
        return int(np.sum(self.n))

    @property
    def parts(self) -> tuple["Sampler", ...]:
        """The samplers that were added to make this one, or itself alone."""
        return (self,)

    @property
    def source(self) -> "Sampler | None":
        """The last part that has centers, such as the hot spot of `background + hot_spot`."""
        return next((part for part in reversed(self.parts) if getattr(part, "centers", None) is not None), None)

    def resized(self, total: int) -> "Sampler":
        """A copy that aims for `total` points, in the same proportions."""
        if "n" not in self.param:
            raise DataError(
                f"{type(self).__name__} has its own points, so their number cannot be varied. Use a sampler that "
                "takes n, such as Normal(points, sigma=..., n=...)."
            )
        return self.copy(n=apportion(total, self.n) if isinstance(self.n, tuple) else total)

    def __add__(self, other: "Sampler") -> "Sum":
        return Sum(self.parts + other.parts) if isinstance(other, Sampler) else NotImplemented

    def __repr__(self) -> str:
        def short(value: Any) -> str:
            if isinstance(value, np.ndarray) and len(value) <= 4:
                return str(value.tolist())
            return repr(value) if value is None or isinstance(value, int | float | str | tuple) else "..."

        return f"{type(self).__name__}({', '.join(f'{k}={short(v)}' for k, v in self._values().items())})"


class Counted(Sampler):
    """A sampler with one number of points."""

    n = param.Integer(100, bounds=(1, None), label=N_LABEL, doc=N_HELP)


class Sum(Sampler):
    """The points of several samplers together, such as background cases plus a hot spot. Write `a + b`."""

    samplers = param.Parameter((), doc="The samplers that are added.")

    def __init__(self, samplers: Sequence[Sampler]) -> None:
        super().__init__(samplers=tuple(part for sampler in samplers for part in sampler.parts))

    @property
    def parts(self) -> tuple[Sampler, ...]:
        return self.samplers

    @property
    def total(self) -> int:
        return sum(part.total for part in self.parts)

    def prepare(self, window: Window) -> Draw:
        draws = [part.prepare(window) for part in self.parts]
        return lambda rng, places: np.concatenate([draw(rng, places) for draw in draws])

    def describe(self, unit: str) -> str:
        return "in parts: " + ", plus ".join(f"{part.total:,} {part.describe(unit)}" for part in self.parts)

    def resized(self, total: int) -> Sampler:
        totals = apportion(total, [part.total for part in self.parts])
        return Sum([part.resized(n) for part, n in zip(self.parts, totals, strict=True) if n])

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))


def apportion(total: int, weights: Sequence[float]) -> tuple[int, ...]:
    """Whole numbers in the proportions of `weights` that sum to `total`, by the largest remainders."""
    exact = total * np.array(weights) / sum(weights)
    counts = np.floor(exact).astype(int)
    counts[np.argsort(counts - exact, kind="stable")[: total - counts.sum()]] += 1
    return tuple(counts.tolist())


def refuse_too_many(n_points: float, way_out: str) -> None:
    """Raise a `DataError` in place of running out of memory."""
    if n_points > _MOST_POINTS:
        raise DataError(
            f"Each draw would have to try {n_points:,.0f} points, and the limit is {_MOST_POINTS:,}. {way_out}"
        )
