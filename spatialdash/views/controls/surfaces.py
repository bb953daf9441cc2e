"""Controls that the power study and the risk surface share."""

from typing import Any

from ...data.window import Window
from ...models.surfaces import SurfaceModel
from .widgets import Controls, distance_slider

_TESTS = {"Asymptotic (normal distribution)": "asymptotic", "Calibrated (Monte Carlo)": "calibrated"}
_CORRECTIONS = {
    "None": None,
    "False discovery rate": "fdr",
    "Šidák": "sidak",
    "Bonferroni": "bonferroni",
    "Whole map (Monte Carlo)": "max",
}


def test_controls(controls: Controls, model: SurfaceModel[Any]) -> list[Any]:
    """Return the controls for how the cells are tested."""
    return [controls.select(model, "test", _TESTS), controls.select(model, "correction", _CORRECTIONS)]


def smoothing_controls(controls: Controls, model: SurfaceModel[Any], window: Window, present: Any) -> list[Any]:
    """Return the controls for smoothing. `present()` gives the bandwidth on screen, if there is one."""
    automatic = controls.checkbox(
        model,
        "bandwidth",
        label="Choose the bandwidth by rule",
        help="From the spread and number of the points.",
        ticked=lambda bandwidth: bandwidth is None,
        stored=lambda ticked: None if ticked else float(f"{present() or window.span / 20:.3g}"),
    )
    slider = controls.slider(
        model, "bandwidth", label="Bandwidth", unit=window.unit, **distance_slider(window.span, 0.2)
    )
    return [
        automatic,
        controls.when_set(model, "bandwidth", slider),
        controls.checkbox(model, "adaptive"),
        controls.checkbox(model, "edge_correction"),
        controls.select(model, "resolution", {f"{n} × {n}": n for n in (64, 128, 256, 512)}),
    ]
