"""Model-based cluster detection."""

from ...models.method import Method

METHOD = Method(
    name="glm",
    title="Model-based",
    question="Is there a cluster that known risk factors do not explain?",
    use="For counts with covariates. Adjusts for age, housing or exposure first, and then searches for "
    "clusters that remain.",
    example="Opens on the New York tracts, with three covariates to tick (Gómez-Rubio et al. 2019).",
    task="find",
    model_name="glm.model:GLMDetection",
)
