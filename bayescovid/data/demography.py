"""Population by age: the user's own, or the United Nations' for 2020."""

from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd
import xarray as xr

from bayescovid.data.locations import EUROPE
from bayescovid.data.schema import AGE_GROUPS
from bayescovid.data.text import listing
from bayescovid.errors import warn


@cache
def people_by_age() -> pd.DataFrame:
    """People in each country (rows, by code) and age group (columns)."""
    with (files("bayescovid") / "resources" / "population_by_age.csv").open(encoding="utf-8") as stream:
        return pd.read_csv(stream, index_col="location", keep_default_na=False, comment="#")


def age_shares(data: xr.Dataset) -> xr.DataArray:
    """The share of each location's people in each of the nine age groups.

    Shares that were read with the data come first, then the United Nations' for the country. Any other location
    gets those of the 31 European countries together, with a warning.

    Returns
    -------
    xarray.DataArray
        Dimensions (location, age); each row sums to 1.

    Examples
    --------
    >>> italy = bc.read(pd.DataFrame({"date": ["2020-04-01"], "country": "Italy", "deaths": 1}))
    >>> round(age_shares(italy).sel(location="IT", age="80+").item(), 2)
    0.07
    """
    locations = data["location"].to_numpy()
    people = people_by_age().reindex(locations).to_numpy(dtype=float, copy=True)
    if "age_shares" in data:
        own = data["age_shares"].transpose("location", "age").to_numpy()
        people = np.where(np.isnan(own), people, own)
    if (unknown := np.isnan(people).any(axis=1)).any():
        warn(
            f"No age structure is known for {listing(locations[unknown])}, so Europe's is used. "
            "To give your own, add a file with the columns location, age and population."
        )
        people[unknown] = people_by_age().loc[list(EUROPE)].sum().to_numpy()
    shares = people / people.sum(axis=1, keepdims=True)
    return xr.DataArray(shares, {"location": locations, "age": list(AGE_GROUPS)}, ("location", "age"), "age_shares")
