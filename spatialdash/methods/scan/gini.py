"""Gini clusters: the clusters at the maximum size that best separates high rates from low ones (Han et al. 2016)."""

from collections.abc import Generator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...models.zones import NoZoneError
from .families.base import Zone
from .searches import Searches
from .zones import ScanZones

USUAL_FRACTPOPS = (0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.1, 0.12, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5)


class Gini(NamedTuple):
    """A `table` of the Gini coefficient at each maximum size, and the `clusters` found at the best size."""

    table: pd.DataFrame
    clusters: list[Zone]

    def among(self, others: list[Zone]) -> tuple[list[Zone], list[bool]]:
        """Merge the Gini clusters with `others`, strongest first, and flag which of them are Gini clusters."""
        gini_zones = {frozenset(zone.areas.tolist()): zone for zone in self.clusters}
        all_zones = gini_zones | {frozenset(zone.areas.tolist()): zone for zone in others}
        order = sorted(all_zones, key=lambda areas: -round(all_zones[areas].strength, 9))
        return [all_zones[areas] for areas in order], [areas in gini_zones for areas in order]


def gini_clusters(
    searches: Searches, rules: ScanZones, fractpops: Sequence[float], critical: float
) -> Generator[None, None, Gini]:
    """Find the Gini clusters by trying each size limit. Only clusters with a statistic above `critical` count."""
    limits = sorted({min(fractpop, rules.fractpop) for fractpop in fractpops} or {rules.fractpop})
    found: list[list[Zone]] = []
    for limit in limits:
        found.append([])
        with suppress(NoZoneError):
            found[-1] = searches.separate(rules.smaller(limit).zones([]), critical)
        yield None
    values = np.array([coefficient(clusters) for clusters in found])
    best = int(values.round(12).argmax())  # ties go to the smallest limit
    chosen = (np.arange(len(limits)) == best) & bool(found[best])
    table = {"fractpop": limits, "n_clusters": list(map(len, found)), "gini": values, "chosen": chosen}
    return Gini(pd.DataFrame(table), found[best])


def coefficient(clusters: list[Zone]) -> float:
    """The Gini coefficient of the cases against the expected counts, over the clusters and the rest of the map."""
    if not clusters:
        return 0.0
    shares = np.array([(zone.cases, zone.expected) for zone in clusters]) / clusters[0].total
    cases, expected = np.vstack([shares, (1 - shares.sum(axis=0)).clip(0)]).T
    return float(np.abs(np.outer(cases, expected) - np.outer(expected, cases)).sum() / 2)
