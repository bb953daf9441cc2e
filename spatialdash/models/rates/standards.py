"""Standard populations, and how their age bands are matched to those of the data."""

import math
import re
from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from ...data.errors import DataError, keyword, public
from ...data.phrases import listing, quoted
from ...data.shaping.labels import Band, bands_of

_OLDEST = 120


def _bands(firsts: list[int], people: str) -> pd.Series:
    labels = [str(Band(first, after - 1)) for first, after in zip(firsts, [*firsts[1:], math.inf], strict=True)]
    return pd.Series(list(map(float, people.split())), labels)


TITLES = {"us2000": "US 2000", "europe2013": "European 2013", "who": "WHO world"}
STANDARDS = {
    # The standard million of Anderson and Rosenberg (1998), in 19 bands.
    "us2000": _bands(
        [0, 1, *range(5, 90, 5)],
        "13818 55317 72533 73032 72169 66478 64529 71044 80762 81851 72118 62716 48454 38793 34264 31773 26999 17842 "
        "15508",
    ),
    # Eurostat (2013), Revision of the European Standard Population.
    "europe2013": _bands(
        [0, 1, *range(5, 100, 5)],
        "1000 4000 5500 5500 5500 6000 6000 6500 7000 7000 7000 7000 6500 6000 5500 5000 4000 2500 1500 800 200",
    ),
    # Ahmad et al. (2001), Age standardization of rates: a new WHO standard.
    "who": _bands(
        list(range(0, 105, 5)),
        "8860 8690 8600 8470 8220 7930 7610 7150 6590 6040 5370 4550 3720 2960 2210 1520 910 440 150 40 5",
    ),
}


def matched(labels: list[str], standard: pd.Series, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return the age group of each of the data's `labels`, and each group's share of the `standard` population."""
    standard_people = dict(
        zip((str(label).strip().casefold() for label in standard.index), standard.to_numpy(float), strict=True)
    )
    if len(standard_people) < len(standard) or not (np.isfinite(standard.to_numpy(float)) & (standard >= 0)).all():
        raise DataError("A standard population needs one number, 0 or more, for each age band. Check the standard.")
    if set(labels) <= set(standard_people):
        groups, people = np.arange(len(labels)), np.array([standard_people[label] for label in labels])
    else:
        groups, people = _by_age(labels, standard_people, notes)
    if not people.sum():
        raise DataError(f"The standard population has nobody of the ages {quoted(labels)}. Choose another standard.")
    if (share := people.sum() / sum(standard_people.values())) < 0.995:
        notes.append(
            public(
                f"The data's ages hold {share:.0%} of the standard population, so the rates are for those ages alone. "
                "They cannot be compared with rates for all ages.",
                code="some_ages_only",
            )
        )
    return groups, people / people.sum()


def _by_age(labels: list[str], standard: Mapping[str, float], notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    data_bands, standard_bands = _checked_bands(labels, "data"), _checked_bands(list(standard), "standard")
    per_year, owner = np.zeros(_OLDEST + 2), np.full(_OLDEST + 2, -1)
    open_from = min((band.first for band in standard_bands.values() if math.isinf(band.last)), default=None)
    oldest = sorted(band for band in data_bands.values() if open_from is not None and band.last >= open_from)
    for k, (label, band) in enumerate(standard_bands.items()):
        owner[_years(band)] = k
        years = _years(band)
        if math.isinf(band.last):  # put an open-ended band's people at the first of its ages in the data
            first = max(band.first, oldest[0].first if oldest else 0)
            years = slice(first, first + 1)
        per_year[years] = standard[label] / len(per_year[years])
    if uncovered := [label for label, band in data_bands.items() if (owner[_years(band)] < 0).all()]:
        raise DataError(f"The standard has no band for the ages {quoted(uncovered)}. Add it, or leave those rows out.")
    # Pool the data's bands that lie within one band of the standard, to match published rates.
    owners = {band: tuple(np.unique(owner[_years(band)])) for band in data_bands.values()}
    # Also pool all the bands that reach into the standard's open-ended band, whose people cannot be divided.
    for band in oldest:
        owners[band] = owners[oldest[0]]
    pools = list(dict.fromkeys(owners.values()))
    people, pool_of_year = np.zeros(len(pools)), np.full(_OLDEST + 2, -1)
    for band, pool in owners.items():
        people[pools.index(pool)] += per_year[_years(band)].sum()
        pool_of_year[_years(band)] = pools.index(pool)
    if cut := [
        str(band)
        for band in standard_bands.values()
        if np.ptp(pool_of_year[_years(band)][per_year[_years(band)] > 0]) > 0
    ]:
        notes.append(
            public(
                f"The data's age bands cut through the standard's {listing(cut)}, whose people were spread evenly over "
                "its years. The rates can differ slightly from published ones.",
                code="age_bands_cut",
            )
        )
    return np.array([pools.index(owners[data_bands[label]]) for label in labels]), people


def _checked_bands(labels: list[str], whose: str) -> dict[str, Band]:
    spelled = {label: _undotted(label) for label in labels}
    read = bands_of(spelled.values())
    if unread := [label for label in labels if spelled[label] not in read]:
        raise DataError(
            f"The {whose}'s {quoted(unread)} cannot be read as ages. Write them like '0-4' or '85+', leave out an "
            f"unknown age with {keyword('where')}, or give a standard with the data's own labels."
        )
    for younger, older in pairwise(sorted(set(read.values()))):
        if older.first <= younger.last:
            raise DataError(f"The {whose}'s ages {younger} and {older} overlap. Leave one out.")
    return {label: read[spelled[label]] for label in labels}


def _undotted(label: str) -> str:
    """Restore labels such as "under 40" and "40-59", which R writes as "under.40" and "40.59"."""
    ends = re.fullmatch(r"(\d+)\.(\d+)", label)
    return f"{ends[1]}-{ends[2]}" if ends and int(ends[2]) > int(ends[1]) else re.sub(r"(?<=[a-z])\.", " ", label)


def _years(band: Band) -> slice:
    return slice(band.first, int(min(band.last, _OLDEST + 1)) + 1)
