"""Reading a morning's file for surveillance, where a row that cannot be used must cost only that row."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.errors import DataError, Note, OfPeriods, RowsAtFault, as_note, keyword
from ..data.formats.files import Hints, open_source
from ..data.periods import period_text
from ..data.phrases import counted, joined, listing
from ..data.reading.either import read_either
from ..data.reading.files import open_files
from ..data.reading.guess_time import case_date
from ..data.reading.settings import Reading
from ..data.reading.wording import rows_in_words
from ..data.satscan.folder import is_project
from ..data.shaping.choosing import conditions_of
from ..data.shaping.ids import loose
from ..data.sheet import Sheet
from ..methods.surveillance.columns import column_of_diseases, column_of_ids, days_in, diseases_in
from ..methods.surveillance.model import Surveillance
from .job import Job

Models = dict[str, Surveillance | DataError]
_MOST_FAULTS = 20  # kinds of error, each of which needs the file to be read again
_FEW_ROWS = 10
_MISSING = "the value is missing"
_IN_OTHER_WORDS = {
    "the period cannot be read": "the date cannot be read",
    "the period is missing": _MISSING,
    "the id has no shape": "the area is not on the map",
}
_HINTS = ("encoding", "decimal", "dayfirst", "sheet", "layer")


@dataclass
class MorningFile:
    """The input file of a `job`. Its `models` skip the rows that cannot be used, and `left_out` then lists them."""

    job: Job
    _sheet: Sheet | None = None
    _of_diseases: str | None = None
    _notes: list[str] = field(default_factory=list)
    _faults: list[RowsAtFault] = field(default_factory=list)
    _long_rows: list[int] = field(default_factory=list)

    def models(self) -> Models:
        """The model of each disease, all as of the same day."""
        job = self.job
        if not (job.saved or is_project(job.inputs["source"])):
            self._sheet = sheet = self._opened()
            self.job = job = replace(job, reading=_reading(sheet, job))
            self._of_diseases = column_of_diseases(sheet, job.settings.get("disease_column"))
            if self._of_diseases is not None and (is_blank := sheet.text(self._of_diseases) == "").any():
                self._faults.append(RowsAtFault(sheet, is_blank, self._of_diseases, _MISSING))
        models = dict(
            self._of_line_list() if self._of_diseases is None or job.reading["per_case"] else self._of_counts()
        )
        if not models:
            raise DataError(f"The column {self._of_diseases!r} names no disease.")
        readable = [model for model in models.values() if isinstance(model, Surveillance)]
        if len({id(model.areas) for model in readable}) > 1 and not (readable[0].as_of or readable[0].end):
            last = max(model.covered[-1] for model in readable)
            for model in readable:
                model.as_of = last if model.covered[-1] < last else None
        return models

    @property
    def left_out(self) -> pd.DataFrame:
        """Each `row` that could not be used, with its `disease`, and the `column`, `value` and `problem` at fault."""
        rows = [(row, "", "", "", "it has more values than the header has names") for row in self._long_rows]
        for sheet, is_bad, column, problem in self._faults:
            texts = sheet.text(column) if column else sheet.row_ids  # else the area is at fault
            values, labels = [""] * is_bad.sum() if texts is None else texts[is_bad], sheet.frame.index[is_bad]
            problem = _IN_OTHER_WORDS.get(problem, problem).rstrip(",")
            rows += [
                (row, disease, column or "", value, problem)
                for row, disease, value in zip(labels, self._diseases(labels), values, strict=True)
            ]
        table = pd.DataFrame(rows, columns=["row", "disease", "column", "value", "problem"])
        return table.drop_duplicates("row").sort_values("row", ignore_index=True)

    @property
    def notes(self) -> list[str]:
        """A warning for each kind of fault in `left_out`."""
        notes: list[str] = []
        for (column, problem), rows in self.left_out.groupby(["column", "problem"], sort=False):
            texts = [
                f"row {row}" + f" ({value!r})" * bool(value)
                for row, value in zip(rows["row"], rows["value"], strict=True)
            ]
            diseases = list(filter(None, rows["disease"].unique()))
            which = counted(len(rows), "row") + f" of {listing(diseases)}" * bool(diseases)
            why = f" with no {column!r}" if problem == _MISSING else f", as {problem}{f' in {column!r}' * bool(column)}"
            text = (
                f"{self.job.inputs['source'].name}: left out {which}{why}: {listing(texts, most=5)}. A signal may lack "
                "those cases until the rows are corrected."
            )
            notes.append(Note(text, "rows_left_out"))
        return notes

    @property
    def description(self) -> str:
        """Which file, dates and diseases were used."""
        source, time = self.job.inputs["source"], self.job.reading.get("time")
        changed = period_text(pd.Timestamp.fromtimestamp(source.stat().st_mtime).normalize())
        texts = [f"From {source.name}, which was last changed on {changed}."]
        if where := self.job.reading.get("where"):
            texts.append(f"Only the rows where {rows_in_words(where)} were read.")
        if time:
            texts.append(f"Each case is dated by {joined(list(map(repr, np.atleast_1d(time).tolist())))}.")
        if self._of_diseases is not None:
            texts.append(f"The diseases are those of the column {self._of_diseases!r}.")
        elif self._sheet is not None:
            texts.append("No column of diseases was used, so all rows count as one disease.")
        return " ".join(texts)

    def _opened(self) -> Sheet:
        source, hints = self.job.inputs["source"], Hints(**{name: self.job.reading.get(name) for name in _HINTS})
        try:
            return open_source(source, "table", hints, self._notes)
        except DataError as error:
            if error.code != "not_a_plain_table":
                raise
            self._notes.clear()
            with suppress(DataError):
                return open_source(source, "table", replace(hints, long_rows=self._long_rows), self._notes)
            raise

    def _of_line_list(self) -> Iterator[tuple[str, Surveillance | DataError]]:
        whole = self._model(self.job)
        if isinstance(whole, DataError):
            raise whole
        names = [whole.disease] if whole.disease else whole.diseases
        models: Models = {name: whole.copy(disease=name) for name in names} or {"": whole}
        for name in [whole.disease] if whole.disease else self._chosen() or [""]:
            if error := self._mostly_left_out(name):
                models[next((own for own in models if loose(own) == loose(name)), name)] = error
        yield from models.items()

    def _mostly_left_out(self, disease: str) -> DataError | None:
        """Return an error if a disease has lost so many rows that finding no signal would mean nothing."""
        if self._sheet is None or not self._faults:
            return None
        rows = self._sheet.frame.index
        if self._of_diseases is not None:
            codes, texts = self._sheet.coded(self._of_diseases)
            rows = rows[np.array([loose(text) == loose(disease) for text in texts])[codes]]
        at_fault = [row for fault in self._faults for row in fault.sheet.frame.index[fault.rows]]
        n_lost = rows.isin([*self._long_rows, *at_fault]).sum()
        if n_lost and n_lost >= min(len(rows), max(len(rows) / 2, _FEW_ROWS)):
            return DataError(f"{n_lost:,} of its {counted(len(rows), 'row')} could not be used.")
        return None

    def _of_counts(self) -> Iterator[tuple[str, Surveillance | DataError]]:
        job = self.job
        for name in [job.settings["disease"]] if job.settings.get("disease") else self._chosen():
            reading = job.reading | {"where": job.reading.get("where", {}) | {self._of_diseases: [name]}}
            model = self._model(replace(job, reading=reading, settings=job.settings | {"disease": name}))
            yield name, self._mostly_left_out(name) or model

    def _chosen(self) -> list[str]:
        """Return the diseases that remain after --where."""
        if (sheet := self._sheet) is None or self._of_diseases is None:
            return []
        for condition in conditions_of(self.job.reading.get("where", {})):
            if found := sheet.matches(condition.column):
                sheet = sheet.only(condition.kept(sheet, found[0]))
        # Exports that were joined end to end repeat the header.
        return [name for name in diseases_in(sheet, self._of_diseases) if name != self._of_diseases]

    def _model(self, job: Job) -> Surveillance | DataError:
        try:
            model = job.build(self._read)
        except DataError as error:
            return error
        line_list = model.areas.line_list
        is_counted_once = line_list and (
            job.settings.get("case_id") or column_of_ids(line_list.sheet, line_list.area_column, None)
        )
        model.areas.warnings = tuple(
            text
            for text in model.areas.warnings
            if not isinstance(text, OfPeriods) and not (is_counted_once and as_note(text).code == "repeated_rows")
        )
        return model

    def _read(self, given: Reading) -> Any:
        """Read the data, dropping the rows that the reader refuses.

        If it refuses nearly all of them, raise its error.
        """
        assert self._sheet is not None
        files, faults = open_files(given, main=self._sheet, notes=self._notes), list[RowsAtFault]()
        while True:
            try:
                data = read_either(files, given)
                if self.job.settings.get("family") in ("bernoulli", "binomial"):
                    _check_tests(files.main, data.reading)
            except DataError as error:
                fault, main = error.at_fault, files.main
                if fault is None or fault.sheet.label != main.label or len(faults) == _MOST_FAULTS:
                    raise
                is_bad = main.frame.index.isin(fault.sheet.frame.index[fault.rows])
                if is_bad.sum() != fault.rows.sum() or fault.rows.mean() > 0.9:
                    raise
                faults.append(fault)
                files = replace(files, main=main.only(~is_bad))
            else:
                self._faults += faults
                return data

    def _diseases(self, rows: pd.Index) -> np.ndarray:
        if self._sheet is None or self._of_diseases is None:
            return np.full(len(rows), "")
        return self._sheet.text(self._of_diseases)[self._sheet.frame.index.get_indexer(rows)]


def _check_tests(sheet: Sheet, reading: Any) -> None:
    """Refuse rows with more positives than tests. The reader only warns about them, since other models accept them."""
    names = reading.cases, reading.population
    if all(isinstance(name, str) and sheet.matches(name) for name in names):
        cases, tests = (sheet.matches(name)[0] for name in names)
        is_impossible = sheet.parsed(cases, whole=True) > sheet.parsed(tests, whole=True)
        sheet.refuse(is_impossible, cases, f"the value is greater than {tests!r}", "Correct it.")


def _reading(sheet: Sheet, job: Job) -> dict[str, Any]:
    """Return the job's reading settings, with the date column and whether the table is a line list filled in."""
    reading = job.reading
    if "time" not in reading:
        reported = job.settings.get("reported")
        reading = reading | {
            "time": _column_of_dates(sheet.without_columns(sheet.matches(reported) if reported else []))
        }
    has_counts = "cases" in reading or bool(sheet.find("cases") or sheet.could_be_counts())
    reading = {"per_case": not has_counts} | reading
    if not reading["per_case"]:
        return reading
    has_people = {"population", "population_table", "expected", "rates"} & {*reading, *job.inputs}
    if job.settings.get("family", "permutation") == "permutation" and not has_people:
        reading = reading | {"population": False}  # otherwise a case in an area with no population would stop the run
    # A line list keeps its own dates, so counting by year avoids a row for each area on each day of its history.
    return {"time_unit": "year"} | reading


def _column_of_dates(sheet: Sheet) -> str:
    if (column := case_date(sheet)) is not None:
        return column
    # A single date with its day and month swapped makes `case_date` miss the column.
    candidates = sheet.named_like("date|onset")
    if len(found := [column for column in candidates if np.isnat(days_in(sheet, column)).mean() < 0.1]) == 1:
        return found[0]
    raise DataError(
        f"{sheet.label}: name the column of each case's date with {keyword('time')}. {sheet.choices()}", code="no_time"
    )
