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
from ...data.points import PointData
from ...models import zone_settings
from ...models.areas import AreaModel, as_areas
from ...models.base import MonteCarloModel
from ...models.clusters import cluster_table
from ...models.signatures import data_setting
from ...models.zones import NoZoneError, ZoneRules, replicate_nanoseconds
from ...settings import Choice, Shares, values_of
from ...stats.montecarlo import critical_value, simulate
from ...stats.overlap import Candidate
from ...stats.ratios import against_the_rest
from ...stats.scan import Dealt, Maxima, Membership
from ...stats.search import Search, Statistic
from ...stats.shapes import ELLIPSES
from ...stats.zones import MOST_HELD, Zones
from ..scan_power.model import ScanPower, shared_with_scan
from .durations import Durations
from .families import FAMILIES, family_named, usual_family
from .families.base import Cells, Counts
from .result import ScanResult

_ONE_ZONE = Zones(np.zeros(1, np.int32), np.ones(1, bool), np.arange(2))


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
    secondary : {"all", "per_center"}
        A secondary cluster shares no area with a more likely one. It is chosen from all such zones, as in
        SpatialEpi, or from the best zone of each center, as in SaTScan.
    analysis : {"spatial", "space_time", "temporal"}, optional
        By default spatial, which sums over any periods, unless the family or a setting below asks for time.
    prospective : bool, default False
        Try only clusters that last to the final period.
    aggregate : int, default 1
        How many periods make one step of time, counted back from the last.
    min_duration, max_duration : int, optional
        How many periods a cluster may last. By default from one to half of them.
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
    direction: str = param.Selector(
        objects=["high", "low", "both"], label="Look for", doc="Look for high rates, low rates or both."
    )
    secondary: str = param.Selector(
        objects=["all", "per_center"],
        label="Secondary clusters",
        doc="Choose secondary clusters from all zones, or from the best zone of each center.",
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
    n_redraws: int = param.Integer(0, bounds=(0, None), doc="Bootstrap data sets for Oliveira's F.")
    fractpops: Sequence[float] = Shares((), doc="Other maximum cluster sizes, to see which clusters survive them.")

    @property
    def searches_in(self) -> str:
        """The type of analysis: `analysis`, or the one that the other settings imply if that is None."""
        timing = (self.prospective, self.aggregate, self.min_duration, self.max_duration)
        in_time = family_named(self.family).needs_time or timing != (False, 1, 1, None)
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

    def _nanoseconds(self) -> float:
        cells = self._cells()
        n_zones, n_areas = (1.0, 1) if cells.pooled else (self._rules.count(), len(cells.data))
        n_runs, n_steps = (len(cells.time.runs), len(cells.time.firsts)) if cells.time else (1, 1)
        n_passes = 2 * n_runs if self.direction == "both" else n_runs
        replicate = replicate_nanoseconds(n_zones + 2 * n_areas, n_areas * n_steps, n_passes)
        search = n_zones * (12 * n_runs + (150 if n_zones > MOST_HELD else 0)) + 2e4 * n_areas
        others = sum(self._at_size(fractpop)._nanoseconds() for fractpop in self.fractpops)
        return 35 * n_zones + (1 + self.n_redraws / 2) * search + self.n_simulations * replicate + others

    def _steps(self) -> Generator[ScanResult | None, None, None]:
        notes: list[str] = []
        cells = self._cells()
        counts = family_named(self.family).counts(cells, notes)
        zones = _ONE_ZONE if cells.pooled else self._rules.zones(notes)
        yield None
        sought = self.direction != "low", self.direction != "high", float(self.min_cases)
        total = float(counts.cases.sum())
        runs = {"runs": cells.time.runs} if cells.time else {}
        search = Search(zones, counts.expected, Statistic(total, counts.odds, *sought), **runs)
        null = Search(zones, counts.drawn, Statistic(float(round(total)), counts.drawn_odds, *sought), **runs)
        if cells.pooled:
            found = _apart_in_time(search, counts.cases, of_all=self.secondary == "all")
        else:
            found = search.clusters(counts.cases, of_all=self.secondary == "all")
        untested = ScanResult(
            _settings=self._settings(),
            data=cells.data,
            _expected=counts.means,
            _clusters=self._described(search, cells, counts, found),
            _warnings=tuple(notes),
        )
        with closing(self._simulated(untested, Maxima(null, counts.draw))) as results:
            for result in results:
                yield result
        if self.n_simulations:
            result = yield from self._redraw(result, null, counts)
            yield from self._repeat(result)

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
        if kind == "spatial":
            if self.prospective:
                raise DataError("A prospective scan searches in time. Use analysis='space_time', or prospective=False.")
            return Cells(data, None, pooled=False)
        time = Durations.of(len(data.periods), self.aggregate, self.min_duration, self.max_duration, self.prospective)
        return Cells(data, time, pooled=kind == "temporal")

    def _described(self, search: Search, cells: Cells, counts: Counts, found: list[Candidate]) -> pd.DataFrame:
        zones, data = search.zones, cells.data
        inside = [(zones.areas(zone.chain, zone.n_areas), slice(*search.runs[zone.run] + (0, 1))) for zone in found]
        cases = np.array([counts.cases[chosen].sum() for chosen in inside], float)
        expected = np.array([counts.expected[chosen].sum() for chosen in inside], float)
        table = cluster_table(data, zones, found, cases, expected)
        table["relative_risk"] = against_the_rest(cases, expected, search.statistic.total)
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
        return table.assign(**family_named(self.family).columns(table, counts))

    def _redraw(self, result: ScanResult, search: Search, counts: Counts) -> Generator[ScanResult, None, ScanResult]:
        membership = Membership(
            search,
            Dealt(counts.cases / counts.cases.sum(), round(search.statistic.total)),
            family_named(self.family).non_cases(counts),
            critical_value(result.null, self.alpha),
            self.secondary == "all",
        )
        times = np.zeros(len(result.data), int)
        with closing(simulate(membership, self.n_redraws, seed=self._seed, workers=self.workers, stream=1)) as batches:
            for batch in batches:
                times = times + batch
                n_redrawn = min(result.n_redrawn + membership.batch_size, self.n_redraws)
                result = replace(result, _times_in=times, n_redrawn=n_redrawn)
                yield result
        return result

    def _repeat(self, result: ScanResult) -> Generator[ScanResult | None, None, None]:
        others = []
        for fractpop in self.fractpops:
            other = None
            with suppress(NoZoneError), closing(self._at_size(fractpop).steps()) as steps:
                for step in steps:
                    other = step
                    yield None
            others.append(other)
            yield replace(result, _others=tuple(others))

    def _at_size(self, fractpop: float) -> "Scan":
        return self.copy(fractpop=fractpop, fractpops=(), n_redraws=0, suppress=None)


def _apart_in_time(search: Search, cases: np.ndarray, of_all: bool) -> list[Candidate]:
    """The best run of periods, and with `of_all` then the best that overlaps no earlier one."""
    found: list[Candidate] = []
    left = np.arange(len(search.runs))
    while len(left) and (of_all or not found) and (best := replace(search, runs=search.runs[left]).candidates(cases)):
        found.append(best[0]._replace(run=int(left[best[0].run])))
        first, last = search.runs[found[-1].run]
        left = left[(search.runs[left, 1] < first) | (search.runs[left, 0] > last)]
    return found
