"""Dashboards and maps. Views show results and compute no statistics."""

from typing import Any

import holoviews as hv
import panel as pn

from ..methods.bayes_cluster.dashboard import BayesDashboard
from ..methods.bayes_cluster.model import BayesCluster
from ..methods.bayes_cluster.result import BayesResult
from ..methods.besag_newell.dashboard import BesagNewellDashboard
from ..methods.besag_newell.model import BesagNewell
from ..methods.disease_map.dashboard import DiseaseDashboard
from ..methods.disease_map.model import DiseaseMap, DiseaseMapResult
from ..methods.glm.dashboard import GLMDashboard
from ..methods.glm.model import GLMDetection
from ..methods.power.dashboard import PowerDashboard
from ..methods.power.model import PowerStudy
from ..methods.power.result import PowerResult
from ..methods.power.sizing import SampleSizeResult
from ..methods.risk.dashboard import RiskDashboard
from ..methods.risk.model import RiskResult, RiskSurface
from ..methods.scan.dashboard import ScanDashboard
from ..methods.scan.model import Scan
from ..methods.scan_power.dashboard import ScanPowerDashboard
from ..methods.scan_power.model import ScanPower, ScanPowerResult
from ..methods.stone.dashboard import StoneDashboard
from ..methods.stone.model import Stone
from ..methods.tango.dashboard import TangoDashboard
from ..methods.tango.model import Tango, TangoResult
from ..models.base import Model, Result
from ..models.clusters import ClusterResult
from .charts import power_curve
from .estimate_maps import bayes_maps, detectability_maps, disease_maps, tango_maps
from .frame.dashboard import Dashboard
from .frame.host import prepare_notebook
from .frame.page import as_page
from .maps.areas import AreaMap
from .maps.clusters import ClusterMap
from .maps.column import column_map
from .maps.grids import GridMap

__all__ = ["column_map", "dashboard", "page", "plot"]

_DASHBOARDS: dict[Any, Any] = {
    Scan: ScanDashboard,
    ScanPower: ScanPowerDashboard,
    Tango: TangoDashboard,
    Stone: StoneDashboard,
    BesagNewell: BesagNewellDashboard,
    DiseaseMap: DiseaseDashboard,
    BayesCluster: BayesDashboard,
    GLMDetection: GLMDashboard,
    PowerStudy: PowerDashboard,
    RiskSurface: RiskDashboard,
}


def dashboard(model: Model[Any]) -> Dashboard:
    """A new dashboard whose controls are bound to `model`. It starts a run."""
    prepare_notebook()
    return next(view for kind, view in _DASHBOARDS.items() if isinstance(model, kind))(model)


def page(model: Model[Any]) -> pn.Column:
    """`model`'s dashboard, filling a browser window."""
    view = dashboard(model)
    view.use_address()
    return as_page(view.fill_window(), view.question)


def plot(result: Result, **options: Any) -> hv.Overlay:
    """The picture of `result`: a GeoViews overlay, or for a sample size its power curve."""
    prepare_notebook()
    if isinstance(result, ClusterResult):
        return ClusterMap(result.data, result.suppress).plot(result, **options)
    if isinstance(result, DiseaseMapResult):
        return _one_of(disease_maps, result, **{"kind": "rr_mean"} | options)
    if isinstance(result, ScanPowerResult):
        return _one_of(detectability_maps, result, **{"kind": "power"} | options)
    if isinstance(result, TangoResult):
        return _one_of(tango_maps, result, **{"kind": "smr"} | options)
    if isinstance(result, BayesResult):
        return _one_of(bayes_maps, result, **{"kind": "high"} | options)
    if isinstance(result, SampleSizeResult):
        curve = hv.Overlay([layer.element() for layer in power_curve(result.curve, result.goal, **options).values()])
        return curve.opts(xlabel="Number of cases", ylabel="Power (%)", frame_width=480, backend="bokeh")
    if isinstance(result, PowerResult | RiskResult):
        grid_map = GridMap(result.window)
        layers: Any = grid_map.power_layers if isinstance(result, PowerResult) else grid_map.risk_layers
        return grid_map.canvas.plot(layers(result, **options))
    raise TypeError(f"There is no picture of a {type(result).__name__}.")


def _one_of(make_maps: Any, result: Any, kind: str) -> hv.Overlay:
    area_map = AreaMap(result.data, result.suppress)
    maps = make_maps(area_map, result)
    if kind not in maps:
        raise ValueError(f"kind must be one of {', '.join(maps)}, not {kind!r}.")
    return area_map.canvas.plot(maps[kind])
