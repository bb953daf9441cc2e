"""The scan statistic of one zone: Kulldorff's log-likelihood ratio, and its weighted form."""

import math
from typing import NamedTuple

import numpy as np

from ..runtime.compiled import kernel

# An excess this small relative to the expected count is round-off.
ROUND_OFF = 1e-11
# A zone with less information than this share of its weight is the whole map, up to round-off.
_NO_INFORMATION = 1e-9


class Statistic(NamedTuple):
    """The settings of Kulldorff's statistic. The expected counts sum to `total`, or are an offset if it is infinite.

    Finite `odds` (non-cases per case) select the Bernoulli statistic. `high` and `low` say which rates are sought. A
    zone with a high rate needs at least `min_cases` cases and a relative risk of at least `min_risk`.
    """

    total: float = math.inf
    odds: float = math.inf
    high: bool = True
    low: bool = False
    min_cases: float = 0.0
    min_risk: float = 0.0


@kernel
def log_likelihood_ratio(cases: float, expected: float, total: float, odds: float) -> float:
    """Kulldorff's statistic. Its limit at an infinite total is the offset statistic."""
    excess = cases - expected
    if abs(excess) <= ROUND_OFF * expected:
        return 0.0
    llr = _cell(expected, excess)
    if total == math.inf:
        return llr - excess
    llr += _cell(total - expected, -excess)
    if odds < math.inf:
        llr += _cell(odds * expected, -excess) + _cell(odds * (total - expected), excess)
    return llr


@kernel
def _cell(expected: float, excess: float) -> float:
    """`observed * log(observed / expected)`, which is 0 where nothing is observed."""
    observed = expected + excess
    return observed * math.log1p(excess / expected) if observed > ROUND_OFF * abs(excess) else 0.0


@kernel
def could_beat(best: float, c: float, e: float, statistic: Statistic) -> bool:
    """Whether a zone with `c` cases and `e` expected is of the kind sought, and a quick bound lets it beat `best`.

    Each cell (cases and non-cases, inside and outside) that is `d` above its expected count `E` adds at most `d²/(2E)`,
    because the second derivative is at most `1/E`. One that is `d` below adds at most `d²/E`, as `log x <= x - 1`.
    """
    share = e * (1 / statistic.total)
    risky = c * (1 - share) * (1 + ROUND_OFF) >= statistic.min_risk * (e - c * share)
    wanted = (statistic.high and c >= statistic.min_cases and risky) if c > e else statistic.low
    rising, falling = 0.5 + 1 / statistic.odds, 1 + 0.5 / statistic.odds
    inside, outside = (rising, falling) if c > e else (falling, rising)
    return wanted & ((c - e) ** 2 * (inside + (outside - inside) * share) > best * e * (1 - share))


@kernel
def with_total(statistic: Statistic, total: float) -> Statistic:
    return Statistic(total, statistic.odds, statistic.high, statistic.low, statistic.min_cases, statistic.min_risk)


@kernel
def would_report(cases: np.ndarray, expected: float, statistic: Statistic, floor: float) -> np.ndarray:
    """For each possible count of `cases` in a zone, return whether the search would report it above `floor`."""
    reported = np.zeros(len(cases), np.bool_)
    for k, c in enumerate(cases):
        llr = log_likelihood_ratio(c, expected, statistic.total, statistic.odds)
        reported[k] = llr > floor and could_beat(0.0, c, expected, statistic)
    return reported


@kernel
def weighted_statistic(excess: float, information: float) -> float:
    """Return the weighted statistic of a zone with the excess `U` and the information `E`.

    Next to high-risk neighbors a deficit can exceed `E`, where the logarithm is undefined. The statistic is then `-U`.
    """
    if excess <= -information:
        return -excess
    return (information + excess) * math.log1p(excess / information) - excess


@kernel
def information_during(form: float, in_run: float, in_all: float, whole: float) -> float:
    """Return a zone's information `E` during a run, or infinity if it has none, so that its statistic cannot win.

    `form` is its information over the whole study, and `in_run` and `in_all` are its weights in the run and the study.
    `whole` is the map's total weight if the null keeps each step's total, and otherwise infinity.
    """
    share = in_run / in_all
    during = share * (share * form + (in_all - in_run) * (1 - in_all / whole))
    return during if during > _NO_INFORMATION * in_run else math.inf
