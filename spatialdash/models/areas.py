"""What the models of counts by area share: their data, and the checks of it."""

from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ..data.areas import AreaData
from ..data.errors import DataError, fix, keyword, public
from ..data.phrases import listing, number
from ..data.points import PointData
from ..stats.ratios import binomial_interval, exact_interval
from ..stats.variation.fields import Neighbors
from . import suppression
from .base import Model, R, claim_run
from .signatures import data_setting
from .suppression.gate import PREVALENCES

T = TypeVar("T")
_NOTABLE_DIFFERENCE = 0.05
# Where this share of the people are cases, a Poisson test is far too cautious.
_VERY_COMMON = 0.3
# Fractional counts whose total is this close to a whole number are taken to sum to it.
_NEARLY_WHOLE = 0.01


class AreaModel(Model[R]):
    """A model of counts by area."""

    data_name = "areas"

    areas: AreaData = data_setting(AreaData, doc="The counts by area.", kw_only=False)
    suppress: int | None = suppression.setting()

    def _counts(self, notes: list[str], *, rescaled: bool | None = None) -> tuple[np.ndarray, np.ndarray]:
        data = as_areas(self.areas)
        claim_run(
            self, "A map of so many areas", "Use fewer areas.", each_core=2500 * len(data)
        )  # a batch of replicates
        return checked_counts(data, notes, rescaled=rescaled)


def check_any_cases(data: AreaData) -> None:
    """Refuse data with no cases."""
    if not data.column("cases").any():
        is_chosen = data.reading is not None and bool(data.reading.where)
        way_out = "Choose other rows." if is_chosen else "Check the cases column."
        raise DataError(f"There are no cases at all, so there is nothing to compare. {way_out}")


def checked_counts(data: AreaData, notes: list[str], *, rescaled: bool | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The observed and expected counts. If their totals differ, a note says whether the model has `rescaled` them."""
    check_any_cases(data)
    if data.cases_only:
        raise DataError(
            f"The data has cases alone, which suits only the scan with {fix(family='permutation')}. For anything else, "
            f"read it with {keyword('population')} or {keyword('expected')}.",
            code="cases_only",
        )
    cases, expected = data.column("cases"), data.column("expected")
    if rescaled is not None and abs(expected.sum() / cases.sum() - 1) > _NOTABLE_DIFFERENCE:
        totals = f"The expected counts sum to {number(expected.sum())} and the cases to {number(cases.sum())}"
        if rescaled:
            notes.append(
                public(
                    f"{totals}, so they were scaled to match. A cluster is an excess over the rest of this map, and "
                    "not over an outside rate.",
                    code="expected_rescaled",
                )
            )
        else:
            notes.append(
                public(
                    f"{totals}. They are used as they are, so a difference in the overall rate can create or hide "
                    "clusters. To compare the areas with each other, scale the expected counts to the cases.",
                    code="expected_total_differs",
                )
            )
    return cases, expected


def check_trials(data: AreaData, model: str, notes: list[str]) -> None:
    """Check that each area's population can be its number of trials. `model` names the model in the messages."""
    cases, people = data.column("cases"), data.column("population")
    if not data.has_population:
        raise DataError(
            f"The {model} needs a population. Read the data with one, or use {fix(family='poisson')}.",
            code="no_population",
        )
    if (cases > people).any():
        raise DataError(
            f"There are more cases than people in {listing(list(data.labels[cases > people]))}. For the "
            f"{model} the population is cases and non-cases together. Correct it, or use {fix(family='poisson')}.",
            code="more_cases_than_people",
        )
    if (cases == people).all():
        raise DataError("Everyone is a case, so there is nobody to compare with. Check the population column.")
    if data.is_standardized:
        notes.append(
            public(
                f"The {model} compares the cases with the population alone, and does not use the strata or "
                f"the expected counts. To adjust for them, use {fix(family='poisson')}.",
                code="strata_unused",
            )
        )


def has_neighbors(data: AreaData) -> bool:
    """Whether any two of the polygons touch."""
    return data.has_polygons and len(data.touching) > 0


def kind_of(data: AreaData | PointData) -> str:
    """Return the kind of data as `Method.takes` names it: "points", "cases" or "areas"."""
    if isinstance(data, PointData):
        return "points"
    return "cases" if data.cases_only else "areas"


def as_areas(data: AreaData | PointData) -> AreaData:
    """The areas that a model sees in `data`."""
    return data.as_areas if isinstance(data, PointData) else data


def once_for_each_map(work_out: Callable[..., T]) -> Callable[..., T]:
    """Cache a function of some data and of flags for as long as that data lives. Its value must not hold the data."""
    known = WeakKeyDictionary[AreaData, dict[tuple[bool, ...], T]]()

    @wraps(work_out)
    def cached(data: AreaData, *flags: bool) -> T:
        if flags not in (own := known.setdefault(data, {})):
            own[flags] = work_out(data, *flags)
        return own[flags]

    return cached


def row_of(data: AreaData, id: str) -> int:
    """The row of the area with this id."""
    ids = list(data.column("id"))
    if str(id) not in ids:
        raise KeyError(f"No area has the id {id!r}. The ids are {listing(ids)}.")
    return ids.index(str(id))


def rows_of(data: AreaData, groups: Iterable[Sequence[str]]) -> list[np.ndarray]:
    """The rows of the areas in each of these `groups` of ids."""
    rows = {id: row for row, id in enumerate(data.column("id"))}
    return [np.array([rows[id] for id in ids], int) for ids in groups]


def very_common_share(data: AreaData) -> float:
    """The share of people who are cases, if it is a prevalence too high for the Poisson model, and otherwise 0."""
    share = data.column("cases").sum() / data.column("population").sum() if data.is_prevalence else 0
    return float(share) if share >= _VERY_COMMON else 0.0


def whole_total(cases: np.ndarray, notes: list[str]) -> int:
    """The number of cases in each Monte Carlo replicate: the observed total, rounded."""
    total = float(cases.sum())
    if round(total) == 0:
        raise DataError(f"The cases sum to {total:g}, which is less than one. Give counts, and not rates.")
    if abs(total - round(total)) > _NEARLY_WHOLE:
        notes.append(
            public(
                f"The cases sum to {total:g}, so each replicate has {round(total)}. The statistics use the "
                "counts as they are. Check that they are counts, and not rates.",
                "The cases do not sum to a whole number. Check that they are counts, and not rates.",
                code="fractional_total",
            )
        )
    return round(total)


def note_fractions(cases: np.ndarray, notes: list[str]) -> None:
    """Add a note if some counts are not whole numbers."""
    if (cases != cases.round()).any():
        notes.append(
            public(
                "Some counts are fractional. They are used as they are, though the model assumes whole numbers.",
                code="fractional_counts",
            )
        )


def with_smr(table: pd.DataFrame, confidence: float = 0.95, *, of: AreaData | None = None) -> Any:
    """`table` with the SIR in `smr` and its exact confidence interval, which are missing where no case is expected.

    If the data (`of`) is a prevalence, the interval is binomial, and `prevalence` is added with its own interval.
    """
    cases, expected = table["cases"].to_numpy(float), table["expected"].to_numpy(float)
    expected = np.where(expected > 0, expected, np.nan)
    shares = {}
    if of is not None and of.is_prevalence:
        people = table["population"].where(table["population"] > 0).to_numpy(float)
        low, high = binomial_interval(cases, people, confidence)
        shares = dict(zip(PREVALENCES, np.array([cases, low, high]) / people, strict=True))
    else:
        counts, back = np.unique(cases, return_inverse=True)
        low, high = (limit[back] for limit in exact_interval(counts, confidence))
    return table.assign(smr=cases / expected, smr_low=low / expected, smr_high=high / expected, **shares)


def neighbors_on_map(data: AreaData) -> Neighbors:
    """The neighbors over which ordinary variation is correlated."""
    return Neighbors(data.ground.flat, data.touching if data.has_polygons else None)
