"""The rates of small and of large areas, when all have one risk."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property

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
    """A disease map of pure chance."""

    result: DiseaseMapResult

    @cached_property
    def areas(self) -> pd.DataFrame:
        """The result's, which it would compute anew for each reader."""
        return self.result.areas

    @property
    def births(self) -> pd.Series:
        """Each county's births in a year."""
        return self.areas["population"] / _YEARS_OF_DATA

    @property
    def smallest(self) -> pd.DataFrame:
        """The counties with the fewest births."""
        return self.areas.nsmallest(N_COMPARED, "population")

    @property
    def largest(self) -> pd.DataFrame:
        """Those with the most."""
        return self.areas.nlargest(N_COMPARED, "population")

    @property
    def summary(self) -> str:
        """How far each group's rates stray."""
        small, large = (f"{part['smr'].min():.1f} to {part['smr'].max():.1f}" for part in (self.smallest, self.largest))
        return (
            f"The {N_COMPARED} smallest counties show {small} times the true rate. "
            f"The {N_COMPARED} largest show {large}."
        )


class SmallAreas(Experiment):
    """More years give every county more cases."""

    years = param.Integer(5, bounds=(1, 100), label="Years of data", doc="")

    def _steps(self) -> Generator[Rates, None, None]:
        yield Rates(last(DiseaseMap(made_up(random_stream(self.seed), times=self.years / _YEARS_OF_DATA)).steps()))
