"""A fit's draws under a hub's codes for its locations, with the national total where the fit covers it."""

from collections import Counter
from collections.abc import Mapping, Sequence

import pycountry
import xarray as xr

from bayescovid.data.locations import country_code
from bayescovid.data.text import listing
from bayescovid.errors import InputError, require_choice, warn
from bayescovid.evaluation.hubfiles import match_locations


def hub_codes(theirs: Sequence[str], data: xr.Dataset, given: Mapping[str, str]) -> dict[str, str]:
    """The fit's location for each of the hub's that it has. `given` maps the fit's to the hub's."""
    ours = data.indexes["location"].tolist()
    for location, code in given.items():
        require_choice("location of the fit", location, ours)
        require_choice("location of the hub", code, theirs)
    if len(set(given.values())) < len(given):
        raise InputError("Two of the fit's locations are given the same code of the hub's.")
    found = {code: location for code, location in match_locations(theirs, data).items() if location not in given}
    found |= {code: location for location, code in given.items()}
    if not found:
        raise InputError(
            f"The hub has none of the fit's locations ({listing(ours)}). It has: {listing(theirs)}. "
            f"Give the hub's code for each, as in --location '{ours[0]}={theirs[-1]}'."
        )
    if strangers := [location for location in ours if location not in found.values()]:
        warn(f"Left out {listing(strangers)}, which the hub does not list. --location NAME=CODE gives a code.")
    return {code: found[code] for code in theirs if code in found}


def with_total(draws: xr.DataArray, theirs: Sequence[str], joint: bool) -> xr.DataArray:
    """Add the sum over the hub's regions as their country, if every one is there and the draws are `joint`."""
    country, present = _country(theirs), set(draws.indexes["location"])
    if country is None or country in present:
        return draws
    lacking = [code for code in theirs if code != country and code not in present]
    if lacking or not joint:
        cause = f"it would lack {listing(lacking)}" if lacking else "a median of fits has no joint draws to sum"
        warn(f"There is no total for {country}, as {cause}.")
        return draws
    total = draws.sum("location", skipna=False).expand_dims(location=[country])
    return xr.concat([total, draws], "location")


def _country(codes: Sequence[str]) -> str | None:
    """The one country among a hub's locations, if the others are numbered or coded regions, enough to make it up."""
    countries = [code for code in codes if not code.isdecimal() and "-" not in code and country_code(code)]
    if len(countries) != 1:
        return None
    regions, iso = [code for code in codes if code != countries[0]], str(country_code(countries[0]))
    known = pycountry.subdivisions.get(country_code=iso) or ()
    kinds = Counter(it.type for it in known if it.parent_code is None)
    coded = all(code.isdecimal() or code.startswith(f"{iso}-") for code in regions)
    return countries[0] if coded and kinds and max(kinds.values()) <= len(regions) <= kinds.total() else None
