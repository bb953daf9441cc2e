"""Converting a project's known relative risks, which are dated by day, into risks for whole periods."""

import numpy as np
import pandas as pd

from ..periods import period_text
from .folder import Folder
from .prm import Prm
from .records import read_records
from .study import Study


def read_known_risks(folder: Folder, prm: Prm, study: Study, ids: np.ndarray, notes: list[str]) -> list[tuple] | None:
    """Return rows of (id or "All", risk, first period, last period). A partial period's risk is averaged."""
    key = "AdjustmentsByKnownRelativeRisksFilename"
    sheet = read_records(folder, prm, key, ["id", "risk", "start", "end"], notes, n_optional=2)
    if sheet.frame.empty:
        return None
    names, risks = sheet.text("id"), sheet.numbers("risk", negative=False)
    everywhere = np.char.lower(names.astype(str)) == "all"
    if not prm.is_on("GeographicalCoordinatesCheckType"):
        unknown = ~everywhere & (pd.Index(ids).get_indexer(names) < 0)
        sheet.refuse(unknown, None, "the id has no coordinates", "Add it to the CoordinatesFile, or write All.")
    sheet.refuse(
        (sheet.text("start") == "") != (sheet.text("end") == ""), None, "a date is missing", "Give both or neither."
    )
    if (sheet.text("start") != "").any():
        prm.require("StartDate", "EndDate")
    for column, day in (("start", study.first), ("end", study.last)):
        sheet = sheet.with_column(column, np.where(sheet.text(column) == "", study.text(day), sheet.text(column)))
    firsts, afters = study.spans(sheet, "start")[0], study.spans(sheet, "end")[1] + 1
    sheet.refuse(afters <= firsts, "end", "the end lies before the start", "Correct it.")
    edges = study.edges
    cuts = np.unique(np.concatenate([edges, firsts, afters]).clip(edges[0], edges[-1]))
    labels = [period_text(period) for period in study.periods] or [""]

    def by_period(rows: np.ndarray) -> np.ndarray:
        """Return each period's mean, over its days, of the product of the risks in `rows`."""
        applies = (firsts[rows, None] <= cuts[:-1]) & (cuts[:-1] < afters[rows, None])
        days = np.where(applies, risks[rows, None], 1).prod(axis=0) * np.diff(cuts)
        return np.add.reduceat(days, cuts.searchsorted(edges[:-1])) / np.diff(edges)

    shared = np.flatnonzero(everywhere)
    of_all = by_period(shared)
    means = {"All": of_all}
    for id, rows in pd.Series(names).groupby(names).indices.items():
        if not everywhere[rows[0]]:
            means[id] = by_period(np.append(shared, rows)) / np.where(of_all > 0, of_all, 1)
    risk_rows = []
    for id, values in means.items():
        changes = np.flatnonzero(np.diff(values.round(12), prepend=-1, append=-1))
        runs = zip(changes[:-1], changes[1:] - 1, strict=True)
        risk_rows += [(id, float(values[a]), labels[a], labels[b]) for a, b in runs if values[a].round(12) != 1]
    return risk_rows or None
