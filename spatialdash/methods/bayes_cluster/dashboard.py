"""The Bayesian cluster dashboard: its view and the parts that draw it."""

from typing import Any

import numpy as np
import pandas as pd

from ...models.results import Shown
from ...outputs.scales import BLUE, GRAY, INK, RED
from ...outputs.tables import area_columns, chances
from ...views.chart_parts import bars_layer, chart_options, line_layer, text_layer
from ...views.charts import Chart
from ...views.controls.widgets import menu, section
from ...views.frame.areas import AreaView
from ...views.live import Layer
from ...views.parts.areas import AreaParts, Row
from ...views.parts.details import titled
from . import METHOD
from .model import BayesCluster
from .priors import risk_prior
from .result import LARGEST_ERROR, BayesResult

_VIEWS = {
    "After the data (posterior)": {"high": "In a cluster of high risk?", "low": "In a cluster of low risk?"},
    "Before the data (prior)": {
        "prior_high": "High risk, before the data (note the finer scale)",
        "prior_low": "Low risk, before the data",
    },
    "Relative risk": {"smr": "Observed ÷ expected", "relative_risk": "Estimated (posterior mean)"},
}
_BELIEFS = {"narrow": (1.1, 1.2, 1.4), "wide": (2, 3)}
_DEFAULT_BELIEFS = {"narrow": "0.96 to 1.04", "wide": "0.26 to 4.7"}
_AREAS_LISTED = 50


class BayesParts(AreaParts):
    """Maps of high and low risk, above the likeliest areas, the number of clusters and a convergence chart."""

    n_maps = 2
    bars_below = True
    step_name = "iteration"
    shares = (5, 6)
    least_details = 170
    caveat = (
        "These are posterior probabilities, not p-values. If risk varies everywhere, a narrow prior outside "
        "clusters turns that variation into clusters: widen it, and see which remain."
    )

    def build(self) -> None:
        self._counts, self._agreement = Chart(), Chart()
        self._kind = menu("What the maps show", list(_VIEWS), 210)
        self._kind.param.watch(lambda event: self.redraw(), "value")

    def settings(self) -> list[Any]:
        model, controls = self.model, self.controls
        beliefs = [
            controls.select(
                model,
                name,
                {f"{_DEFAULT_BELIEFS[name]} (Wakefield and Kim)": BayesCluster.param[name].default}
                | {f"{1 / top:.2f} to {top:g}": tuple(risk_prior((1 / top, top))) for top in tops},
                label=f"{model.param[name].label} (95% within)",
                help="",
            )
            for name, tops in _BELIEFS.items()
        ]
        return [
            section("Priors"),
            controls.slider(model, "p_no_cluster"),
            *beliefs,
            section("Search"),
            controls.slider(model, "fractpop"),
            controls.slider(model, "max_clusters"),
            *self.circle_controls(),
            controls.select(
                model,
                "n_iterations",
                {"By the size of the map": None} | {f"{n:,}": n for n in (4000, 40_000, 400_000)},
                help="",
            ),
        ]

    def tools(self) -> list[Any]:
        return [self._kind]

    def describe(self, result: BayesResult) -> str:
        agreement = f"the chains {'agree' if result.converged else 'disagree'} (R-hat {result.r_hat:.3f})"
        return f"{agreement}, maximum size {result.settings['fractpop']:g}, {super().describe(result)}"

    def show(self, result: BayesResult) -> None:
        areas = result.areas.dropna(subset="high").nlargest(_AREAS_LISTED, "high")
        self.list_rows([Row((id,)) for id in areas["id"]])
        self._draw_maps(result)
        ranks = {"#": [str(rank) for rank in range(1, len(areas) + 1)]}
        columns = ranks | area_columns(result, areas) | {"High": chances(areas["high"])}
        self.table.show(columns, self.chosen_row)
        self._counts.show(
            _paired_bars(100 * result.prior_n_clusters, 100 * result.n_clusters, ("Prior", "Posterior")),
            chart_options("Clusters, high and low", "Probability (%)")
            | {"show_legend": True, "xticks": list(result.n_clusters.index[:: 1 + len(result.n_clusters) // 10])},
            len(result.n_clusters),
        )
        history = result.convergence
        self._agreement.show(
            _settling(
                history["n_iterations"] / 1000, 100 * history["error"], 100 * LARGEST_ERROR, "Converged below this"
            ),
            chart_options("Iterations (thousands)", "Error (% points)"),
        )

    def tables(self) -> list[Any]:
        return [titled("Likeliest to be at high risk. Choose a row to go there.", self.table, share=1)]

    def charts(self) -> list[Any]:
        return [
            titled("How many clusters?", self._counts.pane, share=1, width=200),
            titled("Do the chains agree?", self._agreement.pane, share=1, width=200),
        ]

    def shown(self) -> Shown:
        return Shown(kinds=self.map_row.in_sight(_VIEWS[self._kind.value]))

    def _draw_maps(self, result: BayesResult) -> None:
        area_map, kind = self.map_of(result), self._kind.value
        maps = area_map.maps(result, bar="bottom")
        chosen = {"chosen": area_map.highlight(self.selected_on(area_map), 4)}
        shown = {title: maps[column] | chosen for column, title in _VIEWS[kind].items()}
        self.map_row.show(area_map.canvas, shown, (area_map, kind))


class BayesView(AreaView):
    question = METHOD.question
    parts_type = BayesParts
    refits_to_suppress = True


def _paired_bars(first: pd.Series, second: pd.Series, labels: tuple[str, str]) -> dict[str, Layer]:
    """Two bars at each whole number."""
    x = first.index.to_numpy(float)
    return {
        "first": bars_layer(x - 0.4, first.to_numpy(), 0.4, labels[0], GRAY),
        "second": bars_layer(x, second.to_numpy(), 0.4, labels[1], BLUE),
    }


def _settling(x: pd.Series, y: pd.Series, limit: float, label: str) -> dict[str, Layer]:
    """Return the layers of a convergence chart: a line that should end below `limit`."""
    ends = np.array([0, x.max()], float)
    return {
        "limit": line_layer({"x": ends, "y": np.full(2, limit)}, color=RED, line_width=1.5),
        "limit_label": text_layer(ends[1], limit, label, text_align="right", text_baseline="top", text_color=RED),
        "error": line_layer({"x": x.to_numpy(float), "y": y.to_numpy()}, color=INK),
    }
