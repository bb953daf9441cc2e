"""Findings as sentences."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ..data.phrases import counted, number


def percent(share: float) -> str:
    """A share as a whole percentage, rounded down so that 79.6% never reads as having reached 80%."""
    return f"{int(100 * share + 1e-9)}%"


def p_text(p_value: float, alpha: float) -> str:
    """A p-value with enough digits to be on the right side of `alpha`."""
    texts = (number(p_value, digits) for digits in range(2, 17))
    return next((text for text in texts if (float(text) <= alpha) == (p_value <= alpha)), repr(p_value))


def cluster_sentence(
    clusters: pd.DataFrame,
    labels: Mapping[str, str],
    alpha: float,
    n_simulations: int,
    covariates: Sequence[str],
) -> str:
    """Where the strongest excess is, how many cases against how many expected, and how sure."""
    adjusted = f" after adjusting for {', '.join(covariates)}" if covariates else ""
    if clusters.empty:
        return f"No cluster{adjusted}: no zone has more cases than expected."
    best = clusters.iloc[0]
    center = labels[best["center"]]
    place = f"1 area, {center}" if best["n_areas"] == 1 else f"{counted(best['n_areas'], 'area')} around {center}"
    counts = f"{counted(best['cases'], 'case')} against {number(best['expected'])} expected"
    if not n_simulations:
        return f"Not tested: the strongest excess{adjusted} is in {place}, with {counts}."
    p_value, n_significant = p_text(best["p_value"], alpha), clusters["significant"].sum()
    if not n_significant:
        return (
            f"No cluster at this alpha ({alpha:g}){adjusted}: the strongest excess, {counts} in {place}, "
            f"could be chance (p = {p_value})."
        )
    matched = round(best["p_value"] * (1 + n_simulations)) - 1
    return (
        f"{counted(n_significant, 'cluster')} at alpha {alpha:g}{adjusted}: "
        f"{'the strongest is ' if n_significant > 1 else ''}{place}, with {counts}, an excess that chance matched "
        f"in {f'{matched:,}' if matched else 'none'} of {counted(n_simulations, 'simulated map')} (p = {p_value})."
    )
