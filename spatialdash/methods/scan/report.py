"""The scan's report: the tables, map outlines and files that show its result."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ...data.satscan.project import ProjectData
from ...models.verdicts import VERDICTS
from ...outputs import scales
from ...outputs.areas import Coloring
from ...outputs.clusters import ClusterReport, Outline
from ...outputs.report import SingledOut
from ...outputs.tables import Columns, chances, counts, grid, tag, with_interval
from . import METHOD
from .families import family_named
from .result import ScanResult
from .satscan_report import SUFFIXES, write_satscan
from .sizes import COLUMNS

_VERDICTS = (
    "A cluster is unusual if it stands out even among areas whose true risks differ as much as this map's do. One "
    "within ordinary variation may have a real excess, and a cause, but the counts alone do not single it out. A "
    "hazard that is spread over much of the map is taken for ordinary variation."
)
_IN_A_TABLE = {"unusual": "unusual", "ordinary": "ordinary variation", "chance": "chance"}


class ScanReport(ClusterReport):
    title = METHOD.question
    selection = "Its plain relative risk is biased, since it was chosen for being extreme. Quote the corrected one."

    def __init__(self, result: ScanResult, case_locations: bool = False) -> None:
        super().__init__(result, case_locations)
        settings = result.settings
        self._family = family_named(settings["family"])
        self.assumptions += self._family.limits
        self.is_flat_overall = not self._family.has_denominator
        if "p_overdispersed" in result.clusters:
            self.assumptions = (_VERDICTS, *self._family.limits)
        self.directions = ("high", "low") if settings["direction"] == "both" else (settings["direction"],)
        if settings["fractpops"]:
            self.tables += ("survival",)
        if settings["gini"]:
            self.tables += ("gini",)
        if settings["data_sets"] is not None:
            self.tables += ("by_data_set",)
        if settings["data_sets"] is not None or settings["stratify_by_area"]:
            self.selection = ClusterReport.selection

    def formats(self) -> list[str]:
        from_project = isinstance(self.result.data, ProjectData) and not self.result.suppress
        return [*super().formats(), *(SUFFIXES if from_project else ())]

    def writers(self) -> dict[str, Callable[[Path], None]]:
        def write(suffix: str, path: Path) -> None:
            self.refuse_people("file")
            write_satscan(self.result, suffix, path)

        return {suffix: partial(write, suffix) for suffix in SUFFIXES}

    def colorings(self) -> dict[str, Coloring]:
        if not self.result.n_redrawn:
            return super().colorings()
        caption = "How often each area is in a significant cluster, in bootstrap data sets."
        return super().colorings() | {"oliveira_f": Coloring("Oliveira’s F", scales.MEMBERSHIP, caption)}

    def hover(self, areas: pd.DataFrame) -> dict[str, list[str]]:
        return {"Oliveira’s F": chances(self.result.areas["oliveira_f"])} if self.result.n_redrawn else {}

    def outlines(self) -> dict[str, Outline]:
        """Return one outline style for each verdict. A pending or suppressed verdict has no entry in the legend."""
        result = self.result
        clusters = result.clusters[: result.n_outlined]
        verdicts = np.where(
            clusters["verdict"].notna(), clusters["verdict"], np.where(clusters["significant"], "", "chance")
        )
        strongest, labels = "unusual", {"high": VERDICTS["unusual"], "low": "Unusually low"}
        if not result.has_verdicts:
            strongest, labels = "", {"high": "More than chance", "low": "Lower than chance"}

        def rows(chosen: np.ndarray) -> list[int]:
            return np.flatnonzero(chosen).tolist()

        outlines = self._outlines_by_direction(clusters[verdicts == strongest], labels)
        if "p_overdispersed" in clusters:
            outlines["ordinary"] = Outline(VERDICTS["ordinary"], rows(verdicts == "ordinary"), thin=True)
        if result.has_verdicts:
            outlines["undecided"] = Outline("", rows(verdicts == ""), scales.MISSING)
        return outlines | {"runners_up": Outline(VERDICTS["chance"], rows(verdicts == "chance"), dashed=True)}

    def singled_out(self) -> SingledOut | None:
        clusters = self.result.clusters
        if (plain := super().singled_out()) is None or "p_overdispersed" not in clusters:
            return plain
        unusual, ordinary = (self.high_areas(clusters["verdict"].eq(verdict)) for verdict in ("unusual", "ordinary"))
        basis = (
            "asks whether neighboring areas stand out even from the map's ordinary variation, which is a strict test"
        )
        return SingledOut(unusual, basis, ordinary - unusual)

    def columns(self, clusters: pd.DataFrame) -> Columns:
        """Return the table's columns with the verdict near the left, where a narrow window cannot cut it off."""
        columns = super().columns(clusters)
        if "lasting" in clusters:
            is_lasting = clusters["lasting"].eq(True) & clusters["verdict"].isin(["unusual", "ordinary"])
            columns["When"] = [when + " (lasting)" * yes for when, yes in zip(columns["When"], is_lasting, strict=True)]
        in_part = [self.result.small_core(number) is not None for number in clusters["cluster"]]
        columns["Verdict"] = [text + " in part" * yes for text, yes in zip(columns["Verdict"], in_part, strict=True)]
        return {"#": columns["#"], "Verdict": columns["Verdict"]} | columns

    def conclusions(self, clusters: pd.DataFrame) -> Columns:
        undecided = np.where(clusters["significant"], "more than chance", "chance" if self.result.n_completed else "–")
        return {
            "Verdict": [_IN_A_TABLE.get(*pair) for pair in zip(clusters["verdict"], undecided.tolist(), strict=True)]
        }

    def test_columns(self, clusters: pd.DataFrame, **own: list[str]) -> Columns:
        shape = {"Axis ratio": self.texts(clusters["axis_ratio"], "g")} if "axis_ratio" in clusters else {}
        if "p_overdispersed" in clusters:
            own["p with variation"] = self.texts(clusters["p_overdispersed"])
        if "recurrence" in clusters:
            longest = self.result.settings["aggregate"] / (self.result.lowest_p_value or 1e-300)
            texts = self.texts(clusters["recurrence"].clip(upper=longest), ",.0f")
            own["Recurrence"] = [">" * (r > longest) + t for r, t in zip(clusters["recurrence"], texts, strict=True)]
        if "gini" in clusters:
            own["Gini"] = ["yes" if yes else "no" for yes in clusters["gini"]]
        sizes = [text.replace("inf", "∞").replace(" to ", "–") for text in with_interval(clusters, *COLUMNS)]
        corrected = {} if self.selection == ClusterReport.selection else {"Corrected (95% CI)": sizes}
        tests = super().test_columns(clusters, **own)
        statistic = next(iter(tests))  # it matters least, so it comes last
        return {title: tests[title] for title in tests if title != statistic} | corrected | shape | tests

    def p_text(self, p_value: float) -> str:
        return str(self.result.p_text(p_value))

    def sections(self) -> dict[str, str]:
        sections = super().sections()
        if "survival" in self.tables:
            sections["Their p-values with other maximum cluster sizes"] = survival_strip(self.result)
        if "by_data_set" in self.tables and len(own := self.result.by_data_set):
            columns = {"#": self.texts(own["cluster"], "d"), "Data set": list(own["data_set"])}
            columns |= {"Cases": counts(own["cases"]), "Expected": counts(own["expected"])}
            sections["The clusters in each data set"] = grid(
                columns | {"Rel. risk": self.texts(own["relative_risk"], ".2f")}
            )
        if len(gini := self.result.gini):
            columns = {
                "Maximum size": self.texts(gini["fractpop"], "g"),
                "Clusters": self.texts(gini["n_clusters"], "d"),
            }
            chosen = ["yes" if yes else "" for yes in gini["chosen"]]
            sections["The Gini coefficients"] = grid(
                columns | {"Gini": self.texts(gini["gini"], ".4f"), "Chosen": chosen}
            )
        return sections


def survival_strip(result: ScanResult) -> str:
    """Return an HTML table of the strongest clusters' p-values at each maximum size. Significant cells are dark."""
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
            text = "–" if pd.isna(cell["p_value"]) else result.p_text(cell["p_value"])
            title = f"{cell['share']:.0%} of its areas are in a significant cluster"
            rows += tag("td", text, title=title, class_="survives" if cell["significant"] else "")
        rows += "</tr>"
    return f'<table class="facts strip"><thead><tr>{tag("th", "Maximum size")}{head}</tr></thead>{rows}</table>'
