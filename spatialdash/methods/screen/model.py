"""The screening model: which test to run, and on which outcomes."""

import math
from collections.abc import Generator, Sequence
from contextlib import closing
from functools import partial
from itertools import product
from typing import Any

import param

from ...data.areas import AreaData
from ...data.errors import DataError, keyword
from ...data.limits import is_bounded
from ...data.phrases import quoted
from ...models.areas import AreaModel
from ...models.base import Model, MonteCarloModel, claim_run
from ...models.signatures import data_setting
from ...models.zones import share_zones
from ...runtime.pool import is_local, local_cores
from ...settings import ColumnNames, Share
from .. import METHODS
from .outcomes import Outcome, rows_of, tested
from .result import ScreenResult

TESTS = ("scan", "hot_spots", "tango", "besag_newell", "glm")  # the tests that need nothing but the data
_SHARED = ("alpha", "n_simulations", "suppress", "seed", "workers")
_MOST_ON_A_SERVER = 500


class _Test(param.Selector):
    """The name of a method, or any model."""

    def _validate(self, value: Any) -> None:
        if not isinstance(value, Model):
            super()._validate(value)


class _OfModel(Model[ScreenResult]):
    """Lets a model be passed in place of the data. The screen then follows its data and shared settings."""

    def __init__(self, *data: Any, **settings: Any) -> None:
        if len(data) == 1 and isinstance(model := data[0], Model):
            if not isinstance(getattr(model, "areas", None), AreaData):
                raise TypeError(f"A Screen needs a test of counts by area, and not {model!r}.")
            followed = {name: model.param[name] for name in ("areas", *_SHARED) if name in model.param}
            data, settings = (), followed | {"test": model} | settings
        super().__init__(*data, **settings)


class Screen(_OfModel, AreaModel[ScreenResult], MonteCarloModel[ScreenResult]):
    """Which outcomes stand out? Runs one test for each site, sex or other choice, and adjusts across them.

    Parameters
    ----------
    areas : Model or AreaData
        A test with its data and settings, as in `Screen(Scan(registry, fractpop=0.1), by="site")`. Or the data alone.
    by : str or list of str
        One or more of the data's `choices`. Every combination of their values is an outcome.
    test : {"scan", "hot_spots", "tango", "besag_newell", "glm"} or Model
        What is run for each outcome. It is set for you if a model is given first.
    fractpop : float, optional
        The maximum size of a cluster, in place of the test's own.
    alpha : float, default 0.05
        The chance that you accept of a false alarm in any outcome.
    n_simulations : int, default 999
        The replicates for each outcome. With over 50 outcomes it is raised to 20 for each, since no adjusted p-value
        could otherwise reach 0.05. A scan stops sooner once its p-value is clearly above 0.1.
    suppress, seed, workers
        As in `Scan`.

    See Also
    --------
    Scan : Tests one outcome.
    Surveillance : Tests several diseases every day.

    References
    ----------
    Holm (1979), A simple sequentially rejective multiple test procedure. Scandinavian Journal of Statistics 6:65.

    Examples
    --------
    >>> import spatialdash as sd
    >>> scan = sd.Scan(sd.datasets.synthetic_cancer_registry(), analysis="spatial", fractpop=0.1)
    >>> table = sd.Screen(scan, by="site").run().table
    >>> list(table["site"][table["significant"]])
    ['Bladder', 'Lung']
    """

    _view = "spatialdash.methods.screen.dashboard:ScreenView"

    areas: Any = data_setting(AreaData, doc="The counts by area, of several outcomes.", kw_only=False)
    by: Sequence[str] | str = ColumnNames([], item_type=str, label="For each", doc="What tells the outcomes apart.")
    test: Any = _Test(objects=list(TESTS), label="Test", doc="What is run for each outcome.")
    fractpop: float | None = Share(
        None, label="Maximum cluster size (fractpop)", doc="The largest share of the population in one cluster."
    )

    def model_of(self, values: Sequence[Any]) -> Model[Any]:
        """The test of one outcome.

        Parameters
        ----------
        values : list
            A value for each column of `by`.
        """
        return self._test_on(rows_of(self.areas, dict(zip(self.by, values, strict=True))))

    def _test_on(self, data: AreaData) -> Any:
        kind = type(self.test) if isinstance(self.test, Model) else METHODS[self.test].model
        settings = {name: getattr(self, name) for name in _SHARED if name in kind.param}
        settings |= {"n_simulations": self._n_replicates} if "n_simulations" in settings else {}
        settings |= {"fractpop": self.fractpop} if self.fractpop and "fractpop" in kind.param else {}
        if isinstance(self.test, Model):
            return self.test.copy(areas=data, **settings)
        return kind(data, **settings, **{"analysis": "spatial"} if self.test == "scan" else {})

    @property
    def _n_outcomes(self) -> int:
        choices = self.areas.choices
        return math.prod(len(choices.get(name, ())) for name in self.by)

    @property
    def _n_replicates(self) -> int:
        return max(self.n_simulations, 20 * self._n_outcomes - 1) if self._n_outcomes > 50 else self.n_simulations

    def _nanoseconds(self) -> float:
        return self._n_outcomes * (1e8 + self._test_on(self.areas)._nanoseconds() / 2)

    def _outcomes(self) -> list[tuple[Any, ...]]:
        choices = self.areas.choices
        if not choices:
            raise DataError("The data has no column that tells outcomes apart, such as a site.", code="no_column")
        if not self.by or set(self.by) - set(choices) or len(set(self.by)) < len(self.by):
            raise DataError(f"Set {keyword('by')} to one or more of {quoted(choices, 20)}.", code="no_column")
        n_outcomes = self._n_outcomes
        if is_bounded() and n_outcomes > _MOST_ON_A_SERVER:
            raise DataError(f"{n_outcomes:,} outcomes are too many for a page. Choose fewer columns, or use a script.")
        claim_run(self, "So many outcomes", "Choose fewer columns.", shared=3000 * n_outcomes * len(self.areas))
        return list(product(*(choices[name] for name in self.by)))

    def _steps(self) -> Generator[ScreenResult | None, None, None]:
        outcomes = self._outcomes()
        if not self.n_simulations:
            raise DataError(f"A screen needs p-values. Raise {keyword('n_simulations')}.")
        test = self._test_on(self.areas)
        result = ScreenResult(
            _settings=self._settings(),
            _unused=set() if "fractpop" in test.param else {"fractpop"},
            _n_outcomes=len(outcomes),
            _n_replicates=self._n_replicates,
            data=self.areas,
        )
        cores = local_cores(self.workers if is_local(self.workers) else None)
        zones: dict[Any, Any] = {}
        try:
            with closing(tested(outcomes, partial(self._unsuppressed, zones, cores), cores)) as steps:
                for outcome in steps:
                    if outcome is not None:
                        result = result.with_outcome(outcome)
                        _check(result, outcome, type(test).__name__)
                    yield None if outcome is None else result
        finally:
            zones.clear()  # the results would otherwise keep the zones in memory

    def _unsuppressed(self, zones: dict[Any, Any], cores: int, values: Sequence[Any]) -> Model[Any]:
        """Build an outcome's test with its share of the cores. Suppression is applied later, for display."""
        model: Any = self.model_of(values)
        model.param.update(suppress=None, workers=1 if is_local(self.workers) and cores > 1 else self.workers)
        if model.areas.ground is self.areas.ground:
            share_zones(model.areas, zones)
        return model


def _check(result: ScreenResult, latest: Outcome, test: str) -> None:
    if latest.result is not None and latest.result.whole_test is None:
        raise DataError(f"{test} gives no p-value to adjust. Screen with a test, such as Scan.")
    if result.final and not result.results:
        raise DataError(f"No outcome could be tested. {result.table['problem'][0]}")
