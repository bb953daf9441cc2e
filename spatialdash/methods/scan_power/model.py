"""The detectability map: what a scan could have found, area by area."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import param

from ...data.areas import AreaData
from ...data.errors import DataError
from ...data.phrases import counted, listing, number
from ...models.area_methods import scan_power_methods
from ...models.areas import row_of, whole_total
from ...models.base import MonteCarloModel, Result
from ...models.suppression import hidden_areas, hide_areas
from ...models.wording import percent
from ...models.zones import ShapedModel
from ...runtime.lanes import LANES
from ...settings import Real
from ...stats.montecarlo import critical_value, simulate, simulate_each
from ...stats.scan import Dealt, Maxima
from ...stats.search import Search, Statistic
from ...stats.zones import Zones, zones_reaching
from .kernel import LARGEST_RISK, N_RUNGS, Detected, PowerCurves, ladders, pilot_counts, pooled


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScanPowerResult(Result):
    """The power of a scan around each area.

    Attributes
    ----------
    data : AreaData
    critical_value : float
        What the scan statistic has to exceed.
    """

    data: AreaData
    critical_value: float
    _planted: Zones
    _curves: PowerCurves | None
    _warnings: tuple[str, ...]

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
        hidden = hidden_areas(self.data, self.suppress)
        return hide_areas(self.data.table.assign(**added), hidden, self.data, tuple(added))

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
        power = np.nan * risks if self._curves is None else self._curves.only(np.full(len(risks), row)).power(risks)
        return pd.DataFrame({"relative_risk": risks, "power": power + 0 * self._power[row]})

    def with_target(self, relative_risk: float | None = None, threshold: float | None = None) -> Self:
        """The same result at another `relative_risk` or `threshold`. Nothing is simulated again.

        Parameters
        ----------
        relative_risk, threshold : float, optional
            As in `ScanPower`. One that is left out stays as it is.
        """
        changes = {"relative_risk": relative_risk, "threshold": threshold}
        changes = {name: value for name, value in changes.items() if value is not None}
        ScanPower(self.data, **changes)  # which checks them
        return replace(self, _settings=self._settings | changes)

    @property
    def summary(self) -> str:
        """The finding, in plain words."""
        if self._curves is None:
            return "Not simulated: n_simulations is 0."
        risk, size = self.relative_risk, self._settings["cluster_size"]
        rise = {2.0: "A doubling of risk", 3.0: "A tripling of risk"}.get(risk, f"A relative risk of {risk:g}")
        share, short = self.share_powered, np.flatnonzero(self._power < self.threshold)
        where = {0.0: "none", 1.0: "all"}.get(share, percent(share) if share >= 0.01 else "under 1%")
        text = f"{rise} over {counted(size, 'area')} would have been seen in {where} of the areas"
        text += f" (by a spatial scan, with a power of {percent(self.threshold)} or more)"
        if 0 < share < 1:
            text += f", and not in {listing(list(self.data.labels[short[np.argsort(self._power[short])]]), most=2)}"
        typical = np.nanmedian(self._detectable)
        needed = number(typical, 3) if typical < np.inf else f"over {LARGEST_RISK:,}"
        return f"{text}. In the typical area it takes a relative risk of {needed}."

    @property
    def methods(self) -> str:
        """A paragraph for a paper: the method, the settings, the seed and the citations."""
        return scan_power_methods(self.data, self._settings, _n_null(self.n_planned), self.version)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What this run left out or had doubts about."""
        return self._warnings

    @cached_property
    def _planted_expected(self) -> np.ndarray:
        return _shares(self._planted, self.data.column("expected")) * self.data.column("cases").sum()

    @cached_property
    def _power(self) -> np.ndarray:
        return self._where_known(self._curves and self._curves.power(self.relative_risk))

    @cached_property
    def _detectable(self) -> np.ndarray:
        return self._where_known(self._curves and self._curves.detectable(self.threshold))

    def _where_known(self, values: Any) -> np.ndarray:
        return np.where(self._planted_expected > 0, np.nan if values is None else values, np.nan)


class ScanPower(ShapedModel[ScanPowerResult], MonteCarloModel[ScanPowerResult]):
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
        Planted data sets for each area, rounded up to a multiple of 64. Ten times as many give the critical value.
    fractpop, radius, size_by, shape, penalty, max_areas, min_cases, alpha, suppress, seed, workers
        As in `Scan`.

    References
    ----------
    Kulldorff (1997), A spatial scan statistic. Communications in Statistics: Theory and Methods 26:1481.
    Waller, Hill and Rudd (2006), The geography of power. Statistics in Medicine 25:853.
    """

    cluster_size = param.Integer(
        5, bounds=(1, None), softbounds=(1, 40), label="Cluster size (areas)", doc="An area, and those nearest to it."
    )
    relative_risk = Real(
        2.0,
        bounds=(1, LARGEST_RISK),
        softbounds=(1, 6),
        step=0.05,
        label="Relative risk",
        doc="The risk in the planted cluster, over the risk outside it.",
    )
    threshold = Real(
        0.8,
        bounds=(0, 1),
        inclusive_bounds=(False, False),
        softbounds=(0.5, 0.95),
        step=0.05,
        label="Enough power (probability)",
        doc="The power that counts as enough.",
    )

    def _steps(self) -> Generator[ScanPowerResult | None, None, None]:
        notes: list[str] = []
        data = self._data
        cases, expected = self._counts(notes, rescaled=True)
        if self.cluster_size >= len(data):
            raise DataError(
                f"cluster_size is {self.cluster_size:,}, and the map has {counted(len(data), 'area')}. Lower it."
            )
        total, shares = whole_total(cases, notes), expected / expected.sum()
        statistic = Statistic(float(total), min_cases=float(self.min_cases))
        search = Search(self._shaped_zones(notes), shares * total, statistic)
        planted = zones_reaching(data.metric(None)[0], np.ones(len(data)), self.cluster_size, workers=self.workers)
        options: dict[str, Any] = {"seed": self.seed, "workers": self.workers}
        maxima = Maxima(search, Dealt(shares, total))
        null = yield from _gathered(simulate(maxima, _n_null(self.n_simulations), **options))
        critical = critical_value(np.concatenate([[], *null]), self.alpha)
        if null and critical == np.inf:
            raise DataError(
                f"With so few simulations no p-value can be as low as alpha {self.alpha:g}. Raise n_simulations."
            )
        result = ScanPowerResult(
            _settings=self._settings(),
            n_completed=0,
            data=data,
            critical_value=critical,
            _planted=planted,
            _curves=None,
            _warnings=tuple(notes),
        )
        if not self.n_simulations:
            yield result
            return
        detect, held = Detected(search, planted, critical), _shares(planted, expected)
        # A zone with nobody in it, or with everybody, has no say in how many cases it holds.
        is_fixed, fixed_count = ((held <= 0) | (held >= 1))[:, None], np.where(held > 0.5, total, 0)[:, None]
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


def _n_null(n_simulations: int) -> int:
    """The critical value's error is shared by every area, so it gets more."""
    return n_simulations and 10 * n_simulations + 9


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
