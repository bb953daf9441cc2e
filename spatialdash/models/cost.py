"""About how long a run will take, before it starts. It is usually right to within a factor of four."""

import math
from functools import singledispatch
from typing import Any

import numpy as np

from ..methods.bayes_cluster.model import BayesCluster
from ..methods.besag_newell.model import BesagNewell
from ..methods.glm.model import GLMDetection
from ..methods.power.model import PowerStudy
from ..methods.risk.model import RiskSurface
from ..methods.scan.model import Scan
from ..methods.scan_power.model import ScanPower
from ..methods.stone.model import Stone
from ..methods.tango.model import MOST_FOR_CHI_SQUARE, Tango
from ..runtime.lanes import LANES
from ..runtime.pool import is_local, local_cores
from ..runtime.remote import client_of, n_threads
from ..stats.zones import MOST_HELD
from .base import Model
from .durations import period_runs
from .surfaces import is_calibrated

# Nanoseconds of one core, for each window and replicate.
_WINDOW = {
    "poisson": 0.5,
    "quasipoisson": 0.5,
    "binomial": 30,
    "negative_binomial": 60,
    "zero_inflated": 150,
    "mixed": 400,
}


def seconds(model: Model[Any]) -> float:
    """For the model's settings as they are, on its workers."""
    cores = local_cores(model.workers) if is_local(model.workers) else n_threads(client_of(model.workers))
    return _nanoseconds(model) / 1e9 / cores


def duration(seconds: float) -> str:
    """A time in round words."""
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{float(f'{seconds / length:.2g}'):,.0f} {unit}"
    return f"{max(5 * round(seconds / 5), 5)} seconds"


@singledispatch
def _nanoseconds(model: Any) -> float:
    return 0.0


def _one_scan(n_zones: float, n_cells: float, n_passes: float = 1) -> float:
    """A replicate: dealing its cases, and its part in a pass through the zones."""
    return 120 * n_cells + n_zones * (0.08 * n_passes + 0.05 * (n_zones > MOST_HELD))


@_nanoseconds.register
def _(model: Scan) -> float:
    time, pooled = model._durations(), model.searches_in == "temporal"
    n_zones, n_areas = (1, 1) if pooled else (model._n_zones(), len(model._data))
    n_runs, n_steps = (len(time.runs), len(time.firsts)) if time else (1, 1)
    replicate = _one_scan(n_zones + 2 * n_areas, n_areas * n_steps, n_runs * (2 if model.direction == "both" else 1))
    search = n_zones * (12 * n_runs + 150 * (n_zones > MOST_HELD)) + 2e4 * n_areas
    others = sum(_nanoseconds(model.copy(fractpop=other, fractpops=(), n_redraws=0)) for other in model.fractpops)
    return 35 * n_zones + (1 + model.n_redraws / 2) * search + model.n_simulations * replicate + others


@_nanoseconds.register
def _(model: ScanPower) -> float:
    n_areas = len(model.areas)
    return n_areas * (model.n_simulations + LANES) * (_one_scan(model._n_zones(), n_areas / 2) + 5000)


@_nanoseconds.register
def _(model: GLMDetection) -> float:
    data, n_periods = model.areas, max(len(model.areas.periods), 1)
    lengths = np.ptp(period_runs(data, model.start, model.end, model.max_duration), axis=1) + 1
    n_centers = len(data) if model.centers is None else len(model.centers)
    n_centers = (np.ptp(data.xy, axis=0) / model.step + 1).prod() if model.step else n_centers
    n_zones, cost = model._n_zones() * n_centers / len(data), _WINDOW["mixed" if model.random_effect else model.family]
    n_windows = np.minimum(n_zones * n_periods / lengths, n_centers * len(data)) * (lengths if cost > 1 else 1)
    fitting = len(data) * n_periods * (300 + 30 * cost)
    return (model.n_simulations + 50) * (cost * n_windows.sum() + fitting) + 60 * n_windows.sum()


@_nanoseconds.register
def _(model: BayesCluster) -> float:
    n_zones = model._n_zones()
    return n_zones * (2000 + 3 * (model.n_iterations or 4000))


@_nanoseconds.register
def _(model: BesagNewell) -> float:
    n_areas, total = len(model.areas), model.areas.column("cases").sum()
    return model.n_simulations * n_areas * (400 + 3 * min(model.k * n_areas / max(total, 1), n_areas))


@_nanoseconds.register
def _(model: Tango) -> float:
    n_areas = len(model.areas)
    return n_areas**2 * (25 * math.ceil(model.n_simulations / 128 + 1) + 0.03 * min(n_areas, MOST_FOR_CHI_SQUARE))


@_nanoseconds.register
def _(model: Stone) -> float:
    return 150.0 * model.n_simulations * len(model.areas)


def _one_surface(model: Any, n_points: float) -> float:
    n_cells = model.resolution**2
    return n_cells * (35 + model.resolution / 10) + 100 * n_points + model.adaptive * n_cells * (150 + 0.1 * n_points)


@_nanoseconds.register
def _(model: RiskSurface) -> float:
    return (model.n_simulations + 1) * _one_surface(model, len(model.points))


@_nanoseconds.register
def _(model: PowerStudy) -> float:
    n_points = sum(group.total for group in (model.cases, model.controls) if group is not None and group.has_total)
    n_null = model.n_null_simulations * is_calibrated(model._settings())
    return (model.n_simulations + n_null) * _one_surface(model, n_points)
