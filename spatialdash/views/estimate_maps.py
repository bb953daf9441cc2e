"""Maps of each area's estimates: a disease map's, the Bayesian cluster model's, a scan's power and Tango's index."""

from typing import Any

import numpy as np

from ..methods.bayes_cluster.result import BayesResult
from ..methods.disease_map.model import DiseaseMapResult
from ..methods.scan_power.model import ScanPowerResult
from ..methods.tango.model import TangoResult
from ..outputs.scales import CONTRIBUTION, DETECTABLE, EXCEEDANCE, HIGH, LOW, POWER
from ..outputs.tables import chances, counts, risks, with_interval
from .live import Layer
from .maps.areas import AreaMap

Maps = dict[str, dict[str, Layer]]


def disease_maps(area_map: AreaMap, result: DiseaseMapResult, **style: Any) -> Maps:
    """The layers of each map, by the column that it shows."""
    areas = result.areas
    hover = area_map.counts(areas) | {
        "Smoothed": with_interval(areas, "rr_mean", "rr_low", "rr_high"),
        "Exceedance": [f"{text} above {result.threshold:g}" for text in chances(areas["exceedance"])],
    }
    return {
        "smr": area_map.colored(areas["smr"], hover, "Cases ÷ expected", **style),
        "rr_mean": area_map.colored(areas["rr_mean"], hover, "Smoothed relative risk", **style),
        "exceedance": area_map.colored(
            areas["exceedance"], hover, "Probability above the threshold", EXCEEDANCE, **style
        ),
    }


def detectability_maps(area_map: AreaMap, result: ScanPowerResult) -> Maps:
    """The layers of each map, by the column that it shows."""
    areas = result.areas
    hover = {
        "Around": list(result.data.labels),
        "Expected in the cluster": counts(areas["planted_expected"]),
        "Power": chances(areas["power"]),
        "Detectable risk": risks(areas["detectable_rr"]),
    }
    key = {"always_key": not areas["expected"].all()}
    return {
        "power": area_map.colored(areas["power"], hover, "Power", POWER, **key),
        "detectable_rr": area_map.colored(areas["detectable_rr"], hover, "Detectable relative risk", DETECTABLE, **key),
    }


def tango_maps(area_map: AreaMap, result: TangoResult) -> Maps:
    """The layers of each map, by the column that it shows."""
    areas = result.areas
    hover, shares = area_map.counts(areas), {}
    if "contribution" in areas:
        hover["Share of the index"] = [f"{share:.1%}" for share in areas["contribution"]]
        shares["contribution"] = area_map.colored(areas["contribution"], hover, "Share of the index", CONTRIBUTION)
    return {"smr": area_map.colored(areas["smr"], hover, "Cases ÷ expected")} | shares


def bayes_maps(area_map: AreaMap, result: BayesResult, **style: Any) -> Maps:
    """The layers of each map, by the column that it shows."""
    areas = result.areas

    def both(name: str) -> list[str]:
        pairs = zip(chances(areas[name]), chances(areas[f"prior_{name}"]), strict=True)
        return [f"{after} (prior {before})" for after, before in pairs]

    hover = area_map.counts(areas) | {
        "High risk": both("high"),
        "Low risk": both("low"),
        "Estimated risk": ["–" if np.isnan(risk) else f"{risk:.2f}" for risk in areas["relative_risk"]],
    }
    maps = {
        "smr": area_map.colored(areas["smr"], hover, "Cases ÷ expected", **style),
        "relative_risk": area_map.colored(areas["relative_risk"], hover, "Estimated relative risk", **style),
    }
    # The prior is far too small for the posterior's scale.
    top = 10 ** np.ceil(np.log10(max(areas["prior_high"].max(), areas["prior_low"].max(), 1e-9)))
    finer = tuple(top * np.array([0.02, 0.05, 0.1, 0.2, 0.5, 1]))
    for name, scale in (("high", HIGH), ("low", LOW)):
        maps[name] = area_map.colored(areas[name], hover, f"Posterior probability of {name} risk", scale, **style)
        title, prior = f"Prior probability of {name} risk", areas[f"prior_{name}"]
        maps[f"prior_{name}"] = area_map.colored(prior, hover, title, scale._replace(breaks=finer), **style)
    return maps
