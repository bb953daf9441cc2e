"""The dashboard of Besag and Newell's test."""

from typing import Any

from ...data.areas import AreaData
from ...models.wording import chance
from ...views.controls.widgets import section
from ...views.frame.clusters import ClusterDashboard


class BesagNewellDashboard(ClusterDashboard):
    """A slider for k, and the circles that stand once the search is allowed for."""

    question = "Where do k cases lie unusually close?"
    null_label = "Smallest p on a simulated map (−log)"
    caveat = (
        "Each circle has its own p-value, and one is tried for every area, so chance often flags some. Trust the "
        "adjusted p. It does not allow for trying several k: choose that before you look."
    )

    def settings(self) -> list[Any]:
        most = max(round(self.data.column("cases").sum() / 5), 3)
        return [section("Search"), self.controls.slider(self.model, "k", bounds=(1, most)), *self.test_controls()]

    def for_new_example(self) -> dict[str, Any]:
        return {"k": usual_k(self.data)}

    def describe(self, result: Any) -> str:
        flagged = (
            f". Chance alone flags some circle on {chance(result.chance_of_any)} of maps" if result.n_completed else ""
        )
        return f"k {result.settings['k']:,}, seed {result.seed}{flagged}"


def usual_k(data: AreaData) -> int:
    """A k to start from."""
    return max(round(data.column("cases").sum() / 30), 2)
