"""Each family of scan: what it expects, and how it draws data sets with no cluster."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....data.areas import AreaData
from ....data.errors import DataError
from ....models.areas import people_at_risk, whole_total
from ....models.durations import Durations
from ....stats.scan import Dealt, Draw, Picked, Shuffled

# numpy's limit on a hypergeometric draw.
_MOST_PEOPLE = 10**9
_MANY_IN_A_MONTH = 300


@dataclass(frozen=True)
class Counts:
    """The `cases` and the `expected` of the cells that are searched, and their like in the simulations.

    `means` has the expected count of every area in every period, before any are summed.
    """

    cases: np.ndarray
    expected: np.ndarray
    means: np.ndarray
    draw: Draw
    drawn: np.ndarray
    odds: float = np.inf
    drawn_odds: float = np.inf

    @classmethod
    def of(cls, data: AreaData, family: str, time: Durations | None, pooled: bool, notes: list[str]) -> "Counts":
        """With `pooled`, all areas count as one."""
        values: Callable[[str], np.ndarray] = data.by_period if time else lambda name: data.column(name)[:, None]

        def cells(table: np.ndarray) -> np.ndarray:
            table = time.summed(table) if time else table
            return table.sum(axis=0, keepdims=True) if pooled else table

        cases = cells(values("cases"))
        total, dealt = float(cases.sum()), whole_total(cases, notes)
        if time and family == "permutation":
            single = data.single_cases()
            in_steps = tuple((areas, time.firsts.searchsorted(periods, "right") - 1) for areas, periods in single)
            draw = Shuffled(in_steps, cases.shape)
            expected = draw.expected
            return cls(cases, expected, Shuffled(tuple(single), (len(data), time.n_periods)).expected, draw, expected)
        if family == "poisson":
            expected = values("expected")
            shares = expected / expected.sum()
            if time:
                _doubt_months(data, shares.sum(axis=0) * total, notes)
            by_cell = cells(shares)
            return cls(cases, by_cell * total, shares * total, Dealt(by_cell, dealt), by_cell * dealt)
        people_at_risk(data, notes)
        people = cells(values("population"))
        if (cases > people).any():
            raise DataError("Some period has more cases than people. Correct it, or use family='poisson'.")
        whole, everyone = _whole(people, dealt, notes), people.sum()
        return cls(
            cases,
            people / everyone * total,
            values("population") / everyone * total,
            Picked(whole, dealt),
            whole / whole.sum() * dealt,
            (everyone - total) / total,
            (whole.sum() - dealt) / dealt,
        )


def _doubt_months(data: AreaData, expected: np.ndarray, notes: list[str]) -> None:
    """With many cases, February's being short is a deficit of its own."""
    if getattr(data.periods, "freqstr", None) == "M":
        short = np.flatnonzero(data.periods.month[1:] == 2) + 1
        if ((expected[short] > 0.97 * expected[short - 1]) & (expected[short] > _MANY_IN_A_MONTH)).any():
            notes.append(
                "Every month is expected to have as many cases, though February is shorter, and with this many that "
                "can make a cluster. Give person-days as the population, or use family='permutation'."
            )


def _whole(people: np.ndarray, n_cases: int, notes: list[str]) -> np.ndarray:
    whole = people.round()
    if not n_cases < whole.sum() < _MOST_PEOPLE:
        raise DataError(
            f"The population sums to {whole.sum():,.0f}, and the binomial family needs more people than cases, but "
            "less than a billion. Use family='poisson', which gives the same answer for a rare outcome."
        )
    if (whole != people).any():
        notes.append("Some populations are fractional. The simulations round them, and the statistics do not.")
    return whole.astype(np.int64)
