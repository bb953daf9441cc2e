"""What the models that search zones for clusters share."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import param

from ..data.areas import AreaData
from ..data.errors import DataError
from ..data.phrases import counted, listing, number
from ..settings import Real
from ..stats.montecarlo import Simulator, p_values, simulate
from ..stats.overlap import Candidate
from ..stats.poisson import Search
from ..stats.zones import Zones, circular_zones
from .base import Marked, Model
from .wording import cluster_sentence

_NOTABLE_RESCALING = 0.05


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
        """The clusters, best first and numbered from 1. `alpha` marks rows and never drops one."""
        table = self._tested(self._clusters)
        table.insert(0, "cluster", np.arange(1, len(table) + 1))
        return table

    @property
    def areas(self) -> gpd.GeoDataFrame:
        """The data, with this model's `expected`, `smr`, each area's `cluster` and if that is `significant`."""
        table = self.data.table
        members = self.clusters.explode("areas").set_index("areas")
        table["expected"] = self._expected
        table["smr"] = table["cases"] / table["expected"].where(table["expected"] > 0)
        table["cluster"] = members["cluster"].reindex(table["id"]).astype("Int64").array
        table["significant"] = table["id"].isin(members.index[members["significant"]])
        return table

    @property
    def null(self) -> np.ndarray:
        """The largest statistic of each simulated data set."""
        return self._null.copy()

    @property
    def summary(self) -> str:
        """The finding, in plain words."""
        labels = dict(zip(self.data.column("id"), self.data.labels, strict=True))
        return cluster_sentence(self.clusters, labels, self.alpha, self.n_completed, self._adjusted_for())

    @property
    def warnings(self) -> tuple[str, ...]:
        """What this run left out or had doubts about."""
        return self._warnings + self._too_few_simulations()

    def _adjusted_for(self) -> Sequence[str]:
        return ()

    def _tested(self, found: pd.DataFrame) -> pd.DataFrame:
        p_value = p_values(found["llr"].to_numpy(), self._null)
        return found.assign(
            areas=found["areas"].map(list).astype(object), p_value=p_value, significant=p_value <= self.alpha
        )


R = TypeVar("R", bound=ClusterResult)


class ClusterModel(Model[R]):
    """A search of circular zones around every area."""

    _data_name = "areas"

    areas = param.ClassSelector(class_=AreaData, allow_None=False, instantiate=False, doc="The counts by area.")
    fractpop = Real(
        0.5,
        bounds=(0, 1),
        inclusive_bounds=(False, True),
        softbounds=(0.01, 0.5),
        step=0.01,
        label="Fractpop (share of the total)",
        doc="The largest share of the population that one cluster may hold.",
    )
    size_by = param.Selector(
        objects=[None, "population", "expected"],
        doc="What fractpop is a share of. None takes the first of the two that the data has.",
    )

    def __init__(self, areas: AreaData, **settings: Any) -> None:
        if not isinstance(areas, AreaData):
            raise TypeError(f"areas is a {type(areas).__name__}. Pass it through spatialdash.read_areas first.")
        super().__init__(areas=areas, **settings)

    def _cases(self, notes: list[str]) -> np.ndarray:
        cases = self.areas.column("cases")
        if not cases.any():
            raise DataError("There are no cases at all, so there is no cluster to find. Check the cases column.")
        expected = self.areas.column("expected").sum()
        if abs(expected / cases.sum() - 1) > _NOTABLE_RESCALING:
            notes.append(
                f"The expected counts sum to {number(expected)} and the cases to {number(cases.sum())}, so they were "
                "scaled to match. A cluster is an excess over the rest of this map, and not over an outside rate."
            )
        return cases

    def _zones(self, notes: list[str], *, strict: bool = False) -> Zones:
        xy = np.column_stack([self.areas.column("x"), self.areas.column("y")])
        size = self.areas.size(self.size_by)
        zones = circular_zones(xy, size, self.fractpop, strict=strict, workers=self.workers)
        too_large = np.diff(zones.starts) == 0
        if not size[~too_large].any():
            raise DataError(
                f"No zone fits within fractpop {self.fractpop:g}: every area, with any at the same coordinates, "
                "holds too large a share. Raise fractpop."
            )
        if too_large.any():
            notes.append(
                f"{counted(too_large.sum(), 'area')} cannot be in any cluster, being too large for fractpop "
                f"{self.fractpop:g}: {listing(list(self.areas.labels[too_large]))}. Raise it to test them."
            )
        return zones

    def _table(self, search: Search, found: list[Candidate]) -> pd.DataFrame:
        ids = self.areas.column("id")
        members = [search.zones.areas(zone.center, zone.n_areas) for zone in found]
        return pd.DataFrame(
            {
                "center": pd.Series([ids[zone.center] for zone in found], dtype=str),
                "n_areas": np.array([zone.n_areas for zone in found], int),
                "areas": pd.Series([tuple(ids[areas]) for areas in members], dtype=object),
                "cases": np.array([search.cases[areas].sum() for areas in members], float),
                "expected": np.array([search.expected[areas].sum() for areas in members], float),
                "relative_risk": np.array([search.relative_risk(areas) for areas in members], float),
                "llr": np.array([zone.llr for zone in found], float),
            }
        )

    def _test(self, result_type: type[R], null: Simulator[np.ndarray], **fields: Any) -> Generator[R, None, None]:
        """Yield the untested result, and then one for each batch of `null`."""
        maxima = np.empty(0)
        result = result_type(_settings=self._settings(), data=self.areas, _null=maxima, n_completed=0, **fields)
        yield result
        with closing(simulate(null, self.n_simulations, seed=self.seed, workers=self.workers)) as batches:
            for batch in batches:
                maxima = np.concatenate([maxima, batch])
                yield replace(result, _null=maxima, n_completed=len(maxima))
