"""What is shown and saved of the result."""

import pandas as pd

from ...data.phrases import number
from ...outputs import scales
from ...outputs.areas import AREAS_LISTED, AreaReport, Coloring
from ...outputs.report import NO_CAUSE, NO_PERSON
from ...outputs.tables import area_columns, chances, grid, with_interval
from . import METHOD
from .disclosure import FEWEST_PUBLISHED

_PARAMETERS = {"sigma": "Standard deviation of the log relative risks (sigma)", "phi": "Its spatial share (phi)"}
_ACROSS_BORDERS = (
    "Smoothing toward neighbors blurs a sharp border, and can raise an area that merely adjoins an excess."
)


class DiseaseMapReport(AreaReport):
    title = METHOD.question
    tables = ("areas", "coefficients")
    usual_map = "rr_mean"

    def table_names(self) -> list[str]:
        return [*self.tables, *(["parameters"] if len(self.result.parameters) else [])]

    def table(self, name: str) -> pd.DataFrame:
        if name == "coefficients":
            return self.result.coefficients.rename_axis("term").reset_index()
        return self.result.parameters.reset_index() if name == "parameters" else super().table(name)

    def colorings(self) -> dict[str, Coloring]:
        ratio = scales.ratio_scale(self.result.data)
        exceedance = f"The probability that the relative risk is above {self.result.threshold:g}."
        colorings = {
            "smr": Coloring(scales.ratio_title(self.result.data), ratio, "Before smoothing."),
            "rr_mean": Coloring("Smoothed relative risk", ratio, "After smoothing."),
            "exceedance": Coloring("Exceedance probability", scales.EXCEEDANCE, exceedance),
        }
        if not self.result.standard_title:
            return colorings
        caption = f"Rates adjusted to {self.result.standard_title} standard, and not smoothed. {self.unreliable}"
        return colorings | {"rate": Coloring(self._rate_title, scales.rate_scale(self.result.areas["rate"]), caption)}

    @property
    def _rate_title(self) -> str:
        return f"Age-adjusted rate {self.result.per}"

    @property
    def unreliable(self) -> str:
        """How many of the adjusted rates rest on few cases."""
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
        return {
            "Smoothed": with_interval(areas, "rr_mean", "rr_low", "rr_high"),
            "Exceedance": [f"{text} above {self.result.threshold:g}" for text in chances(areas["exceedance"])],
        } | ({self._rate_title: self.rates(areas)} if self.result.standard_title else {})

    def sections(self) -> dict[str, str]:
        result = self.result
        top = result.areas.dropna(subset="exceedance").nlargest(AREAS_LISTED, ["exceedance", "rr_low"])
        level = f"{100 * result.settings['confidence']:g}%"
        columns = area_columns(result, top) | {
            f"{result.data.ratio_name} ({level} confidence interval)": with_interval(top, "smr", "smr_low", "smr_high"),
            f"Smoothed ({level} credible interval)": with_interval(top, "rr_mean", "rr_low", "rr_high"),
            "Exceedance": chances(top["exceedance"]),
        }
        columns |= {self._rate_title: self.rates(top)} if result.standard_title else {}
        sections = {f"The areas most likely to have a relative risk above {result.threshold:g}": grid(columns)}
        if len(parameters := result.parameters):
            names = {"Parameter": [_PARAMETERS.get(name, name) for name in parameters.index]}
            figures = [f"{number(mean)} ({number(low)} to {number(high)})" for mean, _, low, high in parameters.values]
            sections["The model"] = grid(names | {f"Posterior mean ({level} credible interval)": figures})
        return sections

    def limits(self) -> list[str]:
        return [
            "It is not a test for a cluster. Each probability is for one area alone, and some are high by chance.",
            "Smoothing also shrinks a true excess in a small area.",
            *([_ACROSS_BORDERS] if len(self.result.parameters) else []),
            NO_CAUSE,
            NO_PERSON,
        ]
