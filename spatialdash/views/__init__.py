"""Dashboards and maps. Views show results and compute no statistics."""

from typing import Any

import holoviews as hv
import panel as pn

from ..models.base import Model, Result
from ..models.clusters import ClusterResult
from ..models.glm import GLMDetection
from ..models.power import PowerResult, PowerStudy
from ..models.scan import Scan
from .cluster_dashboard import GLMDashboard, ScanDashboard
from .cluster_map import ClusterMap
from .frame import Dashboard
from .host import prepare_notebook
from .page import as_page
from .power_dashboard import PowerDashboard
from .power_map import PowerMap

__all__ = ["dashboard", "page", "plot"]

_DASHBOARDS: dict[Any, Any] = {Scan: ScanDashboard, GLMDetection: GLMDashboard, PowerStudy: PowerDashboard}


def dashboard(model: Model[Any]) -> Dashboard:
    """A new dashboard whose controls are bound to `model`. It starts a run."""
    prepare_notebook()
    return next(view for kind, view in _DASHBOARDS.items() if isinstance(model, kind))(model)


def page(model: Model[Any]) -> pn.Column:
    """`model`'s dashboard, filling a browser window."""
    view = dashboard(model)
    return as_page(view.fill_window(), view.question)


def plot(result: Result) -> hv.Overlay:
    """The map of `result`, as a GeoViews overlay."""
    prepare_notebook()
    if isinstance(result, ClusterResult):
        return ClusterMap(result.data).plot(result)
    if isinstance(result, PowerResult):
        return PowerMap(result.window).plot(result)
    raise TypeError(f"There is no map for a {type(result).__name__}.")
