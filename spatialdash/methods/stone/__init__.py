"""Stone's focused test around a suspected source."""

from ...models.method import Method

METHOD = Method(
    name="stone",
    title="Stone",
    question="Is the risk raised near a source?",
    use="For a focused test of a plant or a waste site that you suspect. Click it, and see whether the risk "
    "falls with distance.",
    example="Opens on the New York tracts (Stone 1988).",
    task="find",
    model_name="stone.model:Stone",
    follows="scan",
)
