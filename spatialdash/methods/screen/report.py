"""The report, tables and figures of a screen."""

from typing import Any

import numpy as np
import pandas as pd

from ...models.results import as_shown, report_of
from ...outputs import scales
from ...outputs.areas import AreaReport, Coloring
from ...outputs.report import NO_CAUSE, NO_PERSON
from ...outputs.tables import Columns, as_figure, captioned, counts, grid, tag
from . import METHOD

_OUTCOMES = scales.Scale((0.5, 1.5, 2.5), ("#fbfbf9", "#f6b496", "#d6604d", "#8c1024"), names=("0", "1", "2", "3+"))
_TITLES = {"place": "Place", "n_areas": "Areas", "when": "When", "relative_risk": "Relative risk", "verdict": "Verdict"}
_MOST_MAPS, _MOST_IN_A_NOTEBOOK = 20, 10


class ScreenReport(AreaReport):
    title = METHOD.question
    tables = ("table", "areas")
    usual_map = "n_outcomes"
    has_own_columns = hovers_counts = False

    @property
    def order(self) -> np.ndarray:
        """The rows of the result's table, the strongest first."""
        table = self.result.table
        return np.lexsort([table["p_value"], ~table["significant"]])

    def colorings(self) -> dict[str, Coloring]:
        caption = "How many of the significant outcomes are high in each area."
        return {"n_outcomes": Coloring("Significant outcomes", _OUTCOMES, caption)}

    def missing_label(self) -> str:
        return ""

    def hover(self, areas: pd.DataFrame) -> Columns:
        return {"Area": list(self.result.data.labels), "High": [names or "none" for names in areas["outcomes"]]}

    def formatted(self) -> Columns:
        result = self.result
        table = result.table.iloc[self.order]
        columns = {"Outcome": list(np.array(result.labels, object)[self.order])}
        columns |= (
            {} if result.suppress else {"Cases": [text.replace("suppressed", "–") for text in counts(table["cases"])]}
        )
        columns |= {
            "p-value": list(map(result.p_text, table["p_value"])),
            "Adjusted p": list(map(result.p_text, table["p_adjusted"])),
            "Significant": [
                "not tested" if problem else as_figure(yes) for yes, problem in table[["significant", "problem"]].values
            ],
        }
        # The strongest cluster of an outcome that is not significant is only noise, and should name no town.
        found = table.where(table["significant"])
        return columns | {title: list(map(as_figure, found[name])) for name, title in _TITLES.items() if name in found}

    def preview(self) -> str:
        columns = self.formatted()
        more = len(columns["Outcome"]) - _MOST_IN_A_NOTEBOOK
        first = grid({title: texts[:_MOST_IN_A_NOTEBOOK] for title, texts in columns.items()})
        return first + tag("p", f"The table .table has {more:,} more.") * (more > 0)

    def sections(self) -> dict[str, str]:
        result = self.result
        found = self.order[: result.table["significant"].sum()]
        sections = {"Every outcome": grid(self.formatted())}
        for row in found[:_MOST_MAPS]:
            sections[f"{result.labels[row]}, as if tested alone"] = self._of_outcome(result.in_order[row])
        return sections

    def _of_outcome(self, result: Any) -> str:
        report = report_of(as_shown(result, self.shown._replace(kinds=(), is_on_screen=False)))
        maps = [captioned(png, caption) for caption, png in report.main_picture().items()]
        return tag("p", result.summary) + "".join(maps) + report.preview()

    def command_files(self) -> dict[str, str | None]:
        return {"outcomes.csv": "table"}

    def limits(self) -> list[str]:
        return [
            "The p-values are adjusted for these outcomes, but not for other settings or for earlier screens.",
            "The adjustment costs power, so an outcome that is not significant may still have an excess.",
            NO_CAUSE,
            NO_PERSON,
        ]
