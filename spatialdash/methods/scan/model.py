"""The scan statistic, in space, in time or in both."""

from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import param

from ...data.areas import AreaData
from ...data.errors import DataError
from ...data.points import PointData
from ...models.areas import NoZoneError
from ...models.clusters import ClusterModel
from ...models.durations import Durations
from ...models.zones import ShapedModel
from ...settings import Shares
from ...stats.montecarlo import critical_value, simulate
from ...stats.overlap import Candidate
from ...stats.ratios import against_the_rest
from ...stats.scan import Dealt, Maxima, Membership
from ...stats.search import Search, Statistic
from ...stats.shapes import ELLIPSES
from ...stats.zones import Zones
from ..scan_power.model import ScanPower
from .families.base import Counts
from .result import ScanResult

_ONE_ZONE = Zones(np.zeros(1, np.int32), np.ones(1, bool), np.arange(2))


class Scan(ClusterModel[ScanResult], ShapedModel[ScanResult]):
    """Is there a cluster here? Kulldorff's scan for zones with more cases than expected, or fewer.

    Parameters
    ----------
    areas : AreaData or PointData
        Each point counts as an area of one person.
    family : {"poisson", "binomial", "permutation"}
        Poisson compares the cases with the expected counts, binomial with the non-cases, and permutation with the
        cases of other places and times. By default Poisson, binomial for points, and permutation for cases alone.
    fractpop : float, default 0.5
        The largest share of the population that a zone may hold.
    radius : float, optional
        How far a zone may reach from its center, in the data's `distance_unit`. For an ellipse, along its short axis.
    size_by : {"population", "expected"}, optional
        What `fractpop` is a share of. By default the first that the data has.
    direction : {"high", "low", "both"}
        Whether to look for high rates, low rates, or both at once.
    shape : {"circle", "ellipse", "flexible"}
    penalty : {"medium", "none", "strong"}
        For long ellipses.
    max_areas : int, optional
        A zone lies among this many areas nearest to its center. For flexible zones it is 10 by default.
    min_cases : int, default 0
        The fewest cases in a cluster of high rates.
    secondary : {"all", "per_center"}
        A later cluster shares no area with an earlier one. It is the best of all such zones, as in SpatialEpi, or of
        each center's best, as in SaTScan.
    analysis : {"spatial", "space_time", "temporal"}, optional
        By default spatial, which sums over any periods, unless the family or a setting below asks for time.
    prospective : bool, default False
        Try only clusters that last to the final period.
    aggregate : int, default 1
        How many periods make one step of time, counted back from the last.
    min_duration, max_duration : int, optional
        How many periods a cluster may last. By default from one to half of them.
    n_redraws : int, default 0
        Data sets that are redrawn around the observed counts, for `oliveira_f`.
    fractpops : list of float, optional
        Other limits to repeat the scan with, for `survival`.
    alpha : float, default 0.05
        Clusters with a p-value of at most this are marked significant.
    n_simulations : int, default 999
        Null data sets for the p-values. 0 skips the test.
    suppress : int, optional
        Hide counts above 0 and below this, and what would give them back, in all that is shown or saved.
    seed : int or None, default 0
        None picks a fresh one, which the result records.
    workers : int, distributed.Client or str, optional
        How many cores to use, all by default. Or a Dask client, or its scheduler's address. The result is the same.

    References
    ----------
    Kulldorff (1997), A spatial scan statistic. Communications in Statistics: Theory and Methods 26:1481.
    Kulldorff (2001), Prospective time periodic geographical disease surveillance. J R Stat Soc A 164:61.
    Kulldorff et al. (2005), A space-time permutation scan statistic. PLoS Medicine 2:e59.
    Kulldorff et al. (2006), An elliptic spatial scan statistic. Statistics in Medicine 25:3929.
    Tango and Takahashi (2005), A flexibly shaped spatial scan statistic. Int J Health Geogr 4:11.
    Oliveira et al. (2018), Border analysis for spatial clusters. Int J Health Geogr 17:5.
    """

    areas = param.ClassSelector(
        class_=(AreaData, PointData), allow_None=False, instantiate=False, doc="Counts by area, or cases and controls."
    )
    family = param.Selector(
        objects=["poisson", "binomial", "permutation"],
        label="Family",
        doc="Binomial suits cases and controls, or a common outcome. Permutation needs only cases and their dates.",
    )
    direction = param.Selector(objects=["high", "low", "both"], label="Look for", doc="High rates, low rates or both.")
    secondary = param.Selector(
        objects=["all", "per_center"], label="Later clusters", doc="From all zones, or from each center's best."
    )
    analysis = param.Selector(
        objects=[None, "spatial", "space_time", "temporal"], label="Search in", doc="Space, time, or both."
    )
    prospective = param.Boolean(
        False, label="Only clusters that last to the end", doc="For surveillance: what is going on now?"
    )
    aggregate = param.Integer(1, bounds=(1, None), label="Step (periods)", doc="How many periods are summed into one.")
    min_duration = param.Integer(1, bounds=(1, None), label="Shortest (periods)", doc="How short a cluster may be.")
    max_duration = param.Integer(None, bounds=(1, None), label="Longest (periods)", doc="How long a cluster may last.")
    n_redraws = param.Integer(0, bounds=(0, None), label="Redraws (count)", doc="Redrawn data sets, for Oliveira's F.")
    fractpops = Shares((), label="Other fractpops", doc="Other limits, to see which clusters survive them.")

    def __init__(self, areas: AreaData | PointData, **settings: Any) -> None:
        super().__init__(areas, **{"family": usual_family(areas)} | settings)

    @property
    def searches_in(self) -> str:
        """`analysis`, or what None stands for."""
        timing = (self.prospective, self.aggregate, self.min_duration, self.max_duration)
        in_time = self.family == "permutation" or timing != (False, 1, 1, None)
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
        shared = {name: value for name, value in self._values().items() if name in ScanPower.param}
        del shared["n_simulations"], shared["areas"]
        return ScanPower(self.areas, **shared | settings)

    def _steps(self) -> Generator[ScanResult | None, None, None]:
        notes: list[str] = []
        data, pooled, time = self._data, self.searches_in == "temporal", self._durations()
        if self.family == "permutation":
            self._check_any_cases()
        else:
            self._counts(notes, rescaled=True if self.family == "poisson" else None)
        counts = Counts.of(data, self.family, time, pooled, notes)
        zones = _ONE_ZONE if pooled else self._shaped_zones(notes)
        yield None
        kinds = self.direction != "low", self.direction != "high", float(self.min_cases)
        total, runs = float(counts.cases.sum()), {"runs": time.runs} if time else {}
        search = Search(zones, counts.expected, Statistic(total, counts.odds, *kinds), **runs)
        null = Search(zones, counts.drawn, Statistic(float(round(total)), counts.drawn_odds, *kinds), **runs)
        of_all = self.secondary == "all"
        found = _apart_in_time(search, counts.cases, of_all) if pooled else search.clusters(counts.cases, of_all=of_all)
        results = self._test(
            ScanResult,
            Maxima(null, counts.draw),
            _expected=counts.means.sum(axis=1),
            _means=counts.means.ravel(),
            _clusters=self._described(search, counts.cases, found, time),
            _warnings=tuple(notes),
        )
        with closing(results):
            for result in results:
                yield result
        if self.n_simulations:
            result = yield from self._redraw(result, null, counts)
            yield from self._repeat(result)

    def _durations(self) -> Durations | None:
        """Once the settings are seen to go together."""
        kind = self.searches_in
        if isinstance(self.areas, PointData) and self.family != "binomial":
            raise DataError("Cases and controls have no expected counts. Use family='binomial'.")
        if self.family == "permutation" and kind != "space_time":
            raise DataError("The permutation family compares places with times. Use analysis='space_time'.")
        if self.n_redraws and (self.family == "permutation" or kind == "temporal"):
            raise DataError("Oliveira's F is not for the permutation family or for time alone. Set n_redraws=0.")
        if kind == "spatial":
            if self.prospective:
                raise DataError("A prospective scan is in time. Use analysis='space_time', or prospective=False.")
            return None
        n_periods = len(self._data.periods)
        return Durations.of(n_periods, self.aggregate, self.min_duration, self.max_duration, self.prospective)

    def _described(
        self, search: Search, cases: np.ndarray, found: list[Candidate], time: Durations | None
    ) -> pd.DataFrame:
        zones, data = search.zones, self._data
        total, odds, *_ = search.statistic
        cells = [(zones.areas(zone.chain, zone.n_areas), slice(*search.runs[zone.run] + (0, 1))) for zone in found]
        c, e = (np.array([values[chosen].sum() for chosen in cells], float) for values in (cases, search.expected))
        table = self._table(zones, found, c, e).assign(relative_risk=against_the_rest(c, e, total))
        chains, runs = np.array([(zone.chain, zone.run) for zone in found], int).reshape(-1, 2).T
        if time:
            for k, (name, periods) in enumerate(zip(("start", "end"), time.periods(runs), strict=True)):
                table.insert(3 + k, name, data.periods[periods])
        if zones is _ONE_ZONE:
            everywhere = pd.Series([tuple(data.column("id"))] * len(table), dtype=object)
            table = table.assign(center="", n_areas=len(data), areas=everywhere)
        elif self.shape == "ellipse":
            ratio, angle = ELLIPSES[chains % len(ELLIPSES)].T
            table = table.assign(
                statistic=table["llr"],
                llr=table["llr"] / self._weights()[chains % len(ELLIPSES)],
                axis_ratio=ratio,
                angle=angle,
            )
        if self.direction != "high":
            table["direction"] = pd.Series(np.where(c > e, "high", "low"), dtype=str)
        if self.family == "binomial":
            # Rounded, so that a cell that is empty on paper gives an infinite ratio.
            inside, outside = (table["expected"] * (1 + odds) - c).round(6).abs(), np.abs((total - c).round(6))
            table["odds_ratio"] = c * (total * odds - inside).round(6).abs() / (inside * outside)
        return table

    def _redraw(self, result: ScanResult, search: Search, counts: Counts) -> Generator[ScanResult, None, ScanResult]:
        total, odds, *_ = search.statistic
        others = np.maximum(counts.expected * (1 + counts.odds) - counts.cases, 0) if odds < np.inf else None
        membership = Membership(
            search,
            Dealt(counts.cases / counts.cases.sum(), round(total)),
            None if others is None else Dealt(others / others.sum(), round(total * odds)),
            critical_value(result.null, self.alpha),
            self.secondary == "all",
        )
        times = np.zeros(len(self._data), int)
        with closing(simulate(membership, self.n_redraws, seed=self.seed, workers=self.workers, stream=1)) as batches:
            for batch in batches:
                times = times + batch
                n_redrawn = min(result.n_redrawn + membership.batch_size, self.n_redraws)
                yield (result := replace(result, _times_in=times, n_redrawn=n_redrawn))
        return result

    def _repeat(self, result: ScanResult) -> Generator[ScanResult | None, None, None]:
        for fractpop in self.fractpops:
            other, scan = None, self.copy(fractpop=fractpop, fractpops=(), n_redraws=0, suppress=None)
            with suppress(NoZoneError), closing(scan._steps()) as steps:
                for step in steps:
                    other = step
                    yield None
            yield (result := replace(result, _others=(*result._others, other)))


def usual_family(areas: Any) -> str:
    """The family that suits the data."""
    if isinstance(areas, PointData):
        return "binomial"
    return "permutation" if getattr(areas, "cases_only", False) else "poisson"


def _apart_in_time(search: Search, cases: np.ndarray, of_all: bool) -> list[Candidate]:
    """The best run of periods, and with `of_all` then the best that overlaps no earlier one."""
    found, left = [], np.arange(len(search.runs))
    while len(left) and (best := replace(search, runs=search.runs[left]).candidates(cases)):
        found.append(best[0]._replace(run=int(left[best[0].run])))
        first, last = search.runs[found[-1].run]
        left = left[((search.runs[left, 1] < first) | (search.runs[left, 0] > last)) & of_all]
    return found
