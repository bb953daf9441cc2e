"""The settings of a scan that cannot go together."""

from collections.abc import Mapping
from typing import Any

from ...data.areas import AreaData
from ...data.errors import DataError, fix, keyword
from .families.base import Family

# Each adjustment, and whether it needs a search in time.
ADJUSTMENTS = {"trend": True, "weekday": True, "stratify_by_area": True, "known_risks": False}


def check(settings: Mapping[str, Any], kind: str, family: Family, data: AreaData) -> None:
    """Raise a `DataError` for the first conflict. `kind` is the type of analysis."""

    def has(*names: str) -> bool:
        return any(settings[name] is not None and settings[name] is not False for name in names)

    if family.needs_time and data.noun == "point":
        raise DataError(
            f"Cases and controls have no dates. Use {fix(family='bernoulli')}.", code="conflicting_settings"
        )
    if family.needs_time and kind != "space_time":
        raise DataError(
            f"The {family.title} model compares places with times. Use {fix(analysis='space_time')}.",
            code="conflicting_settings",
        )
    for name in filter(has, ADJUSTMENTS):
        if name not in family.adjustments:
            raise DataError(
                f"The {family.title} model does not take {keyword(name)}. Leave it out, or use "
                f"{fix(family='poisson')}.",
                code="conflicting_settings",
            )
        if kind == "spatial" and ADJUSTMENTS[name]:
            raise DataError(
                f"{keyword(name)} adjusts a search in time. Leave it out, or use {fix(analysis='space_time')}.",
                code="conflicting_settings",
            )
    by_step = settings["trend"] == "stratified"
    extends = has("purely_spatial", "purely_temporal")
    conflicts = {
        f"Oliveira's F needs a population at risk and a search in space. Set {fix(n_redraws=0)}.": (
            settings["n_redraws"] and (kind == "temporal" or not family.has_denominator)
        ),
        f"A stratified trend leaves nothing to find in time alone. Use {fix(trend='log_linear')}.": (
            kind == "temporal" and by_step
        ),
        "An iterative scan takes areas out, and a search in time alone has none. Leave it out.": (
            has("iterative") and (kind == "temporal" or has("purely_temporal"))
        ),
        "Only counts by area with a population can allow for overdispersion. Leave that out.": (
            has("allow_overdispersion") and not family.can_vary(data)
        ),
        f"A prospective scan searches in time. Use {fix(analysis='space_time')}, or {fix(prospective=False)}.": (
            kind == "spatial" and has("prospective")
        ),
        f"To keep the totals of both areas and periods, use {fix(family='permutation')} "
        "in place of the two adjustments.": (has("stratify_by_area") and by_step),
        f"{keyword('purely_spatial')} and {keyword('purely_temporal')} add to a search in space and time. "
        f"Use {fix(analysis='space_time')}.": (extends and kind != "space_time"),
        f"The {family.title} model allows for the totals of areas and periods, so it finds no purely spatial or "
        "purely temporal cluster. Leave those out.": extends and family.needs_time,
        f"Gini clusters belong to a search in space alone. Use {fix(analysis='spatial')}, "
        f"or leave {keyword('gini')} out.": (has("gini") and kind != "spatial"),
        f"{keyword('gini')} and {keyword('iterative')} each choose the secondary clusters. Leave one out.": has("gini")
        and has("iterative"),
        f"Zones that grow along a network have no other shape or centers. "
        f"Leave {keyword('shape')} and {keyword('centers')} out.": (
            has("network") and (has("centers") or settings["shape"] != "circle")
        ),
        f"A flexible zone is centered on an area. Leave {keyword('centers')} out, or use another shape.": (
            has("centers") and settings["shape"] == "flexible"
        ),
        f"Several data sets have no one relative risk or border. "
        f"Leave {keyword('min_risk')} and {keyword('n_redraws')} out.": (
            has("data_sets") and (has("min_risk") or settings["n_redraws"])
        ),
    }
    for message, applies in conflicts.items():
        if applies:
            raise DataError(message, code="conflicting_settings")
