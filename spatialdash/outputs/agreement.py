"""Describes where a report's analyses agree and why they differ, using only their published results."""

from collections import defaultdict
from collections.abc import Sequence

from ..data.phrases import counted, joined, listing
from .report import Report, SingledOut

_MOST_GROUPS, _MOST_NAMED, _MOST_SETTINGS = 5, 4, 4


def agreement(reports: Sequence[Report]) -> tuple[list[str], list[str]]:
    """Return sentences on which analyses flag which areas as high and, if they disagree, on what each one tests."""
    found = {number: own for number, report in enumerate(reports, 1) if (own := report.singled_out())}
    if len(found) < 2:
        return [], []
    data = reports[min(found) - 1].result.data
    groups = defaultdict(list)
    for id, label in zip(data.column("id"), data.labels, strict=True):
        if numbers := tuple(number for number, own in found.items() if id in own.ids):
            groups[numbers].append((id, label))
    if not groups:
        return [f"They agree: {_named(list(found))} single out no area as high."], []
    order = sorted(groups, key=lambda numbers: (-len(numbers), -len(groups[numbers])))
    places = [_about(numbers, groups[numbers], found) for numbers in order[:_MOST_GROUPS]]
    if rest := sum(len(groups[numbers]) for numbers in order[_MOST_GROUPS:]):
        places.append(f"They differ on {counted(rest, 'further area')}.")
    if order == [tuple(found)]:
        return places, []
    if none := [number for number, own in found.items() if not own.ids]:
        places.append(f"{_named(none).capitalize()} single{'s' * (len(none) == 1)} out no area.")
    return places, [_basis(number, found, reports) for number in found]


def _named(numbers: Sequence[int]) -> str:
    return f"analys{'i' if len(numbers) == 1 else 'e'}s {joined(list(map(str, numbers)))}"


def _about(numbers: tuple[int, ...], areas: list[tuple[str, str]], found: dict[int, SingledOut]) -> str:
    ids, labels = zip(*areas, strict=True)
    who = f"Only {_named(numbers)} singles out" if len(numbers) == 1 else f"{_named(numbers).capitalize()} agree on"
    text = f"{who} {counted(len(ids), 'area')}: {listing(list(labels), most=_MOST_NAMED)}."
    for number, own in found.items():
        if n_ordinary := len(own.ordinary.intersection(ids)):
            which = f"{n_ordinary:,} of them" if n_ordinary < len(ids) else "them" if len(ids) > 1 else "it"
            text += f" Analysis {number} finds {which} high, but within ordinary variation."
    return text


def _basis(number: int, found: dict[int, SingledOut], reports: Sequence[Report]) -> str:
    """Say what an analysis tests or, if an earlier analysis uses the same test, how their settings differ."""
    first = next(other for other in found if found[other].basis == found[number].basis)
    if first == number:
        return f"Analysis {number} {found[number].basis}."
    own, theirs = (reports[k - 1].setting_texts() for k in (number, first))
    changes = [
        f"{label}: {own.get(label, 'not set')} against {theirs.get(label, 'not set')}"
        for label in {**own, **theirs}
        if own.get(label) != theirs.get(label)
    ]
    settings = f", with other settings ({'; '.join(changes[:_MOST_SETTINGS])})" if changes else ""
    return f"Analysis {number} asks the same as analysis {first}{settings}."
