"""Turning covariates into the design matrix of a regression."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .errors import DataError, fix
from .limits import check_step, claim
from .numerals import missing_codes
from .phrases import counted
from .sheet import Sheet, as_text

_NOT_AVAILABLE = ["NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "."]


def design_matrix(sheet: Sheet, covariates: Sequence[str]) -> pd.DataFrame:
    """An intercept and the `covariates`. A categorical covariate has a column for each level except the first."""
    names, columns = ["Intercept"], [np.ones(len(sheet.frame))]
    owners: list[str] = []
    for covariate in covariates:
        column = str(sheet.find("a covariate", covariate))
        if column == "cases" or (column == "id" and pd.Index(sheet.row_ids).is_unique):
            raise DataError(f"The column {column!r} cannot be a covariate: it would explain every count. Leave it out.")
        claim_regression(
            len(sheet.frame), len(columns) + (len(levels(sheet, column)) if is_category(sheet, column) else 1)
        )
        terms = _terms(sheet, column)
        if not terms or any(np.ptp(values) == 0 for values in terms.values()):
            raise DataError(f"The covariate {covariate!r} is the same in every area. Leave it out.")
        names += terms
        columns += terms.values()
        owners += [covariate] * len(terms)
    if len(sheet.frame) <= len(columns):
        raise DataError(
            f"The regression has {counted(len(columns), 'coefficient')} for {counted(len(sheet.frame), 'count')} with "
            "people at risk, so it would fit any counts. Use fewer covariates or more areas."
        )
    if owners:
        standardized = np.column_stack([(values - values.mean()) / values.std() for values in columns[1:]])
        novelty = np.abs(np.diag(np.linalg.qr(standardized, mode="r"))) / np.sqrt(len(standardized))
        if (novelty < 1e-8).any():
            k = int(np.argmax(novelty < 1e-8))
            earlier = ", ".join(map(repr, dict.fromkeys(owners[:k])))
            raise DataError(f"The covariate {owners[k]!r} is a linear combination of {earlier}. Leave one out.")
    return pd.DataFrame(np.column_stack(columns), pd.Index(sheet.row_ids, name="id"), names)


def claim_regression(n_rows: int, n_columns: int) -> None:
    """On a server, claim the memory and the time of a fit."""
    what, way_out = "A regression with so many coefficients", "Use fewer covariates, or ones with fewer categories."
    claim(100 * n_rows * n_columns, what, way_out)
    check_step(20 * n_rows * n_columns**2, what, way_out)


def is_category(sheet: Sheet, column: str) -> bool:
    """Whether a column is categorical. Numbers with a few words among them count as numeric, with invalid cells."""
    cells = sheet.frame[column]
    if isinstance(cells.dtype, pd.CategoricalDtype) or column == "id":
        return True
    if pd.api.types.is_numeric_dtype(cells):
        return False
    texts = pd.Series(sheet.text(column), dtype=object)
    texts = texts[texts != ""]
    # This is looser than our parsing of numbers, so that "1,5" and "12%" are refused and not treated as levels.
    numeric = texts.str.fullmatch(r"[<>$+-]?\s*[\d.,]*\d[\d.,]*(?:[eE][+-]?\d+)?\s*%?")
    return bool(texts.str.fullmatch(r"0\d+").any() or numeric.sum() < len(texts) / 2)


def measured(sheet: Sheet, column: str) -> np.ndarray:
    """A covariate as numbers. A code for a missing value, such as the Census Bureau's -666666666, is refused."""
    values = sheet.numbers(column)
    if (codes := missing_codes(values) & (values < 0)).any():
        where = {column: {"not": list(map(as_text, np.unique(values[codes])))}}
        way_out = f"Fill it in, or read the data without those rows, with {fix(where=where)}."
        sheet.refuse(codes, column, "the value is a code for a missing value", way_out)
    return values


def _terms(sheet: Sheet, column: str) -> dict[str, np.ndarray]:
    if not is_category(sheet, column):
        return {column: measured(sheet, column)}
    labels = sheet.text(column)
    sheet.refuse(labels == "", column, "the value is missing", "Fill it in, or leave those rows out.")
    if sheet.frame[column].dtype != "category":
        way_out = "Fill it in, or leave those rows out. If it is a label, convert the column with .astype('category')."
        sheet.refuse(np.isin(labels, _NOT_AVAILABLE), column, "the value seems to be missing", way_out)
    return {f"{column}[{level}]": (labels == level).astype(float) for level in levels(sheet, column)[1:]}


def levels(sheet: Sheet, column: str) -> list[str]:
    """The levels that occur, in the order of a pandas categorical, or otherwise alphabetically."""
    cells, labels = sheet.frame[column], sheet.text(column)
    order = np.argsort(cells.cat.codes.to_numpy() if isinstance(cells.dtype, pd.CategoricalDtype) else labels)
    return [label for label in pd.unique(labels[order]) if label]
