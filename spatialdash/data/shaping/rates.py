"""Expected counts by indirect standardization, at the data's own rates or at reference rates."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..dates import read_periods
from ..errors import DataError, fix, keyword, public, remedy
from ..formats.files import Hints, Source, open_source
from ..phrases import listing, number
from ..sheet import Sheet, group_numbers
from .breakdown import Breakdown, stratum_labels
from .labels import counterpart, in_terms_of

Rates: TypeAlias = Source | pd.Series | float

# A study area is very unlikely to have a rate this many times higher or lower than a reference population.
_IMPLAUSIBLE = 4


def open_rates(rates: Rates, strata: Sequence[str], hints: Hints, notes: list[str]) -> Sheet:
    """Return the reference rates as a table. Unnamed index levels of a Series are taken to be the `strata`."""
    if isinstance(rates, Real):
        rates = pd.DataFrame({"rate": [rates]})
    elif isinstance(rates, pd.Series):
        unnamed = rates.index.nlevels == len(strata) and not any(rates.index.names)
        rates = (rates.rename_axis(list(strata)) if unnamed else rates).to_frame("rate")
    return open_source(rates, "table of rates", hints, notes)


def at_own_rates(parts: Breakdown, cases: np.ndarray, population: np.ndarray) -> np.ndarray:
    """Each row's population times the rate of its stratum in the whole table."""
    stratum = parts.stratum
    people = np.bincount(stratum, population)
    return population * np.bincount(stratum, cases)[stratum] / np.where(people > 0, people, 1)[stratum]


def at_reference_rates(
    parts: Breakdown, population: np.ndarray, reference: Sheet, per: float, notes: list[str]
) -> np.ndarray:
    """Each row's population times the `reference` rate of its stratum."""
    ours, theirs = _keys(parts, reference, notes)
    way_out = (
        f"Give each stratum one rate, or name every stratifying column in {keyword('strata')}. {reference.choices()}"
    )
    reference.refuse(theirs.duplicated(keep=False), None, "the stratum is repeated", way_out)
    rate = np.append(_rates(reference, per), np.nan)[theirs.get_indexer(ours)]
    unknown = np.isnan(rate) & (population > 0)
    if unknown.any():
        lacking, known = _stratum_names(ours[unknown].unique()), _stratum_names(theirs)
        raise DataError(
            f"{reference.label} has no rate for {lacking}, first needed in {parts.sheet.rows(unknown)}. "
            f"Its strata are {known}. Spell the strata the same way in both tables, or add the rates.",
            code="no_rate",
        )
    return np.where(population > 0, population * rate, 0)


def check_expected(parts: Breakdown, cases: np.ndarray, expected: np.ndarray, years: float, notes: list[str]) -> None:
    """Warn if reference rates expect an implausible number of cases. `years` is the time covered, or 1 if unknown."""
    unexpected = (np.bincount(parts.cell, expected)[parts.cell] == 0) & (cases > 0)
    way_out = "Merge that stratum with another, or give it a rate above 0."
    parts.sheet.refuse(unexpected, None, "there are cases, but the reference rates expect none,", way_out)
    ratio = (cases.sum() + 1) / (expected.sum() + 1)
    totals = f"The reference rates expect {number(expected.sum())} cases, and there are {number(cases.sum())}."
    public_text = "The reference rates expect a very different number of cases. Check their years and their unit."
    if years > 1.5 and 0.67 < ratio / years < 1.5:
        way_out = f"The cases cover {number(years)} years. If the rates are yearly, choose {fix(years=years)}."
        notes.append(public(f"{totals} {way_out}", public_text, code="rates_for_one_year"))
    elif not 1 / _IMPLAUSIBLE < ratio < _IMPLAUSIBLE:
        way_out = f"If they are yearly, say how many years the cases cover with {keyword('years')}."
        way_out += remedy(f" If they are per 100,000, choose {fix(rates_per=100_000)}.")
        notes.append(public(f"{totals} {way_out}", public_text, code="implausible_rates"))


def expected_from_cases(
    cases: np.ndarray, areas: np.ndarray, periods: np.ndarray, strata: list[np.ndarray]
) -> np.ndarray:
    """Expected counts without a population: the area's total times the period's total, over the stratum's total.

    This fills the rows of a table, and `stats.scan.Shuffled.expected` applies the same formula to a scan's own steps.
    """

    def sums(*keys: np.ndarray) -> np.ndarray:
        group = group_numbers([*strata, *keys], len(cases))
        return np.bincount(group, cases)[group]

    in_stratum = sums()
    return sums(areas) * sums(periods) / np.where(in_stratum > 0, in_stratum, 1)


def _stratum_names(keys: pd.MultiIndex) -> str:
    return listing([repr(", ".join(map(str, key[1:]))) for key in keys])


def _keys(parts: Breakdown, reference: Sheet, notes: list[str]) -> tuple[pd.MultiIndex, pd.MultiIndex]:
    """The keys that match counts to rates: the strata, and the period if both tables have one."""
    ours, theirs = [np.zeros(len(parts.sheet.frame))], [np.zeros(len(reference.frame))]
    for name, labels in parts.strata.items():
        theirs.append(
            stratum_labels(reference, str(reference.find("strata", counterpart(reference, name) or name)), notes)
        )
        codes, distinct = pd.factorize(labels)
        ours.append(np.array(in_terms_of(distinct, pd.unique(theirs[-1]), name), object)[codes])
    if parts.time is not None and parts.periods is not None and reference.matches(parts.time):
        ours.append(parts.periods)
        theirs.append(read_periods(reference, reference.matches(parts.time)[0], []))
    return pd.MultiIndex.from_arrays(ours), pd.MultiIndex.from_arrays(theirs)


def _rates(reference: Sheet, per: float) -> np.ndarray:
    """The rates per person, with NaN where there is none."""
    if (column := reference.find("rate")) is not None:
        rates = np.full(len(reference.frame), np.nan)
        given = reference.text(column) != ""
        if given.any():
            rates[given] = replace(reference, frame=reference.frame[given]).numbers(column, negative=False) / per
        way_out = f"If the rates are per 100,000, set {fix(rates_per=100_000)}."
        reference.refuse(rates > 1, column, "the rate is more than one case per person", way_out)
        return rates
    columns = [reference.find("cases"), reference.find("population")]
    if None in columns:
        raise DataError(
            f"{reference.label} needs a column 'rate', or 'cases' and 'population'. {reference.choices()}",
            code="no_rate",
        )
    if per != 1:
        raise DataError(
            f"{reference.label} has cases and a population, and no rate. Leave {keyword('rates_per')} out.",
            code="bad_setting",
        )
    cases, people = (reference.numbers(str(column), negative=False) for column in columns)
    return cases / np.where(people > 0, people, np.nan)
