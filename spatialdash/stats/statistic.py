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
    """Kulldorff's statistic, if the expected counts sum to the case `total`. Without a total they are a fixed offset.

    With the `odds` against being a case, it is the Bernoulli statistic. It looks for a `high` rate in a zone with at
    least `min_cases` and a relative risk of at least `min_risk`, for a `low` rate, or for both.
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
    """A bound without logarithms, which also rejects zones that are not high or low as requested.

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
    """For each of these counts in a zone, whether the search would take it and find a statistic above `floor`."""
    reported = np.zeros(len(cases), np.bool_)
    for k, c in enumerate(cases):
        llr = log_likelihood_ratio(c, expected, statistic.total, statistic.odds)
        reported[k] = llr > floor and could_beat(0.0, c, expected, statistic)
    return reported


@kernel
def weighted_statistic(excess: float, information: float) -> float:
    """The statistic of an excess `U` with information `E`.

    Beside high neighbors a deficit can pass `E`, and it then goes on in a line.
    """
    if excess <= -information:
        return -excess
    return (information + excess) * math.log1p(excess / information) - excess


@kernel
def information_during(form: float, in_run: float, in_all: float, whole: float) -> float:
    """`E` during a run, or infinity if there is none. Where each step keeps its total, `whole` is the map's weight."""
    share = in_run / in_all
    during = share * (share * form + (in_all - in_run) * (1 - in_all / whole))
    return during if during > _NO_INFORMATION * in_run else math.inf
