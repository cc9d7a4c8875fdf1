"""Location codes: ISO 3166 alpha-2 for a country, however written; for any other location, its name."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from functools import cache

import pycountry

from bayescovid.data.text import clean, key, listing
from bayescovid.errors import InputError, warn

# The EU, the EEA and the United Kingdom: the 31 countries of ECDC's report.
EUROPE = (
    "AT", "BE", "BG", "CY", "CZ", "DE", "DK", "EE", "ES", "FI", "FR", "GB", "GR", "HR", "HU", "IE",
    "IS", "IT", "LI", "LT", "LU", "LV", "MT", "NL", "NO", "PL", "PT", "RO", "SE", "SI", "SK",
)  # fmt: skip

# Spellings that ISO 3166 lacks. Kosovo has no ISO code; XK is the one in common use.
_ALIASES = {
    "BN": ["Brunei"],
    "BQ": ["Bonaire, Saint Eustatius and Saba", "Caribbean Netherlands"],
    "CD": [
        "Democratic Republic of the Congo",
        "Democratic Republic of Congo",
        "Congo (Kinshasa)",
        "DR Congo",
    ],
    "CG": ["Congo (Brazzaville)", "Republic of Congo"],
    "CI": ["Ivory Coast"],
    "CN": ["Mainland China"],
    "CV": ["Cape Verde"],
    "FK": ["Falkland Islands"],
    "FM": ["Micronesia"],
    "FO": ["Faeroe Islands"],
    "GB": ["UK", "Great Britain"],
    "GR": ["EL"],
    "IE": ["Republic of Ireland"],
    "KR": ["Korea, South", "Republic of Korea"],
    "KP": ["Korea, North"],
    "MF": ["Saint Martin"],
    "MK": ["Macedonia"],
    "MM": ["Burma"],
    "MO": ["Macau"],
    "PN": ["Pitcairn Islands"],
    "PS": ["Palestine", "West Bank and Gaza"],
    "RU": ["Russia"],
    "SH": ["Saint Helena"],
    "SX": ["Sint Maarten"],
    "SZ": ["Swaziland"],
    "TL": ["East Timor", "Timor"],
    "TR": ["Turkey"],
    "VA": ["Holy See", "Vatican", "Vatican City"],
    "VI": ["United States Virgin Islands"],
    "XK": ["Kosovo", "XK", "XKX", "RKS", "OWID_KOS"],
}


@cache
def _countries() -> tuple[dict[str, str], dict[str, str]]:
    """The code for each spelling, and the name for each code."""
    codes = {key(alias): code for code, aliases in _ALIASES.items() for alias in aliases}
    names = {"XK": "Kosovo"}
    for country in pycountry.countries:
        names[country.alpha_2] = getattr(country, "common_name", country.name)
        for field in ("alpha_2", "alpha_3", "name", "common_name", "official_name"):
            if spelling := getattr(country, field, None):
                codes[key(spelling)] = country.alpha_2
    return codes, names


def country_code(name: object) -> str | None:
    """The alpha-2 code of a country, from its English name or any of its codes."""
    text = re.sub(r"^the |, the$", "", clean(name).replace("&", " and "), flags=re.IGNORECASE)
    return _countries()[0].get(key(re.sub(r"^st\.? ", "Saint ", text, flags=re.IGNORECASE)))


def code(name: object) -> str:
    """A country's code, or any other location's name."""
    return country_code(name) or clean(name)


def display_name(location: str) -> str:
    """The name that stands beside a location's code."""
    return _countries()[1].get(location, location)


def identity(location: str) -> str:
    """What two spellings of one location share, whatever their letter case, underscores or closing full stop."""
    text = clean(unicodedata.normalize("NFKC", location).replace("_", " ")).casefold().removesuffix(".")
    return f"{name} (region)" if (name := unmarked(text)) != text else text


def unmarked(location: str) -> str:
    """The name of a region such as "Georgia (state)", without the mark that tells it from a country."""
    name = re.sub(r" \((region|province|state|county|canton|district|municipality|city)\)$", "", location)
    return name if name == location or country_code(name) else location


def one_spelling(names: Iterable[str]) -> dict[str, str]:
    """For each name, the spelling that stands for its location: that in mixed case, if there is one."""
    best: dict[str, str] = {}
    ranked = sorted(set(names), key=lambda name: (name.islower(), name.isupper(), name))
    return {name: best.setdefault(identity(name), name) for name in ranked}


def choose(wanted: str | Iterable[str], present: Sequence[str], names: Mapping[str, str] | None = None) -> list[str]:
    """The locations of `present` that `wanted` gives by code or by one of the `names`, in the order given."""
    shown = {location: (names or {}).get(location) or display_name(location) for location in present}
    known = {identity(unmarked(name)): location for location, name in shown.items()}
    known |= {identity(location): location for location in present}

    def find(name: str) -> str | None:
        return known.get(identity(name)) or known.get(identity(code(name)))

    if isinstance(wanted, str):
        wanted = [wanted] if find(wanted) else wanted.split(",")
    chosen = []
    for name in filter(None, map(clean, wanted)):
        if key(name) == "europe" and (europe := [country for country in EUROPE if country in present]):
            chosen += europe
            if absent := [country for country in EUROPE if country not in europe]:
                warn(f"The data have nothing for {len(absent)} of the 31 countries: {listing(absent, 31)}.")
        elif found := find(name):
            chosen.append(found)
        else:
            close = get_close_matches(name.title(), list(shown.values()), n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise InputError(f"No data for {name!r} in the dates asked for.{hint} There are: {listing(present, 31)}.")
    if not chosen:
        raise InputError("The list of locations is empty. Name at least one, or leave it out to keep all.")
    return list(dict.fromkeys(chosen))
