"""The methods paragraph of a scan."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...data.phrases import counted, joined, number
from ...models.clusters import ClusterResult
from ...models.paragraphs import data_sentence, monte_carlo_sentence, paragraph
from ...stats.variation.model import Variation
from .durations import usual_duration
from .searches import Searches

REFERENCES = {
    "Kulldorff 1997": "Kulldorff M (1997). Commun Stat Theory Methods 26:1481.",
    "Kulldorff et al. 2006": "Kulldorff M, Huang L, Pickle L, Duczmal L (2006). Stat Med 25:3929.",
    "Tango and Takahashi 2005": "Tango T, Takahashi K (2005). Int J Health Geogr 4:11.",
    "Kulldorff 2001": "Kulldorff M (2001). J R Stat Soc A 164:61.",
    "Kulldorff et al. 2005": "Kulldorff M, Heffernan R, Hartman J, Assunção R, Mostashari F (2005). PLoS Med 2:e59.",
    "Kulldorff et al. 2007": "Kulldorff M, Mostashari F, Duczmal L, et al. (2007). Stat Med 26:1824.",
    "Abrams et al. 2010": "Abrams AM, Kleinman K, Kulldorff M (2010). Int J Health Geogr 9:61.",
    "Han et al. 2016": "Han J, Zhu L, Kulldorff M, et al. (2016). Int J Health Geogr 15:27.",
    "Oliveira et al. 2018": "Oliveira FLP, Cançado ALF, de Souza G, et al. (2018). Int J Health Geogr 17:5.",
    "Riebler et al. 2016": "Riebler A, Sørbye SH, Simpson D, Rue H (2016). Stat Methods Med Res 25:1145.",
    "Zhang et al. 2010": "Zhang Z, Assunção R, Kulldorff M (2010). J Probab Stat 2010:642379.",
}
_ITERATIVE = "After each significant cluster, its areas were removed and the scan was repeated (Zhang et al. 2010)."
_CORRECTED = (
    "The relative risks of significant clusters and their 95% confidence intervals were corrected for selection, by "
    "conditioning on the count having been extreme enough to be reported."
)
_OVERLAPS = {
    "none": "and did not overlap a more likely cluster",
    "no_centers": "and neither held the center of a more likely cluster nor had their own center in one",
    "not_own_center": "and did not have their center in a more likely cluster",
    "not_stronger_center": "and did not hold the center of a more likely cluster",
    "not_both_centers": "unless one and a more likely cluster each held the other's center",
    "any": "and could overlap",
}
_GUMBEL = {
    "": "",
    "auto": "The p-value of a cluster that ranked below 10 among the replicates was taken from a Gumbel distribution "
    "fitted to them (Abrams et al. 2010).",
    "gumbel": "The p-values were taken from a Gumbel distribution fitted to the replicates (Abrams et al. 2010).",
}
_COMBINED = {
    "multivariate": "summed over those that departed from their expected counts in the direction sought",
    "adjusted": "summed, with those of an excess and of a deficit counting against each other",
}


def methods_paragraph(
    result: ClusterResult, searches: Searches, gumbel: str, ordinary: str, gini: pd.DataFrame | None
) -> str:
    """Return the methods paragraph of a scan.

    `gumbel` is the kind of Gumbel p-values and `ordinary` is the `ordinary_sentence`; either may be empty. `gini` is
    the table of Gini coefficients, or None.
    """
    settings, family, cells = result.settings, searches.family, searches.cells
    name = "purely temporal" if cells.pooled else "space-time" if cells.time else "spatial"
    cited = family.citation
    if settings["prospective"]:
        name = f"prospective {name}"
        cited += "; Kulldorff 2001"
    rates = {"high": "high", "low": "low", "both": "high or low"}[settings["direction"]]
    overlap = "none" if cells.pooled else settings["overlap"]
    of_all = (settings["secondary"], overlap) == ("all", "none")
    chosen_from = "all candidates" if of_all else "the best candidate of each center"
    reported = searches.rules.smaller(settings["reported_fractpop"], settings["reported_radius"]).limits_text
    heeds_time = settings["like_satscan"] and cells.time and not (of_all or cells.pooled or settings["prospective"])
    at_once = " during the same periods" if heeds_time and overlap != "any" else ""
    tested = result.n_completed > 0
    optional = {
        "Each zone was also tried over the whole study period.": settings["purely_spatial"],
        "The whole map was also tried as a cluster in time alone.": settings["purely_temporal"],
        "The expected counts were multiplied by relative risks that were known beforehand.": cells.risks is not None,
        "The analysis was stratified by area: the expected counts and replicates kept areas' totals.": cells.by_area,
        f"The data sets ({joined(list(searches.data_sets))}) each had their own log-likelihood ratio, and these were "
        f"{_COMBINED[settings['combine']]} (Kulldorff et al. 2007).": len(searches.data_sets) > 1,
        f"A cluster of high rates had {minimums(settings)}.": minimums(settings),
        f"Only clusters that held at most {reported} were reported.": (
            not cells.pooled and reported != searches.rules.limits_text
        ),
        f"Secondary clusters were chosen from {chosen_from}, {_OVERLAPS[overlap]}{at_once}.": settings["gini"]
        != "only",
        _ITERATIVE: settings["iterative"] and tested,
    }
    is_corrected = result.standing.any() and len(searches.data_sets) == 1 and not cells.by_area
    of_tests = {
        ordinary: ordinary,
        "The significant clusters were chosen by the weighted statistic.": searches.weighted is not None,
        "That p-value determined significance.": ordinary and settings["allow_overdispersion"],
        _CORRECTED: is_corrected,
        "The intervals also allowed for ordinary variation.": ordinary and is_corrected,
        "Uncertainty in the clusters' borders was assessed by how often each area was in a significant cluster "
        f"in {settings['n_redraws']:,} bootstrap data sets (Oliveira et al. 2018).": settings["n_redraws"] and tested,
    }
    return paragraph(
        result,
        REFERENCES,
        data_sentence(result.data, result.suppress, family.uses_expected),
        f"We used the {name} scan statistic with the {family.title} model ({cited}) to detect clusters of "
        f"{rates} rates.",
        "" if cells.pooled else searches.rules.sentence,
        _time_sentence(result),
        cells.pattern.sentence,
        *(text for text, applies in optional.items() if applies),
        "" if gini is None else _gini_sentence(gini),
        monte_carlo_sentence(result, "each cluster's log-likelihood ratio with the maximum", family.null_hypothesis),
        _GUMBEL[gumbel],
        *(text for text, applies in of_tests.items() if applies),
    )


def ordinary_sentence(variation: Variation | None, varies: bool) -> str:
    """Describe the test against ordinary variation. Pass the fitted `variation` only if it may be published."""
    if not varies:
        return "The risks did not vary measurably, so the p-value against ordinary variation was the same."
    fitted = ""
    if variation is not None and not variation.is_slight:
        fitted = (
            f" (standard deviation {number(variation.sigma, 2)}, of whose variance {variation.phi:.0%} was spatial)"
        )
    in_time = ", and independently over time" if variation is not None and variation.within.any() else ""
    return (
        "A second p-value allowed for ordinary variation. In its replicates the log risks varied as in a BYM2 model "
        f"(Riebler et al. 2016), or a smoother one, that was fitted to the whole map{fitted}{in_time}. Its statistic "
        "weighted the areas by the precision of that model. A cluster was called unusual if its strongest part was "
        "significant by this test."
    )


def minimums(settings: Mapping[str, Any]) -> str:
    """Describe the minimum cases and relative risk of a high-rate cluster, or return "" if there are none."""
    limits = [f"at least {settings['min_cases']:,} cases"] if settings["min_cases"] > 1 else []
    limits += [f"a relative risk of at least {settings['min_risk']:g}"] if settings["min_risk"] else []
    return " and ".join(limits) if settings["direction"] != "low" else ""


def _gini_sentence(gini: pd.DataFrame) -> str:
    tried = f"Gini clusters (Han et al. 2016) were sought with {counted(len(gini), 'maximum size')}"
    if not gini["chosen"].any():
        return f"{tried}, none of which gave a significant cluster."
    return f"{tried}, of which {100 * gini['fractpop'][gini['chosen']].item():g}% gave the highest Gini coefficient."


def _time_sentence(result: ClusterResult) -> str:
    settings, n_periods = result.settings, len(result.periods)
    if not n_periods:
        return "Counts were summed over all periods." if len(result.data.periods) else ""
    step = settings["aggregate"]
    longest = min(settings["max_duration"] or usual_duration(n_periods, step), n_periods)
    shortest = math.ceil(settings["min_duration"] / step)
    at_least = f"from {shortest} to " if shortest < longest // step else ""
    if step == 1:
        return f"A cluster could last {at_least}{counted(longest, 'period')}."
    return f"A cluster could last {at_least}{counted(longest // step, 'step')} of {step} periods, counted from the end."
