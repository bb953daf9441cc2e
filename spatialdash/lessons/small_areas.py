"""The rates of small and large areas, when all areas have the same risk."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import param

from ..methods.disease_map.model import DiseaseMap, DiseaseMapResult
from ..models.base import last
from ..stats.montecarlo import random_stream
from .base import Experiment, made_up

N_COMPARED = 25
_YEARS_OF_DATA = 5


@dataclass(frozen=True)
class Rates:
    """A disease map simulated under the null hypothesis."""

    result: DiseaseMapResult

    @cached_property
    def areas(self) -> pd.DataFrame:
        """The result's table of areas, cached because the result builds it on every access."""
        return pd.DataFrame(self.result.areas)

    @cached_property
    def limits(self) -> pd.DataFrame:
        """The limits of the funnel plot."""
        return self.result.funnel

    @cached_property
    def births(self) -> np.ndarray:
        """Each county's births in a year."""
        return self.areas["population"].to_numpy() / _YEARS_OF_DATA

    @cached_property
    def smallest(self) -> pd.DataFrame:
        return self.areas.nsmallest(N_COMPARED, "population")

    @cached_property
    def largest(self) -> pd.DataFrame:
        return self.areas.nlargest(N_COMPARED, "population")

    @cached_property
    def summary(self) -> str:
        small, large = (f"{part['smr'].min():.1f} to {part['smr'].max():.1f}" for part in (self.smallest, self.largest))
        return (
            f"The {N_COMPARED} smallest counties have SIRs from {small}, and the {N_COMPARED} largest from {large}. "
            "The true ratio is 1."
        )


class SmallAreas(Experiment):
    years = param.Integer(5, bounds=(1, 100), label="Years of data", doc="")

    def _steps(self) -> Generator[Rates, None, None]:
        yield Rates(last(DiseaseMap(made_up(random_stream(self.seed), times=self.years / _YEARS_OF_DATA)).steps()))
