"""The model and its result."""

from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import param

from ...data.areas import AreaData
from ...data.errors import DataError, keyword
from ...data.phrases import counted, listing, number
from ...models import zone_settings
from ...models.areas import AreaModel, row_of, whole_total
from ...models.base import MonteCarloModel, claim_run
from ...models.paragraphs import data_sentence, paragraph
from ...models.results import Result
from ...models.suppression import Claim
from ...models.suppression.rounding import rounded, rounded_chances, rounded_counts
from ...models.wording import percent, replicates
from ...models.zones import ZoneRules, replicate_nanoseconds
from ...runtime.lanes import LANES
from ...settings import Probability, Real, values_of
from ...stats.montecarlo import critical_value, simulate, simulate_each
from ...stats.scan import Dealt, Maxima
from ...stats.search import Search, Statistic
from ...stats.zones import Zones, zones_reaching
from .kernel import LARGEST_RISK, N_RUNGS, Detected, PowerCurves, ladders, pilot_counts, pooled

SCAN_REFERENCES = {
    "Kulldorff 1997": "Kulldorff M (1997). Commun Stat Theory Methods 26:1481.",
    "Kulldorff et al. 2006": "Kulldorff M, Huang L, Pickle L, Duczmal L (2006). Stat Med 25:3929.",
    "Tango and Takahashi 2005": "Tango T, Takahashi K (2005). Int J Health Geogr 4:11.",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScanPowerResult(Result):
    """The power of a scan around each area.

    Attributes
    ----------
    data : AreaData
    critical_value : float
        The value that the scan statistic must exceed to be significant.
    """

    _report = "spatialdash.methods.scan_power.report:ScanPowerReport"
    _model = "spatialdash.methods.scan_power.model:ScanPower"
    _plot = "spatialdash.views.maps.areas:plot"

    data: AreaData
    critical_value: float
    _planted: Zones
    _curves: PowerCurves | None

    @property
    def relative_risk(self) -> float:
        """The risk whose `power` is mapped."""
        return self._settings["relative_risk"]

    @property
    def threshold(self) -> float:
        """The power that counts as enough."""
        return self._settings["threshold"]

    @property
    def areas(self) -> gpd.GeoDataFrame:
        """The data, with `power`, whether it is `powered`, and the `detectable_rr` that reaches `threshold`.

        That is infinite where no relative risk up to 1,000 does. Both are missing where nobody in the planted cluster
        is at risk. `planted_expected` is that cluster's expected count.
        """
        added = {
            "planted_expected": self._planted_expected,
            "power": self._power,
            "powered": self._power >= self.threshold,
            "detectable_rr": self._detectable,
        }
        if (gate := self._gate) is not None and (gate.is_rounded or gate.closed().any()):
            added |= {
                # It is a sum of expected counts, of which some may be hidden.
                "planted_expected": rounded_counts(self._planted_expected) * (np.nan if gate.closed().any() else 1),
                "power": rounded_chances(self._power, [self.threshold]),
                "detectable_rr": rounded(self._detectable, 3, [self.relative_risk]),
            }
        table = self.data.table.assign(expected=self._public_expected(self.data.column("expected")), **added)
        return self._published(table, public=added)

    def _claim(self) -> Claim:
        return Claim(expected=self.data.column("expected"))

    @property
    def share_powered(self) -> float:
        """The share of the areas, among those with a `power`, where it reaches `threshold`."""
        known = self._power[~np.isnan(self._power)]
        return float(np.mean(known >= self.threshold)) if len(known) else np.nan

    def planted(self, id: str) -> list[str]:
        """The ids of the cluster that is planted around one area.

        Parameters
        ----------
        id : str
            The area's id.
        """
        row = row_of(self.data, id)
        return list(self.data.column("id")[self._planted.areas(row, self._planted.lengths[row])])

    def curve(self, id: str) -> pd.DataFrame:
        """One area's `power` at each `relative_risk`, as far as it still rises.

        Parameters
        ----------
        id : str
            The area's id.
        """
        row = row_of(self.data, id)
        top = 1.5 * max(self.relative_risk, np.nan_to_num(self._detectable[row], nan=2, posinf=2) * 1.2)
        risks = np.linspace(1, top, 80)
        power = np.full(len(risks), np.nan)
        if self._curves is not None and not np.isnan(self._power[row]):
            power = self._curves.only(np.full(len(risks), row)).power(risks)
        return pd.DataFrame({"relative_risk": risks, "power": power})

    def with_target(self, relative_risk: float | None = None, threshold: float | None = None) -> Self:
        """The same result at another `relative_risk` or `threshold`. Nothing is simulated again.

        Parameters
        ----------
        relative_risk, threshold : float, optional
            As in `ScanPower`. One that is left out stays as it is.
        """
        changes = {"relative_risk": relative_risk, "threshold": threshold}
        changes = {name: value for name, value in changes.items() if value is not None}
        ScanPower(self.data).copy(**changes)  # which checks them
        return replace(self, _settings=self._settings | changes)

    @property
    def summary(self) -> str:
        if self._curves is None:
            return "Not simulated: the number of simulations is 0."
        risk = self.relative_risk
        rise = {2.0: "A doubling of risk", 3.0: "A tripling of risk"}.get(risk, f"A relative risk of {risk:g}")
        share = self.share_powered
        short = np.flatnonzero(self._power < self.threshold)
        where = {0.0: "none", 1.0: "all"}.get(share, percent(share) if share >= 0.01 else "under 1%")
        text = (
            f"{rise} over {counted(self._settings['cluster_size'], 'area')} would have been detected in {where} of "
            "the areas"
        )
        text += f" (by a spatial scan, with a power of {percent(self.threshold)} or more)"
        if 0 < share < 1:
            text += f", and not in {listing(list(self.data.labels[short[np.argsort(self._power[short])]]), most=2)}"
        typical = np.nanmedian(self._detectable)
        needed = number(typical, 3) if typical < np.inf else f"over {LARGEST_RISK:,}"
        return f"{text}. The median detectable relative risk is {needed}."

    @property
    def methods(self) -> str:
        settings = self._settings
        return paragraph(
            self,
            SCAN_REFERENCES,
            data_sentence(self.data, self.suppress),
            "We estimated the power of the Poisson spatial scan statistic (Kulldorff 1997) by simulation.",
            ZoneRules.of(self.data, settings).sentence,
            f"Around each area in turn, we raised the risk in the nearest {counted(settings['cluster_size'], 'area')} "
            f"and simulated {counted(self.n_planned, 'data set')} with the observed total number of cases. Power was "
            "the probability that the most likely cluster overlapped those areas and was significant at a level of "
            f"{settings['alpha']:g}. The critical value came from {replicates(_n_null(self.n_planned))} under the null "
            "hypothesis.",
        )

    @cached_property
    def _planted_expected(self) -> np.ndarray:
        expected = self._public_expected(self.data.column("expected"))
        return _shares(self._planted, expected) * self.data.column("cases").sum()

    @cached_property
    def _power(self) -> np.ndarray:
        return self._where_known(self._curves and self._curves.power(self.relative_risk))

    @cached_property
    def _detectable(self) -> np.ndarray:
        return self._where_known(self._curves and self._curves.detectable(self.threshold))

    def _where_known(self, values: Any) -> np.ndarray:
        return np.where(self._planted_expected > 0, np.nan if values is None else values, np.nan)


class ScanPower(AreaModel[ScanPowerResult], MonteCarloModel[ScanPowerResult]):
    """What could a scan have missed? Plants a cluster around each area in turn, and maps how often it is found.

    It is found when the most likely cluster of a spatial Poisson scan for high rates is significant and overlaps it.
    The population and the total of cases are the data's own. Where the cases were observed plays no part.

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

    _dashboard = "spatialdash.methods.scan_power.dashboard:ScanPowerDashboard"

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

    def _unused(self) -> set[str]:
        return set() if self.shape == "ellipse" else {"penalty"}

    def _nanoseconds(self) -> float:
        n_zones = ZoneRules.of(self.areas, values_of(self)).count()
        each = replicate_nanoseconds(n_zones * 0.6, min(len(self.areas) / 2, 150 + len(self.areas) / 50)) + 5000
        return len(self.areas) * (self.n_simulations + LANES) * each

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
        cases, expected = self._counts(notes, rescaled=True)
        if self.cluster_size >= len(data):
            raise DataError(
                f"A cluster is to hold {self.cluster_size:,} areas, and the map has {len(data):,}. Lower "
                f"{keyword('cluster_size')}."
            )
        total = whole_total(cases, notes)
        shares = expected / expected.sum()
        statistic = Statistic(float(total), min_cases=float(self.min_cases), min_risk=float(self.min_risk or 0))
        search = Search(ZoneRules.of(data, values_of(self)).zones(notes), shares * total, statistic)
        planted = zones_reaching(data.metric(None)[0], np.ones(len(data)), self.cluster_size, workers=self.workers)
        options: dict[str, Any] = {"seed": self.seed, "workers": self.workers}
        maxima = Maxima(search, Dealt(shares, total))
        null = yield from _gathered(simulate(maxima, _n_null(self.n_simulations), **options))
        critical = critical_value(np.concatenate([[], *null]), self.alpha)
        if null and critical == np.inf:
            raise DataError(
                f"With so few simulations no p-value can be as low as alpha {self.alpha:g}. Raise "
                f"{keyword('n_simulations')}."
            )
        result = ScanPowerResult(
            _settings=self._settings(),
            _unused=self._unused(),
            data=data,
            critical_value=critical,
            _planted=planted,
            _curves=None,
            _warnings=tuple(notes),
        )
        if not self.n_simulations:
            yield result
            return
        detect = Detected(search, planted, critical)
        held = _shares(planted, expected)
        # A zone that holds nobody, or everybody, has the same number of cases at any relative risk.
        is_fixed = ((held <= 0) | (held >= 1))[:, None]
        fixed_count = np.where(held > 0.5, total, 0)[:, None]
        pilot = np.where(is_fixed, fixed_count, pilot_counts(held, total))
        seen = yield from _gathered(simulate_each(detect, enumerate(pilot), stream=1, **options))
        counts = np.where(is_fixed, fixed_count, ladders(held, total, pilot, np.array(seen)))
        hits = np.zeros(counts.shape)
        for turn, done in enumerate(range(LANES, self.n_simulations + LANES, LANES)):
            jobs = enumerate(np.tile(counts, LANES // N_RUNGS))
            seen = yield from _gathered(simulate_each(detect, jobs, stream=2 + turn, **options))
            hits += np.reshape(seen, (len(data), -1, N_RUNGS)).sum(axis=1)
            curves = PowerCurves(held, total, counts, pooled(counts, hits * N_RUNGS / done))
            yield replace(result, _curves=curves, n_completed=min(done, self.n_simulations))


def shared_with_scan(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a scan's `settings` that mean the same to its `ScanPower`."""
    shared = set(ScanPower.param) - {"areas", "n_simulations"}
    return {name: value for name, value in settings.items() if name in shared}


def _n_null(n_simulations: int) -> int:
    """An error in the critical value affects every area, so it gets ten times as many replicates."""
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
