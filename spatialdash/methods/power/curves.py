"""Power against the number of cases, for several relative risks."""

import math
from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ...data.errors import DataError
from ...data.phrases import joined, number
from ...data.window import Window, read_window
from ...models.paragraphs import paragraph
from ...models.results import Result
from ...models.surfaces import window_text
from ...models.wording import percent
from ...sampling import Exposed
from ...settings import whole_number
from .analyses import ANALYSES, Statistics, analyses_text, analyzed, fewest_studies, why_impossible
from .design import (
    OF_THE_MAP,
    REFERENCES,
    at_risk,
    check_controls,
    fresh_seed,
    group_text,
    losses_text,
    recorded_settings,
    resized,
)

_COLUMNS = ["relative_risk", "n_cases", "n_controls", "power", "power_low", "power_high", "n_simulations"]
_SIZE_FACTORS = (0.25, 0.5, 1, 1.5, 2, 3, 4)
_EXCESS_FACTORS = (0.5, 1, 1.5)
_ROUNDS = (100, 400)  # the simulated studies by the end of each round but the last


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PowerCurves(Result):
    """The power of one `analysis` against the number of cases, with a curve for each relative risk.

    Attributes
    ----------
    analysis : {"surface", "scan", "focused"}
    window : Window
    """

    _report = "spatialdash.methods.power.report:CurvesReport"
    _model = "spatialdash.methods.power.model:PowerStudy"
    _plot = "spatialdash.methods.power.charts:plot_curves"

    analysis: str
    window: Window
    relative_risks: tuple[float, ...]
    _rows: tuple[tuple[float, ...], ...]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each `relative_risk` and `n_cases`, with the columns of `PowerStudy.power_curve`.

        The relative risk is NaN unless the cases are `Exposed`.
        """
        table = pd.DataFrame(list(self._rows), columns=_COLUMNS)
        return table.sort_values(["relative_risk", "n_cases"], ignore_index=True)

    @property
    def threshold(self) -> float:
        """The power that counts as enough."""
        return self._settings["threshold"]

    @property
    def summary(self) -> str:
        findings = []
        for risk, curve in self.table.groupby("relative_risk", dropna=False):
            which = "" if pd.isna(risk) else f" for a relative risk of {number(risk)}"
            n, power = curve["n_cases"].to_numpy(), np.maximum.accumulate(curve["power"].to_numpy())
            if power[-1] < self.threshold:
                findings.append(f"more than {n[-1]:,} cases{which} (they give {percent(curve['power'].iloc[-1])})")
            elif power[0] >= self.threshold:
                findings.append(f"at most {n[0]:,} cases{which}")
            else:
                k = int((power >= self.threshold).argmax())
                needed = math.exp(np.interp(self.threshold, power[k - 1 : k + 1], np.log(n[k - 1 : k + 1])))
                findings.append(f"about {number(float(f'{needed:.2g}'))} cases{which}")
        goal = f"{number(100 * self.threshold)}% power at alpha {self._settings['alpha']:g}"
        return f"For {goal}, {ANALYSES[self.analysis]} needs {joined(findings)}."

    @property
    def methods(self) -> str:
        settings, table = self._settings, self.table
        sizes = f"from {table['n_cases'].min():,} to {table['n_cases'].max():,} cases"
        ratio = f"{number((table['n_controls'] / table['n_cases']).median())} controls for each case"
        if table["n_controls"].nunique() == 1:
            ratio = f"{table['n_controls'][0]:,} controls"
        risks = joined([number(risk) for risk in self.relative_risks]) if isinstance(settings["cases"], Exposed) else ""
        cases, controls = (group_text(settings, group, self.window, counted=False) for group in ("cases", "controls"))
        return paragraph(
            self,
            REFERENCES,
            f"We simulated {self.n_planned:,} case-control studies of each size, {sizes} with {ratio}, in "
            f"{window_text(self.window)}.",
            f"Each had {cases}, and {controls}, both drawn anew in every study.",
            risks and f"The relative risk was set in turn to {risks}.",
            losses_text(settings, self.window),
            analyses_text(settings, self.window, [self.analysis]),
            self.summary,
        )


def curves(
    study: Any,
    analysis: str,
    n_cases: Iterable[int] | None = None,
    relative_risks: Iterable[float] | None = None,
    *,
    ratio: float | None = None,
    n_controls: int | None = None,
    n_simulations: int = 1000,
) -> Generator[PowerCurves | None, None, None]:
    """Yield the curves as they fill in, roughly at first. See `PowerStudy.power_curves`."""
    check_controls(ratio, n_controls)
    study = study.snapshot().copy(redraw_cases=True, null=False, n_simulations=n_simulations)
    if reason := why_impossible(study, analysis):
        raise DataError(reason)
    if n_cases is None:
        n_cases = [max(round(float(f"{factor * study.cases.total:.2g}")), 1) for factor in _SIZE_FACTORS]
    if relative_risks is None and isinstance(study.cases, Exposed):
        usual = study.cases.relative_risk
        relative_risks = {usual, *(round(1 + f * (usual - 1 if usual > 1 else 2), 2) for f in _EXCESS_FACTORS)}
    risks = [math.nan] if relative_risks is None else sorted(set(map(float, relative_risks)))
    sizes = sorted({whole_number(n, "n_cases") for n in n_cases})
    if not (risks and sizes):
        raise ValueError("Give at least one number of cases, and at least one relative risk.")
    designs = [
        (risk, resized(study if relative_risks is None else at_risk(study, risk), n, ratio, n_controls))
        for n, risk in product(sizes, risks)
    ]
    if reason := why_impossible(designs[-1][1], analysis):
        raise DataError(reason)
    fields: dict[str, Any] = {
        "analysis": analysis,
        "window": read_window(study.window, study.crs),
        "relative_risks": tuple(risks),
    }
    settings = recorded_settings(study)
    statistics: dict[int, Statistics] = {}
    rows: dict[int, tuple[float, ...]] = {}
    rounds = [n for n in _ROUNDS if fewest_studies(study.alpha) <= n < n_simulations]
    for turn, n in enumerate(np.diff([0, *rounds, n_simulations]).tolist()):
        for k, (risk, design) in enumerate(designs):
            with closing(analyzed(design.copy(seed=fresh_seed(study, turn)), [analysis], n)) as steps:
                for added in steps:  # noqa: B007
                    yield None
            own = statistics[k] = statistics[k] + added if turn else added
            rows[k] = (risk, design.cases.total, design.controls.total, *own.power(analysis, study.alpha), len(own))
            done = sum(map(len, statistics.values())) // len(designs)
            yield PowerCurves(
                _settings=settings, _unused=OF_THE_MAP, n_completed=done, _rows=(*rows.values(),), **fields
            )
