"""The spatial scan statistic."""

from collections.abc import Generator
from typing import Any

import numpy as np
import pandas as pd
import param

from ..data.areas import AreaData
from ..data.errors import DataError
from ..data.points import PointData
from ..stats.overlap import Candidate, remove_overlap
from ..stats.scan import HypergeometricNull, MultinomialNull
from ..stats.search import Search
from .area_methods import scan_methods
from .areas import ZoneModel, people_at_risk, whole_total
from .clusters import ClusterModel, ClusterResult

# numpy's limit on a hypergeometric draw.
_MOST_PEOPLE = 10**9


class ScanResult(ClusterResult):
    """The clusters of a `Scan`. `relative_risk` is the risk inside a cluster over the risk outside it.

    A binomial scan adds `odds_ratio`. Report that one for cases and controls, whose mix was chosen by design.
    """

    @property
    def methods(self) -> str:
        """A paragraph for a paper: the method, the settings, the seed and the citations."""
        return scan_methods(self.data, self._settings, self.n_completed, self.version)


class Scan(ClusterModel[ScanResult], ZoneModel[ScanResult]):
    """Is there a cluster here? Kulldorff's scan for circles with more cases than expected.

    Each secondary cluster is the best zone that overlaps no earlier one, as in SpatialEpi.

    Parameters
    ----------
    areas : AreaData or PointData
        Each point counts as an area of one person.
    family : {"poisson", "binomial"}
        Poisson compares the cases with the expected counts, and binomial with the non-cases. By default
        Poisson for areas, and binomial for points.
    fractpop : float, default 0.5
        The largest share of the population that a zone may hold.
    radius : float, optional
        How far a zone may reach from its center, in the data's `distance_unit`.
    size_by : {"population", "expected"}, optional
        What `fractpop` is a share of. By default the first that the data has.
    alpha : float, default 0.05
        Clusters with a p-value of at most this are marked significant.
    n_simulations : int, default 999
        Null data sets for the p-values. 0 skips the test.
    seed : int or None, default 0
        None picks a fresh one, which the result records.
    workers : int, optional
        How many cores to use, all by default. It does not change the result.

    References
    ----------
    Kulldorff (1997), A spatial scan statistic. Communications in Statistics: Theory and Methods 26:1481.
    """

    areas = param.ClassSelector(
        class_=(AreaData, PointData), allow_None=False, instantiate=False, doc="Counts by area, or cases and controls."
    )
    family = param.Selector(
        objects=["poisson", "binomial"], label="Family", doc="Binomial suits cases and controls, or a common outcome."
    )

    def __init__(self, areas: AreaData | PointData, **settings: Any) -> None:
        super().__init__(areas, **({"family": "binomial"} if isinstance(areas, PointData) else {}) | settings)

    def _steps(self) -> Generator[ScanResult, None, None]:
        notes: list[str] = []
        binomial = self.family == "binomial"
        if isinstance(self.areas, PointData) and not binomial:
            raise DataError("Cases and controls have no expected counts. Use family='binomial'.")
        cases, expected = self._counts(notes, rescaled=None if binomial else True)
        total, dealt = float(cases.sum()), whole_total(cases, notes)
        zones = self._zones(notes)
        null: HypergeometricNull | MultinomialNull
        if binomial:
            people = people_at_risk(self._data, notes)
            search = Search(zones, cases, people / people.sum() * total, total, (people.sum() - total) / total)
            null = HypergeometricNull(zones, _whole(people, dealt, notes), dealt)
        else:
            shares = expected / expected.sum()
            search, null = Search(zones, cases, shares * total, total), MultinomialNull(zones, shares, dealt)
        clusters = remove_overlap(zones.areas, search.candidates(), len(cases), search.best_within)
        yield from self._test(
            ScanResult, null, _expected=search.expected, _clusters=self._table(search, clusters), _warnings=tuple(notes)
        )

    def _table(self, search: Search, found: list[Candidate]) -> pd.DataFrame:
        table = super()._table(search, found)
        if self.family == "binomial":
            # Rounded, so that a cell that is empty on paper gives an infinite ratio.
            inside = (table["expected"] * (1 + search.odds) - table["cases"]).round(6).abs()
            outside = (search.total - table["cases"]).round(6).abs()
            table["odds_ratio"] = table["cases"] * (search.total * search.odds - inside) / (inside * outside)
        return table


def _whole(people: np.ndarray, n_cases: int, notes: list[str]) -> np.ndarray:
    whole = people.round()
    if not n_cases < whole.sum() < _MOST_PEOPLE:
        raise DataError(
            f"The population sums to {whole.sum():,.0f}, and the binomial family needs more people than cases, but "
            "less than a billion. Use family='poisson', which gives the same answer for a rare outcome."
        )
    if (whole != people).any():
        notes.append("Some populations are fractional. The simulations round them, and the statistics do not.")
    return whole.astype(np.int64)
