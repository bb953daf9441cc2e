"""The model and its result."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.special import gammaincc, gammaincinv, gammaln, ndtr, ndtri, xlogy

from ...data.areas import AreaData
from ...data.design import design_matrix
from ...data.errors import DataError
from ...data.phrases import listing, number
from ...models.areas import AreaModel, note_fractions, row_of, with_smr
from ...models.paragraphs import data_sentence, paragraph
from ...models.results import Result
from ...models.suppression import Hidden, doubts, hidden_areas, hide_areas, rounded
from ...models.wording import adjusted_for, against_expected
from ...settings import ColumnNames, Positive, Probability
from ...stats.ratios import funnel_limit
from ...stats.regression.diagnostics import leverages
from ...stats.regression.distributions import NegativeBinomial, Poisson
from ...stats.regression.fitting import VANISHED, fit, orthonormal_basis
from ...stats.regression.results import coefficients

_FEW_CASES = 30
_CHI_SQUARE_95 = 3.84
_REFERENCES = {"Clayton and Kaldor 1987": "Clayton D, Kaldor J (1987). Biometrics 43:671."}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DiseaseMapResult(Result):
    """Raw and smoothed relative risks.

    Attributes
    ----------
    data : AreaData
    shape : float
        The shape of the gamma prior (SpatialEpi's `alpha`). The true risks scatter around the regression with a
        coefficient of variation of `shape ** -0.5`. It is infinite where the counts vary no more than by chance.
    """

    _report = "spatialdash.methods.disease_map.report:DiseaseMapReport"
    _plot = "spatialdash.views.maps.areas:plot"

    data: AreaData
    shape: float
    _coefficients: pd.Series
    _prior_mean: np.ndarray
    _prior_error: np.ndarray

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
        if self._hidden is not None and self._hidden.is_fitted:
            estimates[:] = np.nan if self._hidden.closed.any() else rounded(estimates)
        return estimates

    @property
    def areas(self) -> gpd.GeoDataFrame:
        """The data, with the raw and the smoothed relative risk. All are missing where no case is expected.

        `smr` is the standardized incidence ratio (SIR), and `smr_low` to `smr_high` its exact confidence interval.
        `rr_prior` is the regression's prediction. `rr_mean` and `rr_median` are the posterior mean and median,
        `rr_low` to `rr_high` the credible interval, and `exceedance` the probability of exceeding the threshold.
        """
        return hide_areas(self._areas(), self._hidden, self.data)

    @property
    def methods(self) -> str:
        covariates = self._settings["covariates"]
        terms = f" on {', '.join(covariates)}" if covariates else ""
        return paragraph(
            self,
            _REFERENCES,
            data_sentence(self.data),
            "Standardized incidence ratios (SIRs) were computed with exact Poisson "
            f"{100 * self._settings['confidence']:g}% confidence intervals. They were smoothed by empirical Bayes "
            f"(Clayton and Kaldor 1987), with a gamma prior estimated by negative binomial regression{terms}. The "
            f"exceedance probability is the posterior probability of a relative risk above {self.threshold:g}.",
        )

    @cached_property
    def _hidden(self) -> Hidden | None:
        return hidden_areas(self.data, self.suppress, self._settings["covariates"])

    def _areas(self) -> gpd.GeoDataFrame:
        confidence = self._settings["confidence"]
        prior = self._prior_mean
        table = with_smr(self.data.table, confidence).assign(rr_prior=prior)
        quantiles = {"rr_median": 0.5, "rr_low": (1 - confidence) / 2, "rr_high": (1 + confidence) / 2}
        if self.shape == math.inf:
            # Only the regression is uncertain. Ignoring that would make every exceedance 0 or 1.
            with np.errstate(over="ignore"):
                limits = {name: prior * np.exp(ndtri(p) * self._prior_error) for name, p in quantiles.items()}
            return table.assign(
                rr_mean=prior, **limits, exceedance=ndtr(np.log(prior / self.threshold) / self._prior_error)
            )
        shape, rate = self._posterior()
        return table.assign(
            rr_mean=shape / rate,
            **{name: gammaincinv(shape, probability) / rate for name, probability in quantiles.items()},
            exceedance=gammaincc(shape, rate * self.threshold),
        )

    def density(self, id: str) -> pd.DataFrame:
        """The posterior `density` of one area's `relative_risk`, over the range that holds nearly all of it.

        It has no rows where no case is expected, or where `shape` is infinite and the area has no posterior of its own.

        Parameters
        ----------
        id : str
            The area's id.
        """
        row = row_of(self.data, id)
        shape, rate = (values[row] for values in self._posterior())
        if not math.isfinite(rate) or (self._hidden is not None and self._hidden.rows[row]):
            return pd.DataFrame({"relative_risk": [], "density": []})
        low, high = gammaincinv(shape, [1e-4, 1 - 1e-4])
        scaled = np.linspace(max(low, high / 1000), high, 200)
        density = rate * np.exp(xlogy(shape - 1, scaled) - scaled - gammaln(shape))
        return pd.DataFrame({"relative_risk": scaled / rate, "density": density})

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
        return (
            f"{opening}{using} turns SIRs of {raw} into relative risks of {smooth}. {how_many} at least "
            f"{100 * level:g}% "
            f"likely to have a relative risk above {self.threshold:g}{borrowed}. {which} likeliest is "
            f"{self.data.labels[top]}, with {against_expected(table.iloc[top])}."
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._warnings + doubts(self.data, self.suppress)

    def _posterior(self) -> tuple[np.ndarray, np.ndarray]:
        return self.shape + self.data.column("cases"), self.shape / self._prior_mean + self.data.column("expected")


def _range(values: pd.Series) -> str:
    low, high = f"{values.min():.2f}", f"{values.max():.2f}"
    return low if low == high else f"{low} to {high}"


class DiseaseMap(AreaModel[DiseaseMapResult]):
    """Which rates are more than noise? Smooths each area's SIR by empirical Bayes, and small areas the most.

    A negative binomial regression gives a gamma prior for each area's relative risk, and its cases update that.
    Neighbors play no part.

    Parameters
    ----------
    areas : AreaData
    covariates : list of str, optional
        Columns of numbers or categories that help to predict the risk. The estimates are not adjusted for them.
    threshold : float, default 1
        The relative risk that `exceedance` is the probability of exceeding.
    confidence : float, default 0.95
        The level of the confidence and credible intervals.
    suppress : int, optional
        As in `Scan`.
    seed, workers
        Accepted by every model, and not used by this one.

    See Also
    --------
    Scan : Tests for a cluster, which a disease map does not.
    BayesCluster : Gives each area's probability of being in a cluster.

    References
    ----------
    Clayton and Kaldor (1987), Empirical Bayes estimates of age-standardized relative risks for use in disease
    mapping. Biometrics 43:671.

    Examples
    --------
    >>> import spatialdash as sd
    >>> areas = sd.DiseaseMap(sd.datasets.north_carolina()).run().areas.set_index("name")
    >>> print(f"SIR {areas.loc['Anson', 'smr']:.2f}, smoothed {areas.loc['Anson', 'rr_mean']:.2f}")
    SIR 4.73, smoothed 2.31
    """

    _dashboard = "spatialdash.methods.disease_map.dashboard:DiseaseMapDashboard"

    covariates: Sequence[str] = ColumnNames([], item_type=str, label="Covariates", doc="Columns that predict the risk.")
    threshold: float = Positive(
        1.0,
        softbounds=(0.5, 3),
        step=0.05,
        label="Threshold (relative risk)",
        doc="The relative risk that would worry you. 1.5 is 50% more cases than expected.",
    )
    confidence: float = Probability(0.95, doc="The level of the intervals.")

    def _unused(self) -> set[str]:
        return {"seed"}

    def _steps(self) -> Generator[DiseaseMapResult, None, None]:
        notes: list[str] = []
        cases, expected = self._counts(notes)
        note_fractions(cases, notes)
        at_risk = expected > 0
        design = design_matrix(self.areas.sheet(at_risk, self.covariates), self.covariates)
        overall = cases.sum() / expected.sum()
        cases, expected = cases[at_risk], expected[at_risk]
        basis = orthonormal_basis(design.to_numpy())
        (eta,), (dispersion,), (likelihood,) = fit(NegativeBinomial(), cases[None], basis, np.log(overall * expected))
        fitted = np.exp(eta)
        if (vanished := fitted < VANISHED * overall * expected).any():
            raise DataError(
                "The covariates single out areas with no cases, whose risk would be estimated as zero: "
                f"{listing(list(self.areas.labels[at_risk][vanished]))}. Merge rare categories, or drop a covariate."
            )
        if not dispersion:
            notes.append(
                "The counts show no overdispersion, so the smoothing is total: each area gets the regression's "
                "estimate and interval. Areas may still differ by more than that. Use the SIRs' confidence intervals."
            )
        elif 2 * (likelihood - fit(Poisson(), cases[None], basis, eta).log_likelihood[0]) < _CHI_SQUARE_95:
            notes.append(
                "The overdispersion is not significant, so it is unclear how much the areas truly differ. The credible "
                "intervals may be far too narrow, and the exceedance probabilities too extreme."
            )
        elif cases.sum() < _FEW_CASES:
            notes.append(
                f"With {number(cases.sum())} cases in all, it is unclear how much the areas truly differ. The "
                "credible intervals and the exceedance probabilities do not allow for that."
            )
        prior_mean, prior_error = np.full((2, len(at_risk)), np.nan)
        prior_mean[at_risk] = fitted / expected
        prior_error[at_risk] = np.sqrt(leverages(fitted, basis) / fitted)
        yield DiseaseMapResult(
            _settings=self._settings(),
            _unused=self._unused(),
            data=self.areas,
            shape=1 / dispersion if dispersion else math.inf,
            _coefficients=coefficients(design, eta - np.log(expected)),
            _prior_mean=prior_mean,
            _prior_error=prior_error,
            _warnings=tuple(notes),
        )
