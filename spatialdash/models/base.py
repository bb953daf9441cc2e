"""What every model and every result can do."""

import math
import os
import secrets
from collections import deque
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import param

from .._version import __version__
from ..data.errors import DataError, warn
from ..data.phrases import counted
from ..runtime.remote import address_of
from ..settings import Real, Settings, detached
from ..stats.montecarlo import Simulator, simulate


def load_views() -> ModuleType:
    """The imports here alone point up the layers. This one is lazy, so that a script never loads Panel or Bokeh."""
    from .. import views

    return views


def _outputs() -> ModuleType:
    """The same for saving and reports, which need neither."""
    from .. import outputs

    return outputs


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What a run found. It cannot be changed: its tables and arrays are handed out as copies.

    Attributes
    ----------
    n_completed : int
        The simulations or iterations that it rests on.
    version : str
        The version of spatialdash that made it.
    """

    step: ClassVar[str] = "simulation"

    _settings: dict[str, Any]
    n_completed: int
    version: str = __version__

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments that repeat this run."""
        return {name: detached(value) for name, value in self._settings.items()}

    @property
    def seed(self) -> int:
        """The seed that was used."""
        return self._settings["seed"]

    @property
    def n_planned(self) -> int:
        """The simulations or iterations that were asked for."""
        return self._settings.get(f"n_{self.step}s", 0)

    @property
    def pending(self) -> str:
        """What is still being worked out, once they are in."""
        return ""

    @property
    def final(self) -> bool:
        """Whether they are all in."""
        return self.n_completed == self.n_planned and not self.pending

    @property
    def summary(self) -> str:
        """The finding, in plain words."""
        raise NotImplementedError

    @property
    def finding(self) -> str:
        """The `summary`, without what a page shows elsewhere."""
        return self.summary

    @property
    def warnings(self) -> tuple[str, ...]:
        """What this run left out or had doubts about."""
        raise NotImplementedError

    @property
    def methods(self) -> str:
        """A paragraph for a paper: the method, the settings, the seed and the citations."""
        raise NotImplementedError

    @property
    def suppress(self) -> int | None:
        """Counts above 0 and below this are hidden, with what would give them back."""
        return self._settings.get("suppress")

    def with_suppression(self, below: int | None) -> Self:
        """The same result with counts above 0 and `below` this hidden in all that it shows or saves.

        A study that was only simulated has no counts to hide.

        Parameters
        ----------
        below : int or None
            5 hides counts from 1 to 4. None shows them again.
        """
        if below is not None and not (below == int(below) and below >= 2):
            raise ValueError(f"suppress must be a whole number of 2 or more, such as 5 to hide 1 to 4, not {below!r}.")
        return replace(self, _settings=self._settings | {"suppress": below}) if "suppress" in self._settings else self

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        table: str | None = None,
        suppress: int | None = None,
        case_locations: bool = False,
    ) -> Path:
        """Write a table, the map layer or its picture. A file that is there is replaced only by a whole one.

        Parameters
        ----------
        path : path
            Its suffix is the format: .csv, .gpkg, .geojson, .png, for a grid .tif, or for a scan SaTScan's .col.txt,
            .gis.txt and .rr.txt.
        table : str, optional
            What goes into a .csv, such as "areas". By default the clusters, or else the areas or the grid.
        suppress : int, optional
            See `with_suppression`.
        case_locations : bool, default False
            Whether single people, with their ids and places, may be in it.
        """
        _outputs().save(
            self._for_sharing(suppress, case_locations), path := Path(path).expanduser(), table, case_locations
        )
        return path

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        suppress: int | None = None,
        case_locations: bool = False,
    ) -> Path:
        """Write one HTML file, which opens offline and prints well.

        Parameters
        ----------
        path : path
        title : str, optional
            By default the question that the model answers.
        suppress, case_locations
            As in `save`.
        """
        path = Path(path).expanduser()
        if path.suffix.lower() not in ("", ".html", ".htm"):
            warn([f"{path.name} is HTML, whatever its name. Name it .html, and for a PDF print it from a browser."])
        _outputs().write_report(self._for_sharing(suppress, case_locations), path, title, case_locations)
        return path

    def _for_sharing(self, suppress: int | None, case_locations: bool) -> Self:
        result = self if suppress is None else self.with_suppression(suppress)
        if result.suppress and case_locations:
            raise DataError(
                "Each case location is a count of one, so it cannot go with suppression. Choose one of the two."
            )
        return result

    def plot(self, *, title: str | None = None, **options: Any) -> Any:
        """The map, as a GeoViews overlay that composes with `*` and `+`.

        Parameters
        ----------
        kind : str, optional
            What colors it, where there is a choice: a column of `areas`, or a layer of a power study.
        title : str, optional
        period : optional
            For a search in time, the one of its `periods` to show.
        """
        picture = load_views().plot(self, **options)
        return picture if title is None else picture.opts(title=title.replace("{", "{{").replace("}", "}}"))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {'' if self.final else 'Not final. '}{self.summary}>"

    def _repr_html_(self) -> str:
        return _outputs().as_html(self)


class Marked(Result):
    """A result that `alpha` only marks."""

    @property
    def alpha(self) -> float:
        """The level at which it is marked significant."""
        return self._settings["alpha"]

    def with_alpha(self, alpha: float) -> Self:
        """The same result marked at another `alpha`. Nothing is simulated again."""
        if not 0 < alpha < 1:
            raise ValueError(f"alpha must lie between 0 and 1, not {alpha}.")
        return replace(self, _settings=self._settings | {"alpha": alpha})

    def _too_few_simulations(self) -> tuple[str, ...]:
        planned = self.n_planned
        if not planned or 1 / (1 + planned) <= self.alpha:
            return ()
        return (
            f"With {counted(planned, 'simulation')} no p-value can be as low as alpha {self.alpha:g}, so nothing can "
            f"be significant. Use at least {math.ceil(1 / self.alpha) - 1:,}.",
        )


R = TypeVar("R", bound=Result)


def last(steps: Generator[R | None, None, None]) -> R:
    """The last result of `steps`."""
    with closing(steps):
        return deque(filter(None, steps), maxlen=1)[0]


class _Workers(param.Integer):
    """A number of cores, or else a Dask client or its scheduler's address."""

    def _validate(self, value: Any) -> None:
        if not (hasattr(value, "scatter") or (isinstance(value, str) and ":" in value)):
            super()._validate(value)


class Model(Settings, Generic[R]):
    """Settings for an analysis. Constructing one computes nothing."""

    _data_name: ClassVar[str]
    _dashboard: Any = None

    seed = param.Integer(0, bounds=(0, None), allow_None=True, label="Seed", doc="The same seed gives the same result.")
    workers = _Workers(None, bounds=(1, None), doc="How many cores to use. None uses them all.")

    def run(self) -> R:
        """Run the analysis to its end.

        Warns
        -----
        DataWarning
            For each of the result's `warnings`.
        """
        result = last(self.steps())
        warn(result.warnings)
        return result

    @property
    def result(self) -> R | None:
        """The result in this model's latest dashboard, or None if it has none open. A run that is going is waited for.

        It is not `final` if the run was stopped.

        Raises
        ------
        DataError
            If the settings gave no result, so that any on screen is of earlier ones.
        """
        return None if self._dashboard is None else self._dashboard.finished()

    def stream(self) -> Generator[R, None, None]:
        """Yield ever sharper results for the settings as they are now. Close the generator to stop.

        The last result is the one that `run` returns.
        """
        steps = self.steps()

        def results() -> Generator[R, None, None]:
            with closing(steps):
                yield from filter(None, steps)

        return results()

    def steps(self) -> Generator[R | None, None, None]:
        """Like `stream`, but it also yields None while there is nothing to show, so that it can be stopped then."""
        return self.snapshot()._steps()

    def snapshot(self) -> Self:
        """A copy whose seed is settled."""
        return self.copy(seed=secrets.randbits(32) if self.seed is None else self.seed)

    def _steps(self) -> Generator[R | None, None, None]:
        raise NotImplementedError

    def _settings(self) -> dict[str, Any]:
        values = self._values() | {"workers": address_of(self.workers)}
        return {name: value for name, value in values.items() if name != self._data_name}

    def __getattr__(self, name: str) -> Any:
        if name in ("summary", "clusters", "grid", "plot", "save", "report"):
            raise AttributeError(f"{type(self).__name__} holds settings. Its result has {name}: use .run().{name}.")
        return object.__getattribute__(self, name)

    def __reduce__(self) -> tuple[Any, ...]:
        rebuild, (kind, values) = super().__reduce__()
        return rebuild, (kind, values | {"workers": address_of(self.workers)})

    def servable(self, title: str | None = None) -> Any:
        """Under `panel serve`, make this model's dashboard the page, with this `title` on its tab."""
        return load_views().page(self).servable(title=title or type(self).__name__)

    def __panel__(self) -> Any:
        return load_views().dashboard(self).layout

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        return self.__panel__()._repr_mimebundle_(include, exclude)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self._settings().items())})"

    __str__ = __repr__


class MonteCarloModel(Model[R]):
    """A model that tests by simulation."""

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

    def _simulated(self, result: Any, null: Simulator[np.ndarray]) -> Generator[R, None, None]:
        """Yield the untested `result`, and then one with each further batch of `null` in its `_null`."""
        yield result
        with closing(simulate(null, self.n_simulations, seed=self.seed, workers=self.workers)) as batches:
            for batch in batches:
                values = np.concatenate([result._null, batch])
                yield (result := replace(result, _null=values, n_completed=len(values)))
