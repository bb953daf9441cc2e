"""Controls that the power study and the risk surface share."""

import math
from typing import Any

from ..data.window import Window
from ..models.surfaces import SurfaceModel
from .controls import Controls

_TESTS = {"Asymptotic (normal tail)": "asymptotic", "Calibrated (by simulation)": "calibrated"}
_CORRECTIONS = {
    "None": None,
    "False discovery rate": "fdr",
    "Šidák": "sidak",
    "Bonferroni": "bonferroni",
    "Whole map (by simulation)": "max",
}


def distance_range(window: Window, share: float) -> dict[str, Any]:
    """Round bounds and a step for a slider of distances up to this share of the window."""
    step = 10.0 ** math.floor(math.log10(window.span / 1000))
    return {"bounds": (step, step * math.ceil(share * window.span / step)), "step": step}


def test_controls(controls: Controls, model: SurfaceModel[Any]) -> list[Any]:
    """How the cells are tested."""
    return [controls.select(model, "test", _TESTS), controls.select(model, "correction", _CORRECTIONS)]


def smoothing_controls(controls: Controls, model: SurfaceModel[Any], window: Window, present: Any) -> list[Any]:
    """How the points are smoothed. `present()` gives the bandwidth on screen, if there is one."""
    automatic = controls.checkbox(
        model,
        "bandwidth",
        label="Choose the bandwidth by rule",
        help="From the spread and number of the points.",
        ticked=lambda bandwidth: bandwidth is None,
        stored=lambda ticked: None if ticked else float(f"{present() or window.span / 20:.3g}"),
    )
    slider = controls.slider(model, "bandwidth", label=f"Bandwidth ({window.unit})", **distance_range(window, 0.2))
    return [
        automatic,
        controls.when_set(model, "bandwidth", slider),
        controls.checkbox(model, "adaptive"),
        controls.checkbox(model, "edge_correction"),
        controls.select(model, "resolution", {f"{n} × {n}": n for n in (64, 128, 256, 512)}),
    ]
