"""The result of a power analysis."""

from dataclasses import dataclass, replace
from functools import cached_property
from pkgutil import resolve_name
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...data.errors import keyword, public
from ...data.periods import unit_of
from ...data.phrases import counted, listing, number
from ...models.areas import row_of
from ...models.paragraphs import data_sentence, paragraph
from ...models.results import Result
from ...models.suppression import Claim
from ...models.suppression.rounding import rounded, rounded_chances, rounded_counts
from ...models.wording import percent, replicates
from ...stats.zones import Zones
from ..scan.paragraph import REFERENCES
from .kernel import LARGEST_RISK, Curves


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScanPowerResult(Result):
    """The power of a scan around each area.

    Attributes
    ----------
    data : AreaData
    critical_value : float
        The value that the scan statistic must exceed to be significant against chance alone.
    """

    _report = "spatialdash.methods.scan_power.report:ScanPowerReport"
    _model = "spatialdash.methods.scan_power.model:ScanPower"
    _plot = "spatialdash.views.maps.areas:plot"

    data: AreaData
    critical_value: float
    _planted: Zones
    _curves: Curves | None
    _expected: np.ndarray  # by area, during the periods of the planted cluster
    _test: str  # the scan's name, for use in a sentence
    _zones: str  # the methods sentence that describes the scan's zones
    _n_null: int
    _n_periods: int = 0  # the planted cluster's duration, or 0 for the whole study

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
                # This is a sum of expected counts, some of which may be hidden.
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
        resolve_name(self._model)(self.data).copy(**changes)  # validates the new values
        return replace(self, _settings=self._settings | changes)

    def around(self, id: str) -> str:
        """A sentence on what the scan could have missed around one area.

        Parameters
        ----------
        id : str
            The area's id.
        """
        row = row_of(self.data, id)
        area, label = self.areas.iloc[row], self.data.labels[row]
        if pd.isna(area["power"]):
            return f"Around {label}, " + ("nobody is at risk." if self._curves else "nothing was simulated.")
        goal = f"a power of {percent(self.threshold)}"
        needed = f"It takes a relative risk of {number(area['detectable_rr'], 3)} for {goal}."
        if area["detectable_rr"] == np.inf:
            needed = f"No relative risk up to {LARGEST_RISK:,} gives {goal}."
        rise = f"{self._rise[0].lower()}{self._rise[1:]}"
        return f"Around {label}, {rise} would have been {self._detected} {percent(area['power'])} of the time. {needed}"

    @property
    def _rise(self) -> str:
        """A phrase for the planted cluster, such as "A doubling of risk over 5 areas"."""
        risk = self.relative_risk
        rise = {2.0: "A doubling of risk", 3.0: "A tripling of risk"}.get(risk, f"A relative risk of {risk:g}")
        return f"{rise} over {counted(self._settings['cluster_size'], 'area')}{self._when}"

    @property
    def _when(self) -> str:
        return f" in the last {counted(self._n_periods, unit_of(self.data.periods))}" if self._n_periods else ""

    @property
    def _detected(self) -> str:
        return "called unusual" if self._settings["allow_overdispersion"] else "detected"

    @property
    def summary(self) -> str:
        if self._curves is None:
            return "Not simulated: the number of simulations is 0."
        share = self.share_powered
        short = np.flatnonzero(self._power < self.threshold)
        where = {0.0: "none", 1.0: "all"}.get(share, percent(share) if share >= 0.01 else "under 1%")
        text = f"{self._rise} would have been {self._detected} in {where} of the areas"
        text += f" (by a {self._test}, with a power of {percent(self.threshold)} or more)"
        if 0 < share < 1:
            text += f", and not in {listing(list(self.data.labels[short[np.argsort(self._power[short])]]), most=2)}"
        typical = np.nanmedian(self._detectable)
        needed = number(typical, 3) if typical < np.inf else f"over {LARGEST_RISK:,}"
        more = "" if self._settings["allow_overdispersion"] else " Being called unusual can take more."
        return f"{text}. The median detectable relative risk is {needed}.{more}"

    @property
    def _all_warnings(self) -> tuple[str, ...]:
        cases, people = (self.data.column(name).sum() for name in ("cases", "population"))
        if not self.data.is_prevalence or self.relative_risk * cases <= people:
            return self._warnings
        text = (
            f"So many of the people are cases that the risk cannot be {self.relative_risk:g} times as high. The power "
            f"is about that for a cluster in which everyone is a case. Lower {keyword('relative_risk')}."
        )
        return (*self._warnings, public(text, code="impossible_risk"))

    @property
    def methods(self) -> str:
        settings = self._settings
        variation = (
            "The risks also varied as much as this map's do, and each cluster was tested against the ordinary "
            "variation that a fit to such a map would be expected to find (Riebler et al. 2016)."
        )
        return paragraph(
            self,
            REFERENCES,
            data_sentence(self.data, self.suppress),
            f"We estimated the power of the {self._test} (Kulldorff 1997) by simulation.",
            self._zones,
            f"Around each area in turn, we raised the risk in the nearest {counted(settings['cluster_size'], 'area')}"
            f"{self._when} and simulated {counted(self.n_planned, 'data set')} with the observed total number of "
            "cases. Power was the probability that the most likely cluster overlapped those areas and was significant "
            f"at a level of {settings['alpha']:g}. The critical value came from {replicates(self._n_null)} under the "
            "null hypothesis.",
            variation if settings["allow_overdispersion"] else "",
        )

    @cached_property
    def _planted_expected(self) -> np.ndarray:
        expected = self.data.column("expected")
        public = self._public_expected(expected) / np.where(expected > 0, expected, 1)
        return self._planted.sums(self._expected * public)[self._planted.starts[1:] - 1]

    @cached_property
    def _power(self) -> np.ndarray:
        return self._where_known(self._curves and self._curves.power(self.relative_risk))

    @cached_property
    def _detectable(self) -> np.ndarray:
        return self._where_known(self._curves and self._curves.detectable(self.threshold))

    def _where_known(self, values: Any) -> np.ndarray:
        return np.where(self._planted_expected > 0, np.nan if values is None else values, np.nan)
