"""Moran's I, local Moran and Getis-Ord Gi*."""

from ...models.method import Method

METHOD = Method(
    name="hot_spots",
    title="Hot spots",
    question="Where are the hot spots?",
    use="For Moran’s I, LISA and Gi*, with p-values that allow for small populations and for testing every area.",
    example="Opens on the counties of North Carolina (Anselin 1995; Ord and Getis 1995).",
    task="find",
    model_name="hot_spots.model:HotSpots",
)
