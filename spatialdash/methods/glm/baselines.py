"""Fitting the regression that windows are tested against."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ...data.areas import AreaData
from ...data.design import design_matrix
from ...data.errors import DataError
from ...data.phrases import counted, listing
from ...data.sheet import Sheet
from ...models.areas import people_at_risk
from ...stats.regression import distributions as families
from ...stats.regression.fitting import VANISHED, fit, flat_start, orthonormal_basis
from ...stats.regression.results import coefficients, covariance, regression
from .kernel import Baseline

FAMILIES = {
    "poisson": families.Poisson,
    "quasipoisson": families.QuasiPoisson,
    "negative_binomial": families.NegativeBinomial,
    "binomial": families.Binomial,
    "zero_inflated": families.ZeroInflated,
}
_EXTRA = {
    families.NegativeBinomial: "extra variation between areas",
    families.ZeroInflated: "share of extra zeros",
    families.RandomIntercept: "variance of the random intercepts",
}
_FEW_AREAS = 100


@dataclass(frozen=True, eq=False)
class Fitted:
    """A baseline as the kernels take it, with its `design` and `offset`, and the `result` that users get."""

    baseline: Baseline
    design: pd.DataFrame
    offset: np.ndarray
    result: Any

    @property
    def family_name(self) -> str:
        """The value of `family` that it stands for."""
        return next((name for name, kind in FAMILIES.items() if type(self.baseline.family) is kind), "poisson")

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The count that each cell is set against in tables and maps, and its variance around that.

        With random intercepts it is given the group's. An area's own would hide its excess, so those are left out.
        """
        baseline, family = self.baseline, self.baseline.family
        means, variances, _ = family.moments(baseline.eta, baseline.theta)
        if isinstance(family, families.RandomIntercept) and self.by_area:
            means = means * baseline.cases.sum() / means.sum()
            variances = means * (1 + np.expm1(baseline.theta) * means)
        elif isinstance(family, families.RandomIntercept):
            means = variances = np.exp(baseline.eta + baseline.intercepts[family.groups])
        return baseline.in_cells(means), baseline.in_cells(variances)

    @property
    def by_area(self) -> bool:
        """Whether each area has a random intercept of its own."""
        family = self.baseline.family
        return isinstance(family, families.RandomIntercept) and len(family.names) == self.design.index.nunique()

    def coefficients(self, confidence: float = 0.95) -> pd.DataFrame:
        """A row for each term of the design."""
        estimate = coefficients(self.design, self.baseline.eta - self.offset).rename_axis("term")
        error = np.sqrt(np.diag(covariance(self.baseline, self.design)))[: len(estimate)]
        half = ndtri((1 + confidence) / 2) * error
        table = estimate.to_frame("estimate").assign(
            standard_error=error, low=estimate - half, high=estimate + half, p_value=2 * ndtr(-abs(estimate) / error)
        )
        with np.errstate(over="ignore"):
            return table.assign(
                ratio=np.exp(table["estimate"]), ratio_low=np.exp(table["low"]), ratio_high=np.exp(table["high"])
            )


def from_covariates(
    data: AreaData, family: str, covariates: Sequence[str], random_effect: str | None, notes: list[str]
) -> Fitted:
    """The regression of the data's cases on its own columns."""
    if random_effect is not None and family != "poisson":
        raise DataError(f"A random effect goes with family='poisson', not {family!r}. Set one of the two back.")
    cells = data.cells
    at_risk = cells["population" if family == "binomial" and data.has_population else "expected"].to_numpy() > 0
    sheet = data.sheet(at_risk, [*covariates, *([random_effect] if random_effect else [])], by_period=True)
    cases, offset = sheet.numbers("cases"), np.zeros(at_risk.sum())
    distribution: families.Family
    if family == "binomial":
        people_at_risk(data, notes)
        distribution = families.Binomial(sheet.numbers("population"))
        sheet.refuse(cases > distribution.trials, None, "there are more cases than people", "Use family='poisson'.")
    else:
        offset = np.log(sheet.numbers("expected"))
        distribution = FAMILIES[family]() if random_effect is None else _random_intercept(sheet, random_effect)
    design = design_matrix(sheet, covariates)
    return fit_design(distribution, at_risk, cases, design, offset, flat_start(distribution, cases, offset), notes)


def fit_design(
    family: families.Family,
    at_risk: np.ndarray,
    cases: np.ndarray,
    design: pd.DataFrame,
    offset: np.ndarray,
    start: np.ndarray,
    notes: list[str],
) -> Fitted:
    """Fit `design`, from the linear predictor `start`."""
    basis = orthonormal_basis(design.to_numpy())
    stuck = DataError("The baseline did not converge. Use fewer covariates, or transform any that have extreme values.")
    try:
        (eta,), (theta,), _ = fit(family, cases[None], basis, start)
    except ArithmeticError as error:
        raise stuck from error
    if not np.isfinite(eta).all():
        raise stuck
    if (log_range := family.log_range(np.exp(eta)[None])) and theta > np.exp(log_range[1] - 1):
        raise DataError(
            f"The baseline did not converge: the {_EXTRA[type(family)]} is too large to estimate, as some counts "
            "are 0 and others far from it. Try family='zero_inflated' or 'poisson', with no random effect."
        )
    _note_limits(family, cases, design, eta - offset, theta, notes)
    baseline = Baseline(family, at_risk, cases, basis, eta, theta)
    return Fitted(baseline, design, offset, regression(baseline, design, offset))


def _note_limits(
    family: families.Family,
    cases: np.ndarray,
    design: pd.DataFrame,
    predictor: np.ndarray,
    theta: float,
    notes: list[str],
) -> None:
    """Say so where an estimate is at the edge of what is possible."""
    if isinstance(family, families.QuasiPoisson) and theta < 0:
        notes.append(
            f"The dispersion is {1 + theta:.2f}, below 1, so this family calls an excess stronger than the Poisson "
            "family would. Use that one, unless you know why the counts vary less than by chance."
        )
    if (
        isinstance(family, families.RandomIntercept)
        and theta
        and len(family.names) == design.index.nunique() < _FEW_AREAS
    ):
        notes.append(
            "With an intercept for each of so few areas, p-values run a little small: at alpha 0.05, about 7% of maps "
            "of 41 areas had a false alarm."
        )
    if type(family) in _EXTRA and not theta:
        notes.append(f"The {_EXTRA[type(family)]} is estimated at zero, so the baseline is the Poisson one.")
    if (vanished := (cases == 0) & (predictor < np.median(predictor[cases > 0]) + np.log(VANISHED))).any():
        notes.append(
            f"The covariates single out {counted(vanished.sum(), 'count')} of 0, in "
            f"{listing(list(design.index[vanished].unique()))}, so their risk is fitted as zero and some coefficient "
            "has no finite estimate. Merge rare categories, or drop a covariate."
        )


def _random_intercept(sheet: Sheet, name: str) -> families.RandomIntercept:
    column = "id" if name == "area" and not sheet.matches(name) else str(sheet.find("random_effect", name))
    labels = sheet.text(column)
    sheet.refuse(labels == "", column, "the group is missing", "Fill it in, or leave those rows out.")
    if column == "cases" or (sheet.frame[column].dtype.kind == "f" and (sheet.numbers(column) % 1).any()):
        raise DataError(
            f"The random effect {name!r} holds measurements. Name a column of groups, or 'id' for each area."
        )
    groups, names = pd.factorize(labels, sort=True)
    if len(names) < 2:
        raise DataError(f"The random effect {name!r} has one group. Name a column with several, or 'id' for each area.")
    return families.RandomIntercept(groups, tuple(names))
