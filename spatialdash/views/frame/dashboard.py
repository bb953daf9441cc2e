"""The dashboard: all the parts of a view, arranged by the width that they have."""

from typing import Any

import panel as pn

from ..parts.details import WrappingRow
from ..parts.finding import Finding
from ..parts.part import Part
from ..parts.status import StatusLine
from ..text import THEME

_CELL = 800  # the height of a dashboard that does not fill a window
# These are container queries, so the layout follows the dashboard's width and not the window's.
_GRID = """
:host { display: grid !important; gap: 0 16px; padding: 2px 12px; flex: 1 0 auto !important; height: auto !important;
  max-height: none !important; grid-template-columns: minmax(0, 1fr);
  grid-template-areas: "head" "map" "controls" "table" "chart"; }
:host > div { height: auto; min-width: 0; max-height: none; align-self: stretch; }
.controls { margin: 8px -12px; padding: 12px 18px; background: var(--shade); width: auto; max-width: none; }
@container (min-width: 640px) {
  :host { padding-left: 0; grid-template-columns: clamp(230px, 24%, 300px) minmax(0, 1fr);
    grid-template-rows: auto minmax(380px, 1fr) auto auto;
    grid-template-areas: "controls head" "controls map" "controls table" "controls chart"; }
  .controls { margin: -2px 0; contain: size; min-height: 0 !important; overflow-y: auto; }
}
@container (min-width: 1100px) {
  :host { grid-template-columns: 300px [columns]; grid-template-rows: auto minmax(min-content, 3fr) [row];
    grid-template-areas: "controls head head" [areas]; flex: 1 1 0 !important; min-height: 0; overflow-y: auto; }
}
"""


def dashboard_of(view: Any) -> Part:
    """Lay out the controls beside the finding, the map, and the table and chart if the method gives them space."""
    parts = view.parts
    table_share, chart_share = parts.shares
    status = StatusLine.of(view, styles={"flex": "1 1 330px"})
    line = WrappingRow(status, parts.tool_row, view.downloads)
    cells = {"controls": view.controls, "head": pn.Column(*Finding(view, line).contents, sizing_mode="stretch_width")}
    cells |= {"map": view.part(parts.map_contents, height=480)} | {
        name: getattr(view, name) for name, share in zip(("table", "chart"), parts.shares, strict=True) if share
    }
    for name, cell in cells.items():
        cell.param.update(css_classes=[name], margin=0)
    below = [name for name in ("table", "chart") if name in cells]
    areas = f'"controls map map" "controls {below[0]} {below[-1]}"'
    if parts.has_chart_beside_map:
        areas = '"controls map chart" "controls table table"'
    chart_width = "auto" if parts.has_chart_beside_map else f"minmax(0, {chart_share or 1}fr)"
    columns = f"minmax(0, {table_share or 1}fr) {chart_width}"
    rules = _GRID.replace("[columns]", columns).replace("[areas]", areas)
    rules = rules.replace("[row]", f"minmax(min-content, {parts.details_share}fr)")
    rules += "".join(f".{name} {{ grid-area: {name}; }}" for name in cells)
    grid = pn.Column(*cells.values(), sizing_mode="stretch_width", stylesheets=[THEME, rules])
    styles = {"container-type": "inline-size", "flex": "1 1 auto"}
    return view.part(grid, height=_CELL, styles=styles)


def fill_window(dashboard: Part) -> Part:
    """Make the dashboard as tall as its container. It scrolls if it needs more room."""
    styles = dashboard.styles | {"min-height": "0", "flex": "1 1 0", "overflow-y": "auto"}
    dashboard.param.update(sizing_mode="stretch_both", height=None, styles=styles)
    return dashboard
