"""Clusters that have a time as well as a place."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..data.errors import DataError
from ..data.phrases import listing
from ..stats.disclosure import protect
from .areas import with_smr
from .clusters import ClusterResult
from .suppression import few_people, hidden_areas, hide_areas


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TimedResult(ClusterResult):
    """Clusters that share no cell, which is an area in a period. With no `periods` a cell is an area."""

    _means: np.ndarray

    @property
    def periods(self) -> pd.Index:
        """The periods that were searched. Empty if the search was in space alone."""
        return self.data.periods

    @property
    def cells(self) -> pd.DataFrame:
        """Like `areas`, with a row for each area in each period."""
        if self.periods.empty:
            return pd.DataFrame(self.areas.drop(columns="geometry"))
        return hide_areas(self._cells(), self._hidden_cells[0], self.data)

    def history(self, cluster: int = 1) -> pd.DataFrame:
        """For each period, the `cases` and `expected` in a cluster's areas, and whether it is `during` the cluster.

        Parameters
        ----------
        cluster : int, default 1
            Its number in `clusters`.
        """
        if self.periods.empty:
            raise DataError("The search had no periods. Read the data with time=, and search in time.")
        areas, periods = np.divmod(self._members[self._rows([cluster])[0]], len(self.periods))
        areas, shape = np.unique(areas), (len(self.data), -1)
        cases, expected, given = (
            values.reshape(shape)[areas].sum(axis=0)
            for values in (self.data.by_period("cases"), self._means, self.data.by_period("expected"))
        )
        table = pd.DataFrame({"cases": cases, "expected": expected}, self.periods)
        table[(expected + given == 0) & (not self.data.cases_only)] = np.nan
        if (hidden := self._hidden_cells[0]) is not None:
            table["cases"] = table["cases"].mask(hidden.reshape(shape)[areas].any(axis=0))
        return table.assign(during=np.isin(np.arange(len(table)), periods))

    def _cells(self) -> pd.DataFrame:
        clusters, number = self.clusters, np.zeros(len(self._means), int)
        for k, cells in enumerate(self._members[: len(clusters)], 1):
            number[cells] = k
        table = with_smr(self.data.cells.assign(expected=self._means))
        table["cluster"] = pd.Series(number, dtype="Int64").mask(number == 0)
        table["significant"] = np.append(False, clusters["significant"])[number] & (self._means > 0)
        return table

    def _rows(self, clusters: Any) -> np.ndarray:
        """The rows of the clusters with these numbers."""
        n_listed = len(self.strengths)
        if unknown := [number for number in clusters if number not in range(1, n_listed + 1)]:
            raise KeyError(f"There is no cluster {listing(unknown)}. There are {n_listed}, numbered from 1.")
        return np.array(clusters, int) - 1

    @cached_property
    def _members(self) -> list[np.ndarray]:
        """Each cluster's cells."""
        rows, periods, found = pd.Index(self.data.column("id")), self.periods, self._clusters
        spans = zip(*(periods.get_indexer(found[end]) for end in ("start", "end")), strict=True)
        return [
            (rows.get_indexer(ids)[:, None] * len(periods) + np.arange(first, last + 1)).ravel()
            for ids, (first, last) in zip(found["areas"], spans, strict=True)
        ]

    @cached_property
    def _hidden(self) -> tuple[np.ndarray, np.ndarray] | tuple[None, None]:
        if self.periods.empty:
            return super()._hidden
        areas, clusters = hidden_areas(self.data, self.suppress), self._hidden_cells[1]
        return (None, None) if areas is None or clusters is None else (areas, clusters)

    @cached_property
    def _hidden_cells(self) -> tuple[np.ndarray, np.ndarray] | tuple[None, None]:
        if not self.suppress or (areas := hidden_areas(self.data, self.suppress)) is None:
            return None, None
        counts = self.data.by_period("cases").ravel()
        of_areas = np.arange(len(counts)).reshape(len(self.data), -1)
        hidden = np.repeat(areas, of_areas.shape[1]) | few_people(
            self.data.by_period("population").ravel(), self.suppress
        )
        return protect(counts, self.suppress, self._members, self._wanted(), list(of_areas[~areas]), hidden)
