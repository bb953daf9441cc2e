"""Disease mapping: smoothed relative risks and age-adjusted rates."""

from ...models.method import Method

METHOD = Method(
    name="disease_map",
    title="Disease map",
    question="Which rates are more than noise?",
    use="For a first look at counts by area. Smooths the SIRs or SMRs of small areas, and maps the probability that "
    "each risk is raised.",
    example="Opens on leukemia in 281 New York census tracts (BYM2).",
    task="map",
    model_name="disease_map.model:DiseaseMap",
)
