"""The effective sample sizes of a weighted survey."""

import numpy as np


def effective_scales(samples: np.ndarray, weights: np.ndarray, cases: np.ndarray, people: np.ndarray) -> np.ndarray:
    """For each of the `samples`, the factor that makes its weights sum to its effective sample size.

    A row has some `people` who share a weight, of whom some are `cases`. The size is Kish's (1965), corrected by one
    ratio for the whole survey, since a prevalence is less precise than he supposes if the cases weigh more than others.
    No sample gets more people or more cases than it has, so a count of respondents that is small stays small.
    """

    def sums(values: np.ndarray) -> np.ndarray:
        return np.bincount(samples, values)

    def ratio(above: np.ndarray, below: np.ndarray, otherwise: float) -> np.ndarray:
        return np.divide(above, below, out=np.full(len(above), otherwise, float), where=below > 0)

    unit = weights.max()
    weights = weights / unit
    scales = ratio(sums(weights * people), sums(weights**2 * people), 0)
    scaled = weights * scales[samples]
    prevalence = scaled @ cases / (scaled @ people)
    if 0 < prevalence < 1:
        squared_errors = cases * (1 - prevalence) ** 2 + (people - cases) * prevalence**2
        scales *= prevalence * (1 - prevalence) * (scaled**2 @ people) / (scaled**2 @ squared_errors)
    limits = [ratio(sums(counts), sums(weights * counts), np.inf) for counts in (people, cases)]
    return np.minimum(scales, np.minimum(*limits)) / unit
