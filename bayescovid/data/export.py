"""A Dataset as a tidy table, and as a summary for people."""

import numpy as np
import pandas as pd
import xarray as xr

from bayescovid.data.demography import people_by_age
from bayescovid.data.schema import COUNTS, DAILY_STREAMS, MEASURES

AGE_SHARE = "age_share_"  # followed by the age group


def variables(data: xr.Dataset) -> dict[str, xr.DataArray]:
    """Every count and measure of a Dataset, with dimensions (location, date)."""
    found = {name: data[name] for name in COUNTS if name in data}
    if "measures" in data:
        found |= {name: data["measures"].sel(measure=name) for name in MEASURES if name in data["measure"]}
    return {name: variable.transpose("location", "date") for name, variable in found.items()}


def tidy(data: xr.Dataset) -> pd.DataFrame:
    """Columns location, date, stream and value, without missing values. `read` takes it back.

    Age shares, and a population other than the built-in one, stand on the first date. Simulated data have a
    fifth column that says so.
    """
    locations, dates = data["location"].to_numpy(), data["date"].to_numpy()
    matrices = {name: variable.to_numpy() for name, variable in variables(data).items()}
    if "population" in data:
        built_in = people_by_age().sum(axis=1).reindex(locations).to_numpy()
        matrices["population"] = data["population"].where(data["population"] != built_in).to_numpy()[:, None]
    if "age_shares" in data:
        matrices |= {AGE_SHARE + age: data["age_shares"].sel(age=[age]).to_numpy() for age in data["age"].to_numpy()}
    parts = []
    for name, values in matrices.items():
        place, day = np.nonzero(~np.isnan(values))
        parts.append(
            pd.DataFrame(
                {
                    "location": locations[place],
                    "date": dates[day],
                    "stream": name,
                    "value": values[place, day],
                }
            )
        )
    table = pd.concat(parts).sort_values(["location", "date"], kind="stable", ignore_index=True)
    return table.assign(simulated=1) if data.attrs.get("simulated") else table


def tidy_text(data: xr.Dataset) -> str:
    """The tidy table as CSV, with whole numbers written whole and others to full precision."""

    def write(value: float) -> str:
        text = repr(float(value))
        # 1.234 might be taken for a thousand and more; 1.2340 cannot.
        return text + "0" if text[-4:-3] == "." else text.removesuffix(".0")

    return tidy(data).to_csv(index=False, lineterminator="\n", float_format=write)


def overview(data: xr.Dataset) -> pd.DataFrame:
    """A row for each variable: its locations, values and dates, and its total if it has one."""
    rows = {}
    for name, variable in variables(data).items():
        given = variable.notnull()
        if given.any():
            dates = data.indexes["date"][given.any("location").to_numpy()]
            adds_up = name.removeprefix("weekly_") in DAILY_STREAMS
            rows[name] = {
                "locations": int(given.any("date").sum()),
                "values": int(given.sum()),
                "first": f"{dates[0]:%Y-%m-%d}",
                "last": f"{dates[-1]:%Y-%m-%d}",
                "total": f"{float(variable.sum()):,.0f}" if adds_up else "",
            }
    return pd.DataFrame.from_dict(rows, orient="index")
