"""The model: its settings, the search and the Monte Carlo test."""

from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import param

from ...data.areas import AreaData
from ...data.errors import DataError
from ...data.periods import unit_of
from ...data.phrases import counted
from ...data.points import PointData
from ...models import checks as checking
from ...models import zone_settings
from ...models.areas import AreaModel, as_areas
from ...models.base import MonteCarloModel
from ...models.clusters import cluster_table
from ...models.signatures import data_setting
from ...models.trends import TimePattern
from ...models.zones import NoZoneError, ZoneRules, replicate_nanoseconds
from ...settings import Choice, Shares, Trend, values_of
from ...stats.montecarlo import simulate
from ...stats.overlap import Candidate
from ...stats.ratios import against_the_rest
from ...stats.scan import Dealt, DealtUnevenly, Maxima, Membership, Variation
from ...stats.search import Search, Statistic
from ...stats.shapes import ELLIPSES
from ...stats.zones import MOST_HELD, Zones
from ..scan_power.model import ScanPower, shared_with_scan
from .checking import checks_of
from .durations import Durations
from .families import FAMILIES, family_named, usual_family
from .families.base import Cells, Counts, Family, Zone
from .result import ScanResult
from .sizes import Selection

_ONE_ZONE = Zones(np.zeros(1, np.int32), np.ones(1, bool), np.arange(2))
_MOST_ROUNDS = 10


class Scan(AreaModel[ScanResult], MonteCarloModel[ScanResult]):
    """Is there a cluster here? Kulldorff's scan statistic, for zones with more cases than expected, or fewer.

    Parameters
    ----------
    areas : AreaData or PointData
        Each point counts as an area of one person.
    family : {"poisson", "bernoulli", "permutation"}
        The probability model. Poisson compares the cases with the expected counts, Bernoulli (also "binomial") with
        the non-cases, and space-time permutation with the cases of other places and times. By default it is Poisson
        for counts, Bernoulli for cases and controls, and permutation for cases alone.
    fractpop : float, default 0.5
        The maximum cluster size, as a share of the population.
    radius : float, optional
        How far a zone may reach from its center, in the data's `distance_unit`. For an ellipse, along its short axis.
    size_by : {"population", "expected"}, optional
        What `fractpop` is a share of. By default the first that the data has.
    direction : {"high", "low", "both"}
        Whether to look for high rates, low rates, or both at once.
    shape : {"circle", "ellipse", "flexible"}
    penalty : {"medium", "none", "strong"}
        The non-compactness penalty, which reduces the statistic of long ellipses.
    max_areas : int, optional
        A zone lies among this many areas nearest to its center. For flexible zones it is 10 by default.
    min_cases : int, default 0
        The fewest cases in a cluster of high rates.
    min_risk : float, optional
        The least relative risk of a cluster of high rates. With many cases, a trivial excess can be significant.
    secondary : {"all", "per_center"}
        A secondary cluster shares no area with a more likely one. It is chosen from all such zones, as in
        SpatialEpi, or from the best zone of each center, as in SaTScan.
    iterative : bool, default False
        Take each significant cluster's areas out and scan the rest again, so that it cannot mask a weaker one.
    analysis : {"spatial", "space_time", "temporal"}, optional
        By default spatial, which sums over any periods, unless the family or a setting below asks for time.
    prospective : bool, default False
        Try only clusters that last to the final period.
    aggregate : int, default 1
        How many periods make one step of time, counted back from the last.
    min_duration, max_duration : int, optional
        How many periods a cluster may last. By default from one to half of them.
    trend : {"log_linear", "quadratic", "stratified"} or float, optional
        Adjust a Poisson scan in time for a fitted trend, for any pattern that the whole map shares ("stratified"), or
        for a known change in percent a year.
    weekday : bool, default False
        Adjust daily counts for the day of the week.
    checks : bool, default True
        Check the assumptions, in the result's `checks`, and add `p_overdispersed`. That doubles the replicates.
    allow_overdispersion : bool, default False
        Mark clusters significant by `p_overdispersed`, and not by `p_value`.
    n_redraws : int, default 0
        Bootstrap data sets for Oliveira's F (`oliveira_f`), which shows how certain a cluster's border is.
    fractpops : list of float, optional
        Other maximum cluster sizes to repeat the scan with, for `survival`.
    alpha : float, default 0.05
        The significance level. Clusters with a p-value of at most this are marked significant.
    n_simulations : int, default 999
        Monte Carlo replicates under the null hypothesis, for the p-values. 0 skips the test.
    suppress : int, optional
        Suppress counts above 0 and below this, and any figure that would reveal them, in all output.
    seed : int or None, default 0
        None picks a fresh one, which the result records.
    workers : int, distributed.Client or str, optional
        How many cores to use, all by default. Or a Dask client, or its scheduler's address. The result is the same.

    See Also
    --------
    GLMDetection : Adjusts for covariates and for overdispersion.
    ScanPower : What a scan that found nothing could have missed.
    read_satscan : Makes a scan from a SaTScan project.

    References
    ----------
    Kulldorff (1997), A spatial scan statistic. Communications in Statistics: Theory and Methods 26:1481.
    Kulldorff (2001), Prospective time periodic geographical disease surveillance. J R Stat Soc A 164:61.
    Kulldorff et al. (2005), A space-time permutation scan statistic. PLoS Medicine 2:e59.
    Kulldorff et al. (2006), An elliptic spatial scan statistic. Statistics in Medicine 25:3929.
    Tango and Takahashi (2005), A flexibly shaped spatial scan statistic. Int J Health Geogr 4:11.
    Oliveira et al. (2018), Border analysis for spatial clusters. Int J Health Geogr 17:5.

    Examples
    --------
    >>> import spatialdash as sd
    >>> result = sd.Scan(sd.datasets.new_york(), fractpop=0.15).run()
    >>> cluster = result.clusters.iloc[0]
    >>> print(f"{cluster.n_areas} areas, {cluster.cases:.0f} cases, {cluster.expected:.1f} expected")
    29 areas, 101 cases, 61.1 expected
    """

    _dashboard = "spatialdash.methods.scan.dashboard:ScanDashboard"

    areas: AreaData | PointData = data_setting(  # type: ignore[assignment]
        (AreaData, PointData), doc="Counts by area, or cases and controls.", kw_only=False
    )
    family: str = Choice(
        objects=list(FAMILIES),
        aliases={alias: family.name for family in FAMILIES.values() for alias in family.aliases},
        label="Probability model",
        doc="What the cases are compared with. By default the model that suits the data.",
    )
    fractpop: float = zone_settings.fractpop()
    radius: float | None = zone_settings.radius()
    size_by: str | None = zone_settings.size_by()
    shape: str = zone_settings.shape()
    penalty: str = zone_settings.penalty()
    max_areas: int | None = zone_settings.max_areas()
    min_cases: int = zone_settings.min_cases()
    min_risk: float | None = zone_settings.min_risk()
    direction: str = param.Selector(
        objects=["high", "low", "both"], label="Look for", doc="Look for high rates, low rates or both."
    )
    secondary: str = param.Selector(
        objects=["all", "per_center"],
        label="Secondary clusters",
        doc="Choose secondary clusters from all zones, or from the best zone of each center.",
    )
    iterative: bool = param.Boolean(
        False, label="Iterative scan", doc="Test each secondary cluster with the stronger ones taken out."
    )
    analysis: str | None = param.Selector(
        objects=[None, "spatial", "space_time", "temporal"],
        label="Search in",
        doc="Search in space, time or both. By default in space, unless another setting asks for time.",
    )
    prospective: bool = param.Boolean(
        False, label="Prospective", doc="For surveillance: try only clusters that last to the final period."
    )
    aggregate: int = param.Integer(1, bounds=(1, None), label="Time step", doc="How many periods are summed into one.")
    min_duration: int = param.Integer(1, bounds=(1, None), doc="The fewest periods that a cluster may last.")
    max_duration: int | None = param.Integer(
        None, bounds=(1, None), label="Maximum duration", doc="The most periods that a cluster may last."
    )
    trend: str | float | None = Trend(
        None,
        label="Adjust for a time trend",
        doc="A change over time that the whole map shares: log_linear, quadratic, stratified, or a yearly percentage.",
    )
    weekday: bool = param.Boolean(False, label="Adjust for the weekday", doc="Adjust for the day of the week.")
    checks: bool = checking.setting()
    allow_overdispersion: bool = param.Boolean(
        False, label="Allow for overdispersion", doc="Test clusters against risks that vary as much as this map's do."
    )
    n_redraws: int = param.Integer(0, bounds=(0, None), doc="Bootstrap data sets for Oliveira's F.")
    fractpops: Sequence[float] = Shares((), doc="Other maximum cluster sizes, to see which clusters survive them.")

    @property
    def searches_in(self) -> str:
        """The type of analysis: `analysis`, or the one that the other settings imply if that is None."""
        timing = (self.prospective, self.aggregate, self.min_duration, self.max_duration)
        in_time = family_named(self.family).needs_time or timing != (False, 1, 1, None) or self._pattern
        return self.analysis or ("space_time" if in_time else "spatial")

    def power(self, **settings: Any) -> ScanPower:
        """What could this scan have missed? The `ScanPower` of a spatial Poisson scan with the same zones and alpha.

        Parameters
        ----------
        **settings
            Those of `ScanPower`, such as `cluster_size` and `relative_risk`.

        Returns
        -------
        ScanPower
            The model, which has yet to be run.
        """
        return ScanPower(self.areas, **shared_with_scan(values_of(self)) | settings)

    def _defaults_for(self, data: Any) -> dict[str, Any]:
        return {"family": usual_family(data)}

    def _unused(self) -> set[str]:
        kind, family, data = self.searches_in, self._family, as_areas(self.areas)
        is_daily = kind != "spatial" and unit_of(data.periods) == "day"
        unused_when = [
            (self.shape != "ellipse", {"penalty"}),
            (kind == "spatial", {"prospective", "aggregate", "min_duration", "max_duration", "trend"}),
            (kind == "temporal", {"fractpop", "radius", "size_by", "shape", "penalty", "max_areas", "iterative"}),
            (not (is_daily and "weekday" in family.adjustments), {"weekday"}),
            (self.direction == "low", {"min_cases", "min_risk"}),
            (not family.can_vary(data), {"allow_overdispersion"}),
            (not self.n_redraws, {"n_redraws"}),
            (
                not self.n_simulations,
                {"alpha", "checks", "iterative", "allow_overdispersion", "n_redraws", "fractpops"},
            ),
        ]
        return super()._unused().union(*(names for applies, names in unused_when if applies))

    def _nanoseconds(self) -> float:
        cells = self._cells()
        n_zones, n_areas = (1.0, 1) if cells.pooled else (self._rules.count(), len(cells.data))
        n_runs, n_steps = (len(cells.time.runs), len(cells.time.firsts)) if cells.time else (1, 1)
        n_passes = 2 * n_runs if self.direction == "both" else n_runs
        replicate = replicate_nanoseconds(n_zones + 2 * n_areas, n_areas * n_steps, n_passes)
        search = n_zones * (12 * n_runs + (150 if n_zones > MOST_HELD else 0)) + 2e4 * n_areas
        others = sum(self._at_size(fractpop)._nanoseconds() for fractpop in self.fractpops)
        n_replicates = self.n_simulations * (2 if self._tries_overdispersion else 1)
        scan = (35 * n_zones + search + n_replicates * replicate) * (2 if self.iterative else 1)
        return scan + self.n_redraws / 2 * search + others

    def _steps(self) -> Generator[ScanResult | None, None, None]:
        notes: list[str] = []
        cells = self._cells()
        if cells.time:
            cells.pattern.check(cells.data.periods, notes)
        elif len(periods := cells.data.periods) > 1 and self.analysis is None:
            notes.append(
                f"The data's {counted(len(periods), unit_of(periods))} were summed. To look for an outbreak, set "
                "analysis='space_time'. To sum them without this warning, set analysis='spatial'."
            )
        counts = self._family.counts(cells, notes)
        result, null = yield from self._tested(cells, counts, notes)
        if self.n_simulations:
            if self.iterative:
                result = yield from self._iterate(result, notes)
            if self.checks:
                made = checks_of(self._family, cells, counts, *result.for_checks, values_of(self))
                result = replace(result, _checks=made)
            result = yield from self._redraw(result, null, counts)
            result = yield from self._repeat(result)
            yield replace(result, _pending="")

    def _tested(
        self, cells: Cells, counts: Counts, notes: list[str]
    ) -> Generator[ScanResult | None, None, tuple[ScanResult, Search]]:
        """Search the map once, and test its clusters. It returns the result and the search of a replicate."""
        zones = _ONE_ZONE if cells.pooled else self._rules.zones(notes)
        yield None
        sought = self.direction != "low", self.direction != "high", float(self.min_cases), float(self.min_risk or 0)
        total = float(counts.cases.sum())
        search = Search(zones, counts.expected, Statistic(total, counts.odds, *sought))
        null = Search(zones, counts.drawn, Statistic(float(round(total)), counts.drawn_odds, *sought))
        if cells.time:
            runs = cells.time.runs
            search = replace(search, runs=runs, period_totals=counts.cases.sum(axis=0) if counts.by_step else None)
            null = replace(null, runs=runs, period_totals=counts.totals if counts.by_step else None)
        if cells.pooled:
            found = _apart_in_time(search, counts.cases, of_all=self.secondary == "all")
        else:
            found = search.clusters(counts.cases, of_all=self.secondary == "all")
        chosen = _zones_of(search, counts, found)
        untested = ScanResult(
            _settings=self._settings(),
            _unused=self._unused(),
            data=cells.data,
            _expected=counts.means,
            _clusters=self._described(search, cells, counts, found, chosen),
            _selection=Selection(self._family, cells, counts, search.statistic, chosen),
            _varied=np.empty(0) if self._tries_overdispersion else None,
            _warnings=tuple(notes),
            _pending="the checks" if self.n_simulations else "",
        )
        with closing(self._simulated(untested, Maxima(null, counts.draw))) as results:
            for result in results:
                yield result
        if self.n_simulations and self._tries_overdispersion:
            varied = yield from self._overdispersed_null(cells, counts, null)
            result = replace(result, _varied=result.null if varied is None else varied)
        return result, null

    def _overdispersed_null(self, cells: Cells, counts: Counts, null: Search) -> Generator[None, None, Any]:
        """The null distribution if risks vary as the whole map's do, clusters included. None if they do not vary."""
        cases, means = (cells.in_rows(table) / counts.dispersion for table in (cells.given("cases"), counts.means))
        variation = Variation.of(cases, means, cells.time.lengths if cells.time else np.ones(1))
        if not variation:
            return None
        maxima = Maxima(null, self._family.overdispersed(counts, variation))
        found = []
        with closing(simulate(maxima, self.n_simulations, seed=self._seed, workers=self.workers, stream=2)) as batches:
            for batch in batches:
                found.append(batch)
                yield None
        return np.concatenate(found)

    def _iterate(self, result: ScanResult, notes: list[str]) -> Generator[ScanResult | None, None, ScanResult]:
        """Scan the map without its most likely cluster, again and again while that is significant."""
        rounds = [result]
        while rounds[-1].standing[:1].any():
            yield replace(result, _pending="the secondary clusters")
            if len(rounds) == _MOST_ROUNDS:
                note = f"The iterative scan ended after {_MOST_ROUNDS} rounds, so later p-values are conservative."
                return replace(result, _warnings=(*notes, note))
            data = rounds[-1].data
            scan = self.copy(areas=data.only(~np.isin(data.column("id"), rounds[-1].most_likely)), suppress=None)
            try:
                cells = scan._cells()
                later, _ = yield from _unseen(scan._tested(cells, scan._family.counts(cells, []), []))
            except DataError:  # no cases or no zones are left
                break
            rounds.append(later)
            result = rounds[0].followed_by(rounds[1:])
        return result

    @property
    def _family(self) -> Family:
        return family_named(self.family, as_areas(self.areas))

    @property
    def _pattern(self) -> TimePattern:
        return TimePattern(self.trend, self.weekday)

    @property
    def _tries_overdispersion(self) -> bool:
        return (self.checks or self.allow_overdispersion) and self._family.can_vary(as_areas(self.areas))

    @property
    def _rules(self) -> ZoneRules:
        return ZoneRules.of(as_areas(self.areas), values_of(self))

    def _cells(self) -> Cells:
        """Check that the settings go together, and give the cells that they search."""
        family = family_named(self.family)
        data = as_areas(self.areas)
        kind = self.searches_in
        if family.needs_time and data.noun == "point":
            raise DataError("Cases and controls have no dates. Use family='bernoulli'.")
        if family.needs_time and kind != "space_time":
            raise DataError(f"The {family.title} model compares places with times. Use analysis='space_time'.")
        if self.n_redraws and (kind == "temporal" or not family.has_denominator):
            raise DataError("Oliveira's F needs a population at risk and a search in space. Set n_redraws=0.")
        self._check_remedies(family, data, kind)
        if kind == "spatial":
            if self.prospective:
                raise DataError("A prospective scan searches in time. Use analysis='space_time', or prospective=False.")
            return Cells(data, None, pooled=False)
        time = Durations.of(len(data.periods), self.aggregate, self.min_duration, self.max_duration, self.prospective)
        return Cells(data, time, kind == "temporal", self._pattern)

    def _check_remedies(self, family: Family, data: AreaData, kind: str) -> None:
        for name in ("trend", "weekday"):
            if getattr(self, name) is Scan.param[name].default:
                continue
            if name not in family.adjustments:
                raise DataError(
                    f"The {family.title} model does not take {name}. Leave it out, or use family='poisson'."
                )
            if kind == "spatial":
                raise DataError(f"{name} adjusts a search in time. Leave it out, or use analysis='space_time'.")
        if kind == "temporal" and self._pattern.is_stratified:
            raise DataError("A stratified trend leaves nothing to find in time alone. Use trend='log_linear'.")
        if kind == "temporal" and self.iterative:
            raise DataError("An iterative scan takes areas out, and a search in time alone has none. Leave it out.")
        if self.allow_overdispersion and not family.can_vary(data):
            raise DataError("Only counts by area with a population can allow for overdispersion. Leave that out.")

    def _described(
        self, search: Search, cells: Cells, counts: Counts, found: list[Candidate], chosen: list[Zone]
    ) -> pd.DataFrame:
        data = cells.data
        cases, expected, totals = np.reshape([(zone.cases, zone.expected, zone.total) for zone in chosen], (-1, 3)).T
        table = cluster_table(data, search.zones, found, cases, expected)
        table["relative_risk"] = against_the_rest(cases, expected, totals)
        if cells.time:
            first, last = cells.time.periods(np.array([zone.run for zone in found], int))
            table.insert(3, "start", data.periods[first])
            table.insert(4, "end", data.periods[last])
        if cells.pooled:
            everywhere = pd.Series([tuple(data.column("id"))] * len(table), dtype=object)
            table = table.assign(center="", n_areas=len(data), areas=everywhere)
        elif self.shape == "ellipse":
            shapes = np.array([zone.chain for zone in found], int) % len(ELLIPSES)
            ratio, angle = ELLIPSES[shapes].T
            llr = table["llr"] / self._rules.ellipse_weights[shapes]
            table = table.assign(statistic=table["llr"], llr=llr, axis_ratio=ratio, angle=angle)
        if self.direction != "high":
            table["direction"] = pd.Series(np.where(cases > expected, "high", "low"), dtype=str)
        return table.assign(**self._family.columns(table, counts))

    def _redraw(self, result: ScanResult, search: Search, counts: Counts) -> Generator[ScanResult, None, ScanResult]:
        if not self.n_redraws:
            return result
        draw: Any = Dealt(counts.cases / counts.cases.sum(), round(search.statistic.total))
        if counts.by_step:
            draw = DealtUnevenly(counts.cases, counts.totals)
        others = self._family.non_cases(counts)
        membership = Membership(search, draw, others, result.critical_value, self.secondary == "all")
        times = np.zeros(len(result.data), int)
        with closing(simulate(membership, self.n_redraws, seed=self._seed, workers=self.workers, stream=1)) as batches:
            for batch in batches:
                times = times + batch
                n_redrawn = min(result.n_redrawn + membership.batch_size, self.n_redraws)
                pending = f"the borders: {n_redrawn:,} of {self.n_redraws:,} bootstrap data sets"
                result = replace(result, _times_in=times, n_redrawn=n_redrawn, _pending=pending)
                yield result
        return result

    def _repeat(self, result: ScanResult) -> Generator[ScanResult | None, None, ScanResult]:
        others = []
        for fractpop in self.fractpops:
            other = None
            with suppress(NoZoneError), closing(self._at_size(fractpop).steps()) as steps:
                for step in steps:
                    other = step
                    yield None
            others.append(other)
            pending = f"the borders: {len(others)} of {len(self.fractpops)} other maximum sizes"
            result = replace(result, _others=tuple(others), _pending=pending)
            yield result
        return result

    def _at_size(self, fractpop: float) -> "Scan":
        return self.copy(fractpop=fractpop, fractpops=(), n_redraws=0, suppress=None, checks=False)


def _zones_of(search: Search, counts: Counts, found: list[Candidate]) -> list[Zone]:
    totals = search.run_totals
    zones = []
    for zone in found:
        areas = search.zones.areas(zone.chain, zone.n_areas).copy()  # a view would keep every zone in memory
        steps = range(*search.runs[zone.run] + (0, 1))
        cells = areas, slice(steps.start, steps.stop)
        zones.append(Zone(areas, steps, counts.cases[cells].sum(), counts.expected[cells].sum(), totals[zone.run]))
    return zones


def _unseen(steps: Generator[Any, None, Any]) -> Generator[None, None, Any]:
    """Run `steps` to its end, yielding None in place of each result."""
    with closing(steps):
        while True:
            try:
                next(steps)
            except StopIteration as end:
                return end.value
            yield None


def _apart_in_time(search: Search, cases: np.ndarray, of_all: bool) -> list[Candidate]:
    """The best run of periods, and with `of_all` then the best that overlaps no earlier one."""
    found: list[Candidate] = []
    left = np.arange(len(search.runs))
    while len(left) and (of_all or not found) and (best := replace(search, runs=search.runs[left]).candidates(cases)):
        found.append(best[0]._replace(run=int(left[best[0].run])))
        first, last = search.runs[found[-1].run]
        left = left[(search.runs[left, 1] < first) | (search.runs[left, 0] > last)]
    return found
