"""Maps of each area's estimates: a disease map's, and the Bayesian cluster model's."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..models.bayes_result import BayesResult
from ..models.disease_map import DiseaseMapResult
from ..models.wording import chance
from .area_map import BLUES, AreaMap, with_interval
from .live import Layer

Maps = dict[str, dict[str, Layer]]


def disease_maps(area_map: AreaMap, result: DiseaseMapResult, **style: Any) -> Maps:
    """The layers of each map, by the column that it shows."""
    areas = result.areas
    hover = area_map.counts(areas) | {
        "Smoothed": with_interval(areas["rr_mean"], areas["rr_low"], areas["rr_high"]),
        "Exceedance": [f"{text} above {result.threshold:g}" for text in _chances(areas["exceedance"])],
    }
    return {
        "smr": area_map.ratios(areas["smr"], hover, "Cases ÷ expected", **style),
        "rr_mean": area_map.ratios(areas["rr_mean"], hover, "Smoothed relative risk", **style),
        "exceedance": area_map.probabilities(
            areas["exceedance"],
            hover,
            "Probability above the threshold",
            breaks=(0.5, 0.8, 0.9, 0.95, 0.99),
            colors=("#ffffff", "#efe9f5", "#d3c4e4", "#b096cf", "#8560b0", "#542788"),
            **style,
        ),
    }


def bayes_maps(area_map: AreaMap, result: BayesResult, **style: Any) -> Maps:
    """The layers of each map, by the column that it shows."""
    areas = result.areas

    def both(name: str) -> list[str]:
        pairs = zip(_chances(areas[name]), _chances(areas[f"prior_{name}"]), strict=True)
        return [f"{after} (prior {before})" for after, before in pairs]

    hover = area_map.counts(areas) | {
        "High risk": both("high"),
        "Low risk": both("low"),
        "Estimated risk": ["unknown" if np.isnan(risk) else f"{risk:.2f}" for risk in areas["relative_risk"]],
    }
    maps = {
        "smr": area_map.ratios(areas["smr"], hover, "Cases ÷ expected", **style),
        "relative_risk": area_map.ratios(areas["relative_risk"], hover, "Estimated relative risk", **style),
    }
    for prefix in ("", "prior_"):
        high, low = areas[f"{prefix}high"], areas[f"{prefix}low"]
        when = "Prior" if prefix else "Posterior"
        if prefix:  # far too small for the posterior's scale
            top = 10 ** np.ceil(np.log10(max(high.max(), low.max(), 1e-9)))
            style = style | {"breaks": top * np.array([0.02, 0.05, 0.1, 0.2, 0.5, 1])}
        maps[f"{prefix}high"] = area_map.probabilities(high, hover, f"{when} probability of high risk", **style)
        maps[f"{prefix}low"] = area_map.probabilities(
            low, hover, f"{when} probability of low risk", colors=BLUES, **style
        )
    return maps


def _chances(probabilities: Sequence[float]) -> list[str]:
    return ["unknown" if np.isnan(value) else chance(value) for value in probabilities]
