"""The trend of a rate or a ratio over the periods."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, softmax

from ...data.periods import in_years, unit_of

_FEWEST_ROWS = 3
_LEAST_YEARS = 2  # over a shorter time, the change is given per period
_STEEPEST = 50  # the largest change in the log ratio from the first period to the last


def trend_of(by_period: pd.DataFrame, together: pd.DataFrame | None, periods: pd.Index) -> pd.DataFrame:
    """Return the trend of the table `by_period` as one row, or no row if it cannot be estimated.

    Suppressed periods enter only as the published pooled row, `together`, at their mean time. The trend then follows
    from published figures, whereas the exact trend could reveal the hidden counts.
    """
    table = pd.DataFrame({name: [] for name in ("percent_change", "change_low", "change_high", "p_value")})
    if len(by_period) < _FEWEST_ROWS:
        return table.assign(per="")
    times, per = _times(periods)
    rows = by_period.assign(time=times[periods.get_indexer(by_period["period"])])
    if (is_hidden := rows["cases"].isna()).any() and together is not None:
        rows = pd.concat([rows[~is_hidden], together.assign(time=rows["time"][is_hidden].mean())])
    rows = rows[rows["expected"] != 0][["cases", "expected", "time"]].astype(float)
    if len(rows) >= _FEWEST_ROWS and rows.notna().all(axis=None) and (fit := log_linear(*rows.to_numpy().T)):
        slope, error = fit
        with np.errstate(over="ignore"):
            changes = 100 * np.expm1(slope + ndtri(0.975) * error * np.array([0, -1, 1]))
        table.loc[0] = [*changes, 2 * ndtr(-abs(slope) / error)]
    return table.assign(per=per)


def log_linear(cases: np.ndarray, expected: np.ndarray, times: np.ndarray) -> tuple[float, float] | None:
    """Return the slope of a Poisson regression on time and its standard error, widened for overdispersion.

    Return None if there are no cases, or if they all lie at the first time or all at the last.
    """
    from scipy.optimize import brentq  # imported here to keep startup fast

    total, steepest = cases.sum(), _STEEPEST / np.ptp(times)
    if not (cases[times > times.min()].any() and cases[times < times.max()].any()):
        return None
    centered = times - cases @ times / total

    def shares(slope: float) -> np.ndarray:
        return softmax(np.log(expected) + slope * centered)

    if (shares(-steepest) @ centered) * (shares(steepest) @ centered) >= 0:
        return None
    slope = brentq(lambda slope: shares(slope) @ centered, -steepest, steepest)
    means = total * shares(slope)
    dispersion = ((cases - means) ** 2 / means).sum() / (len(cases) - 2)
    return slope, float(np.sqrt(max(dispersion, 1) / (means @ centered**2)))


def _times(periods: pd.Index) -> tuple[np.ndarray, str]:
    """The time of each period, and its unit."""
    years = in_years(periods)
    if periods.dtype.kind == "i":
        return years, "year" if unit_of(periods[:1]) == "year" else "period"
    if years[-1] >= _LEAST_YEARS:
        return years, "year"
    if isinstance(periods, pd.PeriodIndex):
        return np.array([period.ordinal for period in periods], float), unit_of(periods)
    return years / np.diff(years).min(), unit_of(periods)
