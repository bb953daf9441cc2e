"""What stands below the map of model-based detection: the baseline, its diagnostics, and the refit."""

import math
from collections.abc import Generator

import pandas as pd
import panel as pn

from ..data.phrases import number
from ..models.glm_result import GLMResult, Refit
from .details import facts, grid
from .frame import explain
from .runner import Run, Runner, Schedule
from .text import html, tag

_EXTRA = {"alpha": "Extra variation (alpha)", "zero_share": "Share of extra zeros", "sd": "SD of the intercepts"}


def coefficients(result: GLMResult) -> str:
    """The markup of the baseline's terms."""
    table, ratio = result.coefficients, "Odds ratio" if result.diagnostics.family == "binomial" else "Relative risk"
    return grid(
        {
            "Term": list(map(str, table.index)),
            "Coefficient (95% interval)": _intervals(table[["estimate", "low", "high"]]),
            f"{ratio} for one unit more": [
                "" if term == "Intercept" else text
                for term, text in zip(table.index, _intervals(table[["ratio", "ratio_low", "ratio_high"]]), strict=True)
            ],
            "p": list(map(_p, table["p_value"])),
        }
    )


def diagnostics(result: GLMResult) -> str:
    """The markup of the baseline's fit."""
    found = result.diagnostics
    plain = "binomial" if found.family == "binomial" else "Poisson"
    texts = {
        "AIC": "none, as there is no likelihood" if math.isnan(found.aic) else f"{found.aic:,.1f} (lower is better)",
        "Dispersion": f"{found.dispersion:.2f} (near 1 if the {plain} family is right)",
        "Zeros": f"{found.zeros:,} observed, against {number(found.expected_zeros)} expected",
    }
    if not math.isnan(found.dean_pb):
        texts["Dean’s tests of overdispersion"] = (
            f"{found.dean_pb:.2f} (p {_p(found.dean_p, '= ')}), and {found.dean_pb_adjusted:.2f} "
            f"(p {_p(found.dean_p_adjusted, '= ')}) adjusted for the fit"
        )
    return facts(texts | {_EXTRA[name]: number(value) for name, value in found.extra.items()})


class RefitPanel:
    """The baseline fitted again with the significant clusters, in the background."""

    def __init__(self, schedule: Schedule) -> None:
        self.layout: pn.pane.HTML = html()
        self._runner = Runner(self._publish, schedule)

    def show(self, result: GLMResult | None) -> None:
        """Refit `result`, if it is final and has clusters."""
        self._runner.close()
        if result is None or not result.final:
            self.layout.object = tag("p", "This is fitted once the result is final.", class_="help")
        elif not result.clusters["significant"].any():
            self.layout.object = tag(
                "p", "No cluster is significant, so there is nothing to add to the baseline.", class_="help"
            )
        else:
            self.layout.object = tag("p", "Fitting.", class_="help")
            self._runner.start(_once(result))

    def _publish(self, run: Run) -> None:
        if run.error:
            self.layout.object = tag("p", explain(run.error), class_="error")
        elif run.result:
            table = run.result.clusters
            ratio = "odds_ratio" if "odds_ratio" in table else "relative_risk"
            columns = {
                "Cluster": list(map(str, table["cluster"])),
                "Areas": list(map(str, table["n_areas"])),
                "Cases": list(map(number, table["cases"])),
                f"{ratio.replace('_', ' ').capitalize()} (95% interval)": _intervals(table[[ratio, "low", "high"]]),
            }
            self.layout.object = tag("p", run.result.warning, class_="warning help") + grid(columns)


def _once(result: GLMResult) -> Generator[Refit, None, None]:
    yield result.refit(warn=False)


def _intervals(table: pd.DataFrame) -> list[str]:
    def text(value: float) -> str:
        return number(value) if 1e-4 < abs(value) < 1e6 else f"{value:.2g}" if abs(value) > 1e-9 else "0"

    return [f"{text(middle)} ({text(low)} to {text(high)})" for middle, low, high in table.to_numpy()]


def _p(value: float, equals: str = "") -> str:
    return "< 0.001" if value < 0.001 else equals + number(value, 2)
