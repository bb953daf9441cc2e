"""The model and the result of Tango's test."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from ...data.areas import AreaData
from ...data.errors import DataError, public
from ...data.limits import check_step
from ...data.phrases import number
from ...models import checks as checking
from ...models.areas import AreaModel, whole_total, with_smr
from ...models.base import MonteCarloModel
from ...models.checks import Advice, Background, Check, CheckedResult
from ...models.paragraphs import MULTINOMIAL_NULL, data_sentence, monte_carlo_sentence, paragraph
from ...models.results import Marked, WholeTest
from ...models.suppression import Claim
from ...models.suppression.rounding import rounded
from ...models.wording import distance, p_text, replicates, sentences, summed_sentence
from ...settings import Positive
from ...stats.montecarlo import p_values
from .kernel import TangoIndex

MOST_FOR_CHI_SQUARE = 5000
_REFERENCES = {"Tango 1995": "Tango T (1995). Stat Med 14:2323."}
_NOT_CLUSTERING = Advice("The index may be large without any clustering. The scan has a p-value that allows for that.")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TangoResult(CheckedResult, Marked):
    """Whether the cases cluster, anywhere on the map.

    Attributes
    ----------
    data : AreaData
    df : float
        That of the chi-square approximation.
    kappa : float
        The distance scale that was used.
    """

    _report = "spatialdash.methods.tango.report:TangoReport"
    _model = "spatialdash.methods.tango.model:Tango"
    _plot = "spatialdash.views.maps.areas:plot"

    data: AreaData
    _statistic: float
    _p_value: float
    df: float
    kappa: float
    _parts: np.ndarray
    _null: np.ndarray

    @property
    def statistic(self) -> float:
        """Tango's index. It is withheld while only a few counts are suppressed, since it could reveal them."""
        return np.nan if self._has_few_hidden else self._shown(self._statistic)

    @property
    def p_value(self) -> float:
        """The p-value by the chi-square approximation, which can be poor with few cases. NaN above 5,000 areas."""
        return self._shown(np.maximum(self._p_value, self._lowest_shown), self.alpha)

    @property
    def null(self) -> np.ndarray:
        """The index of each Monte Carlo replicate, which gives the null distribution."""
        return self._null.copy()

    @property
    def p_simulated(self) -> float:
        """The Monte Carlo p-value, which needs no approximation."""
        # The index is rescaled, since it can be far smaller than the tolerance for ties.
        scale = self._null.mean() if len(self._null) and self._null.any() else 1
        return self._shown(float(p_values(np.array(self._statistic / scale), self._null / scale)), self.alpha)

    @property
    def whole_test(self) -> WholeTest:
        return WholeTest(self.p_simulated)

    @property
    def significant(self) -> bool:
        """Whether `p_simulated` is at most alpha. With no replicates, `p_value` is used."""
        return (self.p_simulated if self.n_completed else self.p_value) <= self.alpha

    @property
    def areas(self) -> gpd.GeoDataFrame:
        """The data, with `smr` and, unless counts are suppressed, each area's share of the index (`contribution`)."""
        table = with_smr(self._table_at_observed_total(), of=self.data)
        if not self.suppress:  # contributions could reveal the neighbors' counts
            table["contribution"] = self._parts / (self.statistic or np.nan)
        return self._published(table)

    def _claim(self) -> Claim:
        return Claim(expected=self.data.column("expected"))

    def _shown(self, figure: float, *marks: float) -> float:
        """Round `figure` if any counts are hidden, since its exact value could reveal them."""
        if (gate := self._gate) is None or gate.hides_nothing:
            return figure
        return float(rounded(figure, 1 if gate.has_few_hidden else 3, marks))

    @property
    def _lowest_shown(self) -> float:
        """The floor for a published p-value, since a tiny one would reveal the withheld index."""
        return min(0.001, self.alpha / 10) if self._has_few_hidden else 0.0

    @property
    def finding(self) -> str:
        return sentences(self._index_sentence(), summed_sentence(self.data))

    def _index_sentence(self) -> str:
        tests = []
        if self.n_completed:
            tests.append(f"{p_text(self.p_simulated, self.alpha)} from {replicates(self.n_completed)}")
        if not np.isnan(self.p_value):
            bound = " or less" if self._p_value < self._lowest_shown else ""
            tests.append(f"{p_text(self.p_value, self.alpha)}{bound} from the chi-square approximation")
        index = "suppressed" if np.isnan(self.statistic) else number(self.statistic)
        if not tests:
            return f"Not tested: Tango's index is {index}."
        verdict = "No significant clustering"
        if self.significant:
            verdict = "The cases are significantly clustered"
        return (
            f"{verdict} at alpha {self.alpha:g} and a scale of {distance(self.kappa, self.data.distance_unit)}: "
            f"Tango's index is {index} (p = {', and '.join(tests)})."
        )

    @property
    def methods(self) -> str:
        has_chi_square = not np.isnan(self.p_value)
        return paragraph(
            self,
            _REFERENCES,
            data_sentence(self.data, self.suppress),
            "We tested for global clustering with Tango's index (Tango 1995), weighting each pair of areas by "
            f"exp(−distance / {self.kappa:g} {self.data.distance_unit}).",
            monte_carlo_sentence(self, "the index with its values", MULTINOMIAL_NULL) if self.n_completed else "",
            "An approximate p-value was obtained from the chi-square distribution." if has_chi_square else "",
        )


class Tango(AreaModel[TangoResult], MonteCarloModel[TangoResult]):
    """Do the cases cluster at all? Tango's global test of the whole map, which does not say where.

    Parameters
    ----------
    areas : AreaData
    kappa : float, optional
        The distance scale, in the data's `distance_unit`: a pair of areas has the weight `exp(-distance / kappa)`.
        By default about a twentieth of the map's width. Choose it before you look at the cases.
    alpha, n_simulations, checks, suppress, seed, workers
        As in `Scan`.

    See Also
    --------
    Scan : Says where the clusters are.

    References
    ----------
    Tango (1995), A class of tests for detecting 'general' and 'focused' clustering of rare diseases. Statistics in
    Medicine 14:2323.

    Examples
    --------
    >>> import spatialdash as sd
    >>> result = sd.Tango(sd.datasets.new_york(), kappa=5000).run()
    >>> round(result.statistic, 5), result.significant
    (0.00472, True)
    """

    _view = "spatialdash.methods.tango.dashboard:TangoView"

    kappa: float | None = Positive(
        None, label="Kappa", doc="The distance over which nearby areas are thought to share their risk."
    )
    checks: bool = checking.setting()

    def _nanoseconds(self) -> float:
        n_areas = len(self.areas)
        return n_areas**2 * (8 * math.ceil(self.n_simulations / 128 + 1) + 0.03 * min(n_areas, MOST_FOR_CHI_SQUARE))

    def _steps(self) -> Generator[TangoResult, None, None]:
        notes: list[str] = []
        data = self.areas
        cases, expected = self._counts(notes, rescaled=True)
        if not np.ptp(data.xy[expected > 0], axis=0).any():
            raise DataError("Everyone at risk is in one place, so nothing can cluster. Check the coordinates.")
        check_step(25 * len(data) ** 2, "Weighting every pair of so many areas", "Use fewer areas, or the scan.")
        kappa = self.kappa or usual_kappa(data)
        index = TangoIndex(
            data.ground.places, data.ground.earth, kappa, expected / expected.sum(), whole_total(cases, notes)
        )
        parts = index.parts(cases[None])[0]
        p_value = df = np.nan
        if len(data) <= MOST_FOR_CHI_SQUARE:
            p_value, df = index.chi_square(cases.sum() * parts.sum())
        else:
            notes.append(
                public(
                    f"With more than {MOST_FOR_CHI_SQUARE:,} areas the chi-square p-value is left out. Use the "
                    "simulated one.",
                    code="no_chi_square",
                )
            )
        result = TangoResult(
            _settings=self._settings(),
            _unused=self._unused(),
            data=data,
            _statistic=float(parts.sum()),
            _p_value=p_value,
            df=df,
            kappa=index.kappa,
            _parts=parts,
            _null=np.empty(0),
            _warnings=tuple(notes),
            _checks=self._checked(cases, expected) if self.checks else (),
        )
        yield from self._simulated(result, index)

    def _checked(self, cases: np.ndarray, expected: np.ndarray) -> tuple[Check, ...]:
        return (Background.of_quick_scan(self.areas, cases, expected, self.workers).overdispersion(_NOT_CLUSTERING),)


def usual_kappa(data: AreaData) -> float:
    """About a twentieth of the map's width, as a round number."""
    return float(f"{data.ground.span / 20:.1g}")
