"""Raw, adjusted and smoothed rates."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd

from ...data.errors import public
from ...models.areas import row_of, with_smr
from ...models.paragraphs import data_sentence, paragraph
from ...models.refitting import RefittedResult
from ...models.suppression import Claim
from ...models.suppression.expected import terms_of
from ...models.suppression.rounding import rounded, rounded_chances
from ...models.wording import adjusted_for, against_expected, ratio_in_full, sentences
from ...stats.ratios import funnel_limit
from .adjusted import FEWEST_RELIABLE, ByAge
from .bym2 import Bym2Posterior
from .disclosure import FEWEST_PUBLISHED, digits_of_rates
from .empirical_bayes import GammaPosterior
from .standards import TITLES

_REFERENCES = {
    "Clayton and Kaldor 1987": "Clayton D, Kaldor J (1987). Biometrics 43:671.",
    "Riebler et al. 2016": "Riebler A, Sørbye SH, Simpson D, Rue H (2016). Stat Methods Med Res 25:1145.",
    "Freni-Sterrantino et al. 2018": "Freni-Sterrantino A, et al. (2018). Spat Spatiotemporal Epidemiol 26:25.",
    "Minka 2001": "Minka TP (2001). Uncertainty in Artificial Intelligence 17:362.",
    "Fay and Feuer 1997": "Fay MP, Feuer EJ (1997). Stat Med 16:791.",
}
PER = 100_000  # of the data's `rate_unit`, for each adjusted rate
_EXCEEDANCE_CLASSES = (0.5, 0.8, 0.9, 0.95)  # as its map has them
_RATES = ["rate", "rate_low", "rate_high"]
_NEIGHBORS_TELL = public(
    "Under BYM2 an area's estimate depends on its neighbors' counts, so the estimates are rounded. A statistician "
    "could still narrow down a suppressed count from them. Share the report, and not the saved tables or layers.",
    code="rounded_estimates",
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DiseaseMapResult(RefittedResult):
    """Raw and smoothed relative risks.

    Attributes
    ----------
    data : AreaData
    """

    _report = "spatialdash.methods.disease_map.report:DiseaseMapReport"
    _plot = "spatialdash.views.maps.areas:plot"
    _model = "spatialdash.methods.disease_map.model:DiseaseMap"

    _shape: float
    _coefficients: pd.Series
    _prior_mean: np.ndarray
    _posterior: GammaPosterior | Bym2Posterior
    _parameters: pd.DataFrame | None = None
    _rates: pd.DataFrame | None = None
    _by_age: ByAge | None = None
    _digits: dict[Any, np.ndarray] = field(default_factory=dict)  # of the rates, shared with this result's copies

    @property
    def shape(self) -> float:
        """The shape of the gamma prior (SpatialEpi's `alpha`). BYM2 has none, and gives NaN.

        The true risks scatter around the regression with a coefficient of variation of `shape ** -0.5`. It is infinite
        where the counts vary no more than by chance.
        """
        return float(rounded(self._fit._shape)) if self.suppress else self._shape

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
        estimates = self._fit._coefficients.rename("estimate").copy()
        if self._gate is not None:
            estimates[:] = np.nan if self._gate.closed().any() else rounded(estimates)
        return estimates

    @property
    def parameters(self) -> pd.DataFrame:
        """For BYM2, the posterior `mean`, `sd` and credible interval (`low`, `high`) of each parameter.

        `sigma` is the standard deviation of the log relative risks around the regression, and `phi` the share of that
        variance that is spatial. The coefficients follow. Empirical Bayes has no rows.
        """
        if (table := self._fit._parameters) is None:
            return pd.DataFrame(columns=["mean", "sd", "low", "high"], dtype=float).rename_axis("parameter")
        if self._gate is None:
            return table.copy()
        table = table.apply(rounded, digits=2, marks=[1])
        return table[:2] if self._gate.closed().any() else table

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
        table = self.data.table.assign(expected=self._public_expected(self.data.column("expected")))
        estimates = self._smoothed | self._adjusted
        return self._published(with_smr(table, self._settings["confidence"]).assign(**estimates), estimates=estimates)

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
            f"Rates {self.per} were directly age-adjusted to {self.standard_title} standard population, with {level} "
            f"gamma intervals (Fay and Feuer 1997). Those of fewer than {FEWEST_RELIABLE} cases were marked "
            "unreliable."
        )
        if self.suppress:
            adjusted += f" Those of fewer than {FEWEST_PUBLISHED}, or that could reveal a count by age, were withheld."
        return paragraph(
            self,
            _REFERENCES,
            data_sentence(self.data, self.suppress),
            f"{ratio_in_full(self.data).capitalize()}s ({self.data.ratio_name}s) were computed with "
            f"exact Poisson {level} confidence intervals.",
            smoothing,
            f"The exceedance probability is the posterior probability of a relative risk above {self.threshold:g}.",
            self._refit_sentence,
            "" if self._rates is None else adjusted,
        )

    @property
    def standard_title(self) -> str:
        """The name of the standard population in a sentence, or nothing if no rates were adjusted."""
        return "" if self._rates is None else f"the {TITLES[self._settings['standard']]}"

    @property
    def per(self) -> str:
        """What an adjusted rate is per, such as "per 100,000 person-years"."""
        return f"per {PER:,} {self.data.rate_unit}"

    def _claim(self) -> Claim:
        terms = terms_of(self.data, self._settings["covariates"], by_period=False)
        return Claim(expected=self.data.column("expected"), terms=terms)

    @property
    def _settings_of_refit(self) -> dict[str, Any]:
        return super()._settings_of_refit | {"standard": None}

    @cached_property
    def _exact(self) -> dict[str, np.ndarray]:
        """The smoothed estimates before any rounding."""
        confidence = self._settings["confidence"]
        probabilities = {"rr_median": 0.5, "rr_low": (1 - confidence) / 2, "rr_high": (1 + confidence) / 2}
        posterior = self._fit._posterior
        if isinstance(posterior, GammaPosterior) and self._fit is self:
            posterior = replace(posterior, expected=self._public_expected(posterior.expected))
        return {"rr_prior": self._fit._prior_mean} | posterior.columns(probabilities, self.threshold)

    @property
    def _smoothed(self) -> dict[str, np.ndarray]:
        if self._gate is None or self._gate.hides_nothing or self._fit is not self:
            return self._exact
        # Exact figures would be equations in the hidden counts, above all in those of an area's neighbors.
        digits, limits = 3 if self._parameters is None else 2, [1, self.threshold]
        return {
            name: rounded_chances(values, [self._settings["confidence"], *_EXCEEDANCE_CLASSES])
            if name == "exceedance"
            else rounded(values, digits, limits if name in ("rr_low", "rr_high") else ())
            for name, values in self._exact.items()
        }

    @property
    def _adjusted(self) -> dict[str, Any]:
        if self._rates is None:
            return {}
        rates = dict(self._rates.drop(columns=["id", "cases"]))
        if self._gate is None or self._by_age is None:
            return rates
        below, broken_down = self._gate.release.below, self._gate.broken_down()
        if (key := (below, broken_down.tobytes())) not in self._digits:
            self._digits[key] = digits_of_rates(self._by_age, PER, self._settings["confidence"], below, broken_down)
        digits = self._digits[key]
        return rates | {name: np.where(digits > 0, rounded(rates[name], digits), np.nan) for name in _RATES}

    def density(self, id: str) -> pd.DataFrame:
        """The posterior `density` of one area's `relative_risk`, over the range that holds nearly all of it.

        It has no rows where no case is expected, or where `shape` is infinite and the area has no posterior of its own.

        Parameters
        ----------
        id : str
            The area's id.
        """
        row = row_of(self.data, id)
        risks, density = self._fit._posterior.density(row)
        table = pd.DataFrame({"relative_risk": risks, "density": density})
        if self._gate is None:
            return table
        return table[:0] if self._gate.hidden()[row] else table.assign(density=rounded(density, 2))

    @property
    def funnel(self) -> pd.DataFrame:
        """The 95% and 99.8% limits of a funnel plot of the SIRs, by `expected` count, around the `overall` SIR."""
        cases, expected = self.data.column("cases"), self.data.column("expected")
        overall = cases.sum() / expected.sum()
        ends = np.array([expected[expected > 0].min() / 1.1, expected.max() * 1.1])
        smallest, largest = rounded(ends, 2) if self.suppress else ends
        sizes = np.geomspace(smallest, largest, 120)
        tails = {"low_998": 0.001, "low_95": 0.025, "high_95": 0.975, "high_998": 0.999}
        limits = {name: funnel_limit(overall * sizes, tail) / sizes for name, tail in tails.items()}
        return pd.DataFrame({"expected": sizes, "overall": overall, **limits})

    @property
    def likeliest(self) -> str:
        """The id of the area with the highest exceedance probability, among any whose SIR is above the threshold."""
        table = self.areas
        table = table.assign(is_above=table["smr"] > self.threshold)
        table["exceedance"] = np.where(table["exceedance"].isna(), np.nan, self._exact["exceedance"])  # without ties
        return table.sort_values(["is_above", "exceedance", "rr_mean", "smr_low"], ascending=False)["id"].iloc[0]

    @property
    def summary(self) -> str:
        table = self.areas
        covariates = self._settings["covariates"]
        if table["smr"].isna().all():
            return "Every area's count is suppressed, so there is nothing to show. Use larger areas or more years."
        raw, smooth, ratio = _range(table["smr"]), _range(table["rr_mean"]), self.data.ratio_name
        if self.shape == self._shape == math.inf:
            return (
                f"The {ratio}s, {raw}, vary no more than chance would make them{adjusted_for(covariates)}. Each area's "
                f"estimate is {'what the covariates predict' if covariates else 'the overall ' + ratio}, {smooth}."
            )
        has_hidden = self._gate is not None and self._gate.hidden().any()
        opening = "In the areas that are not suppressed, smoothing" if has_hidden else "Smoothing"
        using = f" with {', '.join(covariates)}" if covariates else ""
        level = self._settings["confidence"]
        raised = table[table["exceedance"] >= level]
        how_many = {0: "No area is", 1: "1 area is"}.get(len(raised), f"{len(raised):,} areas are")
        hidden_too = ""
        if has_hidden:
            how_many = f"Of those, {how_many[0].lower()}{how_many[1:]}"
            exceedance = self._posterior.columns({}, self.threshold)["exceedance"]
            is_raised = (exceedance[table["suppressed"]] >= level).any()
            hidden_too = f"At least one suppressed area is {100 * level:g}% likely to be above it." if is_raised else ""
        borrowed = ""
        if n_borrowed := (raised["smr"] <= self.threshold).sum():
            source = "the covariates" if covariates else "the rest of the map"
            borrowed = f", {n_borrowed} of them because of {source} and not their own cases"
        top = row_of(self.data, self.likeliest)
        is_outranked = table["exceedance"].max() > table["exceedance"][top]
        which = f"Of those with an {ratio} above it, the" if is_outranked else "The"
        finding = (
            f"{opening}{using} turns {ratio}s of {raw} into relative risks of {smooth}. {how_many} at least "
            f"{100 * level:g}% "
            f"likely to have a relative risk above {self.threshold:g}{borrowed}. {which} likeliest is "
            f"{self.data.labels[top]}, with {against_expected(table.iloc[top], self.data)}."
        )
        return sentences(finding, hidden_too, self._spatial_sentence)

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
    def _all_warnings(self) -> tuple[str, ...]:
        gate = self._gate
        is_exposed = self._parameters is not None and gate and self._fit is self and 0 < gate.hidden().mean() < 1
        return (*self._warnings, _NEIGHBORS_TELL) if is_exposed else self._warnings


def _range(values: pd.Series) -> str:
    low, high = f"{values.min():.2f}", f"{values.max():.2f}"
    return low if low == high else f"{low} to {high}"
