"""The sliders of a design with a relative risk: its cases, its controls for each case, the risk and its reach."""

from typing import Any

import param

from ...data.window import Window
from ...sampling import Exposed, Sampler
from ...settings import Positive, Settings
from ...views.controls.widgets import Controls, round_numbers

_RATIOS = (0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 15, 20)
_RISKS = (1, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.8, 2, 2.2, 2.5, 2.8, 3, 3.5, 4, 4.5, 5, 6, 7, 8, 10, 15, 20)


class _Sizes(Settings):
    n_cases = param.Integer(1, bounds=(1, None), label="Number of cases", doc="")
    ratio = Positive(1, label="Controls per case", doc="")


def has_exposure_sliders(study: Any) -> bool:
    """Whether the study gets these sliders in place of a slider for each group's size."""
    return isinstance(study.cases, Exposed) and isinstance(getattr(study.controls, "n", None), int)


def exposure_sliders(controls: Controls, study: Any, window: Window) -> list[Any]:
    """Make sliders for the cases, the controls per case, the relative risk and its reach."""
    cases, others = study.cases, study.controls
    sizes = _Sizes()

    def read(*events: Any) -> None:
        is_same = _n_controls(cases.n, sizes.ratio) == others.n
        sizes.param.update(n_cases=cases.n, ratio=sizes.ratio if is_same else others.n / cases.n)

    def write(*events: Any) -> None:
        n_controls = _n_controls(sizes.n_cases, sizes.ratio)
        if sizes.n_cases == cases.n:
            others.n = n_controls
            return
        with param.parameterized.discard_events(others):  # one change, and so one new run
            others.n = n_controls
        cases.n = sizes.n_cases

    sizes.param.update(n_cases=cases.n, ratio=others.n / cases.n)
    controls.watch(sizes, ["n_cases", "ratio"], write)
    for group in (cases, others):
        controls.watch(group, ["n"], read)
    reach = "radius" if cases.sigma is None else "sigma"
    return [
        controls.stepped_slider(sizes, "n_cases", round_numbers(5, 2000)),
        controls.stepped_slider(sizes, "ratio", _RATIOS),
        controls.stepped_slider(cases, "relative_risk", _RISKS),
        controls.stepped_slider(cases, reach, round_numbers(window.span / 300, window.span / 4), window.unit),
    ]


def is_same_population(one: Sampler, other: Sampler) -> bool:
    """Whether two samplers differ at most in their number."""
    one, other = (part.copy(n=1) if isinstance(getattr(part, "n", None), int) else part for part in (one, other))
    return repr(one) == repr(other)


def _n_controls(n_cases: int, ratio: float) -> int:
    return max(round(n_cases * ratio), 1)
