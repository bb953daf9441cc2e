"""How well a baseline's family suits the counts, and which to try if it does not."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ...data.phrases import number
from ...stats.regression import distributions as families
from ...stats.regression.diagnostics import dean, pearson, too_many_zeros
from ...stats.regression.fitting import fit, flat_start
from .baselines import FAMILIES, Fitted

_LEVEL = 0.05
# A family whose AIC is this much lower is clearly the better one.
_CLEARLY = 4


@dataclass(frozen=True)
class Diagnostics:
    """The fit of a baseline.

    Attributes
    ----------
    family : str
    log_likelihood, aic : float
        Missing for the quasi-Poisson family, which has no likelihood.
    dispersion : float
        Pearson's, of the Poisson (or binomial) regression: near 1 if that family is right.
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


def diagnose(fitted: Fitted) -> Diagnostics:
    """The diagnostics of a baseline."""
    baseline, name = fitted.baseline, fitted.family_name
    family, cases, basis, theta = baseline.family, baseline.cases, baseline.basis, baseline.theta
    plain = family if name == "binomial" else families.Poisson()
    eta = baseline.eta if name == "binomial" else fit(plain, cases[None], basis, baseline.eta).eta[0]
    means, variances, _ = plain.moments(eta, 0)
    dispersion, p_dispersion = pearson(cases, means, variances, basis.shape[1])
    scores = (math.nan, math.nan) if name == "binomial" else dean(cases, means, basis)
    zero = family.moments(baseline.eta, theta)[2]
    extra = {
        families.NegativeBinomial: {"alpha": theta},
        families.ZeroInflated: {"zero_share": theta / (1 + theta)},
        families.RandomIntercept: {"sd": abs(theta) ** 0.5},
    }
    p_spread = p_dispersion if name == "binomial" else float(ndtr(-scores[1]))
    likelihood = math.nan if name == "quasipoisson" else baseline.log_likelihood
    return Diagnostics(
        name,
        likelihood,
        2 * (basis.shape[1] + baseline.has_extra - likelihood),
        dispersion,
        *scores,
        float(ndtr(-scores[0])),
        float(ndtr(-scores[1])),
        int((cases == 0).sum()),
        float(zero.sum()),
        extra.get(type(family), {}),
        _advice(fitted, dispersion, p_spread, zero),
    )


def _advice(fitted: Fitted, dispersion: float, p_spread: float, zero: np.ndarray) -> str:
    baseline, name = fitted.baseline, fitted.family_name
    family, cases = baseline.family, baseline.cases
    extra_zeros = too_many_zeros(cases, zero) < _LEVEL
    if p_spread >= _LEVEL and not extra_zeros:
        return ""
    zeros = f"There are {(cases == 0).sum():,} zeros where this family expects {number(zero.sum())}"
    start = baseline.eta
    if isinstance(family, families.Binomial):
        start = flat_start(families.Poisson(), cases, np.log(family.trials))

    def likelihood(family: families.Family) -> float:
        return float(fit(family, cases[None], baseline.basis, start, 0.01).log_likelihood[0])

    rivals = {rival: likelihood(FAMILIES[rival]()) for rival in ("negative_binomial", "zero_inflated")}
    better = max(rivals, key=lambda rival: rivals[rival])
    if type(family) in (families.Poisson, families.Binomial):
        test = "Pearson's" if name == "binomial" else "Dean's"
        p_value = "p < 0.001" if p_spread < 0.001 else f"p = {number(p_spread, 2)}"
        spread = f"The counts vary more than this family allows (dispersion {dispersion:.2f}, {test} {p_value})"
        cause = zeros if extra_zeros and (better == "zero_inflated" or p_spread >= _LEVEL) else spread
        return f"{cause}. Unless clusters are the cause, the p-values are too small: try family='{better}'."
    if name == "quasipoisson":
        return f"{zeros}: try family='{better}'." if extra_zeros else ""
    gain = 2 * (rivals[better] - likelihood(family))
    if gain < _CLEARLY:
        return ""
    if better == name:
        return (
            f"Your baseline's fixed alpha does not suit these counts. Estimating it lowers the AIC by {gain - 2:.0f}."
        )
    without = ", with no random effect" if isinstance(family, families.RandomIntercept) else ""
    return f"Another family fits these counts better, with an AIC lower by {gain:.0f}: try family='{better}'{without}."
