"""What the labels of strata and causes mean: age bands, sexes, totals and ranges of ICD codes."""

import math
import re
from collections.abc import Collection, Iterable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from ..dates import month_number
from ..sheet import Sheet, header_key

# The patterns of the `header_key` of a column that holds each kind of stratum.
KINDS = {
    "age": r"(^|_)(age|ages|agegrp|agegroup|ageband|agecat|idade|edad|alter|etária)(_|$)",
    "sex": r"(^|_)(sex|gender|sexo|sexe|geschlecht)(_|$)",
    "race": r"(^|_)(race|raça)(_|$)",
    "ethnicity": r"(^|_)(origin|hispanic|ethnic\w*)(_|$)",
}
SEXES = {
    "male": (
        "m",
        "male",
        "males",
        "man",
        "men",
        "masc",
        "masculino",
        "hombre",
        "hombres",
        "homem",
        "homens",
        "homme",
        "hommes",
        "masculin",
        "männlich",
    ),
    "female": (
        "f",
        "female",
        "females",
        "woman",
        "women",
        "fem",
        "feminino",
        "femenino",
        "mujer",
        "mujeres",
        "mulher",
        "mulheres",
        "femme",
        "femmes",
        "féminin",
        "weiblich",
    ),
}
# The words for a total. A label made only of these words is a total in any column.
TOTAL_WORDS = r"(grand |sub-?|state |county |national )?(totals?|totale|totaal|gesamt|insgesamt|summe|sum)\b"
# Labels of totals among strata or causes. "All day" could also be a category, unlike a label that matches `EVERYONE`.
_TOTAL = re.compile(rf"({TOTAL_WORDS}|overall|persons|both( sexes| genders)?|all( (?!other)[\w ]+)?)( \(.*\))?")
EVERYONE = re.compile(r"(?i)\b(ages?|causes?|sexes|genders|races|origins|sites|cancers?|persons|people|deaths|cases)\b")
CAUSES = (
    r"cause|icd|diagnos|disease|(^|_)(sites?|cid|mcd|ucd)(_|$)|^cancer(_type)?$|condition|pathogen|serotype|intent|"
    r"mechanism|chapter"
)
# The causes that only one sex can have, by name or by ICD-10 code.
_OF_ONE_SEX = {
    "male": re.compile(r"(?i)prostat|\btest(is|es|icular)\b|\bpeni(s|le)\b|^C6[0-3]|^male\b"),
    "female": re.compile(
        r"(?i)cervi(x|cal cancer)|\bovar(y|ies|ian)|\buter|endometri|vulva|vagina|^C5[1-8]|\bfemale\b"
    ),
}
_YEARS = re.compile(r"\b(aged?|ages|years?|yrs?|y|anos?|años?|ans|jahren?|old|of|de)\b")
_AGE = r"\d{1,3}"
_OLDER = "plus|p|over|ov|older|above|more|up|mais|m[aá]s|mehr|älter"
AGE_BAND = re.compile(
    rf"(?:(?P<from>{_AGE}) ?(?:-|to|bis) ?)?(?:under|unter|less than|below|menor|menos|moins|lt|<) ?(?P<below>{_AGE})"
    rf"|(?P<until>{_AGE}) (?:and|or|&) (?:under|younger|less)"
    rf"|(?:<=|≤) ?(?P<most>{_AGE})"
    rf"|(?:>=|≥|ge) ?(?P<least>{_AGE})"
    rf"|(?:>|over) ?(?P<above>{_AGE})"
    rf"|(?P<open>{_AGE}) ?(?:-$|(?:(?:and|or|&|e|o|ou|et|und) )?(?:\+|(?:{_OLDER})\b))"
    rf"|(?P<first>{_AGE})(?: ?(?:-|to|and|a|à|bis) ?| )(?P<last>{_AGE})"
    rf"|(?P<only>{_AGE})(?:\.\d+)?"
)
_OLDEST = 120
_ICD = r"[A-Z]\d\d(?:\.\d+)?"


class Band(NamedTuple):
    """The ages from `first` to `last`, in whole years. An open band ends at infinity."""

    first: int
    last: float

    def __str__(self) -> str:
        if math.isinf(self.last):
            return f"{self.first}+"
        return str(self.first) if self.first == self.last else f"{self.first}-{self.last:.0f}"

    def holds(self, other: "Band") -> bool:
        return self.first <= other.first and other.last <= self.last


def kind_of(column: str) -> str | None:
    """Return "age", "sex", "race" or "ethnicity" if the column's name suggests one, and otherwise None."""
    key = header_key(re.sub(r"(?<=[a-z])(?=Age|Sex)|(?<=Age)(?=[A-Z])", "_", str(column)))
    is_figure = re.search("adjusted|rate|median|mean|standard", key) or is_total(key.replace("_", " "))
    return next((kind for kind, pattern in KINDS.items() if re.search(pattern, key) and not is_figure), None)


def kind_in(sheet: Sheet, column: str) -> str | None:
    """The kind of stratum that a column holds, by its labels if they show it, and otherwise by its name."""
    if sheet.frame[column].dtype.kind == "O" and 1 < len(labels := sheet.levels(column)) <= _OLDEST:
        parts = [label for label in labels if label and not is_total(label) and label not in ("T", "U", "Unknown")]
        if len(parts) > 1 and all(map(sex_of, parts)):
            return "sex"
        bands = sorted(bands_of(parts).values())
        follow = all(younger.last + 1 == older.first for younger, older in pairwise(bands))
        # Other classes of numbers, such as of income or of beds, seldom start at 0 and stay open at an old age.
        if len(bands) == len(parts) > 1 and follow and bands[0].first == 0 and bands[-1].first >= 60:
            return "age" if math.isinf(bands[-1].last) and not sheet.is_numeric(column) else kind_of(column)
    return kind_of(column)


def is_cause(column: str) -> bool:
    """Whether a column's name says that it holds each case's disease, site or cause of death."""
    key = header_key(column)
    return bool(re.search(CAUSES, key)) and not re.search("date|year|(^|_)age(_|$)", key)


def only_sex_of(causes: Collection[str]) -> str | None:
    """Return the sex to which all of these `causes` are specific, or None."""
    if any(re.search(r"(?i)excl|except|without|other than|\b(non|not|all|and|or)\b|[&+]", cause) for cause in causes):
        return None
    return next((sex for sex, pattern in _OF_ONE_SEX.items() if all(map(pattern.search, causes))), None)


def counterpart(sheet: Sheet, name: str) -> str | None:
    """The column called `name`, or else the one that holds the same kind of stratum, as "Gender" does for "sex"."""
    kind = kind_of(name)
    alike = [column for column in sheet.columns if kind and kind_of(column) == kind]
    alike = alike or [column for column in sheet.columns[:200] if kind and kind_in(sheet, column) == kind]
    alike = [column for column in alike if f"{column}".removesuffix(" Code") == column] or alike
    return next(iter(sheet.matches(name)), alike[0] if len(alike) == 1 else None)


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label.casefold()))


def sex_of(label: str) -> str | None:
    return next((sex for sex, words in SEXES.items() if label.casefold() in words), None)


def age_words(text: str) -> str:
    """`text` in lower case, with its words and numbers set apart by spaces, and without words such as "years"."""
    spaced = re.sub(r"(?<=[^\W\d])(?=\d)|(?<=\d)(?=[^\W\d])", " ", text.casefold().replace("_", " ").replace("–", "-"))
    return " ".join(_YEARS.sub(" ", spaced).split())


@lru_cache(maxsize=1024)
def band_of(label: str) -> Band | None:
    """The ages that a label such as "7", "5 to 9 years", "Y_LT5" or "85+" stands for."""
    match = AGE_BAND.fullmatch(age_words(_as_range(label)))
    if not match:
        return None
    ages = {name: int(digits) for name, digits in match.groupdict().items() if digits}
    if "below" in ages:
        band = Band(ages.get("from", 0), ages["below"] - 1)
    elif "most" in ages or "until" in ages:
        band = Band(0, *ages.values())
    elif "first" in ages:
        band = Band(ages["first"], ages["last"])
    else:
        (age,) = ages.values()
        band = Band(age + ("above" in ages), age if "only" in ages else math.inf)
    return band if band.first <= min(band.last, _OLDEST) else None


def _as_range(label: str) -> str:
    """Rewrite an interval such as "[5,15)", a code such as "A05-A14", or the date that a spreadsheet made of "5-9"."""
    if cut := re.fullmatch(r"([\[(])(-?\d+|-Inf)(?:\.0)?, ?(\d+|[Ii]nf)(?:\.0)?([\])])", label):
        first = 0 if cut[2].startswith("-") else int(cut[2]) + (cut[1] == "(")
        return f"{first}-{int(cut[3]) - (cut[4] == ')')}" if cut[3].isdigit() else f"{first}+"
    if date := re.fullmatch(r"(\d\d?)-([A-Za-z]{3})", label) or re.fullmatch(r"([A-Za-z]{3})-(\d\d?)", label):
        day, name = sorted(date.groups())
        if month := month_number(name):
            return "{}-{}".format(*sorted((int(day), month)))
    return re.sub(r"\bA(?=\d\d\b)", "", label)


def bands_of(labels: Iterable[str]) -> dict[str, Band]:
    """The band of each label that is an age."""
    bands = {label: band for label in labels if (band := band_of(label))}
    if Band(1, 4) in bands.values():  # then infants may be written as 0-1, or by CDC WONDER's code 1
        bands |= {label: Band(0, 0) for label, band in bands.items() if label == "1" or band == Band(0, 1)}
    ordered = sorted(set(bands.values()))
    firsts = [band.first for band in ordered]
    if len(firsts) > 4 and all(band.first == band.last for band in ordered[:-1]) and _are_lower_bounds(firsts):
        return from_lower_bounds(bands)
    if len(ordered) > 2 and all(a.first < a.last == b.first for a, b in pairwise(ordered)):  # 0-5, 5-10, 10-15
        return {label: Band(band.first, band.last - 1) for label, band in bands.items()}
    for label, band in bands.items():
        if re.match(r">\s*\d", label) and len(ordered) > 1 and ordered[-2].last == band.first - 2:  # 15-64, >65
            bands[label] = Band(band.first - 1, band.last)
    return bands


def from_lower_bounds(ages: dict[str, Band]) -> dict[str, Band]:
    """The bands that begin at these ages, each of which ends where the next begins."""
    firsts = sorted({age.first for age in ages.values()})
    lasts = dict(zip(firsts, [*(first - 1 for first in firsts[1:]), math.inf], strict=True))
    return {label: Band(age.first, lasts[age.first]) for label, age in ages.items()}


def _are_lower_bounds(ages: list[int]) -> bool:
    """Whether sorted ages such as 0, 1, 5, 10 and 15 each stand for the band that begins there."""
    steps = {older - younger for younger, older in pairwise(age for age in ages if age > 1)}
    return ages[0] == 0 and steps <= {5, 10} and all(age % 5 == 0 or age == 1 for age in ages)


def subtotal_bands(labels: Iterable[str]) -> dict[str, list[str]]:
    """Map each age band that is exactly the union of narrower bands to the labels of those bands."""
    bands, found = bands_of(labels), {}
    for label, wide in bands.items():
        parts = sorted((band, own) for own, band in bands.items() if wide.holds(band) and band != wide)
        parts = [(band, own) for band, own in parts if not any(band.holds(b) and b != band for b, _ in parts)]
        edges = [wide.first, *(edge for band, _ in parts for edge in (band.first, band.last + 1)), wide.last + 1]
        if parts and edges[::2] == edges[1::2]:
            found[label] = [own for _, own in parts]
    return found


def merged_bands(bands: Iterable[Band]) -> list[Band]:
    """Merge overlapping `bands` into the narrowest bands that contain each of them whole."""
    merged: list[Band] = []
    for band in sorted(bands):
        if merged and band.first <= merged[-1].last:
            merged[-1] = Band(merged[-1].first, max(merged[-1].last, band.last))
        else:
            merged.append(band)
    return merged


def in_terms_of(labels: Collection[str], others: Collection[str], column: str) -> list[str]:
    """Translate each label to the one label in `others` that has the same sex or contains its ages, if any does."""
    ours, theirs = bands_of(labels), bands_of(others)

    def fits(label: str, other: str) -> bool:
        if kind_of(column) == "sex":
            return sex_of(label) is not None and sex_of(label) == sex_of(other)
        return kind_of(column) == "age" and label in ours and other in theirs and theirs[other].holds(ours[label])

    found = ((label, [] if label in others else [other for other in others if fits(label, other)]) for label in labels)
    return [fitting[0] if len(fitting) == 1 else label for label, fitting in found]


def overlapping(labels: Iterable[str], *, ages: bool) -> tuple[str, str] | None:
    """Find two labels whose age bands (if `ages`) or ICD-10 ranges overlap, and return them in order of their start."""
    ranges: list[tuple] = [(*band, label) for label, band in bands_of(labels).items()] if ages else []
    for label in () if ages else labels:
        if not re.search("(?i)excl|except|without", label):
            for codes in re.findall(r"\((.*?)\)", label) or ([label] if re.fullmatch(r"[A-Z\d.,* -]+", label) else []):
                found = re.findall(rf"\b({_ICD})(?: ?[-–] ?({_ICD}))?\b", codes)
                ranges += [(first, (last or first) + "~", label) for first, last in found]  # I21~ sorts after I21.9
    reach = None
    for first, last, label in sorted(sorted(ranges, key=lambda r: r[1], reverse=True), key=lambda r: r[0]):
        if reach and first <= reach[0] and label != reach[1]:
            return reach[1], label
        reach = max(reach or (last, label), (last, label))
    return None
