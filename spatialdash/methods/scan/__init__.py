"""The scan statistic, in space, in time or in both."""

from ...models.method import Method

METHOD = Method(
    name="scan",
    title="Scan",
    question="Is there a cluster here?",
    use="For counts by area. Tries circles of every size around every area, and tests the most likely cluster.",
    example="Opens on the New York tracts (Kulldorff's scan statistic).",
    task="find",
    model_name="scan.model:Scan",
    takes=("areas", "cases", "points"),
    from_project=dict,
)
