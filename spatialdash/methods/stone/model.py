"""Stone's test around a suspected source."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data.errors import DataError
from ...data.phrases import counted
from ...models.area_methods import stone_methods
from ...models.areas import NoZoneError, ZoneModel, whole_total
from ...models.centers import center_places
from ...models.clusters import ClusterModel, ClusterResult
from ...models.wording import against_expected, p_text
from ...settings import Centers, Real
from ...stats.montecarlo import tie_level
from ...stats.overlap import Candidate
from ...stats.zones import circular_zones
from .kernel import LargestRatio, ratios_so_far


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StoneResult(ClusterResult):
    """Whether the risk is raised around a source.

    The one row of `clusters` is the circle with the largest ratio of cases to expected, which is its `statistic`.
    Its `center` is the area at the source, or nearest to it.

    Attributes
    ----------
    source : tuple of float
        The (x, y) of the source.
    """

    source: tuple[float, float]
    _profile: pd.DataFrame

    @property
    def statistic(self) -> float:
        """The largest ratio."""
        return float(self.strengths[0])

    @property
    def p_value(self) -> float:
        """How often chance gives so large a ratio, at any distance."""
        return float(self.clusters["p_value"].iloc[0])

    @property
    def profile(self) -> pd.DataFrame:
        """The `cases`, `expected` and their `ratio` within each `distance`. Suppression leaves no row."""
        return self._profile[: 0 if self.suppress else None].copy()

    @property
    def summary(self) -> str:
        """The finding, in plain words."""
        zone, data = self.clusters.iloc[0], self.data
        near = data.labels[data.column("id") == zone["center"]][0]
        found = f"the ratio is highest in the nearest {counted(zone['n_areas'], 'area')}, with {against_expected(zone)}"
        if not self.n_completed:
            return f"Not tested: around the source at {near}, {found}."
        p_value = p_text(zone["p_value"], self.alpha)
        if zone["significant"]:
            return f"The risk is raised around the source at {near}, at alpha {self.alpha:g}: {found} (p = {p_value})."
        return (
            f"No raised risk at this alpha ({self.alpha:g}) around the source at {near}: {found}, which could be "
            f"chance (p = {p_value})."
        )

    @property
    def methods(self) -> str:
        """A paragraph for a paper: the method, the settings, the seed and the citations."""
        return stone_methods(self.data, self._settings, self.n_completed, self.version)


class Stone(ClusterModel[StoneResult], ZoneModel[StoneResult]):
    """Is the risk raised around this source? Tests the largest ratio of cases to expected, outward from it.

    Parameters
    ----------
    areas : AreaData
    source : id, (x, y) or GeoSeries
        An area, or one place. The p-value holds only if it was chosen before the cases were seen.
    fractpop : float, default 1
    radius, size_by, alpha, n_simulations, suppress, seed, workers
        As in `Scan`.

    References
    ----------
    Stone (1988), Investigations of excess environmental risks around putative sources. Statistics in Medicine 7:649.
    """

    source = Centers(None, label="Source", doc="The id of an area, or a place as x,y.")
    fractpop = Real(1.0, softbounds=(0.01, 1))

    def _steps(self) -> Generator[StoneResult, None, None]:
        notes: list[str] = []
        data = self._data
        cases, expected = self._counts(notes, rescaled=True)
        if self.source is None or len(self.source) != 1:
            raise DataError("Stone's test needs one source. Give source= an id, or a place as x,y.")
        place, (nearest,) = center_places(data, self.source, None, notes)
        size, shares = data.size(self.size_by), expected / expected.sum()
        chain = circular_zones(data.xy, size, self.fractpop, radius=self.radius, centers=place)
        if not shares[chain.members].any():
            raise NoZoneError("Nobody at risk is within the limits around the source. Raise fractpop or radius.")
        c, e = chain.sums(cases), chain.sums(shares) * cases.sum()
        ratios, ends = ratios_so_far(chain, cases, shares * cases.sum()), np.flatnonzero(chain.complete & (e > 0))
        last = ends[(ratios[ends] >= tie_level(ratios.max())).argmax()]
        table = self._table(chain, [Candidate(ratios[last], 0, last + 1)], c[[last]], e[[last]])
        profile = {
            "distance": np.hypot(*(data.xy[chain.members] - place).T),
            "cases": c,
            "expected": e,
            "ratio": ratios,
        }
        yield from self._test(
            StoneResult,
            LargestRatio(chain, shares, whole_total(cases, notes)),
            source=tuple(place[0].tolist()),
            _profile=pd.DataFrame({"n_areas": ends + 1} | {name: values[ends] for name, values in profile.items()}),
            _expected=shares * cases.sum(),
            _clusters=table.rename(columns={"llr": "statistic"}).assign(center=data.column("id")[nearest]),
            _warnings=tuple(notes),
        )
