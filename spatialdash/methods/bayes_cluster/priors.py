"""Priors from beliefs about relative risks."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from scipy.special import gammaincinv, ndtri, stdtrit


class Gamma(NamedTuple):
    """A gamma distribution, whose mean is `shape / rate`."""

    shape: float
    rate: float


class Lognormal(NamedTuple):
    """A lognormal distribution: the mean and the standard deviation of the logarithm."""

    mu: float
    sigma: float


def gamma_prior(relative_risk: float, *, probability: float = 0.975, degrees_of_freedom: float = 1) -> Gamma:
    """The gamma prior on the precision of log relative risks, from how large you believe that they can be.

    Parameters
    ----------
    relative_risk, probability : float
        An area's residual relative risk stays below `relative_risk` with this `probability`. SpatialEpi's
        `theta` is the logarithm of this argument.
    degrees_of_freedom : float, default 1
        Of the t distribution that the log relative risk then has. Fewer give heavier tails.

    Returns
    -------
    Gamma
        A named tuple of `shape` and `rate`.

    References
    ----------
    Wakefield (2007), Disease mapping and spatial regression with count data. Biostatistics 8:158.
    """
    if not (0 < relative_risk < math.inf and 0 < probability < 1 and 0 < degrees_of_freedom < math.inf):
        raise ValueError("relative_risk and degrees_of_freedom must be above 0, and probability between 0 and 1.")
    if (relative_risk - 1) * (probability - 0.5) <= 0:
        raise ValueError(
            "The prior's median risk is 1, so give a relative_risk above 1 with a probability above 0.5, or both below."
        )
    shape = degrees_of_freedom / 2
    return Gamma(shape, shape * float(math.log(relative_risk) / stdtrit(degrees_of_freedom, probability)) ** 2)


def lognormal_prior(risks: Sequence[float], *, probabilities: Sequence[float] = (0.025, 0.975)) -> Lognormal:
    """The lognormal distribution that lies below two relative `risks` with these `probabilities`.

    Parameters
    ----------
    risks : (float, float)
        The lower first.
    probabilities : (float, float), default (0.025, 0.975)

    Returns
    -------
    Lognormal
        A named tuple of `mu` and `sigma`, the mean and the standard deviation of the logarithm.
    """
    (low, high), (z_low, z_high) = map(math.log, _checked(risks, probabilities)), ndtri(probabilities).tolist()
    sigma = (high - low) / (z_high - z_low)
    return Lognormal(low - sigma * z_low, sigma)


def risk_prior(risks: Sequence[float], *, probabilities: Sequence[float] = (0.025, 0.975)) -> Gamma:
    """The gamma distribution that lies below two relative `risks` with these `probabilities`.

    It serves as the `narrow` or the `wide` prior of a `BayesCluster`.

    Parameters
    ----------
    risks : (float, float)
        The lower first.
    probabilities : (float, float), default (0.025, 0.975)

    Returns
    -------
    Gamma
        A named tuple of `shape` and `rate`.
    """
    from scipy.optimize import brentq  # imported here to keep startup fast

    low, high = _checked(risks, probabilities)

    def too_narrow(log_shape: float) -> float:
        quantiles = gammaincinv(math.exp(log_shape), probabilities)
        return quantiles[0] / quantiles[1] - low / high

    shape = math.exp(brentq(too_narrow, -6, 50, xtol=1e-13))
    return Gamma(shape, float(gammaincinv(shape, probabilities[1])) / high)


def _checked(risks: Sequence[float], probabilities: Sequence[float]) -> Sequence[float]:
    for name, pair, most in (("risks", risks, math.inf), ("probabilities", probabilities, 1)):
        if not (hasattr(pair, "__len__") and len(pair) == 2 and 0 < pair[0] < pair[1] < most):
            within = "above 0" if most > 1 else "between 0 and 1"
            raise ValueError(f"{name} must be two numbers {within}, the lower first, not {pair!r}.")
    return risks
