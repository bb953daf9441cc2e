"""The relative risk surface of observed cases and controls."""

from ...models.method import Method

METHOD = Method(
    name="risk",
    title="Risk surface",
    question="Where are cases denser than controls?",
    use="For addresses of cases and controls. Maps their relative risk, and outlines where it is significant.",
    example="Opens on a synthetic example: made-up people, with one planted cluster.",
    task="map",
    model_name="risk.model:RiskSurface",
    takes=("points",),
)
