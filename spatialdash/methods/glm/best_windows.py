"""The best window for each center and run of periods, and the subset of them that do not overlap."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...stats.overlap import Candidate, remove_overlap
from ...stats.regression.fitting import refit
from ...stats.regression.windows import Windows
from .baselines import Fitted

_MOST_REFITTED = 20


@dataclass(frozen=True, eq=False)
class Found:
    """The `best` window of each interval and center. A window's key is `interval * n_centers + center`."""

    data: AreaData
    fitted: Fitted
    windows: Windows
    centers: np.ndarray
    center_rows: np.ndarray
    best: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    shared: float
    ranked: np.ndarray
    apart: np.ndarray

    @classmethod
    def of(
        cls,
        data: AreaData,
        fitted: Fitted,
        windows: Windows,
        centers: np.ndarray,
        center_rows: np.ndarray,
        best: np.ndarray,
    ) -> "Found":
        """Rank the windows with an excess. `ranked` has their keys, and `apart` those that overlap no better one."""
        best = best.reshape(-1, 3)
        means, variances, shared = fitted.family.moments(fitted.baseline, fitted.design)
        means, variances = fitted.baseline.in_cells(means), fitted.baseline.in_cells(variances)
        keys = np.flatnonzero(best[:, 1])
        ranked = keys[np.argsort(-best[keys, 0], kind="stable")]
        found = cls(data, fitted, windows, centers, center_rows, best, means, variances, shared, ranked, ranked)
        candidates = (Candidate(best[key, 0], key, 0) for key in ranked.tolist())
        disjoint = remove_overlap(lambda key, _: found.cells(key), candidates, len(means))
        return replace(found, apart=np.array([candidate.chain for candidate in disjoint], int))

    def areas(self, key: int) -> np.ndarray:
        """Return the row numbers of the areas in window `key`."""
        return self.windows.zones.areas(key % len(self.centers), int(self.best[key, 1]))

    def cells(self, key: int) -> np.ndarray:
        """Return the row numbers of the cells in window `key`."""
        return self.windows.cells(key // len(self.centers), self.areas(key))

    def means_beside(self, clusters: list[np.ndarray]) -> np.ndarray:
        """Return the cells' means after refitting the covariates with an indicator for each of `clusters`."""
        from scipy.linalg import orth  # imported here to keep startup fast

        baseline = self.fitted.baseline
        if not clusters or baseline.basis.shape[1] == 1:
            return self.means
        cells = np.flatnonzero(baseline.at_risk)
        terms = np.column_stack([baseline.basis, *(np.isin(cells, own) for own in clusters[:_MOST_REFITTED])])
        return baseline.in_cells(refit(baseline.cases[None], orth(terms), self.means[cells])[0])

    def table(self, keys: np.ndarray) -> pd.DataFrame:
        """A row for each of these windows."""
        ids = self.data.column("id")
        baseline = self.fitted.baseline
        periods = self.data.periods
        interval, center = np.divmod(keys, len(self.centers))
        both = np.array([baseline.in_cells(baseline.cases), self.means])
        cases, expected = np.reshape([both[:, self.cells(key)].sum(axis=1) for key in keys], (-1, 2)).T
        llr, n_areas, coefficient = self.best[keys].T
        first, last = self.windows.intervals[interval].T
        return pd.DataFrame(
            {
                "center": pd.Series(ids[self.center_rows[center]], dtype=str),
                "n_areas": n_areas.astype(int),
                "areas": pd.Series([tuple(ids[self.areas(key)]) for key in keys], dtype=object),
                **({} if periods.empty else {"start": periods[first], "end": periods[last]}),
                "cases": cases,
                "expected": expected,
                "relative_risk": self.fitted.family.relative_risk(cases, expected, coefficient),
                "llr": llr,
                "coefficient": coefficient,
                "x": self.centers[center, 0],
                "y": self.centers[center, 1],
            }
        )
