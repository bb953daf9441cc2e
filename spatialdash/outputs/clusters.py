"""The base report for methods that search for clusters."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..data.errors import DataError, fix
from ..data.phrases import counted, listing
from ..models.areas import rows_of
from ..models.rates.profiles import PER
from ..models.suppression.gate import PREVALENCES
from ..models.wording import LONGER_UNITS, p_text, sentences
from . import scales
from .areas import AreaReport, Coloring, raw_caption
from .pictures import IN_REPORTS, Look, Picture
from .report import NO_CAUSE, NO_PERSON, SingledOut
from .shapes import close_up, outlines, projected, rings, unprojected, without_gaps
from .tables import Columns, as_figure, captioned, counts, facts, grid, tag

_ROWS_IN_A_NOTEBOOK, _MOST_IN_A_NOTEBOOK = 5, 20
_MOST_CLOSE_UPS = 50
_BY_PERIOD = ("smr", "prevalence")
_LONGEST_LIST = 70  # the characters in a list of clusters' periods that fit under a small map
_IN_FULL = {
    "#": "Cluster",
    "Around": "Center",
    "When": "Period",
    "Rel. risk": "Relative risk",
    "Corrected (95% CI)": "Relative risk, corrected for selection (95% CI)",
    "LLR": "Log-likelihood ratio",
    "p with variation": "p-value, allowing for ordinary variation",
}
_IN_CAPTION = ("When", "Cases", "Expected", "p-value", "Verdict")


class Outline(NamedTuple):
    """The `rows` of the clusters that a map outlines in one style."""

    label: str
    rows: list[int]
    color: str = scales.INK
    dashed: bool = False
    thin: bool = False


class Mapped(NamedTuple):
    """A map's values and coloring. In a space-time scan, `when` and `note` give the periods that the values cover."""

    areas: pd.DataFrame
    coloring: Coloring
    when: list[str]
    note: str = ""


class ClusterReport(AreaReport):
    """A map with the clusters outlined, and their table. Pages show the same ones."""

    tables: tuple[str, ...] = ("clusters", "areas", "cells")
    significant_label = "Significant cluster"
    runner_up_label = "Next strongest, not significant"
    directions: tuple[str, ...] = ("high",)
    is_flat_overall = False  # whether every area has an SIR of 1 over all periods together
    multiple_testing = (
        "The p-values are adjusted for the zones that were tried, but not for any other settings, diseases or years."
    )
    basis = "tests groups of neighboring areas against chance alone, allowing for a search of the map"
    selection = "Its relative risk is overstated, since it was chosen for being extreme."
    assumptions: tuple[str, ...] = (
        "It assumes that counts outside clusters vary only by chance. Overdispersion makes the p-values too small.",
    )

    def __init__(self, result: Any, case_locations: bool = False) -> None:
        super().__init__(result, case_locations)
        self.has_people = result.data.noun == "point"

    def table_names(self) -> list[str]:
        return [name for name in self.tables if name != "cells" or len(self.result.periods)]

    def table(self, name: str) -> pd.DataFrame:
        if name in ("areas", "cells"):
            self.refuse_people("table")
        table = super().table(name)
        return table.drop(columns=["center", "areas", "x", "y"], errors="ignore") if self._hides_people else table

    def refuse_people(self, what: str) -> None:
        """Raise a `DataError` if the output would list individual people and `case_locations` is not set."""
        if self._hides_people:
            raise DataError(
                f"That {what} lists individual people and where they live. To save it, use {fix(case_locations=True)}.",
                code="lists_people",
            )

    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        own = self.result.data.table.geometry
        shapes = projected(own)
        around = gpd.GeoSeries(self._borders(shapes, self.result.clusters), crs=shapes.crs)
        clusters = gpd.GeoDataFrame(
            self.table("clusters"), geometry=unprojected(around, own.crs) if own.crs else around
        )
        return ({} if self._hides_people else super().layers()) | {"clusters": clusters}

    def command_files(self) -> dict[str, str | None]:
        return ({} if self._hides_people else super().command_files()) | {"clusters.csv": "clusters"}

    def outlines(self) -> dict[str, Outline]:
        """The clusters that a map outlines, by the name of their layer."""
        result = self.result
        clusters = result.clusters[: result.n_outlined]
        n_significant = int(result.standing.sum())
        labels = {"high": self.significant_label, "low": "Significantly low"}
        runners_up = Outline(self.runner_up_label, list(range(n_significant, len(clusters))), dashed=True)
        return self._outlines_by_direction(clusters[:n_significant], labels) | {"runners_up": runners_up}

    def _outlines_by_direction(self, clusters: pd.DataFrame, labels: dict[str, str]) -> dict[str, Outline]:
        """The outlines of these rows of the result's clusters, with a layer for each direction that was searched."""
        styles = {"high": ("significant", scales.INK), "low": ("significantly_low", scales.LOW_INK)}
        sides = clusters.get("direction", pd.Series("high", clusters.index))
        outlines = {}
        for direction in self.directions:
            name, color = styles[direction]
            outlines[name] = Outline(labels[direction], clusters.index[sides == direction].tolist(), color)
        return outlines

    def singled_out(self) -> SingledOut | None:
        if self.has_people or not self.result.n_completed:
            return None
        return SingledOut(self.high_areas(self.result.clusters["significant"]), self.basis)

    def high_areas(self, chosen: pd.Series) -> frozenset[str]:
        """Return the ids of the areas in the `chosen` clusters, leaving out low-rate and whole-map clusters."""
        clusters = self.result.clusters[chosen]
        is_high = (clusters.get("direction", "high") == "high") & (clusters["center"] != "")
        return frozenset(id for ids in clusters["areas"][is_high] for id in ids)

    def marks(self) -> np.ndarray | None:
        """The (x, y) of any places that a live map marks with a cross."""
        return None

    def mapped(self, column: str, chosen: int | None = None, period: object = None, *, weaker: bool = True) -> Mapped:
        """Return the values and coloring for a map of `column`. `chosen` is the row of the selected cluster, if any.

        Without a period, each outlined cluster has the counts of its own periods. The other areas have those of the
        chosen cluster's periods, or else of all.
        """
        result, coloring = self.result, self.coloring(column)
        areas, periods, span = result.areas, result.periods, result.data.subject.span
        if periods.empty:
            return Mapped(areas, coloring, [])
        if column == "smr":  # single periods are noisier than their sum, and share its scale
            coloring = coloring._replace(scale=scales.RATIO)
        when = span(periods[0], periods[-1])
        if period is not None and column in (cells := result.cells):
            areas, when = cells[cells["period"] == period], span(period, period)
        if period is not None or column not in _BY_PERIOD or result.clusters.empty:
            return Mapped(areas, coloring, [when] * len(areas), f"Every area is colored for {when}.\n ")
        return self._in_own_periods(areas, coloring, chosen, weaker)

    def verdict(self, cluster: Mapping[Any, Any]) -> str:
        """Format a cluster's p-value for hover text. It omits alpha, so that changing alpha redraws no areas."""
        return f"p = {self.p_text(cluster['p_value'])}".replace("= <", "< ")

    def p_text(self, p_value: float) -> str:
        """A p-value as this method writes it."""
        return p_text(p_value, self.result.alpha)

    def columns(self, clusters: pd.DataFrame) -> Columns:
        """Format rows of the result's `clusters` as columns of text."""
        data = self.result.data
        columns = {"#": self.texts(clusters["cluster"], "d")}
        if any(places := list(clusters["place"])):
            columns["Place"] = places
        if not self.has_people:
            labels = dict(zip(data.column("id"), data.labels, strict=True))
            columns["Around"] = [labels.get(center, "The whole map") for center in clusters["center"]]
        columns["People" if self.has_people else "Areas"] = self.texts(clusters["n_areas"], ",.0f")
        if "start" in clusters:
            columns["When"] = [data.subject.span(*ends) for ends in clusters[["start", "end"]].to_numpy(object)]
        columns |= {"Cases": counts(clusters["cases"]), "Expected": counts(clusters["expected"])}
        title, ratio = ("Odds ratio", "odds_ratio") if self.has_people else ("Rel. risk", "relative_risk")
        return columns | {title: self.texts(clusters[ratio], ".2f")} | self.test_columns(clusters)

    def test_columns(self, clusters: pd.DataFrame, **own: list[str]) -> Columns:
        """Return the columns for the test statistic, the p-value, the method's `own` figures and the conclusions."""
        title, statistic = ("Statistic", "statistic") if "statistic" in clusters else ("LLR", "llr")
        columns = {title: self.texts(clusters[statistic], ".2f"), "p-value": self.texts(clusters["p_value"]), **own}
        return columns | self.conclusions(clusters)

    def conclusions(self, clusters: pd.DataFrame) -> Columns:
        """Return the table's final columns, which say whether each cluster is significant."""
        verdicts = ["yes" if yes else "no" for yes in clusters["significant"]]
        return {"Significant": verdicts if self.result.n_completed else ["–"] * len(clusters)}

    def texts(self, values: pd.Series, spec: str = "") -> list[str]:
        """Format numbers with `spec`, or as p-values if `spec` is empty."""

        def text(value: float) -> str:
            return format(value, spec).replace("inf", "∞") if spec else self.p_text(value)

        return ["–" if pd.isna(value) else text(value) for value in values]

    def name_of(self, cluster: Mapping[Any, Any]) -> str:
        """A cluster's number and place."""
        return f"Cluster {cluster['cluster']}" + (f", {cluster['place']}" if cluster["place"] else "")

    def members(self, cluster: Mapping[Any, Any]) -> list[str]:
        """The labels of a cluster's areas. People are not listed."""
        data = self.result.data
        return [] if self.has_people else list(data.labels[pd.Index(data.column("id")).get_indexer(cluster["areas"])])

    def preview(self) -> str:
        """Return an HTML table of the clusters significant at alpha, followed by the next strongest if they are few."""
        clusters = self.result.clusters
        is_counted = (clusters["significant"] | (clusters["p_value"] <= self.result.alpha)).to_numpy()
        shown = clusters[is_counted | (np.arange(len(clusters)) < min(_ROWS_IN_A_NOTEBOOK, len(self._strongest)))]
        table = grid(self.columns(shown[:_MOST_IN_A_NOTEBOOK])) if len(shown) else ""
        if (n_more := len(shown) - _MOST_IN_A_NOTEBOOK) > 0:
            table += tag("p", f"These are the first {_MOST_IN_A_NOTEBOOK}. The table .clusters has {n_more:,} more.")
        return table

    def sections(self) -> dict[str, str]:
        data, shown = self.result.data, self._strongest
        sections = {"The most likely and the secondary clusters": grid(self.columns(shown))} if len(shown) else {}
        significant = shown[: int(self.result.standing.sum())]
        significant = significant[significant["areas"].map(len) < len(data)]
        if len(significant):
            some = f" at the first {_MOST_CLOSE_UPS}" if len(significant) > _MOST_CLOSE_UPS else ""
            sections[f"A closer look{some}"] = self._close_ups(significant[:_MOST_CLOSE_UPS])
        if len(significant) and not self.has_people:
            names = {self.name_of(row): ", ".join(self.members(row)) for row in significant.to_dict("records")}
            sections["Their areas"] = facts(names)
        return sections

    def pictures(self) -> dict[str, bytes]:
        if self.has_people or self.shown.is_on_screen:
            return self.main_picture()
        others = [column for column, own in self.colorings().items() if own.caption and column != self._column]
        return self.main_picture() | self.maps_of(others)

    def main_picture(self) -> dict[str, bytes]:
        if self.has_people:
            return {"The strongest clusters.": self._whole_map()}
        column, period = self._column, self.shown.period
        title = raw_caption(self.result.data, column) if column == self.main_column else self.colorings()[column].title
        caption = sentences(
            f"{title}.",
            self.mapped(column, self._chosen, period).note.replace("\n", " ").strip(),
            "Small areas look extreme by chance: trust the outlines, not the colors.",
        )
        return {caption: self._whole_map()}

    @property
    def periods(self) -> pd.Index:
        return self.result.periods

    def draw(self, look: Look, column: str | None, period: Any) -> Picture:
        return self._cluster_map(look, column or self.main_column, None, period)

    def formatted(self) -> Columns:
        data, clusters = self.result.data, self.result.clusters
        columns: Columns = {}
        for title, texts in self.columns(clusters).items():
            columns[_IN_FULL.get(title, title)] = texts
            if title == "Areas":
                unit, size = LONGER_UNITS.get(data.distance_unit, (data.distance_unit, 1))
                columns[f"Radius ({unit})"] = [as_figure(radius / size) for radius in clusters["radius"]]
            if title == "Expected" and not self.has_people and data.is_prevalence:
                columns["People"] = self.texts(clusters["population"], ",.0f")
                columns["Prevalence"] = self.texts(clusters["rate"] / PER, ".1%")
            elif title == "Expected" and not self.has_people and data.has_population:
                columns[data.rate_unit.capitalize()] = self.texts(clusters["population"], ",.0f")
                columns[f"Rate per {PER:,}"] = self.texts(clusters["rate"], ",.1f")
        return columns

    @cached_property
    def _profile(self) -> pd.DataFrame:
        return self.result.cluster_profile()

    def profile_columns(self, cluster: int) -> Columns:
        """Tabulate a significant cluster's covariates and strata beside the rest of the map. Other clusters get {}."""
        table = self._profile.drop(columns=["n_areas", "n_not_high"], errors="ignore")
        if cluster not in table.index or (table := table.loc[[cluster, "rest"]].dropna(axis=1)).empty:
            return {}
        inside, rest = (
            [f"{value:.1%}" if ": " in name else as_figure(value) for name, value in row.items()]
            for _, row in table.iterrows()
        )
        return {"Who lives there": list(table.columns), "Inside": inside, "Rest": rest}

    def not_high_sentence(self, cluster: int) -> str:
        """Say how many of a significant cluster's areas have no more cases than expected."""
        table = self._profile
        if cluster not in table.index or pd.isna(n_not_high := table.loc[cluster].get("n_not_high")):
            return ""
        n_areas = counted(table["n_areas"][cluster], "area")
        if not n_not_high:
            return "Every one of its areas had more cases than expected."
        return f"{n_not_high:,.0f} of its {n_areas} had no more cases than expected."

    def limits(self) -> list[str]:
        limits = [
            NO_CAUSE,
            f"A cluster's border is approximate. {self.selection}",
            "Finding no cluster does not show that there is none. Small or irregular clusters are easily missed.",
            self.multiple_testing,
            *self.assumptions,
        ]
        return limits if self.has_people else [*limits, NO_PERSON]

    @property
    def _column(self) -> str:
        return next(iter(self.shown.kinds), self.main_column)

    @property
    def _chosen(self) -> int | None:
        return self.shown.cluster and self.shown.cluster - 1

    @property
    def _hides_people(self) -> bool:
        return self.has_people and not self.case_locations

    @property
    def _strongest(self) -> pd.DataFrame:
        return self.result.clusters[: max(self.result.n_outlined, 1)]

    def _in_own_periods(self, areas: pd.DataFrame, coloring: Coloring, chosen: int | None, weaker: bool) -> Mapped:
        result, span = self.result, self.result.data.subject.span
        clusters, periods, standing = result.clusters, result.periods, result.standing
        # A row for each cluster with its first and last period, and a last row for the other areas.
        ends = np.column_stack([periods.get_indexer(clusters[end]) for end in ("start", "end")])
        ends = np.vstack([ends, [0, len(periods) - 1]])
        # Under suppression most single periods are hidden, and the other areas would be gray.
        if self.is_flat_overall or (chosen is not None and not result.suppress):
            ends[-1] = ends[chosen or 0]
        members = rows_of(result.data, clusters["areas"])
        rows = sorted({*range(min(result.n_outlined, len(clusters))), chosen or 0})
        if (
            not (rows := rows if weaker else sorted({*rows} - {*self.outlines()["runners_up"].rows}))
            and not self.is_flat_overall
        ):
            when = span(periods[0], periods[-1])
            return Mapped(areas, coloring, [when] * len(areas), f"Every area is colored for {when}.")
        rows = rows or [0]
        owners = np.full(len(areas), -1)
        # Where clusters overlap, the last one painted shows. A whole-map cluster would hide others, so it goes early.
        for row in sorted(rows, key=lambda row: (row == chosen, standing[row], len(members[row]) < len(areas), -row)):
            owners[members[row]] = row
        steps = np.arange(len(periods))
        is_during = (steps >= ends[owners, :1]) & (steps <= ends[owners, 1:])
        # An area's total can be published though some of its periods are not.
        is_total = is_during.all(axis=1)
        summed = result.summed_over(is_during)
        counted = [name for name in ("cases", "expected", "smr", "smr_low", "smr_high", *PREVALENCES) if name in areas]
        areas = areas.assign(**{name: areas[name].where(is_total, summed[name]) for name in counted})
        areas["cluster"] = areas["cluster"].mask(owners >= 0, owners + 1)
        texts = {row: span(*periods[ends[row]]) for row in np.unique(owners).tolist()}
        rest = f", and the other areas for {texts[-1]}" if -1 in texts else ""
        spans = [f"{row + 1} ({texts[row]})" for row in sorted(texts, key=lambda row: row != chosen) if row >= 0]
        n_listed = max(int((np.cumsum([len(text) + 2 for text in spans]) < _LONGEST_LIST).sum()), 1)
        note = f"Clusters are colored for their own periods{rest}.\nCluster {listing(spans, most=n_listed)}."
        return Mapped(areas, coloring, [texts[row] for row in owners.tolist()], note)

    def _borders(self, shapes: gpd.GeoSeries, clusters: pd.DataFrame) -> list[shapely.Geometry]:
        return outlines(shapes, rows_of(self.result.data, clusters["areas"]), vague=self.has_people)

    @cached_property
    def _outline_rings(self) -> list[list[np.ndarray]]:
        shapes = self._layout.shapes
        middles = shapes.representative_point().get_coordinates().to_numpy()
        borders = self._borders(shapes, self.result.clusters[: self.result.n_outlined])
        return [rings(without_gaps(border, middles)) for border in borders]

    def _close_ups(self, clusters: pd.DataFrame) -> str:
        figures = []
        columns = self.columns(clusters)
        for k, cluster in enumerate(clusters.to_dict("records")):
            told = [f"{title}: {texts[k]}" for title, texts in columns.items() if title in _IN_CAPTION]
            caption = f"{self.name_of(cluster)}. {'. '.join(told)}."
            figures.append(captioned(self._close_up(cluster["cluster"] - 1), caption, self.name_of(cluster)))
        return f'<div class="close-ups">{"".join(figures)}</div>'

    def _whole_map(self) -> bytes:
        return self.printed(self._cluster_map(IN_REPORTS, self._column, self._chosen, self.shown.period))

    def _close_up(self, row: int) -> bytes:
        picture = self._cluster_map(IN_REPORTS, self.main_column, row, None, close_to=row)
        return self.printed(picture, 150, is_close_up=True)  # there may be dozens

    def _cluster_map(
        self, look: Look, column: str, chosen: int | None, period: Any, close_to: int | None = None
    ) -> Picture:
        """The whole map, or a close-up of the cluster in one row."""
        data, lines, clusters = self.result.data, dict(enumerate(self._outline_rings)), self.result.clusters
        outlines = self.outlines()
        if not look.weaker:
            weaker = outlines.pop("runners_up").rows
            lines = {row: own for row, own in lines.items() if row not in weaker}
        shapes = self._layout.shapes
        boundary = data.boundary.to_crs(shapes.crs) if data.boundary is not None and shapes.crs else data.boundary
        edges = [] if boundary is None else rings(boundary.iloc[0])
        frame = edges or [self._layout.bounds.reshape(2, 2)]
        corners = np.concatenate([*frame, *(ring for own in lines.values() for ring in own)])
        if period is not None:
            lines = {row: own for row, own in lines.items() if clusters["start"][row] <= period <= clusters["end"][row]}
        bounds, width = np.concatenate([corners.min(axis=0), corners.max(axis=0)]), 7.0
        if close_to is not None:
            bounds, width = close_up(lines[close_to], bounds, 0.2 if self.has_people else 0.02), 3.4
        picture = self._layout.picture(width, bounds, look)
        picture.lines(edges, width=0.6)
        if not self.has_people:
            areas, (title, scale, *_), _, note = self.mapped(column, chosen, period, weaker=look.weaker)
            title = "\n".join([title, *note.splitlines()]) if look.has_keys else title
            picture.areas(shapes, areas[column].astype(float), scale, title, scales.missing_label(self.result.suppress))
        elif self.case_locations:
            xy = shapes.get_coordinates().to_numpy()
            is_case = data.column("cases") > 0
            picture.people(xy[is_case], xy[~is_case])
        if chosen in lines and (close_to is not None or self.shown.is_on_screen):
            picture.lines(lines[chosen], width=3.5, color=scales.YELLOW)
        for label, rows, color, dashed, thin in outlines.values():
            drawn = [ring for row in rows for ring in lines.get(row, [])]
            picture.lines(
                drawn, label if close_to is None else "", color=color, dashed=dashed, width=0.7 if thin else 1.6
            )
        for row in sorted(lines, key=lambda row: row != chosen):
            picture.number(row + 1, lines[row])
        return picture
