"""The methods paragraph of an inquiry."""

from typing import TYPE_CHECKING

from ...data.phrases import counted
from ...models.paragraphs import paragraph
from ...models.wording import noun_of, ratio_in_full, replicates
from .comparison import dispersion_of
from .evidence import Evidence
from .findings import share_text, towns_of
from .ordinary import FARTHEST, FEWEST_OTHERS

if TYPE_CHECKING:
    from .result import InquiryResult

_COMMON = (
    "As the outcome was common, the counts were divided by the share of the people who were not cases for the interval "
    "and the tests, which gives them a binomial variance."
)
_REFERENCES = {
    "Breslow and Day 1987": "Breslow NE, Day NE (1987). Statistical Methods in Cancer Research, volume 2. IARC.",
    "Kulldorff 1997": "Kulldorff M (1997). Commun Stat Theory Methods 26:1481.",
    "Riebler et al. 2016": "Riebler A, Sørbye SH, Simpson D, Rue H (2016). Stat Methods Med Res 25:1145.",
}


def methods(result: "InquiryResult", evidence: Evidence, most_areas: int) -> str:
    """Return the methods paragraph. `most_areas` is the maximum number of areas in a searched circle."""
    data, place = result.data, result.place
    ratio = data.ratio_name
    return paragraph(
        result,
        _REFERENCES,
        f"We compared the observed with the expected {noun_of(data)}s{result.of_disease} in {place.name}, on a map "
        f"of {counted(len(data), 'area')}.",
        "An area was included if its center lay within that distance." if place.source else "",
        f"The comparison was with {result.reference}. The {ratio_in_full(data)} ({ratio}) has an exact Poisson 95% "
        "confidence interval (Breslow and Day 1987). An excess was tested by the one-sided exact test at a "
        f"significance level of {result.alpha:g}.",
        _COMMON if dispersion_of(data) < 1 else "",
        _selection(result, most_areas),
        _variation(result, evidence),
        _diseases(evidence),
        f"The smallest detectable {ratio} is that which passes all of these tests, and has an interval above 1, with "
        f"{100 * result.settings['power']:g}% power, given the other areas' counts.",
        _town(result),
        _trend(result),
        _bands(result),
    )


def _selection(result: "InquiryResult", most_areas: int) -> str:
    if result.settings["named_beforehand"]:
        return "The study area was named before its cases were seen."
    chosen = "The study area was treated as having been chosen after its cases were seen."
    if not result.n_completed:
        return chosen
    most = f" and {most_areas:,} areas" if most_areas < len(result.data) else ""
    null = "the total of cases was fixed" if result.data.expected_from == "data" else "the counts were Poisson"
    return (
        f"{chosen} Its log-likelihood ratio (Kulldorff 1997) was therefore compared with the largest among the "
        f"study area and all circles of up to half of the expected cases{most}, in {replicates(result.n_completed)} "
        f"under the null hypothesis, in which {null}."
    )


def _variation(result: "InquiryResult", evidence: Evidence) -> str:
    if not result.allows_for_variation:
        return f"Ordinary variation between areas was not allowed for, as that takes {FEWEST_OTHERS} other areas."
    if evidence.weighted is None:
        return (
            "To allow for ordinary variation between areas, its count was also referred to a negative binomial "
            "distribution, whose variance was estimated from the other areas by Pearson's statistic. The normal score "
            "of that tail was referred to the t distribution."
        )
    if not result.n_completed:
        return ""
    compared = "its values" if evidence.named_beforehand else "the largest among the same zones"
    return (
        "To allow for ordinary variation between areas, independent and spatially correlated log risks (Riebler et al. "
        f"2016) were fitted to the whole map, with the study area at most {FARTHEST} standard deviations above the "
        f"others. A statistic that weights the areas by that model was compared with {compared} in "
        f"{replicates(result.n_completed)} drawn from it."
    )


def _diseases(evidence: Evidence) -> str:
    if evidence.n_diseases == 1:
        return ""
    return (
        f"As {evidence.n_diseases:,} diseases were looked at, the verdict used a level of {evidence.level:.2g} "
        "(Bonferroni's rule)."
    )


def _town(result: "InquiryResult") -> str:
    if not result.town_share < 1:
        return ""
    return (
        f"By the populations in GeoNames, a share f = {share_text(result.town_share)} of the study area's people live "
        f"in {towns_of(result)}. A ratio R for the study area was converted to 1 + (R − 1)/f for the town, which "
        "assumes that the other people are at the usual risk."
    )


def _trend(result: "InquiryResult") -> str:
    if result.trend.empty:
        return ""
    pooled = " Suppressed periods entered together, at their mean time." * bool(result.by_period["cases"].isna().any())
    return (
        "The trend is that of a Poisson regression on time with the expected counts as an offset, whose interval was "
        f"widened for any overdispersion.{pooled}"
    )


def _bands(result: "InquiryResult") -> str:
    if (tests := result.distance_tests).empty:
        return ""
    how = replicates(result.n_completed) if tests["simulated"].any() else "the chi-square distribution"
    return (
        "Distance bands were tested for homogeneity and for a linear trend in their order (Breslow and Day 1987), "
        f"conditional on their total, with p-values from {how}."
    )
