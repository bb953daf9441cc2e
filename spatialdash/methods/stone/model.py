"""The model and the result of Stone's test."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...data.errors import DataError, keyword
from ...data.phrases import counted
from ...models import checks as checking
from ...models import zone_settings
from ...models.areas import AreaModel, row_of, whole_total
from ...models.base import MonteCarloModel
from ...models.centers import CenterPlaces, center_places
from ...models.checks import SMOOTH_RISK, Advice, Background, Check, made
from ...models.clusters import ClusterResult, cluster_table
from ...models.gazetteer import Gazetteer
from ...models.paragraphs import MULTINOMIAL_NULL, data_sentence, monte_carlo_sentence, paragraph
from ...models.wording import against_expected, p_text, sentences, summed_sentence, unlisted_sentence
from ...models.zones import NoZoneError, ZoneRules
from ...settings import Centers
from ...stats.montecarlo import tie_level
from ...stats.overlap import Candidate
from ...stats.zones import circular_zones
from .kernel import LargestRatio, ratios_so_far

_REFERENCES = {"Stone 1988": "Stone RA (1988). Stat Med 7:649."}
_USE_GLM = Advice("Model-based detection around the source, with the negative binomial family, allows for that.")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StoneResult(ClusterResult):
    """Whether the risk is raised around a source.

    The one row of `clusters` is the circle with the largest SIR, which is its `statistic`. Suppression may leave none.
    Its `center` is the area at the source, or nearest to it.

    Attributes
    ----------
    source : tuple of float
        The (x, y) of the source.
    """

    _report = "spatialdash.methods.stone.report:StoneReport"
    _model = "spatialdash.methods.stone.model:Stone"
    _chosen_by = "ratio"

    source: tuple[float, float]
    _profile: pd.DataFrame

    @property
    def statistic(self) -> float:
        """The largest ratio of observed to expected cases."""
        return float(next(iter(self.strengths), np.nan))

    @property
    def p_value(self) -> float:
        """The Monte Carlo p-value, which allows for every distance having been tried."""
        return float(next(iter(self.clusters["p_value"]), np.nan))

    @property
    def profile(self) -> pd.DataFrame:
        """The `cases`, `expected` and their `ratio` within each `distance`. Suppression leaves no row.

        For who lives near the source, see `cluster_profile`.
        """
        return self._unless_suppressed(self._profile).copy()

    @property
    def finding(self) -> str:
        return sentences(self._source_sentence(), summed_sentence(self.data))

    def _source_sentence(self) -> str:
        if self.clusters.empty:
            return unlisted_sentence(self)
        zone = self.clusters.iloc[0]
        source = f"the source at {self.data.labels[row_of(self.data, zone['center'])]}"
        nearest = counted(zone["n_areas"], "area")
        found = (
            f"the {self.data.ratio_name} is highest in the nearest {nearest}, with {against_expected(zone, self.data)}"
        )
        if not self.n_completed:
            return f"Not tested: around {source}, {found}."
        p_value = p_text(zone["p_value"], self.alpha)
        if zone["significant"]:
            return f"The risk is raised around {source}, at alpha {self.alpha:g}: {found} (p = {p_value})."
        return (
            f"No significantly raised risk at alpha {self.alpha:g} around {source}: {found}, which could be due to "
            f"chance (p = {p_value})."
        )

    @property
    def methods(self) -> str:
        return paragraph(
            self,
            _REFERENCES,
            data_sentence(self.data, self.suppress),
            "We used a focused test (Stone 1988). The areas were ordered by their distance from the source, up to "
            f"{ZoneRules.of(self.data, self._settings).limits_text}. The test statistic was the largest ratio of "
            "cumulative observed to cumulative expected cases.",
            monte_carlo_sentence(self, "this statistic with its values", MULTINOMIAL_NULL),
        )


class Stone(AreaModel[StoneResult], MonteCarloModel[StoneResult]):
    """Is the risk raised near a source? Stone's focused test of the largest cumulative SIR, outward from it.

    Parameters
    ----------
    areas : AreaData
    source : id, name, (x, y) or GeoSeries
        An area, a town, or one place. The p-value holds only if it was chosen before the cases were seen.
    fractpop : float, default 1
    radius, size_by, alpha, n_simulations, checks, suppress, seed, workers
        As in `Scan`.

    See Also
    --------
    Scan : Searches the whole map, when no source was named beforehand.
    GLMDetection : With `centers`, tests a source after adjusting for covariates.

    References
    ----------
    Stone (1988), Investigations of excess environmental risks around putative sources. Statistics in Medicine 7:649.

    Examples
    --------
    >>> import spatialdash as sd
    >>> result = sd.Stone(sd.datasets.north_carolina(), source="37183").run()  # Wake County
    >>> round(result.statistic, 2), round(result.p_value, 2)
    (1.13, 0.36)
    """

    _view = "spatialdash.methods.stone.dashboard:StoneView"

    source: Any = Centers(None, label="Source", doc="The id or name of an area, a town, or a place as x,y.")
    fractpop: float = zone_settings.fractpop(default=1.0, softbounds=(0.01, 1))
    radius: float | None = zone_settings.radius()
    size_by: str | None = zone_settings.size_by()
    checks: bool = checking.setting()

    def _nanoseconds(self) -> float:
        return 150.0 * self.n_simulations * len(self.areas)

    def _steps(self) -> Generator[StoneResult, None, None]:
        notes: list[str] = []
        data = self.areas
        cases, expected = self._counts(notes, rescaled=True)
        if self.source is None or len(self.source) != 1:
            raise DataError(
                f"Stone's test needs one source. Give {keyword('source')} an id, a name, or a place as x,y."
            )
        xy, place, (nearest,) = self._source(notes)
        shares = expected / expected.sum()
        places, reach = data.metric(self.radius)
        chain = circular_zones(places, data.size(self.size_by), self.fractpop, radius=reach, centers=place)
        if not shares[chain.members].any():
            raise NoZoneError(
                f"Nobody at risk is within the limits around the source. Raise {keyword('fractpop')} or "
                f"{keyword('radius')}."
            )
        observed = chain.sums(cases)
        expected = chain.sums(shares) * cases.sum()
        ratios = ratios_so_far(chain, cases, shares * cases.sum())
        ends = np.flatnonzero(chain.complete & (expected > 0))
        best = ends[(ratios[ends] >= tie_level(ratios.max())).argmax()]
        table = cluster_table(data, chain, [Candidate(ratios[best], 0, best + 1)], observed[[best]], expected[[best]])
        distance = data.ground.between(places[chain.members], place)
        profile = {"distance": distance, "cases": observed, "expected": expected, "ratio": ratios}
        null = LargestRatio(chain, shares, whole_total(cases, notes))
        untested = StoneResult(
            _settings=self._settings(),
            _unused=self._unused(),
            data=data,
            source=tuple(xy[0].tolist()),
            _profile=pd.DataFrame({"n_areas": ends + 1} | {name: values[ends] for name, values in profile.items()}),
            _expected=shares[:, None] * cases.sum(),
            _clusters=table.rename(columns={"llr": "statistic"}).assign(center=data.column("id")[nearest]),
            _warnings=tuple(notes),
            _checks=self._checked(cases, shares) if self.checks else (),
        )
        yield from self._simulated(untested, null)

    def _source(self, notes: list[str]) -> CenterPlaces:
        data = self.areas
        if not isinstance(self.source, tuple) or self.source[0] in data.column("id"):
            return center_places(data, self.source, None, notes)
        found = Gazetteer(data).find(self.source[0])
        return CenterPlaces(found.xy[None], data.ground.at(found.xy[None]), found.rows[:1])

    def _checked(self, cases: np.ndarray, shares: np.ndarray) -> tuple[Check, ...]:
        background = Background.of_quick_scan(self.areas, cases, shares, self.workers)
        return made(background.overdispersion(_USE_GLM), background.spatial_correlation(SMOOTH_RISK))
