"""Matching ids between tables, however each table spells them."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..boundaries import boundaries
from ..errors import DataError, public, remark
from ..phrases import counted, quoted
from ..sheet import USUAL_NAMES, Sheet, first_rows, header_key
from .names import bare_matching_key, county_codes, is_name, matching_key

Key: TypeAlias = str | Sequence[str]

JOINER = " + "
_MOST_RIVALS = 6
_CODES = r"code|fips|geo|(^|_)id\d*$|^iso|nuts|zip|zcta|postal|^cd_|^cod|ibge|cd$"
# Patterns for a line list's column of case ids. Case ids come before person ids, since a person can be a case twice.
OF_CASES = (
    r"^(case|event|investigation|notification)_?(id|no\.?|num|number|#)$",
    r"^(record|report|patient|person)_?(id|no\.?|num|number|#)$",
)
ID_LIKE = rf"{_CODES}|tract|county|country|state|munic|lsoa|msoa"
# The parts of a Census Bureau id, and their widths.
_PARTS = {
    r"^(state|st)_?(fp|fips|code|ansi|fips_code|num|no|id)?(\d\d)?$": 2,
    r"^(county|cnty|cty|co)_?(fp|fips|code|ansi|fips_code|num|no|id)?(\d\d)?$": 3,
    r"^(census_)?tract_?(ce|code)?(\d\d)?$": 6,
    r"^(blkgrp|block_group)_?(ce)?(\d\d)?$": 1,
}
# Any small numbers would fit some of the built-in codes, so a column of numbers needs one of these in its name.
_HINTS = {
    "us_counties": r"county|fips|geo_?id|geo\.id",
    "us_states": r"state|fips|geo_?id",
    "countries": r"country|iso|m49",
    "us_zips": r"zip|zcta",
}
_AROUND = (
    r"\d{3}(?:\w\w|\w{4})US(\w+)",  # the Census Bureau's 0500000US08001
    r'="(\w+)"',  # a formula that keeps leading zeros
    r"([A-Z]{0,3}\d{2,}) *[-:– ] *[^\W\d].*",  # a name after the code
    r"[\W\d]*[^\W\d].*[(\[](\d{4,}|[A-Z]{1,3}\d+|[A-Z]{2,3})[)\]]",  # a name before it
    r"[\W\d]*[^\W\d].* [-:|–] (\d{4,})",
    r"(?:[A-Za-z]+|ZCTA5 )[ :/_-]?(\d{4,})",
    r"(?:US-|geoId/)(\w\w)",
)


def loose(id: str) -> str:
    """Normalize an id by removing what a spreadsheet may change: leading zeros, a decimal point and letter case."""
    number = re.fullmatch(r"'?0*(\d+)(?:[.,]0+)?", id)
    return number[1] if number else id.casefold()


def _code_in(id: str) -> str:
    return loose(next((match[1] for pattern in _AROUND if (match := re.fullmatch(pattern, id))), id))


def _without_check_digit(id: str) -> str:
    return loose(id[:-1] if id.isdigit() and len(id) > 6 else id)


def _zip_code(id: str) -> str:
    return loose(match[1] if (match := re.fullmatch(r"(\d{4,5}) ?(?:[-– ]? ?\d{4}(?:\.0)?|-)", id)) else id)


def _unique(ids: Iterable[str], key: Callable[[str], str]) -> dict[str, str]:
    keys = {id: key(id) for id in ids}
    counts = Counter(keys.values())
    return {found: id for id, found in keys.items() if counts[found] == 1}


class Known:
    """The ids of one table, to which those of another are matched."""

    def __init__(self, ids: Iterable[str]) -> None:
        self.ids = set(ids) - {""}

    @cached_property
    def _loose(self) -> dict[str, str]:
        return _unique(self.ids, loose)

    @cached_property
    def _codes(self) -> dict[str, str]:
        return _unique(self.ids, _code_in)

    @cached_property
    def _unchecked(self) -> dict[str, str]:
        return _unique(self.ids, _without_check_digit)

    @cached_property
    def _names(self) -> dict[str, str]:
        return _unique(filter(is_name, self.ids), matching_key)

    @cached_property
    def _bare_names(self) -> dict[str, str]:
        return _unique(filter(is_name, self.ids), bare_matching_key)

    def spellings(self, ids: Collection[str], column: str = "") -> list[tuple[str, dict[str, str]]]:
        """Match inexact `ids` to known ids. Return pairs of the difference that was ignored and the matches found."""
        unmatched = [id for id in ids if id and id not in self.ids]
        rules = [("leading zeros, a decimal point or letter case", _looked_up(unmatched, loose, self._loose))]
        unmatched = [id for id in unmatched if id not in rules[0][1]]
        is_postal = re.search("zip|postal|zcta", header_key(column))
        plus_four = [id for id in unmatched if is_postal or re.fullmatch(r"\d{5}[-–]\d{4}", id)]
        rules.append(("the last four digits of a ZIP+4 code", _looked_up(plus_four, _zip_code, self._loose)))
        if names := [id for id in unmatched if is_name(id)]:
            name_matches = _looked_up(names, bare_matching_key, self._bare_names) | _looked_up(
                names, matching_key, self._names
            )
            rules.append(("spaces, punctuation, accents or a word such as County", name_matches))
            rules.append(("that they are names, and not codes", county_codes(names, self.ids)))
            unmatched = [id for id in unmatched if id not in name_matches and id not in rules[-1][1]]
        # A single id could match the rules below by chance, so a rule must explain most of the column.
        if len(unmatched) > (n_matched := len(ids) - len(unmatched)):
            around = "a prefix or a name beside the code"
            riskier_rules = [
                (around, _looked_up(unmatched, _code_in, self._loose)),
                (around, _looked_up(unmatched, loose, self._codes)),
                ("a check digit", _looked_up(unmatched, _code_in, self._unchecked)),
                (
                    "a check digit",
                    _looked_up(_unique(unmatched, _without_check_digit).values(), _without_check_digit, self._loose),
                ),
            ]
            best = max(riskier_rules, key=lambda rule: len(rule[1]))
            rules += [best] if len(best[1]) > n_matched else []
        return [rule for rule in rules if rule[1]]

    def count(self, ids: Collection[str], column: str = "") -> int:
        """How many known ids are among `ids`."""
        respellings = (id for _, found in self.spellings(ids, column) for id in found.values())
        return len(self.ids.intersection(ids).union(respellings))


def _looked_up(ids: Iterable[str], key: Callable[[str], str], known: dict[str, str]) -> dict[str, str]:
    return {id: known[found] for id in ids if (found := key(id)) in known}


def key_name(key: Key | None) -> str | None:
    """Return the name of a key. A key of several columns joins their names, as in "STATE + COUNTY"."""
    return JOINER.join(map(str, key)) if isinstance(key, list | tuple) else key  # type: ignore[return-value]


def parts_of(sheet: Sheet, name: str) -> list[str]:
    """Return the columns of a multi-column key, or an empty list unless the sheet has them all."""
    if not isinstance(name, str) or sheet.matches(name):
        return []
    parts = [sheet.matches(part.strip()) for part in name.split(JOINER if JOINER in name else "+")]
    return [found[0] for found in parts] if all(parts) else []


def with_id(sheet: Sheet, name: str | None) -> Sheet:
    """If `name` is a multi-column id, add it to `sheet` as one column, restoring the leading zeros of its parts."""
    if name is None or not (parts := parts_of(sheet, name)):
        return sheet
    groups = sheet.groups(parts)
    distinct = sheet.only(first_rows(groups))
    pieces, are_codes = [], True
    for column in parts:
        texts = [re.sub(r"^(\d+)\.0$", r"\1", text) for text in distinct.text(column)]
        usual = next((width for pattern, width in _PARTS.items() if re.search(pattern, header_key(column))), 0)
        width = max([usual, *(len(text) for text in texts if text.isdigit())])
        pieces.append([text.zfill(width) if text.isdigit() else text for text in texts])
        are_codes &= 2 * sum(bool(re.search(r"\d", text)) for text in texts) > len(texts)
    ids = [("" if are_codes else ", ").join(row) if all(row) else "" for row in zip(*pieces, strict=True)]
    return sheet.with_column(name, np.array(ids, object)[groups])


def census_key(sheet: Sheet) -> str | None:
    """The name of an id that is split into the codes of a state, a county and perhaps a tract."""
    parts = []
    for pattern, width in _PARTS.items():
        for column in sheet.named_like(pattern):
            codes = [code for code in map(loose, sheet.only(slice(5000)).levels(column)) if code.isdigit()]
            if codes and max(map(len, codes)) <= width:
                parts.append(column)
                break
        else:
            break
    return key_name(parts) if len(parts) > 1 else None


def county_and_state(sheet: Sheet) -> str | None:
    """The name of an id that is split into the names of a county and of its state."""
    counties, states = (
        [column for column in sheet.named_like(pattern) if not sheet.is_numeric(column)]
        for pattern in ("county|parish|^ctyname$", "(^|_)(state|st|stname)(_|$)")
    )
    return key_name([counties[0], states[0]]) if counties and states and counties[0] != states[0] else None


def id_columns(sheet: Sheet) -> list[str]:
    """The columns that could hold ids, with the likeliest first. Numbers need a name that suggests an id."""
    usual = sheet.usual("id")
    texts = [column for column in sheet.columns[:200] if not sheet.is_numeric(column)]
    named_like_ids = [*sheet.named_like(_CODES), *filter(None, [census_key(sheet), county_and_state(sheet)])]
    named_like_ids += sheet.named_like(ID_LIKE)
    return list(dict.fromkeys([*usual, *named_like_ids, *texts]))


class Match(NamedTuple):
    """How many of the ids in a table's `column` are in `theirs`, which is a column of another table."""

    column: str
    theirs: str
    n_found: int
    n_ids: int


def own_key(main: Sheet, other: Sheet) -> tuple[str | None, str | None]:
    """Return the column of `main` whose ids are in `other`, and any rival column that assigns rows to other areas.

    A column with a usual name is preferred, unless another fits far better or is a likelier match that disagrees.
    """
    known = {column: Known(with_id(other, column).levels(column)) for column in id_columns(other)}

    def match(column: str) -> Match:
        ids = with_id(main, column).levels(column)[: 2 * len(other.frame) + 1000]
        counts = {theirs: ids_of.count(ids, column) for theirs, ids_of in known.items()}
        return Match(column, max(counts, key=counts.__getitem__, default=""), max(counts.values(), default=0), len(ids))

    of_cases = main.named_like("|".join(OF_CASES))  # case numbers can match the numbers of areas by chance
    columns = [column for column in id_columns(main) if column not in of_cases] or id_columns(main)
    usual = [column for column in columns if header_key(column) in USUAL_NAMES["id"]][:1]
    matches = list(map(match, usual))
    if matches and matches[0].n_found == matches[0].n_ids:  # only a column with as many ids can compete with it
        columns = [c for c in columns if len(with_id(main, c).levels(c)) == matches[0].n_ids][:_MOST_RIVALS]
    matches += [match(column) for column in columns if column not in usual]
    if not (most := max((found.n_found for found in matches), default=0)):
        return _numeric_key(main, other) or main.find("id"), None
    best = next(found for found in matches if found.n_found >= (0.5 if found.column in usual else 0.8) * most)
    for rival in [found for found in matches if found is not best and found.n_found >= best.n_found]:
        ours, theirs = (_rows_matched(main, other, found) for found in (best, rival))
        if ((ours != theirs) & (ours >= 0) & (theirs >= 0)).sum() > 0.1 * len(ours):
            if rival.theirs == best.theirs:  # such as the county of residence, and that of the hospital
                return best.column, None if best.column in usual else rival.column
            # Short codes and row numbers match by chance far more often than long codes and names do.
            lengths = [np.mean(list(map(len, with_id(main, c).levels(c)))) for c in (best.column, rival.column)]
            if rival.n_found / rival.n_ids > best.n_found / best.n_ids:
                return rival.column, None
            return (rival.column, best.column) if lengths[1] > lengths[0] else (best.column, rival.column)
    return best.column, None


def _rows_matched(main: Sheet, other: Sheet, match: Match) -> np.ndarray:
    """For each row of `main`, the first row of `other` that it matches, or -1."""
    theirs = with_id(other, match.theirs).text(match.theirs)
    codes, ids = respelled(with_id(main, match.column), match.column, theirs, []).coded(match.column)
    rows = {id: row for row, id in reversed(list(enumerate(theirs))) if id}
    return np.array([rows.get(id, -1) for id in ids])[codes]


def _numeric_key(main: Sheet, other: Sheet) -> str | None:
    """Find a numeric column whose name does not suggest ids, but whose values are all ids in one column of `other`."""
    keys = [column for column in other.columns[:200] if len(other.levels(column)) == len(other.frame)]
    figures = {column for names in USUAL_NAMES.values() for name in names for column in main.matches(name)}
    for column in [column for column in main.columns[:200] if column not in figures]:
        ids = main.levels(column)
        if 2 * len(ids) > len(other.frame) and all(id.isdigit() for id in ids):
            namesakes = other.matches(column)
            is_numbering = sorted(map(int, ids)) in (list(range(len(ids))), list(range(1, len(ids) + 1)))
            for theirs in [key for key in keys if key in namesakes or not is_numbering]:
                if Known(other.levels(theirs)).count(ids) == len(ids):
                    return column
    return None


def fitting_boundaries(sheet: Sheet) -> str | None:
    """The built-in boundaries that have most of a table's areas, if any do."""
    columns = {column: with_id(sheet, column).levels(column)[:5000] for column in id_columns(sheet)}
    finest = max(
        (len(ids) for column, ids in columns.items() if header_key(column) in USUAL_NAMES["id"][1:]), default=0
    )
    scores: dict[str, tuple[int, float]] = {}
    for name, hint in _HINTS.items():
        if name == "us_zips" and not sheet.named_like(hint):
            continue
        shapes = Sheet(boundaries(name), name)
        known = [Known(shapes.levels(column)) for column in shapes.columns if column != "replaces"]
        for column, ids in columns.items():
            # A numeric column's name must suggest these boundaries. A text column's name must not suggest others.
            is_telling = with_id(sheet, column).is_numeric(column) or re.search(
                "|".join(_HINTS.values()), header_key(column)
            )
            if len(ids) > 0.8 * finest and (not is_telling or re.search(hint, header_key(column))):
                count = max(ids_of.count(ids, column) for ids_of in known)
                if count > 0.6 * len(ids) and count > 1:
                    scores[name] = max(scores.get(name, (0, 0)), (count, count / len(ids)))
    best = [name for name, score in scores.items() if score == max(scores.values())]
    return best[0] if len(best) == 1 else None


def key_column(other: Sheet, like: str | None, ids: list[str] | None) -> str:
    """Return the id column of `other`: the column named `like`, or the one that holds `ids`.

    The result may name a multi-column key, which `with_id` adds to the sheet.
    """
    namesakes = [] if like is None else [like] if parts_of(other, like) else other.matches(like)[:1]
    usual = [*namesakes, *other.usual("id")]
    if ids is not None:
        shared = {}
        for column in dict.fromkeys([*usual, *id_columns(other), *other.columns[:200]]):
            known = Known(with_id(other, column).levels(column))
            shared[column] = n_shared = known.count(ids, like or "")
            if column in usual and n_shared and (column in namesakes or n_shared == len(ids)):
                return column
        best = max(shared, key=lambda column: shared[column], default=None)
        if best is not None and shared[best] > (0 if best in id_columns(other) and not usual else len(ids) / 2):
            return best
        usual.sort(key=lambda column: -shared[column])
    if not usual:
        raise DataError(
            f"{other.label} has no column with the ids, such as {ids[0] if ids else 'id'!r}. Check that it is for the "
            f"same areas, and call its column of ids {like or 'id'!r}. {other.choices()}",
            code="no_ids",
        )
    return usual[0]


def respelled(sheet: Sheet, column: str, known: Iterable[str] | None, notes: list[str]) -> Sheet:
    """`sheet` with each id replaced by the `known` id that it stands for, if there is exactly one."""
    codes, ids = sheet.coded(column)
    if known is None and all(re.fullmatch(r"\d+\.0", id) for id in ids):
        known = [id.removesuffix(".0") for id in ids]
    if known is None:
        _doubt_lost_zeros(sheet.label, column, ids, notes)
    theirs = Known(() if known is None else known)
    lost = np.array([id not in theirs.ids and bool(re.fullmatch(r"\d[.,]\d{1,5}E\+\d\d", id)) for id in ids])
    way_out = "Export it again, with that column formatted as text."
    sheet.refuse(lost[codes], column, "a spreadsheet has rounded the id", way_out)
    new: dict[str, str] = {}
    for ignored, found in theirs.spellings(ids, column) if theirs.ids else ():
        ours, other = next(iter(found.items()))
        notes.append(
            remark(
                f"{sheet.label}, column {column!r}: {counted(len(found), 'id')} matched only after ignoring {ignored}, "
                f"such as {ours!r} for {other!r}.",
                f"{sheet.label}, column {column!r}: some ids matched only after ignoring {ignored}.",
                code="ids_respelled",
            )
        )
        new = found | new
    return sheet.with_column(column, np.array([new.get(id, id) for id in ids], object)[codes]) if new else sheet


def _doubt_lost_zeros(label: str, column: str, ids: np.ndarray, notes: list[str]) -> None:
    """With no other table to go by, 1499 and 01499 may be one area or two."""
    present = set(ids) - {""}
    if twins := [id for id in ids if id.isdigit() and id.startswith("0") and id.lstrip("0") in present]:
        text = (
            f"{label}, column {column!r}: {twins[0].lstrip('0')!r} and {twins[0]!r} differ only in leading zeros, and "
            "were taken as two areas. If they are one, spell its id the same way in every row."
        )
        notes.append(public(text, code="ids_alike"))


def with_zeros(sheet: Sheet, column: str, others: Iterable[str], notes: list[str]) -> Sheet:
    """`sheet` with leading zeros restored to the ids that have them in `others`."""
    own, theirs = set(sheet.levels(column)), set(others)
    padded = {id for id in theirs if id.isdigit() and id.startswith("0") and id not in own and loose(id) in own}
    padded = {id for id in padded if loose(id) not in theirs}
    if not padded:
        return sheet
    return respelled(sheet, column, [*padded, *own - set(map(loose, padded))], notes)


def doubt_nested_areas(label: str, ids: pd.Series, people: pd.Series, notes: list[str]) -> None:
    """Warn about areas that contain others, as DE1 contains DE11 or 08000 contains 08001, if the populations add up."""
    sizes = dict(zip(ids, people, strict=True))
    owners = {id.removesuffix("000") if id.isdigit() else id: id for id in sizes}
    lengths = set(map(len, owners))
    part_sizes = defaultdict(list)
    for id, size in sizes.items() if len(lengths) > 1 else ():
        for owner in {owners.get(id[:length], id) for length in lengths} - {id}:
            part_sizes[owner, len(id)].append(size)
    wholes = [
        owner
        for (owner, _), parts in part_sizes.items()
        if len(set(parts)) > 1 and math.isclose(sum(parts), sizes[owner], rel_tol=1e-4)
    ]
    if wholes:
        notes.append(
            public(
                f"{label} has areas with as many people as the areas whose ids extend theirs: "
                f"{quoted(dict.fromkeys(wholes))}. If they contain those areas, every case counts twice and p-values "
                "are far too small. Keep only the rows of one level.",
                code="nested_areas",
            )
        )
