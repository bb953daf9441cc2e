"""The controls that choose which rows of an uploaded table are read."""

from functools import partial
from typing import Any

import numpy as np
import param

from ...data.reading.settings import Reading
from ...data.reading.wording import fix_in_words
from ...data.shaping.choosing import conditions_of
from ...data.sheet import Sheet
from ..controls.widgets import Controls

_MOST_BOXES, _MOST_VALUES = 30, 20_000


def choice_boxes(controls: Controls, form: Any) -> list[Any]:
    """A ticked box for each choice of rows that the user has made."""

    def without(column: str, ticked: bool) -> dict[str, Any]:
        return {other: wanted for other, wanted in form.where.items() if other != column}

    return [
        controls.checkbox(
            form, "where", label=fix_in_words({"where": {column: wanted}}), help="", stored=partial(without, column)
        )
        for column, wanted in (form.where or {}).items()
    ]


class RowChooser(param.Parameterized):
    """A list of the columns whose values repeat, and the values of the one that is open."""

    column = param.String(None, label="Choose rows by")
    values = param.List([], label="Read the rows with")

    def controls(self, controls: Controls, form: Any, sheet: Sheet, reading: Reading) -> list[Any]:
        figures = {reading.cases, reading.population, reading.expected}
        most = min(len(sheet.frame) / 2, _MOST_VALUES)
        columns = {str(c): c for c in sheet.columns[:200] if c not in figures and 1 < len(sheet.levels(c)) <= most}
        if not columns:
            return []
        self.column = self.column if self.column in columns else None
        made = [controls.select(self, "column", {"(read every row)": None} | {c: c for c in columns}, help="")]
        if (column := self.column) is None:
            return made
        codes, labels = sheet.coded(columns[column])
        conditions = [each for each in conditions_of(form.where) if each.column == column]
        rows = np.all([np.ones(len(codes), bool), *(each.fits(sheet, columns[column]) for each in conditions)], axis=0)
        options = {label or "(blank)": label for label in sorted(labels)}
        self.values = list(labels[np.unique(codes[rows])]) if conditions or len(labels) <= _MOST_BOXES else []
        if len(labels) <= _MOST_BOXES:
            made.append(controls.checklist(self, "values", options, help=""))
        else:
            made.append(controls.picker(self, "values", options))
        controls.watch(self, ["values"], partial(self._store, form, column, list(labels)))
        return made

    def _store(self, form: Any, column: str, labels: list[str], event: Any) -> None:
        if self.values or len(labels) > _MOST_BOXES:
            others = [label for label in labels if label not in self.values]
            where = {name: wanted for name, wanted in (form.where or {}).items() if name != column}
            wanted = self.values if len(self.values) <= len(others) else {"not": others}
            form.where = where | ({column: wanted} if others and self.values else {})
