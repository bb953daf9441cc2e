"""The hot spots model: its neighbors and its replicates."""

from collections.abc import Generator
from contextlib import closing
from typing import Any

import numpy as np
import param

from ...data.errors import DataError, keyword, public
from ...data.phrases import counted, listing
from ...models import checks as checking
from ...models.areas import AreaModel, has_neighbors, whole_total
from ...models.base import MonteCarloModel
from ...models.checks import Advice, Background
from ...settings import Share, form
from ...stats.assumptions import nearest_neighbors
from ..scan.model import Scan
from .kernel import Neighborhoods
from .result import HotSpotsResult

_USUAL_NEIGHBORS, _FEWEST_AREAS = 6, 4
_ORDINARY = Advice("A hot spot may be ordinary variation. The scan has a p-value that allows for that.")


class HotSpots(AreaModel[HotSpotsResult], MonteCarloModel[HotSpotsResult]):
    """Where are the hot spots? Moran's I, local Moran (LISA) and Getis-Ord Gi*.

    The replicates are counts, so a small population does not make a hot spot, and the local p-values are adjusted for
    testing every area.

    Parameters
    ----------
    areas : AreaData
    values : {"residuals", "rates"}
        What is compared between neighbors: Pearson residuals, or plain rates. Those give the statistics of GeoDa and
        PySAL, ignore the strata, and let the smallest areas dominate. With no population they are the SIRs.
    neighbors : int, optional
        Each area's neighbors are this many of the nearest. By default they are those that touch it, or without
        polygons the 6 nearest.
    scan_fractpop : float, optional
        Also run a spatial `Scan` with this `fractpop`, outline its significant clusters, and say where the two agree.
    alpha, n_simulations, checks, suppress, seed, workers
        As in `Scan`.

    See Also
    --------
    Scan : Tries zones of every size, and so finds a broad, slight excess more often.

    References
    ----------
    Moran (1950), Notes on continuous stochastic phenomena. Biometrika 37:17.
    Anselin (1995), Local indicators of spatial association: LISA. Geographical Analysis 27:93.
    Ord and Getis (1995), Local spatial autocorrelation statistics. Geographical Analysis 27:286.

    Examples
    --------
    >>> import spatialdash as sd
    >>> result = sd.HotSpots(sd.datasets.north_carolina()).run()
    >>> result.morans_i > 0, result.p_value < 0.05
    (True, True)
    """

    _view = "spatialdash.methods.hot_spots.dashboard:HotSpotsView"

    values: str = param.Selector(
        objects=["residuals", "rates"], label="Compare", doc="Plain rates are noisy where populations are small."
    )
    neighbors: int | None = param.Integer(
        None, bounds=(1, None), label="Neighbors", doc="Which areas count as near.", metadata=form(ceiling=100)
    )
    scan_fractpop: float | None = Share(
        None, label="The scan’s maximum size", doc="The largest share of the population in one of its clusters."
    )
    checks: bool = checking.setting()

    def _nanoseconds(self) -> float:
        scan = 0 if self.scan_fractpop is None else self._scan()._nanoseconds()
        return 150 * len(self.areas) * self.n_simulations + scan

    def _steps(self) -> Generator[HotSpotsResult | None, None, None]:
        notes: list[str] = []
        data, (cases, expected) = self.areas, self._counts(notes, rescaled=True)
        sizes = data.column("population") if self.values == "rates" and data.has_population else expected
        used = np.flatnonzero(sizes > 0)
        adjacent, n_nearest = self._adjacent(used, notes)
        trials = data.column("population")[used] if data.is_prevalence else None
        total = whole_total(cases, notes)
        local = Neighborhoods(adjacent, cases[used], sizes[used], total, trials, self.values == "rates")
        scan = None
        if self.scan_fractpop is not None:
            with closing(self._scan().steps()) as steps:
                for step in steps:
                    scan = step or scan
                    yield None
        background = Background.of_quick_scan(data, cases, expected, self.workers) if self.checks else None
        result = HotSpotsResult(
            _settings=self._settings(),
            _unused=self._unused(),
            _warnings=tuple(notes),
            _checks=(background.overdispersion(_ORDINARY),) if background else (),
            _used=used,
            _local=local,
            _n_nearest=n_nearest,
            _n_reaching=np.zeros(len(used), int),
            _scan=scan,
            data=data,
        )
        yield from self._simulated(result, local, HotSpotsResult.with_batch)

    def _scan(self) -> Scan:
        shared = {name: getattr(self, name) for name in ("alpha", "n_simulations", "seed", "workers")}
        return Scan(self.areas, fractpop=self.scan_fractpop or 0.5, analysis="spatial", checks=False, **shared)

    def _adjacent(self, used: np.ndarray, notes: list[str]) -> tuple[Any, int | None]:
        """Return the adjacency matrix of the `used` areas, and the number of nearest neighbors or None."""
        from scipy.sparse import csr_array  # imported here to keep startup fast

        data, n_areas = self.areas, len(used)
        if n_areas < _FEWEST_AREAS or not np.ptp(data.xy[used], axis=0).any():
            raise DataError(f"Hot spots need people at risk in at least {_FEWEST_AREAS} areas, in different places.")
        if self.neighbors is not None and self.neighbors > n_areas - 2:
            raise DataError(f"With {n_areas:,} areas, {keyword('neighbors')} can be at most {n_areas - 2:,}.")
        if self.neighbors is not None or not has_neighbors(data):
            n_nearest, places = self.neighbors or min(_USUAL_NEIGHBORS, n_areas // 2), data.ground.places[used]
            nearest = nearest_neighbors(places, n_nearest)
            # Among areas in the very same place, an area need not be the first of its own row.
            others = np.argsort(nearest == np.arange(n_areas)[:, None], axis=1, kind="stable")[:, :n_nearest]
            pairs = np.repeat(np.arange(n_areas), n_nearest), np.take_along_axis(nearest, others, 1).ravel()
            return csr_array((np.ones(n_areas * n_nearest), pairs), (n_areas, n_areas)), n_nearest
        touching = csr_array((np.ones(len(data.touching)), tuple(data.touching.T)), (len(data), len(data)))
        adjacent, way_out = touching[used][:, used], f"To use the nearest areas, set {keyword('neighbors')}."
        if (is_island := adjacent.sum(axis=1) == 0).all():
            raise DataError(f"No two areas with people at risk touch. {way_out}", code="no_neighbors")
        notes += data.gap_warnings()
        if is_island.any():
            islands = f"{counted(int(is_island.sum()), 'area')}: {listing(list(data.labels[used[is_island]]))}"
            notes.append(public(f"With no neighbor, there is no test for {islands}. {way_out}", code="islands"))
        return adjacent, None
