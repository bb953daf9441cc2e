"""Methods paragraphs of the models of counts by area."""

from collections.abc import Mapping
from typing import Any

from ..data.areas import AreaData
from ..data.periods import span_text
from ..data.phrases import counted
from .durations import usual_duration
from .paragraphs import with_references
from .zones import USUAL_AREAS

Settings = Mapping[str, Any]

_FAMILIES = {"poisson": "Poisson", "quasipoisson": "quasi-Poisson", "zero_inflated": "zero-inflated Poisson"}


def scan_methods(data: AreaData, settings: Settings, n_simulations: int, version: str) -> str:
    """How a scan was done. `settings` has the `analysis` that was made."""
    family, kind = _FAMILIES.get(settings["family"], settings["family"]), settings["analysis"]
    name = {"spatial": "spatial", "space_time": "space-time", "temporal": "purely temporal"}[kind]
    cited = ["Kulldorff et al. 2005" if family == "permutation" else "Kulldorff 1997"]
    if settings["prospective"]:
        cited.append("Kulldorff 2001")
    rates = {"high": "", "low": " for low rates", "both": " for high and low rates at once"}[settings["direction"]]
    name = f"{'prospective ' * settings['prospective']}{family} {name}"
    zones = "" if kind == "temporal" else f", with {_zones(data, settings)}"
    text = f"{_data(data, family == 'Poisson')} We used the {name} scan statistic ({'; '.join(cited)}){rates}{zones}."
    if kind != "spatial":
        step = settings["aggregate"]
        longest = min(settings["max_duration"] or usual_duration(len(data.periods), step), len(data.periods))
        shortest, unit = -(-settings["min_duration"] // step), "period" if step == 1 else "step"
        text += f" A cluster lasted from {shortest} to {counted(longest // step, unit)}"
        if step > 1:
            text += f" of {step} periods, counted back from the last, so that the first may be shorter"
        text += "."
    elif len(data.periods):
        text += " The periods were summed."
    if settings["min_cases"] > 1 and settings["direction"] != "low":
        text += f" A high cluster had at least {settings['min_cases']} cases."
    if settings["secondary"] == "all":
        best = "circle" if (settings["shape"], kind) == ("circle", "spatial") else "zone"
        text += f" Each cluster is the best {best} that overlaps no better one."
    else:
        text += " Each center's best zone is a cluster if it overlaps no better one."
    null = "dates were shuffled among the cases" if family == "permutation" else "cases were dealt out at random"
    text += f" {_test(settings, n_simulations, f'on which the {null}')}"
    if settings["n_redraws"] and n_simulations:
        text += (
            " The edges were assessed by how often each area was in a significant cluster on "
            f"{settings['n_redraws']:,} maps that were redrawn around the observed counts (Oliveira et al. 2018)."
        )
    return with_references(text, settings, version)


def scan_power_methods(data: AreaData, settings: Settings, n_null: int, version: str) -> str:
    """How the power of a scan was found."""
    return with_references(
        f"{_data(data)} We assessed the Poisson spatial scan statistic (Kulldorff 1997), with "
        f"{_zones(data, settings)}. Around each area in turn, the risk was raised in the nearest "
        f"{counted(settings['cluster_size'], 'area')}, and the cases were dealt out on "
        f"{counted(settings['n_simulations'], 'simulated map')}. Power is the probability that the most likely cluster "
        f"overlaps those areas and is significant at an alpha of {settings['alpha']:g}, "
        f"by {n_null:,} maps with no cluster.",
        settings,
        version,
    )


def tango_methods(data: AreaData, settings: Settings, kappa: float, n_simulations: int, version: str) -> str:
    """How Tango's test was done."""
    simulated = f" It was also set against {counted(n_simulations, 'map')} on which the cases were dealt out at random."
    return with_references(
        f"{_data(data)} We tested for general clustering (Tango 1995), with weights "
        f"exp(−distance / {kappa:g} {data.distance_unit}), and approximated the index by a chi-square distribution."
        f"{simulated * bool(n_simulations)}",
        settings,
        version,
    )


def stone_methods(data: AreaData, settings: Settings, n_simulations: int, version: str) -> str:
    """How Stone's test was done."""
    test = f"It was set against {counted(n_simulations, 'map')} on which the cases were dealt out at random."
    return with_references(
        f"{_data(data)} The areas were ordered by their distance from the source, up to {_limits(data, settings)}. The "
        "statistic is the largest ratio of the cases so far to those expected so far (Stone 1988). "
        f"{test if n_simulations else 'No test was made.'}",
        settings,
        version,
    )


def besag_newell_methods(data: AreaData, settings: Settings, n_simulations: int, version: str) -> str:
    """How Besag and Newell's test was done."""
    adjusted = f" Adjusted p-values compare it with the smallest on each of {counted(n_simulations, 'simulated map')}."
    return with_references(
        f"{_data(data)} A circle was grown from each area until it held {counted(settings['k'], 'case')} "
        "(Besag and Newell 1991), and given the Poisson probability of at least the count that it reached."
        f"{adjusted * bool(n_simulations)}",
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
        f"regression {terms}. Circles around {around}{when} that held less than {_limits(data, settings)} were added "
        "to it one at a time (Gómez-Rubio et al. 2019). "
        f"{_test(settings, n_simulations, 'drawn from the baseline, which was fitted to each anew')}",
        settings,
        version,
    )


def disease_map_methods(data: AreaData, settings: Settings, version: str) -> str:
    """How a disease map was made."""
    terms = f" on {', '.join(settings['covariates'])}" if settings["covariates"] else ""
    return with_references(
        f"{_data(data)} Ratios of observed to expected cases have exact Poisson intervals. They were smoothed by "
        f"empirical Bayes (Clayton and Kaldor 1987), with a gamma prior from a negative binomial regression{terms}. "
        f"The exceedance is the posterior probability of a relative risk above {settings['threshold']:g}.",
        settings,
        version,
    )


def bayes_methods(data: AreaData, settings: Settings, n_iterations: int, r_hat: float, version: str) -> str:
    """How the Bayesian cluster model was fitted."""
    narrow, wide = ("Gamma({:.5g}, {:.5g})".format(*settings[name]) for name in ("narrow", "wide"))
    return with_references(
        f"{_data(data)} We fitted the Bayesian cluster model (Wakefield and Kim 2013), with up to "
        f"{settings['max_clusters']} circles of at most {_limits(data, settings)} each. The prior probability of none "
        f"was {settings['p_no_cluster']:g}, and relative risks were {narrow} outside them and {wide} within. "
        f"{settings['n_chains']} chains ran for {n_iterations:,} iterations in all (R-hat {r_hat:.3f}).",
        settings,
        version,
    )


def _data(data: AreaData, uses_expected: bool = True) -> str:
    cases = counted(data.column("cases").sum(), "case")
    if data.noun == "point":
        return f"We analyzed {cases} among {len(data):,} people."
    when = f" ({span_text(data.periods[0], data.periods[-1])})" if len(data.periods) else ""
    text = f"We analyzed {cases} in {counted(len(data), 'area')}{when}."
    if not uses_expected:
        return text
    if data.strata and data.has_population:
        return f"{text} Expected counts were indirectly standardized by {', '.join(data.strata)}."
    if data.is_standardized:
        return f"{text} Expected counts came with the data, or from reference rates."
    return f"{text} Expected counts were in proportion to the population."


def _zones(data: AreaData, settings: Settings) -> str:
    shape, most = settings["shape"], settings["max_areas"] or USUAL_AREAS * (settings["shape"] == "flexible")
    kind = {
        "circle": "circles",
        "ellipse": f"ellipses (Kulldorff et al. 2006; penalty: {settings['penalty']})",
        "flexible": "connected zones (Tango and Takahashi 2005)",
    }[shape]
    among = f", among its {most:,} nearest," if most else ""
    return f"{kind} around every {data.noun}{among} that held at most {_limits(data, settings)}"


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
