"""The inquiry's technical appendix, with its tables and figures."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ...data.errors import DataError
from ...data.periods import unit_of
from ...data.phrases import counted, number
from ...models.wording import LONGER_UNITS, noun_of, p_text
from ...outputs.areas import Layout, as_drawn
from ...outputs.pictures import IN_REPORTS, Look, Picture
from ...outputs.report import NO_CAUSE, NO_PERSON, Report, SingledOut
from ...outputs.scales import Scale
from ...outputs.shapes import close_up, outlines, rings
from ...outputs.tables import Columns, as_columns, counts, facts, grid, tag, with_interval
from . import METHOD
from .disclosure import FIGURES
from .findings import ratio_text, share_text, towns_of, trend_sentence

FOR_RESIDENTS = "residents.html"
REST_AS_USUAL = "If the rest of the study area is at the usual risk."
_MOST_NAMED = 3
_BREAKDOWNS = ("by_period", "by_stratum", "by_distance")
_BLUES = ("#5b9bd0", "#7aafd8", "#93bedf", "#a9cbe5", "#bcd7eb", "#cde1f0", "#dbe9f4", "#e6f0f7")


def band_colors(n_bands: int) -> tuple[str, ...]:
    """A color for each band, the nearest first, and white for what lies beyond."""
    return *(_BLUES[k] for k in np.linspace(0, len(_BLUES) - 1, n_bands).round().astype(int)), "#ffffff"


def _with_hidden_together(rows: pd.DataFrame, together: pd.DataFrame, *, is_ordered: bool) -> pd.DataFrame:
    hidden, shown = np.flatnonzero(rows["cases"].isna()), rows.dropna(subset="cases")
    if not 1 < len(hidden) < len(rows):
        return rows
    names = list(rows["group"].iloc[hidden])
    if is_ordered and np.ptp(hidden) < len(hidden):  # the hidden rows are consecutive
        label, place = f"{names[0]} to {names[-1]}", hidden[0]
    else:
        label, place = "; ".join(names) if len(names) <= _MOST_NAMED else f"The other {len(names)}", len(shown)
    return pd.concat([shown[:place], together.assign(group=f"{label} (together)"), shown[place:]])


class InquiryReport(Report):
    question = METHOD.question
    title = f"{METHOD.question} Technical appendix"
    height_over_width = 0.9
    tables = ("ratios", *_BREAKDOWNS, "trend", "distance_tests", "areas")

    def table_names(self) -> list[str]:
        return [name for name in self.tables if len(getattr(self.result, name))]

    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        return {"areas": self.result.areas}

    def formats(self) -> list[str]:
        return [FOR_RESIDENTS, *super().formats()]

    def writers(self) -> dict[str, Callable[[Path], None]]:
        return {FOR_RESIDENTS: self.result.report_for_residents}

    def command_files(self) -> dict[str, str | None]:
        return {"ratios.csv": "ratios", FOR_RESIDENTS: None}

    def figures(self) -> dict[str, str]:
        """Return the study area's figures as text, keyed by label."""
        result, settings = self.result, self.result.settings
        noun, ratio = noun_of(result.data), result.data.ratio_name
        level = result.alpha / settings["n_diseases"]
        if result.verdict == "suppressed":
            return {f"Observed {noun}s": "suppressed"}
        figures = {
            f"Observed {noun}s": number(result.cases),
            f"Expected {noun}s": number(result.expected),
            f"{ratio} (95% CI)": with_interval(result.ratios[:1], "sir", "sir_low", "sir_high")[0],
            "p if named beforehand": p_text(result.p_value, level),
        }
        if not np.isnan(result.p_anywhere):
            figures["p if drawn around the cases"] = p_text(result.p_anywhere, level)
        if result.allows_for_variation and not np.isnan(result.detectable_sir):
            figures["p with ordinary variation"] = p_text(result.p_overdispersed, level)
        if settings["n_diseases"] > 1:
            figures[f"p needed for {settings['n_diseases']:,} diseases"] = number(level, 2)
        return figures | self._detectable(result.detectable_sir)

    def town_figures(self) -> dict[str, str]:
        """Return the figures of a named town that is only part of the study area, keyed by label."""
        result = self.result
        if result.verdict == "suppressed" or not result.town_share < 1:
            return {}
        figures = {"Share of the people": share_text(result.town_share)}
        if not np.isnan(result.town_sir_high):
            limits = map(ratio_text, (result.town_sir_low, result.town_sir_high))
            figures[f"95% CI of its {result.data.ratio_name}"] = " to ".join(limits)
        return figures | self._detectable(result.town_detectable_sir)

    def _detectable(self, ratio: float) -> dict[str, str]:
        name = f"{self.result.data.ratio_name} detectable with {100 * self.result.settings['power']:g}% power"
        return {} if np.isnan(ratio) else {name: "none" if np.isinf(ratio) else ratio_text(ratio)}

    def trend_finding(self) -> str:
        """The trend over the periods, in a sentence, or why there is none."""
        periods = self.result.by_period
        if len(periods) < 3:
            return ""
        if periods["expected"].isna().any():
            return trend_sentence(self.result) or "The trend is not given, as too many periods are suppressed."
        return trend_sentence(self.result) or "There are too few cases to estimate a trend."

    def breakdowns(self) -> dict[str, Columns]:
        """Return each non-empty breakdown as columns of text, keyed by "period", "stratum" or "distance"."""
        data = self.result.data
        titles = {
            "period": unit_of(data.periods).capitalize() if len(data.periods) else "",
            "stratum": ", ".join(data.separable_strata).capitalize(),
            "distance": "Distance",
        }
        return {
            name: {
                titles[name]: list(rows["group"]),
                "Cases": [about + text for about, text in zip(rows["about"], counts(rows["cases"]), strict=True)],
                "Expected": ["–" if pd.isna(value) else number(value) for value in rows["expected"]],
                f"{data.ratio_name} (95% CI)": with_interval(rows, "sir", "sir_low", "sir_high"),
            }
            for name, rows in self.rows().items()
        }

    def rows(self) -> dict[str, pd.DataFrame]:
        """Return the rows of each breakdown in `ratios`, with coarser figures in place of suppressed ones.

        Suppressed counts are the low ones, so the remaining rows alone would look alarming. The column `about` holds
        the prefix of an approximate count.
        """
        together, approximate = self.result.in_place_of_hidden
        tables = {}
        for name, rows in self.result.ratios[1:].assign(about="").groupby("breakdown", sort=False):
            if name in together:
                rows = _with_hidden_together(rows, together[name].assign(about=""), is_ordered=name == "period")
            elif approximate is not None:
                rows = rows.reset_index(drop=True)
                rows.loc[approximate.index, [*FIGURES, "about"]] = approximate[FIGURES].assign(about="about ")
            tables[str(name)] = rows
        return tables

    def distance_finding(self) -> str:
        """The tests of the bands, in a sentence."""
        result = self.result
        if (tests := result.distance_tests).empty:
            if result.by_distance["cases"].isna().any():
                return "The tests of the bands are suppressed, as they could reveal a count."
            return "The bands were not tested, as that takes two of them and at least one case."
        if tests["p_value"].isna().any():
            return "The bands have not been tested, as their counts are small and need Monte Carlo replicates."
        homogeneity, trend = (p_text(p_value, result.alpha) for p_value in tests["p_value"])
        way = f" (the {result.data.ratio_name} {tests['direction'][1]} with distance)"
        way = way if tests["p_value"][1] <= result.alpha else ""
        how = " Both are simulated, as the counts are small." if tests["simulated"][0] else ""
        return f"Homogeneity: p = {homogeneity}. Trend: p = {trend}{way}.{how}"

    def singled_out(self) -> SingledOut | None:
        if (verdict := self.result.verdict) == "suppressed":
            return None
        ids, none = frozenset(self.result.study_area), frozenset[str]()
        basis = f"tests only {self.result.place.name}, against chance and ordinary variation"
        return SingledOut(ids if verdict == "raised" else none, basis, ids if verdict == "ordinary" else none)

    def preview(self) -> str:
        return facts(self.figures())

    def sections(self) -> dict[str, str]:
        result = self.result
        about = {"Compared with": result.reference, "Areas": "; ".join(result.data.labels[result.place.inside])}
        sections = {f"By {name}": grid(columns) for name, columns in self.breakdowns().items()}
        sections["By distance"] += tag("p", f"Distances are from {result.place.origin}. {self.distance_finding()}")
        if trend := self.trend_finding():
            sections["By period"] += tag("p", trend)
        town = (
            {f"{towns_of(result)} alone": facts(own) + tag("p", REST_AS_USUAL)} if (own := self.town_figures()) else {}
        )
        return {"The study area": facts(self.figures() | about)} | town | sections

    def pictures(self) -> dict[str, bytes]:
        return {"The study area and the distance bands. The colors do not show rates.": self.picture()}

    def formatted(self) -> Columns:
        return as_columns(self.figures() | self.town_figures())

    def picture(self) -> bytes:
        """Return a map of the study area and its surroundings."""
        return self.printed(self.draw(IN_REPORTS))

    def draw(self, look: Look, column: str | None = None, period: Any = None) -> Picture:
        if column is not None:
            raise DataError("An inquiry's map shows distances. To map a column, use a DiseaseMap.")
        data, place = self.result.data, self.result.place
        layout = Layout.of(data)
        shapes = layout.shapes
        n_bands = len(place.limits)
        unit, size = LONGER_UNITS.get(data.distance_unit, (data.distance_unit, 1))
        limits = [float(f"{limit / size:.3g}") for limit in place.limits]
        near = shapes[place.bands < n_bands].total_bounds.reshape(2, 2)
        picture = layout.picture(5.5, close_up([near], layout.bounds), look)
        # Each area is drawn at its band's inner limit, which the scale puts in that band.
        values, scale = np.array([-1, *limits])[place.bands], Scale(tuple(limits), band_colors(n_bands))
        picture.areas(
            shapes, values, scale, f"Distance from the {'source' if place.source else 'study area'} ({unit})", ""
        )
        picture.lines(rings(outlines(shapes, [np.flatnonzero(place.inside)])[0]), "Study area", width=1.6)
        if place.source:
            picture.marks(as_drawn(data, place.source, shapes.crs, layout.insets), "Source")
        return picture

    def limits(self) -> list[str]:
        result, ratio = self.result, self.result.data.ratio_name
        selection = (
            "The p-values hold only if the place and the years were chosen before the cases were seen."
            if result.settings["named_beforehand"]
            else "The search of the map allows for the choice among circles. It does not allow for an irregular border "
            f"that was fitted to the cases, or for the choice of years. The {ratio} of a place that was "
            "chosen for its cases is biased upward, and so is the evidence of a trend with distance."
        )
        limits = [
            NO_CAUSE,
            selection,
            f"The verdict assumes that {counted(result.settings['n_diseases'], 'disease')} in all had been looked at.",
            "A verdict other than unusual does not show that the risk is normal. See the upper confidence limit and "
            f"the detectable {ratio}.",
            "The intervals of single periods, strata and bands are not adjusted for their number. About 1 in 20 "
            "excludes 1 by chance.",
            "Ordinary variation is how much this map's areas differ, whatever the causes. An excess within it can be "
            "real, and can matter. The confidence intervals allow for chance alone."
            if result.allows_for_variation
            else "The tests allow for chance alone, as the map has too few other areas to show how much they "
            "ordinarily differ. For a common disease, a small excess can be significant without being unusual.",
            NO_PERSON,
        ]
        whole = (
            "This appendix shows every count, unlike the page for residents. Suppress small counts before sharing it."
        )
        return limits if result.suppress else [*limits, whole]

    def _next_steps(self) -> list[str]:
        return [*_BREAKDOWNS, "plot()", "report(path)", "report_for_residents(path)"]
