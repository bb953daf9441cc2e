"""Storing memories in a folder, and choosing the one that belongs to an analysis."""

import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd
import param

from ..._version import __version__
from ...data.errors import DataError, keyword
from ...data.periods import period_text
from ...data.phrases import quoted
from ...data.shaping.ids import loose
from .cases import Cases
from .memory import DAYS_COMPARED, Memory, Outline, Remembered
from .scanning import Cluster

FILE = "memory.json"
# A copy of the memories in which this run's alerts are still pending. Deleting it is the command's last step.
UNRAISED = "unraised.json"
# Raise it with any change that an older version would misread, and migrate the older files in `_signal`.
FORMAT = 2


class Previous(param.Parameter):
    """None, the path of an earlier run's folder, or its result, of which only the `Memory` is held."""

    def __set__(self, owner: Any, value: Any) -> None:
        value = os.fspath(value) if isinstance(value, os.PathLike) else getattr(value, "memory", value)
        if not isinstance(value, str | Memory | None):
            raise ValueError(f"previous must be a Surveillance's result or its folder, not a {type(value).__name__}.")
        super().__set__(owner, value)


def recalled(previous: str | Memory | None, cases: Cases) -> Memory:
    """Return the memory for `cases` from the `previous` setting, or an empty memory if it is None."""
    if not isinstance(previous, str):
        return previous or Memory()
    if not memory_file(previous).is_file():
        raise DataError(
            f"There is no {FILE} at {previous!r}. Give {keyword('previous')} an earlier run's folder, or on the first "
            "day leave it out."
        )
    memories = memories_in(previous)
    candidates = [memory for memory in memories if _has_name(memory, cases.disease)]
    candidates = candidates or [memory for memory in memories if None in (memory.disease, cases.disease)]
    if len(candidates) > 1:
        candidates = [memory for memory in candidates if memory.is_of_same_cases(cases)]
    if not candidates:
        raise DataError(
            f"The previous run was of {quoted(memory.disease or memory.name for memory in memories)}. Choose one "
            f"with {keyword('disease')}, or leave {keyword('previous')} out."
        )
    return max(candidates, key=recency)


def memory_for(cases: Cases, source: str, day: str, memories: Sequence[Memory]) -> Memory | None:
    """Return the memory that belongs to `cases` from the file `source`, or None. `memories` may be from any job.

    A matching name is not enough: files get renamed, and two files can hold the same disease or name none. Different
    daily totals do not rule a memory out, since a faulty export has them too, unless a job has already updated that
    memory on `day`.
    """

    def is_own(memory: Memory) -> bool:
        is_named = cases.disease is not None and _has_name(memory, cases.disease)
        if not is_named and None not in (memory.disease, cases.disease):
            return False
        if is_named and memory.source in (source, ""):
            return True
        if memory.is_of_other_map(cases):
            return False
        if memory.is_of_same_cases(cases):
            return True
        is_likely = is_named or (memory.source in (source, "") and memory.disease is None)
        is_unclaimed = bool(memory.source) and memory.as_of < day
        return is_likely and (is_unclaimed or not memory.is_of_other_cases(cases))

    def fit(memory: Memory) -> tuple[Any, ...]:
        return (
            _has_name(memory, cases.disease),
            memory.source == source,
            memory.is_of_same_cases(cases),
            recency(memory),
        )

    return max(filter(is_own, memories), key=fit, default=None)


def recency(memory: Memory) -> tuple[str, int]:
    """Return a sort key that orders memories from oldest to newest."""
    return memory.as_of, memory.n_runs


def _has_name(memory: Memory, disease: str | None) -> bool:
    return loose(memory.disease or "") == loose(disease or "")


def memory_file(folder: str | Path) -> Path:
    """Return the path of the memory file, given either a run's folder or the file itself."""
    path = Path(folder).expanduser()
    return path if path.is_file() else path / FILE


def memories_in(folder: str | Path) -> list[Memory]:
    """Read each disease's memory from a run's folder, with any alerts that an interrupted run left pending."""
    if not (path := memory_file(folder)).is_file():
        return []
    memories, unraised = _read(path), path.with_name(UNRAISED)
    if path.name == FILE and unraised.is_file():
        # Ignore the pending alerts if the memory file has since been replaced.
        before = _read(unraised)
        if [memory.delivered() for memory in before] == [memory.delivered() for memory in memories]:
            return before
    return memories


def _read(path: Path) -> list[Memory]:
    try:
        stored = json.loads(path.read_bytes())
        if (version := stored["format_version"]) <= FORMAT:
            return [_memory(**entry) for entry in stored["diseases"]]
    except (ValueError, LookupError, TypeError) as error:
        raise DataError(
            f"{path} is not a {FILE} that spatialdash wrote, or was changed ({error}). Use an earlier run's, or "
            "delete it to start afresh.",
            code="unreadable_memory",
        ) from error
    raise DataError(f"{path} is of format {version}, from a later version. Upgrade spatialdash.")


def _memory(disease: Any, as_of: str, areas: list[str], totals: list[int], signals: list, **others: Any) -> Memory:
    return Memory(
        disease and str(disease),
        period_text(pd.Timestamp(as_of)),
        n_runs=int(others["n_runs"]),
        n_signals=int(others["n_signals"]),
        by_id=bool(others["by_id"]),
        areas=tuple(areas),
        totals=tuple(int(totals[k]) for k in range(DAYS_COMPARED)),
        signals=tuple(_signal(**entry) for entry in signals),
        source=str(others.get("source", "")),
        name=str(others.get("name", "")),
        n_diseases=int(others.get("n_diseases", 1)),
    )


def _signal(number: int, first: str, last: str, cases: list[str], earlier: list[str], **others: Any) -> Remembered:
    """Rebuild a stored signal. Files of format 1 have none of the fields in `others`."""
    outline = others.get("outline")
    return Remembered(
        int(number),
        period_text(pd.Timestamp(first)),
        period_text(pd.Timestamp(last)),
        frozenset(cases),
        frozenset(earlier),
        unraised=frozenset(others.get("unraised", ())),
        owed=tuple(map(_cluster, others.get("owed", ()))),
        n_raised=int(others.get("n_raised", 1)),
        is_of_places=bool(others.get("is_of_places")),
        outline=outline and Outline(tuple(outline[0]), float(outline[1]), int(outline[2])),
    )


def _cluster(entry: dict[str, Any]) -> Cluster:
    cluster = Cluster(**entry)
    days = {name: pd.Timestamp(entry[name]) for name in ("start", "end", "since") if entry[name]}
    return replace(cluster, areas=tuple(cluster.areas), **days)


def as_json(memories: Iterable[Memory]) -> str:
    """Serialize `memories` as the text of a memory file."""

    def plain(value: Any) -> Any:
        return period_text(value) if isinstance(value, pd.Timestamp) else sorted(value)

    in_order = sorted(memories, key=lambda memory: (loose(memory.disease or ""), memory.source))
    entries = [{name: value for name, value in asdict(m).items() if name != "is_repeated"} for m in in_order]
    stored = {"format_version": FORMAT, "spatialdash": __version__, "diseases": entries}
    return json.dumps(stored, default=plain) + "\n"
