"""Tango's test of global clustering."""

from ...models.method import Method

METHOD = Method(
    name="tango",
    title="Tango",
    question="Do the cases cluster at all?",
    use="For one global test of the whole map: are nearby areas more alike than chance would make them?",
    example="Opens on the New York tracts (Tango 1995).",
    task="find",
    model_name="tango.model:Tango",
    follows="scan",
)
