"""The report, tables and figures of a disease map."""

import math
from typing import Any

import pandas as pd

from ...data.errors import DataError
from ...data.phrases import number
from ...models.rates.disclosure import FEWEST_PUBLISHED
from ...models.suppression.gate import PREVALENCES
from ...models.wording import chance
from ...outputs import scales
from ...outputs.areas import AREAS_LISTED, AreaReport, Coloring, raw_column
from ...outputs.pictures import Look, Picture
from ...outputs.report import NO_CAUSE, NO_PERSON, SingledOut
from ...outputs.tables import Columns, area_columns, chances, grid, with_interval, with_percent_interval
from . import METHOD
from .result import SMOOTHED_PREVALENCES, with_smoothed_prevalence

_OUTSIDE_RATES = (
    "Outside rates that are a little too low, or that are of other years or another registry, raise every area alike. "
    "To see which areas stand out, use the comparison with the whole map."
)
_STEADY = "Each area's change against the map is taken to be steady, so a brief outbreak is smoothed away."
_RISKS = ("smr", "smr_low", "smr_high", "rr_mean", "rr_low", "rr_high")
_BY_PERIOD = ("cases", "expected", "population", "suppressed", *_RISKS, *PREVALENCES)
_ACROSS_BORDERS = (
    "Smoothing toward neighbors blurs a sharp border, and can raise an area that merely adjoins an excess."
)


class DiseaseMapReport(AreaReport):
    title = METHOD.question
    tables = ("areas", "coefficients")

    @property
    def main_column(self) -> str:
        return "smoothed_prevalence" if self.result.data.is_crude_prevalence else "rr_mean"

    @property
    def comparisons(self) -> dict[str, str]:
        """The distinct exceedance columns, each with a phrase that says what it is compared against."""
        if not self.result.has_outside_level:
            return {"exceedance": ""}
        return {"exceedance_map": " against the whole map", "exceedance": " against the outside rates"}

    def exceedances(self, areas: pd.DataFrame, column: str) -> list[str]:
        """Format probabilities, never rounding one up to the level at which the finding would count it."""
        level = self.result.settings["confidence"]
        return [
            f"{math.floor(1000 * value) / 10:g}%" if value < level and text == chance(level) else text
            for value, text in zip(areas[column], chances(areas[column]), strict=True)
        ]

    def prevalences(self, areas: pd.DataFrame) -> Columns:
        """Return the raw and smoothed prevalences with their intervals, or nothing if the data is not a prevalence."""
        if not self.result.data.is_prevalence:
            return {}
        columns = {"Prevalence": PREVALENCES, "Smoothed prevalence": SMOOTHED_PREVALENCES}
        return {title: with_percent_interval(areas, *names) for title, names in columns.items()}

    def table_names(self) -> list[str]:
        in_time = ["cells", "trends"] * bool(len(self.periods))
        return [*self.tables, *(["parameters"] if len(self.result.parameters) else []), *in_time]

    @property
    def periods(self) -> pd.Index:
        return self.result.periods

    def areas_in(self, period: Any = None) -> pd.DataFrame:
        """Return the areas with one `period`'s counts and risks. The other columns still cover all periods."""
        areas = self.areas
        if self.periods.empty:
            return areas
        areas = areas.assign(**self.result.trends[["delta", "faster"]])
        if period is None:
            return areas
        cells = self.result.cells
        cells = cells[cells["period"] == period].reset_index(drop=True)
        areas = areas.assign(**cells[[name for name in _BY_PERIOD if name in cells]])
        return with_smoothed_prevalence(areas) if self.result.data.is_prevalence else areas

    def is_by_period(self, column: str | None) -> bool:
        return (column or self.main_column) in (*_BY_PERIOD, *SMOOTHED_PREVALENCES)

    def screen_heading(self) -> str:
        period, columns = self.shown.period, self._pictured_columns()
        if period is None or not any(map(self.is_by_period, columns)):
            return self.heading()
        others = dict.fromkeys(self.coloring(column).title for column in columns if not self.is_by_period(column))
        return " ".join([self.heading(period), *(f"“{title}” is of all periods together." for title in others)])

    def draw(self, look: Look, column: str | None, period: Any) -> Picture:
        if period is not None and not self.is_by_period(column):
            raise DataError(f"{column!r} is of all periods together. For one period, map 'rr_mean' or 'smr'.")
        return super().draw(look, column, period)

    def command_files(self) -> dict[str, str | None]:
        return super().command_files() | {f"{name}.csv": name for name in ("cells", "trends") if len(self.periods)}

    def table(self, name: str) -> pd.DataFrame:
        if name == "coefficients":
            return self.result.coefficients.rename_axis("term").reset_index()
        return self.result.parameters.reset_index() if name == "parameters" else super().table(name)

    def singled_out(self) -> SingledOut:
        areas = self.result.areas
        basis = "asks of each single area whether its risk is above the map's, as that of many ordinary areas is"
        return SingledOut(frozenset(areas["id"][areas["exceedance_map"] >= self.result.settings["confidence"]]), basis)

    def colorings(self) -> dict[str, Coloring]:
        data = self.result.data
        colorings = super().colorings()
        colorings["rr_mean"] = colorings["smr"]._replace(title="Smoothed relative risk")
        if data.is_prevalence:
            colorings["smoothed_prevalence"] = colorings["prevalence"]._replace(title="Smoothed prevalence")
        when = "" if (period := self.shown.period) is None else f", in {data.subject.span(period, period)}"
        for column, caption in ((raw_column(data), "Before smoothing"), (self.main_column, "After smoothing")):
            colorings[column] = colorings[column]._replace(caption=f"{caption}{when}.")
        if len(self.periods):
            caption = "The probability that the risk is rising faster, or falling more slowly, than the whole map’s."
            colorings["faster"] = Coloring("Probability of rising faster", scales.EXCEEDANCE, caption)
        exceedance = f"The probability that the relative risk is above {self.result.threshold:g}"
        for column, against in self.comparisons.items():
            colorings[column] = Coloring("Exceedance probability", scales.EXCEEDANCE, f"{exceedance}{against}.")
        if not self.result.standard_title:
            return colorings
        caption = f"Rates adjusted to {self.result.standard_title} standard, and not smoothed. {self.unreliable}"
        scale = scales.rate_scale(self.result.areas["rate"])
        return colorings | {"rate": Coloring(self._rate_title, scale, caption, "unreliable")}

    @property
    def _rate_title(self) -> str:
        return f"Age-adjusted rate {self.result.per}"

    @property
    def unreliable(self) -> str:
        """A sentence on how many of the adjusted rates are unreliable."""
        areas = self.result.areas.dropna(subset="rate")
        text = f"{int(areas['unreliable'].sum()):,} of {len(areas):,} are unreliable, as they rest on few cases."
        if self.result.suppress:
            text += (
                f" Those of fewer than {FEWEST_PUBLISHED} cases are withheld. Any that could reveal a count by age is "
                "rounded to two digits, or withheld too."
            )
        return text

    def rates(self, areas: pd.DataFrame) -> list[str]:
        """The adjusted rates with their intervals, as text."""

        def text(area: dict) -> str:
            rate, low, high = (number(area[name]) for name in ("rate", "rate_low", "rate_high"))
            return f"{rate} ({low} to {high}){', unreliable' if area['unreliable'] else ''}"

        return ["–" if pd.isna(area["rate"]) else text(area) for area in areas.to_dict("records")]

    def hover(self, areas: pd.DataFrame) -> dict[str, list[str]]:
        lines = {"Smoothed": with_interval(areas, "rr_mean", "rr_low", "rr_high")}
        of_all = ", all periods" * bool(len(self.periods))
        lines |= self._trend_columns(areas) if len(self.periods) else {}
        if self.result.data.is_prevalence:
            lines["Smoothed prevalence"] = with_percent_interval(areas, *SMOOTHED_PREVALENCES)
        for column, against in self.comparisons.items():
            texts = self.exceedances(areas, column)
            lines[f"Exceedance{against}{of_all}"] = [
                text if text == "–" else f"{text} above {self.result.threshold:g}" for text in texts
            ]
        return lines | ({self._rate_title + of_all: self.rates(areas)} if self.result.standard_title else {})

    def _trend_columns(self, areas: pd.DataFrame) -> Columns:
        trends = self.result.trends.loc[areas.index]
        return {
            "Change against the map": ["–" if pd.isna(own) else f"{math.expm1(own):+.0%}" for own in trends["delta"]],
            "Probability of rising faster": self.exceedances(trends, "faster"),
        }

    def sections(self) -> dict[str, str]:
        result = self.result
        top = result.areas.dropna(subset="exceedance").nlargest(AREAS_LISTED, ["exceedance_map", "rr_low"])
        level = f"{100 * result.settings['confidence']:g}%"
        estimates = {
            f"{result.data.ratio_name} ({level} confidence interval)": with_interval(top, "smr", "smr_low", "smr_high"),
            f"Smoothed ({level} credible interval)": with_interval(top, "rr_mean", "rr_low", "rr_high"),
        }
        if result.data.is_crude_prevalence:
            estimates = {f"{title} ({level} interval)": texts for title, texts in self.prevalences(top).items()}
        columns = area_columns(result, top) | estimates
        for column, against in self.comparisons.items():
            columns[f"Exceedance{against}"] = self.exceedances(top, column)
        columns |= {self._rate_title: self.rates(top)} if result.standard_title else {}
        sections = {f"The areas most likely to have a relative risk above {result.threshold:g}": grid(columns)}
        if len(self.periods) and len(with_trends := self.areas_in().dropna(subset="faster")):
            rising = with_trends.nlargest(AREAS_LISTED, "faster")
            columns = area_columns(result, rising) | self._trend_columns(rising)
            sections["The areas most likely to be rising faster than the map"] = grid(columns)
        if len(parameters := result.parameters):
            effects = "odds ratios" if result.settings["family"] == "binomial" else "relative risks"
            titles = {"sigma": f"Standard deviation of the log {effects} (sigma)", "phi": "Its spatial share (phi)"}
            names = {"Parameter": [titles.get(name, name) for name in parameters.index]}
            figures = [f"{number(mean)} ({number(low)} to {number(high)})" for mean, _, low, high in parameters.values]
            sections["The model"] = grid(names | {f"Posterior mean ({level} credible interval)": figures})
        return sections

    def limits(self) -> list[str]:
        return [
            "It is not a test for a cluster. Each probability is for one area alone, and some are high by chance.",
            "Smoothing also shrinks a true excess in a small area.",
            *([_ACROSS_BORDERS] if len(self.result.parameters) else []),
            *([_OUTSIDE_RATES] if self.result.has_outside_level else []),
            *([_STEADY] if len(self.periods) else []),
            NO_CAUSE,
            NO_PERSON,
        ]
