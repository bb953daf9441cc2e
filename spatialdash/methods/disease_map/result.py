"""Raw, adjusted and smoothed rates."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd

from ...data.errors import fix, public
from ...data.phrases import number
from ...models.areas import row_of, with_smr
from ...models.paragraphs import data_sentence, paragraph
from ...models.rates.adjusted import FEWEST_RELIABLE, ByAge
from ...models.rates.disclosure import FEWEST_PUBLISHED, digits_of_rates
from ...models.rates.standards import TITLES
from ...models.suppression import Claim
from ...models.suppression.expected import terms_of
from ...models.suppression.rounding import rounded, rounded_chances
from ...models.wording import adjusted_for, against_expected, ratio_in_full, sentences
from ...stats.ratios import binomial_funnel_limit, funnel_limit
from .binomial import BetaPosterior
from .bym2 import Bym2Posterior
from .empirical_bayes import GammaPosterior
from .periods import METHODS_SENTENCE, WithPeriods

_REFERENCES = {
    "Clayton and Kaldor 1987": "Clayton D, Kaldor J (1987). Biometrics 43:671.",
    "Riebler et al. 2016": "Riebler A, Sørbye SH, Simpson D, Rue H (2016). Stat Methods Med Res 25:1145.",
    "Freni-Sterrantino et al. 2018": "Freni-Sterrantino A, et al. (2018). Spat Spatiotemporal Epidemiol 26:25.",
    "Minka 2001": "Minka TP (2001). Uncertainty in Artificial Intelligence 17:362.",
    "Bernardinelli et al. 1995": "Bernardinelli L, et al. (1995). Stat Med 14:2433.",
    "Fay and Feuer 1997": "Fay MP, Feuer EJ (1997). Stat Med 16:791.",
}
PER = 100_000  # adjusted rates are per this many of the data's `rate_unit`
_EXCEEDANCE_CLASSES = (0.5, 0.8, 0.9, 0.95)  # the class breaks of the exceedance map
_RATES = ["rate", "rate_low", "rate_high"]
SMOOTHED_PREVALENCES = {"smoothed_prevalence": "rr_mean", "smoothed_low": "rr_low", "smoothed_high": "rr_high"}
# If the expected total is this close to the observed total, the expected counts use the map's own rates.
_SAME_LEVEL = 1e-3
_NEIGHBORS_TELL = public(
    "Under BYM2 an area's estimate depends on its neighbors' counts, so the estimates are rounded. A statistician "
    "could still narrow down a suppressed count from them. Share the report, and not the saved tables or layers.",
    code="rounded_estimates",
)
_CUT_OFF = public(
    "So many of the people are cases that the Poisson model smooths too much, and its limits had to be cut off at "
    f"100%. Unless one person can be several cases, use {fix(family='binomial')}.",
    code="common_outcome",
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DiseaseMapResult(WithPeriods):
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
    _posterior: GammaPosterior | BetaPosterior | Bym2Posterior
    _parameters: pd.DataFrame | None = None
    _rates: pd.DataFrame | None = None
    _by_age: ByAge | None = None
    _digits: dict[Any, np.ndarray] = field(default_factory=dict)  # a cache of the rates' digits, shared by copies

    @property
    def shape(self) -> float:
        """The shape of the gamma prior (SpatialEpi's `alpha`). BYM2 has none, and gives NaN.

        The true risks scatter around the regression with a coefficient of variation of `shape ** -0.5`. It is infinite
        where the counts vary no more than by chance. The binomial model gives the shape with its prior's variation.
        """
        return float(rounded(self._fit._shape)) if self.suppress else self._shape

    @property
    def threshold(self) -> float:
        """The relative risk that `exceedance` is the probability of exceeding."""
        return self._settings["threshold"]

    @property
    def overall(self) -> float:
        """The whole map's SIR, which `exceedance_map` judges an area against. Without outside rates it is 1."""
        overall = float(self.data.column("cases").sum() / self.data.column("expected").sum())
        if self._gate is not None and self._gate.release.is_total_small:
            return math.nan
        return overall if abs(overall - 1) > _SAME_LEVEL else 1.0

    @property
    def has_outside_level(self) -> bool:
        """Whether the map's own level differs from that of the expected counts, so that there are two comparisons.

        :meta private:
        """
        return abs(self.overall - 1) > 0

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
        """The regression's coefficients, on the scale of the log relative risk, or if binomial the log odds ratio."""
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
        """The share of the variation that neighbors have in common (posterior mean of `phi`), or NaN without BYM2."""
        return float(self.parameters["mean"].get("phi", np.nan))

    @property
    def areas(self) -> gpd.GeoDataFrame:
        """The data, with the raw and the smoothed relative risk. All are missing where no case is expected.

        `smr` is the standardized incidence ratio (SIR), and `smr_low` to `smr_high` its exact confidence interval.
        `rr_prior` is the regression's prediction. `rr_mean` and `rr_median` are the posterior mean and median,
        `rr_low` to `rr_high` the credible interval, and `exceedance` the probability of exceeding the threshold.
        `exceedance_map` is that of exceeding the threshold times the map's `overall` SIR, which an error in the level
        of outside rates does not change. With a `standard`, it also has the columns of `adjusted_rates`. For a
        prevalence it has `prevalence`, from `prevalence_low` to `prevalence_high`, and `smoothed_prevalence`, from
        `smoothed_low` to `smoothed_high`.
        """
        table = self.data.table.assign(expected=self._public_expected(self.data.column("expected")))
        estimates = self._smoothed | self._adjusted
        table = with_smr(table, self._settings["confidence"], of=self.data)
        table = self._published(table.assign(**estimates), estimates=estimates)
        return with_smoothed_prevalence(table) if self.data.is_prevalence else table

    @property
    def methods(self) -> str:
        covariates, level = self._settings["covariates"], f"{100 * self._settings['confidence']:g}%"
        terms = f" on {', '.join(covariates)}" if covariates else ""
        is_binomial = self._settings["family"] == "binomial"
        prior = "gamma prior estimated by negative binomial regression"
        prior = "beta prior estimated by beta-binomial regression" if is_binomial else prior
        smoothing = f"They were smoothed by empirical Bayes (Clayton and Kaldor 1987), with a {prior}{terms}."
        if self._parameters is not None:
            smoothing = (
                f"They were smoothed by a {'logistic' if is_binomial else 'Poisson'} regression{terms} with the BYM2 "
                "random effect (Riebler et al. 2016). "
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
            f"exact {'binomial' if self.data.is_prevalence else 'Poisson'} {level} confidence intervals.",
            smoothing,
            f"The exceedance probability is the posterior probability of a relative risk above {self.threshold:g}.",
            f"It was also found against the whole map, whose {self.data.ratio_name} was {number(self.overall, 4)}."
            * self.has_outside_level,
            METHODS_SENTENCE * (self._changes is not None),
            self._refit_sentence,
            "" if self._rates is None else adjusted,
        )

    @property
    def standard_title(self) -> str:
        """The standard population's name for use in a sentence, or "" if no rates were adjusted."""
        return "" if self._rates is None else f"the {TITLES[self._settings['standard']]}"

    @property
    def per(self) -> str:
        """The unit of the adjusted rates, such as "per 100,000 person-years"."""
        return f"per {PER:,} {self.data.rate_unit}"

    def _claim(self) -> Claim:
        terms = terms_of(self.data, self._settings["covariates"], by_period=False)
        if self._changes is not None:
            by_cell = [np.repeat(term, len(self.periods)) for term in terms]
            return Claim(expected=self.data.by_period("expected"), terms=by_cell, by_period=True)
        return Claim(expected=self.data.column("expected"), terms=terms)

    @property
    def _settings_of_refit(self) -> dict[str, Any]:
        smoothing = "empirical_bayes" if self._parameters is None else "bym2"
        return super()._settings_of_refit | {"standard": None, "over_time": False, "smoothing": smoothing}

    @cached_property
    def _exact(self) -> dict[str, np.ndarray]:
        """The smoothed estimates before any rounding."""
        confidence = self._settings["confidence"]
        probabilities = {"rr_median": 0.5, "rr_low": (1 - confidence) / 2, "rr_high": (1 + confidence) / 2}
        posterior = self._fit._posterior
        if isinstance(posterior, GammaPosterior) and self._fit is self:
            posterior = replace(posterior, expected=self._public_expected(posterior.expected))
        columns = {"rr_prior": self._fit._prior_mean} | posterior.columns(probabilities, self.threshold)
        if self.data.is_prevalence:  # a prevalence cannot exceed 100%
            columns |= {name: np.minimum(columns[name], self._ceiling) for name in columns if name != "exceedance"}
        return columns | {"exceedance_map": self._against_map(posterior)}

    @property
    def _ceiling(self) -> np.ndarray:
        """The relative risks at which everyone would be a case."""
        expected = self._public_expected(self.data.column("expected"))
        return self.data.column("population") / np.where(expected > 0, expected, np.nan)

    def _against_map(self, posterior: GammaPosterior | BetaPosterior | Bym2Posterior) -> np.ndarray:
        return posterior.columns({}, self.threshold * self._level)["exceedance"]

    @property
    def _level(self) -> float:
        return self.overall if self.has_outside_level else 1.0

    @property
    def _smoothed(self) -> dict[str, np.ndarray]:
        if self._gate is None or self._gate.hides_nothing or self._fit is not self:
            return self._exact
        # Exact figures could be solved for the hidden counts, especially those of an area's neighbors.
        digits, limits = 3 if self._parameters is None else 2, [1, self.threshold]
        return {
            name: rounded_chances(values, [self._settings["confidence"], *_EXCEEDANCE_CLASSES])
            if name.startswith("exceedance")
            else rounded(values, digits, limits if name in ("rr_low", "rr_high") else ())
            for name, values in self._exact.items()
        }

    @property
    def _adjusted(self) -> dict[str, Any]:
        if self._rates is None:
            return {}
        rates = dict(self._rates.drop(columns="cases"))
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
        if self.data.is_prevalence:
            share = cases.sum() / self.data.column("population").sum()
            people = overall * sizes / share
            limits = {name: binomial_funnel_limit(people, share, tail) / sizes for name, tail in tails.items()}
        return pd.DataFrame({"expected": sizes, "overall": overall, **limits})

    @property
    def likeliest(self) -> str:
        """The id of the area with the highest `exceedance_map`, preferring those with an SIR above the threshold."""
        table = self.areas
        table = table.assign(is_above=table["smr"] > self.threshold * self._level)
        table["exact"] = np.where(table["exceedance"].isna(), np.nan, self._exact["exceedance_map"])  # breaks ties
        return table.sort_values(["is_above", "exact", "rr_mean", "smr_low"], ascending=False)["id"].iloc[0]

    @property
    def summary(self) -> str:
        table = self.areas
        covariates = self._settings["covariates"]
        if table["smr"].isna().all():
            return "Every area's count is suppressed, so there is nothing to show. Use larger areas or more years."
        ratio = self.data.ratio_name
        names = f"{ratio}s", "relative risks", ratio
        raw, smooth = _range(table["smr"]), _range(table["rr_mean"])
        if self.data.is_crude_prevalence:
            names = "prevalences", "estimates", "prevalence"
            raw, smooth = _range(table["prevalence"], ".1%"), _range(table["smoothed_prevalence"], ".1%")
        if self.shape == self._shape == math.inf:
            return sentences(
                f"The {names[0]}, {raw}, vary no more than chance would make them{adjusted_for(covariates)}. Each "
                f"area's estimate is {'what the covariates predict' if covariates else 'the overall ' + names[2]}, "
                f"{smooth}.",
                self._outside_sentence(table),
                self._time_sentence,
            )
        has_hidden = self._gate is not None and self._gate.hidden().any()
        opening = "In the areas that are not suppressed, smoothing" if has_hidden else "Smoothing"
        using = f" with {', '.join(covariates)}" if covariates else ""
        level = self._settings["confidence"]
        raised = table[table["exceedance_map"] >= level]
        how_many = _areas_are(len(raised))
        how_many = f"of those, {how_many}" if has_hidden else how_many
        hidden_too = ""
        if has_hidden and (self._against_map(self._posterior)[table["suppressed"]] >= level).any():
            hidden_too = f"At least one suppressed area is {100 * level:g}% likely to be above it."
        borrowed = ""
        if n_borrowed := (raised["smr"] <= self.threshold * self._level).sum():
            source = "the covariates" if covariates else "the rest of the map"
            borrowed = f", {n_borrowed} of them because of {source} and not their own cases"
        top = row_of(self.data, self.likeliest)
        is_outranked = table["exceedance_map"].max() > table["exceedance_map"][top]
        which = f"Of those with an {ratio} above it, the" if is_outranked else "The"
        against = " against the whole map" if self.has_outside_level else ""
        finding = (
            f"{opening}{using} turns {names[0]} of {raw} into {names[1]} of {smooth}. "
            f"{how_many[0].upper()}{how_many[1:]} at least {100 * level:g}% likely to have a relative risk above "
            f"{self.threshold:g}{against}{borrowed}. {which} likeliest is "
            f"{self.data.labels[top]}, with {against_expected(table.iloc[top], self.data)}."
        )
        return sentences(
            finding, hidden_too, self._outside_sentence(table), self._spatial_sentence, self._time_sentence
        )

    def _outside_sentence(self, table: pd.DataFrame) -> str:
        """How the whole map compares with the outside rates, and how many areas are raised against those."""
        if not self.has_outside_level:
            return ""
        level, gap = self._settings["confidence"], self.overall - 1
        how_many = _areas_are(int((table["exceedance"] >= level).sum()))
        return (
            f"The whole map is {number(100 * abs(gap), 2)}% {'above' if gap > 0 else 'below'} the outside rates, and "
            f"against those {how_many} {100 * level:g}% likely to be above {self.threshold:g}."
        )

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
        is_poisson = self.data.is_prevalence and self._settings["family"] == "poisson"
        is_cut_off = is_poisson and (self._exact["rr_high"] >= self._ceiling).any()
        return (*self._warnings, *([_NEIGHBORS_TELL] if is_exposed else []), *([_CUT_OFF] if is_cut_off else []))


def with_smoothed_prevalence(table: Any) -> Any:
    """Add the smoothed prevalences that correspond to a table's relative risks."""
    share = table["expected"] / table["population"]  # as published, so that these reveal nothing more
    return table.assign(**{name: (table[own] * share).clip(upper=1) for name, own in SMOOTHED_PREVALENCES.items()})


def _range(values: pd.Series, spec: str = ".2f") -> str:
    low, high = format(values.min(), spec), format(values.max(), spec)
    return low if low == high else f"{low} to {high}"


def _areas_are(n_areas: int) -> str:
    return {0: "no area is", 1: "1 area is"}.get(n_areas, f"{n_areas:,} areas are")
