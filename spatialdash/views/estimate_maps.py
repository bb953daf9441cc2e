"""Maps of each area's estimates: a disease map's, and the Bayesian cluster model's."""

from typing import Any

import numpy as np

from ..models.bayes_result import BayesResult
from ..models.disease_map import DiseaseMapResult
from ..outputs.scales import EXCEEDANCE, HIGH, LOW
from ..outputs.tables import chances, with_interval
from .area_map import AreaMap
from .live import Layer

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
