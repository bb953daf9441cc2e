"""The power model: its settings and its simulations."""

from collections import ChainMap
from collections.abc import Generator, Mapping
from contextlib import closing
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import param

from ...data.errors import DataError, keyword
from ...data.phrases import joined
from ...models import zone_settings
from ...models.areas import AreaModel
from ...models.base import MonteCarloModel, claim_run, last
from ...models.zones import ZoneRules
from ...runtime.lanes import LANES
from ...settings import Probability, Real, values_of
from ...stats.montecarlo import critical_value, simulate, simulate_each
from ...stats.scan import Maxima
from ...stats.zones import MOST_HELD, Zones, zones_reaching
from ..scan.families.base import Cells
from ..scan.model import Scan
from ..scan.searches import Searches
from ..scan.verdict.ordinary import neighbors_of, weights_of, with_own_risks, with_whole_study
from .kernel import LARGEST_RISK, N_RUNGS, Curves, Detected, PowerCurves, ladders, pilot_counts, pooled
from .refitting import Refitting
from .result import ScanPowerResult
from .trials import N_PILOT_TURNS, Planting, Trial, Trials, curves_in_turns

# The settings that only define the scan's test. The page has no controls for them, and copies them from its scan.
_OF_TIME = ["analysis", "prospective", "aggregate", "min_duration", "max_duration", "purely_spatial", "purely_temporal"]
_OF_TIME += ["trend", "weekday", "stratify_by_area"]
OF_THE_TEST = ("family", "direction", "centers", "network", "known_risks", *_OF_TIME)
_N_TO_SET_ASIDE = 199  # the replicates of the scan that finds unusual clusters to leave out of the fit


def _as_in_scan(name: str) -> Any:
    return copy(Scan.param[name])


class ScanPower(AreaModel[ScanPowerResult], MonteCarloModel[ScanPowerResult]):
    """What could a scan have missed? Plants a cluster around each area in turn, and maps how often it is found.

    It is found when the most likely cluster of a `Scan` with the same settings is significant and overlaps it. The
    population and the total of cases are the data's own. Where the cases were observed plays no part, except that with
    `allow_overdispersion` the simulated risks vary as much as the data's do.

    The planted cluster lasts for the whole study. A prospective scan, or one that keeps each area's total, looks for
    a change, and gets one that lasts for its longest duration, up to the last period.

    Parameters
    ----------
    areas : AreaData
    cluster_size : int, default 5
        The planted cluster is this many areas: one, and those nearest to it.
    relative_risk : float, default 2
        The risk inside it over the risk outside.
    threshold : float, default 0.8
        The power that counts as enough.
    n_simulations : int, default 999
        Simulated data sets for each area, rounded up to a multiple of 64. Ten times as many Monte Carlo replicates
        under the null hypothesis give the critical value.
    fractpop, radius, size_by, shape, penalty, max_areas, min_cases, min_risk, alpha, suppress, seed, workers
        As in `Scan`.
    allow_overdispersion, family, direction, centers, network, known_risks, analysis, prospective, aggregate
        As in `Scan`. The scan is one for high rates, or for both kinds, with a population and a search in space.
    min_duration, max_duration, purely_spatial, purely_temporal, trend, weekday, stratify_by_area
        As in `Scan`.

    See Also
    --------
    Scan.power : Makes this model from a scan's settings.
    PowerStudy : The power of a case-control study.

    References
    ----------
    Kulldorff (1997), A spatial scan statistic. Communications in Statistics: Theory and Methods 26:1481.
    Waller, Hill and Rudd (2006), The geography of power. Statistics in Medicine 25:853.

    Examples
    --------
    >>> import spatialdash as sd
    >>> result = sd.ScanPower(sd.datasets.north_carolina(), fractpop=0.1, relative_risk=2, n_simulations=99).run()
    >>> print(f"{result.share_powered:.0%} of the counties have 80% power")
    60% of the counties have 80% power
    """

    _view = "spatialdash.methods.scan_power.dashboard:ScanPowerView"

    cluster_size: int = param.Integer(
        5, bounds=(1, None), softbounds=(1, 40), label="Cluster size (areas)", doc="The areas in the planted cluster."
    )
    relative_risk: float = Real(
        2.0,
        bounds=(1, LARGEST_RISK),
        softbounds=(1, 6),
        step=0.05,
        label="Relative risk",
        doc="The risk in the planted cluster, over the risk outside it.",
    )
    threshold: float = Probability(
        0.8, softbounds=(0.5, 0.95), step=0.05, label="Target power", doc="The power that counts as enough."
    )
    fractpop: float = zone_settings.fractpop()
    radius: float | None = zone_settings.radius()
    size_by: str | None = zone_settings.size_by()
    shape: str = zone_settings.shape()
    penalty: str = zone_settings.penalty()
    max_areas: int | None = zone_settings.max_areas()
    min_cases: int = zone_settings.min_cases()
    min_risk: float | None = zone_settings.min_risk()
    allow_overdispersion: bool = _as_in_scan("allow_overdispersion")
    family: str = _as_in_scan("family")
    direction: str = _as_in_scan("direction")
    centers: Any = _as_in_scan("centers")
    network: Any = _as_in_scan("network")
    known_risks: Any = _as_in_scan("known_risks")
    analysis: str | None = _as_in_scan("analysis")
    prospective: bool = _as_in_scan("prospective")
    aggregate: int = _as_in_scan("aggregate")
    min_duration: int = _as_in_scan("min_duration")
    max_duration: int | None = _as_in_scan("max_duration")
    purely_spatial: bool = _as_in_scan("purely_spatial")
    purely_temporal: bool = _as_in_scan("purely_temporal")
    trend: str | float | None = _as_in_scan("trend")
    weekday: bool = _as_in_scan("weekday")
    stratify_by_area: bool = _as_in_scan("stratify_by_area")

    @property
    def _scan(self) -> Scan:
        return Scan(self.areas, **shared_with_scan(values_of(self), as_given=True), checks=False)

    @property
    def _is_plain(self) -> bool:
        """Whether it is a Poisson scan for high rates around each area, in space alone."""
        is_usual = (self.family, self.direction, self._scan.searches_in) == ("poisson", "high", "spatial")
        return is_usual and self.centers is None and not self.allow_overdispersion

    def _unused(self) -> set[str]:
        usual = {name for name in OF_THE_TEST if getattr(self, name) is ScanPower.param[name].default}
        return self._scan._unused() | usual | (set() if self.allow_overdispersion else {"allow_overdispersion"})

    def _nanoseconds(self) -> float:
        n_areas = len(self.areas)
        if not self._is_plain:
            few, many = (self._scan.copy(n_simulations=n)._nanoseconds() for n in (0, 1))
            each = (many - few + 5000) * (2 if self.allow_overdispersion else 1)
            return n_areas * (self.n_simulations + N_PILOT_TURNS * LANES) * each
        # A trial searches only the zones that reach its cluster, so it costs less than a replicate of the scan.
        n_zones = 0.6 * ZoneRules.of(self.areas, values_of(self)).count()
        n_cells = min(n_areas / 2, 150 + n_areas / 50)
        each = 5000 + 120 * n_cells + n_zones * (0.09 if n_zones > MOST_HELD else 0.04)
        return n_areas * (self.n_simulations + LANES) * each

    def _steps(self) -> Generator[ScanPowerResult | None, None, None]:
        notes: list[str] = []
        data = self.areas
        n_bytes = 30 * len(data) * min(self.cluster_size, len(data)) + 300 * self.n_simulations
        claim_run(
            self,
            "Planting so many clusters",
            f"Lower {keyword('cluster_size')} or {keyword('n_simulations')}.",
            shared=n_bytes,
        )
        scan = self._scan
        if unsuited := why_no_power(values_of(scan)):
            raise DataError(f"The power is not known for {joined(list(unsuited))}. Leave that out.", code="no_power")
        searches = scan.prepared(notes)
        if self.cluster_size >= len(data):
            raise DataError(
                f"A cluster is to hold {self.cluster_size:,} areas, and the map has {len(data):,}. Lower "
                f"{keyword('cluster_size')}."
            )
        counts, cells = searches.counts, searches.cells
        search = searches.null(searches.rules.zones(notes))
        planted = zones_reaching(data.metric(None)[0], np.ones(len(data)), self.cluster_size, workers=self.workers)
        during = _planted_steps(cells, self.prospective)
        critical = yield from self._critical(Maxima(search, counts.draw), _n_null(self.n_simulations))
        result = ScanPowerResult(
            _settings=self._settings(),
            _unused=self._unused(),
            data=data,
            critical_value=critical,
            _planted=planted,
            _curves=None,
            _expected=counts.expected[:, during].sum(axis=1),
            _test=_test_name(searches),
            _zones=searches.rules.sentence,
            _n_null=_n_null(self.n_simulations),
            _n_periods=0 if cells.time is None or during.all() else int(cells.time.lengths[during].sum()),
            _warnings=tuple(notes),
        )
        if not self.n_simulations:
            yield result
            return
        shares = (
            _shares(planted, counts.drawn[:, during].sum(axis=1)) * counts.drawn[:, during].sum() / counts.drawn.sum()
        )
        planting = Planting(planted, during, shares, search.statistic.total, counts.drawn_odds)
        trial = Trial(planting, partial(searches.family.overdispersed, counts), None, search, critical)
        done = 0
        with closing(self._by_counts(trial) if self._is_plain else self._by_trials(trial, searches)) as turns:
            for curves in turns:
                done += LANES if curves else 0
                yield replace(result, _curves=curves, n_completed=min(done, self.n_simulations)) if curves else None

    @property
    def _options(self) -> dict[str, Any]:
        return {"seed": self.seed, "workers": self.workers}

    def _critical(self, maxima: Maxima, n_replicates: int) -> Generator[None, None, float]:
        null = yield from _gathered(simulate(maxima, n_replicates, **self._options))
        critical = critical_value(np.concatenate([[], *null]), self.alpha)
        if null and critical == np.inf:
            raise DataError(
                f"With so few simulations no p-value can be as low as alpha {self.alpha:g}. Raise "
                f"{keyword('n_simulations')}."
            )
        return critical

    def _by_trials(self, trial: Trial, searches: Searches) -> Generator[Curves | None, None, None]:
        def plain(risks: np.ndarray) -> Generator[tuple[Trial, np.ndarray], None, None]:
            yield trial, np.arange(len(risks))

        trials: Trials = plain
        if self.allow_overdispersion:
            cells, neighbors = searches.cells, neighbors_of(searches.cells)
            # Leave the data's own unusual clusters out of the ordinary variation that is simulated.
            scanned = last(self._scan.copy(n_simulations=_N_TO_SET_ASIDE, suppress=None).steps())
            strongest, unusual = scanned.left_for_variation
            fitted = weights_of(cells, with_own_risks(cells, searches.counts, unusual), neighbors, strongest)
            weights = replace(fitted, expected=searches.counts.expected / fitted.dispersion).under(fitted.variation)
            varied = replace(trial, variation=weights.variation, search=with_whole_study(trial.search, cells))
            # Use fewer replicates: many fitted variations each need a critical value, and their errors average out.
            critical_of = partial(self._critical, n_replicates=min(_n_null(self.n_simulations), round(50 / self.alpha)))
            trials = Refitting(varied, weights, neighbors, self._seed, critical_of)
        return curves_in_turns(trial.planting, trials, -(-self.n_simulations // LANES), **self._options)

    def _by_counts(self, trial: Trial) -> Generator[Curves | None, None, None]:
        search, options = replace(trial.search, expected=trial.search.expected[:, 0]), self._options
        detect = Detected(search, trial.planting.planted, trial.critical)
        shares, total = trial.planting.shares, round(trial.planting.total)
        # A zone that holds nobody, or everybody, has the same number of cases at any relative risk.
        is_fixed = ((shares <= 0) | (shares >= 1))[:, None]
        fixed_count = np.where(shares > 0.5, total, 0)[:, None]
        pilot = np.where(is_fixed, fixed_count, pilot_counts(shares, total))
        detections = yield from _gathered(simulate_each(detect, enumerate(pilot), stream=1, **options))
        counts = np.where(is_fixed, fixed_count, ladders(shares, total, pilot, np.array(detections)))
        hits = np.zeros(counts.shape)
        for turn, done in enumerate(range(LANES, self.n_simulations + LANES, LANES)):
            jobs = enumerate(np.tile(counts, LANES // N_RUNGS))
            detections = yield from _gathered(simulate_each(detect, jobs, stream=2 + turn, **options))
            hits += np.reshape(detections, (len(shares), -1, N_RUNGS)).sum(axis=1)
            yield PowerCurves(shares, total, counts, pooled(counts, hits * N_RUNGS / done))


def why_no_power(settings: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the features of a scan whose power cannot be simulated, each with the settings to use instead."""
    in_space = {name: Scan.param[name].default for name in _OF_TIME}
    unknown = {
        "a search for low rates alone": (settings.get("direction") == "low", {"direction": "high"}),
        "the permutation model": (settings.get("family") == "permutation", in_space | {"family": "poisson"}),
        "a search in time alone": (settings.get("analysis") == "temporal", in_space),
        "separate data sets": (settings.get("data_sets") is not None, {}),
    }
    return {what: instead for what, (applies, instead) in unknown.items() if applies}


def shared_with_scan(settings: Mapping[str, Any], *, as_given: bool = False) -> dict[str, Any]:
    """Return the scan `settings` that `ScanPower` shares. Unless `as_given`, replace the unsupported ones."""
    shared = set(ScanPower.param) & set(Scan.param) - {"areas", "name", "n_simulations"}
    replaced = {} if as_given else dict(ChainMap(*why_no_power(settings).values()))
    return {name: value for name, value in settings.items() if name in shared} | replaced


def _planted_steps(cells: Cells, prospective: bool) -> np.ndarray:
    """Return a mask of the time steps during which the planted cluster is present."""
    if cells.time is None:
        return np.ones(1, bool)
    steps = np.arange(len(cells.time.firsts))
    return steps >= (len(steps) - cells.time.longest if prospective or cells.by_area else 0)


def _test_name(searches: Searches) -> str:
    settings, family = searches.settings, searches.family
    words = {
        "two-sided": settings["direction"] == "both",
        "prospective": settings["prospective"],
        family.title: family.default_for != "areas",
        "space-time scan" if searches.cells.time else "spatial scan": True,
        "that allows for ordinary variation": settings["allow_overdispersion"],
    }
    return " ".join(word for word, applies in words.items() if applies)


def _n_null(n_simulations: int) -> int:
    """Return the replicates for the critical value: ten times as many, as its error affects every area."""
    return 10 * n_simulations + 9 if n_simulations else 0


def _shares(planted: Zones, expected: np.ndarray) -> np.ndarray:
    ends = planted.starts[1:] - 1
    holds_all = planted.sums(expected > 0)[ends] == (expected > 0).sum()
    return np.where(holds_all, 1, planted.sums(expected)[ends] / expected.sum())


def _gathered(batches: Generator[np.ndarray, None, None]) -> Generator[None, None, list[np.ndarray]]:
    gathered = []
    with closing(batches):
        for batch in batches:
            gathered.append(batch)
            yield None
    return gathered
