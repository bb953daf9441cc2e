"""The parts that methods paragraphs share. Each method writes its own paragraph, and holds its own references."""

from collections.abc import Mapping

from ..data.areas import AreaData
from ..data.phrases import counted
from .results import Marked, Result, description_of
from .wording import cases_text, noun_of, replicates

_SHARED_REFERENCES = {
    "Kish 1965": "Kish L (1965). Survey Sampling. Wiley.",
    "Besag and Clifford 1991": "Besag J, Clifford P (1991). Biometrika 78:301.",
}


def data_sentence(data: AreaData, below: int | None, uses_expected: bool = True) -> str:
    """What was analyzed, and where the expected counts came from. A total `below` the threshold is not given."""
    cases = cases_text(data.column("cases").sum(), below, noun_of(data))
    distances = " Distances were great-circle distances." if data.ground.is_sphere else ""
    if data.noun == "point":
        return f"We analyzed {cases} among {len(data):,} people.{distances}"
    text = f"We analyzed {cases} in {counted(len(data), 'area')}.{distances}"
    if data.subject.weights:
        text += (
            " These were effective counts: each area's weighted prevalence was applied to its effective sample size "
            "(Kish 1965), corrected for any association of the weights with the outcome. Clustered sampling was not "
            "allowed for."
        )
    if not uses_expected:
        return text
    if data.strata and data.has_population:
        return f"{text} Expected counts were indirectly standardized by {', '.join(data.strata)}."
    if data.is_standardized:
        return f"{text} Expected counts were supplied with the data or computed from reference rates."
    return f"{text} Expected counts were proportional to the population."


def monte_carlo_sentence(result: Marked, comparison: str, null: str) -> str:
    """How the p-values were found. `comparison` says what was compared with what, and `null` how a replicate arose."""
    if not result.n_completed:
        return "No significance test was performed."
    stopped = (
        " The replicates ended early, once at least 20 had reached the strongest cluster's statistic and its p-value "
        "was above 0.2 (Besag and Clifford 1991)."
    )
    return (
        f"P-values were obtained by comparing {comparison} in {replicates(result.n_completed)} under the null "
        f"hypothesis, in which {null}.{stopped * result.stopped_early} The significance level was {result.alpha:g}."
    )


def paragraph(result: Result, references: Mapping[str, str], *sentences: str) -> str:
    """What was counted, the `sentences`, the version and any seed, and then the `references` that they cite."""
    text = " ".join(filter(None, sentences))
    references = {**references, **_SHARED_REFERENCES}
    cited = " ".join(reference for citation, reference in references.items() if citation in text)
    seed = f" with the random seed {result.seed}" if "seed" in result.settings_used else ""
    return (
        f"{description_of(result)} {text} We used spatialdash {result.version}{seed}.\n\nReferences: {cited}".lstrip()
    )


MULTINOMIAL_NULL = "the total number of cases was allocated to the areas in proportion to their expected counts"
