"""Tango's test of clustering in general."""

from collections.abc import Generator
from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from ...data.areas import AreaData
from ...data.errors import DataError
from ...data.phrases import counted, number
from ...models.area_methods import tango_methods
from ...models.areas import AreaModel, whole_total, with_smr
from ...models.base import Marked, MonteCarloModel
from ...models.suppression import hidden_areas, hide_areas
from ...models.wording import p_text
from ...settings import Real
from ...stats.montecarlo import p_values
from .kernel import TangoIndex

MOST_FOR_CHI_SQUARE = 5000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TangoResult(Marked):
    """Whether the cases cluster, anywhere on the map.

    Attributes
    ----------
    data : AreaData
    statistic : float
        Tango's index.
    p_value, df : float
        By his chi-square approximation, which can be poor with few cases. Missing for more than 5,000 areas.
    kappa : float
        The scale that was used.
    """

    data: AreaData
    statistic: float
    p_value: float
    df: float
    kappa: float
    _parts: np.ndarray
    _null: np.ndarray
    _warnings: tuple[str, ...]

    @property
    def null(self) -> np.ndarray:
        """The index of each simulated data set."""
        return self._null.copy()

    @property
    def p_simulated(self) -> float:
        """The p-value by simulation, which needs no approximation."""
        # Scaled, as the index can be far smaller than what counts as a tie.
        scale = self._null.mean() if len(self._null) and self._null.any() else 1
        return float(p_values(np.array(self.statistic / scale), self._null / scale))

    @property
    def significant(self) -> bool:
        """By `p_simulated`, or with no simulations by `p_value`."""
        return (self.p_simulated if self.n_completed else self.p_value) <= self.alpha

    @property
    def areas(self) -> gpd.GeoDataFrame:
        """The data, with `smr` and each area's `contribution`: its share of the index, unless counts are suppressed."""
        cases, expected = self.data.column("cases"), self.data.column("expected")
        table = with_smr(self.data.table.assign(expected=expected * cases.sum() / expected.sum()))
        if not self.suppress:  # each is an equation in its neighbors' counts
            table["contribution"] = self._parts / (self.statistic or np.nan)
        return hide_areas(table, hidden_areas(self.data, self.suppress), self.data)

    @property
    def summary(self) -> str:
        """The finding, in plain words."""
        tests = []
        if self.n_completed:
            tests.append(f"{p_text(self.p_simulated, self.alpha)} by {counted(self.n_completed, 'simulated map')}")
        if not np.isnan(self.p_value):
            tests.append(f"{p_text(self.p_value, self.alpha)} by the chi-square approximation")
        if not tests:
            return f"Not tested: Tango's index is {number(self.statistic)}."
        verdict = "Any clustering could be chance"
        if self.significant:
            verdict = "The cases are more clustered than chance would have them"
        return (
            f"{verdict}, at alpha {self.alpha:g} and a scale of {number(self.kappa)} {self.data.distance_unit}: "
            f"Tango's index is {number(self.statistic)} (p = {', and '.join(tests)})."
        )

    @property
    def methods(self) -> str:
        """A paragraph for a paper: the method, the settings, the seed and the citations."""
        return tango_methods(self.data, self._settings, self.kappa, self.n_completed, self.version)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What this run left out or had doubts about."""
        return self._warnings + self._too_few_simulations()


class Tango(AreaModel[TangoResult], MonteCarloModel[TangoResult]):
    """Do the cases cluster at all? One test for the whole map, which says nothing of where.

    Parameters
    ----------
    areas : AreaData
    kappa : float, optional
        Two areas weigh `exp(-distance / kappa)`, in the data's `distance_unit`. By default about a twentieth of the
        map. Choose it before you look.
    alpha, n_simulations, suppress, seed, workers
        As in `Scan`.

    References
    ----------
    Tango (1995), A class of tests for detecting 'general' and 'focused' clustering of rare diseases. Statistics in
    Medicine 14:2323.
    """

    kappa = Real(
        None,
        bounds=(0, None),
        inclusive_bounds=(False, True),
        label="Kappa",
        doc="The distance over which areas are thought to be alike.",
    )

    def _steps(self) -> Generator[TangoResult, None, None]:
        notes: list[str] = []
        data = self._data
        cases, expected = self._counts(notes, rescaled=True)
        if not np.ptp(data.xy[expected > 0], axis=0).any():
            raise DataError("Everyone at risk is in one place, so nothing can cluster. Check the coordinates.")
        kappa = self.kappa or usual_kappa(data)
        index = TangoIndex(data.xy, kappa, expected / expected.sum(), whole_total(cases, notes))
        parts, p_value, df = index.parts(cases[None])[0], np.nan, np.nan
        if len(data) <= MOST_FOR_CHI_SQUARE:
            p_value, df = index.chi_square(cases.sum() * parts.sum())
        else:
            notes.append(
                f"With more than {MOST_FOR_CHI_SQUARE:,} areas the chi-square p_value is left out. Use p_simulated."
            )
        result = TangoResult(
            _settings=self._settings(),
            n_completed=0,
            data=data,
            statistic=float(parts.sum()),
            p_value=p_value,
            df=df,
            kappa=index.kappa,
            _parts=parts,
            _null=np.empty(0),
            _warnings=tuple(notes),
        )
        yield from self._simulated(result, index)


def usual_kappa(data: AreaData) -> float:
    """A round twentieth of the map."""
    return float(f"{np.ptp(data.xy, axis=0).max() / 20:.1g}")
