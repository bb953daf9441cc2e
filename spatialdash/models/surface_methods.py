"""Methods paragraphs of the models that estimate a relative risk surface."""

from collections.abc import Mapping
from typing import Any

from ..data.phrases import counted, number
from ..data.window import Window
from .paragraphs import with_references
from .surfaces import CORRECTIONS, is_calibrated


def power_methods(settings: Mapping[str, Any], window: Window, n_simulations: int, finding: str, version: str) -> str:
    """How a power study was done."""
    cases, controls = (_group(settings[group], group, window) for group in ("cases", "controls"))
    independent = all(part.independent for part in settings["controls"].parts)
    no_cluster = "the cases drawn like the controls" if independent else "the case and control labels shuffled"
    if settings["null"]:
        drawn = f"Each had {controls}, and as many cases as the design gives, with {no_cluster}."
    elif settings["redraw_cases"]:
        drawn = f"Each had {cases}, and {controls}, both drawn afresh."
    else:
        drawn = f"Each had {controls}. The {cases}, were drawn once and kept, so power is conditional on them."
    null = f"{counted(settings['n_null_simulations'], 'further simulation')} with {no_cluster}"
    return with_references(
        f"We simulated {n_simulations:,} case-control studies (Buller et al. 2021) in {_place(window)}. {drawn} "
        f"Points outside the window were dropped. {_estimate(settings, window)} {_test(settings, null)} {finding}",
        settings,
        version,
    )


def risk_methods(settings: Mapping[str, Any], window: Window, n_shuffles: int, finding: str, version: str) -> str:
    """How an observed risk surface was estimated and tested."""
    null = f"{counted(n_shuffles, 'random relabeling')} of the points"
    whole = f" The whole map was tested by {_score(settings)} at its largest, against {null}." if n_shuffles else ""
    return with_references(
        f"Cases and controls were compared in {_place(window)}. {_estimate(settings, window)} {_test(settings, null)}"
        f"{whole} {finding}",
        settings,
        version,
    )


def _group(sampler: Any, name: str, window: Window) -> str:
    return f"{f'{sampler.total:,} ' if sampler.has_total else ''}{name} {sampler.describe(window.unit)}"


def _place(window: Window) -> str:
    if window.given_crs is None:
        return f"a window of {number(window.polygon.area)} square units"
    return f"a window of {number(window.polygon.area / 1e6)} km² (coordinates in {window.given_crs.name})"


def _estimate(settings: Mapping[str, Any], window: Window) -> str:
    given = settings["bandwidth"]
    bandwidth = f"of {number(given)} {window.unit}" if given else "from the oversmoothing rule (Terrell 1990)"
    kind = "a fixed bandwidth"
    if settings["adaptive"]:
        kind = "an adaptive bandwidth (Davies and Hazelton 2010), its global value"
    return (
        f"The log relative risk (Kelsall and Diggle 1995) was estimated on a {settings['resolution']} × "
        f"{settings['resolution']} grid, with Gaussian kernels, {'' if settings['edge_correction'] else 'no '}edge "
        f"correction and {kind} {bandwidth}."
    )


def _score(settings: Mapping[str, Any]) -> str:
    what = "log relative risk" if settings["adaptive"] else "difference of the densities' square roots"
    return f"the standardized {what}"


def _test(settings: Mapping[str, Any], null: str) -> str:
    against = f"by {_score(settings)}, against {null}"
    if not is_calibrated(settings):
        against = "against the asymptotic normal distribution (Hazelton and Davies 2009)"
    return (
        f"Each cell was tested for a raised risk at a one-sided alpha of {settings['alpha']:g} {against}, "
        f"with {CORRECTIONS[settings['correction']]}."
    )
