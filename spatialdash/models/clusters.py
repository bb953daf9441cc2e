"""What the models that search zones for clusters share."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd

from ..data.areas import AreaData
from ..stats.disclosure import protect, small
from ..stats.montecarlo import Simulator, p_values
from ..stats.overlap import Candidate
from ..stats.zones import Rebuilt, Zones
from .areas import AreaModel, with_smr
from .base import Marked, MonteCarloModel
from .suppression import few_people, hide_areas, hide_zones

_RUNNERS_UP = 3


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ClusterResult(Marked):
    """Clusters that share no area, each tested against the null distribution of the strongest.

    Attributes
    ----------
    data : AreaData
        What was searched.
    """

    data: AreaData
    _expected: np.ndarray
    _clusters: pd.DataFrame
    _null: np.ndarray
    _warnings: tuple[str, ...]

    @property
    def clusters(self) -> pd.DataFrame:
        """The clusters, best first and numbered from 1. `alpha` marks rows, and only suppression drops any."""
        return self._listed.assign(areas=self._listed["areas"].map(list).astype(object))

    @cached_property
    def _marked(self) -> pd.DataFrame:
        return self._with_p_values(self._clusters)

    @cached_property
    def _listed(self) -> pd.DataFrame:
        table = self._marked.copy()
        table.insert(0, "cluster", np.arange(1, len(table) + 1))
        if (withheld := self._hidden[1]) is None:
            return table
        # The rank of a suppressed cluster would bound its count, so the list ends before one that is mere chance.
        unlisted = np.append(withheld & ~table["significant"], True)
        return hide_zones(table, withheld)[: max(int(unlisted.argmax()), 1)]

    @property
    def standing(self) -> np.ndarray:
        """Whether each cluster is significant once the search is allowed for."""
        return self._marked["significant"].to_numpy(copy=True)

    @property
    def n_outlined(self) -> int:
        """How many clusters a map shows: those that are `standing`, and the next few."""
        return int(self.standing.sum()) + _RUNNERS_UP

    @property
    def areas(self) -> gpd.GeoDataFrame:
        """The data, with this model's `expected`, `smr` and its interval, and each area's `cluster`.

        `significant` is whether that cluster is, and is never true where nobody is at risk.
        """
        table = hide_areas(self._areas(), self._hidden[0], self.data)
        return table[:0] if self.suppress and self.data.noun == "point" else table

    def _areas(self) -> gpd.GeoDataFrame:
        table = with_smr(self.data.table.assign(expected=self._expected))
        clusters = self._listed
        rows = pd.Index(self.data.column("id"), object).get_indexer(list(chain.from_iterable(clusters["areas"])))
        number = np.zeros(len(table), int)
        number[rows[::-1]] = np.repeat(clusters["cluster"].to_numpy(), clusters["n_areas"])[::-1]  # the best stays
        significant = np.append(False, clusters["significant"])[number] & (self._expected > 0)
        return table.assign(cluster=pd.arrays.IntegerArray(number, number == 0), significant=significant)

    @property
    def null(self) -> np.ndarray:
        """The largest statistic of each simulated data set."""
        return self._null.copy()

    @property
    def strengths(self) -> np.ndarray:
        """Each cluster's statistic, to set against `null`."""
        return _strengths(self.clusters).copy()

    @property
    def periods(self) -> pd.Index:
        """The periods that were searched. Empty if the search was in space alone."""
        return self.data.periods[:0]

    @property
    def warnings(self) -> tuple[str, ...]:
        """What this run left out or had doubts about."""
        return self._warnings + self._too_few_simulations()

    @cached_property
    def _hidden(self) -> tuple[np.ndarray, np.ndarray] | tuple[None, None]:
        """Which areas and which clusters are suppressed."""
        if not self.suppress:
            return None, None
        if self.data.noun == "point":
            return np.ones(len(self.data), bool), small(self._clusters["cases"].to_numpy(), self.suppress)
        rows = pd.Index(self.data.column("id"))
        members = [rows.get_indexer(ids) for ids in self._clusters["areas"]]
        few = few_people(self.data.column("population"), self.suppress)
        return protect(self.data.column("cases"), self.suppress, members, self._wanted(), hidden=few)

    def _wanted(self) -> list[bool]:
        """The clusters whose figures are worth hiding another count for."""
        return [k == 0 or stands for k, stands in enumerate(self.standing)]

    def _with_p_values(self, found: pd.DataFrame) -> pd.DataFrame:
        p_value = p_values(_strengths(found), self._null)
        return found.assign(
            areas=found["areas"].map(list).astype(object), p_value=p_value, significant=p_value <= self.alpha
        )


def _strengths(found: pd.DataFrame) -> np.ndarray:
    return found["statistic" if "statistic" in found else "llr"].to_numpy()


R = TypeVar("R", bound=ClusterResult)


class ClusterModel(AreaModel[R], MonteCarloModel[R]):
    """A search for clusters, tested by simulation."""

    def _table(
        self, zones: Zones | Rebuilt, found: list[Candidate], cases: np.ndarray, expected: np.ndarray
    ) -> pd.DataFrame:
        """A row for each zone, given its `cases` and `expected`."""
        ids = self._data.column("id")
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

    def _test(self, result_type: type[R], null: Simulator[np.ndarray], **fields: Any) -> Generator[R, None, None]:
        """Yield the untested result, and then one for each batch of `null`."""
        untested = result_type(_settings=self._settings(), data=self._data, _null=np.empty(0), n_completed=0, **fields)
        return self._simulated(untested, null)
