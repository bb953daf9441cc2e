"""The inquiry model: its settings, and the tests that it runs."""

import math
from collections.abc import Generator
from dataclasses import replace
from typing import Any

import numpy as np
import param

from ...data.errors import DataError, keyword
from ...models.areas import AreaModel, neighbors_on_map, note_fractions
from ...models.base import MonteCarloModel, claim_run
from ...settings import Centers, Names, Positive, Probability
from ...stats.search import Search
from ...stats.statistic import Statistic
from ...stats.variation.weighted_search import WeightedSearch
from ...stats.zones import Circles, allowed, built
from .comparison import Comparison, compare, dispersion_of
from .kernel import Anywhere, Bands, Replicates
from .ordinary import MapCounts, Weighted
from .place import Place, around, named
from .population import census_notes
from .result import InquiryResult

_LEAST_EXPECTED = 5  # in a band, for the chi-square distribution to hold
_MOST_ZONES, _LEAST_AREAS = 2_000_000, 50
# A log-likelihood ratio below this goes with a confidence interval that includes 1, so it cannot affect the verdict.
_WEAKEST = 1.9


class Inquiry(AreaModel[InquiryResult], MonteCarloModel[InquiryResult]):
    """Are there too many cases in one place? Its standardized incidence ratio (SIR), with an exact interval.

    The expected cases are at the rates of all the other areas, in each stratum and period. If the data was read with
    `rates` or with a column of expected counts, those are used instead. An excess is called raised only if it is more
    than both chance and the ordinary variation between the map's areas would give.

    Parameters
    ----------
    areas : AreaData
    study_area : str or list of str
        The ids or names of its areas, or the name of a town, which stands for the areas that hold it.
    source : id, name, (x, y) or GeoSeries
        In place of `study_area`: one place, such as a plant.
    radius : float
        The study area is then the areas whose centers are this near the source, in the data's `distance_unit`.
    named_beforehand : bool, default False
        Whether the place was chosen before anyone had seen its cases. If not, the result also says how often chance
        gives such an excess somewhere on the map, and judges the excess by that.
    n_diseases : int, default 1
        How many diseases, or groups of people, were looked at before this one was chosen. The verdict divides `alpha`
        by it.
    n_bands : int, default 3
        The number of distance bands. They divide the `radius` equally, or else are the study area and rings around it.
    power : float, default 0.8
        The power with which `detectable_sir` would be found.
    disease : str, optional
        What the cases are of, for the reports. By default, the outcome that the data names, if it names one.
    alpha : float, default 0.05
        The significance level. The test of an excess is one-sided.
    n_simulations, suppress, seed, workers
        As in `Scan`.

    See Also
    --------
    Scan : Searches the whole map for clusters.
    DiseaseMap : Shows every area's SIR, with the chance variation smoothed out.

    References
    ----------
    Breslow and Day (1987), Statistical Methods in Cancer Research, volume 2. IARC.
    Kulldorff (1997), A spatial scan statistic. Communications in Statistics: Theory and Methods 26:1481.

    Examples
    --------
    >>> import spatialdash as sd
    >>> registry = sd.datasets.synthetic_registry()  # made-up cases
    >>> result = sd.Inquiry(registry, study_area="Fort Dodge").run()
    >>> result.study_area, result.cases, round(result.expected, 1)
    (['19187'], 90.0, 59.8)
    >>> result.report_for_residents("residents.html")  # doctest: +SKIP
    """

    _view = "spatialdash.methods.inquiry.dashboard:InquiryView"
    outcome_settings = ("disease",)

    study_area: Any = Names(None, label="Study area", doc="The ids or names of its areas, or the name of a town.")
    source: Any = Centers(
        None, label="Source", doc="In place of a study area: the id or name of an area, a town, or a place as x,y."
    )
    radius: float | None = Positive(
        None, label="Radius", doc="The study area is the areas whose centers are this near the source."
    )
    named_beforehand: bool = param.Boolean(
        False,
        label="It was named beforehand",
        doc="Only if nobody had seen its cases. Otherwise the test allows for every place that could have stood out.",
    )
    n_diseases: int = param.Integer(
        1,
        bounds=(1, None),
        label="Diseases looked at",
        doc="Count each disease or group that could have stood out. The verdict allows for them all.",
    )
    n_bands: int = param.Integer(
        3, bounds=(2, 8), label="Distance bands", doc="They divide the radius, or else surround the study area."
    )
    power: float = Probability(
        0.8,
        softbounds=(0.5, 0.99),
        step=0.01,
        label="Power",
        doc="The chance of finding the smallest detectable ratio.",
    )
    disease: str | None = param.String(None, label="Disease", doc="What the cases are of, for the reports.")

    def _nanoseconds(self) -> float:
        n_zones = min(len(self.areas) ** 2 / 2, _MOST_ZONES)
        each = 1 if self.areas.expected_from == "data" else 8
        search = 0.0 if self.named_beforehand else n_zones * (500 + each * self.n_simulations)
        return search + 200.0 * len(self.areas) * self.n_simulations

    def _steps(self) -> Generator[InquiryResult, None, None]:
        notes: list[str] = []
        cases, _ = self._counts(notes)
        note_fractions(cases, notes)
        place = self._place(notes)
        comparison = compare(self.areas, place, notes)
        notes += census_notes(self.areas)
        dispersion, is_internal = dispersion_of(self.areas), self.areas.expected_from == "data"
        cases = cases / dispersion
        counts = MapCounts(cases, comparison.null / dispersion, place.inside, is_internal, dispersion)
        bands, of_bands = _bands(comparison)
        is_sparse = bands is not None and bands.total * bands.shares.min() < _LEAST_EXPECTED
        anywhere = None if self.named_beforehand else self._anywhere(place, counts)
        weighted = self._weighted(counts)
        test = weighted.test() if weighted else None
        if test and anywhere:
            circles = Search(anywhere.search.zones, test.draw.expected[:, 0], Statistic(float(cases.sum())))
            test = replace(test, search=WeightedSearch.of(circles, test.weights, self.workers))
        strengths = [anywhere.of(cases) if anywhere else np.nan, test.of(cases[None])[0] if test else np.nan]
        is_simulated = is_sparse or anywhere or test
        untested = InquiryResult(
            _settings=self._settings(),
            _unused=self._unused() if is_simulated else {"seed", "n_simulations"},
            _warnings=tuple(notes),
            data=self.areas,
            _place=place,
            _comparison=comparison,
            _counts=counts,
            _weighted=weighted,
            _observed=np.array([*of_bands, *strengths], float),
            _is_sparse=bool(is_sparse),
            _most_areas=self._most_areas(place),
        )
        if not is_simulated:
            yield untested
            return
        null = Replicates(bands if is_sparse else None, anywhere, test)
        yield from self._simulated(replace(untested, _n_planned=self.n_simulations), null)

    def _place(self, notes: list[str]) -> Place:
        given_settings = [name for name in ("study_area", "source", "radius") if getattr(self, name) is not None]
        if given_settings == ["study_area"]:
            return named(self.areas, self.study_area, self.n_bands, notes)
        if given_settings == ["source", "radius"] and self.radius:
            return around(self.areas, self.source, self.radius, self.n_bands, notes)
        raise DataError(
            f"Say which place the inquiry is about: give either {keyword('study_area')}, with ids or names, or both "
            f"{keyword('source')} and {keyword('radius')}, in {self.areas.distance_unit}."
        )

    def _weighted(self, counts: MapCounts) -> Weighted | None:
        """Fit the weighted test. Return None if the map is too small, or for a single area named beforehand."""
        if not counts.shows_variation or (self.named_beforehand and counts.inside.sum() == 1):
            return None
        return Weighted.fitted(counts, neighbors_on_map(self.areas), was_picked=not self.named_beforehand)

    def _most_areas(self, place: Place) -> int:
        """Return the maximum number of areas in a circle, which limits the search on a large map."""
        return max(_MOST_ZONES // len(self.areas), _LEAST_AREAS, int(place.inside.sum()))

    def _anywhere(self, place: Place, counts: MapCounts) -> Anywhere:
        cases, expected = counts.cases, counts.expected
        total = float(cases.sum()) if self.areas.expected_from == "data" else math.inf
        cap = allowed(expected.sum() / 2)
        n_zones = len(expected) * min(self._most_areas(place), len(expected))
        claim_run(
            self, "Comparing so large a study area with every other", "Choose a smaller one.", shared=15 * n_zones
        )
        circles = Circles.of(self.areas.ground.places, expected, cap, max_areas=self._most_areas(place))
        anywhere = Anywhere(Search(built(circles, self.workers), expected, Statistic(total)), place.inside)
        # With no excess the observed statistic is 0 and every replicate reaches it, so use the highest floor.
        return replace(anywhere, floor=min(0.99 * float(anywhere.of(cases)) or math.inf, _WEAKEST))


def _bands(comparison: Comparison) -> tuple[Bands | None, np.ndarray]:
    """Return the test of the distance bands and its observed statistics, or None and NaNs if it is not possible."""
    table = comparison.bands[comparison.bands["expected"] > 0]
    cases, expected, scores = (table[name].to_numpy(float) for name in ("cases", "expected", "band"))
    if len(table) < 2 or not round(cases.sum()):
        return None, np.full(2, np.nan)
    bands = Bands(expected / expected.sum(), scores, round(cases.sum()))
    return bands, bands.of(cases)
