"""Results as tables of text, for a page or a report."""

import math
from html import escape
from typing import Any

import pandas as pd

from ..data.periods import span_text
from ..data.phrases import number
from ..methods.glm.result import GLMResult
from ..methods.scan.result import ScanResult
from ..models.clusters import ClusterResult
from ..models.wording import chance, p_text

Columns = dict[str, list[str]]

_EXTRA = {"alpha": "Extra variation (alpha)", "zero_share": "Share of extra zeros", "sd": "SD of the intercepts"}


def tag(name: str, text: str, **attributes: str) -> str:
    """An HTML element around `text`, which stays text. `class_` stands for `class`."""
    pairs = "".join(f' {key.strip("_").replace("_", "-")}="{escape(value)}"' for key, value in attributes.items())
    return f"<{name}{pairs}>{escape(text)}</{name}>"


def facts(texts: dict[str, str]) -> str:
    """The markup of a table of named texts."""
    rows = "".join(f"<tr>{tag('th', name)}{tag('td', text)}</tr>" for name, text in texts.items())
    return f'<table class="facts">{rows}</table>'


def grid(columns: Columns) -> str:
    """The markup of a table with these titles and cells."""
    head = "".join(tag("th", title, scope="col") for title in columns)
    rows = ("".join(tag("td", text) for text in row) for row in zip(*columns.values(), strict=True))
    return f'<table class="facts"><thead><tr>{head}</tr></thead>{"".join(f"<tr>{row}</tr>" for row in rows)}</table>'


def counts(values: Any) -> list[str]:
    """Counts, which are missing only where they are suppressed."""
    return ["suppressed" if pd.isna(value) else number(value) for value in values]


def with_interval(table: pd.DataFrame, *columns: str) -> list[str]:
    """Ratios with their intervals, from three columns."""
    return ["–" if pd.isna(a) else f"{a:.2f} ({b:.2f} to {c:.2f})" for a, b, c in table[list(columns)].to_numpy(float)]


def chances(values: Any) -> list[str]:
    """Probabilities."""
    return ["–" if pd.isna(value) else chance(value) for value in values]


def cluster_columns(result: ClusterResult, clusters: pd.DataFrame) -> Columns:
    """Some of a result's `clusters`."""
    labels = dict(zip(result.data.column("id"), result.data.labels, strict=True))
    tested, points = result.n_completed > 0, result.data.noun == "point"

    def texts(column: str, spec: str = "") -> list[str]:
        return [
            "–" if pd.isna(v) else format(v, spec).replace("inf", "∞") if spec else p_text(v, result.alpha)
            for v in clusters[column]
        ]

    columns = {"#": texts("cluster", "d")}
    if not points:
        columns["Around"] = [labels.get(center, "The whole map") for center in clusters["center"]]
    columns["People" if points else "Areas"] = texts("n_areas", ",")
    if "start" in clusters:
        columns["When"] = [span_text(*ends) for ends in clusters[["start", "end"]].to_numpy(object)]
    columns |= {"Cases": counts(clusters["cases"]), "Expected": counts(clusters["expected"])}
    columns["Odds ratio" if points else "Rel. risk"] = texts("odds_ratio" if points else "relative_risk", ".2f")
    if "p_adjusted" in clusters:
        return columns | {"p alone": texts("p_value"), "Adjusted p": texts("p_adjusted")}
    if "axis_ratio" in clusters:
        columns["Long ÷ wide"] = texts("axis_ratio", "g")
    columns |= {"Statistic": texts("statistic", ".2f")} if "statistic" in clusters else {"LLR": texts("llr", ".2f")}
    columns["p-value"] = texts("p_value")
    if "recurrence" in clusters:
        columns["Recurrence"] = texts("recurrence", ",.0f")
    if "p_nominal" in clusters:
        columns["Nominal p"] = texts("p_nominal", ".2g")
    return columns | {"Significant": [("yes" if yes else "no") if tested else "–" for yes in clusters["significant"]]}


def survival_strip(result: ScanResult) -> str:
    """The markup of a row of p-values for each of the strongest clusters, dark where it is significant."""
    survival = result.survival
    survival = survival[survival["cluster"] <= result.n_outlined]
    if survival.empty:
        text = "It is left out while counts are suppressed." if result.suppress else "Nothing yet."
        return tag("p", text, class_="help")
    head = "".join(tag("th", f"{fractpop:g}", scope="col") for fractpop in survival["fractpop"].unique())
    rows = ""
    for cluster, found in survival.groupby("cluster"):
        rows += f"<tr>{tag('th', f'Cluster {cluster}', scope='row')}"
        for cell in found.to_dict("records"):
            text = "–" if pd.isna(cell["p_value"]) else p_text(cell["p_value"], result.alpha)
            title = f"{cell['share']:.0%} of its areas are in a significant cluster"
            rows += tag("td", text, title=title, class_="survives" * cell["significant"])
        rows += "</tr>"
    return f'<table class="facts strip"><thead><tr>{tag("th", "Fractpop")}{head}</tr></thead>{rows}</table>'


def risks(values: Any) -> list[str]:
    """Relative risks that would be needed, of which an infinite one is out of reach."""
    return ["–" if pd.isna(value) else number(value) if value < math.inf else "out of reach" for value in values]


def area_columns(result: Any, areas: pd.DataFrame) -> Columns:
    """The names and counts of some of a result's `areas`."""
    return {
        "Area": list(result.data.labels[areas.index]),
        "Cases": counts(areas["cases"]),
        "Expected": counts(areas["expected"]),
    }


def coefficient_columns(result: GLMResult) -> Columns:
    """The baseline's terms."""
    table, ratio = result.coefficients, "Odds ratio" if result.diagnostics.family == "binomial" else "Relative risk"
    ratios = intervals(table[["ratio", "ratio_low", "ratio_high"]])
    return {
        "Term": list(map(str, table.index)),
        "Coefficient (95% interval)": intervals(table[["estimate", "low", "high"]]),
        f"{ratio} for one unit more": [
            "" if term == "Intercept" else text for term, text in zip(table.index, ratios, strict=True)
        ],
        "p": list(map(_p, table["p_value"])),
    }


def diagnostic_facts(result: GLMResult) -> dict[str, str]:
    """The baseline's fit."""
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
    return texts | {_EXTRA[name]: number(value) for name, value in found.extra.items()}


def intervals(table: pd.DataFrame) -> list[str]:
    """Figures of any size with their intervals, from three columns."""

    def text(value: float) -> str:
        return number(value) if 1e-4 < abs(value) < 1e6 else f"{value:.2g}" if abs(value) > 1e-9 else "0"

    return [f"{text(middle)} ({text(low)} to {text(high)})" for middle, low, high in table.to_numpy()]


def _p(value: float, equals: str = "") -> str:
    return "< 0.001" if value < 0.001 else equals + number(value, 2)
