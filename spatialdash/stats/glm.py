"""The Poisson baseline, and the bootstrap of the largest window statistic."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .search import LANES, offset_maxima
from .zones import Zones

# A step that promises less log-likelihood than this is the last. It leaves an error of about its square.
_SETTLED = 1e-6
_MAX_STEPS = 100
_MAX_HALVINGS = 40


def fit_baseline(cases: ArrayLike, design: ArrayLike, expected: np.ndarray) -> Any:
    """The statsmodels Poisson regression of `cases` on `design`, with `log(expected)` as its offset."""
    # Imported here, as it adds a second to every start.
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    return GLM(cases, design, family=Poisson(), offset=np.log(expected)).fit(tol=1e-10, rtol=1e-12)


def orthonormal_basis(design: np.ndarray) -> np.ndarray:
    """Columns that give the same fits as `design`, well conditioned whatever the covariates' units."""
    return np.linalg.qr(design / np.abs(design).max(axis=0))[0]


def refit(counts: np.ndarray, basis: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Fitted means for each row of `counts`, by Newton's method from the baseline's means `start`.

    Where a sparse replicate has no finite coefficients, the means still converge, some of them to zero.
    """
    fitted = np.tile(start, (len(counts), 1))
    logs = np.log(fitted)  # kept apart, since a mean may underflow to zero
    ridge = np.tile(1e-9 * np.eye(basis.shape[1]), (len(counts), 1, 1))
    for _ in range(_MAX_STEPS):
        score = (counts - fitted) @ basis
        # The information is root.T @ root. Forming it would lose the directions in which the means are tiny.
        root: Any = np.linalg.qr(np.concatenate([np.sqrt(fitted)[..., None] * basis, ridge], axis=1), mode="r")
        step = np.linalg.solve(root, np.linalg.solve(root.mT, score[..., None]))[..., 0]
        change = step @ basis.T
        unsettled = (step * score).sum(axis=1) > _SETTLED
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(_MAX_HALVINGS):
                growth = np.where(change < 1, fitted * np.expm1(change), np.exp(logs + change) - fitted)
                gain = (counts * change - growth).sum(axis=1)
                overshot = ~(gain >= -1e-12)
                if not overshot.any():
                    break
                change[overshot] /= 2
        logs += change
        fitted = np.exp(logs)
        if not unsettled.any():
            return fitted
    raise ArithmeticError(
        "The baseline could not be refitted to a simulated data set. Use fewer covariates, or transform "
        "any that have extreme values."
    )


@dataclass(frozen=True)
class BootstrapNull:
    """Draws counts from the baseline, refits it, and gives each replicate's largest statistic.

    `fitted` has every area, and `basis` a row for each area that is `at_risk`.
    """

    zones: Zones
    fitted: np.ndarray
    basis: np.ndarray
    at_risk: np.ndarray
    batch_size = LANES

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        counts = rng.poisson(self.fitted, (count, len(self.fitted))).astype(float)
        refitted = np.zeros_like(counts)
        refitted[:, self.at_risk] = refit(counts[:, self.at_risk], self.basis, self.fitted[self.at_risk])
        return offset_maxima(self.zones, counts, refitted)
