"""Estimates of a scan's running time on one core. `benchmarks/estimates.py` compares them with measurements."""

import math
from collections.abc import Mapping
from typing import Any

from ...stats.run_search import is_worth_bounding
from ...stats.variation.weighted_search import n_after_thinning
from ...stats.zones import MOST_HELD
from .families.base import Cells
from .zones import ScanZones


def scan_nanoseconds(cells: Cells, settings: Mapping[str, Any], has_verdict: bool) -> float:
    """Estimate a scan's running time in nanoseconds, without the extra scans that `fractpops` asks for."""
    n_zones, n_areas = (1.0, 1) if cells.pooled else (ScanZones.of(cells.data, settings).count(), len(cells.data))
    n_runs, n_steps = (len(cells.time.runs), len(cells.time.firsts)) if cells.time else (1, 1)
    n_cells, n_sides = n_areas * n_steps, 2 if settings["direction"] == "both" else 1
    # In units of one pass through the zones.
    n_passes = n_sides * (15 * n_steps if is_worth_bounding(n_runs, n_steps) else n_runs + 1)
    if settings["data_sets"] is not None:  # the kernel for several data sets is slower
        n_passes = 16 * n_runs * len(cells.data.split(settings["data_sets"]))
    is_rebuilt = n_zones > MOST_HELD
    search = n_zones * (3 * n_passes + 5 + 150 * is_rebuilt) + 2e4 * n_areas
    replicate = 50 * n_cells + (n_zones + 20 * n_areas) * (0.02 * n_passes + 0.05 * is_rebuilt)
    scan = 25 * n_zones + search + settings["n_simulations"] * replicate
    if has_verdict and settings["n_simulations"]:
        n_weighted = n_after_thinning(n_zones, n_areas)
        fit = 4000 * n_areas**1.5 + 2 * n_weighted * math.sqrt(n_areas)
        scan += fit + settings["n_simulations"] * (130 * n_cells + 0.04 * n_weighted * n_passes)
    n_searches = settings["n_redraws"] / 2 + (len(settings["gini_fractpops"]) if settings["gini"] else 0)
    return scan * (2 if settings["iterative"] else 1) + n_searches * search
