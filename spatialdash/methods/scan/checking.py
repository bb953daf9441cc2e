"""The checks of a scan's assumptions, and the advice that is given when one fails."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...data.errors import Note, fix
from ...models.checks import Advice, Background, Check, made
from .families import FAMILIES
from .families.base import Cells, Counts, Family

_ALLOWED_FOR = "The verdict allows for that."
_ALLOW = Advice(
    Note(f"{_ALLOWED_FOR} To let it also decide which clusters are significant, set {fix(allow_overdispersion=True)}."),
    "Allow for overdispersion",
    (("allow_overdispersion", True),),
    _ALLOWED_FOR,
    is_reassuring=True,
)
_CORRELATED = Advice(f"{_ALLOWED_FOR} A covariate may explain it.", is_reassuring=True)
_CASES_TOGETHER = Advice(
    "Look for duplicate records, and for cases that were reported together or share a household.",
    next_step="Next, look for duplicate or linked cases, which could explain it.",
)


def checks_of(
    family: Family, cells: Cells, counts: Counts, clusters: list[np.ndarray], n_clear: int, settings: Mapping[str, Any]
) -> tuple[Check, ...]:
    """Run a scan's checks. `clusters` holds each cluster's cells. Case-control data has no checks."""
    data = cells.data
    if data.noun == "point":
        return ()
    cases, expected = cells.in_rows(cells.given("cases")), cells.in_rows(counts.means)
    if settings["min_risk"] and settings["direction"] == "high" and not cells.time:
        # A true cluster below `min_risk` is not reported, but the checks must still exclude it.
        found = Background.of_quick_scan(data, cases[:, 0], expected[:, 0], settings["workers"])
        background = replace(found, dispersion=counts.dispersion)
    else:
        members = [own % cases.size for own in clusters]  # in time alone, this maps each cell to its period
        background = Background.around(
            data, cases, expected, members, n_clear, dispersion=counts.dispersion, pattern=cells.pattern
        )
    if not family.has_denominator:
        return (background.overdispersion(_CASES_TOGETHER),)
    of_variation = made(
        background.overdispersion(_ALLOW), None if cells.pooled else background.spatial_correlation(_CORRELATED)
    )
    if settings["allow_overdispersion"]:
        of_variation = tuple(
            check
            if check.passed
            else Check(check.name, True, f"{check.verdict}, and the test allows for that", is_allowed_for=True)
            for check in of_variation
        )
    return made(background.time_trend(_time_advice(family, cells)) if cells.time else None, *of_variation)


def _time_advice(family: Family, cells: Cells) -> dict[str, Advice]:
    able = next(name for name, own in FAMILIES.items() if "trend" in own.adjustments)
    switch = {} if "trend" in family.adjustments else {"family": able}

    def advice(label: str, **settings: Any) -> Advice:
        settings = switch | settings
        step = f"Next, {label.lower()}, and scan again."
        return Advice(Note(f"Adjust for it with {fix(**settings)}."), label, tuple(settings.items()), next_step=step)

    if cells.pooled:  # a purely temporal scan looks for any other pattern, so it must not adjust for one
        return {
            "trend": advice("Adjust for the trend", trend="log_linear"),
            "weekday": advice("Adjust for the weekday", weekday=True),
        }
    return dict.fromkeys(("trend", "weekday", "other"), advice("Adjust for the trend", trend="stratified"))
