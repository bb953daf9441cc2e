"""Suppressing small counts in tables, together with every figure from which they could be recovered."""

from typing import Any

import numpy as np
import param

from ..data.areas import AreaData
from ..stats.disclosure import protect, small

_TOO_MANY_TO_SOLVE = 30
# The columns that do not depend on an area's count. Any other column may be the count in another form, such as a rate.
_OF_AREAS = {"id", "period", "population", "expected", "x", "y", "geometry", "cluster", "significant"}
_OF_ZONES = {
    "cluster",
    "center",
    "n_areas",
    "areas",
    "start",
    "end",
    "expected",
    "x",
    "y",
    "significant",
    "direction",
    "axis_ratio",
    "angle",
    "alpha_bonferroni",
}


def setting() -> param.Integer:
    """The parameter `suppress`, for a model of observed cases."""
    return param.Integer(
        None,
        bounds=(2, None),
        label="Small counts",
        doc="Suppress counts above 0 and below this, and any figure that would reveal them, in all output.",
    )


def doubts(data: AreaData, below: int | None) -> tuple[str, ...]:
    """A warning for a fitted model, since each of its figures is one more equation in the suppressed counts."""
    if not (below and 0 < small(data.cells["cases"].to_numpy(), below).sum() < _TOO_MANY_TO_SOLVE):
        return ()
    return (
        "Few counts are suppressed, so a statistician could solve for them from this model's exact figures. Share the "
        "report, whose figures are rounded, and not the saved tables or layers.",
    )


def hidden_areas(data: AreaData, below: int | None) -> np.ndarray | None:
    """Which areas to suppress when the map's total is the only published sum. None without suppression."""
    if not below:
        return None
    return protect(data.column("cases"), below, hidden=few_people(data.column("population"), below))[0]


def few_people(people: np.ndarray, below: int) -> np.ndarray:
    """Where so few people live that a zero is suppressed too, since suppression would mark one of them as a case."""
    return small(people, below)


def hide_areas(table: Any, hidden: np.ndarray | None, data: AreaData, keep: tuple[str, ...] = ()) -> Any:
    """A table of areas or cells with the `hidden` rows blanked, and marked `suppressed`. None changes nothing."""
    return table if hidden is None else _blanked(table, hidden, {*_OF_AREAS, *keep, data.name_column})


def hide_zones(table: Any, hidden: np.ndarray) -> Any:
    """The same for a table of clusters."""
    return _blanked(table, hidden, _OF_ZONES)


def _blanked(table: Any, hidden: np.ndarray, kept: set[Any]) -> Any:
    table = table.copy()
    for column in table.columns:
        if column not in kept:
            table[column] = table[column].mask(hidden)
    return table.assign(suppressed=hidden.copy())
