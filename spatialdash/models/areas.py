"""What the models of counts by area share: their data, and the limits of their circles."""

from typing import Any

import numpy as np
import pandas as pd
import param
import psutil

from ..data.areas import AreaData
from ..data.errors import DataError
from ..data.phrases import counted, listing, number
from ..data.points import PointData
from ..settings import Real
from ..stats.ratios import exact_interval
from ..stats.zones import Circles, Rebuilt, Zones, allowed, built
from . import suppression
from .base import Model, R

_NOTABLE_DIFFERENCE = 0.05
# A total of shared-out cases that misses a whole number by less than this is that number.
_NEARLY_WHOLE = 0.01
_FEW_AREAS, _BYTES_A_ZONE = 1000, 20


class NoZoneError(DataError):
    """Every area is larger than a zone may be."""


class AreaModel(Model[R]):
    """A model of counts by area."""

    _data_name = "areas"

    areas = param.ClassSelector(class_=AreaData, allow_None=False, instantiate=False, doc="The counts by area.")
    suppress = suppression.setting()

    def __init__(self, areas: Any, **settings: Any) -> None:
        if not isinstance(areas, self.param.areas.class_):
            raise TypeError(f"areas is a {type(areas).__name__}. Pass counts through spatialdash.read_areas first.")
        super().__init__(areas=areas, **settings)

    @property
    def _data(self) -> AreaData:
        return as_areas(self.areas)

    def _check_any_cases(self) -> None:
        if not self._data.column("cases").any():
            raise DataError("There are no cases at all, so there is nothing to compare. Check the cases column.")

    def _counts(self, notes: list[str], *, rescaled: bool | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The cases and expected counts. If their totals differ, a note says whether the model has `rescaled`."""
        self._check_any_cases()
        cases, expected = self._data.column("cases"), self._data.column("expected")
        if self._data.cases_only:
            raise DataError(
                "The data has cases alone, which suits only Scan with family='permutation'. For anything else, read it "
                "with population= or expected=."
            )
        if rescaled is not None and abs(expected.sum() / cases.sum() - 1) > _NOTABLE_DIFFERENCE:
            totals = f"The expected counts sum to {number(expected.sum())} and the cases to {number(cases.sum())}"
            if rescaled:
                notes.append(
                    f"{totals}, so they were scaled to match. A cluster is an excess over the rest of this map, and "
                    "not over an outside rate."
                )
            else:
                notes.append(
                    f"{totals}. They are used as they are, so a difference of the whole map can make or hide "
                    "clusters. To compare the areas with each other, scale the expected counts to the cases."
                )
        return cases, expected


class ZoneModel(AreaModel[R]):
    """A model that tries circles of every size around every area."""

    fractpop = Real(
        0.5,
        bounds=(0, 1),
        inclusive_bounds=(False, True),
        softbounds=(0.01, 0.5),
        step=0.01,
        label="Fractpop (share of the total)",
        doc="The largest share of the population that one cluster may hold.",
    )
    radius = param.Number(
        None, bounds=(0, None), label="Radius", doc="How far a cluster may reach from its center, at most."
    )
    size_by = param.Selector(
        objects=[None, "population", "expected"],
        label="Fractpop is a share of",
        doc="What fractpop is a share of. None takes the first of the two that the data has.",
    )

    def _zones(self, notes: list[str]) -> Zones:
        self._check_memory()
        size = self._data.size(self.size_by)
        zones = built(self._circles(size), self.workers)
        self._check_fit(zones, size, notes)
        return zones

    def _circles(self, size: np.ndarray, **options: Any) -> Circles:
        places, radius = self._data.metric(self.radius)
        return Circles.of(places, size, allowed(self.fractpop * size.sum()), radius=radius, **options)

    def _n_zones(self) -> float:
        """About how many circles there are, from those of a few centers."""
        data = self._data
        if len(data) < _FEW_AREAS:
            return self.fractpop * len(data) ** 2
        some = slice(None, None, len(data) // 16)
        circles = self._circles(data.size(self.size_by), centers=data.metric(None)[0][some])
        return len(data) * float(circles(slice(None)).lengths.mean())

    def _check_memory(self, n_zones: float | None = None) -> None:
        """For a model that holds a few figures for every zone."""
        n_zones = self._n_zones() if n_zones is None else n_zones
        if n_zones * _BYTES_A_ZONE > psutil.virtual_memory().total:
            raise DataError(
                f"This would hold about {n_zones / 1e6:,.0f} million zones, which do not fit in this computer's "
                "memory. Lower fractpop or set a radius. Scan alone needs no more memory for more zones."
            )

    def _check_fit(self, zones: Zones | Rebuilt, size: np.ndarray, notes: list[str]) -> None:
        if not size[zones.lengths > 0].any():
            raise NoZoneError(
                f"No zone fits within fractpop {self.fractpop:g}: every area, with any at the same coordinates, "
                "holds too large a share. Raise fractpop."
            )
        self._note_limits(zones, notes)

    def _note_limits(self, zones: Zones | Rebuilt, notes: list[str]) -> None:
        """Say so if the limits keep the circles around the areas from doing their job."""
        data, too_large = self._data, zones.lengths == 0
        if too_large.any():
            notes.append(
                f"{counted(too_large.sum(), data.noun)} cannot be in any cluster, being too large for fractpop "
                f"{self.fractpop:g}: {listing(list(data.labels[too_large]))}. Raise it to test every area."
            )
        if not (self.radius and isinstance(zones, Zones)):
            return
        held = np.diff(zones.starts) > 0
        nearest, furthest = zones.members[zones.starts[:-1][held]], zones.members[zones.starts[1:][held] - 1]
        if (data.xy[nearest] == data.xy[furthest]).all():
            notes.append(
                f"No circle reaches a second place, so only single {data.noun}s were tried. The radius, "
                f"{self.radius:g}, is in {data.distance_unit}."
            )


def people_at_risk(data: AreaData, notes: list[str]) -> np.ndarray:
    """Each area's population, if it can be the trials of a binomial family."""
    cases, people = data.column("cases"), data.column("population")
    if not data.has_population:
        raise DataError("The binomial family needs a population. Read the data with one, or use family='poisson'.")
    if (cases > people).any():
        raise DataError(
            f"There are more cases than people in {listing(list(data.labels[cases > people]))}. For the "
            "binomial family the population is cases and non-cases together. Correct it, or use family='poisson'."
        )
    if (cases == people).all():
        raise DataError("Everyone is a case, so there is nobody to compare with. Check the population column.")
    if data.is_standardized:
        notes.append(
            "The binomial family compares the cases with the population alone, and does not use the strata or "
            "the expected counts. To allow for them, use family='poisson'."
        )
    return people


def as_areas(data: AreaData | PointData) -> AreaData:
    """The areas that a model sees in `data`."""
    return data.as_areas if isinstance(data, PointData) else data


def row_of(data: AreaData, id: str) -> int:
    """The row of the area with this id."""
    ids = list(data.column("id"))
    if str(id) not in ids:
        raise KeyError(f"No area has the id {id!r}. The ids are {listing(ids)}.")
    return ids.index(str(id))


def whole_total(cases: np.ndarray, notes: list[str]) -> int:
    """How many cases a simulation deals out."""
    total = float(cases.sum())
    if round(total) == 0:
        raise DataError(f"The cases sum to {total:g}, which is less than one. Pass counts, and not rates.")
    if abs(total - round(total)) > _NEARLY_WHOLE:
        notes.append(
            f"The cases sum to {total:g}, so the simulations use {round(total)}. The statistics use the "
            "counts as they are. Check that they are counts, and not rates."
        )
    return round(total)


def note_fractions(cases: np.ndarray, notes: list[str]) -> None:
    """Say so if some counts are not whole."""
    if (cases != cases.round()).any():
        notes.append("Some counts are fractional. They are used as they are, though the model is of whole cases.")


def with_smr(table: pd.DataFrame, confidence: float = 0.95) -> Any:
    """`table` with `smr` and its exact interval, which are missing where no case is expected."""
    cases, expected = table["cases"].to_numpy(float), table["expected"].to_numpy(float)
    expected = np.where(expected > 0, expected, np.nan)
    counts, back = np.unique(cases, return_inverse=True)
    low, high = (limit[back] for limit in exact_interval(counts, confidence))
    return table.assign(smr=cases / expected, smr_low=low / expected, smr_high=high / expected)
