"""Matching the names of places, which two tables seldom spell alike. A name that fits two places matches neither."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Set
from functools import cache

from ..boundaries import boundaries

_KIND_OF_PLACE = re.compile(r"(?i) (county|co\.?|parish|(city and )?borough|census area|municipio|municipality|city)$")


def is_name(id: str) -> bool:
    """Whether an id is made of words, and at most one number. Punctuation may matter in a code."""
    return bool(re.search(r"[^\W\d]{3}", id)) and len(re.findall(r"\d+", id)) < 2


def matching_key(name: str) -> str:
    """A name without its letter case, accents, spaces and punctuation."""
    plain = re.sub(r"\bsaint(e?)\b", r"st\1", name.casefold().replace("&", "and"))
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", plain))


def bare_matching_key(name: str) -> str:
    """Return the `matching_key` of a name without a final word such as County."""
    return matching_key(_KIND_OF_PLACE.sub("", name))


def county_codes(names: Collection[str], among: Set[str]) -> dict[str, str]:
    """Map names such as "Hyde, North Carolina" to FIPS codes, where a name fits exactly one code in `among`.

    Names without a state must nearly all be found in one state.
    """
    if not any(len(code) == 5 and code.isdigit() for code in among):
        return {}
    counties, states, built_in = _counties()
    if 2 * len(built_in.intersection(names)) > len(names):  # these match the built-in names, so they remain the ids
        return {}
    places = {}
    for name in names:
        first, _, last = (part.strip() for part in name.rpartition(","))
        county, state = (first, last) if matching_key(last) in states else (last, first)
        places[name] = (county, states[matching_key(state)]) if county and matching_key(state) in states else (name, "")

    def codes_of(county: str, state: str) -> set[str]:
        found = {code for code in counties.get(matching_key(county), ()) if code in among and code.startswith(state)}
        return found or {c for c in counties.get(bare_matching_key(county), ()) if c in among and c.startswith(state)}

    stateless = [county for county, state in places.values() if not state]
    tally = Counter(state for county in stateless for state in {code[:2] for code in codes_of(county, "")})
    (likeliest, most), (_, second) = [*tally.most_common(2), ("", 0), ("", 0)][:2]
    default_state = likeliest if most > max(second, 2) and most >= 0.8 * len(stateless) else "none"
    found = {name: codes_of(county, state or default_state) for name, (county, state) in places.items()}
    taken = {code for codes in found.values() if len(codes) == 1 for code in codes}
    # Beside "Baltimore city", a bare "Baltimore" is the county.
    found = {name: codes - taken if len(codes) > 1 else codes for name, codes in found.items()}
    return {name: min(codes) for name, codes in found.items() if len(codes) == 1}


@cache
def _counties() -> tuple[dict[str, set[str]], dict[str, str], set[str]]:
    """Return county codes by name key (with and without "County"), state codes by name, and the full county names."""
    counties, states = boundaries("us_counties"), boundaries("us_states")
    codes = defaultdict(set)
    for code, name in zip(counties["id"], counties["name"], strict=True):
        for key in (matching_key, bare_matching_key):
            codes[key(name.rpartition(",")[0])].add(code)
    of_states = {
        matching_key(name): code for column in ("name", "postal") for name, code in states[[column, "id"]].values
    }
    return dict(codes), of_states, set(counties["name"])
