"""Which of an inquiry's figures to suppress.

The gate decides on the totals of the study area and of the distance bands, since those are sums of areas. The tables by
period, stratum and distance each add up to a published total, and none crosses another. So each is protected against
its own total, and a suppressed total hides them all.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...models.suppression import Claim, Gate, Need, Total
from ...models.suppression.rounding import with_rounding
from ...stats.disclosure import protect, small
from ...stats.ratios import exact_interval
from .comparison import Comparison, dispersion_of
from .place import Place

_COUNTS = ["cases", "expected"]
FIGURES = ["cases", "expected", "sir", "sir_low", "sir_high"]


class Tables(NamedTuple):
    """The tables as they are published. `total` has one row.

    `together` pools the suppressed periods, and the suppressed strata, into one row each, since the total reveals their
    sum anyway. `approximate_bands` has the suppressed bands that are large enough to be given approximately.
    """

    total: pd.DataFrame
    periods: pd.DataFrame
    strata: pd.DataFrame
    bands: pd.DataFrame
    together: Mapping[str, pd.DataFrame] = {}
    approximate_bands: pd.DataFrame | None = None


def claim(comparison: Comparison, place: Place) -> Claim:
    """Return the totals that an inquiry would publish: the study area's and each band's.

    A band is optional, so its exact total is published only if it would also be safe beside a table of the areas.
    """
    bands = [Total(np.flatnonzero(place.bands == band - 1), Need.OPTIONAL) for band in comparison.bands["band"]]
    return Claim([Total(np.flatnonzero(place.inside), Need.NAMED_PLACE), *bands], broken_down=place.inside)


def published(comparison: Comparison, place: Place, gate: Gate | None, data: AreaData) -> Tables:
    """Return the tables with their ratios, suppressed as `gate` requires."""
    whole = pd.DataFrame({"cases": [comparison.cases], "expected": comparison.expected})
    whole["population"] = data.column("population")[place.inside].sum()
    counts = whole, comparison.periods, comparison.strata, comparison.bands
    with_ratios = partial(_with_ratios, data=data)
    total, periods, strata, bands = map(with_ratios, counts)
    if gate is None:
        return Tables(total, periods, strata, bands)
    if gate.withheld[0]:
        return Tables(_blanked(total, True), _blanked(periods, True), _blanked(strata, True), _blanked(bands, True))
    total = _blanked(total, False)
    periods = _blanked(periods, *_protected(comparison, gate, by_period=True))
    strata = _blanked(strata, *_protected(comparison, gate, by_period=False))
    hidden = _protected_bands(comparison, place, gate)
    together = {}
    for name, table, exact in (("period", periods, comparison.periods), ("stratum", strata, comparison.strata)):
        rest = total[_COUNTS].iloc[0] - table.loc[~table["suppressed"], _COUNTS].sum(skipna=False)
        people = exact["population"].to_numpy()[table["suppressed"].to_numpy(bool)].sum()
        together[name] = _blanked(with_ratios(rest.clip(lower=0).to_frame().T.assign(population=people)), False)
    # These sums reveal nothing that the published table of areas would not.
    rough_cases = np.bincount(place.bands, gate.stand_in().column("cases"))[bands["band"] - 1].round()
    rough_bands = bands.assign(cases=rough_cases, population=comparison.bands["population"])
    approximate = with_ratios(rough_bands[hidden & (rough_cases >= 3 * gate.release.below)])
    return Tables(total, periods, strata, _blanked(bands, hidden), together, _blanked(approximate, False))


def _protected(comparison: Comparison, gate: Gate, *, by_period: bool) -> tuple[np.ndarray, np.ndarray | bool]:
    """Return masks of the periods or strata to hide entirely, and of those that lose only their expected counts."""
    table, below = comparison.periods if by_period else comparison.strata, gate.release.below
    cases, people = table["cases"].to_numpy(), table["population"].to_numpy()
    at_risk = (people != 0) | (cases > 0)
    # Where very few people live, hide a zero too. Otherwise suppression would show that one of them is a case.
    hidden = _hidden(cases, below, at_risk=at_risk, capped=small(people, below) & at_risk)
    # An expected count at the other areas' rates reveals those areas' count, so protect their table too.
    hides_expected = _hidden(table["elsewhere"].to_numpy(), below) if comparison.variance else False
    hides_expected |= by_period and gate.has_hidden_cells  # cell suppression did not allow for period totals
    return hidden | (not gate.allows_breakdown(by_period=by_period)), hides_expected


def _protected_bands(comparison: Comparison, place: Place, gate: Gate) -> np.ndarray:
    """Return a mask of the bands to hide. Those inside and outside the study area add up to separate totals."""
    cases, withheld, below = comparison.bands["cases"].to_numpy(), gate.withheld[1:], gate.release.below
    is_inner = comparison.bands["band"].to_numpy() <= (len(place.limits) if place.source else 1)
    beyond = gate.data.column("cases").sum() - cases.sum()
    # The count beyond the last band is in no table, so it is a free complementary suppression.
    is_cover = beyond > 0 and (withheld | small(cases, below))[~is_inner].any()
    rings = _hidden(np.append(cases[~is_inner], beyond), below, np.append(withheld[~is_inner], is_cover))
    return np.append(_hidden(cases[is_inner], below, withheld[is_inner]), rings[:-1])


def _hidden(cases: np.ndarray, below: int, hidden: np.ndarray | None = None, **known: Any) -> np.ndarray:
    """Return a mask of the rows to hide. Neighbors of small rows go first, so that the hidden rows are adjacent."""
    if not len(cases):
        return np.zeros(0, bool)
    rows = np.arange(len(cases))
    first = rows[small(cases, below) | (False if hidden is None else hidden)]
    distances = np.abs(rows[:, None] - first).min(axis=1, initial=len(cases))
    return protect(cases, below, hidden=hidden, order=distances, **known)[0]


def _with_ratios(table: pd.DataFrame, *, data: AreaData) -> pd.DataFrame:
    dispersion = dispersion_of(data)
    cases, expected = table["cases"].to_numpy(), table["expected"].where(table["expected"] > 0)
    low, high = (limit * dispersion for limit in exact_interval(cases / dispersion, 0.95))
    if data.is_prevalence:  # there cannot be more cases than people
        high = np.minimum(high, table["population"].to_numpy())
    table = table.drop(columns=["population", "elsewhere"], errors="ignore")
    return table.assign(sir=cases / expected, sir_low=low / expected, sir_high=high / expected)


def _blanked(table: pd.DataFrame, hidden: np.ndarray | bool, closed: np.ndarray | bool = False) -> pd.DataFrame:
    """Blank the `hidden` rows, and all but the cases of `closed` rows. Expected counts can reveal the cases."""
    hidden = np.full(len(table), hidden)
    blanks = {name: table[name].mask(hidden if name == "cases" else hidden | closed) for name in FIGURES}
    return with_rounding(table.assign(**blanks), {"cases", "inner", "outer"}).assign(suppressed=hidden)
