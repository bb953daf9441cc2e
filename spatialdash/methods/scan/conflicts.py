"""The settings of a scan that cannot go together."""

from collections.abc import Mapping
from typing import Any

from ...data.areas import AreaData
from ...data.errors import DataError
from .families.base import Family

# Each adjustment, and whether it needs a search in time.
ADJUSTMENTS = {"trend": True, "weekday": True, "stratify_by_area": True, "known_risks": False}


def check(settings: Mapping[str, Any], kind: str, family: Family, data: AreaData) -> None:
    """Raise a `DataError` for the first conflict. `kind` is the type of analysis."""

    def has(*names: str) -> bool:
        return any(settings[name] is not None and settings[name] is not False for name in names)

    if family.needs_time and data.noun == "point":
        raise DataError("Cases and controls have no dates. Use family='bernoulli'.")
    if family.needs_time and kind != "space_time":
        raise DataError(f"The {family.title} model compares places with times. Use analysis='space_time'.")
    for name in filter(has, ADJUSTMENTS):
        if name not in family.adjustments:
            raise DataError(f"The {family.title} model does not take {name}. Leave it out, or use family='poisson'.")
        if kind == "spatial" and ADJUSTMENTS[name]:
            raise DataError(f"{name} adjusts a search in time. Leave it out, or use analysis='space_time'.")
    by_step = settings["trend"] == "stratified"
    extends = has("purely_spatial", "purely_temporal")
    conflicts = {
        "Oliveira's F needs a population at risk and a search in space. Set n_redraws=0.": (
            settings["n_redraws"] and (kind == "temporal" or not family.has_denominator)
        ),
        "A stratified trend leaves nothing to find in time alone. Use trend='log_linear'.": (
            kind == "temporal" and by_step
        ),
        "An iterative scan takes areas out, and a search in time alone has none. Leave it out.": (
            has("iterative") and (kind == "temporal" or has("purely_temporal"))
        ),
        "Only counts by area with a population can allow for overdispersion. Leave that out.": (
            has("allow_overdispersion") and not family.can_vary(data)
        ),
        "A prospective scan searches in time. Use analysis='space_time', or prospective=False.": (
            kind == "spatial" and has("prospective")
        ),
        "To keep the totals of both areas and periods, use family='permutation' in place of the two adjustments.": (
            has("stratify_by_area") and by_step
        ),
        "purely_spatial and purely_temporal add to a search in space and time. Use analysis='space_time'.": (
            extends and kind != "space_time"
        ),
        f"The {family.title} model allows for the totals of areas and periods, so it finds no purely spatial or "
        "purely temporal cluster. Leave those out.": extends and family.needs_time,
        "Gini clusters belong to a search in space alone. Use analysis='spatial', or leave gini out.": (
            has("gini") and kind != "spatial"
        ),
        "gini and iterative each choose the secondary clusters. Leave one out.": has("gini") and has("iterative"),
        "Zones that grow along a network have no other shape or centers. Leave shape and centers out.": (
            has("network") and (has("centers") or settings["shape"] != "circle")
        ),
        "A flexible zone is centered on an area. Leave centers out, or use another shape.": (
            has("centers") and settings["shape"] == "flexible"
        ),
        "Several data sets have no one relative risk or border. Leave min_risk and n_redraws out.": (
            has("data_sets") and (has("min_risk") or settings["n_redraws"])
        ),
    }
    for message, applies in conflicts.items():
        if applies:
            raise DataError(message)
