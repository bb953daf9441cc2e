"""The power of a case-control study to find a cluster."""

from ...models.method import Method
from .model import PowerStudy

METHOD = Method(
    name="power",
    title="Power study",
    question="Could this study find a cluster?",
    use="For planning. Say how many cases and controls you expect and where they live, and see where the "
    "study would detect a raised risk.",
    example="Opens on lymphoma around a feedlot in Iowa (Buller et al. 2021).",
    task="plan",
    model=PowerStudy,
    takes=("window",),
)
