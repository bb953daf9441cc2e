"""When each setting of a scan applies.

This one table decides what a run refuses, what its report leaves out, which controls its page shows, and which setting
the page resets when two conflict.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ...data.errors import DataError, fix, keyword
from ...data.periods import unit_of
from ...models.areas import as_areas
from ...models.base import changed_settings, defaults_of
from .families import family_named
from .families.base import Family


class Rule(NamedTuple):
    """A rule that some `settings` apply only to scans for which `suits` is true.

    Attributes
    ----------
    refusal : str
        The error message if an unsuitable scan has these settings. Without one, the settings just have no effect.
    way_out : dict
        The changes that make a scan suitable. A page keeps the settings' controls visible, and makes these changes
        when one of them is used.
    """

    settings: tuple[str, ...]
    suits: Callable[[Any], Any]
    refusal: str = ""
    way_out: Mapping[str, Any] = {}


def _family(scan: Any) -> Family:
    return family_named(scan.family)


def _searches(*kinds: str) -> Callable[[Any], bool]:
    return lambda scan: scan.searches_in in kinds


def _adjustment(name: str) -> Rule:
    refusal = f"The [model] model does not take {keyword(name)}. Leave it out, or use {fix(family='poisson')}."
    return Rule((name,), lambda scan: name in _family(scan).adjustments, refusal)


def _adjustment_in_time(name: str) -> Rule:
    return Rule((name,), _IN_TIME, f"{keyword(name)} adjusts a search in time. Leave it out, or use {_SPACE_TIME}.")


_IN_SPACE, _IN_TIME = _searches("spatial", "space_time"), _searches("space_time", "temporal")
_SPACE_TIME = fix(analysis="space_time")
_EXTENSIONS = ("purely_spatial", "purely_temporal")
_OF_ZONES = ("fractpop", "radius", "size_by", "shape", "penalty", "max_areas", "centers", "network")
_OF_THE_TEST = ("alpha", "checks", "iterative", "allow_overdispersion", "n_redraws", "fractpops", "p_values")
_NO_AREAS = "An iterative scan takes areas out, and a search in time alone has none. Leave it out."
_BOTH_TOTALS = (
    f"To keep the totals of both areas and periods, use {fix(family='permutation')} in place of the two adjustments."
)
# A report lists these only if they were changed.
_LISTED_IF_CHANGED = {"stop_early", "overlap", "n_redraws", "like_satscan", "stratify_by_area", *_EXTENSIONS}

RULES = (
    Rule(
        ("family",),
        lambda scan: not (_family(scan).needs_time and as_areas(scan.areas).noun == "point"),
        f"Cases and controls have no dates. Use {fix(family='bernoulli')}.",
    ),
    Rule(
        ("family",),
        lambda scan: scan.searches_in == "space_time" or not _family(scan).needs_time,
        f"The [model] model compares places with times. Use {_SPACE_TIME}.",
        {"analysis": "space_time"},
    ),
    *map(_adjustment, ("trend", "weekday", "stratify_by_area", "known_risks")),
    *map(_adjustment_in_time, ("trend", "weekday", "stratify_by_area")),
    Rule(
        ("n_redraws",),
        lambda scan: _IN_SPACE(scan) and _family(scan).has_denominator,
        f"Oliveira's F needs a population at risk and a search in space. Set {fix(n_redraws=0)}.",
    ),
    Rule(
        ("trend",),
        lambda scan: (scan.searches_in, scan.trend) != ("temporal", "stratified"),
        f"A stratified trend leaves nothing to find in time alone. Use {fix(trend='log_linear')}.",
        {"analysis": "space_time"},
    ),
    Rule(("iterative",), _IN_SPACE, _NO_AREAS),
    Rule(("iterative",), lambda scan: not scan.purely_temporal, _NO_AREAS, {"purely_temporal": False}),
    Rule(
        ("allow_overdispersion",),
        lambda scan: _family(scan).can_vary(as_areas(scan.areas)),
        "Only counts by area with a population can allow for overdispersion. Leave that out.",
    ),
    Rule(
        ("prospective",),
        _IN_TIME,
        f"A prospective scan searches in time. Use {_SPACE_TIME}, or {fix(prospective=False)}.",
    ),
    Rule(("stratify_by_area",), lambda scan: scan.trend != "stratified", _BOTH_TOTALS, {"trend": None}),
    Rule(
        _EXTENSIONS,
        _searches("space_time"),
        f"{keyword('purely_spatial')} and {keyword('purely_temporal')} add to a search in space and time. "
        f"Use {_SPACE_TIME}.",
    ),
    Rule(
        _EXTENSIONS,
        lambda scan: not _family(scan).needs_time,
        "The [model] model allows for the totals of areas and periods, so it finds no purely spatial or purely "
        "temporal cluster. Leave those out.",
    ),
    Rule(
        ("gini",),
        _searches("spatial"),
        f"Gini clusters belong to a search in space alone. Use {fix(analysis='spatial')}, or leave "
        f"{keyword('gini')} out.",
    ),
    Rule(
        ("gini",),
        lambda scan: not scan.iterative,
        f"{keyword('gini')} and {keyword('iterative')} each choose the secondary clusters. Leave one out.",
        {"iterative": False},
    ),
    Rule(
        ("shape", "centers"),
        lambda scan: scan.network is None,
        "Zones that grow along a network have no other shape or centers. "
        f"Leave {keyword('shape')} and {keyword('centers')} out.",
    ),
    Rule(
        ("centers",),
        lambda scan: scan.shape != "flexible",
        f"A flexible zone is centered on an area. Leave {keyword('centers')} out, or use another shape.",
    ),
    Rule(
        ("min_risk", "n_redraws"),
        lambda scan: scan.data_sets is None,
        "Several data sets have no one relative risk or border. "
        f"Leave {keyword('min_risk')} and {keyword('n_redraws')} out.",
        {"data_sets": None},
    ),
    Rule(("purely_spatial",), lambda scan: not scan.prospective, way_out={"prospective": False}),
    Rule((*_OF_ZONES, "overlap", "reported_fractpop", "reported_radius"), _IN_SPACE),
    Rule(("stratify_by_area",), _IN_SPACE),
    Rule(("aggregate", "min_duration", "max_duration"), _IN_TIME),
    Rule(("weekday",), lambda scan: _IN_TIME(scan) and unit_of(as_areas(scan.areas).periods) == "day"),
    Rule(("penalty",), lambda scan: scan.shape == "ellipse"),
    Rule(("secondary",), lambda scan: scan.overlap == "none"),
    Rule(("gini_fractpops",), lambda scan: scan.gini),
    Rule(("stop_early",), lambda scan: scan.n_simulations and not scan.n_redraws),
    Rule(("max_rounds",), lambda scan: scan.iterative and scan.n_simulations),
    Rule(("combine",), lambda scan: scan.data_sets is not None),
    Rule(("min_cases", "min_risk"), lambda scan: scan.direction != "low"),
    Rule(_OF_THE_TEST, lambda scan: scan.n_simulations),
)


def check(scan: Any) -> None:
    """Raise a `DataError` if the scan has a setting that it cannot have."""
    if refusal := next((rule.refusal for rule, _ in _broken(scan) if rule.refusal), None):
        raise DataError(refusal.replace("[model]", _family(scan).title), code="conflicting_settings")


def applies(scan: Any, name: str) -> bool:
    """Whether a setting affects this scan, or would once a conflicting setting was changed."""
    return all(rule.way_out or rule.suits(scan) for rule in RULES if name in rule.settings)


def unused(scan: Any) -> set[str]:
    """The settings that a report of this scan leaves out."""
    idle = {name for rule in RULES if not (rule.way_out or rule.suits(scan)) for name in rule.settings}
    return idle | (_LISTED_IF_CHANGED - set(changed_settings(scan)))


def giving_way(scan: Any, replaced: Mapping[str, Any]) -> dict[str, Any]:
    """Return the other changes needed for a scan to keep its newest settings. `replaced` holds their old values.

    Of two settings that conflict, the newer one wins. A conflict that was there before is left for the run to refuse.
    """
    draft, changes = scan, dict[str, Any]()
    while broken := _broken(draft):
        earlier = [rule for rule, _ in _broken(scan.copy(**replaced))]
        mends = (_mend(draft, rule, names, {*replaced, *changes}) for rule, names in broken if rule not in earlier)
        if not (change := next(filter(None, mends), None)):
            break
        changes |= change
        draft = draft.copy(**change)
    return changes


def _broken(scan: Any) -> list[tuple[Rule, set[str]]]:
    """The rules that the scan breaks, each with the settings at fault."""
    in_use = {"family", *changed_settings(scan)}
    return [(rule, names) for rule in RULES if (names := in_use.intersection(rule.settings)) and not rule.suits(scan)]


def _mend(scan: Any, rule: Rule, at_fault: set[str], settled: set[str]) -> dict[str, Any]:
    if not (rule.refusal or rule.way_out):
        return {}
    if older := at_fault - settled:
        return {name: defaults_of(scan)[name] for name in older}
    return {} if settled.intersection(rule.way_out) else dict(rule.way_out)
