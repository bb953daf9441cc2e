"""The model: its settings, the search and the Monte Carlo test."""

from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import param

from ...data.areas import AreaData
from ...data.errors import DataError, Note, fix, keyword, public, warn
from ...data.limits import is_bounded
from ...data.periods import unit_of
from ...data.phrases import counted, joined
from ...data.points import PointData
from ...models import checks as checking
from ...models import zone_settings
from ...models.areas import AreaModel, as_areas
from ...models.base import MonteCarloModel, claim_run
from ...models.signatures import data_setting
from ...models.trends import TimePattern
from ...models.zones import SMALLER_ZONES, NoZoneError
from ...settings import Centers, Choice, Share, Shares, Table, Trend, values_of
from ...settings.forms import form
from ...stats.montecarlo import Simulator, simulate
from ...stats.overlap import OVERLAPS
from ...stats.scan import Maxima
from ...stats.zones import Rebuilt, Zones, whole_map
from . import rules
from .borders import bootstrap_of
from .checking import checks_of
from .cost import scan_nanoseconds
from .durations import SHORTER, Durations
from .families import FAMILIES, family_named, usual_family
from .families.base import Cells, Family
from .gini import USUAL_FRACTPOPS, gini_clusters
from .known_risks import risks_of
from .result import ScanResult
from .searches import Searches
from .sizes import Selection
from .verdict.judging import Judge
from .zones import ScanZones

if TYPE_CHECKING:
    from ..scan_power.model import ScanPower


class _Tested(NamedTuple):
    """A result, all its `zones`, those that may be `reported`, and the `judge` if its test decides significance."""

    result: ScanResult
    zones: Zones | Rebuilt
    reported: Zones | Rebuilt
    judge: Judge | None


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
    centers : list of (x, y), GeoSeries or list of ids, optional
        The points on which zones are centered, such as a grid. By default the areas.
    network : DataFrame or list of rows, optional
        Links along which distances are measured, such as roads: two ids and a length, which is by default the straight
        distance. An id that no area has is a junction.
    min_cases : int, default 0
        The fewest cases in a cluster of high rates.
    min_risk : float, optional
        The least relative risk of a cluster of high rates. With many cases, a trivial excess can be significant.
    secondary : {"all", "per_center"}
        A secondary cluster shares no area with a more likely one. It is chosen from all such zones, as in
        SpatialEpi, or from the best zone of each center, as in SaTScan.
    overlap : {"none", "no_centers", "not_own_center", "not_stronger_center", "not_both_centers", "any"}
        What a secondary cluster may share with a stronger one: no area, neither center, not its own center, not the
        stronger one's center, not both centers, or anything. All but the first choose among each center's best zone.
    reported_fractpop, reported_radius : float, optional
        Report only clusters within these smaller limits. The replicates keep the full ones, so the p-values hold even
        if these were chosen after seeing the result.
    gini : {"also", "only"} or bool, optional
        In a spatial scan, report the significant clusters of the size limit with the highest Gini coefficient, beside
        the usual clusters (also True) or in their place. This can resolve one large cluster into several.
    gini_fractpops : list of float, optional
        The limits that `gini` tries. By default 15, from 0.01 to 0.5.
    iterative : bool, default False
        Take each significant cluster's areas out and scan the rest again, so that it cannot mask a weaker one.
    max_rounds : int, default 10
        The most scans that an iterative scan makes, counting the first.
    analysis : {"spatial", "space_time", "temporal"}, optional
        By default spatial, which sums over any periods, unless the family or a setting below asks for time.
    prospective : bool, default False
        Try only clusters that last to the final period.
    aggregate : int, default 1
        How many periods make one step of time, counted back from the last.
    min_duration, max_duration : int, optional
        How many periods a cluster may last. By default from one to half of them.
    purely_spatial, purely_temporal : bool, default False
        In a space-time scan, also try each zone over the whole study period, or the whole map over each run of periods.
    trend : {"log_linear", "quadratic", "stratified"} or float, optional
        Adjust a Poisson scan in time for a fitted trend, for any pattern that the whole map shares ("stratified"), or
        for a known change in percent a year.
    weekday : bool, default False
        Adjust daily counts for the day of the week.
    stratify_by_area : bool, default False
        In a Poisson scan in time, keep each area's total, so that a risk that is always high is no cluster.
    known_risks : DataFrame or list of rows, optional
        Relative risks that multiply the expected counts: an id or "All", the risk, and any first and last period.
    data_sets : str, optional
        One of the data's `strata`, such as the disease. Each of its values is a data set with its own statistic.
    combine : {"multivariate", "adjusted"}
        Sum the statistics of the data sets with an excess, to find a cluster in any of them. Or sum them all, with a
        deficit counting against an excess, to find one that they share.
    p_values : {"monte_carlo", "auto", "gumbel"}
        How `p_value` is found: by rank among the replicates, or from a Gumbel distribution fitted to them. "auto" is
        SaTScan's default, which takes the Gumbel p-value for a rank below 10 in a search of space for high rates.
    like_satscan : bool, default False
        Follow SaTScan where it differs, as a project does: in the Poisson model's weekdays, the paths of a network, the
        centers of an iterative scan, and clusters that share areas at different times.
    checks : bool, default True
        Check the assumptions, in the result's `checks`, and test the clusters against ordinary variation, which gives
        `p_overdispersed` and the `verdict`. That takes a second set of replicates.
    allow_overdispersion : bool, default False
        Mark clusters significant by `p_overdispersed`. They are then sought by its own statistic, which draws them more
        sharply, and the clusters of the plain search that share no area with them follow.
    n_redraws : int, default 0
        Bootstrap data sets for Oliveira's F (`oliveira_f`), which shows how certain a cluster's border is.
    fractpops : list of float, optional
        Other maximum cluster sizes to repeat the scan with, for `survival`.
    alpha : float, default 0.05
        The significance level. Clusters with a p-value of at most this are marked significant.
    n_simulations : int, default 999
        Monte Carlo replicates under the null hypothesis, for the p-values. 0 skips the test.
    stop_early : bool, default False
        End the replicates once at least 20 have reached the strongest cluster and its p-value is above 0.2 (Besag and
        Clifford 1991). A clear null result then takes a fraction of the time, and has a rougher p-value. It has no
        effect with `n_redraws`, or at an `alpha` above 0.1. The site's page has it on.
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
    Kulldorff et al. (2007), Multivariate scan statistics for disease surveillance. Statistics in Medicine 26:1824.
    Abrams et al. (2010), Gumbel based p-value approximations for spatial scan statistics. Int J Health Geogr 9:61.
    Han et al. (2016), Using Gini coefficient to determining optimal cluster reporting sizes. Int J Health Geogr 15:27.
    Oliveira et al. (2018), Border analysis for spatial clusters. Int J Health Geogr 17:5.

    Examples
    --------
    >>> import spatialdash as sd
    >>> result = sd.Scan(sd.datasets.new_york(), fractpop=0.15).run()
    >>> cluster = result.clusters.iloc[0]
    >>> print(f"{cluster.n_areas} areas, {cluster.cases:.0f} cases, {cluster.expected:.1f} expected")
    29 areas, 101 cases, 61.1 expected
    """

    _view = "spatialdash.methods.scan.dashboard:ScanView"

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
    centers: Any = Centers(None, doc="The ids or (x, y) points on which zones are centered. By default every area.")
    network: Any = Table(columns=("from", "to", "length"), doc="Links along which distances are measured.")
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
    overlap: str = param.Selector(
        objects=list(OVERLAPS), label="Overlap", doc="What a secondary cluster may share with a stronger one."
    )
    reported_fractpop: float | None = Share(
        None,
        softbounds=(0.01, 0.5),
        label="Largest reported cluster",
        doc="Report only clusters up to this share. The p-values still allow for every zone up to the maximum size.",
    )
    reported_radius: float | None = param.Number(None, bounds=(0, None), doc="Report only clusters up to this radius.")
    gini: str | None = Choice(
        objects=[None, "also", "only"],
        aliases={True: "also", False: None},
        label="Gini clusters",
        doc="Report the clusters of the size limit that best separates high rates from low ones.",
    )
    gini_fractpops: Sequence[float] = Shares(
        USUAL_FRACTPOPS, label="Gini size limits", doc="The size limits among which Gini clusters are sought."
    )
    iterative: bool = param.Boolean(
        False, label="Iterative scan", doc="Test each secondary cluster with the stronger ones taken out."
    )
    max_rounds: int = param.Integer(
        10,
        bounds=(1, None),
        softbounds=(1, 20),
        label="Most rounds",
        doc="The most scans of an iterative scan.",
        metadata=form(ceiling=100),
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
    min_duration: int = param.Integer(
        1, bounds=(1, None), label="Minimum duration", doc="The fewest periods that a cluster may last."
    )
    max_duration: int | None = param.Integer(
        None, bounds=(1, None), label="Maximum duration", doc="The most periods that a cluster may last."
    )
    purely_spatial: bool = param.Boolean(
        False, label="Also lasting clusters", doc="Also try each zone over the whole study period."
    )
    purely_temporal: bool = param.Boolean(
        False, label="Also clusters in time alone", doc="Also try the whole map over each run of periods."
    )
    trend: str | float | None = Trend(
        None,
        label="Adjust for a time trend",
        doc="A change over time that the whole map shares: log_linear, quadratic, stratified, or a yearly percentage.",
    )
    weekday: bool = param.Boolean(False, label="Adjust for the weekday", doc="Adjust for the day of the week.")
    stratify_by_area: bool = param.Boolean(
        False,
        label="Adjust for each area's total",
        doc="Look only for changes over time, and not for lasting excesses.",
    )
    known_risks: Any = Table(columns=("id", "risk", "start", "end"), doc="Relative risks that are known beforehand.")
    data_sets: str | None = param.String(
        None, label="Scan as separate data sets", doc="One of the strata, whose values each get their own statistic."
    )
    combine: str = param.Selector(
        objects=["multivariate", "adjusted"],
        label="A cluster is in",
        doc="Find a cluster in any of the data sets (multivariate), or one that they share (adjusted).",
    )
    p_values: str = param.Selector(
        objects=["monte_carlo", "auto", "gumbel"],
        label="P-values",
        doc="By rank among the replicates, from a fitted Gumbel distribution, or by that for a rank below 10 (auto).",
    )
    stop_early: bool = param.Boolean(
        False, label="Stop early", doc="End the replicates once a significant cluster has become very unlikely."
    )
    like_satscan: bool = param.Boolean(
        False, label="Follow SaTScan exactly", doc="Follow SaTScan where it differs, even from its own definitions."
    )
    checks: bool = checking.setting()
    allow_overdispersion: bool = param.Boolean(
        False, label="Allow for overdispersion", doc="Test clusters against risks that vary as much as this map's do."
    )
    n_redraws: int = param.Integer(
        0,
        bounds=(0, None),
        label="Bootstrap data sets",
        doc="Bootstrap data sets for Oliveira's F.",
        metadata=form(ceiling=1_000_000),
    )
    fractpops: Sequence[float] = Shares(
        (), label="Other maximum sizes", doc="Other maximum cluster sizes, to see which clusters survive them."
    )

    @property
    def searches_in(self) -> str:
        """The type of analysis, which is `analysis` or, if that is None, the one that the other settings imply."""
        timing = (self.prospective, self.aggregate, self.min_duration, self.max_duration)
        options = (self._pattern, self.stratify_by_area, self.purely_spatial, self.purely_temporal)
        in_time = family_named(self.family).needs_time or timing != (False, 1, 1, None) or any(options)
        return self.analysis or ("space_time" if in_time else "spatial")

    def power(self, **settings: Any) -> "ScanPower":
        """What could this scan have missed? The `ScanPower` of a scan with the same settings.

        Parameters
        ----------
        **settings
            Those of `ScanPower`, such as `cluster_size` and `relative_risk`.

        Returns
        -------
        ScanPower
            The model, which has yet to be run.
        """
        from ..scan_power.model import ScanPower, shared_with_scan, why_no_power  # here, as it is built on the scan

        if unknown := why_no_power(values_of(self) | settings):
            text = f"The power is not known for {joined(list(unknown))}, so it is that of a scan without that."
            warn([Note(text, "settings_unused")])
        return ScanPower(self.areas, **shared_with_scan(values_of(self)) | settings)

    def prepared(self, notes: list[str]) -> Searches:
        """Check the settings and the data, and return the counts and searches of the scan.

        :meta private:
        """
        cells = self._cells(notes)
        if is_bounded():  # since splitting the data sets takes time
            self._claim_search(cells)
        if cells.time:
            cells.pattern.check(cells.data.periods, notes)
        return Searches.of(self._settings(), self._family, cells, notes)

    def _defaults_for(self, data: Any) -> dict[str, Any]:
        return {"family": usual_family(data)}

    def _unused(self) -> set[str]:
        return super()._unused() | rules.unused(self)

    def _claim_search(self, cells: Cells) -> None:
        n_cells = (1 if cells.pooled else len(cells.data)) * (len(cells.time.firsts) if cells.time else 1)
        n_cells *= 1 if self.data_sets is None else len(cells.data.split(self.data_sets))
        way_out = SHORTER if cells.time else SMALLER_ZONES
        each_cell = 2600 if self._tries_overdispersion else 1200  # in a batch of replicates
        claim_run(self, "A scan of so many areas and periods", way_out, each_core=each_cell * n_cells)

    def _nanoseconds(self) -> float:
        others = sum(self._at_size(fractpop)._nanoseconds() for fractpop in self.fractpops)
        return scan_nanoseconds(self._cells([]), values_of(self), self._tries_overdispersion) + others

    def _steps(self) -> Generator[ScanResult | None, None, None]:
        notes: list[str] = []
        searches = self.prepared(notes)
        notes += self._family.doubts(searches.cells.data)
        cells = searches.cells
        if not cells.time and len(periods := cells.data.periods) > 1 and self.analysis is None:
            notes.append(
                public(
                    f"The data's {counted(len(periods), unit_of(periods))} were summed. To look for an outbreak, set "
                    f"{fix(analysis='space_time')}. To sum them without this warning, set {fix(analysis='spatial')}.",
                    code="periods_summed",
                )
            )
        result, zones, reported, judge = yield from self._tested(searches, notes)
        if not self.n_simulations:
            return
        searches = result.searches
        if self.iterative:
            result = yield from self._iterate(result, notes)
        if self.checks:
            made = checks_of(self._family, cells, searches.counts, *result.for_checks, values_of(self))
            result = replace(result, _checks=made)
        critical = result.plain_critical_value(self.alpha) if searches.weighted is None else result.critical_value
        if self.gini:
            gini = yield from gini_clusters(searches, self._reported(searches), self.gini_fractpops, critical)
            result = result.with_gini(gini) if judge is None else result.with_gini(gini).judged(judge)
        if self._tries_overdispersion and judge is None:
            result = result.judged((yield from result.judging(zones, partial(self._all, result.n_planned))))
        result = yield from self._redraw(result, reported, critical)
        result = yield from self._repeat(result)
        yield replace(result, _pending="")

    def _tested(self, searches: Searches, notes: list[str]) -> Generator[ScanResult | None, None, _Tested]:
        """Search the map once, and run the Monte Carlo test that decides which clusters are significant."""
        zones = reported = whole_map(1) if searches.cells.pooled else searches.rules.zones(notes)
        yield None
        if not searches.cells.pooled and (self.reported_fractpop, self.reported_radius) != (None, None):
            try:
                reported = self._reported(searches).zones([])
            except NoZoneError as error:
                raise NoZoneError(
                    f"No zone is small enough to be reported. Raise {keyword('reported_fractpop')}."
                ) from error
        chosen = searches.clusters(reported)
        untested = ScanResult(
            _settings=self._settings(),
            _unused=self._unused(),
            data=searches.cells.data,
            _expected=searches.counts.means,
            _clusters=searches.table(chosen),
            _selection=Selection(searches, searches.observed(reported).statistic, chosen),
            _varied=np.empty(0) if self._tries_overdispersion else None,
            _warnings=tuple(notes),
            _pending=("the verdict" if self._tries_overdispersion else "the result") if self.n_simulations else "",
        )
        null = searches.null(searches.shortened(zones))
        with closing(self._simulated(untested, Maxima(null, searches.counts.draw))) as results:
            for result in results:
                if self.stop_early and not self.n_redraws and (settled := result.if_settled()):
                    yield (result := settled)
                    break
                yield result
        if not (self.allow_overdispersion and self.n_simulations):
            return _Tested(result, zones, reported, None)
        judge = yield from result.judging(zones, partial(self._all, result.n_planned))
        result = result.judged(judge)
        if (weighted := judge.test.searching).weighted is not None:
            result = result.led_by(weighted, reported).judged(judge)
        return _Tested(result, zones, reported, judge)

    def _reported(self, searches: Searches) -> ScanZones:
        return searches.rules.smaller(self.reported_fractpop, self.reported_radius)

    def _all(self, n_replicates: int, maxima: Simulator[np.ndarray]) -> Generator[None, None, np.ndarray]:
        found = []
        with closing(simulate(maxima, n_replicates, seed=self._seed, workers=self.workers, stream=2)) as batches:
            for batch in batches:
                found.append(batch)
                yield None
        return np.concatenate(found)

    def _iterate(self, result: ScanResult, notes: list[str]) -> Generator[ScanResult | None, None, ScanResult]:
        """Scan the map without its most likely cluster, again and again while that is significant."""
        rounds = [result]
        while rounds[-1].standing[:1].any():
            yield replace(result, _pending="the secondary clusters")
            if len(rounds) == self.max_rounds:
                made = counted(self.max_rounds, "round")
                note = public(
                    f"The iterative scan ended after {made}, so later p-values are conservative.", code="rounds_ended"
                )
                return replace(result, _warnings=(*notes, note))
            data = rounds[-1].data
            rest = data.only(~np.isin(data.column("id"), rounds[-1].most_likely))
            scan = self.copy(areas=rest, suppress=None, checks=False, stop_early=False)
            try:
                searches = scan.prepared([])
                later, *_ = yield from _unseen(scan._tested(replace(searches, whole=result.data), []))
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
        return TimePattern(self.trend, self.weekday, self.weekday and self.like_satscan and self._family.uses_expected)

    @property
    def _tries_overdispersion(self) -> bool:
        return (self.checks or self.allow_overdispersion) and self._family.can_vary(as_areas(self.areas))

    def _cells(self, notes: list[str]) -> Cells:
        """Check that the settings go together, and return the areas and periods to be searched."""
        data, kind = as_areas(self.areas), self.searches_in
        rules.check(self)
        risks = None if self.known_risks is None else risks_of(data, self.known_risks, notes)
        if kind == "spatial":
            return Cells(data, None, pooled=False, risks=risks)
        time = Durations.of(len(data.periods), self.aggregate, self.min_duration, self.max_duration, self.prospective)
        time = time.with_whole_study() if self.purely_spatial else time
        return Cells(data, time, kind == "temporal", self._pattern, risks, self.stratify_by_area)

    def _redraw(
        self, result: ScanResult, zones: Zones | Rebuilt, critical: float
    ) -> Generator[ScanResult, None, ScanResult]:
        if not self.n_redraws:
            return result
        membership = bootstrap_of(result.searches, zones, critical)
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
        return self.copy(fractpop=fractpop, fractpops=(), n_redraws=0, suppress=None, checks=False, gini=None)


def _unseen(steps: Generator[Any, None, Any]) -> Generator[None, None, Any]:
    """Run `steps` to its end, yielding None in place of each result."""
    with closing(steps):
        while True:
            try:
                next(steps)
            except StopIteration as end:
                return end.value
            yield None
