"""How the studies of a `PowerStudy` are drawn, and the sentences that say so."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...data.errors import DataError, keyword
from ...data.phrases import joined, number
from ...data.window import Window
from ...models.surfaces import SURFACE_REFERENCES
from ...runtime.pool import check_stopped
from ...sampling import Clustered, Exposed, Sampler, Sum
from ...sampling.base import refuse_too_many
from ...settings import values_of, whole_number
from ...stats.montecarlo import random_stream
from ...stats.surface.grid import Grid
from ...stats.surface.patterns import Design, Draw, Study, geocoded, new_population
from .kernel import POINTS_HELD, StudySimulator

# Stream 0 is for the simulations. With their own stream, the cases stay the same while the controls change.
CASE_STREAM, EXAMPLE_STREAM, CALIBRATION_STREAM, FRESH_SEED_STREAM, ANALYSIS_STREAM, CHANCE_STREAM = range(1, 7)
CHECK_PLACES = "Check that they are in the window's coordinates, and that their center and spread suit it."
_NOT_RECORDED = ("window", "workers")  # settings that the result of a search does not record
OF_THE_MAP = frozenset({"test", "correction", "resolution", "n_null_simulations", "compare_analyses"})
REFERENCES = {
    "Buller et al. 2021": "Buller ID, Brown DW, Myers TA, Jones RR, Machiela MJ (2021). Int J Health Geogr 20:13.",
    "Diggle 1990": "Diggle PJ (1990). J R Stat Soc A 153:349.",
    "Giacomini et al. 2013": "Giacomini R, Politis DN, White H (2013). Econom Theory 29:567.",
    "Kulldorff 1997": "Kulldorff M (1997). Commun Stat Theory Methods 26:1481.",
    **SURFACE_REFERENCES,
}


def redrawn(study: Any, window: Window, grid: Grid) -> Design:
    """The design in which both groups are drawn anew for each study."""
    if study.cases is None or study.controls is None:
        raise DataError(
            f"Set both {keyword('cases')} and {keyword('controls')} to a sampler, such as sampling.Uniform(100)."
        )
    draws = []
    for group in (study.cases, study.controls):
        refuse_too_many(
            n_drawn(group),
            "Draw fewer people." if group.drawn_per_person == 1 else "Draw fewer people, or lower the relative risk.",
        )
        draws.append(_stoppable(geocoded(group.prepare(window), study.geocoding_error, study.share_unlocated)))
    return Design(grid, draws[0], draws[1], study.null, all(part.independent for part in study.controls.parts))


def _stoppable(draw: Draw) -> Draw:
    def checked(rng: np.random.Generator, population: int) -> np.ndarray:
        check_stopped()
        return draw(rng, population)

    return checked


def n_people(study: Any) -> int:
    """About how many cases and controls one study has, as far as that is known."""
    return sum(group.total for group in (study.cases, study.controls) if group is not None and group.has_total)


def n_between_stops(study: Any) -> int:
    """Return how many studies are drawn and analyzed in one batch, during which a run cannot be stopped."""
    return min(StudySimulator.batch_size, 1 + POINTS_HELD // max(n_people(study), 1))


def with_example(study: Any, design: Design) -> tuple[Design, Study]:
    """Return the design to simulate, with its cases fixed unless they are redrawn, and one example study."""
    example_rng = random_stream(study.seed, EXAMPLE_STREAM)
    population = new_population(example_rng)
    cases = design.cases(random_stream(study.seed, CASE_STREAM), population)
    fixed = replace(design, cases=lambda rng, population: cases)
    if _has_villages(study.cases):  # fixed cases fix their villages
        fixed = replace(fixed, population=population)
    if not (study.redraw_cases or design.grid.contains(cases).any()):
        raise DataError(f"None of the cases fell in the window in their one draw. {CHECK_PLACES}")
    return design if study.redraw_cases else fixed, fixed(example_rng)


def n_drawn(group: Sampler | None) -> float:
    """About how many points are drawn to make one study's `group`, or 0 if that is not known."""
    return group.total * group.drawn_per_person if group is not None and group.has_total else 0


def check_goal(goal: float) -> None:
    """Check the power that a search is to reach."""
    if not 0 < goal < 1:
        raise DataError(f"power must lie between 0 and 1, such as 0.8, not {goal}.")


def check_controls(ratio: float | None, n_controls: int | None) -> None:
    """Check the arguments that say how many controls a study of another size has."""
    if ratio is not None and n_controls is not None:
        raise ValueError("Give a ratio of controls or a fixed n_controls, and not both.")
    if ratio is not None and not 0 < ratio < np.inf:
        raise ValueError(f"ratio is the number of controls for each case, and must be above 0, not {ratio}.")
    if n_controls is not None:
        whole_number(n_controls, "n_controls")


def resized(study: Any, n_cases: int, ratio: float | None = None, n_controls: int | None = None) -> Any:
    """Copy a study with `n_cases` cases. It gets `n_controls` controls, or `ratio` per case, or its current ratio."""
    cases, controls = study.cases.resized(n_cases), study.controls
    source = study.cases.source
    if len(study.cases.parts) > 1 or (source and not isinstance(source, Exposed) and len(source.centers) > 1):
        # No study can choose how many of its cases come from the hot spot.
        cases = Sum(study.cases.parts, n=n_cases)
    if n_controls is not None:
        controls = controls if n_controls == controls.total else controls.resized(n_controls)
    else:
        controls = controls.resized(max(1, round(n_cases * (ratio or controls.total / study.cases.total))))
    return study.copy(cases=cases, controls=controls)


def at_risk(study: Any, relative_risk: float) -> Any:
    """Copy a study with another relative risk."""
    if not isinstance(study.cases, Exposed):
        raise DataError(
            f"Cases from {type(study.cases).__name__} have no relative risk to vary. Draw them with sampling.Exposed, "
            "or start from PowerStudy.from_areas."
        )
    return study.copy(cases=study.cases.copy(relative_risk=relative_risk))


def recorded_settings(study: Any) -> dict[str, Any]:
    """Return the settings of `study` that the result of a search records."""
    return {name: value for name, value in values_of(study).items() if name not in _NOT_RECORDED}


def fresh_seed(study: Any, key: int) -> int:
    """A seed for a run that must not share its random numbers with the others."""
    return int(random_stream(study.seed, FRESH_SEED_STREAM, key).integers(2**32))


def group_text(settings: Mapping[str, Any], group: str, window: Window, counted: bool = True) -> str:
    """The cases or the controls, in words."""
    sampler = settings[group]
    total = f"{sampler.total:,} " if counted and sampler.has_total else ""
    return f"{total}{group} {sampler.describe(window.unit)}"


def losses_text(settings: Mapping[str, Any], window: Window) -> str:
    """Describe how people are lost or displaced between being drawn and being analyzed."""
    losses = []
    if share := settings["share_unlocated"]:
        losses.append(f"{number(100 * share)}% of the people, chosen at random, could not be located")
    if error := settings["geocoding_error"]:
        losses.append(f"each address had a normal error with a standard deviation of {number(error)} {window.unit}")
    text = joined([*losses, "points outside the study area were dropped"])
    return f"{text[0].upper()}{text[1:]}."


def risk_text(cases: Sampler) -> str:
    """The relative risk of some cases, as a phrase. It is empty unless they are `Exposed`."""
    if not isinstance(cases, Exposed):
        return ""
    where = "at" if cases.radius is None else "around"
    return (
        f"a relative risk of {number(cases.relative_risk)} {where} the source{'s' * (np.shape(cases.centers)[0] > 1)}"
    )


def _has_villages(sampler: Sampler) -> bool:
    return any(
        isinstance(part, Clustered) or (isinstance(part, Exposed) and _has_villages(part.base))
        for part in sampler.parts
    )
