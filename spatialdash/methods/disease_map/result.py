"""Raw, adjusted and smoothed rates."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...models.areas import row_of, with_smr
from ...models.paragraphs import data_sentence, paragraph
from ...models.results import Result
from ...models.suppression import Hidden, doubts, hidden_areas, hide_areas, rounded
from ...models.wording import adjusted_for, against_expected, sentences
from ...stats.ratios import funnel_limit
from .adjusted import FEWEST_RELIABLE
from .bym2 import Bym2Posterior
from .empirical_bayes import GammaPosterior
from .standards import TITLES

_REFERENCES = {
    "Clayton and Kaldor 1987": "Clayton D, Kaldor J (1987). Biometrics 43:671.",
    "Riebler et al. 2016": "Riebler A, Sørbye SH, Simpson D, Rue H (2016). Stat Methods Med Res 25:1145.",
    "Freni-Sterrantino et al. 2018": "Freni-Sterrantino A, et al. (2018). Spat Spatiotemporal Epidemiol 26:25.",
    "Minka 2001": "Minka TP (2001). Uncertainty in Artificial Intelligence 17:362.",
    "Fay and Feuer 1997": "Fay MP, Feuer EJ (1997). Stat Med 16:791.",
}
_NEIGHBORS_TELL = (
    "Under BYM2 an area's estimate depends on its neighbors' counts, so the estimates are rounded. A statistician "
    "could still narrow down a suppressed count from them. Share the report, and not the saved tables or layers."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DiseaseMapResult(Result):
    """Raw and smoothed relative risks.

    Attributes
    ----------
    data : AreaData
    shape : float
        The shape of the gamma prior (SpatialEpi's `alpha`). The true risks scatter around the regression with a
        coefficient of variation of `shape ** -0.5`. It is infinite where the counts vary no more than by chance.
        BYM2 has none, and gives NaN.
    """

    _report = "spatialdash.methods.disease_map.report:DiseaseMapReport"
    _plot = "spatialdash.views.maps.areas:plot"

    data: AreaData
    shape: float
    _coefficients: pd.Series
    _prior_mean: np.ndarray
    _posterior: GammaPosterior | Bym2Posterior
    _parameters: pd.DataFrame | None = None
    _rates: pd.DataFrame | None = None

    @property
    def threshold(self) -> float:
        """The relative risk that `exceedance` is the probability of exceeding."""
        return self._settings["threshold"]

    def with_threshold(self, threshold: float) -> Self:
        """The same result at another `threshold`. Nothing is fitted again.

        Parameters
        ----------
        threshold : float
            A relative risk above 0.
        """
        if not 0 < threshold < math.inf:
            raise ValueError(f"threshold must be a relative risk above 0, not {threshold}.")
        return replace(self, _settings=self._settings | {"threshold": threshold})

    @property
    def coefficients(self) -> pd.Series:
        """The regression's coefficients, on the scale of the log relative risk."""
        estimates = self._coefficients.rename("estimate").copy()
        if self._hidden is not None and (self._hidden.is_fitted or self._parameters is not None):
            estimates[:] = np.nan if self._hidden.closed.any() else rounded(estimates)
        return estimates

    @property
    def parameters(self) -> pd.DataFrame:
        """For BYM2, the posterior `mean`, `sd` and credible interval (`low`, `high`) of each parameter.

        `sigma` is the standard deviation of the log relative risks around the regression, and `phi` the share of that
        variance that is spatial. The coefficients follow. Empirical Bayes has no rows.
        """
        if self._parameters is None:
            return pd.DataFrame(columns=["mean", "sd", "low", "high"], dtype=float).rename_axis("parameter")
        if self._hidden is None:
            return self._parameters.copy()
        table = self._parameters.apply(rounded, digits=2)
        return table[:2] if self._hidden.closed.any() else table

    @property
    def spatial_share(self) -> float:
        """How much of the variation is shared between neighbors: the posterior mean of `phi`, or NaN without BYM2."""
        return float(self.parameters["mean"].get("phi", np.nan))

    @property
    def areas(self) -> gpd.GeoDataFrame:
        """The data, with the raw and the smoothed relative risk. All are missing where no case is expected.

        `smr` is the standardized incidence ratio (SIR), and `smr_low` to `smr_high` its exact confidence interval.
        `rr_prior` is the regression's prediction. `rr_mean` and `rr_median` are the posterior mean and median,
        `rr_low` to `rr_high` the credible interval, and `exceedance` the probability of exceeding the threshold.
        With a `standard`, it also has the columns of `adjusted_rates`.
        """
        return hide_areas(self._areas(), self._hidden, self.data)

    @property
    def methods(self) -> str:
        covariates, level = self._settings["covariates"], f"{100 * self._settings['confidence']:g}%"
        terms = f" on {', '.join(covariates)}" if covariates else ""
        smoothing = (
            "They were smoothed by empirical Bayes (Clayton and Kaldor 1987), with a gamma prior estimated by negative "
            f"binomial regression{terms}."
        )
        if self._parameters is not None:
            smoothing = (
                f"They were smoothed by a Poisson regression{terms} with the BYM2 random effect (Riebler et al. 2016). "
                "Areas that touch were neighbors, and the spatial effect was scaled within each connected part of the "
                "map (Freni-Sterrantino et al. 2018). The priors were flat for the coefficients, exponential for the "
                "standard deviation, with a 1% chance of exceeding 1, and uniform for the spatial share. The posterior "
                "was approximated by expectation propagation (Minka 2001) over a grid of those two parameters."
            )
        adjusted = (
            f"Rates were directly age-adjusted to {self.standard_title} standard population, with {level} gamma "
            f"intervals (Fay and Feuer 1997). Those of fewer than {FEWEST_RELIABLE} cases were marked unreliable."
        )
        return paragraph(
            self,
            _REFERENCES,
            data_sentence(self.data),
            f"Standardized incidence ratios (SIRs) were computed with exact Poisson {level} confidence intervals.",
            smoothing,
            f"The exceedance probability is the posterior probability of a relative risk above {self.threshold:g}.",
            "" if self._rates is None else adjusted,
        )

    @property
    def standard_title(self) -> str:
        """The name of the standard population in a sentence, or nothing if no rates were adjusted."""
        return "" if self._rates is None else f"the {TITLES[self._settings['standard']]}"

    @cached_property
    def _hidden(self) -> Hidden | None:
        return hidden_areas(self.data, self.suppress, self._settings["covariates"])

    def _areas(self) -> gpd.GeoDataFrame:
        confidence = self._settings["confidence"]
        probabilities = {"rr_median": 0.5, "rr_low": (1 - confidence) / 2, "rr_high": (1 + confidence) / 2}
        smoothed = {"rr_prior": self._prior_mean} | self._posterior.columns(probabilities, self.threshold)
        rates = {} if self._rates is None else dict(self._rates.drop(columns=["id", "cases"]))
        if self.suppress:  # exact figures would be equations in the counts of neighbors, or of age bands
            rates |= {name: rounded(rates[name], 3) for name in rates if name != "unreliable"}
            smoothed = smoothed if self._parameters is None else {k: rounded(v, 2) for k, v in smoothed.items()}
        return with_smr(self.data.table, confidence).assign(**smoothed, **rates)

    def density(self, id: str) -> pd.DataFrame:
        """The posterior `density` of one area's `relative_risk`, over the range that holds nearly all of it.

        It has no rows where no case is expected, or where `shape` is infinite and the area has no posterior of its own.

        Parameters
        ----------
        id : str
            The area's id.
        """
        row = row_of(self.data, id)
        risks, density = self._posterior.density(row)
        table = pd.DataFrame({"relative_risk": risks, "density": density})
        if self._hidden is not None and (self._hidden.rows[row] or self._parameters is not None):
            return (
                table[:0]
                if self._hidden.rows[row]
                else table.assign(relative_risk=rounded(risks), density=rounded(density, 2))
            )
        return table

    @property
    def funnel(self) -> pd.DataFrame:
        """The 95% and 99.8% limits of a funnel plot of the SIRs, by `expected` count, around the `overall` SIR."""
        cases, expected = self.data.column("cases"), self.data.column("expected")
        overall = cases.sum() / expected.sum()
        sizes = np.geomspace(expected[expected > 0].min() / 1.1, expected.max() * 1.1, 120)
        tails = {"low_998": 0.001, "low_95": 0.025, "high_95": 0.975, "high_998": 0.999}
        limits = {name: funnel_limit(overall * sizes, tail) / sizes for name, tail in tails.items()}
        return pd.DataFrame({"expected": sizes, "overall": overall, **limits})

    @property
    def likeliest(self) -> str:
        """The id of the area with the highest exceedance probability, among any whose SIR is above the threshold."""
        table = self.areas.assign(is_above=lambda table: table["smr"] > self.threshold)
        return table.sort_values(["is_above", "exceedance", "rr_mean", "smr_low"], ascending=False)["id"].iloc[0]

    @property
    def summary(self) -> str:
        table = self.areas
        covariates = self._settings["covariates"]
        if table["smr"].isna().all():
            return "Every area's count is suppressed, so there is nothing to show. Use larger areas or more years."
        raw, smooth = _range(table["smr"]), _range(table["rr_mean"])
        if self.shape == math.inf:
            return (
                f"The SIRs, {raw}, vary no more than chance would make them{adjusted_for(covariates)}. Each "
                f"area's estimate is {'what the covariates predict' if covariates else 'the overall SIR'}, {smooth}."
            )
        opening = "In the areas that are not suppressed, smoothing" if self.suppress else "Smoothing"
        using = f" with {', '.join(covariates)}" if covariates else ""
        level = self._settings["confidence"]
        raised = table[table["exceedance"] >= level]
        how_many = {0: "No area is", 1: "1 area is"}.get(len(raised), f"{len(raised):,} areas are")
        borrowed = ""
        if n_borrowed := (raised["smr"] <= self.threshold).sum():
            source = "the covariates" if covariates else "the rest of the map"
            borrowed = f", {n_borrowed} of them because of {source} and not their own cases"
        top = row_of(self.data, self.likeliest)
        which = "Of those with an SIR above it, the" if table["exceedance"].max() > table["exceedance"][top] else "The"
        finding = (
            f"{opening}{using} turns SIRs of {raw} into relative risks of {smooth}. {how_many} at least "
            f"{100 * level:g}% "
            f"likely to have a relative risk above {self.threshold:g}{borrowed}. {which} likeliest is "
            f"{self.data.labels[top]}, with {against_expected(table.iloc[top])}."
        )
        return sentences(finding, self._spatial_sentence)

    @property
    def _spatial_sentence(self) -> str:
        if self._parameters is None:
            return ""
        mean, _, low, high = self.parameters.loc["phi"]
        interval = f"{100 * self._settings['confidence']:g}% credible interval {low:.0%} to {min(high, 0.99):.0%}"
        if high - low > 0.85:
            return "The data cannot tell how much of the variation is spatial."
        return f"About {mean:.0%} of the variation is spatial ({interval})."

    @property
    def warnings(self) -> tuple[str, ...]:
        if self._parameters is not None and self._hidden is not None and self._hidden.rows.any():
            return (*self._warnings, _NEIGHBORS_TELL)
        return self._warnings + doubts(self.data, self.suppress)


def _range(values: pd.Series) -> str:
    low, high = f"{values.min():.2f}", f"{values.max():.2f}"
    return low if low == high else f"{low} to {high}"
