"""The power of a case-control study to find a cluster."""

from pkgutil import resolve_name
from typing import Any

from ...models.method import Method


def _planned(data: Any) -> tuple[Any, dict[str, Any]]:
    from .model import PowerStudy
    from .populations import inputs_of, why_no_population

    if data is None or why_no_population(data):
        study = resolve_name("spatialdash.datasets:syracuse")()  # looked up by name: the examples import the methods
    else:
        study = PowerStudy.from_areas(data)
    return study, inputs_of(study)


METHOD = Method(
    name="power",
    title="Power study",
    question="Could this study find a cluster?",
    use="For planning. Put a source in a population, choose a relative risk, and see how many cases each "
    "analysis needs.",
    example="Opens on an imaginary source in Syracuse, New York.",
    task="plan",
    model_name="power.model:PowerStudy",
    takes=("window",),
    planned=_planned,
)
