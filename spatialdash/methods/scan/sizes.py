"""The relative risks of significant clusters, corrected for their having been selected."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...stats.selection import corrected_ratio, counts_near, widened
from ...stats.statistic import Statistic, would_report
from .families.base import Zone
from .searches import Searches

COLUMNS = ["rr_corrected", "rr_low", "rr_high"]


@dataclass(frozen=True)
class Selection:
    """Corrects relative risks for the way a scan chose its clusters. `zones` is in the order of the cluster table."""

    searches: Searches
    statistic: Statistic
    zones: list[Zone]

    def size(self, zone: Zone, row: pd.Series, critical: float) -> np.ndarray:
        """Return a cluster's corrected relative risk and its confidence limits, or NaN if they cannot be computed.

        `row` is its row in the cluster table. The correction conditions on its statistic having exceeded `critical`.
        """
        family, counts = self.searches.family, self.searches.counts
        if len(self.searches.data_sets) > 1 or counts.by_area:  # selection then depends on more than one count
            return np.full(3, np.nan)
        observed = round(zone.cases)
        possible = counts_near(observed, round(zone.total))
        sign = 1 if zone.cases > zone.expected else -1
        statistic = self.statistic._replace(total=zone.total, high=sign > 0, low=sign < 0)
        penalty = row.get("statistic", row["llr"]) / row["llr"]
        reported = would_report(possible.astype(float), zone.expected, statistic, critical / penalty)
        log_chances = family.log_chances(counts, zone, possible)
        if not np.isfinite(log_chances[possible == observed]).all():  # a fractional count rounded to an impossible one
            return np.full(3, np.nan)
        ratios = corrected_ratio(sign * (possible - observed), log_chances, reported)
        if family.ratio:
            with np.errstate(divide="ignore"):
                ratios[0] = np.clip(np.float64(row[family.ratio]) ** sign, ratios[1], ratios[0])
        if variance := np.nan_to_num(row.get("extra_variance", 0.0)):
            ratios = widened(ratios, variance / counts.dispersion**2)
            ratios[1] = ratios[1] if row["verdict"] == "unusual" else 1.0
        ratios = family.as_relative_risk(ratios**sign, counts, zone, self.searches.cells)
        return np.array([ratios[0], *np.sort(ratios[1:])])
