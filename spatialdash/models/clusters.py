"""The result that every search for clusters gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any, ClassVar

import geopandas as gpd
import numpy as np
import pandas as pd

from ..data.areas import AreaData
from ..data.errors import DataError, keyword
from ..data.phrases import listing
from ..stats.montecarlo import p_values
from ..stats.overlap import Candidate
from ..stats.zones import Rebuilt, Zones
from .areas import rows_of, with_smr
from .checks import CheckedResult
from .rates.profiles import profile, sizes_of
from .results import Marked, WholeTest
from .suppression import Claim, Gate
from .suppression.clusters import ClusterList
from .suppression.rounding import rounded_counts

_RUNNERS_UP = 3


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ClusterResult(CheckedResult, Marked):
    """Clusters, each tested against the null distribution of the largest statistic.

    A cell is an area in a period. Clusters share no cell, unless a scan's settings allow that. An area or a cell that
    is in several is then marked with the strongest.

    Attributes
    ----------
    data : AreaData
        The data that was searched.
    """

    _report = "spatialdash.outputs.clusters:ClusterReport"
    _plot = "spatialdash.views.maps.clusters:plot"
    _chosen_by: ClassVar[str] = "likelihood"  # see ClusterList

    data: AreaData
    _expected: np.ndarray  # by cell, with a row for each area
    _clusters: pd.DataFrame
    _null: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def clusters(self) -> pd.DataFrame:
        """The most likely cluster and then the secondary ones, numbered from 1, whether significant or not.

        `place` is the largest town in or near each one, if the data has a coordinate system. A cluster of areas has its
        `population` during its periods, in the data's `rate_unit`, its crude `rate` per 100,000 of that, and the
        `radius` from its center to its furthest area, in the data's `distance_unit`.
        """
        return self._shown(self._listed.assign(areas=self._listed["areas"].map(list).astype(object)))

    @cached_property
    def _marked(self) -> pd.DataFrame:
        return self._with_p_values(self._clusters)

    @cached_property
    def _listed(self) -> pd.DataFrame:
        table = self._marked.copy()
        table.insert(0, "cluster", np.arange(1, len(table) + 1))
        # A cluster in time alone is the whole map, which no town stands for.
        places = np.where(table["n_areas"] < len(self.data), self.data.places(list(table["areas"])), "")
        table["place"] = places = pd.Series(places, table.index, str)
        if self.data.noun == "area":
            table = table.assign(**sizes_of(self.data, table, self._areas_of_clusters))
        if (gate := self._gate) is None:
            return table
        withheld = np.ones(len(table), bool)
        withheld[self._listable.offered] = gate.withheld
        # A cluster's rank bounds its count and those of its neighbors in the list. So a suppressed one is listed only
        # if it is significant, and then only significant ones follow it.
        is_unlisted = np.maximum.accumulate(withheld) & ~table["significant"]
        table = gate.zones(table, withheld, self._without_expected(gate, withheld), self.alpha).assign(place=places)
        return table[: int(np.append(is_unlisted, True).argmax())]

    @property
    def has_unlisted(self) -> bool:
        """Whether suppression has left any cluster out of the list.

        :meta private:
        """
        return len(self._listed) < len(self._clusters)

    @property
    def standing(self) -> np.ndarray:
        """Whether each cluster is significant after adjusting for multiple testing."""
        return self._marked["significant"].to_numpy(copy=True)

    @property
    def n_outlined(self) -> int:
        """How many clusters a map shows. It shows those that are `standing`, and the next few."""
        return int(self.standing.sum()) + _RUNNERS_UP

    @property
    def areas(self) -> gpd.GeoDataFrame:
        """The data, with this model's `expected`, the SIR (`smr`), its 95% confidence interval and each `cluster`.

        `significant` is whether the area's cluster is. It is never true where nobody is at risk.
        """
        table = self._shown(self._published(self._areas(), **self._column_kinds))
        return self._unless_suppressed(table) if self.data.noun == "point" else table

    @property
    def cells(self) -> pd.DataFrame:
        """Like `areas`, with a row for each area in each period."""
        if self.periods.empty:
            return pd.DataFrame(self.areas.drop(columns="geometry"))
        return self._shown(self._published(self._cells(), **self._column_kinds, by_period=True))

    def summed_over(self, chosen: np.ndarray) -> gpd.GeoDataFrame:
        """Like `areas`, with the counts of the `chosen` periods: one mask for all areas, or a row for each.

        A sum is missing if one of its cells is suppressed.

        :meta private:
        """
        areas, cases, expected = self.areas, self.data.by_period("cases"), self._shown_expected.copy()
        if (gate := self._gate) is not None:
            cases[gate.hidden(by_period=True).reshape(cases.shape)] = np.nan
            expected[gate.closed(by_period=True).reshape(cases.shape)] = np.nan
            expected = rounded_counts(expected) if gate.is_rounded else expected
        cases, expected = (counts.sum(axis=1, where=chosen) for counts in (cases, expected))
        if self.data.is_prevalence:
            areas["population"] = self.data.by_period("population").sum(axis=1, where=chosen)
        return self._shown(with_smr(areas.assign(cases=cases, expected=expected), of=self.data))

    def history(self, cluster: int = 1) -> pd.DataFrame:
        """For each period, the `cases` and `expected` in a cluster's areas, and whether it is `during` the cluster.

        Parameters
        ----------
        cluster : int, default 1
            Its number in `clusters`.
        """
        if self.periods.empty:
            raise DataError(f"The search had no periods. Read the data with {keyword('time')}, and search in time.")
        areas, periods = np.divmod(self._members[self._rows([cluster])[0]], len(self.periods))
        areas = np.unique(areas)
        cases, expected, given = (
            values[areas].sum(axis=0)
            for values in (self.data.by_period("cases"), self._shown_expected, self.data.by_period("expected"))
        )
        table = pd.DataFrame({"cases": cases, "expected": expected}, self.periods)
        table[(expected + given == 0) & (not self.data.cases_only)] = np.nan
        if (gate := self._gate) is not None:
            for column, cells in (("cases", gate.hidden(by_period=True)), ("expected", gate.closed(by_period=True))):
                table[column] = table[column].mask(cells.reshape(self._expected.shape)[areas].any(axis=0))
            table["expected"] = rounded_counts(table["expected"]) if gate.is_rounded else table["expected"]
        return self._shown(table.assign(during=np.isin(np.arange(len(table)), periods)))

    def cluster_profile(self, columns: str | Sequence[str] | None = None) -> pd.DataFrame:
        """Who lives in each significant cluster, and in the rest of the map.

        Parameters
        ----------
        columns : str or list of str, optional
            Covariates and strata. By default all of them.

        Returns
        -------
        DataFrame
            It is indexed by the clusters' numbers and then "rest". A column of numbers has its mean, weighted by the
            population. Any other has the population's share of each level, as in "sex: female". `n_not_high` of a
            cluster's `n_areas` have no more cases than expected in its periods. Under suppression that is blank, as
            is any covariate that `with_suppression` was not told to keep.

        Examples
        --------
        >>> import spatialdash as sd
        >>> sd.Scan(sd.datasets.new_york(), fractpop=0.15).run().profile(["PCTOWNHOME"]).index[-1]
        'rest'
        """
        data, listed = self.data, self._listed
        rows = np.flatnonzero(listed["significant"])
        groups = {int(row) + 1: self._areas_of_clusters[row] for row in rows}
        withheld = () if self._gate is None else self._gate.left_out
        withheld = [
            name for name in [*withheld, *["cases", "expected"] * bool(self.suppress)] if name not in data.strata
        ]
        table = profile(data, groups, [columns] if isinstance(columns, str) else columns, withheld)
        if data.noun == "point":  # a few people's means would describe them one by one
            return self._unless_suppressed(table)
        excess = (data.by_period("cases") if len(self.periods) else data.column("cases")[:, None]) - self._expected
        n_not_high = [
            (excess.ravel()[self._members[row]].reshape(len(areas), -1).sum(axis=1) <= 0).sum()
            for row, areas in zip(rows, groups.values(), strict=True)
        ]
        n_rest = len(data) - len(set(chain.from_iterable(groups.values())))
        table["n_areas"] = [*map(len, groups.values()), n_rest]
        return table.assign(n_not_high=np.nan if self.suppress else np.array([*n_not_high, np.nan], float))

    def profile(self, columns: Any = None) -> pd.DataFrame:
        """The `cluster_profile` of these covariates and strata."""
        return self.cluster_profile(columns)

    @property
    def whole_test(self) -> WholeTest:
        return self._test_by("p_value")

    def _test_by(self, column: str) -> WholeTest:
        """The smallest p-value in this column of the clusters."""
        return WholeTest(float(self._marked[column].min()) if len(self._clusters) else 1.0)

    @property
    def null(self) -> np.ndarray:
        """The largest statistic of each Monte Carlo replicate, which gives the null distribution."""
        return self._null.copy()

    @property
    def strengths(self) -> np.ndarray:
        """Each cluster's test statistic, to compare with `null`."""
        return statistics_of(self.clusters)

    @property
    def periods(self) -> pd.Index:
        """The periods that were searched. Empty if the search was in space alone."""
        return self.data.periods if "start" in self._clusters else self.data.periods[:0]

    def _areas(self) -> gpd.GeoDataFrame:
        expected = self._shown_expected.sum(axis=1)
        table = with_smr(self.data.table.assign(expected=expected), of=self.data)
        clusters = self._listed
        rows = pd.Index(self.data.column("id"), object).get_indexer(list(chain.from_iterable(clusters["areas"])))
        number, sizes = np.zeros(len(table), int), self._clusters["n_areas"][: len(clusters)]
        number[rows[::-1]] = np.repeat(clusters["cluster"].to_numpy(), sizes)[::-1]  # the strongest wins
        significant = np.append(False, clusters["significant"])[number] & (expected > 0)
        return table.assign(cluster=pd.arrays.IntegerArray(number, number == 0), significant=significant)

    def _cells(self) -> pd.DataFrame:
        clusters = self._listed
        expected = self._shown_expected.ravel()
        number = np.zeros(len(expected), int)
        for k, cells in reversed(list(enumerate(self._members[: len(clusters)], 1))):
            number[cells] = k
        table = with_smr(self.data.cells.assign(expected=expected), of=self.data)
        table["cluster"] = pd.Series(number, dtype="Int64").mask(number == 0)
        table["significant"] = np.append(False, clusters["significant"])[number] & (expected > 0)
        return table

    def _shown(self, table: Any) -> Any:
        """`table` without any columns that this method has to suppress as a whole."""
        return table

    def _rows(self, clusters: Any) -> np.ndarray:
        """The rows of the clusters with these numbers."""
        n_listed = len(self.strengths)
        if unknown := [number for number in clusters if number not in range(1, n_listed + 1)]:
            raise KeyError(f"There is no cluster {listing(unknown)}. There are {n_listed}, numbered from 1.")
        return np.array(clusters, int) - 1

    @cached_property
    def _areas_of_clusters(self) -> list[np.ndarray]:
        return rows_of(self.data, self._clusters["areas"])

    @cached_property
    def _members(self) -> list[np.ndarray]:
        """Each cluster's cells."""
        periods, found = self.periods, self._clusters
        members = self._areas_of_clusters
        if periods.empty:
            return members
        spans = zip(*(periods.get_indexer(found[end]) for end in ("start", "end")), strict=True)
        return [
            (rows[:, None] * len(periods) + np.arange(first, last + 1)).ravel()
            for rows, (first, last) in zip(members, spans, strict=True)
        ]

    @property
    def _shown_expected(self) -> np.ndarray:
        return self._public_expected(self._expected)

    @property
    def _column_kinds(self) -> dict[str, tuple[str, ...]]:
        """The columns that this method adds to the areas and the cells, as `Gate.table` takes them."""
        return {"public": ("cluster", "significant"), "estimates": ()}

    def _claim(self) -> Claim:
        return self._listable.claim

    @cached_property
    def _listable(self) -> ClusterList:
        """Under suppression no weaker clusters are listed than those on the map. Each would be one more total."""
        significant, null = self._marked["significant"].to_numpy(), self.null
        n_listable = int(significant.sum()) + _RUNNERS_UP
        return ClusterList(
            self.data,
            self.suppress or 0,
            self._expected,
            not self.periods.empty,
            self._members[:n_listable],
            significant[:n_listable],
            float(np.quantile(null, 1 - self.alpha)) if len(null) else np.inf,
            self._settings.get("direction", "high"),
            self._chosen_by,
        )

    def _without_expected(self, gate: Gate, withheld: np.ndarray) -> np.ndarray:
        """Which clusters have an expected count that would reveal a suppressed count."""
        closed = gate.closed(by_period=not self.periods.empty)
        return np.array([closed[cells].any() for cells in self._members], bool)

    def _with_p_values(self, found: pd.DataFrame) -> pd.DataFrame:
        p_value = p_values(statistics_of(found), self._null)
        return found.assign(
            areas=found["areas"].map(list).astype(object), p_value=p_value, significant=p_value <= self.alpha
        )


def statistics_of(clusters: pd.DataFrame) -> np.ndarray:
    """The statistic of each cluster, after any penalty."""
    return clusters["statistic" if "statistic" in clusters else "llr"].to_numpy(copy=True)


def cluster_table(
    data: AreaData, zones: Zones | Rebuilt, found: list[Candidate], cases: np.ndarray, expected: np.ndarray
) -> pd.DataFrame:
    """A row for each zone that was `found`, given its `cases` and `expected`."""
    ids = data.column("id")
    return pd.DataFrame(
        {
            "center": pd.Series([ids[zones.center(zone.chain)] for zone in found], dtype=str),
            "n_areas": np.array([zone.n_areas for zone in found], int),
            "areas": pd.Series([tuple(ids[zones.areas(zone.chain, zone.n_areas)]) for zone in found], dtype=object),
            "cases": cases,
            "expected": expected,
            "relative_risk": cases / expected,
            "llr": np.array([zone.strength for zone in found], float),
        }
    )
