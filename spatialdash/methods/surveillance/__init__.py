"""Daily surveillance: a prospective scan of a line list, whose signals are followed from day to day."""

from ...models.method import Method

METHOD = Method(
    name="surveillance",
    title="Surveillance",
    question="Is an outbreak starting?",
    use="For a line list with dates. Scans each day as it comes, and raises each signal once.",
    example="Opens on a made-up outbreak.",
    task="find",
    model_name="surveillance.model:Surveillance",
    takes=("cases", "areas"),
    needs_days=True,
)
