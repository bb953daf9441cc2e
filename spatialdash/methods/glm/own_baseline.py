"""Taking a user's fitted statsmodels result as the baseline."""

from typing import Any

import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...data.errors import DataError
from ...data.sheet import as_text
from ...stats.regression import distributions as families
from ...stats.regression.fitting import fit, orthonormal_basis
from .baselines import Fitted
from .kernel import Baseline

_TAKEN = (
    "Pass the result of .fit() of a statsmodels GLM (Poisson or NegativeBinomial with the log link, or Binomial with "
    "the logit), Poisson, NegativeBinomial (nb2) or ZeroInflatedPoisson (with a constant zero part)."
)
# How much log-likelihood an optimizer may have left behind.
_LOOSE = 0.05


def from_result(data: AreaData, result: Any, notes: list[str]) -> Fitted:
    """The bootstrap refits the same design, offset and family, so the result must be a plain maximum likelihood fit."""
    model: Any = getattr(result, "model", None)
    if not (hasattr(result, "scale") and hasattr(model, "exog")):
        raise DataError(f"baseline is a {type(result).__name__}. {_TAKEN}")
    if model.exog is None:
        raise DataError("The baseline's data was removed, and its bootstrap needs it. Fit it again.")
    family, beta, theta = _family(result)
    cases = np.asarray(model.endog, float)
    if isinstance(family, families.Binomial):
        cases = cases * family.trials
    elif any((np.asarray(getattr(model, name, 1)) != 1).any() for name in ("freq_weights", "var_weights")):
        raise DataError("The baseline was fitted with weights, which its bootstrap cannot repeat. Use an offset.")
    # statsmodels holds the exposure as its logarithm.
    offsets = [part for name in ("offset", "exposure") if (part := getattr(model, name, None)) is not None]
    offset, exog = sum(map(np.asarray, offsets), np.zeros(len(cases))), np.asarray(model.exog, float)
    if not np.isfinite(offset).all():
        raise DataError("The baseline's offset is not finite. Fit it without the rows in which no case is expected.")
    if np.linalg.matrix_rank(exog / np.maximum(np.abs(exog).max(axis=0), 1e-300), rtol=1e-10) < exog.shape[1]:
        raise DataError("The baseline's covariates are collinear. Leave one out, and fit it again.")

    cells = data.cells
    places = _places(data, cells, model, cases)
    order, at_risk = np.argsort(places), np.isin(np.arange(len(cells)), places)
    if isinstance(family, families.Binomial):
        family = families.Binomial(family.trials[order])
    names = list(model.exog_names)
    names = names[-len(beta) :] if isinstance(family, families.ZeroInflated) else names[: len(beta)]
    design = pd.DataFrame(exog[order], pd.Index(cells["id"][at_risk], name="id"), names)
    cases, eta = cells["cases"].to_numpy()[at_risk], (offset + exog @ beta)[order]
    baseline = Baseline(family, at_risk, cases, orthonormal_basis(design.to_numpy()), eta, theta)
    if not (np.isfinite(eta).all() and _shortfall(baseline) < _LOOSE):
        raise DataError(
            "The baseline is not at its maximum likelihood: it did not converge, or it is penalized or constrained. "
            "Fit it again with more iterations, or name its columns in covariates=."
        )
    _doubt(baseline, cells[at_risk], offset, notes)
    return Fitted(baseline, design, offset[order], result)


def _family(result: Any) -> tuple[families.Family, np.ndarray, float]:
    """The family, the coefficients of the counts, and the extra parameter."""
    model, params = result.model, np.asarray(result.params, float)
    kind = type(model).__name__
    if kind == "GLM":
        kind = f"GLM, {type(model.family).__name__}, {type(model.family.link).__name__.lower()} link"
    if kind in ("Poisson", "GLM, Poisson, log link") and result.scale == 1:
        return families.Poisson(), params, 0.0
    if kind == "GLM, Poisson, log link" and np.isclose(result.scale, result.pearson_chi2 / result.df_resid):
        return families.QuasiPoisson(), params, float(result.scale) - 1
    if kind.startswith("GLM") and result.scale != 1:
        raise DataError(
            "The baseline has a scale that its bootstrap cannot repeat. Only a Poisson GLM may have one: 'X2'."
        )
    if kind == "GLM, NegativeBinomial, log link":
        return families.NegativeBinomial(float(model.family.alpha)), params, float(model.family.alpha)
    if kind == "GLM, Binomial, logit link":
        trials = np.asarray(model.n_trials * model.var_weights * model.freq_weights, float)
        return families.Binomial(trials), params, 0.0
    nb2 = getattr(model, "loglike_method", None) == "nb2" or getattr(model, "parameterization", None) == 2
    if kind in ("NegativeBinomial", "NegativeBinomialP") and nb2:
        return families.NegativeBinomial(), params[:-1], max(params[-1], 0)
    if kind == "ZeroInflatedPoisson" and model.k_inflate == 1 and np.ptp(model.exog_infl) == 0:
        share = float(model.model_infl.predict(params[:1])[0])
        return families.ZeroInflated(), params[1:], share / (1 - share)
    raise DataError(f"The baseline is a model that cannot be used ({kind}). {_TAKEN}")


def _places(data: AreaData, cells: pd.DataFrame, model: Any, cases: np.ndarray) -> np.ndarray:
    """The cell of each of the model's rows. Its counts have to be the data's, so that a wrong order shows."""
    keys = ["id", "period"] if len(data.periods) else ["id"]
    index = pd.MultiIndex.from_frame(cells[keys])
    tables = [cells, data.rows]
    choices = [table[keys] for table in tables] + [table.loc[table["expected"] > 0, keys] for table in tables]
    if (labels := model.data.row_labels) is not None and labels.nlevels == len(keys):
        named = labels.to_frame(index=False).set_axis(keys, axis=1)
        choices.insert(0, named.assign(id=named["id"].map(as_text)))
    if labels is not None and labels.dtype.kind == "i":
        choices += [table.loc[labels, keys] for table in tables if labels.isin(table.index).all()]
    counts, needed = cells["cases"].to_numpy(), np.flatnonzero(cells["expected"] > 0)
    for rows in choices:
        places = index.get_indexer(pd.MultiIndex.from_frame(rows))
        whole = len(places) == len(set(places) - {-1}) == len(cases) and np.isin(needed, places).all()
        if whole and np.allclose(counts[places], cases):
            return places
    raise DataError(
        f"The baseline has {len(cases):,} counts, which are not the data's {len(needed):,} in their order. Fit it "
        f"to the data's {'.cells' if len(keys) > 1 else '.table'}, and drop no row that has people at risk."
    )


def _doubt(baseline: Baseline, cells: pd.DataFrame, offset: np.ndarray, notes: list[str]) -> None:
    family = baseline.family
    if isinstance(family, families.Binomial):
        if cells["population"].notna().all() and not np.allclose(family.trials, cells["population"]):
            notes.append(
                "The baseline's trials are not the data's population. Its two columns must be cases and non-cases."
            )
    elif np.ptp(offset) == 0 and cells["expected"].max() > 1.01 * cells["expected"].min():
        notes.append(
            "The baseline has no offset, so a large area looks like a cluster, unless a covariate holds its size. "
            "Fit it with exposure=table['expected']."
        )


def _shortfall(baseline: Baseline) -> float:
    best = fit(baseline.family, baseline.cases[None], baseline.basis, baseline.eta).log_likelihood[0]
    return float(best + baseline.family.constant(baseline.cases) - baseline.log_likelihood)
