"""An xarray Dataset, as `read` returns it or as someone built it."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from bayescovid.data import beside, checks, versions
from bayescovid.data.dates import day_numbers, parse_dates
from bayescovid.data.export import variables
from bayescovid.data.extract import UNNAMED, Extract
from bayescovid.data.findings import recorded
from bayescovid.data.hub_targets import targets_read
from bayescovid.data.locations import code
from bayescovid.data.options import Options
from bayescovid.data.schema import AGE_GROUPS, MEASURES, UNDATED
from bayescovid.data.spans import heed_what_holds
from bayescovid.data.streams import declaring
from bayescovid.data.text import listing, quote
from bayescovid.errors import InputError, require_choice, warn

_DIMENSIONS = {
    "population": {"location"},
    "measures": {"location", "date", "measure"},
    "age_shares": {"location", "age"},
    beside.COVARIATES: {"location", "covariate", "covariate_date"},
    beside.HISTORY: {"history_location", "history_date"},
}


def read_dataset(name: str, data: xr.Dataset, options: Options) -> Extract:
    """Check a Dataset's layout, and take its content."""
    if "location" not in data.dims:
        single = data["location"].item() if "location" in data.coords else options.location or UNNAMED
        data = data.drop_vars(["location", "name"], errors="ignore").expand_dims(location=[single])
    data = declaring(data, options.schema.streams.values())
    _check(name, data, options)
    where = np.array([code(location) for location in data["location"].to_numpy()], dtype=object)
    dates = data.indexes["date"].to_numpy(dtype=object)
    days = parse_dates(
        np.where(pd.isna(dates), "", dates),
        lambda _, text: InputError(f"{name}: {text}"),
        options.date_format,
    )
    if np.isnan(days).any():
        raise InputError(f"{name}: {quote(dates[np.isnan(days)][0])} is not a date. Correct the coordinate date.")
    extract = Extract(
        name,
        "Dataset",
        problems=[problem for problem in recorded(data) if problem.kind not in checks.KINDS],
        simulated=bool(data.attrs.get("simulated", 0)),
        origins=json.loads(data.attrs.get("sources", "[]")),
        covariates=beside.covariate_rows(data.assign_coords(location=where)),
        history=beside.history_rows(data),
        converted=checks.converted(data),
        targets=targets_read(data),
        settled=True,
    )
    log = versions.revisions(data)
    extract.published = set(day_numbers(versions.version_dates(data)).tolist())
    for variable, array in variables(data).items():
        values, own = array.to_numpy().astype(float), log[log["variable"] == variable]
        # A value that was edited since it was read no longer follows from its revisions, which are dropped.
        last, follows = own.drop_duplicates(versions.CELL, keep="last"), np.zeros(values.shape, dtype=bool)
        at = versions.positions(last, data.indexes["location"], days)
        follows[at] = ~versions.differ(values[at], last["value"].to_numpy())
        extract.add(variable, where[:, None], days, np.where(follows, np.nan, values), np.arange(len(days)) + 1)
        row, column = versions.positions(own, data.indexes["location"], days)
        if (kept := follows[row, column]).any():
            value, as_of = own["value"].to_numpy()[kept], own["as_of"].to_numpy()[kept]
            extract.add(variable, where[row[kept]], days[column[kept]], value, column[kept] + 1, as_of)
    for stream in (stream for stream in options.schema.counts if UNDATED + stream in data):
        people = data[UNDATED + stream].transpose("location", "date").fillna(0).to_numpy()
        row, column = np.nonzero(people)
        reported = days[column].astype(int)
        columns = {"location": where[row], "day": reported, "reported": reported, "value": people[row, column]}
        extract.undated[stream] = pd.DataFrame(columns)
    for covariate in (it for it in options.covariates if it in data.data_vars):
        plain = data[covariate].transpose("location", "date").to_numpy().astype(float)
        row, column = np.nonzero(~np.isnan(plain))
        cells = {"location": where[row], "day": days[column].astype(int), "value": plain[row, column], "length": 1}
        extract.covariates[covariate] = pd.DataFrame(cells)
    for variable in (variable for variable in options.schema.completeness if variable in data):
        extract.add(variable, where[:, None], days, data[variable].transpose("location", "date").to_numpy(), days)
    if "name" in data.coords:
        extract.names = dict(zip(where, map(str, data["name"].to_numpy()), strict=True))
    if "population" in data:
        extract.population = pd.Series(data["population"].to_numpy(), where, dtype=float).dropna().to_dict()
    if "age_shares" in data:
        shares = data["age_shares"].sel(age=list(AGE_GROUPS)).transpose("location", "age").to_numpy()
        extract.ages = {location: row for location, row in zip(where, shares, strict=True) if not np.isnan(row).all()}
    heed_what_holds(extract, options)
    return extract


def _check(name: str, data: xr.Dataset, options: Options) -> None:
    schema = options.schema
    if "date" not in data.indexes or "location" not in data.indexes:
        raise InputError(f"{name} needs the coordinates date and location. It has: {listing(data.coords) or 'none'}.")
    by_date = (*schema.variables, *schema.completeness, *(UNDATED + it for it in schema.counts), *options.covariates)
    expected = {variable: {"location", "date"} for variable in by_date} | _DIMENSIONS
    for variable in expected.keys() & data.variables.keys():
        if set(data[variable].dims) != expected[variable]:
            raise InputError(f"{name}: {variable} must have the dimensions {listing(sorted(expected[variable]))}.")
        if data[variable].dtype.kind not in "biuf" or np.isinf(data[variable]).any():
            raise InputError(f"{name}: {variable} must hold finite numbers, with NaN where one is missing.")
    if other := [variable for variable in data.data_vars if variable not in expected]:
        warn(f"{name}: left out {listing(other)}. The streams are: {listing(schema.streams, 20)}.")
    if "measures" in data:
        for measure in data["measure"].to_numpy().tolist():
            require_choice("measure", measure, MEASURES)
        if not data["measures"].fillna(0).isin([0, 1]).all():
            raise InputError(f"{name}: measures must be 1 (in force), 0 (not) or NaN (unknown).")
    if "age_shares" in data and set(data["age"].to_numpy()) != set(AGE_GROUPS):
        raise InputError(f"{name}: the coordinate age must be {', '.join(AGE_GROUPS)}.")
