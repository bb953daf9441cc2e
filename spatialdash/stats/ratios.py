"""Confidence intervals, tail probabilities and relative risks for counts."""

import numpy as np
from scipy.special import bdtrik, betaincinv, gammainc, gammaincinv, pdtr, pdtrik


def exact_interval(cases: np.ndarray, confidence: float) -> tuple[np.ndarray, np.ndarray]:
    """Garwood's (1936) exact confidence interval for the Poisson mean of each count."""
    tail = (1 - confidence) / 2
    return np.where(cases > 0, gammaincinv(cases, tail), 0.0), gammaincinv(cases + 1, 1 - tail)


def binomial_interval(cases: np.ndarray, people: np.ndarray, confidence: float) -> tuple[np.ndarray, np.ndarray]:
    """Clopper and Pearson's (1934) exact confidence interval for the mean of each count of cases among its `people`."""
    tail, others = (1 - confidence) / 2, people - cases
    low = np.where(cases > 0, betaincinv(cases, others + 1, tail), 0.0)
    return people * low, people * np.where(others > 0, betaincinv(cases + 1, others, 1 - tail), 1.0)


def against_the_rest(cases: np.ndarray, expected: np.ndarray, total: float | np.ndarray) -> np.ndarray:
    """The relative risk inside against outside, where the expected counts sum to the `total` of cases."""
    outside = np.where(total - cases > 1e-11 * total, total - cases, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return cases / expected * (total - expected) / outside


def upper_tail(cases: np.ndarray, means: np.ndarray) -> np.ndarray:
    """`P(Poisson(mean) >= cases)`, extended smoothly to fractional counts."""
    return np.where(cases > 0, gammainc(cases, means), 1.0)


def funnel_limit(means: np.ndarray, probability: float) -> np.ndarray:
    """A smooth curve that a Poisson count falls below with about this `probability`.

    The steps of the quantile function are joined by straight lines (Spiegelhalter 2005), through their middles.
    """
    step = np.ceil(pdtrik(probability, means))
    upto, below = pdtr(step, means), np.where(step > 0, pdtr(np.maximum(step - 1, 0), means), 0)
    return np.maximum(step + 0.5 - (upto - probability) / (upto - below), 0)


def binomial_funnel_limit(people: np.ndarray, share: float, probability: float) -> np.ndarray:
    """Like `funnel_limit`, for the cases among so many `people`."""
    return np.clip(bdtrik(probability, people, share) + 0.5, 0, people)
