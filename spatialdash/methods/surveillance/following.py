"""Merging a day's clusters into signals, and linking them to the signals of earlier days."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from ...data.periods import period_text
from ...data.shaping.ids import loose
from ...stats.ratios import against_the_rest
from .lasting import expected_at_earlier_level, lasting_clusters
from .memory import Memory, Outline, Remembered, area_digests, case_digests, digest
from .scanning import Analysis, Cluster, ScannedDay, in_days, reaches, rows_of

WHOLE_MAP = 0  # the signal number reserved for a map-wide change
_DAYS_A_PLACE_IS_KEPT = 14  # a drop or a map-wide change that returns after a longer gap is a new signal


@dataclass(frozen=True)
class Signal:
    """A signal: its `clusters`, strongest first, and their union, `whole`.

    `members` indexes the day's cases, and `is_new` marks the new members. `alert` is whether the signal has anything
    that no run has raised yet. `update` counts its alerts, including this one.
    """

    whole: Cluster
    clusters: tuple[Cluster, ...]
    members: np.ndarray
    is_new: np.ndarray
    number: int
    first: str
    status: str
    alert: bool
    update: int
    verdict: str


class Followed(NamedTuple):
    """A day's local `signals`, any map-wide `rises` or falls, and the `memory` at the end of the day."""

    signals: list[Signal]
    rises: list[Signal]
    memory: Memory


class _Found(NamedTuple):
    """A cluster, the indices of its cases, the `keys` of its cases or areas, and `others`, their alias digests."""

    cluster: Cluster
    members: np.ndarray
    keys: list[str]
    others: frozenset[str]


def follow(memory: Memory, analysis: Analysis, scanned: ScannedDay) -> Followed:
    """Match the `scanned` day's clusters with the signals in `memory`, and return the signals and the new memory."""
    today, threshold = period_text(analysis.days[-1]), analysis.settings["signal"]
    before = memory if memory.is_repeated and memory.as_of == today else memory.settled()
    recent, dormant = _still_remembered(before.signals, analysis)
    clusters = [*scanned.clusters, *lasting_clusters(recent, dormant, analysis, scanned.checked)]
    clusters = [cluster for cluster in clusters if reaches(cluster.recurrence, threshold)]
    clusters += _of_whole_map(analysis, scanned, clusters, recent)
    earlier = frozenset().union(*(signal.earlier for signal in recent))
    found = _with_owed(clusters, recent, analysis, earlier)
    n_signals, signals, remembered = before.n_signals, [], [*dormant, *recent]
    for parts, matches in _grouped(found, recent):
        is_of_map = parts[0].cluster.kind == "whole_map"
        n_signals += not (matches or is_of_map)
        old = _joined(matches) if matches else Remembered(WHOLE_MAP if is_of_map else n_signals, today, today)
        new = _renewed(old, parts, today)
        remembered = [*(signal for signal in remembered if signal not in matches), new]
        signals.append(_signal(parts, new, analysis, scanned))
    after = replace(before, as_of=today, n_signals=n_signals, signals=tuple(remembered), is_repeated=False)
    rises = [signal for signal in signals if signal.number == WHOLE_MAP]
    return Followed([signal for signal in signals if signal.number != WHOLE_MAP], rises, after)


def _still_remembered(signals: Sequence[Remembered], analysis: Analysis) -> tuple[list[Remembered], list[Remembered]]:
    """Return the recent signals, which can continue today, and the long ones that ended within the baseline."""
    day, settings = analysis.days[-1], analysis.settings
    recent, dormant = [], []
    for signal in signals:
        last = pd.Timestamp(signal.last)
        # No cluster reaches back beyond its longest duration, but a corrected date can bring a case back.
        n_days = _DAYS_A_PLACE_IS_KEPT if signal.is_of_places else 2 * settings["max_duration"]
        was_long = signal.outline and (last - pd.Timestamp(signal.first)).days >= settings["max_duration"]
        if signal.unraised or (day - last).days <= n_days:
            recent.append(signal)
        elif was_long and (day - signal.began).days <= settings["baseline"]:
            dormant.append(replace(signal, cases=frozenset(), earlier=frozenset()))
    return recent, dormant


def _of_whole_map(
    analysis: Analysis, scanned: ScannedDay, clusters: list[Cluster], recent: list[Remembered]
) -> list[Cluster]:
    """Return any map-wide change that reaches the threshold even without the areas of the local signals."""
    change, threshold, days = scanned.change, analysis.settings["signal"], analysis.days
    if change is None or not reaches(recurrence := 1 / change.p_value, threshold):
        return []
    direction = "high" if change.cases > change.expected else "low"
    ids = [id for cluster in clusters if cluster.direction == direction for id in cluster.areas]
    rows = rows_of(analysis.cases, ids).tolist()
    outlines = [s.outline for s in recent if s.outline and pd.Timestamp(s.last) >= days[-change.n_days]]
    if outlines and direction == "high":
        outlined_areas = {area for outline in outlines for area in outline.areas}
        rows += [row for row, area in enumerate(area_digests(analysis.cases.data)) if area in outlined_areas]
    if rows:
        rest = analysis.change(rows)
        if rest is None or not reaches(1 / rest.p_value, threshold):
            return []
    whole_map = Cluster(
        areas=(),
        center="",
        place="",
        start=days[-change.n_days],
        end=days[-1],
        cases=change.cases,
        expected=change.expected,
        relative_risk=change.cases / change.expected,
        llr=np.nan,
        p_value=change.p_value,
        recurrence=recurrence,
        interval=in_days(recurrence),
        recurrence_clumped=recurrence,  # since the usual scatter includes any clumps
        interval_clumped=in_days(recurrence),
        direction=direction,
        kind="whole_map",
    )
    return [whole_map]


def _with_owed(
    clusters: list[Cluster], recent: list[Remembered], analysis: Analysis, earlier: frozenset[str]
) -> list[_Found]:
    """Attach cases to today's `clusters`, and add any other clusters that an interrupted run failed to raise."""
    owed = [(signal, cluster) for signal in recent for cluster in signal.owed]
    everything = _with_cases([*clusters, *(cluster for _, cluster in owed)], analysis, earlier)
    found = everything[: len(clusters)]
    for (signal, _), part in zip(owed, everything[len(clusters) :], strict=True):
        keys = {key for other in found for key in other.keys}
        if signal.cases.isdisjoint(keys) or signal.unraised.intersection(part.keys) - keys:
            found.append(part)
    return found


def _with_cases(clusters: list[Cluster], analysis: Analysis, earlier: frozenset[str]) -> list[_Found]:
    cases = analysis.cases
    members = [
        np.flatnonzero(np.isin(cases.area, rows_of(cases, own.areas)) & cases.between(own.start, own.end))
        for own in clusters
    ]
    everyone = np.unique(np.concatenate([np.empty(0, int), *members]))
    keys, others = case_digests(cases, everyone, earlier)
    found = []
    for cluster, own in zip(clusters, members, strict=True):
        if _is_of_places(cluster):
            places = [digest(cluster.direction, "in", loose(id)) for id in cluster.areas or ["the whole map"]]
            if cluster.kind == "whole_map":  # raise it again at 4 times the usual count, 8 times, and so on
                places += [digest("times", 2**k) for k in range(2, int(np.log2(max(cluster.relative_risk, 1))) + 1)]
            found.append(_Found(cluster, own, places, frozenset()))
        else:
            positions = everyone.searchsorted(own)
            aliases = frozenset().union(*(others[k] for k in positions))
            found.append(_Found(cluster, own, [keys[k] for k in positions], aliases))
    return found


def _is_of_places(cluster: Cluster) -> bool:
    """Whether a cluster is matched by its areas: a drop may have no cases, and a map-wide change has them all."""
    return cluster.direction == "low" or cluster.kind == "whole_map"


def _grouped(found: list[_Found], recent: list[Remembered]) -> list[tuple[list[_Found], list[Remembered]]]:
    """Group the clusters that overlap or continue one signal. Pair each group with the signals it continues."""
    if not found:
        return []
    links = np.zeros((len(found) + len(recent),) * 2, bool)
    for k, part in enumerate(found):
        cluster, areas = part.cluster, set(part.cluster.areas)
        links[k] = [
            *(o.cluster.direction == cluster.direction and not areas.isdisjoint(o.cluster.areas) for o in found),
            *(signal.number == cluster.signal or not signal.cases.isdisjoint(part.keys) for signal in recent),
        ]
    labels = connected_components(links, directed=False)[1]
    return [
        (
            [part for part, own in zip(found, labels, strict=False) if own == label],
            [signal for signal, own in zip(recent, labels[len(found) :], strict=True) if own == label],
        )
        for label in dict.fromkeys(labels[: len(found)])
    ]


def _joined(signals: list[Remembered]) -> Remembered:
    """Merge signals that have grown together. The result keeps the oldest one's number."""
    oldest = min(signals, key=lambda signal: signal.number)
    outline = max(filter(None, (signal.outline for signal in signals)), key=lambda own: own.llr, default=None)
    days_before = (pd.Timestamp(oldest.first) - min(signal.began for signal in signals)).days
    return replace(
        oldest,
        cases=frozenset().union(*(signal.cases for signal in signals)),
        earlier=frozenset().union(*(signal.earlier for signal in signals)),
        unraised=frozenset().union(*(signal.unraised for signal in signals)),
        outline=outline and outline._replace(days_before=days_before),
    )


def _renewed(signal: Remembered, parts: list[_Found], today: str) -> Remembered:
    """Return the remembered `signal`, updated with today's clusters, `parts`."""
    keys = frozenset().union(*(part.keys for part in parts))
    digests = keys.union(*(part.others for part in parts))
    unraised = signal.unraised | (frozenset() if keys <= signal.cases else digests - signal.cases)
    link = None if signal.number == WHOLE_MAP else signal.number
    outline, strongest = signal.outline, parts[0].cluster
    if strongest.kind == "scan" and strongest.direction == "high":
        days_before = (pd.Timestamp(signal.first) - min(signal.began, strongest.start)).days
        if outline is None or strongest.llr > outline.llr:
            ids = dict.fromkeys([strongest.center, *strongest.areas])
            outline = Outline(tuple(digest(loose(id)) for id in ids), float(strongest.llr), days_before)
        outline = outline._replace(days_before=days_before)
    return replace(
        signal,
        last=today,
        cases=signal.cases | digests,
        unraised=unraised,
        owed=tuple(replace(part.cluster, signal=link) for part in parts if unraised),
        is_of_places=_is_of_places(strongest),
        outline=outline,
    )


def _signal(parts: list[_Found], remembered: Remembered, analysis: Analysis, scanned: ScannedDay) -> Signal:
    clusters = tuple(part.cluster for part in parts)
    is_new_by_case: dict[int, bool] = {}
    for part in parts:
        is_new = (
            [False] * len(part.members) if remembered.is_of_places else [k not in remembered.earlier for k in part.keys]
        )
        is_new_by_case.update(zip(part.members.tolist(), is_new, strict=True))
    has_gained = bool(remembered.unraised) or not all(remembered.earlier.issuperset(part.keys) for part in parts)
    whole = clusters[0] if clusters[0].kind == "whole_map" else _whole(clusters, len(is_new_by_case), analysis)
    is_ordinary = scanned.checked.doubts_interval and not reaches(whole.recurrence_clumped, analysis.settings["signal"])
    return Signal(
        whole,
        clusters,
        members=np.array(list(is_new_by_case), int),
        is_new=np.array(list(is_new_by_case.values()), bool),
        number=remembered.number,
        first=remembered.first,
        status="new" if not remembered.earlier else "ongoing" if has_gained else "unchanged",
        alert=bool(remembered.unraised),
        update=remembered.n_raised + bool(remembered.unraised),
        verdict="ordinary" if is_ordinary else "unusual",
    )


def _whole(clusters: tuple[Cluster, ...], n_cases: int, analysis: Analysis) -> Cluster:
    """Return the union of `clusters`, counting each area and day once. The p-value is the strongest cluster's."""
    if len(clusters) == 1:
        return replace(clusters[0], cases=float(n_cases))
    cases, days = analysis.cases, analysis.days
    is_inside = np.zeros((len(cases.data), len(days)), bool)
    for cluster in clusters:
        is_inside[rows_of(cases, cluster.areas)] |= (days >= cluster.start) & (days <= cluster.end)
    since = min(filter(None, (cluster.since for cluster in clusters)), default=None)
    if since is None:
        rows = np.flatnonzero(is_inside.any(axis=1))
        spans, span_of = np.unique(is_inside[rows], axis=0, return_inverse=True)
        expected = sum(analysis.expected(rows[span_of == k])[span].sum() for k, span in enumerate(spans))
        total = cases.between(days[0], days[-1]).sum()
        relative_risk = float(against_the_rest(np.array(n_cases), np.array(expected), total))
    else:
        expected = expected_at_earlier_level(analysis, is_inside, since).sum()
        relative_risk = n_cases / expected
    rarest_clumped = max(clusters, key=lambda cluster: (cluster.end, cluster.recurrence_clumped))
    return replace(
        max(clusters, key=lambda cluster: (cluster.end, cluster.recurrence)),
        areas=tuple(dict.fromkeys(id for cluster in clusters for id in cluster.areas)),
        start=min(cluster.start for cluster in clusters),
        end=max(cluster.end for cluster in clusters),
        cases=float(n_cases),
        expected=float(expected),
        relative_risk=relative_risk,
        recurrence_clumped=rarest_clumped.recurrence_clumped,
        interval_clumped=rarest_clumped.interval_clumped,
        since=since,
    )
