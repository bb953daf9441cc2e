"""How well a baseline's family suits the counts, and which to try if it does not."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ...data.errors import Note
from ...data.phrases import number
from ...stats.regression.diagnostics import too_many_zeros
from ...stats.regression.distributions import Distribution
from ...stats.regression.fitting import fit
from .baselines import Fitted
from .families import FAMILIES, Misfit

_LEVEL = 0.05


@dataclass(frozen=True)
class Diagnostics:
    """The fit of a baseline.

    Attributes
    ----------
    family : str
    log_likelihood, aic : float
        Missing for the quasi-Poisson family, which has no likelihood.
    dispersion : float
        Pearson's dispersion of the Poisson (or binomial) regression, which is near 1 if that family is right.
    dean_pb, dean_pb_adjusted, dean_p, dean_p_adjusted : float
        Dean's (1992) P_B and P'_B for overdispersion of the Poisson regression, and their p-values.
        Missing for the binomial family.
    zeros, expected_zeros : float
        How many counts are 0, and how many the family expects.
    extra : dict
        The family's own parameter, if it has one: `alpha` (the variance is `mean + alpha * mean²`),
        `zero_share` or `sd`.
    advice : str
        Empty, unless the data contradict the family.
    better_family : str
        The family that the `advice` suggests, if any.
    """

    family: str
    log_likelihood: float
    aic: float
    dispersion: float
    dean_pb: float
    dean_pb_adjusted: float
    dean_p: float
    dean_p_adjusted: float
    zeros: int
    expected_zeros: float
    extra: dict[str, float]
    advice: str
    better_family: str = ""


def diagnose(fitted: Fitted) -> Diagnostics:
    """The diagnostics of a baseline."""
    family, baseline = fitted.family, fitted.baseline
    dispersion, p_spread, scores = family.overdispersion(baseline)
    zero = baseline.distribution.moments(baseline.eta, baseline.theta)[2]
    likelihood = baseline.log_likelihood if family.has_likelihood else math.nan
    return Diagnostics(
        family.name,
        likelihood,
        2 * (baseline.basis.shape[1] + baseline.distribution.estimates_theta - likelihood),
        dispersion,
        *scores,
        float(ndtr(-scores[0])),
        float(ndtr(-scores[1])),
        int((baseline.cases == 0).sum()),
        float(zero.sum()),
        family.extra(baseline.theta),
        *_advice(fitted, dispersion, p_spread, zero),
    )


def _advice(fitted: Fitted, dispersion: float, p_spread: float, zero: np.ndarray) -> tuple[str, str]:
    family, baseline = fitted.family, fitted.baseline
    cases = baseline.cases
    extra_zeros = too_many_zeros(cases, zero) < _LEVEL
    if p_spread >= _LEVEL and not extra_zeros:
        return "", ""

    def likelihood(distribution: Distribution) -> float:
        return float(fit(distribution, cases[None], baseline.basis, family.log_means(baseline), 0.01).log_likelihood[0])

    rivals = {name: likelihood(FAMILIES[name].distribution_type()) for name in ("negative_binomial", "zero_inflated")}
    better = max(rivals, key=lambda name: rivals[name])
    p_value = "p < 0.001" if p_spread < 0.001 else f"p = {number(p_spread, 2)}"
    misfit = Misfit(
        overdispersed=p_spread < _LEVEL,
        extra_zeros=extra_zeros,
        spread_text=f"The counts are overdispersed (dispersion {dispersion:.2f}, {family.dispersion_test} {p_value})",
        zeros_text=f"There are {(cases == 0).sum():,} zeros where this family expects {number(zero.sum())}",
        better=better,
        gain=lambda: 2 * (rivals[better] - likelihood(baseline.distribution)),
    )
    advice = family.advice(misfit)
    return Note(advice, "poor_fit"), better if advice and better != family.name else ""
