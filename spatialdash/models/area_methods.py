"""Methods paragraphs of the models of counts by area."""

from collections.abc import Mapping
from typing import Any

from ..data.areas import AreaData
from ..data.periods import span_text
from ..data.phrases import counted
from .methods import with_references

Settings = Mapping[str, Any]

_FAMILIES = {"poisson": "Poisson", "quasipoisson": "quasi-Poisson", "zero_inflated": "zero-inflated Poisson"}


def scan_methods(data: AreaData, settings: Settings, n_simulations: int, version: str) -> str:
    """How a scan was done."""
    family = _FAMILIES.get(settings["family"], settings["family"])
    return with_references(
        f"{_data(data, settings['family'] == 'poisson')} We used the {family} spatial scan statistic (Kulldorff 1997), "
        "with circles around every "
        f"{data.noun} that held at most {_limits(data, settings)}. Each cluster is the best circle that overlaps no "
        "better "
        f"one. {_test(settings, n_simulations, 'on which the cases were dealt out at random')}",
        settings,
        version,
    )


def besag_newell_methods(data: AreaData, settings: Settings, n_simulations: int, version: str) -> str:
    """How Besag and Newell's test was done."""
    adjusted = f" Adjusted p-values compare it with the smallest on each of {counted(n_simulations, 'simulated map')}."
    return with_references(
        f"{_data(data)} A circle was grown from each area until it held {counted(settings['k'], 'case')} (Besag and "
        "Newell "
        "1991), and given the Poisson probability of at least the count that it "
        f"reached.{adjusted * bool(n_simulations)}",
        settings,
        version,
    )


def glm_methods(data: AreaData, settings: Settings, family: str, n_simulations: int, version: str) -> str:
    """How model-based detection was done."""
    terms = f"on {', '.join(settings['covariates'])}" if settings["covariates"] else "with no covariates"
    terms = "of the analyst's own" if settings["baseline"] is not None else terms
    terms += f", with a random intercept by {settings['random_effect']}" if settings["random_effect"] else ""
    around = "every area" if settings["centers"] is None else "the chosen centers"
    around = f"a grid with a step of {settings['step']:g} {data.distance_unit}" if settings["step"] else around
    when = ", during runs of periods," if len(data.periods) else ""
    return with_references(
        f"{_data(data, family != 'binomial')} The baseline was a {_FAMILIES.get(family, family.replace('_', ' '))} "
        f"regression {terms}. Circles around {around}{when} "
        f"that held less than {_limits(data, settings)} were added to it one at a time (Gómez-Rubio et al. 2019). "
        f"{_test(settings, n_simulations, 'drawn from the baseline, which was fitted to each anew')}",
        settings,
        version,
    )


def disease_map_methods(data: AreaData, settings: Settings, version: str) -> str:
    """How a disease map was made."""
    terms = f" on {', '.join(settings['covariates'])}" if settings["covariates"] else ""
    return with_references(
        f"{_data(data)} Ratios of observed to expected cases have exact Poisson intervals. They were smoothed by "
        "empirical "
        f"Bayes (Clayton and Kaldor 1987), with a gamma prior from a negative binomial regression{terms}. The "
        "exceedance "
        f"is the posterior probability of a relative risk above {settings['threshold']:g}.",
        settings,
        version,
    )


def bayes_methods(data: AreaData, settings: Settings, n_iterations: int, r_hat: float, version: str) -> str:
    """How the Bayesian cluster model was fitted."""
    narrow, wide = ("Gamma({:.5g}, {:.5g})".format(*settings[name]) for name in ("narrow", "wide"))
    return with_references(
        f"{_data(data)} We fitted the Bayesian cluster model (Wakefield and Kim 2013), with up to "
        f"{settings['max_clusters']} "
        f"circles of at most {_limits(data, settings)} each. The prior probability of none was "
        f"{settings['p_no_cluster']:g}, and relative risks were {narrow} outside them and {wide} within. "
        f"{settings['n_chains']} chains ran for {n_iterations:,} iterations in all (R-hat {r_hat:.3f}).",
        settings,
        version,
    )


def _data(data: AreaData, uses_expected: bool = True) -> str:
    cases = counted(data.column("cases").sum(), "case")
    if data.noun == "point":
        return f"We analyzed {cases} among {len(data):,} people."
    when = f" ({span_text(data.periods[0], data.periods[-1])})" if len(data.periods) else ""
    expected = (
        "came with the data, or from reference rates"
        if data.is_standardized
        else "were in proportion to the population"
    )
    expected = (
        f"were indirectly standardized by {', '.join(data.strata)}" if data.strata and data.has_population else expected
    )
    return (
        f"We analyzed {cases} in {counted(len(data), 'area')}{when}.{f' Expected counts {expected}.' * uses_expected}"
    )


def _limits(data: AreaData, settings: Settings) -> str:
    size = "population" if data.size_column(settings["size_by"]) == "population" else "expected cases"
    radius = "" if settings["radius"] is None else f", within {settings['radius']:g} {data.distance_unit}"
    return f"{100 * settings['fractpop']:g}% of the {size}{radius}"


def _test(settings: Settings, n_simulations: int, null: str) -> str:
    if not n_simulations:
        return "No test was made."
    return (
        f"Each was tested at an alpha of {settings['alpha']:g} against the largest log-likelihood ratio on each of "
        f"{counted(n_simulations, 'simulated map')}, {null}."
    )
