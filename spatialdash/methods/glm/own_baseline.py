"""Taking a user's fitted statsmodels result as the baseline."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...data.errors import DataError, keyword
from ...data.sheet import as_text
from ...stats.regression import distributions
from ...stats.regression.distributions import Distribution
from ...stats.regression.fitting import fit, orthonormal_basis
from .baselines import Fitted
from .families import FAMILIES
from .kernel import Baseline

_TAKEN = (
    "Pass the result of .fit() of a statsmodels GLM (Poisson or NegativeBinomial with the log link, or Binomial with "
    "the logit), Poisson, NegativeBinomial (nb2) or ZeroInflatedPoisson (with a constant zero part)."
)
# The most by which a user's fit may fall short of the maximum log-likelihood.
_LOOSE = 0.05


class _Parsed(NamedTuple):
    """A parsed statsmodels result. `terms` selects the count model's coefficients from its parameters."""

    family: str
    distribution: Distribution
    theta: float = 0.0
    terms: slice = slice(None)
    trials: np.ndarray | None = None


def from_result(data: AreaData, result: Any, notes: list[str]) -> Fitted:
    """Convert a statsmodels result. It must be a plain maximum likelihood fit, which the bootstrap can repeat."""
    model: Any = getattr(result, "model", None)
    if not (hasattr(result, "scale") and hasattr(model, "exog")):
        raise DataError(f"baseline is a {type(result).__name__}. {_TAKEN}")
    if model.exog is None:
        raise DataError("The baseline's data was removed, and its bootstrap needs it. Fit it again.")
    parsed = _parsed(result)
    cases = np.asarray(model.endog, float)
    if parsed.trials is not None:  # statsmodels stores cases as a share of the trials
        cases = cases * parsed.trials
    elif any((np.asarray(getattr(model, name, 1)) != 1).any() for name in ("freq_weights", "var_weights")):
        raise DataError("The baseline was fitted with weights, which its bootstrap cannot repeat. Use an offset.")
    # statsmodels holds the exposure as its logarithm.
    offsets = [part for name in ("offset", "exposure") if (part := getattr(model, name, None)) is not None]
    offset = sum(map(np.asarray, offsets), np.zeros(len(cases)))
    exog = np.asarray(model.exog, float)
    if not np.isfinite(offset).all():
        raise DataError("The baseline's offset is not finite. Fit it without the rows in which no case is expected.")
    if np.linalg.matrix_rank(exog / np.maximum(np.abs(exog).max(axis=0), 1e-300), rtol=1e-10) < exog.shape[1]:
        raise DataError("The baseline's covariates are collinear. Leave one out, and fit it again.")

    cells = data.cells
    places = _places(data, cells, model, cases)
    order = np.argsort(places)
    at_risk = np.isin(np.arange(len(cells)), places)
    distribution = parsed.distribution if parsed.trials is None else distributions.Binomial(parsed.trials[order])
    design = pd.DataFrame(exog[order], pd.Index(cells["id"][at_risk], name="id"), list(model.exog_names)[parsed.terms])
    eta = (offset + exog @ np.asarray(result.params, float)[parsed.terms])[order]
    basis = orthonormal_basis(design.to_numpy())
    baseline = Baseline(distribution, at_risk, cells["cases"].to_numpy()[at_risk], basis, eta, parsed.theta)
    if not (np.isfinite(eta).all() and _shortfall(baseline) < _LOOSE):
        raise DataError(
            "The baseline is not at its maximum likelihood: it did not converge, or it is penalized or constrained. "
            f"Fit it again with more iterations, or name its columns in {keyword('covariates')}."
        )
    family = FAMILIES[parsed.family]
    family.check_own_fit(baseline, cells[at_risk], offset, notes)
    return Fitted(family, baseline, design, offset[order], result)


def _parsed(result: Any) -> _Parsed:
    model = result.model
    params = np.asarray(result.params, float)
    kind = type(model).__name__
    if kind == "GLM":
        kind = f"GLM, {type(model.family).__name__}, {type(model.family.link).__name__.lower()} link"
    if kind in ("Poisson", "GLM, Poisson, log link") and result.scale == 1:
        return _Parsed("poisson", distributions.Poisson())
    if kind == "GLM, Poisson, log link" and np.isclose(result.scale, result.pearson_chi2 / result.df_resid):
        return _Parsed("quasipoisson", distributions.QuasiPoisson(), float(result.scale) - 1)
    if kind.startswith("GLM") and result.scale != 1:
        raise DataError(
            "The baseline has a scale that its bootstrap cannot repeat. Only a Poisson GLM may have one: 'X2'."
        )
    if kind == "GLM, NegativeBinomial, log link":
        alpha = float(model.family.alpha)
        return _Parsed("negative_binomial", distributions.NegativeBinomial(alpha), alpha)
    if kind == "GLM, Binomial, logit link":
        trials = np.asarray(model.n_trials * model.var_weights * model.freq_weights, float)
        return _Parsed("binomial", distributions.Binomial(trials), trials=trials)
    nb2 = getattr(model, "loglike_method", None) == "nb2" or getattr(model, "parameterization", None) == 2
    if kind in ("NegativeBinomial", "NegativeBinomialP") and nb2:
        return _Parsed("negative_binomial", distributions.NegativeBinomial(), max(params[-1], 0), slice(-1))
    if kind == "ZeroInflatedPoisson" and model.k_inflate == 1 and np.ptp(model.exog_infl) == 0:
        share = float(model.model_infl.predict(params[:1])[0])
        return _Parsed("zero_inflated", distributions.ZeroInflated(), share / (1 - share), slice(1, None))
    raise DataError(f"The baseline is a model that cannot be used ({kind}). {_TAKEN}")


def _places(data: AreaData, cells: pd.DataFrame, model: Any, cases: np.ndarray) -> np.ndarray:
    """Match the model's rows to the data's cells, comparing the counts in order to detect a wrong order."""
    keys = ["id", "period"] if len(data.periods) else ["id"]
    index = pd.MultiIndex.from_frame(cells[keys])
    tables = [cells, data.rows]
    choices = [table[keys] for table in tables] + [table.loc[table["expected"] > 0, keys] for table in tables]
    if (labels := model.data.row_labels) is not None and labels.nlevels == len(keys):
        labeled_rows = labels.to_frame(index=False).set_axis(keys, axis=1)
        choices.insert(0, labeled_rows.assign(id=labeled_rows["id"].map(as_text)))
    if labels is not None and labels.dtype.kind == "i":
        choices += [table.loc[labels, keys] for table in tables if labels.isin(table.index).all()]
    counts = cells["cases"].to_numpy()
    needed_rows = np.flatnonzero(cells["expected"] > 0)
    for rows in choices:
        places = index.get_indexer(pd.MultiIndex.from_frame(rows))
        is_complete = len(places) == len(set(places) - {-1}) == len(cases) and np.isin(needed_rows, places).all()
        if is_complete and np.allclose(counts[places], cases):
            return places
    raise DataError(
        f"The baseline has {len(cases):,} counts, which are not the data's {len(needed_rows):,} in their order. Fit it "
        f"to the data's {'.cells' if len(keys) > 1 else '.table'}, and drop no row that has people at risk."
    )


def _shortfall(baseline: Baseline) -> float:
    best = fit(baseline.distribution, baseline.cases[None], baseline.basis, baseline.eta).log_likelihood[0]
    return float(best + baseline.distribution.constant(baseline.cases) - baseline.log_likelihood)
