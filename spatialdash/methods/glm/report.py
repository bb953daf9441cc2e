"""The report, tables and figures of model-based detection."""

import math

import numpy as np
import pandas as pd

from ...data.phrases import number
from ...models.results import gate_of
from ...outputs import scales
from ...outputs.areas import Coloring
from ...outputs.clusters import ClusterReport
from ...outputs.tables import Columns, facts, grid
from . import METHOD
from .families import FAMILIES
from .result import GLMResult

_EXTRA = {"alpha": "Overdispersion (alpha)", "zero_share": "Share of extra zeros", "sd": "SD of the intercepts"}


class GLMReport(ClusterReport):
    title = METHOD.question
    tables = (*ClusterReport.tables, "candidates", "coefficients")
    basis = "tests groups of neighboring areas against its regression, so it leaves out what that explains"
    assumptions = ()
    usual_map = "smr"  # the map is of the excess over the baseline, even for a prevalence

    def colorings(self) -> dict[str, Coloring]:
        return super().colorings() | {"residual": Coloring("Pearson residual", scales.RESIDUAL)}

    def hover(self, areas: pd.DataFrame) -> dict[str, list[str]]:
        return {"Residual": self.texts(areas["residual"], "+.1f")}

    def marks(self) -> np.ndarray:
        settings = self.result.settings
        everywhere = settings["centers"] is None and settings["step"] is None
        return np.empty((0, 2)) if everywhere else self.result.centers

    def test_columns(self, clusters: pd.DataFrame, **own: list[str]) -> Columns:
        return super().test_columns(clusters, **{"Nominal p": self.texts(clusters["p_nominal"], ".2g")})

    def sections(self) -> dict[str, str]:
        return super().sections() | {
            "The baseline regression": grid(coefficient_columns(self.result)),
            "How well it fits": facts(diagnostic_facts(self.result)),
        }


def coefficient_columns(result: GLMResult) -> Columns:
    """Return the baseline's coefficient table as text."""
    table = result.coefficients
    ratio = FAMILIES[result.diagnostics.family].ratio.replace("_", " ").capitalize()
    ratios = intervals(table[["ratio", "ratio_low", "ratio_high"]])
    return {
        "Term": list(map(str, table.index)),
        "Coefficient (95% confidence interval)": intervals(table[["estimate", "low", "high"]]),
        f"{ratio} per unit": [
            "" if term == "Intercept" else text for term, text in zip(table.index, ratios, strict=True)
        ],
        "p": list(map(_p, table["p_value"])),
    }


def diagnostic_facts(result: GLMResult) -> dict[str, str]:
    """Return the baseline's goodness-of-fit figures as text, keyed by label."""
    if (gate := gate_of(result)) and gate.has_few_hidden:
        return {"Diagnostics": "suppressed, as so few counts are hidden that they could be solved for from them"}
    found = result.diagnostics
    texts = {
        "AIC": "none, as there is no likelihood" if math.isnan(found.aic) else f"{found.aic:,.1f} (lower is better)",
        "Dispersion": f"{found.dispersion:.2f} (near 1 if there is no overdispersion)",
        "Zeros": f"{found.zeros:,} observed, against {number(found.expected_zeros)} expected",
    }
    if not math.isnan(found.dean_pb):
        texts["Dean’s tests of overdispersion"] = (
            f"{found.dean_pb:.2f} (p {_p(found.dean_p, '= ')}), and {found.dean_pb_adjusted:.2f} "
            f"(p {_p(found.dean_p_adjusted, '= ')}) adjusted for the fit"
        )
    return texts | {_EXTRA[name]: number(value) for name, value in found.extra.items()}


def intervals(table: pd.DataFrame) -> list[str]:
    """Format three columns of estimates and limits, of any magnitude, as "estimate (low to high)"."""

    def text(value: float) -> str:
        if 1e-4 < abs(value) < 1e6:
            return number(value)
        return f"{value:.2g}" if abs(value) > 1e-9 else "0"

    return [f"{text(middle)} ({text(low)} to {text(high)})" for middle, low, high in table.to_numpy()]


def _p(value: float, equals: str = "") -> str:
    return "< 0.001" if value < 0.001 else equals + number(value, 2)
