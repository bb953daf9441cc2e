"""The Besag-Newell dashboard: its view and the parts that draw it."""

import math
from typing import Any

from ...data.areas import AreaData
from ...models.wording import chance
from ...views.controls.widgets import section
from ...views.frame.areas import AreaView
from ...views.parts.clusters import ClusterParts
from . import METHOD


class BesagNewellParts(ClusterParts):
    """A slider for k, and the circles that are significant after adjusting for multiple testing."""

    null_label = "Smallest p in each replicate (−log)"
    column_help = {
        "Unadjusted p": "The probability of this many cases in this one circle, under the null hypothesis",
        "Adjusted p": "How often a replicate under the null hypothesis has a circle this extreme anywhere",
    }
    caveat = (
        "A circle is tested around every area, so some are often significant by chance. Trust the adjusted p-value. "
        "It does not allow for trying several values of k: choose that before you look."
    )

    def settings(self) -> list[Any]:
        most = max(round(self.data.column("cases").sum() / 5), 3)
        scaling = [self.controls.checkbox(self.model, "rescale")] if self._has_outside_rates else []
        return [
            section("Search"),
            self.controls.slider(self.model, "k", bounds=(1, most)),
            *scaling,
            *self.test_controls(),
        ]

    @property
    def _has_outside_rates(self) -> bool:
        return not math.isclose(self.data.column("cases").sum(), self.data.column("expected").sum())

    def describe(self, result: Any) -> str:
        text = f"k {result.settings['k']:,}, seed {result.seed}"
        if not result.n_completed:
            return text
        return f"{text}. Before adjustment, {chance(result.chance_of_any)} of replicates have a significant circle"


class BesagNewellView(AreaView):
    question = METHOD.question
    parts_type = BesagNewellParts
    marking = ("alpha",)

    @classmethod
    def starting_settings(cls, data: AreaData) -> dict[str, Any]:
        return {"k": max(round(data.column("cases").sum() / 30), 2)}
