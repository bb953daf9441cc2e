"""Fitting the regression that windows are tested against."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ...data.areas import AreaData
from ...data.design import design_matrix
from ...data.errors import DataError, public
from ...data.phrases import counted, listing
from ...runtime.quiet import ignoring_warnings
from ...stats.regression.fitting import VANISHED, fit, orthonormal_basis
from ...stats.regression.results import coefficients
from .families import Family, family_for
from .kernel import Baseline


@dataclass(frozen=True, eq=False)
class Fitted:
    """A fitted regression: the `baseline` that the kernels use, and the `result` that users see."""

    family: Family
    baseline: Baseline
    design: pd.DataFrame
    offset: np.ndarray
    result: Any

    def coefficients(self, confidence: float = 0.95) -> pd.DataFrame:
        """Return the coefficient table, with a row for each term of the design."""
        estimate = coefficients(self.design, self.baseline.eta - self.offset).rename_axis("term")
        error = np.sqrt(np.diag(self.baseline.covariance(self.design.to_numpy())))[: len(estimate)]
        half = ndtri((1 + confidence) / 2) * error
        table = estimate.to_frame("estimate").assign(
            standard_error=error, low=estimate - half, high=estimate + half, p_value=2 * ndtr(-abs(estimate) / error)
        )
        with np.errstate(over="ignore"):
            return table.assign(
                ratio=np.exp(table["estimate"]), ratio_low=np.exp(table["low"]), ratio_high=np.exp(table["high"])
            )


def from_covariates(
    data: AreaData, name: str, covariates: Sequence[str], random_effect: str | None, notes: list[str]
) -> Fitted:
    """Fit the baseline regression of the data's cases on its `covariates`."""
    family = family_for(name, random_effect)
    at_risk = family.at_risk(data)
    sheet = data.sheet(at_risk, [*covariates, *([random_effect] if random_effect else [])], by_period=True)
    distribution = family.distribution(data, sheet, notes)
    cases, offset = sheet.numbers("cases"), family.offset(sheet)
    design = design_matrix(sheet, covariates)
    start = Baseline(distribution, at_risk, cases, np.empty(0), distribution.flat_start(cases, offset), 0)
    return fit_design(family, start, design, offset, notes)


def fit_design(family: Family, start: Baseline, design: pd.DataFrame, offset: np.ndarray, notes: list[str]) -> Fitted:
    """Fit `design` to the counts of `start`, beginning at its linear predictor."""
    cases = start.cases
    basis = orthonormal_basis(design.to_numpy())
    not_converged = DataError(
        "The baseline did not converge. Use fewer covariates, or transform any that have extreme values."
    )
    try:
        (eta,), (theta,), _ = fit(start.distribution, cases[None], basis, start.eta)
    except ArithmeticError as error:
        raise not_converged from error
    if not np.isfinite(eta).all():
        raise not_converged
    baseline = replace(start, basis=basis, eta=eta, theta=theta)
    family.check_fit(baseline, design, notes)
    log_risk = eta - offset
    if (vanished := (cases == 0) & (log_risk < np.median(log_risk[cases > 0]) + np.log(VANISHED))).any():
        notes.append(
            public(
                f"The covariates single out {counted(vanished.sum(), 'count')} of 0, in "
                f"{listing(list(design.index[vanished].unique()))}, so their risk is fitted as zero and some "
                "coefficient has no finite estimate. Merge rare categories, or drop a covariate.",
                "The covariates single out counts of 0, so some coefficient has no finite estimate.",
                code="vanished_counts",
            )
        )
    import statsmodels.tools.sm_exceptions  # noqa: F401  (first, as it would put its warning filters before ours)

    with ignoring_warnings():  # statsmodels warns of separation and flat likelihoods, as our notes do
        result = family.result(baseline, design, offset, coefficients(design, log_risk))
    return Fitted(family, baseline, design, offset, result)
