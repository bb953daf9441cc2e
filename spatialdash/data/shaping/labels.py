"""What the labels of strata and causes mean: age bands, sexes, totals and ranges of ICD codes."""

import math
import re
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import NamedTuple

from ..sheet import Sheet, header_key

# The patterns of the `header_key` of a column that holds each kind of stratum.
KINDS = {
    "age": r"(^|_)(age|ages|agegrp|agegroup|ageband|agecat|idade|edad|alter|etária)(_|$)",
    "sex": r"(^|_)(sex|gender|sexo|sexe|geschlecht)(_|$)",
    "race": r"(^|_)(race|raça)(_|$)",
    "ethnicity": r"(^|_)(origin|hispanic|ethnic\w*)(_|$)",
}
SEXES = {
    "male": ("m", "male", "males", "man", "men", "masc", "masculino", "hombres", "homens"),
    "female": ("f", "female", "females", "woman", "women", "fem", "feminino", "femenino", "mujeres", "mulheres"),
}
_TOTAL = re.compile(r"total|overall|persons|both( sexes)?|all( (?!other)[\w ]+)?( \(.*\))?")
_YEARS = re.compile(r"\b(aged?|ages|years?|yrs?|y|anos?|años?|ans|jahre|old|of)\b")
_AGE = r"\d{1,3}"
AGE_BAND = re.compile(
    rf"(?:under|less than|below|menor(?: de)?|lt|<) ?(?P<below>{_AGE})"
    rf"|(?:<=|≤) ?(?P<most>{_AGE})"
    rf"|(?:>=|≥|ge) ?(?P<least>{_AGE})"
    rf"|(?:>|over) ?(?P<above>{_AGE})"
    rf"|(?P<open>{_AGE}) ?(?:\+|plus|(?:and|or|&) (?:over|older|above|more|up)|e mais|e \+|y más)"
    rf"|(?P<first>{_AGE})(?: ?(?:-|to|and|a) ?| )(?P<last>{_AGE})"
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
    """Whether a column's name says that it holds the age, sex, race or ethnicity."""
    key = header_key(column)
    is_figure = re.search("adjusted|rate|median|mean|standard", key)
    return next((kind for kind, pattern in KINDS.items() if re.search(pattern, key) and not is_figure), None)


def counterpart(sheet: Sheet, name: str) -> str | None:
    """The column called `name`, or else the one that holds the same kind of stratum, as "Gender" does for "sex"."""
    kind = kind_of(name)
    alike = [column for column in sheet.columns if kind and kind_of(column) == kind]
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
    match = AGE_BAND.fullmatch(age_words(label))
    if not match:
        return None
    ages = {name: int(digits) for name, digits in match.groupdict().items() if digits}
    if "below" in ages or "most" in ages:
        band = Band(0, ages.get("most", ages.get("below", 0) - 1))
    elif "first" in ages:
        band = Band(ages["first"], ages["last"])
    else:
        (age,) = ages.values()
        band = Band(age + ("above" in ages), age if "only" in ages else math.inf)
    return band if band.first <= min(band.last, _OLDEST) else None


def bands_of(labels: Iterable[str]) -> dict[str, Band]:
    """The band of each label that is an age."""
    bands = {label: band for label in labels if (band := band_of(label))}
    if "1" in bands and Band(1, 4) in bands.values():  # CDC WONDER's code for infants
        bands["1"] = Band(0, 0)
    return bands


def merged_bands(bands: Iterable[Band]) -> list[Band]:
    """The narrowest bands that hold each of `bands` whole."""
    merged: list[Band] = []
    for band in sorted(bands):
        if merged and band.first <= merged[-1].last:
            merged[-1] = Band(merged[-1].first, max(merged[-1].last, band.last))
        else:
            merged.append(band)
    return merged


def in_terms_of(labels: Collection[str], others: Collection[str], column: str) -> list[str]:
    """Each label, or else the only one of the `others` that is the same sex or holds the same ages."""
    ours, theirs = bands_of(labels), bands_of(others)

    def fits(label: str, other: str) -> bool:
        if kind_of(column) == "sex":
            return sex_of(label) is not None and sex_of(label) == sex_of(other)
        return kind_of(column) == "age" and label in ours and other in theirs and theirs[other].holds(ours[label])

    found = ((label, [] if label in others else [other for other in others if fits(label, other)]) for label in labels)
    return [fitting[0] if len(fitting) == 1 else label for label, fitting in found]


def overlapping(labels: Iterable[str], *, ages: bool) -> tuple[str, str] | None:
    """Two labels whose ages, or else whose ranges of ICD-10 codes, overlap. The first begins no later."""
    ranges: list[tuple] = [(*band, label) for label, band in bands_of(labels).items()] if ages else []
    for label in () if ages else labels:
        if not re.search("(?i)excl|except|without", label):
            for codes in re.findall(r"\((.*?)\)", label) or ([label] if re.fullmatch(r"[A-Z\d.,* -]+", label) else []):
                found = re.findall(rf"\b({_ICD})(?: ?[-–] ?({_ICD}))?\b", codes)
                ranges += [(first, (last or first) + "~", label) for first, last in found]  # I21~ follows I21.9
    reach = None
    for first, last, label in sorted(sorted(ranges, key=lambda r: r[1], reverse=True), key=lambda r: r[0]):
        if reach and first <= reach[0] and label != reach[1]:
            return reach[1], label
        reach = max(reach or (last, label), (last, label))
    return None
