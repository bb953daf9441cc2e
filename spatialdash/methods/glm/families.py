"""The regression families. Each has its own checks, columns and wording, and holds a `Distribution`.

statsmodels is imported where it is used, as it would add a second to every start.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ...data.areas import AreaData
from ...data.errors import DataError, fix, public
from ...data.sheet import Sheet
from ...models.areas import check_trials
from ...runtime.internals import set_covariance
from ...stats.regression import distributions
from ...stats.regression.diagnostics import dean, pearson
from ...stats.regression.distributions import Distribution
from ...stats.regression.fitting import fit
from ...stats.regression.results import MixedResult
from .kernel import Baseline

_FEW_AREAS = 100
# A family whose AIC is this much lower is clearly the better one.
_CLEARLY = 4
_OPTIMIZER = {"gtol": 1e-3, "disp": False, "skip_hessian": True}


class Misfit(NamedTuple):
    """The evidence against a family. `gain()` returns how much lower the AIC of the `better` family is."""

    overdispersed: bool
    extra_zeros: bool
    spread_text: str
    zeros_text: str
    better: str
    gain: Callable[[], float]


class Family:
    """A regression family. The defaults suit counts with the log of the expected cases as the offset."""

    name: str  # the value of the setting `family`
    title: str  # the family's name in a sentence
    distribution_type: type[Distribution]
    window_nanoseconds: float  # for each window and replicate
    ratio = "relative_risk"  # what the exponential of a coefficient is
    uses_expected = True
    has_likelihood = True
    takes_random_effect = False
    dispersion_test = "Dean's"

    @property
    def label(self) -> str:
        """The family's label in a menu."""
        return self.title[0].upper() + self.title[1:]

    def suits(self, data: AreaData) -> bool:
        """Whether a page should offer this family for `data`."""
        return True

    def at_risk(self, data: AreaData) -> np.ndarray:
        """Return a mask of the cells that the regression is fitted to."""
        return data.cells["expected"].to_numpy() > 0

    def distribution(self, data: AreaData, sheet: Sheet, notes: list[str]) -> Distribution:
        """Check the cells in `sheet`, and give the distribution of their counts."""
        return self.distribution_type()

    def offset(self, sheet: Sheet) -> np.ndarray:
        """The part of the linear predictor that is not estimated."""
        return np.log(sheet.numbers("expected"))

    def check_fit(self, baseline: Baseline, design: pd.DataFrame, notes: list[str]) -> None:
        """Refuse a fit that failed, and add a note if an estimate is at the edge of what is possible."""

    def check_own_fit(self, baseline: Baseline, cells: pd.DataFrame, offset: np.ndarray, notes: list[str]) -> None:
        """Add a note if a user's own fit seems not to allow for the size of the `cells`."""
        if np.ptp(offset) == 0 and cells["expected"].max() > 1.01 * cells["expected"].min():
            notes.append(
                public(
                    "The baseline has no offset, so a large area looks like a cluster, unless a covariate holds its "
                    "size. Fit it with the expected counts as its exposure.",
                    code="no_offset",
                )
            )

    def result(self, baseline: Baseline, design: pd.DataFrame, offset: np.ndarray, start: pd.Series) -> Any:
        """Return the fitted statsmodels result for users, starting from our coefficients, `start`."""
        return _glm(_counts(baseline, design), design, offset, start, "Poisson")

    def moments(self, baseline: Baseline, design: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, float]:
        """Each cell's expected count and variance, and the relative variance that an area's periods share."""
        means, variances, _ = baseline.distribution.moments(baseline.eta, baseline.theta)
        return means, variances, 0.0

    def relative_risk(self, cases: np.ndarray, expected: np.ndarray, coefficient: np.ndarray) -> np.ndarray:
        """Return the `relative_risk` column of the table of clusters."""
        return np.exp(coefficient)

    def extra(self, theta: float) -> dict[str, float]:
        """Return the family's extra parameter by name, for the diagnostics."""
        return {}

    def allows_overdispersion(self, design: pd.DataFrame, baseline: Baseline) -> bool:
        """Whether each count may vary more than a Poisson or a binomial one."""
        return False

    def fitted_groups(self, design: pd.DataFrame, baseline: Baseline) -> np.ndarray | None:
        """Return each cell's group if the fit follows group totals that are not in `design`, or else None."""
        return None

    def overdispersion(self, baseline: Baseline) -> tuple[float, float, tuple[float, float]]:
        """Pearson's dispersion, the p-value of the `dispersion_test`, and Dean's two scores."""
        cases, basis = baseline.cases, baseline.basis
        means = np.exp(fit(distributions.Poisson(), cases[None], basis, baseline.eta).eta[0])
        scores = dean(cases, means, basis)
        return pearson(cases, means, means, basis.shape[1])[0], float(ndtr(-scores[1])), scores

    def log_means(self, baseline: Baseline) -> np.ndarray:
        """Return the starting values for fitting another family to the same counts."""
        return baseline.eta

    def advice(self, misfit: Misfit) -> str:
        """Return advice on the `misfit`, or "" if there is none."""
        blames_zeros = misfit.extra_zeros and (misfit.better == "zero_inflated" or not misfit.overdispersed)
        cause = misfit.zeros_text if blames_zeros else misfit.spread_text
        return f"{cause}. Unless clusters are the cause, the p-values are too small: try {fix(family=misfit.better)}."


class Poisson(Family):
    name = "poisson"
    title = "Poisson"
    distribution_type = distributions.Poisson
    window_nanoseconds = 0.5
    takes_random_effect = True


class QuasiPoisson(Family):
    name = "quasipoisson"
    title = "quasi-Poisson"
    distribution_type = distributions.QuasiPoisson
    window_nanoseconds = 0.5
    has_likelihood = False

    def check_fit(self, baseline: Baseline, design: pd.DataFrame, notes: list[str]) -> None:
        if baseline.scale < 1:
            notes.append(
                public(
                    f"The dispersion is {baseline.scale:.2f}, below 1, so this family gives smaller p-values than the "
                    "Poisson family would. Use the Poisson, unless you know why the counts are underdispersed.",
                    code="underdispersed",
                )
            )

    def result(self, baseline: Baseline, design: pd.DataFrame, offset: np.ndarray, start: pd.Series) -> Any:
        return _glm(_counts(baseline, design), design, offset, start, "Poisson", scale="X2")

    def allows_overdispersion(self, design: pd.DataFrame, baseline: Baseline) -> bool:
        return True

    def advice(self, misfit: Misfit) -> str:
        return f"{misfit.zeros_text}: try {fix(family=misfit.better)}." if misfit.extra_zeros else ""


class Binomial(Family):
    name = "binomial"
    title = "binomial"
    window_nanoseconds = 6
    ratio = "odds_ratio"
    uses_expected = False
    dispersion_test = "Pearson's"

    def suits(self, data: AreaData) -> bool:
        return data.has_population

    def at_risk(self, data: AreaData) -> np.ndarray:
        return data.cells["population"].to_numpy() > 0 if data.has_population else super().at_risk(data)

    def distribution(self, data: AreaData, sheet: Sheet, notes: list[str]) -> Distribution:
        check_trials(data, "binomial family", notes)
        trials = sheet.numbers("population")
        sheet.refuse(
            sheet.numbers("cases") > trials, None, "there are more cases than people", f"Use {fix(family='poisson')}."
        )
        return distributions.Binomial(trials)

    def offset(self, sheet: Sheet) -> np.ndarray:
        return np.zeros(len(sheet.frame))

    def check_own_fit(self, baseline: Baseline, cells: pd.DataFrame, offset: np.ndarray, notes: list[str]) -> None:
        if cells["population"].notna().all() and not np.allclose(baseline.distribution.trials, cells["population"]):
            notes.append(
                public(
                    "The baseline's trials are not the data's population. Its two columns must be cases and non-cases.",
                    code="other_trials",
                )
            )

    def result(self, baseline: Baseline, design: pd.DataFrame, offset: np.ndarray, start: pd.Series) -> Any:
        counts = _counts(baseline, design).to_frame().assign(others=baseline.distribution.trials - baseline.cases)
        return _glm(counts, design, offset, start, "Binomial")

    def relative_risk(self, cases: np.ndarray, expected: np.ndarray, coefficient: np.ndarray) -> np.ndarray:
        return cases / expected

    def overdispersion(self, baseline: Baseline) -> tuple[float, float, tuple[float, float]]:
        means, variances, _ = baseline.distribution.moments(baseline.eta, 0)
        return *pearson(baseline.cases, means, variances, baseline.basis.shape[1]), (math.nan, math.nan)

    def log_means(self, baseline: Baseline) -> np.ndarray:
        return distributions.Poisson().flat_start(baseline.cases, np.log(baseline.distribution.trials))


class _Overdispersed(Family):
    """A family with an extra parameter, which reduces to the Poisson family when that parameter is 0."""

    parameter: str  # the parameter's name in a sentence
    switching = ""  # what else must change in order to use another family

    def check_fit(self, baseline: Baseline, design: pd.DataFrame, notes: list[str]) -> None:
        distribution = baseline.distribution
        if baseline.theta > np.exp(distribution.log_range(np.exp(baseline.eta)[None])[1] - 1):
            raise DataError(
                f"The baseline did not converge: the {self.parameter} is too large to estimate, as some counts are 0 "
                f"and others far from it. Try {fix(family='zero_inflated')} or {fix(family='poisson')}, with no random "
                "effect.",
                code="not_converged",
            )
        if not baseline.theta:
            notes.append(
                public(
                    f"The {self.parameter} is estimated at zero, so the baseline is the Poisson one.",
                    code="zero_parameter",
                )
            )

    def allows_overdispersion(self, design: pd.DataFrame, baseline: Baseline) -> bool:
        return True

    def advice(self, misfit: Misfit) -> str:
        if (gain := misfit.gain()) < _CLEARLY:
            return ""
        if misfit.better == self.name:
            return (
                "Your baseline's fixed alpha does not suit these counts. Estimating it lowers the AIC by "
                f"{gain - 2:.0f}."
            )
        return (
            f"Another family fits these counts better, with an AIC lower by {gain:.0f}: try "
            f"{fix(family=misfit.better)}{self.switching}."
        )


class NegativeBinomial(_Overdispersed):
    name = "negative_binomial"
    title = "negative binomial"
    distribution_type = distributions.NegativeBinomial
    window_nanoseconds = 8
    parameter = "extra variation between areas"

    def result(self, baseline: Baseline, design: pd.DataFrame, offset: np.ndarray, start: pd.Series) -> Any:
        from statsmodels.discrete import discrete_model

        counts, alpha = _counts(baseline, design), baseline.theta
        if not alpha:
            return super().result(baseline, design, offset, start)
        if not baseline.distribution.estimates_theta:
            return _glm(counts, design, offset, start, "NegativeBinomial", alpha=alpha)
        model = discrete_model.NegativeBinomial(counts, design, offset=offset)
        by_alpha = np.append(np.ones(len(start)), alpha)  # our covariance is for log(alpha)
        covariance = baseline.covariance(design.to_numpy()) * np.outer(by_alpha, by_alpha)
        return set_covariance(model.fit(np.append(start, alpha), **_OPTIMIZER), covariance)

    def extra(self, theta: float) -> dict[str, float]:
        return {"alpha": theta}


class ZeroInflated(_Overdispersed):
    name = "zero_inflated"
    title = "zero-inflated Poisson"
    distribution_type = distributions.ZeroInflated
    window_nanoseconds = 150
    parameter = "share of extra zeros"

    def result(self, baseline: Baseline, design: pd.DataFrame, offset: np.ndarray, start: pd.Series) -> Any:
        from statsmodels.discrete import count_model

        if not baseline.theta:
            return super().result(baseline, design, offset, start)
        model = count_model.ZeroInflatedPoisson(_counts(baseline, design), design, offset=offset)
        covariance = np.roll(baseline.covariance(design.to_numpy()), 1, (0, 1))  # statsmodels puts the zero part first
        return set_covariance(model.fit(np.append(np.log(baseline.theta), start), **_OPTIMIZER), covariance)

    def extra(self, theta: float) -> dict[str, float]:
        return {"zero_share": theta / (1 + theta)}


@dataclass
class RandomIntercepts(_Overdispersed):
    """The Poisson family with a random intercept for each group in a `column`."""

    column: str
    name = "poisson"
    title = "Poisson"
    window_nanoseconds = 400
    parameter = "variance of the random intercepts"
    switching = ", with no random effect"

    def distribution(self, data: AreaData, sheet: Sheet, notes: list[str]) -> Distribution:
        name = self.column
        column = "id" if name == "area" and not sheet.matches(name) else str(sheet.find("random_effect", name))
        labels = sheet.text(column)
        sheet.refuse(labels == "", column, "the group is missing", "Fill it in, or leave those rows out.")
        way_out = "or 'id' for each area."
        if column == "cases" or (sheet.frame[column].dtype.kind == "f" and (sheet.numbers(column) % 1).any()):
            raise DataError(f"The random effect {name!r} holds measurements. Name a column of groups, {way_out}")
        groups, names = pd.factorize(labels, sort=True)
        if len(names) < 2:
            raise DataError(f"The random effect {name!r} has one group. Name a column with several, {way_out}")
        return distributions.RandomIntercept(groups, tuple(names))

    def check_fit(self, baseline: Baseline, design: pd.DataFrame, notes: list[str]) -> None:
        super().check_fit(baseline, design, notes)
        if baseline.theta and len(baseline.distribution.names) == design.index.nunique() < _FEW_AREAS:
            notes.append(
                public(
                    "With a random intercept for each of so few areas, p-values are a little too small: at alpha 0.05, "
                    "about 7% of maps of 41 areas had a false alarm.",
                    code="few_random_intercepts",
                )
            )

    def result(self, baseline: Baseline, design: pd.DataFrame, offset: np.ndarray, start: pd.Series) -> Any:
        mixed = baseline.distribution
        errors = pd.Series(np.sqrt(np.diag(baseline.covariance(design.to_numpy())))[: len(start)], design.columns)
        intercepts = pd.Series(mixed.intercepts(baseline.cases, baseline.eta, baseline.theta), mixed.names)
        return MixedResult(start, errors, baseline.theta**0.5, intercepts, baseline.log_likelihood)

    def moments(self, baseline: Baseline, design: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, float]:
        """Include a group's intercept in the expected counts, but not an area's own, which would hide its excess."""
        mixed = baseline.distribution
        if len(mixed.names) != design.index.nunique():
            means = np.exp(baseline.eta + mixed.intercepts(baseline.cases, baseline.eta, baseline.theta)[mixed.groups])
            return means, means, 0.0
        means = mixed.moments(baseline.eta, baseline.theta)[0]
        means = means * baseline.cases.sum() / means.sum()
        shared = np.expm1(baseline.theta)
        return means, means * (1 + shared * means), shared

    def allows_overdispersion(self, design: pd.DataFrame, baseline: Baseline) -> bool:
        return len(baseline.distribution.names) == design.index.nunique()

    def fitted_groups(self, design: pd.DataFrame, baseline: Baseline) -> np.ndarray | None:
        return None if self.allows_overdispersion(design, baseline) else baseline.distribution.groups

    def extra(self, theta: float) -> dict[str, float]:
        return {"sd": abs(theta) ** 0.5}


FAMILIES: dict[str, Family] = {
    family.name: family for family in (Poisson(), QuasiPoisson(), NegativeBinomial(), Binomial(), ZeroInflated())
}


def family_for(name: str, random_effect: str | None) -> Family:
    """Return the family for the `family` and `random_effect` settings."""
    if random_effect is None:
        return FAMILIES[name]
    if not FAMILIES[name].takes_random_effect:
        raise DataError(
            f"A random effect goes with the Poisson family, and not the {FAMILIES[name].title}. Change one of the two."
        )
    return RandomIntercepts(random_effect)


def _counts(baseline: Baseline, design: pd.DataFrame) -> pd.Series:
    return pd.Series(baseline.cases, design.index, name="cases")


def _glm(
    counts: Any, design: pd.DataFrame, offset: np.ndarray, start: pd.Series, name: str, scale: Any = None, **own: float
) -> Any:
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    model = GLM(counts, design, getattr(families, name)(**own), offset=offset)
    return model.fit(start.to_numpy(), tol=1e-9, rtol=1e-10, scale=scale)
