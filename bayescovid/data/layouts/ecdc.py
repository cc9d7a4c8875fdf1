"""The European Centre for Disease Prevention and Control's files: cases, hospitals and response measures."""

import numpy as np

from bayescovid.data.dates import parse_dates, readings, swapped
from bayescovid.data.extract import PER_100K, Extract
from bayescovid.data.layouts.columns import dated_rows, first_known, keep_dated, locations
from bayescovid.data.layouts.measures import read_periods
from bayescovid.data.layouts.timing import week_ends
from bayescovid.data.numbers import parse_numbers
from bayescovid.data.options import Options
from bayescovid.data.table import Table
from bayescovid.data.text import clean, key, listing, quote
from bayescovid.errors import warn

HEADERS = ("dateRep", "countriesAndTerritories", "geoId", "indicator", "year_week", "Response_measure")
_INDICATORS = {
    "Daily hospital occupancy": "hospital_occupancy",
    "Daily ICU occupancy": "icu_occupancy",
    "Weekly new hospital admissions per 100k": f"weekly_hospital_admissions{PER_100K}",
    "Weekly new ICU admissions per 100k": f"weekly_icu_admissions{PER_100K}",
}
_MEASURES = {
    key("StayHomeOrder"): "stay_home_order",
    key("MassGather50"): "gatherings_banned",
    key("ClosPubAny"): "public_places_closed",
    key("StayHomeGen"): "stay_home_advice",
}


def read_cases(table: Table, options: Options) -> Extract | None:
    """Cases and deaths by country and day of report."""
    weekly = table.has("cases_weekly", "deaths_weekly")
    if not table.has("dateRep", "countriesAndTerritories") or not (weekly or table.has("cases", "deaths")):
        return None
    if table.has("day", "month", "year"):
        table, days = keep_dated(table, table.position("dateRep"), _report_days(table, options), options)
    else:
        # The weekly edition is dated on the Monday after its week.
        table, days = dated_rows(table, table.position("dateRep"), options, shift=-weekly)
    where = first_known(table, ["geoId", "countriesAndTerritories"], options)
    headers = {
        f"weekly_{name}" if weekly else name: f"{name}_weekly" if weekly else name for name in ("cases", "deaths")
    }
    if population := next((header for header in table.keys if header.startswith("popdata")), None):
        headers["population"] = population
    extract = Extract(table.name, "ECDC cases")
    for variable, header in headers.items():
        values = parse_numbers(table, [table.position(header)], options.decimal)[:, 0]
        extract.add(variable, where, days, values, table.lines)
    return extract


def _report_days(table: Table, options: Options) -> np.ndarray:
    """The day, month and year columns say which way round each dateRep is, even in a file that mixes both."""
    column = table.position("dateRep")
    parts = [table.map(table.position(header), _whole) for header in ("year", "month", "day")]
    rows = list(zip(table.cells[:, column], *parts, strict=True))
    days: dict[tuple[str, ...], float] = {}
    for position, row in enumerate(rows):
        if row in days:
            continue
        days[row] = np.nan
        if possible := set(readings(row[0], options.date_format)) - {None}:
            stated = readings("-".join(row[1:]))[0]
            if stated is None or possible.isdisjoint([stated, swapped(stated)]):
                raise table.error(
                    position,
                    f"{quote(row[0])} is not year {row[1]}, month {row[2]}, day {row[3]}. Correct one of them.",
                )
            days[row] = stated
    return np.array([days[row] for row in rows])


def _whole(cell: object) -> str:
    try:
        return clean(float(clean(cell).replace(",", ".")))
    except ValueError:
        return clean(cell)


def read_hospital(table: Table, options: Options) -> Extract | None:
    """Daily occupancy, and weekly admissions per 100,000, which are dated by their ISO week alone."""
    if not table.has("country", "indicator", "date", "year_week", "value"):
        return None
    variables = {key(indicator): variable for indicator, variable in _INDICATORS.items()}
    variable = table.map(table.position("indicator"), lambda cell: variables.get(key(cell), ""))
    weekly = np.array([name.startswith("weekly") for name in variable], dtype=bool)
    days = parse_dates(np.where(weekly, "", table.cells[:, table.position("date")]), table.error, options.date_format)
    weeks = week_ends(table.name, "yearweek", table.cells[:, table.position("year_week")], options)
    days[weekly] = np.nan if weeks is None else parse_dates(weeks, table.error, None)[weekly]
    extract = Extract(table.name, "ECDC hospital", has_counts=True)
    if other := set(table.map(table.position("indicator"))[(variable == "") & ~np.isnan(days)]):
        warn(f"{table.name}: left out the unknown indicator {listing(map(quote, sorted(other)))}.")
    for name in filter(None, dict.fromkeys(variable)):
        column = table.position("year_week" if name.startswith("weekly") else "date")
        part, part_days = keep_dated(table.rows(variable == name), column, days[variable == name], options)
        values = parse_numbers(part, [part.position("value")], options.decimal)[:, 0]
        extract.add(name, locations(part, part.position("country"), options), part_days, values, part.lines)
    return extract


def read_response(table: Table, options: Options) -> Extract | None:
    """The periods of national measures. Partial and regional ones do not count."""
    headers = {"location": "Country", "measure": "Response_measure", "start": "date_start", "end": "date_end"}
    if not table.has(*headers.values()):
        return None
    roles = {role: table.position(header) for role, header in headers.items()}
    return Extract(table.name, "ECDC response", periods=read_periods(table, roles, options, _MEASURES))
