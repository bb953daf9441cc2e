"""Accounting for every row and every case of a table."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ..errors import DataError
from ..sheet import Sheet


class Ledger:
    """The numbers of rows and cases in a table at each step. `cases_in` counts the cases in its current layout.

    For a line list (`per_case`), each case still counts as one row after the cases have been summed into areas.
    """

    def __init__(self, sheet: Sheet, cases_in: Callable[[Sheet], float], *, per_case: bool = False) -> None:
        self.cases_in, self._per_case = cases_in, per_case
        self._last = self._size(sheet)
        self._steps = [(f"All the rows of {sheet.title or 'the table'}", *self._last)]

    def record(self, step: str, sheet: Sheet) -> None:
        """Record the change in rows and cases since the last step, if there is any."""
        rows, cases = self._size(sheet)
        if rows != self._last[0] or not np.isclose(cases, self._last[1], rtol=1e-12):
            self._steps.append((step, rows - self._last[0], cases - self._last[1]))
            self._last = rows, cases

    def closed(self) -> tuple[tuple[str, int, float], ...]:
        """Return the steps, followed by the rows and cases that remain to be analyzed."""
        return *self._steps, ("Analyzed", *self._last)

    def _size(self, sheet: Sheet) -> tuple[int, float]:
        cases = float(self.cases_in(sheet))
        return round(cases) if self._per_case else len(sheet.frame), cases


def sum_of(columns: list[str]) -> Callable[[Sheet], float]:
    """Return a function that sums the known counts in these columns of a sheet."""
    return partial(_sum, columns)


def _sum(columns: list[str], sheet: Sheet) -> float:
    total = 0.0
    for column in columns:
        try:
            counts = sheet.parsed(column, whole=True)
        except DataError:  # if the fault lies in rows that are used, it is reported later
            counts = pd.to_numeric(pd.Series(sheet.text(column)), errors="coerce").to_numpy(float)
        total += counts[(counts > 0) & (counts < 1e100)].sum()
    return total
