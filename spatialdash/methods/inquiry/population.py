"""What an inquiry needs to know of the population: a town's share of it, and whether it is out of date."""

import numpy as np

from ...data.areas import AreaData
from ...data.errors import public
from ...data.periods import in_years, unit_of
from ...data.phrases import joined
from ...data.shaping.coverage import years_of
from ...models.gazetteer import Found
from ...models.wording import noun_of

OUTDATED = "outdated_census"
ROUGH_SHARE = "town_share_estimated"
_OUTDATED_YEARS = 5


def town_share(data: AreaData, places: list[Found], townspeople: np.ndarray, notes: list[str]) -> float:
    """Return the share of the study area's people who live in the named towns, or NaN unless all `places` are towns.

    `townspeople` is the number of people in each area who live in any known town.
    """
    if not all(place.town and place.population for place in places):
        return np.nan
    towns = {place.town: place.population for place in places}
    rows = np.unique(np.concatenate([place.rows for place in places]))
    residents = _residents(data)
    if any(len(place.rows) > 1 for place in places):  # these areas were chosen so as to cover the town
        return 1.0 if residents is None else min(sum(towns.values()) / residents[rows].sum(), 1.0)
    if residents is None or residents.sum() < townspeople.sum():  # the denominator is births or one sex, say
        sizes = data.size(None)
        residents = np.maximum(sizes * townspeople.sum() / sizes.sum(), townspeople)
        notes.append(
            public(
                f"The data does not count all residents, so the share of {joined(list(towns))} in the study area was "
                "estimated from the sizes of the map's towns. It is probably too large, and the town's own limits too "
                "narrow.",
                code=ROUGH_SHARE,
            )
        )
    return min(sum(towns.values()) / residents[rows].sum(), 1.0)


def _residents(data: AreaData) -> np.ndarray | None:
    """Return each area's number of residents at one time, or None if the denominator does not give it."""
    subject, people = data.subject, data.column("population")
    if not data.has_population or subject.denominator == "births":
        return None
    if subject.denominator == "people":
        return people / max(len(data.periods), 1)
    years = subject.n_years_summed if subject.n_years_summed > 1 else subject.years or len(_case_years(data))
    return people / years if years else None


def _case_years(data: AreaData) -> np.ndarray:
    """Return every year from the first case to the last, or an empty array if the years are unknown."""
    time = data.periods if len(data.periods) else data.subject.time
    if time is None or (time.dtype.kind == "i" and unit_of(time[:1]) != "year"):
        return np.zeros(0, int)
    first, last = years_of(time)[[0, -1]].tolist()
    return np.arange(first, data.subject.last_years.get(last, last) + 1)


def census_notes(data: AreaData) -> list[str]:
    """Warn, in words fit for residents, if some cases are five or more years from the population count."""
    years, censuses, cases = _case_years(data), data.subject.censuses, f"{noun_of(data)}s"
    if data.expected_from == "column" or not len(years):
        return []
    if censuses and years[-1] - censuses[-1] >= _OUTDATED_YEARS:
        fault = f"The latest count of the population is from {censuses[-1]}, but the {cases} run to {years[-1]}."
    elif censuses and censuses[0] - years[0] >= _OUTDATED_YEARS:
        fault = f"The earliest count of the population is from {censuses[0]}, but the {cases} go back to {years[0]}."
    elif not censuses and len(data.periods) and in_years(data.periods)[-1] >= _OUTDATED_YEARS and _is_constant(data):
        fault = f"One count of the population was used for every year from {years[0]} to {years[-1]}."
    else:
        return []
    effect = (
        "If the number or the ages of the people here have changed more than elsewhere, the expected number is wrong. "
        "Too few people make an ordinary count look high, and too many can hide a real increase."
    )
    return [public(f"{fault} {effect}", code=OUTDATED)]


def _is_constant(data: AreaData) -> bool:
    people = data.by_period("population")
    return bool((people == people[:, :1]).all())
