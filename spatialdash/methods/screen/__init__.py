"""One test of many outcomes."""

from ...models.method import Method

METHOD = Method(
    name="screen",
    title="Screen",
    question="Which outcomes stand out?",
    use="For a registry of several sites. Tests each site, sex or other choice, and adjusts the p-values across them.",
    example="Opens on a made-up registry of five cancer sites.",
    task="find",
    model_name="screen.model:Screen",
    needs_choices=True,
)
