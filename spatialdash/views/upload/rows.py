"""The controls that choose which rows of an uploaded table are read."""

from functools import partial
from typing import Any

import param

from ...data.phrases import listing
from ...data.shaping.choosing import Condition, Where, conditions_of, offered
from ...data.sheet import Sheet
from ...projects.recipe import Recipe
from ..controls.widgets import Controls

_MOST_VALUES = 60


def worded(where: Where) -> str:
    """A choice of rows, as the label of its box."""

    def words(condition: Condition) -> str:
        values = listing([value or "blank" for value in condition.values], most=3)
        return f"{condition.column} is {'not ' * condition.negated}{values}"

    return "Only rows where " + " and ".join(map(words, conditions_of(where)))


def choice_boxes(controls: Controls, recipe: Recipe, said: str) -> list[Any]:
    """A ticked box for each choice that is in force, and an empty one for each that a message suggests."""

    def stored(where: Where, ticked: bool) -> dict[str, Any]:
        others = {column: wanted for column, wanted in recipe.where.items() if column not in where}
        return others | (
            {column: _both(recipe.where.get(column), new) for column, new in where.items()} if ticked else {}
        )

    def is_in_force(where: Where, present: Where) -> bool:
        return all(present.get(column) == wanted for column, wanted in where.items())

    choices = [*({column: wanted} for column, wanted in recipe.where.items()), *offered(said)]
    return [
        controls.checkbox(
            recipe, "where", label=label, help="", ticked=partial(is_in_force, where), stored=partial(stored, where)
        )
        for label, where in {worded(where): where for where in choices}.items()
    ]


def _both(old: Any, new: Any) -> Any:
    """What is left of a column's `old` choice once the `new` one is made too."""
    if old is None or not isinstance(new, dict):
        return new
    before, now = conditions_of({"old": old, "new": new})
    if before.negated:
        return {"not": [*before.values, *now.values]}
    return [value for value in before.values if value not in now.values] or old


class RowChooser(param.Parameterized):
    """A list of the columns that have few values, and a box for each value of the one that is open."""

    column = param.String(None, label="Choose rows by")
    values = param.List([], label="Read the rows with")

    def controls(self, controls: Controls, recipe: Recipe, sheet: Sheet) -> list[Any]:
        top = sheet.only(slice(5000))
        figures = {recipe.cases, recipe.population, recipe.expected}
        few = [c for c in sheet.columns[:200] if c not in figures and 2 * len(top.levels(c)) <= len(top.frame)]
        levels = {
            str(c): found
            for c in few
            if len(top.levels(c)) <= _MOST_VALUES and 1 < len(found := sheet.levels(c)) <= _MOST_VALUES
        }
        if not levels:
            return []
        self.column = self.column if self.column in levels else None
        made = [controls.select(self, "column", {"(read every row)": None} | {c: c for c in levels}, help="")]
        if (column := self.column) is not None:
            self.values = levels[column]
            for condition in conditions_of(recipe.where):
                if condition.column == column:
                    self.values = [value for value in self.values if (value in condition.values) != condition.negated]
            made.append(controls.checklist(self, "values", {v or "(blank)": v for v in levels[column]}, help=""))
            controls.watch(self, ["values"], partial(self._store, recipe, column, levels[column]))
        return made

    def _store(self, recipe: Recipe, column: str, levels: list[str], event: Any) -> None:
        if self.values:
            others = [value for value in levels if value not in self.values]
            where = {name: wanted for name, wanted in recipe.where.items() if name != column}
            wanted = self.values if len(self.values) <= len(others) else {"not": others}
            recipe.where = where | ({column: wanted} if others else {})
