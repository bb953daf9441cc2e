"""Which of an inquiry's figures to suppress.

The tables by period, stratum and distance each add up to a published total, and none crosses another. So each is
protected against its own total, and a small total hides them all. No count of a single area is published.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...models.suppression import with_rounding
from ...stats.disclosure import protect, small
from ...stats.ratios import exact_interval
from .comparison import Comparison

FIGURES = ["cases", "expected", "sir", "sir_low", "sir_high"]


class Tables(NamedTuple):
    """The tables as they are published. `total` has one row."""

    total: pd.DataFrame
    periods: pd.DataFrame
    strata: pd.DataFrame
    bands: pd.DataFrame


def published(comparison: Comparison, whole_map: float, n_inner_bands: int, below: int | None) -> Tables:
    """The tables with their ratios, and without counts `below` a threshold. `whole_map` is the total of all cases."""
    total = pd.DataFrame({"cases": [comparison.cases], "expected": comparison.expected})
    counts = total, comparison.periods, comparison.strata, comparison.bands
    tables = list(map(_with_ratios, counts))
    if not below:
        return Tables(*tables)
    outside = whole_map - comparison.cases
    if small(np.array([comparison.cases, outside]), below).any():
        return Tables(*(_blanked(table, np.ones(len(table), bool)) for table in tables))
    # The bands within the study area add up to its total. The others, with what lies beyond them, add up to the rest.
    cases = comparison.bands["cases"].to_numpy()
    is_inner = comparison.bands["band"].to_numpy() <= n_inner_bands
    rings = np.append(cases[~is_inner], outside - cases[~is_inner].sum())
    hidden = [
        np.zeros(1, bool),
        *(_protected(table, below) for table in (comparison.periods, comparison.strata)),
        np.append(_protected(comparison.bands[is_inner], below), _hidden(rings, below)[:-1]),
    ]
    # An expected count at the other areas' rates would give their own count, where that is small.
    closed = [
        small(table["elsewhere"].to_numpy(), below) & bool(comparison.variance) if "elsewhere" in table else False
        for table in counts
    ]
    return Tables(*map(_blanked, tables, hidden, closed))


def _protected(table: pd.DataFrame, below: int) -> np.ndarray:
    """Where very few people live, a zero is hidden too, since suppression would mark one of them as a case."""
    cases, people = table["cases"].to_numpy(), table["population"].to_numpy()
    return _hidden(cases, below, people != 0) | small(people, below)


def _hidden(cases: np.ndarray, below: int, at_risk: np.ndarray | None = None) -> np.ndarray:
    """The total gives the sum of the hidden counts, so that must not be small either."""
    hidden = protect(cases, below, at_risk=at_risk)[0]
    for row in np.argsort(cases, kind="stable"):
        hidden[row] |= cases[row] > 0 and small(cases[hidden].sum(), below)
    return hidden


def _with_ratios(table: pd.DataFrame) -> pd.DataFrame:
    cases, expected = table["cases"].to_numpy(), table["expected"].where(table["expected"] > 0)
    low, high = exact_interval(cases, 0.95)
    table = table.drop(columns=["population", "elsewhere"], errors="ignore")
    return table.assign(sir=cases / expected, sir_low=low / expected, sir_high=high / expected)


def _blanked(table: pd.DataFrame, hidden: np.ndarray, closed: np.ndarray | bool = False) -> pd.DataFrame:
    """A hidden row loses its expected count too, from which the whole map's total would give the study area's."""
    blanks = {name: table[name].mask(hidden if name == "cases" else hidden | closed) for name in FIGURES}
    return with_rounding(table.assign(**blanks), {"cases", "inner", "outer"}).assign(suppressed=hidden)
