"""The assumption checks of model-based detection, and the advice when one fails."""

from collections.abc import Mapping
from typing import Any

from ...data.errors import Note, fix, keyword
from ...models.checks import SMOOTH_RISK, Advice, Background, Check, made
from .best_windows import Found
from .diagnostics import Diagnostics
from .families import FAMILIES

_MOST_PERIODS_AS_LEVELS = 60


def checks_of(found: Found, n_clear: int, diagnostics: Diagnostics, settings: Mapping[str, Any]) -> tuple[Check, ...]:
    """The checks of a baseline, with its first `n_clear` clusters set aside."""
    data, family = found.data, found.fitted.family
    members = [found.cells(key) for key in found.apart[: max(n_clear, 1)]]
    cases = found.fitted.baseline.in_cells(found.fitted.baseline.cases).reshape(len(data), -1)
    means = found.means_beside(members[:n_clear]).reshape(cases.shape)
    background = Background.around(
        data, cases, means, members, n_clear, dispersion=found.variances.sum() / found.means.sum()
    )
    advice = _family_advice(diagnostics.better_family or "negative_binomial", settings)
    if not family.allows_overdispersion(found.fitted.design, found.fitted.baseline):
        overdispersion = background.overdispersion(advice)
    elif diagnostics.advice:
        verdict = "another family fits the counts better" if diagnostics.better_family else "the baseline fits poorly"
        advice = advice if diagnostics.better_family else Advice(diagnostics.advice)
        overdispersion = Check("overdispersion", False, verdict, advice=advice)
    else:
        overdispersion = Check("overdispersion", True, "the baseline allows for overdispersion")
    return made(
        background.time_trend(_time_advice(data.periods, settings)) if len(data.periods) > 1 else None,
        overdispersion,
        background.spatial_correlation(SMOOTH_RISK),
    )


def _family_advice(name: str, settings: Mapping[str, Any]) -> Advice:
    if settings["baseline"] is not None:
        return Advice(f"Fit your baseline as a {FAMILIES[name].title} regression.")
    alone = ", with no random effect" if settings["random_effect"] else ""
    remedy = (("family", name), ("random_effect", None))
    return Advice(Note(f"Try {fix(family=name)}{alone}."), f"Use the {FAMILIES[name].title} family", remedy)


def _time_advice(periods: Any, settings: Mapping[str, Any]) -> dict[str, Advice]:
    """Return advice on each kind of time pattern. Numbered periods enter as a trend, and others as a category."""
    advice = dict.fromkeys(("trend", "weekday", "other"), Advice("Add a covariate that follows it to the baseline."))
    is_numbered = periods.dtype.kind == "i"
    if settings["baseline"] is None and (is_numbered or len(periods) <= _MOST_PERIODS_AS_LEVELS):
        remedy = (("covariates", [*settings["covariates"], "period"]),)
        by_period = Advice(Note(f"Add 'period' to {keyword('covariates')}."), "Adjust for the trend", remedy)
        advice |= dict.fromkeys(["trend"] if is_numbered else advice, by_period)
    return advice
