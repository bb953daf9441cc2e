"""The report, tables and figures of a surveillance result."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, DateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...data.errors import DataError, fix, keyword
from ...data.periods import period_text, span_text
from ...data.phrases import counted
from ...outputs import scales
from ...outputs.areas import Layout
from ...outputs.pictures import IN_REPORTS, Look, Picture, as_png, height_over_width
from ...outputs.report import NO_CAUSE, Report
from ...outputs.shapes import close_up, outlines, projected, rings, unprojected, without_gaps
from ...outputs.tables import Columns, captioned, counts, facts, grid, tag
from . import METHOD
from .finding import STATUSES, described
from .memory_files import as_json
from .scanning import rows_of

NEW_CASES = "#f2a900"
HIGHEST_DRAWN = 10_000  # days; longer recurrence intervals are clipped to this in charts
_FEW_CASES = scales.Scale((1, 2, 3, 5, 10), (scales.HIGH.colors[0], *scales.HIGH.colors[2:]))
_MANY_CASES = _FEW_CASES._replace(breaks=(1, 10, 30, 100, 300))
NO_DELAYS = "A replay counts each case from its own date. With reporting delays, a signal would have come later."
_MOST_DETAILED = 10
_MOST_LISTED = 200
_MANY_DAYS = 400
_DAILY_TABLES = ("signals", "line_list", "case_list", "areas", "clusters", "checks", "whole_map")


class SurveillanceReport(Report):
    """The day's signals, and for each a map, an epidemic curve and, if people may be shown, its line list."""

    title = METHOD.question
    tables = (*_DAILY_TABLES, "history", "days")

    def __init__(self, result: Any, case_locations: bool = False) -> None:
        super().__init__(result, case_locations)
        self.has_people = True
        self.signals = result.signals

    def table_names(self) -> list[str]:
        return list(self.tables if self.result.n_planned > 1 else _DAILY_TABLES)

    def table(self, name: str) -> pd.DataFrame:
        if name in ("line_list", "case_list") and not self.case_locations:
            raise DataError(
                f"That table lists individual people. To save it, use {fix(case_locations=True)}.", code="lists_people"
            )
        return super().table(name)

    def writers(self) -> dict[str, Callable[[Path], None]]:
        def write_memory(path: Path) -> None:
            if self.result.suppress:
                raise DataError(
                    f"The memory shows how many cases each signal has, so it cannot go with {keyword('suppress')}."
                )
            path.write_text(as_json([self.result.memory]), encoding="utf-8")

        return {".json": write_memory}

    def command_files(self) -> dict[str, str | None]:
        files: dict[str, str | None] = {"signals.csv": "history" if self.result.n_planned > 1 else "signals"}
        return files | ({"line_list.csv": "line_list"} if self.case_locations else {})

    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        areas = self.result.areas
        shapes = projected(areas.geometry)
        borders = gpd.GeoSeries(self._borders(shapes), crs=shapes.crs)
        borders = unprojected(borders, areas.crs) if areas.crs and len(borders) else borders
        return {"areas": areas} | (
            {"signals": gpd.GeoDataFrame(self.signals, geometry=borders)} if len(borders) else {}
        )

    def columns(self) -> Columns:
        """The day's signals, as text."""
        result, signals = self.result, self.signals
        labels = dict(zip(result.data.column("id"), result.data.labels, strict=True))
        columns = {
            "Signal": list(map(str, signals["signal"])),
            "Status": list(signals["status"]),
            "Place": [place or labels.get(center, center) for place, center in signals[["place", "center"]].to_numpy()],
            "Areas": counts(signals["n_areas"]),
            "Cases since": list(map(period_text, signals["start"])),
            f"{result.cases.noun.capitalize()}s": counts(signals["cases"]),
            "New": counts(signals["new_cases"]),
            "Expected": counts(signals["expected"]),
            "Recurrence": list(map(result.interval, signals["cluster"])),
        }
        if result.settings["direction"] == "both":
            columns["Direction"] = list(signals["direction"])
        if result.scanned.checked.doubts_interval:
            columns["With clumps"] = [result.interval(cluster, clumped=True) for cluster in signals["cluster"]]
        return columns

    def case_columns(self, cluster: int) -> Columns:
        """A signal's cases as text, the new and the latest ones first. The line list's other columns are left out."""
        cases = self.result.line_list
        cases = cases[cases["cluster"] == cluster].sort_values(["new", "date"], ascending=False, kind="stable")
        labels = dict(zip(self.result.data.column("id"), self.result.data.labels, strict=True))
        columns = {"Case": list(cases["case_id"])} if any(cases["case_id"]) else {}
        columns |= {"Date": list(map(period_text, cases["date"])), "Area": [labels[id] for id in cases["area"]]}
        columns["New"] = ["new" if is_new else "" for is_new in cases["new"]]
        return {title: texts[:_MOST_LISTED] for title, texts in columns.items()}

    def mapped(self, cluster: int | None) -> tuple[np.ndarray, scales.Scale, str]:
        """Return each area's cases during a signal (or recently, for None), a color scale, and the dates as text."""
        cases = self.result.during(cluster)["cases"].to_numpy()
        scale = _FEW_CASES if np.nan_to_num(cases).max() < 30 else _MANY_CASES
        return cases, scale, span_text(self.result.first_day(cluster), self.result.as_of)

    def recent_curve(self, cluster: int | None) -> pd.DataFrame:
        """The end of an epidemic curve: twice as many days as a cluster may last."""
        return self.result.curve(cluster)[-2 * self.result.settings["max_duration"] :]

    def replayed_days(self) -> pd.DataFrame:
        """Return the replayed days with `has_signal` and the `height` of each day's recurrence interval bar."""
        days = self.result.days
        has_rise = days["as_of"].isin(self.result.whole_map["as_of"])
        height = np.fmax(days["recurrence"], days["recurrence_overall"].where(has_rise)).clip(upper=HIGHEST_DRAWN)
        return days.assign(has_signal=has_rise | (days["n_signals"] > 0), height=height)

    def preview(self) -> str:
        return grid(self.columns()) if len(self.signals) else ""

    def pictures(self) -> dict[str, bytes]:
        days = span_text(self.result.first_day(self._chosen), self.result.as_of)
        return {f"The cases of {days}{', with the signals outlined' * bool(len(self.signals))}.": self._map(None)}

    def formatted(self) -> Columns:
        return self.columns()

    @property
    def height_over_width(self) -> float:  # type: ignore[override]
        return height_over_width(self._layout[0].bounds)

    def draw(self, look: Look, column: str | None, period: Any) -> Picture:
        if column not in (None, "cases"):
            raise DataError("A map of surveillance shows the column 'cases', and no other.")
        return self._picture(None, look)

    def sections(self) -> dict[str, str]:
        sections = {"Signals": grid(self.columns())} if len(self.signals) else {}
        for signal in self.signals[:_MOST_DETAILED].to_dict("records"):
            sections[f"Signal {signal['signal']}: {STATUSES[signal['status']]}"] = self._details(signal)
        if not self.result.suppress and (self.result.followed.rises or not len(self.signals)):
            sections["The whole map's cases"] = captioned(self._curve(None, 7), "The cases of each day.")
        return sections | ({"The replay": self._replay()} if self.result.n_planned > 1 else {})

    def limits(self) -> list[str]:
        limits = [
            "A signal is a reason to look at its cases, and not yet an outbreak. Duplicate reports, a change in "
            "testing or an area that reports sooner than the others can all cause one.",
            NO_CAUSE,
            "The recurrence interval is of one disease. Several diseases together give false alarms more often.",
        ]
        if self.result.settings["family"] == "permutation":
            limits.append(
                "An excess that has lasted the whole baseline is not detected, nor is a slow rise everywhere."
            )
        return [*limits, NO_DELAYS] if self.result.n_planned > 1 and not self.result.settings["reported"] else limits

    def suppression_note(self) -> str:
        return "Every count is suppressed, whatever its size, since the counts of two days can differ by a single case."

    def _details(self, signal: dict[Any, Any]) -> str:
        cluster, data = signal["cluster"], self.result.data
        pictures = captioned(self._map(cluster), f"The cases of {span_text(signal['start'], signal['end'])}.")
        if not self.result.suppress:
            pictures += captioned(self._curve(cluster, 3.4), "The epidemic curve of its areas.")
        areas = data.labels[rows_of(self.result.cases, signal["areas"])]
        texts = {"First raised": period_text(signal["first_raised"]), "Its areas": ", ".join(areas)}
        if not self.result.suppress:
            texts = {"Finding": described(self.result, self.result.followed.signals[cluster - 1])} | texts
            texts["Recurrence with clumps"] = self.result.interval(cluster, clumped=True)
        about = facts(texts)
        cases = ""
        if self.case_locations:
            cases = grid(self.case_columns(cluster))
            if signal["cases"] > _MOST_LISTED:
                cases += tag(
                    "p", f"These are {_MOST_LISTED} of its {counted(signal['cases'], 'case')}.", class_="about"
                )
        return f'<div class="close-ups">{pictures}</div>{about}{cases}'

    def _replay(self) -> str:
        tables = self.result.history, self.result.whole_map
        signals = [rows for table in tables for _, rows in table.groupby("key", sort=False)]
        columns = {
            "Signal": [str(rows["signal"].iloc[0]) for rows in signals],
            "Place": [rows["place"].iloc[0] or rows["center"].iloc[0] for rows in signals],
            "First raised": [period_text(rows["first_raised"].iloc[0]) for rows in signals],
            "Cases then": counts([rows["cases"].iloc[0] for rows in signals]),
            "Last found": [period_text(rows["as_of"].max()) for rows in signals],
            "Days raised": [str(rows.loc[rows["alert"], "as_of"].nunique()) for rows in signals],
        }
        table = grid(columns) if signals else tag("p", "There was no signal on any day.")
        if self.result.suppress:
            return table
        return captioned(self._recurrences(), "The recurrence interval of each day's strongest cluster.") + table

    @property
    def _chosen(self) -> int | None:
        """The signal selected on the page, whose dates determine the cases on the overview map."""
        return self.shown.cluster if self.shown.is_on_screen else None

    def _borders(self, shapes: gpd.GeoSeries) -> list[Any]:
        return outlines(shapes, [rows_of(self.result.cases, ids) for ids in self.signals["areas"]])

    @cached_property
    def _layout(self) -> tuple[Layout, list[list[np.ndarray]]]:
        layout = Layout.of(self.result.data)
        middles = layout.shapes.representative_point().get_coordinates().to_numpy()
        return layout, [rings(without_gaps(border, middles)) for border in self._borders(layout.shapes)]

    def _map(self, cluster: int | None) -> bytes:
        return self.printed(self._picture(cluster, IN_REPORTS), 150, is_close_up=cluster is not None)

    def _picture(self, cluster: int | None, look: Look) -> Picture:
        """Draw the whole map, or a close-up of one signal."""
        layout, lines = self._layout
        bounds, width = layout.bounds, 7.0
        rows = range(len(lines)) if cluster is None else [cluster - 1]
        if cluster is not None:
            bounds, width = close_up(lines[cluster - 1], bounds, 0.02), 3.4
        picture = layout.picture(width, bounds, look)
        cases, scale, days = self.mapped(cluster or self._chosen)
        picture.areas(layout.shapes, cases, scale, f"Cases (at least){f', {days}' * bool(look.axes)}", "Suppressed")
        picture.lines([ring for row in rows for ring in lines[row]])
        for row in rows:
            picture.number(self.signals["signal"][row], lines[row])
        return picture

    def _curve(self, cluster: int | None, width: float) -> bytes:
        curve = self.recent_curve(cluster)
        figure, axes = _chart(width, 3.6 if width < 5 else 2.2, "Cases")
        axes.bar(curve.index, curve["cases"], color=scales.GRAY, label="Earlier cases")
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        if len(during := curve[curve["during"]]):
            axes.bar(during.index, during["cases"], color=scales.RED, label="In the signal")
        if cluster is not None:
            axes.bar(during.index, during["new_cases"], color=NEW_CASES, label="New in the signal")
            axes.plot(curve.index, curve["expected"], color=scales.INK, linewidth=1.2, label="Expected")
        if len(during):
            figure.legend(loc="outside upper center", ncols=2, fontsize=7, frameon=False)
        return as_png(figure, 150)

    def _recurrences(self) -> bytes:
        days = self.replayed_days()
        figure, axes = _chart(7, 2.2, "Recurrence interval (days)")
        heights, colors = days["height"], np.where(days["has_signal"], scales.RED, scales.GRAY)
        axes.bar(days["as_of"], heights, 1 if len(days) > _MANY_DAYS else 0.8, color=list(colors))
        axes.axhline(self.result.settings["signal"], color=scales.INK, linewidth=1, label="Signal threshold")
        axes.set(yscale="log", ylim=(1, 1.2 * max(HIGHEST_DRAWN, self.result.settings["signal"])))
        axes.yaxis.set_major_formatter(lambda value, place: f"{value:,.0f}{'+' if value == HIGHEST_DRAWN else ''}")
        figure.legend(loc="outside upper center", fontsize=7, frameon=False)
        return as_png(figure, 150)


def _chart(width: float, height: float, label: str) -> tuple[Figure, Any]:
    figure = Figure((width, height), layout="constrained")
    axes = figure.add_subplot()
    axes.set_ylabel(label, size=8)
    axes.tick_params(labelsize=7)
    axes.spines[["top", "right"]].set_visible(False)
    locator = AutoDateLocator(minticks=2, maxticks=7)
    axes.xaxis.set(major_locator=locator, major_formatter=DateFormatter("%d %b %Y" if width > 5 else "%d %b"))
    return figure, axes
