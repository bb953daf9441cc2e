"""Besag and Newell's test: a circle of k cases around every area."""

from ...models.method import Method

METHOD = Method(
    name="besag_newell",
    title="Besag–Newell",
    question="Where do k cases lie unusually close?",
    use="For a cluster of a size that you have in mind. Grows a circle from every area until it holds k cases.",
    example="Opens on the New York tracts (Besag and Newell 1991).",
    task="find",
    model_name="besag_newell.model:BesagNewell",
)
