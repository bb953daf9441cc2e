"""The settings that limit and shape zones. A model that searches zones declares those that it has."""

from functools import partial

import param

from ..settings import Real, Share

USUAL_AREAS = 10
PENALTIES = {"none": 0.0, "medium": 0.5, "strong": 1.0}

fractpop = partial(
    Share,
    default=0.5,
    softbounds=(0.01, 0.5),
    label="Maximum cluster size (fractpop)",
    doc="The largest share of the population that one cluster may hold.",
)
radius = partial(
    param.Number, None, bounds=(0, None), label="Radius", doc="The largest radius, in the data's unit of distance."
)
size_by = partial(
    param.Selector,
    objects=[None, "population", "expected"],
    label="Cluster size is a share of",
    doc="What the maximum cluster size is a share of. By default the population, if the data has one.",
)
shape = partial(
    param.Selector,
    objects=["circle", "ellipse", "flexible"],
    label="Shape",
    doc="The shape of the zones. Circles easily miss a long cluster.",
)
penalty = partial(
    param.Selector,
    objects=list(PENALTIES),
    default="medium",
    label="Non-compactness penalty",
    doc="How much the statistic of a long, thin ellipse is reduced.",
)
max_areas = partial(
    param.Integer,
    None,
    bounds=(1, None),
    softbounds=(2, 15),
    label="Maximum number of areas",
    doc=f"A zone lies among this many areas nearest to its center. For flexible zones, {USUAL_AREAS} by default.",
)
min_cases = partial(
    param.Integer, 0, bounds=(0, None), label="Minimum cases", doc="The fewest cases in a cluster of high rates."
)
min_risk = partial(
    Real,
    None,
    bounds=(1, None),
    softbounds=(1, 3),
    step=0.05,
    label="Minimum relative risk",
    doc="A zone of high rates counts only from this relative risk, in the replicates too.",
)
