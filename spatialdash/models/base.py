"""What every model can do."""

import os
import secrets
from collections import deque
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import param

from ..data.errors import keyword, warn
from ..data.limits import claim, cores_that_fit
from ..runtime.pool import is_local, local_cores
from ..runtime.progress import with_progress
from ..runtime.remote import address_of, client_of, n_threads
from ..settings import Probability, Settings, Workers, form, values_of
from ..settings.base import is_same, refusal_of
from ..settings.forms import MOST_REPLICATES
from ..stats.montecarlo import Simulator, simulate
from .results import Marked, Result, with_replicates
from .signatures import WithKeywords

__all__ = ["Marked", "Model", "MonteCarloModel", "Result"]

Step = TypeVar("Step")
R = TypeVar("R", bound=Result)


def last(steps: Generator[Step | None, None, None]) -> Step:
    """The last result of `steps`."""
    with closing(steps):
        return deque(filter(None, steps), maxlen=1)[0]


def watched(steps: Generator[Step | None, None, None]) -> Step:
    """The last result of `steps`, with their progress shown in a terminal or a notebook if they take long."""
    return last(with_progress(steps))


class Model(Settings, Generic[R], metaclass=WithKeywords):
    """Settings for an analysis. Constructing one computes nothing."""

    data_name: ClassVar[str] = ""  # the setting that holds the data, and may be given first
    # The view is named, not imported, so that a script loads neither Panel nor Bokeh.
    _view: ClassVar[str] = "spatialdash.views.frame.plain:PlainView"
    # Settings that name a file, or a column that could identify people. An address or a project cannot set them.
    local_settings: ClassVar[tuple[str, ...]] = ()
    # Settings that say what the cases are of. A page clears them when its data turns to another outcome.
    outcome_settings: ClassVar[tuple[str, ...]] = ()

    seed: int | None = param.Integer(
        0,
        bounds=(0, None),
        allow_None=True,
        label="Random seed",
        doc="The same seed gives the same result.",
        metadata=form(ceiling=2**128),
    )
    workers: Any = Workers(None, doc="How many cores to use. By default all of them.")

    def __init__(self, *data: Any, **settings: Any) -> None:
        name = self.data_name
        if len(data) + (name in settings) != bool(name):
            takes = f"{name} first, and its other settings" if name else "its settings"
            raise TypeError(f"{type(self).__name__} takes {takes} by keyword.")
        if data:
            settings[name] = data[0]
        super().__init__(**settings)

    def _completed(self, values: dict[str, Any]) -> dict[str, Any]:
        name = self.data_name
        if name and not isinstance(values[name], type(self).param[name].class_):
            kind = type(values[name]).__name__
            raise TypeError(f"{name} is a {kind}. Pass it through spatialdash.read_{name} first.")
        return self._defaults_for(values.get(name)) | values

    def run(self) -> R:
        """Run the analysis to its end. After a few seconds, a terminal or a notebook shows its progress.

        Warns
        -----
        DataWarning
            For each of the result's `warnings`.
        """
        result = watched(self.steps())
        warn(result.warnings)
        return result

    @property
    def view(self) -> Any:
        """The model's live parts, as a `View`, such as `view.map`. Asking for it starts a run in the background."""
        session = resolve_name("spatialdash.views.frame.host:present_session")()
        shared = self.views.get(None) if session else self.open_dashboard
        return self.views.get(session) or shared or view_type(type(self))(self)

    @property
    def views(self) -> dict[Any, Any]:
        """The open views, by the session of the visitor that each belongs to, if any.

        :meta private:
        """
        if "_views" not in vars(self):
            self._views: dict[Any, Any] = {}
        return self._views

    @property
    def open_dashboard(self) -> Any:
        """The view that was opened last, if any is open.

        :meta private:
        """
        return next(reversed(self.views.values()), None)

    @property
    def result(self) -> R | None:
        """The result in this model's `view`, or None if that is not open. It waits for a run in progress.

        It is not `final` if the run was stopped.

        Raises
        ------
        DataError
            If the present settings gave no result, so that the view still shows that of earlier ones.
        """
        return self.view.wait() if self.views else None

    @property
    def code(self) -> str:
        """A script that reads the data, runs these settings and leaves `result`.

        What Python cannot spell out, such as a DataFrame that was read or a fitted baseline, stands under a name, and
        a comment says to set it.
        """
        return resolve_name("spatialdash.projects.script:script_of")(self)

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        vary: Mapping[str, Any] | None = None,
        title: str | None = None,
        text: str = "",
        layers: Any = None,
    ) -> Path:
        """Write one HTML file, whose sliders work without a server or the internet.

        It holds the finding, the maps and the main table of every combination of the values. With `suppress`, they
        are suppressed together, so that comparing them reveals no count. No person's location is in it.

        Parameters
        ----------
        path : path
        vary : dict, optional
            For each setting that gets a slider, its values, as in `{"fractpop": [0.05, 0.15, 0.5]}`. They may be a
            dict by their labels, which is the way to vary the data: `{"areas": {"No cluster": a, "A cluster": b}}`.
        title : str, optional
            By default the question that the model answers.
        text : str, optional
            A few sentences below the title, such as what a class is to try.
        layers : list or dict, optional
            Your own shapes for the maps. By default those of the model's `view`, if it is open.

        Returns
        -------
        Path
        """
        if layers is None and self.open_dashboard is not None:
            layers = self.open_dashboard.own_layers
        return resolve_name("spatialdash.outputs.exporting.model:export")(self, path, vary or {}, title, text, layers)

    def stream(self) -> Generator[R, None, None]:
        """Yield preliminary results as the replicates come in. Close the generator to stop the run.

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
        """A copy with a definite seed, which is drawn now if `seed` is None."""
        if refusal := refusal_of(self):
            raise refusal
        return self.copy(seed=secrets.randbits(32) if self.seed is None else self.seed)

    def _steps(self) -> Generator[R | None, None, None]:
        raise NotImplementedError

    @property
    def _seed(self) -> int:
        assert self.seed is not None  # a run is of a snapshot
        return self.seed

    def _defaults_for(self, data: Any) -> dict[str, Any]:
        """The settings whose default depends on the data."""
        return {}

    def _nanoseconds(self) -> float:
        """About how long a run takes on one core."""
        return 0.0

    def _settings(self) -> dict[str, Any]:
        values = values_of(self) | {"workers": address_of(self.workers)}
        return {name: value for name, value in values.items() if name != self.data_name}

    def _unused(self) -> set[str]:
        """The settings that have no bearing on a run with these settings, which its report leaves out."""
        return set()

    def __getattr__(self, name: str) -> Any:
        if name in ("summary", "clusters", "grid", "plot", "save", "report"):
            raise AttributeError(f"{type(self).__name__} holds settings. Its result has {name}: use .run().{name}.")
        return object.__getattribute__(self, name)

    def __reduce__(self) -> tuple[Any, ...]:
        rebuild, (kind, values) = super().__reduce__()
        return rebuild, (kind, values | {"workers": address_of(self.workers)})

    def servable(self, title: str | None = None) -> Any:
        """Under `panel serve`, make this model's dashboard the page, with this `title` on its tab."""
        return resolve_name("spatialdash.views.frame.page:as_page")(self.view).servable(
            title=title or type(self).__name__
        )

    def __panel__(self) -> Any:
        return self.view.dashboard

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        return self.__panel__()._repr_mimebundle_(include, exclude)

    def __repr__(self) -> str:
        data = [_brief(getattr(self, self.data_name))] if self.data_name else []
        changed = [f"{name}={_brief(value)}" for name, value in changed_settings(self).items()]
        return f"{type(self).__name__}({', '.join([*data, *changed])})"

    __str__ = __repr__


class MonteCarloModel(Model[R]):
    """A model whose p-values come from Monte Carlo replicates under the null hypothesis."""

    alpha: float = Probability(
        0.05,
        softbounds=(0.001, 0.2),
        step=0.001,
        label="Significance level (alpha)",
        doc="The chance of a false alarm that you accept.",
    )
    n_simulations: int = param.Integer(
        999,
        bounds=(0, None),
        label="Monte Carlo replicates",
        doc="More replicates give a more precise p-value.",
        metadata=form(ceiling=MOST_REPLICATES),
    )

    def _unused(self) -> set[str]:
        return set() if self.n_simulations else {"seed"}

    def _claim_replicates(self, bytes_each: float) -> None:
        claim_run(
            self,
            "Keeping so many replicates",
            f"Lower {keyword('n_simulations')}.",
            shared=bytes_each * self.n_simulations,
        )

    def _simulated(
        self, result: Any, null: Simulator[Any], add: Callable[[Any, Any], Any] = with_replicates
    ) -> Generator[R, None, None]:
        """Yield the untested `result`, and then what `add` makes of it and each further batch of `null`."""
        self._claim_replicates(50)
        yield result
        with closing(simulate(null, self.n_simulations, seed=self._seed, workers=self.workers)) as batches:
            for batch in batches:
                result = add(result, batch)
                yield result


def defaults_of(model: Model[Any]) -> dict[str, Any]:
    """The value that each setting has if it is left out, given the model's data."""
    usual = {name: type(model).param[name].default for name in model._settings()}
    return usual | model._defaults_for(getattr(model, model.data_name, None))


def changed_settings(model: Model[Any]) -> dict[str, Any]:
    """The settings that differ from their defaults, apart from the data."""
    defaults = defaults_of(model)
    return {name: value for name, value in model._settings().items() if not is_same(value, defaults[name])}


def _brief(value: Any) -> str:
    """The `repr` of a value, or its type if that would take several lines or spell out many shapes."""
    text = repr(value.tolist() if isinstance(value, np.ndarray) else value)
    is_long = "\n" in text or (len(text) > 300 and not isinstance(value, Settings))
    return f"<{type(value).__name__}>" if is_long else text


def view_type(kind: type[Model[Any]]) -> Any:
    """The class of the view of this kind of model."""
    return resolve_name(kind._view)


def claim_run(model: Model[Any], what: str, way_out: str, *, shared: float = 0, each_core: float = 0) -> None:
    """On a server, claim the bytes that a run is about to use. It takes fewer cores if they would need too many."""
    cores = local_cores(model.workers) if is_local(model.workers) else 1
    if (fitting := cores_that_fit(cores, each_core)) < cores:
        model.workers = fitting  # this is the run's own copy of the model, and its result stays the same
    claim(shared + fitting * each_core, what, way_out)


def seconds(model: Model[Any]) -> float:
    """About how long a run will take on the model's workers. It is usually right to within a factor of three."""
    cores = local_cores(model.workers) if is_local(model.workers) else n_threads(client_of(model.workers))
    return model._nanoseconds() / 1e9 / cores
