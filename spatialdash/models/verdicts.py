"""The three verdicts on an excess, and the brief finding that leads with one."""

from collections.abc import Iterable

# Each verdict and its words, from the strongest.
VERDICTS = {"unusual": "Unusual", "ordinary": "Within ordinary variation", "chance": "Could be chance"}
MOST_WORDS = 45


def verdict_of(p_value: float, p_overdispersed: float, alpha: float) -> str | None:
    """The verdict from the tests against chance and against ordinary variation. None if it takes one that is NaN."""
    if p_value > alpha:
        return "chance"
    if p_overdispersed > alpha:
        return "ordinary"
    return "unusual" if p_overdispersed <= alpha else None


def brief(wordings: Iterable[str]) -> str:
    """The first of these wordings of a finding that has at most `MOST_WORDS`, or else the last."""
    wording = ""
    for wording in wordings:
        if len(wording.split()) <= MOST_WORDS:
            break
    return wording
