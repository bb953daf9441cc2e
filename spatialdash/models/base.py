"""What every model and every result can do."""

import copy
import secrets
from collections import deque
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from types import ModuleType
from typing import Any, ClassVar, Generic, TypeVar

import param

from .._version import __version__
from ..data.errors import warn
from ..settings import Real, Settings


def _views() -> ModuleType:
    """The one import that points up the layers. It is lazy, so that a script never loads Panel or Bokeh."""
    from .. import views

    return views


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What a run found. It cannot be changed: its tables and arrays are handed out as copies.

    Attributes
    ----------
    n_completed : int
        The simulations that it rests on.
    version : str
        The version of spatialdash that made it.
    """

    _settings: dict[str, Any]
    n_completed: int
    version: str = __version__

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments that repeat this run."""
        return copy.deepcopy(self._settings)

    @property
    def seed(self) -> int:
        """The seed that was used."""
        return self._settings["seed"]

    @property
    def final(self) -> bool:
        """Whether all the simulations are in."""
        return self.n_completed == self._settings["n_simulations"]

    @property
    def summary(self) -> str:
        """The finding, in plain words."""
        raise NotImplementedError

    @property
    def warnings(self) -> tuple[str, ...]:
        """What this run left out or had doubts about."""
        raise NotImplementedError

    def plot(self) -> Any:
        """The map, as a GeoViews overlay that composes with `*` and `+`."""
        return _views().plot(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.summary}>"


R = TypeVar("R", bound=Result)


class Model(Settings, Generic[R]):
    """Settings for an analysis. Constructing one computes nothing."""

    _data_name: ClassVar[str]

    alpha = Real(
        0.05,
        bounds=(0, 1),
        inclusive_bounds=(False, False),
        softbounds=(0.001, 0.2),
        step=0.001,
        label="Alpha (probability)",
        doc="The risk of a false alarm that you accept.",
    )
    n_simulations = param.Integer(
        999, bounds=(0, None), label="Simulations (count)", doc="More take longer, and give a finer p-value."
    )
    seed = param.Integer(0, bounds=(0, None), allow_None=True, label="Seed", doc="The same seed gives the same result.")
    workers = param.Integer(None, bounds=(1, None), doc="How many cores to use. None uses them all.")

    def run(self) -> R:
        """Run the analysis to its end.

        Warns
        -----
        DataWarning
            For each of the result's `warnings`.
        """
        with closing(self.stream()) as results:
            (result,) = deque(results, maxlen=1)
        warn(result.warnings)
        return result

    def stream(self) -> Generator[R, None, None]:
        """Yield ever sharper results for the settings as they are now. Close the generator to stop.

        The last result is the one that `run` returns.
        """
        snapshot = self._copy()
        if snapshot.seed is None:
            snapshot.seed = secrets.randbits(32)
        return snapshot._stream()

    def _stream(self) -> Generator[R, None, None]:
        raise NotImplementedError

    def _settings(self) -> dict[str, Any]:
        return {name: value for name, value in self._values().items() if name != self._data_name}

    def servable(self, title: str | None = None) -> Any:
        """Under `panel serve`, make this model's dashboard the page."""
        return _views().page(self).servable(title=title or type(self).__name__)

    def __panel__(self) -> Any:
        return _views().dashboard(self).layout

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        return self.__panel__()._repr_mimebundle_(include, exclude)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self._settings().items())})"

    __str__ = __repr__
