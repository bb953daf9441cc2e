"""Dashboards and maps. Views show results and compute no statistics."""

from typing import Any

import holoviews as hv
import panel as pn

from ..models.base import Model, Result
from ..models.bayes_cluster import BayesCluster
from ..models.bayes_result import BayesResult
from ..models.besag_newell import BesagNewell
from ..models.clusters import ClusterResult
from ..models.disease_map import DiseaseMap, DiseaseMapResult
from ..models.glm import GLMDetection
from ..models.power import PowerStudy
from ..models.power_result import PowerResult
from ..models.risk import RiskResult, RiskSurface
from ..models.scan import Scan
from ..models.scan_power import ScanPower, ScanPowerResult
from ..models.sizing import SampleSizeResult
from ..models.stone import Stone
from ..models.tango import Tango, TangoResult
from .area_map import AreaMap
from .bayes_dashboard import BayesDashboard
from .besag_newell_dashboard import BesagNewellDashboard
from .charts import power_curve
from .cluster_map import ClusterMap
from .column_map import column_map
from .disease_dashboard import DiseaseDashboard
from .estimate_maps import bayes_maps, detectability_maps, disease_maps, tango_maps
from .frame import Dashboard
from .glm_dashboard import GLMDashboard
from .grid_maps import GridMap
from .host import prepare_notebook
from .page import as_page
from .power_dashboard import PowerDashboard
from .risk_dashboard import RiskDashboard
from .scan_dashboard import ScanDashboard
from .scan_power_dashboard import ScanPowerDashboard
from .stone_dashboard import StoneDashboard
from .tango_dashboard import TangoDashboard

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
