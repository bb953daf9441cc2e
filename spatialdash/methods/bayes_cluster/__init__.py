"""Wakefield and Kim's Bayesian cluster model."""

from ...models.method import Method

METHOD = Method(
    name="bayes",
    title="Bayesian",
    question="How probable is a cluster, and where?",
    use="For posterior probabilities in place of p-values. Weighs every way to place a few clusters of high "
    "or low risk.",
    example="Opens on the New York tracts (Wakefield and Kim 2013).",
    task="find",
    model_name="bayes_cluster.model:BayesCluster",
)
