"""What one day's run hands to the next: its signals, and digests by which their cases are recognized."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import param

from ..._version import __version__
from ...data.errors import DataError, keyword, public, remark
from ...data.periods import period_text, span_text
from ...data.phrases import quoted
from ...data.shaping.ids import loose
from .cases import Cases
from .days import DAY, days_to

FILE = "memory.json"
# Raise it with any change that an older version would misread, and migrate the older files in `read_memories`.
FORMAT = 1
_AREAS_SAMPLED = 20
_DAYS_COMPARED, _DAYS_UNSETTLED = 120, 30


@dataclass(frozen=True)
class Remembered:
    """A signal, with the `first` and `last` days on which it was found and the digests of all its `cases`.

    The `earlier` ones were known before the latest run.
    """

    number: int
    first: str
    last: str
    cases: frozenset[str] = frozenset()
    earlier: frozenset[str] = frozenset()


class Followed(NamedTuple):
    """What became of a signal. `is_new` marks its new cases, and `alert` is whether no run has raised one of them."""

    number: int
    first: str
    status: str
    is_new: np.ndarray
    alert: bool


@dataclass(frozen=True)
class Memory:
    """The recent signals of one disease, up to the day `as_of`.

    Attributes
    ----------
    by_id : bool
        Whether cases are recognized by their ids, or else by their areas and dates.
    areas, totals : tuple
        Digests of a few areas' ids, and the whole map's cases on each of the last days. They show up other data.
    is_repeated : bool
        Whether the run that is given this repeats the one that made it. It then reports the same signals as new,
        without raising them again.
    """

    disease: str | None = None
    as_of: str = ""
    n_runs: int = 0
    n_signals: int = 0
    by_id: bool = False
    areas: tuple[str, ...] = ()
    totals: tuple[int, ...] = field(default=(), repr=False)
    signals: tuple[Remembered, ...] = field(default=(), repr=False)
    is_repeated: bool = False

    def settled(self) -> Self:
        """As the next run finds it, with none of its cases new any longer."""
        return replace(self, signals=tuple(replace(s, earlier=s.cases) for s in self.signals), is_repeated=False)

    def after(
        self, day: pd.Timestamp, cases: Cases, members: Sequence[np.ndarray], kept_for: int
    ) -> tuple[Self, list[Followed]]:
        """The memory after a `day` whose signals hold these `members` of the `cases`, and what became of each.

        A signal is remembered for `kept_for` days after it was last found.
        """
        today, oldest = period_text(day), period_text(day - kept_for * DAY)
        before = self if self.is_repeated and self.as_of == today else self.settled()
        signals = [signal for signal in before.signals if signal.last >= oldest]
        raised = frozenset().union(*(signal.cases for signal in signals))
        earlier = frozenset().union(*(signal.earlier for signal in signals))
        n_signals, followed = self.n_signals, []
        for own in members:
            keys, details = _digests(cases, own, earlier)
            met = [signal for signal in signals if not signal.cases.isdisjoint(keys)]
            n_signals += not met
            joined = _joined(met or [Remembered(n_signals, today, today)])
            signals = [signal for signal in signals if signal not in met]
            signals.append(replace(joined, last=today, cases=joined.cases.union(keys, details)))
            is_new = np.array([key not in earlier for key in keys])
            status = "new" if not joined.earlier else "ongoing" if is_new.any() else "unchanged"
            followed.append(Followed(joined.number, joined.first, status, is_new, not raised.issuperset(keys)))
        memory = replace(before, as_of=today, n_signals=n_signals, signals=tuple(signals), is_repeated=False)
        return memory, followed

    def of_data(self, cases: Cases) -> Self:
        """At the end of a run, with what shows whether the next one is of the same data."""
        return replace(
            self,
            disease=cases.disease,
            n_runs=self.n_runs + 1,
            by_id=cases.id_column is not None,
            areas=tuple(sorted(_of_areas(cases))[:_AREAS_SAMPLED]),
            totals=tuple(cases.by_day(days_to(pd.Timestamp(self.as_of), _DAYS_COMPARED)).tolist()),
        )

    def check(self, cases: Cases, day: pd.Timestamp, notes: list[str]) -> None:
        """Refuse the memory of another disease, another map or a later day than `day`, and note any other doubt."""
        if not self.as_of:
            return
        as_of, way_out = (
            pd.Timestamp(self.as_of),
            f"To start afresh, leave {keyword('previous')} out, and save in another folder.",
        )
        if self.disease and cases.disease and loose(self.disease) != loose(cases.disease):
            raise DataError(f"The previous run was of {self.disease!r}, and not of {cases.disease!r}. {way_out}")
        if len(self.areas) == _AREAS_SAMPLED and _of_areas(cases).isdisjoint(self.areas):
            raise DataError(f"The previous run was on another map, whose areas this data does not have. {way_out}")
        if as_of > day:
            raise DataError(
                f"The previous run was as of {self.as_of}, which is later than {period_text(day)}. Check that the data "
                f"is the latest, or name the day with {keyword('as_of')}. {way_out}"
            )
        if day - as_of > DAY:
            notes.append(
                public(
                    f"There was no run for {span_text(as_of + DAY, day - DAY)}. A signal that came and went in that "
                    "time was missed, and a replay would show it.",
                    code="days_missed",
                )
            )
        if self._is_of_other_cases(cases):
            notes.append(
                public(
                    "The previous run seems to be of other data, since its daily totals differ from this data's. If it "
                    "is, a signal may be wrongly marked as new or as ongoing.",
                    code="other_previous_run",
                )
            )
        if self.signals and self.by_id != (cases.id_column is not None):
            notes.append(
                public(
                    "Only one of this run and the previous one had case ids, so their cases cannot be matched, and "
                    "every signal is raised as new.",
                    code="case_ids_differ",
                )
            )
        elif self.signals and not self.by_id and cases.sheet is not None:
            notes.append(
                remark(
                    "Cases were recognized by their areas and dates, so one whose date or address was corrected counts "
                    f"as new. To avoid that, name a column of case ids with {keyword('case_id')}.",
                    code="no_case_ids",
                )
            )

    def _is_of_other_cases(self, cases: Cases) -> bool:
        """Late reports raise the totals of recent days. Other changes on most days are not corrections."""
        then = np.array(self.totals)
        change = cases.by_day(days_to(pd.Timestamp(self.as_of), len(then))) - then
        change[-_DAYS_UNSETTLED:] = change[-_DAYS_UNSETTLED:].clip(max=0)
        n_changed = (np.abs(change) > np.sqrt(then) / 2).sum()
        return bool(n_changed >= 5 and 2 * n_changed > ((then > 0) | (change != 0)).sum())


class Previous(param.Parameter):
    """None, the path of an earlier run's folder, or its result, of which only the `Memory` is held."""

    def __set__(self, owner: Any, value: Any) -> None:
        value = os.fspath(value) if isinstance(value, os.PathLike) else getattr(value, "memory", value)
        if not isinstance(value, str | Memory | None):
            raise ValueError(f"previous must be a Surveillance's result or its folder, not a {type(value).__name__}.")
        super().__set__(owner, value)


def recalled(previous: str | Memory | None, disease: str | None) -> Memory:
    """What the setting `previous` holds of this disease."""
    if not isinstance(previous, str):
        return previous or Memory()
    path = memory_file(previous)
    if not path.is_file():
        raise DataError(
            f"There is no {FILE} at {previous!r}. Give {keyword('previous')} an earlier run's folder, or on the first "
            "day leave it out."
        )
    memories = read_memories(path)
    if (memory := memory_of(disease, memories, alone=True)) is None:
        names = quoted(memory.disease for memory in memories)
        raise DataError(
            f"The previous run was of {names}. Choose one with {keyword('disease')}, or leave {keyword('previous')} "
            "out."
        )
    return memory


def memory_file(folder: str | Path) -> Path:
    """The file in a run's folder. The file itself may be given too."""
    path = Path(folder).expanduser()
    return path if path.is_file() else path / FILE


def memory_of(disease: str | None, memories: Sequence[Memory], *, alone: bool) -> Memory | None:
    """That of a disease. One that is analyzed `alone` need not be named, then or now."""
    for memory in memories:
        if loose(memory.disease or "") == loose(disease or ""):
            return memory
    return memories[0] if alone and len(memories) == 1 and None in (disease, memories[0].disease) else None


def read_memories(path: Path) -> list[Memory]:
    """The memory of each disease in a file."""

    def signal(number: int, first: str, last: str, cases: list[str], earlier: list[str]) -> Remembered:
        return Remembered(int(number), _day(first), _day(last), frozenset(cases), frozenset(earlier))

    def memory(disease: Any, as_of: str, areas: list[str], totals: list[int], signals: list, **counts: Any) -> Memory:
        return Memory(
            disease and str(disease),
            _day(as_of),
            n_runs=int(counts["n_runs"]),
            n_signals=int(counts["n_signals"]),
            by_id=bool(counts["by_id"]),
            areas=tuple(areas),
            totals=tuple(int(totals[k]) for k in range(_DAYS_COMPARED)),
            signals=tuple(signal(**entry) for entry in signals),
        )

    try:
        stored = json.loads(path.read_bytes())
        if (version := stored["format_version"]) <= FORMAT:
            return [memory(**entry) for entry in stored["diseases"]]
    except (ValueError, LookupError, TypeError) as error:
        raise DataError(
            f"{path} is not a {FILE} that spatialdash wrote, or was changed ({error!r}). Use an earlier run's, or "
            "delete it to start afresh."
        ) from error
    raise DataError(f"{path} is of format {version}, from a later version. Upgrade spatialdash.")


def as_json(memories: Iterable[Memory]) -> str:
    """The text of a file of these memories."""
    entries = [{name: value for name, value in asdict(m).items() if name != "is_repeated"} for m in memories]
    stored = {"format_version": FORMAT, "spatialdash": __version__, "diseases": entries}
    return json.dumps(stored, default=sorted) + "\n"


def _day(text: str) -> str:
    return pd.Timestamp(text).strftime("%Y-%m-%d")


def _joined(signals: Sequence[Remembered]) -> Remembered:
    """Signals that have grown together go on as the oldest."""
    return replace(
        min(signals, key=lambda signal: signal.number),
        cases=frozenset().union(*(signal.cases for signal in signals)),
        earlier=frozenset().union(*(signal.earlier for signal in signals)),
    )


def _digest(*parts: object) -> str:
    return hashlib.blake2b(json.dumps(list(map(str, parts))).encode(), digest_size=8).hexdigest()


def _of_areas(cases: Cases) -> set[str]:
    return {_digest(loose(id)) for id in cases.data.column("id")}


def _digests(cases: Cases, members: np.ndarray, known: frozenset[str]) -> tuple[list[str], list[str]]:
    """Each member's key, and digests of the whole rows of those that have no id.

    Such a case is the first, second or third of its area and day. Rows that are `known` are numbered first, so that a
    late report is the one that is marked as new.
    """
    areas = cases.data.column("id")[cases.area[members]]
    names = [
        (loose(id),) if id else (loose(area), day)
        for id, area, day in zip(cases.ids[members], areas, cases.day[members].astype(str), strict=True)
    ]
    details = [""] * len(members)
    if cases.sheet is not None and not all(cases.ids[members]):
        sheet = cases.sheet.only(cases.row[members])
        rows = zip(*map(sheet.text, sorted(sheet.columns, key=str)), strict=True)
        details = ["" if id else _digest(*row) for id, row in zip(cases.ids[members], rows, strict=True)]
    keys, seen = [""] * len(members), Counter[tuple[str, ...]]()
    for k in sorted(range(len(members)), key=lambda k: details[k] not in known):
        seen[names[k]] += 1
        keys[k] = _digest(*names[k], seen[names[k]])
    return keys, list(filter(None, details))
