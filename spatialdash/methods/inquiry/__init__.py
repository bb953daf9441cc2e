"""An inquiry into one place: are there more cases than expected?"""

from ...models.method import Method

METHOD = Method(
    name="inquiry",
    title="Inquiry",
    question="Are there too many cases in our town?",
    use="For a concern about one place. Name it, compare its cases with those expected, and save a page for residents.",
    example="Opens on a made-up registry.",
    task="answer",
    model_name="inquiry.model:Inquiry",
)
