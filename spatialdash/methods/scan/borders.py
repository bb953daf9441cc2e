"""How far a cluster's borders can be trusted: under bootstrap data sets, and under other maximum cluster sizes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...stats.scan import Dealt, DealtUnevenly, Draw, Membership
from ...stats.zones import Rebuilt, Zones
from .searches import Searches


def bootstrap_of(searches: Searches, zones: Zones | Rebuilt, critical: float) -> Membership:
    """Return the simulator of Oliveira's F, which redraws the cases and finds the clusters above `critical`."""
    counts = searches.counts
    search = searches.null(zones) if searches.weighted is None else searches.choosing(zones)
    draw: Draw = Dealt(counts.cases / counts.cases.sum(), round(search.statistic.total))
    if counts.by_step or counts.by_area:
        draw = DealtUnevenly(counts.cases, counts.totals, by_area=counts.by_area)
    of_all = searches.settings["secondary"] == "all"
    return Membership(search, draw, searches.family.non_cases(counts), critical, of_all)


def survival_of(clusters: pd.DataFrame, others: list[tuple[float, pd.DataFrame]]) -> pd.DataFrame:
    """Return `ScanResult.survival`. `others` pairs each other maximum size with the clusters found at it."""
    rows = []
    for fractpop, other_clusters in others:
        cluster_of_area = {id: other for other in other_clusters.to_dict("records") for id in other["areas"]}
        for cluster in clusters.to_dict("records"):
            # Another cluster is listed once for each area that it shares with this one.
            overlapping = [cluster_of_area[id] for id in cluster["areas"] if id in cluster_of_area]
            overlapping = [other for other in overlapping if _are_alike(cluster, other)]
            share = sum(other["significant"] for other in overlapping) / cluster["n_areas"]
            p_value = min((other["p_value"] for other in overlapping), default=np.nan)
            rows.append((cluster["cluster"], fractpop, p_value, share > 0, share))
    table = pd.DataFrame(rows, columns=["cluster", "fractpop", "p_value", "significant", "share"])
    return table.sort_values(["cluster", "fractpop"], ignore_index=True)


def _are_alike(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether two clusters that share an area have the same direction, and share a period."""
    together = "start" not in one or (one["start"] <= other["end"] and other["start"] <= one["end"])
    return together and one.get("direction") == other.get("direction")
